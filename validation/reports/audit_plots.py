"""The plots of an audit's whole run: the verdict on each stage, and what was lost at each step."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from validation.audit.auditing import Audit
from validation.audit.flags import STAGES
from validation.audit.notes import LEAST_LOSS
from validation.reports.fault_plot import plot_fault
from validation.reports.plots import COLOURS, panels

_PAINT = {"pass": "#b7dfc2", "not judged": "#e69f00", "fail": "#b3261e", "skipped": "#e4e4e4"}
_LOSSES = {
    "gate": "the gate: share of the posterior",
    "ranking": "the ranking: share of the posterior",
    "pruned_hypotheses": "pruning: weight of hypotheses",
    "pruned_targets": "pruning: expected number of targets",
}


def audit_figures(report: Audit) -> Iterator[tuple[str, Figure]]:
    """Each figure of the page that has something to show, after its caption."""
    if report.checks:
        yield "The stages, by step", _plot_stages(report)
    if report._scene:
        first = report.about["first"]
        caption = f"The first failure, at step {first['step']}, and the steps around it"
        yield caption, plot_fault(report._scene, first)
    lost = report.about["lost"]
    if keys := [k for k in _LOSSES if any(k in own and own[k][1] > LEAST_LOSS for own in lost)]:
        yield "What the approximations lost, by step", _plot_losses(lost, keys)


def _plot_stages(report: Audit) -> Figure:
    """A row for each stage. Stages that were judged together share their verdict."""
    outcomes = {
        (check.step, stage): check.verdict.replace("inconclusive", "not judged")
        for check in report.checks
        for stage in check.extra["stages"]
    }
    steps = range(report.checks[0].step or 0, (report.checks[-1].step or 0) + 1)
    figure, (panel,) = panels(1, size=(10.5, 1.7))
    seen = set()
    for row, stage in enumerate(STAGES):
        start = steps[0] - 0.5
        for outcome, run in groupby(outcomes.get((step, stage), "skipped") for step in steps):
            width, colour = len(list(run)), _PAINT[outcome]
            # An edge keeps one bad step among thousands in sight.
            edge = {"not judged": 1.0, "fail": 1.5}.get(outcome, 0.0)
            panel.barh(row, width, 0.8, start, color=colour, ec=colour, lw=edge, zorder=1 + edge)
            start += width
            seen.add(outcome)
    handles: list[Any] = [Patch(color=c, label=name) for name, c in _PAINT.items() if name in seen]
    if first := report.about.get("first"):
        at = [first["step"]] * len(first["stages"]), list(map(STAGES.index, first["stages"]))
        handles += panel.plot(*at, "o", mfc="white", mec="black", zorder=3, label="first failure")
    panel.set_yticks(range(len(STAGES)), STAGES)
    margin = 0.5 + 0.005 * len(steps)
    panel.set(xlabel="step", xlim=(steps[0] - margin, steps[-1] + margin), ylim=(2.5, -0.5))
    figure.legend(handles=handles, loc="outside upper right", ncols=5, frameon=False, fontsize=9)
    return figure


def _plot_losses(lost: Sequence[Mapping[str, Any]], keys: Sequence[str]) -> Figure:
    """A panel for each approximation. A loss that is only bounded is a band."""
    figure, axes = panels(len(keys), 2, (10.5 / min(len(keys), 2), 2.2))
    steps = [own["step"] for own in lost]
    for panel, key in zip(axes, keys, strict=True):
        low, high = np.transpose([own.get(key, (np.nan, np.nan)) for own in lost])
        size = 3 if len(steps) <= 200 else 1.5
        panel.plot(steps, high, "o-", color=COLOURS[0], linewidth=size / 4, markersize=size)
        if (high - low > 0.01 * np.nanmax(high)).any():
            band = panel.fill_between(steps, low, high, color=COLOURS[0], alpha=0.25, linewidth=0)
            panel.legend([band], ["between the bounds"], frameon=False, fontsize=9)
        panel.set_title(_LOSSES[key], fontsize=10, loc="left")
        panel.set(xlabel="step", ylim=(0, None))
        panel.yaxis.set_major_formatter("{x:.3g}")
    return figure
