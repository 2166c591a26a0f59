"""The command `settraj solve`."""

from typing import Annotated

import typer

import settraj
from settraj.cli import options
from settraj.cli.answer_tables import print_answers
from settraj.cli.console import progress_bars, remark
from settraj.cli.flags import flag
from settraj.cli.options import OUTPUT, REFERENCE
from settraj.cli.table_flags import ScansLayout
from settraj.cli.verdicts import EXIT_CODES


def command(
    scenario: options.ScenarioPath,
    method: Annotated[
        str, flag("--method NAME", REFERENCE, "The exact engine: auto, enumerate or sum-product.")
    ] = "auto",
    filter: options.Filter = "bayes",
    linearise: options.Linearise = None,
    accuracy: options.Accuracy = None,
    budget: Annotated[
        float | None,
        flag("--budget SECONDS", REFERENCE, "About how long --accuracy may work; by default, 300."),
    ] = None,
    only: Annotated[
        str | None, flag("--only KEY,KEY", OUTPUT, "Compute only these keys, as in log_evidence.")
    ] = None,
    as_json: options.Json = False,
    scans: options.Scans = None,
    layout: ScansLayout = None,
) -> None:
    """Compute a scenario's exact posterior, or a filter's answer."""
    loaded = options.load_scenario(scenario, scans, layout, as_json)
    with progress_bars() as progress:
        answers = settraj.solve(
            loaded,
            method,
            only,
            progress,
            filter=filter,
            linearise=linearise,
            accuracy=accuracy,
            budget=budget,
        )
    print_answers(answers, as_json, asked_for=only is not None)
    if accuracy is not None and (reached := answers.accuracy or 0.0) > accuracy:
        remark(
            f"settraj: the accuracy reached is {reached:.2g}, and not {accuracy:g}; raise "
            "--budget, unless rounding is the limit (about 1e-10, and more far from the origin)"
        )
        raise typer.Exit(EXIT_CODES["inconclusive"])
