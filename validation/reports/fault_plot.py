"""The plot of an audit's first failure: where it is in the run, and the Gaussian from close by."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from settraj.base.arrays import Floats
from settraj.model.scans import SensorScan
from validation.audit.scene import LEAST_WEIGHT, Snapshot
from validation.reports.plots import COLOURS, FAINT, SAMPLED, panels
from validation.reports.tracks import RADARS, placed
from validation.scenarios.transforms import gaussian_sensor

DEVIATIONS = 2
STYLES: dict[str, dict[str, Any]] = {
    "logged": {"color": SAMPLED, "marker": "x", "linestyle": "-"},
    "right": {"color": COLOURS[2], "marker": "+", "linestyle": "--"},
}
_RING: dict[str, Any] = {"marker": "o", "mfc": "none", "mec": "black", "ms": 11, "ls": "none"}


class _Gaussian(NamedTuple):
    """The "logged" or the "right" Gaussian, in the coordinates that are drawn."""

    side: str
    label: str
    mean: Floats
    cov: Floats

    def on(self, axes: Sequence[int]) -> "_Gaussian":
        return self._replace(mean=self.mean[list(axes)], cov=self.cov[np.ix_(axes, axes)])


@np.errstate(all="ignore")  # a wrong filter may log anything
def plot_fault(scene: Sequence[Snapshot], first: Mapping[str, Any]) -> Figure:
    """Draw the `first` failure of an audit over the `scene` of the steps around it.

    The upper panels have the first two measured coordinates, or a radar's x and y. If a Gaussian is
    at fault, two more show it from close by: in those coordinates, and in the two of the state in
    which it is most wrong. If the model has no sensor, states are drawn only in the last panel.
    """
    scan = scene[first["step"] - scene[0].scan.step].scan
    size = min(scan.sensor.measurement_size, 2)
    names = [f"measured coordinate {axis + 1}" for axis in range(size)]
    names = ["x", "y"] if isinstance(scan.sensor, RADARS) else names
    states = [each for side in STYLES if (each := _gaussian(side, first[side]))]
    has_sensor = all(each.has_sensor for each in scene)
    measured = [_as_measured(scan, each).on(range(size)) for each in states if has_sensor]
    points, number = placed(scan, scan.measurements), first["measurement"]
    own = points[number - 1 : number] if number else points[:0]

    count = size + bool(measured) + bool(states)
    across = 3 if count == 3 else min(count, 2)
    figure, axes = panels(count, across, (10.5 / across, 3.6))
    for panel in axes[1:]:
        panel.xaxis.set_major_locator(MaxNLocator(5))
    for view, panel in enumerate(axes[:size]):
        _draw_run(panel, scene, [view, view + 1], scan.step, measured, own)
        panel.set(xlabel=["step", *names][view], ylabel=names[view])
    axes[0].axvspan(scan.step - 0.5, scan.step + 0.5, color=SAMPLED, alpha=0.08, linewidth=0)
    axes[0].set_xlim(scene[0].scan.step - 1, scene[-1].scan.step + 1)
    reach = f", to {DEVIATIONS} deviations" * (not scene[0].are_particles)
    if measured:
        _draw_close(axes[size], measured, names, "as the sensor sees it" + reach * (size > 1))
        _draw_scan(axes[size], points[:, 1 : 1 + size], own[:, 1 : 1 + size])
    if states:
        worst = _most_wrong_axes(states)
        names = [f"state coordinate {axis + 1}" for axis in worst]
        title = "in the state" + reach * (size > 1)
        _draw_close(axes[-1], [each.on(worst) for each in states], names, title)
    for each in states * (not has_sensor):
        axes[0].plot([], [], label=each.label, **STYLES[each.side])
    handles, labels = axes[0].get_legend_handles_labels()
    labels = [f"measurement {number}" if label == "own" else label for label in labels]
    figure.legend(handles, labels, loc="outside upper center", ncols=3, frameon=False, fontsize=9)
    return figure


def _gaussian(side: str, values: Mapping[str, Any]) -> _Gaussian | None:
    """The Gaussian among a failure's `values`, if it has one that can be drawn."""
    if "mean" not in values:
        return None
    mean = np.asarray(values["mean"], float)
    cov = np.asarray(values.get("covariance", np.zeros((len(mean),) * 2)), float)
    weights = [f"{key} {values[key]:.4g}" for key in ("existence", "weight") if key in values]
    is_finite = np.isfinite(mean).all() and np.isfinite(cov).all()
    return _Gaussian(side, ", ".join([side, *weights]), mean, cov) if is_finite else None


