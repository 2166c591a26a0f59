"""Which tracks to merge: those that share their last detection and have nearly one density.

Tracks that share their last few detections are close if the model forgets quickly. Measuring the
closeness itself also suits a model that forgets slowly or never. A track's *importance* is the
share of the posterior that it has now or is expected to gain. The greater that is, the closer the
tracks must be.
"""

import math
from dataclasses import dataclass

import numpy as np

from exact.single_target.gaussians import Gaussians
from exact.single_target.square_roots import summed
from exact.truncated.merged.budget import Budget, ExhaustedError
from settraj.base.arrays import Floats, Ints
from settraj.base.compiled import compiled_helper, compiled_lean

_OPERATION_SECONDS = 2e-9


@dataclass(frozen=True)
class Merges:
    """A partition of tracks into sets that will each become one Gaussian."""

    merged_into: Ints
    """For each track, the number of its set."""
    distance: Floats
    """For each track, how far it is from its set's leader, in standard deviations."""
    leaders: Ints
    """For each set, its most important track."""


@compiled_helper
def _distance(
    moments: Floats, track: int, leader: int, limit: float, white: Floats
) -> tuple[float, int]:
    """The squared distance of a track from a leader, or infinity past `limit`; and the work done.

    `moments[track]` holds the mean in column 0, and then the root. The difference of each column is
    whitened by the leader's root, using `white` as scratch. The sum of squares is about twice the
    Kullback-Leibler divergence.
    """
    size, total, work = moments.shape[1], 0.0, 0
    for column in range(size + 1):
        for i in range(size):
            value = moments[track, i, column] - moments[leader, i, column]
            for k in range(i):
                value -= moments[leader, i, k + 1] * white[k]
            white[i] = value / moments[leader, i, i + 1]
            total += white[i] * white[i] * (2.0 if column else 1.0)
            work += 2 + i // 2
            if not total <= limit:
                return np.inf, work
    return total, work


@compiled_lean
def _follow_leaders(
    moments: Floats,
    group: Ints,
    weight: Floats,
    importance: Floats,
    limits: tuple[float, float, float],
    results: tuple[Ints, Floats, Ints],
    white: Floats,
) -> tuple[int, int]:
    """In order, each track joins the nearest leader of its group that it may, or becomes a leader.

    It fills `results` with the fields of `Merges`, by the rule of `find_merges`. It returns the
    number of leaders, or -1 if the work passed the allowance in `limits`, and the work done.
    """
    tolerance, widest, allowance = limits
    merged_into, distance, leaders = results
    count = first = work = 0
    for track in range(len(moments)):
        if track and group[track] != group[track - 1]:
            first = count
        merged_into[track], distance[track] = count, 0.0
        least = min(tolerance / importance[track], widest) ** 2
        for other in range(first, count):
            leader = leaders[other]
            found, operations = _distance(moments, track, leader, least, white)
            work += operations
            if found <= least:
                share = weight[track] / (weight[track] + weight[leader])
                cost = max(importance[track], share * importance[leader]) * math.sqrt(found)
                if cost <= tolerance:
                    merged_into[track], distance[track], least = other, math.sqrt(found), found
        if merged_into[track] == count:
            leaders[count] = track
            count += 1
        if work > allowance:
            return -1, work
    return count, work


def find_merges(
    tracks: Gaussians,
    group: Ints,
    weight: Floats,
    importance: Floats,
    tolerance: float,
    widest: float,
    budget: Budget,
) -> Merges:
    """Choose the tracks to merge. Only those of one `group` may be, and the most important lead.

    A merge costs the distance that it moves either track, in standard deviations, times that
    track's `importance`. The heavier of the two by `weight` moves the less. A merge is made if it
    costs at most `tolerance`, and the tracks are at most `widest` apart.
    """
    order = np.lexsort((-importance, group))
    # Roots can be compared entry by entry only in one form: triangular, with no negative diagonal.
    roots = summed(tracks.root[order], np.arange(len(order)), len(order))
    moments = np.concatenate([tracks.mean[order, :, None], roots], axis=2)
    # A direction with no variance is measured by its rounding. This changes no track.
    axes = np.arange(moments.shape[1])
    rounding = 1e-15 * np.abs(moments).sum(axis=2) + 1e-300
    moments[:, axes, axes + 1] = np.maximum(moments[:, axes, axes + 1], rounding)
    merged_into, leaders = np.empty_like(order), np.empty_like(order)
    distance = np.empty(len(order))
    count, work = _follow_leaders(
        moments,
        group[order],
        weight[order],
        importance[order],
        (tolerance, widest, budget.left / _OPERATION_SECONDS),
        (merged_into, distance, leaders),
        np.empty(len(axes)),
    )
    if count < 0:
        raise ExhaustedError
    budget.spend(work * _OPERATION_SECONDS)
    back = np.argsort(order)
    return Merges(merged_into[back], distance[back], order[leaders[:count]])
