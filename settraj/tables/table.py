"""A table of measurements or states, whatever file it came from, and the values in its cells."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any
from unicodedata import normalize

import numpy as np
from numpy.typing import NDArray

from settraj.base.arrays import Bools, Floats, Ints
from settraj.base.errors import InputError
from settraj.tables.layout import TableLayout
from settraj.tables.names import Unit, plain, unit_in

Cells = NDArray[Any]
TEXT, MARKS = np.dtype(object), {"point": ".", "comma": ","}
LONG = 20_000  # past so many lines, pandas saves more time than importing it takes
NUMBER = re.compile(
    r"[+-]?((\d+([.,]\d*)?|[.,]\d+)(e[+-]?\d+)?|nan|inf(inity)?|\d{1,3}([.,]\d{3})+([.,]\d+)?)",
    re.IGNORECASE | re.ASCII,
)
MISSING = ("na", "n/a", "#n/a", "<na>", "null", "none", "missing")
_MARK = "pass --decimal comma or --decimal point"
GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+([{other}]\d*)?")
    for mark, other in (".,", ",.")
}


@dataclass(frozen=True, eq=False)
class Table:
    """A file's cells, by column. Each of `columns` is an array of numbers, or of text as written.

    `names` are in lower case, and `lines` says where each row stood in the file. For messages,
    `source` names the file and `form` describes it. `layout` is how the user asked for it to be
    read, and `units` are the cells of the last line between the header and the rows.
    """

    source: str
    layout: TableLayout
    form: str = ""
    names: tuple[str, ...] | None = None
    columns: Sequence[Cells] = ()
    lines: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    delimiter: str = ""
    units: Sequence[str] = ()
    is_mot: bool = False

    @property
    def width(self) -> int:
        return len(self.columns)

    def name(self, column: int) -> str:
        return (self.names and self.names[column][:40]) or f"column {column + 1}"

    def key(self, column: int) -> str:
        """The standard spelling of a column's name, by which it is matched."""
        return plain(self.name(column))

    def unit(self, column: int) -> Unit | None:
        below = "".join(self.units[column : column + 1]).lower()
        return unit_in(self.name(column)) or unit_in(f" {below}")

    def warn(self, message: str) -> None:
        warnings.warn(f"{self.source}: {message}", stacklevel=3)

    def flag(self, columns: Sequence[int]) -> str:
        """The flag that reads these `columns`, as it is typed in a shell."""
        names = [self.name(column) for column in columns]
        typed = all(n.isidentifier() and (self.names or ()).count(n) == 1 for n in names)
        return "--columns " + ",".join(names if typed else [str(c + 1) for c in columns])

    def listed(self, columns: Sequence[int]) -> str:
        return f"{', '.join(map(self.name, columns)):.200}"

    def describe(self, column: int) -> str:
        return f"column {column + 1}" + (f" ({self.names[column]!r:.40})" if self.names else "")

    def refuse(self, rows: Bools | Ints, column: int, why: str) -> None:
        """If any `rows` are marked or listed, raise an error that names the first, with `why`."""
        for row in (np.flatnonzero(rows) if rows.dtype == bool else rows)[:1]:
            value = f"{str(self.columns[column][row])!r:.40}"
            raise InputError(f"line {self.lines[row]}, {self.describe(column)}: {value} {why}")

    def has_numbers(self, column: int) -> bool:
        """Whether a column has a number in some row, or the table has no rows."""
        cells = self.columns[column]
        if cells.dtype != TEXT or not len(cells):
            return not len(cells) or not np.isnan(cells).all()
        return any(NUMBER.fullmatch(cell) and cell[-1] not in "nN" for cell in set(cells))

    def numbers(self, columns: Sequence[int], missing: Sequence[str] = ()) -> Floats:
        """Those columns as (rows, columns), with NaN for a blank or for a word in `missing`."""
        values, decimal = np.empty((len(columns), len(self.lines))).T, self.layout.decimal
        if not decimal:
            self._require_one_mark([c for c in columns if self.columns[c].dtype == TEXT])
        why = "is not a finite number" + f" with a decimal {decimal}" * bool(decimal)
        for position, column in enumerate(columns):
            values[:, position] = _parsed(self.columns[column], missing, decimal)
            self.refuse(np.isinf(values[:, position]), column, why)
        return values

    def sample(self, column: int, most: int | None = 2000) -> Floats:
        """A column's first values, to test a name against. Text is not finite."""
        return _parsed(self.columns[column][:most], (), None)

    def _require_one_mark(self, columns: list[int]) -> None:
        """Refuse commas, and warn of points, that could mark either decimals or thousands."""
        commas, points = ([x for c in columns for x in self.columns[c] if m in x] for m in ",.")
        grouped = self.delimiter != ";" and all(map(GROUPED[","].fullmatch, commas))
        if (points or grouped) and commas and NUMBER.fullmatch(commas[0]):
            for column in columns:
                rows = np.array(["," in cell for cell in self.columns[column]])
                self.refuse(rows, column, f"may have decimals or thousands; {_MARK}")
        some_whole = len(points) < len(columns) * len(self.lines)
        doubtful = self.delimiter == ";" or (self.delimiter != "," and some_whole)
        if points and doubtful and all(map(GROUPED["."].fullmatch, points)):
            self.warn(f"{points[0]} was read with decimals, but may have thousands; {_MARK}")

    def complete_rows(self, given: Bools, columns: list[int], keys: Sequence[int] = ()) -> Bools:
        """Which rows fill all these `columns`. A row that fills only some is refused.

        `given` marks the filled cells. `keys` are the columns of the step and any id, for advice.
        """
        complete = np.asarray(given.all(axis=1))
        if len(partial := np.flatnonzero(given.any(axis=1) != complete)):
            full = np.compress(given[given.any(axis=1)].all(axis=0), columns).tolist()
            blank = columns[given[partial[0]].argmin()]
            spare = full and keys and self.key(blank) not in ("x", "y", "lat", "lon")
            advice = f", or do without it: {self.flag([*keys, *full])}" if spare else ""
            self.refuse(partial, blank, f"leaves the coordinates incomplete; fill it in{advice}")
        return complete

    def labels(self, column: int) -> tuple[Ints, list[str]]:
        """Each row's id as a number from 0, and the ids. An id is text, but 7.0 is 7."""
        which, cells = factorised(self.columns[column])
        zeros = re.compile(rf"^(-?\d+)[{MARKS.get(self.layout.decimal or '', '.,')}]0*$")
        merged, ids = factorised([zeros.sub(r"\1", normalize("NFC", x)) for x in cells])
        return merged[which], ids


def factorised(cells: Cells | list[str]) -> tuple[Ints, list[str]]:
    """The distinct `cells` as text, in order of appearance; and first, which of them each is."""
    if len(cells) > LONG and not isinstance(cells, list):
        import pandas

        which, distinct = pandas.factorize(cells, use_na_sentinel=cells.dtype == TEXT, size_hint=99)
        return which, [*map(str, distinct)]
    seen: dict[str, int] = {}
    return np.array([seen.setdefault(str(x), len(seen)) for x in cells], np.int64), [*seen]


def _parsed(cells: Cells, missing: Sequence[str], decimal: str | None) -> Floats:
    """The numbers in `cells`: NaN if one is blank or `missing`, and infinity if malformed."""
    group = {"point": ",", "comma": "."}.get(decimal or "", "")

    def value(cell: str) -> float:
        if "_" in cell or (group and group in cell and not GROUPED[group].fullmatch(cell)):
            return np.inf  # Python would read 1_2 as 12
        try:
            return float((cell.replace(group, "") if group else cell).replace(",", "."))
        except ValueError:
            return np.nan if not cell or cell.lower() in missing else np.inf

    return np.fromiter(map(value, cells.tolist()), float) if cells.dtype == TEXT else cells
