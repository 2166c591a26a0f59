"""Deciding which columns hold the step, the id and the coordinates.

A column's name decides, where its values agree. Its position is used only if no name that we
recognise says otherwise.
"""

import re
from itertools import filterfalse, pairwise, starmap

import numpy as np

from settraj.base.arrays import Bools, Floats
from settraj.base.errors import InputError
from settraj.tables.boxes import find_box
from settraj.tables.names import Role, is_sensor, meaning
from settraj.tables.table import MISSING, Table

_POSITIONS = ("[xyz]", "lat|lon|altitude|depth", "row|col", r"centroid \d")
_RUN = r"((mc )?run|trial|sequence|scene|video|recording) ?(id|no|number|name)?"
_WRAPS = "wraps round, so tracks that cross there are cut; add 360 to its low values"


class Columns:
    """Which column of a `table`, from 0, has each role. The functions below give out the roles.

    `identity` holds a track's id or a measurement's sensor, if the table has such a `label`. With
    several sensors, `named` are the coordinates whose names say that they are. `guessed` were taken
    by position and not by name. `left` are still free, and none is if the user has `chosen` them.
    """

    def __init__(self, table: Table, label: str = "") -> None:
        wanted = f"the step{f', the {label}' * bool(label)} and the coordinates"
        self.table, self.advice, names = table, f"give {wanted} with --columns", table.names or ()
        self.meanings = [meaning(name) for name in names] or [(None, 0)] * table.width
        for column, name in enumerate(names):  # whatever has a velocity is a coordinate
            if name and f"v{name}" in names:
                self.meanings[column] = self.meanings[names.index(f"v{name}")] = ("coordinate", 0)
        self.chosen, self.guessed = table.chosen(), list[int]()
        free = self.chosen or [c for c in range(table.width) if self.meanings[c][0] != "index"]
        if len(free) < (3 if label else 1):
            raise InputError(f"expected {wanted}, but found {len(free)} columns")
        self.left = [] if self.chosen else free
        self.step, self.identity = free[0], free[1] if label else None
        self.coordinates = self.named = free[1 + bool(label) :]

    @property
    def step_and_id(self) -> list[int]:
        return [column for column in (self.step, self.identity) if column is not None]

    def values(self, missing: tuple[str, ...] = MISSING) -> tuple[Floats, Bools]:
        """The coordinates, and which rows have them. A row may leave all of them blank."""
        table, values = self.table, self.table.numbers(self.coordinates, missing)
        for column, x in zip(self.coordinates, values.T, strict=True):
            if table.key(column) == "lon" and (x > np.fmin.reduce(x, initial=360) + 340).any():
                table.warn(f"{table.describe(column)} {_WRAPS}")
        for column in (c for c in self.left if re.fullmatch(_RUN, table.key(c))):
            if column not in self.coordinates and (runs := len(table.labels(column)[1])) > 1:
                table.warn(f"{table.describe(column)} names {runs} runs, which were read as one")
        return values, table.whole_rows(~np.isnan(values), self.coordinates, self.step_and_id)

    def describe(self, clock: str, identities: str = "ids") -> str:
        """One line for the user on how the table was read, given the words for its time and ids."""
        table = self.table
        unused = [c for c in range(table.width) if c not in self.step_and_id + self.coordinates]
        keys = [
            f"{role} from {table.name(column)}" + " (by position)" * (column in self.guessed)
            for role, column in zip((clock, identities), self.step_and_id, strict=False)
        ]
        rest = f"coordinates {table.listed(self.coordinates)}; not used: {table.listed(unused)}"
        return "; ".join([table.form, *keys, rest.removesuffix("; not used: ")])

    def having(self, *roles: Role | None) -> list[int]:
        return [column for column in self.left if self.meanings[column][0] in roles]

    def refuse(self, why: str) -> InputError:
        among = f" among {self.table.listed(range(self.table.width))}" * bool(self.table.names)
        return InputError(f"{why}{among}; {self.advice}")

    def take_named(self, role: Role) -> int | None:
        """Take any column whose name best fits `role`. Two that tie must be equal."""
        found = self.having(role)
        best = [c for c in found if self.meanings[c][1] == min(self.meanings[f][1] for f in found)]
        if not all(starmap(np.array_equal, pairwise(self.table.columns[c] for c in best))):
            both = " and ".join(map(self.table.describe, best[:2]))
            raise InputError(f"{both} may each hold the {role}; {self.advice}")
        return self.left.pop(self.left.index(best[0])) if best else None

    def take_first(self, job: str) -> int:
        """Take the first remaining column for this `job`, unless its name means something else."""
        if not self.left or self.meanings[self.left[0]][0] is not None:
            raise self.refuse(f"no column is named {job}")
        self.guessed.append(self.left[0])
        return self.left.pop(0)

    def take_step(self) -> None:
        column = self.take_named("step" if self.having("step") else "time")
        self.step = self.take_first("step, frame or time") if column is None else column

    def is_misnamed(self, column: int) -> bool:
        """Whether the values belie the name: a clock that runs back, or a class with a fraction."""
        role, values = self.meanings[column][0], self.table.sample(column)
        if role in ("step", "time"):
            steps = self.table.sample(self.step)
            return bool(np.isfinite([steps, values]).all()) and not rises_with(steps, values)
        return role in ("id", "class") and bool((values[np.isfinite(values)] % 1).any())

    def candidates(self) -> tuple[list[int], list[int], list[int]]:
        """The columns of the position; those named as coordinates; and all that may be coordinates.

        Beside a position, a box's edges and size are left out together.
        """
        table = self.table
        keys = {c: table.key(c) for c in self.left if table.names and table.has_numbers(c)}
        sets = ([c for c in keys if re.fullmatch(names, keys[c])] for names in _POSITIONS)
        position = next((s for s in sets if len(s) > 1 or (s and len(keys[s[0]]) == 1)), [])
        named, unknown = sorted({*self.having("coordinate"), *position}), self.having(None)
        if position and (box := find_box(table, named)):
            if all((table.sample(column) == -1).all() for column in position):  # only fillers
                return [], box, box
            sizes = ("width", "height", "length")
            named = [c for c in named if c not in box and table.key(c) not in sizes]
        if table.names and any(map(table.has_numbers, named + unknown)):
            unknown = list(filter(table.has_numbers, unknown))
        for column in () if table.names else filterfalse(table.has_numbers, unknown):
            if np.isinf(table.sample(column, None)).any():
                raise InputError(f"{table.describe(column)} holds text; {self.advice}")
        possible = sorted({*named, *unknown, *(c for c in keys if self.is_misnamed(c))})
        if position and len(keys[position[0]]) > 1:  # in units that nothing else shares
            named = position
        return in_order(table, position), in_order(table, named), in_order(table, possible)


