"""The command `settraj sample`."""

from typing import Annotated

import typer

import settraj
from settraj.cli import options
from settraj.cli.answer_tables import print_answers
from settraj.cli.console import progress_bars, remark, say
from settraj.cli.flags import flag
from settraj.cli.table_flags import ScansLayout
from settraj.cli.verdicts import EXIT_CODES


def command(
    scenario: options.ScenarioPath,
    sampler: options.Sampler = "auto",
    standard_error: Annotated[
        float,
        flag("--standard-error X", "Sampling", "The standard error to reach in each probability."),
    ] = 0.005,
    seed: options.Seed = 0,
    as_json: options.Json = False,
    scans: options.Scans = None,
    layout: ScansLayout = None,
) -> None:
    """Estimate a scenario's posterior by Monte Carlo.

    It exits with 3 if the sampler's diagnostics say that it cannot be trusted.
    """
    loaded = options.load_scenario(scenario, scans, layout, as_json)
    with progress_bars() as progress:
        estimate = settraj.sample(loaded, sampler, seed, standard_error, progress=progress)
    print_answers(estimate.answers, as_json)
    if not as_json:
        if reason := (estimate.answers.about or {}).get("took_over"):
            say(f"{reason}; so {estimate.sampler} took over, and gives no log_evidence")
        say(
            f"{estimate.sampler}: {estimate.draw_count:,} draws in {estimate.replicates} "
            f"independent runs, worth about {estimate.effective_draws:,.0f}; "
            "± is one standard error"
        )
    for problem in estimate.problems:
        remark(f"settraj: inconclusive: {problem}")
    if estimate.problems:
        raise typer.Exit(EXIT_CODES["inconclusive"])
