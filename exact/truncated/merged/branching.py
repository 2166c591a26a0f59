"""From the global hypotheses of one step to their children: setting the search's thresholds.

A child is scored by several *criteria*. The first is its weight given the scans so far. Each of the
others multiplies that by one estimate of the backward messages of its tracks. A child is kept whole
if, by any criterion, it has more than a threshold's share of the total over all children. Those
totals are not known beforehand, so small trial searches find them first.
"""

import math
from dataclasses import dataclass

import numpy as np

from exact.truncated.merged import search
from exact.truncated.merged.budget import Budget, ExhaustedError
from exact.truncated.merged.hypotheses import UnlabelledHypotheses
from exact.truncated.merged.local_hypotheses import LocalHypothesisTable
from settraj.base.arrays import Floats

MOST_CHILDREN = 15_000_000
MOST_MEMBERS = 150_000_000
"""The most children of one step, and the most tracks that they hold in all."""
_TRIAL_THRESHOLD = 1 / 50
_OPERATION_SECONDS = 1e-8
_CHILD_SECONDS = 2e-7
"""What the budget is charged for an operation of the search, and for a child."""


class NoChildError(Exception):
    """None of the hypotheses that were kept can explain the scan."""


@dataclass(frozen=True)
class Children:
    """The children that one search kept."""

    hypotheses: UnlabelledHypotheses
    """Their members are entries of the table of local hypotheses."""
    shares: Floats
    """(children, criteria): each child's share of the total score by each criterion."""
    log_totals: Floats
    """(criteria,): the log of those totals. The first gives the likelihood of the scan."""
    full: bool
    """Whether the search stopped early, having filled the room that it was given."""
    resampled: bool
    """Whether any branch fell below the threshold."""
    variance: float
    """The variance that resampling would add to a share, if its draws were independent."""


def _normalise(logs: Floats) -> Floats:
    """In place, turn each column of logarithms into shares of its sum. Returns the log sums."""
    if not len(logs):
        return np.full(logs.shape[1], -np.inf)
    peak = _peaks(logs)
    logs -= peak
    np.exp(logs, out=logs)
    sums = np.einsum("hv->v", logs)
    logs /= sums
    return peak + np.log(sums)


def _peaks(scores: Floats) -> Floats:
    """The largest entry of each column. On a tall table this is quicker than `max(axis=0)`."""
    return np.array([column.max() for column in scores.T])


@dataclass
class Branching:
    """The search for the children of every pair of one of `parents` and one subset of `births`.

    The members of both are rows of `table`. `log_margins` raises the threshold of each criterion by
    that log factor. Without `rng`, a branch below the threshold is dropped and not resampled.
    """

    parents: UnlabelledHypotheses
    births: UnlabelledHypotheses
    table: LocalHypothesisTable
    log_margins: Floats
    rng: np.random.Generator | None
    budget: Budget

    def __post_init__(self) -> None:
        self._bounds = [h.log_products(self.table.log_total) for h in (self.parents, self.births)]
        self._deepest = int(self.parents.sizes.max() + self.births.sizes.max())

    def children(self, threshold: float) -> Children:
        """The children above this threshold, and a resampling of the rest.

        Where they are few, the threshold is lowered until there are some more, since that costs
        little.
        """
        log_totals, log_threshold = self._log_totals(), math.log(threshold)
        found = self._search(log_totals, log_threshold, min(100 / threshold, MOST_CHILDREN))
        if found.full:
            raise ExhaustedError
        few = min(threshold**-0.5, 1e4)
        while found.resampled and len(found.hypotheses) < few and log_threshold > -700:
            log_threshold *= 1.5
            more = self._search(log_totals, log_threshold, 4 * few)
            if more.full:
                break
            found = more
        if not len(found.hypotheses):
            raise NoChildError
        return found

    def _log_totals(self) -> Floats:
        """Each criterion's log total over all children, to within a small factor.

        The guess starts from an upper bound, and falls ever faster until a coarse search agrees
        with it.
        """
        guess, fall = sum(map(_peaks, self._bounds)), 4.0
        while np.isfinite(guess).all() and fall < 1e300:
            trial = self._search(
                guess - self.log_margins, math.log(_TRIAL_THRESHOLD), 100 / _TRIAL_THRESHOLD
            )
            if trial.full:
                guess, fall = np.maximum(guess, trial.log_totals), 4.0
            elif (trial.log_totals > guess - 2).all():
                return trial.log_totals
            elif not (trial.resampled or len(trial.hypotheses)):
                break
            else:
                guess, fall = np.maximum(trial.log_totals, guess - fall), 2 * fall
        raise NoChildError

    def _search(self, log_totals: Floats, log_threshold: float, room: float) -> Children:
        """One compiled search, with these guesses of the totals, for at most `room` children."""
        size = 2 * len(self.table.association) + len(self.births)
        # The fixed cost of a search, its counters, and each pair of a parent and a birth subset.
        self.budget.spend(1e-4 + 1e-8 * size + 2e-8 * len(self.parents) * len(self.births))
        counters = self.rng.random(size) if self.rng else np.full(size, -np.inf)
        weights, starts = np.empty(int(room)), np.zeros(int(room) + 1, np.int32)
        members = np.empty(min(int(room) * self._deepest, MOST_MEMBERS), np.int32)
        parents, births = (
            (h.log_weight, h.starts, h.members, bounds)
            for h, bounds in zip((self.parents, self.births), self._bounds, strict=True)
        )
        tally = np.zeros(3)
        count, status = search.search(
            parents,
            births,
            self.table,
            log_totals + self.log_margins + log_threshold,
            counters,
            self._deepest,
            self.budget.left / _OPERATION_SECONDS,
            (weights, starts, members),
            tally,
        )
        self.budget.spend(min(tally[search.WORK] * _OPERATION_SECONDS, self.budget.left))
        if status == search.OUT_OF_WORK:
            raise ExhaustedError
        self.budget.spend(count * _CHILD_SECONDS + starts[count] * 2e-8)  # and for their tracks
        found = UnlabelledHypotheses(weights[:count], starts[: count + 1], members[: starts[count]])
        shares = found.log_products(self.table.log_backward)
        return Children(
            found,
            shares,
            _normalise(shares),
            full=status == search.FULL,
            resampled=bool(tally[search.RESAMPLED]),
            variance=tally[search.RESAMPLED_MASS] * math.exp(2 * log_threshold),
        )
