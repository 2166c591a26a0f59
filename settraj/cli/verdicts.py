"""Ending a command with a verdict."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, NoReturn

import typer

import settraj
from settraj.cli.console import print_json, say

if TYPE_CHECKING:
    from settraj import Check, Report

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


def interval(check: "Check") -> str:
    if check.interval is None:
        return check.detail or ""
    return f"±{(check.interval[1] - check.interval[0]) / 2:.2g}"


def reserve(paths: Iterable[str | None], force: bool) -> None:
    """Refuse an output file that exists now, and not after the work."""
    from settraj.files.atomic import refuse_existing

    refuse_existing([path for path in paths if path is not None], overwrite=force)


def write_page(report: "Report", path: str | None, force: bool) -> None:
    if path is not None:
        settraj.write_report(report, path, overwrite=force)
