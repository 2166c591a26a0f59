"""Estimated tracks, drawn over the detections that they came from."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from settraj.base.arrays import Floats
from settraj.base.errors import UnsupportedError
from settraj.base.text import printable
from settraj.files.track_tables import state_names
from settraj.model.polar_sensors import RangeBearingRateSensor, RangeBearingSensor
from settraj.model.scans import SensorScan
from settraj.model.scenario import Scenario
from settraj.model.sensors import GaussianSensor
from settraj.model.trajectories import TrajectorySet
from validation.reports.plots import COLOURS, FAINT, panels
from validation.scenarios.transforms import gaussian_sensor

MOST_SENSORS = 4
RADARS = RangeBearingSensor, RangeBearingRateSensor
"""The sensors whose measurements are drawn at their x and y."""


def plot_tracks(scenario: Scenario, trajectories: TrajectorySet) -> Figure:
    """Plot estimated tracks over the detections that they came from.

    Grey dots are detections, a line is a trajectory's expected measurement, and a ring is its
    start. A range and bearing is drawn as its x and y.

    Parameters
    ----------
    scenario
        The model and the scans.
    trajectories
        The estimate, such as that of `track`.

    Returns
    -------
    matplotlib.figure.Figure
        A row for each of the first four sensors. It has the first measured coordinate by step, and
        the first two against each other.

    Raises
    ------
    UnsupportedError
        If the model's states are not Gaussian vectors.

    Examples
    --------
    >>> run = st.simulate(st.bundled_scenario("crossing"), 5, np.random.default_rng(0))
    >>> figure = st.plot_tracks(run.scenario, run.truth)
    """
    model = scenario.model
    if not model.is_gaussian:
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


def placed(scan: SensorScan, measurements: Floats) -> Floats:
    """Rows of the step and the first two coordinates of each measurement. A missing one is NaN."""
    if isinstance(scan.sensor, RADARS):
        turned = measurements[:, 0] * np.exp(1j * measurements[:, 1])
        measurements = scan.sensor.position + np.column_stack([turned.real, turned.imag])
    rows = np.full((len(measurements), 3), np.nan)
    rows[:, 0], rows[:, 1 : 1 + measurements.shape[1]] = scan.step, measurements[:, :2]
    return rows


def _expected(scan: SensorScan, state: Floats) -> Floats:
    """Where the measurement of this state, without noise, would be drawn."""
    return placed(scan, gaussian_sensor(scan).measure(state[None]))


def _draw(axes: list[Axes], scenario: Scenario, sensor: int, trajectories: TrajectorySet) -> None:
    """One sensor's panels."""
    scans = scenario.all_sensor_scans[sensor :: len(scenario.model.sensors)]
    dots = np.vstack([placed(scan, scan.measurements) for scan in scans])
    paths = [np.vstack(list(map(_expected, scans[t.start - 1 :], t.states))) for t in trajectories]
    labels = ["step", *_measured_names(scenario, gaussian_sensor(scans[0]))]
    views = [(0, 1), (1, 2)][: len(labels) - 1]
    for panel in axes[len(views) :]:
        panel.set_visible(False)
    if len(scenario.model.sensors) > 1:
        axes[0].set_title(f"sensor {sensor + 1}", loc="left", fontsize=10)
    colours = [COLOURS[number % len(COLOURS)] for number in range(len(paths))]
    size = float(np.clip(6000 / max(len(dots), 1), 1, 12))
    for panel, view in zip(axes, views, strict=False):
        panel.scatter(dots[:, view[0]], dots[:, view[1]], s=size, c=FAINT, alpha=0.5, linewidths=0)
        if paths:
            lines = [path[:, view] for path in paths]
            panel.add_collection(LineCollection(lines, colors=colours, linewidths=1.1))
            x, y = np.transpose([line[0] for line in lines])
            panel.scatter(x, y, s=8 + 2 * size, facecolors="none", edgecolors=colours)
        panel.set_xlabel(labels[view[0]], parse_math=False)
        panel.set_ylabel(labels[view[1]], parse_math=False)
    if len(axes) > 1:
        axes[1].xaxis.set_major_locator(MaxNLocator(6, min_n_ticks=1))


def _measured_names(scenario: Scenario, sensor: GaussianSensor) -> list[str]:
    """The label of each measured coordinate. One that is a named axis of the state has its name."""
    if isinstance(sensor, RADARS):
        return ["x", "y"]
    if not sensor.is_linear:
        numbers = range(1, sensor.measurement_size + 1)
        return [*sensor.coordinates] or [f"measured coordinate {number}" for number in numbers]
    names = state_names(scenario) if "names" in scenario.about else None
    return [
        printable(names[np.abs(row).argmax()], "ascii")[:48]
        if names and np.count_nonzero(row) == 1
        else f"measured coordinate {number}"
        for number, row in enumerate(sensor.H, 1)
    ]
