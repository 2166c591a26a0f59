"""The report's plots.

Each returns a Matplotlib `Figure`, and none touches pyplot's global state.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from exact.engines.enumeration.listing import GlobalHypothesis
from settraj.answers.keys import Answers
from settraj.base.arrays import Floats
from settraj.base.text import printable
from settraj.model.scenario import Scenario

EXACT, SAMPLED, FAINT = "#9db7d5", "#b3261e", "#6b6b6b"
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
ERRORS = 3
"""Error bars span this many standard errors."""
MOST_PANELS = 12


def panels(
    count: int, across: int = 4, size: tuple[float, float] = (2.7, 2.3), **options: Any
) -> tuple[Figure, list[Any]]:
    columns = max(min(count, across), 1)
    rows = max(-(-count // columns), 1)
    figure = Figure((max(size[0] * columns, 5.0), size[1] * rows + 0.4), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **options).flat)
    for number, panel in enumerate(axes):
        panel.set_visible(number < count)
        panel.spines[["top", "right"]].set_visible(False)
        panel.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    return figure, axes[:count]


def _title(panel: Any, text: str) -> None:
    panel.set_title(printable(text, "ascii")[:48], fontsize=10, parse_math=False)


def _legend(figure: Figure, panel: Any) -> None:
    figure.legend(
        *panel.get_legend_handles_labels(),
        loc="outside upper right",
        ncols=3,
        frameon=False,
        fontsize=9,
    )


def _points(panel: Any, x: Any, values: Any, errors: Any) -> None:
    label = f"sampled ± {ERRORS} standard errors"
    spread = None if errors is None else ERRORS * np.array(errors)
    panel.errorbar(x, values, spread, fmt="o", color=SAMPLED, markersize=3, capsize=4, label=label)


def _counts(answers: Answers | None) -> list[Any]:
    return [answers.trajectory_cardinality, *(answers.target_cardinality or ())] if answers else []


def plot_cardinalities(exact: Answers, sampled: Answers | None = None) -> Figure:
    """The distributions of the numbers of trajectories, and of targets at each step."""
    rows, estimates, errors = (
        _counts(exact)[:MOST_PANELS],
        _counts(sampled),
        _counts(sampled and sampled.standard_error),
    )
    figure, axes = panels(len(rows), sharey=True)
    for k, (panel, row) in enumerate(zip(axes, rows, strict=True)):
        shown = int(np.flatnonzero(np.array(row) > 5e-4).max()) + 2
        panel.bar(range(len(row[:shown])), row[:shown], color=EXACT, label="exact")
        if estimates:
            _points(
                panel,
                range(len(estimates[k][:shown])),
                estimates[k][:shown],
                errors[k][:shown] if errors else None,
            )
        _title(panel, f"targets at step {k}" if k else "trajectories")
        panel.set_xlabel("number")
    axes[0].set_ylabel("probability")
    _legend(figure, axes[0])
    return figure


def plot_marginals(scenario: Scenario, exact: Answers, sampled: Answers | None = None) -> Figure:
    """Theorem 2 by step: the expected sum of the targets' states, on each axis or in each state."""
    values, steps = np.array(exact.target_state_sum), np.arange(1, scenario.steps + 1)
    figure, axes = panels(min(values.shape[1], MOST_PANELS))
    for axis, panel in enumerate(axes):
        panel.plot(steps, values[:, axis], "s-", color=EXACT, markersize=9, label="exact")
        if sampled:
            errors = (
                sampled.standard_error
                and np.array(sampled.standard_error.target_state_sum)[:, axis]
            )
            _points(panel, steps, np.array(sampled.target_state_sum)[:, axis], errors)
        _title(
            panel,
            f"targets in state {axis + 1}"
            if scenario.is_finite
            else f"sum of coordinate {axis + 1}",
        )
        panel.set_xlabel("step")
    _legend(figure, axes[0])
    return figure


def _shown(scenario: Scenario, step: int) -> Any:
    """The sensor whose first coordinate is drawn: the first that is linear, or else the first."""
    return max(scenario.model.at(step).sensors, key=lambda sensor: sensor.is_linear)


def _comparable(sensor: Any, other: Any) -> bool:
    """Whether both measure the same first coordinate."""
    if sensor.is_linear and other.is_linear:
        return np.array_equal(sensor.H[0], other.H[0])
    return sensor is other


def _coordinate(scenario: Scenario) -> str:
    if scenario.is_finite:
        return "state"
    sensors, shown = scenario.model.at(1).sensors, _shown(scenario, 1)
    if len(sensors) == 1:
        return "measured coordinate 1" if shown.is_linear else "range"
    return f"sensor {sensors.index(shown) + 1}, {'coordinate 1' if shown.is_linear else 'range'}"


