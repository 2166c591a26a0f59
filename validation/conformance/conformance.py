"""`conform`: run a tracker on the suite, and explain its failures."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from settraj.base.progress import Progress, silent
from settraj.base.reading import FilePath
from settraj.model.scenario import Scenario
from validation.adapters.running import TIMEOUT, Runner, Tracker
from validation.conformance import summary
from validation.conformance.diagnosis.known import other_filter_note, other_filters
from validation.conformance.diagnosis.untested import untested_kinds, untested_parts
from validation.conformance.harness import CaseResult, Harness
from validation.conformance.investigation import FailureGroup, Investigation
from validation.corpus.cases import size_of, suite
from validation.corpus.suite import SuiteCase
from validation.judging.comparison import TOLERANCE, check_tolerance, too_loose, unresolved_note
from validation.judging.oracles import Oracle
from validation.judging.verdicts import Check, Report, versions
from validation.scenarios.scope import Scope
from validation.scenarios.support import FEATURES, LARGE, Support, difficulty, peak_hypotheses

MOST_HANGS = 3
MOST_EXHAUSTED = 2
"""After this many large cases that were too much for the tracker, larger ones are skipped."""
ALIKE = 4
"""If this many first runs all crash alike, the run stops."""
ENOUGH_FAILURES = 30
"""The run also stops at this many plain failures, if they are most of the cases so far."""


@dataclass(frozen=True)
class Conformance(Report):
    """One check for each case that was not skipped. `smallest` is the shrunk failing scenario.

    `about["causes"]` has the diagnosis of each group of failures, and `about["failure"]` the first.
    """

    smallest: Scenario | None = field(default=None, repr=False)
    likely_faults: tuple[str, ...] = ()


def _order(case: SuiteCase) -> tuple[int, bool, tuple[int, int]]:
    """The ordinary cases, then the others from the smallest up, and the large ones last."""
    ordinary = bool(case.traits) and case.traits[0].group == "ordinary"
    return max(difficulty(case.scenario), LARGE), not ordinary, size_of(case.scenario)


def _reason_to_stop(trials: Sequence[CaseResult]) -> str | None:
    ran = [trial for trial in trials if not trial.skipped]
    failed = [trial for trial in ran if trial.failed]
    if sum(trial.outcome.status == "timed out" for trial in ran) == MOST_HANGS:
        return f"{MOST_HANGS} cases ran out of time; raise --timeout, or lower --max-steps"
    if len(failed) == len(ran) == ALIKE and {t.symptom for t in ran} == {ran[0].symptom} - {
        "answered"
    }:
        return f"the first {ALIKE} runs all ended alike"
    plain = sum(trial.is_visible for trial in failed)
    if plain >= ENOUGH_FAILURES and 3 * plain >= 2 * len(ran):
        return f"{len(failed)} of the first {len(ran)} cases failed"
    return None


def _run(
    harness: Harness, cases: list[SuiteCase], progress: Progress
) -> tuple[list[CaseResult], str | None]:
    """The trials, and why they ended early if they did."""
    trials, stop = list[CaseResult](), None
    exhausted = Counter[bool]()
    for case in sorted(cases, key=_order):
        # A crowd with few hypotheses may be easy for a tracker that large cases defeat.
        large = peak_hypotheses(case.scenario) > LARGE
        if exhausted[large] >= MOST_EXHAUSTED:
            trials.append(harness.skip(case, "larger still than cases that were too large"))
        else:
            trials.append(harness.trial(case))
            exhausted[large] += trials[-1].skipped and trials[-1].outcome.exhausted
        progress("running the tracker", len(trials), len(cases))
        if len(trials) < len(cases) and (stop := _reason_to_stop(trials)):
            break
    progress("running the tracker", 1, 1)
    return trials, stop


def _skips(skipped: Sequence[CaseResult], cases: int) -> tuple[list[str], list[Check]]:
    """The note on skipped cases, and the row that keeps a run with too many from passing."""
    if not skipped:
        return [], []
    reasons = Counter(trial.outcome.message for trial in skipped).most_common(5)
    count = f"{len(skipped)} of {cases} cases"
    notes = [f"Skipped {count}: " + "; ".join(f"{why} ({n})" for why, n in reasons)]
    if 2 * len(skipped) <= cases:
        return notes, []
    detail = f"the tracker skipped {count}, too many for a pass"
    if len(skipped) < cases or len(reasons) > 1:
        detail += "; ask only for what it takes, with --models, --births, --without or --like"
    return notes, [Check("skipped", "inconclusive", quantity="skipped cases", detail=detail)]


def _untested(harness: Harness, judged: Sequence[CaseResult], about: dict[str, Any]) -> list[str]:
    seen = [trial.seen for trial in judged if trial.seen and trial.row.verdict != "inconclusive"]
    parts, kinds = untested_parts(seen, harness.scope), untested_kinds(seen, harness.scope)
    absent = [name for name in FEATURES if not any(name in one.features for one in seen)]
    if "multi_sensor" not in harness.scope.support.models:
        absent.remove("silence")
        if harness.scope.oracle.linearise:
            absent.append("a nonlinear sensor (add --models multi_sensor)")
    about |= {"untested": list(dict.fromkeys(parts + kinds)), "features_not_run": absent}
    lines = {
        "Untested parts of the model, which could change without moving a judged number": parts,
        "Untested kinds of fault, with these cases and keys": kinds,
        "No judged case had": absent,
    }
    return [f"{words}: {', '.join(names)}." for words, names in lines.items() if names and seen]


def conform(
    tracker: Tracker,
    seed: int = 0,
    count: int | None = None,
    *,
    support: Support | None = None,
    scenarios: Iterable[Scenario] | None = None,
    tolerance: float = TOLERANCE,
    timeout: float = TIMEOUT,
    shrinking: bool = True,
    save_to: FilePath | None = None,
    progress: Progress = silent,
    filter: str = "bayes",
    linearise: str | None = None,
    accuracy: float | None = None,
    like: Scenario | None = None,
    vary: Iterable[str] | str = (),
    flat: bool = False,
    batch: bool = False,
) -> Conformance:
    """Judge `tracker`, a command's words or a function of a `Scenario`, as a `filter` of that name.

    It may answer `{"unsupported": "why"}` to skip a case, but a run that skips over half cannot
    pass. `scenarios` replaces the generated cases. With `like`, those all have that scenario's
    model, but for the keys in `vary`. `flat` gives the tracker the flat form, and `batch` starts a
    command once for all cases. Shrunk failures are written into the folder `save_to`, if given.
    `linearise` and `accuracy` are as on `solve`.
    """
    runner = Runner(tracker, timeout, flat, batch)
    check_tolerance(tolerance)
    scope = Scope.of(support, Oracle(filter, accuracy, linearise), like, vary, flat)
    if scenarios is None:
        cases = suite(seed, count, scope, progress)
    else:
        cases = [SuiteCase(scenario) for scenario in scenarios]
        for case in cases:
            scope.oracle.solve(case.scenario, ["log_evidence"])
    with runner:
        harness = Harness(runner, scope, tolerance, len(cases))
        trials, stop = _run(harness, cases, progress)
        judged = [trial for trial in trials if not trial.skipped]
        failed = tuple(trial for trial in judged if trial.failed)
        seen = [t.seen for t in judged if t.seen and ("large" not in t.seen.features or t.failed)]
        filters = other_filters(seen) if any(one.failed for one in seen) else []
        investigation = Investigation(harness, judged, shrinking, progress)
        causes = [FailureGroup(failed, failed[0])] if filters else investigation.causes()

    skipped = [trial for trial in trials if trial.skipped]
    notes, thin = _skips(skipped, len(cases))
    thin += too_loose(tolerance)
    notes += [f"Stopped early: {stop}."] * bool(stop)
    about: dict[str, Any] = {
        "seed": seed,
        "tolerance": tolerance,
        "filter": filter,
        "accuracy": accuracy,
        "cases": len(cases),
        "judged": len(judged),
        "versions": versions(),
        "skipped": [{"name": t.case.scenario.name, "reason": t.outcome.message} for t in skipped],
    }
    unresolved = {key for trial in judged for key in trial.report.about.get("unresolved", ())}
    notes += [f"On some cases {unresolved_note(key)}" for key in sorted(unresolved) if not failed]
    if scenarios is None:
        lines = _untested(harness, judged, about)
        notes += [] if failed else lines
    notes += [f"Not a pass: {row.detail}." for row in thin if not failed]
    rows = tuple(sorted((*(t.row for t in judged), *thin), key=lambda row: -row.closeness[0]))
    if not causes:
        return Conformance(rows, tuple(notes), about)

    documents = [summary.as_json(cause) for cause in causes]
    for number, (cause, document) in enumerate(zip(causes, documents, strict=True), 1):
        notes += [f"Cause {number}, in {len(cause.failed)} of the cases:"] * (len(causes) > 1)
        notes += [other_filter_note(filters)] if filters else summary.notes_on(cause, scope)
        if save_to is not None and not filters:
            document |= summary.save(cause, Path(save_to), harness, notes)
    about |= {"failure": documents[0], "causes": documents, "matching_filters": filters}
    names = tuple(fault.name for cause in causes for fault in cause.faults)
    return Conformance(rows, tuple(notes), about, causes[0].smallest.case.scenario, names)
