"""The command `settraj adapter`."""

from typing import Annotated

import settraj
from settraj.cli import options
from settraj.cli.console import say
from settraj.cli.flags import argument, flag
from settraj.cli.options import OUTPUT


def command(
    language: Annotated[str, argument("LANGUAGE", "python or matlab.")],
    filter: options.Filter = "bayes",
    out: Annotated[str, flag("--out DIR", OUTPUT, "The folder to write into.")] = ".",
    force: options.Force = False,
) -> None:
    """Write a starter script that connects your filter to conform."""
    commands = settraj.write_adapter(out, language.lower(), filter, overwrite=force)
    suffix = "py" if len(commands) == 1 else "m"
    where = "here" if out == "." else f"in {out}"
    say(f"Wrote adapter.{suffix} and settraj_serve.{suffix} {where}. Fill in the first, and run:")
    for line in commands:
        say(f"  {line}")
    if suffix == "m":
        say("The helper is written for both, but tested only in Octave.")
