"""Arithmetic on weights that are held as logarithms. A weight of zero is minus infinity."""

import numpy as np
from numpy.typing import ArrayLike

from settraj.base.arrays import Floats


def log(value: ArrayLike) -> Floats:
    """The logarithm, in which an exact zero is minus infinity and raises no warning."""
    with np.errstate(divide="ignore"):
        return np.log(np.asarray(value, dtype=np.float64))


def log_sum(values: Floats, axis: int | None = None) -> Floats:
    """log Σ exp. SciPy's `logsumexp` takes ten times as long on the small arrays of a hot loop."""
    peak = np.max(values, axis=axis, keepdims=True, initial=-np.inf)
    peak[np.isneginf(peak)] = 0.0
    return log(np.exp(values - peak).sum(axis=axis)) + peak.squeeze(axis)
