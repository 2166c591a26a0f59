"""What `track` says about a run: what pruning lost, and what may have misled it."""

from collections.abc import Mapping, Sequence
from typing import Any

import settraj

Steps = Sequence[Mapping[str, float]]
"""The fields of each step's `Pruning`."""

DECISIVE = 0.2
"""The cap may have decided a result once it has cost this share of a cluster's weight, or has lost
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
    """Lines that say how much weight pruning lost, by cause, and which flag would lose less."""
    totals = {cause: _total(pruned, *fields) for fields, cause in _CAUSES.items()}
    lines = [f"  {lost:<8.3g} {cause}" for cause, lost in totals.items() if lost > 0]
    if not lines:
        return ["Pruning lost nothing."]
    return [
        "Weight lost, summed over steps and clusters of tracks; 1 is about one wrong choice:",
        *lines,
        "A larger --gate loses less outside the gate, and more --hypotheses less of the rest.",
    ]


def cap_warning(pruned: Steps, trajectories: float) -> str | None:
    """A warning, if the cap on hypotheses lost enough weight to have decided the result."""
    worst = max(pruned, key=lambda step: step["worst"] + step["in_prediction"])
    share = 1 - (1 - worst["worst"]) * (1 - worst["in_prediction"])
    lost = _total(pruned, "capped", "in_prediction")
    if share < DECISIVE and lost < DECISIVE * max(trajectories, 1):
        return None
    return (
        f"the cap on hypotheses may have decided this result: it dropped a weight of about "
        f"{lost:.3g} in all, and at step {worst['step']} about {100 * share:.3g}% of one cluster's;"
        " raise --hypotheses until the result stops changing"
    )


def box_warning(
    scenario: "settraj.Scenario", table: str | None, rows: Sequence[Any] | None
) -> str | None:
    """A warning about the measurements outside the clutter box, if there are any.

    It names each by its line among the `rows` of the `table`, or else by its key in the scenario,
    and gives a box that would hold them.
    """
    import numpy as np

    places, corners = [], []
    widened = None  # the sensor of the first such measurement, and its dimension
    count, several = len(scenario.model.sensors), scenario.model.is_multi_sensor
    for number, scan in enumerate(scenario.all_sensor_scans):
        if scan.sensor.is_finite:
            continue
        box, step, sensor = scan.sensor.clutter, scan.step, number % count
        for j in scan.outside_clutter():
            key, z = f"scans[{step}]" + f"[{sensor + 1}]" * several, scan.measurements[j]
            name = f"line {rows[step - 1][scan.first + j]}" if rows else f"{key}[{j + 1}]"
            places.append(f"{name} (step {step}, at {z.tolist()})")
            widened = widened or (sensor, len(z))
            corners += [z, box.low, box.high] * (widened == (sensor, len(z)))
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
        ', or give it "everywhere": true'
    )
