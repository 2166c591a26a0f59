"""Cutting a text file into a `Table` of cells. The cells stay text, to be parsed when used."""

import re
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from settraj.base import limits
from settraj.base.errors import InputError
from settraj.tables import header
from settraj.tables.header import Line, cells_of, is_comment, split, values_in
from settraj.tables.names import meaning
from settraj.tables.table import Table

_TEXT = np.dtypes.StringDType()
_PREAMBLE, _BATCH = 500, 20_000
_FORMS = {",": "commas", ";": "semicolons", "\t": "tabs", " ": "spaces", "|": "bars"}


def parse_table(text: str, source: str, decimal: str | None) -> Table:
    """Find the delimiter and header of `text`, and split its rows. An empty file has no columns."""
    lines = _lines(text)
    if not lines:
        return Table(None, [], np.empty(0, np.int64), source, "an empty file")
    tail = [line for _, line in lines[-_PREAMBLE:]]
    hashed = [line for line in tail if re.match(r"#\w", line)]  # perhaps ids such as #1
    plain = [line for line in tail if not is_comment(line)]
    sample = plain if len(plain) > 1 else plain + [line[1:] for line in hashed] or tail
    delimiter = header.find_delimiter(sample)
    found = header.find_header(lines[:_PREAMBLE], sample[-1].lstrip("#% "), delimiter)
    heading = next((line for number, line in lines if number == found.line), None)
    body = [item for item in lines[found.start :] if item[1] != heading]
    body = _without_comments(body, found.names, delimiter, source)
    columns = _columns(body, delimiter)
    names = found.names and _fitted(found.names, columns, body, delimiter, heading or "")
    if names:
        columns += [np.full(len(body), "", _TEXT)] * (len(names) - len(columns))
    form = _FORMS[delimiter] + (f", header on line {found.line}" if names else ", no header")
    lowered = tuple(name.lower() for name in names) if names else None
    numbers = np.array([number for number, _ in body], np.int64)
    return Table(lowered, columns, numbers, source, form, delimiter, decimal)


def _lines(text: str) -> list[Line]:
    """The lines that hold more than delimiters, each with its number in the file."""
    text = text.replace("\u2212", "-").replace("\xa0", " ").replace("\x1a", "")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    limits.require_at_most(text.count("\n"), limits.TABLE_ROWS, "table", "lines")
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;|"')]
    longest = max((len(line) for _, line in lines), default=0)
    limits.require_at_most(longest, 100_000, "table", "characters in a line")
    return lines


def _without_comments(
    body: list[Line], names: list[str] | None, delimiter: str, source: str
) -> list[Line]:
    """`body` without its comments. A line such as "#7,1,2.5" is kept, as a row whose id is #7."""
    marked = {n: cells_of(line, delimiter) for n, line in body if is_comment(line)}
    shaped = {
        n: cells[0]
        for n, cells in marked.items()
        if re.match(r"#\S", cells[0])
        and values_in(cells[1:]) >= 2 - (len(cells) == len(names or ()))
        and len(cells) <= len(names or cells)
    }
    if shaped:
        firsts = {split(line, delimiter)[0].strip() for n, line in body if n not in marked}
        numeric = bool(firsts) and values_in(list(firsts)) == len(firsts)
        if not numeric or (names and meaning(names[0])[0] == "id"):
            rows = {n for n, first in shaped.items() if first[1:].strip('"') not in firsts}
            marked = {n: cells for n, cells in marked.items() if n not in rows}
            if numeric and rows:
                warnings.warn(
                    f"{source}: line {min(rows)} was read as a row of {shaped[min(rows)]!r:.40}; "
                    "if it is a comment, put a space after the #",
                    stacklevel=2,
                )
    return [item for item in body if item[0] not in marked] if marked else body


def _columns(body: list[Line], delimiter: str) -> list[NDArray[Any]]:
    """The cells of `body` by column, without trailing blank columns. Batches save memory."""
    batches, width = [], 0
    for first in range(0, len(body), _BATCH):
        rows = [split(line, delimiter) for _, line in body[first : first + _BATCH]]
        width = max(width, *map(len, rows))
        limits.require_at_most(width * len(body), limits.TABLE_CELLS, "table", "cells")
        padded = (row + [""] * (width - len(row)) for row in rows)
        batches.append(
            [np.array([*map(str.strip, cells)], _TEXT) for cells in zip(*padded, strict=True)]
        )
    columns = [
        np.concatenate([b[c] if c < len(b) else np.full(len(b[0]), "", _TEXT) for b in batches])
        for c in range(width)
    ]
    while columns and (columns[-1] == "").all():
        columns.pop()
    return columns


def _fitted(
    names: list[str], columns: list[NDArray[Any]], body: list[Line], delimiter: str, heading: str
) -> list[str] | None:
    """The header's `names`, matched to the columns; or `None` if they turn out to be a title."""
    if len(names) == len(columns) - 1:  # pandas and R may write an index with no name above it
        for first in (0, 1) if header.names_a_clock(names) else (0,):
            if columns[0].tolist() == [str(i + first) for i in range(len(body))]:
                return ["", *names]
    loose = delimiter == " " or is_comment(heading)
    if not body or len(names) == len(columns) or (len(names) > len(columns) and not loose):
        return names
    if not loose:
        line = next(n for n, line in body if len(cells_of(line, delimiter)) > len(names))
        raise InputError(f"line {line}: has more cells than the {len(names)} that the header names")
    roles = [role for name in names if (role := meaning(name)[0])]
    if len(roles) > 2 and header.names_a_clock(names) and roles[0] not in ("step", "time"):
        raise InputError(
            f"the header has {len(names)} names ({' '.join(names):.200}) for {len(columns)} "
            "columns; give each column one name without spaces"
        )
    return None
