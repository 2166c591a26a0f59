"""A picture of the density that a filter holds."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.ticker import AutoLocator
from scipy.special import ndtr

from exact.solving.stepping import FilterState
from settraj.answers.density import Moments
from settraj.answers.trajectories import TrajectoryMoments
from settraj.base import validate
from settraj.base.arrays import Floats
from settraj.base.errors import InputError
from validation.reports.plots import COLOURS, EXACT, panels

MOST_GAUSSIANS, MOST_LINES, CELLS = 5000, 30, 160


def plot_density(state: FilterState, axes: Sequence[int] | None = None) -> Figure:
    """Plot a filter's density: its intensity along each axis of the state, and its count.

    For a filter on trajectories the intensity is shaded at every step. The 30 heaviest Gaussians'
    means are drawn over it, darker for more weight, with a cross where one has ended.

    Parameters
    ----------
    state
        The density. Its 5,000 heaviest Gaussians are shown.
    axes
        The axes of the state to show, counted from 1. By default, the first four.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each axis, and one for the number of targets that are present.

    Raises
    ------
    InputError
        If the state has no such axis.

    Examples
    --------
    >>> scenario = st.bundled_scenario("poisson-2d")
    >>> *_, last = st.filter_states(scenario, "pmb", trajectories="all")
    >>> figure = st.plot_density(last, axes=[1, 3])
    """
    if not isinstance(state, FilterState):
        raise InputError(f"state: expected one FilterState, got a {type(state).__name__}")
    size, density = state.model.state_size, state._density()
    wanted = range(1, min(size, 4) + 1) if axes is None else axes
    shown = [validate.whole(axis, "axes", 1, size) - 1 for axis in wanted]
    rows = np.argsort(-density.intensity, kind="stable")[:MOST_GAUSSIANS]
    rows = rows[density.intensity[rows] > 0]
    gaussians, weight = density.gaussians.take(rows), density.intensity[rows]
    figure, (*others, last) = panels(len(shown) + 1, 3, (3.8, 3.0))
    for panel, axis in zip(others, shown, strict=True):
        if not len(rows):
            panel.set(title="no targets", xticks=[], yticks=[])
        elif isinstance(gaussians, TrajectoryMoments):
            _over_time(panel, gaussians, weight, axis)
        else:
            edges = _edges([(weight, gaussians)], axis)
            panel.stairs(_intensity(weight, gaussians, axis, edges), edges, fill=True, color=EXACT)
            panel.set(xlabel=f"axis {axis + 1} of the state", ylabel="intensity")
            panel.xaxis.set_major_locator(AutoLocator())
    counts = state.target_cardinality()
    counts = counts[: np.flatnonzero(counts > 1e-3 * counts.max()).max() + 2]
    last.bar(range(len(counts)), counts, color=EXACT)
    last.set(xlabel=f"number of targets at step {state.step}", ylabel="probability")
    which = state.settings.get("trajectories")
    subject = f"The {state.settings['filter']} filter" + f" on {which} trajectories" * bool(which)
    stage = "predicted to" if state.clutter_probability is None and state.step else "at"
    figure.suptitle(f"{subject}, {stage} step {state.step}")
    return figure


def _over_time(panel: Axes, whole: TrajectoryMoments, weight: Floats, axis: int) -> None:
    """The intensity at each step, under the means of the first Gaussians."""
    steps = [(weight[rows], x) for rows, x in map(whole.at, range(1, whole.step + 1))]
    edges = _edges(steps, axis)
    shades = np.transpose([_intensity(*step, axis, edges) for step in steps])
    sides = np.arange(whole.step + 1) + 0.5
    mesh = panel.pcolormesh(sides, edges, shades, cmap="Blues", norm=PowerNorm(0.5, 0), alpha=0.6)
    panel.figure.colorbar(mesh, ax=panel, label="intensity")
    for row, share in enumerate(weight[:MOST_LINES] / weight[0]):
        means, end = whole.in_order(row)[0][:, axis], whole.end[row]
        times, alpha = np.arange(whole.start[row], end + 1), np.sqrt(share)
        panel.plot(times, means, ".-", color=COLOURS[1], alpha=alpha, linewidth=1, markersize=3)
        if end < whole.step:
            panel.plot(end, means[-1], "x", color="black", alpha=alpha, markersize=5)
    panel.set(xlabel="step", ylabel=f"axis {axis + 1} of the state", ylim=edges[[0, -1]])


def _edges(mixtures: Sequence[tuple[Floats, Moments]], axis: int) -> Floats:
    """The edges of cells that cover all the Gaussians but the faint ones."""
    weight = np.concatenate([w for w, _ in mixtures])
    mean = np.concatenate([x.mean[:, axis] for _, x in mixtures])
    reach = 3 * np.sqrt(np.concatenate([x.variance[:, axis] for _, x in mixtures]).clip(0))
    seen = weight >= 0.01 * weight.max()
    low, high = (mean - reach)[seen].min(), (mean + reach)[seen].max()
    margin = 0.03 * (high - low) or 0.03 * abs(low) or 1.0
    return np.linspace(low - margin, high + margin, CELLS + 1)


def _intensity(weight: Floats, states: Moments, axis: int, edges: Floats) -> Floats:
    """The mean intensity in each cell, which a Gaussian of no variance has too."""
    widths = np.diff(edges)
    deviation = np.sqrt(states.variance[:, axis, None].clip(0)) + 1e-6 * widths[0]
    below = weight @ ndtr((edges - states.mean[:, axis, None]) / deviation)
    return np.diff(below).clip(0) / widths
