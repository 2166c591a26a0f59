"""The scaled unscented transform, as a statistical linear regression.

With x = mean + root @ ε, the sigma points give y ≈ `mean` + `signal` @ ε + a noise of covariance
`residual_cov`. That has the transform's own mean and covariance of y, and its covariance with x, so
the Kalman step on it is the unscented step. The names are the fields of a `Regression`.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from exact.single_target.square_roots import square_roots
from settraj.base.arrays import Floats
from settraj.base.errors import UnsupportedError
from settraj.model.motions import SigmaPoints


class IndefiniteError(UnsupportedError):
    """Negative weights of the sigma points gave a covariance that is not positive semidefinite."""


@contextmanager
def naming_step(step: int) -> Iterator[None]:
    """Put the step into the message of an `IndefiniteError`."""
    try:
        yield
    except IndefiniteError as error:
        raise IndefiniteError(f"at step {step}, {error}") from None


class Regression(NamedTuple):
    """A function regressed on T Gaussian states: arrays (T, m), (T, m, n) and (T, m, m)."""

    mean: Floats
    signal: Floats
    residual_cov: Floats


def regressed(
    mean: Floats,
    root: Floats,
    function: Callable[[Floats], Floats],
    difference: Callable[[Floats, Floats], Floats],
    points: SigmaPoints,
) -> Regression:
    """The `function` at the sigma points of each Gaussian. `difference` unwraps any angles."""
    # Each row of `upper` is ± a column of the Cholesky factor. `rotation` leads back to `root`.
    rotation, upper = np.linalg.qr(root.mT)
    spread = points.alpha * np.sqrt(mean.shape[1] + points.kappa)
    centre = function(mean)
    plus, minus = (
        difference(function(mean[:, None] + sign * spread * upper), centre[:, None])
        for sign in (1, -1)
    )
    # Each pair of points gives a first difference, which is the slope, and a second difference.
    odd, even = (plus - minus) / (2 * spread), (plus + minus) / (2 * spread)
    shift = even.sum(axis=1) / spread
    excess = (points.beta - points.alpha**2) * shift[:, :, None] * shift[:, None]
    return Regression(centre + shift, (rotation @ odd).mT, even.mT @ even + excess)


def checked_roots(cov: Floats, scale: Floats, points: SigmaPoints, stage: str) -> Floats:
    """A root of each covariance, unless one is indefinite beyond the rounding of `scale`."""
    unit = np.sqrt(np.abs(scale.diagonal(0, 1, 2)))[:, :, None] + 1e-150
    if len(cov) and np.linalg.eigvalsh(cov / unit / unit.mT)[:, 0].min() < -1e-10:
        raise IndefiniteError(
            f"the unscented {stage} gives a covariance that is not positive semidefinite, with "
            f"--sigma-points {points.alpha:g},{points.beta:g},{points.kappa:g}; a KAPPA and a BETA "
            "that are not negative cannot"
        )
    return square_roots(cov)


def conditioned(signal: Floats, noise_root: Floats) -> tuple[Floats, Floats]:
    """The `spread` and `rotation` of a `KalmanUpdate`, where each Gaussian has its own noise."""
    count, m, n = signal.shape
    states = np.broadcast_to(np.eye(n, m + n, m), (count, n, m + n))
    lower = np.asarray(np.linalg.qr(np.block([[noise_root, signal], [states]]).mT, mode="r")).mT
    return lower[:, :m, :m], lower[:, m:]


def slope_of(signal: Floats, root: Floats) -> Floats:
    """The matrix that the regression applies to the state itself: `signal` = slope @ `root`."""
    unit = np.linalg.norm(root, axis=2, keepdims=True)
    unit = np.where(unit > 0, unit, 1.0)
    return signal @ np.linalg.pinv(root / unit, 1e-12) / unit.mT
