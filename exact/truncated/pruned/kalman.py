"""Kalman steps on many current states at once, in square-root form.

A state is `mean + root @ ε`, with ε standard normal. Each step only rotates ε together with the
new noise. No covariance is ever subtracted from another, so a prior variance of 1e16 costs no
digits, and no root is inverted, so a singular Q needs no special case.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from settraj.base.arrays import Floats, Ints
from settraj.base.compiled import compiled, compiled_helper
from settraj.model import normal


def square_root(cov: Floats) -> Floats:
    """A square matrix A with A Aᵀ = `cov`."""
    return _square_root(cov.tobytes(), len(cov))


@lru_cache(maxsize=256)
def _square_root(cov: bytes, size: int) -> Floats:
    root = normal.square_root(np.frombuffer(cov).reshape(size, size))
    return np.pad(root, [(0, 0), (0, size - root.shape[1])])


@compiled
def _rotated(noise: Floats, matrix: Floats, root: Floats, carried: int) -> tuple[Floats, Floats]:
    """Rotate the columns of each [noise, matrix @ root] until all but a lower triangle is 0.

    `matrix` is (1, m, n) for all roots, or has one for each.
    Returns the triangles, and what the same rotations make of the first `carried` rows of [0, I].
    """
    _, m, n = matrix.shape
    triangles, rest = np.empty((len(root), m, m)), np.empty((len(root), carried, m + n))
    array = np.empty((m + carried, m + n))
    for t in range(len(root)):
        own = t if len(matrix) > 1 else 0
        for i in range(m + carried):
            for j in range(m + n):
                array[i, j] = noise[i, j] if i < m and j < m else 1.0 * (i == j)
        for i in range(m):
            for k in range(n):
                if matrix[own, i, k] != 0.0:  # F and H are mostly zeros
                    for j in range(n):
                        array[i, m + j] += matrix[own, i, k] * root[t, k, j]
        for i in range(m):
            for j in range(i + 1, m + n):
                x, y = array[i, i], array[i, j]
                if y == 0.0:
                    continue
                length = math.sqrt(x * x + y * y)
                if length < 1e-150:  # the squares have underflowed
                    length = math.hypot(x, y)
                cosine, sine = x / length, y / length
                array[i, i], array[i, j] = length, 0.0
                for k in range(i + 1, m + carried):
                    x, y = array[k, i], array[k, j]
                    array[k, i], array[k, j] = cosine * x + sine * y, cosine * y - sine * x
            for j in range(m):
                triangles[t, i, j] = array[i, j]
        for i in range(carried):
            for j in range(m + n):
                rest[t, i, j] = array[m + i, j]
    return triangles, rest


class Moved(NamedTuple):
    """Predicted states. The old ε is `back` (n, 2n) times the new ε and n more standard normals."""

    mean: Floats
    root: Floats
    back: Floats


def moved(mean: Floats, root: Floats, model: Any, *, with_back: bool = False) -> Moved:
    """The prediction x' = F x + noise. Only a smoother needs `back`, which is otherwise empty."""
    carried = len(model.F) * with_back
    return Moved(
        mean @ model.F.T, *_rotated(square_root(model.Q), model.F[None].copy(), root, carried)
    )


