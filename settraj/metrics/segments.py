"""The variables of the trajectory metric: one for each range of steps with a constant weight.

For a true and an estimated trajectory, time is cut into *segments* of two kinds. In a *pause* the
pair has no link, so it gains nothing. Its weight may as well fall at the start and rise at the end,
so one variable serves however long the pause is. In a *run* the pair has links. While no other pair
competes for its states, its weight may as well stay at its highest, so one variable serves again. A
link that has a competitor is a run of its own.

A run that `presolve` fixed has weight 1. A pause has weight 0 if either trajectory is fixed to
another during it.
"""

from collections import defaultdict

import numpy as np
import scipy.sparse as sparse
from numpy.typing import ArrayLike

from settraj.base import limits
from settraj.base.arrays import Bools, Floats, Ints
from settraj.base.errors import LimitError
from settraj.metrics.costs import Switch
from settraj.metrics.links import LinkGraph, ranges
from settraj.metrics.presolve import Presolve

MOST_TERMS = 30_000_000


def _key(owner: Ints, step: Ints | int) -> Ints:
    """One integer for a trajectory and a step, which sorts by trajectory and then by step."""
    return owner * (limits.STEPS + 2) + step + 1


def _open_runs(graph: LinkGraph, fixed: Presolve) -> tuple[Ints, Bools]:
    """The links that presolve left open, by pair and then by step, and which begin a run."""
    links = fixed.open[np.lexsort(graph.owners(fixed.open)[::-1])]
    alone = ~graph.contested(links)
    return links, ~(fixed.continues(links) & alone & np.roll(alone, 1))


