"""Running the exact recursion with something done wrong at one of a few points."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, fields, replace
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
from settraj.base.arrays import Floats, Ints
from settraj.base.errors import ImpossibleMeasurementsError, LimitError, UnsupportedError
from settraj.model.births import NO_BIRTH
from settraj.model.models import MultiSensorModel, Override
from settraj.model.scans import SensorScan
from settraj.model.scenario import Scenario
from validation.judging.oracles import Oracle

NAMING_KEYS = (
    "labels",
    "clutter_probability",
    "first_detection_probability",
    "same_target_probability",
)
"""The keys that name a label or a measurement, which a fault in scans or steps renumbers."""


@dataclass(frozen=True)
class Stage:
    """One prediction or update of the table of tracks, for a fault to look at."""

    model: Any
    scan: NDArray[Any]
    before: TrackTable
    after: TrackTable
    branches: Branches


@dataclass(frozen=True)
class UpdatedHypotheses:
    """The updated global hypotheses, in order of their `parent`, with the parents' log weights."""

    hypotheses: Hypotheses
    parent: Ints
    parent_log_weight: Floats
    claims: Ints
    """(hypotheses, labels): the measurement that each member takes, or 0; -1 where absent."""


@dataclass(frozen=True)
class Fault:
    """One way to be wrong. `kind` groups the variants of a mistake; any hook may be `None`.

    - `model(scenario, step)` gives the model fields that the tracker uses at that step.
    - `scans` gives the measurements that it sees in one sensor's look.
    - `repeated` names the keys of the prediction that it applies again before each further sensor.
    - `gammas` and `etas` give new log factors for the tracks of a prediction or an update.
    - `weights` gives new log weights for the global hypotheses of an update.
    - `posterior` and `answers` change a finished posterior, and what is read off it.

    `part` is the part of a tracker in which the fault lies.
    """

    name: str
    kind: str
    description: str
    model: Callable[[Scenario, int], dict[str, Any]] | None = None
    scans: Callable[[SensorScan], Any] | None = None
    repeated: tuple[str, ...] = ()
    gammas: Callable[[Stage], Floats] | None = None
    etas: Callable[[Stage], Floats] | None = None
    weights: Callable[[UpdatedHypotheses], Floats] | None = None
    shares_measurements: bool = False
    posterior: Callable[[Posterior], Posterior] | None = None
    answers: Callable[[Scenario, Answers], Answers] | None = None
    part: str = ""

    @property
    def _is_in_the_recursion(self) -> bool:
        return any((self.gammas, self.etas, self.weights, self.shares_measurements, self.posterior))

    def applies_to(self, oracle: Oracle) -> bool:
        """Any filter can run on the wrong model. The other hooks belong to the Bayes recursion."""
        return oracle.is_exact_bayes or not (self._is_in_the_recursion or self.answers)

    def solve(
        self,
        scenario: Scenario,
        only: Iterable[str] | str | None = None,
        oracle: Oracle | None = None,
    ) -> Answers:
        """What a tracker with this fault, and no other, would answer."""
        oracle = oracle or Oracle()
        several = isinstance(scenario.model, MultiSensorModel)
        if not self.applies_to(oracle) or (several and (self.weights or self.answers)):
            raise UnsupportedError("this fault belongs to the Bayes recursion with one sensor")
        if self.repeated and several:
            return _by_step(
                oracle.solve(_one_scan_a_step(scenario, self.repeated), ["filtered"]), scenario
            )
        keys = wanted_keys(None if self.answers else only)
        with np.errstate(all="ignore"):
            believed = self.believed(scenario)
            if self._is_in_the_recursion:
                posteriors = self._posteriors(believed)
                answers = collect(map(self.posterior or (lambda p: p), posteriors), keys)
            else:
                every = only is None or self.answers
                answers = oracle.solve(believed, None if every else keys - {"top_weights"} or keys)
            if self.answers:
                return self.answers(scenario, answers).only(wanted_keys(only))
        return answers

    def believed(self, scenario: Scenario) -> Scenario:
        """The scenario that the tracker takes itself to be solving."""
        if self.scans is not None:
            scenario = scenario.with_sensor_scans(map(self.scans, scenario.all_sensor_scans))
        if self.model is None:
            return scenario
        names = [field.name for field in fields(scenario.model) if field.name != "overrides"]
        overrides = [
            Override(
                [k], **{name: getattr(model, name) for name in names} | self.model(scenario, k)
            )
            for k, model in enumerate(scenario.models(), 1)
        ]
        return scenario.replace(model=replace(scenario.model, overrides=tuple(overrides)))

    def _posteriors(self, scenario: Scenario) -> Iterator[Posterior]:
        if not is_quick(scenario, "sum-product" if scenario.has_poisson_birth else "enumerate"):
            raise LimitError("this fault is planted only in small scenarios")
        if scenario.has_poisson_birth:
            if self.weights or self.shares_measurements:
                raise UnsupportedError("this fault needs a list of hypotheses")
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
                tracks, _ = self._updated(tracks, scan.effective_sensor, scan.measurements)
            posterior = engine.SumProductPosterior(scenario.up_to(step), tracks, 1.0)
            if posterior.log_evidence == -np.inf:
                raise ImpossibleMeasurementsError(step)
            yield posterior

    def _predicted(self, tracks: TrackTable, model: Any) -> tuple[TrackTable, Branches]:
        stage = Stage(model, np.empty(0), tracks, *predict_tracks(tracks, model))
        return _tampered(self.gammas, stage)

    def _updated(
        self, tracks: TrackTable, model: Any, scan: NDArray[Any]
    ) -> tuple[TrackTable, Branches]:
        stage = Stage(model, scan, tracks, *update_tracks(tracks, model, scan))
        after, branches = _tampered(self.etas, stage)
        if not self.shares_measurements:
            return after, branches
        log_clutter = model.clutter.log_intensity(scan)
        if not np.isfinite(log_clutter).all():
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
            grown = self._updated(updated._tracks, own.effective_sensor, own.measurements)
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


def _one_scan_a_step(scenario: Scenario, repeated: tuple[str, ...]) -> Scenario:
    """Each look as a step of its own. Before a further sensor's, only the `repeated` keys act."""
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
    """The answers after each step's last look, less those that name a label or a measurement."""
    count, dropped = len(scenario.model.sensors), dict.fromkeys(NAMING_KEYS[:3])
    last = (by_scan.filtered or ())[count - 1 :: count]
    return Answers(filtered=tuple(step.model_copy(update=dropped) for step in last))


def _tampered(hook: Callable[[Stage], Floats] | None, stage: Stage) -> tuple[TrackTable, Branches]:
    if hook is None:
        return stage.after, stage.branches
    factor = hook(stage)
    change = factor - stage.branches.log_factor
    blocks = tuple(
        replace(b, log_weight=b.log_weight + change[span]) for span, b in stage.after.spans()
    )
    return replace(stage.after, blocks=blocks), replace(stage.branches, log_factor=factor)


def _with_parents(
    parents: Hypotheses, children: Hypotheses, tracks: TrackTable, branches: Branches
) -> UpdatedHypotheses:
    origins = np.append(branches.parent, -1)[children.members]
    _, kind = unique_rows(np.vstack([parents.members, origins]))
    parent = np.argsort(kind[: len(parents)])[kind[len(parents) :]]
    claims = np.append(tracks.associations[:, -1], -1)[children.members].astype(np.int64)
    return UpdatedHypotheses(children, parent, parents.log_weight[parent], claims)
