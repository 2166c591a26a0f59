"""Reading a file's measurements with their times, before they are grouped into scans."""

import os
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from settraj.base import limits
from settraj.base.arrays import Bools, Floats, Ints
from settraj.base.errors import InputError, within
from settraj.base.reading import FilePath, decode, read_bytes
from settraj.tables import mot, stacks, variables
from settraj.tables.arrays import read_arrays
from settraj.tables.clock import Clock
from settraj.tables.columns import measurement_columns
from settraj.tables.delimited import parse_table
from settraj.tables.layout import TableLayout
from settraj.tables.table import MISSING, Table


@dataclass(frozen=True, eq=False)
class Detections:
    """The measurements of a file, one for each row, in the file's order.

    Attributes
    ----------
    times
        Each one's frame or time as it was written. Dates are seconds since 1970.
    coordinates
        Shape (rows, m). From a MOTChallenge file, each box's centre and size.
    names, time_name
        The names of the coordinates' columns, and of the time's.
    is_mot
        Whether the file is in the MOTChallenge layout.
    confidence
        Each one's confidence, if the file has such a column.
    rows
        Each one's line in the file.
    description
        One line on how the file was read.
    clock, given
        A row with a time and no coordinates stands for an empty scan. `clock` has the times of all
        rows, those included, and `given` marks the rows that hold a measurement.
    """

    times: Floats
    coordinates: Floats
    names: tuple[str, ...]
    time_name: str
    is_mot: bool
    confidence: Floats | None
    rows: Ints
    description: str
    clock: Clock = field(repr=False)
    given: Bools = field(repr=False)

    @property
    def scan_times(self) -> Floats:
        """Every time that the file mentions, in order, those of empty scans included."""
        return np.unique(self.clock.values)


def read_detections(
    path: FilePath, layout: TableLayout | None = None, size: int | None = None
) -> Detections:
    """The measurements of a text table, or of a .mat, .npy or .npz file.

    `size` is the number of coordinates in a measurement, if a model fixes it. An array's scans are
    then steps 1, 2 and so on. Without `size` they take any times that are stored beside them.
    """
    layout = layout or TableLayout()
    with within(os.fspath(path), ": "):
        table = read_table(path, layout, size)
        if not table.width:
            raise InputError("is empty")
        plain_fits = size == table.width - 1 and not layout.asks_for_mot
        boxes = None if plain_fits else mot.find_boxes(table, layout)
        if boxes and boxes.certain:
            return _from_boxes(table, boxes, layout, size)
        columns = measurement_columns(table, layout, size)
        clock = Clock.read(table, columns.step, layout)
        values, given = table.coordinates(columns.coordinates, ("na",))
        scores = (
            None if columns.confidence is None else table.numbers([columns.confidence], MISSING)
        )
    return Detections(
        clock.values[given],
        values[given],
        tuple(map(table.name, columns.coordinates)),
        table.name(columns.step),
        False,
        None if scores is None else scores[given, 0],
        table.lines[given],
        columns.describe(table, clock.describe()),
        clock,
        given,
    )


def read_table(path: FilePath, layout: TableLayout, size: int | None) -> Table:
    """The file as a `Table`. `size`, if known, says which axis of an array has the coordinates."""
    content, source = read_bytes(path, limits.TABLE_BYTES), os.fspath(path)
    arrays = read_arrays(content, Path(path).suffix)
    if arrays is None:
        return parse_table(decode(content), source, layout.decimal)
    states = f"{variables.TRUTH}|{variables.ESTIMATE}|{variables.TRACKS}"
    name, value = variables.choose(arrays, layout.variable, [variables.SCANS], states)
    form = f"variable {name}" if name else "an array"
    if not stacks.is_stack(value):
        return stacks.flat_table(value, layout, source, form)
    table = stacks.scans_table(value, size, layout, content.startswith(b"MATLAB"), source, form)
    times = variables.sibling(arrays, name, "t|times?|timestamps?")
    return table if size or times is None else stacks.with_times(table, times)


def _from_boxes(
    table: Table, boxes: mot.Boxes, layout: TableLayout, size: int | None
) -> Detections:
    if size not in (None, 2, 4):
        raise InputError(
            "is in the MOTChallenge layout, which gives a box's centre (2 coordinates) or its "
            f"centre and size (4), but a measurement has {size}; choose others with --columns"
        )
    clock = Clock.read(table, 0, layout, steps=True)
    given = ~np.isnan(boxes.values[:, 0])
    return Detections(
        clock.values[given],
        boxes.values[given, :size],
        mot.NAMES[:size],
        "frame",
        True,
        None if boxes.seventh is None else boxes.seventh[given],
        table.lines[given],
        f"{table.form}; MOTChallenge layout; each box's centre" + " and size" * (size != 2),
        clock,
        given,
    )
