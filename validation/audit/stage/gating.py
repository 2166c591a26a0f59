"""The weights of one scan's misses, detections and clutter, under a filter's gate."""

import math
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from exact.filters.new_tracks import HeaviestOnly
from exact.filters.pmb import PMB, LocalHypotheses
from exact.single_target.gaussians import Gaussians
from settraj.answers.density import POISSON, Moments
from settraj.base.arrays import Bools, Floats, Ints
from settraj.base.logarithms import log_complement
from settraj.model.clutter import ListedClutter
from settraj.model.scans import SensorScan
from settraj.model.sensors import GaussianSensor, Sensor
from validation.audit.conventions import Conventions
from validation.audit.stage.given import GivenDensities
from validation.audit.stage.record import Stage
from validation.audit.stage.traced import SOURCE, Traced
from validation.judging.gaussians import distances

_HOPELESS = -45.0
"""A detection whose log odds against a miss and clutter are below this is not worked out, unless
the log has a hypothesis that light: a filter that lists one must also list every better child."""
_UNSEEN_TIE = (
    "Gaussians tie to open a track, and a later sensor hides which did. Log each sensor as a step."
)


@dataclass(frozen=True)
class GatedScan:
    """A prior `pmb` whose update by `sensor` and `measurements` has the filter's own factors."""

    pmb: PMB
    sensor: Sensor
    measurements: Floats
    ungated: "GatedScan | None" = None
    """The same without the gate, if the gate cut anything."""
    excuse: str | None = None
    """Why a difference from this update would be inconclusive, and no failure."""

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
    if stage.has_hypotheses or conventions.association_error or not stage.has_particles:
        detections[detections < log_factor[:, :1] + log_clutter + hopeless] = -np.inf

    def prepared(log_factor: Floats, log_clutter: Floats) -> GatedScan:
        listed = ListedClutter(log_clutter, -np.inf, clutter.rate, sensor.measurement_size)
        ties = _LoggedChoice(stage)
        if stage.filter.new_track:
            opening, rows = HeaviestOnly(ties, ties.width), np.flatnonzero(pmb.owner == POISSON)
            log_factor = opening.factors(rows, pmb.log_weight, log_factor, posteriors)
        prior = replace(pmb, densities=traced.with_update(log_factor, posteriors))
        excuse = _UNSEEN_TIE if ties.was_asked and scan is not stage.model.scans[-1] else None
        return GatedScan(prior, sensor.with_clutter(listed), measurements, excuse=excuse)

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


@dataclass
class _LoggedChoice:
    """A `TieBreak` that takes the Gaussian nearest to one that a logged Bernoulli holds."""

    stage: Stage
    was_asked: bool = False

    @property
    def width(self) -> float:
        """The share within which two weights tie, given how the prior was rounded."""
        prior, tolerance = self.stage.prior, self.stage.tolerance
        lightest = prior.weight[(prior.owner == POISSON) & (prior.weight > 0)].min(initial=1.0)
        return 4 * tolerance.share + min(2 * tolerance.rounding.weight.absolute / lightest, 0.05)

    def __call__(self, tied: Moments) -> int:
        self.was_asked, logged = True, self.stage.logged
        rows = np.flatnonzero((logged.owner != POISSON) & (logged.intensity > 0))
        own = logged.gaussians.take(rows)
        gaps = (
            distances(tied.take(0 * rows + i), own, self.stage.tolerance) for i in range(len(tied))
        )
        return int(np.argmin([gap.max(axis=1).min() for gap in gaps])) if len(rows) else 0


def _by_moments(pmb: PMB, sensor: Sensor, measurements: Floats) -> tuple[Ints, Floats]:
    """Owners and their squared distances, with each track's present targets merged into one."""
    if isinstance(given := cast(Traced, pmb.densities).densities, GivenDensities):
        _, first, part = np.unique(pmb.owner, return_index=True, return_inverse=True)
        leader = np.where(pmb.owner == POISSON, np.arange(len(part)), first[part])
        gaps = given.mixture_distances(sensor, measurements, np.exp(pmb.log_weight), leader)
        return pmb.owner[np.unique(leader)], gaps
    gaussians = pmb.densities.printed()
    rows = np.flatnonzero(gaussians.is_alive)
    states = Gaussians.of(Moments(gaussians.mean[rows], gaussians.cov[rows]))
    tracks = PMB(pmb.log_absent, pmb.owner[rows], pmb.log_weight[rows], states).merged()
    return tracks.owner, tracks.densities.squared_distances(sensor, measurements)


def _inside(pmb: PMB, sensor: Sensor, measurements: Floats, conventions: Conventions) -> Bools:
    """(T, M): the pairs of a Gaussian and a measurement that the gate lets through."""
    size = conventions.gate * (1 + conventions.nudge)
    own = pmb.densities.squared_distances(sensor, measurements) <= size
    is_apart = (pmb.owner == POISSON) & (conventions.poisson_gated != "alike")
    inside = own.copy()
    if conventions.gated == "measurement":
        inside[:] = own[~is_apart].any(axis=0)
    elif conventions.gated != "gaussian":
        owner, passes = pmb.owner, own
        if conventions.gated == "moments":
            owner, gaps = _by_moments(pmb, sensor, measurements)
            passes = gaps <= size
        by_track = np.zeros((len(pmb) + 1, len(measurements)), bool)
        rows, columns = np.nonzero(passes)
        by_track[owner[rows], columns] = True
        inside = by_track[pmb.owner]
    inside[is_apart] = own[is_apart] | (conventions.poisson_gated == "never")
    return inside
