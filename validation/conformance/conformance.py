"""`conform`: run a tracker on the suite, and explain its failures."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from settraj.base.progress import Progress, silent
from settraj.base.reading import FilePath
from settraj.model.linearised import Settings, checked_sigma_points
from settraj.model.scenario import Scenario
from validation.adapters.running import TIMEOUT, Runner, Tracker
from validation.conformance import summary, verdicts
from validation.conformance.diagnosis.known import other_filter_note, other_filters
from validation.conformance.diagnosis.untested import untested
from validation.conformance.harness import CaseResult, Harness, skip
from validation.conformance.investigation import FailureGroup, Investigation
from validation.conformance.verdicts import Tally
from validation.corpus.cases import size_of, suite
from validation.corpus.suite import SuiteCase
from validation.judging.comparison import too_loose, unresolved_note
from validation.judging.oracles import Oracle
from validation.judging.verdicts import TOLERANCE, Report, Verdict, check_tolerance, versions
from validation.scenarios.conditions import OF_SIZE
from validation.scenarios.scope import Scope, require_file_form
from validation.scenarios.support import LARGE, Support, difficulty, peak_hypotheses

MOST_TIMEOUTS = 3
"""The run stops once this many cases have run out of time."""
MOST_EXHAUSTED = 2
"""After this many large cases that were too much for the tracker, larger ones are skipped."""
FIRST_CRASHES = 4
"""If this many first runs all crash alike, the run stops."""


@dataclass(frozen=True)
class Conformance(Report):
    """The report of `conform`, with one check for each case that was not skipped.

    `about["verdicts"]` has the verdicts on the "equations" and on "robustness", and
    `about["conditions"]` the table of the second. `about["causes"]` has the diagnosis of each group
    of failures, and `about["failure"]` that of the first. `about["untested"]` lists what the run
    could not have seen.

    Attributes
    ----------
    smallest
        The smallest scenario that was found to fail, or `None` if none failed.
    likely_faults
        The names of the known faults and conventions whose answers are the tracker's.
    """

    smallest: Scenario | None = field(default=None, repr=False)
    likely_faults: tuple[str, ...] = ()

    @property
    def verdict(self) -> Verdict:
        """The verdict on the equations if only they were required, and else on every case."""
        if self.about.get("require") == "equations":
            return self.about["verdicts"]["equations"]  # type: ignore[no-any-return]
        return super().verdict

    def conditions(self) -> tuple[tuple[str, ...], list[list[object]]]:
        """The headings and the rows of the table of robustness, with a row for each condition."""
        return verdicts.COLUMNS, [list(row.values()) for row in self.about.get("conditions", ())]


def _order(case: SuiteCase, scope: Scope) -> tuple[object, ...]:
    """The cases of the equations first. Among each kind, the ordinary ones and then the small."""
    met = scope.conditions(case.scenario)
    size = max(difficulty(case.scenario), LARGE) if met & OF_SIZE else 0
    return bool(met), size, not case.is_ordinary, size_of(case.scenario)


def _reason_to_stop(results: Sequence[CaseResult]) -> str | None:
    """Why running more cases would teach nothing more, if that is so."""
    ran = [result for result in results if not result.skipped]
    failed = [result for result in ran if result.failed]
    if sum(result.response.status == "timed out" for result in ran) == MOST_TIMEOUTS:
        return f"{MOST_TIMEOUTS} cases ran out of time; raise --timeout, or lower --max-steps"
    symptoms = {result.symptom for result in ran}
    if len(failed) == len(ran) == FIRST_CRASHES and len(symptoms) == 1 and symptoms != {"answered"}:
        return f"the first {FIRST_CRASHES} runs all ended alike"
    return None


def _run(
    harness: Harness, cases: list[SuiteCase], progress: Progress
) -> tuple[list[CaseResult], str | None]:
    """The results of the cases, the simplest first, and why the run stopped early if it did."""
    results, stop = list[CaseResult](), None
    exhausted = Counter[bool]()
    for case in sorted(cases, key=lambda case: _order(case, harness.scope)):
        # A crowd with few hypotheses may be easy for a tracker that large cases defeat.
        of_size = bool(harness.scope.conditions(case.scenario) & OF_SIZE)
        large = of_size and peak_hypotheses(case.scenario) > LARGE
        if of_size and exhausted[large] >= MOST_EXHAUSTED:
            results.append(skip(case, "larger still than cases that were too large"))
        else:
            results.append(harness.run(case))
            exhausted[large] += results[-1].skipped and results[-1].response.exhausted
        progress("running the tracker", len(results), len(cases))
        if len(results) < len(cases) and (stop := _reason_to_stop(results)):
            break
    progress("running the tracker", 1, 1)
    return results, stop


def _skips(skipped: Sequence[CaseResult], cases: int) -> list[str]:
    """The note on skipped cases, if there are any."""
    reasons = Counter(result.response.message for result in skipped).most_common(5)
    why = "; ".join(f"{reason} ({count})" for reason, count in reasons)
    return [f"Skipped {len(skipped)} of {cases} cases: {why}"] if skipped else []


def _remarks(judged: Sequence[CaseResult]) -> list[str]:
    """The first of each kind of remark on the tracker's densities, with its case."""
    found: dict[str, str] = {}
    for result in judged:
        for remark in result.report.about.get("remarks", ()):
            found.setdefault(remark.split()[0], f"On {result.case.scenario.name}: {remark}")
    return list(found.values())