class Segments:
    """Every pair's segments, in order of pair and then of time.

    Attributes
    ----------
    owners
        Segment n belongs to true trajectory `owners[0][n]` and estimate `owners[1][n]`.
    first, last
        Its first and last step, from 0.
    is_pause
        Whether it is a pause. A pair's segments begin and end with one, which may be empty.
    known
        Its weight, or NaN if the linear programme must find that.
    follows
        Whether it belongs to the same pair as segment n - 1.
    links, of_link
        The links that presolve left open, and the segment of each.
    """

    def __init__(self, graph: LinkGraph, fixed: Presolve) -> None:
        self._graph = graph
        self.links, begins = _open_runs(graph, fixed)
        self._heads = self.links[begins]
        links = np.append(fixed.links, self.links)
        starts = np.append(fixed.starts, len(fixed.links) + np.flatnonzero(begins))
        heads, tails = links[starts], links[np.append(starts, len(links))[1:] - 1]
        first, last = graph.step_of(heads), graph.step_of(tails)
        run = np.arange(len(starts)) - len(fixed.starts)  # negative where it is fixed
        owners = graph.owners(heads)
        order = np.lexsort((first, owners[1], owners[0]))
        first, last, run, *owners = (x[order] for x in (first, last, run, *owners))
        opens = (np.diff(owners[0], prepend=-1) != 0) | (np.diff(owners[1], prepend=-1) != 0)
        closes = np.roll(opens, -1)

        # Each run becomes up to three segments: the pause before it, the run itself, and the pause
        # after it if it is its pair's last. This gives each of those its value.
        def interleaved(before: ArrayLike, own: ArrayLike, after: ArrayLike) -> Ints:
            return np.column_stack(np.broadcast_arrays(before, own, after, first)[:3])[exists]

        resumes = np.where(opens, 0, np.roll(last, 1) + 1)
        exists = np.column_stack([opens | (resumes < first), np.ones(len(first), bool), closes])
        self.first = interleaved(resumes, first, last + 1)
        self.last = interleaved(first - 1, last, graph.steps - 1)
        self.owners = [interleaved(owner, owner, owner) for owner in owners]
        self.is_pause = interleaved(True, False, True)
        segment_of_run = np.flatnonzero(~self.is_pause)[np.argsort(run)][len(fixed.starts) :]
        self.of_link = segment_of_run[np.cumsum(begins) - 1]
        self.follows = interleaved(~opens, True, True)
        self.known = interleaved(np.nan, np.where(run < 0, 1.0, np.nan), np.nan)
        for side in (0, 1):
            low, high = self._covered(side, np.flatnonzero(fixed.taken[side]))
            self.known[self.is_pause & (high > low)] = 0.0

    def _covered(self, side: int, states: Ints) -> tuple[Ints, Ints]:
        """For each segment, the range of `states` that its trajectory on `side` has during it."""
        keys = _key(self._graph.sides[side].owner[states], self._graph.sides[side].step[states])
        low = np.searchsorted(keys, _key(self.owners[side], self.first))
        return low, np.searchsorted(keys, _key(self.owners[side], self.last), side="right")

    def at_most_one(self) -> sparse.csr_array:
        """The constraints that a state's weights sum to at most 1, with a column for each segment.

        Only a state that begins an open run needs a row.
        """
        blocks = []
        for side, end in enumerate(self._graph.ends):
            states = np.unique(end[self._heads])
            low, high = self._covered(side, states)
            high = np.where(np.isnan(self.known), high, low)
            if (high - low).sum() > MOST_TERMS:
                raise LimitError(
                    f"the trajectory metric needs {(high - low).sum():,} terms, past the limit of "
                    f"{MOST_TERMS:,}; score fewer steps, or lower the cut-off or the switch cost"
                )
            rows, starts = ranges(low, high), np.append(0, np.cumsum(high - low))
            shape = len(states), len(low)
            blocks.append(sparse.csc_array((np.ones(len(rows)), rows, starts), shape).tocsr())
        return sparse.vstack(blocks, format="csr")

    def switches(self, weights: Floats) -> tuple[Switch, ...]:
        """The track switches that these `weights` of the segments make, in order of time."""
        before = np.where(self.follows, np.roll(weights, 1), np.inf)
        after = np.where(np.roll(self.follows, -1), np.roll(weights, -1), np.inf)
        lowest = np.minimum(weights, np.minimum(before, after))
        weights = np.where(self.is_pause, lowest, weights)
        change = np.where(self.follows, weights - np.roll(weights, 1), 0.0)
        rises, falls = np.flatnonzero(change > 1e-9), np.flatnonzero(change < -1e-9)
        when = self._timed(rises, falls)
        moves: dict[tuple[int, int], dict[int, float]] = defaultdict(lambda: defaultdict(float))
        for n in (*falls, *rises):
            truth, estimate = (int(owner[n]) + 1 for owner in self.owners)
            moves[int(when[n]) + 1, truth][estimate] += float(change[n])
        return tuple(switch for key in sorted(moves) for switch in _paired(*key, moves[key]))

    def _timed(self, rises: Ints, falls: Ints) -> Ints:
        """The step at which to report each change of weight, among those that cost the same.

        `rises` and `falls` are the segments at whose start the weight changes. A fall is put off
        until another pair that shares a trajectory rises. A rise is then brought forward to the
        last fall of such a pair, if both of its trajectories exist by then. So a missed detection
        does not cut one switch into two halves.
        """
        when, previous = self.first.copy(), rises - 1
        latest = np.where(self.is_pause, self.last + 1, self.first)[falls]
        for owner in self.owners:
            keys = np.sort(np.append(_key(owner[rises], when[rises]), np.iinfo(np.int64).max))
            rival = keys[np.searchsorted(keys, _key(owner[falls], when[falls]))]
            latest = np.minimum(latest, rival - _key(owner[falls], 0))
        when[falls] = np.minimum(latest, self._graph.steps - 1)
        earliest = np.where(self.is_pause[previous], when[previous], when[rises])
        joined = np.full(len(rises), -1)
        for owner, side in zip(self.owners, self._graph.sides, strict=True):
            keys = np.sort(np.append(_key(owner[falls], when[falls]), -1))
            rival = keys[np.searchsorted(keys, _key(owner[rises], when[rises]), side="right") - 1]
            joined = np.maximum(joined, rival - _key(owner[rises], 0))
            earliest = np.maximum(earliest, side.step[np.searchsorted(side.owner, owner[rises])])
        when[rises] = np.where(joined > earliest, joined, when[rises])
        return when


def _paired(step: int, truth: int, changes: dict[int, float]) -> list[Switch]:
    """The switches of one true trajectory at one step, from the `changes` of weight by estimate.

    Weight that one estimate loses and another wins is a whole switch. The rest counts half.
    """
    lost = {estimate: -change for estimate, change in changes.items() if change < 0}
    won = {estimate: change for estimate, change in changes.items() if change > 0}
    switches = []
    for before in lost:
        for after in won:
            moved = min(lost[before], won[after])
            lost[before] -= moved
            won[after] -= moved
            switches.append(Switch(step, truth, before, after, moved))
    switches += [Switch(step, truth, before, None, left / 2) for before, left in lost.items()]
    switches += [Switch(step, truth, None, after, left / 2) for after, left in won.items()]
    return [switch for switch in switches if switch.weight > 1e-9]
