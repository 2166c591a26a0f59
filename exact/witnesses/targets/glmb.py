"""The delta-GLMB filter of Vo and Vo (2013), unpruned, from its own equations.

A component is a set of labels I with an association history ξ. It has a weight ω and a density
for each label in I. Components that differ only in when a dead label died are one component.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from exact.witnesses.targets.bernoulli import log_total
from exact.witnesses.targets.single import Target, born
from settraj.base.arrays import Floats
from settraj.model.models import Model
from settraj.model.scenario import Scenario
from settraj.model.sensors import Sensor

BirthLabel = tuple[int, int]
History = tuple[frozenset[tuple[BirthLabel, int]], ...]
"""For each scan, the labels that were detected, with their measurements."""
Components = dict[tuple[frozenset[BirthLabel], History], tuple[float, dict[BirthLabel, Target]]]


@dataclass(frozen=True)
class DeltaGLMB:
    """A delta-GLMB density. For each (I, ξ) it holds log ω, and the density of each label in I."""

    components: Components

    def log_density(self, states: Sequence[Any], labels: Sequence[BirthLabel]) -> float:
        """log Σ_ξ ω(I, ξ) Π p(x, ℓ | ξ), where I is the set of `labels`."""
        return log_total(
            weight
            + sum(targets[label].log_density(x) for x, label in zip(states, labels, strict=True))
            for (members, _), (weight, targets) in self.components.items()
            if members == frozenset(labels)
        )

    def predict(self, model: Model, step: int) -> "DeltaGLMB":
        """ω₊(J ∪ L, ξ) = w_B(L) Σ_{I ⊇ J} ω(I, ξ) η_S^J (1 - η_S)^{I - J}."""
        assert not model.birth.is_poisson
        survived = cache(lambda target: target.survived(model))
        newborn = [born(component) for component in model.birth.components]
        predicted: Components = {}
        for (_, history), (weight, targets) in self.components.items():
            for alive in itertools.product((False, True), repeat=len(targets)):
                fates = list(zip(targets.items(), alive, strict=True))
                factor = sum(
                    survived(t)[0] if lives else t.log_death(model) for (_, t), lives in fates
                )
                moved = {label: survived(t)[1] for (label, t), lives in fates if lives}
                for subset, log_birth in (
                    model.birth.possible_subsets() if factor > -math.inf else ()
                ):
                    members = moved | {(step, c): newborn[c - 1] for c in subset}
                    key = frozenset(members), history
                    before = predicted[key][0] if key in predicted else -math.inf
                    predicted[key] = np.logaddexp(before, weight + factor + log_birth), members
        return DeltaGLMB(predicted)

    def update(self, sensor: Sensor, scan: Floats) -> "DeltaGLMB":
        """ω(I, (ξ, θ)) ∝ ω₊(I, ξ) Π_ℓ η(ℓ, θ), with κ for each measurement that θ leaves."""
        updated = {}
        for (members, history), (weight, targets) in self.components.items():
            for theta, factor, after in associations(sensor, scan, list(targets.values())):
                detections = frozenset(
                    (label, j) for label, j in zip(targets, theta, strict=True) if j
                )
                posteriors = dict(zip(targets, after, strict=True))
                updated[members, (*history, detections)] = weight + factor, posteriors
        total = log_total(weight for weight, _ in updated.values())
        return DeltaGLMB(
            {key: (weight - total, targets) for key, (weight, targets) in updated.items()}
        )


def associations(
    sensor: Sensor, scan: Floats, targets: Sequence[Target]
) -> Iterator[tuple[tuple[int, ...], float, list[Target]]]:
    """Each possible association θ of `targets`: its log likelihood, and their posteriors."""
    outcomes = [[t.missed(sensor), *t.detections(sensor, scan)] for t in targets]
    log_clutter = sensor.clutter.log_intensity(scan)
    for theta in itertools.product(range(len(scan) + 1), repeat=len(targets)):
        if len(set(theta) - {0}) == sum(map(bool, theta)):
            chosen = [outcome[j] for outcome, j in zip(outcomes, theta, strict=True)]
            clutter = sum(value for j, value in enumerate(log_clutter, 1) if j not in theta)
            factor = sum(weight for weight, _ in chosen) + clutter - sensor.clutter.rate
            if factor > -math.inf:
                yield theta, float(factor), [target for _, target in chosen]


def filter_glmb(scenario: Scenario) -> Iterator[tuple[DeltaGLMB, DeltaGLMB]]:
    """The predicted and the updated density of each step."""
    density = DeltaGLMB({(frozenset(), ()): (0.0, {})})
    for step, model in enumerate(scenario.models(), 1):
        density = predicted = density.predict(model, step)
        for scan in scenario.sensor_scans(step):
            density = density.update(scan.effective_sensor, scan.measurements)
        yield predicted, density
