"""The pruned filter on sets of trajectories: its estimate, and its posterior."""

from dataclasses import replace
from typing import Any

import numpy as np

from exact.tracks.table import Block, TrackTable
from exact.truncated.pruned.density.history import AssociationHistory
from exact.truncated.pruned.joint.rule import DEFAULT_CAP
from exact.truncated.pruned.readout.confirmation import Confirmation
from exact.truncated.pruned.readout.double_claims import without_double_claims
from exact.truncated.pruned.readout.filtered import filtered_step
from exact.truncated.pruned.readout.posterior import FactoredPosterior
from exact.truncated.pruned.readout.smoothing import Smoother
from exact.truncated.pruned.recursion import PrunedFilter
from exact.truncated.pruned.update.step import Density
from settraj.answers.keys import FilteredStep
from settraj.base import limits, validate
from settraj.base.arrays import Floats, Ints
from settraj.base.errors import InputError, LimitError
from settraj.model.by_sensor import associations_of, step_scans
from settraj.model.models import Model
from settraj.model.scenario import Scenario
from settraj.model.trajectories import Trajectory, TrajectorySet

MOST_COVARIANCE_ENTRIES = 5e7
"""The most numbers that a posterior's covariances may have in all, which is 400 MB."""


def _window(window: int | None) -> int:
    return limits.STEPS if window is None else validate.whole(window, "window")


class TrajectoryFilter(PrunedFilter):
    """The pruned filter on sets of trajectories. Call `update` with each scan in turn.

    Tracks that do not compete are kept in separate clusters, so the time of `update` grows with the
    number of targets and not with the length of the run. With no cap and no gate it is exact.

    Parameters
    ----------
    model
        A `LinearGaussianModel` or a `MultiSensorModel`, with any kind of birth.
    hypotheses
        The most hypotheses that a cluster of competing tracks keeps. `None` keeps all.
    gate
        The largest squared Mahalanobis distance of a detection. The default loses 1e-5 of a
        target's measurements, and infinity loses none.
    window
        The paper's L: a state is conditioned on the L - 1 scans after it. By default, on all.
    pruning
        "joint", or "paper" for the paper's rule on one list of global hypotheses.
    linearise
        "extended" for the extended Kalman step, which a nonlinear motion or sensor needs.
    p_redetection
        For misses that come in runs: the probability of detecting a target that has been seen, but
        was missed at the last step. By default it is the model's probability of detection.
    min_detections
        For false detections that persist: `estimate` leaves out trajectories with fewer.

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
        window: int | None = None,
        pruning: str = "joint",
        *,
        linearise: str | None = None,
        p_redetection: float | None = None,
        min_detections: int = 0,
    ) -> None:
        super().__init__(model, hypotheses, gate, pruning, linearise, p_redetection)
        self.window = _window(window)
        self._confirmation = Confirmation(validate.whole(min_detections, "min_detections", 0))
        self._scans: list[Any] = []
        self._intensities: list[tuple[Ints, Floats]] = []

    def _record(self, step: int, posterior: Density, scans: Any) -> None:
        self._scans.append(scans)
        self._intensities.append(posterior.tracks.intensity())

    def estimate(self, window: int | None = None) -> TrajectorySet:
        """The trajectories of the heaviest global hypothesis, each at its posterior mean.

        Parameters
        ----------
        window
            An L to smooth with, in place of the filter's own.
        """
        lag = self.window if window is None else _window(window)
        mixture, spans = self._trajectory_mixture()
        best = mixture.expanded(1).members
        rows = best[best >= 0]
        histories = self._history.association_histories(spans.label_row[rows], spans.end[rows])
        histories = without_double_claims(histories, self.model)
        histories = sorted(filter(self._confirmation.accepts, histories))
        smoother = Smoother(histories, self.model, self._scans, lag)
        return TrajectorySet(
            Trajectory._drawn(start, smoother.means(i), component, associations_of(self.model, own))
            for i, (start, component, own) in enumerate(histories)
        )

    def filtered(self) -> FilteredStep:
        """The latest step's entry of `filtered` answers. It smooths nothing.

        It lists every label so far, so its time grows with the length of the run.
        """
        if not self.step:
            raise InputError("filtered: call update first")
        # Only the last scan is read. The empty ones give the step and the labels their numbers.
        empty = step_scans(self.model, [()] * len(self.model.sensors))
        scenario = Scenario("", self.model, [empty] * (self.step - 1) + self._scans[-1:])
        return filtered_step(self._density, self._history, scenario, self.log_evidence)

    def posterior(self) -> FactoredPosterior:
        """The pruned multitrajectory density, with the methods of the exact one."""
        mixture, spans = self._trajectory_mixture()
        is_target, sensors = spans.end >= 0, len(self.model.sensors)
        seen = self._history.association_histories(spans.label_row[is_target], spans.end[is_target])
        unseen, expected = self._undetected_trajectories()
        histories = seen + unseen
        size = sum((len(h.associations) // sensors * self.model.state_size) ** 2 for h in histories)
        if size > MOST_COVARIANCE_ENTRIES:
            raise LimitError(
                f"step {self.step}: the joint densities of {len(histories):,} trajectories are too "
                "large to hold; ask for the estimate, or use fewer steps"
            )
        smoother = Smoother(histories, self.model, self._scans, self.window)
        blocks = tuple(
            Block(start, np.array([c]), np.array([own], np.int16), np.zeros(1), smoother.density(i))
            for i, (start, c, own) in enumerate(histories)
        )
        return FactoredPosterior(
            Scenario("", self.model, self._scans),
            TrackTable(self.step, blocks, sensors),
            replace(mixture, outcome_id=np.where(is_target, is_target.cumsum() - 1, -1)),
            np.array(expected),
            self.log_evidence,
            self._cap,
        )

    def _undetected_trajectories(self) -> tuple[list[AssociationHistory], list[float]]:
        """The Poisson trajectories that were never detected, and the expected number of each."""
        histories, expected = [], []
        for end, (labels, present) in enumerate(self._intensities, 1):
            ends_here = 1 - self._p_survival[end] if end < self.step else 1.0
            if ends_here > 0:
                for start, component in labels.tolist():
                    misses = (0,) * (end - start + 1) * len(self.model.sensors)
                    histories.append(AssociationHistory(start, component, misses))
                expected += (ends_here * present).tolist()
        return histories, expected


def weighted_histories(
    tracker: TrajectoryFilter, draws: int
) -> tuple[list[AssociationHistory], Floats]:
    """The tracks that the posterior holds, each with its probability in whole 1 / `draws`.

    The rounding is systematic resampling, which keeps the totals and leaves out most unlikely
    tracks. A history's start and end are any that hold all its detections.
    """
    probability = tracker._all_clusters().probability(len(tracker._history))
    counts = np.diff(np.round(draws * probability.cumsum()), prepend=0)
    nodes = counts.nonzero()[0]
    return tracker._history.association_histories(nodes, nodes), counts[nodes] / draws
