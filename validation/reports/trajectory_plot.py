"""The plot of a trajectory that is wrong, beside the right one."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from settraj.base.arrays import Floats, Ints
from validation.reports.fault_plot import DEVIATIONS, STYLES
from validation.reports.plots import panels


class _States(NamedTuple):
    """A trajectory's `steps`, with a row for each. A deviation that is not known is NaN."""

    steps: Ints
    mean: Floats
    deviation: Floats

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> "_States":
        mean, variance = (
            np.array(values["trajectory"][key], float) for key in ("mean", "variance")
        )
        deviation = np.full_like(mean, np.nan)
        deviation[len(mean) - len(variance) :] = np.sqrt(np.abs(variance))
        return cls(values["end"] + np.arange(1 - len(mean), 1), mean, deviation)


def trajectory_figures(first: Mapping[str, Any] | None) -> Iterator[tuple[str, Figure]]:
    """The caption and the figure of a `first` failure, if it is of a trajectory."""
    if first and (sides := [side for side in STYLES if "trajectory" in first[side]]):
        caption = f"The {sides[0]} trajectory" + " and the right one" * (len(sides) > 1)
        yield f"{caption}, at step {first['step']}", plot_trajectories(first)


@np.errstate(all="ignore")  # a wrong filter may log anything
def plot_trajectories(first: Mapping[str, Any]) -> Figure:
    """Draw the trajectories of a `first` failure against the step, in their most wrong coordinates.

    An error is often too small to see there, so a panel below shows it in deviations.
    """
    sides = {side: _States.of(first[side]) for side in STYLES if "trajectory" in first[side]}
    one, other = sides.get("logged") or sides["right"], sides.get("right") or sides["logged"]
    steps, a, b = np.intersect1d(one.steps, other.steps, return_indices=True)
    unit = np.where(other.deviation > 0, other.deviation, other.deviation[-1])[b]
    errors = {
        "mean": (one.mean[a] - other.mean[b]) / unit,
        "deviation": (one.deviation[a] - other.deviation[b]) / unit,
    }
    worst = np.nan_to_num(np.abs(np.vstack(list(errors.values())))).max(axis=0, initial=0)
    shown = sorted(np.argsort(-worst.round(7), kind="stable")[:2].tolist())
    rows = 2 if len(sides) > 1 and len(steps) else 1
    figure, axes = panels(rows * len(shown), len(shown), (10.5 / len(shown), 2.8), sharex=True)
    for panel, axis in zip(axes, shown, strict=False):
        for side, states in sides.items():
            _draw_states(panel, side, states, axis)
        panel.set(ylabel=f"state coordinate {axis + 1}")
    for panel, axis in zip(axes[len(shown) :], shown, strict=False):
        panel.sharey(axes[len(shown)])  # or rounding in a coordinate that is right fills its panel
        panel.axhline(0, color="#dddddd", linewidth=1)
        for (name, error), style in zip(errors.items(), ("o-", "s:"), strict=True):
            panel.plot(steps, error[:, axis], style, color="black", ms=4, mfc="none", label=name)
        panel.set(ylabel="logged less right, in deviations")
        panel.legend(frameon=False, fontsize=9)
    for panel in axes[-len(shown) :]:
        panel.set(xlabel="step")
    entries = axes[0].get_legend_handles_labels()
    figure.legend(*entries, loc="outside upper center", ncols=2, frameon=False, fontsize=9)
    return figure


def _draw_states(panel: Axes, side: str, states: _States, axis: int) -> None:
    mean, reach = states.mean[:, axis], DEVIATIONS * states.deviation[:, axis]
    colour, label = STYLES[side]["color"], f"{side}, with {DEVIATIONS} deviations"
    panel.plot(states.steps, mean, label=label, **STYLES[side])
    panel.fill_between(states.steps, mean - reach, mean + reach, color=colour, alpha=0.12, lw=0)
    panel.vlines(states.steps, mean - reach, mean + reach, color=colour, alpha=0.3, lw=1)
