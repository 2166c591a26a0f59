"""Faults planted in the Gaussians over trajectories. Each leaves every current state right."""

from collections.abc import Callable
from dataclasses import replace

from exact.single_target.trajectories import Trajectories
from settraj.answers.trajectories import TrajectoryMoments
from settraj.base.arrays import Floats
from settraj.model.motions import Motion
from validation.studies.faulty_shared_code import SharedFault

_Survived = Callable[[Trajectories, Motion], tuple[Floats, Trajectories]]


def _after_prediction(change: Callable[[TrajectoryMoments], TrajectoryMoments]) -> SharedFault:
    def faulty(
        sound: _Survived, batch: Trajectories, motion: Motion
    ) -> tuple[Floats, Trajectories]:
        log_survival, survivors = sound(batch, motion)
        return log_survival, replace(survivors, whole=change(survivors.whole))

    return SharedFault(f"{Trajectories.__module__}.Trajectories.survived", faulty)


def _uncorrelated(whole: TrajectoryMoments) -> TrajectoryMoments:
    """The new state has no covariance with the past, which is then never smoothed."""
    joint, n = whole.joint.copy(), whole.mean.shape[1]
    joint[:, :n, n:] = joint[:, n:, :n] = 0
    return replace(whole, joint=joint)


def _overwritten(whole: TrajectoryMoments) -> TrajectoryMoments:
    """The predicted mean is also written over the mean of the state before."""
    means = whole.means.copy()
    means[:, 1] = whole.mean
    return replace(whole, means=means)


TRAJECTORY_FAULTS = {
    "past-uncorrelated": _after_prediction(_uncorrelated),
    "past-mean-overwritten": _after_prediction(_overwritten),
}
