"""`check`: a tracker's output for one scenario against the exact posterior."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace

from exact.filters.answers import answers_of
from exact.filters.recursion import Step
from exact.solving.solving import exact_posterior
from settraj.answers.intensity import INTENSITY_KEYS
from settraj.answers.keys import Answers
from settraj.answers.scales import Scales
from settraj.base.errors import LimitError, UnsupportedError, within
from settraj.base.reading import read_bytes
from settraj.model.linearised import Settings, checked_sigma_points
from settraj.model.scenario import Scenario
from validation.adapters.outputs import Output, TrackerOutput, parse_output, read_output
from validation.conformance import past, undetected
from validation.conformance.densities import TrackerDensities, is_density
from validation.conformance.diagnosis.observations import Observation, without_keys
from validation.conformance.diagnosis.stages import StagedOutput
from validation.conformance.ties import under_any_choice
from validation.judging.comparison import (
    comparison,
    describe,
    keys_with_numbers,
    too_loose,
    with_checks,
)
from validation.judging.oracles import Oracle
from validation.judging.paths import path_checks
from validation.judging.tracks import Tails, exact_paths
from validation.judging.verdicts import TOLERANCE, Check, Report, check_tolerance

_REPEATS = ("First difference", "In the density", "Not a pass")
"""How the notes begin that say again what a check says."""


def _reference(
    scenario: Scenario, given: TrackerOutput, oracle: Oracle, steps: Sequence[Step]
) -> Answers:
    """The oracle's answers, on no more keys than are needed to judge `given`.

    They are read from its filter's `steps`, if there are any. The plain Bayes filter's steps give
    only `filtered`, and only for one sensor, so anything else of the posterior is solved afresh.
    """
    keys = set(given.answers.given())
    if given.listed or keys & {*INTENSITY_KEYS, "labels", "target_intensity"}:
        keys |= {*INTENSITY_KEYS, "labels"}  # they give the scale of an error
    if steps and (oracle.filter != "bayes" or oracle.has_options):
        return answers_of(steps, scenario, oracle.chosen, keys | {"filtered"})
    if (
        steps
        and keys == {"filtered"}
        and oracle.is_exact_bayes
        and len(scenario.model.sensors) == 1
    ):
        return answers_of(steps, scenario, oracle.chosen, keys, with_histories=True)
    try:
        return oracle.solve(scenario, keys or {"log_evidence"})
    except (LimitError, UnsupportedError):
        if "top_weights" not in keys:
            raise
        return oracle.solve(scenario, keys - {"top_weights"} or {"log_evidence"})


def judge_output(
    scenario: Scenario,
    given: TrackerOutput,
    oracle: Oracle,
    tolerance: float,
    runs: int = 1,
    further: Iterable[Check] = (),
    moments: bool = False,
    steps: Sequence[Step] = (),
) -> tuple[Report, Observation]:
    """Judge a tracker's output, and keep what a diagnosis needs of it.

    `runs` comparisons share one budget of false alarms. `further` checks are added to the report.
    With `moments`, or a merged reference, a density need only be valid and have the right moments.
    `steps` are those of the oracle's filter on `Labelled` densities, if it has been run already.
    """
    further = [*further, *(past.missing(given, oracle.chosen) if oracle.trajectories else ())]

    if given.listed and oracle == Oracle(trajectories="all"):
        oracle = Oracle()  # the same posterior, whose engines can judge paths too

    def judge(oracle: Oracle) -> tuple[Report, Observation]:
        return _judged(scenario, given, oracle, tolerance, runs, further, moments, steps)

    report, seen = under_any_choice(judge, scenario, oracle, tolerance)
    if not oracle.trajectories:
        return report, seen
    remarks = list(past.not_given(given, oracle.chosen))
    if report.verdict == "inconclusive":
        remarks += [f"Not a pass: {c.detail}." for c in report.checks if c.name == past.NAME]
    about = {**report.about, "remarks": [*report.about.get("remarks", ()), *remarks]}
    return replace(report, notes=(*report.notes, *remarks), about=about), seen


def _judged(
    scenario: Scenario,
    given: TrackerOutput,
    oracle: Oracle,
    tolerance: float,
    runs: int,
    further: Iterable[Check],
    moments: bool,
    steps: Sequence[Step],
) -> tuple[Report, Observation]:
    """`judge_output`, under the oracle's own choices among any ties."""
    reference = _reference(scenario, given, oracle, steps)
    if given.densities and "filtered.labels" not in keys_with_numbers(reference):
        given = replace(given, answers=without_keys(given.answers, "labels"))
    report = _judge_answers(scenario, reference, given, oracle, tolerance, runs, list(further))
    may_lack = undetected.may_be_left_out(oracle.chosen) and scenario.has_poisson_birth
    if report.verdict == "fail" and may_lack and not given.densities:
        lacking = undetected.answers_without(scenario, oracle, reference)
        other = _judge_answers(scenario, lacking, given, oracle, tolerance, runs, list(further))
        if other.verdict != "fail":
            about = {**other.about, "remarks": [undetected.REMARK]}
            reference, report = (
                lacking,
                Report(other.checks, (*other.notes, undetected.REMARK), about),
            )
    failed = report.verdict == "fail"
    seen = Observation(scenario, given.answers, reference, failed, oracle, tolerance)
    if not given.densities:
        return report, seen
    allowed = tolerance + Scales(reference).position_rounding
    densities = TrackerDensities(scenario, given.densities, allowed, moments)
    is_whole = not moments and oracle.accuracy is None
    if is_whole or oracle.trajectories:
        checks = densities.checks(oracle, (report.checks[0].step or 1) if failed else None, steps)
        differs = any(check.verdict == "fail" for check in checks)
        seen = replace(seen, densities=densities, densities_failed=differs)
    else:
        checks = densities.defects()
    notes = densities.notes("filtered.labels" in keys_with_numbers(given.answers), is_whole)
    notes += [undetected.REMARK] * any(check.extra.get("undetected_left_out") for check in checks)
    report = replace(report, about={**report.about, "remarks": notes})
    report = with_checks(report, checks, [])
    return replace(report, notes=(*report.notes, *density_notes(report), *notes)), seen


