"""The multitarget density that a filter holds at one step, as plain arrays."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from settraj.base.arrays import Floats, Ints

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
        mean, cov = np.concatenate([self.mean, other.mean]), np.concatenate([self.cov, other.cov])
        return Moments(mean, cov)

    def take(self, rows: Ints) -> "Moments":
        """The Gaussians at those positions."""
        return Moments(self.mean.take(rows, axis=0), self.cov.take(rows, axis=0))

    @property
    def variance(self) -> Floats:
        """(T, n): the diagonal of each covariance."""
        return self.cov.diagonal(0, 1, 2)

    def matched(self, weight: Floats, leader: Ints, spread: bool = True) -> "Moments":
        """Merge by moments: one Gaussian for each distinct `leader`, in rising order.

        `leader[t]` is the position of one member of the group that Gaussian t joins. Means are
        taken relative to it, so that a distant origin costs no digits. Without `spread`, the
        covariances are only averaged.
        """
        leaders, group = np.unique(leader, return_inverse=True)
        share = weight / np.bincount(group, weight)[group]
        offset = self.mean - self.mean[leader]
        shift = _sums(share[:, None] * offset, group, len(leaders))
        offset -= shift[group]
        cov = self.cov + offset[:, :, None] * offset[:, None] if spread else self.cov
        cov = _sums(share[:, None, None] * cov, group, len(leaders))
        return Moments(self.mean[leaders] + shift, cov)


def _sums(values: Floats, group: Ints, count: int) -> Floats:
    """The sum of the `values` of each of `count` groups, along the first axis."""
    size = int(np.prod(values.shape[1:]))
    cell = (group[:, None] * size + np.arange(size)).ravel()
    return np.bincount(cell, values.ravel(), count * size).reshape(count, *values.shape[1:])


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

    def gaussian_name(self, row: int) -> str:
        """Where a Gaussian stands in a log, counted from 1."""
        owner = int(self.owner[row])
        position = int((self.owner[: row + 1] == owner).sum())
        if owner == POISSON:
            return f"Gaussian {position} of the mixture"
        is_alone = (self.owner == owner).sum() == 1
        return f"Gaussian {position} of " * (not is_alone) + self.bernoulli_name(owner)

    def bernoulli_name(self, number: int) -> str:
        """Where a Bernoulli stands in a log: in the heaviest hypothesis that holds it."""
        rows, columns = np.nonzero(self.members == number)
        if not len(rows):
            return f"track {number + 1}"
        best = np.argmax(self.log_weight[rows])
        hypothesis = f" of hypothesis {rows[best] + 1}" * (len(self.members) > 1)
        return f"Bernoulli {columns[best] + 1}{hypothesis}"