def rises_with(steps: Floats, times: Floats, strictly: bool = False) -> bool:
    """Whether a later step never has an earlier time, nor if `strictly` the same time."""
    order = np.argsort(steps, kind="stable")
    starts = np.flatnonzero(np.diff(steps[order], prepend=-np.inf))
    low, high = (extreme.reduceat(times[order], starts) for extreme in (np.minimum, np.maximum))
    return not (low[1:] <= high[:-1] if strictly else low[1:] < high[:-1]).any()


def in_order(table: Table, columns: list[int]) -> list[int]:
    """Sort columns that are named x, y, z or z1, z2. Any other names keep the file's order."""
    named = [column for column in columns if table.names and meaning(table.names[column])[0]]
    for pattern in ("[xyz]", r"[xz] ?\d"):
        if all(re.fullmatch(pattern, table.key(column)) for column in named):
            moved = dict(zip(named, sorted(named, key=table.key), strict=True))
            return [moved.get(column, column) for column in columns]
    return columns


def measurement_columns(table: Table, size: int | None) -> Columns:
    """The columns of a table of measurements: the step, and `size` coordinates if that is known."""
    roles = Columns(table)
    choices = [roles.coordinates]
    if not roles.chosen:
        roles.take_step()
        position, named, possible = roles.candidates()
        flat = [c for c in position if table.key(c) != "z" or table.sample(c, None).any()]
        choices = [named, possible, position, flat] if position else [possible, named]
        # A measured time, such as a delay, may happen to rise with the step.
        timed = [c for c in roles.having("time") if not possible or table.key(c) != "time"]
        choices += [sorted({*possible, *timed})] * bool(size)
    for columns in choices:
        if columns and len(columns) == (size or len(columns)):
            roles.coordinates = roles.named = columns
            return roles
    found, wanted = max(choices, key=len), f"the step, then {size or 'the coordinates'}"
    listed = f"{len(found)} ({table.listed(found)})" if found else "0"
    advice = "; choose them with --columns" if table.width > (size or 1) else ""
    raise InputError(f"expected {wanted} for a measurement, but found {listed}{advice}")


def sensor_columns(table: Table) -> Columns:
    """The columns of the step, the sensor, and all the coordinates that some sensor may use."""
    if (roles := Columns(table, "sensor")).chosen:
        return roles
    for column in (c for c in roles.left if is_sensor(table.name(c))):
        roles.meanings[column] = ("sensor", 0)
    sensor = roles.take_named("sensor")
    roles.take_step()
    if sensor is None and table.names and not table.names[0].isdecimal():
        raise roles.refuse("the model has several sensors, but no column is named sensor")
    roles.identity = roles.take_first("sensor") if sensor is None else sensor
    _, named, roles.coordinates = roles.candidates()
    roles.named = named + roles.having("coordinate")
    return roles


def state_columns(table: Table) -> Columns:
    """The step, the id and the coordinates of a table with a row for each state."""
    if (roles := Columns(table, "id")).chosen:
        return roles
    identity = roles.take_named("id")
    roles.take_step()
    roles.identity = _id_by_position(roles) if identity is None else identity
    position, named, possible = roles.candidates()
    # A program's full export holds more than states, so only its named coordinates are read.
    # The columns that `track` adds to its own states do not make one.
    extra = set(roles.left) - (set(roles.having("coordinate", None)) & set(possible)) - set(named)
    if (table.names or ())[:2] == ("step", "id"):
        extra = {c for c in extra if not re.fullmatch("time(_s)?|frame|detection.*", table.name(c))}
    if not (coordinates := named if position[1:] and extra else possible):
        raise roles.refuse("no column holds coordinates")
    used = [c for c in coordinates if table.key(c) not in ("z", "vz") or table.has_numbers(c)]
    roles.coordinates = used or coordinates
    return roles


def _id_by_position(roles: Columns) -> int:
    """Take the first free column as the id, unless its values may be something else."""
    table, step, identity = roles.table, roles.step, roles.take_first("id or track")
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
    return identity
