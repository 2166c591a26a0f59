from typing import Annotated

import typer

import settraj
from settraj.cli import options, restrictions
from settraj.cli.console import print_table, progress_bars
from settraj.cli.verdicts import conclude, reserve, write_page

SHOWN = 10


def command(
    words: Annotated[
        list[str],
        typer.Argument(
            metavar="-- COMMAND...", help="It gets a scenario's path, and prints its answers."
        ),
    ],
    seed: options.Seed = 0,
    count: restrictions.Count = None,
    tolerance: options.Tolerance = 1e-6,
    timeout: Annotated[
        float, typer.Option(metavar="SECONDS", help="The time limit for one case.")
    ] = 30.0,
    case: Annotated[
        list[str] | None,
        typer.Option(metavar="SCENARIO", help="Run this scenario, and no generated ones."),
    ] = None,
    shrink: Annotated[
        bool, typer.Option(help="Shrink the smallest generated case that fails.")
    ] = True,
    out: Annotated[
        str, typer.Option(metavar="DIR", help="Where to save the failing scenario.")
    ] = "settraj-failures",
    junit: Annotated[
        str | None, typer.Option(metavar="FILE.xml", help="Also write JUnit XML.")
    ] = None,
    report: options.ReportPath = None,
    models: restrictions.Models = None,
    births: restrictions.Births = None,
    without: restrictions.Without = None,
    max_steps: restrictions.MaxSteps = None,
    max_measurements: restrictions.MaxMeasurements = None,
    max_components: restrictions.MaxComponents = None,
    state_size: restrictions.StateSize = None,
    measurement_size: restrictions.MeasurementSize = None,
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Run a tracker on generated cases, and say where it first goes wrong."""
    sizes = max_steps, max_measurements, max_components, state_size, measurement_size
    support = restrictions.support(models, births, without, *sizes)
    scenarios = (
        [options.load_scenario(path, None, None, None, None) for path in case] if case else None
    )
    reserve([report, junit], force)
    with progress_bars() as progress:
        result = settraj.conform(
            words,
            seed,
            count,
            support=support,
            scenarios=scenarios,
            tolerance=tolerance,
            timeout=timeout,
            shrinking=shrink and not case,
            save_to=None if case else out,
            progress=progress,
        )
    write_page(result, report, force)
    if junit is not None:
        settraj.write_junit(result, junit, overwrite=force)
    problems = [(c.name, c.verdict, c.detail) for c in result.checks if c.verdict != "pass"]
    if problems and not as_json:
        title = f"The first {SHOWN} of {len(problems)} cases that did not pass" * (
            len(problems) > SHOWN
        )
        print_table(title, ("case", "verdict", "first difference"), problems[:SHOWN])
    conclude(result, as_json)