def _causes(
    harness: Harness, judged: Sequence[CaseResult], shrinking: bool, progress: Progress
) -> tuple[list[FailureGroup], list[str]]:
    """The groups of failures, and the other filters whose right answers the tracker gives."""
    failed = tuple(result for result in judged if result.failed)
    seen = [r.seen for r in judged if r.seen and ("large" not in r.seen.features or r.failed)]
    if filters := other_filters(seen) if any(one.is_wrong for one in seen) else []:
        return [FailureGroup(failed, failed[0])], filters
    return Investigation(harness, judged, shrinking, progress).causes(), []


def _explained(
    causes: Sequence[FailureGroup],
    filters: list[str],
    harness: Harness,
    folder: Path | None,
    notes: list[str],
) -> dict[str, Any]:
    """The report's keys on the failures. Adds their sentences to `notes`, and saves their cases."""
    documents = [summary.as_json(cause) for cause in causes]
    for number, (cause, document) in enumerate(zip(causes, documents, strict=True), 1):
        if len(causes) > 1:
            notes.append(f"Kind of failure {number}, in {len(cause.failed)} of the cases:")
        if not filters:
            notes += summary.notes_on(cause, harness.scope)
            document |= summary.save(cause, folder, harness, notes) if folder else {}
            continue
        if all(result.only_density_failed for result in cause.failed):
            notes.append(f"On {cause.failed[0].case.scenario.name}: {cause.failed[0].check.detail}")
        notes.append(other_filter_note(filters))
    return {"failure": documents[0], "causes": documents, "matching_filters": filters}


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
    sigma_points: Settings = None,
    trajectories: str | None = None,
    window: int | None = None,
    new_track: str | None = None,
    accuracy: float | None = None,
    like: Scenario | None = None,
    vary: Iterable[str] | str = (),
    flat: bool = False,
    batch: bool = False,
    moments: bool = False,
    require: str = "all",
) -> Conformance:
    """Run a tracker on a suite of generated cases, judge its answers, and explain its failures.

    There are two verdicts. That on the equations covers the cases that a right filter in ordinary
    research code gets right. That on robustness covers the rest, such as those with no clutter.

    The tracker must have its gates, pruning and merging off. It may answer `{"unsupported": "why"}`
    to skip a case, but a run cannot pass if it skips over half of them, or of those of the
    equations.

    Parameters
    ----------
    tracker
        A function of a `Scenario` that returns any output that `check` takes. Or a command, as a
        list of words, which gets a scenario's path as its last argument and prints JSON.
    seed
        Seeds the generated cases.
    count
        How many cases to run. The default is the whole suite, of a few hundred.
    support
        Restricts the cases to those that the tracker takes.
    scenarios
        Scenarios to run in place of the generated cases.
    tolerance
        The error that is allowed, as on `check`.
    timeout
        The seconds that the tracker has for each case.
    shrinking
        Whether to seek a smaller scenario that still fails.
    save_to
        A folder for the failing scenarios. By default none is written.
    progress
        Called with a task's name, the work done and the total.
    filter
        The filter that the tracker is meant to be, as on `solve`.
    linearise
        "extended", "unscented" or "cubature": the step that the tracker takes on a nonlinear model.
    sigma_points
        For "unscented": α, β and κ, and perhaps the update's own κ, as on `solve`.
    trajectories
        "alive" or "all", for a filter whose Gaussians are over those trajectories.
    window
        With `trajectories`, how many of the last states the filter updates. By default, all.
    new_track
        "heaviest" for a filter that opens a track from one Gaussian of the Poisson part. Any of a
        tie passes.
    accuracy
        Lets the reference be merged to this accuracy, for `scenarios` that are too long to solve
        exactly. It is added to the tolerance.
    like
        For a tracker with a built-in model: every case has this scenario's model.
    vary
        The keys of that model which may still differ from case to case, such as "p_detection".
    flat
        Whether to give the tracker the form of `scenario_to_flat` in place of the scenario.
    batch
        Whether to start the command once for all cases, as an adapter from `write_adapter` allows.
    moments
        Compares a density only by its moments, as on `check`.
    require
        Which cases the report's `verdict` covers: those of the "equations", or "all".

    Returns
    -------
    Conformance
        The verdict on each case, and the diagnosis. A tracker that crashes fails; it raises
        nothing.

    Raises
    ------
    InputError
        If the command cannot be found, or no case fits the restrictions.

    Examples
    --------
    >>> def tracker(scenario):
    ...     return st.solve(scenario, filter="phd")
    >>> st.conform(tracker, count=10, filter="phd", require="equations").about["verdicts"]
    {'equations': 'pass', 'robustness': 'pass'}
    """
    runner = Runner(tracker, timeout, flat, batch)
    check_tolerance(tolerance)
    verdicts.check_requirement(require)
    points = checked_sigma_points(linearise, sigma_points)
    oracle = Oracle(filter, accuracy, linearise, trajectories, window, new_track, points)
    scope = Scope.of(support, oracle, like, vary, flat)
    if scenarios is None:
        cases = suite(seed, count, scope, progress)
    else:
        cases = [SuiteCase(scenario) for scenario in scenarios]
        for case in cases:
            require_file_form(case.scenario, "scenarios")
            scope.oracle.require_possible(case.scenario)
    with runner:
        harness = Harness(runner, scope, tolerance, len(cases), moments)
        results, stop = _run(harness, cases, progress)
        every = Tally(results, len(cases))
        equations, robustness = verdicts.split(results, cases, scope)
        required = every if require == "all" else equations
        # Where the equations fail, the extreme cases would only cloud the diagnosis.
        diagnosed = equations if equations.failed else every
        shrinking &= bool(required.failed)
        causes, filters = _causes(harness, diagnosed.judged, shrinking, progress)

    judged, skipped = every.judged, [result for result in results if result.skipped]
    loose = too_loose(tolerance)
    caveats = [*verdicts.caveats(every, equations, require), *loose]
    notes = _skips(skipped, len(cases)) + [f"Stopped early: {stop}."] * bool(stop)
    tallies = {"equations": equations, "robustness": robustness}
    about: dict[str, Any] = {
        "seed": seed,
        "tolerance": tolerance,
        "filter": filter,
        **oracle.options(),
        "accuracy": accuracy,
        "moments": moments,
        "require": require,
        "verdicts": {name: tally.verdict(loose) for name, tally in tallies.items()},
        "outcomes": {name: tally.outcomes() for name, tally in tallies.items()},
        "conditions": verdicts.table(robustness.judged, scope),
        "cases": len(cases),
        "judged": len(judged),
        "versions": versions(),
        "skipped": [{"name": r.case.scenario.name, "reason": r.response.message} for r in skipped],
    }
    unresolved = {key for result in judged for key in result.report.about.get("unresolved", ())}
    if not required.failed:
        notes += [f"On some cases {unresolved_note(key)}" for key in sorted(unresolved)]
    notes += _remarks(judged)
    if scenarios is None:
        keys, lines = untested(required.judged, judged, scope)
        about |= keys
        notes += [] if required.failed else lines
    notes += [f"Not a pass: {check.detail}." for check in caveats if not required.failed]
    if causes:
        if equations.judged and not equations.failed:
            notes.append("No case of the equations fails. Among those of robustness:")
        folder = Path(save_to) if save_to is not None and required.failed else None
        about |= _explained(causes, filters, harness, folder, notes)
    if robustness.failed and not equations.failed and scenarios is None:
        notes.append(verdicts.advice(robustness.failed, scope))
    notes += [tally.line(name, about["verdicts"][name]) for name, tally in tallies.items()]
    listed = *verdicts.checks(judged, scope, require), *caveats
    checks = tuple(sorted(listed, key=lambda c: (-c.closeness[0], bool(c.extra.get("conditions")))))
    smallest = causes[0].smallest.case.scenario if causes else None
    names = tuple(fault.name for cause in causes for fault in cause.named)
    return Conformance(checks, tuple(notes), about, smallest, names)
