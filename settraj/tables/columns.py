"""Deciding which columns hold the step, the id, the coordinates and any box.

A column's name decides, where its values agree. Its position is used only if no name that we
recognise says otherwise.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import filterfalse, pairwise, starmap

import numpy as np

from settraj.base.arrays import Bools, Floats
from settraj.base.errors import InputError
from settraj.tables.clock import Clock, rises_with
from settraj.tables.names import ROLES, Role, Unit, plain, positions, role_of
from settraj.tables.table import MISSING, Table

_POSITIONS = ("[xyz]", "lat|lon|altitude|depth", "row|col", r"centroid \d")
_RUN = r"((mc )?run|trial|sequence|scene|video|recording) ?(id|no|number|name)?"
_WRAPS = "wraps round, so tracks that cross there are cut; add 360 to its low values"
_CENTRED = ("x", "y", "width", "height")
CORNERS = (("left", "top"), ("x0", "y0"), ("x1", "y1"))
EXTENTS = (("width", "height"), ("right", "bottom"), ("x2", "y2"), ("x1", "y1"))
_MOT = ("frame", "id", "left", "top", "width", "height", "confidence", "class", "visibility")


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


def find_box(table: Table, among: Sequence[int], corner: tuple[str, ...] = ()) -> list[int]:
    """The columns of a top left corner, and of a size or the opposite corner; or none.

    `corner` has the names of the first two, if they are not the usual ones.
    """
    found = {table.key(column): column for column in among}
    for names in (c + e for c in ([corner] if corner else CORNERS) for e in EXTENTS[::-1]):
        if len(found.keys() & set(names)) == 4:
            box = [found[name] for name in names]
            left, top, right, bottom = map(table.sample, box)
            if "width" in names or not ((right < left) | (bottom < top)).any():
                return box
    return []


def centred(table: Table, box: list[int]) -> Table:
    """The table with each centre and size, under the names `_CENTRED`, in the columns of `box`."""
    if len({u[1:] for u in map(table.unit, box) if u and u.quantity != "time"}) > 1:
        raise InputError(f"{table.listed(box)} are a box in several units; convert them to one")
    corner, size = np.hsplit(table.numbers(box, MISSING), 2)
    table.complete_rows(~np.isnan(np.hstack([corner, size])), box)
    size = size if table.key(box[2]) == "width" else size - corner
    names, columns, unit = list(table.names or ()), list(table.columns), table.unit(box[0])
    for column, name, values in zip(box, _CENTRED, (*(corner + size / 2).T, *size.T), strict=True):
        names[column] = _with_unit(name, unit)
        columns[column] = values
    return replace(table, names=tuple(names), columns=columns, form=f"{table.form}; box centres")


def _with_unit(name: str, unit: Unit | None) -> str:
    return f"{name} ({unit.name})" if unit and unit.quantity != "time" else name


def as_mot(table: Table, expected: bool = False) -> Table:
    """The table, named and `centred`, if it is in the MOTChallenge layout; or else as it is.

    Such files have no header, so they are known by what follows the box: fillers of -1, or the
    flag, class and visibility of true tracks. If one is `expected`, the box alone will do.
    """
    layout, asked, names = table.layout, table.layout.asks_for_mot, table.names
    if asked and table.width < 6:
        raise InputError(f"--columns mot: expected 6 columns or more, but found {table.width}")
    anchored = layout.anchor == "centre" or (layout.anchor and names)
    if not asked and (layout.columns or anchored or not 6 <= table.width <= 10):
        return table
    roles, keys = [role_of(name) for name in names or ()], [*map(table.key, range(6))]
    if names and not asked and (roles[:2] != ["step", "id"] or keys[4:] != ["width", "height"]):
        return table
    fields = np.column_stack([table.sample(column) for column in range(1, min(table.width, 10))])
    fields = fields[np.isfinite(fields[:, 1:5]).all(axis=1)]
    size, rest = fields[:, 3:5], fields[:, 5:]
    flagged = rest.shape[1] > 2 and np.isin(rest[:, 0], (0, 1)).all()
    annotated = flagged and rest.shape[1] == 3 and np.isin(np.ceil(rest[:, 2]), (0, 1)).all()
    annotated = annotated and (rest[:, 2] >= 0).all() and (rest[:, 1] == rest[:, 1].round()).all()
    fillers = rest.shape[1] > 2 and (rest[:, -1] == -1).all()
    in_the_world = flagged and rest.shape[1] == 4 and rest[:, 0].any()
    no_ids = (fields[:, 0] == -1).all()
    if not asked and keys[2] != "left":
        known = annotated or fillers or in_the_world or no_ids or (expected and not names)
        is_ours = rest.shape[1] == 4 and (rest == (1, -1, -1, -1)).all()  # a point has no size
        if not (known and len(size) and (is_ours or (size > 0).mean() >= 0.95)):
            return table
        for column, values in enumerate(table.numbers(range(2, 6), MISSING).T, 2):
            table.refuse(np.isnan(values), column, "is in a box; --columns mot skips a box of NaN")
    has_flag = table.width > 6 and (not names or roles[6] in (None, "score"))
    width = 9 if annotated and has_flag else 6 + has_flag
    named = tuple(_with_unit(name, table.unit(c)) for c, name in enumerate(_MOT[:width]))
    table = replace(table, names=named, columns=table.columns[:width], is_mot=True)
    form, layout = f"{table.form}; MOTChallenge layout", replace(layout, columns=None, anchor=None)
    return centred(replace(table, form=form, layout=layout), [2, 3, 4, 5])
