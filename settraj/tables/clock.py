"""A table's column of steps, times or dates, and the step that each of its values stands for."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from settraj.base import limits
from settraj.base.arrays import Floats, Ints
from settraj.base.errors import InputError
from settraj.tables import dates
from settraj.tables.layout import TableLayout
from settraj.tables.names import role_of
from settraj.tables.table import TEXT, Table

_FLAGS = "give the time between scans with --time-step, and that of the first with --first-step"
_IF_TIMES = f"if these are times, {_FLAGS}"
_JITTER, _MOST_ROUNDING = 0.05, 0.34
"""How far a time may lie from its step, in steps: always, and at most where it was rounded."""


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
        if cells.dtype == TEXT and any(map(dates.MOMENT.fullmatch, cells[:1])):
            values, remark = dates.read_column(table, column)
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
