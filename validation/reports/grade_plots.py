"""The plots of a grade."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure

from validation.grading.result import DISTANCES, Grade
from validation.reports.plots import COLOURS, FAINT, add_legend, panels

_LINES = {
    "bayes": "tracker from Bayes",
    "filter": "tracker from its filter",
    "family": "filter from Bayes",
    "extended": "extended from Bayes",
    "unscented": "unscented from Bayes",
}
_STYLES = {"family": ".--", "extended": "x:", "unscented": "+:"}
"""These often lie on the tracker's own line."""


def _distances(about: Mapping[str, Any]) -> Figure:
    sections = {key: about[key] for key in DISTANCES if about.get(key)}
    aspects = list(next(iter(sections.values()))["aspects"])
    figure, axes = panels(len(aspects))
    for panel, aspect in zip(axes, aspects, strict=True):
        for (key, section), colour in zip(sections.items(), COLOURS, strict=False):
            by_step = section["aspects"].get(aspect, {}).get("by_step", ())
            known = [(k, f.mean, f.margin) for k, f in enumerate(by_step, 1) if f]
            steps, means = [row[0] for row in known], [row[1] for row in known]
            panel.plot(steps, means, _STYLES.get(key, ".-"), color=colour, label=_LINES[key])
            if key not in ("extended", "unscented"):
                # A step that only one run reached has no interval.
                known = [row for row in known if math.isfinite(row[2])]
                steps = [row[0] for row in known]
                low, high = ([max(m + side * e, 0) for _, m, e in known] for side in (-1, 1))
                panel.fill_between(steps, low, high, color=colour, alpha=0.15, linewidth=0)
        panel.set(title=aspect, xlabel="step", ylim=(0, None))
    axes[0].set_ylabel("mean error")
    add_legend(figure, axes[0])
    return figure


def _estimates(section: Mapping[str, Any]) -> Figure:
    figure, axes = panels(2, size=(4.2, 2.6))
    names = {"gospa": "GOSPA", "trajectory_gospa": "trajectory GOSPA"}
    for panel, (key, name) in zip(axes, names.items(), strict=True):
        for (side, costs), colour in zip(section[key]["by_step"].items(), COLOURS, strict=False):
            style = ".--" if side == "ours" else ".-"
            panel.plot(range(1, len(costs) + 1), costs, style, color=colour, label=side)
        panel.set(title=name, xlabel="step", ylim=(0, None))
    axes[0].set_ylabel("mean cost")
    axes[0].legend(frameon=False)
    return figure


def _calibration(bins: Sequence[Mapping[str, Any]]) -> Figure:
    figure = Figure((4.2, 4), layout="constrained")
    panel = figure.subplots()
    stated, seen = [row["stated"] for row in bins], [row["observed"] for row in bins]
    panel.plot([0, 1], [0, 1], ":", color=FAINT)
    lows, highs = [f.interval[0] for f in seen], [f.interval[1] for f in seen]
    panel.vlines(stated, lows, highs, color=COLOURS[0])
    panel.plot(stated, [f.mean for f in seen], "o", color=COLOURS[0])
    panel.set(
        xlabel="called this likely", ylabel="was true", xlim=(-0.03, 1.03), ylim=(-0.03, 1.03)
    )
    panel.spines[["top", "right"]].set_visible(False)
    return figure


def grade_figures(grade: Grade) -> Iterator[tuple[str, Figure]]:
    """Each plot that the grade has figures for, with its caption."""
    about = grade.about
    if any(about.get(key) for key in DISTANCES):
        yield "Distance by step, with 95% intervals", _distances(about)
    if about.get("estimates"):
        yield "Cost by step, to the power of the order", _estimates(about["estimates"])
    if section := about.get("calibration"):
        yield "Calibration of the count, with 95% intervals", _calibration(section["bins"])
