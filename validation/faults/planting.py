"""`Fault`: the exact recursion, run with one thing done wrong."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from exact.engines.enumeration import recursion
from exact.engines.enumeration.hypotheses import Hypotheses
from exact.engines.enumeration.mixture import EnumeratedPosterior
from exact.engines.readout.posterior import Posterior
from exact.engines.readout.summary import collect
from exact.engines.sum_product import engine
from exact.solving.choice import is_quick
from exact.tracks.lemmas import predict_tracks, update_tracks
from exact.tracks.table import Branches, TrackTable
from sampling.estimation.draws import unique_rows
from settraj.answers.keys import Answers, wanted_keys
from settraj.base.arrays import Bools, Floats, Ints
from settraj.base.errors import ImpossibleMeasurementsError, LimitError, UnsupportedError
from settraj.model.births import NO_BIRTH
from settraj.model.models import Model, Override
from settraj.model.scans import SensorScan
from settraj.model.scenario import Scenario
from settraj.model.sensors import Sensor
from validation.judging.oracles import Oracle

NUMBERED_KEYS = (
    "labels",
    "clutter_probability",
    "first_detection_probability",
    "same_target_probability",
)
"""The answers that refer to a label or a measurement by number. A fault may renumber those."""


@dataclass(frozen=True)
class Stage:
    """One prediction or update of the table of tracks, which a fault may change.

    `branches` has the parent, the measurement and the log factor of each track of `after`. In a
    prediction the `scan` is empty, and the `sensor` plays no part.
    """

    sensor: Sensor
    scan: NDArray[Any]
    before: TrackTable
    after: TrackTable
    branches: Branches

    @property
    def log_factor(self) -> Floats:
        """The correct log factor of each new track."""
        return self.branches.log_factor

    @property
    def detected(self) -> Bools:
        """Which of the new tracks took a measurement."""
        return self.branches.claim > 0


@dataclass(frozen=True)
class UpdatedHypotheses:
    """The updated global hypotheses, not yet normalised, each with its predicted `parent`."""

    log_weight: Floats
    parent: Ints
    parent_log_weight: Floats
    claims: Ints
    """(hypotheses, labels): the measurement that each member takes, or 0; -1 where absent."""


@dataclass(frozen=True)
class Fault:
    """A mistake that a tracker can make, and how to reproduce its answers.

    `kind` groups the variants of one mistake, and `part` is the part of a tracker in which it lies.
    A fault that is only a guess of the diagnosis has no name. The other fields are hooks into the
    exact recursion, of which a fault sets one:

    - `model(scenario, step)` gives the fields of the model that the tracker has wrong at that step.
    - `scans` gives the measurements that it takes one sensor's scan to hold.
    - `repeated` names the keys of the prediction that it applies again before each further sensor.
    - `gammas` and `etas` give the tracks' log factors, γ of Lemma 1 and η of Lemma 2.
    - `weights` gives the log weights of the global hypotheses after an update.
    - `shares_measurements` lets several targets take one measurement.
    - `posterior` and `answers` change a finished posterior, and what is read off it.
    """

    name: str = ""
    description: str = ""
    kind: str = ""
    part: str = ""
    model: Callable[[Scenario, int], dict[str, Any]] | None = None
    scans: Callable[[SensorScan], Floats | None] | None = None
    repeated: tuple[str, ...] = ()
    gammas: Callable[[Stage], Floats] | None = None
    etas: Callable[[Stage], Floats] | None = None
    weights: Callable[[UpdatedHypotheses], Floats] | None = None
    shares_measurements: bool = False
    posterior: Callable[[Posterior], Posterior] | None = None
    answers: Callable[[Scenario, Answers], Answers] | None = None

    @property
    def _is_in_the_recursion(self) -> bool:
        return any((self.gammas, self.etas, self.weights, self.shares_measurements, self.posterior))

    def solve(
        self,
        scenario: Scenario,
        only: Iterable[str] | str | None = None,
        oracle: Oracle | None = None,
    ) -> Answers:
        """What a tracker with this fault, and no other, would answer on the keys in `only`.

        The tracker is otherwise the `oracle`. Any filter can run on the wrong model or scans, but
        the other hooks need the Bayes recursion.
        """
        oracle, several = oracle or Oracle(), scenario.model.is_multi_sensor
        needs_bayes = self._is_in_the_recursion or self.answers
        needs_one_sensor = self.weights or self.answers
        if (needs_bayes and not oracle.is_exact_bayes) or (needs_one_sensor and several):
            raise UnsupportedError("this fault belongs to the Bayes recursion with one sensor")
        if self.repeated and several:
            by_scan = oracle.solve(_one_scan_a_step(scenario, self.repeated), ["filtered"])
            return _by_step(by_scan, scenario)
        keys = wanted_keys(only)
        with np.errstate(all="ignore"):
            believed = self.believed(scenario)
            if self._is_in_the_recursion:
                posteriors = self._posteriors(believed)
                return collect(map(self.posterior or (lambda p: p), posteriors), keys)
            solved = keys | {"filtered", "target_cardinality"} if self.answers else keys
            solved = solved - {"top_weights"} or solved
            answers = _solved(oracle, believed, None if only is None else solved)
            return self.answers(scenario, answers).only(keys) if self.answers else answers

    def believed(self, scenario: Scenario) -> Scenario:
        """The scenario that the tracker takes itself to be solving."""
        if self.scans is not None:
            scenario = scenario.with_sensor_scans(map(self.scans, scenario.all_sensor_scans))
        # Building a model is slow, so steps share an override, and one that is right gets none.
        steps = defaultdict(list)
        for k, model in enumerate(scenario.models(), 1):
            wrong = Override((), **(self.model(scenario, k) if self.model else {}))
            if wrong != Override((), **{key: getattr(model, key) for key in wrong.changes}):
                steps[wrong].append(k)
        added = [Override(at, **wrong.changes) for wrong, at in steps.items()]
        if not added:
            return scenario
        overrides = (*scenario.model.overrides, *added)
        return scenario.replace(model=replace(scenario.model, overrides=overrides))

    def _posteriors(self, scenario: Scenario) -> Iterator[Posterior]:
        """Each step's faulty posterior: by enumeration, or by sum-product for Poisson birth."""
        if scenario.has_poisson_birth and (self.weights or self.shares_measurements):
            raise UnsupportedError("this fault needs a list of hypotheses")
        if not is_quick(scenario, "sum-product" if scenario.has_poisson_birth else "enumerate"):
            raise LimitError("this fault is planted only in small scenarios")
        if scenario.has_poisson_birth:
            yield from self._summed_posteriors(scenario)
            return
        posterior = recursion.initial(scenario.model)
        for step, scan in enumerate(scenario.scans, 1):
            posterior = self.update(self.predict(posterior), scan)
            posterior.scenario = scenario.up_to(step)
            yield posterior

    def _summed_posteriors(self, scenario: Scenario) -> Iterator[Posterior]:
        """The sum-product engine's posterior at each step, from tracks with faulty factors."""
        tracks = TrackTable()
        for step, model in enumerate(scenario.models(), 1):
            tracks, _ = self._predicted(tracks, model)
            for scan in scenario.sensor_scans(step):
                tracks, _ = self._updated(tracks, scan)
            posterior = engine.SumProductPosterior(scenario.up_to(step), tracks, 1.0)
            if posterior.log_evidence == -np.inf:
                raise ImpossibleMeasurementsError(step)
            yield posterior

    def _predicted(self, tracks: TrackTable, model: Model) -> tuple[TrackTable, Branches]:
        stage = Stage(model.sensors[0], np.empty(0), tracks, *predict_tracks(tracks, model))
        return _tampered(self.gammas, stage)

    def _updated(self, tracks: TrackTable, scan: SensorScan) -> tuple[TrackTable, Branches]:
        sensor, z = scan.effective_sensor, scan.measurements
        stage = Stage(sensor, z, tracks, *update_tracks(tracks, sensor, z))
        after, branches = _tampered(self.etas, stage)
        if not self.shares_measurements:
            return after, branches
        # Each detection is weighed against clutter, and then passed on as if it took nothing.
        if not np.isfinite(log_clutter := scan.log_clutter()).all():
            raise UnsupportedError("this fault divides by the clutter intensity")
        ratio = branches.log_factor - np.append(0.0, log_clutter)[branches.claim]
        return after, Branches(branches.parent, ratio, 0 * branches.claim)

    def predict(self, posterior: EnumeratedPosterior) -> EnumeratedPosterior:
        """The recursion's own prediction, with this fault in the tracks' factors."""
        model = posterior.scenario.model.at(posterior.scenario.steps + 1)
        return recursion.predict_hypotheses(posterior, *self._predicted(posterior._tracks, model))

    def update(self, predicted: EnumeratedPosterior, scan: Any) -> EnumeratedPosterior:
        """The recursion's own update, with this fault in the tracks' factors and the weights."""
        updated = recursion.with_scan(predicted, scan)
        scenario = updated.scenario
        for own in scenario.sensor_scans(scenario.steps):
            grown = self._updated(updated._tracks, own)
            updated = recursion.update_hypotheses(updated, own, *grown)
        if not self.weights:
            return updated
        before = predicted.log_evidence - own.clutter_rate
        listed = updated._hypotheses
        unnormalised = Hypotheses(listed.members, listed.log_weight + updated.log_evidence - before)
        log_weight = self.weights(_with_parents(predicted._hypotheses, unnormalised, *grown))
        if not (kept := log_weight > -np.inf).any():
            raise ImpossibleMeasurementsError(scenario.steps)
        hypotheses = Hypotheses(listed.members[kept], log_weight[kept])
        total = hypotheses.normalise()
        return EnumeratedPosterior(scenario, updated._tracks, hypotheses, before + total)


