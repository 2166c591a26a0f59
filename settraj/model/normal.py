"""Covariances and the normal density: the elementary pieces that every engine may share.

Every test on a covariance is made on its correlation matrix, so that none depends on units.
"""

import numpy as np
from numpy.typing import ArrayLike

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
    problem = f"{key}: a covariance must be positive semidefinite"
    if (np.diag(cov) < 0).any():
        raise InputError(f"{problem}, but this has a negative variance")
    correlation, scale = _correlation(cov)
    if (np.abs(cov - cov.T) > 1e-9 * np.outer(scale, scale)).any():
        raise InputError(f"{problem} and symmetric, but this is not symmetric")
    if (
        cov[scale == 0].any()
        or np.abs(correlation).max() > 2
        or np.linalg.eigvalsh(correlation)[0] < -10 * ROUNDING * size
    ):
        raise InputError(f"{problem}, but this has a negative eigenvalue")
    return frozen((cov + cov.T) / 2)


def square_root(cov: Floats) -> Floats:
    """A of shape (n, rank) with A Aᵀ = cov, by Cholesky's method with pivoting."""
    rest, scale = _correlation(cov)
    columns = []
    for _ in range(len(cov)):
        pivot = int(np.argmax(np.diag(rest)))
        if rest[pivot, pivot] <= ROUNDING:
            break
        column = rest[:, pivot] / np.sqrt(rest[pivot, pivot])
        rest = rest - np.outer(column, column)
        columns.append(column * scale)
    return np.ascontiguousarray(np.reshape(columns, (len(columns), len(cov))).T)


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
