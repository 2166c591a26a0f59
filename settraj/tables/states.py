"""Trajectories from a table with a row for each state: the step, an id and the coordinates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from settraj.base import limits
from settraj.base.arrays import Bools, Floats, groups
from settraj.base.errors import InputError
from settraj.model.trajectories import Trajectory, TrajectorySet
from settraj.tables import mot, stacks, variables
from settraj.tables.arrays import Arrays
from settraj.tables.clock import Clock
from settraj.tables.columns import Columns, state_columns
from settraj.tables.layout import TableLayout
from settraj.tables.table import MISSING, Table


@dataclass(frozen=True, eq=False)
class Tracks:
    """The trajectories of one file, with their ids. `read_pair` gives one for each file.

    Attributes
    ----------
    trajectories
        The trajectories, in the order of `ids`.
    ids
        Each one's id as the file writes it, or its number from 1 if the file is JSON.
    steps
        Every step that the file mentions, even in a gap or in a row that is not scored.
    description
        One line on how the file was read.
    """

    trajectories: TrajectorySet
    ids: tuple[str, ...]
    steps: tuple[int, ...]
    description: str

    @property
    def span(self) -> str:
        """The first and last step, in words."""
        return f"steps {self.steps[0]} to {self.steps[-1]}" if self.steps else "no steps"

    @property
    def summary(self) -> str:
        """One line that says what was found, and how."""
        count = "1 track" if len(self.ids) == 1 else f"{len(self.ids):,} tracks"
        return f"{count}, {self.span} ({self.description})"


def table_of_arrays(
    arrays: Arrays, layout: TableLayout, source: str, is_truth: bool | None
) -> Table:
    """The table of states among a file's `arrays`. `is_truth` helps to choose by their names."""
    own = {True: [variables.TRUTH], False: [variables.ESTIMATE], None: []}[is_truth]
    name, value = variables.choose(
        arrays, layout.variable, [*own, variables.TRACKS], variables.SCANS
    )
    form = f"variable {name}" if name else "an array"
    return stacks.states_table(arrays, name, value, layout, source, form)


class StateTable:
    """A table of states whose columns have their roles, but which is not yet made into `tracks`.

    Which coordinates to take, and what stands for step 1, may depend on the file that it is scored
    against. `boxes_expected` says that the other file is in the MOTChallenge layout, so that this
    one is taken to be too if it can be.
    """

    def __init__(
        self, table: Table, layout: TableLayout, is_truth: bool | None, boxes_expected: bool = False
    ) -> None:
        self.table, self.layout, self.is_truth = table, layout, is_truth
        boxes = mot.find_boxes(table, layout)
        self.boxes = boxes if boxes and (boxes.certain or boxes_expected) else None
        self.may_be_boxes = boxes is not None and self.boxes is None
        self.columns = Columns(0, 1, [2, 3]) if self.boxes else state_columns(table, layout)
        self.clock = Clock.read(table, self.columns.step, layout, steps=bool(self.boxes))
        self.names = (
            mot.NAMES[:2] if self.boxes else tuple(map(table.name, self.columns.coordinates))
        )

    def _states(self, axes: Sequence[int]) -> tuple[Floats, Bools, str]:
        """The coordinates, the rows that count, and how they were read."""
        table = self.table
        if self.boxes is None:
            taken = replace(self.columns, coordinates=[self.columns.coordinates[a] for a in axes])
            description = taken.describe(table, self.clock.describe())
            if self.may_be_boxes and table.width > 6:
                description += " (for MOTChallenge boxes, pass --columns mot)"
            return *table.coordinates(taken.coordinates, MISSING), description
        unscored, values = self.boxes.unscored(self.is_truth), self.boxes.values[:, list(axes)]
        description = f"{table.form}; MOTChallenge layout; each box's centre"
        if unscored.any():
            description += f"; {unscored.sum():,} rows flagged 0 are not scored"
        return values, ~unscored & ~np.isnan(values[:, 0]), description

    def tracks(self, axes: Sequence[int], origin: float | None) -> Tracks:
        """The trajectories, with only these `axes`, and with `origin` standing for step 1 if given.

        A step that a trajectory skips, or whose coordinates are blank or NaN, is a gap.
        """
        steps, lines = self.clock.steps(self.layout, origin), self.table.lines
        values, given, description = self._states(axes)
        if origin is not None:
            description += f"; step 1 is {self.clock.show(origin)}"
        numbers, ids = self.table.labels(self.columns.identity or 0)
        members = [(ids[number], rows[given[rows]]) for number, rows in groups(numbers)]
        members = [(label, rows) for label, rows in members if len(rows)]
        spans = sum(int(np.ptp(steps[rows])) + 1 for _, rows in members)
        limits.require_at_most(
            spans * len(axes), limits.TABLE_CELLS, "trajectories", "coordinates of states and gaps"
        )
        trajectories = []
        for label, rows in members:
            if label.lower() in ("", "nan"):
                raise InputError(f"line {lines[rows[0]]}: the id is blank")
            if label.lower() in ("total", "totals", "sum") and list(rows) == [len(lines) - 1]:
                raise InputError(f"line {lines[-1]}: is a row of totals, not a state; delete it")
            rows = rows[np.argsort(steps[rows], kind="stable")]
            for row in rows[1:][np.diff(steps[rows]) == 0][:1]:
                raise InputError(
                    f"line {lines[row]}: trajectory {label:.40} already has a state at step "
                    f"{steps[row]}" + "; an id of -1 marks detections, not tracks" * (label == "-1")
                )
            start = steps[rows[0]]
            path = np.full((steps[rows[-1]] - start + 1, len(axes)), np.nan)
            path[steps[rows] - start] = values[rows]
            trajectories.append(Trajectory(start, path))
        labels = tuple(label for label, _ in members)
        return Tracks(
            TrajectorySet(trajectories), labels, tuple(np.unique(steps).tolist()), description
        )
