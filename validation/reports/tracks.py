"""Estimated tracks, drawn over the detections that they came from."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from settraj.base.arrays import Floats
from settraj.base.errors import UnsupportedError
from settraj.base.text import printable
from settraj.files.track_tables import state_names
from settraj.model.models import LinearGaussianModel, MultiSensorModel
from settraj.model.scans import SensorScan
from settraj.model.scenario import Scenario
from settraj.model.trajectories import TrajectorySet
from validation.reports.plots import COLOURS, FAINT, panels

MOST_SENSORS = 4


def plot_tracks(scenario: Scenario, trajectories: TrajectorySet) -> Figure:
    """The first measured coordinate by step, and the first two against each other.

    Grey dots are detections, a line is a trajectory's expected measurement, and a ring its start.
    Each of the first four sensors has a row. A range and bearing is drawn as its x and y.
    """
    model = scenario.model
    if not isinstance(model, LinearGaussianModel | MultiSensorModel):
        raise UnsupportedError("plot_tracks needs model.kind linear_gaussian or multi_sensor")
    scenario.require_scans()
    shown, across = min(len(model.sensors), MOST_SENSORS), min(model.measurement_size, 2)
    figure, axes = panels(shown * across, across, (6.5, 5.5 if shown == 1 else 3.5))
    for sensor in range(shown):
        _draw(axes[sensor * across : (sensor + 1) * across], scenario, sensor, trajectories)
    figure.suptitle(
        f"Tracks: {len(trajectories):,}. Detections: {sum(scenario.scan_sizes):,}. "
        "A ring is a track's start."
    )
    return figure


def _placed(scan: SensorScan, measurements: Floats) -> Floats:
    """The step and the first two coordinates of each measurement, or NaN for a second."""
    if not scan.sensor.is_linear:
        turned = measurements[:, 0] * np.exp(1j * measurements[:, 1])
        measurements = scan.sensor.position + np.column_stack([turned.real, turned.imag])
    rows = np.full((len(measurements), 3), np.nan)
    rows[:, 0], rows[:, 1 : 1 + measurements.shape[1]] = scan.step, measurements[:, :2]
    return rows


def _draw(axes: list[Any], scenario: Scenario, sensor: int, trajectories: TrajectorySet) -> None:
    """One sensor's panels."""
    scans = scenario.all_sensor_scans[sensor :: len(scenario.model.sensors)]
    dots = np.vstack([_placed(scan, scan.measurements) for scan in scans])
    paths = [
        np.vstack(
            [
                _placed(k, k.sensor.measure(x[None]))
                for k, x in zip(scans[t.start - 1 :], t.states, strict=False)
            ]
        )
        for t in trajectories
    ]
    labels = ["step", *_measured_names(scenario, scans[0].sensor)]
    views = [(0, 1), (1, 2)][: len(labels) - 1]
    for panel in axes[len(views) :]:
        panel.set_visible(False)
    if len(scenario.model.sensors) > 1:
        axes[0].set_title(f"sensor {sensor + 1}", loc="left", fontsize=10)
    colours = [COLOURS[number % len(COLOURS)] for number in range(len(paths))]
    size = float(np.clip(6000 / max(len(dots), 1), 1, 12))
    for panel, view in zip(axes, views, strict=False):
        panel.scatter(*dots[:, view].T, size, FAINT, alpha=0.5, linewidths=0)
        if paths:
            lines = [path[:, view] for path in paths]
            panel.add_collection(LineCollection(lines, colors=colours, linewidths=1.1))
            starts = np.array([line[0] for line in lines])
            panel.scatter(*starts.T, 8 + 2 * size, facecolors="none", edgecolors=colours)
        panel.set_xlabel(labels[view[0]], parse_math=False)
        panel.set_ylabel(labels[view[1]], parse_math=False)
    if len(axes) > 1:
        axes[1].xaxis.get_major_locator().set_params(integer=False)


def _measured_names(scenario: Scenario, sensor: Any) -> list[str]:
    """A measurement that is one named axis of the state takes its name."""
    if not sensor.is_linear:
        return ["x", "y"]
    names = state_names(scenario) if "names" in scenario.about else None
    return [
        printable(names[np.abs(row).argmax()], "ascii")[:48]
        if names and np.count_nonzero(row) == 1
        else f"measured coordinate {number}"
        for number, row in enumerate(sensor.H, 1)
    ]
