"""Ending a command with a verdict."""

from typing import TYPE_CHECKING, NoReturn

import typer

from settraj.cli.console import print_json, say

if TYPE_CHECKING:
    from settraj import Report

EXIT_CODES = {"pass": 0, "fail": 1, "inconclusive": 3}


def conclude(report: "Report", as_json: bool) -> NoReturn:
    """Print the JSON, or else the notes and the verdict, and exit with the verdict's code."""
    if as_json:
        print_json(report.to_dict())
    else:
        for note in report.notes:
            say(note)
        say(report.summary())
    raise typer.Exit(EXIT_CODES[report.verdict])
