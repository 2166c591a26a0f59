"""The command `settraj conform`."""

from collections.abc import Sequence
from typing import Annotated

import typer

import settraj
from settraj.cli import options, settings, trackers
from settraj.cli.case_flags import CASES, CaseChoice
from settraj.cli.console import print_table, progress_bars, remark
from settraj.cli.flags import flag
from settraj.cli.options import OUTPUT
from settraj.cli.verdicts import conclude, write_page

SHOWN = 5


def command(
    context: typer.Context,
    tracker: settings.Command = None,
    *,
    filter: options.Filter = "bayes",
    require: Annotated[
        str,
        flag("--require WHICH", OUTPUT, "The verdict that gives the exit code: equations, or all."),
    ] = "all",
    linearise: options.Linearise = None,
    sigma_points: options.SigmaPoints = None,
    trajectories: options.Trajectories = None,
    window: options.Window = None,
    new_track: options.NewTrack = None,
    accuracy: options.Accuracy = None,
    tolerance: options.Tolerance = 1e-6,
    moments: options.Moments = False,
    flat: trackers.Flat = False,
    batch: trackers.Batch = False,
    timeout: trackers.Timeout = 30.0,
    choice: CaseChoice,
    case: Annotated[
        list[str] | None,
        flag(
            "--case SCENARIO", CASES, "Run this scenario, and no generated ones. May be repeated."
        ),
    ] = None,
    seed: options.Seed = 0,
    shrink: Annotated[
        bool, flag("--shrink/--no-shrink", OUTPUT, "Reduce each kind of failure to a small case.")
    ] = True,
    out: Annotated[
        str, flag("--out DIR", OUTPUT, "Where to save the failing scenarios.")
    ] = "settraj-failures",
    junit: Annotated[str | None, flag("--junit FILE.xml", OUTPUT, "Also write JUnit XML.")] = None,
    report: options.ReportPath = None,
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Run a tracker on generated cases, and say where it goes wrong."""
    tracker = tracker or []
    if line := settings.whole_command(context, tracker):
        remark(f"Running, from {settings.FILE}: {line}")
    scenarios = [options.load_scenario(path) for path in case] if case else None
    options.refuse_overwriting(force, report, junit)
    with progress_bars() as progress:
        result = settraj.conform(
            tracker,
            seed,
            scenarios=scenarios,
            tolerance=tolerance,
            timeout=timeout,
            shrinking=shrink and not case,
            save_to=None if case else out,
            progress=progress,
            accuracy=accuracy,
            moments=moments,
            require=require,
            flat=flat,
            batch=batch,
            filter=filter,
            linearise=linearise,
            sigma_points=sigma_points,
            trajectories=trajectories,
            window=window,
            new_track=new_track,
            **choice,
        )
    write_page(result, report, force)
    if junit is not None:
        settraj.write_junit(result, junit, overwrite=force)
    verdicts = result.about["verdicts"]
    equations_fail = verdicts["equations"] == "fail"
    rows = _unexplained(result, equations_fail)
    if rows and not as_json and not result.about.get("matching_filters"):
        print_table("Some cases that did not pass", ("case", "verdict", "first difference"), rows)
    # Where the equations are wrong, every condition fails, and the table would say nothing.
    if verdicts["robustness"] == "fail" and not equations_fail and not as_json:
        print_table("Robustness", *result.conditions())
    conclude(result, as_json)


def _unexplained(
    result: "settraj.Report", equations_fail: bool
) -> Sequence[tuple[str, str, str | None]]:
    """Rows for a few cases that did not pass, and that the report's notes do not account for.

    The notes give one failure for each cause. Where they also place it or reproduce its numbers,
    the other cases of that cause add nothing.
    """
    causes = result.about.get("causes", ())
    details = {cause["first_difference"].get("detail") for cause in causes}
    explained = {name for c in causes if c["first"] or c["parts"] for name in c["cases"]}
    rows = {
        c.detail: (c.name, c.verdict, c.detail)
        for c in reversed(result.checks)
        if c.verdict != "pass" and c.extra and c.detail not in details and c.name not in explained
        if not c.extra["conditions"] or (c.is_required and not equations_fail)
    }
    return list(rows.values())[::-1][:SHOWN]
