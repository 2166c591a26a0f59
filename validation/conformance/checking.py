"""`check`: a tracker's output for one scenario against the exact posterior."""

import os
from collections.abc import Iterable
from dataclasses import replace

from exact.solving.solving import exact_posterior
from settraj.answers.intensity import INTENSITY_KEYS
from settraj.answers.keys import Answers
from settraj.answers.scales import Scales
from settraj.base.errors import LimitError, UnsupportedError, within
from settraj.base.reading import read_bytes
from settraj.model.scenario import Scenario
from validation.adapters.outputs import Output, TrackerOutput, parse_output, read_output
from validation.judging.comparison import check_tolerance, comparison, describe, too_loose
from validation.judging.oracles import Oracle
from validation.judging.paths import path_checks
from validation.judging.tracks import Tails, exact_paths
from validation.judging.verdicts import TOLERANCE, Check, Report


def reference_for(scenario: Scenario, given: TrackerOutput, oracle: Oracle) -> Answers:
    """The oracle's answers, on no more keys than are needed to judge `given`."""
    keys = set(given.answers.given())
    if given.listed or keys & {*INTENSITY_KEYS, "labels", "target_intensity"}:
        keys |= {*INTENSITY_KEYS, "labels"}  # they give the scale of an error
    try:
        return oracle.solve(scenario, keys or {"log_evidence"})
    except (LimitError, UnsupportedError):
        if "top_weights" not in keys:
            raise
        return oracle.solve(scenario, keys - {"top_weights"} or {"log_evidence"})


def judge_output(
    scenario: Scenario,
    reference: Answers,
    given: TrackerOutput,
    oracle: Oracle,
    tolerance: float,
    runs: int = 1,
    further: Iterable[Check] = (),
) -> Report:
    """Compare a tracker's output with the `reference`, and its paths with the exact tracks.

    `runs` comparisons share one budget of false alarms. `further` checks are added to the report.
    """
    further = list(further)
    if reference.accuracy:
        further += too_loose(tolerance + reference.accuracy)
    if not oracle.is_exact_bayes:
        return comparison(reference, given.answers, tolerance, runs, further)
    if given.listed:
        tracks = exact_paths(exact_posterior(scenario))
        further += path_checks(scenario, tracks, given.listed, Scales(reference), tolerance, runs)
    return comparison(reference, given.answers, tolerance, runs, further, Tails(scenario))


def check(
    scenario: Scenario,
    output: Output,
    tolerance: float = TOLERANCE,
    *,
    filter: str = "bayes",
    linearise: str | None = None,
    accuracy: float | None = None,
) -> Report:
    """Judge a tracker's output for one scenario against the exact answers.

    Only the keys that the tracker gave are judged. Sampled output is judged by its Monte Carlo
    intervals, with a chance of about 0.001 of any false alarm.

    Parameters
    ----------
    scenario
        The model and the scans that the tracker was given.
    output
        `Answers`; a dict in the JSON form of answers, a density, hypotheses or draws; the path of
        such a file; or a list of `TrajectorySet`s drawn from the posterior.
    tolerance
        The error that is allowed. It is absolute for a probability or a logarithm, and a share of
        the posterior's own spread for a moment. Above 0.05 it allows no pass.
    filter
        The filter that the tracker is meant to be, as on `solve`.
    linearise
        "extended" for a tracker that uses the extended Kalman step.
    accuracy
        Lets the reference be merged to this accuracy, for a run that is too long to solve exactly.
        It is added to the tolerance.

    Returns
    -------
    Report
        One check for each key at each step, the earliest difference first.

    Raises
    ------
    InputError
        If the output is malformed.
    LimitError
        If the scenario is too large to solve.

    Examples
    --------
    >>> scenario = st.bundled_scenario("crossing").up_to(1)
    >>> st.check(scenario, st.solve(scenario)).verdict
    'pass'
    >>> st.check(scenario, {"log_evidence": 0.0}).verdict
    'fail'
    """
    check_tolerance(tolerance)
    scenario.require_scans()
    oracle = Oracle(filter, accuracy, linearise)
    if isinstance(output, str | os.PathLike):
        with within(os.fspath(output), ": "):
            given = read_output(parse_output(read_bytes(output)), scenario)
    else:
        given = read_output(output, scenario)
    reference = reference_for(scenario, given, oracle)
    report = judge_output(scenario, reference, given, oracle, tolerance, 1, too_loose(tolerance))
    if report.verdict != "fail":
        return report
    hints = _hints(scenario, given.answers, reference, oracle, tolerance)
    return replace(report, notes=(*report.notes, *hints))


def _hints(
    scenario: Scenario, answers: Answers, reference: Answers, oracle: Oracle, tolerance: float
) -> list[str]:
    """A note on a failure, if it looks like rounding or like another filter's right answer."""
    from validation.conformance.diagnosis import known, precision
    from validation.conformance.diagnosis.observations import Observation

    seen = Observation(scenario, answers, reference, True, oracle, tolerance)
    if note := precision.rounding_in_print(seen):
        return [note]
    if seen.largest_error > 10 * tolerance and (filters := known.other_filters([seen])):
        return [known.other_filter_note(filters)]
    return [note] if (note := precision.single_precision([seen])) else []


def assert_correct(
    scenario: Scenario,
    output: Output,
    tolerance: float = TOLERANCE,
    *,
    filter: str = "bayes",
    linearise: str | None = None,
    accuracy: float | None = None,
) -> None:
    """Assert that `check` passes, for use in a test.

    Parameters
    ----------
    scenario
        The model and the scans that the tracker was given.
    output
        What the tracker gave, in any form that `check` takes.
    tolerance
        The error that is allowed, as on `check`.
    filter
        The filter that the tracker is meant to be, as on `solve`.
    linearise
        "extended" for a tracker that uses the extended Kalman step.
    accuracy
        Lets the reference be merged to this accuracy, which is added to the tolerance.

    Raises
    ------
    AssertionError
        If the verdict is a failure or is inconclusive. It lists the differences, the earliest
        first.

    Examples
    --------
    >>> scenario = st.bundled_scenario("crossing").up_to(1)
    >>> st.assert_correct(scenario, st.solve(scenario))
    """
    __tracebackhide__ = True
    report = check(
        scenario, output, tolerance, filter=filter, linearise=linearise, accuracy=accuracy
    )
    if not report:
        lines = [describe(row) for row in report.checks if row.verdict != "pass"]
        shown = [*lines[:8], *[f"and {len(lines) - 8} more"] * (len(lines) > 8)]
        shown += [note for note in report.notes if not note.startswith("First difference")]
        raise AssertionError("\n  ".join([f"{scenario.name}: {report.summary()}", *shown]))
