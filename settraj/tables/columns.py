"""Deciding which columns hold the step, the id and the coordinates.

A column's name decides, where its values agree. Its position is used only if no name that we
recognise says otherwise.
"""

import re
from dataclasses import dataclass

import numpy as np

from settraj.base.arrays import Bools, Floats
from settraj.base.errors import InputError
from settraj.tables.boxes import find_box
from settraj.tables.layout import TableLayout
from settraj.tables.names import Role, is_sensor, meaning
from settraj.tables.table import MISSING, Table

_POSITIONS = (("x", "y", "z"), ("lat", "lon", "altitude", "depth"), ("row", "col"))
_WRAPS = "wraps round, so tracks that cross there are cut; add 360 to its low values"


@dataclass
class Columns:
    """The position in a table, from 0, of the column that has each role.

    `identity` holds a track's id, or a measurement's sensor. `guessed` lists the columns that were
    taken by their position and not by their name, and `clocks` any further steps or times. With
    several sensors, `named` are the coordinates whose names say that they are.
    """

    step: int
    identity: int | None
    coordinates: list[int]
    guessed: tuple[int, ...] = ()
    clocks: tuple[int, ...] = ()
    named: tuple[int, ...] = ()

    @property
    def step_and_id(self) -> list[int]:
        return [column for column in (self.step, self.identity) if column is not None]

    def values(self, table: Table, missing: tuple[str, ...] = MISSING) -> tuple[Floats, Bools]:
        """The coordinates, and which rows have them. A row may leave all of them blank."""
        values = table.numbers(self.coordinates, missing)
        for column, x in zip(self.coordinates, values.T, strict=True):
            if table.key(column) == "lon" and (x > np.fmin.reduce(x, initial=360) + 340).any():
                table.warn(f"{table.describe(column)} {_WRAPS}")
        return values, table.whole_rows(~np.isnan(values), self.coordinates, self.step_and_id)

    def describe(self, table: Table, clock: str, identities: str = "ids") -> str:
        """One line for the user on how the table was read, given the words for its time and ids."""
        unused = [c for c in range(table.width) if c not in self.step_and_id + self.coordinates]
        keys = [
            f"{role} from {table.name(column)}" + " (by position)" * (column in self.guessed)
            for role, column in zip((clock, identities), self.step_and_id, strict=False)
        ]
        rest = f"coordinates {table.listed(self.coordinates)}; not used: {table.listed(unused)}"
        return "; ".join([table.form, *keys, rest.removesuffix("; not used: ")])


def rises_with(steps: Floats, times: Floats, strictly: bool = False) -> bool:
    """Whether a later step never has an earlier time, nor if `strictly` the same time."""
    order = np.lexsort((times, steps))
    rises = np.diff(times[order])[np.diff(steps[order]) > 0]
    return not (rises <= 0 if strictly else rises < 0).any()


