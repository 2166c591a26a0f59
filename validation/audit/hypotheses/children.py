"""Explaining each logged hypothesis: the parents and assignments of which it is the child."""

from collections import defaultdict
from collections.abc import Iterator
from functools import reduce
from operator import and_, or_
from typing import NamedTuple

import numpy as np

from settraj.answers.density import NONE
from settraj.base.arrays import Bools, Floats, Ints
from settraj.base.errors import LimitError
from validation.audit.hypotheses.options import NO_MEASUREMENT, Options

_MOST_PARTIAL = 20_000


def keys_of(kinds: Ints) -> Ints:
    """A number for each row of `kinds`, which is the same for rows that hold the same kinds."""
    return _hashes(kinds).sum(axis=-1)


def _hashes(kinds: Ints) -> Ints:
    """A hash of each of `kinds`, and 0 for `NONE`. Their sum is a hash of a multiset."""
    mixed = (kinds + 1).astype(np.uint64)
    for factor in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB, 0x9E3779B97F4A7C15):
        mixed = (mixed ^ mixed >> np.uint64(29)) * np.uint64(factor)
    return (mixed >> np.uint64(12)).astype(np.int64)


class Explanation(NamedTuple):
    """A true child: its `parent`, and the `options` that leave a Bernoulli that matters."""

    log_weight: float
    parent: int
    options: tuple[int, ...]


class _Choice(NamedTuple):
    """An `option`, with the bits of what it `uses` and of the `parents` that hold its track."""

    uses: int
    log_gain: float
    """Its log factor, over that of leaving its track and its measurement unseen."""
    parents: int
    option: int


class Children:
    """Finds explanations. Sets of tracks, measurements and parents are the bits of integers.

    `kind` is that of each option's result. Tracks and measurements that a hypothesis does not
    show must have an option of the kind `NONE`, which is to be absent or too light to matter.
    """

    def __init__(self, options: Options, kind: Ints) -> None:
        self.options = options
        track, column, m = options.track, options.measurement, options.measurements
        size = m + max(track.max(initial=NONE), options.members.max(initial=NONE)) + 1
        # A track is the bit m + track, and a free measurement has its own bit alone.
        row = np.where(track == NONE, column, m + track)
        log_unseen = np.full(size + 1, -np.inf)
        np.logaddexp.at(log_unseen, row[kind == NONE], options.log_factor[kind == NONE])
        is_needed = log_unseen[:-1] == -np.inf
        log_unseen[log_unseen == -np.inf] = 0.0
        gain = options.log_factor - log_unseen[row] - (track != NONE) * log_unseen[column]
        self.row, self.unseen_share = row, np.exp(np.where(kind == NONE, gain, -np.inf))
        rows = np.where(options.members == NONE, size, m + options.members)
        log_base = options.log_parent + log_unseen[rows].sum(axis=1) + log_unseen[:m].sum()
        self.log_base: list[float] = log_base.tolist()
        holds = np.zeros((len(rows), size + 1), bool)
        holds[np.arange(len(rows))[:, None], rows] = holds[:, :m] = True
        self.holds = holds[:, :-1]
        self.needed, parents = _bits(self.holds & is_needed), _bits(self.holds.T)
        self.by_kind: dict[int, list[_Choice]] = defaultdict(list)
        listed = zip(kind.tolist(), row.tolist(), column.tolist(), gain.tolist(), strict=True)
        for option, (own, r, j, log_gain) in enumerate(listed):
            uses = 1 << r | (0 if j == NO_MEASUREMENT else 1 << j)
            self.by_kind[own].append(_Choice(uses, log_gain, parents[r], option))
        self.only = {kind: each[0] for kind, each in self.by_kind.items() if len(each) == 1}

    def explanations(self, kinds: list[int]) -> list[Explanation]:
        """Every parent and assignment that gives a hypothesis with Bernoullis of these `kinds`."""
        only, start = self.only, _Choice(0, 0.0, (1 << len(self.needed)) - 1, NONE)
        bits, gains, held, chosen = zip(start, *filter(None, map(only.get, kinds)), strict=True)
        if (used := sum(bits)) != reduce(or_, bits):
            return []
        partial = [(used, sum(gains), reduce(and_, held), chosen[1:])]
        for choices in sorted([self.by_kind[kind] for kind in kinds if kind not in only], key=len):
            partial = [
                (used | uses, log_weight + log_gain, parents & holders, (*options, option))
                for used, log_weight, parents, options in partial
                for uses, log_gain, holders, option in choices
                if parents & holders and not used & uses
            ]
            if len(partial) > _MOST_PARTIAL:
                raise LimitError("a hypothesis has too many tracks that are alike to be explained")
        if len(partial) > 1:  # equal Bernoullis took the same options in each order
            partial = list({frozenset(each[3]): each for each in partial}.values())
        return [
            Explanation(self.log_base[parent] + log_weight, parent, options)
            for used, log_weight, parents, options in partial
            for parent in _members(parents)
            if not self.needed[parent] & ~used
        ]

    def p_unseen(self, children: list[Explanation], log_offset: float) -> Floats:
        """For each option of the kind `NONE`, the summed weight of the `children` that take it."""
        is_unseen = self.holds[[child.parent for child in children]]
        number = np.repeat(np.arange(len(children)), [len(child.options) for child in children])
        seen = np.array([option for child in children for option in child.options], int)
        column = self.options.measurement[seen]
        is_unseen[number, self.row[seen]] = False
        is_unseen[number[column != NO_MEASUREMENT], column[column != NO_MEASUREMENT]] = False
        weight = np.exp(np.array([child.log_weight for child in children]) + log_offset)
        return (weight @ is_unseen)[self.row] * self.unseen_share

    def why_not(self, kinds: list[int]) -> tuple[int, str]:
        """For a hypothesis with no explanation: the parent that is nearest, and what does not fit.

        `kinds` are in the order of the log, with `NONE` for those that do not matter.
        """
        places = [(i, self.by_kind[kind]) for i, kind in enumerate(kinds, 1) if kind != NONE]
        m, best = self.options.measurements, (np.inf, 0, "")
        for parent, needed in enumerate(self.needed):
            own = [
                (i, [each.uses for each in choices if each.parents >> parent & 1])
                for i, choices in places
            ]
            used, user, problems = 0, dict[int, int](), []
            for i, choices in sorted(own, key=lambda item: len(item[1])):
                if not choices:
                    problems.append(f"its Bernoulli {i} comes from none of that parent's tracks")
                    continue
                uses = min(choices, key=lambda uses: (used & uses).bit_count())
                for bit in list(_members(used & uses))[:1]:
                    what = f"take measurement {bit + 1}" if bit < m else "come from the same track"
                    problems.append(
                        f"its Bernoullis {min(user[bit], i)} and {max(user[bit], i)} both {what}"
                    )
                used |= uses
                user |= dict.fromkeys(_members(uses), i)
            for bit in _members(needed & ~used):
                problems.append(
                    f"measurement {bit + 1} is taken by no track and opens none"
                    if bit < m
                    else "a track of that parent has no successor in it"
                )
            if problems:
                best = min(best, (len(problems), parent, " and ".join(dict.fromkeys(problems[:2]))))
        return best[1:]


def _bits(flags: Bools) -> list[int]:
    """Each row of flags as the bits of an integer."""
    return [
        int.from_bytes(row, "little")
        for row in np.packbits(np.ascontiguousarray(flags), 1, "little")
    ]


def _members(bits: int) -> Iterator[int]:
    while bits:
        lowest = bits & -bits
        yield lowest.bit_length() - 1
        bits ^= lowest
