"""Opening a track from the heaviest Gaussian of the Poisson part alone, as some PMBM codes do."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from exact.single_target.density import MixtureDensities, Selectable
from settraj.answers.density import Moments
from settraj.base.arrays import Floats, Ints
from settraj.base.logarithms import log_sum

TieBreak = Callable[[Moments], int]
"""Gives the position of one of the different Gaussians that tie for the heaviest."""


@dataclass
class ListedChoices:
    """A `TieBreak` that makes these `choices` in turn, and after them takes the first Gaussian.

    `sizes` gathers how many Gaussians each tie had.
    """

    choices: Sequence[int] = ()
    sizes: list[int] = field(default_factory=list)

    def __call__(self, tied: Moments) -> int:
        self.sizes.append(len(tied))
        return self.choices[len(self.sizes) - 1] if len(self.sizes) <= len(self.choices) else 0


@dataclass(frozen=True)
class HeaviestOnly:
    """Gives each first detection's whole weight to one Gaussian of the Poisson part.

    That is the heaviest after the update by the measurement. Weights within the share `tie` of it
    tie with it.
    """

    choose: TieBreak
    tie: float = 1e-9

    def factors(
        self,
        rows: Ints,
        log_weight: Floats,
        log_factor: Floats,
        posteriors: Selectable[MixtureDensities],
    ) -> Floats:
        """The `log_factor` of an update, changed in the Poisson part's `rows` to that effect."""
        log_factor, width = log_factor.copy(), log_factor.shape[1]
        for column in range(1, width):
            weights = log_weight[rows] + log_factor[rows, column]
            if (best := weights.max(initial=-np.inf)) == -np.inf:
                continue
            tied = rows[weights >= best - self.tie]
            if len(tied) > 1:
                gaussians = posteriors.take(tied * width + column).printed()
                distinct = gaussians.distinct()
                choice = self.choose(gaussians.take(distinct)) if len(distinct) > 1 else 0
                tied = tied[distinct[choice, None]]
            log_factor[rows, column] = -np.inf
            log_factor[tied, column] = log_sum(weights) - log_weight[tied]
        return log_factor
