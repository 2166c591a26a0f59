"""Whole trajectories under the L-scan window: each state is conditioned on L - 1 later scans.

The window changes no weight, so the filter carries only current states. A track's past is
computed from its associations when it is asked for, with the result that the window would give.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.linalg

from exact.single_target.paths import GaussianPaths
from exact.truncated.pruned import kalman
from settraj.base.arrays import Floats, Ints, groups
from settraj.base.compiled import compiled
from settraj.model.by_sensor import sensor_scans_of


@dataclass(frozen=True)
class Story:
    """A single-trajectory hypothesis, without its density. It has an association for each look."""

    start: int
    component: int
    associations: tuple[int, ...]


class Smoother:
    """The Gaussian densities of `stories`, from one forward pass over all of them together.

    Their states lie end to end. The pass leaves each as `mean + root @ ε` given the scans up to
    its step, and ties its ε to the next state's: ε = `shift + link @ ε_next + own @ noise`.
    """

    def __init__(
        self, stories: Sequence[Story], model: Any, scans: Sequence[Any], window: int
    ) -> None:
        sensors = len(model.sensors)
        lengths = np.array([len(story.associations) // sensors for story in stories], np.int64)
        self._first, self._window = np.append(0, np.cumsum(lengths)), window
        count, n = int(self._first[-1]), model.state_size
        age = np.arange(count) - np.repeat(self._first[:-1], lengths)
        steps = age + np.repeat(np.array([story.start for story in stories], np.int64), lengths)
        flat = np.array([j for story in stories for j in story.associations], np.int64)
        mean, shift = np.zeros((2, count, n))
        root, link, own = np.zeros((3, count, n, n))
        for first, story in zip(self._first, stories, strict=False):
            birth = model.at(story.start).birth.components[story.component - 1]
            mean[first], root[first] = birth.mean, kalman.square_root(birth.cov)

        for step, states in groups(steps):
            here, old = model.at(step), states[age[states] > 0]
            before = old - 1
            mean[old], root[old], back = kalman.moved(
                mean.take(before, axis=0), root.take(before, axis=0), here, with_back=True
            )
            link[before], own[before] = back[..., :n], back[..., n:]

            for sensor, sensor_scan in enumerate(sensor_scans_of(model, step, scans[step - 1])):
                association = flat[sensor::sensors]
                seen, scan = states[association[states] > 0], sensor_scan.measurements
                each, before = np.arange(len(seen)), seen - 1
                sensed = kalman.Innovations(
                    mean.take(seen, 0), root.take(seen, 0), sensor_scan.sensor
                )
                residual = sensed.whitened(each, scan.take(association[seen] - 1, axis=0))
                mean[seen], root[seen] = sensed.detected(each, residual)
                # Before a newborn lies another story's last state, whose link is and stays 0.
                links = link.take(before, axis=0)
                shift[before] += (links @ sensed.gain @ residual[..., None])[..., 0]
                link[before] = links @ sensed.rest

        self._root, self._link, self._own = root, link, own
        self._mean = mean + np.einsum("tij,tj->ti", root, _back(shift, link, self._first, window))

    def means(self, story: int) -> Floats:
        """The mean of each state of the story with that number."""
        return self._mean[self._first[story] : self._first[story + 1]]

    def density(self, story: int) -> GaussianPaths:
        """Its L-scan density: the last L states are joint, and each earlier one is independent."""
        first, end = self._first[story : story + 2]
        joint, n = max(first, end - self._window), self._mean.shape[1]
        alone = (self._joint_root(k, k + self._window)[:n] for k in range(first, joint))
        roots = [np.transpose(np.linalg.qr(root.T, mode="r")) for root in alone]
        root = scipy.linalg.block_diag(*roots, self._joint_root(joint, end))
        return GaussianPaths.from_roots(self.means(story)[None], [root])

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


@compiled
def _back(shift: Floats, link: Floats, first: Ints, window: int) -> Floats:
    """The mean of each state's ε, given the `window - 1` scans after it."""
    n = shift.shape[1]
    means, later = np.zeros(shift.shape), np.empty(n)
    for story in range(len(first) - 1):
        last = first[story + 1] - 1
        for state in range(last - 1, first[story] - 1, -1):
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
    return means
