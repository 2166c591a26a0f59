"""`Harness`: giving one scenario to a tracker, and judging what comes back."""

import math
import re
from dataclasses import dataclass, field, replace
from functools import cached_property

from settraj.base.errors import LimitError, SettrajError
from settraj.model.scenario import Scenario
from validation.adapters.outputs import TrackerOutput, read_output
from validation.adapters.running import Runner, TrackerResponse
from validation.conformance import ties
from validation.conformance.checking import judge_output
from validation.conformance.densities import is_density
from validation.conformance.diagnosis.observations import Observation
from validation.conformance.diagnosis.stages import Location, StagedOutput
from validation.corpus.suite import SuiteCase
from validation.judging.comparison import describe
from validation.judging.verdicts import Check, Report, Verdict
from validation.scenarios.conditions import OF_SIZE
from validation.scenarios.scope import Scope

CLEAR_EXCESS = 1000.0
"""An error of this many times the allowed one is large enough to see in a debugger."""


@dataclass(frozen=True, eq=False)
class CaseResult:
    """What came of running the tracker on one case.

    `check` is the case's line in the report of `conform`. If the tracker answered, `report` has
    every comparison, and `seen` holds the answers for the diagnosis. `staged` has any densities,
    even if they hold a number that no density can.
    """

    case: SuiteCase
    response: TrackerResponse
    check: Check
    report: Report = field(default_factory=lambda: Report(()))
    seen: Observation | None = None
    staged: StagedOutput | None = None

    @property
    def skipped(self) -> bool:
        return self.response.status == "skipped"

    @property
    def failed(self) -> bool:
        return self.check.verdict == "fail" and not self.skipped

    @cached_property
    def symptom(self) -> str:
        """A key that groups failures: "answered", or the error's message without its numbers."""
        if self.response.status == "answered":
            return "answered"
        return re.sub(r"\S*settraj-\S+|[-+]?\d[\d.e+-]*", "#", self.response.message)[-120:]

    @cached_property
    def location(self) -> Location | None:
        """The stage at which its densities first go wrong, if that can be told."""
        return self.staged.located(self.report) if self.staged and self.failed else None

    @cached_property
    def wrong_answers(self) -> list[Check]:
        """The failed checks, but for those of whole densities."""
        return [c for c in self.report.checks if c.verdict == "fail" and not is_density(c)]

    @property
    def only_density_failed(self) -> bool:
        """Whether the moments are right and a density is not."""
        return self.failed and self.seen is not None and not self.seen.failed

    @cached_property
    def excess(self) -> float:
        """How many times its allowed error the worst number is off, or else the density."""
        checks = self.wrong_answers or [c for c in self.report.checks if c.verdict == "fail"]
        return max((check.closeness[1] for check in checks), default=math.inf)

    @property
    def failed_clearly(self) -> bool:
        """Whether it failed by enough to see in a debugger."""
        return self.failed and self.excess >= CLEAR_EXCESS


@dataclass
class Harness:
    """A tracker, with the scope of the scenarios that it may be given, and how to judge them.

    `runs` is the number of cases that share one budget of false alarms. With `moments`, a density
    is compared by its moments alone.
    """

    runner: Runner
    scope: Scope
    tolerance: float
    runs: int
    moments: bool = False

    def run(self, case: SuiteCase) -> CaseResult:
        """Run the tracker on a case, and compare its output with the oracle's answers."""
        scenario, oracle, tolerance = case.scenario, self.scope.oracle, self.tolerance
        staged = None

        def read(output: object, scenario: Scenario) -> TrackerOutput:
            nonlocal staged
            staged = None if self.moments else StagedOutput.of(scenario, output, oracle, tolerance)
            return read_output(output, scenario, oracle.trajectories)

        response = self.runner.run(scenario, read)
        if response.exhausted and self.scope.conditions(scenario) & OF_SIZE:
            return skip(case, "too large for the tracker's time or memory", exhausted=True)
        if response.status != "answered":
            # A tracker that is only slow has not been shown wrong.
            verdict: Verdict = "inconclusive" if response.status == "timed out" else "fail"
            detail = f"{response.status}: {response.message}"
            return replace(
                _result(case, response, Check("", verdict, detail=detail)), staged=staged
            )
        try:
            steps = self.scope.exact_steps(scenario)
            report, seen = judge_output(
                scenario, response.output, oracle, tolerance, self.runs, (), self.moments, steps
            )
        except LimitError:
            if not case.traits:  # the user's own scenario, which must not be skipped in silence
                raise
            return skip(case, "too large for exact answers on these keys")
        doubts = [check for check in report.checks if check.verdict != "pass"]
        is_too_large = report.verdict == "inconclusive" and all(map(is_density, doubts))
        if case.traits and doubts and is_too_large:
            return skip(case, "too large for the exact density to be listed")
        if case.traits and any(check.name == ties.NAME for check in doubts):
            return skip(case, "too many ties for the heaviest Gaussian to try them all")
        if not report.checks and report.about["unresolved"]:
            return skip(case, "no key that was given can be resolved at this origin")
        check = Check("", report.verdict, detail="nothing was compared")
        if report.checks:
            check = replace(report.checks[0], detail=None if report else describe(report.checks[0]))
        if not seen.is_wrong and "large" in seen.features:
            staged = None  # it would only take up memory
        seen = replace(seen, traits=case.traits, staged=staged)
        return replace(_result(case, response, check), report=report, seen=seen, staged=staged)

    def experiment(self, scenario: Scenario, original: CaseResult) -> CaseResult | None:
        """Run the tracker on a variant of the `original` case, or give `None` if it is ruled out.

        It is ruled out if it is outside the scope or impossible, or has a feature or a condition
        that `original` lacks. The tracker could then fail for a new reason.
        """
        allowed = self.scope.features(original.case.scenario)
        try:
            if not self.scope.admits(scenario) or self.scope.features(scenario) - allowed:
                return None
            self.scope.oracle.require_possible(scenario)
            result = self.run(SuiteCase(scenario))
        except SettrajError:
            return None
        return None if result.skipped else result


def _result(case: SuiteCase, response: TrackerResponse, check: Check) -> CaseResult:
    """The result of a case, whose `check` is given the case's name and traits."""
    traits = [trait.name for trait in case.traits]
    extra = {"status": response.status, "hunts": case.hunts, "traits": traits}
    return CaseResult(case, response, replace(check, name=case.scenario.name, extra=extra))


def skip(case: SuiteCase, reason: str, exhausted: bool = False) -> CaseResult:
    """The result of a case that is not judged. It is `exhausted` if time or memory ran out."""
    return _result(case, TrackerResponse("skipped", reason, exhausted), Check("", "inconclusive"))
