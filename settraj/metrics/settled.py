"""The stretches over which the trajectory metric's assignment is known without solving for it.

Take a true and an estimated trajectory, and a *run* of steps. Suppose that at each of them the
pair gains at least as much as the best rival of the one and the best rival of the other together,
and call the difference its margin. If any solution gave the pair a weight of at most 1 - ρ
throughout, raising that to 1 would gain ρ times the sum of the margins. It would add switches of
at most 3ρ: three weights change, by half a switch each, at both ends. So once the margins sum to
more than three switches, the pair is assigned over the whole run.

A rival link between two pairs that are both being settled needs to be outweighed by only one of
them, which is what settles tracks that never leave each other's cut-off. The pairs then depend on
one another, so those that fail are dropped until the rest all hold.
"""

import numpy as np

from settraj.base.arrays import Bools, Floats, Ints
from settraj.metrics.closeness import Closeness, ranges

_BATCH = 2_000_000


class Settled:
    """`links` are used in full, by true trajectory and then by step, and `starts` begin the runs.

    `taken` marks their states on each side. The links in `open` touch none of those, and are left
    to the linear programme; every other link is unused.
    """

    def __init__(self, close: Closeness, switch: float) -> None:
        self._close = close
        self.links = close.best[np.argsort(close.ends[0][close.best])]
        self.taken = [np.zeros(len(side), bool) for side in close.sides]
        self._mark(self.links, True)
        self._rival = [np.empty(len(side)) for side in close.sides]
        self._disputed = [np.zeros(len(side), bool) for side in close.sides]
        self._is_open = np.zeros(len(close.lengths), bool)
        self._is_best = np.zeros(len(close.lengths), bool)
        self._is_best[self.links] = True
        changed = np.arange(close.steps)
        while True:
            self._find_rivals(changed)
            margins = self._margins()
            holds = margins >= 0
            self.starts = np.flatnonzero(~self.continues(self.links))
            if holds.all() and len(holds):
                sizes = np.diff(self.starts, append=len(holds))
                holds = np.repeat(np.add.reduceat(margins, self.starts), sizes) > 3.000001 * switch
            if holds.all():
                break
            self._mark(self.links[~holds], False)
            changed = np.unique(close.step_of(self.links[~holds]))
            self.links = self.links[holds]
        self.open = np.flatnonzero(self._is_open)

    def _mark(self, links: Ints, value: bool) -> None:
        for taken, end in zip(self.taken, self._close.ends, strict=True):
            taken[end[links]] = value

    def _find_rivals(self, steps: Ints) -> None:
        """At these steps, the least error of a link that each taken state must outweigh."""
        close = self._close
        wanted = np.zeros(close.steps, bool)
        wanted[steps] = True
        for states, rival in zip(close.sides, self._rival, strict=True):
            rival[wanted[states.step]] = close.penalty
        sizes = np.diff(close.bounds)[steps]
        for batch in np.array_split(steps, 1 + sizes.sum() // _BATCH):
            links = ranges(close.bounds[batch], close.bounds[batch + 1])
            ends = [end[links] for end in close.ends]
            first, second = (taken[end] for taken, end in zip(self.taken, ends, strict=True))
            is_open = self._is_open[links] = ~first & ~second
            # The side with fewer states already answers for the links to the other's spare ones.
            to_truth = (close.counts[:, 0] < close.counts[:, 1])[close.sides[0].step[ends[0]]]
            charged = first & (~second | to_truth), second & (~first | ~to_truth)
            errors, is_rival = close.errors(links), ~self._is_best[links]
            for side in (0, 1):
                self._disputed[side][ends[side][is_open]] = True
                mine = charged[side] & is_rival
                np.minimum.at(self._rival[side], ends[side][mine], errors[mine])

    def _margins(self) -> Floats:
        """A link gains the penalty less its error. The terms are paired so that none drowns."""
        close = self._close
        a, b = (rival[end[self.links]] for rival, end in zip(self._rival, close.ends, strict=True))
        return (np.maximum(a, b) - close.penalty) + (np.minimum(a, b) - close.errors(self.links))

    def continues(self, links: Ints) -> Bools:
        """Whether each link is of the pair before it, with no claim on either one in between."""
        goes_on = np.ones(len(links), bool)
        for side in (0, 1):
            states = self._close.ends[side][links]
            rank = np.cumsum(self.taken[side] | self._disputed[side])[states]
            owner = self._close.sides[side].owner[states]
            goes_on &= (np.diff(rank, prepend=0) == 1) & (np.diff(owner, prepend=-1) == 0)
        return goes_on
