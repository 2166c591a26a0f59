"""The conditions under which a right filter in ordinary research code may give wrong answers.

Such code keeps weights and not their logarithms, uses `inv` and (I - KH)P, divides by the clutter
density, and takes one density for all measurements. It adds 1e-16 to a denominator, drops what is
below 1e-15, keeps probabilities 1e-12 from 0 and 1, counts up to 20 targets, and gates at a squared
distance of 60. It divides by a turn rate, unless that is below 1e-10 to 1e-6. A case with none of
the `CONDITIONS` tests a tracker's equations, and any other its robustness.

Some conditions are read off the model. The others show only in a run of the exact filter, which is
run a second time with that gate, that threshold and that clamp.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple, cast

import numpy as np

from exact.engines.planning.counting import StepCount, count_hypotheses
from exact.filters.catalogue import BAYES, Filter
from exact.filters.conversions import density_of
from exact.filters.cost import branched
from exact.filters.families import FilterDensity
from exact.filters.pmb import PMB
from exact.filters.pmbm import PMBM
from exact.filters.recursion import Step, combined, hypotheses_by_tracks, updated
from exact.single_target.density import MixtureDensities, Selectable
from exact.single_target.labelled import Labelled
from settraj.answers.density import Density
from settraj.answers.trajectories import JOINT, TrajectoryMoments
from settraj.base.arrays import Floats
from settraj.base.errors import ImpossibleMeasurementsError
from settraj.model import normal
from settraj.model.models import GaussianModel, Model
from settraj.model.scans import SensorScan
from settraj.model.scenario import Scenario
from settraj.model.sensors import Sensor
from validation.scenarios.transforms import gaussian_models

CONDITIONS = {
    "no-clutter": "a measurement, and no clutter",
    "outside-box": "a measurement outside the clutter box",
    "certain-detection": "a detection probability of 0 or 1",
    "certain-survival": "a survival probability of 0 or 1",
    "certain-birth": "a birth that is certain or impossible",
    "singular": "a singular Q or birth covariance",
    "map-coordinates": "coordinates far from the origin",
    "extreme-units": "standard deviations far from 1, or from each other",
    "tiny-densities": "a tiny clutter density, or a very unlikely scan",
    "tiny-weights": "a very unlikely track or association that comes to matter",
    "slow-turn": "a turn rate that is tiny, but not 0",
    "many-tracks": "many tracks or targets",
    "many-hypotheses": "very many hypotheses or Gaussians",
}
"""Each name is also one that `--without` takes."""
OF_SIZE = frozenset({"many-tracks", "many-hypotheses"})
"""The conditions under which a right tracker may run out of time or memory."""
_GATE, _LOG_DROPPED = 60.0, -1e4
_LOG_FAINT = math.log(1e-12)
"""The clamp, and also the threshold: 1e-15 of a weight that is not yet normalised may be this."""
_MATTERS = 1e-7
"""The total change in the weights that counts as a difference: a tenth of the tolerance."""
_MOST_TRACKS, _MOST_LISTED, _MOST_IN_MBM01_FORM = 20, 1000, 10_000
_MOST_TUPLES = 20_000
"""The most ways to give each track a measurement or a miss, which ordinary code tries in turn."""
_MOST_OUTPUT, _MOST_OUTPUT_AT_ALL = 60_000, 1_000_000
"""The numbers in one step's density over trajectories: in a case of the equations, and in any."""
_MOST_KEPT = 30_000
"""The numbers in the Gaussians of a run that is kept, so that judging need not repeat it."""
_KEYS_AS_NUMBERS = 30
"""What a Gaussian costs to print and read beyond its numbers."""
_SLOW_TURN = 1e-12, 3e-5
"""Between these rates, a switch to a straight line or a division by ω² may lose the tolerance."""
_MOST_EXPECTED = 4.5
"""A Poisson count of this mean passes 20 with a probability of 1e-8."""


