"""When two Gaussians are the same one, and when a covariance is no covariance.

Everything is measured on a Gaussian's own scale, so that nothing depends on the origin, on the
units, or on where the other targets are.
"""

import numpy as np

from settraj.answers.density import Moments
from settraj.base.arrays import Bools, Floats, Ints
from validation.judging.rounding import AMPLIFICATION, Rounding, Tolerance

_THINNEST = 1e-5
"""No direction counts as having less than this share of the variances along the axes. Rounding
would otherwise be infinitely many deviations where a covariance is singular."""
_NEIGHBOURS = 8


def distances(a: Moments, b: Moments, tolerance: Tolerance) -> Floats:
    """(T, 2): how far the mean, and the covariance, of each of `a` is from that of `b`.

    The first is a Mahalanobis distance. The second is the relative change of the deviations.
    """
    rounding, per_share = tolerance.rounding, AMPLIFICATION / tolerance.share
    variance = (np.abs(a.variance) + np.abs(b.variance)) / 2
    floor = (per_share * rounding.mean.error(a.mean)) ** 2 + per_share * rounding.cov.absolute
    scale = np.sqrt(variance + floor + 1e-30 * variance.max(axis=1, keepdims=True) + 1e-300)
    outer = scale[:, :, None] * scale[:, None]
    mean, cov = (a.mean - b.mean) / scale, (a.cov - b.cov) / outer
    result = np.column_stack([_norm(mean), _norm(cov) / 2])
    # Most pairs agree too closely for any correlation to matter.
    rows = np.flatnonzero(result.max(axis=1) > _THINNEST * tolerance.share)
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
    return np.sqrt((np.clip(values, -1e100, 1e100) ** 2).sum(axis=tuple(range(1, values.ndim))))


def coordinates(gaussians: Moments) -> tuple[Floats, Floats]:
    """Points (T, 2n) at which like Gaussians lie near each other, for a search of neighbours.

    Also (T,): about how far a point moves when its Gaussian changes by one deviation.
    """
    deviation = np.sqrt(np.abs(gaussians.variance))
    centre = np.median(gaussians.mean, axis=0)
    unit = np.median(deviation, axis=0) + 1e-7 * np.abs(centre) + 1e-6 * deviation.max(axis=0)
    relative = deviation / np.where(unit > 0, unit, 1.0)
    position = (gaussians.mean - centre) / np.where(unit > 0, unit, 1.0)
    points = np.hstack([np.clip(position, -1e12, 1e12), np.log(relative**2 + 1e-6) / 2])
    return points, np.maximum(relative.max(axis=1), 1.0) * points.shape[1]


def nearest(points: Floats, among: Floats, count: int, within: float = np.inf) -> tuple[Ints, Ints]:
    """Pairs of each of `points` with its `count` nearest `among` the others, the nearest first."""
    from scipy.spatial import KDTree

    if not len(points) or not len(among):
        return np.zeros(0, int), np.zeros(0, int)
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
    points, reach = coordinates(gaussians)
    within = 2 * tolerance.share * reach.max()
    points = np.column_stack([points, group * (within / 2 / tolerance.share)])
    # Copies are set aside first, or they would fill each other's lists of neighbours.
    whole = np.column_stack([points, gaussians.cov.reshape(len(points), -1)])
    as_bytes = np.ascontiguousarray(whole).view(f"V{8 * whole.shape[1]}").ravel()
    _, distinct, copy_of = np.unique(as_bytes, return_index=True, return_inverse=True)
    a, b = (distinct[x] for x in nearest(points[distinct], points[distinct], _NEIGHBOURS, within))
    near = (a != b) & (np.abs(group[a] - group[b]) <= tolerance.share)
    near &= _norm(points[a, :-1] - points[b, :-1]) <= 2 * tolerance.share * reach[a]
    a, b = np.divmod(
        np.unique((np.minimum(a, b) * len(points) + np.maximum(a, b))[near]), len(points)
    )
    same = distances(gaussians.take(a), gaussians.take(b), tolerance).max(axis=1) <= tolerance.share
    return connected(len(points), a[same], b[same])[distinct[copy_of]]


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
