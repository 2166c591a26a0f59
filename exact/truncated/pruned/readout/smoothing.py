"""Whole trajectories under the L-scan window: each state is conditioned on L - 1 later scans.

The window changes no weight, so the filter carries only current states. A track's past is
computed from its associations when it is asked for, with the result that the window would give.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.linalg

from exact.single_target.gaussian_paths import GaussianPaths
from exact.single_target.gaussians import Gaussians, KalmanUpdate
from exact.single_target.square_roots import propagated, square_root
from exact.truncated.pruned.density.history import AssociationHistory
from settraj.base.arrays import Floats, Ints, groups
from settraj.base.compiled import compiled_lean
from settraj.model.by_sensor import sensor_scans_of
from settraj.model.models import GaussianModel


class Smoother:
    """A square-root Kalman smoother of many trajectories, given their association `histories`.

    `scans` has every step's measurements, and `window` is L. The states of all trajectories lie end
    to end in one array. A forward pass leaves each as `mean + root @ ε` given the scans up to its
    step, with ε standard normal. It also notes how ε depends on that of the next state, once the
    next scan is known: ε = `shift + link @ ε_next + own @ noise`. Smoothing follows those links
    backwards, and inverts nothing.
    """

    def __init__(
        self,
        histories: Sequence[AssociationHistory],
        model: GaussianModel,
        scans: Sequence[Any],
        window: int,
    ) -> None:
        sensors = len(model.sensors)
        lengths = np.array(
            [len(history.associations) // sensors for history in histories], np.int64
        )
        self._first, self._window = np.append(0, np.cumsum(lengths)), window
        count, n = int(self._first[-1]), model.state_size
        age = np.arange(count) - np.repeat(self._first[:-1], lengths)
        steps = age + np.repeat(
            np.array([history.start for history in histories], np.int64), lengths
        )
        flat = np.array([j for history in histories for j in history.associations], np.int64)
        mean, shift = np.zeros((2, count, n))
        root, link, own = np.zeros((3, count, n, n))
        filtered = Gaussians(mean, root)
        for first, history in zip(self._first, histories, strict=False):
            birth = model.at(history.start).birth.components[history.component - 1]
            mean[first], root[first] = birth.mean, square_root(birth.cov)

        for step, states in groups(steps):
            motion, old = model.at(step).motion, states[age[states] > 0]
            before = old - 1
            prior = filtered.take(before)
            mean[old] = motion.move(prior.mean)
            root[old], back = propagated(prior.root, motion.jacobian(prior.mean), motion.Q, True)
            link[before], own[before] = back[..., :n], back[..., n:]

            for sensor, sensor_scan in enumerate(sensor_scans_of(model, step, scans[step - 1])):
                association = flat[sensor::sensors]
                seen, scan = states[association[states] > 0], sensor_scan.measurements
                each, before = np.arange(len(seen)), seen - 1
                kalman = KalmanUpdate(filtered.take(seen), sensor_scan.sensor)
                residual = kalman.whitened(each, scan.take(association[seen] - 1, axis=0))
                posterior = kalman.detected(each, residual)
                mean[seen], root[seen] = posterior.mean, posterior.root
                # Before a newborn lies another trajectory's last state, whose link is and stays 0.
                turned, m = link.take(before, axis=0) @ kalman.rotation, residual.shape[1]
                shift[before] += np.einsum("tij,tj->ti", turned[..., :m], residual)
                link[before] = turned[..., m:]

        self._root, self._link, self._own = root, link, own
        _back(shift, link, self._first, window, np.empty(n), noise := np.zeros((count, n)))
        self._mean = mean + np.einsum("tij,tj->ti", root, noise)

    def means(self, number: int) -> Floats:
        """The mean of each state of the trajectory at that position in `histories`."""
        return self._mean[self._first[number] : self._first[number + 1]]

    def density(self, number: int) -> GaussianPaths:
        """A trajectory's L-scan density: the last L states are joint, the others independent."""
        first, end = self._first[number : number + 2]
        joint, n = max(first, end - self._window), self._mean.shape[1]
        alone = (self._joint_root(k, k + self._window)[:n] for k in range(first, joint))
        roots = [np.transpose(np.linalg.qr(root.T, mode="r")) for root in alone]
        root = scipy.linalg.block_diag(*roots, self._joint_root(joint, end))
        return GaussianPaths.from_roots(self.means(number)[None], [root])

    def _joint_root(self, first: int, end: int) -> Floats:
        """A root of the covariance of the states `first` to `end - 1`, given the scans to there."""
        n = self._mean.shape[1]
        noise = np.zeros((end - first, n, end - first, n))
        noise[-1, :, -1] = np.eye(n)
        for i in range(end - first - 2, -1, -1):
            noise[i] = (self._link[first + i] @ noise[i + 1].reshape(n, -1)).reshape(n, -1, n)
            noise[i, :, i] = self._own[first + i]
        size = (end - first) * n
        return (self._root[first:end] @ noise.reshape(-1, n, size)).reshape(size, size)


@compiled_lean
def _back(
    shift: Floats, link: Floats, first: Ints, window: int, later: Floats, means: Floats
) -> None:
    """The backward pass: the `means` of each state's ε, given the `window - 1` scans after it.

    Trajectory i has the states from `first[i]` to `first[i + 1]`. `means` starts as zeros, and
    `later` is scratch space.
    """
    n = shift.shape[1]
    for number in range(len(first) - 1):
        last = first[number + 1] - 1
        for state in range(last - 1, first[number] - 1, -1):
            # A window that reaches the end builds on the next state's; any other starts afresh.
            reaches_end = state + window > last
            for i in range(n):
                means[state, i] = means[state + 1, i] if reaches_end else 0.0
            for k in range(state if reaches_end else state + window - 2, state - 1, -1):
                for i in range(n):
                    later[i] = means[state, i]
                for i in range(n):
                    means[state, i] = shift[k, i]
                    for j in range(n):
                        means[state, i] += link[k, i, j] * later[j]
