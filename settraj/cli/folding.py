"""Fitting a table's cells into a given number of terminal columns."""

import itertools
import re
import unicodedata
from collections.abc import Iterator, Sequence

GAP = "   "
NARROWEST = 2
"""A column is never squeezed below the width of one wide character."""


def width_of(text: str) -> int:
    """The columns that `text` fills: two for an East Asian character, and none for an accent."""
    if text.isascii():
        return len(text)
    shown = (c for c in text if not unicodedata.combining(c))
    return sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in shown)


def column_widths(rows: Sequence[Sequence[str]], room: int) -> list[int]:
    """Each column as wide as its cells, with the widest cut down until the table fits `room`."""
    wanted = [max(map(width_of, column)) for column in itertools.zip_longest(*rows, fillvalue="")]
    room -= len(GAP) * (len(wanted) - 1)
    fitting = (most for most in range(room, 0, -1) if sum(min(w, most) for w in wanted) <= room)
    widest = max(next(fitting, 0), NARROWEST)
    return [min(width, widest) for width in wanted]


def _wrapped(text: str, width: int) -> list[str]:
    """Lines that break between words, and inside only a word that no line can hold."""
    lines, used = [""], 0
    for word in re.findall(r" *[^ ]+", text):
        for piece in word if width_of(word.lstrip()) > width else [word]:
            if used + width_of(piece) > width:
                lines += [""] * bool(used)
                used, piece = 0, piece.lstrip()
            lines[-1] += piece
            used += width_of(piece)
    return lines


def folded(row: Sequence[str], widths: Sequence[int]) -> Iterator[list[str]]:
    """Wrap one row. Each line has a piece of every cell, padded to its column's width."""
    cells = [_wrapped(text, width) for text, width in zip(row, widths, strict=False)]
    for parts in itertools.zip_longest(*cells, fillvalue=""):
        yield [p + " " * (width - width_of(p)) for p, width in zip(parts, widths, strict=False)]
