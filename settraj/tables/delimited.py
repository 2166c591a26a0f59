"""Cutting a text file into a `Table` of cells. The cells stay text, to be parsed when used."""

import re
from contextlib import suppress
from itertools import repeat, zip_longest
from typing import Any

import numpy as np
from numpy.typing import NDArray

from settraj.base import limits
from settraj.base.arrays import Ints
from settraj.base.errors import InputError
from settraj.tables import header
from settraj.tables.header import COMMENT, cells_of, is_comment, split, values_in
from settraj.tables.names import meaning
from settraj.tables.table import GROUPED, Table

_TEXT = np.dtypes.StringDType()
_PREAMBLE, _BATCH = 500, 20_000
_FORMS = {",": "commas", ";": "semicolons", "\t": "tabs", " ": "spaces", "|": "bars"}


def parse_table(text: str, source: str, decimal: str | None) -> Table:
    """Find the delimiter and header of `text`, and split its rows. An empty file has no columns."""
    numbers, lines = _lines(text)
    table = Table(None, [], numbers, source, "an empty file")
    if not len(lines):
        return table
    tail = lines[-_PREAMBLE:].tolist()
    hashed = [line for line in tail if re.match(r"#\w", line)]  # perhaps ids such as #1
    plain = [line for line in tail if not is_comment(line)]
    sample = plain if len(plain) > 1 else plain + [line[1:] for line in hashed] or tail
    delimiter, last = header.find_delimiter(sample), sample[-1].lstrip("#% ")
    names, above, start = header.find_header(lines[:_PREAMBLE].tolist(), last, delimiter)
    heading, line = (lines[above], numbers[above]) if names else ("", 0)
    units = cells_of(lines[start - 1], delimiter) if names and start > above + 1 else []
    kept = (lines != heading) & (np.arange(len(lines)) >= start)
    if any(mark in text for mark in COMMENT):
        kept[_comments(table, lines, np.flatnonzero(kept), names, delimiter)] = False
    numbers, body = numbers[kept], lines[kept].tolist()
    columns = _regular_columns(body, delimiter, names, decimal) or _columns(body, delimiter)
    while columns and columns[-1].dtype == _TEXT and (columns[-1] == "").all():
        columns.pop()
    if names := names and _fitted(names, columns, numbers, delimiter == " " or is_comment(heading)):
        columns += [np.full(len(body), "", _TEXT)] * (len(names) - len(columns))
    form = _FORMS[delimiter] + (f", header on line {line}" if names else ", no header")
    lowered = tuple(name.lower() for name in names) if names else None
    return Table(lowered, columns, numbers, source, form, delimiter, decimal, units)


def _lines(text: str) -> tuple[Ints, NDArray[Any]]:
    """The numbers in the file of the lines that hold more than delimiters, and those lines."""
    text = text.replace("\u2212", "-").replace("\xa0", " ").replace("\x1a", "")
    text = text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
    limits.require_at_most(text.count("\n"), limits.TABLE_ROWS, "table", "lines")
    lines = text.split("\n")
    limits.require_at_most(max(map(len, lines)), 100_000, "table", "characters in a line")
    filled = np.flatnonzero(np.fromiter(map(str.strip, lines, repeat(' \t,;|"')), bool))
    return filled + 1, np.array(lines, object)[filled]


def _comments(
    table: Table, lines: NDArray[Any], body: Ints, names: list[str], delimiter: str
) -> list[int]:
    """The positions among `body` of the comments. "#7,1,2.5" is none, but a row with the id #7."""
    marked = {n: cells_of(lines[n], delimiter) for n in body.tolist() if is_comment(lines[n])}
    shaped = {
        n: cells[0]
        for n, cells in marked.items()
        if re.match(r"#\S", cells[0])
        and values_in(cells[1:]) >= 2 - (len(cells) == len(names))
        and len(cells) <= len(names or cells)
    }
    firsts = {split(lines[n], delimiter)[0].strip() for n in body if shaped and n not in marked}
    numeric = bool(firsts) and values_in(list(firsts)) == len(firsts)
    if numeric and not (names and meaning(names[0])[0] == "id"):
        return list(marked)
    rows = {n for n, first in shaped.items() if first[1:].strip('"') not in firsts}
    for n in sorted(rows)[:numeric]:
        where = f"line {table.lines[n]} was read as a row of {shaped[n]!r:.40}"
        table.warn(f"{where}; if it is a comment, put a space after the #")
    return [n for n in marked if n not in rows]


