"""The command `settraj track`."""

import warnings
from dataclasses import asdict
from typing import Annotated

import settraj
from settraj.base.errors import InputError
from settraj.cli import options, track_notes
from settraj.cli.answer_tables import print_answers
from settraj.cli.console import print_json, print_table, progress_bars, say
from settraj.cli.flags import flag
from settraj.cli.options import OUTPUT
from settraj.cli.table_flags import ScansLayout

MOST_SHOWN = 50
_FILTER = "The filter"
_CAP = "The most hypotheses to keep for a cluster of tracks; 0 keeps all."
_GATE = (
    "The largest squared Mahalanobis distance of a detection; inf is no gate. The default loses "
    "1e-5 of a target's measurements."
)
_LINEARISE = "Give extended to use the extended Kalman step, as a nonlinear model needs."
_PRUNING = "joint keeps a list for each cluster of tracks; paper keeps one, as the paper does."


def command(
    scenario: options.ScenarioPath,
    hypotheses: Annotated[int, flag("--hypotheses N", _FILTER, _CAP, min=0)] = 300,
    gate: Annotated[float | None, flag("--gate G", _FILTER, _GATE)] = None,
    window: Annotated[
        int | None, flag("--window L", _FILTER, "Smooth over L scans; by default, over all.", min=1)
    ] = None,
    pruning: Annotated[str, flag("--pruning RULE", _FILTER, _PRUNING)] = "joint",
    glmb: Annotated[bool, flag("--glmb", _FILTER, "Run the delta-GLMB filter instead.")] = False,
    linearise: Annotated[str | None, flag("--linearise HOW", _FILTER, _LINEARISE)] = None,
    answers: Annotated[
        bool, flag("--answers", OUTPUT, "Print the posterior as solve does, not trajectories.")
    ] = False,
    form: Annotated[
        str | None,
        flag("--format FORM", OUTPUT, "Print every state: json, csv or mot (MOTChallenge)."),
    ] = None,
    detections: Annotated[
        bool, flag("--detections", OUTPUT, "With --format csv, add each state's detection.")
    ] = False,
    plot: Annotated[
        str | None, flag("--plot FILE.png", OUTPUT, "Also draw the tracks over the detections.")
    ] = None,
    force: options.Force = False,
    as_json: options.Json = False,
    scans: options.Scans = None,
    layout: ScansLayout = None,
) -> None:
    """Estimate trajectories with the pruned trajectory filter.

    It prints those of the heaviest hypothesis, and says how much weight pruning lost.
    """
    from settraj.files import track_tables
    from settraj.files.figures import write_figures

    if form not in (None, "json", "csv", "mot"):
        raise InputError(f"--format: expected json, csv or mot, got {form!r}")
    if form in ("csv", "mot") and (as_json or answers):
        raise InputError(f"--format {form} takes neither --json nor --answers")
    if detections and (form != "csv" or glmb):
        raise InputError("--detections needs --format csv, and does not take --glmb")
    if glmb and (answers or window):
        raise InputError("--glmb keeps no past states, so it takes neither --answers nor --window")
    if answers and plot is not None:
        raise InputError("--plot draws trajectories, so it does not take --answers")
    options.refuse_overwriting(force, plot)
    form, cap = "json" if as_json else form, hypotheses or None
    loaded = _load(scenario, scans, layout, quiet=form == "json")
    if form == "mot":
        track_tables.require_boxes(loaded)

    if answers:
        with progress_bars() as progress:
            given = settraj.track_answers(
                loaded, cap, gate, window, pruning, progress, linearise=linearise
            )
        print_answers(given, form == "json")
        targets = max(step.target_count or 0 for step in given.filtered or ())
        _report((given.about or {})["pruned"], targets, form)
        return
    with progress_bars() as progress:
        tracker = (
            settraj.track_glmb(loaded, cap, gate, pruning, progress=progress, linearise=linearise)
            if glmb
            else settraj.track(loaded, cap, gate, window, pruning, progress, linearise=linearise)
        )
    estimate, pruned = tracker.estimate(), [asdict(step) for step in tracker.pruned]
    if plot is not None:
        write_figures({plot: settraj.plot_tracks(loaded, estimate)}, overwrite=force)
    if form == "json":
        about = {"best_weight": float(tracker.weights.max()), "pruned": pruned}
        print_json({**settraj.trajectories_to_dict(estimate), "about": about})
    elif form == "csv":
        for line in track_tables.csv_text(estimate, loaded, detections).splitlines():
            say(line)
    elif form == "mot":
        for line in track_tables.mot_text(estimate, loaded).splitlines():
            say(line)
    else:
        _show(estimate)
    _report(pruned, len(estimate), form)


def _load(path: str, scans: str | None, layout: ScansLayout, quiet: bool) -> "settraj.Scenario":
    """The scenario, with a warning of any measurement that its clutter box leaves out."""
    scenario, rows = options.load_scenario(path, None, layout if scans is None else None), None
    if scans is not None:
        loaded = options.load_scans(scans, scenario, layout, quiet)
        of_old_scans = ("times", "confidences")
        about = {key: value for key, value in scenario.about.items() if key not in of_old_scans}
        scenario, rows = loaded.scenario.replace(about=about), loaded.rows
    if warning := track_notes.box_warning(scenario, scans, rows):
        warnings.warn(warning, stacklevel=1)
    return scenario


def _show(estimate: "settraj.TrajectorySet") -> None:
    shown = estimate.trajectories[:MOST_SHOWN]
    part = f", of which the first {MOST_SHOWN} are shown" * (len(shown) < len(estimate))
    print_table(
        f"{len(estimate)} trajectories{part}; --format json, csv or mot gives every state",
        ("start", "end", "first state", "last state"),
        [(t.start, t.end, t.states[0].tolist(), t.states[-1].tolist()) for t in shown],
    )


def _report(pruned: track_notes.Steps, trajectories: float, form: str | None) -> None:
    """Say what pruning lost, unless a `form` is printed, and warn if the cap may have decided."""
    for line in track_notes.losses(pruned) if form is None else ():
        say(line)
    if warning := track_notes.cap_warning(pruned, trajectories):
        warnings.warn(warning, stacklevel=1)
