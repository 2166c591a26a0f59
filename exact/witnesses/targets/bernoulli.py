"""A possible target: absent, or present with a mixture density."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from exact.witnesses.targets.single import SensorModel, Target
from settraj.base.arrays import Floats
from settraj.model.models import Model
from settraj.model.sensors import Sensor

Terms = tuple[tuple[float, Target], ...]
"""A mixture or an intensity, as log weights with their densities."""


def log_total(log_weights: Iterable[float]) -> float:
    return float(np.logaddexp.reduce([-math.inf, *log_weights]))


def conditioned(terms: Terms, event: Callable[[Target], tuple[float, Target]]) -> Terms:
    """Each term weighted by the probability of `event`, and conditioned on it."""
    outcomes = ((weight, *event(target)) for weight, target in terms)
    return tuple(
        (weight + factor, target) for weight, factor, target in outcomes if factor > -math.inf
    )


def detections(terms: Terms, model: Sensor | SensorModel, scan: Floats) -> list[Terms]:
    """For each measurement, the terms weighted by their density of causing it, and given it."""
    rows = [(weight, target.detections(model, scan)) for weight, target in terms]
    return [
        tuple((weight + row[j][0], row[j][1]) for weight, row in rows if row[j][0] > -math.inf)
        for j in range(len(scan))
    ]


@dataclass(frozen=True, eq=False)
class Bernoulli:
    """A possible target in a `TargetDensity`: it is absent, or present with a mixture density.

    Parameters
    ----------
    log_absent
        The log probability that it is absent.
    terms
        Pairs of a log weight and a `GaussianTarget` or `FiniteTarget`. The weights sum to the
        probability of existence.
    """

    log_absent: float
    terms: Terms

    @classmethod
    def normalised(cls, log_absent: float, terms: Terms) -> tuple[float, "Bernoulli"]:
        """The log of the total of these weights, and the Bernoulli with that total divided out."""
        weights = [log_absent, *(weight for weight, _ in terms)]
        top = max(weights)  # taken out first, or a distant measurement's would round the rest away
        if top == -math.inf:
            return top, cls(0.0, ())
        rest = log_total(weight - top for weight in weights)
        return top + rest, cls(
            log_absent - top - rest, tuple((w - top - rest, t) for w, t in terms)
        )

    @property
    def existence(self) -> float:
        """The probability that it is present."""
        return sum(math.exp(weight) for weight, _ in self.terms)

    def predicted(self, model: Model) -> "Bernoulli":
        """The Bernoulli at the next step, whose `model` this is."""
        deaths = (weight + target.log_death(model) for weight, target in self.terms)
        return Bernoulli(
            log_total([self.log_absent, *deaths]),
            conditioned(self.terms, lambda t: t.survived(model)),
        )

    def outcomes(
        self, model: Sensor | SensorModel, scan: Floats
    ) -> list[tuple[float, "Bernoulli"]]:
        """Its weight and posterior if it caused no measurement, and then if it caused each."""
        detected = detections(self.terms, model, scan)
        return [
            self.normalised(self.log_absent, conditioned(self.terms, lambda t: t.missed(model))),
            *(self.normalised(-math.inf, terms) for terms in detected),
        ]
