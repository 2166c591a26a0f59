"""Trajectories from a table with a row for each state: the step, an id and the coordinates."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from settraj.base import limits
from settraj.base.arrays import Bools, Ints, groups
from settraj.base.errors import InputError, within
from settraj.model.trajectories import Trajectory, TrajectorySet
from settraj.tables import boxes
from settraj.tables.clock import Clock
from settraj.tables.columns import state_columns
from settraj.tables.names import axis_of
from settraj.tables.table import MISSING, Table

SIZES_LEFT_OUT = "the boxes' sizes are left out, and --dims x,y,width,height compares them"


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


@contextmanager
def reading(side: str, path: str) -> Iterator[None]:
    """Make any error name this file. In a score, advise flags for its `side`: --truth-columns."""
    with within(path, ": "):
        try:
            yield
        except InputError as error:
            own = re.sub("--(columns|variable|axes|decimal|dates)", rf"--{side}-\1", str(error))
            shared = "; --columns serves both files" * ("--columns" in str(error))
            raise (InputError(own + shared) if side else error) from None


class StateTable:
    """A table of states whose columns have their roles, but which is not yet made into `tracks`.

    Its clock, its step 1 and its coordinates may depend on the file that it is scored against.
    `side` is "truth" or "estimate" in a score, and `mot_expected` says that the other file is in
    the MOTChallenge layout. `sizes` are the columns of a box that are not compared unless asked.
    """

    def __init__(self, table: Table, side: str = "", mot_expected: bool = False) -> None:
        self.side, self.has_header, self.remark = side, bool(table.names), ""
        self.table = boxes.as_mot(table, mot_expected)
        self.columns = state_columns(self.table)
        self.clocks, self.layout = Clock.read_all(self.columns), self.table.layout
        self.clock, self.sizes = self.clocks[0], list[int]()
        if self.table.is_mot:
            self.columns.coordinates, self.sizes = [2, 3], [4, 5]
        elif self.layout.anchor == "corner" and (box := self.box(("x", "y"))):
            self.centre(box)

    @property
    def keys(self) -> list[str]:
        return [*map(axis_of, self.names)]

    @property
    def names(self) -> list[str]:
        return [self.table.name(column) for column in self.columns.coordinates]

    def box(self, corner: tuple[str, ...] = ()) -> list[int]:
        return boxes.find_box(self.table, self.columns.coordinates, corner)

    def centre(self, box: list[int]) -> None:
        """Take the centre of the `box` in these columns as the coordinates."""
        self.table = self.columns.table = boxes.centred(self.table, box)
        self.columns.coordinates, self.sizes = box[:2], box[2:]

    def steps(self, origin: float | None) -> Ints:
        """Each row's step, with `origin` standing for step 1 if it is given."""
        self.remark += "" if origin is None else f"; step 1 is {self.clock.show(origin)}"
        with reading(self.side, self.table.source):
            return self.clock.steps(self.layout, origin)

    def _scored(self) -> Bools:
        """The rows that count. MOTChallenge's true tracks flag the others with a 0."""
        table = self.table
        if not table.is_mot or table.width < 7:
            return np.ones(len(table.lines), bool)
        flag, annotated = table.numbers([6], MISSING)[:, 0], table.width == 9
        is_truth = self.side == "truth" if self.side else set(np.unique(flag)) == {0, 1}
        scored = (flag != 0) | (not (annotated or is_truth))
        self.remark += f"; {(~scored).sum():,} rows flagged 0 are not scored" * (not scored.all())
        if annotated and len(odd := table.lines[scored & (abs(table.numbers([7])[:, 0]) != 1)]):
            table.warn(
                f"{len(odd):,} rows of a class other than 1 are scored, from line {odd[0]}; "
                "MOTChallenge scores only class 1, and a 0 in column 7 leaves a row out"
            )
        return np.asarray(scored)

    def _members(self, steps: Ints, given: Bools) -> dict[str, Ints]:
        """The `given` rows of each id, in order of their `steps`. Rows with no id are left out."""
        table, column = self.table, self.columns.step_and_id[1]
        numbers, ids = table.labels(column)
        members = {ids[number]: rows[given[rows]] for number, rows in groups(numbers)}
        members = {i: r[np.argsort(steps[r], kind="stable")] for i, r in members.items() if len(r)}
        repeats = {i: rows[1:][np.diff(steps[rows]) == 0] for i, rows in members.items()}
        none = [i for i in members if i.lower() in ("", "nan", *MISSING)]
        none += ["-1"] * (len(repeats.get("-1", ())) > 0)
        if 0 < len(none) < len(members):
            lines = table.lines[np.concatenate([members.pop(label) for label in none])]
            where = f"in {table.describe(column)}, from line {lines.min()}"
            table.warn(f"{len(lines):,} unlinked rows were left out: they have no id {where}")
        seen: dict[str, str] = {}
        for label, rows in members.items():
            if label.lower() in ("", "nan"):
                table.refuse(rows, column, "is no id; name the id's column with --columns")
            if label.lower() in ("total", "totals", "sum") and list(rows) == [len(steps) - 1]:
                table.refuse(rows, column, "marks a row of totals; delete it")
            hint = "; an id of -1 marks detections, not tracks" * (label == "-1")
            table.refuse(repeats[label], column, f"already has a state at this step{hint}")
            twin = seen.setdefault("".join(label.lower().split()).lstrip("0"), label)
            if twin != label:
                table.warn(f"the ids {twin!r:.40} and {label!r:.40} were read as two tracks")
        return members

    def tracks(self, steps: Ints, scale: Sequence[float] = (1,)) -> Tracks:
        """The trajectories, from each row's step, with the coordinates divided by `scale`.

        A step that a trajectory skips, or whose coordinates are blank or NaN, is a gap.
        """
        self.columns.step, size = self.clock.column, len(self.keys)
        with reading(self.side, self.table.source):
            values, given = self.columns.values()
            members = self._members(steps, given & self._scored())
            cells = size * sum(int(np.ptp(steps[rows])) + 1 for rows in members.values())
            limits.require_at_most(cells, limits.TABLE_CELLS, "tracks", "coordinates and gaps")
        trajectories = []
        for rows in members.values():
            start = steps[rows[0]]
            path = np.full((steps[rows[-1]] - start + 1, size), np.nan, order="F")
            path[steps[rows] - start] = values[rows] / scale
            trajectories.append(Trajectory(start, path))
        description = self.columns.describe(self.clock.describe()) + self.remark
        description += f"; {SIZES_LEFT_OUT}" * bool(self.sizes)
        if not self.has_header and not self.layout.columns and 4 < size < 9:
            description += " (for MOTChallenge boxes, pass --columns mot)"
        mentioned = tuple(np.flatnonzero(np.bincount(steps)).tolist())
        return Tracks(TrajectorySet(trajectories), tuple(members), mentioned, description)