class _Roles:
    """Gives each column of a table its role. `left` are the columns that have none yet."""

    def __init__(self, table: Table, wanted: str) -> None:
        self.table, self.advice, names = table, f"give {wanted} with --columns", table.names or ()
        self.meanings = [meaning(name) for name in names] or [(None, 0)] * table.width
        for column, name in enumerate(names):  # whatever has a velocity is a coordinate
            if name and f"v{name}" in names:
                self.meanings[column] = self.meanings[names.index(f"v{name}")] = ("coordinate", 0)
        self.left = [c for c in range(table.width) if self.meanings[c][0] != "index"]
        self.guessed: list[int] = []

    def having(self, *roles: Role | None) -> list[int]:
        return [column for column in self.left if self.meanings[column][0] in roles]

    def refuse(self, why: str) -> InputError:
        among = f" among {self.table.listed(range(self.table.width))}" * bool(self.table.names)
        return InputError(f"{why}{among}; {self.advice}")

    def take_named(self, role: Role) -> int | None:
        """Take the column whose name best fits `role`, if any does. A tie is an error."""
        found = self.having(role)
        best = [c for c in found if self.meanings[c][1] == min(self.meanings[f][1] for f in found)]
        if len(best) > 1:
            both = " and ".join(map(self.table.describe, best[:2]))
            raise InputError(f"{both} may each hold the {role}; {self.advice}")
        return self.left.pop(self.left.index(best[0])) if best else None

    def take_first(self, job: str) -> int:
        """Take the first remaining column for this `job`, unless its name means something else."""
        if not self.left or self.meanings[self.left[0]][0] is not None:
            raise self.refuse(f"no column is named {job}")
        self.guessed.append(self.left[0])
        return self.left.pop(0)

    def take_step(self) -> int:
        column = self.take_named("step" if self.having("step") else "time")
        return self.take_first("step, frame or time") if column is None else column

    def is_misnamed(self, column: int, step: int) -> bool:
        """Whether the values belie the name: a clock that runs back, or a class with a fraction."""
        role, values = self.meanings[column][0], self.table.sample(column)
        if role in ("step", "time"):
            steps = self.table.sample(step)
            return bool(np.isfinite([steps, values]).all()) and not rises_with(steps, values)
        return role in ("id", "class") and bool((values[np.isfinite(values)] % 1).any())

    def coordinates(self, step: int) -> tuple[list[int], list[int], list[int]]:
        """The columns of the position; those named as coordinates; and all that may be coordinates.

        Beside a position, a box's edges and size are left out together.
        """
        table = self.table
        keys = {c: table.key(c) for c in self.left if table.names and table.has_numbers(c)}
        sets = ([c for c in keys if keys[c] in names] for names in _POSITIONS)
        position = next((s for s in sets if len(s) > 1 or (s and keys[s[0]] in _POSITIONS[0])), [])
        named, unknown = sorted({*self.having("coordinate"), *position}), self.having(None)
        if position and (box := find_box(table, named)):
            if all((table.sample(column) == -1).all() for column in position):  # only fillers
                return [], box, box
            named = [c for c in named if c not in box and table.key(c) not in ("width", "height")]
            named = [c for c in named if table.key(c) != "length"]
        if table.names and any(map(table.has_numbers, named + unknown)):
            unknown = list(filter(table.has_numbers, unknown))
        for column in (c for c in unknown if not table.names and not table.has_numbers(c)):
            if table.is_written(column) and set(table.columns[column]) - {"", "nan", "NaN"}:
                raise InputError(f"{table.describe(column)} holds text; {self.advice}")
        possible = sorted({*named, *unknown, *(c for c in keys if self.is_misnamed(c, step))})
        if position and keys[position[0]] not in _POSITIONS[0]:  # in units that nothing else shares
            named = position
        return in_order(table, position), in_order(table, named), in_order(table, possible)

    def columns(self, step: int, identity: int | None, used: list[int], *named: int) -> Columns:
        clocks = [c for c in self.having("step", "time") if c not in used]
        return Columns(step, identity, used, tuple(self.guessed), tuple(clocks), named)


def in_order(table: Table, columns: list[int]) -> list[int]:
    """Sort columns that are named x, y, z or z1, z2. Any other names keep the file's order."""
    named = [column for column in columns if table.names and meaning(table.names[column])[0]]
    for pattern in ("[xyz]", r"[xz] ?\d"):
        if all(re.fullmatch(pattern, table.key(column)) for column in named):
            moved = dict(zip(named, sorted(named, key=table.key), strict=True))
            return [moved.get(column, column) for column in columns]
    return columns


