"""Cutting a text file into a `Table`, and finding its header among titles, comments and units.

Cells stay text, except for a long file's plain numbers.
"""

import csv
import io
import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from itertools import compress, islice, takewhile, zip_longest

import numpy as np

from settraj.base import limits
from settraj.base.arrays import Ints
from settraj.base.errors import InputError
from settraj.tables.clock import DATE_OR_TIME, MOMENT
from settraj.tables.names import count_known, role_of
from settraj.tables.table import GROUPED, LONG, MARKS, MISSING, NUMBER, TEXT, Cells, Table

_PREAMBLE = 500  # the most lines that may stand above the first row
_BLANK = {"", "nan", "NaN", "None", *MISSING, *map(str.upper, MISSING)}
_FORMS = {",": "commas", ";": "semicolons", "\t": "tabs", " ": "spaces", "|": "bars"}
_BETWEEN_SPACES = re.compile(
    rf'"((?:[^"]|"")*)"(?!\S)|((?:{DATE_OR_TIME}|date time)(?!\S)|\S+(?: [(\[]\S*[)\]])?)',
    re.IGNORECASE,
)
_PROSE = {"in", "of", "by", "is", "are", "the", "and", "from", "for", "with", "at", "per"}
_TITLES = {"data", "export", "file", "log", "output", "result", "results", "run", "tracking"}
_TWO_WORDS = re.compile(
    r"\b((?:track|object|target)(?= id)|time(?= step)|position(?= [xyz]\b)"
    r"|(?:step|frame|scan)(?= n[or]\b| number)) ",
    re.IGNORECASE,
)
_UNIT = re.compile(r"[(\[].*|-*|[kcmuµ]?[ms]|m/s|px|pixels?|deg|rad", re.IGNORECASE)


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
    delimiter, last = _find_delimiter(sample), sample[-1].lstrip("#% ")
    names, above, start = _find_header(lines[:_PREAMBLE], last, delimiter)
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
    if names := names and _matched(
        names, columns, numbers, delimiter == " " or is_comment(heading)
    ):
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
    shaped = [n for n, x in marked.items() if count_values(x[1:]) > (len(x) != len(names))]
    plain = _lines(b"".join(pieces[::2])).values() if shaped else ()
    firsts = {split(line, delimiter)[0].strip() for line in plain}
    numeric = bool(firsts) and count_values(list(firsts)) == len(firsts)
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


def _matched(names: list[str], columns: list[Cells], lines: Ints, loose: bool) -> list[str]:
    """The header's `names`, matched to the columns; or none if they turn out to be a title.

    Only a `loose` header, which is a comment or is split at spaces, may be a title.
    """
    if len(names) == len(columns) - 1:  # pandas and R may write an index with no name above it
        for first in (0, 1) if names_a_clock(names) else (0,):
            if [*map(str, columns[0])] == [str(i + first) for i in range(len(lines))]:
                return ["", *names]
    if not len(lines) or len(names) == len(columns) or (len(names) > len(columns) and not loose):
        return names
    if not loose:
        line = lines[np.any([cells != "" for cells in columns[len(names) :]], axis=0).argmax()]
        raise InputError(f"line {line}: has more cells than the {len(names)} that the header names")
    roles = [role for name in names if (role := role_of(name))]
    if len(roles) > 2 and names_a_clock(names) and roles[0] not in ("step", "time"):
        found = f"{len(names)} names ({' '.join(names):.200}) for {len(columns)} columns"
        raise InputError(f"the header has {found}; give each column one name without spaces")
    return []


def split(line: str, delimiter: str) -> list[str]:
    """A line's cells. If spaces delimit them, a date keeps its time of day, and a name its unit."""
    if delimiter == " ":
        if not re.search(r'[":(\[]|[a-zA-Z]{3}', line):
            return line.split()
        return [quoted or bare for quoted, bare in _BETWEEN_SPACES.findall(line)]
    if '"' not in line:
        return line.split(delimiter)
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))


