"""The pruned trajectory filter, and the delta-GLMB filter that the paper compares it with."""

from collections import defaultdict
from dataclasses import asdict
from typing import Any

import numpy as np

from exact.engines.readout.summary import summarise
from exact.tracks.table import Block, TrackTable
from exact.truncated.pruned.beam import Beam
from exact.truncated.pruned.filtered import filtered_step
from exact.truncated.pruned.history import without_double_claims
from exact.truncated.pruned.live import ALIVE, UNSEEN
from exact.truncated.pruned.posterior import FactoredPosterior
from exact.truncated.pruned.smoothing import Smoother, Story
from settraj.answers.keys import Answers, FilteredStep, wanted_keys
from settraj.base import limits, validate
from settraj.base.arrays import Floats
from settraj.base.errors import InputError, LimitError
from settraj.base.progress import Progress, silent
from settraj.model.by_sensor import associations_of, step_scans
from settraj.model.scenario import Scenario
from settraj.model.trajectories import Trajectory, TrajectorySet

MOST_COVARIANCE_ENTRIES = 5e7
MOST_PAIRED_MEASUREMENTS = 3000
"""Past this many, the answers leave out `same_target_probability`, which has their square."""


def _window(window: int | None) -> int:
    return limits.STEPS if window is None else validate.whole(window, "window")


