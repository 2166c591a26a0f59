"""Reading and writing a document's Gaussians over trajectories, as `TrajectoryMoments`."""

import math
from array import array as typed_array
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from functools import reduce
from itertools import chain, compress, repeat
from operator import iadd
from typing import Any

import numpy as np

from settraj.answers.trajectories import TrajectoryMoments
from settraj.base.arrays import Bools, Floats, Ints
from settraj.base.errors import InputError
from settraj.files.documents import plain
from validation.adapters.fields import Objects, is_set, require_finite, whole_number

KEYS = ("start", "omitted", "past_cov")
"""The keys that a Gaussian has only if it is over a trajectory."""


class TrajectoryReader:
    """Reads a run's densities in turn, and copies the Gaussians that the last one had too.

    It knows them by their `number` alone, which `Repeats` must have made unique in the run.
    """

    def __init__(self) -> None:
        self._last: TrajectoryMoments | None = None
        self._rows: dict[int | None, int] = {}

    def read(
        self, listed: Objects, is_blank: Bools, size: int, step: int, strict: bool
    ) -> TrajectoryMoments:
        """The Gaussians at that `step`. Those that are blank have no weight, and become zeros."""
        items = listed.items
        numbers = [item.get("number") for item in items]
        rows = np.fromiter(map(self._rows.get, numbers, repeat(-1)), int, len(items))
        new = np.flatnonzero((rows < 0) | is_blank)
        unread = Objects([items[i] for i in new.tolist()], lambda i: listed.place(int(new[i])))
        read = _read(unread, is_blank[new], size, step, strict)
        if self._last is not None and len(new) < len(items):
            rows[new] = len(self._last) + np.arange(len(new))
            read = replace(self._last, step=step).take_from_both(read, rows)
        used = compress(zip(numbers, range(len(items)), strict=True), (~is_blank).tolist())
        self._last, self._rows = read, dict(used)
        self._rows.pop(None, None)
        return read


def _read(
    listed: Objects, is_blank: Bools, size: int, step: int, strict: bool
) -> TrajectoryMoments:
    batches: list[tuple[Any, ...]] = []  # some rows, and what `_read_group` gives for them
    count = len(listed.items)
    for rows in _by_lengths(listed, is_blank):
        if batch := _read_group([listed.items[i] for i in rows], size, strict):
            batches.append((rows, *batch))
            continue
        for i in rows:
            try:
                batches.append(
                    ([i], *(np.array([x]) for x in _read_one(listed.items[i], size, strict)))
                )
            except InputError as error:
                raise type(error)(listed.place(i) + str(error)) from None
    start, end, held = np.full(count, step), np.full(count, step), np.ones((count, 3), int)
    for rows, first, last, mean, cov, past in batches:
        states = cov.shape[1] // size
        start[rows], end[rows] = first, last
        held[rows] = mean.shape[1], past.shape[1] + states, states
    lags, blocks, window = held.max(axis=0, initial=1).tolist()
    means, covs = np.zeros((count, lags, size)), np.zeros((count, blocks, size, size))
    joint = np.zeros((count, window, size, window, size))
    for rows, _, _, mean, cov, past in batches:
        given, known, states = held[rows[0]].tolist()
        means[rows, :given], covs[rows, states:known] = mean[:, ::-1], past[:, ::-1]
        by_state = cov.reshape(-1, states, size, states, size)
        joint[rows, :states, :, :states] = by_state[:, ::-1, :, ::-1]
    has = np.arange(window) < held[:, 2:]
    covs[:, :window][has] = np.einsum("tlilj->tlij", joint)[has]
    flat = joint.reshape(count, window * size, window * size)
    return TrajectoryMoments(means[:, 0], covs[:, 0], step, start, end, means, covs, flat, held)


def _by_lengths(listed: Objects, is_blank: Bools) -> Iterable[list[int]]:
    """The positions of those that are not blank, in groups whose lists are equally long."""
    groups = defaultdict(list)
    for i in np.flatnonzero(~is_blank).tolist():
        values = map(listed.items[i].get, ("mean", "cov", "past_cov"))
        groups[tuple(len(x) if type(x) is list else getattr(x, "shape", 0) for x in values)].append(
            i
        )
    return groups.values()


def _read_group(
    items: list[Any], size: int, strict: bool
) -> tuple[Ints, Ints, Floats, Floats, Floats] | None:
    """A fast `_read_one` of a whole group, or `None` unless all have the usual shapes."""
    spans = [(item.get("start"), item.get("omitted", 0)) for item in items]
    means, covs = ([item.get(key) for item in items] for key in ("mean", "cov"))
    pasts = [item.get("past_cov", []) for item in items]
    if not all(type(x) is int and 0 <= x < 2**31 for x in chain.from_iterable(spans)):
        return None
    if not all(type(x[0]) is list or getattr(x[0], "ndim", 0) for x in (means, covs, pasts)):
        return None
    length, side, earlier = len(means[0]), len(covs[0]), len(pasts[0])
    if not 0 < side <= length * size or side % size or earlier not in (0, length - side // size):
        return None
    mean, cov = _stacked(means, length, size), _stacked(covs, side, side)
    past = _stacked(pasts, earlier, size, size)
    if mean is None or cov is None or past is None:
        return None
    if strict and not all(np.isfinite(x).all() for x in (mean, cov, past)):
        return None
    start, omitted = np.array(spans).T
    return start, start + omitted + length - 1, mean, cov, past


def _stacked(values: list[Any], *shape: int) -> Floats | None:
    """Nested lists or arrays, each of that `shape`, as one array; or `None` if one is not."""
    if set(map(type, values)) == {np.ndarray}:
        array = np.array(values)
        return array if array.dtype == float and array.shape[1:] == shape else None
    level = values
    for length in shape:
        if not (set(map(type, level)) <= {list} and set(map(len, level)) <= {length}):
            return None
        level = reduce(iadd, level, [])
    try:
        numbers = np.frombuffer(typed_array("d", level))
    except (TypeError, OverflowError):
        return None
    if bool in map(type, level[:: len(level) // len(values) or 1]):  # which `_read_one` refuses
        return None
    return numbers.reshape(len(values), *shape)


def _read_one(item: Any, size: int, strict: bool) -> tuple[int, int, Floats, Floats, Floats]:
    """One Gaussian's start, end, means, joint covariance and earlier blocks."""
    start, omitted = (item.get(key) for key in ("start", "omitted"))
    if not is_set(plain(start)):
        raise InputError("start: is missing, and a Gaussian over a trajectory needs it")
    start = whole_number(start, "start")
    omitted = whole_number(omitted, "omitted") if is_set(plain(omitted)) else 0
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
    """The keys that `TrajectoryReader` reads back as this one Gaussian."""
    mean, cov, past = trajectories.in_order(row)
    omitted = int(trajectories.length[row]) - len(mean)
    keys: dict[str, Any] = {"start": int(trajectories.start[row])}
    keys |= {"omitted": omitted} if omitted else {}
    keys |= {"mean": mean.tolist(), "cov": cov.tolist()}
    is_whole = len(past) + len(cov) // mean.shape[1] == len(mean)
    return keys | {"past_cov": past.tolist()} if len(past) and is_whole else keys
