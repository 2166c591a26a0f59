"""Checks of a user's numbers. Each returns the value, or raises an error that names its `key`."""

import numbers

import numpy as np
from numpy.typing import ArrayLike

from settraj.base import limits
from settraj.base.arrays import Floats, frozen
from settraj.base.errors import InputError, LimitError

SUM_TOLERANCE = 1e-9


def describe_shape(shape: tuple[int | None, ...]) -> str:
    sizes = ["n" if size is None else str(size) for size in shape]
    if len(shape) < 2:
        return f"a list of {sizes[0]}" if shape else "a number"
    return "a " + " by ".join(sizes) + " array"


def shaped(value: ArrayLike, key: str, shape: tuple[int | None, ...]) -> Floats:
    """A read-only copy of `value` as floats. `None` in `shape` admits any size."""
    try:
        array = np.array(value, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        wanted = describe_shape(shape)
        raise InputError(f"{key}: expected {wanted}, with only numbers and equal rows") from None
    if array.shape != shape and (
        array.ndim != len(shape)
        or any(size not in (None, actual) for size, actual in zip(shape, array.shape, strict=True))
    ):
        wanted, got = describe_shape(shape), describe_shape(array.shape)
        raise InputError(f"{key}: wrong shape: expected {wanted}, got {got}")
    return frozen(array)


def square(value: ArrayLike, key: str, limit: int, things: str) -> int:
    """The size of a square matrix, whose rows stand for at most `limit` of these `things`."""
    rows, columns = shaped(value, key, (None, None)).shape
    if rows != columns or not rows:
        raise InputError(f"{key}: wrong shape: expected a square matrix, got {rows} by {columns}")
    limits.require_at_most(rows, limit, key, things)
    return int(rows)


def finite(value: ArrayLike, key: str, shape: tuple[int | None, ...]) -> Floats:
    array = shaped(value, key, shape)
    if not (np.abs(array) <= limits.MAGNITUDE).all():
        if not np.isfinite(array).all():
            raise InputError(f"{key}: NaN and infinity are not allowed")
        raise LimitError(f"{key}: a magnitude is past the limit of {limits.MAGNITUDE:g}")
    return array


def non_negative(value: ArrayLike, key: str, shape: tuple[int | None, ...]) -> Floats:
    array = finite(value, key, shape)
    if (array < 0).any():
        raise InputError(f"{key}: must not be negative, got {array.min():g}")
    return array


def probabilities(value: ArrayLike, key: str, shape: tuple[int | None, ...]) -> Floats:
    array = finite(value, key, shape)
    outside = array[(array < 0) | (array > 1)]
    if outside.size:
        raise InputError(f"{key}: a probability must lie in 0..1, got {float(outside[0])}")
    return array


def distributions(value: ArrayLike, key: str, shape: tuple[int | None, ...]) -> Floats:
    """Probabilities that sum to 1 along the last axis."""
    array = probabilities(value, key, shape)
    for row, total in enumerate(np.atleast_1d(array.sum(axis=-1)), 1):
        if abs(total - 1) > SUM_TOLERANCE:
            where = f"{key}[{row}]" if array.ndim > 1 else key
            raise InputError(f"{where}: the weights must sum to 1, but sum to {total:.12g}")
    return array


def whole(value: object, key: str, low: int = 1, high: int | None = None) -> int:
    """An integer in `low`..`high`, which may be written as 1.0."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or value % 1 != 0:
        raise InputError(f"{key}: expected a whole number, got {value!r:.40}")
    number = int(value)  # type: ignore[call-overload]
    if number < low or (high is not None and number > high):
        allowed = f"at least {low}" if high is None else f"in {low}..{high}"
        hint = " (indices count from 1)" if (number, low) == (0, 1) else ""
        raise InputError(f"{key}: must be {allowed}, got {value!s:.40}{hint}")
    return int(number)
