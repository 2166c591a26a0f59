"""Ending a command with a verdict."""

from typing import NoReturn

import typer

import settraj
from settraj.cli.console import print_json, say

EXIT_CODES = {"pass": 0, "fail": 1, "inconclusive": 3}


def conclude(report: "settraj.Report", as_json: bool) -> NoReturn:
    """Print the JSON, or else the notes and the verdict, and exit with the verdict's code."""
    if as_json:
        print_json(report.to_dict())
    else:
        for note in report.notes:
            say(note)
        say(report.summary())
    raise typer.Exit(EXIT_CODES[report.verdict])


def interval(check: "settraj.Check") -> str:
    """The error that a check allows, as ±x; or its detail, if it compares no number."""
    if check.interval is None:
        return check.detail or ""
    return f"±{(check.interval[1] - check.interval[0]) / 2:.2g}"


def write_page(report: "settraj.Report", path: str | None, force: bool) -> None:
    if path is not None:
        settraj.write_report(report, path, overwrite=force)
