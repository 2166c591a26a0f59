"""Reading a file's measurements with their times, before they are grouped into scans."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from settraj.base import limits
from settraj.base.arrays import Bools, Floats
from settraj.base.errors import InputError, within
from settraj.base.reading import FilePath, decode, read_bytes
from settraj.tables import boxes, sensors, stacks
from settraj.tables.arrays import read_arrays
from settraj.tables.clock import Clock
from settraj.tables.columns import measurement_columns
from settraj.tables.delimited import parse_table
from settraj.tables.layout import TableLayout
from settraj.tables.names import meaning
from settraj.tables.table import MISSING, Table


@dataclass(frozen=True, eq=False)
class Detections:
    """The measurements of a file, one for each row, in the file's order.

    `times` are frames or times as written, with dates as seconds since 1970.
    `coordinates` go by the `names`, and for a MOTChallenge file are each box's centre and size. A
    row with a time and no coordinates is an empty scan: `clock` has the times of all rows, and
    `given` marks those that hold a measurement. `description` says how the file was read.
    """

    times: Floats
    coordinates: Floats
    names: tuple[str, ...]
    time_name: str
    is_mot: bool
    confidence: Floats | None
    description: str
    clock: Clock = field(repr=False)
    given: Bools = field(repr=False)

    @property
    def scan_times(self) -> Floats:
        """Every time that the file mentions, in order, those of empty scans included."""
        return self.clock.distinct


def read_detections(
    path: FilePath, layout: TableLayout | None = None, size: int | None = None
) -> Detections:
    """The measurements of a text table, or of a .mat, .npy or .npz file.

    `size` is the number of coordinates in a measurement, if a model fixes it. An array's scans are
    then steps 1, 2 and so on. Without `size` they take any times that are stored beside them.
    """
    layout = layout or TableLayout()
    with within(os.fspath(path), ": "):
        table = read_table(path, layout, [size])
        plain_fits = size == table.width - 1 and not layout.asks_for_mot
        if mot := None if plain_fits else boxes.as_mot(table, layout):
            table, layout = mot, replace(layout, columns=None)
        box = layout.anchor == "corner" and boxes.find_box(table, range(table.width), ("x", "y"))
        table = boxes.centred(table, box) if box else table
        columns = measurement_columns(table, layout, size)
        if not layout.columns:
            sensors.require_one_sensor(table, columns, refuse=size is not None)
        clock = Clock.read_all(table, columns, layout)[0]
        values, given = columns.values(table, ("na",))
        scored = (c for c in range(table.width) if meaning(table.name(c))[0] == "score")
        column = next(filter(table.has_numbers, scored), None)
        scores = None if column is None else table.numbers([column], MISSING)[given, 0]
    names = tuple(map(table.name, columns.coordinates)), table.name(clock.column)
    description = replace(columns, step=clock.column).describe(table, clock.describe())
    times = clock.values[given]
    return Detections(times, values[given], *names, bool(mot), scores, description, clock, given)


def read_table(path: FilePath, layout: TableLayout, sizes: Sequence[int | None]) -> Table:
    """The file as a `Table`. Each sensor's size, if known, says which axis has the coordinates."""
    content, source = read_bytes(path, limits.TABLE_BYTES), os.fspath(path)
    if (arrays := read_arrays(content, Path(path).suffix)) is None:
        table = parse_table(decode(content), source, layout.decimal)
    else:
        table = stacks.measurements_table(arrays, sizes, layout, content[:6] == b"MATLAB", source)
    if not table.width:
        raise InputError("is empty")
    return table
