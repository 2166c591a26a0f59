"""`Observation`: a tracker's answers on one scenario, to test explanations of its errors on."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from settraj.answers.entries import Pair, pair
from settraj.answers.keys import Answers
from settraj.answers.scales import Scales
from settraj.base.arrays import Floats
from settraj.model.scenario import Scenario
from validation.conformance.densities import TrackerDensities
from validation.conformance.diagnosis.stages import StagedOutput
from validation.corpus.cases import faulty_answers
from validation.corpus.trait import Trait
from validation.faults.planting import NUMBERED_KEYS, Fault
from validation.judging.comparison import differs
from validation.judging.oracles import Oracle
from validation.judging.verdicts import TOLERANCE
from validation.scenarios.support import features


def without_keys(answers: Answers, *keys: str) -> Answers:
    """The answers without these keys, under `filtered` either."""
    steps = answers.filtered and tuple(
        step.model_copy(update={key: None for key in keys if hasattr(step, key)})
        for step in answers.filtered
    )
    return answers.model_copy(update={"filtered": steps, **dict.fromkeys(keys)})


@dataclass(frozen=True, eq=False)
class Observation:
    """A tracker's `answers` on one scenario, beside the `reference` answers of the `oracle`.

    An explanation of the tracker is a `Fault`. Several methods take `exact`, the answers that such
    an explanation predicts, and say how near the tracker is to those.
    """

    scenario: Scenario
    answers: Answers
    reference: Answers
    failed: bool
    oracle: Oracle
    tolerance: float
    traits: tuple[Trait, ...] = ()
    densities: TrackerDensities | None = None
    """The tracker's densities, if they were compared whole. `failed` is about its answers alone."""
    densities_failed: bool = False
    staged: StagedOutput | None = None
    """The same densities as a log, with any `predicted` and `updated` beside them."""

    @property
    def is_wrong(self) -> bool:
        """Whether the answers or the densities failed."""
        return self.failed or self.densities_failed

    @cached_property
    def features(self) -> set[str]:
        return features(self.scenario)

    @cached_property
    def _scales(self) -> Scales:
        return Scales(self.reference)

    def hunts(self, fault: Fault) -> bool:
        """Whether this case was made to expose the fault."""
        return any(fault.name in trait.hunts for trait in self.traits)

    def without(self, *keys: str) -> "Observation":
        """As if the tracker had not given these keys, under `filtered` either."""
        return replace(self, answers=without_keys(self.answers, *keys))

    def under(self, fault: Fault) -> Answers | None:
        """What a tracker with that fault would answer, where that can be worked out."""
        if self.oracle.accuracy is not None:  # each guess would cost a whole long run
            return None
        keys = tuple(key for key in self.reference.given() if key != "top_weights")
        oracle = self.oracle.of_targets if keys == ("filtered",) else self.oracle
        return faulty_answers(fault, self.scenario, keys, oracle)

    def pairs(self, exact: Answers) -> list[Pair]:
        """Each of the tracker's numbers beside that of `exact`.

        The count and the weights of hypotheses are left out. They depend on how a tracker lists its
        hypotheses, and say nothing of its fault.
        """
        return [
            item
            for item in pair(exact, self.answers)
            if isinstance(item, Pair) and item.place.key not in ("hypothesis_count", "top_weights")
        ]

    def errors(self, exact: Answers) -> dict[tuple[str | int, ...], float]:
        """The tracker's error in each number, on the posterior's scale, if `exact` were right."""
        return {
            item.place.path: (item.other - item.reference) / self._scales.of(item.place, item.other)
            for item in self.pairs(exact)
        }

    @cached_property
    def own_errors(self) -> dict[tuple[str | int, ...], float]:
        """The tracker's errors against the reference, by each number's path."""
        return self.errors(self.reference)

    @cached_property
    def largest_error(self) -> float:
        errors = np.abs([0.0, *self.own_errors.values()])
        return float(np.nan_to_num(errors, nan=math.inf).max())

    def residuals(self, exact: Answers) -> Floats:
        """`errors(exact)` as an array, in the order of `own_errors`."""
        errors = self.own_errors if exact is self.reference else self.errors(exact)
        return np.array([errors.get(path, 0.0) for path in self.own_errors])

    def is_moved(self, faulty: Answers, tolerances: float) -> bool:
        """Whether `faulty` differs from the reference by so many tolerances, in a given number."""
        with np.errstate(invalid="ignore"):  # the tracker may have given infinities
            moved = np.abs(self.residuals(faulty) - self.residuals(self.reference))
        return not (moved <= tolerances * self.tolerance).all()

    def agrees_with(self, exact: Answers) -> bool:
        """Whether `exact` has the tracker's numbers. A NaN matches a NaN anywhere."""
        pairs = self.pairs(exact)
        if any(math.isnan(item.reference) for item in pairs):
            return any(math.isnan(item.other) for item in pairs)
        # Under a loose tolerance almost anything agrees, so a guess must also remove the error.
        is_loose = self.failed and self.tolerance > TOLERANCE
        if is_loose and any(abs(e) > self.largest_error / 10 for e in self.errors(exact).values()):
            return False
        plain = self.without("hypothesis_count", "top_weights").answers
        return bool(pairs) and not differs(exact, plain, 3 * self.tolerance)

    def verdict_on(self, fault: Fault) -> bool | None:
        """Whether the fault predicts these numbers; `None` if it changes none, or cannot be run."""
        seen = self.without(*NUMBERED_KEYS) if fault.scans or fault.repeated else self
        if (faulty := seen.under(fault)) is None or not seen.is_moved(faulty, 10):
            return None
        return seen.agrees_with(faulty)
