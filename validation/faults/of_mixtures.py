"""Faults as a multi-Bernoulli mixture filter has them.

Its hypotheses are not those of the MBM01 filter, so the same mistake gives other numbers.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache

from exact.witnesses.targets.bernoulli import Bernoulli
from exact.witnesses.targets.mixture import TargetDensity
from exact.witnesses.targets.single import SensorModel
from settraj.answers.keys import Answers
from settraj.base.arrays import Floats
from settraj.model.scenario import Scenario
from settraj.model.sensors import Sensor

Update = Callable[[TargetDensity, Floats], TargetDensity]


def filtered_by(update: Update) -> Callable[[Scenario, Answers], Answers]:
    """The hook that replaces `filtered` by that of a filter with this faulty `update`."""

    def answers(scenario: Scenario, exact: Answers) -> Answers:
        density, steps = TargetDensity(scenario.model), []
        for scan in scenario.scans:
            density = update(density.predict(), scan)
            steps.append(density.summary())
        return exact.replace(filtered=steps)

    return answers


def best_hypothesis_for_all(density: TargetDensity, scan: Floats) -> TargetDensity:
    """Updates only the heaviest global hypothesis, as if it had all the weight."""
    _, members = max(density.hypotheses, key=lambda hypothesis: hypothesis[0])
    return replace(density, hypotheses=((0.0, members),)).update(scan)


def normalised_by_branch(density: TargetDensity, scan: Floats) -> TargetDensity:
    """Normalises each hypothesis's children among themselves, so that it keeps its prior weight."""
    branches = [
        (w, replace(density, hypotheses=((0.0, members),)).update(scan))
        for w, members in density.hypotheses
    ]
    clutter = [
        sum(math.exp(w) * branch.clutter_probability[j] for w, branch in branches)
        for j in range(len(scan))
    ]
    hypotheses = tuple((w + v, child) for w, branch in branches for v, child in branch.hypotheses)
    return replace(density.update(scan), hypotheses=hypotheses, clutter_probability=tuple(clutter))


class _MissUnweighted(Bernoulli):
    """A Bernoulli whose missed detection has a factor of 1, in place of 1 - r p_D."""

    def outcomes(self, model: Sensor | SensorModel, scan: Floats) -> list[tuple[float, Bernoulli]]:
        (_, missed), *detected = super().outcomes(model, scan)
        return [(0.0, missed), *detected]


def misses_unweighted(density: TargetDensity, scan: Floats) -> TargetDensity:
    faulty = cache(lambda member: _MissUnweighted(member.log_absent, member.terms))
    hypotheses = tuple((w, tuple(map(faulty, members))) for w, members in density.hypotheses)
    return replace(density, hypotheses=hypotheses).update(scan)
