"""Trajectories as the tables that other programs read: CSV, and the MOTChallenge layout."""

import csv
import io
import warnings
from itertools import product
from typing import Any

import numpy as np

from settraj.base.arrays import Floats
from settraj.base.errors import InputError
from settraj.model.models import GaussianModel
from settraj.model.scenario import Scenario
from settraj.model.trajectories import TrajectorySet
from settraj.tables.columns import CORNERS, EXTENTS
from settraj.tables.names import axis_of


def state_names(scenario: Scenario) -> list[str]:
    """The names of a state's axes: those in `about["names"]`, as `fit` leaves them, or x1, x2..."""
    size = scenario.model.state_size
    return _about(scenario, "names", size, str) or [f"x{axis}" for axis in range(1, size + 1)]


def _about(scenario: Scenario, key: str, size: int, kind: Any) -> list[Any] | None:
    """`about[key]`, if it lists `size` values of this `kind`."""
    value: Any = scenario.about.get(key)
    fits = isinstance(value, list | tuple) and len(value) == size
    return list(value) if fits and all(isinstance(x, kind) for x in value) else None


def _clocks(scenario: Scenario) -> dict[str, list[float]]:
    """Each scan's "time", unless that is its step; and its "frame" too, if frames were fitted,
    or its "time_s", if the times count a fraction of a second."""
    times = _about(scenario, "times", scenario.steps, int | float)
    if not times or times == list(range(1, scenario.steps + 1)):
        return {}
    times, fitted = [int(t) if t % 1 == 0 else t for t in times], scenario.about.get("fit")
    fitted, clocks = fitted if isinstance(fitted, dict) else {}, {"time": times}
    if fitted.get("time_unit") == "frame":
        clocks["frame"] = times
    elif fitted.get("time_unit") == "s":
        lengths = np.ravel(fitted.get("step_lengths", ()))  # in seconds, from the shortest
        for per_second in (1e3, 1e6, 1e9) if len(times) > 1 and lengths.dtype == float else ():
            if np.isclose(lengths[:1] * per_second, np.diff(times).min(), rtol=0.1).any():
                clocks["time_s"] = [t / per_second for t in times]
    return clocks


def csv_text(trajectories: TrajectorySet, scenario: Scenario, detections: bool = False) -> str:
    """A row for each state: its step, its trajectory's id, its axes, and its time if known.

    Times that count frames are also given as `frame`, and milliseconds and less as `time_s`. With
    `detections`, each sensor adds the number in its scan of the state's detection, and its
    coordinates; both are blank for a miss.
    """
    stream, clocks = io.StringIO(), _clocks(scenario)
    sensors = scenario.model.sensors if detections else ()
    sizes = [1 if sensor.is_finite else sensor.measurement_size for sensor in sensors]
    # A spreadsheet would run a name that starts like a formula.
    names = ["'" * name.startswith(tuple("=+-@\t\r")) + name for name in state_names(scenario)]
    names += clocks
    for number, size in enumerate(sizes, 1):
        stem = "detection" + f"_{number}" * (len(sizes) > 1)
        names += [stem, *(f"{stem}_z{axis}" for axis in range(1, size + 1))]
    writer, scans = csv.writer(stream, lineterminator="\n"), list(scenario.all_sensor_scans)
    writer.writerow(["step", "id", *names])
    for step, number, state, links in _states(trajectories):
        row = [step, number, *state.tolist(), *(times[step - 1] for times in clocks.values())]
        for sensor, (size, j) in enumerate(zip(sizes, np.ravel(links).tolist(), strict=False)):
            scan = scans[(step - 1) * len(sizes) + sensor].measurements
            row += [j, *np.ravel(scan[j - 1]).tolist()] if j else [""] * (1 + size)
        writer.writerow(row)
    return stream.getvalue()


def require_boxes(scenario: Scenario) -> GaussianModel:
    """The scenario's model, if its measurements are boxes or points that MOTChallenge can hold."""
    model = scenario.model
    is_linear = all(scan.sensor.is_linear for scan in scenario.all_sensor_scans)
    if model.is_finite or len(model.sensors) > 1 or not (is_linear and model.sensors[0].is_linear):
        raise InputError("--format mot: needs a model with one linear sensor; use --format csv")
    if (size := model.measurement_size) not in (2, 4):
        box = "a measurement must be a box's centre, or its centre and size"
        raise InputError(f"--format mot: {box}, and not {size} coordinates; use --format csv")
    return model


def mot_text(trajectories: TrajectorySet, scenario: Scenario) -> str:
    """A row for each state: frame, id, left, top, width and height, a confidence of 1, and fillers.

    The box is the state's expected measurement: a centre and a size, unless `fit` read columns
    whose names say otherwise, such as left and top.
    """
    model, frames, lines = require_boxes(scenario), _clocks(scenario).get("frame"), []
    order, centred, far_corner = _box_form(scenario)
    for step, number, state, _ in _states(trajectories):
        measured = np.append(model.at(step).sensors[0].measure(state), [0.0, 0.0])[order]
        size = np.maximum(measured[2:] - measured[:2] * far_corner, 0.0)
        box = ",".join(f"{x:.10g}" for x in (*(measured[:2] - size / 2 * centred), *size))
        lines.append(f"{frames[step - 1] if frames else step},{number},{box},1,-1,-1,-1\n")
    return "".join(lines)


def _box_form(scenario: Scenario) -> tuple[list[int], bool, bool]:
    """Where a box's four numbers stand in a measurement; whether the first two are its centre;
    and whether the last two are its bottom right corner."""
    names = state_names(scenario)[::2] if "fit" in scenario.about else []
    keys = [*map(axis_of, names)]
    if "x" in names and "width" in keys and "box centres" not in str(scenario.about.get("read")):
        warnings.warn(
            "x and y were taken as each box's centre; if they are its top left corner, fit again "
            "with --anchor corner",
            stacklevel=3,
        )
    for first, last in product((("x", "y"), *CORNERS), (*EXTENTS, ())):
        if sorted(keys) == sorted(first + last):
            order = [*map(keys.index, first + last), 2, 3][:4]
            return order, first == ("x", "y"), last not in ((), ("width", "height"))
    return [0, 1, 2, 3], True, False


def _states(trajectories: TrajectorySet) -> list[tuple[int, int, Floats, Any]]:
    """Each state's step, trajectory from 1, value and association, by step. Gaps have no row."""
    rows = [
        (step, number, state, trajectory.associations and trajectory.associations[age])
        for number, trajectory in enumerate(trajectories, 1)
        for age, (step, state) in enumerate(enumerate(trajectory.states, trajectory.start))
        if not np.isnan(state[0])
    ]
    return sorted(rows, key=lambda row: row[:2])
