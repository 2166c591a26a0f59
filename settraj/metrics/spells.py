"""The assignment weights over time, with one variable for each spell in which one cannot change.

A pair of trajectories gains only at its links. Between two of them its weight may as well drop at
once and rise at the last moment, so each pause needs one variable, however long it is. While all
its rivals pause, a pair's weight may as well stay at its highest, so a run of links with no rival
needs one variable too. A settled run is a spell of weight 1, and a pause that meets another pair's
settled run has weight 0.
"""

from collections import defaultdict
from typing import Any

import numpy as np
import scipy.sparse as sparse

from settraj.base import limits
from settraj.base.arrays import Bools, Floats, Ints
from settraj.base.errors import LimitError
from settraj.metrics.closeness import Closeness, ranges
from settraj.metrics.costs import Switch
from settraj.metrics.settled import Settled

MOST_TERMS = 30_000_000


def _key(owner: Ints, step: Ints | int) -> Ints:
    """Sorts by trajectory and then by step."""
    return owner * (limits.STEPS + 2) + step + 1


def _open_runs(close: Closeness, settled: Settled) -> tuple[Ints, Bools]:
    """The open links by pair and then by step, and which of them begin a run."""
    links = settled.open[np.lexsort(close.owners(settled.open)[::-1])]
    alone = ~close.contested(links)
    return links, ~(settled.continues(links) & alone & np.roll(alone, 1))


class Spells:
    """Spells in order of pair, then of time. Each pair's begin and end with a pause.

    Spell n is of the trajectories `owners[0][n]` and `owners[1][n]`, over the steps `first[n]` to
    `last[n]`. `known[n]` is its weight, or NaN if that is to be found. `follows[n]` says that it
    is of the same pair as spell n - 1. `links` are the open links, and `of_link` their spells.
    """

    def __init__(self, close: Closeness, settled: Settled) -> None:
        self._close = close
        self.links, begins = _open_runs(close, settled)
        self._heads = self.links[begins]
        links = np.append(settled.links, self.links)
        starts = np.append(settled.starts, len(settled.links) + np.flatnonzero(begins))
        heads, tails = links[starts], links[np.append(starts, len(links))[1:] - 1]
        first, last = close.step_of(heads), close.step_of(tails)
        run = np.arange(len(starts)) - len(settled.starts)  # negative where it is settled
        owners = close.owners(heads)
        order = np.lexsort((first, owners[1], owners[0]))
        first, last, run, *owners = (x[order] for x in (first, last, run, *owners))
        opens = (np.diff(owners[0], prepend=-1) != 0) | (np.diff(owners[1], prepend=-1) != 0)
        closes = np.roll(opens, -1)

        # Each of these spells with the pause before it, and the pause after if it is the last.
        def woven(before: Any, own: Any, after: Any) -> Ints:
            return np.column_stack(np.broadcast_arrays(before, own, after, first)[:3])[exists]

        resumes = np.where(opens, 0, np.roll(last, 1) + 1)
        exists = np.column_stack([opens | (resumes < first), np.ones(len(first), bool), closes])
        self.first = woven(resumes, first, last + 1)
        self.last = woven(first - 1, last, close.steps - 1)
        self.owners = [woven(owner, owner, owner) for owner in owners]
        self.is_pause = woven(True, False, True)
        spell_of_run = np.flatnonzero(~self.is_pause)[np.argsort(run)][len(settled.starts) :]
        self.of_link = spell_of_run[np.cumsum(begins) - 1]
        self.follows = woven(~opens, True, True)
        self.known = woven(np.nan, np.where(run < 0, 1.0, np.nan), np.nan)
        for side in (0, 1):
            low, high = self._covered(side, np.flatnonzero(settled.taken[side]))
            self.known[self.is_pause & (high > low)] = 0.0

    def _covered(self, side: int, states: Ints) -> tuple[Ints, Ints]:
        """For each spell, the range of these states that its trajectory has during it."""
        keys = _key(self._close.sides[side].owner[states], self._close.sides[side].step[states])
        low = np.searchsorted(keys, _key(self.owners[side], self.first))
        return low, np.searchsorted(keys, _key(self.owners[side], self.last), side="right")

    def at_most_one(self) -> sparse.csr_array:
        """A row for each state that begins an open run, which marks the spells that share it."""
        blocks = []
        for side, end in enumerate(self._close.ends):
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
        """The changes of these weights."""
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
        """When each change is made, of the steps at which it would cost the same.

        A fall waits for a rival's rise. A rise then joins its rivals' last fall, if both of its
        trajectories exist by then, so that a missed detection does not cut a switch in two.
        """
        when, previous = self.first.copy(), rises - 1
        latest = np.where(self.is_pause, self.last + 1, self.first)[falls]
        for owner in self.owners:
            keys = np.sort(np.append(_key(owner[rises], when[rises]), np.iinfo(np.int64).max))
            rival = keys[np.searchsorted(keys, _key(owner[falls], when[falls]))]
            latest = np.minimum(latest, rival - _key(owner[falls], 0))
        when[falls] = np.minimum(latest, self._close.steps - 1)
        earliest = np.where(self.is_pause[previous], when[previous], when[rises])
        joined = np.full(len(rises), -1)
        for owner, side in zip(self.owners, self._close.sides, strict=True):
            keys = np.sort(np.append(_key(owner[falls], when[falls]), -1))
            rival = keys[np.searchsorted(keys, _key(owner[rises], when[rises]), side="right") - 1]
            joined = np.maximum(joined, rival - _key(owner[rises], 0))
            earliest = np.maximum(earliest, side.step[np.searchsorted(side.owner, owner[rises])])
        when[rises] = np.where(joined > earliest, joined, when[rises])
        return when


def _paired(step: int, truth: int, changes: dict[int, float]) -> list[Switch]:
    """One true trajectory's changes at one step: what leaves an estimate goes to another."""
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
