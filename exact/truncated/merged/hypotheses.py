"""Unlabelled global hypotheses: each is a weight and the tracks of the targets now present.

A target that has died leaves no trace, so histories that differ only in the dead are one.
"""

import math
from dataclasses import dataclass

import numpy as np

from settraj.base.arrays import Floats, Ints
from settraj.base.compiled import compiled_lean


@compiled_lean
def _join_equal(log_weight: Floats, starts: Ints, members: Ints, renamed: Ints, slots: Ints) -> int:
    """In place, rename and sort the tracks of each hypothesis, and add up those that are equal.

    `slots` is an empty hash table whose size is a power of two. Returns how many hypotheses are
    left.
    """
    count = begin = 0
    for h in range(len(log_weight)):
        at, size = starts[count], starts[h + 1] - begin
        code = size
        for i in range(size):
            track, place = renamed[members[begin + i]], at + i
            while place > at and members[place - 1] > track:
                members[place] = members[place - 1]
                place -= 1
            members[place] = track
        begin += size
        for i in range(size):
            code = (code + members[at + i] + 1) * 0x2545F4914F6CDD1D
            code ^= code >> 29
        while True:
            code &= len(slots) - 1
            other = slots[code] - 1
            if other < 0:
                slots[code] = count + 1
                log_weight[count], starts[count + 1] = log_weight[h], at + size
                count += 1
                break
            same, i = starts[other + 1] - starts[other] == size, 0
            while same and i < size:
                same = members[starts[other] + i] == members[at + i]
                i += 1
            if same:
                one, two = log_weight[other], log_weight[h]
                log_weight[other] = max(one, two) + math.log1p(math.exp(-abs(one - two)))
                break
            code += 1
    return count


@compiled_lean
def _add_values(starts: Ints, members: Ints, values: Floats, totals: Floats) -> None:
    """Add to `totals[h]` the row of `values` of each track that hypothesis h holds."""
    for h in range(len(totals)):
        for i in range(starts[h], starts[h + 1]):
            for column in range(values.shape[1]):
                totals[h, column] += values[members[i], column]


@compiled_lean
def _add_weights(starts: Ints, members: Ints, weights: Floats, totals: Floats) -> None:
    """Add each hypothesis's weight to the total of each track that it holds."""
    for h in range(len(weights)):
        for i in range(starts[h], starts[h + 1]):
            totals[members[i]] += weights[h]


@dataclass(frozen=True)
class UnlabelledHypotheses:
    """Hypothesis h holds the tracks `members[starts[h]:starts[h + 1]]`. Both arrays are int32.

    A track may stand twice in one hypothesis, for two targets with the same density.
    """

    log_weight: Floats
    starts: Ints
    members: Ints

    @staticmethod
    def of(weights: dict[tuple[int, ...], float], first_track: int = 0) -> "UnlabelledHypotheses":
        """From the weight of each tuple of tracks, whose numbers are raised by `first_track`."""
        return UnlabelledHypotheses(
            np.log(list(weights.values())),
            np.cumsum([0, *map(len, weights)], dtype=np.int32),
            np.array([first_track + track for held in weights for track in held], np.int32),
        )

    def __len__(self) -> int:
        return len(self.log_weight)

    @property
    def sizes(self) -> Ints:
        """The number of targets in each hypothesis."""
        return np.diff(self.starts)

    def joined(self, renamed: Ints) -> "UnlabelledHypotheses":
        """With track t called `renamed[t]`, and equal hypotheses added up. It works in place."""
        slots = np.zeros(2 ** (len(self).bit_length() + 1), np.int32)
        count = _join_equal(self.log_weight, self.starts, self.members, renamed, slots)
        members = self.members[: self.starts[count]]
        return UnlabelledHypotheses(
            self.log_weight[:count].copy(), self.starts[: count + 1].copy(), members.copy()
        )

    def log_products(self, log_factors: Floats) -> Floats:
        """(hypotheses, C): each log weight, plus its tracks' rows of `log_factors` (tracks, C)."""
        totals = np.repeat(self.log_weight[:, None], log_factors.shape[1], axis=1)
        _add_values(self.starts, self.members, log_factors, totals)
        return totals

    def by_track(self, weights: Floats, tracks: int) -> Floats:
        """For each track, the sum of `weights` over the hypotheses that hold it."""
        totals = np.zeros(tracks)
        _add_weights(self.starts, self.members, weights, totals)
        return totals
