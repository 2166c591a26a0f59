"""One scan's competition for measurements, before any hypothesis is ranked."""

import copy
from functools import cached_property

import numpy as np

from exact.truncated.pruned.beliefs import Beliefs, believed
from exact.truncated.pruned.factors import Factors
from exact.truncated.pruned.gating import Pairs
from exact.truncated.pruned.live import UNSEEN, Live
from exact.truncated.pruned.step import Step
from settraj.base.arrays import Bools, Floats, Ints
from settraj.base.compiled import compiled
from settraj.base.lists import distinct


class Rivalry:
    """The `factors` over `live`, newborn included, and the `pairs` that their tracks may take.

    The rivals are the targets of `live`, and then one for each measurement: the Poisson target
    that it may be the first detection of. `rival` has that of each track, and then of each
    measurement. `undetected` is each rival's prior probability of causing no measurement.

    `probability` is the prior weight of the hypotheses that hold each track, and 1 for a Poisson
    one.
    """

    def __init__(self, step: Step, live: Live, factors: Factors, pairs: Pairs) -> None:
        self.step, self.live, self.factors, self.pairs = step, live, factors, pairs
        held = factors.probability(len(live))
        self.probability = np.where(live.kind == UNSEEN, 1.0, np.maximum(held, 1e-300))
        detected = held * live.presence * step.sensed.p_detection
        self.rival, self.undetected = _rivals(live.origin, detected, len(step.sensed.scan))

    def with_pairs(self, pairs: Pairs) -> "Rivalry":
        """The same rivals, with other pairs."""
        other = copy.copy(self)
        other.pairs = pairs
        vars(other).pop("beliefs", None)
        return other

    @property
    def starts(self) -> Bools:
        """Which pairs would start a track from the Poisson intensity."""
        return self.live.kind[self.pairs.track] == UNSEEN

    @cached_property
    def beliefs(self) -> Beliefs:
        pairs, log_kappa = self.pairs, self.step.sensed.log_kappa
        rival = self.rival[np.where(self.starts, len(self.live) + pairs.column, pairs.track)]
        log_weight = pairs.log_weight + np.log(self.probability)[pairs.track]
        return believed(rival, pairs.column, log_weight, self.undetected, log_kappa)

    def missed(self) -> Floats:
        """For each track in a factor, about its posterior probability of a missed detection."""
        weight = self.probability * self.live.presence * (1 - self.step.sensed.p_detection)
        return weight / self.beliefs.total[self.rival[: len(weight)]]


@compiled
def _rivals(origin: Ints, detected: Floats, columns: int) -> tuple[Ints, Floats]:
    """`Rivalry.rival` and `undetected`, from each track's probability of being `detected`."""
    first, target = distinct(origin, origin)
    rival, total = np.empty(len(origin) + columns, np.int64), np.zeros(len(first) + columns)
    for t in range(len(origin)):
        rival[t] = target[t]
        total[target[t]] += detected[t]
    for j in range(columns):
        rival[len(origin) + j] = len(first) + j
    return rival, np.maximum(1 - total, 1e-300)
