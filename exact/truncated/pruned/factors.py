"""The posterior as a product of independent factors, each a weighted list of hypotheses.

Twenty targets with one doubt each have a million global hypotheses, but only forty in factors.
A global hypothesis takes one hypothesis from every factor, and its weight is their product.
"""

import heapq
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from exact.truncated.pruned.tables import holders, left_packed, mapped, owners, totals
from settraj.base.arrays import Bools, Floats, Ints
from settraj.base.compiled import compiled
from settraj.base.lists import list_numbers, log_sums, sorted_lists


@dataclass(frozen=True)
class Factors:
    """Hypothesis h holds the tracks `members[h]`, padded with -1, and has `log_weight[h]`.

    Factor f has the hypotheses from `first[f]` to `first[f + 1]`, heaviest first. A track belongs
    to one factor.
    """

    members: Ints
    log_weight: Floats
    first: Ints

    @classmethod
    def certain(cls, members: Ints) -> "Factors":
        """A factor of one hypothesis for each row of `members`."""
        return cls(members, np.zeros(len(members)), np.arange(len(members) + 1))

    @classmethod
    def together(cls, parts: Sequence["Factors"]) -> "Factors":
        """All the factors of `parts`, in order."""
        log_weight = np.concatenate([part.log_weight for part in parts])
        members = np.full((len(log_weight), max([part.members.shape[1] for part in parts])), -1)
        firsts, start = [parts[0].first[:1]], 0
        for part in parts:
            count, width = part.members.shape
            members[start : start + count, :width] = part.members
            firsts.append(part.first[1:] + start)
            start += count
        return cls(members, log_weight, np.concatenate(firsts))

    def __len__(self) -> int:
        return len(self.first) - 1

    @cached_property
    def sizes(self) -> Ints:
        """The number of hypotheses in each factor."""
        return self.first[1:] - self.first[:-1]

    @cached_property
    def factor(self) -> Ints:
        """The factor of each hypothesis."""
        return list_numbers(self.first)

    @cached_property
    def weights(self) -> Floats:
        return np.exp(self.log_weight)

    def spans(self) -> Iterator[slice]:
        """The hypotheses of each factor."""
        return map(slice, self.first[:-1].tolist(), self.first[1:].tolist())

    def probability(self, tracks: int) -> Floats:
        """For each of that many tracks, the weight of the hypotheses that hold it."""
        return totals(self.members, self.weights, tracks)

    def owner(self, tracks: int) -> Ints:
        """For each of that many tracks, its factor, or -1."""
        return owners(self.members, self.first, tracks)

    def holding(self, flags: Bools) -> Bools:
        """Whether each factor has a track whose flag is on."""
        return holders(self.members, self.first, flags)

    def take(self, wanted: Bools) -> "Factors":
        """The factors whose flag is on."""
        return Factors(*_taken(self.members, self.log_weight, self.first, wanted))

    def renamed(self, numbers: Ints) -> "Factors":
        """The same factors, with `numbers[t]` in place of each track t."""
        return Factors(mapped(self.members, numbers), self.log_weight, self.first)

    def log_totals(self, log_weight: Floats) -> Floats:
        """For each factor, the log of the sum over its hypotheses of exp(`log_weight`)."""
        return log_sums(log_weight, self.first)

    def joined(self, group: Ints, most: int, reach: float = np.inf) -> "Factors":
        """One factor for each group: the heaviest products of the factors that it is given.

        It keeps `most` of them, or those within `reach` of the best log weight if they are fewer.
        The weights are not scaled up for what is left out.
        """
        order, starts = sorted_lists(group, self.sizes * 1.0, group.max() + 1)
        arrays = self.members, self.log_weight, self.first
        return Factors(*_products(*arrays, order, starts, most, reach))

    def product(self, most: int) -> "Factors":
        """The `most` heaviest global hypotheses, as one factor whose weights sum to 1."""
        every = Factors.together([NOTHING, self])
        best = every.first[:-1]
        if len(every) > most:  # only the factors with the closest runners-up can vary among them
            second = np.where(every.sizes > 1, np.roll(every.log_weight, -1)[best], -np.inf)
            varies = np.zeros(len(every), bool)
            varies[np.argsort(every.log_weight[best] - second, kind="stable")[:most]] = True
            fixed = Factors.certain(every.members[best[~varies]])
            every = Factors.together([fixed, every.take(varies)])
        whole = every.joined(np.zeros(len(every), np.int64), most)
        log_weight = whole.log_weight - whole.log_totals(whole.log_weight)
        return Factors(whole.members, log_weight, whole.first)


NOTHING = Factors.certain(np.empty((1, 0), np.int64))
"""The one hypothesis that there is no trajectory."""
NO_FACTORS = Factors.certain(np.empty((0, 0), np.int64))


@compiled
def _taken(
    members: Ints, log_weight: Floats, first: Ints, wanted: Bools
) -> tuple[Ints, Floats, Ints]:
    """The fields of `Factors.take`."""
    table, weights, offsets = members.copy(), log_weight.copy(), first.copy()
    count, kept = 0, 0
    for f in range(len(wanted)):
        if wanted[f]:
            for h in range(first[f], first[f + 1]):
                for c in range(members.shape[1]):
                    table[kept, c] = members[h, c]
                weights[kept], kept = log_weight[h], kept + 1
            offsets[count + 1], count = kept, count + 1
    return left_packed(table[:kept]), weights[:kept], offsets[: count + 1]


@compiled
def _products(
    members: Ints,
    log_weight: Floats,
    first: Ints,
    order: Ints,
    starts: Ints,
    most: int,
    reach: float,
) -> tuple[Ints, Floats, Ints]:
    """The fields of `Factors.joined`. Group g has the factors `order[starts[g]:starts[g + 1]]`.

    A partial product is a link: the link before it, one more hypothesis, and the total weight.
    Multiplying two sorted lists visits their pairs best first, so only the kept ones cost time.
    """
    links, results = [(-1, -1, 0.0)], [0 for _ in range(0)]
    queue, offsets = [(0.0, 0, 0) for _ in range(0)], np.zeros(len(starts), np.int64)
    for g in range(len(starts) - 1):
        low, high = 0, 1
        for f in order[starts[g] : starts[g + 1]]:
            best, fresh = links[low][2] + log_weight[first[f]], len(links)
            heapq.heappush(queue, (-best, low, first[f]))
            while len(queue) and len(links) - fresh < most and -queue[0][0] >= best - reach:
                cost, link, h = heapq.heappop(queue)
                links.append((link, h, -cost))
                if h + 1 < first[f + 1]:
                    heapq.heappush(queue, (-links[link][2] - log_weight[h + 1], link, h + 1))
                if h == first[f] and link + 1 < high:
                    heapq.heappush(queue, (-links[link + 1][2] - log_weight[h], link + 1, h))
            queue.clear()
            low, high = fresh, len(links)
        for link in range(low, high):
            results.append(link)
        offsets[g + 1] = len(results)
    held = np.zeros(len(links), np.int64)
    for link in range(1, len(links)):
        held[link] = held[links[link][0]]
        for track in members[links[link][1]]:
            held[link] += track >= 0
    joint, weights = np.full((len(results), held.max()), -1), np.empty(len(results))
    for r, link in enumerate(results):
        weights[r] = links[link][2]
        while link:
            link, h, _ = links[link]
            for c in range(members.shape[1]):
                if members[h, c] >= 0:
                    joint[r, held[link] + c] = members[h, c]
    return joint, weights, offsets
