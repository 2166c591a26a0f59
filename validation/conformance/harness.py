"""Putting one scenario to a tracker, and judging what comes back."""

import math
import re
from dataclasses import dataclass, field, replace
from functools import cached_property

from settraj.answers.keys import Answers
from settraj.base.errors import LimitError, SettrajError
from settraj.model.scenario import Scenario
from validation.adapters.running import Runner, TrackerResponse
from validation.conformance.checking import judged, reference_for
from validation.conformance.diagnosis.observations import Observation
from validation.corpus.suite import SuiteCase
from validation.judging.comparison import describe
from validation.judging.verdicts import Check, Report
from validation.scenarios.scope import Scope
from validation.scenarios.support import LARGE, difficulty

VISIBLE = 1000.0
"""An error of this many times the allowed one is large enough to see."""


@dataclass(frozen=True, eq=False)
class CaseResult:
    """One case's `row` in the result. If the tracker answered, `report` has every comparison."""

    case: SuiteCase
    outcome: TrackerResponse
    row: Check
    report: Report = field(default_factory=lambda: Report(()))
    seen: Observation | None = None

    @property
    def skipped(self) -> bool:
        return self.outcome.status == "skipped"

    @property
    def failed(self) -> bool:
        return self.row.verdict == "fail" and not self.skipped

    @cached_property
    def symptom(self) -> str:
        """The same for failures that look alike: wrong answers, or one message, numbers aside."""
        if self.outcome.status == "answered":
            return "answered"
        return re.sub(r"\S*settraj-\S+|[-+]?\d[\d.e+-]*", "#", self.outcome.message)[-120:]

    @cached_property
    def excess(self) -> float:
        """How many times its allowed error the worst number is off."""
        rows = [row for row in self.report.checks if row.verdict == "fail"]
        return max((row.closeness[1] for row in rows), default=math.inf)

    @property
    def is_visible(self) -> bool:
        """Whether it failed by enough to see in a debugger."""
        return self.failed and self.excess >= VISIBLE


@dataclass
class Harness:
    """A tracker, with what it may be asked. `runs` trials share one budget of false alarms."""

    runner: Runner
    scope: Scope
    tolerance: float
    runs: int
    answered_features: set[str] = field(default_factory=set)

    def trial(self, case: SuiteCase) -> CaseResult:
        outcome = self.runner.run(case.scenario)
        if outcome.exhausted and difficulty(case.scenario) > LARGE:
            return self.skip(case, "too large for the tracker's time or memory", exhausted=True)
        if outcome.status != "answered":
            # A tracker that is only slow has not been shown wrong.
            verdict = "inconclusive" if outcome.status == "timed out" else "fail"
            detail = f"{outcome.status}: {outcome.message}"
            return self._trial(case, outcome, Check("", verdict, detail=detail))  # type: ignore[arg-type]
        oracle = self.scope.oracle
        try:
            reference = reference_for(case.scenario, outcome.given, oracle)
        except LimitError:
            if not case.traits:
                raise
            return self.skip(case, "too large for exact answers on these keys")
        report = judged(case.scenario, reference, outcome.given, oracle, self.tolerance, self.runs)
        if not report.checks and report.about["unresolved"]:
            return self.skip(case, "no key that was given can be resolved at this origin")
        row = Check("", report.verdict, detail="nothing was compared")
        if report.checks:
            row = replace(report.checks[0], detail=None if report else describe(report.checks[0]))
        return self._answered(self._trial(case, outcome, row), report, reference)

    def _answered(self, trial: CaseResult, report: Report, reference: Answers) -> CaseResult:
        case, answers = trial.case, trial.outcome.given.answers
        seen = Observation(
            case.scenario,
            answers,
            reference,
            trial.failed,
            self.scope.oracle,
            self.tolerance,
            case.traits,
        )
        self.answered_features |= seen.features
        return replace(trial, report=report, seen=seen)

    def skip(self, case: SuiteCase, reason: str, exhausted: bool = False) -> CaseResult:
        return self._trial(
            case, TrackerResponse("skipped", None, reason, exhausted), Check("", "inconclusive")
        )

    @staticmethod
    def _trial(case: SuiteCase, outcome: TrackerResponse, row: Check) -> CaseResult:
        traits = [trait.name for trait in case.traits]
        extra = {"status": outcome.status, "hunts": case.hunts, "traits": traits}
        return CaseResult(case, outcome, replace(row, name=case.scenario.name, extra=extra))

    def experiment(self, scenario: Scenario, origin: CaseResult) -> CaseResult | None:
        """A trial on a variant of `origin`'s case, unless the tracker may not be asked that.

        It may not if the scope forbid it, or if it has a feature that no answered case had.
        """
        allowed = self.answered_features | self.scope.features(origin.case.scenario)
        try:
            if not self.scope.admits(scenario) or self.scope.features(scenario) - allowed:
                return None
            self.scope.oracle.solve(scenario, ["log_evidence"])
            trial = self.trial(SuiteCase(scenario))
        except SettrajError:
            return None
        return None if trial.skipped else trial