class TrajectoryFilter(Beam):
    """The filter on sets of trajectories. Call `update` with each scan in turn.

    Groups of tracks that do not compete are kept apart, each with at most `hypotheses` hypotheses,
    so a step's time grows with the number of targets and not with the run's length. `gate` is the
    largest squared Mahalanobis distance of a detection. With `None` and infinity for these two,
    the filter is exact. `window` is the paper's L; `None` smooths each trajectory over its whole
    life. `pruning` is "joint", or "paper" for the paper's rule on one list of hypotheses.
    `linearise` is as on `solve`.
    """

    def __init__(
        self,
        model: Any,
        hypotheses: int | None = 300,
        gate: float | None = None,
        window: int | None = None,
        pruning: str = "joint",
        *,
        linearise: str | None = None,
    ) -> None:
        super().__init__(model, hypotheses, gate, pruning, linearise)
        self.window = _window(window)
        self._scans: list[Any] = []
        self._unseen: list[tuple[list[list[int]], Floats]] = []

    def _advance(self, scans: Any) -> None:
        super()._advance(scans)
        self._scans.append(scans)
        live = self._density.live
        unseen = live.kind == UNSEEN
        self._unseen.append((live.label[unseen].tolist(), live.presence[unseen]))

    def estimate(self, window: int | None = None) -> TrajectorySet:
        """The posterior means of the heaviest hypothesis, by default under the filter's window."""
        lag = self.window if window is None else _window(window)
        factors = self._all_factors()
        best = factors.members[factors.first[:-1]]
        stories = without_double_claims(self._history.stories(best[best >= 0]), self.model)
        stories.sort(key=lambda s: (s.start, s.component, s.associations))
        smoother = Smoother(stories, self.model, self._scans, lag)
        return TrajectorySet(
            Trajectory._drawn(
                s.start, smoother.means(i), s.component, associations_of(self.model, s.associations)
            )
            for i, s in enumerate(stories)
        )

    def filtered(self) -> FilteredStep:
        """The latest step's entry of `filtered` answers. It smooths nothing, so it is quick."""
        if not self.step:
            raise InputError("filtered: call update first")
        empty = step_scans(self.model, [()] * len(self.model.sensors))
        scenario = Scenario("", self.model, [empty] * (self.step - 1) + self._scans[-1:])
        return filtered_step(self._density, self._history, scenario, self.log_evidence)

    def posterior(self) -> FactoredPosterior:
        """The pruned multitrajectory density, with the methods of the exact one."""
        factors, sensors = self._all_factors(), len(self.model.sensors)
        held = factors.owner(len(self._history)) >= 0
        stories, unseen = self._history.stories(np.flatnonzero(held)), []
        for step, (labels, expected) in enumerate(self._unseen, 1):
            ending = 1 - self.model.at(step + 1).p_survival if step < self.step else 1.0
            if ending > 0:
                stories += [
                    Story(start, c, (0,) * (step - start + 1) * sensors) for start, c in labels
                ]
                unseen += (ending * expected).tolist()
        size = sum((len(s.associations) // sensors * self.model.state_size) ** 2 for s in stories)
        if size > MOST_COVARIANCE_ENTRIES:
            raise LimitError(
                f"step {self.step}: the joint densities of {len(stories):,} trajectories are too "
                "large to hold; ask for the estimate, or use fewer steps"
            )
        smoother = Smoother(stories, self.model, self._scans, self.window)
        blocks = tuple(
            Block(
                story.start,
                np.array([story.component]),
                np.array([story.associations], np.int16),
                np.zeros(1),
                smoother.density(i),
            )
            for i, story in enumerate(stories)
        )
        return FactoredPosterior(
            Scenario("", self.model, self._scans),
            TrackTable(self.step, blocks, sensors),
            factors.renamed(held.cumsum() - 1),
            np.array(unseen),
            self.log_evidence,
            self._cap,
        )


class DeltaGLMBFilter(Beam):
    """The same hypotheses on current states alone, with the usual sequential estimator.

    Each step appends the labelled means of its heaviest hypothesis to the estimate. `seed` breaks
    ties, which identical birth components make exact. Under Poisson birth, a target's label is its
    first detection.
    """

    def __init__(
        self,
        model: Any,
        hypotheses: int | None = 300,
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

    def _advance(self, scans: Any) -> None:
        super()._advance(scans)
        live, factors = self._density.live, self._density.factors
        best = factors.first[:-1]
        is_tied = factors.log_weight > factors.log_weight[best][factors.factor] - 1e-9
        ties = np.bincount(factors.factor[is_tied], minlength=len(factors))
        tracks = factors.members[best + self._rng.integers(ties)]
        for track in tracks[tracks >= 0].tolist():
            if live.kind[track] == ALIVE:
                target = int(live.origin[track])
                self._labels[target] = live.label[track].tolist()
                self._states[target][self.step] = live.mean[track].copy()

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


def track(
    scenario: Scenario,
    hypotheses: int | None = 300,
    gate: float | None = None,
    window: int | None = None,
    pruning: str = "joint",
    progress: Progress = silent,
    *,
    linearise: str | None = None,
) -> TrajectoryFilter:
    """A `TrajectoryFilter` that has seen every scan. Its `estimate()` gives the trajectories."""
    scenario.require_scans()
    tracker = TrajectoryFilter(
        scenario.model, hypotheses, gate, window, pruning, linearise=linearise
    )
    for scan in scenario.scans:
        tracker._advance(scan)
        progress("tracking", tracker.step, scenario.steps)
    return tracker


def track_glmb(
    scenario: Scenario,
    hypotheses: int | None = 300,
    gate: float | None = None,
    pruning: str = "joint",
    seed: int = 0,
    progress: Progress = silent,
    *,
    linearise: str | None = None,
) -> DeltaGLMBFilter:
    """A `DeltaGLMBFilter` that has seen every scan."""
    scenario.require_scans()
    tracker = DeltaGLMBFilter(scenario.model, hypotheses, gate, pruning, seed, linearise=linearise)
    for scan in scenario.scans:
        tracker._advance(scan)
        progress("tracking", tracker.step, scenario.steps)
    return tracker


def track_answers(
    scenario: Scenario,
    hypotheses: int | None = 300,
    gate: float | None = None,
    window: int | None = None,
    pruning: str = "joint",
    progress: Progress = silent,
    *,
    linearise: str | None = None,
) -> Answers:
    """The pruned filter's `Answers`. With nothing pruned and a full window they are exact.

    `about["pruned"]` has the fields of each step's `Pruning`. With `linearise`, only `filtered` is
    given, as by `solve`.
    """
    scenario.require_scans()
    tracker, filtered = (
        TrajectoryFilter(scenario.model, hypotheses, gate, window, pruning, linearise=linearise),
        [],
    )
    for scan in scenario.scans:
        tracker._advance(scan)
        filtered.append(tracker.filtered())
        progress("tracking", tracker.step, scenario.steps)
    about: dict[str, Any] = {"pruned": [asdict(step) for step in tracker.pruned]}
    if linearise:
        return Answers(filtered=tuple(filtered), about=about | {"linearise": linearise})
    posterior, keys = tracker.posterior(), wanted_keys(None)
    posterior.scenario = scenario
    if sum(scenario.scan_sizes) > MOST_PAIRED_MEASUREMENTS:
        keys -= {"same_target_probability"}
    return summarise(posterior, keys).replace(filtered=tuple(filtered), about=about)
