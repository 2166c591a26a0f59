"""The exact posterior track by track, for what a judge cannot read off `Answers`."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from exact.engines.readout.posterior import Posterior
from exact.engines.readout.summary import collect
from exact.single_target.paths import GaussianPaths, Paths
from exact.solving.solving import exact_posterior
from settraj.answers.entries import Place
from settraj.answers.intensity import INTENSITY_KEYS
from settraj.answers.scales import Scales
from settraj.base.arrays import Bools, Floats, Ints
from settraj.model.regions import Visit
from settraj.model.scenario import Scenario

RARE = 0.02
"""Below this expected number of targets, there are too few draws of them to give their moments."""


@dataclass(frozen=True)
class WeightedPaths:
    """Weighted trajectories, one to a row: the exact tracks, or all those that a tracker listed.

    `associations` has a column for each step and sensor, and is -1 where the trajectory is absent.
    `mean` and `variance` are (rows, steps, axes), of the state or, in a finite model, of its
    indicator vector. A *jump* is what the motion did not predict, x_k - F x_{k-1}; it is 0 at a
    trajectory's first step.
    """

    weight: Floats
    component: Ints
    associations: NDArray[np.int16]
    mean: Floats
    variance: Floats
    jump_variance: Floats

    @property
    def present(self) -> Bools:
        """Flags by [row, step] for where each trajectory exists."""
        sensors = self.associations.shape[1] // self.mean.shape[1]
        return self.associations[:, ::sensors] >= 0

    @property
    def start(self) -> Ints:
        return self.present.argmax(axis=1) + 1

    def jumps(self, scenario: Scenario) -> Floats:
        """The jumps of the means, by [row, step, axis]."""
        jumps = np.zeros_like(self.mean)
        for k in range(1, scenario.steps):
            both = self.present[:, k - 1] & self.present[:, k]
            jumps[both, k] = self.mean[both, k] - self.mean[both, k - 1] @ _motion(scenario, k).T
        return jumps


def _motion(scenario: Scenario, k: int) -> Floats:
    """F into the step of index k. Where there is no F, a jump is the change of the state.

    In a finite model, that is the change of its indicator.
    """
    model = scenario.model.at(k + 1)
    motion = model.motion
    return np.eye(model.state_size) if motion.is_finite or not motion.is_linear else motion.F


def exact_paths(posterior: Posterior, with_jumps: bool = True) -> WeightedPaths:
    """The exact posterior's tracks, but for those of negligible probability."""
    scenario, tracks = posterior.scenario, posterior._tracks
    kept = np.flatnonzero(posterior._probability > 1e-30)
    mean, variance, jump = np.zeros((3, len(kept), scenario.steps, scenario.model.state_size))
    for span, block in tracks.spans():
        rows = slice(*np.searchsorted(kept, [span.start, span.stop]))
        if rows.start == rows.stop:
            continue
        paths, steps = block.paths.take(kept[rows] - span.start), slice(block.start - 1, block.end)
        mean[rows, steps] = means = paths.means()
        if isinstance(paths, GaussianPaths):
            variance[rows, steps] = np.square(paths.root).sum(axis=3)[paths.pattern]
        else:
            variance[rows, steps] = means * (1 - means)
        for k in range(block.start, block.end) if with_jumps else ():
            jump[rows, k] = _jump_variance(paths, means, k + 1 - block.start, _motion(scenario, k))
    weight, component = posterior._probability[kept], tracks.component[kept]
    return WeightedPaths(weight, component, tracks.associations[kept], mean, variance, jump)


def _jump_variance(paths: Paths, means: Floats, offset: int, motion: Floats) -> Floats:
    """The variance of each path's jump into the step at `offset` from its start."""
    if isinstance(paths, GaussianPaths):
        root = paths.root[:, offset] - motion @ paths.root[:, offset - 1]
        return np.square(root).sum(axis=2)[paths.pattern]
    visits = (Visit(1, states=[state]) for state in range(1, means.shape[2] + 1))
    stays = [paths.probability([(offset - 1, v), (offset, v)]) for v in visits]
    before, after = means[:, offset - 1], means[:, offset]
    return np.maximum(before + after - 2 * np.transpose(stays) - np.square(after - before), 0)


class Tails:
    """How much heavier than a Gaussian's the posterior's tails are, as a factor on an interval.

    A rare and wide history can hold much of a variance, and draws that miss it are not wrong. So
    the factor for a second moment is √(kurtosis / 3), with the largest kurtosis of any label or of
    all targets. Likewise a rare and narrow track can hold much of an intensity, whose factor is
    √(Σ w p²) over the tracks' weights w and densities p, as a share of its scale.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._posterior = cache(lambda k: exact_posterior(scenario.up_to(k)))
        self._rows = cache(lambda k: exact_paths(self._posterior(k), False))
        self._intensity_factor = cache(self._at_point)
        self._moment_factor = cache(self._at)

    def __call__(self, place: Place) -> float:
        if place.key == "target_intensity":
            return self._intensity_factor(int(place.path[1]))
        assert place.step is not None
        scans = place.step if place.key == "filtered" else self._scenario.steps
        return self._moment_factor(scans, place.step - 1)

    def _at_point(self, number: int) -> float:
        """The factor for the intensity at the scenario's point of this index."""
        if self._scenario.is_finite:
            return 1.0
        posterior, point = self._posterior(self._scenario.steps), self._scenario.points[number]
        answers = collect([posterior], {*INTENSITY_KEYS, "target_intensity"})
        assert answers.target_intensity is not None
        place, state = Place(("target_intensity", number), kind="moment"), np.array([point.state])
        scale, squares = Scales(answers).of(place, answers.target_intensity[number]), 0.0
        for span, block in posterior._tracks.spans():
            weight = posterior._probability[span]
            if weight.any() and block.start <= point.step <= block.end:
                paths = block.paths.take(np.flatnonzero(weight))
                density = np.exp(paths.log_density(state, point.step - block.start))
                squares += float(weight[weight > 0] @ np.square(density / scale))
        return max(1.0, squares**0.5)

    def _at(self, scans: int, k: int) -> float:
        """The factor for second moments at the step of index `k`, given the first `scans` scans."""
        rows = self._rows(scans)
        present = rows.present[:, k]
        label = self._scenario.label_numbers(rows.start, rows.component)
        largest = 3.0
        for chosen in (present, *(present & (label == i) for i in np.unique(label[present]))):
            if (total := rows.weight[chosen].sum()) >= RARE or (chosen is present and total > 0):
                shares, means = rows.weight[chosen] / total, rows.mean[chosen, k]
                offset, within = np.square(means - shares @ means), rows.variance[chosen, k]
                unit = np.maximum(shares @ (offset + within), 1e-300)
                offset, within = offset / unit, within / unit
                fourth = shares @ (offset**2 + 6 * offset * within + 3 * within**2)
                largest = max(largest, float(fourth.max()))
        return (largest / 3) ** 0.5
