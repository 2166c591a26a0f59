"""Gaussian densities over whole paths, in square-root form.

A path is `mean + root @ ε` with ε standard normal. A covariance is then positive semidefinite by
construction, and a singular Q needs no special case. The root depends only on the birth
component and on which steps had a detection, so the tracks of one such pattern share it.
A nonlinear sensor is linearised at each track's own mean, so its detections share no root.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from settraj.base import limits
from settraj.base.arrays import Floats, Ints
from settraj.base.errors import LimitError, UnsupportedError
from settraj.base.logarithms import log
from settraj.model import normal
from settraj.model.births import Gaussian
from settraj.model.motions import Motion
from settraj.model.sensors import Sensor


@dataclass(frozen=True)
class GaussianPaths:
    """N densities over paths of L states of dimension n.

    `mean` is (N, L, n), `root` is (patterns, L, n, r), and `pattern` (N,) indexes `root`.
    The steps are those of `density.Densities`.
    """

    mean: Floats
    root: Floats
    pattern: Ints

    def __post_init__(self) -> None:
        if max(np.abs(a[:, -1]).max(initial=0) for a in (self.mean, self.root)) > limits.DERIVED:
            raise LimitError("a state grows past 1e140; check F and the units of the model")

    @classmethod
    def born(cls, components: Sequence[Gaussian]) -> Self:
        mean = np.array([[component.mean] for component in components])
        return cls.from_roots(mean, [normal.square_root(c.cov) for c in components])

    @classmethod
    def from_roots(cls, mean: Floats, roots: Sequence[Floats]) -> Self:
        """One pattern for each path, from roots of shape (L n, any rank)."""
        padded = np.zeros((*mean.shape, max(root.shape[1] for root in roots)))
        for target, root in zip(padded, roots, strict=True):
            target[..., : root.shape[1]] = root.reshape(*mean.shape[1:], root.shape[1])
        return cls(mean, padded, np.arange(len(mean)))

    @property
    def length(self) -> int:
        """The number of states in each path."""
        return int(self.mean.shape[1])

    def take(self, rows: Ints) -> Self:
        if len(rows) == len(self.mean) and (rows == np.arange(len(rows))).all():
            return self
        used, pattern = np.unique(self.pattern[rows], return_inverse=True)
        return type(self)(self.mean[rows], self.root[used], pattern)

    def survived(self, motion: Motion) -> tuple[Floats, Self]:
        """log γ_S and p_S of Lemma 1: each path gains the state F x + noise."""
        assert not motion.is_finite and motion.is_linear
        noise = normal.square_root(motion.Q)
        patterns, length, n, rank = self.root.shape
        root = np.zeros((patterns, length + 1, n, rank + noise.shape[1]))
        root[:, :-1, :, :rank] = self.root
        root[:, -1, :, :rank] = motion.F @ self.root[:, -1]
        root[:, -1, :, rank:] = noise
        mean = np.concatenate([self.mean, motion.move(self.mean[:, -1:])], axis=1)
        return np.full(len(mean), log(motion.p_survival)), type(self)(mean, root, self.pattern)

    def died(self, motion: Motion) -> tuple[Floats, Self]:
        """log γ_D and p_D of Lemma 1. Death says nothing about the path, as p_S is constant."""
        return np.full(len(self.mean), log(1 - motion.p_survival)), self

    def updated(self, sensor: Sensor, scan: Floats) -> tuple[Floats, Self]:
        """log η of Lemma 2, undivided by κ, as (N, 1 + measurements); and p_U for each entry.

        An orthogonal change of (measurement noise, ε) leaves the first m coordinates to be fixed
        by the measurement, and the others untouched by it.
        """
        assert not sensor.is_finite
        count, length, n = self.mean.shape
        log_eta = np.full((count, 1 + len(scan)), log(1 - sensor.p_detection))
        if not len(scan):
            return log_eta, self
        prior, own = self.root, self.pattern
        if not sensor.is_linear:
            prior, own = prior[own], np.arange(count)
        last, m = self.mean[:, -1], len(sensor.R)
        noise = np.broadcast_to(normal.square_root(sensor.R), (len(prior), m, m))
        measured = np.concatenate([noise, sensor.jacobian(last) @ prior[:, -1]], axis=2)
        rotation, triangle = np.linalg.qr(measured.mT, mode="complete")
        rotated = prior @ rotation[:, None, m:]
        gain, detected_root = rotated[..., :m], rotated[..., m:]

        residual = sensor.residual(scan, sensor.measure(last)[:, None])
        innovation = _whiten(residual, triangle[own, :m])
        if np.abs(innovation).max() > limits.DERIVED:
            raise LimitError("a measurement lies more than 1e140 standard deviations from a track")
        scale = np.abs(np.diagonal(triangle[:, :m], axis1=1, axis2=2))
        constant = log(sensor.p_detection) - np.log(scale * np.sqrt(2 * np.pi)).sum(axis=1)
        log_eta[:, 1:] = constant[own, None] - np.square(innovation).sum(axis=2) / 2

        mean = np.repeat(self.mean[:, None], 1 + len(scan), axis=1)
        mean[:, 1:] += np.einsum("tlim,tjm->tjli", gain[own], innovation)
        pattern = np.column_stack([self.pattern, *[len(self.root) + own] * len(scan)])
        root = np.concatenate([self.root, detected_root])
        return log_eta, type(self)(mean.reshape(-1, length, n), root, pattern.ravel())

    def means(self) -> Floats:
        """The mean of each state: (N, L, n)."""
        return self.mean

    def covariances(self, first: int = 0) -> Floats:
        """The covariance of each single state from the offset `first` on: (N, L - first, n, n)."""
        root = self.root[:, first:]
        return (root @ root.mT)[self.pattern]

    def joint_covariance(self, row: int) -> Floats:
        """The covariance (L n, L n) of the whole of one path."""
        root = self.root[self.pattern[row]]
        flat = root.reshape(root.shape[0] * root.shape[1], root.shape[2])
        return flat @ flat.T

    def log_density(self, states: Floats, first: int = 0) -> Floats:
        """The log density of the consecutive `states` that begin at the offset `first`."""
        span = slice(first, first + len(states))
        root = self.root[:, span].reshape(len(self.root), states.size, self.root.shape[3])
        triangle = np.linalg.qr(root.mT, mode="r")
        scale = np.abs(np.diagonal(triangle, axis1=1, axis2=2))
        if scale.shape[1] < states.size or (scale <= 1e-12 * np.linalg.norm(root, axis=2)).any():
            raise UnsupportedError(
                "there is no density here: a singular Q or birth covariance confines these states "
                "to a subspace; ask for a region's probability instead"
            )
        residual = (states - self.mean[:, span]).reshape(len(self.mean), 1, -1)
        distance = np.square(_whiten(residual, triangle[self.pattern])).sum(axis=(1, 2))
        return -distance / 2 - np.log(scale * np.sqrt(2 * np.pi)).sum(axis=1)[self.pattern]

    def marginal(self, offsets: Ints, axes: Ints) -> tuple[Floats, Floats]:
        """The means (N, d) and covariances (patterns, d, d) of d coordinates of the paths."""
        root = self.root[:, offsets, axes]
        return self.mean[:, offsets, axes], root @ root.mT

    def draw(self, row: int, count: int, rng: np.random.Generator) -> Floats:
        """`count` draws of one path: (count, L, n)."""
        root = self.root[self.pattern[row]]
        noise = rng.standard_normal((count, root.shape[2]))
        return self.mean[row] + np.einsum("lir,cr->cli", root, noise)


def _whiten(residual: Floats, triangle: Floats) -> Floats:
    """Solve `e @ triangle = residual` by substitution, which no choice of units disturbs."""
    white = np.empty_like(residual)
    for axis in range(residual.shape[2]):
        known = (white[:, :, :axis] * triangle[:, None, :axis, axis]).sum(axis=2)
        white[:, :, axis] = (residual[:, :, axis] - known) / triangle[:, None, axis, axis]
    return white
