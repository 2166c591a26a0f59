"""What a study returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from scipy.stats import binomtest

from validation.judging.verdicts import Report

Task = dict[str, Any]
"""The JSON object that describes one run of a study's campaign."""


@dataclass(frozen=True)
class StudyTable:
    """One table of a study's results.

    Attributes
    ----------
    title
        What the table shows.
    columns
        The heading of each column.
    rows
        Each has a number or a string for each column.
    """

    title: str
    columns: tuple[str, ...]
    rows: Sequence[Sequence[object]]


@dataclass(frozen=True)
class Study(Report):
    """What `study` returns: a `Report` whose checks say whether the claim under study held.

    Attributes
    ----------
    tables
        What was measured.
    figure
        The Matplotlib figure of the pruning study, and `None` for the others.
    """

    tables: tuple[StudyTable, ...] = ()
    figure: Any = field(default=None, repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The JSON form, which `--json` prints."""
        tables = {
            t.title: [dict(zip(t.columns, row, strict=True)) for row in t.rows] for t in self.tables
        }
        return {**super().to_dict(), "tables": tables}


def rate(hits: int, trials: int) -> str:
    """A frequency with its exact 95% confidence bounds."""
    low, high = binomtest(hits, trials).proportion_ci()
    return f"{hits}/{trials} ({low:.2g} to {high:.2g})"
