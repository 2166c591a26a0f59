"""Printing. Results go to standard output; progress and errors go to standard error.

Text from a user's file is never read as markup, and its control characters are shown escaped.
"""

import os
import shutil
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from settraj.base.progress import Progress, silent
from settraj.base.text import cell, printable
from settraj.cli.folding import GAP, column_widths, folded

_BOLD = "1"
_STYLES = {"pass": "32", "fail": "1;31", "inconclusive": "33"}
"""ANSI codes: green, bold red and yellow."""


def say(line: str = "") -> None:
    print(printable(line, sys.stdout.encoding))


def remark(line: str) -> None:
    """Print a line on standard error, where it cannot mix with a result that is piped on."""
    print(printable(line, sys.stderr.encoding), file=sys.stderr)


def complain(message: str) -> None:
    remark(f"settraj: error: {message}")


def print_json(document: Any) -> None:
    from settraj.files.documents import format_json

    print(format_json(document))


def print_table(title: str, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table whose cells wrap to fit the terminal, or 160 columns in a pipe.

    Rich is not used here, since importing it takes longer than solving a small scenario.
    """
    encoding, terminal = sys.stdout.encoding, sys.stdout.isatty()
    coloured = terminal and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"

    def styled(text: str, style: str | None) -> str:
        return f"\x1b[{style}m{text}\x1b[0m" if coloured and style else text

    head, *body = ([printable(cell(x), encoding) for x in row] for row in (columns, *rows))
    widths = column_widths([head, *body], shutil.get_terminal_size().columns if terminal else 160)
    rule = "─" if printable("─", encoding) == "─" else "-"
    lines = [styled(printable(title, encoding), _BOLD)] if title else []
    lines += [styled(GAP.join(line).rstrip(), _BOLD) for line in folded(head, widths)]
    lines.append(rule * (sum(widths) + len(GAP) * (len(widths) - 1)))
    for row in body:
        styles = [_STYLES.get(text) for text in row]
        lines += [GAP.join(map(styled, line, styles)).rstrip() for line in folded(row, widths)]
    print(*lines, "", sep="\n")


@contextmanager
def progress_bars() -> Iterator[Progress]:
    """A listener that draws one bar for each unfinished task, if standard error is a terminal."""
    if not sys.stderr.isatty():
        yield silent
        return
    from rich.console import Console
    from rich.progress import BarColumn, TaskID, TextColumn, TimeElapsedColumn
    from rich.progress import Progress as Bars

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn()
    with Bars(*columns, console=Console(stderr=True), transient=True) as bars:
        tasks: dict[str, TaskID] = {}

        def listen(task: str, done: float, total: float) -> None:
            if task not in tasks:
                tasks[task] = bars.add_task(printable(task))
            bars.update(tasks[task], completed=done, total=total, visible=done < total)

        yield listen
