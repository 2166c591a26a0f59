"""The single-target densities of a log that brings its own model, or holds particles.

Each has a detection probability and a joint Gaussian of its state and its measurement. What it does
not bring comes from the sensor. A particle's likelihood is exact, and its state does not move.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, NoReturn, cast

import numpy as np

from exact.single_target.density import MixtureDensities, Selectable
from exact.single_target.gaussians import Gaussians, KalmanUpdate
from settraj.answers.density import Density, Moments
from settraj.answers.given import Given, LoggedMoments, are_particles, given_of
from settraj.base.arrays import Bools, Floats, Ints
from settraj.base.errors import UnsupportedError
from settraj.base.logarithms import log, log_complement
from settraj.model.births import Component
from settraj.model.motions import Motion
from settraj.model.scans import SensorScan
from settraj.model.sensors import GaussianSensor, Sensor
from validation.judging.gaussians import not_covariances
from validation.judging.rounding import AMPLIFICATION, Rounding
from validation.judging.validity import Defect


class _Measurements(NamedTuple):
    """T predicted measurements. `root` is a lower triangular root of each S, or of one for all."""

    mean: Floats
    root: Floats
    cross_cov: Floats
    is_known: Bools
    """False for one that cannot be detected and has no predicted measurement."""

    def squared_distances(
        self, sensor: GaussianSensor, scan: Floats, out: Floats | None = None
    ) -> Floats:
        """(T, M) squared Mahalanobis distances, one measurement at a time to stay in the cache."""
        total = np.empty((len(self.mean), len(scan)), order="F") if out is None else out
        mean, whiten = self.mean.T.copy(), np.linalg.inv(self.root)
        for column, measurement in zip(total.T, scan, strict=True):
            residual = measurement[:, None] - mean
            for axis in sensor.angles:
                residual[axis] -= 2 * np.pi * np.rint(residual[axis] * (0.5 / np.pi))
            if len(whiten) == 1:
                white = whiten[0] @ residual
            else:
                white = np.einsum("tij,jt->it", whiten, residual)
            np.einsum("it,it->t", white, white, out=column)
        total[np.flatnonzero(~self.is_known)] = np.inf
        return total


def _is_shared(covs: Floats) -> bool:
    return len(covs) > 1 and (not covs.strides[0] or bool((covs == covs[0]).all()))


def _usable(given: Given) -> Bools:
    """Whose predicted measurement counts. Where `p_detection` is 0, it may be NaN or zeros."""
    if given.p_detection[given.has_p_detection].all():
        return given.has_measurement
    is_finite = all(np.isfinite(x).all() for x in (given.mean, given.cov, given.cross_cov))
    if is_finite and (given.cov.diagonal(0, 1, 2)[given.has_measurement] > 0).all():
        return given.has_measurement
    return given.has_measurement & ((given.p_detection != 0) | ~given.has_p_detection)


@dataclass(frozen=True)
class GivenDensities:
    """Logged Gaussians or particles. The methods are those of `MixtureDensities`."""

    gaussians: LoggedMoments

    def __add__(self, other: "GivenDensities") -> "GivenDensities":
        return GivenDensities(cast(LoggedMoments, self.gaussians + other.gaussians))

    def take(self, rows: Ints) -> "GivenDensities":
        return GivenDensities(self.gaussians.take(rows))

    def moments(self) -> tuple[Floats, Floats]:
        return self.gaussians.mean, self.gaussians.cov

    def printed(self) -> Moments:
        return self.gaussians

    def _refuse(self) -> NoReturn:
        raise UnsupportedError("particles, and a log's own model, serve only for an update")

    def born(self, components: Sequence[Component]) -> NoReturn:
        self._refuse()

    def survived(self, motion: Motion) -> NoReturn:
        self._refuse()

    def died(self, motion: Motion) -> NoReturn:
        self._refuse()

    def merged(self, log_weight: Floats, group: Ints) -> NoReturn:
        self._refuse()

    def _measurements(self, sensor: GaussianSensor) -> _Measurements:
        gaussians, m = self.gaussians, sensor.measurement_size
        count, n = len(gaussians), 0 if gaussians.are_particles else gaussians.mean.shape[1]
        given = gaussians.given or Given.none(count)
        is_own = _usable(given)
        # One that cannot be detected needs no predicted measurement.
        is_known = is_own | (given.p_detection != 0) | ~given.has_p_detection
        if gaussians.are_particles and not is_own.any():
            root, cross = np.linalg.cholesky(sensor.R)[None], np.zeros((count, 0, m))
            return _Measurements(sensor.measure(gaussians.mean), root, cross, np.ones(count, bool))
        if count and is_own.all():
            mean, cov, cross = given.mean, given.cov, given.cross_cov
        else:
            mean, cross = np.zeros((count, m)), np.zeros((count, n, m))
            cov, rows = np.tile(sensor.R, (count, 1, 1)), np.flatnonzero(is_known & ~is_own)
            if is_own.any():
                mean[is_own], cov[is_own], cross[is_own] = (x[is_own] for x in given[3:])
            if len(rows) and gaussians.are_particles:
                mean[rows] = sensor.measure(gaussians.mean[rows])
            elif len(rows):
                update = KalmanUpdate(Gaussians.of(gaussians.take(rows)), sensor)
                mean[rows], cov[rows] = update.expected, update.spread @ update.spread.mT
                cross[rows] = update.prior.root @ update.rotation[..., :m] @ update.spread.mT
        cov = cov[:1] if _is_shared(cov) else cov
        return _Measurements(mean, np.linalg.cholesky((cov + cov.mT) / 2), cross, is_known)

    def squared_distances(self, sensor: Sensor, scan: Floats) -> Floats:
        assert not sensor.is_finite
        if not len(scan):
            return np.zeros((len(self.gaussians), 0))
        return self._measurements(sensor).squared_distances(sensor, scan)

    def mixture_distances(
        self, sensor: Sensor, scan: Floats, weight: Floats, leader: Ints
    ) -> Floats:
        """`squared_distances` for each mixture, by the moments of its predicted measurements.

        `leader` is as on `Moments.matched`.
        """
        assert not sensor.is_finite
        own = self._measurements(sensor)
        mean = own.mean[leader] + sensor.residual(own.mean, own.mean[leader])
        cov = np.broadcast_to(own.root @ own.root.mT, (*mean.shape, mean.shape[1]))
        merged = Moments(mean, cov).matched(weight * own.is_known + 1e-300, leader)
        root, is_known = np.linalg.cholesky(merged.cov), np.ones(len(merged), bool)
        return _Measurements(merged.mean, root, root[:, :0], is_known).squared_distances(
            sensor, scan
        )

    def updated(self, sensor: Sensor, scan: Floats) -> tuple[Floats, Selectable["GivenDensities"]]:
        assert not sensor.is_finite
        p_detection, own = np.full(len(self.gaussians), sensor.p_detection), None
        if given := self.gaussians.given:
            p_detection = np.where(given.has_p_detection, given.p_detection.clip(0, 1), p_detection)
        log_factor = np.empty((len(p_detection), 1 + len(scan)), order="F")
        log_factor[:, 0] = log_complement(p_detection)
        if len(scan):
            own = self._measurements(sensor)
            log_scale = np.log(own.root.diagonal(0, 1, 2) * math.sqrt(2 * math.pi)).sum(axis=1)
            detections = own.squared_distances(sensor, scan, log_factor[:, 1:])
            detections *= -0.5
            detections += (log(p_detection) - log_scale)[:, None]
        # A Gaussian's posterior brings nothing, and so is an ordinary one.
        posteriors = _Posteriors(self.gaussians, own, sensor, scan)
        return log_factor, cast(Selectable[GivenDensities], posteriors)


@dataclass(frozen=True)
class _Posteriors:
    """Each density given a miss and then each measurement. Only those that are taken are made."""

    prior: Moments
    measurements: _Measurements | None
    sensor: GaussianSensor
    scan: Floats

    def take(self, rows: Ints) -> MixtureDensities:
        rows, association = np.divmod(rows, 1 + len(self.scan))
        mean, own = self.prior.mean[rows], self.measurements
        if are_particles(self.prior):
            return GivenDensities(LoggedMoments.particles(mean))
        cov, seen = self.prior.cov[rows], np.flatnonzero(association)
        if own and len(seen):
            rows = rows[seen]
            root = own.root[rows % len(own.root)]
            residual = self.sensor.residual(self.scan[association[seen] - 1], own.mean[rows])
            gain = np.linalg.solve(root, own.cross_cov[rows].mT).mT
            mean[seen] += (gain @ np.linalg.solve(root, residual[..., None]))[..., 0]
            cov[seen] -= gain @ gain.mT
        return Gaussians.of(Moments(mean, cov))


def given_defect(density: Density, rounding: Rounding) -> Defect | None:
    """The first number that a Gaussian brings, and that no model could have given."""
    if not (given := given_of(density.gaussians)):
        return None
    is_used, p = density.intensity > 0, given.p_detection
    is_bad = is_used & given.has_p_detection & ~((p >= -1e-12) & (p <= 1 + 1e-12))
    for row in np.flatnonzero(is_bad)[:1].tolist():
        return Defect(
            "p_detection", density.gaussian_name(row), f"is {p[row]:.9g}, not from 0 to 1"
        )
    rows = np.flatnonzero(is_used & _usable(given))

    def found(is_bad: Bools, problem: str) -> Defect:
        place = density.gaussian_name(rows[np.argmax(is_bad)])
        return Defect("predicted_measurement", place, problem)

    if not len(rows):
        return None
    is_shared = are_particles(density.gaussians) and _is_shared(given.cov)
    cov, cross = (x[rows[:1] if is_shared else rows] for x in (given.cov, given.cross_cov))
    for values in (given.mean.take(rows, axis=0), cov, cross):
        if not (is_finite := np.abs(values) < 1e140).all():
            return found(
                np.isin(range(len(values)), np.nonzero(~is_finite)[0]), "holds NaN or infinity"
            )
    scale = np.sqrt(np.abs(cov.diagonal(0, 1, 2)))[:, :, None] + 1e-150
    if (is_bad := np.linalg.eigvalsh((cov + cov.mT) / scale / scale.mT)[:, 0] < 1e-14).any():
        return found(is_bad, "has a cov that is not positive definite")
    joint = cov
    if not are_particles(density.gaussians):
        joint = np.block([[density.gaussians.cov[rows], cross], [cross.mT, cov]])
    asymmetric, indefinite = not_covariances(Moments(joint[:, 0], joint), rounding)
    if asymmetric.any():
        return found(asymmetric, "has a cov that is not symmetric")
    if indefinite.any():
        problem = "has a cov and a cross_cov whose joint covariance with the state is not positive"
        return found(indefinite, f"{problem} semidefinite")
    return None


def rounding_share(density: Density, scans: Sequence[SensorScan], rounding: Rounding) -> float:
    """The further share by which the update of these Gaussians may be off, if they are rounded.

    A likelihood feels the rounding of a predicted measurement in that measurement's deviations, and
    P - C S⁻¹ Cᵀ feels that of its terms in what is left of P.
    """
    if not rounding.is_visible or not isinstance(density.gaussians, LoggedMoments):
        return 0.0
    gaussians, share = density.gaussians.take(np.flatnonzero(density.intensity > 0)), 0.0
    for scan in (scan for scan in scans if scan.size and len(gaussians)):
        sensor = cast(GaussianSensor, scan.sensor)
        own = GivenDensities(gaussians)._measurements(sensor)
        error, variance = rounding.mean.error(own.mean), (own.root**2).sum(axis=2)
        if gaussians.are_particles and not (gaussians.given and gaussians.given.mean.size):
            slope = np.abs(sensor.jacobian(gaussians.mean))
            error = (slope @ rounding.mean.error(gaussians.mean)[..., None])[..., 0]
        error = error / np.sqrt(variance) + rounding.cov.error(variance) / variance
        share = max(share, error[own.is_known].max(initial=0))
        if not gaussians.are_particles:
            gain = np.linalg.solve(own.root, own.cross_cov.mT)
            left = gaussians.variance - (gain**2).sum(axis=1)
            error = rounding.cov.error(gaussians.variance)
            share = max(
                share, (error / np.maximum(left, error))[gaussians.variance > 0].max(initial=0)
            )
    return AMPLIFICATION * float(share)


def densities_of(gaussians: LoggedMoments, is_silent: bool) -> GivenDensities:
    """The densities to update. What they bring does not count if the sensor `is_silent`."""
    return GivenDensities(replace(gaussians, given=None) if is_silent else gaussians)
