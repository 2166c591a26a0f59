"""The delta-GLMB filter, which the paper compares the trajectory filter with.

It has the same hypotheses and weights. It differs in its estimator, which reports labelled states
at each step and never revises them, so that its trajectories can have gaps and switches.
"""

from collections import defaultdict
from typing import Any

import numpy as np

from exact.truncated.pruned.density.expansion import BernoulliMixture
from exact.truncated.pruned.joint.rule import DEFAULT_CAP
from exact.truncated.pruned.recursion import PrunedFilter
from exact.truncated.pruned.update.step import Density
from settraj.base.arrays import Floats, Ints
from settraj.model.models import Model
from settraj.model.trajectories import Trajectory, TrajectorySet

TIE = 1e-9
"""Hypotheses are tied if their log weights differ by no more than this."""


class DeltaGLMBFilter(PrunedFilter):
    """The pruned filter on current states, with the usual sequential estimator.

    Each `update` appends the labelled means of its heaviest hypothesis to the estimate. Under
    Poisson birth, a target's label is its first detection.

    Parameters
    ----------
    model
        A `LinearGaussianModel` or a `MultiSensorModel`, with any kind of birth.
    hypotheses
        The most hypotheses that a cluster of competing tracks keeps. `None` keeps all.
    gate
        The largest squared Mahalanobis distance of a detection. The default loses 1e-5 of a
        target's measurements, and infinity loses none.
    pruning
        "joint", or "paper" for the paper's rule on one list of global hypotheses.
    seed
        Breaks ties between hypotheses, which identical birth components make exact.
    linearise
        "extended" for the extended Kalman step, which a nonlinear motion or sensor needs.

    Attributes
    ----------
    step
        The number of steps so far.
    log_evidence
        The log density of their scans, as the hypotheses that were kept give it.
    pruned
        A `Pruning` for each step, which says what it lost.
    """

    def __init__(
        self,
        model: Model,
        hypotheses: int | None = DEFAULT_CAP,
        gate: float | None = None,
        pruning: str = "joint",
        seed: int = 0,
        *,
        linearise: str | None = None,
    ) -> None:
        super().__init__(model, hypotheses, gate, pruning, linearise)
        self._rng = np.random.default_rng(seed)
        self._states: dict[int, dict[int, Floats]] = defaultdict(dict)
        self._labels: dict[int, list[int]] = {}

    def _record(self, step: int, posterior: Density, scans: Any) -> None:
        tracks, components = posterior.tracks, posterior.tracks.components
        for c in self._best_components(step, posterior).tolist():
            target = int(tracks.target[components.track[c]])
            self._labels[target] = components.label[c].tolist()
            self._states[target][step] = components.gaussians.mean[c].copy()

    def _best_components(self, step: int, posterior: Density) -> Ints:
        """The Gaussian of each target in the heaviest hypothesis. Ties are drawn at random."""
        existence, components = posterior.tracks.existence, posterior.tracks.components
        # A track's outcomes are to be present as one of its components, or to be absent.
        present = existence[components.track] * np.exp(components.log_weight)
        tied = BernoulliMixture(
            posterior.clusters,
            track=np.append(components.track, np.arange(len(existence))),
            probability=np.append(present, 1 - existence),
            outcome_id=np.append(np.arange(len(present)), np.full(len(existence), -1)),
            step=step,
        ).expanded(self._cap, cost_gap=TIE)
        best = tied.members[tied.first[:-1] + self._rng.integers(tied.sizes)]
        return best[best >= 0]

    def estimate(self) -> TrajectorySet:
        """A trajectory for each label, with gaps at the steps where it was not reported."""
        paths = (
            (self._states[t], self._labels[t][1])
            for t in sorted(self._labels, key=self._labels.__getitem__)
        )
        return TrajectorySet(
            Trajectory(min(states), map(states.get, range(min(states), max(states) + 1)), component)
            for states, component in paths
        )
