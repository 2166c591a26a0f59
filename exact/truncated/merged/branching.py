"""From parents to children at one step: setting the thresholds of the search, and running it.

A child is weighed in several *views*: by the scans so far, and by what the scout expects of the
later ones. It is kept whole if it has more than a set share of any view's total. The totals are
not known beforehand, so small trial searches find them first.
"""

import math
from dataclasses import dataclass

import numpy as np

from exact.truncated.merged import search
from exact.truncated.merged.budget import Budget, ExhaustedError
from exact.truncated.merged.choices import Choices
from exact.truncated.merged.hypotheses import Hypotheses
from settraj.base.arrays import Floats

MOST_CHILDREN = 15_000_000
MOST_MEMBERS = 150_000_000
_TRIAL_SHARE = 1 / 50
_OPERATION_SECONDS = 1e-8
_CHILD_SECONDS = 2e-7


class NoChildError(Exception):
    """None of the hypotheses that were kept can explain the scan."""


@dataclass(frozen=True)
class Children:
    """The `hypotheses`, whose members are options, and each one's `shares` of the views' totals.

    `thinned` says whether any branch fell short of the threshold. `variance` is that which the
    thinning would add to a share, if each branch were kept or dropped independently.
    """

    hypotheses: Hypotheses
    shares: Floats
    log_totals: Floats
    full: bool
    thinned: bool
    variance: float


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


def _peaks(table: Floats) -> Floats:
    return np.array([column.max() for column in table.T])


@dataclass
class Branching:
    """The children of `parents` and `births`, both of which have rows of `choices` as members.

    `slack` is the log of the factor by which each view's threshold is raised. Without `rng`, which
    gives the counters their starts, a light branch is just dropped.
    """

    parents: Hypotheses
    births: Hypotheses
    choices: Choices
    slack: Floats
    rng: np.random.Generator | None
    budget: Budget

    def __post_init__(self) -> None:
        self._bounds = [h.log_products(self.choices.log_total) for h in (self.parents, self.births)]
        self._deepest = int(self.parents.sizes.max() + self.births.sizes.max())

    def children(self, share: float) -> Children:
        """The children above this share. Where they are few, much lighter ones are kept too."""
        log_totals, log_share = self._log_totals(), math.log(share)
        found = self._search(log_totals, log_share, min(100 / share, MOST_CHILDREN))
        if found.full:
            raise ExhaustedError
        few = min(share**-0.5, 1e4)
        while found.thinned and len(found.hypotheses) < few and log_share > -700:
            log_share *= 1.5
            more = self._search(log_totals, log_share, 4 * few)
            if more.full:
                break
            found = more
        if not len(found.hypotheses):
            raise NoChildError
        return found

    def _log_totals(self) -> Floats:
        """Each view's total, to a small factor: lower a bound on it until a trial agrees."""
        guess, fall = sum(map(_peaks, self._bounds)), 4.0
        while np.isfinite(guess).all() and fall < 1e300:
            trial = self._search(guess - self.slack, math.log(_TRIAL_SHARE), 100 / _TRIAL_SHARE)
            if trial.full:
                guess, fall = np.maximum(guess, trial.log_totals), 4.0
            elif (trial.log_totals > guess - 2).all():
                return trial.log_totals
            elif not (trial.thinned or len(trial.hypotheses)):
                break
            else:
                guess, fall = np.maximum(trial.log_totals, guess - fall), 2 * fall
        raise NoChildError

    def _search(self, log_totals: Floats, log_share: float, room: float) -> Children:
        size = 2 * len(self.choices.association) + len(self.births)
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
            self.choices,
            log_totals + self.slack + log_share,
            counters,
            self._deepest,
            self.budget.left / _OPERATION_SECONDS,
            (weights, starts, members),
            tally,
        )
        self.budget.spend(min(tally[search.WORK] * _OPERATION_SECONDS, self.budget.left))
        if status == search.OUT_OF_WORK:
            raise ExhaustedError
        self.budget.spend(count * _CHILD_SECONDS + starts[count] * 2e-8)
        found = Hypotheses(weights[:count], starts[: count + 1], members[: starts[count]])
        shares = found.log_products(self.choices.log_gain)
        return Children(
            found,
            shares,
            _normalise(shares),
            full=status == search.FULL,
            thinned=bool(tally[search.THINNED]),
            variance=tally[search.THINNED_MASS] * math.exp(2 * log_share),
        )
