"""The means and covariances of a trajectory filter's Gaussians, as plain arrays.

The arrays run backwards from each trajectory's last state, so that those of any lengths share
them: lag 0 is the last state, and lag 1 the one before. Entries past what a trajectory holds are
padding, and mean nothing.
"""

from dataclasses import dataclass, replace

import numpy as np

from settraj.answers.density import Moments, group_sums
from settraj.base.arrays import Bools, Floats, Ints

MEANS, COVS, JOINT = range(3)
"""The columns of `TrajectoryMoments.held`."""


@dataclass(frozen=True)
class TrajectoryMoments(Moments):
    """T Gaussians over trajectories, known at `step`. `mean` and `cov` are of each last state."""

    step: int
    start: Ints
    """(T,): the step of each one's first state."""
    end: Ints
    """(T,): the step of its last state. It is alive if that is `step`."""
    means: Floats
    """(T, lags, n): the mean of each state."""
    covs: Floats
    """(T, lags, n, n): the covariance of each state."""
    joint: Floats
    """(T, lags n, lags n): the joint covariance of the last states."""
    held: Ints
    """(T, 3): how many of its last states each has in `means`, in `covs` and in `joint`.

    A window shortens `joint`. The other two fall short of `length` only if a log left states out.
    """

    @classmethod
    def starting(cls, states: Moments, step: int) -> "TrajectoryMoments":
        """Trajectories of one state each, which start at `step`."""
        steps, held = np.full(len(states), step), np.ones((len(states), 3), int)
        means, covs = states.mean[:, None], states.cov[:, None]
        return cls(states.mean, states.cov, step, steps, steps, means, covs, states.cov, held)

    @property
    def is_alive(self) -> Bools:
        """(T,): whether each has a state at `step`."""
        return self.end == self.step

    @property
    def length(self) -> Ints:
        """(T,): the number of each one's states, of which it may hold only the last few."""
        return self.end - self.start + 1

    def has(self, column: int, lags: int) -> Bools:
        """(T, lags): which of the last states each one holds, by that `column` of `held`."""
        return np.arange(lags) < self.held[:, column, None]

    def __add__(self, other: Moments) -> "TrajectoryMoments":
        if not isinstance(other, TrajectoryMoments):  # only an empty batch has no trajectories
            return self
        arrays = {key: _joined(getattr(self, key), getattr(other, key)) for key in _ARRAYS}
        return TrajectoryMoments(step=max(self.step, other.step), **arrays)

    def take(self, rows: Ints) -> "TrajectoryMoments":
        held = self.held.take(rows, axis=0)
        lags, blocks, size = held.max(axis=0, initial=1) * [1, 1, self.mean.shape[1]]
        return TrajectoryMoments(
            _taken(self.mean, rows),
            _taken(self.cov, rows),
            self.step,
            self.start[rows],
            self.end[rows],
            _taken(self.means[:, :lags], rows),
            _taken(self.covs[:, :blocks], rows),
            _taken(self.joint[:, :size, :size], rows),
            held,
        )

    def take_from_both(self, other: "TrajectoryMoments", rows: Ints) -> "TrajectoryMoments":
        """`(self + other).take(rows)`, with half the copying if most rows are of `self`."""
        is_other = rows >= len(self)
        if is_other.all():
            return other.take(rows - len(self))
        whole = self.take(np.where(is_other, rows[is_other.argmin()], rows))
        other = other.take(rows[is_other] - len(self))
        if (other.held.max(axis=0, initial=1) > whole.held.max(axis=0)).any():
            return (whole + other).take(
                np.where(is_other, len(rows) + is_other.cumsum() - 1, np.arange(len(rows)))
            )
        for key in _ARRAYS:
            array = getattr(whole, key)
            array[is_other] = _joined(array[:0], getattr(other, key))
        return replace(whole, step=max(self.step, other.step))

    def matched(self, weight: Floats, leader: Ints, spread: bool = True) -> "TrajectoryMoments":
        """As `Moments.matched`, on the last states that all of a group hold.

        A group keeps its leader's start and end. That is a merge only if its members all have them.
        """
        leaders, group = np.unique(leader, return_inverse=True)
        is_alone = np.bincount(group) == 1
        if is_alone.sum() > 100:  # as ended trajectories are, which are then only copied
            rows = np.flatnonzero(~is_alone[group])
            own_leader = np.searchsorted(rows, leader[rows])
            merged = self.take(rows).matched(weight[rows], own_leader, spread)
            leaders[~is_alone] = len(self) + np.arange(len(merged))
            return self.take_from_both(merged, leaders)
        share = weight / np.bincount(group, weight)[group]
        count, n = len(leaders), self.mean.shape[1]
        held = self.held[leaders]
        np.minimum.at(held, group, self.held)
        offset = self.means - self.means[leader]
        shift = group_sums(share[:, None, None] * offset, group, count)
        offset = (offset - shift[group]) * spread
        each, window = offset[:, : self.covs.shape[1]], offset[:, : self.joint.shape[1] // n]
        window = window.reshape(len(self), self.joint.shape[1])
        covs = self.covs + each[..., :, None] * each[..., None, :]
        covs = group_sums(share[:, None, None, None] * covs, group, count)
        joint = self.joint + window[:, :, None] * window[:, None]
        joint = group_sums(share[:, None, None] * joint, group, count)
        means, start, end = self.means[leaders] + shift, self.start[leaders], self.end[leaders]
        return TrajectoryMoments(
            means[:, 0], covs[:, 0], self.step, start, end, means, covs, joint, held
        )

    def within(self, window: int | None) -> "TrajectoryMoments":
        """With a joint covariance of no more than the last `window` states."""
        if window is None:
            return self
        held, size = self.held.copy(), window * self.mean.shape[1]
        held[:, JOINT] = np.minimum(held[:, JOINT], window)
        return replace(self, joint=self.joint[:, :size, :size], held=held)

    def at(self, step: int) -> tuple[Ints, Moments]:
        """The rows that hold a state of that `step` with its covariance, and those states."""
        lag = self.end - step
        rows = np.flatnonzero((lag >= 0) & (lag < self.held[:, COVS]))
        return rows, Moments(self.means[rows, lag[rows]], self.covs[rows, lag[rows]])

    def in_order(self, row: int) -> tuple[Floats, Floats, Floats]:
        """One trajectory in the order of time: its means, joint covariance, and earlier blocks."""
        (means, covs, lags), n = self.held[row].tolist(), self.mean.shape[1]
        joint = self.joint[row, : lags * n, : lags * n].reshape(lags, n, lags, n)[::-1, :, ::-1]
        earlier = self.covs[row, lags:covs][::-1]
        return self.means[row, :means][::-1], joint.reshape(lags * n, lags * n), earlier


_ARRAYS = ("mean", "cov", "start", "end", "means", "covs", "joint", "held")


def _taken(array: Floats, rows: Ints) -> Floats:
    """`array[rows]`. `take` is twice as quick, but would first copy all of a view."""
    return array.take(rows, axis=0) if array.flags.c_contiguous else array[rows]


def _joined(first: Floats, second: Floats) -> Floats:
    """One array after the other along the first axis, with the other axes padded to fit."""
    if first.shape[1:] == second.shape[1:]:
        return np.concatenate([first, second])
    shape = np.maximum(first.shape[1:], second.shape[1:])
    both = np.zeros((len(first) + len(second), *shape), first.dtype)
    both[: len(first)][tuple(map(slice, first.shape))] = first
    both[len(first) :][tuple(map(slice, second.shape))] = second
    return both
