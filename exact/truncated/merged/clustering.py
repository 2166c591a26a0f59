"""Which tracks to merge: those that share their last detection and have nearly one density.

ActiveTracks that share their last few detections are close if the model forgets quickly. Measuring
the closeness itself also suits a model that forgets slowly or never. The more a track matters,
the closer it must be.
"""

import math
from dataclasses import dataclass

import numpy as np

from exact.truncated.merged.budget import Budget, ExhaustedError
from exact.truncated.merged.gaussians import Gaussians
from settraj.base.arrays import Floats, Ints
from settraj.base.compiled import compiled_helper, compiled_lean

_OPERATION_SECONDS = 2e-9


@dataclass(frozen=True)
class Clusters:
    """Each track's `cluster` and `distance` from its leader, and each cluster's leading track."""

    cluster: Ints
    distance: Floats
    leaders: Ints


@compiled_helper
def _distance(
    shapes: Floats, track: int, leader: int, limit: float, white: Floats
) -> tuple[float, int]:
    """A squared distance, given up once it is past `limit`; and the work done.

    Column 0 of a shape is the mean and the others are the root. Each column's difference is
    whitened by the leader's root, which gives about twice the Kullback-Leibler divergence.
    """
    size, total, work = shapes.shape[1], 0.0, 0
    for column in range(size + 1):
        for i in range(size):
            value = shapes[track, i, column] - shapes[leader, i, column]
            for k in range(i):
                value -= shapes[leader, i, k + 1] * white[k]
            white[i] = value / shapes[leader, i, i + 1]
            total += white[i] * white[i] * (2.0 if column else 1.0)
            work += 2 + i // 2
            if not total <= limit:
                return np.inf, work
    return total, work


@compiled_lean
def _follow_leaders(
    shapes: Floats,
    group: Ints,
    weight: Floats,
    importance: Floats,
    limits: tuple[float, float, float],
    results: tuple[Ints, Floats, Ints],
    white: Floats,
) -> tuple[int, int]:
    """In order, each track joins the nearest leader of its group that it may, or becomes one."""
    tolerance, widest, allowance = limits
    cluster, distance, leaders = results
    count = first = work = 0
    for track in range(len(shapes)):
        if track and group[track] != group[track - 1]:
            first = count
        cluster[track], distance[track] = count, 0.0
        least = min(tolerance / importance[track], widest) ** 2
        for other in range(first, count):
            leader = leaders[other]
            found, operations = _distance(shapes, track, leader, least, white)
            work += operations
            if found <= least:
                pull = weight[track] / (weight[track] + weight[leader])
                stake = max(importance[track], pull * importance[leader]) * math.sqrt(found)
                if stake <= tolerance:
                    cluster[track], distance[track], least = other, math.sqrt(found), found
        if cluster[track] == count:
            leaders[count] = track
            count += 1
        if work > allowance:
            return -1, work
    return count, work


def clusters(
    tracks: Gaussians,
    group: Ints,
    weight: Floats,
    importance: Floats,
    tolerance: float,
    widest: float,
    budget: Budget,
) -> Clusters:
    """Cluster within each `group`, with the most important tracks as leaders.

    A merge costs the distance that it moves either track, in standard deviations, times that
    track's `importance`. It may cost `tolerance`, and may span `widest`. The heavier of two tracks
    by `weight` moves the less.
    """
    order = np.lexsort((-importance, group))
    shapes = np.concatenate([tracks.mean[order, :, None], tracks.root[order]], axis=2)
    # A direction with no variance is measured by its rounding. This changes no track.
    axes = np.arange(shapes.shape[1])
    rounding = 1e-15 * np.abs(shapes).sum(axis=2) + 1e-300
    shapes[:, axes, axes + 1] = np.maximum(shapes[:, axes, axes + 1], rounding)
    cluster, distance, leaders = np.empty_like(order), np.empty(len(order)), np.empty_like(order)
    count, work = _follow_leaders(
        shapes,
        group[order],
        weight[order],
        importance[order],
        (tolerance, widest, budget.left / _OPERATION_SECONDS),
        (cluster, distance, leaders),
        np.empty(len(axes)),
    )
    if count < 0:
        raise ExhaustedError
    budget.spend(work * _OPERATION_SECONDS)
    back = np.argsort(order)
    return Clusters(cluster[back], distance[back], order[leaders[:count]])
