"""When two Gaussians are the same one, and when a covariance is no covariance.

Everything is measured on a Gaussian's own scale, so that nothing depends on the origin, on the
units, or on where the other targets are.
"""

import math

import numpy as np

from settraj.answers.density import Moments
from settraj.answers.given import are_particles
from settraj.answers.trajectories import TrajectoryMoments
from settraj.base.arrays import Bools, Floats, Ints
from validation.judging import trajectories
from validation.judging.rounding import AMPLIFICATION, Rounding, Tolerance

_THINNEST = 1e-5
"""No direction counts as having less than this share of the variances along the axes. Rounding
would otherwise be infinitely many deviations where a covariance is singular."""
_NEIGHBOURS = 8
QUANTITIES = ("mean", "covariance", *trajectories.QUANTITIES)


def distances(a: Moments, b: Moments, tolerance: Tolerance) -> Floats:
    """(T, 2): how far the mean, and the covariance, of each of `a` is from that of `b`.

    The first is a Mahalanobis distance. The second is the relative change of the deviations.
    Trajectories have further columns, and `QUANTITIES` names them all. Particles have no
    scale, so those that differ at all are far apart.
    """
    if are_particles(a) and are_particles(b):
        return np.outer((a.mean != b.mean).any(axis=1), [1e100, 0.0])
    last = _of_states(a, b, tolerance)
    if isinstance(a, TrajectoryMoments) and isinstance(b, TrajectoryMoments):
        return np.hstack([last, trajectories.past_distances(a, b, tolerance)])
    return last


def _largest_distances(gaussians: Moments, a: Ints, b: Ints, tolerance: Tolerance) -> Floats:
    """The largest of the `distances` between the rows `a` and `b`, which are not particles."""
    states = Moments(gaussians.mean, gaussians.cov)
    largest = _of_states(states.take(a), states.take(b), tolerance).max(axis=1)
    if isinstance(gaussians, TrajectoryMoments):
        rest = np.flatnonzero(~trajectories.share_their_past(gaussians, a, b))
        if len(rest):
            pairs = gaussians.take(a[rest]), gaussians.take(b[rest])
            past = trajectories.past_distances(*pairs, tolerance).max(axis=1)
            largest[rest] = np.maximum(largest[rest], past)
    return largest


def _of_states(a: Moments, b: Moments, tolerance: Tolerance) -> Floats:
    rounding, per_share = tolerance.rounding, AMPLIFICATION / tolerance.share
    variance = (np.abs(a.variance) + np.abs(b.variance)) / 2
    floor = (per_share * rounding.mean.error(a.mean)) ** 2 + per_share * rounding.cov.absolute
    scale = np.sqrt(variance + floor + 1e-30 * variance.max(axis=1, keepdims=True) + 1e-300)
    outer = scale[:, :, None] * scale[:, None]
    mean, cov = (a.mean - b.mean) / scale, (a.cov - b.cov) / outer
    result = np.column_stack([_norm(mean), _norm(cov) / 2])
    # Most pairs agree too closely for any correlation to matter.
    rows = np.flatnonzero(result.max(axis=1) > _THINNEST * tolerance.share)
    if not len(rows):
        return result
    correlation = (a.cov[rows] + b.cov[rows]) / 2 / outer[rows]
    axis = np.arange(scale.shape[1])
    correlation[:, axis, axis] = 1.0
    values, vectors = np.linalg.eigh(correlation)
    thinnest = max(_THINNEST, per_share * rounding.cov.relative)
    whiten = vectors.mT / np.sqrt(np.maximum(values, thinnest))[:, :, None]
    result[rows, 0] = _norm(whiten @ mean[rows, :, None])
    result[rows, 1] = _norm(whiten @ cov[rows] @ whiten.mT) / 2
    return result


def _norm(values: Floats) -> Floats:
    """The Euclidean length of each item along the first axis, kept far from overflow."""
    flat = values.reshape(len(values), math.prod(values.shape[1:]))
    with np.errstate(over="ignore"):
        return np.minimum(np.sqrt(np.einsum("ti,ti->t", flat, flat)), 1e100)