def draw_measurements(panel: Any, scenario: Scenario) -> None:
    """The first coordinate of each measurement, by step. A finite model's cells are not states.

    Of several sensors, only those are drawn that measure the same coordinate as `_shown`.
    """
    for scan in () if scenario.is_finite else scenario.all_sensor_scans:
        if not scan.is_silent and _comparable(scan.sensor, _shown(scenario, scan.step)):
            steps = [scan.step] * scan.size
            panel.plot(steps, scan.measurements[:, 0], "x", color=FAINT, markersize=5, zorder=3)
    panel.set(xlabel="step", xlim=(0.5, scenario.steps + 0.5))
    panel.set_ylabel(_coordinate(scenario), fontsize=9)
    if scenario.is_finite:
        panel.set_ylim(0.5, scenario.model.state_size + 0.5)
        panel.yaxis.set_major_locator(MaxNLocator(integer=True))


def draw_paths(panel: Any, scenario: Scenario, paths: Iterable[tuple[int, Floats]]) -> None:
    """Each (start, states), in the coordinate that `draw_measurements` shows. A ring is a birth."""
    for number, (start, states) in enumerate(paths):
        steps, colour = np.arange(start, start + len(states)), COLOURS[number % len(COLOURS)]
        if scenario.is_finite:
            heights = states @ np.arange(1, states.shape[1] + 1)
        else:
            heights = np.array(
                [
                    _shown(scenario, k).measure(x)[0]
                    for k, x in zip(steps.tolist(), states, strict=True)
                ]
            )
        panel.plot(steps, heights, ".-", color=colour, markersize=4)
        panel.plot(start, heights[0], "o", color=colour, markerfacecolor="none", markersize=9)


def plot_regions(scenario: Scenario, answers: Answers) -> Figure:
    """Each query's visits over the measurements. A visit's other coordinates are not shown."""
    figure, axes = panels(min(len(scenario.queries), MOST_PANELS), 3, (3.5, 2.6), sharey=True)
    for panel in axes:
        draw_measurements(panel, scenario)
        panel.margins(y=0.2)
    for panel, query in zip(axes, scenario.queries, strict=False):
        bottom, top = panel.set_ylim(panel.get_ylim())
        for visit in query.visits:
            spans = (
                [(bottom, top)]
                if visit.states is None
                else [(x - 0.4, x + 0.4) for x in visit.states]
            )
            sensor = _shown(scenario, visit.step)
            if visit.low is not None and visit.high is not None and sensor.is_linear:
                row = sensor.H[0]
                ends = np.sort(
                    [row[row != 0] * bound[row != 0] for bound in (visit.low, visit.high)], axis=0
                )
                spans = [tuple(np.clip(ends.sum(axis=1), bottom, top))]
            for start, end in spans:
                panel.bar(visit.step, end - start, 0.5, start, color=EXACT, alpha=0.7)
        region = (answers.regions or {}).get(query.name)
        _title(panel, query.name[:32] + (f": {region.probability:.3f}" if region else ""))
    return figure


def plot_hypotheses(scenario: Scenario, hypotheses: Sequence[GlobalHypothesis]) -> Figure:
    """Each hypothesis as its trajectories' means over the measurements, under its weight."""
    figure, axes = panels(len(hypotheses), 3, (3.5, 2.6), sharey=True)
    for panel, hypothesis in zip(axes, hypotheses, strict=True):
        draw_measurements(panel, scenario)
        ordered = sorted(hypothesis.trajectories, key=lambda t: (t.start, t.associations))
        draw_paths(panel, scenario, ((t.start, t.mean) for t in ordered))
        _title(panel, f"weight {hypothesis.weight:.3g}")
    return figure


def plot_tree(tree: "nx.DiGraph[int]", leaves: int = 16) -> Figure:
    """The paths of a `hypothesis_tree` to its heaviest `leaves`, each node with its decision."""
    ends = sorted(
        (node for node in tree if not tree.out_degree(node)), key=lambda n: -tree.nodes[n]["weight"]
    )
    shown = tree.subgraph(
        {*ends[:leaves], *(a for end in ends[:leaves] for a in nx.ancestors(tree, end))}
    )
    height: dict[int, float] = {}
    rows = iter(range(len(shown)))
    for node in nx.dfs_postorder_nodes(shown, 0):
        children = [height[child] for child in shown[node]]
        height[node] = float(np.mean(children)) if children else -next(rows)
    figure, (panel,) = panels(1, size=(9.0, 0.8 + 0.3 * len(ends[:leaves])))
    steps = nx.get_node_attributes(shown, "step")
    for parent, child in shown.edges:
        panel.plot(
            [steps[parent], steps[child]], [height[parent], height[child]], color=EXACT, zorder=1
        )
    for node, keys in shown.nodes(data=True):
        text = f"{keys['decision'] or 'no targets'}  ({keys['weight']:.3f})" if node else "start"
        panel.text(
            steps[node],
            height[node],
            text,
            fontsize=8,
            ha="center",
            va="center",
            bbox={"fc": "white", "ec": EXACT, "boxstyle": "round"},
        )
    panel.set(xlabel="step", yticks=[], xlim=(-0.2, max(steps.values()) + 0.35))
    panel.spines["left"].set_visible(False)
    panel.set_title(
        "Targets present, as birth step.component:measurement, and (weight)", fontsize=10
    )
    return figure
