"""How two Gaussians over trajectories differ in their start, their end and their past states.

Only the states and covariances that both hold are compared. Each state is measured in its own
deviations, or in those of the last state if its covariance is not known.
"""

import numpy as np

from settraj.answers.density import Moments
from settraj.answers.trajectories import COVS, JOINT, MEANS, TrajectoryMoments
from settraj.base.arrays import Bools, Floats, Ints
from validation.judging.rounding import AMPLIFICATION, Tolerance

PAST = ("past mean", "past covariance")
QUANTITIES = ("start", "end", *PAST)
"""The names of the columns of `past_distances`."""
_AT_ONCE = 128
"""Pairs that are compared in one piece, few enough to stay in the processor's cache."""


def spans(gaussians: Moments) -> Ints:
    """(T,): a number that two Gaussians share if they have the same start and end.

    It is 0 for Gaussians that are not over trajectories.
    """
    if not isinstance(gaussians, TrajectoryMoments):
        return np.zeros(len(gaussians), int)
    return gaussians.start * 2**31 + gaussians.end


def _deviations(a: TrajectoryMoments, b: TrajectoryMoments, tolerance: Tolerance) -> Floats:
    """(T, lags, n): the scale of each state that both hold."""
    lags = min(a.means.shape[1], b.means.shape[1])
    variance, known = np.zeros_like(a.means[:, :lags]), np.zeros((len(a), lags, 1))
    for side in (a, b):
        blocks = min(side.covs.shape[1], lags)
        has = side.has(COVS, blocks)[:, :, None]
        variance[:, :blocks] += np.abs(side.covs[:, :blocks].diagonal(0, 2, 3)) * has
        known[:, :blocks] += has
    variance = np.where(known, variance / np.maximum(known, 1), variance[:, :1] / 2)
    rounding, per_share = tolerance.rounding, AMPLIFICATION / tolerance.share
    floor = (per_share * rounding.mean.error(a.means[:, :lags])) ** 2
    # A past variance is found by subtraction, so it is no finer than rounding in the largest.
    floor += per_share * rounding.cov.absolute + 1e-8 * variance.max(axis=1, keepdims=True)
    return np.sqrt(variance + floor + 1e-30 * variance.max(axis=(1, 2), keepdims=True) + 1e-300)