@lru_cache(2048)
def of_model(scenario: Scenario) -> frozenset[str]:
    """The conditions that can be read off the model and the scans, with no filter run."""
    models, scans = gaussian_models(scenario), scenario.all_sensor_scans
    distinct = set(models)
    covariances = [b.cov for m in distinct for b in m.birth.components]
    # The usual Q of a turn has rank 3, so every filter of a turn takes that.
    covariances += [m.Q for m in distinct if not _turns(m) or np.linalg.matrix_rank(m.Q) < 3]
    births = [model.birth for model in scenario.models()]
    uncluttered = [scan for scan in scans if np.isneginf(scan.log_clutter()).any()]
    present = {
        "no-clutter": any(not len(scan.outside_clutter()) for scan in uncluttered),
        "outside-box": any(len(scan.outside_clutter()) for scan in uncluttered),
        "certain-detection": any(_is_certain(scan.sensor.p_detection) for scan in scans),
        "certain-survival": any(_is_certain(m.motion.p_survival) for m in scenario.models()),
        # Known targets come by an override of an empty birth, and are certain by definition.
        "certain-birth": bool(scenario.model.birth.components)
        and any(
            np.isin(birth.expected_counts(), (0,) if birth.is_poisson else (0, 1)).any()
            for birth in births
        ),
        "singular": any(map(normal.is_singular, covariances)),
    }
    return frozenset((*(name for name in present if present[name]), *_of_scale([*distinct])))


def _turns(model: Model) -> bool:
    return not model.motion.is_linear and model.motion.F.kind == "coordinated_turn"


def _is_certain(probability: float | Floats) -> bool:
    return bool(np.any((probability == 0) | (probability == 1)))


def _of_scale(models: Sequence[GaussianModel]) -> Iterator[str]:
    """The conditions of the origin and the units, judged against the sensors' noise."""
    if not models:
        return
    components = [component for model in models for component in model.birth.components]
    sensors = [sensor for model in models for sensor in model.sensors]
    errors = np.sqrt(np.hstack([np.delete(np.diag(s.R), list(s.angles)) for s in sensors]))
    deviations = np.sqrt([x for c in components for x in np.diag(c.cov) if x] or [1.0])
    errors = errors if len(errors) else deviations  # bearings alone have no unit of length
    farthest = max((np.abs(component.mean).max() for component in components), default=0.0)
    # A sum over sigma points multiplies their rounding by 1 / α², and that of a range too.
    parts = (*sensors, *(model.motion for model in models))
    alpha = min((part.sigma_points.alpha for part in parts if part.sigma_points), default=math.inf)
    reach = farthest + max(np.abs(getattr(sensor, "position", 0.0)).max() for sensor in sensors)
    if farthest > 1e3 * errors.min() or reach > 1e8 * alpha**2 * errors.min():
        yield "map-coordinates"
    every = np.append(errors, deviations)
    if every.min() < 1e-3 or every.max() > 1e3 or deviations.max() > 1e3 * errors.min():
        yield "extreme-units"


class Floors(NamedTuple):
    """The logarithms of the least clutter density, and the least density of a scan, in a case.

    Above the defaults, an added 1e-16 or a dropped 1e-15 moves an answer by less than 1e-6.
    """

    clutter: float = math.log(1e-9)
    scan: float = math.log(1e-7)

    @classmethod
    def under(cls, model: Model) -> "Floors":
        """Lowered to what a tracker that is built for this model meets on its own scans."""
        clutter, scan = cls()
        for sensor in model.sensors:
            if not sensor.is_finite and (rate := sensor.clutter.rate):
                typical = min(sensor.clutter.log_density - 3, 0.0)
                clutter, scan = min(clutter, typical), min(scan, max(rate, 4) * typical - rate)
        return cls(clutter, scan)


class Run(NamedTuple):
    """A run of the exact filter, on `Labelled` densities."""

    conditions: tuple[frozenset[str], ...]
    """Those that it meets at each step, up to the first one of size."""
    steps: tuple[Step, ...] = ()
    """Every step, if it meets no condition and is small enough to keep."""


