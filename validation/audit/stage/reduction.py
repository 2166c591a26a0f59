"""Reducing the right mixtures as a filter with given conventions would: merging, and dropping."""

from dataclasses import dataclass, replace

import numpy as np

from settraj.answers.density import POISSON, Moments
from settraj.answers.trajectories import TrajectoryMoments
from settraj.base.arrays import Bools, Floats, Ints
from validation.audit.conventions import Conventions, Merging
from validation.audit.stage.expected import Expected
from validation.audit.stage.pasts import as_far_as_logged
from validation.audit.stage.record import Stage
from validation.audit.stage.traced import MERGED_WITH, numbered_pairs
from validation.judging.mixtures import Mixtures
from validation.judging.trajectories import spans

_PAIRS = 4_000_000
"""The most pairs of Gaussians that are looked at in one piece."""


@dataclass(frozen=True)
class Reduced(Expected):
    """A right density after merging, in which nothing has been dropped."""

    optional: Bools
    """Which of its Gaussians the filter may drop."""
    merged: frozenset[str]
    """The parts in which Gaussians were merged: "mixture" and "bernoullis"."""


def reduced(stage: Stage, right: Expected, conventions: Conventions) -> Reduced:
    """`right`, merged if the stage has a reduction.

    Pruning is allowed in any stage, and so is the cap where a logged mixture has just reached it.
    Neither may drop a particle, since each alone is far lighter than any threshold.
    """
    is_reduction, slack = "reduction" in stage.names, 1 + 2 * stage.tolerance.share
    if stage.has_particles:
        conventions = conventions._replace(prune=0.0, cap=None)
    sizes = np.bincount(1 + stage.logged.owner[stage.logged.weight > 0])
    is_reached = "update" in stage.names and conventions.cap in sizes.tolist()
    may_cap = not stage.has_hypotheses and (is_reduction or is_reached)
    cap = conventions.cap if may_cap else None
    right = right.with_gaussians(np.flatnonzero(right.density.weight > stage.tolerance.negligible))
    density, origin = as_far_as_logged(stage, right.density), right.origin
    leader, is_dropped = np.arange(len(origin)), np.zeros(len(origin), bool)
    gaussians, merged = density.gaussians, set()
    is_poisson = density.owner == POISSON
    for part, is_in_part, merging in (
        ("mixture", is_poisson, conventions.poisson_merging),
        ("bernoullis", ~is_poisson, conventions.track_merging),
    ):
        if not (is_reduction and merging.distance and is_in_part.any()):
            continue
        threshold = min(merging.prune_before, conventions.prune) * (1 + conventions.nudge)
        is_dropped |= is_in_part & (density.weight <= threshold)
        if cap and merging.cap_before:
            is_dropped |= is_in_part & _beyond(cap, density.weight, density.owner, 1.0)
        may_merge = density.gaussians.is_alive | (merging.among == "span")
        rows = np.flatnonzero(is_in_part & ~is_dropped & may_merge)
        group = numbered_pairs(density.owner, spans(density.gaussians) * (merging.among != "alive"))
        mixtures = Mixtures(density.gaussians, density.weight, group).take(rows)
        own = _leaders(mixtures, merging, conventions.nudge)
        leader[rows] = rows[own]
        if len(leaders := np.unique(own)) < len(own):
            merged.add(part)
            position = np.arange(len(leader))
            position[rows[leaders]] = len(gaussians) + np.arange(len(leaders))
            gaussians = (gaussians + _merged(mixtures, own, merging.merged)).take(position)
    kept = np.flatnonzero(sizes := np.bincount(leader, minlength=len(leader)))
    sizes = sizes[kept]
    weight, owner = np.bincount(leader, density.weight, len(leader))[kept], density.owner[kept]
    optional = is_dropped[kept] | (weight <= conventions.prune * slack + stage.tolerance.negligible)
    if cap:
        optional |= _beyond(cap, weight * ~is_dropped[kept], owner, slack)
    origin = origin[kept]
    origin[:, MERGED_WITH] += sizes - 1
    gaussians = gaussians.take(kept) if merged else gaussians
    density = replace(density, gaussians=gaussians, weight=weight, owner=owner)
    return Reduced(density, origin, optional, frozenset(merged))