def _gaps(
    a: TrajectoryMoments, b: TrajectoryMoments, tolerance: Tolerance
) -> tuple[Floats, Floats, Floats]:
    """The scaled differences in `means`, `covs` and `joint`, which are 0 in the last state."""
    scale, n = _deviations(a, b, tolerance), a.mean.shape[1]
    lags, blocks = scale.shape[1], min(a.covs.shape[1], b.covs.shape[1])
    size = min(a.joint.shape[1], b.joint.shape[1])

    def units(column: int, lags: int) -> Floats:
        return (a.has(column, lags) & b.has(column, lags))[:, :, None] / scale[:, :lags]

    means = np.abs(a.means[:, :lags] - b.means[:, :lags]) * units(MEANS, lags)
    each, window = units(COVS, blocks), units(JOINT, size // n).reshape(len(a), size)
    covs = np.abs(a.covs[:, :blocks] - b.covs[:, :blocks]) * each[..., None] * each[..., None, :]
    joint = a.joint[:, :size, :size] - b.joint[:, :size, :size]
    np.abs(joint, out=joint)  # in place, since this is most of the work
    joint *= window[:, :, None] / 2
    joint *= window[:, None]
    means[:, 0] = covs[:, 0] = joint[:, :n, :n] = 0.0
    return means, covs / 2, joint


def past_distances(a: TrajectoryMoments, b: TrajectoryMoments, tolerance: Tolerance) -> Floats:
    """(T, 4): how far each of `a` is from that of `b`, in the `QUANTITIES`.

    A step of difference in the start or the end counts as two deviations.
    """
    means, covs, joint = (
        np.minimum(x.max(axis=tuple(range(1, x.ndim)), initial=0), 1e100)
        for x in _gaps(a, b, tolerance)
    )
    steps = 2 * np.abs([a.start - b.start, a.end - b.end])
    return np.column_stack([*steps, means, np.maximum(covs, joint)])


def share_their_past(trajectories: TrajectoryMoments, a: Ints, b: Ints) -> Bools:
    """Which pairs of rows are exactly equal, apart from the last state's mean and covariance.

    Their `past_distances` are 0, and need not be computed. Most pairs in a long run are such.
    """
    whole, n = trajectories, trajectories.mean.shape[1]
    is_shared = (whole.start[a] == whole.start[b]) & (whole.end[a] == whole.end[b])
    is_shared &= (whole.means[a, 1:] == whole.means[b, 1:]).all(axis=(1, 2))
    pairs = np.flatnonzero(is_shared)
    blocks = np.ascontiguousarray(whole.covs), np.ascontiguousarray(whole.joint)
    for first in range(0, len(pairs), _AT_ONCE):
        part = pairs[first : first + _AT_ONCE]
        covs, joint = (x.take(a[part], 0) == x.take(b[part], 0) for x in blocks)
        covs[:, 0] = joint[:, :n, :n] = True
        is_shared[part] = covs.all(axis=(1, 2, 3)) & joint.all(axis=(1, 2))
    return is_shared


def past_coordinates(trajectories: TrajectoryMoments, centre: Floats, unit: Floats) -> Floats:
    """(T, 4): coordinates that tell apart trajectories whose last states are alike.

    They are the start, the end, and two averages of the states that all of the batch hold.
    """
    is_cut = trajectories.held[:, MEANS] < trajectories.length
    lags = trajectories.held[is_cut, MEANS].min(initial=trajectories.means.shape[1])
    has = trajectories.has(MEANS, lags)[:, :, None]
    states = np.clip((trajectories.means[:, :lags] - centre) / unit, -1e12, 1e12) * has
    size = lags * len(unit)
    directions = np.cos(np.arange(2 * size).reshape(size, 2) ** 2 + 1.0)
    averages = states.reshape(len(states), size) @ directions / (has.sum(axis=1) * len(unit))
    return np.column_stack([trajectories.start, trajectories.end, averages])


def largest_gap(
    given: TrajectoryMoments, right: TrajectoryMoments, quantity: str, tolerance: Tolerance
) -> tuple[str, Floats, Floats]:
    """Where one trajectory differs most from another in that `quantity`: words, and both values."""
    if quantity in ("start", "end"):
        return quantity, getattr(given, quantity)[0], getattr(right, quantity)[0]
    means, covs, joint = (x[0] for x in _gaps(given, right, tolerance))
    end, n = int(right.end[0]), right.mean.shape[1]
    if quantity == "past mean":
        lag = int(means.max(axis=1).argmax())
        return f"mean at step {end - lag}", given.means[0, lag], right.means[0, lag]
    if covs.max() >= joint.max():
        lag, i, j = np.unravel_index(covs.argmax(), covs.shape)
        words = f"covariance at step {end - lag}, in row {i + 1} and column {j + 1},"
        return words, given.covs[0, lag, i, j], right.covs[0, lag, i, j]
    i, j = np.unravel_index(joint.argmax(), joint.shape)
    axes = (f"axis {x % n + 1} at step {end - x // n}" for x in (max(i, j), min(i, j)))
    return f"covariance of {' with '.join(axes)}", given.joint[0, i, j], right.joint[0, i, j]


def correlation_beyond(trajectories: TrajectoryMoments, window: int) -> Floats:
    """(T,): the largest correlation between a state before the last `window` and any other."""
    n, size = trajectories.mean.shape[1], trajectories.joint.shape[1]
    lag = np.arange(size) // n
    deviation = np.sqrt(np.abs(trajectories.joint.diagonal(0, 1, 2))) + 1e-150
    units = trajectories.has(JOINT, size // n).repeat(n, axis=1) / deviation
    is_outside = (np.maximum.outer(lag, lag) >= window) & (lag[:, None] != lag)
    correlation = np.abs(trajectories.joint) * units[:, :, None] * units[:, None]
    return correlation[:, is_outside].max(axis=1, initial=0)
