"""A table with a column that says which sensor made each measurement.

Sensors may share their columns, as in z1, z2, or each have its own, as in x, y, range, bearing.
A row leaves blank the cells that are not its sensor's.
"""

import re

import numpy as np

from settraj.base import limits
from settraj.base.arrays import Floats, Ints, groups
from settraj.base.errors import InputError
from settraj.model.models import MultiSensorModel
from settraj.model.sensor_noise import outside_bearings
from settraj.model.sensors import GaussianSensor
from settraj.tables.columns import Columns, in_order
from settraj.tables.names import is_sensor
from settraj.tables.table import MISSING, Table


def require_one_sensor(columns: Columns, refuse: bool) -> None:
    """Raise, or else warn, if the rows come from several sensors and would be read as one's."""
    table = columns.table
    for column in columns.left:
        if is_sensor(table.name(column)) and column not in columns.coordinates:
            labels = {label.lower() for label in table.labels(column)[1]} - {"", "nan", *MISSING}
            # A source may also be what caused a measurement.
            if len(labels) > 1 and "clutter" not in labels:
                found = f"{table.describe(column)} names {len(labels)} sensors, but the model has 1"
                flag = table.flag([columns.step, *columns.coordinates])
                if refuse:
                    raise InputError(f"{found}; use a multi_sensor model, or pool them with {flag}")
                table.warn(f"{found}, so they were pooled; {flag} says that this is meant")


def sensor_numbers(columns: Columns, count: int) -> Ints:
    """Each row's sensor, from 0; or -1 for a blank. "2", "S2" and "sensor_2" are the second."""
    table, column = columns.table, columns.identity
    if column is None:
        return np.zeros_like(table.lines)
    which, labels = table.labels(column)
    labels = [label.strip().lower() for label in labels]
    if table.layout.sensors is not None:
        names = [str(name).strip().lower() for name in table.layout.sensors]
        if not len(names) == len(set(names)) == count:
            raise InputError(f"--sensors: expected {count} different names, one for each sensor")
        why = f"is none of --sensors {','.join(names):.100}"
    else:
        stem = re.sub(r"\d+$", "", next((label for label in labels if label[-1:].isdigit()), ""))
        labels = [re.sub(r"(?<!\d)0+(?=\d+$)", "", label) for label in labels]
        names = [f"{stem}{number}" for number in range(1, count + 1)]
        why = f"is not a number from 1 to {count}; list the sensors' names in order with --sensors"
    known = {"": -1, "nan": -1} | {name: number for number, name in enumerate(names)}
    numbers = np.array([known.get(label, -2) for label in labels], np.int64)[which]
    table.refuse(numbers == -2, column, why)
    return numbers


def has_angles(model: MultiSensorModel) -> bool:
    """Whether some sensor measures an angle at some step."""
    lists = [model.sensors, *(override.changes.get("sensors", ()) for override in model.overrides)]
    return any(sensor.angles for sensors in lists for sensor in sensors)


def measurements(
    columns: Columns, which: Ints, steps: Ints, model: MultiSensorModel
) -> tuple[Floats, list[int]]:
    """Each row's measurement, padded with NaN, and the columns used.

    `which` and `steps` give each row's sensor and step in the `model`.
    """
    table, cells = columns.table, np.full((len(which), columns.table.width), np.nan)
    cells[:, columns.coordinates] = table.numbers(columns.coordinates, MISSING)
    filled = ~np.isnan(cells)
    if columns.identity is not None:
        table.refuse((which < 0) & filled.any(axis=1), columns.identity, "names no sensor")
    # An override may change a sensor's size or kind, so its rows are grouped by those too.
    sensors = [model.at(step).sensors for step in range(1, steps.max(initial=1) + 1)]
    forms = [[(s.measurement_size, s.is_linear, s.kind, s.angles) for s in k] for k in sensors]
    distinct = sorted({form for k in forms for form in k})
    kinds = np.array([[distinct.index(form) for form in k] for k in forms])
    group = kinds[steps - 1, which] * limits.SENSORS + which
    values, used = np.full((len(which), distinct[-1][0]), np.nan), list[int]()
    given = np.flatnonzero(filled.any(axis=1))
    for rows in (given[members] for _, members in groups(group[given])):
        found = [column for column in columns.coordinates if filled[rows, column].any()]
        sensor = sensors[steps[rows[0]] - 1][which[rows[0]]]
        own = _own_columns(columns, found, sensor)
        if len(own) != (size := sensor.measurement_size):
            has = f"sensor {which[rows[0]] + 1} has {size} coordinate{'s' * (size > 1)}"
            fill = f"its rows fill {len(found)} ({table.listed(found)})"
            raise InputError(f"{has}, but {fill}; blank the rest, or {columns.advice}")
        table.whole_rows(filled[:, own] & (group == group[rows[0]])[:, None], own, ())
        values[rows, : len(own)], used = cells[rows][:, own], [*used, *own]
        for axis in sensor.angles:
            values[rows, axis] = _in_radians(table, own[axis], rows, values[rows, axis])
    return values, list(dict.fromkeys(used)) or columns.coordinates


def _own_columns(columns: Columns, filled: list[int], sensor: GaussianSensor) -> list[int]:
    """The columns that hold the measurement of `sensor`, among those that its rows have `filled`.

    Names decide which and in what order, unless the user has chosen the columns.
    """
    size, names = sensor.measurement_size, {columns.table.key(c): c for c in filled}
    if "doppler" in names:
        names.setdefault("range rate", names["doppler"])
    placed = {} if columns.chosen else {n: names[n] for n in sensor.coordinates if n in names}
    if len(placed) == size:
        return list(placed.values())
    own = filled if len(filled) == size else [c for c in filled if c in columns.named]
    rest = [column for column in own if column not in placed.values()]
    if placed and len(placed) + len(rest) == size:
        return [placed[name] if name in placed else rest.pop(0) for name in sensor.coordinates]
    return own if columns.chosen else in_order(columns.table, own)


def _in_radians(table: Table, column: int, rows: Ints, bearings: Floats) -> Floats:
    """The `bearings`, from these `rows` of that `column`, in radians and checked for range."""
    degrees, unit = bool(table.layout.degrees), table.unit(column)
    if unit and unit.quantity == "angle" and (unit.size == 1) == degrees:
        advice = "radians; leave out --degrees" if degrees else "degrees; pass --degrees"
        raise InputError(f"{table.describe(column)} says that it is in {advice}")
    radians = np.deg2rad(bearings) if degrees else bearings
    span = "-180 to 180 degrees" if degrees else "-pi to pi"
    hint = "" if degrees else "; if these are degrees, pass --degrees"
    why = f"is not a bearing from {span}, anticlockwise from the x axis{hint}"
    table.refuse(rows[outside_bearings(radians)], column, why)
    return radians
