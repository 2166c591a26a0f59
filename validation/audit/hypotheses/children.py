"""Explaining each logged hypothesis: the parents and assignments of which it is the child."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from settraj.answers.density import NONE
from settraj.base.arrays import Bools, Ints
from settraj.base.errors import LimitError
from validation.audit.hypotheses.options import MISSED, Options

_MOST_PARTIAL = 20_000


def keys_of(kinds: Ints) -> Ints:
    """A number for each row of `kinds`, which is the same for rows that hold the same kinds."""
    return signatures(kinds).sum(axis=-1)


def signatures(kinds: Ints) -> Ints:
    """A scrambled number for each of `kinds`, and 0 for `NONE`. Sums of them tell sets apart."""
    mixed = (kinds + 1).astype(np.uint64)
    for factor in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB, 0x9E3779B97F4A7C15):
        mixed = (mixed ^ mixed >> np.uint64(29)) * np.uint64(factor)
    return (mixed >> np.uint64(12)).astype(np.int64)


class Explanation(NamedTuple):
    """A true child: its `parent`, and the `options` that leave a Bernoulli that matters."""

    log_weight: float
    parent: int
    options: tuple[int, ...]


class Children:
    """Finds explanations. Sets of tracks, measurements and parents are the bits of integers.

    `kind` is that of each option's result. Tracks and measurements that a hypothesis does not
    show must have an option of the kind `NONE`, which is to be absent or too light to matter.
    """

    def __init__(self, options: Options, kind: Ints) -> None:
        self.options, self.kind = options, kind
        track, measurement, m = options.track, options.measurement, options.measurements
        size = m + max(track.max(initial=NONE), options.members.max(initial=NONE)) + 1
        # A track is the bit m + track, and a free measurement has its own bit alone.
        row, column = np.where(track == NONE, measurement, m + track), measurement
        log_unseen = np.full(size + 1, -np.inf)
        np.logaddexp.at(log_unseen, row[kind == NONE], options.log_factor[kind == NONE])
        self.is_needed = log_unseen[:-1] == -np.inf
        log_unseen[log_unseen == -np.inf] = 0.0
        gain = options.log_factor - log_unseen[row] - (track != NONE) * log_unseen[column]
        rows = np.where(options.members == NONE, size, m + options.members)
        self.log_base = (
            options.log_parent + log_unseen[rows].sum(axis=1) + log_unseen[:m].sum()
        ).tolist()
        holds = np.zeros((len(rows), size + 1), bool)
        holds[np.arange(len(rows))[:, None], rows] = holds[:, :m] = True
        self.holds = holds[:, :-1]
        self.needed, parents = _bits(self.holds & self.is_needed), _bits(self.holds.T)
        self.by_kind: dict[int, list[tuple[int, float, int, int]]] = defaultdict(list)
        listed = zip(kind.tolist(), row.tolist(), column.tolist(), gain.tolist(), strict=True)
        for option, (own, r, j, log_gain) in enumerate(listed):
            uses = 1 << r | (0 if j == MISSED else 1 << j)
            self.by_kind[own].append((uses, log_gain, parents[r], option))

    def explanations(self, kinds: list[int]) -> list[Explanation]:
        """Every parent and assignment that gives a hypothesis with Bernoullis of these `kinds`."""
        choices = sorted((self.by_kind[kind] for kind in kinds), key=len)
        used, log_weight, parents, chosen = 0, 0.0, (1 << len(self.needed)) - 1, []
        while len(chosen) < len(choices) and len(choices[len(chosen)]) == 1:
            uses, log_gain, holders, option = choices[len(chosen)][0]
            if used & uses:
                return []
            used, log_weight, parents = used | uses, log_weight + log_gain, parents & holders
            chosen.append(option)
        partial = [(used, log_weight, parents, tuple(chosen))]
        for alternatives in choices[len(chosen) :]:
            partial = [
                (used | uses, log_weight + log_gain, parents & holders, (*options, option))
                for used, log_weight, parents, options in partial
                for uses, log_gain, holders, option in alternatives
                if parents & holders and not used & uses
            ]
            if len(partial) > _MOST_PARTIAL:
                raise LimitError("a hypothesis has too many tracks that are alike to be explained")
        if len(set(kinds)) < len(kinds):  # equal Bernoullis took the same options in each order
            partial = list({frozenset(each[3]): each for each in partial}.values())
        return [
            Explanation(self.log_base[parent] + log_weight, parent, options)
            for used, log_weight, parents, options in partial
            for parent in _members(parents)
            if not self.needed[parent] & ~used
        ]

    def why_not(self, kinds: list[int]) -> tuple[int, str]:
        """For a hypothesis with no explanation: the parent that is nearest, and what does not fit.

        `kinds` are in the order of the log, with `NONE` for those that do not matter.
        """
        places = [(i, self.by_kind[kind]) for i, kind in enumerate(kinds, 1) if kind != NONE]
        m, best = self.options.measurements, (np.inf, 0, "")
        for parent, needed in enumerate(self.needed):
            own = [
                (i, [each[0] for each in choices if each[2] >> parent & 1]) for i, choices in places
            ]
            used, user, problems = 0, {}, []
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
