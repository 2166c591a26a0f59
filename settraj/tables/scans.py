"""A file's measurements as the scans of a scenario."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from settraj.base import limits
from settraj.base.arrays import Ints, groups
from settraj.base.errors import InputError, within
from settraj.base.reading import FilePath
from settraj.model.scenario import Scenario
from settraj.tables import sensors
from settraj.tables.detections import open_measurements
from settraj.tables.layout import TableLayout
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
    layout, model, multi = layout or TableLayout(), scenario.model, scenario.model.is_multi_sensor
    if layout.degrees and not (model.is_multi_sensor and sensors.has_angles(model)):
        raise InputError("--degrees: the model has no sensor that measures a bearing")
    if (layout.sensors or layout.no_rows) and not multi:
        raise InputError("--sensors and --no-rows need a model of the kind multi_sensor")
    sizes = [1 if sensor.is_finite else sensor.measurement_size for sensor in model.sensors]
    with within(os.fspath(path), ": "):
        columns, clock = open_measurements(path, layout, [*sizes], multi)
        table, which = columns.table, sensors.sensor_numbers(columns, len(sizes))
        origin = clock.own_origin(layout) if clock.kind == "dates" else None
        steps = clock.steps(layout, origin, scenario.steps or limits.STEPS)
        length = max(scenario.steps, int(steps.max(initial=0)))
        if model.is_multi_sensor:
            values, columns.coordinates = sensors.measurements(columns, which, steps, model)
        else:
            values = columns.values(("na",))[0]
        silent = layout.no_rows == "silent" if layout.no_rows else table.form.endswith(BY_SENSOR)
        scans: list[list[Any]] = [[None if silent else []] * len(sizes) for _ in range(length)]
        lines, known = [np.empty(0, np.int64)] * length, np.flatnonzero(which >= 0)
        for scan, members in groups((steps[known] - 1) * len(sizes) + which[known]):
            (k, s), rows = divmod(scan, len(sizes)), known[members]
            rows = rows[~np.isnan(values[rows, 0])]
            own = values[rows].compress(~np.isnan(values[rows[0]]), axis=1) if len(rows) else []
            scans[k][s] = np.ravel(own).tolist() if scenario.is_finite else own
            lines[k] = np.append(lines[k], table.lines[rows])
        loaded = scenario.replace(scans=scans if multi else [scan for (scan,) in scans])
    description = columns.describe(clock.describe(), "sensors")
    description += "" if origin is None else f"; step 1 is {clock.show(origin)}"
    description += "; bearings in degrees" * bool(layout.degrees)
    description += f"; a sensor with no row {'was silent' if silent else 'saw nothing'}" * multi
    return LoadedScans(loaded, tuple(lines), description)
