"""Square roots of covariances, and the rotations that keep them square.

A root of P is any A with A Aᵀ = P. Rotating A's columns leaves A Aᵀ as it is, and setting two roots
side by side adds their covariances. Nothing is ever subtracted or inverted, so a variance of 1e16
keeps its digits beside one of 1, and a singular covariance needs no special case.
"""

import math

import numpy as np

from settraj.base.arrays import Floats, Ints
from settraj.base.compiled import compiled_lean, sized
from settraj.model import normal


def square_root(cov: Floats) -> Floats:
    """A square root (n, n) of a model's covariance, with columns of zeros if that is singular."""
    root, columns = np.zeros(cov.shape), normal.square_root(cov)
    root[:, : columns.shape[1]] = columns
    return root


def square_roots(covs: Floats) -> Floats:
    """A root of each of the covariances (T, n, n) that a tracker printed.

    Rounding may have left them slightly asymmetric or indefinite, and that much is removed.
    """
    covs = (covs + covs.mT) / 2
    try:
        return np.linalg.cholesky(covs)
    except np.linalg.LinAlgError:
        scale = np.sqrt(np.abs(covs.diagonal(0, 1, 2)))[:, :, None]
        unit = np.where(scale > 0, scale, 1.0)
        values, vectors = np.linalg.eigh(covs / unit / unit.mT)
        return scale * vectors * np.sqrt(np.maximum(values, 0))[:, None]


def propagated(
    root: Floats, matrix: Floats, noise_cov: Floats, with_rotation: bool = False
) -> tuple[Floats, Floats]:
    """For x = root @ ε, a lower triangular root L of the covariance of y = matrix @ x + noise.

    `root` is (T, n, n), and `matrix` is (m, n) or has one such for each root. With
    `with_rotation`, the second result B (T, n, m + n) says how ε relates to y: ε = B @ (e, ε'),
    where y = L @ e, and ε' is standard normal and independent of y. Otherwise it is empty.
    """
    m, n = matrix.shape[-2:]
    carried = n * with_rotation
    kernel = sized(_triangularise, len(root) * (m + carried) * (m + n) * (1 + m))
    triangles, rest = np.empty((len(root), m, m)), np.empty((len(root), carried, m + n))
    matrices, scratch = matrix.reshape(-1, m, n).copy(), np.empty((m + carried, m + n))
    kernel(square_root(noise_cov), matrices, root, scratch, triangles, rest)
    return triangles, rest


@compiled_lean
def _triangularise(
    noise: Floats, matrix: Floats, root: Floats, array: Floats, triangles: Floats, rest: Floats
) -> None:
    """Rotate the columns of each [noise, matrix @ root] until only lower `triangles` are left.

    `rest` gets what the same rotations make of the first rows of [0, I]. `array` is scratch space.
    """
    m, n, carried = matrix.shape[1], matrix.shape[2], rest.shape[1]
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
                if not 1e-150 < length < 1e150:  # the squares may be out of range
                    larger = max(abs(x), abs(y))
                    length = larger * math.sqrt((x / larger) ** 2 + (y / larger) ** 2)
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


def summed(roots: Floats, group: Ints, count: int) -> Floats:
    """For each of `count` groups, a lower triangular root of the sum of its members' covariances.

    `roots` is (T, n, any), and is overwritten.
    """
    size = roots.shape[1]
    sums = np.zeros((count, size, size))
    sized(_rotate_into, roots.size * size)(sums, group, roots)
    return sums


@compiled_lean
def _rotate_into(triangles: Floats, group: Ints, columns: Floats) -> None:
    """Rotate each column v of `columns[t]` into L = `triangles[group[t]]`: L Lᵀ gains v vᵀ."""
    size = triangles.shape[1]
    for t in range(len(columns)):
        to = group[t]
        for c in range(columns.shape[2]):
            for i in range(size):
                pivot, entry = triangles[to, i, i], columns[t, i, c]
                length = math.sqrt(pivot * pivot + entry * entry)
                if entry == 0 or length == 0:
                    continue
                cosine, sine = pivot / length, entry / length
                triangles[to, i, i] = length
                for k in range(i + 1, size):
                    kept, added = triangles[to, k, i], columns[t, k, c]
                    triangles[to, k, i] = cosine * kept + sine * added
                    columns[t, k, c] = cosine * added - sine * kept
