"""Deciding which columns hold the step, the id and the coordinates.

A column's name decides, where its values agree. Its position is used only if no name that we
recognise says otherwise.
"""

import re
from contextlib import suppress
from itertools import filterfalse, pairwise, starmap

import numpy as np

from settraj.base.arrays import Bools, Floats
from settraj.base.errors import InputError
from settraj.tables.boxes import find_box
from settraj.tables.clock import Clock, rises_with
from settraj.tables.names import ROLES, Role, is_sensor, plain, positions, role_of
from settraj.tables.table import MISSING, Table

_POSITIONS = ("[xyz]", "lat|lon|altitude|depth", "row|col", r"centroid \d")
_RUN = r"((mc )?run|trial|sequence|scene|video|recording) ?(id|no|number|name)?"
_WRAPS = "wraps round, so tracks that cross there are cut; add 360 to its low values"


class Columns:
    """Which columns of a `table`, from 0, hold the `step`, the `identity` and the `coordinates`.

    The `identity` is a track's id or a measurement's sensor, as the `label` says. With several
    sensors, `named` are the coordinates whose names say that they are. `guessed` were taken by
    position and not by name. `free` have not been taken, and none is if the user has `chosen` them.
    """

    def __init__(self, table: Table, label: str = "") -> None:
        wanted = f"the step{f', the {label}' * bool(label)} and the coordinates"
        self.table, self.advice, names = table, f"give {wanted} with --columns", table.names or ()
        self.roles = [role_of(name) for name in names] or [None] * table.width
        for column, name in enumerate(names):  # whatever has a velocity is a coordinate
            if name and f"v{name}" in names:
                self.roles[column] = self.roles[names.index(f"v{name}")] = "coordinate"
        words = [str(column).strip().lower() for column in table.layout.columns or ()]
        asked, every = [int(w[:20]) if w.isdecimal() else w for w in words], range(table.width)
        self.chosen = asked and positions(asked, names or [*map(table.name, every)], "--columns")
        free = self.chosen or [c for c in every if self.roles[c] != "index"]
        if len(free) < (3 if label else 1):
            raise InputError(f"expected {wanted}, but found {len(free)} columns")
        self.free, self.guessed = [] if self.chosen else free, list[int]()
        self.step, self.identity, self.label = free[0], free[1] if label else None, label
        self.coordinates = self.named = free[1 + bool(label) :]

    @property
    def names(self) -> list[str]:
        return [self.table.name(column) for column in self.coordinates]

    def read_clocks(self) -> None:
        """Read the `clocks`: the step column, and each that rises with it."""
        clocks = [Clock.read(self.table, self.step)]
        for column in (c for c in self.having("step", "time") if c not in self.coordinates):
            with suppress(InputError):
                clock = Clock.read(self.table, column)
                clocks += [clock] * rises_with(clocks[0].values, clock.values, strictly=True)
        self.clocks = sorted(clocks, key=lambda clock: not clock.takes(self.table.layout.time_step))
        self.clock = self.clocks[0]  # the first that the time step may be meant for

    def values(self, missing: tuple[str, ...] = MISSING) -> tuple[Floats, Bools]:
        """The coordinates, and which rows have them. A row may leave all of them blank."""
        table, values = self.table, self.table.numbers(self.coordinates, missing)
        for column, x in zip(self.coordinates, values.T, strict=True):
            if table.key(column) == "lon" and (x > np.fmin.reduce(x, initial=360) + 340).any():
                table.warn(f"{table.describe(column)} {_WRAPS}")
        for column in (c for c in self.free if re.fullmatch(_RUN, table.key(c))):
            if column not in self.coordinates and (runs := len(table.labels(column)[1])) > 1:
                table.warn(f"{table.describe(column)} names {runs} runs, which were read as one")
        keys = [column for column in (self.clock.column, self.identity) if column is not None]
        return values, table.complete_rows(~np.isnan(values), self.coordinates, keys)

    def describe(self, confidence: int | None = None) -> str:
        """One line for the user on how the table was read, with any column of `confidence`."""
        table, clock = self.table, self.clock
        when = ("steps" if clock.kind == "numbers" else clock.kind) + clock.remark
        used = {when: clock.column, f"{self.label}s": self.identity, "confidences": confidence}
        unused = [c for c in range(table.width) if c not in (*used.values(), *self.coordinates)]
        keys = [
            f"{role} from {table.name(column)}" + " (by position)" * (column in self.guessed)
            for role, column in used.items()
            if column is not None
        ]
        rest = f"coordinates {table.listed(self.coordinates)}; not used: {table.listed(unused)}"
        return "; ".join([table.form, *keys, rest.removesuffix("; not used: ")])

    def having(self, *roles: Role | None) -> list[int]:
        return [column for column in self.free if self.roles[column] in roles]

    def error(self, why: str) -> InputError:
        among = f" among {self.table.listed(range(self.table.width))}" * bool(self.table.names)
        return InputError(f"{why}{among}; {self.advice}")

    def take_named(self, role: Role) -> int | None:
        """Take any column whose name best fits `role`. Two that tie must be equal."""
        found, words = self.having(role), [*map(plain, self.table.names or ())]
        fitting = ([c for c in found if re.fullmatch(p, words[c])] for r, p in ROLES if r == role)
        best = next(filter(None, fitting), found)
        if not all(starmap(np.array_equal, pairwise(self.table.columns[c] for c in best))):
            both = " and ".join(map(self.table.describe, best[:2]))
            raise InputError(f"{both} may each hold the {role}; {self.advice}")
        return self.free.pop(self.free.index(best[0])) if best else None

    def take_first(self, job: str) -> int:
        """Take the first remaining column for this `job`, unless its name means something else."""
        if not self.free or self.roles[self.free[0]] is not None:
            raise self.error(f"no column is named {job}")
        self.guessed.append(self.free[0])
        return self.free.pop(0)

    def take_step(self) -> None:
        column = self.take_named("step" if self.having("step") else "time")
        self.step = self.take_first("step, frame or time") if column is None else column

    def is_misnamed(self, column: int) -> bool:
        """Whether the values belie the name: a clock that runs back, or a class with a fraction."""
        role, values = self.roles[column], self.table.sample(column)
        if role in ("step", "time"):
            steps = self.table.sample(self.step)
            return bool(np.isfinite([steps, values]).all()) and not rises_with(steps, values)
        return role in ("id", "class") and bool((values[np.isfinite(values)] % 1).any())

    def candidates(self) -> tuple[list[int], list[int], list[int]]:
        """The columns of the position; those named as coordinates; and all that may be coordinates.

        Beside a position, a box's edges and size are left out together.
        """
        table = self.table
        keys = {c: table.key(c) for c in self.free if table.names and table.has_numbers(c)}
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