@lru_cache(64)
def _solved(oracle: Oracle, scenario: Scenario, keys: frozenset[str] | None) -> Answers:
    """The oracle's answers. They are kept, since a third of the faults leave a given case alone."""
    return oracle.solve(scenario, keys)


def _one_scan_a_step(scenario: Scenario, repeated: tuple[str, ...]) -> Scenario:
    """A scenario with a step for each sensor's scan.

    Between the scans of one original step, only the `repeated` keys of the prediction act.
    """
    n, count = scenario.model.state_size, len(scenario.model.sensors)
    still = {"F": np.eye(n), "Q": np.zeros((n, n)), "p_survival": 1.0, "birth": NO_BIRTH}
    overrides, scans = [], []
    for number, scan in enumerate(scenario.all_sensor_scans):
        model, place = scenario.model.at(scan.step), number % count
        keys = {
            k: v if place and k not in repeated else getattr(model, k) for k, v in still.items()
        }
        overrides.append(Override([number + 1], **keys, sensors=model.sensors))
        scans.append([scan.scan if other == place else None for other in range(count)])
    return Scenario("", replace(scenario.model, overrides=tuple(overrides)), scans)


def _by_step(by_scan: Answers, scenario: Scenario) -> Answers:
    """From the answers to `_one_scan_a_step`, those after each original step's last sensor."""
    count, dropped = len(scenario.model.sensors), dict.fromkeys(NUMBERED_KEYS[:3])
    last = (by_scan.filtered or ())[count - 1 :: count]
    return Answers(filtered=tuple(step.model_copy(update=dropped) for step in last))


def _tampered(hook: Callable[[Stage], Floats] | None, stage: Stage) -> tuple[TrackTable, Branches]:
    """The new tracks and their branches, with the log factors that `hook` gives, if any."""
    if hook is None:
        return stage.after, stage.branches
    factor = hook(stage)
    change = factor - stage.log_factor
    blocks = tuple(
        replace(b, log_weight=b.log_weight + change[span]) for span, b in stage.after.spans()
    )
    return replace(stage.after, blocks=blocks), replace(stage.branches, log_factor=factor)


def _with_parents(
    parents: Hypotheses, children: Hypotheses, tracks: TrackTable, branches: Branches
) -> UpdatedHypotheses:
    """The updated hypotheses, each matched to the predicted one that its tracks came from."""
    origins = np.append(branches.parent, -1)[children.members]
    _, kind = unique_rows(np.vstack([parents.members, origins]))
    parent = np.argsort(kind[: len(parents)])[kind[len(parents) :]]
    claims = np.append(tracks.associations[:, -1], -1)[children.members].astype(np.int64)
    return UpdatedHypotheses(children.log_weight, parent, parents.log_weight[parent], claims)
