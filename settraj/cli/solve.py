"""The command `settraj solve`."""

from typing import Annotated, TypedDict

import typer

import settraj
from settraj.base.errors import UnsupportedError
from settraj.cli import options
from settraj.cli.answer_tables import print_answers
from settraj.cli.console import print_json, progress_bars, remark
from settraj.cli.flags import flag
from settraj.cli.options import OUTPUT, REFERENCE
from settraj.cli.table_flags import ScansLayout
from settraj.cli.verdicts import EXIT_CODES


class _Chosen(TypedDict):
    filter: str
    linearise: str | None
    sigma_points: str | None
    trajectories: str | None
    window: int | None
    new_track: str | None


def command(
    scenario: options.ScenarioPath,
    method: Annotated[
        str, flag("--method NAME", REFERENCE, "The exact engine: auto, enumerate or sum-product.")
    ] = "auto",
    filter: options.Filter = "bayes",
    trajectories: options.Trajectories = None,
    window: options.Window = None,
    new_track: options.NewTrack = None,
    linearise: options.Linearise = None,
    sigma_points: options.SigmaPoints = None,
    accuracy: options.Accuracy = None,
    budget: Annotated[
        float | None,
        flag("--budget SECONDS", REFERENCE, "About how long --accuracy may work; by default, 300."),
    ] = None,
    only: Annotated[
        str | None, flag("--only KEY,KEY", OUTPUT, "Compute only these keys, as in log_evidence.")
    ] = None,
    density: Annotated[
        bool, flag("--density", OUTPUT, "Print the filter's density at each step, as JSON.")
    ] = False,
    as_json: options.Json = False,
    scans: options.Scans = None,
    layout: ScansLayout = None,
) -> None:
    """Compute a scenario's exact posterior, or a filter's answer."""
    loaded = options.load_scenario(scenario, scans, layout, as_json or density)
    chosen: _Chosen = {
        "filter": filter,
        "linearise": linearise,
        "sigma_points": sigma_points,
        "trajectories": trajectories,
        "window": window,
        "new_track": new_track,
    }
    if density:
        if (method, only, accuracy, budget) != ("auto", None, None, None):
            raise UnsupportedError(
                "density: lists all that the filter holds, so it does not go with --method, "
                "--only, --accuracy or --budget"
            )
        print_json(settraj.densities_to_dict(settraj.filter_states(loaded, **chosen)))
        return
    with progress_bars() as progress:
        answers = settraj.solve(
            loaded, method, only, progress, accuracy=accuracy, budget=budget, **chosen
        )
    print_answers(answers, as_json, asked_for=only is not None)
    if accuracy is not None and (reached := answers.accuracy or 0.0) > accuracy:
        remark(
            f"settraj: the accuracy reached is {reached:.2g}, and not {accuracy:g}; raise "
            "--budget, unless rounding is the limit (about 1e-10, and more far from the origin)"
        )
        raise typer.Exit(EXIT_CODES["inconclusive"])
