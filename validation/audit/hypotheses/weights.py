"""The weights of the logged hypotheses: one constant times the sum of some of their explanations.

Equal hypotheses are added up first, since a filter may join them. So the question for each distinct
hypothesis is whether its weight is that of a subset of its explanations, none taken twice.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from settraj.answers.density import Density
from settraj.base.arrays import Bools, Floats, Ints
from validation.audit.hypotheses.children import Explanation, keys_of

_TRIED = 12
"""Every subset of this many of the heaviest explanations is tried, with any share of the rest."""
_VOTERS = 51
"""The constant is the median of what at most this many hypotheses give for it."""


@dataclass(frozen=True)
class Distinct:
    """The distinct hypotheses of a density, given the kinds of its Bernoullis."""

    key: Ints
    """In rising order."""
    weight: Floats
    of_hypothesis: Ints
    """Which of them each hypothesis of the density is."""

    @classmethod
    def of(cls, density: Density, kind: Ints) -> "Distinct":
        key, number = np.unique(keys_of(kind[density.members]), return_inverse=True)
        return cls(key, np.bincount(number, np.exp(density.log_weight)), number)

    def weight_of(self, keys: Ints) -> Floats:
        """The weight of the hypothesis with each of `keys`, which is 0 if there is none."""
        position = np.minimum(np.searchsorted(self.key, keys), len(self.key) - 1)
        return self.weight[position] * (self.key[position] == keys)

    @cached_property
    def first(self) -> Ints:
        """The position in the density of one hypothesis for each."""
        return np.unique(self.of_hypothesis, return_index=True)[1]


@dataclass(frozen=True)
class Weighing:
    """The logged weights beside the true ones, under one constant."""

    log_offset: float
    """What is added to a true child's log weight to give its logged one."""
    right: Floats
    """For each distinct hypothesis, the sum of explanations that is nearest to its weight."""
    moved: Floats
    listed: list[Explanation]
    """The children that are certain to be among the logged ones."""


def weigh(weight: Floats, explanations: list[list[Explanation]], share: float) -> Weighing:
    """Find the constant, and compare. `share` is the relative error that is allowed."""
    explanations = [sorted(each, reverse=True) for each in explanations]
    count = np.array([len(each) for each in explanations])
    heaviest = np.array([each[0].log_weight if each else -np.inf for each in explanations])
    voters = np.flatnonzero((count > 0) & (weight > min(1e-9, weight.max() / 2)))
    voters = voters[np.lexsort((-weight[voters], count[voters]))][:_VOTERS]
    offsets = np.zeros(1)
    if len(voters) and count[voters[0]] == 1:
        voters = voters[count[voters] == 1]
        offsets = np.sort(np.log(weight[voters]) - heaviest[voters])[[len(voters) // 2]]
    elif len(voters):
        own = np.exp([each.log_weight - heaviest[voters[0]] for each in explanations[voters[0]]])
        sums = np.append(
            np.cumsum(own)[::-1][: _TRIED * 4], _subsets(min(len(own), 5))[1:] @ own[:5]
        )
        offsets = np.log(weight[voters[0]] / np.maximum(sums, 1e-300)) - heaviest[voters[0]]
    best = None
    for offset in offsets.tolist():
        weighing = _under(offset, weight, explanations, heaviest, share)
        if best is None or weighing.moved.sum() < best.moved.sum():
            best = weighing
        if best.moved.sum() <= share / 100:
            break
    assert best is not None
    return best


def _subsets(size: int) -> Bools:
    return (np.arange(2**size)[:, None] >> np.arange(size) & 1) > 0


def _under(
    offset: float,
    weight: Floats,
    explanations: list[list[Explanation]],
    heaviest: Floats,
    share: float,
) -> Weighing:
    """The comparison under one log `offset`. Each list of `explanations` is heaviest first."""
    right, listed = np.exp(np.minimum(heaviest + offset, 50)), []
    slack = 4 * share * weight
    # A child whose weight is slightly off is still listed, or its siblings would go unranked.
    near = np.maximum(slack, 0.01 * weight)
    for number, own in enumerate(explanations):
        if len(own) == 1 and abs(right[number] - weight[number]) <= near[number]:
            listed.append(own[0])
        elif len(own) > 1:
            each = np.exp(np.minimum([child.log_weight + offset for child in own], 50))
            # Those that are heavier than the whole cannot be in it.
            first = min(int((each > weight[number] + near[number]).sum()), len(own) - 1)
            if first == len(own) - 1 and each[-1] > weight[number] + near[number]:
                right[number] = each[-1]
                continue
            tried = first + min(_TRIED, max(int((each[first:] > slack[number] / 100).sum()), 1))
            subsets = _subsets(tried - first)
            sums = subsets @ each[first:tried]
            sums += np.clip(weight[number] - sums, 0, each[tried:].sum())
            gap = np.abs(sums - weight[number])
            right[number] = sums[np.argmin(np.where(sums > 0, gap, np.inf))]
            if gap.min() <= near[number]:
                fits = gap <= slack[number] + 2 * gap.min()
                listed += [own[first + i] for i in np.flatnonzero(subsets[fits].all(axis=0))]
    moved = np.minimum(np.maximum(np.abs(weight - right) - slack, 0), np.maximum(weight, 1e-3))
    return Weighing(offset, right, moved, listed)