def coordinates(gaussians: Moments) -> tuple[Floats, Floats]:
    """Points (T, 2n) at which like Gaussians lie near each other, for a search of neighbours.

    Also (T,): about how far a point moves when its Gaussian changes by one deviation.
    """
    deviation = np.sqrt(np.abs(gaussians.variance))
    sample = slice(None, None, len(gaussians) // 50 + 1)
    centre, typical = (
        np.sort(x[sample], 0)[len(x[sample]) // 2] for x in (gaussians.mean, deviation)
    )
    unit = typical + 1e-7 * np.abs(centre) + 1e-6 * deviation.max(axis=0)
    relative = deviation / np.where(unit > 0, unit, 1.0)
    position = (gaussians.mean - centre) / np.where(unit > 0, unit, 1.0)
    points = np.hstack([np.clip(position, -1e12, 1e12), np.log(relative**2 + 1e-6) / 2])
    if isinstance(gaussians, TrajectoryMoments):
        past = trajectories.past_coordinates(gaussians, centre, np.where(unit > 0, unit, 1.0))
        points = np.hstack([points, past])
    return points, np.maximum(relative.max(axis=1), 1.0) * points.shape[1]


def nearest(points: Floats, among: Floats, count: int, within: float = np.inf) -> tuple[Ints, Ints]:
    """Pairs of each of `points` with its `count` nearest `among` the others, the nearest first."""
    if not len(points) or not len(among):
        return np.zeros(0, int), np.zeros(0, int)
    from scipy.spatial import KDTree

    tree = KDTree(among, balanced_tree=False)
    _, found = tree.query(points, np.arange(1, count + 1), distance_upper_bound=within)
    rows, rank = np.nonzero(found < len(among))
    return rows, found[rows, rank]


def connected(count: int, first: Ints, second: Ints) -> Ints:
    """For each of `count` items, the least item that it is linked to, through any of the pairs."""
    least = np.arange(count)
    while len(apart := np.flatnonzero(least[first] != least[second])):
        ends = least[first[apart]], least[second[apart]]
        np.minimum.at(least, np.maximum(*ends), np.minimum(*ends))
        while (least != (jumped := least[least])).any():
            least = jumped
    return least


def first_equal(gaussians: Moments, group: Floats | Ints, tolerance: Tolerance) -> Ints:
    """For each Gaussian, the position of the first one of its `group` that is the same as it.

    Groups are the same if their numbers are, to the tolerance.
    """
    if not len(gaussians):
        return np.zeros(0, int)
    if are_particles(gaussians):
        return _first_identical(np.column_stack([gaussians.mean, group]))
    points, reach = coordinates(gaussians)
    within = 2 * tolerance.share * reach.max()
    points = np.column_stack([points, group * (within / 2 / tolerance.share)])

    def same(a: Ints, b: Ints) -> Bools:
        near = np.abs(group[a] - group[b]) <= tolerance.share
        near &= _norm(points[a, :-1] - points[b, :-1]) <= 2 * tolerance.share * reach[a]
        near[near] = _largest_distances(gaussians, a[near], b[near], tolerance) <= tolerance.share
        return near

    # Along a line in general position, equal Gaussians nearly always stand side by side. Only in a
    # stretch where different ones stand close together must neighbours be searched for.
    direction = np.cos(np.arange(points.shape[1]) ** 2 + 1.0)
    along = points @ direction / np.linalg.norm(direction)
    order = np.argsort(along)
    is_close = np.diff(along[order]) <= within
    a, b = order[:-1][is_close], order[1:][is_close]
    is_same = same(a, b)
    first = connected(len(points), a[is_same], b[is_same])
    if is_same.all():
        return first
    stretch = np.append(0, np.cumsum(~is_close))[np.argsort(order)]
    mixed = np.unique(first[np.isin(stretch, stretch[a[~is_same]])])
    a, b = (mixed[x] for x in nearest(points[mixed], points[mixed], _NEIGHBOURS, within))
    is_same = same(a, b)
    return connected(len(points), a[is_same], b[is_same])[first]


def _first_identical(rows: Floats) -> Ints:
    """For each row, the position of the first that has the very same numbers."""
    half = len(rows) // 2
    if half > 100 and np.array_equal(rows[:half], rows[half:]):  # as right and given often are
        return np.tile(_first_identical(rows[:half]), 2)
    key = np.zeros(len(rows), np.uint64)
    for column in (rows + 0.0).view(np.uint64).T:  # sorting hashes is far quicker than sorting rows
        key = (key ^ column) * np.uint64(0x9E3779B97F4A7C15)
        key ^= key >> np.uint64(29)
    order = np.argsort(key)
    starts = np.flatnonzero(np.append(True, key[order[1:]] != key[order[:-1]]))
    first = np.empty(len(rows), int)
    first[order] = np.minimum.reduceat(order, starts).repeat(np.diff(starts, append=len(rows)))
    if (rows.take(first, axis=0) == rows).all():
        return first
    _, first, kind = np.unique(rows, return_index=True, return_inverse=True, axis=0)
    return first[kind]


def not_covariances(gaussians: Moments, rounding: Rounding) -> tuple[Bools, Bools]:
    """Which covariances are not symmetric, and which not positive semidefinite, beyond rounding."""
    size, variance = gaussians.mean.shape[1], np.abs(gaussians.variance)
    slack = 1e-7 + 2 * size * rounding.cov.relative
    floor = 2 * size * rounding.cov.absolute + 1e-22 * variance.max(axis=1, keepdims=True) + 1e-300
    scale = np.sqrt(variance + floor / slack)
    correlation = np.clip(gaussians.cov / scale[:, :, None] / scale[:, None], -1e9, 1e9)
    asymmetric = np.abs(correlation - correlation.mT).max(axis=(1, 2), initial=0) > 10 * slack
    correlation = (correlation + correlation.mT) / 2 + slack * np.eye(size)
    try:
        np.linalg.cholesky(correlation)
    except np.linalg.LinAlgError:
        return asymmetric, np.linalg.eigvalsh(correlation)[:, 0] < 0
    return asymmetric, np.zeros(len(gaussians), bool)
