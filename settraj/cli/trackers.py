"""The arguments and flags by which `conform` and `grade` run a tracker."""

from typing import Annotated

from settraj.cli.flags import argument, flag

_RUNNING = "Running your tracker"

Command = Annotated[
    list[str],
    argument("-- COMMAND", "Your tracker. It gets a scenario's path, and prints JSON answers."),
]
Timeout = Annotated[float, flag("--timeout SECONDS", _RUNNING, "The time limit for one scenario.")]
Flat = Annotated[
    bool,
    flag("--flat/--no-flat", _RUNNING, "Give it the flat form, which has the model at every step."),
]
Batch = Annotated[
    bool,
    flag(
        "--batch/--no-batch", _RUNNING, "Start it only once, and pass scenarios through a folder."
    ),
]
