"""Dates and times of day, in their common spellings, as seconds."""

import re
from datetime import UTC, datetime

import numpy as np

from settraj.base.arrays import Floats
from settraj.base.errors import InputError

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DAY = r"\d\d?(?:st|nd|rd|th|\.)?"
_DATE = (
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)"
    rf"|{_DAY}[ /-]?{_MONTH}[ ,/-]*(?:\d{{4}}|\d\d)|{_MONTH} {_DAY},? \d{{4}})"
)
_ZONE = r"(?: ?(?:z|utc|gmt))?(?: ?[+-]\d\d:?\d\d|[+-]\d\d)?"
_CLOCK = rf"\d\d?:\d\d(?::\d\d)?(?:[.,]\d+)?(?: ?[ap]m\b)?{_ZONE}"
PATTERN = rf"{_DATE}(?:(?:t|,? +|_){_CLOCK})?|{_CLOCK}|\d{{8}}t\d{{6}}(?:\.\d+)?{_ZONE}"
_MOMENT = re.compile(PATTERN, re.IGNORECASE | re.ASCII)
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)(?!\d)(.*)")
_DURATION = re.compile(r"(?:(\d+):)?(\d+):(\d\d(?:[.,]\d+)?)")


def is_moment(cell: str) -> bool:
    """Whether `cell` is spelled as a date, a time of day, or both."""
    return bool(_MOMENT.fullmatch(cell))


def _seconds(cell: str, day_first: bool) -> float:
    """A date or duration in seconds, or NaN if it is neither. A date with no time zone is UTC."""
    if (clock := _DURATION.fullmatch(cell)) and (clock[1] or len(clock[3]) > 2):
        return 3600 * int(clock[1] or 0) + 60 * int(clock[2]) + float(clock[3].replace(",", "."))
    if not is_moment(cell):
        return np.nan
    if parts := _YEAR_LAST.fullmatch(cell):
        day, month = (parts[1], parts[3]) if day_first else (parts[3], parts[1])
        if int(month) > 12:
            return np.nan
        year = datetime.strptime(parts[4], "%y").year if len(parts[4]) == 2 else parts[4]
        cell = f"{year}-{month:0>2}-{day:0>2}{parts[5]}"
    try:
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


def seconds(cells: list[str], order: str | None) -> tuple[Floats, str]:
    """Seconds since 1970 for each cell, or NaN; and a remark on the order of day and month.

    01/03/2020 can be read in two ways. Unless the user gives the `order`, one is taken only if the
    other gives an impossible date, or the same intervals.
    """
    distinct = list(dict.fromkeys(cells))
    doubtful = [parts for cell in distinct if (parts := _YEAR_LAST.fullmatch(cell))]
    dotted = all(parts[2] == "." for parts in doubtful)
    orders = [order] if order else ["day-first"] if dotted else ["day-first", "month-first"]
    readings = {o: np.array([_seconds(x, o == "day-first") for x in distinct]) for o in orders}
    possible = [o for o in orders if not np.isnan(readings[o]).any()]
    taken = (possible or orders)[0]
    remark = f", {taken}" if doubtful else ""
    if len(possible) == 2:
        if np.ptp(readings["day-first"] - readings["month-first"]) > 1:
            raise InputError(
                f"{doubtful[0][0]!r:.40} may have the day or the month first; pass --dates "
                "day-first or --dates month-first"
            )
        remark += " (or pass --dates month-first)"
    value = dict(zip(distinct, readings[taken].tolist(), strict=True))
    return np.array([value[cell] for cell in cells]), remark
