"""The command `settraj adapter`."""

from typing import Annotated

import settraj
from settraj.cli import options
from settraj.cli.case_flags import Motions, Sensors
from settraj.cli.console import say
from settraj.cli.flags import argument, flag
from settraj.cli.options import OUTPUT


def command(
    language: Annotated[str, argument("LANGUAGE", "python or matlab.")],
    filter: options.Filter = "bayes",
    trajectories: options.Trajectories = None,
    window: options.Window = None,
    new_track: options.NewTrack = None,
    linearise: options.Linearise = None,
    sigma_points: options.SigmaPoints = None,
    motions: Motions = None,
    sensors: Sensors = None,
    log: Annotated[
        bool, flag("--log", OUTPUT, "Write a logger for audit, to call from your own script.")
    ] = False,
    out: Annotated[str, flag("--out DIR", OUTPUT, "The folder to write into.")] = ".",
    force: options.Force = False,
) -> None:
    """Write a logger for audit, or a starter adapter for conform."""
    where = "here" if out == "." else f"in {out}"
    suffix = "py" if language.lower() == "python" else "m"
    if log:
        if linearise or sigma_points or motions or sensors:
            raise settraj.InputError(
                "--linearise, --sigma-points, --motions and --sensors are for an adapter; give a "
                "logger its step in your script, or give it to settraj audit"
            )
        lines = settraj.write_logger(
            out,
            language.lower(),
            filter,
            overwrite=force,
            trajectories=trajectories,
            window=window,
            new_track=new_track,
        )
        say(f"Wrote settraj_log.{suffix} {where}. Add lines like these to your script:")
        for line in lines:
            say(f"  {line}")
        say("Give the logger your gate, prune, merge and cap too. Run the script, and then:")
        say("  settraj audit run.log.json")
    else:
        commands = settraj.write_adapter(
            out,
            language.lower(),
            filter,
            overwrite=force,
            settings=True,
            linearise=linearise,
            sigma_points=sigma_points,
            motions=motions,
            sensors=sensors,
            trajectories=trajectories,
            window=window,
            new_track=new_track,
        )
        names = f"adapter.{suffix}, settraj_serve.{suffix} and settraj.toml"
        if commands != ["settraj conform"]:
            names = f"adapter.{suffix} and settraj_serve.{suffix}"
            say("Kept your settraj.toml, which has other settings.")
        say(f"Wrote {names} {where}. Fill in the first, and run{' there' * (out != '.')}:")
        for line in commands:
            say(f"  {line}")
    if suffix == "m":
        say("The helper is written for both, but tested only in Octave.")
