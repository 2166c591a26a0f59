"""Fixing the assignments of the trajectory metric that can be proved optimal without solving.

An assigned link *gains* c^p less its error, compared with leaving both states unassigned. Its
*rivals* are the other links at either of its states. Its *margin* is its gain, less that of the
best rival at its true state, less that of the best rival at its estimated state.

Take a true and an estimated trajectory, and a *run* of steps at which their margin is never
negative. If a solution gave the pair a weight of at most 1 - ρ throughout, raising that to 1 would
gain ρ times the sum of the margins. It would add at most 3ρ switches: three weights change, by half
a switch each, at both ends. So once the margins sum to more than three switches, the pair is
assigned over the whole run.

A rival link between two pairs that are both being fixed counts against only one of them. That fixes
even tracks that never leave each other's cut-off. The pairs then depend on one another, so we start
from GOSPA's assignment, and drop the links that fail until the rest all hold.
"""

import numpy as np

from settraj.base.arrays import Bools, Floats, Ints
from settraj.metrics.links import LinkGraph, ranges

_BATCH = 2_000_000


class Presolve:
    """The links of a `graph` that must have weight 1, when a switch costs `switch` (that is, γ^p).

    Attributes
    ----------
    links
        Those fixed links, in order of true trajectory and then of step.
    starts
        The positions in `links` at which a run begins.
    taken
        For each side, which of its states have a fixed link.
    open
        The links that touch no taken state, and are left to the linear programme. Every link that
        is neither fixed nor open has weight 0.
    """

    def __init__(self, graph: LinkGraph, switch: float) -> None:
        self._graph = graph
        self.links = graph.best[np.argsort(graph.ends[0][graph.best])]
        self.taken = [np.zeros(len(side), bool) for side in graph.sides]
        self._mark(self.links, True)
        self._rival = [np.empty(len(side)) for side in graph.sides]
        self._disputed = [np.zeros(len(side), bool) for side in graph.sides]
        self._is_open = np.zeros(len(graph.lengths), bool)
        self._is_best = np.zeros(len(graph.lengths), bool)
        self._is_best[self.links] = True
        changed = np.arange(graph.steps)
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
            changed = np.unique(graph.step_of(self.links[~holds]))
            self.links = self.links[holds]
        self.open = np.flatnonzero(self._is_open)

    def _mark(self, links: Ints, value: bool) -> None:
        for taken, end in zip(self.taken, self._graph.ends, strict=True):
            taken[end[links]] = value

    def _find_rivals(self, steps: Ints) -> None:
        """At these `steps`, find the error of each taken state's best rival, and the open links."""
        graph = self._graph
        wanted = np.zeros(graph.steps, bool)
        wanted[steps] = True
        for states, rival in zip(graph.sides, self._rival, strict=True):
            rival[wanted[states.step]] = graph.penalty
        sizes = np.diff(graph.bounds)[steps]
        for batch in np.array_split(steps, 1 + sizes.sum() // _BATCH):
            links = ranges(graph.bounds[batch], graph.bounds[batch + 1])
            ends = [end[links] for end in graph.ends]
            first, second = (taken[end] for taken, end in zip(self.taken, ends, strict=True))
            is_open = self._is_open[links] = ~first & ~second
            # A rival link with both ends taken is charged to the side that has fewer states, which
            # must outweigh the links to the other side's spare states anyway.
            to_truth = (graph.counts[:, 0] < graph.counts[:, 1])[graph.sides[0].step[ends[0]]]
            charged = first & (~second | to_truth), second & (~first | ~to_truth)
            errors, is_rival = graph.errors(links), ~self._is_best[links]
            for side in (0, 1):
                self._disputed[side][ends[side][is_open]] = True
                mine = charged[side] & is_rival
                np.minimum.at(self._rival[side], ends[side][mine], errors[mine])

    def _margins(self) -> Floats:
        """The margin of each of `links`. The terms are grouped so that rounding hides none."""
        graph = self._graph
        a, b = (rival[end[self.links]] for rival, end in zip(self._rival, graph.ends, strict=True))
        return (np.maximum(a, b) - graph.penalty) + (np.minimum(a, b) - graph.errors(self.links))

    def continues(self, links: Ints) -> Bools:
        """Whether each of `links` continues the run of the one before it.

        It does if it joins the same two trajectories, and neither has a state in between that is
        taken or has an open link.
        """
        goes_on = np.ones(len(links), bool)
        for side in (0, 1):
            states = self._graph.ends[side][links]
            rank = np.cumsum(self.taken[side] | self._disputed[side])[states]
            owner = self._graph.sides[side].owner[states]
            goes_on &= (np.diff(rank, prepend=0) == 1) & (np.diff(owner, prepend=-1) == 0)
        return goes_on
