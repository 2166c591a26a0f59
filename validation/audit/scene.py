"""The steps around an audit's first failure, kept so that a report can draw them."""

from typing import NamedTuple

import numpy as np

from settraj.base.arrays import Floats
from settraj.model.scans import SensorScan
from validation.adapters.logs import Log

REACH = 20
LEAST_WEIGHT, MOST_GAUSSIANS = 0.2, 500
PARTICLES = 30


class Snapshot(NamedTuple):
    """One step: the last sensor's `scan`, and the `means` of the filter's heavy Gaussians."""

    scan: SensorScan
    means: Floats
    has_sensor: bool = True
    """Whether the model says what the sensor measures."""
    are_particles: bool = False


def steps_around(log: Log, step: int) -> tuple[Snapshot, ...]:
    """The steps within `REACH` of `step`. The log is read again for them."""
    snapshots = []
    for entry in log:
        if entry.step >= step - REACH:
            with np.errstate(all="ignore"):  # a wrong filter may log anything
                weight = entry.final.intensity
            rows = np.argsort(-weight)[:MOST_GAUSSIANS]
            means = entry.final.gaussians.mean[rows[weight[rows] >= LEAST_WEIGHT]]
            if log.has_particles:  # none is heavy, so a systematic resample stands for them
                rows = np.flatnonzero(weight > 0)
                marks = np.linspace(0, weight[rows].sum(), PARTICLES, endpoint=False)
                chosen = np.searchsorted(weight[rows].cumsum(), marks)
                means = entry.final.gaussians.mean[rows[chosen[chosen < len(rows)]]]
            has_sensor = "H" not in entry.model.lacks
            snapshots.append(Snapshot(entry.model.scans[-1], means, has_sensor, log.has_particles))
        if entry.step == step + REACH:
            break
    return tuple(snapshots)
