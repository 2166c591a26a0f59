"""What a pruning rule is given for one update, and what it gives back."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from exact.association.murty import UNLIMITED
from exact.truncated.pruned.factors import Factors
from exact.truncated.pruned.gating import Sensed
from exact.truncated.pruned.live import Live, code
from exact.truncated.pruned.losses import Pruning
from exact.truncated.pruned.newborn import NO_OFFER, Offer
from settraj.base.arrays import Ints


class NoHypothesis(Exception):
    """No hypothesis that was kept can explain the scan."""


@dataclass(frozen=True)
class Density:
    """The filter's density: `factors` over rows of `live`, times the Poisson rows of `live`.

    After a prediction, `newborn` lists the rows of the birth's `offer`. No hypothesis holds them
    yet, since each rule has its own way to rank births.
    """

    live: Live
    factors: Factors
    offer: Offer = NO_OFFER
    newborn: Ints = field(default_factory=lambda: np.empty(0, np.int64))

    def predicted(self, model: Any, offer: Offer, step: int) -> "Density":
        """Lemma 1 (prediction), with each birth and death left for the update to decide."""
        live = self.live.moved(model, step) + offer.tracks(step)
        return Density(live, self.factors, offer, np.arange(len(self.live), len(live)))


@dataclass(frozen=True)
class Step:
    """One update: the `prior`, the scan as `sensed`, the step's `number`, and the `cap`.

    `first` of the step's measurements belong to earlier sensors.
    """

    prior: Density
    sensed: Sensed
    number: int
    cap: int
    first: int = 0

    def codes(self, association: Ints) -> Ints:
        """The `code` of each of these measurements of the scan, which count from 1."""
        return code(self.number, self.first + association)  # type: ignore[no-any-return]

    @property
    def is_capped(self) -> bool:
        return self.cap < UNLIMITED

    @property
    def negligible(self) -> float:
        """The weight below which a crowd's hypotheses may be dropped: 1e-4 for a cap of 300."""
        return min(3 / self.cap, 0.1) ** 2 if self.is_capped else 0.0


class Outcome(NamedTuple):
    """The posterior `factors` over `live`, whose first rows have just taken `association`.

    `settled` are factors of ended tracks, which no later scan can change. `log_evidence` is the
    log density of this scan, given those before.
    """

    live: Live
    association: Ints
    factors: Factors
    settled: Factors
    log_evidence: float
    pruning: Pruning