def in_order(table: Table, columns: list[int]) -> list[int]:
    """Sort columns that are named x, y, z or z1, z2. Any other names keep the file's order."""
    named = [column for column in columns if table.names and role_of(table.names[column])]
    for pattern in ("[xyz]", r"[xz] ?\d"):
        if all(re.fullmatch(pattern, table.key(column)) for column in named):
            moved = dict(zip(named, sorted(named, key=table.key), strict=True))
            return [moved.get(column, column) for column in columns]
    return columns


def measurement_columns(table: Table, size: int | None) -> Columns:
    """The columns of a table of measurements: the step, and `size` coordinates if that is known."""
    columns = Columns(table)
    choices = [columns.coordinates]
    if not columns.chosen:
        columns.take_step()
        position, named, possible = columns.candidates()
        flat = [c for c in position if table.key(c) != "z" or table.sample(c, None).any()]
        choices = [named, possible, position, flat] if position else [possible, named]
        # A measured time, such as a delay, may happen to rise with the step.
        timed = [c for c in columns.having("time") if not possible or table.key(c) != "time"]
        choices += [sorted({*possible, *timed})] * bool(size)
    for choice in choices:
        if choice and len(choice) == (size or len(choice)):
            columns.coordinates = columns.named = choice
            return columns
    found, wanted = max(choices, key=len), f"the step, then {size or 'the coordinates'}"
    listed = f"{len(found)} ({table.listed(found)})" if found else "0"
    advice = "; choose them with --columns" if table.width > (size or 1) else ""
    raise InputError(f"expected {wanted} for a measurement, but found {listed}{advice}")


def sensor_columns(table: Table) -> Columns:
    """The columns of the step, the sensor, and all the coordinates that some sensor may use."""
    if (columns := Columns(table, "sensor")).chosen:
        return columns
    for column in (c for c in columns.free if is_sensor(table.name(c))):
        columns.roles[column] = "sensor"
    sensor = columns.take_named("sensor")
    columns.take_step()
    if sensor is None and table.names and not table.names[0].isdecimal():
        raise columns.error("the model has several sensors, but no column is named sensor")
    columns.identity = columns.take_first("sensor") if sensor is None else sensor
    _, named, columns.coordinates = columns.candidates()
    columns.named = named + columns.having("coordinate")
    return columns
