"""Trajectories from a table with a row for each state: the step, an id and the coordinates."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import compress, pairwise

import numpy as np

from settraj.base import limits, validate
from settraj.base.arrays import Bools, Floats, Ints
from settraj.base.errors import InputError, within
from settraj.model.trajectories import Trajectory, TrajectorySet
from settraj.tables.columns import Columns, as_mot, centred, find_box
from settraj.tables.names import axis_of
from settraj.tables.table import MISSING, Table

_ADDED_BY_TRACK = "time(_s)?|frame|detection.*"
_TOTALS = ("total", "totals", "sum")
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


class StateTable(Columns):
    """A table of states whose columns have their roles, but which is not yet made into `tracks`.

    `side` is "truth" or "estimate" in a score, and `mot_expected` says that the other file is in
    the MOTChallenge layout. `sizes` are the columns of a box that are not compared unless asked.
    """

    identity: int

    def __init__(self, table: Table, side: str = "", mot_expected: bool = False) -> None:
        self.side, self.has_header, self.remark = side, bool(table.names), ""
        super().__init__(as_mot(table, mot_expected), "id")
        if not self.chosen:
            identity = self.take_named("id")
            self.take_step()
            self.identity = self._take_id_by_position() if identity is None else identity
            self._take_coordinates()
        self.layout, self.sizes = self.table.layout, list[int]()
        self.read_clocks()
        if self.table.is_mot:
            self.coordinates, self.sizes = [2, 3], [4, 5]
        elif self.layout.anchor == "corner":  # the chosen columns need not include the size
            sizes = [c for c in range(table.width) if table.key(c) in ("width", "height")]
            if box := find_box(table, sizes * bool(self.chosen) + self.coordinates, ("x", "y")):
                self.centre(box)

    def _take_id_by_position(self) -> int:
        """Take the first free column as the id, unless its values may be something else."""
        table, step, identity = self.table, self.step, self.take_first("id or track")
        steps, ids = (table.labels(column)[1] for column in (step, identity))
        if step in self.guessed and not ids:
            raise self.error("has no rows of numbers, and no column is named step or id")
        if self.roles[step] == "step" and table.has_numbers(identity):
            whole = all(label.lstrip("-").isdecimal() for label in ids)
            if not (whole and (self.having("coordinate") or len(steps) < len(table.lines))):
                raise self.error("no column is named id or track")
        elif step in self.guessed and len(steps) < len(ids) and table.has_numbers(identity):
            fewer = f"{table.describe(step)} has fewer values than {table.describe(identity)}"
            raise InputError(f"{fewer}, so it may be the id and not the step; {self.advice}")
        return identity

    def _take_coordinates(self) -> None:
        """A program's full export holds more than states, so only its named coordinates count."""
        table, (position, named, possible) = self.table, self.candidates()
        extra = set(self.free) - (set(self.having("coordinate", None)) & set(possible)) - set(named)
        if (table.names or ())[:2] == ("step", "id"):  # what `track` adds does not make an export
            extra = {c for c in extra if not re.fullmatch(_ADDED_BY_TRACK, table.name(c))}
        if not (coordinates := named if position[1:] and extra else possible):
            raise self.error("no column holds coordinates")
        used = [c for c in coordinates if table.key(c) not in ("z", "vz") or table.has_numbers(c)]
        self.coordinates = used or coordinates

    @property
    def keys(self) -> list[str]:
        return [*map(axis_of, self.names)]

    def box(self, corner: tuple[str, ...] = ()) -> list[int]:
        return find_box(self.table, self.coordinates, corner)

    def centre(self, box: list[int]) -> None:
        """Take the centre of the `box` in these columns as the coordinates."""
        self.table = centred(self.table, box)
        self.coordinates, self.sizes = box[:2], box[2:]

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

    def _rows_by_id(self, steps: Ints, given: Bools) -> tuple[Ints, Ints, list[str]]:
        """The `given` rows that have an id, by id and step; how many each id has; and the ids."""
        table, column = self.table, self.identity
        numbers, labels = table.labels(column)
        keys, words = numbers * (steps.max(initial=0) + 1) + steps, [*map(str.lower, labels)]
        rows = np.argsort(np.where(given, keys, -1), kind="stable")[len(keys) - given.sum() :]
        repeats = rows[1:][np.diff(keys[rows]) == 0]
        counts = np.bincount(numbers[rows], minlength=len(labels))
        shared = ["-1"] * ("-1" in words and words.index("-1") in numbers[repeats])
        none = np.isin(np.array(words, object), ["", "nan", *MISSING, *shared]) & (counts > 0)
        if none.any() and counts[~none].any():
            lines, counts[none] = table.lines[given & none[numbers]], 0
            rows, repeats, shared = rows[~none[numbers[rows]]], repeats[~none[numbers[repeats]]], []
            where = f"in {table.describe(column)}, from line {lines.min()}"
            table.warn(f"{len(lines):,} unlinked rows were left out: they have no id {where}")
        elif {"", "nan"} & {*compress(words, none)}:
            table.refuse(rows, column, "is no id; name the id's column with --columns")
        if len(rows) and counts[numbers[-1]] == 1 and words[numbers[-1]] in _TOTALS:
            table.refuse(numbers == numbers[-1], column, "marks a row of totals; delete it")
        hint = "; an id of -1 marks detections, not tracks" * len(shared)
        table.refuse(repeats, column, f"already has a state at this step{hint}")
        if len(labels) == len(rows) > 3 and {*self.free} - {*self.coordinates}:
            table.warn(f"no id repeats in {table.describe(column)}; --columns can name another")
        ids, seen = [*compress(labels, counts)], dict[str, str]()
        for label in ids:
            twin = seen.setdefault("".join(label.lower().split()).lstrip("0").rstrip("."), label)
            if twin != label:
                table.warn(f"the ids {twin!r:.40} and {label!r:.40} were read as two tracks")
        return rows, counts[counts > 0], ids

    def tracks(self, steps: Ints, scale: Sequence[float] = (1,)) -> Tracks:
        """The trajectories, from each row's step, with the coordinates divided by `scale`.

        A step that a trajectory skips, or whose coordinates are blank or NaN, is a gap.
        """
        with reading(self.side, self.table.source):
            values, given = self.values()
            rows, counts, ids = self._rows_by_id(steps, given & self._scored())
            values /= scale
            trajectories = _trajectories(counts, steps[rows], values.T.take(rows, axis=1).T)
        description = self.describe() + self.remark
        description += f"; {SIZES_LEFT_OUT}" * bool(self.sizes)
        if not self.has_header and not self.layout.columns and 4 < len(self.coordinates) < 9:
            description += " (for MOTChallenge boxes, pass --columns mot)"
        mentioned = tuple(np.flatnonzero(np.bincount(steps)).tolist())
        return Tracks(trajectories, tuple(ids), mentioned, description)


def _trajectories(counts: Ints, steps: Ints, states: Floats) -> TrajectorySet:
    """Trajectories with these `counts` of the `states`, which are in order of their `steps`."""
    limits.require_at_most(steps.max(initial=0), limits.STEPS, "states", "steps")
    validate.finite([states.min(initial=0), states.max(initial=0)], "states", (2,))
    starts, ends = steps[counts.cumsum() - counts], steps[counts.cumsum() - 1]
    bounds, size = np.append(0, np.cumsum(ends - starts + 1)), states.shape[1]
    limits.require_at_most(size * bounds[-1], limits.TABLE_CELLS, "tracks", "coordinates and gaps")
    if bounds[-1] > len(states):
        present, states = states, np.full((bounds[-1], size), np.nan, order="F")
        states[steps + np.repeat(bounds[:-1] - starts, counts)] = present
    paths = (states[low:high].copy() for low, high in pairwise(bounds.tolist()))
    return TrajectorySet(map(Trajectory._drawn, starts.tolist(), paths))
