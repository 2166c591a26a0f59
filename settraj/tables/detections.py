"""A file's measurements: with their times for `fit`, or as the scans of a scenario."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from settraj.base import limits
from settraj.base.arrays import Bools, Floats, Ints, groups
from settraj.base.errors import InputError, within
from settraj.base.reading import FilePath, as_utf8, read_bytes
from settraj.model.models import MultiSensorModel
from settraj.model.scenario import Scenario
from settraj.model.sensor_noise import outside_bearings
from settraj.model.sensors import GaussianSensor
from settraj.tables.arrays import measurements_table, read_arrays
from settraj.tables.clock import Clock
from settraj.tables.columns import Columns, as_mot, centred, find_box, in_order
from settraj.tables.delimited import parse_table
from settraj.tables.layout import TableLayout
from settraj.tables.names import is_sensor, role_of
from settraj.tables.table import MISSING, Table


@dataclass(frozen=True, eq=False)
class Detections:
    """The measurements of a file, one for each row, in the file's order.

    `times` are frames or times as written, with dates as seconds since 1970.
    `coordinates` go by the `names`, and for a MOTChallenge file are each box's centre and size. A
    row with a time and no coordinates is an empty scan: `clock` has the times of all rows,
    `scan_times` has each of them once, and `given` marks the rows that hold a measurement.
    `description` says how the file was read.
    """

    times: Floats
    scan_times: Floats
    coordinates: Floats
    names: tuple[str, ...]
    time_name: str
    confidence: Floats | None
    description: str
    clock: Clock = field(repr=False)
    given: Bools = field(repr=False)


def read_detections(path: FilePath, layout: TableLayout | None = None) -> Detections:
    """The measurements of a text table, or of a .mat, .npy or .npz file, with no model to go by."""
    with within(os.fspath(path), ": "):
        columns = _open_measurements(path, layout or TableLayout(), [None])
        table, clock, (values, given) = columns.table, columns.clock, columns.values(("na",))
        scored = (c for c in range(table.width) if role_of(table.name(c)) == "score")
        column = next(filter(table.has_numbers, scored), None)
        scores = None if column is None else table.numbers([column], MISSING)[given, 0]
    read = clock.values[given], clock.distinct, values[given], tuple(columns.names)
    time_name, description = table.name(clock.column), columns.describe(column)
    return Detections(*read, time_name, scores, description, clock, given)


def _open_measurements(
    path: FilePath, layout: TableLayout, sizes: list[int | None], multi_sensor: bool = False
) -> Columns:
    """The columns and the clock of a file of measurements, for sensors of these `sizes`.

    A `multi_sensor` model needs a column of sensors, unless it has only one.
    """
    content, file = read_bytes(path, limits.TABLE_BYTES), Table(os.fspath(path), layout)
    if (arrays := read_arrays(content, Path(path).suffix)) is None:
        table = parse_table(as_utf8(content), file)
    else:
        table = measurements_table(arrays, file, sizes, content[:6] == b"MATLAB")
    if not table.width:
        raise InputError("is empty")
    (size, *others), chosen = sizes, len(layout.columns or ())
    names_sensors = chosen > 1 + (size or 0) if chosen else any(map(is_sensor, table.names or ()))
    if multi_sensor and (others or names_sensors):
        columns = _sensor_columns(table)
    else:
        table = as_mot(table) if size != table.width - 1 or layout.asks_for_mot else table
        box = table.layout.anchor == "corner" and find_box(table, range(table.width), ("x", "y"))
        columns = _measurement_columns(centred(table, box) if box else table, size)
        _require_one_sensor(columns, refuse=size is not None)
    columns.read_clocks()
    return columns


def _measurement_columns(table: Table, size: int | None) -> Columns:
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


def _sensor_columns(table: Table) -> Columns:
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


def _require_one_sensor(columns: Columns, refuse: bool) -> None:
    """Raise, or else warn, if the rows come from several sensors and would be read as one's."""
    table = columns.table
    for column in columns.free:
        if is_sensor(table.name(column)) and column not in columns.coordinates:
            labels = {label.lower() for label in table.labels(column)[1]} - {"", "nan", *MISSING}
            # A source may also be what caused a measurement.
            if len(labels) > 1 and "clutter" not in labels:
                found = f"{table.describe(column)} names {len(labels)} sensors, but the model has 1"
                flag = table.flag([columns.step, *columns.coordinates])
                if refuse:
                    raise InputError(f"{found}; use a multi_sensor model, or pool them with {flag}")
                table.warn(f"{found}, so they were pooled; {flag} says that this is meant")


@dataclass(frozen=True, eq=False)
class LoadedScans:
    """A scenario with the scans of a table, and where each came from. `load_scans` gives one.

    Attributes
    ----------
    scenario
        The scenario with its new scans.
    rows
        `rows[k - 1][j - 1]` is the file's line for measurement j of step k. With several sensors,
        j counts through the step's measurements sensor by sensor.
    description
        One line on how the file was read.
    """

    scenario: Scenario
    rows: tuple[Ints, ...]
    description: str