class Innovations:
    """What a sensor expects of each state. This is the only code that reads H and R.

    `expected` (T, m) is the predicted measurement, and `spread` (T, m, m) a triangular root of
    its covariance. A detection with the whitened residual e turns ε into `gain @ e + rest @ ε'`.
    A nonlinear sensor is linearised at the mean of each state that is `present`. Residuals wrap on
    the axis `bearing`, which is -1 if there is none.
    """

    def __init__(self, mean: Floats, root: Floats, sensor: Any, present: Any = slice(None)) -> None:
        if sensor.is_linear:
            self.expected, slope = sensor.measure(mean), sensor.H[None].copy()
        else:
            self.expected = np.zeros((len(mean), len(sensor.R)))
            slope = np.zeros((*self.expected.shape, mean.shape[1]))
            self.expected[present] = sensor.measure(mean[present])
            slope[present] = sensor.jacobian(mean[present])
        self.spread, back = _rotated(square_root(sensor.R), slope, root, mean.shape[1])
        self.bearing, self._back = -1 if sensor.is_linear else 1, back
        self.gain, self.rest = back[..., : len(sensor.R)], back[..., len(sensor.R) :]
        self._mean, self._root = mean, root

    def log_peak(self) -> Floats:
        """The log density of each state's expected measurement."""
        scale = np.abs(self.spread.diagonal(0, 1, 2))
        return -np.log(scale * math.sqrt(2 * math.pi)).sum(axis=1)

    def whitened(self, states: Ints, measurements: Floats) -> Floats:
        """The residual of each measurement from its state, in standard deviations."""
        return _whitened(self.expected, self.spread, self.bearing, states, measurements)

    def near(
        self, states: Ints, reach: Floats, scan: Floats, first: Ints, end: Ints, columns: Ints
    ) -> "Near":
        """The measurements of `columns[first[i]:end[i]]` within `reach[i]` of `states[i]`."""
        return _near(
            self.expected, self.spread, self.bearing, states, reach, scan, first, end, columns
        )

    def detected(self, states: Ints, whitened: Floats) -> tuple[Floats, Floats]:
        """The mean and root of each of `states`, once it has caused its measurement."""
        turned = self._root.take(states, axis=0) @ self._back.take(states, axis=0)
        shift = np.einsum("tij,tj->ti", turned[..., : whitened.shape[1]], whitened)
        return self._mean.take(states, axis=0) + shift, turned[..., whitened.shape[1] :]


class Near(NamedTuple):
    """Pairs of a `state` and a measurement's `column`, and the squared Mahalanobis `distance`."""

    state: Ints
    column: Ints
    distance: Floats


@compiled_helper
def _whiten(
    expected: Floats,
    spread: Floats,
    bearing: int,
    t: int,
    scan: Floats,
    j: int,
    out: Floats,
    reach: float,
) -> float:
    """Whiten measurement j's residual from state t, and sum its squares until past `reach`."""
    distance = 0.0
    for i in range(len(out)):
        residual = scan[j, i] - expected[t, i]
        if i == bearing:
            residual -= 2 * math.pi * np.rint(residual / (2 * math.pi))
        for k in range(i):
            residual -= spread[t, i, k] * out[k]
        out[i] = residual / spread[t, i, i]
        distance += out[i] * out[i]
        if distance > reach:
            break
    return distance


@compiled
def _whitened(
    expected: Floats, spread: Floats, bearing: int, states: Ints, measurements: Floats
) -> Floats:
    white = np.empty(measurements.shape)
    for j, t in enumerate(states):
        _whiten(expected, spread, bearing, t, measurements, j, white[j], np.inf)
    return white


@compiled
def _near(
    expected: Floats, spread: Floats, bearing: int, states: Ints, reach: Floats,
    scan: Floats, first: Ints, end: Ints, columns: Ints,
) -> Near:  # fmt: skip
    size, count, white = 0, 0, np.empty(scan.shape[1])
    for i in range(len(states)):
        size += end[i] - first[i]
    state, column, distance = np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size)
    close = np.empty(len(scan) + 1, np.int64)
    for i, t in enumerate(states):
        # The first axis, which never wraps, rules out most measurements cheaply.
        centre, radius = expected[t, 0], 1.001 * math.sqrt(reach[i]) * abs(spread[t, 0, 0])
        found = 0
        for k in range(first[i], end[i]):
            close[found] = columns[k]
            found += abs(scan[columns[k], 0] - centre) <= radius
        for k in range(found):
            j = close[k]
            squared = _whiten(expected, spread, bearing, t, scan, j, white, reach[i])
            if squared <= reach[i]:
                state[count], column[count], distance[count] = t, j, squared
                count += 1
    return Near(state[:count], column[:count], distance[:count])
