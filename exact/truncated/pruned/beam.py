"""The recursion on current states that the trajectory filter and the delta-GLMB filter share."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import chdtrc, chdtri

from exact.association.murty import UNLIMITED
from exact.truncated.pruned.factors import NOTHING, Factors
from exact.truncated.pruned.gating import Sensed
from exact.truncated.pruned.history import History
from exact.truncated.pruned.joint import joint
from exact.truncated.pruned.live import UNSEEN
from exact.truncated.pruned.losses import Pruning, over_sensors
from exact.truncated.pruned.newborn import Offer
from exact.truncated.pruned.paper import paper
from exact.truncated.pruned.step import Density, NoHypothesis, Outcome, Step
from exact.truncated.pruned.tables import require_room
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
from settraj.model.linearised import linearised_model, require_closed_form
from settraj.model.models import LinearGaussianModel, MultiSensorModel
from settraj.model.scans import SensorScan

RULES = {"joint": joint, "paper": paper}
DEFAULT_GATE_MISS = 1e-5
"""The default gate loses this share of a target's measurements."""


class Beam:
    """Independent factors of at most `hypotheses` hypotheses each; `None` keeps them all.

    `gate` bounds the squared Mahalanobis distance of a detection; infinity turns it off. After
    `step` scans, `log_evidence` is their log density, and `pruned` says what each step lost.
    Several sensors update in turn, with pruning after each.
    """

    def __init__(
        self,
        model: Any,
        hypotheses: int | None = 300,
        gate: float | None = None,
        pruning: str = "joint",
        linearise: str | None = None,
    ) -> None:
        if not isinstance(model, LinearGaussianModel | MultiSensorModel):
            raise UnsupportedError(
                "step 1: the pruned filter needs model.kind linear_gaussian or multi_sensor; use "
                "solve or sample for this model"
            )
        require_closed_form(linearised_model(model, linearise))
        if pruning not in RULES:
            raise InputError(f"pruning: expected one of {', '.join(RULES)}, got {pruning!r}")
        if gate is not None and not gate > 0:
            raise InputError(f"gate: must be above 0, got {gate}")
        self.model, self.step, self.log_evidence = model, 0, 0.0
        self.pruned: list[Pruning] = []
        cap = UNLIMITED if hypotheses is None else validate.whole(hypotheses, "hypotheses")
        self._cap, self._rule = min(cap, UNLIMITED), RULES[pruning]
        self._gate = gate
        self._offer = Offer(NO_BIRTH, model.state_size)
        self._density = Density(self._offer.tracks(0), NOTHING)
        self._history = History(len(model.sensors))
        self._settled: list[Factors] = []

    def update(self, scan: Any) -> None:
        """Predict to the next step, and update with its scan, or with a list of each sensor's."""
        step = self.step + 1
        self._advance(checked_scans(scan, self.model.at(step), f"scans[{step}]"))

    @property
    def weights(self) -> Floats:
        """The heaviest global hypotheses, up to the cap and best first, as shares of them."""
        factors = self._all_factors()
        require_room(min(np.exp(min(np.log(factors.sizes).sum(), 99)), self._cap), self.step)
        return replace(factors, members=factors.members[:, :0].copy()).product(self._cap).weights

    def _all_factors(self) -> Factors:
        """The open factors and the settled ones, with each track named by its node."""
        open_ = self._density.factors.renamed(self._density.live.node)
        return Factors.together([open_, *self._settled])

    def _advance(self, scans: Any) -> None:
        """One prediction, and an update for each sensor. If it raises, the filter is as it was."""
        number = self.step + 1
        model = self.model.at(number)
        if model.birth is not self._offer.birth:
            self._offer = Offer(model.birth, model.state_size)
        density = self._density.predicted(model, self._offer, number)
        sensor_scans = list(enumerate(sensor_scans_of(self.model, number, scans)))
        outcomes, settled = list[Outcome](), list[Factors]()
        # Births and deaths are decided in an update, so even a silent step needs one.
        for sensor, scan in [
            item for item in sensor_scans if item[1].scan is not None
        ] or sensor_scans[:1]:
            outcomes.append(self._updated(density, scan, [each.pruning for each in outcomes]))
            density = self._recorded(outcomes[-1], number, sensor, settled)
        self.step, self._density = number, density
        self._settled += settled
        self.log_evidence += sum(outcome.log_evidence for outcome in outcomes)
        self.pruned.append(over_sensors([outcome.pruning for outcome in outcomes]))

    def _updated(self, prior: Density, sensor_scan: SensorScan, lost: list[Pruning]) -> Outcome:
        """Lemma 2 (update) with one sensor's scan, after earlier sensors have `lost` that."""
        (sensor, scan), number = (
            (sensor_scan.effective_sensor, sensor_scan.measurements),
            sensor_scan.step,
        )
        gate = float(self._gate or chdtri(sensor.measurement_size, DEFAULT_GATE_MISS))
        sensed = Sensed(prior.live, sensor, scan, gate, number)
        try:
            outcome = self._rule(Step(prior, sensed, number, self._cap, sensor_scan.first))
        except NoHypothesis:
            is_cut = bool((sensed.log_gated > -np.inf).any())
            raise self._no_hypothesis(number, gate, is_cut, [*self.pruned, *lost]) from None
        # Of each target that was detected, the gate let in this share of what it might have caused.
        missing = chdtrc(scan.shape[1], gate)
        held = outcome.factors.probability(len(outcome.live))[: len(outcome.association)]
        gated = float(held[outcome.association > 0].sum() * missing / max(1 - missing, 1e-9))
        return outcome._replace(
            log_evidence=outcome.log_evidence - sensor.clutter.rate,
            pruning=replace(outcome.pruning, gated=gated),
        )

    def _recorded(
        self, outcome: Outcome, step: int, sensor: int, settled: list[Factors]
    ) -> Density:
        """Write an update into the history, and move the tracks that are settled to that list."""
        live, factors = outcome.live, outcome.factors
        self._history.extend(live, outcome.association, step, sensor)
        if len(outcome.settled):
            settled.append(outcome.settled.renamed(live.node))
            kept = (factors.owner(len(live)) >= 0) | (live.kind == UNSEEN)
            live, factors = live.take(kept.nonzero()[0]), factors.renamed(kept.cumsum() - 1)
        return Density(live, factors)

    def _no_hypothesis(self, step: int, gate: float, gated: bool, lost: list[Pruning]) -> Exception:
        lossless = all(p.at_most == p.in_prediction == p.gated == 0 for p in lost)
        if lossless and not gated and self._rule is joint:
            return ImpossibleMeasurementsError(step)
        return LimitError(
            f"step {step}: pruning left no possible hypothesis; raise --gate (now {gate:g}) "
            "or --hypotheses, unless the measurements are impossible under the model"
        )
