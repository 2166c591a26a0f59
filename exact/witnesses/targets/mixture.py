"""The other path round the paper's marginalisation diagram: filtering on sets of targets.

The density is a mixture of multi-Bernoullis, with a Poisson part for targets never yet detected.
A death lowers a probability of existence and opens no hypothesis, so these hypotheses are not
those of the trajectory filter, and agreement between the two is evidence for both.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from exact.witnesses.targets.bernoulli import Bernoulli, Terms, conditioned, detections, log_total
from exact.witnesses.targets.single import born
from settraj.answers.intensity import intensity_keys
from settraj.answers.keys import FilteredStep
from settraj.base.arrays import Floats, Ints
from settraj.base.errors import ImpossibleMeasurementsError, LimitError
from settraj.base.logarithms import log
from settraj.model.by_sensor import sensor_scans_of
from settraj.model.linearised import require_engines
from settraj.model.models import Model
from settraj.model.poisson import poisson_pmf
from settraj.model.scenario import Scenario
from settraj.model.sensors import Sensor

Members = tuple[Bernoulli, ...]
Hypothesis = tuple[float, Members]
MOST_HYPOTHESES = 500_000
_CLUTTER, _TAKEN = -2, -1
"""A measurement that can only be clutter, and one that an earlier Bernoulli caused."""


@dataclass(frozen=True)
class TargetDensity:
    """The multitarget density π_τ^k at one step, from a filter that never holds a trajectory.

    `filter_targets` gives one for each step, and `TargetDensity(model)` is the one before step 1.

    Parameters
    ----------
    model
        The model.
    step
        The step k that it has reached.
    hypotheses
        Pairs of a log weight and a tuple of `Bernoulli`.
    undetected
        The Poisson intensity of undetected targets, as pairs of a log weight and a density.
    log_evidence
        The log density of the scans so far.
    clutter_probability
        For each measurement of the last update, the probability that it is clutter.
    """

    model: Model
    step: int = 0
    hypotheses: tuple[Hypothesis, ...] = ((0.0, ()),)
    undetected: Terms = ()
    log_evidence: float = 0.0
    clutter_probability: tuple[float, ...] = ()

    def predict(self, most: int = MOST_HYPOTHESES) -> "TargetDensity":
        """The predicted density at the next step. Over `most` hypotheses are a `LimitError`."""
        model = self.model.at(self.step + 1)
        birth, targets = model.birth, [born(component) for component in model.birth.components]
        undetected = conditioned(self.undetected, lambda t: t.survived(model))
        births: list[Hypothesis] = [(0.0, ())]
        if birth.is_poisson:
            undetected += tuple(
                (math.log(r), t) for r, t in zip(birth.rates, targets, strict=True) if r
            )
        elif birth.kind == "mbm01":
            certain = [Bernoulli(-math.inf, ((0.0, target),)) for target in targets]
            births = [(w, tuple(certain[c - 1] for c in s)) for s, w in birth.possible_subsets()]
        else:
            pairs = zip(birth.existence, targets, strict=True)
            newborn = (Bernoulli(float(log(1 - r)), ((math.log(r), t),)) for r, t in pairs if r)
            births = [(0.0, tuple(newborn))]
        self._require_at_most(len(births) * len(self.hypotheses), most, self.step + 1)
        moved = cache(lambda member: member.predicted(model))
        survivors = [
            (w, tuple(m for m in map(moved, members) if m.terms)) for w, members in self.hypotheses
        ]
        hypotheses = tuple((w + v, old + new) for w, old in survivors for v, new in births)
        return TargetDensity(self.model, self.step + 1, hypotheses, undetected, self.log_evidence)

    def update(self, scan: Any, most: int = MOST_HYPOTHESES) -> "TargetDensity":
        """The posterior given this step's scan. More than `most` hypotheses are a `LimitError`.

        With a `MultiSensorModel`, `scan` lists each sensor's scan.
        """
        density, opened = self, np.empty((len(self.hypotheses), 0), int)
        for sensor_scan in sensor_scans_of(self.model, self.step, scan):
            density, parents, places = density._updated(
                sensor_scan.effective_sensor, sensor_scan.measurements, most
            )
            opened = np.hstack([opened[parents], places])
        # A measurement is clutter if it opened a Bernoulli, and that holds no target.
        weights, members = zip(*density.hypotheses, strict=True)
        absent = np.array([*(m.log_absent for held in members for m in held), 0.0, -math.inf])
        firsts = np.cumsum([0, *map(len, members[:-1])])[:, None]
        clutter = np.exp(weights) @ np.exp(absent[np.where(opened < 0, opened, firsts + opened)])
        return replace(density, clutter_probability=tuple(clutter))

    def _updated(
        self, sensor: Sensor, scan: Floats, most: int
    ) -> tuple["TargetDensity", Ints, Ints]:
        """The density given one scan, each hypothesis's parent, and what its measurements became.

        That is the place of the member that each opened, or else `_CLUTTER` or `_TAKEN`.
        """
        outcomes = cache(lambda member: member.outcomes(sensor, scan))
        # A measurement that no Bernoulli takes is clutter, or a Poisson target's first detection.
        first_detections = detections(self.undetected, sensor, scan)
        new_tracks = list(
            map(Bernoulli.normalised, sensor.clutter.log_intensity(scan), first_detections)
        )

        @cache
        def left_free(free: frozenset[int], first: int) -> tuple[float, Members, list[int]]:
            """The log weight of these measurements, the Bernoullis that they open, and where."""
            opening = [j for j in free if new_tracks[j][1].terms]
            place = dict.fromkeys(free, _CLUTTER) | {j: i for i, j in enumerate(opening, first)}
            places = [place.get(j, _TAKEN) for j in range(len(scan))]
            return (
                sum(new_tracks[j][0] for j in free),
                tuple(new_tracks[j][1] for j in opening),
                places,
            )

        children: list[Hypothesis] = []
        every = frozenset(range(len(scan)))
        parents, places = [], []
        for parent, (weight, members) in enumerate(self.hypotheses):
            partial: list[tuple[float, Members, frozenset[int]]] = [(weight, (), every)]
            for member in members:
                partial = [
                    (w + factor, (*done, child), free - {j})
                    for w, done, free in partial
                    for j, (factor, child) in enumerate(outcomes(member), -1)
                    if factor > -math.inf and (j < 0 or j in free)
                ]
                self._require_at_most(len(children) + len(partial), most, self.step)
            for w, done, free in partial:
                factor, new, place = left_free(free, len(done))
                if w + factor > -math.inf:
                    children.append((w + factor, done + new))
                    parents.append(parent)
                    places.append(place)
        if not children:
            raise ImpossibleMeasurementsError(self.step)
        top = max(weight for weight, _ in children)
        rest = log_total(weight - top for weight, _ in children)
        hypotheses = tuple((weight - top - rest, members) for weight, members in children)
        undetected = conditioned(self.undetected, lambda t: t.missed(sensor))
        seen = _mass(self.undetected) - _mass(undetected)
        log_evidence = self.log_evidence + top + rest - seen - sensor.clutter.rate
        density = TargetDensity(self.model, self.step, hypotheses, undetected, log_evidence)
        return density, np.array(parents), np.array(places, int)

    @staticmethod
    def _require_at_most(count: int, most: int, step: int) -> None:
        if count > most:
            raise LimitError(
                f"the filter on sets of targets passes {most:,} hypotheses at step {step}"
            )

    def cardinality(self) -> Floats:
        """The distribution of the number of targets."""
        by_size: dict[int, list[tuple[float, list[tuple[float, float]]]]] = defaultdict(list)
        chances = cache(lambda member: (math.exp(member.log_absent), member.existence))
        for weight, members in self.hypotheses:
            by_size[len(members)].append((weight, [chances(member) for member in members]))
        total = np.zeros(max(by_size) + 1)
        for size, group in by_size.items():
            polynomial = np.exp([[weight] for weight, _ in group])
            table = np.reshape([c for _, c in group], (len(group), size, 2))
            for absent, present in table.transpose(1, 2, 0):
                one_more = np.pad(polynomial * present[:, None], [(0, 0), (1, 0)])
                polynomial = np.pad(polynomial * absent[:, None], [(0, 0), (0, 1)]) + one_more
            total[: size + 1] += polynomial.sum(axis=0)
        return np.convolve(total, poisson_pmf(_mass(self.undetected)))

    def intensity_terms(self) -> list[tuple[float, Any]]:
        """The intensity of targets, as weights with their single-target densities."""
        share: dict[Bernoulli, float] = defaultdict(float)
        for log_weight, members in self.hypotheses:
            weight = math.exp(log_weight)
            for member in members:
                share[member] += weight
        terms = [
            (p * math.exp(w), target) for member, p in share.items() for w, target in member.terms
        ]
        return terms + [(math.exp(weight), target) for weight, target in self.undetected]

    def summary(self) -> FilteredStep:
        """This step's entry of `filtered`."""
        terms, n = self.intensity_terms(), self.model.state_size
        weights = np.array([weight for weight, _ in terms])
        means, covs = np.reshape([target.mean for _, target in terms], (-1, n)), None
        if not self.model.is_finite:
            covs = np.reshape([target.cov for _, target in terms], (-1, n, n))
        return FilteredStep(
            log_evidence=self.log_evidence,
            target_cardinality=tuple(self.cardinality()),
            clutter_probability=self.clutter_probability,
            **intensity_keys(weights, means, covs),
        )

    def log_density(self, states: Iterable[Any]) -> float:
        """The log multitarget density at one set of states: log π_τ^k({x_1, ..., x_n})."""
        listed = list(states)

        @cache
        def at(terms: Terms) -> list[float]:
            return [log_total(w + target.log_density(x) for w, target in terms) for x in listed]

        @cache
        def log_rest(members: Members, left: frozenset[int]) -> float:
            if not members:
                return sum(at(self.undetected)[i] for i in left) - _mass(self.undetected)
            if len(left) > len(members) and not self.undetected:
                return -math.inf
            first, rest = members[0], members[1:]
            present = (at(first.terms)[i] + log_rest(rest, left - {i}) for i in left)
            return log_total([first.log_absent + log_rest(rest, left), *present])

        everything = frozenset(range(len(listed)))
        return log_total(
            weight + log_rest(members, everything) for weight, members in self.hypotheses
        )


def _mass(terms: Terms) -> float:
    return sum(math.exp(weight) for weight, _ in terms)


def filter_targets(scenario: Scenario, most: int = MOST_HYPOTHESES) -> Iterator[TargetDensity]:
    """Filter on sets of targets, with nothing pruned: the other path round Theorem 2's diagram.

    Parameters
    ----------
    scenario
        A scenario with a finite or linear-Gaussian model.
    most
        The most hypotheses that a step may have.

    Yields
    ------
    TargetDensity
        The posterior at each step in turn.

    Raises
    ------
    LimitError
        If a step has more than `most` hypotheses.

    Examples
    --------
    >>> scenario = st.bundled_scenario("crossing").up_to(2)
    >>> *_, last = st.filter_targets(scenario)
    >>> bool(np.isclose(last.log_evidence, st.solve(scenario).log_evidence))
    True
    """
    require_engines(scenario.model)
    density = TargetDensity(scenario.model)
    for scan in scenario.scans:
        density = density.predict(most).update(scan, most)
        yield density
