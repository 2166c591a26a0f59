"""The steps around an audit's first failure, kept so that a report can draw them."""

from typing import NamedTuple

import numpy as np

from settraj.base.arrays import Floats
from settraj.model.scans import SensorScan
from validation.adapters.logs import Log

REACH = 20
LEAST_WEIGHT, MOST_GAUSSIANS = 0.2, 500


class Snapshot(NamedTuple):
    """One step: the last sensor's `scan`, and the `means` of the filter's heavy Gaussians."""

    scan: SensorScan
    means: Floats


def steps_around(log: Log, step: int) -> tuple[Snapshot, ...]:
    """The steps within `REACH` of `step`. The log is read again for them."""
    snapshots = []
    for entry in log:
        if entry.step >= step - REACH:
            with np.errstate(all="ignore"):  # a wrong filter may log anything
                weight = entry.final.intensity
            rows = np.argsort(-weight)[:MOST_GAUSSIANS]
            means = entry.final.gaussians.mean[rows[weight[rows] >= LEAST_WEIGHT]]
            snapshots.append(Snapshot(entry.model.scans[-1], means))
        if entry.step == step + REACH:
            break
    return tuple(snapshots)
