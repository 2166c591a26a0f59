"""The command `settraj verify`."""

import os
import textwrap
from collections import defaultdict
from typing import Annotated

import typer

import settraj
from settraj.base.errors import InputError
from settraj.base.text import printable
from settraj.cli import options
from settraj.cli.console import print_table, progress_bars, say
from settraj.cli.flags import argument, flag
from settraj.cli.options import OUTPUT
from settraj.cli.table_flags import ScansLayout
from settraj.cli.verdicts import EXIT_CODES, conclude, interval, write_page

WIDTH = 80


def command(
    scenario: Annotated[
        str | None,
        argument("SCENARIO", "A file or a bundled name; by default, every bundled one."),
    ] = None,
    sampler: options.Sampler = "auto",
    seed: options.Seed = 0,
    accuracy: options.Accuracy = None,
    verbose: Annotated[
        bool,
        flag("--verbose", OUTPUT, "For each check, show the number that came nearest to failing."),
    ] = False,
    all_rows: Annotated[bool, flag("--all-rows", OUTPUT, "Show every comparison.")] = False,
    report: options.ReportPath = None,
    force: options.Force = False,
    as_json: options.Json = False,
    scans: options.Scans = None,
    layout: ScansLayout = None,
) -> None:
    """Cross-check the exact posterior against Monte Carlo."""
    if scenario is None and scans is not None:
        raise InputError("--scans needs a SCENARIO, which gives the model")
    loaded = None if scenario is None else options.load_scenario(scenario, scans, layout, as_json)
    # A file that can be read again goes by its name, so that its reading is checked too.
    is_file = (
        scenario is not None
        and scenario != "-"
        and (os.path.isfile(scenario) or not os.path.lexists(scenario))
    )
    options.refuse_overwriting(force, report)
    with progress_bars() as progress:
        subject = scenario if is_file and scans is None else loaded
        result = settraj.verify(subject, sampler, seed, progress, accuracy=accuracy)
    write_page(result, report, force)
    if as_json:
        conclude(result, as_json)
    for run in result.runs:
        _print_checks(run, passes=verbose or all_rows, all_rows=all_rows)
    print_table(
        "",
        ("scenario", "sampler", "draws", "checks", "verdict"),
        [
            (s["name"], s["sampler"], f"{s['draws']:,}", f"{len(run.checks):,}", s["verdict"])
            for s, run in zip(result.about["scenarios"], result.runs, strict=True)
        ],
    )
    for note in (*result.notes, result.summary()):
        for line in textwrap.wrap(printable(note), WIDTH, break_on_hyphens=False):
            say(line)
    raise typer.Exit(EXIT_CODES[result.verdict])


def _print_checks(run: "settraj.Run", passes: bool, all_rows: bool) -> None:
    """Print the comparison of each check that came nearest to failing, or `all_rows`.

    Those that passed are shown only with `passes`.
    """
    groups = defaultdict(list)
    for number, check in enumerate(run.checks):
        groups[check.name, check.extra.get("against"), number * all_rows].append(check)
    closest = [(max(rows, key=lambda row: row.closeness), len(rows)) for rows in groups.values()]
    shown = [
        (c.name, c.extra.get("against"), n, c.quantity, c.exact, c.estimate, interval(c), c.verdict)
        for c, n in closest
        if passes or c.verdict != "pass"
    ]
    if shown:
        print_table(
            run.scenario.name + ("" if all_rows else ": each check's closest call"),
            ("check", "against", "rows", "quantity", "exact", "estimate", "interval", "verdict"),
            shown,
        )
