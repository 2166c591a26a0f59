"""Gaussian densities over whole trajectories, in batches, for any filter of trajectories.

The last state takes the steps of `Gaussians`, and the earlier ones follow by regression on it. With
a `window` of L, this is the paper's L-scan approximation: a state that leaves the last L keeps its
mean and covariance for ever, and is independent of all the others.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from exact.single_target.density import Selectable
from exact.single_target.gaussians import Gaussians, KalmanPrediction, KalmanUpdate
from settraj.answers.trajectories import JOINT, TrajectoryMoments
from settraj.base.arrays import Floats, Ints
from settraj.base.errors import LimitError
from settraj.base.logarithms import log, log_shares
from settraj.model.births import Gaussian
from settraj.model.motions import Motion
from settraj.model.sensors import Sensor

MOST_NUMBERS = 100_000_000
"""In the means and covariances of one batch."""


@dataclass(frozen=True)
class Trajectories:
    """A batch of Gaussians over trajectories, with the methods of `density.MixtureDensities`.

    `whole` has the moments of all the states, and `last` has each last state again, in square-root
    form. With `keeps_ended` the set is of all trajectories: one that has ended never changes, and
    is never detected. Without it the set is of the alive ones, and one that ends is dropped.
    """

    last: Gaussians
    whole: TrajectoryMoments
    keeps_ended: bool
    window: int | None

    @staticmethod
    def of(whole: TrajectoryMoments, keeps_ended: bool, window: int | None) -> "Trajectories":
        """The densities with these moments."""
        return Trajectories(Gaussians.of(whole), whole.within(window), keeps_ended, window)

    def _with(self, last: Gaussians, whole: TrajectoryMoments) -> "Trajectories":
        return Trajectories(last, whole, self.keeps_ended, self.window)

    def __add__(self, other: "Trajectories") -> "Trajectories":
        return self._with(self.last + other.last, self.whole + other.whole)

    def take(self, rows: Ints) -> "Trajectories":
        whole = self.whole
        each = (whole.joint.size + whole.means.size + whole.covs.size) // max(len(whole), 1)
        if len(rows) * each > MOST_NUMBERS:
            raise LimitError(
                f"{len(rows):,} Gaussians over trajectories of up to {whole.means.shape[1]} states "
                f"at step {whole.step} are too many to hold; use fewer steps or a shorter --window"
            )
        return self._with(self.last.take(rows), whole.take(rows))

    def moments(self) -> tuple[Floats, Floats]:
        return self.whole.mean, self.whole.cov

    def printed(self) -> TrajectoryMoments:
        return self.whole

    def born(self, components: Sequence[Gaussian]) -> "Trajectories":
        last = self.last.born(components)
        return self._with(last, TrajectoryMoments.starting(last.printed(), self.whole.step))

    def survived(self, motion: Motion) -> tuple[Floats, "Trajectories"]:
        """Each trajectory gains a state. One that has ended cannot."""
        last = (prediction := KalmanPrediction(self.last, motion)).predicted
        old, (mean, cov), n = self.whole, last.moments(), self.last.mean.shape[1]
        cross = prediction.slope @ old.joint[:, :n]
        longer = TrajectoryMoments(
            mean,
            cov,
            old.step + 1,
            old.start,
            old.end + 1,
            np.concatenate([mean[:, None], old.means], axis=1),
            np.concatenate([cov[:, None], old.covs], axis=1),
            np.block([[cov, cross], [cross.mT, old.joint]]),
            old.held + 1,
        )
        log_survival = np.where(old.is_alive, log(motion.p_survival), -np.inf)
        return log_survival, self._with(last, longer.within(self.window))

    def died(self, motion: Motion) -> tuple[Floats, "Trajectories | None"]:
        log_death = np.where(self.whole.is_alive, self.last.died(motion)[0], 0.0)
        ended = self._with(self.last, replace(self.whole, step=self.whole.step + 1))
        return log_death, ended if self.keeps_ended else None

    def updated(self, sensor: Sensor, scan: Floats) -> tuple[Floats, Selectable["Trajectories"]]:
        is_alive = self.whole.is_alive
        if not len(scan):
            return np.where(is_alive[:, None], self.last.updated(sensor, scan)[0], 0.0), self
        update = KalmanUpdate(self.last, sensor, is_alive)
        log_factor = update.log_factors(scan)
        log_factor[~is_alive] = np.append(0.0, np.full(len(scan), -np.inf))
        return log_factor, _Posteriors(self, update, scan)

    def squared_distances(self, sensor: Sensor, scan: Floats) -> Floats:
        distances, rows = np.full((len(self.last), len(scan)), np.inf), self.whole.is_alive
        distances[rows] = self.last.take(np.flatnonzero(rows)).squared_distances(sensor, scan)
        return distances

    def merged(self, log_weight: Floats, group: Ints) -> tuple[Floats, Ints, "Trajectories"]:
        """Only those of a group that have the same start and end are merged."""
        keys = np.column_stack([group, self.whole.start, self.whole.end])
        _, first, cluster = np.unique(keys, return_index=True, return_inverse=True, axis=0)
        # Numbered by their first members, the clusters have the order that `matched` gives them.
        leader = first[cluster]
        log_total, leaders, last = self.last.merged(log_weight, leader)
        share = np.exp(log_shares(log_weight, cluster, len(first))[1])
        return log_total, group[leaders], self._with(last, self.whole.matched(share, leader))


@dataclass(frozen=True)
class _Posteriors:
    """Each density given a miss and then each measurement. Only those that are taken are made."""

    prior: Trajectories
    update: KalmanUpdate
    scan: Floats

    def take(self, rows: Ints) -> Trajectories:
        rows, association = np.divmod(rows, 1 + len(self.scan))
        whole, update = self.prior.take(rows).whole, self.update
        last, seen = update.posteriors(self.scan, rows, association), np.flatnonzero(association)
        n, size = last.mean.shape[1], whole.joint.shape[1]
        # The gain of the window is its covariance with the whitened innovation.
        slope = update.slope[rows[seen]] if update.slope.ndim == 3 else update.slope
        gain = np.linalg.solve(update.spread[rows[seen]], slope @ whole.joint[seen, :n]).mT
        gain *= whole.has(JOINT, size // n)[seen].repeat(n, axis=1)[:, :, None]
        white = update.whitened(rows[seen], self.scan[association[seen] - 1])
        shift = gain @ white[:, :, None]
        by_state = gain.reshape(len(seen), size // n, n, white.shape[1])
        whole.means[seen, : size // n] += shift.reshape(len(seen), size // n, n)
        whole.covs[seen, : size // n] -= by_state @ by_state.mT
        whole.joint[seen] -= gain @ gain.mT
        mean, cov = last.moments()
        whole.means[:, 0], whole.covs[:, 0], whole.joint[:, :n, :n] = mean, cov, cov
        # A log may omit a state's covariance with the last one. Its update is then unknown, so
        # only the states of the joint covariance are kept.
        reach = np.minimum(whole.length, self.prior.window or whole.length)
        is_cut = (association > 0) & (whole.held[:, JOINT] < reach)
        whole.held[is_cut] = whole.held[is_cut, JOINT, None]
        return self.prior._with(last, replace(whole, mean=mean, cov=cov))
