"""Cases for a tracker's own metrics, on the inputs where published ones go wrong.

Each is small enough to work by hand, and has an optimum in whole assignments.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from settraj.files.trajectories import trajectories_to_dict
from settraj.metrics.scoring import score
from settraj.model.trajectories import Trajectory, TrajectorySet

_Paths = list[tuple[int, list[Any]]]
_Sides = tuple[_Paths, _Paths]


def _points(*points: Any) -> _Paths:
    """Targets that exist at step 1 only."""
    return [(1, [np.array(point, float, ndmin=1)]) for point in points]


_CASES: dict[str, _Sides] = {
    "both-empty": ([], []),
    "empty-estimate": ([(2, [1.0, 2.0])], []),
    "empty-truth": ([], [(1, [1.0]), (1, [4.0, 5.0])]),
    "unequal-sizes": (_points(0, 2, 9), _points(1.5)),
    "assignment-on-powers": (_points(0, 2), _points(1.9, 3.8)),
    "at-the-cut-off": ([(1, [0.0, 0.0, 0.0])], [(1, [3.999, 4.0, 4.001])]),
    "gap": ([(1, [0.0, 1.0, 2.0, 3.0])], [(1, [0.5, None, None, 2.5])]),
    "empty-step": ([(1, [0.0]), (3, [5.0])], [(1, [1.0, None, 5.5])]),
    "switch": (
        [(1, [0.0] * 4), (1, [8.0] * 4)],
        [(1, [0.0, 0.0, 8.0, 8.0]), (1, [8.0, 8.0, 0.0, 0.0])],
    ),
    # The pairing that is best on distances is not best on their squares.
    "powers-in-the-plane": (_points([0, 0], [-1, 2]), _points([0, 0], [3, 0])),
    # The pairing that is best on whole distances is not best once they are cut off.
    "cut-off-before-assignment": (_points([0, 0], [30, 5]), _points([0.5, 0], [-30, 5])),
    "more-estimates": (_points([1, -1]), _points([2.5, 0], [0, -1.5], [-20, 7])),
    "equal-points": (_points([1, 2], [1, 2], [3, 2]), _points([1, 2], [2, 2], [2, 2], [2, 2])),
    "tied-assignments": (_points([0, 0], [2, 2]), _points([0, 2], [2, 0])),
    "three-dimensions": (_points([0, 0, 0], [1, 0, 3]), _points([0.25, 0.5, 2], [1, -1, 0.5])),
    "six-dimensions": (_points([1, 0, 2, 0, 3, 0]), _points([1.5, 1, 2, -1, 2.5, 2])),
    "far-from-the-origin": (
        _points([5e8, -4e8], [5e8 + 2, -4e8]),
        _points([5e8 + 0.25, -4e8 + 0.5], [5e8 + 3, -4e8 - 1]),
    ),
    "no-shared-step": ([(1, [[0.0, 0.0]] * 2)], [(4, [[0.0, 0.0]] * 3)]),
    "late-start": ([(1, [[k, 0.0] for k in range(5)])], [(3, [[k, 0.5] for k in range(2, 6)])]),
    "gap-in-the-truth": ([(1, [[0.0, 0.0], None, [2.0, 1.0]])], [(1, [[0.5, 0.0]] * 3)]),
    "broken-track": ([(1, [[0.0, 0.0]] * 6)], [(1, [[0.5, 0.0]] * 2), (4, [[0.0, 1.0]] * 3)]),
    "one-estimate-for-two": (
        [(1, [[0.0, 0.0]] * 3), (4, [[1.0, 1.0]] * 3)],
        [(1, [[0.5, 0.0]] * 6)],
    ),
    # For one step each estimate is nearer the other target, but not by the cost of switching.
    "brush-without-a-switch": (
        [(1, [[-3.0, 0.0], [-0.25, 0.0], [-3.0, 0.0]]), (1, [[3.0, 0.0], [0.25, 0.0], [3.0, 0.0]])],
        [(1, [[-3.0, 0.5], [0.25, 0.5], [-3.0, 0.5]]), (1, [[3.0, 0.5], [-0.25, 0.5], [3.0, 0.5]])],
    ),
    "three-way-switch": (
        [(1, [[6.0 * i, 0.0]] * 4) for i in range(3)],
        [(1, [[6.0 * i, 0.5]] * 2 + [[6.0 * ((i + 1) % 3), -1.0]] * 2) for i in range(3)],
    ),
}
"""The truth and the estimate of each case, as lists of (first step, states). `None` is a gap."""

# A name's ending, then the unit of length, and in that unit the cut-off, order and switch cost.
_USUAL = [(f"order-{order}", 1.0, 4.0, order, 1.5) for order in (1, 2)]
_OTHERS = [
    ("order-1.5", 1.0, 2.5, 1.5, 0.75),
    ("order-3", 1.0, 10.0, 3, 2.0),
    ("order-5", 1.0, 3.5, 5, 3.0),
    ("small-cut-off", 1.0, 0.75, 2, 0.25),
    ("large-cut-off", 1.0, 500.0, 2, 0.5),
    ("dear-switches", 1.0, 4.0, 2, 9.0),
    ("free-switches", 1.0, 4.0, 2, 0.0),
    ("small-units", 2.0**-10, 4.0, 2, 1.5),
    ("large-units", 2.0**10, 4.0, 2, 1.5),
]
_UNDER_EVERY_SETTING = (
    "powers-in-the-plane",
    "more-estimates",
    "three-dimensions",
    "broken-track",
    "three-way-switch",
)


def _set(paths: _Paths, unit: float) -> TrajectorySet:
    return TrajectorySet(
        Trajectory(start, [None if x is None else np.multiply(x, unit) for x in states])
        for start, states in paths
    )


def _cases(name: str, sides: _Sides) -> Iterator[dict[str, Any]]:
    for ending, unit, cutoff, order, switch in _USUAL + _OTHERS * (name in _UNDER_EVERY_SETTING):
        truth, estimate = (_set(paths, unit) for paths in sides)
        scores = score(truth, estimate, cutoff * unit, order, switch * unit)
        yield {
            "name": f"{name}-{ending}",
            "truth": trajectories_to_dict(truth)["trajectories"],
            "estimate": trajectories_to_dict(estimate)["trajectories"],
            "cutoff": cutoff * unit,
            "order": order,
            "switch_cost": switch * unit,
            **{metric: distance.total for metric, distance in scores.given().items()},
        }


def metric_cases() -> list[dict[str, Any]]:
    """The entries of `metrics.json`: two sets of trajectories, the parameters, and each metric."""
    return [case for name, sides in _CASES.items() for case in _cases(name, sides)]