def _expected(scan: SensorScan, states: Floats) -> Floats:
    """Where the measurements of these states, without noise, would be drawn."""
    return placed(scan, gaussian_sensor(scan).measure(states))


def _as_measured(scan: SensorScan, state: _Gaussian) -> _Gaussian:
    """The Gaussian in the drawn coordinates, which are linear in the state, for a radar too."""
    steps = np.sqrt(np.abs(state.cov.diagonal()))
    steps[steps == 0] = 1.0
    (centre,) = _expected(scan, state.mean[None])[:, 1:]
    slopes = (_expected(scan, state.mean + np.diag(steps))[:, 1:] - centre) / steps[:, None]
    return state._replace(mean=centre, cov=slopes.T @ state.cov @ slopes)


def _most_wrong_axes(states: Sequence[_Gaussian]) -> list[int]:
    """The two axes in which the Gaussians differ most, for their spread; or else the first two."""
    one, other = states[0], states[-1]
    spread = np.sqrt(np.abs(one.cov.diagonal()) + np.abs(other.cov.diagonal())) + 1e-150
    error = np.abs(one.mean - other.mean) / spread
    error += (np.abs(one.cov - other.cov) / np.outer(spread, spread)).max(axis=1)
    return sorted(np.argsort(-error.round(7), kind="stable")[:2].tolist())


def _draw_run(
    panel: Axes,
    scene: Sequence[Snapshot],
    view: list[int],
    step: int,
    gaussians: Sequence[_Gaussian],
    own: Floats,
) -> None:
    """The scans and the tracks, in two columns of the step and the drawn coordinates."""
    dots = np.vstack([placed(scan, scan.measurements) for scan, *_ in scene])[:, view]
    size = float(np.clip(6000 / max(len(dots), 1), 2, 12))
    panel.scatter(
        dots[:, 0], dots[:, 1], s=size, c=FAINT, alpha=0.5, linewidths=0, label="measurements"
    )
    label = f"the filter's Gaussians of weight {LEAST_WEIGHT:g} or more"
    label = "some of the filter's particles" if scene[0].are_particles else label
    if all(each.has_sensor for each in scene):
        tracks = np.vstack([_expected(each.scan, each.means) for each in scene])[:, view]
        panel.scatter(
            tracks[:, 0], tracks[:, 1], s=size + 4, c=COLOURS[0], linewidths=0, label=label
        )
    if len(own):
        panel.plot(*own[:, view].T, label="own", **_RING)
    for each in gaussians:
        at = np.append(step, each.mean)[view]
        panel.plot(*at, label=each.label, markersize=9, markeredgewidth=2, **STYLES[each.side])


def _draw_close(
    panel: Axes, gaussians: Sequence[_Gaussian], names: Sequence[str], title: str
) -> None:
    """Each Gaussian's ellipse; or on one axis, its density with a peak of 1."""
    for each in gaussians:
        style = STYLES[each.side]
        variances, directions = np.linalg.eigh((each.cov + each.cov.T) / 2)
        root = directions * np.sqrt(variances.clip(0))
        if len(names) == 1:
            distance = np.linspace(-4, 4, 81)
            x, y = each.mean + root[0] * distance, np.exp(-(distance**2) / 2)
            centre = each.mean[0], 1.0
        else:
            angle = np.linspace(0, 2 * np.pi, 101)
            x, y = each.mean[:, None] + DEVIATIONS * root @ [np.cos(angle), np.sin(angle)]
            centre = each.mean[0], each.mean[1]
        panel.plot(x, y, color=style["color"], linestyle=style["linestyle"])
        panel.plot(*centre, markersize=9, markeredgewidth=2, **style)
    panel.set(xlabel=names[0], ylabel=[*names, "density, as a share of its peak"][1])
    panel.set_title(title, fontsize=10, loc="left")


def _draw_scan(panel: Axes, points: Floats, own: Floats) -> None:
    """The Gaussian's `own` measurement, and those of the other `points` that are then in view."""
    points, own = (np.pad(each, ((0, 0), (0, 2 - each.shape[1]))) for each in (points, own))
    panel.plot(*own.T, **_RING)
    panel.margins(0.12)
    panel.set(xlim=panel.get_xlim(), ylim=panel.get_ylim())
    panel.scatter(points[:, 0], points[:, 1], s=16, c=FAINT, linewidths=0)
