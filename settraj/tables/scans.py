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
from settraj.tables.names import is_sensor
from settraj.tables.stacks import BY_SENSOR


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
    """Read a table's measurements as `read_scans` does, and also say how it was read.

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
    LoadedScans
        The scenario with its new scans, each measurement's line, and a description of the reading.

    Raises
    ------
    InputError
        If the file is malformed or ambiguous. The message says where, and what would settle it.
    LimitError
        If it is past a limit on size.

    Examples
    --------
    >>> np.savetxt("scans.txt", [[1, -2.0], [3, 0.5]], header="step x", comments="")
    >>> st.load_scans("scans.txt", st.bundled_scenario("crossing")).description
    'spaces, header on line 1; steps from step; coordinates x'
    """
    layout = layout or TableLayout()
    if layout.degrees and (not scenario.model.is_multi_sensor or scenario.model.is_linear):
        raise InputError("--degrees: the model has no range_bearing sensor")
    if scenario.model.is_multi_sensor:
        with within(os.fspath(path), ": "):
            return _sensor_scans(path, scenario, scenario.model, layout)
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
        listed = [scan[:, 0].tolist() if scenario.is_finite else scan for scan in scans]
        loaded = scenario.replace(scans=listed)
    lines = found.clock.table.lines[found.given]
    return LoadedScans(loaded, tuple(lines[rows] for rows in members), found.description + remark)


def _steps(clock: Clock, layout: TableLayout, scenario: Scenario) -> tuple[Ints, int, str]:
    """Each row's step, the number of steps, and a remark if the file's dates gave step 1."""
    origin = clock.own_origin(layout) if clock.kind == "dates" else None
    steps = clock.steps(layout, origin, scenario.steps or limits.STEPS)
    remark = "" if origin is None else f"; step 1 is {clock.show(origin)}"
    return steps, max(scenario.steps, int(steps.max(initial=0))), remark


def _sensor_scans(
    path: FilePath, scenario: Scenario, model: MultiSensorModel, layout: TableLayout
) -> LoadedScans:
    """The scans of a multi-sensor model. With one sensor, the table need not name it."""
    count = len(model.sensors)
    table = read_table(path, layout, [sensor.measurement_size for sensor in model.sensors])
    names_one = not layout.columns and any(map(is_sensor, table.names or ()))
    if count > 1 or names_one or len(layout.columns or ()) > 1 + model.measurement_size:
        columns = sensor_columns(table, layout)
        which = sensors.sensor_numbers(table, columns.step_and_id[1], count, layout)
    else:
        columns = measurement_columns(table, layout, model.measurement_size)
        columns.named, which = tuple(columns.coordinates), np.zeros(len(table.lines), np.int64)
    clock = Clock.read_all(table, columns, layout)[0]
    steps, length, remark = _steps(clock, layout, scenario)
    in_force = [model.at(step).sensors for step in range(1, length + 1)]
    values, used = sensors.measurements(table, columns, which, steps, in_force, layout)
    silent = layout.no_rows == "silent" if layout.no_rows else table.form.endswith(BY_SENSOR)
    scans: list[list[Any]] = [[None if silent else []] * count for _ in in_force]
    lines = [np.empty(0, np.int64)] * length
    known, given = np.flatnonzero(which >= 0), ~np.isnan(values[:, 0])
    for scan, among_known in groups((steps[known] - 1) * count + which[known]):
        (k, s), rows = divmod(scan, count), known[among_known][given[known[among_known]]]
        scans[k][s] = values[rows, : in_force[k][s].measurement_size]
        lines[k] = np.append(lines[k], table.lines[rows])
    columns = replace(columns, step=clock.column, coordinates=used)
    description = columns.describe(table, clock.describe(), "sensors") + remark
    description += "; bearings in degrees" * bool(layout.degrees)
    description += f"; a sensor with no row {'was silent' if silent else 'saw nothing'}"
    return LoadedScans(scenario.replace(scans=scans), tuple(lines), description)
