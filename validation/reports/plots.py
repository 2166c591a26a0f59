"""The report's plots.

Each returns a Matplotlib `Figure`, and none touches pyplot's global state.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from exact.engines.enumeration.listing import GlobalHypothesis
from settraj.answers.keys import Answers
from settraj.base.arrays import Floats
from settraj.base.text import printable
from settraj.model.scenario import Scenario
from settraj.model.sensors import GaussianSensor
from validation.scenarios.transforms import gaussian_sensor

EXACT, SAMPLED, FAINT = "#9db7d5", "#b3261e", "#6b6b6b"
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
ERRORS = 3
"""Error bars span this many standard errors."""
MOST_PANELS = 12


def panels(
    count: int, across: int = 4, size: tuple[float, float] = (2.7, 2.3), **options: Any
) -> tuple[Figure, list[Axes]]:
    """A figure and its `count` panels, `across` to a row and each of `size` inches."""
    columns = max(min(count, across), 1)
    rows = max(-(-count // columns), 1)
    figure = Figure((max(size[0] * columns, 5.0), size[1] * rows + 0.4), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **options).flat)
    for number, panel in enumerate(axes):
        panel.set_visible(number < count)
        panel.spines[["top", "right"]].set_visible(False)
        panel.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    return figure, axes[:count]


def _title(panel: Axes, text: str) -> None:
    panel.set_title(printable(text, "ascii")[:48], fontsize=10, parse_math=False)


def add_legend(figure: Figure, panel: Axes) -> None:
    """One legend above the whole figure, for the lines of this panel."""
    entries = panel.get_legend_handles_labels()
    figure.legend(*entries, loc="outside upper right", ncols=3, frameon=False, fontsize=9)


def _points(panel: Axes, x: ArrayLike, values: ArrayLike, errors: ArrayLike | None) -> None:
    label = f"sampled ± {ERRORS} standard errors"
    spread = None if errors is None else ERRORS * np.array(errors)
    panel.errorbar(x, values, spread, fmt="o", color=SAMPLED, markersize=3, capsize=4, label=label)


def _counts(answers: Answers | None) -> list[Any]:
    """The distribution of the number of trajectories, and then of targets at each step."""
    return [answers.trajectory_cardinality, *(answers.target_cardinality or ())] if answers else []


def plot_cardinalities(exact: Answers, sampled: Answers | None = None) -> Figure:
    """Plot the distributions of the number of trajectories, and of targets at each step.

    Parameters
    ----------
    exact
        Answers with `trajectory_cardinality` and `target_cardinality`, which are drawn as bars. The
        first 11 steps are shown.
    sampled
        A sampler's answers, which are drawn as points with three standard errors.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each distribution.

    Examples
    --------
    >>> answers = st.solve(st.bundled_scenario("crossing").up_to(1))
    >>> figure = st.plot_cardinalities(answers)
    """
    rows, estimates = _counts(exact)[:MOST_PANELS], _counts(sampled)
    errors = _counts(sampled and sampled.standard_error)
    figure, axes = panels(len(rows), sharey=True)
    for k, (panel, row) in enumerate(zip(axes, rows, strict=True)):
        shown = int(np.flatnonzero(np.array(row) > 5e-4).max()) + 2
        panel.bar(range(len(row[:shown])), row[:shown], color=EXACT, label="exact")
        if estimates:
            values = estimates[k][:shown]
            _points(panel, range(len(values)), values, errors[k][:shown] if errors else None)
        _title(panel, f"targets at step {k}" if k else "trajectories")
        panel.set_xlabel("number")
    axes[0].set_ylabel("probability")
    add_legend(figure, axes[0])
    return figure


def plot_marginals(scenario: Scenario, exact: Answers, sampled: Answers | None = None) -> Figure:
    """Plot the expected sum of the targets' states at each step, which Theorem 2 gives.

    Parameters
    ----------
    scenario
        The scenario that was solved.
    exact
        Answers with `target_state_sum`, which is drawn as a line.
    sampled
        A sampler's answers, which are drawn as points with three standard errors.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each axis of the state, or for each state of a finite model, up to 12.

    Examples
    --------
    >>> scenario = st.bundled_scenario("crossing").up_to(1)
    >>> figure = st.plot_marginals(scenario, st.solve(scenario))
    """
    values, steps = np.array(exact.target_state_sum), np.arange(1, scenario.steps + 1)
    figure, axes = panels(min(values.shape[1], MOST_PANELS))
    for axis, panel in enumerate(axes):
        panel.plot(steps, values[:, axis], "s-", color=EXACT, markersize=9, label="exact")
        if sampled:
            stated = sampled.standard_error
            errors = np.array(stated.target_state_sum)[:, axis] if stated else None
            _points(panel, steps, np.array(sampled.target_state_sum)[:, axis], errors)
        quantity = "targets in state" if scenario.is_finite else "sum of coordinate"
        _title(panel, f"{quantity} {axis + 1}")
        panel.set_xlabel("step")
    add_legend(figure, axes[0])
    return figure


def _shown(scenario: Scenario, step: int) -> GaussianSensor:
    """The sensor whose first coordinate is drawn: the first that is linear, or else the first."""
    sensors = map(gaussian_sensor, scenario.sensor_scans(step))
    return max(sensors, key=lambda sensor: sensor.is_linear)


def _comparable(sensor: GaussianSensor, other: GaussianSensor) -> bool:
    """Whether both measure the same first coordinate."""
    if sensor.is_linear and other.is_linear:
        return np.array_equal(sensor.H[0], other.H[0])
    return sensor is other


def _coordinate(scenario: Scenario) -> str:
    """The label of the vertical axis, on which measurements and paths are drawn."""
    if scenario.is_finite:
        return "state"
    sensors, shown = scenario.model.at(1).sensors, _shown(scenario, 1)
    name = shown.coordinates[0] if shown.coordinates else "coordinate 1"
    alone = name if shown.coordinates else f"measured {name}"
    return alone if len(sensors) == 1 else f"sensor {sensors.index(shown) + 1}, {name}"


def draw_measurements(panel: Axes, scenario: Scenario) -> None:
    """Draw the first coordinate of each measurement against its step.

    Of several sensors, only those that measure the same coordinate as `_shown` are drawn. A finite
    model gets only the axes, since its cells are not states.
    """
    for scan in () if scenario.is_finite else scenario.all_sensor_scans:
        if not scan.is_silent and _comparable(gaussian_sensor(scan), _shown(scenario, scan.step)):
            steps = [scan.step] * scan.size
            panel.plot(steps, scan.measurements[:, 0], "x", color=FAINT, markersize=5, zorder=3)
    panel.set(xlabel="step", xlim=(0.5, scenario.steps + 0.5))
    panel.set_ylabel(_coordinate(scenario), fontsize=9)
    if scenario.is_finite:
        panel.set_ylim(0.5, scenario.model.state_size + 0.5)
        panel.yaxis.set_major_locator(MaxNLocator(integer=True))


def draw_paths(panel: Axes, scenario: Scenario, paths: Iterable[tuple[int, Floats]]) -> None:
    """Draw each (start, states) on the axes of `draw_measurements`, with a ring at its birth."""
    for number, (start, states) in enumerate(paths):
        steps, colour = np.arange(start, start + len(states)), COLOURS[number % len(COLOURS)]
        if scenario.is_finite:
            heights = states @ np.arange(1, states.shape[1] + 1)
        else:
            measured = (_shown(scenario, k).measure(x) for k, x in enumerate(states, start))
            heights = np.array([z[0] for z in measured])
        panel.plot(steps, heights, ".-", color=colour, markersize=4)
        panel.plot(start, heights[0], "o", color=colour, markerfacecolor="none", markersize=9)


def plot_regions(scenario: Scenario, answers: Answers) -> Figure:
    """Plot each query's visits as boxes over the measurements.

    The vertical axis is the first measured coordinate, so a visit's other bounds are not shown.

    Parameters
    ----------
    scenario
        A scenario with queries, of which the first 12 are drawn.
    answers
        Its answers. Each query's probability goes into its title, if they have `regions`.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each query.

    Examples
    --------
    >>> scenario = st.bundled_scenario("crossing")
    >>> figure = st.plot_regions(scenario, st.solve(scenario, only="regions"))
    """
    figure, axes = panels(min(len(scenario.queries), MOST_PANELS), 3, (3.5, 2.6), sharey=True)
    for panel in axes:
        draw_measurements(panel, scenario)
        panel.margins(y=0.2)
    for panel, query in zip(axes, scenario.queries, strict=False):
        bottom, top = panel.set_ylim(panel.get_ylim())
        for visit in query.visits:
            spans = [(bottom, top)]
            if visit.states is not None:
                spans = [(x - 0.4, x + 0.4) for x in visit.states]
            elif visit.low is not None and (sensor := _shown(scenario, visit.step)).is_linear:
                row, corners = sensor.H[0], np.array([visit.low, visit.high])
                ends = np.sort(row[row != 0] * corners[:, row != 0], axis=0)
                spans = [tuple(np.clip(ends.sum(axis=1), bottom, top))]
            for start, end in spans:
                panel.bar(visit.step, end - start, 0.5, start, color=EXACT, alpha=0.7)
        region = (answers.regions or {}).get(query.name)
        _title(panel, query.name[:32] + (f": {region.probability:.3f}" if region else ""))
    return figure


def plot_hypotheses(scenario: Scenario, hypotheses: Sequence[GlobalHypothesis]) -> Figure:
    """Plot global hypotheses, each as its trajectories' means over the measurements.

    Parameters
    ----------
    scenario
        The scenario that was solved.
    hypotheses
        Some of the hypotheses of an enumerated posterior.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each hypothesis, with its weight as the title.

    Examples
    --------
    >>> scenario = st.bundled_scenario("crossing").up_to(2)
    >>> best = st.exact_posterior(scenario, "enumerate").hypotheses(2)
    >>> figure = st.plot_hypotheses(scenario, best)
    """
    figure, axes = panels(len(hypotheses), 3, (3.5, 2.6), sharey=True)
    for panel, hypothesis in zip(axes, hypotheses, strict=True):
        draw_measurements(panel, scenario)
        ordered = sorted(hypothesis.trajectories, key=lambda t: (t.start, t.associations))
        draw_paths(panel, scenario, ((t.start, t.mean) for t in ordered))
        _title(panel, f"weight {hypothesis.weight:.3g}")
    return figure


def plot_tree(tree: "nx.DiGraph[int]", leaves: int = 16) -> Figure:
    """Plot the branches of a hypothesis tree that lead to its heaviest leaves.

    Parameters
    ----------
    tree
        The graph from `hypothesis_tree`.
    leaves
        How many leaves to show.

    Returns
    -------
    matplotlib.figure.Figure
        The tree from left to right, with each node's associations and weight.

    Examples
    --------
    >>> tree = st.hypothesis_tree(st.bundled_scenario("crossing").up_to(1))
    >>> figure = st.plot_tree(tree, leaves=4)
    """
    ends = [node for node in tree if not tree.out_degree(node)]
    ends = sorted(ends, key=lambda node: -tree.nodes[node]["weight"])[:leaves]
    shown = tree.subgraph({*ends, *(a for end in ends for a in nx.ancestors(tree, end))})
    height: dict[int, float] = {}
    rows = iter(range(len(shown)))
    for node in nx.dfs_postorder_nodes(shown, 0):
        children = [height[child] for child in shown[node]]
        height[node] = float(np.mean(children)) if children else -next(rows)
    figure, (panel,) = panels(1, size=(9.0, 0.8 + 0.3 * len(ends)))
    steps = nx.get_node_attributes(shown, "step")
    for edge in shown.edges:
        panel.plot([steps[n] for n in edge], [height[n] for n in edge], color=EXACT, zorder=1)
    box = {"fc": "white", "ec": EXACT, "boxstyle": "round"}
    for node, keys in shown.nodes(data=True):
        text = f"{keys['decision'] or 'no targets'}  ({keys['weight']:.3f})" if node else "start"
        panel.text(steps[node], height[node], text, fontsize=8, ha="center", va="center", bbox=box)
    panel.set(xlabel="step", yticks=[], xlim=(-0.2, max(steps.values()) + 0.35))
    panel.spines["left"].set_visible(False)
    panel.set_title(
        "Targets present, as birth step.component:measurement, and (weight)", fontsize=10
    )
    return figure
