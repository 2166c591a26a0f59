"""Cutting a text file into a `Table`. Cells stay text, except for a long file's plain numbers."""

import io
import re
import warnings
from contextlib import suppress
from itertools import compress, islice, zip_longest

import numpy as np

from settraj.base import limits
from settraj.base.arrays import Ints
from settraj.base.errors import InputError
from settraj.tables import header
from settraj.tables.header import cells_of, is_comment, split, values_in
from settraj.tables.names import role_of
from settraj.tables.table import GROUPED, LONG, MARKS, MISSING, TEXT, Cells, Table

_PREAMBLE, _BLANK = 500, {"", "nan", "NaN", "None", *MISSING, *map(str.upper, MISSING)}
_FORMS = {",": "commas", ";": "semicolons", "\t": "tabs", " ": "spaces", "|": "bars"}


def parse_table(text: bytes, file: Table) -> Table:
    """The table of this `file`, filled from its `text` in UTF-8. An empty file gives no columns."""
    if not text.isascii():
        text = text.replace("\u2212".encode(), b"-").replace("\xa0".encode(), b" ")
    text = text.replace(b"\x1a", b"")
    text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in text else text
    count = text.count(b"\n", 0, -2 if text.endswith(b"\n\n") else -1) + 1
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
    typical = [x for x in lines[start:] if x != heading and not is_comment(x) and count > LONG]
    kinds, point = _kinds(_columns(typical, delimiter), names, delimiter, file.layout.decimal)
    numbers, stream = np.arange(skipped, count) + 1, io.BytesIO(text)
    stream.seek(sum(map(len, islice(stream, skipped))))
    # If each line starts with a number, none is blank, a comment or a header.
    columns = _by_pandas(stream, len(numbers), kinds, delimiter, point) if any(kinds[:1]) else []
    if not columns or columns[0].dtype == TEXT or np.isnan(columns[0]).any():
        body, numbers = _rows(file, text, skipped, heading, names, delimiter)
        columns = _by_pandas(io.BytesIO(body), len(numbers), kinds, delimiter, point)
        columns = columns or _columns([*_lines(body).values()], delimiter)
    while columns and columns[-1].dtype == TEXT and (columns[-1] == "").all():
        columns.pop()
    if names := names and _fitted(names, columns, numbers, delimiter == " " or is_comment(heading)):
        columns += [np.full(len(numbers), "", TEXT) for _ in names[len(columns) :]]
    form = _FORMS[delimiter] + (f", header on line {places[above]}" if names else ", no header")
    lowered = tuple(name.lower() for name in names) if names else None
    return Table(file.source, file.layout, form, lowered, columns, numbers, delimiter, units)


def _lines(text: bytes, most: int | None = None) -> dict[int, str]:
    """The lines that hold more than delimiters, by their numbers from 1; or the first `most`."""
    lines = enumerate((line.decode().rstrip("\n") for line in io.BytesIO(text)), 1)
    filled = dict(islice((pair for pair in lines if pair[1].strip(' \t,;|"')), most))
    longest = max(map(len, filled.values()), default=0)
    limits.require_at_most(longest, 100_000, "table", "characters in a line")
    return filled


def _rows(
    file: Table, text: bytes, skipped: int, heading: str, names: list[str], delimiter: str
) -> tuple[bytes, Ints]:
    """The lines after the `skipped` that are not blank, comments or the `heading`; and their
    numbers. "#7,1,2.5" is no comment but a row of the id #7, unless another row has the id 7."""
    odd = rf'(\n(?:[ \t,;|"]*+|[ \t"]*+(?:[#%]|//).*|{re.escape(heading)})(?![^\n]))'
    pieces = re.split(odd.encode(), b"".join([b"\n", *text.split(b"\n", skipped)[skipped:]]))
    sizes, kept = [piece.count(b"\n") for piece in pieces], np.arange(len(pieces)) % 2 == 0
    hashed = (n for n in range(1, len(pieces), 2) if re.match(rb'\s*"?#\S', pieces[n]))
    marked = {n: cells_of(_lines(pieces[n])[2], delimiter) for n in hashed}
    marked = {n: cells for n, cells in marked.items() if len(cells) <= len(names or cells)}
    shaped = [n for n, x in marked.items() if values_in(x[1:]) > (len(x) != len(names))]
    plain = _lines(b"".join(pieces[::2])).values() if shaped else ()
    firsts = {split(line, delimiter)[0].strip() for line in plain}
    numeric = bool(firsts) and values_in(list(firsts)) == len(firsts)
    for n in shaped if not numeric or (names and role_of(names[0]) == "id") else ():
        kept[n] = marked[n][0][1:].strip('"') not in firsts
    for n in [n for n in shaped if kept[n]][:numeric]:
        where = f"line {skipped + sum(sizes[: n + 1])} was read as a row of {marked[n][0]!r:.40}"
        file.warn(f"{where}; if it is a comment, put a space after the #")
    return b"".join(compress(pieces, kept)), skipped + 1 + np.flatnonzero(kept.repeat(sizes))


