"""Deciding which columns hold the step, the id and the coordinates.

A column's name decides. Its position is used only if no name that we recognise says otherwise.
"""

import re
from dataclasses import dataclass

from settraj.base.errors import InputError
from settraj.tables.layout import TableLayout
from settraj.tables.names import Role, meaning, plain
from settraj.tables.table import Table


@dataclass(frozen=True)
class Columns:
    """The position in a table, from 0, of the column that has each role.

    `identity` holds a track's id, or a measurement's sensor. `guessed` lists the columns that were
    taken by their position and not by their name.
    """

    step: int
    identity: int | None
    coordinates: list[int]
    confidence: int | None = None
    guessed: tuple[int, ...] = ()

    def describe(self, table: Table, clock: str, identities: str = "ids") -> str:
        """One line for the user on how the table was read, given the words for its time and ids."""

        def named(column: int) -> str:
            return table.name(column) + " (by position)" * (column in self.guessed)

        used = (self.step, self.identity, *self.coordinates)
        unused = [column for column in range(table.width) if column not in used]
        parts = [
            table.form,
            f"{clock} from {named(self.step)}",
            "" if self.identity is None else f"{identities} from {named(self.identity)}",
            f"coordinates {table.listed(self.coordinates)}",
            f"not used: {table.listed(unused)}" if unused else "",
        ]
        return "; ".join(filter(None, parts))


class _Roles:
    """Gives each column of a table its role. `left` are the columns that have none yet."""

    def __init__(self, table: Table, wanted: str) -> None:
        self.table, self.advice = table, f"give {wanted} with --columns"
        self.meanings = [meaning(name) for name in table.names or ()] or [(None, 0)] * table.width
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
            raise InputError(
                f"{' and '.join(map(self.table.describe, best[:2]))} may each hold the {role}; "
                + self.advice
            )
        return self.left.pop(self.left.index(best[0])) if best else None

    def take_first(self, job: str) -> int:
        """Take the first remaining column for this `job`, unless its name means something else."""
        if not self.left or self.meanings[self.left[0]][0] is not None:
            raise self.refuse(f"no column is named {job}")
        self.guessed.append(self.left[0])
        return self.left.pop(0)

    def take_step(self) -> int:
        for role in ("step", "time"):
            if (column := self.take_named(role)) is not None:
                return column
        return self.take_first("step, frame or time")

    def coordinates(self) -> tuple[list[int], list[int]]:
        """The columns that are named as coordinates; and those plus any of unknown name."""
        table = self.table
        named, unknown = self.having("coordinate"), self.having(None)
        if table.names and any(map(table.has_numbers, named + unknown)):
            unknown = list(filter(table.has_numbers, unknown))
        elif not table.names:
            for column in (c for c in unknown if not table.has_numbers(c)):
                if table.is_written(column) and set(table.columns[column]) - {"", "nan", "NaN"}:
                    raise InputError(f"{table.describe(column)} holds text; {self.advice}")
        return in_order(self.table, named), in_order(self.table, sorted(named + unknown))

    def positions(self, columns: list[int]) -> list[int]:
        """Those of `columns` that are named x, y or z."""
        return in_order(
            self.table, [c for c in columns if plain(self.table.name(c)) in ("x", "y", "z")]
        )


def in_order(table: Table, columns: list[int]) -> list[int]:
    """Sort columns that are named x, y, z or z1, z2. Any other names keep the file's order."""
    named = [column for column in columns if table.names and meaning(table.names[column])[0]]
    names = {column: plain(table.name(column)) for column in named}
    for pattern in ("[xyz]", r"[xz] ?\d"):
        if all(re.fullmatch(pattern, name) for name in names.values()):
            moved = dict(zip(named, sorted(named, key=names.__getitem__), strict=True))
            return [moved.get(column, column) for column in columns]
    return columns


def measurement_columns(table: Table, layout: TableLayout, size: int | None) -> Columns:
    """The columns of a table of measurements: the step, and `size` coordinates if that is known."""
    roles = _Roles(table, "the step and the coordinates")
    if layout.columns:
        step, *coordinates = table.chosen(layout.columns)
        choices = [coordinates]
    else:
        step = roles.take_step()
        named, possible = roles.coordinates()
        positions = roles.positions(named)
        choices = [named, possible, positions] if positions else [possible, named]
        if size == len(roles.left) and not choices[0]:  # a measured time, say, and nothing else
            choices.append(roles.left)
    fitting = [columns for columns in choices if columns and len(columns) == (size or len(columns))]
    if not fitting:
        found = max(choices, key=len)
        raise InputError(
            f"expected the step, then {size or 'the coordinates'} for a measurement, but found "
            f"{len(found)}"
            + (f" ({table.listed(found)})" if found else "")
            + ("; choose them with --columns" if table.width > 1 + (size or 0) else "")
        )
    confidence = next(filter(table.has_numbers, roles.having("confidence")), None)
    return Columns(step, None, fitting[0], confidence, tuple(roles.guessed))


def sensor_columns(
    table: Table, layout: TableLayout, sensor: int | None
) -> tuple[Columns, list[int]]:
    """The columns of a table of several sensors' measurements, and those named as coordinates.

    The `identity` is the sensor's column, and the `coordinates` are all that some sensor may use.
    `sensor` is the column whose name says that it holds the sensor, if there is one.
    """
    roles = _Roles(table, "the step, the sensor and the coordinates")
    if layout.columns:
        if len(chosen := table.chosen(layout.columns)) < 3:
            raise InputError("--columns: expected the step, the sensor and the coordinates")
        return Columns(chosen[0], chosen[1], chosen[2:]), chosen[2:]
    roles.left = [column for column in roles.left if column != sensor]
    step = roles.take_step()
    if sensor is None and table.names and not table.names[0].isdecimal():
        raise roles.refuse("the model has several sensors, but no column is named sensor")
    sensor = roles.take_first("sensor") if sensor is None else sensor
    named, possible = roles.coordinates()
    return Columns(step, sensor, possible, None, tuple(roles.guessed)), named


def state_columns(table: Table, layout: TableLayout) -> Columns:
    """The step, the id and the coordinates of a table with a row for each state."""
    roles = _Roles(table, "the step, the id and the coordinates")
    columns = table.chosen(layout.columns) if layout.columns else roles.left
    if len(columns) < 3:
        raise InputError(
            f"expected the step, an id and the coordinates, but found {len(columns)} columns"
        )
    if layout.columns:
        return Columns(columns[0], columns[1], columns[2:])
    identity = roles.take_named("id")
    step = roles.take_step()
    if identity is None:
        identity = roles.take_first("id or track")
        _require_plausible_id(roles, step, identity)
    named, possible = roles.coordinates()
    # A table that holds more than states, as a program's full export does, has only those
    # coordinates that are named as such.
    coordinates = named if roles.positions(named) and len(possible) < len(roles.left) else possible
    if not coordinates:
        raise roles.refuse("no column holds coordinates")
    if table.names:
        coordinates = [c for c in coordinates if not _is_unused_z(table, c)] or coordinates
    return Columns(step, identity, coordinates, None, tuple(roles.guessed))


def _is_unused_z(table: Table, column: int) -> bool:
    """Whether a column is a z or vz that was left blank, as exports of 2-D tracks often have."""
    if plain(table.name(column)) not in ("z", "vz") or table.has_numbers(column):
        return False
    return {str(cell).lower() for cell in table.columns[column].tolist()} <= {"", "nan", "na"}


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
        raise InputError(
            f"{table.describe(step)} has fewer values than {table.describe(identity)}, so it may "
            f"be the id and not the step; {roles.advice}"
        )
