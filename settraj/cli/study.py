"""The command `settraj study`."""

from typing import Annotated

import settraj
from settraj.base.errors import InputError
from settraj.cli import options
from settraj.cli.console import print_table, progress_bars
from settraj.cli.flags import OTHER, argument, flag
from settraj.cli.options import OUTPUT
from settraj.cli.verdicts import conclude

_STUDIES = "faults, sensitivity, false-alarms, calibration, naming, pruning or accuracy."


def command(
    name: Annotated[str, argument("STUDY", _STUDIES)],
    runs: Annotated[
        int | None, flag("--runs N", OTHER, "The study's size; by default, the manual's.", min=1)
    ] = None,
    seed: options.Seed = 0,
    plot: Annotated[
        str | None, flag("--plot FILE.png", OUTPUT, "Also draw the pruning study's figure.")
    ] = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Measure how reliable settraj's verdicts and approximations are.

    Each study takes minutes, and resumes if it is interrupted.
    """
    from settraj.files.figures import write_figures

    if plot is not None and name != "pruning":
        raise InputError("--plot: only the pruning study has a figure")
    options.refuse_overwriting(force, plot)
    with progress_bars() as progress:
        result = settraj.study(
            name, runs, seed, settraj.Campaign(workers, scheduler, progress=progress)
        )
    if plot is not None:
        write_figures({plot: result.figure}, overwrite=force)
    for table in () if as_json else result.tables:
        print_table(table.title, table.columns, table.rows)
    conclude(result, as_json)
