"""Between the keys of Gaussians over trajectories and the `TrajectoryMoments` record."""

import math
from typing import Any

import numpy as np

from settraj.answers.trajectories import TrajectoryMoments
from settraj.base.arrays import Bools, Floats
from settraj.base.errors import InputError
from settraj.files.documents import plain
from validation.adapters.fields import Objects, require_finite

KEYS = ("start", "omitted", "past_cov")
"""The keys that a Gaussian has only if it is over a trajectory."""


def read_trajectories(
    listed: Objects, is_blank: Bools, size: int, step: int, strict: bool
) -> TrajectoryMoments:
    """The Gaussians at that `step`. Those that are blank have no weight, and become zeros."""
    blank = step, step, np.zeros((1, size)), np.zeros((size, size)), np.zeros((0, size, size))
    read = []
    for i, (item, has_no_weight) in enumerate(zip(listed.items, is_blank.tolist(), strict=True)):
        try:
            read.append(blank if has_no_weight else _one(item, size, strict))
        except InputError as error:
            raise type(error)(listed.place(i) + str(error)) from None
    spans = np.array([each[:2] for each in read], int).reshape(-1, 2)
    counts = [(len(m), len(past) + len(c) // size, len(c) // size) for _, _, m, c, past in read]
    held = np.array(counts, int).reshape(-1, 3)
    lags, blocks, window = held.max(axis=0, initial=1).tolist()
    means, covs = np.zeros((len(read), lags, size)), np.zeros((len(read), blocks, size, size))
    joint = np.zeros((len(read), window, size, window, size))
    for i, ((_, _, mean, cov, past), (count, known, last)) in enumerate(
        zip(read, counts, strict=True)
    ):
        means[i, :count], covs[i, last:known] = mean[::-1], past[::-1]
        joint[i, :last, :, :last] = cov.reshape(last, size, last, size)[::-1, :, ::-1]
    has = np.arange(window) < held[:, 2:]
    covs[:, :window][has] = np.einsum("tlilj->tlij", joint)[has]
    flat = joint.reshape(len(read), window * size, window * size)
    start, end = spans.T
    return TrajectoryMoments(means[:, 0], covs[:, 0], step, start, end, means, covs, flat, held)


def _one(item: Any, size: int, strict: bool) -> tuple[int, int, Floats, Floats, Floats]:
    """One Gaussian's start, end, means, joint covariance and earlier blocks."""
    start, omitted = _whole(item, "start"), _whole(item, "omitted", 0)
    mean, cov, past = (_numbers(item, key, strict) for key in ("mean", "cov", "past_cov"))
    # A single state may be a column, and so may all of them, one below the other.
    if not mean.size or mean.size % size or (mean.squeeze().ndim > 1 and mean.shape[-1] != size):
        raise InputError(f"mean: expected one state of {size} to a row, got the shape {mean.shape}")
    mean, side = mean.reshape(-1, size), math.isqrt(cov.size)
    if cov.shape[:1] not in ((), (side,)) or side**2 != cov.size or side % size or not side:
        raise InputError(f"cov: expected a square of whole states of {size}, got {cov.shape}")
    if (earlier := len(mean) - side // size) < 0:
        raise InputError(f"cov: is of {side // size} states, but the mean has {len(mean)}")
    is_blocks = size == 1 or past.shape[-2:] == (size, size)
    if past.size and (past.size != earlier * size**2 or not is_blocks):
        raise InputError(
            f"past_cov: expected {earlier} blocks of {size} by {size}, one for each state before "
            f"those of cov, got the shape {past.shape}"
        )
    end = start + omitted + len(mean) - 1
    return start, end, mean, cov.reshape(side, side), past.reshape(-1, size, size)


def _whole(item: Any, key: str, default: int | None = None) -> int:
    if type(value := item.get(key)) is int and 0 <= value < 2**31:
        return value
    numbers = _numbers(item, key, False)
    if not numbers.size and default is None:
        raise InputError(f"{key}: is missing, and a Gaussian over a trajectory needs it")
    number = float(numbers.item()) if numbers.size == 1 else -1 if numbers.size else default or 0
    if not 0 <= number < 2**31 or number % 1:
        raise InputError(f"{key}: expected a whole number that is not negative, got {value!r:.60}")
    return int(number)


def _numbers(item: Any, key: str, strict: bool) -> Floats:
    """The array under `key`, which is empty if there is none. A null inside it is NaN."""
    if (value := item.get(key)) is None:
        return np.zeros(0)
    try:
        array = np.asarray(value)
        is_numbers = array.dtype.kind in "fiu" or all(
            x is None or type(x) in (int, float) for x in array.ravel().tolist()
        )
        array = array.astype(float, copy=False)
    except (ValueError, TypeError, OverflowError):
        is_numbers = False
    if not is_numbers:
        raise InputError(f"{key}: expected only numbers, in equal rows, got {value!r:.60}")
    if strict and not np.isfinite(array).all():
        require_finite(plain(value), key)
    return array


def trajectory_keys(trajectories: TrajectoryMoments, row: int) -> dict[str, Any]:
    """The keys that `read_trajectories` reads back as this one Gaussian."""
    mean, cov, past = trajectories.in_order(row)
    omitted = int(trajectories.length[row]) - len(mean)
    keys: dict[str, Any] = {"start": int(trajectories.start[row])}
    keys |= {"omitted": omitted} if omitted else {}
    keys |= {"mean": mean.tolist(), "cov": cov.tolist()}
    is_whole = len(past) + len(cov) // mean.shape[1] == len(mean)
    return keys | {"past_cov": past.tolist()} if len(past) and is_whole else keys
