"""Covariances and the normal density: the elementary pieces that every engine may share.

Every test on a covariance is made on its correlation matrix, so that none depends on units. A
model's few matrices come up at every step and in every copy of it, so results are cached.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from settraj.base import limits
from settraj.base.arrays import Floats, frozen
from settraj.base.errors import InputError
from settraj.base.validate import finite

ROUNDING = 1e-13
"""A share of a variance below this is what typing a singular matrix to 15 digits leaves."""


def _correlation(cov: Floats) -> tuple[Floats, Floats]:
    scale = np.sqrt(np.diag(cov))
    unit = np.where(scale > 0, scale, 1.0)
    with np.errstate(over="ignore"):
        return cov / unit[:, None] / unit, scale


def covariance(value: ArrayLike, key: str, size: int) -> Floats:
    """`value` as a symmetric, positive semidefinite matrix."""
    cov = finite(value, key, (size, size))
    if defect := _defect(cov.tobytes(), size):
        raise InputError(f"{key}: a covariance must be positive semidefinite{defect}")
    return frozen((cov + cov.T) / 2)


@lru_cache(1024)
def _defect(numbers: bytes, size: int) -> str | None:
    """The end of a sentence on what keeps this matrix from being a covariance, if anything does."""
    cov = np.frombuffer(numbers).reshape(size, size)
    if (np.diag(cov) < 0).any():
        return ", but this has a negative variance"
    correlation, scale = _correlation(cov)
    if (np.abs(cov - cov.T) > 1e-9 * np.outer(scale, scale)).any():
        return " and symmetric, but this is not symmetric"
    if (
        cov[scale == 0].any()
        or np.abs(correlation).max() > 2
        or np.linalg.eigvalsh(correlation)[0] < -10 * ROUNDING * size
    ):
        return ", but this has a negative eigenvalue"
    return None


def square_root(cov: Floats) -> Floats:
    """A of shape (n, rank) with A Aᵀ = cov, by Cholesky's method with pivoting."""
    # A whole trajectory's covariance comes up once, and could fill the cache with megabytes.
    factorise = _square_root if len(cov) <= limits.DIMENSIONS else _square_root.__wrapped__
    return factorise(np.asarray(cov, float).tobytes(), len(cov)).copy()


@lru_cache(1024)
def _square_root(numbers: bytes, size: int) -> Floats:
    rest, scale = _correlation(np.frombuffer(numbers).reshape(size, size))
    columns = []
    for _ in range(size):
        pivot = int(rest.diagonal().argmax())
        if rest[pivot, pivot] <= ROUNDING:
            break
        column = rest[:, pivot] / np.sqrt(rest[pivot, pivot])
        rest = rest - column[:, None] * column
        columns.append(column * scale)
    return np.reshape(columns, (len(columns), size)).T


def is_singular(cov: Floats) -> bool:
    return square_root(cov).shape[1] < len(cov)


def log_density(residuals: Floats, cov: Floats) -> Floats:
    """log N(r; 0, cov) for each r along the last axis; `cov` must be positive definite."""
    correlation, scale = _correlation(cov)
    root = np.linalg.cholesky(correlation)
    flat = np.reshape(residuals / scale, (-1, len(cov)))
    distance = np.square(np.linalg.solve(root, flat.T)).sum(axis=0)
    constant = np.log(scale * np.diag(root) * np.sqrt(2 * np.pi)).sum()
    return np.reshape(-distance / 2 - constant, np.shape(residuals)[:-1])
