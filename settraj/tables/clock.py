"""A table's column of steps, times or dates, and the step that each of its values stands for."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from typing import Literal

import numpy as np

from settraj.base import limits
from settraj.base.arrays import Floats, Ints
from settraj.base.errors import InputError
from settraj.tables.layout import TableLayout
from settraj.tables.names import role_of
from settraj.tables.table import TEXT, Table, factorised

_FLAGS = "give the time between scans with --time-step, and that of the first with --first-step"
_IF_TIMES = f"if these are times, {_FLAGS}"
_JITTER, _MOST_ROUNDING = 0.05, 0.34
"""How far a time may lie from its step, in steps: always, and at most where it was rounded."""
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DAY = r"\d\d?(?:st|nd|rd|th|\.)?"
_DATE = (
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)"
    rf"|{_DAY}[ /-]?{_MONTH}[ ,/-]*(?:\d{{4}}|\d\d)|{_MONTH} {_DAY},? \d{{4}})"
)
_ZONE = r"(?: ?(?:z|utc|gmt))?(?: ?[+-]\d\d:?\d\d|[+-]\d\d)?"
_CLOCK = rf"\d\d?:\d\d(?::\d\d)?(?:[.,]\d+)?(?: ?[ap]m\b)?{_ZONE}"
DATE_OR_TIME = rf"{_DATE}(?:(?:t|,? +|_){_CLOCK})?|(?:\d+ days )?{_CLOCK}|[\d.]+ sec"
DATE_OR_TIME += rf"|\d{{8}}t\d{{6}}(?:\.\d+)?{_ZONE}"
MOMENT = re.compile(DATE_OR_TIME, re.IGNORECASE | re.ASCII)
_YEAR_LAST = re.compile(r"(?:[a-zA-Z]+,? )?(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)(?!\d)(.*)")
_DURATION = re.compile(r"(?:(\d+) days )?(?:(\d+):(?=.*:))?(?:(\d+):)?(\d+(?:[.,]\d+)?)(?: sec)?")


@dataclass(frozen=True, eq=False)
class Clock:
    """The `column` of a `table` that says when each row was taken.

    `values` has one number for each row, with dates as seconds since 1970. `kind` is "numbers" if
    the column's name does not say whether they are steps or times. `remark` says in which order the
    day and month were read.
    """

    values: Floats
    kind: Literal["steps", "times", "dates", "numbers"]
    table: Table
    column: int
    remark: str = ""

    @classmethod
    def read(cls, table: Table, column: int) -> "Clock":
        cells = table.columns[column]
        if cells.dtype == TEXT and any(map(MOMENT.fullmatch, cells[:1])):
            values, remark = _read_dates(table, column)
            return cls(values, "dates", table, column, remark)
        values = table.numbers([column])[:, 0]
        table.refuse(np.isnan(values), column, "is blank, but each row needs its step")
        if (role := role_of(table.name(column))) == "step":
            return cls(values, "steps", table, column)
        return cls(values, "times" if role == "time" else "numbers", table, column)

    @cached_property
    def distinct(self) -> Floats:
        return np.unique(self.values)

    @property
    def name(self) -> str:
        return self.table.key(self.column)

    @property
    def is_timed(self) -> bool:
        return bool(self.kind in ("times", "dates") or self.unit or (self.distinct % 1).any())

    @property
    def unit(self) -> float | None:
        """The seconds in one unit of the `values`, if their name says or they count from 1970."""
        named = self.table.unit(self.column)
        if self.kind in ("dates", "steps"):
            return 1 if self.kind == "dates" else None
        dated = (u for u in (1, 1e-3, 1e-6, 1e-9) if (abs(self.values[:1] * u - 2e9) < 1e9).any())
        return named.size if named and named.quantity == "time" else next(dated, None)

    def takes(self, spacing: float | None) -> bool:
        """Whether a time step may be meant for this clock: it has times, or every n-th frame."""
        if spacing is None or self.is_timed or self.kind == "numbers":
            return True
        return spacing >= 1 and not (np.diff(self.distinct) % spacing).any()

    def show(self, value: float) -> str:
        """One of the `values` as a user would type it: a number, or an ISO date."""
        if self.kind != "dates":
            return f"{value:.15g}"
        moment = str(np.datetime64(round(value * 1000), "ms"))
        return moment.removesuffix(".000").removeprefix("1970-01-01T")

    def own_origin(self, layout: TableLayout) -> float | None:
        """The value that should stand for step 1, if the layout gives none and one is needed.

        It is the earliest value, and is needed for dates, for steps that count from 0, and for
        times that are far from 0. Otherwise this is `None`.
        """
        if layout.first_step is not None or not len(self.values):
            return None
        earliest, spacing = float(self.values.min()), layout.time_step
        far = spacing is not None and not spacing / 2 < earliest < spacing * limits.STEPS
        return earliest if self.kind == "dates" or earliest == 0 or far else None

    def steps(
        self, layout: TableLayout, origin: float | None = None, usual_last: int = limits.STEPS
    ) -> Ints:
        """The step of each row. `origin` is the value at step 1, unless the layout gives one.

        Values in a column of unknown meaning are refused if they go past the step `usual_last` and
        look like times: they all lie past it, or are evenly spaced by more than 1.
        """
        table, column, values = self.table, self.column, self.values
        if not len(values):
            return np.empty(0, np.int64)
        if layout.time_step is None and self.kind in ("times", "dates"):
            gaps = np.diff(self.distinct)
            closest = f" (the closest two are {gaps.min():.6g} apart)" if len(gaps) else ""
            why = f"holds {self.kind}, not steps; {_FLAGS}{closest}"
            raise InputError(f"{table.describe(column)} {why}")
        spacing = layout.time_step or 1.0
        unnamed = layout.time_step is None and self.kind == "numbers"
        origin = None if unnamed else origin  # a first column from 0 may be an index
        first = next(x for x in (layout.first_step, origin, spacing) if x is not None)
        with np.errstate(over="ignore", invalid="ignore"):
            exact = (values - first) / spacing + 1
            steps = np.round(exact)
            off = np.abs(exact - steps)
        if layout.time_step is None:
            table.refuse(~(off <= 1e-9), column, f"is not a whole step; {_IF_TIMES}")
        else:
            rounding = _last_digit(self.distinct) * (0.51 if origin is None else 1.01) / spacing
            why = f"is not a whole step of {spacing:.12g} from {self.show(first)}; {_FLAGS}"
            table.refuse(~(off <= np.clip(rounding, _JITTER, _MOST_ROUNDING)), column, why)
            order, merged = np.argsort(values, kind="stable"), np.zeros(len(values), bool)
            merged[order[1:]] = (np.diff(steps[order]) == 0) & (np.diff(exact[order]) > 2e-3)
            table.refuse(merged, column, f"falls in the same step as an earlier time; {_FLAGS}")
        advice = f"if the steps start there, pass --first-step {self.show(values.min())}"
        table.refuse(steps < 1, column, f"comes before step 1; {advice}")
        why = f"is past the limit of {limits.STEPS:,} steps; {_IF_TIMES}"
        table.refuse(steps > limits.STEPS, column, why)
        whole = steps.astype(np.int64)
        if unnamed and (whole.min() > usual_last or np.gcd.reduce(whole - whole.min()) > 1):
            why = f"is past the scenario's {usual_last} steps, and looks like a time; {_FLAGS}"
            table.refuse(whole > usual_last, column, f"{why} (--time-step 1 if these are steps)")
        return whole


def rises_with(steps: Floats, times: Floats, strictly: bool = False) -> bool:
    """Whether a later step never has an earlier time, nor if `strictly` the same time."""
    order = np.argsort(steps, kind="stable")
    starts = np.flatnonzero(np.diff(steps[order], prepend=-np.inf))
    low, high = (extreme.reduceat(times[order], starts) for extreme in (np.minimum, np.maximum))
    return not (low[1:] <= high[:-1] if strictly else low[1:] < high[:-1]).any()


def _last_digit(values: Floats) -> float:
    """The unit of the last decimal place that any of the values uses."""
    fractions, noise = values % 1, 2 * np.spacing(np.abs(values).max())
    places = (d for d in range(7) if (np.abs(fractions - fractions.round(d)) <= noise).all())
    return 10.0 ** -next(places, 7)


def _seconds(cell: str, day_first: bool) -> float:
    """A date or duration in seconds, or NaN if it is neither. A date with no time zone is UTC."""
    if (clock := _DURATION.fullmatch(cell)) and not re.fullmatch(r"\d+:\d\d?|[\d.,]+", cell):
        counts = [float(part.replace(",", ".")) for part in clock.groups("0")]
        return float(np.dot(counts, (86_400, 3600, 60, 1)))
    if not MOMENT.fullmatch(cell):
        return np.nan
    try:
        if parts := _YEAR_LAST.fullmatch(cell):
            form = ("%d %m" if day_first else "%m %d") + (" %Y" if parts[4][2:] else " %y")
            cell = f"{datetime.strptime(' '.join(parts.group(1, 3, 4)), form).date()}{parts[5]}"
        try:
            moment = datetime.fromisoformat(cell)
        except ValueError:
            from dateutil.parser import parse

            # dateutil would read UTC+01:00 as POSIX does, an hour behind.
            spelled = re.sub(r"(UTC|GMT) ?(?=[+-])", "", cell.upper().replace("_", " "))
            moment = parse(spelled, default=datetime(1970, 1, 1))
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    except (ValueError, OverflowError):
        return np.nan


def _read_dates(table: Table, column: int) -> tuple[Floats, str]:
    """Seconds since 1970 for each row, and a remark on the order of day and month.

    A time of day takes its day from a column of dates. 01/03/2020 can be read in two ways. Unless
    the user gives the order, one is taken only if the other is impossible or spaced the same.
    """
    cells, order = table.columns[column], table.layout.dates
    days = [c for c in range(table.width) if table.key(c) == "date"]
    if days and days[0] != column and ":" in cells[0][:3]:
        cells = table.columns[days[0]].astype(str).astype(cells.dtype) + " " + cells
    which, distinct = factorised(cells)
    if any(map(re.compile(r"\d+:\d+[.,]\d+").fullmatch, distinct)):  # so 12:31 is in minutes too
        distinct = [re.sub(r"^\d+:\d\d$", r"\g<0>.0", cell) for cell in distinct]
    marks = {parts[2] for cell in distinct if (parts := _YEAR_LAST.fullmatch(cell))}
    orders = [order] if order else ["day-first"] if marks <= {"."} else ["day-first", "month-first"]
    read = {o: np.array([_seconds(x, o == "day-first") for x in distinct])[which] for o in orders}
    taken, *others = [o for o in orders if not np.isnan(read[o]).any()] or orders[:1]
    table.refuse(np.isnan(values := read[taken]), column, "is not a date or a time")
    if others and np.ptp(shift := values - read[others[0]]) > 1:
        advice = "pass --dates day-first or --dates month-first"
        table.refuse(shift != 0, column, f"may have the day or the month first; {advice}")
    if values.max() < 86_400 and (np.diff(values) < -86_400 / 2).any():
        table.warn(f"{table.describe(column)} may pass midnight; if so, add the dates")
    return values, f", {taken}" * bool(marks) + " (or pass --dates month-first)" * bool(others)