def density_notes(report: Report) -> list[str]:
    """A sentence on the first density that did not pass, unless it is the first difference."""
    first = [c for c in report.checks if is_density(c) and c.verdict != "pass"][:1]
    if report.verdict == "inconclusive":
        return [f"Not a pass: {describe(check)}" for check in first]
    later = [c for c in first if c.verdict == "fail" and c is not report.checks[0]]
    return [f"In the density at step {check.step}, {check.detail}." for check in later]


def _judge_answers(
    scenario: Scenario,
    reference: Answers,
    given: TrackerOutput,
    oracle: Oracle,
    tolerance: float,
    runs: int,
    further: list[Check],
) -> Report:
    """Compare a tracker's answers with the `reference`, and its paths with the exact tracks."""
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
    sigma_points: Settings = None,
    trajectories: str | None = None,
    window: int | None = None,
    new_track: str | None = None,
    accuracy: float | None = None,
    moments: bool = False,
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
        Lets the reference be merged to this accuracy, for a run that is too long to solve exactly.
        It is added to the tolerance, and a density is then compared by its moments.
    moments
        Compares a density only by its distribution of the count, its mean and its covariance, and
        those of each label. Of trajectories, it also compares the moments of those of each start
        and end. By default every Gaussian, track and hypothesis must be right.

    Returns
    -------
    Report
        One check for each key at each step, the earliest difference first. If a density is wrong,
        `about["first"]` locates that as `audit` does.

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
    points = checked_sigma_points(linearise, sigma_points)
    oracle = Oracle(filter, accuracy, linearise, trajectories, window, new_track, points)
    document: object = output
    if isinstance(output, str | os.PathLike):
        with within(os.fspath(output), ": "):
            given = read_output(
                document := parse_output(read_bytes(output)), scenario, trajectories
            )
    else:
        given = read_output(output, scenario, trajectories)
    loose = too_loose(tolerance)
    report, seen = judge_output(scenario, given, oracle, tolerance, 1, loose, moments)
    if report.verdict != "fail":
        return report
    staged = None if moments else StagedOutput.of(scenario, document, oracle, tolerance)
    if staged and (location := staged.located(report)):
        notes = [note for note in report.notes if not note.startswith("In the density")]
        about = {**report.about, "first": location.to_dict()}
        report = replace(report, notes=(*notes, location.sentence()), about=about)
    return replace(report, notes=(*report.notes, *_hints(replace(seen, staged=staged))))


def _hints(seen: Observation) -> list[str]:
    """A note on a failure, if rounding, another filter or a convention gives its numbers."""
    from validation.conformance.diagnosis import conventions, known, precision

    if seen.failed and (note := precision.precision_note([seen])):
        return [note]
    is_clear = not seen.failed or seen.largest_error > 10 * seen.tolerance
    if is_clear and (filters := known.other_filters([seen])):
        return [known.other_filter_note(filters)]
    found = conventions.convention(seen, [], with_gates=False)
    return [found.sentence()] if found else []


def assert_correct(
    scenario: Scenario,
    output: Output,
    tolerance: float = TOLERANCE,
    *,
    filter: str = "bayes",
    linearise: str | None = None,
    sigma_points: Settings = None,
    trajectories: str | None = None,
    window: int | None = None,
    new_track: str | None = None,
    accuracy: float | None = None,
    moments: bool = False,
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
        Lets the reference be merged to this accuracy, which is added to the tolerance.
    moments
        Compares a density only by its moments, as on `check`.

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
        scenario,
        output,
        tolerance,
        filter=filter,
        linearise=linearise,
        sigma_points=sigma_points,
        trajectories=trajectories,
        window=window,
        new_track=new_track,
        accuracy=accuracy,
        moments=moments,
    )
    if not report:
        lines = [describe(row) for row in report.checks if row.verdict != "pass"]
        shown = [*lines[:8], *[f"and {len(lines) - 8} more"] * (len(lines) > 8)]
        shown += [note for note in report.notes if not note.startswith(_REPEATS)]
        raise AssertionError("\n  ".join([f"{scenario.name}: {report.summary()}", *shown]))
