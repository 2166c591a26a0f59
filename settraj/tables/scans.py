"""A file's measurements as the scans of a scenario."""

import os
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from settraj.base import limits
from settraj.base.arrays import Ints, groups
from settraj.base.errors import InputError, within
from settraj.base.reading import FilePath
from settraj.model.models import MultiSensorModel
from settraj.model.scenario import Scenario
from settraj.tables import sensors
from settraj.tables.clock import Clock
from settraj.tables.columns import measurement_columns, sensor_columns
from settraj.tables.detections import read_detections, read_table
from settraj.tables.layout import TableLayout


@dataclass(frozen=True, eq=False)
class LoadedScans:
    """`rows[k - 1][j - 1]` is the file's line of measurement j at step k of the `scenario`.

    With several sensors, j counts through the step's measurements sensor by sensor.
    `description` says in one line how the file was read.
    """

    scenario: Scenario
    rows: tuple[Ints, ...]
    description: str


def read_scans(path: FilePath, scenario: Scenario, layout: TableLayout | None = None) -> Scenario:
    """`scenario` with the measurements of a text table, or a .mat, .npy or .npz file.

    Steps with no rows are empty scans, up to the scenario's length or the table's if longer. For
    a model with several sensors the table needs a column that holds each row's sensor.
    """
    return load_scans(path, scenario, layout).scenario


def load_scans(
    path: FilePath, scenario: Scenario, layout: TableLayout | None = None
) -> LoadedScans:
    """As `read_scans`, with the line of each measurement, and how the file was read."""
    layout = layout or TableLayout()
    several = isinstance(scenario.model, MultiSensorModel)
    if layout.degrees and (not several or scenario.model.is_linear):
        raise InputError("--degrees: the model has no range_bearing sensor")
    if several:
        with within(os.fspath(path), ": "):
            return _sensor_scans(path, scenario, layout)
    if layout.sensors or layout.no_rows:
        raise InputError("--sensors and --no-rows need a model of the kind multi_sensor")
    size = 1 if scenario.is_finite else scenario.model.measurement_size
    found = read_detections(path, layout, size)
    with within(os.fspath(path), ": "):
        steps, count, remark = _steps(found.clock, layout, scenario)
        members = [np.empty(0, np.int64)] * count
        for step, rows in groups(steps[found.given]):
            members[step - 1] = rows
        scans = (found.coordinates[rows] for rows in members)
        loaded = scenario.replace(
            scans=[scan[:, 0].tolist() if scenario.is_finite else scan for scan in scans]
        )
    return LoadedScans(
        loaded, tuple(found.rows[rows] for rows in members), found.description + remark
    )


def _steps(clock: Clock, layout: TableLayout, scenario: Scenario) -> tuple[Ints, int, str]:
    """Each row's step, the number of steps, and a remark if the file's dates gave step 1."""
    origin = clock.own_origin(layout) if clock.kind == "dates" else None
    steps = clock.steps(layout, origin, scenario.steps or limits.STEPS)
    remark = "" if origin is None else f"; step 1 is {clock.show(origin)}"
    return steps, max(scenario.steps, int(steps.max(initial=0))), remark


def _sensor_scans(path: FilePath, scenario: Scenario, layout: TableLayout) -> LoadedScans:
    """The scans of a multi-sensor model. With one sensor, the table need not name it."""
    model, count = scenario.model, len(scenario.model.sensors)
    table = read_table(path, layout, model.measurement_size)
    if not table.width:
        raise InputError("is empty")
    column = None if layout.columns else sensors.named_sensor_column(table)
    if count > 1 or column is not None or len(layout.columns or ()) > 1 + model.measurement_size:
        columns, named = sensor_columns(table, layout, column)
        assert columns.identity is not None
        source = sensors.sensor_numbers(table, columns.identity, count, layout)
    else:
        columns = measurement_columns(table, layout, model.measurement_size)
        named, source = columns.coordinates, np.zeros(len(table.lines), np.int64)
    clock = Clock.read(table, columns.step, layout)
    steps, length, remark = _steps(clock, layout, scenario)
    in_force = [model.at(step).sensors for step in range(1, length + 1)]
    values, given, used = sensors.measurements(
        table, columns, named, source, steps, in_force, layout
    )

    silent = layout.no_rows == "silent"
    scans: list[list[Any]] = [[None if silent else []] * count for _ in in_force]
    lines = [np.empty(0, np.int64)] * length
    known = np.flatnonzero(source >= 0)
    for scan, among_known in groups((steps[known] - 1) * count + source[known]):
        (k, s), rows = divmod(scan, count), known[among_known][given[known[among_known]]]
        scans[k][s] = values[rows, : in_force[k][s].measurement_size]
        lines[k] = np.append(lines[k], table.lines[rows])
    said = replace(columns, coordinates=used).describe(table, clock.describe(), "sensors") + remark
    said += "; bearings in degrees" * bool(layout.degrees)
    said += f"; a sensor with no row {'was silent' if silent else 'saw nothing'}"
    return LoadedScans(scenario.replace(scans=scans), tuple(lines), said)