def _by_pandas(text: io.BytesIO, rows: int, kinds: list[str], sep: str, point: str) -> list[Cells]:
    """A long table's columns, if `text` holds so many `rows`. A column that proves not to be of its
    `kinds` is read again as text."""
    if not kinds or b"\0" in text.getvalue():
        return []
    import pandas

    limits.require_at_most(rows * len(kinds), limits.TABLE_CELLS, "table", "cells")
    start, options = text.tell(), dict[str, object](sep=sep.replace(" ", r"\s+"), decimal=point)
    spaced = b" " in text.getvalue() or b"\t" in text.getvalue()  # skipping spaces is slow
    options |= {"names": range(len(kinds)), "keep_default_na": False, "skipinitialspace": spaced}
    options["dtype"] = {c: object for c, kind in enumerate(kinds) if not kind}
    options["na_values"] = {c: _BLANK for c, kind in enumerate(kinds) if "f" in kind}
    if np.lib.NumpyVersion(pandas.__version__) < "3.1.0":  # later ones always round correctly
        options["float_precision"] = "round_trip"
    with suppress(ValueError, Warning), warnings.catch_warnings(action="error"):
        warnings.simplefilter("ignore", pandas.errors.DtypeWarning)
        read = [x.to_numpy() for _, x in pandas.read_csv(text, index_col=False, **options).items()]
        if kinds != (held := [k * (x.dtype.kind in k) for x, k in zip(read, kinds, strict=True)]):
            text.seek(start)
            return _by_pandas(text, rows, held, sep, point)
        if spaced:
            read = [np.fromiter(map(str.strip, x), TEXT) if x.dtype == TEXT else x for x in read]
        return read if len(read[0]) == rows else []
    return []


def _kinds(
    sample: list[Cells], names: list[str], delimiter: str, decimal: str | None
) -> tuple[list[str], str]:
    """NumPy's kinds of number that lose nothing of each column, and the decimal mark.

    Ids stay text, since 07 is not 7, and so does 1.234 if it may have thousands.
    """
    commas = delimiter != "," and any(re.fullmatch(r"-?\d+,\d+", x) for c in sample for x in c)
    point, kinds = MARKS[decimal or ("comma" if commas else "point")], []
    usual = decimal or delimiter == {".": ",", ",": ";"}[point]
    ids = [c for c, name in enumerate(names) if role_of(name) == "id"] or [1]
    for column, cells in enumerate(set(cells) - _BLANK for cells in sample):
        whole = all(re.fullmatch(r"0|-?[1-9]\d*", cell) for cell in cells)
        plain = all(re.fullmatch(rf"[-+]?\d*[{point}]?\d*([eE][-+]?\d+)?", x) for x in cells)
        sure = usual or any(point in x and not GROUPED[point].fullmatch(x) for x in cells)
        kinds.append("" if column in ids or not cells else "if" if plain and sure else "i" * whole)
    return kinds, point


def _columns(rows: list[str], delimiter: str) -> list[Cells]:
    """The cells of `rows` by column, as text, with short rows padded."""
    width = max((len(split(row, delimiter)) for row in rows), default=0)
    limits.require_at_most(width * len(rows), limits.TABLE_CELLS, "table", "cells")
    cells = zip_longest(*(split(row, delimiter) for row in rows), fillvalue="")
    return [np.fromiter(map(str.strip, column), TEXT) for column in cells]


def _fitted(names: list[str], columns: list[Cells], lines: Ints, loose: bool) -> list[str]:
    """The header's `names`, matched to the columns; or none if they turn out to be a title.

    Only a `loose` header, which is a comment or is split at spaces, may be a title.
    """
    if len(names) == len(columns) - 1:  # pandas and R may write an index with no name above it
        for first in (0, 1) if header.names_a_clock(names) else (0,):
            if [*map(str, columns[0])] == [str(i + first) for i in range(len(lines))]:
                return ["", *names]
    if not len(lines) or len(names) == len(columns) or (len(names) > len(columns) and not loose):
        return names
    if not loose:
        line = lines[np.any([cells != "" for cells in columns[len(names) :]], axis=0).argmax()]
        raise InputError(f"line {line}: has more cells than the {len(names)} that the header names")
    roles = [role for name in names if (role := role_of(name))]
    if len(roles) > 2 and header.names_a_clock(names) and roles[0] not in ("step", "time"):
        found = f"{len(names)} names ({' '.join(names):.200}) for {len(columns)} columns"
        raise InputError(f"the header has {found}; give each column one name without spaces")
    return []
