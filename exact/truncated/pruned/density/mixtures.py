"""Reducing the Gaussian mixtures of tracks, by giving a component's weight to a heavier one.

Moments are not matched. Each component that stays is therefore the Kalman filter of one birth and
one sequence of detections, which the smoother can run again.
"""

import math

import numpy as np

from settraj.base.arrays import Floats, Ints
from settraj.base.compiled import compiled_helper, compiled_lean

ALIKE_TOLERANCE = 0.3
"""Two Gaussians are alike if on every axis their means differ by at most this many standard
deviations, and their variances by at most this share."""


@compiled_helper
def _is_alike(mean: Floats, root: Floats, one: int, other: int) -> bool:
    for i in range(mean.shape[1]):
        variance, its_variance = 0.0, 0.0
        for j in range(mean.shape[1]):
            variance += root[one, i, j] * root[one, i, j]
            its_variance += root[other, i, j] * root[other, i, j]
        is_near = abs(mean[one, i] - mean[other, i]) <= ALIKE_TOLERANCE * math.sqrt(variance)
        if not is_near or abs(variance - its_variance) > ALIKE_TOLERANCE * variance:
            return False
    return True


def first_alike(mean: Floats, root: Floats) -> Ints:
    """Sort Gaussians into classes that are alike, and give each the index of its class's first."""
    _find_leaders(mean, root, leader := np.arange(len(mean)))
    return leader


@compiled_lean
def _find_leaders(mean: Floats, root: Floats, leader: Ints) -> None:
    for i in range(len(mean)):
        for j in range(i):
            if leader[i] == i and leader[j] == j and _is_alike(mean, root, j, i):
                leader[i] = j


def reduced(
    chosen: Ints, first: Ints, component: Ints, log_weight: Floats,
    mean: Floats, root: Floats, birth_step: Ints, floor: float,
) -> tuple[Ints, Ints, Floats, Floats]:  # fmt: skip
    """The `chosen` mixtures, reduced. With a `floor` of 0 they are only copied.

    Mixture m has the terms from `first[m]` to `first[m + 1]`, heaviest first. A term is a
    `log_weight` and a `component`, which is a row of `mean`, `root` and `birth_step`. It goes to
    the last term that was kept if the two are alike, and to the heaviest if it weighs less than
    `floor` times that. Mixture 0 is the Poisson intensity. There only terms of one birth step
    count as alike, or else an old term would keep growing, and give its start to every new track.

    Returns, for each term that is kept, its mixture's position in `chosen`, its component and its
    log weight; and for each mixture, the weight that was moved.
    """
    size = (first[chosen + 1] - first[chosen]).sum()
    mixture, kept = np.empty(size, np.int64), np.empty(size, np.int64)
    total, moved = np.empty(size), np.zeros(len(chosen))
    count = _reduce(
        chosen, first, component, log_weight, mean, root, birth_step, floor,
        mixture, kept, total, moved,
    )  # fmt: skip
    return mixture[:count], kept[:count], total[:count], moved


@compiled_lean
def _reduce(
    chosen: Ints, first: Ints, component: Ints, log_weight: Floats,
    mean: Floats, root: Floats, birth_step: Ints, floor: float,
    mixture: Ints, kept: Ints, total: Floats, moved: Floats,
) -> int:  # fmt: skip
    """Fill in the four results of `reduced`, and count the terms that are kept."""
    count = 0
    for position, m in enumerate(chosen):
        heaviest = count
        for term in range(first[m], first[m + 1]):
            c, into = component[term], -1
            if floor > 0 and count > heaviest:
                last = kept[count - 1]
                is_comparable = m > 0 or birth_step[last] == birth_step[c]
                if log_weight[term] < total[heaviest] + math.log(floor):
                    into = heaviest
                elif is_comparable and _is_alike(mean, root, last, c):
                    into = count - 1
            if into >= 0:
                total[into] = np.logaddexp(total[into], log_weight[term])
                moved[position] += math.exp(log_weight[term])
            elif log_weight[term] > -np.inf:
                mixture[count], kept[count], total[count] = position, c, log_weight[term]
                count += 1
    return count
