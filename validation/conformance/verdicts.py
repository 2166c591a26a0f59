"""The two verdicts of `conform`: on the equations, and on robustness, condition by condition."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from settraj.base.errors import InputError
from validation.conformance.harness import CaseResult
from validation.corpus.suite import SuiteCase
from validation.judging.verdicts import Check, Verdict, combine
from validation.scenarios.conditions import CONDITIONS
from validation.scenarios.scope import Scope

REQUIREMENTS = ("equations", "all")
COLUMNS = ("condition", "--without", "cases", "fail", "fail with no other condition", "how")
"""The headings of the table of robustness, in the order of each row's keys."""


def check_requirement(require: str) -> None:
    if require not in REQUIREMENTS:
        raise InputError(f"require: expected {' or '.join(REQUIREMENTS)}, got {require!r:.60}")


@dataclass(frozen=True)
class Tally:
    """The `results` of one kind of case, of which `planned` were to be run. `kind` is its name."""

    results: Sequence[CaseResult]
    planned: int
    kind: str = "cases"

    @property
    def judged(self) -> list[CaseResult]:
        return [result for result in self.results if not result.skipped]

    @property
    def failed(self) -> list[CaseResult]:
        return [result for result in self.results if result.failed]

    def caveats(self) -> list[Check]:
        """The checks that keep these cases from passing if too few of them were judged."""
        skipped = [result.response.message for result in self.results if result.skipped]
        if 2 * len(skipped) <= self.planned:
            return []
        share = f"{len(skipped)} of {self.planned} {self.kind}"
        detail = f"the tracker skipped {share}, too many for a pass"
        if len(skipped) < self.planned or len(set(skipped)) > 1:
            detail += "; ask only for what it takes, with --models, --births or --like"
        return [Check("skipped", "inconclusive", quantity="skipped cases", detail=detail)]

    def verdict(self, further: Sequence[Check]) -> Verdict:
        """The verdict on these cases and the `further` checks. A pass needs all to have run."""
        checks = *(result.check for result in self.judged), *self.caveats(), *further
        unfinished: list[Verdict] = ["inconclusive"] * (len(self.results) < self.planned)
        return combine([*(check.verdict for check in checks), *unfinished])

    def outcomes(self) -> dict[str, int]:
        """How many cases had each outcome."""
        counts = Counter("skipped" if r.skipped else r.check.verdict for r in self.results)
        return dict(sorted((counts + Counter({"not run": self.planned - counts.total()})).items()))

    def line(self, name: str, verdict: Verdict) -> str:
        """The verdict as it is printed."""
        cases = ", ".join(f"{count} {outcome}" for outcome, count in self.outcomes().items())
        return f"{name.capitalize()}: " + (f"{verdict} (cases: {cases})" if cases else "no cases")


def split(
    results: Sequence[CaseResult], cases: Sequence[SuiteCase], scope: Scope
) -> tuple[Tally, Tally]:
    """The tallies of the equations and of robustness, from the `results` of some of the `cases`."""
    planned = sum(not scope.conditions(case.scenario) for case in cases)
    without = [result for result in results if not scope.conditions(result.case.scenario)]
    others = [result for result in results if result not in without]
    return (
        Tally(without, planned, "cases of the equations"),
        Tally(others, len(cases) - planned, "cases of robustness"),
    )


def caveats(every: Tally, equations: Tally, require: str) -> list[Check]:
    """The check that keeps a run from passing if too few of its required cases were judged.

    To require all the cases is never to ask for less of those of the equations.
    """
    if require == "all":
        return every.caveats() or equations.caveats()
    if equations.planned:
        return equations.caveats()
    detail = "there is no case of the equations; --require all judges the others"
    return [Check("equations", "inconclusive", detail=detail)]


def checks(results: Sequence[CaseResult], scope: Scope, require: str) -> list[Check]:
    """The check of each case, with its conditions, and whether it counts for the exit code."""
    listed = []
    for result in results:
        met = sorted(scope.conditions(result.case.scenario))
        extra = {"conditions": met, "required": require == "all" or not met}
        listed.append(replace(result.check, extra={**result.check.extra, **extra}))
    return listed


def table(judged: Sequence[CaseResult], scope: Scope) -> list[dict[str, Any]]:
    """A row for each condition that a judged case has, those with failures first."""
    met = {result: scope.conditions(result.case.scenario) for result in judged}
    rows = []
    for name, words in CONDITIONS.items():
        cases = [result for result in judged if name in met[result]]
        failed = [result for result in cases if result.failed]
        alone = [result for result in failed if met[result] == {name}]
        how = Counter(map(_how, alone or failed))
        row = {"condition": words, "without": name, "cases": len(cases), "fail": len(failed)}
        row |= {"fail_alone": len(alone), "how": ", ".join(kind for kind, _ in how.most_common())}
        rows += [row] if cases else []
    return sorted(rows, key=lambda row: (not row["fail_alone"], not row["fail"]))


def _how(result: CaseResult) -> str:
    """In what way a case failed."""
    if result.response.status not in ("answered", "not finite"):
        return result.response.status
    return "NaN" if "NaN" in (result.check.detail or "") else "wrong numbers"


def advice(failed: Sequence[CaseResult], scope: Scope) -> str:
    """A sentence with a short `--without` that leaves out these failures of robustness."""
    left = [scope.conditions(result.case.scenario) for result in failed]
    names = []
    while left:  # the conditions that fail by themselves come first, and then the commonest
        fewest = min(map(len, left))
        counts = Counter(name for met in left if len(met) == fewest for name in sorted(met))
        names.append(counts.most_common(1)[0][0])
        left = [met for met in left if names[-1] not in met]
    listed = ",".join(name for name in CONDITIONS if name in {*names, *scope.support.without})
    others = [name for name in scope.support.without if name not in CONDITIONS]
    return (
        "If the tracker is not meant for the conditions that fail, leave them out with --without "
        f"{','.join([*others, listed])}. Every case of the equations still runs."
    )