def measurement_columns(table: Table, layout: TableLayout, size: int | None) -> Columns:
    """The columns of a table of measurements: the step, and `size` coordinates if that is known."""
    roles = _Roles(table, "the step and the coordinates")
    if layout.columns:
        step, *coordinates = table.chosen(layout.columns)
        choices, roles.left = [coordinates], []
    else:
        step = roles.take_step()
        position, named, possible = roles.coordinates(step)
        choices = [named, possible, position] if position else [possible, named]
        # A measured time, such as a delay, may happen to rise with the step.
        timed = [c for c in roles.having("time") if not possible or table.key(c) != "time"]
        choices += [sorted({*possible, *timed})] * bool(size)
    fitting = [columns for columns in choices if columns and len(columns) == (size or len(columns))]
    if not fitting:
        found = max(choices, key=len)
        wanted = f"the step, then {size or 'the coordinates'} for a measurement"
        listed = f" ({table.listed(found)})" if found else ""
        advice = "; choose them with --columns" if table.width > (size or 1) else ""
        raise InputError(f"expected {wanted}, but found {len(found)}{listed}{advice}")
    return roles.columns(step, None, fitting[0])


def sensor_columns(table: Table, layout: TableLayout) -> Columns:
    """The columns of the step, the sensor, and all the coordinates that some sensor may use."""
    roles = _Roles(table, "the step, the sensor and the coordinates")
    if layout.columns:
        if len(chosen := table.chosen(layout.columns)) < 3:
            raise InputError("--columns: expected the step, the sensor and the coordinates")
        return Columns(chosen[0], chosen[1], chosen[2:], named=tuple(chosen[2:]))
    for column in (c for c in roles.left if is_sensor(table.name(c))):
        roles.meanings[column] = ("sensor", 0)
    sensor, step = roles.take_named("sensor"), roles.take_step()
    if sensor is None and table.names and not table.names[0].isdecimal():
        raise roles.refuse("the model has several sensors, but no column is named sensor")
    sensor = roles.take_first("sensor") if sensor is None else sensor
    _, named, possible = roles.coordinates(step)
    return roles.columns(step, sensor, possible, *named, *roles.having("coordinate"))


def state_columns(table: Table, layout: TableLayout) -> Columns:
    """The step, the id and the coordinates of a table with a row for each state."""
    roles = _Roles(table, "the step, the id and the coordinates")
    columns = table.chosen(layout.columns) if layout.columns else roles.left
    if (count := len(columns)) < 3:
        raise InputError(f"expected the step, an id and the coordinates, but found {count} columns")
    if layout.columns:
        return Columns(columns[0], columns[1], columns[2:])
    identity, step = roles.take_named("id"), roles.take_step()
    if identity is None:
        identity = roles.take_first("id or track")
        _require_plausible_id(roles, step, identity)
    position, named, possible = roles.coordinates(step)
    # A program's full export holds more than states, so only its named coordinates are read.
    # The columns that `track` adds to its own states do not make one.
    extra = set(roles.left) - (set(roles.having("coordinate", None)) & set(possible)) - set(named)
    if (table.names or ())[:2] == ("step", "id"):
        extra = {c for c in extra if not re.fullmatch("time|frame|detection.*", table.name(c))}
    coordinates = named if position and extra else possible
    if not coordinates:
        raise roles.refuse("no column holds coordinates")
    used = [c for c in coordinates if table.key(c) not in ("z", "vz") or table.has_numbers(c)]
    return roles.columns(step, identity, used or coordinates)


def _require_plausible_id(roles: _Roles, step: int, identity: int) -> None:
    """Raise if the column that was taken as the id by its position may hold something else."""
    table = roles.table
    steps, ids = (table.labels(column)[1] for column in (step, identity))
    if step in roles.guessed and not ids:
        raise roles.refuse("has no rows of numbers, and no column is named step or id")
    if roles.meanings[step][0] == "step" and table.has_numbers(identity):
        whole = all(label.lstrip("-").isdecimal() for label in ids)
        if not (whole and (roles.having("coordinate") or len(steps) < len(table.lines))):
            raise roles.refuse("no column is named id or track")
    elif step in roles.guessed and len(steps) < len(ids) and table.has_numbers(identity):
        fewer = f"{table.describe(step)} has fewer values than {table.describe(identity)}"
        raise InputError(f"{fewer}, so it may be the id and not the step; {roles.advice}")
