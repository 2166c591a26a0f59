"""A density as a product of independent clusters, each a weighted list of hypotheses.

Twenty targets with two possible tracks each have a million global hypotheses, but only forty in
clusters. A global hypothesis takes one hypothesis from every cluster, and multiplies their weights.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from exact.truncated.pruned.density.products import products
from exact.truncated.pruned.density.tables import left_packed, mapped, owners, totals
from settraj.base.arrays import Bools, Floats, Ints
from settraj.base.lists import list_numbers, log_sums, sorted_lists


@dataclass
class Clusters:
    """The hypotheses of all clusters, in one table. A track belongs to only one cluster.

    Attributes
    ----------
    members
        A row for each hypothesis: the numbers of the tracks that it holds, padded with -1.
    log_weight
        The log weight of each hypothesis within its cluster.
    first
        Cluster c has the rows from `first[c]` to `first[c + 1]`. `joined` and `product` need them
        heaviest first.
    """

    members: Ints
    log_weight: Floats
    first: Ints

    @classmethod
    def certain(cls, members: Ints) -> "Clusters":
        """A cluster of one hypothesis for each row of `members`."""
        return cls(members, np.zeros(len(members)), np.arange(len(members) + 1))

    @classmethod
    def together(cls, parts: Sequence["Clusters"]) -> "Clusters":
        """All the clusters of `parts`, in order."""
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

    @property
    def sizes(self) -> Ints:
        """The number of hypotheses in each cluster."""
        return self.first[1:] - self.first[:-1]

    @cached_property
    def cluster(self) -> Ints:
        """The cluster of each hypothesis."""
        return list_numbers(self.first)

    @cached_property
    def weights(self) -> Floats:
        """The weight of each hypothesis."""
        return np.exp(self.log_weight)

    def spans(self) -> Iterator[slice]:
        """The rows of each cluster in turn."""
        return map(slice, self.first[:-1].tolist(), self.first[1:].tolist())

    def probability(self, tracks: int) -> Floats:
        """For each track below the number `tracks`, the weight of the hypotheses that hold it."""
        return totals(self.members, self.weights, tracks)

    def cluster_of_track(self, tracks: int) -> Ints:
        """For each track below the number `tracks`, its cluster, or -1 if it is in none."""
        return owners(self.members, self.first, tracks)

    def holding(self, flags: Bools) -> Bools:
        """Whether each cluster has a track whose flag is on."""
        cluster = self.cluster_of_track(len(flags))[flags]
        return np.bincount(cluster + 1, minlength=len(self) + 1)[1:] > 0

    def take(self, wanted: Bools) -> "Clusters":
        """The clusters whose flag is on."""
        rows, first = wanted[self.cluster].nonzero()[0], np.append(0, self.sizes[wanted].cumsum())
        return Clusters(left_packed(self.members.take(rows, axis=0)), self.log_weight[rows], first)

    def renamed(self, numbers: Ints) -> "Clusters":
        """The same clusters, with `numbers[t]` in place of each track t. A -1 removes it."""
        return Clusters(mapped(self.members, numbers), self.log_weight, self.first)

    def normalised(self) -> tuple["Clusters", float]:
        """These clusters with weights that sum to 1 in each, and the log of the whole divisor."""
        log_total = log_sums(self.log_weight, self.first)
        scaled = Clusters(self.members, self.log_weight - log_total.repeat(self.sizes), self.first)
        return scaled, float(log_total.sum())

    def joined(self, group: Ints, most: int) -> "Clusters":
        """Multiply together the clusters that have the same number in `group`.

        Each product keeps its `most` heaviest hypotheses. Their weights are not renormalised.
        """
        order, starts = sorted_lists(group, self.sizes.astype(float), group.max() + 1)
        return Clusters(*products(self.members, self.log_weight, self.first, order, starts, most))

    def product(self, most: int) -> "Clusters":
        """The `most` heaviest global hypotheses, as one cluster that is not renormalised."""
        every = Clusters.together([NOTHING, self])
        best = every.first[:-1]
        if len(every) > most:  # only the clusters with the closest runners-up can vary among them
            second = np.where(every.sizes > 1, np.roll(every.log_weight, -1)[best], -np.inf)
            varies = np.zeros(len(every), bool)
            varies[np.argsort(every.log_weight[best] - second, kind="stable")[:most]] = True
            fixed = Clusters.certain(every.members[best[~varies]])
            every = Clusters.together([fixed, every.take(varies)])
        return every.joined(np.zeros(len(every), np.int64), most)


NOTHING = Clusters.certain(np.empty((1, 0), np.int64))
"""One cluster, whose one hypothesis holds no track."""
