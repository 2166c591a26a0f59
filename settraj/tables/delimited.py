"""Cutting a text file into a `Table` of cells. The cells stay text, to be parsed when used."""

import io
import re
import warnings
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np

from settraj.base import limits
from settraj.base.arrays import Ints
from settraj.base.errors import InputError
from settraj.tables import header
from settraj.tables.header import cells_of, is_comment, split, values_in
from settraj.tables.names import meaning
from settraj.tables.table import GROUPED, TEXT, Cells, Table

_PREAMBLE, _LONG = 500, 20_000
_FORMS = {",": "commas", ";": "semicolons", "\t": "tabs", " ": "spaces", "|": "bars"}


def parse_table(text: str, file: Table) -> Table:
    """The table of this `file`, filled from its `text`. An empty file gives no columns."""
    text = text.replace("\u2212", "-").replace("\xa0", " ").replace("\x1a", "")
    text = text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
    count = text.count("\n", 0, -2 if text.endswith("\n\n") else -1) + 1
    limits.require_at_most(count, limits.TABLE_ROWS, "table", "lines")
    if not (top := _lines(text, 2 * _PREAMBLE)):
        return file
    places, lines = list(top), list(top.values())
    hashed = [line[1:] for line in lines if re.match(r"#\w", line)]  # perhaps ids such as #1
    plain = [line for line in lines if not is_comment(line)]
    sample = plain if len(plain) > 1 else plain + hashed or lines
    delimiter, last = header.find_delimiter(sample), sample[-1].lstrip("#% ")
    names, above, start = header.find_header(lines[:_PREAMBLE], last, delimiter)
    heading, skipped = lines[above] if names else "", places[start - 1] if start else 0
    units = cells_of(lines[start - 1], delimiter) if names and start > above + 1 else []
    typical = [x for x in lines[start:] if x != heading and not is_comment(x) and count > _LONG]
    kinds = _kinds(_columns(typical, delimiter), names, delimiter, file.layout.decimal)
    numbers = np.arange(skipped, count) + 1
    # If each line starts with a number, none is blank, a comment or a header.
    if object in kinds[:1] or not (columns := _by_pandas(text, delimiter, kinds, skipped, count)):
        rows = {n: line for n, line in _lines(text).items() if n > skipped and line != heading}
        for number in _comments(file, rows, names, delimiter):
            del rows[number]
        numbers, body = np.fromiter(rows, np.int64), "\n".join(rows.values())
        tries = (
            _by_pandas(body, delimiter, k, 0, len(rows)) for k in (kinds, [object] * len(kinds))
        )
        columns = next(filter(None, tries), None) or _columns([*rows.values()], delimiter)
    while columns and columns[-1].dtype == TEXT and (columns[-1] == "").all():
        columns.pop()
    if names := names and _fitted(names, columns, numbers, delimiter == " " or is_comment(heading)):
        columns += [np.full(len(numbers), "", TEXT)] * (len(names) - len(columns))
    form = _FORMS[delimiter] + (f", header on line {places[above]}" if names else ", no header")
    lowered = tuple(name.lower() for name in names) if names else None
    return Table(file.source, file.layout, form, lowered, columns, numbers, delimiter, units)


def _lines(text: str, most: int | None = None) -> dict[int, str]:
    """The lines that hold more than delimiters, by their numbers from 1; or the first `most`."""
    lines = enumerate((match[0] for match in re.finditer("(?m)^.*", text)), 1)
    filled = dict(islice((pair for pair in lines if pair[1].strip(' \t,;|"')), most))
    longest = max(map(len, filled.values()), default=0)
    limits.require_at_most(longest, 100_000, "table", "characters in a line")
    return filled


