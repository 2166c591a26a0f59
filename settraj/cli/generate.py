"""The command `settraj generate`."""

from typing import Annotated

import settraj
from settraj.cli import options
from settraj.cli.case_flags import CaseChoice
from settraj.cli.console import print_json, progress_bars, say
from settraj.cli.flags import flag
from settraj.cli.options import OUTPUT


def command(
    *,
    out: Annotated[str, flag("--out DIR", OUTPUT, "The folder to write into.")],
    formats: Annotated[
        str, flag("--format A,B", OUTPUT, "Forms to write beside json: flat, mat or csv.")
    ] = "json",
    density: Annotated[
        bool, flag("--density/--no-density", OUTPUT, "Write the filter's density too.")
    ] = True,
    force: options.Force = False,
    as_json: options.Json = False,
    filter: options.Filter = "bayes",
    linearise: options.Linearise = None,
    sigma_points: options.SigmaPoints = None,
    trajectories: options.Trajectories = None,
    window: options.Window = None,
    new_track: options.NewTrack = None,
    choice: CaseChoice,
    seed: options.Seed = 0,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Write test scenarios with their exact answers and densities."""
    with progress_bars() as progress:
        campaign = settraj.Campaign(workers, scheduler, progress=progress)
        cases = settraj.generate(
            seed,
            campaign=campaign,
            filter=filter,
            linearise=linearise,
            sigma_points=sigma_points,
            trajectories=trajectories,
            window=window,
            new_track=new_track,
            **choice,
        )
    settraj.write_cases(cases, out, formats.split(","), overwrite=force, density=density)
    if as_json:
        print_json({"out": out, "cases": [dict(case.about) for case in cases]})
    else:
        hunted = {name for case in cases for name in case.hunts}
        say(
            f"Wrote {len(cases)} cases to {out}, which hunt {len(hunted)} faults; "
            "manifest.json lists them."
        )