@lru_cache(2048)
def of_run(scenario: Scenario, chosen: Filter, floors: Floors) -> Run:
    """The filter's run on this scenario, with exact associations and the first of any tie."""
    counted = count_hypotheses(scenario)
    lists_mbm01 = chosen.name == "bayes" and not scenario.has_poisson_birth
    found: list[frozenset[str]] = []
    runs = _TwoRuns(replace(chosen, loopy=False), scenario, floors)
    with np.errstate(all="ignore"), suppress(ImpossibleMeasurementsError):
        for step, model in enumerate(scenario.models(), 1):
            scans = scenario.sensor_scans(step)
            if max(len(model.birth.components), *(scan.size for scan in scans)) > _MOST_TRACKS:
                return Run((*found, frozenset({"many-tracks"})))
            count = next(counted, None) if lists_mbm01 else StepCount(1, 1, True)
            if count is None or max(count.predicted, count.updated) > _MOST_IN_MBM01_FORM:
                return Run((*found, frozenset({"many-hypotheses"})))
            found.append(frozenset(() if model.is_finite else runs.step(model, scans)))
            if found[-1] & OF_SIZE:
                break
    if any(found) or len(runs.steps) < scenario.steps:
        return Run(tuple(found))
    numbers = sum(state.pmb.densities.printed().rows().size for state, _ in runs.steps)
    return Run(tuple(found), tuple(runs.steps) if numbers <= _MOST_KEPT else ())


def conditions(
    scenario: Scenario, chosen: Filter = BAYES, floors: Floors | None = None
) -> set[str]:
    """All the conditions that the filter meets on this scenario."""
    return set().union(of_model(scenario), *of_run(scenario, chosen, floors or Floors()).conditions)


def is_listable(scenario: Scenario, chosen: Filter, most: int = _MOST_OUTPUT_AT_ALL) -> bool:
    """Whether the filter's density never has over the `most` numbers to print, at any step."""
    state = _initial(chosen, scenario)
    with np.errstate(all="ignore"), suppress(ImpossibleMeasurementsError):
        for step, model in enumerate(scenario.models(), 1):
            state = state.predict(model)
            for scan in scenario.sensor_scans(step):
                if _output_size(state, scan.size) > most:
                    return False
                state, _ = updated(state, model, [scan])
    return True


def _initial(chosen: Filter, scenario: Scenario) -> FilterDensity:
    none = chosen.densities(Density.empty(scenario.model.state_size).gaussians)
    return chosen.initial(Labelled.none(none))


class _TwoRuns:
    """The exact filter, and beside it one that gates, drops and clamps as ordinary code does.

    What is dropped only gets a vanishing weight. So the two have the same Gaussians and hypotheses,
    and their weights can be compared one by one.
    """

    def __init__(self, chosen: Filter, scenario: Scenario, floors: Floors) -> None:
        self.exact, self.chosen, self.floors = _initial(chosen, scenario), chosen, floors
        self.steps: list[Step] = []  # of the exact one
        self.ordinary: FilterDensity | None = None  # while it is the same as the exact one

    def step(self, model: Model, scans: Sequence[SensorScan]) -> Iterator[str]:
        """Take one step, and yield the conditions that it meets. It stops at one of size."""
        if _turns(model) and len(self.exact.pmb.owner):
            rates = np.abs(self.exact.pmb.densities.moments()[0][:, 4])
            if ((_SLOW_TURN[0] < rates) & (rates < _SLOW_TURN[1])).any():
                yield "slow-turn"
        self.exact = self.exact.predict(model)
        self.ordinary = self.ordinary and self.ordinary.predict(model)
        summaries = []
        for scan in scans:
            if too_large := _size(self.exact, self.chosen, scan.size):
                yield too_large
                return
            if self.ordinary or _has_anything_to_approximate(self.exact, scan):
                prior = _approximated(self.ordinary or self.exact)
                self.ordinary, _ = updated(prior, model, [scan])
            self.exact, summary = updated(self.exact, model, [scan])
            summaries.append(summary)
            log_clutter = (log := scan.log_clutter())[log > -np.inf]
            # Code that divides by the clutter density has the scan's density over that of clutter.
            log_scan = (summary.log_likelihood or 0) - max(log_clutter.sum() - scan.clutter_rate, 0)
            if log_clutter.min(initial=0) < self.floors.clutter or log_scan < self.floors.scan:
                yield "tiny-densities"
        self.steps.append((self.exact, combined(summaries)))
        if self.ordinary:
            exact, ordinary = _weights(self.exact), _weights(self.ordinary)
            # The clamp may allow what a sure detection rules out, and so lengthen the second list.
            if len(exact) == len(ordinary) and np.abs(exact - ordinary).sum() > _MATTERS:
                yield "tiny-weights"
        if too_large := _size(self.exact, self.chosen, 0):
            yield too_large