def _comments(table: Table, lines: dict[int, str], names: list[str], delimiter: str) -> list[int]:
    """The numbers of the `lines` that are comments. "#7,1,2.5" is none, but a row of the id #7."""
    marked = {n: cells_of(line, delimiter) for n, line in lines.items() if is_comment(line)}
    fitting = {n: cells for n, cells in marked.items() if len(cells) <= len(names or cells)}
    valued = (n for n, x in fitting.items() if values_in(x[1:]) >= 2 - (len(x) == len(names)))
    shaped = {n: marked[n][0] for n in valued if re.match(r"#\S", marked[n][0])}
    firsts = {split(lines[n], delimiter)[0].strip() for n in lines if shaped and n not in marked}
    numeric = bool(firsts) and values_in(list(firsts)) == len(firsts)
    if numeric and not (names and meaning(names[0])[0] == "id"):
        return list(marked)
    rows = {n for n, first in shaped.items() if first[1:].strip('"') not in firsts}
    for n in sorted(rows)[:numeric]:
        where = f"line {n} was read as a row of {shaped[n]!r:.40}"
        table.warn(f"{where}; if it is a comment, put a space after the #")
    return [n for n in marked if n not in rows]


def _by_pandas(text: str, mark: str, kinds: list[Any], skip: int, end: int) -> list[Cells] | None:
    """A long table's columns, if each line after `skip` up to `end` is a row of these `kinds`."""
    if not kinds or "\0" in text:
        return None
    import pandas

    limits.require_at_most(end * len(kinds), limits.TABLE_CELLS, "table", "cells")
    options = {
        "sep": r"\s+" if mark == " " else mark,
        "names": range(len(kinds)),
        # Whole numbers are left to be inferred: if they were asked for, 1.000 would pass as 1.
        "dtype": {c: kind for c, kind in enumerate(kinds) if kind is not np.int64},
        "na_values": {c: ["", "nan", "NaN"] for c, kind in enumerate(kinds) if c and kind is float},
        "skiprows": skip,
        "keep_default_na": False,
        "skipinitialspace": True,
    }
    if np.lib.NumpyVersion(pandas.__version__) < "3.1.0":  # later ones always round correctly
        options["float_precision"] = "round_trip"
    with suppress(ValueError, Warning), warnings.catch_warnings(action="error"):
        frame = pandas.read_csv(io.BytesIO(text.encode()), index_col=False, **options)
        if len(frame) == end - skip and list(frame.dtypes) == kinds:
            read = (frame[column].to_numpy() for column in frame)
            return [np.strings.strip(x.astype(TEXT)) if x.dtype == object else x for x in read]
    return None


def _kinds(sample: list[Cells], names: list[str], delimiter: str, mark: str | None) -> list[type]:
    """The types that lose nothing of these columns. Ids such as 1.10 stay text, and so does 1.234
    if it may have thousands."""
    kinds: list[type] = []
    ids = [c for c, name in enumerate(names) if meaning(name)[0] == "id"] or [1]
    for column, cells in enumerate(sample):
        whole = all(re.fullmatch(r"0|-?[1-9]\d*", cell) for cell in cells)
        plain = column not in ids and all(re.fullmatch(r"[-+.\deE]*|nan|NaN", x) for x in cells)
        sure = any("." in x and (delimiter == "," or not GROUPED["."].fullmatch(x)) for x in cells)
        kinds.append(np.int64 if whole else float if plain and sure and not mark else object)
    return kinds


def _columns(rows: list[str], delimiter: str) -> list[Cells]:
    """The cells of `rows` by column, as text, with short rows padded."""
    width = max((len(split(row, delimiter)) for row in rows), default=0)
    limits.require_at_most(width * len(rows), limits.TABLE_CELLS, "table", "cells")
    grid = np.full((len(rows), width), "", TEXT)
    for row, cells in enumerate(split(line, delimiter) for line in rows):
        grid[row, : len(cells)] = cells
    return list(np.strings.strip(grid).T)


def _fitted(names: list[str], columns: list[Cells], lines: Ints, loose: bool) -> list[str]:
    """The header's `names`, matched to the columns; or none if they turn out to be a title.

    Only a `loose` header, which is a comment or is split at spaces, may be a title.
    """
    if len(names) == len(columns) - 1:  # pandas and R may write an index with no name above it
        for first in (0, 1) if header.names_a_clock(names) else (0,):
            if columns[0].astype(TEXT).tolist() == [str(i + first) for i in range(len(lines))]:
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
