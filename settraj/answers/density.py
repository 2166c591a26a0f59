"""The multitarget density that a filter holds at one step, as plain arrays."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from settraj.base.arrays import Bools, Floats, Ints
from settraj.model.poisson import poisson_pmf

POISSON = -1
"""The owner of the Poisson part's Gaussians. As an index, it is one past the last Bernoulli."""
NONE = -1
"""In place of a Bernoulli, for a track that holds no target under a hypothesis."""


@dataclass(frozen=True)
class Moments:
    """T Gaussians as filters print them: means (T, n) and covariances (T, n, n)."""

    mean: Floats
    cov: Floats

    def __len__(self) -> int:
        return len(self.mean)

    def __add__(self, other: "Moments") -> "Moments":
        if not len(self):  # the other may be of trajectories
            return other
        mean, cov = np.concatenate([self.mean, other.mean]), np.concatenate([self.cov, other.cov])
        return Moments(mean, cov)

    def take(self, rows: Ints) -> "Moments":
        """The Gaussians at those positions."""
        return Moments(self.mean.take(rows, axis=0), self.cov.take(rows, axis=0))

    @property
    def noun(self) -> str:
        """What a message calls one of them."""
        return "Gaussian"

    @property
    def variance(self) -> Floats:
        """(T, n): the diagonal of each covariance."""
        return self.cov.diagonal(0, 1, 2)

    def rows(self) -> Floats:
        """(T, any): all the numbers of each Gaussian in a row, to tell those that are identical."""
        arrays = (x for x in vars(self).values() if isinstance(x, np.ndarray))
        return np.hstack([x.reshape(len(x), int(np.prod(x.shape[1:]))) for x in arrays])

    def distinct(self) -> Ints:
        """The position of the first of each set of identical Gaussians, in rising order."""
        return np.sort(np.unique(self.rows(), return_index=True, axis=0)[1])

    @property
    def is_alive(self) -> Bools:
        """(T,): whether each is of a target that is present, as a Gaussian over a state is."""
        return np.ones(len(self), bool)

    def matched(self, weight: Floats, leader: Ints, spread: bool = True) -> "Moments":
        """Merge by moments: one Gaussian for each distinct `leader`, in rising order.

        `leader[t]` is the position of one member of the group that Gaussian t joins. Means are
        taken relative to it, so that a distant origin costs no digits. Without `spread`, the
        covariances are only averaged.
        """
        leaders, group = np.unique(leader, return_inverse=True)
        share = weight / np.bincount(group, weight)[group]
        offset = self.mean - self.mean[leader]
        shift = group_sums(share[:, None] * offset, group, len(leaders))
        offset -= shift[group]
        cov = self.cov + offset[:, :, None] * offset[:, None] if spread else self.cov
        cov = group_sums(share[:, None, None] * cov, group, len(leaders))
        return Moments(self.mean[leaders] + shift, cov)


def group_sums(values: Floats, group: Ints, count: int) -> Floats:
    """The sum of the `values` of each of `count` groups, along the first axis."""
    size = int(np.prod(values.shape[1:]))
    cell = (group[:, None] * size + np.arange(size)).ravel()
    return np.bincount(cell, values.ravel(), count * size).reshape(count, *values.shape[1:])


def count_in_bernoullis(
    log_weight: Floats, members: Ints, present: Floats, absent: Floats
) -> Floats:
    """The distribution of the number of targets in a mixture of multi-Bernoullis.

    The first two arrays are as in a `Density`. The others are each Bernoulli's probability of
    existence and its complement, which a filter knows to more digits than a subtraction would.
    """
    present, absent, weight = np.append(present, 0.0), np.append(absent, 1.0), np.exp(log_weight)
    counts = np.zeros(members.shape[1] + 1)
    for first in range(0, len(weight), 1024):  # few enough at a time to stay in the cache
        rows = slice(first, first + 1024)
        pmf = np.zeros((len(counts), len(weight[rows])))
        pmf[0] = weight[rows]
        for size, member in enumerate(members[rows].T, 1):
            one_more = pmf[:size] * present[member]
            pmf[:size] *= absent[member]
            pmf[1 : size + 1] += one_more
        counts += pmf.sum(axis=1)
    return counts


