"""The weights of one scan's misses, detections and clutter, under a filter's gate."""

import math
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from exact.filters.pmb import PMB, LocalHypotheses
from settraj.answers.density import POISSON
from settraj.base.arrays import Bools, Floats
from settraj.base.logarithms import log_complement
from settraj.model.clutter import ListedClutter
from settraj.model.scans import SensorScan
from settraj.model.sensors import GaussianSensor, Sensor
from validation.audit.conventions import Conventions
from validation.audit.stage.record import Stage
from validation.audit.stage.traced import SOURCE, Traced

_HOPELESS = -45.0
"""A detection whose log odds against a miss and clutter are below this is not worked out, unless
the log has a hypothesis that light: a filter that lists one must also list every better child."""


@dataclass(frozen=True)
class GatedScan:
    """A prior `pmb` whose update by `sensor` and `measurements` has the filter's own factors."""

    pmb: PMB
    sensor: Sensor
    measurements: Floats
    ungated: "GatedScan | None" = None
    """The same without the gate, if the gate cut anything."""

    def local_hypotheses(self) -> LocalHypotheses:
        return self.pmb.local_hypotheses(self.sensor, self.measurements)


def gated_scan(stage: Stage, pmb: PMB, scan: SensorScan, conventions: Conventions) -> GatedScan:
    """Prepare the update of `pmb`, whose densities are `Traced`, by one sensor's `scan`."""
    sensor, measurements = cast(GaussianSensor, scan.effective_sensor), scan.measurements
    traced = cast(Traced, pmb.densities)
    clutter = (
        sensor.clutter.spread_everywhere() if conventions.clutter_everywhere else sensor.clutter
    )
    log_clutter = clutter.log_intensity(measurements)
    log_factor, posteriors = traced.updated(sensor, measurements)
    if conventions.missed != "plain" and conventions.gate < math.inf:
        from scipy.special import chdtr

        p_gate = conventions.p_gate or chdtr(sensor.measurement_size, conventions.gate)
        rows = (pmb.owner != POISSON) | (conventions.missed == "gated")
        log_factor[rows, 0] = log_complement(-np.expm1(log_factor[rows, 0]) * p_gate)
    if conventions.unscaled and stage.prior.mixture_sum is not None:
        sums = np.append(stage.prior.mixture_sum, 1.0)[np.append(stage.prior.owner, POISSON)]
        source = np.maximum(traced.origin[:, SOURCE], -1)
        log_factor[:, int(conventions.unscaled == "detections") :] += np.log(sums[source, None])
    detections = log_factor[:, 1:]
    lightest = stage.logged.log_weight[stage.logged.log_weight > -700].min(initial=0)
    hopeless = min(_HOPELESS, lightest - 15)
    detections[detections < log_factor[:, :1] + log_clutter + hopeless] = -np.inf

    def prepared(log_factor: Floats, log_clutter: Floats) -> GatedScan:
        listed = ListedClutter(log_clutter, -np.inf, clutter.rate, sensor.measurement_size)
        densities = traced.with_update(log_factor, posteriors)
        return GatedScan(
            replace(pmb, densities=densities), sensor.with_clutter(listed), measurements
        )

    whole = prepared(log_factor, log_clutter)
    if conventions.gate == math.inf or not detections.size:
        return whole
    inside = _inside(pmb, sensor, measurements, conventions)
    if not (detections[~inside] > -np.inf).any():
        return whole
    log_factor = np.column_stack([log_factor[:, 0], np.where(inside, detections, -np.inf)])
    # A filter leaves out a measurement that is in no gate, even where there is no clutter.
    is_left_out = ~inside.any(axis=0) & (log_clutter == -np.inf)
    return replace(prepared(log_factor, np.where(is_left_out, 0.0, log_clutter)), ungated=whole)


def _inside(pmb: PMB, sensor: Sensor, measurements: Floats, conventions: Conventions) -> Bools:
    """(T, M): the pairs of a Gaussian and a measurement that the gate lets through."""
    size = conventions.gate * (1 + conventions.nudge)
    own = pmb.densities.squared_distances(sensor, measurements) <= size
    is_apart = (pmb.owner == POISSON) & (conventions.poisson_gated != "alike")
    inside = own.copy()
    if conventions.gated == "measurement":
        inside[:] = own[~is_apart].any(axis=0)
    elif conventions.gated != "gaussian":
        tracks, passes = pmb, own
        if conventions.gated == "moments":
            tracks = pmb.merged()
            passes = tracks.densities.squared_distances(sensor, measurements) <= size
        by_track = np.zeros((len(pmb) + 1, len(measurements)), bool)
        rows, columns = np.nonzero(passes)
        by_track[tracks.owner[rows], columns] = True
        inside = by_track[pmb.owner]
    inside[is_apart] = own[is_apart] | (conventions.poisson_gated == "never")
    return inside
