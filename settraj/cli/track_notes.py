"""What `track` says about a run: what pruning lost, and what may have misled it."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from settraj import Scenario

Steps = Sequence[Mapping[str, float]]
"""The fields of each step's `Pruning`."""

DECISIVE = 0.2
"""The cap may have decided a result once it has cost this share of a group's weight, or has lost
this many right hypotheses for each trajectory found."""
MOST_NAMED = 10
_CAUSES = {
    ("capped", "in_prediction"): "dropped from full lists",
    ("negligible",): "dropped as too light to keep",
    ("separated",): "moved by treating weakly tied tracks as independent",
    ("merged",): "given to a likelier past, so old doubts are understated",
    ("gated",): "outside the gate",
}


def _total(pruned: Steps, *fields: str) -> float:
    return sum(step[field] for step in pruned for field in fields)


def losses(pruned: Steps) -> list[str]:
    """All that a run lost, in lines that name the setting which would lose less."""
    totals = {cause: _total(pruned, *fields) for fields, cause in _CAUSES.items()}
    lines = [f"  {lost:<8.3g} {cause}" for cause, lost in totals.items() if lost > 0]
    if not lines:
        return ["Pruning lost nothing."]
    return [
        "Weight lost, summed over steps and groups of tracks; 1 is about one wrong choice:",
        *lines,
        "A larger --gate loses less outside the gate, and more --hypotheses less of the rest.",
    ]


def cap_warning(pruned: Steps, trajectories: float) -> str | None:
    """A sentence, if the cap rather than the data may have chosen that many trajectories."""
    worst = max(pruned, key=lambda step: step["worst"] + step["in_prediction"])
    share = 1 - (1 - worst["worst"]) * (1 - worst["in_prediction"])
    lost = _total(pruned, "capped", "in_prediction")
    if share < DECISIVE and lost < DECISIVE * max(trajectories, 1):
        return None
    return (
        f"the cap on hypotheses may have decided this result: it dropped a weight of about "
        f"{lost:.3g} in all, and at step {worst['step']} about {100 * share:.3g}% of one group's; "
        "raise --hypotheses until the result stops changing"
    )


def box_warning(scenario: "Scenario", table: str | None, rows: Sequence[Any] | None) -> str | None:
    """A sentence that names the measurements outside the clutter box, by `rows` of a `table`."""
    import numpy as np

    from settraj.model.clutter import UniformClutter
    from settraj.model.models import MultiSensorModel

    places, corners = [], []
    count, widened = len(scenario.model.sensors), None
    several = isinstance(scenario.model, MultiSensorModel)
    for number, sensor_scan in enumerate(scenario.all_sensor_scans):
        box, step, scan, sensor = (
            sensor_scan.sensor.clutter,
            sensor_scan.step,
            sensor_scan.measurements,
            number % count,
        )
        if isinstance(box, UniformClutter) and sensor_scan.clutter_rate > 0:
            for j in np.flatnonzero(sensor_scan.log_clutter() == -np.inf):
                own = f"[{sensor + 1}]" * several
                name = (
                    f"line {rows[step - 1][sensor_scan.first + j]}"
                    if rows
                    else f"scans[{step}]{own}[{j + 1}]"
                )
                places.append(f"{name} (step {step}, at {scan[j].tolist()})")
                widened = widened or (sensor, len(box.low))
                corners += [scan[j], box.low, box.high] * (widened == (sensor, len(box.low)))
    if not widened:
        return None
    more = f" and {len(places) - MOST_NAMED:,} more" if len(places) > MOST_NAMED else ""
    low, high = np.min(corners, axis=0).tolist(), np.max(corners, axis=0).tolist()
    fix = (
        f"to hold those of sensor {widened[0] + 1}, set its" if several else "to hold them all, set"
    )
    return (
        f"{table + ': ' if table else ''}a measurement outside the clutter box cannot be clutter, "
        f"so it must be a target, which can break a real track: {', '.join(places[:MOST_NAMED])}"
        f"{more}; {fix} {'clutter' if several else 'model.clutter'} to low {low} and high {high}"
    )
