"""The command `settraj grade`."""

from typing import Annotated

import typer

import settraj
from settraj.base.errors import InputError
from settraj.cli import options, trackers
from settraj.cli.console import print_json, print_table, progress_bars, say
from settraj.cli.flags import flag
from settraj.cli.options import OUTPUT, REFERENCE
from settraj.cli.verdicts import EXIT_CODES, write_page

_RUNS, _SCORING = "The runs", "If your tracker gives trajectories"
_TRUTH = "Simulate nothing, and grade the scenario's own scans against these true trajectories."
_ESTIMATES = "Whether they are online or smoothed; auto runs the tracker again to find out."
_CUTOFF = "GOSPA's cut-off distance; by default, ten standard deviations of a measurement."
_SWITCH = "The cost of a track switch; by default, half the cut-off."
_DIMS = "The axes of the state to score, from 1; by default, those that are measured."


def command(
    scenario: options.ScenarioPath,
    tracker: trackers.Command,
    runs: Annotated[int, flag("--runs N", _RUNS, "The number of simulated runs.")] = 50,
    steps: Annotated[
        int | None, flag("--steps K", _RUNS, "The length of a run; by default, the scenario's.")
    ] = None,
    truth: Annotated[str | None, flag("--truth FILE", _RUNS, _TRUTH)] = None,
    seed: options.Seed = 0,
    flat: trackers.Flat = False,
    batch: trackers.Batch = False,
    timeout: trackers.Timeout = 30.0,
    filter: options.Filter = "bayes",
    linearise: options.Linearise = None,
    sigma_points: options.SigmaPoints = None,
    accuracy: Annotated[
        float, flag("--accuracy E", REFERENCE, "The error allowed in the Bayes posterior.")
    ] = 1e-3,
    budget: Annotated[
        float,
        flag("--budget SECONDS", REFERENCE, "About how long to work on each run's posterior."),
    ] = 10.0,
    estimates: Annotated[str, flag("--estimates KIND", _SCORING, _ESTIMATES)] = "auto",
    cutoff: Annotated[float | None, flag("--cutoff C", _SCORING, _CUTOFF)] = None,
    order: Annotated[float, flag("--order P", _SCORING, "GOSPA's order, at least 1.")] = 2,
    switch_cost: Annotated[float | None, flag("--switch-cost G", _SCORING, _SWITCH)] = None,
    dims: Annotated[str | None, flag("--dims I,J", _SCORING, _DIMS)] = None,
    threshold: Annotated[
        float | None, flag("--threshold X", OUTPUT, "Pass only if the overall error is below X.")
    ] = None,
    out: Annotated[
        str, flag("--out DIR", OUTPUT, "Where to save the worst run.")
    ] = "settraj-grades",
    report: options.ReportPath = None,
    force: options.Force = False,
    as_json: options.Json = False,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Measure how far an approximate tracker is from the best possible.

    The tracker keeps its gates and pruning, and runs on simulations of the scenario's model.
    """
    if dims is not None and not all(word.strip().isdecimal() for word in dims.split(",")):
        raise InputError(f"--dims: expected axes such as 1,3, got {dims!r}")
    loaded = options.load_scenario(scenario)
    options.refuse_overwriting(force, report)
    with progress_bars() as progress:
        result = settraj.grade(
            *(loaded, tracker, runs, steps, seed),
            filter=filter,
            linearise=linearise,
            sigma_points=sigma_points,
            accuracy=accuracy,
            budget=budget,
            estimates=estimates,
            cutoff=cutoff,
            order=order,
            switch_cost=switch_cost,
            dims=None if dims is None else [int(word) for word in dims.split(",")],
            threshold=threshold,
            timeout=timeout,
            flat=flat,
            batch=batch,
            save_to=out,
            campaign=settraj.Campaign(workers, scheduler, progress=progress),
            truth=None if truth is None else settraj.read_trajectories(truth),
        )
    write_page(result, report, force)
    if as_json:
        print_json(result.to_dict())
    else:
        for table in result.tables():
            print_table(*table)
        for line in (*result.notes, result.summary()):
            say(line)
    raise typer.Exit(EXIT_CODES[result.verdict] if result.checks else 0)