def _weights(state: FilterDensity) -> Floats:
    """The expected number of targets in each Gaussian, and the probability of each hypothesis."""
    density = density_of(state)
    return np.append(density.intensity, np.exp(density.log_weight))


def _size(state: FilterDensity, chosen: Filter, measurements: int) -> str | None:
    """The condition of size that the filter meets on a scan of so many measurements, if any."""
    pmb, hypotheses = state.pmb, hypotheses_by_tracks(state)
    tuples = (1 + max(measurements, 1)) ** max(hypotheses)
    if tuples > _MOST_TUPLES or pmb.masses()[1] > _MOST_EXPECTED:
        return "many-tracks"
    listed = max(branched(hypotheses, measurements).total(), len(pmb.owner) * (1 + measurements))
    is_large = listed > _MOST_LISTED
    if not measurements and chosen.trajectories:
        is_large |= _output_size(state, 0) > _MOST_OUTPUT
    return "many-hypotheses" if is_large else None


def _output_size(state: FilterDensity, measurements: int) -> float:
    """About how many numbers ordinary code prints, after a further scan of so many measurements.

    Such code prints a Bernoulli again in each hypothesis that holds it.
    """
    gaussians, owner = state.pmb.densities.printed(), state.pmb.owner
    n, states, joint = gaussians.mean.shape[1], np.ones(len(owner), int), np.ones(len(owner), int)
    if isinstance(gaussians, TrajectoryMoments):
        states, joint = gaussians.length, gaussians.held[:, JOINT]
    each = _KEYS_AS_NUMBERS + states * n + (joint**2 + states - joint) * n**2
    parts = np.bincount(1 + owner, each, 1 + len(state.pmb))
    if not isinstance(state, PMBM):
        return float(parts.sum() * (1 + measurements))
    opened = measurements * (each.max(initial=0) if state.merges or state.opening else parts[0])
    in_one = np.append(parts[1:], 0)[state.members].sum(axis=1).mean() + opened
    children = branched(hypotheses_by_tracks(state), measurements).total()
    return float(parts[0] + in_one * min(children, 10**18))


@dataclass(frozen=True)
class _Gated:
    """For one update: densities that give a measurement outside the gate a vanishing likelihood."""

    inner: MixtureDensities

    def updated(self, sensor: Sensor, scan: Floats) -> tuple[Floats, Selectable[MixtureDensities]]:
        log_factor, posteriors = self.inner.updated(sensor, scan)
        log_factor[:, 1:] += _LOG_DROPPED * (self.inner.squared_distances(sensor, scan) > _GATE)
        return log_factor, posteriors


def _has_anything_to_approximate(state: FilterDensity, scan: SensorScan) -> bool:
    """Whether there is anything to gate, drop or clamp before this scan."""
    pmb = state.pmb
    hypotheses = state.log_weight if isinstance(state, PMBM) else ()
    if np.concatenate([pmb.log_weight, pmb.log_absent, hypotheses]).min(initial=0) < _LOG_FAINT:
        return True
    distances = pmb.densities.squared_distances(scan.effective_sensor, scan.measurements)
    return bool(((distances > _GATE) & (distances < np.inf)).any())


def _approximated(state: FilterDensity) -> FilterDensity:
    """With each existence clamped, other faint weights dropped, and a gate on the next update."""
    pmb = state.pmb
    raised = np.append(np.maximum(_LOG_FAINT - pmb.log_masses()[:-1], 0.0), 0.0)[pmb.owner]
    dropped = _LOG_DROPPED * (pmb.log_weight < _LOG_FAINT)
    log_weight = pmb.log_weight + np.where(raised > 0, raised, dropped)
    gated = cast(MixtureDensities, _Gated(pmb.densities))
    changes: dict[str, object] = {
        "pmb": PMB(np.maximum(pmb.log_absent, _LOG_FAINT), pmb.owner, log_weight, gated)
    }
    if isinstance(state, PMBM):
        changes["log_weight"] = state.log_weight + _LOG_DROPPED * (state.log_weight < _LOG_FAINT)
    return replace(state, **changes)  # type: ignore[type-var]
