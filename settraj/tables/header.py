"""Finding a text table's header and its first row of data, among titles, comments and units."""

import csv
import re
from collections.abc import Sequence
from itertools import takewhile

from settraj.base.errors import InputError
from settraj.tables import dates
from settraj.tables.names import role_of, understood
from settraj.tables.table import NUMBER

_BETWEEN_SPACES = re.compile(
    rf'"((?:[^"]|"")*)"(?!\S)|((?:{dates.PATTERN}|date time)(?!\S)|\S+(?: [(\[]\S*[)\]])?)',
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


def values_in(cells: list[str]) -> int:
    """How many of `cells` are numbers or dates."""
    return sum(bool(NUMBER.fullmatch(cell) or dates.MOMENT.fullmatch(cell)) for cell in cells)


def find_delimiter(lines: list[str]) -> str:
    """The delimiter that splits the last `lines` into most values, or else most known names."""
    rows = {
        d: [cells_of(line, d) for line in lines[-20:] if d in line.strip(" ")] for d in "\t;|, "
    }
    fitness = {
        d: (sum(map(values_in, split_rows)), sum(map(understood, split_rows[:3])))
        for d, split_rows in rows.items()
    }
    best = max("\t;|,", key=lambda d: (*fitness[d], len(rows[d])))
    # Text such as "Track 1" holds spaces too, so they count only where nothing else will do.
    pieces = [cell.split() for cells in rows[best][-1:] for cell in cells]
    joined = any(values_in(words) == len(words) > 1 for words in pieces)
    will_do = any(values_in(cells) > 1 for cells in rows[best]) and not joined
    return " " if fitness[" "] > fitness[best] and not will_do else best


def _looks_like_data(cells: list[str], width: int, delimiter: str) -> bool:
    """Whether a line's `cells` are a row of data, in a table whose rows fill `width` cells.

    A doubtful line counts as data: a title taken for data raises an error, but a row taken for a
    title would be lost silently.
    """
    filled = [cell for cell in cells if cell]
    numbers, leads = values_in(filled), values_in(filled[:1]) == 1
    if numbers == len(filled):
        return numbers > 1 or not dates.MOMENT.fullmatch("".join(filled))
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
    return max(fitting, key=understood) if fitting else readings[0]


def _is_title(names: list[str], line: str) -> bool:
    """Whether these `names` are no header, but a title such as "Vehicle tracking results"."""
    if values_in(names) or sum(map(bool, names)) < 2:
        return True
    words = set(map(str.lower, names)) if " ".join(names) in re.sub(" +", " ", line) else set()
    return bool(words & _PROSE or (words & _TITLES and understood(names) < 2))


def find_header(lines: Sequence[str], last: str, delimiter: str) -> tuple[list[str], int, int]:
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
            if (values_in(cells) == len(cells) >= width) or any(c[0][0] for c in candidates):
                break  # rows such as "origin,0,0" may yet turn out to stand above a header
            continue
        names = _names(line, delimiter, width)
        known, timed = understood(names), names_a_clock(names)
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
        if values_in(cells := cells_of(lines[start], delimiter)) and len(cells) >= fewest:
            return names, position, start
    return names, position, end


def names_a_clock(names: list[str]) -> bool:
    """Whether one of `names` means a step or a time."""
    return any(role_of(name) in ("step", "time") for name in names)
