"""The recursion on current states that the trajectory filter and the delta-GLMB filter share."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import chdtr, chdtrc, chdtri

from exact.association.murty import UNLIMITED
from exact.truncated.pruned.density.births import BirthComponents
from exact.truncated.pruned.density.clusters import NOTHING, Clusters
from exact.truncated.pruned.density.expansion import BernoulliMixture
from exact.truncated.pruned.density.history import History, Lifespans
from exact.truncated.pruned.density.tracks import IDS_PER_STEP, POISSON
from exact.truncated.pruned.joint.rule import DEFAULT_CAP, joint_update
from exact.truncated.pruned.paper import paper_update
from exact.truncated.pruned.update.gating import GatedScan
from exact.truncated.pruned.update.losses import Pruning, over_sensors
from exact.truncated.pruned.update.step import Density, NoHypothesis, SensorUpdate, UpdateResult
from settraj.base import validate
from settraj.base.arrays import Floats
from settraj.base.errors import (
    ImpossibleMeasurementsError,
    InputError,
    LimitError,
    UnsupportedError,
)
from settraj.model.births import NO_BIRTH
from settraj.model.by_sensor import checked_scans, sensor_scans_of
from settraj.model.linearised import has_sigma_points, linearised_model, require_closed_form
from settraj.model.models import GaussianModel, Model
from settraj.model.scans import SensorScan

RULES = {"joint": joint_update, "paper": paper_update}
DEFAULT_GATE_MISS = 1e-5
"""The default gate loses this share of a target's measurements."""


