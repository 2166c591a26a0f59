"""Gaussian densities of the current state, in batches: the Kalman filter in square-root form.

A state is `mean + root @ ε`, with ε standard normal. A nonlinear motion or sensor is linearised at
each density's own mean, which is the extended Kalman step, or else by its sigma points. The
projected filters and both truncated filters share this code. The exact engines, the witnesses and
the samplers each have their own, so that their agreement is evidence.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from exact.single_target import sigma_points
from exact.single_target.density import Selectable
from exact.single_target.square_roots import propagated, square_root, square_roots, summed
from settraj.answers.density import Moments
from settraj.base import limits
from settraj.base.arrays import Bools, Floats, Ints
from settraj.base.errors import LimitError
from settraj.base.logarithms import log, log_complement, log_shares
from settraj.model.births import Gaussian
from settraj.model.motions import Motion
from settraj.model.sensors import Sensor


@dataclass(frozen=True)
class Gaussians:
    """T densities N(mean, root rootᵀ), from arrays (T, n) and (T, n, n).

    The methods that have no docstring here are those of `density.MixtureDensities`.
    """

    mean: Floats
    root: Floats

    @staticmethod
    def none(state_size: int) -> "Gaussians":
        """The empty batch, with which a filter starts."""
        return Gaussians(np.zeros((0, state_size)), np.zeros((0, state_size, state_size)))

    @staticmethod
    def of(moments: Moments) -> "Gaussians":
        """The densities with these means and covariances."""
        return Gaussians(moments.mean, square_roots(moments.cov))

    def __len__(self) -> int:
        return len(self.mean)

    def __add__(self, other: "Gaussians") -> "Gaussians":
        mean = np.concatenate([self.mean, other.mean])
        return Gaussians(mean, np.concatenate([self.root, other.root]))

    def take(self, rows: Ints) -> "Gaussians":
        return Gaussians(self.mean.take(rows, axis=0), self.root.take(rows, axis=0))

    def moments(self) -> tuple[Floats, Floats]:
        return self.mean, self.root @ self.root.mT

    def printed(self) -> Moments:
        return Moments(*self.moments())

    def born(self, components: Sequence[Gaussian]) -> "Gaussians":
        n = self.mean.shape[1]
        return Gaussians(
            np.reshape([component.mean for component in components], (-1, n)),
            np.reshape([square_root(component.cov) for component in components], (-1, n, n)),
        )

    def survived(self, motion: Motion) -> tuple[Floats, "Gaussians"]:
        return np.full(len(self), log(motion.p_survival)), KalmanPrediction(self, motion).predicted

    def died(self, motion: Motion) -> tuple[Floats, None]:
        return np.full(len(self), log_complement(motion.p_survival)), None

    def updated(self, sensor: Sensor, scan: Floats) -> tuple[Floats, Selectable["Gaussians"]]:
        if not len(scan):  # a miss needs no linearisation, which may not exist
            return np.full((len(self), 1), log_complement(sensor.p_detection)), self
        update = KalmanUpdate(self, sensor)
        return update.log_factors(scan), _Posteriors(update, scan)

    def squared_distances(self, sensor: Sensor, scan: Floats) -> Floats:
        if not len(scan):
            return np.zeros((len(self), 0))
        return KalmanUpdate(self, sensor).squared_distances(scan)

    def merged(self, log_weight: Floats, group: Ints) -> tuple[Floats, Ints, "Gaussians"]:
        groups, cluster, sizes = np.unique(group, return_inverse=True, return_counts=True)
        log_total, log_share = log_shares(log_weight, cluster, len(groups))
        heaviest = np.lexsort((log_share, cluster))[sizes.cumsum() - 1]
        return log_total, groups, self.moment_matched(np.exp(log_share), cluster, heaviest)

    def moment_matched(self, weight: Floats, cluster: Ints, leaders: Ints) -> "Gaussians":
        """One Gaussian for each `cluster`, with the mean and covariance of its weighted members.

        `leaders` names one member of each. Means are taken relative to it, so that a distant origin
        costs no digits. The roots are lower triangular.
        """
        share = weight / np.bincount(cluster, weight)[cluster]
        origin = self.mean[leaders]
        offset, shift = self.mean - origin[cluster], np.zeros(origin.shape)
        np.add.at(shift, cluster, share[:, None] * offset)
        columns = np.concatenate([self.root, (offset - shift[cluster])[:, :, None]], axis=2)
        root = summed(columns * np.sqrt(share)[:, None, None], cluster, len(leaders))
        return Gaussians(origin + shift, root)


class _Linearised:
    """A step that is linearised about each Gaussian of `prior`, by a Jacobian or sigma points."""

    prior: Gaussians
    _jacobian: Floats
    _signal: Floats | None = None

    @cached_property
    def slope(self) -> Floats:
        """(m, n) or (T, m, n): how the next state, or the measurement, changes with the state."""
        if self._signal is None:
            return self._jacobian
        return sigma_points.slope_of(self._signal, self.prior.root)


class KalmanPrediction(_Linearised):
    """The Kalman, extended or unscented step of `prior` by `motion`, which gives `predicted`."""

    def __init__(self, prior: Gaussians, motion: Motion) -> None:
        assert not motion.is_finite
        self.prior = prior
        if points := motion.sigma_points:
            mean, self._signal, residual = sigma_points.regressed(
                prior.mean, prior.root, motion.move, np.subtract, points
            )
            cov = self._signal @ self._signal.mT + motion.Q
            root = sigma_points.checked_roots(
                cov + residual, cov + abs(residual), points, "prediction"
            )
        else:
            self._jacobian = motion.jacobian(prior.mean)
            root, _ = propagated(prior.root, self._jacobian, motion.Q)
            mean = motion.move(prior.mean)
        if max(np.abs(mean).max(initial=0), np.abs(root).max(initial=0)) > limits.DERIVED:
            raise LimitError("a state grows past 1e140; check F and the units of the model")
        self.predicted = Gaussians(mean, root)


class KalmanUpdate(_Linearised):
    """The part of the update of `prior` by `sensor` that is the same for every measurement.

    A filter that gates or prunes can then ask for only the posteriors that it keeps.

    Attributes
    ----------
    expected
        (T, m): each density's predicted measurement.
    spread
        (T, m, m): a lower triangular root of the innovation covariance S.
    rotation
        (T, n, m + n): given the whitened innovation e, the prior's ε is `rotation @ (e, ε')`, where
        ε' is that of the posterior.
    """

    def __init__(self, prior: Gaussians, sensor: Sensor, present: Bools | None = None) -> None:
        """A nonlinear sensor is linearised only where `present`, if that is given."""
        assert not sensor.is_finite
        self.prior, self.sensor = prior, sensor
        count, m, n = len(prior), sensor.measurement_size, prior.mean.shape[1]
        rows = slice(None) if present is None or sensor.is_linear else present
        self.expected = np.zeros((count, m))
        if points := sensor.sigma_points:
            self._signal, noise = np.zeros((count, m, n)), np.tile(sensor.R, (count, 1, 1))
            self.expected[rows], self._signal[rows], residual = sigma_points.regressed(
                prior.mean[rows], prior.root[rows], sensor.measure, sensor.residual, points
            )
            noise[rows] += residual
            roots = sigma_points.checked_roots(noise, abs(noise) + sensor.R, points, "update")
            self.spread, self.rotation = sigma_points.conditioned(self._signal, roots)
            return
        self.expected[rows] = sensor.measure(prior.mean[rows])
        self._jacobian = sensor.jacobian(prior.mean[rows])
        if present is not None and not sensor.is_linear:
            self._jacobian, known = np.zeros((count, m, n)), self._jacobian
            self._jacobian[rows] = known
        self.spread, self.rotation = propagated(prior.root, self._jacobian, sensor.R, True)

    def log_peak(self) -> Floats:
        """(T,): the log likelihood of each density's own predicted measurement."""
        scale = np.abs(self.spread.diagonal(0, 1, 2))
        return -np.log(scale * math.sqrt(2 * math.pi)).sum(axis=1)

    def whitened(self, rows: Ints, measurements: Floats) -> Floats:
        """The innovations S^(-1/2) (z - ẑ), for `rows` and `measurements` that broadcast."""
        white = self.sensor.residual(measurements, self.expected.take(rows, axis=0))
        spread = self.spread.take(rows, axis=0)
        for i in range(white.shape[-1]):
            for k in range(i):
                white[..., i] -= spread[..., i, k] * white[..., k]
            white[..., i] /= spread[..., i, i]
        return white

    def detected(self, rows: Ints, whitened: Floats) -> Gaussians:
        """Those densities, each given a detection with that `whitened` innovation."""
        m, prior = whitened.shape[1], self.prior.take(rows)
        turned = prior.root @ self.rotation.take(rows, axis=0)
        shift = np.einsum("tij,tj->ti", turned[..., :m], whitened)
        return Gaussians(prior.mean + shift, np.ascontiguousarray(turned[..., m:]))

    def squared_distances(self, scan: Floats) -> Floats:
        """(T, M): the squared Mahalanobis distance of each measurement from each density."""
        white = self.whitened(np.arange(len(self.prior))[:, None], scan)
        if not np.abs(white).max(initial=0) <= limits.DERIVED:
            raise LimitError("a measurement lies more than 1e140 standard deviations from a track")
        return np.einsum("tjm,tjm->tj", white, white)

    def log_factors(self, scan: Floats) -> Floats:
        """(T, 1 + M): log(1 - p_D) for a miss, then log p_D N(z; ẑ, S) for each z of `scan`."""
        log_factor = np.empty((len(self.prior), 1 + len(scan)))
        log_factor[:, 0] = log_complement(self.sensor.p_detection)
        log_peak = log(self.sensor.p_detection) + self.log_peak()
        log_factor[:, 1:] = log_peak[:, None] - self.squared_distances(scan) / 2
        return log_factor

    def posteriors(self, scan: Floats, rows: Ints, association: Ints) -> Gaussians:
        """Those densities, each given its association: a row of `scan` from 1, or 0 for a miss."""
        result, seen = self.prior.take(rows), np.flatnonzero(association > 0)
        white = self.whitened(rows[seen], scan.take(association[seen] - 1, axis=0))
        detected = self.detected(rows[seen], white)
        result.mean[seen], result.root[seen] = detected.mean, detected.root
        return result


@dataclass(frozen=True)
class _Posteriors:
    """Each density given a miss and then each measurement. Only those that are taken are made."""

    update: KalmanUpdate
    scan: Floats

    def take(self, rows: Ints) -> Gaussians:
        return self.update.posteriors(self.scan, *np.divmod(rows, 1 + len(self.scan)))
