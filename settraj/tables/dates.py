"""Dates, times of day and durations, in their common spellings, as seconds."""

import re
from datetime import UTC, datetime

import numpy as np

from settraj.base.arrays import Floats
from settraj.tables.table import Table, factorised

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DAY = r"\d\d?(?:st|nd|rd|th|\.)?"
_DATE = (
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)"
    rf"|{_DAY}[ /-]?{_MONTH}[ ,/-]*(?:\d{{4}}|\d\d)|{_MONTH} {_DAY},? \d{{4}})"
)
_ZONE = r"(?: ?(?:z|utc|gmt))?(?: ?[+-]\d\d:?\d\d|[+-]\d\d)?"
_CLOCK = rf"\d\d?:\d\d(?::\d\d)?(?:[.,]\d+)?(?: ?[ap]m\b)?{_ZONE}"
PATTERN = rf"{_DATE}(?:(?:t|,? +|_){_CLOCK})?|(?:\d+ days )?{_CLOCK}|[\d.]+ sec"
PATTERN += rf"|\d{{8}}t\d{{6}}(?:\.\d+)?{_ZONE}"
MOMENT = re.compile(PATTERN, re.IGNORECASE | re.ASCII)
_YEAR_LAST = re.compile(r"(?:[a-zA-Z]+,? )?(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)(?!\d)(.*)")
_DURATION = re.compile(r"(?:(\d+) days )?(?:(\d+):(?=.*:))?(?:(\d+):)?(\d+(?:[.,]\d+)?)(?: sec)?")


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


def read_column(table: Table, column: int) -> tuple[Floats, str]:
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