def _regular_columns(
    body: list[str], delimiter: str, names: list[str], decimal: str | None
) -> list[NDArray[Any]] | None:
    """The columns of a long table whose rows are all alike, through NumPy's fast parser; or `None`.

    A column of plain numbers is parsed at once, unless it has ids such as 1.1 and 1.10.
    """
    sample = _columns(body[:_PREAMBLE], delimiter) if len(body) > _BATCH else []
    limits.require_at_most(len(sample) * len(body), limits.TABLE_CELLS, "table", "cells")
    ids = [c for c, name in enumerate(names) if meaning(name)[0] == "id"]
    kinds = [("", _kind(x, delimiter, c in ids)) for c, x in enumerate(sample) if not decimal]
    mark = None if delimiter == " " else delimiter
    as_text: list[tuple[str, type]] = [("", object)] * len(sample)
    for dtype in (dtype for dtype in (kinds, as_text) if dtype):
        with suppress(ValueError):
            read = np.loadtxt(body, dtype, None, mark, quotechar='"', unpack=True)
            if len(read[0]) == len(body):
                return [np.strings.strip(x.astype(_TEXT)) if x.dtype == object else x for x in read]
    return None


def _kind(cells: NDArray[Any], delimiter: str, is_id: bool) -> type:
    """The type that loses nothing of these cells. 1.234 stays text if it may have thousands."""
    if all(re.fullmatch(r"0|-?[1-9]\d*", cell) for cell in cells):
        return np.int64
    plain = not is_id and all(re.fullmatch(r"[-+.\de]+|nan", cell) for cell in cells)
    sure = any("." in x and (delimiter == "," or not GROUPED["."].fullmatch(x)) for x in cells)
    return float if plain and sure else object


def _columns(body: list[str], delimiter: str) -> list[NDArray[Any]]:
    """The cells of `body` by column, with short rows padded. Batches save memory."""
    batches, width = [], 0
    for first in range(0, len(body), _BATCH):
        rows = [split(line, delimiter) for line in body[first : first + _BATCH]]
        width = max(width, *map(len, rows))
        limits.require_at_most(width * len(body), limits.TABLE_CELLS, "table", "cells")
        batches.append(np.strings.strip(np.array([*zip_longest(*rows, fillvalue="")], _TEXT)))
    return [
        np.concatenate([b[c] if c < len(b) else np.full(len(b[0]), "", _TEXT) for b in batches])
        for c in range(width)
    ]


def _fitted(names: list[str], columns: list[NDArray[Any]], lines: Ints, loose: bool) -> list[str]:
    """The header's `names`, matched to the columns; or none if they turn out to be a title.

    Only a `loose` header, which is a comment or is split at spaces, may be a title.
    """
    if len(names) == len(columns) - 1:  # pandas and R may write an index with no name above it
        for first in (0, 1) if header.names_a_clock(names) else (0,):
            if columns[0].astype(_TEXT).tolist() == [str(i + first) for i in range(len(lines))]:
                return ["", *names]
    if not len(lines) or len(names) == len(columns) or (len(names) > len(columns) and not loose):
        return names
    if not loose:
        line = lines[np.any([cells != "" for cells in columns[len(names) :]], axis=0).argmax()]
        raise InputError(f"line {line}: has more cells than the {len(names)} that the header names")
    roles = [role for name in names if (role := meaning(name)[0])]
    if len(roles) > 2 and header.names_a_clock(names) and roles[0] not in ("step", "time"):
        raise InputError(
            f"the header has {len(names)} names ({' '.join(names):.200}) for {len(columns)} "
            "columns; give each column one name without spaces"
        )
    return []