def read_scans(path: FilePath, scenario: Scenario, layout: TableLayout | None = None) -> Scenario:
    """Replace a scenario's scans with the measurements of a table.

    Parameters
    ----------
    path
        A text table, or a .mat, .npy or .npz file. A row holds the step and the coordinates of one
        measurement, and also its sensor if the model has several.
    scenario
        The scenario whose scans are replaced. Its model says how many coordinates to expect.
    layout
        How to read the table, where that is ambiguous.

    Returns
    -------
    Scenario
        It is as long as `scenario`, or as the table if that is longer. A step with no rows is an
        empty scan.

    Raises
    ------
    InputError
        If the file is malformed or ambiguous. The message says where, and what would settle it.
    LimitError
        If it is past a limit on size.

    Examples
    --------
    >>> np.savetxt("scans.txt", [[1, -2.0], [1, 2.0], [3, 0.5]], header="step x", comments="")
    >>> st.read_scans("scans.txt", st.bundled_scenario("crossing")).scan_sizes
    (2, 0, 1)
    """
    return load_scans(path, scenario, layout).scenario


def load_scans(
    path: FilePath, scenario: Scenario, layout: TableLayout | None = None
) -> LoadedScans:
    """Read a table's measurements as `read_scans` does, with the same errors, and say how.

    Parameters
    ----------
    path, scenario, layout
        As for `read_scans`.

    Returns
    -------
    LoadedScans
        The scenario with its new scans, each measurement's line, and a description of the reading.

    Examples
    --------
    >>> np.savetxt("scans.txt", [[1, -2.0], [3, 0.5]], header="step x", comments="")
    >>> st.load_scans("scans.txt", st.bundled_scenario("crossing")).description
    'spaces, header on line 1; steps from step; coordinates x'
    """
    layout, model, multi = layout or TableLayout(), scenario.model, scenario.model.is_multi_sensor
    lists = [model.sensors, *(override.changes.get("sensors", ()) for override in model.overrides)]
    if layout.degrees and not (multi and any(getattr(s, "angles", ()) for k in lists for s in k)):
        raise InputError("--degrees: the model has no sensor that measures a bearing")
    if (layout.sensors or layout.no_rows) and not multi:
        raise InputError("--sensors and --no-rows need a model of the kind multi_sensor")
    sizes = [1 if sensor.is_finite else sensor.measurement_size for sensor in model.sensors]
    with within(os.fspath(path), ": "):
        columns = _open_measurements(path, layout, [*sizes], multi)
        table, clock, which = columns.table, columns.clock, _sensor_numbers(columns, len(sizes))
        origin = clock.own_origin(layout) if clock.kind == "dates" else None
        steps = clock.steps(layout, origin, scenario.steps or limits.STEPS)
        length = max(scenario.steps, int(steps.max(initial=0)))
        if model.is_multi_sensor:
            values, columns.coordinates = _measurements(columns, which, steps, model)
        else:
            values = columns.values(("na",))[0]
        silent = table.layout.no_rows == "silent"
        scans: list[list[Any]] = [[None if silent else []] * len(sizes) for _ in range(length)]
        lines, known = [np.empty(0, np.int64)] * length, np.flatnonzero(which >= 0)
        for scan, members in groups((steps[known] - 1) * len(sizes) + which[known]):
            (k, s), rows = divmod(scan, len(sizes)), known[members]
            rows = rows[~np.isnan(values[rows, 0])]
            own = values[rows].compress(~np.isnan(values[rows[0]]), axis=1) if len(rows) else []
            scans[k][s] = np.ravel(own).tolist() if scenario.is_finite else own
            lines[k] = np.append(lines[k], table.lines[rows])
        loaded = scenario.replace(scans=scans if multi else [scan for (scan,) in scans])
    description = columns.describe()
    description += "" if origin is None else f"; step 1 is {clock.show(origin)}"
    description += "; bearings in degrees" * bool(layout.degrees)
    description += f"; a sensor with no row {'was silent' if silent else 'saw nothing'}" * multi
    return LoadedScans(loaded, tuple(lines), description)


def _sensor_numbers(columns: Columns, count: int) -> Ints:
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


def _measurements(
    columns: Columns, which: Ints, steps: Ints, model: MultiSensorModel
) -> tuple[Floats, list[int]]:
    """Each row's measurement, padded with NaN, and the columns used.

    `which` and `steps` give each row's sensor and step in the `model`. Sensors may share columns,
    as z1, z2, or have their own, as x, y, range, bearing, and leave the others blank.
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
        table.complete_rows(filled[:, own] & (group == group[rows[0]])[:, None], own)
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
