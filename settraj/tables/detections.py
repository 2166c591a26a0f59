"""Reading a file's measurements with their times, before they are grouped into scans."""

import os
from dataclasses import dataclass, field
from pathlib import Path

from settraj.base import limits
from settraj.base.arrays import Bools, Floats
from settraj.base.errors import InputError, within
from settraj.base.reading import FilePath, as_utf8, read_bytes
from settraj.tables import stacks
from settraj.tables.arrays import read_arrays
from settraj.tables.boxes import as_mot, centred, find_box
from settraj.tables.clock import Clock
from settraj.tables.columns import Columns, measurement_columns, sensor_columns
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
        columns = open_measurements(path, layout or TableLayout(), [None])
        table, clock, (values, given) = columns.table, columns.clock, columns.values(("na",))
        scored = (c for c in range(table.width) if role_of(table.name(c)) == "score")
        column = next(filter(table.has_numbers, scored), None)
        scores = None if column is None else table.numbers([column], MISSING)[given, 0]
    read = clock.values[given], clock.distinct, values[given], tuple(columns.names)
    time_name, description = table.name(clock.column), columns.describe(column)
    return Detections(*read, time_name, scores, description, clock, given)


def open_measurements(
    path: FilePath, layout: TableLayout, sizes: list[int | None], multi_sensor: bool = False
) -> Columns:
    """The columns and the clock of a file of measurements, for sensors of these `sizes`.

    A `multi_sensor` model needs a column of sensors, unless it has only one.
    """
    content, file = read_bytes(path, limits.TABLE_BYTES), Table(os.fspath(path), layout)
    if (arrays := read_arrays(content, Path(path).suffix)) is None:
        table = parse_table(as_utf8(content), file)
    else:
        table = stacks.measurements_table(arrays, file, sizes, content[:6] == b"MATLAB")
    if not table.width:
        raise InputError("is empty")
    (size, *others), chosen = sizes, len(layout.columns or ())
    names_sensors = chosen > 1 + (size or 0) if chosen else any(map(is_sensor, table.names or ()))
    if multi_sensor and (others or names_sensors):
        columns = sensor_columns(table)
    else:
        table = as_mot(table) if size != table.width - 1 or layout.asks_for_mot else table
        box = table.layout.anchor == "corner" and find_box(table, range(table.width), ("x", "y"))
        columns = measurement_columns(centred(table, box) if box else table, size)
        _require_one_sensor(columns, refuse=size is not None)
    columns.read_clocks()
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
