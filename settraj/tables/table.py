"""A table of measurements or states, whatever file it came from, and the values in its cells."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from settraj.base.arrays import Bools, Floats, Ints
from settraj.base.errors import InputError

NUMBER = re.compile(
    r"[+-]?((\d+([.,]\d*)?|[.,]\d+)(e[+-]?\d+)?|nan|inf(inity)?|\d{1,3}([.,]\d{3})+([.,]\d+)?)",
    re.IGNORECASE | re.ASCII,
)
MISSING = ("na", "n/a", "#n/a", "<na>", "null", "none", "missing")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+([{other}]\d*)?")
    for mark, other in (".,", ",.")
}


@dataclass(frozen=True, eq=False)
class Table:
    """A file's cells, by column. Each of `columns` is an array of numbers, or of text as written.

    `names` are in lower case, and `lines` says where each row stood in the file. For messages,
    `source` names the file and `form` describes it. `decimal` is the mark that the user gave.
    """

    names: tuple[str, ...] | None
    columns: Sequence[NDArray[Any]]
    lines: Ints
    source: str
    form: str
    delimiter: str = ""
    decimal: str | None = None

    @property
    def width(self) -> int:
        return len(self.columns)

    def name(self, column: int) -> str:
        return (self.names and self.names[column][:40]) or f"column {column + 1}"

    def listed(self, columns: Sequence[int]) -> str:
        return f"{', '.join(map(self.name, columns)):.200}"

    def describe(self, column: int) -> str:
        return f"column {column + 1}" + (f" ({self.names[column]!r:.40})" if self.names else "")

    def refuse(self, rows: Bools, column: int, why: str) -> None:
        """If any of `rows` is marked, raise an error that names the first and says `why`."""
        for row in np.flatnonzero(rows)[:1]:
            value = str(self.columns[column][row])
            raise InputError(
                f"line {self.lines[row]}, {self.describe(column)}: {value!r:.40} {why}"
            )

    def chosen(self, columns: Sequence[str | int]) -> list[int]:
        """The positions, from 0, of the columns that a user gave by name or by number from 1."""
        found = []
        for name in (str(column).strip().lower() for column in columns):
            if self.names and self.names.count(name) == 1 and not name.isdecimal():
                found.append(self.names.index(name))
            elif name.isdecimal() and len(name) < 9 and 1 <= int(name) <= self.width:
                found.append(int(name) - 1)
            else:
                known = f"; its names are {', '.join(self.names):.200}" if self.names else ""
                raise InputError(f"--columns: no single column {name!r} among {self.width}{known}")
        if len(set(found)) < len(found):
            raise InputError("--columns: a column is named twice")
        return found

    def is_written(self, column: int) -> bool:
        """Whether a column holds text as it was written, and not the numbers of an array."""
        return self.columns[column].dtype.kind == "T"

    def has_numbers(self, column: int) -> bool:
        """Whether a column has a number in some row, or the table has no rows."""
        cells = self.columns[column]
        if not self.is_written(column):
            return not len(cells) or not np.isnan(cells).all()
        numbers = (NUMBER.fullmatch(cell) and cell[-1] not in "nN" for cell in cells)
        return not len(cells) or any(numbers)

    def numbers(self, columns: Sequence[int], missing: Sequence[str] = ()) -> Floats:
        """Those columns as (rows, columns), with NaN for a blank or for a word in `missing`."""
        values = np.empty((len(self.lines), len(columns)))
        cells = {column: self.columns[column] for column in columns if self.is_written(column)}
        cells = self._with_decimal_points(cells)
        for position, column in enumerate(columns):
            values[:, position] = (
                self._parsed(cells[column], column, missing)
                if column in cells
                else self.columns[column]
            )
            self.refuse(np.isinf(values[:, position]), column, "is not a finite number")
        return values

    def _parsed(self, cells: NDArray[Any], column: int, missing: Sequence[str]) -> Floats:
        """The numbers in `cells`: NaN if one is blank or `missing`, and infinity if malformed."""

        def value(cell: str) -> float:
            if not cell or cell.lower() in missing:
                return np.nan
            return float(cell) if NUMBER.fullmatch(cell) and cell.count(".") < 2 else np.inf

        listed = cells.tolist()
        if not _holding(cells, "_").any():  # Python would read 1_2 as 12
            try:
                return np.fromiter(map(float, listed), float, len(listed))
            except ValueError:
                pass
        return np.fromiter(map(value, listed), float, len(listed))

    def _with_decimal_points(self, cells: dict[int, NDArray[Any]]) -> dict[int, NDArray[Any]]:
        """The cells with a point as the decimal mark, and no marks between thousands."""
        if self.decimal:
            group = "," if self.decimal == "point" else "."
            for column, text in cells.items():
                odd = [group in cell and not _GROUPED[group].fullmatch(cell) for cell in text]
                self.refuse(np.array(odd), column, f"does not have a decimal {self.decimal}")
            cells = {column: np.strings.replace(text, group, "") for column, text in cells.items()}
        elif cells:
            self._require_one_mark(cells)
        return {
            column: np.strings.replace(text, ",", ".") if _holding(text, ",").any() else text
            for column, text in cells.items()
        }

    def _require_one_mark(self, cells: dict[int, NDArray[Any]]) -> None:
        """Refuse commas, and warn of points, that could mark either decimals or thousands."""
        commas, points = ({c: _holding(text, m) for c, text in cells.items()} for m in ",.")
        has_commas, has_points = (any(map(np.any, m.values())) for m in (commas, points))

        def all_grouped(mark: str, marked: dict[int, Bools]) -> bool:
            return all(_GROUPED[mark].fullmatch(x) for c in cells for x in cells[c][marked[c]])

        if has_commas and (has_points or (self.delimiter != ";" and all_grouped(",", commas))):
            for column, rows in commas.items():
                self.refuse(
                    rows,
                    column,
                    "has a comma that may mark decimals or thousands; pass --decimal comma or "
                    "--decimal point",
                )
        some_whole = not all(map(np.all, points.values()))
        doubtful = self.delimiter == ";" or (self.delimiter != "," and some_whole)
        if has_points and doubtful and all_grouped(".", points):
            example = next(x for c in cells for x in cells[c][points[c]])
            warnings.warn(
                f"{self.source}: the point in {example} was read as a decimal mark, but could "
                "group thousands; pass --decimal point, or --decimal comma if it does",
                stacklevel=2,
            )

    def coordinates(
        self, columns: Sequence[int], missing: Sequence[str] = ()
    ) -> tuple[Floats, Bools]:
        """The coordinates, and which rows have them. A row may leave all of them blank."""
        values = self.numbers(columns, missing)
        given = ~np.isnan(values)
        whole = np.asarray(given.all(axis=1))
        for row in np.flatnonzero(given.any(axis=1) != whole)[:1]:
            raise InputError(
                f"line {self.lines[row]}: a coordinate is blank or not a finite number, and "
                "others are given"
            )
        return values, whole

    def labels(self, column: int) -> tuple[Ints, list[str]]:
        """Each row's id as a number from 0, and the ids. An id is text, but 7.0 is 7."""
        cells = self.columns[column].tolist()
        text = {cell: re.sub(r"^(-?\d+)[.,]0*$", r"\1", str(cell)) for cell in dict.fromkeys(cells)}
        numbers = {label: n for n, label in enumerate(dict.fromkeys(text.values()))}
        return np.array([numbers[text[cell]] for cell in cells], np.int64), list(numbers)


def _holding(cells: NDArray[Any], mark: str) -> Bools:
    return np.strings.find(cells, mark) >= 0
