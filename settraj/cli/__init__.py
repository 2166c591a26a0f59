"""The `settraj` command. It parses, calls the public API and prints; it computes nothing.

Each command is the function `command` of its own module. Those modules import nothing heavy at
the top, so that `--help` answers at once.
"""

import atexit
import gc
import importlib
import os
import signal
import sys
import traceback
import warnings
from typing import Annotated, NoReturn

import typer

import settraj
from settraj.base.errors import SettrajError
from settraj.base.text import printable
from settraj.cli.console import complain
from settraj.cli.flags import AppWithHeadings, CommandWithHeadings, with_groups_expanded

COMMANDS = {
    "Compute a posterior": ("solve", "sample"),
    "Test your own tracker": ("audit", "check", "conform", "grade", "adapter", "generate"),
    "Track and score": ("simulate", "fit", "track", "score"),
    "Check settraj and the paper": ("verify", "theory", "reproduce", "study"),
}
"""The commands, under the headings that `settraj --help` gives them."""
_READER_LEFT = 141  # what a shell reports of any program that writes to a closed pipe


def _show_version(asked: bool) -> None:
    if asked:
        print(f"settraj {settraj.__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Exact multi-target tracking posteriors, to test trackers against.

    `settraj COMMAND --help` explains a command. Exit codes: 0 pass, 1 fail, 2 bad input or a
    limit exceeded, 3 inconclusive, 4 a fault in settraj itself.
    """


def build_app() -> typer.Typer:
    app = typer.Typer(
        cls=AppWithHeadings,
        callback=_root,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    for heading, names in COMMANDS.items():
        for name in names:
            command = with_groups_expanded(importlib.import_module(f"settraj.cli.{name}").command)
            app.command(name, cls=CommandWithHeadings, rich_help_panel=heading)(command)
    return app


def main() -> None:
    """Run the command line, and turn each kind of error into its message and exit code."""
    # Unwinding on these, as on Ctrl-C, removes temporary files and ends child processes.
    for name in ("SIGTERM", "SIGHUP", "SIGQUIT"):
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) != signal.SIG_IGN:
            signal.signal(getattr(signal, name), lambda number, frame: sys.exit(128 + number))
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):  # our matrices are small
        os.environ.setdefault(name, "1")
    # Imports make many objects and no garbage. Searching them, as they load and again at exit,
    # would take a fifth of a short run.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    warnings.formatwarning = lambda message, *_, **__: (
        f"settraj: warning: {printable(str(message))}\n"
    )
    try:
        build_app()(prog_name="settraj")
    except (SettrajError, OSError) as error:
        complain(str(error))
        sys.exit(2)
    except MemoryError:
        complain("out of memory; use fewer steps or measurements, or ask for fewer keys")
        sys.exit(2)
    except SystemExit as leaving:
        # On a closed pipe or an abort Typer exits with 1, which here means a wrong tracker.
        if isinstance(leaving.__context__, BrokenPipeError):
            sys.exit(_READER_LEFT)
        if isinstance(leaving.__context__, typer.Abort):
            _crash()
        raise
    except Exception:
        _crash()


def _crash() -> NoReturn:
    traceback.print_exc()
    complain("this is a fault in settraj, and no verdict on your tracker; please report it")
    sys.exit(4)