class PrunedFilter:
    """Predicts, updates with each sensor in turn, and prunes after each update by one of `RULES`.

    Its two subclasses document the arguments, and add the estimators. A cluster whose
    tracks have all ended is set aside, so the time of a step does not grow with the run.
    """

    def __init__(
        self,
        model: Model,
        hypotheses: int | None = DEFAULT_CAP,
        gate: float | None = None,
        pruning: str = "joint",
        linearise: str | None = None,
        p_redetection: float | None = None,
    ) -> None:
        if not model.is_gaussian:
            raise UnsupportedError(
                "step 1: the pruned filter needs model.kind linear_gaussian or multi_sensor; use "
                "solve or sample for this model"
            )
        if linearise in ("unscented", "cubature") or has_sigma_points(model):
            raise UnsupportedError(
                "linearise: the pruned filter takes only the extended step; `solve` gives the "
                "unpruned answer of the unscented and cubature ones"
            )
        require_closed_form(linearised_model(model, linearise))
        if pruning not in RULES:
            raise InputError(f"pruning: expected one of {', '.join(RULES)}, got {pruning!r}")
        if gate is not None and not gate > 0:
            raise InputError(f"gate: must be above 0, got {gate}")
        if p_redetection is not None:
            p_redetection = float(validate.probabilities(p_redetection, "p_redetection", ()))
        self.model: GaussianModel = model
        self._p_redetection = p_redetection
        self.step, self.log_evidence = 0, 0.0
        self.pruned: list[Pruning] = []
        cap = UNLIMITED if hypotheses is None else validate.whole(hypotheses, "hypotheses")
        self._cap, self._rule, self._gate = min(cap, UNLIMITED), RULES[pruning], gate
        self._births = self._no_births = BirthComponents(NO_BIRTH, model.state_size)
        self._density = Density(self._births.tracks(0), NOTHING)
        self._history = History(len(model.sensors))
        self._finished: list[Clusters] = []  # their members are nodes of the history
        self._p_survival: list[float] = []

    def update(self, scan: Any) -> None:
        """Predict to the next step, and update with its measurements.

        If it raises, the filter is as it was before.

        Parameters
        ----------
        scan
            The measurements, one to a row. For a `MultiSensorModel`, a list with each sensor's
            scan, or with `None` for a sensor that was silent.
        """
        step = self.step + 1
        self._advance(checked_scans(scan, self.model.at(step), f"scans[{step}]"))

    @property
    def weights(self) -> Floats:
        """The weights of the heaviest global hypotheses, up to the cap, scaled to sum to 1."""
        mixture, _ = self._trajectory_mixture()
        return mixture.heaviest(self._cap, with_members=False).normalised()[0].weights

    def _all_clusters(self) -> Clusters:
        """The clusters of the whole run, which name each track by its last node in the history."""
        active = self._density.clusters.renamed(self._density.tracks.node)
        return Clusters.together([active, *self._finished])

    def _trajectory_mixture(self) -> tuple[BernoulliMixture, Lifespans]:
        """The whole run's hypotheses, and their tracks' lifespans, which they name by row."""
        clusters = self._all_clusters()
        is_held = clusters.cluster_of_track(len(self._history)) >= 0
        spans = self._history.lifespans(is_held.nonzero()[0], np.array(self._p_survival))
        outcome_id = np.where(spans.end >= 0, np.arange(len(spans.end)), -1)
        clusters = clusters.renamed(is_held.cumsum() - 1)
        mixture = BernoulliMixture(clusters, spans.track, spans.probability, outcome_id, self.step)
        return mixture, spans

    def _advance(self, scans: Any) -> None:
        """`update`, for scans that have already been checked."""
        number, model = self.step + 1, self.model.at(self.step + 1)
        if model.birth is not self._births.birth:
            self._births = BirthComponents(model.birth, model.state_size)
        births = self._births
        tracks = self._density.tracks.predicted(model.motion) + births.tracks(number)
        density = self._density._replace(tracks=tracks)

        # Births become hypotheses in an update, so even a step of silent sensors needs one.
        every = list(enumerate(sensor_scans_of(self.model, number, scans)))
        reporting = [(sensor, scan) for sensor, scan in every if not scan.is_silent] or every[:1]
        log_evidence, lost, finished = 0.0, list[Pruning](), list[Clusters]()
        for sensor, scan in reporting:
            result = self._updated(density, births, sensor, scan, lost)
            density, births = _without_finished(result, finished), self._no_births
            log_evidence += result.log_evidence - scan.clutter_rate
            lost.append(result.loss)

        self._record(number, density, scans)
        self.step, self._density = number, density
        self.log_evidence += log_evidence
        self.pruned.append(over_sensors(lost))
        self._finished += finished
        self._p_survival.append(model.motion.p_survival)

    def _record(self, step: int, posterior: Density, scans: Any) -> None:
        """Keep what a subclass's estimator needs. If this raises, the step is not taken."""

    def _updated(
        self, prior: Density, births: BirthComponents, sensor: int, scan: SensorScan,
        lost: Sequence[Pruning],
    ) -> UpdateResult:  # fmt: skip
        """Lemma 2 (update) with one sensor's scan. `lost` is what the step's earlier ones lost."""
        size, first_id = scan.sensor.measurement_size, scan.step * IDS_PER_STEP + scan.first
        gate = float(self._gate or chdtri(size, DEFAULT_GATE_MISS))
        effective = scan.effective_sensor
        assert not effective.is_finite
        gated = GatedScan(
            prior.tracks, effective, scan.measurements, gate, scan.step, self._p_redetection
        )
        update = SensorUpdate(
            prior, births, gated, scan.step, sensor, first_id, self._cap, self._history
        )
        try:
            result = self._rule(update)
        except NoHypothesis:
            is_lossless = (gated.log_outside == -np.inf).all() and all(
                p.at_most == p.in_prediction == p.gated == 0 for p in [*self.pruned, *lost]
            )
            if is_lossless and self._rule is joint_update:
                raise ImpossibleMeasurementsError(scan.step) from None
            raise LimitError(
                f"step {scan.step}: pruning left no possible hypothesis; raise --gate (now "
                f"{gate:g}) or --hypotheses, unless the measurements are impossible under the model"
            ) from None
        # For each target that was detected inside the gate, so many are expected outside it.
        outside = chdtrc(size, gate) / max(chdtr(size, gate), 1e-9)
        tracks, clusters = result.posterior.tracks, result.posterior.clusters
        present = clusters.probability(len(tracks)) * tracks.existence
        detected = present[tracks.recent[:, -1] > first_id].sum()
        return result._replace(loss=replace(result.loss, gated=float(detected * outside)))


def _without_finished(result: UpdateResult, finished: list[Clusters]) -> Density:
    """The posterior, less its finished clusters and their tracks, which go to that list."""
    density, is_finished = result.posterior, result.is_finished
    if not is_finished.any():
        return density
    finished.append(density.clusters.take(is_finished).renamed(density.tracks.node))
    clusters = density.clusters.take(~is_finished)
    is_kept = clusters.cluster_of_track(len(density.tracks)) >= 0
    is_kept[POISSON] = True
    clusters = clusters.renamed(is_kept.cumsum() - 1)
    return density._replace(tracks=density.tracks.only(is_kept), clusters=clusters)