def _beyond(cap: int, weight: Floats, group: Ints, slack: float) -> Bools:
    """Which weights are no more than the first that lies beyond the `cap` of their `group`."""
    order = np.lexsort((-weight, group))
    rank = np.arange(len(order)) - np.searchsorted(group[order], group[order])
    first_beyond = np.zeros(group.max(initial=0) + 2)
    first_beyond[group[order[rank == cap]]] = weight[order[rank == cap]]
    return weight <= first_beyond[group] * slack


def _merged(mixtures: Mixtures, leader: Ints, how: str) -> Moments:
    """One Gaussian for each distinct `leader`, in the manner that is a key of `MERGED`."""
    heaviest = mixtures.gaussians.take(np.unique(leader))
    if how == "weight":
        return heaviest
    matched = mixtures.gaussians.matched(mixtures.weight, leader, spread=how == "moments")
    if how != "mean":
        return matched
    if isinstance(heaviest, TrajectoryMoments) and isinstance(matched, TrajectoryMoments):
        return replace(heaviest, mean=matched.mean, means=matched.means, held=matched.held)
    return replace(heaviest, mean=matched.mean)


def _leaders(mixtures: Mixtures, merging: Merging, nudge: float) -> Ints:
    """The Gaussian that each merges into: in turn, the heaviest that is left takes those near."""
    count = len(mixtures.weight)
    first, second = _near_pairs(mixtures, merging.distance * (1 + nudge))
    by_first, by_second = first * count + second, second * count + first
    if merging.by in ("either", "both"):
        pairs = (np.union1d if merging.by == "either" else np.intersect1d)(by_first, by_second)
    else:
        pairs = np.sort(by_first if merging.by == "heaviest" else by_second)
    starts = np.searchsorted(pairs, np.arange(count + 1) * count)
    order = np.argsort(-mixtures.weight * (1 + nudge * np.linspace(0, 1, count)), kind="stable")
    rank = np.argsort(order).tolist()
    leader, others, bounds = list(range(count)), (pairs % max(count, 1)).tolist(), starts.tolist()
    for row in order[np.diff(starts)[order] > 0].tolist():
        if leader[row] == row:
            for other in others[bounds[row] : bounds[row + 1]]:
                if leader[other] == other and rank[other] > rank[row]:
                    leader[other] = row
    return np.array(leader, int)


def _near_pairs(mixtures: Mixtures, distance: float) -> tuple[Ints, Ints]:
    """The pairs (a, b) of one mixture whose means are within that squared Mahalanobis distance.

    It is measured by a's covariance. Only those that are near enough along one axis are looked at.
    """
    gaussians, found = mixtures.gaussians, [np.zeros((2, 0), int)]
    if not len(gaussians):
        return found[0][0], found[0][1]
    mean, variance = gaussians.mean - gaussians.mean[0], np.abs(gaussians.variance)
    reach = np.sqrt(distance * variance) * (1 + 1e-6)
    axis = np.argmax(np.ptp(mean, axis=0) / (np.median(reach, axis=0) + 1e-300))
    # Complex numbers sort by their real part first, which keeps each mixture apart.
    key = mixtures.group + 1j * mean[:, axis]
    order = np.argsort(key)
    low = np.searchsorted(key[order], key - 1j * reach[:, axis])
    sizes = np.searchsorted(key[order], key + 1j * reach[:, axis], "right") - low
    scale = np.sqrt(np.where(variance > 0, variance, 1.0))
    correlation = gaussians.cov / scale[:, :, None] / scale[:, None] + 1e-14 * np.eye(mean.shape[1])
    precision = np.zeros_like(correlation)
    precision[sizes > 1] = np.linalg.inv(correlation[sizes > 1])
    for rows in np.array_split(np.arange(len(key)), 1 + sizes.sum() // _PAIRS):
        ends, first = sizes[rows].cumsum(), rows.repeat(sizes[rows])
        second = order[np.arange(len(first)) + (low[rows] - ends + sizes[rows]).repeat(sizes[rows])]
        for i in range(mean.shape[1]):
            near = (np.abs(mean[first, i] - mean[second, i]) <= reach[first, i]) & (first != second)
            first, second = first[near], second[near]
        offset = (gaussians.mean[second] - gaussians.mean[first]) / scale[first]
        near = np.einsum("pi,pij,pj->p", offset, precision[first], offset) <= distance
        found.append(np.array([first[near], second[near]]))
    first, second = np.hstack(found)
    return first, second