@dataclass(frozen=True)
class Density:
    """A Poisson intensity, and a weighted mixture of multi-Bernoullis over B Bernoullis.

    Every filter's density is a case of this. A PHD has no Bernoullis, and an LMB or PMB density has
    one hypothesis, which holds them all.
    """

    gaussians: Moments
    """The T Gaussians of the Poisson part and of every Bernoulli, each mixture in its own order."""
    weight: Floats
    """(T,): a Bernoulli's weights sum to 1, and the Poisson part's to its expected count."""
    owner: Ints
    """(T,): the Bernoulli that each Gaussian belongs to, or `POISSON`."""
    existence: Floats
    """(B,): the probability that each Bernoulli holds a target."""
    members: Ints
    """(H, K): the Bernoullis of each hypothesis, filled up with `NONE`."""
    log_weight: Floats
    """(H,): the log probability of each hypothesis."""
    label: Ints | None = None
    """(B, 2): each Bernoulli's birth step and birth component, with zeros where it has none."""
    cardinality: Floats | None = None
    """The distribution of the number of the intensity's targets, if that is not Poisson."""
    mixture_sum: Floats | None = None
    """(B,): what each Bernoulli's weights summed to as they were given, if some were not 1."""

    @classmethod
    def empty(cls, state_size: int) -> "Density":
        """No targets, which is the density before step 1."""
        none = Moments(np.zeros((0, state_size)), np.zeros((0, state_size, state_size)))
        nobody = np.zeros((1, 0), int)
        return cls(none, np.zeros(0), np.zeros(0, int), np.zeros(0), nobody, np.zeros(1))

    @cached_property
    def p_held(self) -> Floats:
        """(B,): the summed probability of the hypotheses that hold each Bernoulli."""
        each = np.exp(self.log_weight).repeat(self.members.shape[1])
        return np.bincount(1 + self.members.ravel(), each, 1 + len(self.existence))[1:]

    @cached_property
    def intensity(self) -> Floats:
        """(T,): the expected number of targets that each Gaussian stands for."""
        return self.weight * np.append(self.p_held * self.existence, 1.0)[self.owner]

    @cached_property
    def label_key(self) -> Ints:
        """(B,): one number for each Bernoulli's label, which is 0 if it has none."""
        if self.label is None:
            return np.zeros(len(self.existence), int)
        return (self.label[:, 0] * 1_000_000_007 + self.label[:, 1]) * self.label.all(axis=1)

    def with_gaussians(self, rows: Ints) -> "Density":
        """The same density with only the Gaussians at those positions."""
        gaussians, weight, owner = self.gaussians.take(rows), self.weight[rows], self.owner[rows]
        return replace(self, gaussians=gaussians, weight=weight, owner=owner)

    def thinned(self, kept: Floats) -> "Density":
        """The density of the targets that are kept, each with the probability of its Gaussian."""
        part, weight = self.owner % (len(self.existence) + 1), self.weight * kept
        before, after = (
            np.bincount(part, w, len(self.existence) + 1) for w in (self.weight, weight)
        )
        share = np.minimum(after / np.where(before > 0, before, 1.0), 1.0)
        weight = weight / np.append(np.where(share > 0, share, 1.0)[:-1], 1.0)[part]
        counts = None
        if self.cardinality is not None:
            counts = np.zeros(len(self.cardinality))
            for probability in self.cardinality[::-1]:  # Horner's rule, on the generating function
                counts = (1 - share[-1]) * counts + share[-1] * np.append(0.0, counts[:-1])
                counts[0] += probability
        existence = self.existence * share[:-1]
        return replace(self, weight=weight, existence=existence, cardinality=counts)

    def of_targets(self) -> "Density":
        """Theorem 2: the density of the current states of the targets that are present."""
        gaussians = self.gaussians
        present = self if gaussians.is_alive.all() else self.thinned(gaussians.is_alive * 1.0)
        return replace(present, gaussians=Moments(gaussians.mean, gaussians.cov))

    def count_distribution(self) -> Floats:
        """The probabilities of 0, 1, 2, ... members, which are targets or trajectories."""
        tracked = count_in_bernoullis(
            self.log_weight, self.members, self.existence, 1 - self.existence
        )
        others = self.cardinality
        if others is None:
            others = np.array(poisson_pmf(float(self.weight[self.owner == POISSON].sum())))
        return np.convolve(tracked, others if len(others) else [0.0])

    def gaussian_name(self, row: int) -> str:
        """Where a Gaussian stands in a log, counted from 1."""
        owner = int(self.owner[row])
        position = int((self.owner[: row + 1] == owner).sum())
        name = f"{self.gaussians.noun} {position} of "
        if owner == POISSON:
            return f"{name}the mixture"
        is_alone = (self.owner == owner).sum() == 1
        return name * (not is_alone) + self.bernoulli_name(owner)

    def bernoulli_name(self, number: int) -> str:
        """Where a Bernoulli stands in a log: in the heaviest hypothesis that holds it."""
        rows, columns = np.nonzero(self.members == number)
        if not len(rows):
            return f"track {number + 1}"
        best = np.argmax(self.log_weight[rows])
        hypothesis = f" of hypothesis {rows[best] + 1}" * (len(self.members) > 1)
        return f"Bernoulli {columns[best] + 1}{hypothesis}"