def cells_of(line: str, delimiter: str) -> list[str]:
    """The cells of a line, up to its last that is filled."""
    cells = [cell.strip() for cell in split(line, delimiter)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def is_comment(line: str) -> bool:
    return line.lstrip(' \t"').startswith(("#", "%", "//"))


def count_values(cells: list[str]) -> int:
    """How many of `cells` are numbers or dates."""
    return sum(bool(NUMBER.fullmatch(cell) or MOMENT.fullmatch(cell)) for cell in cells)


def _find_delimiter(lines: list[str]) -> str:
    """The delimiter that splits the last `lines` into most values, or else most known names."""
    rows = {
        d: [cells_of(line, d) for line in lines[-20:] if d in line.strip(" ")] for d in "\t;|, "
    }
    fitness = {
        d: (sum(map(count_values, split_rows)), sum(map(count_known, split_rows[:3])))
        for d, split_rows in rows.items()
    }
    best = max("\t;|,", key=lambda d: (*fitness[d], len(rows[d])))
    # Text such as "Track 1" holds spaces too, so they count only where nothing else will do.
    pieces = [cell.split() for cells in rows[best][-1:] for cell in cells]
    joined = any(count_values(words) == len(words) > 1 for words in pieces)
    will_do = any(count_values(cells) > 1 for cells in rows[best]) and not joined
    return " " if fitness[" "] > fitness[best] and not will_do else best


def _looks_like_data(cells: list[str], width: int, delimiter: str) -> bool:
    """Whether a line's `cells` are a row of data, in a table whose rows fill `width` cells.

    A doubtful line counts as data: a title taken for data raises an error, but a row taken for a
    title would be lost silently.
    """
    filled = [cell for cell in cells if cell]
    numbers, leads = count_values(filled), count_values(filled[:1]) == 1
    if numbers == len(filled):
        return numbers > 1 or not MOMENT.fullmatch("".join(filled))
    if filled[0].endswith((":", "=")):
        return False
    if numbers >= 2 and (leads or delimiter != " "):
        return True
    return len(filled) == width and (leads or 2 * numbers >= width)


def _names(line: str, delimiter: str, width: int) -> list[str]:
    """A line split into names. In a comment, it may have a caption or a delimiter of its own."""
    text = re.sub(r"^\s*(?:[#%]+|//) *(?:\w+: +)?", "", line)
    if line.startswith("#" + delimiter) and delimiter != " ":
        return ["", *cells_of(line, delimiter)[1:]]
    readings = [cells_of(text, delimiter)]
    if is_comment(line) or delimiter == " ":
        joined = _TWO_WORDS.sub(r"\1_", text)
        readings += [cells_of(text, other) for other in ",;\t "] + [cells_of(joined, " ")]
    fitting = [cells for cells in readings if len(cells) == width]
    return max(fitting, key=count_known) if fitting else readings[0]


def _is_title(names: list[str], line: str) -> bool:
    """Whether these `names` are no header, but a title such as "Vehicle tracking results"."""
    if count_values(names) or sum(map(bool, names)) < 2:
        return True
    words = set(map(str.lower, names)) if " ".join(names) in re.sub(" +", " ", line) else set()
    return bool(words & _PROSE or (words & _TITLES and count_known(names) < 2))


def _find_header(lines: Sequence[str], last: str, delimiter: str) -> tuple[list[str], int, int]:
    """Find the header: the line without numbers that has the most names that we recognise.

    `lines` are the first lines of the file. `last` is a later one that is not a comment, which
    shows how wide a row is. The result is the names, if any, and the positions among `lines` of the
    header and of the first row.
    """
    final = cells_of(last, delimiter)
    width, filled = len(final), sum(map(bool, final))
    candidates: list[tuple[tuple[int, ...], int, list[str]]] = []
    data = None
    for position, line in enumerate(lines):
        cells = cells_of(line, delimiter)
        named = [*takewhile("0".__ne__, cells)]  # pandas numbers the columns that have no name
        numbered = cells[len(named) :] == [*map(str, range(max(len(cells) - len(named), 1)))]
        if numbered and data is None and (named == [""] or names_a_clock(named)):
            return cells, position, position + 1
        if not is_comment(line) and _looks_like_data(cells, filled, delimiter):
            data = position if data is None else data
            if (count_values(cells) == len(cells) >= width) or any(c[0][0] for c in candidates):
                break  # rows such as "origin,0,0" may yet turn out to stand above a header
            continue
        names = _names(line, delimiter, width)
        known, timed = count_known(names), names_a_clock(names)
        if _is_title(names, line) or (len(names) < width - 1 and known < 2):
            continue
        if data is not None and known < 2 and not timed:
            continue
        fits, units = len(names) >= width, all(map(_UNIT.fullmatch, names))
        rank = (known * (fits or known > 1), fits, timed, not is_comment(line), not units)
        candidates.append(((*rank, -position if known else position), position, names))
        data = None
    if not candidates:
        if data is None:
            raise InputError("has no rows of numbers; expected the step and then the coordinates")
        return [], 0, data
    _, position, names = max(candidates)
    end, fewest = len(lines) if data is None else data, len(names) if delimiter == " " else 2
    for start in range(position + 1, end):  # under a header, one number in a row makes it data
        if count_values(cells := cells_of(lines[start], delimiter)) and len(cells) >= fewest:
            return names, position, start
    return names, position, end


def names_a_clock(names: list[str]) -> bool:
    """Whether one of `names` means a step or a time."""
    return any(role_of(name) in ("step", "time") for name in names)
