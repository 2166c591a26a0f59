"""Arithmetic on weights that are held as logarithms. A weight of zero is minus infinity."""

import numpy as np
from numpy.typing import ArrayLike

from settraj.base.arrays import Floats, Ints


def log(value: ArrayLike) -> Floats:
    """The logarithm, in which an exact zero is minus infinity and raises no warning."""
    with np.errstate(divide="ignore"):
        return np.log(np.asarray(value, dtype=np.float64))


def log_sum(values: Floats, axis: int | None = None) -> Floats:
    """log Σ exp. SciPy's `logsumexp` takes ten times as long on the small arrays of a hot loop."""
    peak = np.max(values, axis=axis, keepdims=True, initial=-np.inf)
    peak[np.isneginf(peak)] = 0.0
    return log(np.exp(values - peak).sum(axis=axis)) + peak.squeeze(axis)


def log_complement(probability: ArrayLike) -> Floats:
    """log(1 - p), which keeps the digits of a tiny p and raises no warning at p = 1."""
    with np.errstate(divide="ignore"):
        return np.log1p(-np.asarray(probability, dtype=np.float64))


def normalised(log_weights: Floats) -> Floats:
    """Each row of log weights as log probabilities. Every row needs a weight above zero."""
    relative = log_weights - log_weights.max(axis=-1, keepdims=True)
    return relative - np.log(np.exp(relative).sum(axis=-1, keepdims=True))


def log_shares(log_weight: Floats, group: Ints, count: int) -> tuple[Floats, Floats]:
    """The log total of each of `count` groups, and each weight's log share of its own group.

    The largest is taken out first, so that shares sum to 1 even where the logs are near -1e16.
    """
    top = np.full(count, np.finfo(float).min)
    np.maximum.at(top, group, log_weight)
    relative = log_weight - top[group]
    rest = log(np.bincount(group, np.exp(relative), count))
    return top + rest, relative - np.maximum(rest, 0)[group]
