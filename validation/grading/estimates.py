"""A tracker's trajectories and ours, each scored against the truth of one run."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from exact.truncated.pruned.runs import track, track_glmb
from settraj.base.errors import InputError, UnsupportedError
from settraj.files.scenario import scenario_from_dict
from settraj.files.trajectories import trajectories_from_dict
from settraj.metrics.costs import PARTS, check_parameters
from settraj.metrics.scoring import score
from settraj.model.scenario import Scenario
from settraj.model.trajectories import Trajectory, TrajectorySet

METRICS = ("gospa", "trajectory_gospa")


@dataclass(frozen=True)
class GospaSettings:
    """The parameters of GOSPA. Distances are taken over `dims` of the state, which count from 1."""

    cutoff: float
    order: float
    switch_cost: float
    dims: tuple[int, ...]

    @classmethod
    def for_scenario(
        cls,
        scenario: Scenario,
        cutoff: float | None,
        order: float,
        switch_cost: float | None,
        dims: Sequence[int] | None,
    ) -> "GospaSettings":
        """The settings, with the defaults that `grade` describes for those that are `None`."""
        model = scenario.model
        if model.is_finite:
            raise UnsupportedError("trajectories are graded by distance, which finite states lack")
        if dims is None:
            read = (s.H.nonzero()[1] + 1 if s.is_linear else s.axes for s in model.sensors)
            dims = sorted({int(axis) for axes in read for axis in axes})
        if cutoff is None:
            first = model.sensors[0]
            inverse = np.eye(2)[:1] if first.kind == "range_bearing" else np.linalg.pinv(first.H)
            variances = np.diag(inverse @ first.R @ inverse.T)
            cutoff = float(f"{10 * np.sqrt(variances.max()):.2g}")
        switch_cost = cutoff / 2 if switch_cost is None else switch_cost
        check_parameters(cutoff, order, switch_cost)
        if not dims or not set(dims) <= set(range(1, model.state_size + 1)):
            raise InputError(f"dims: expected some of 1 to {model.state_size}")
        return cls(cutoff, order, switch_cost, tuple(dims))


def _on_dims(trajectories: TrajectorySet, dims: list[int], size: int) -> TrajectorySet:
    """The trajectories on the scored axes alone. A tracker may give those, or whole states."""

    def cut(item: Trajectory) -> Trajectory:
        states = item.states.reshape(len(item), -1).astype(float)
        if states.shape[1] not in (size, len(dims)):
            raise InputError(
                f"the tracker's states have {states.shape[1]} axes; give all {size}, or only the "
                f"{len(dims)} of --dims"
            )
        return Trajectory(
            item.start, states[:, np.subtract(dims, 1)] if states.shape[1] == size else states
        )

    return TrajectorySet(map(cut, trajectories))


def measure_estimate(task: dict[str, Any]) -> dict[str, Any]:
    """A campaign's task: score the tracker's estimate and our own filter's, on one run.

    The result is by metric and then by side, with each part and the total by step as p-th powers.
    """
    scenario, metric = scenario_from_dict(task["scenario"]), GospaSettings(**task["metric"])
    linearise = None if scenario.model.is_linear else "extended"
    ours = (track_glmb if task["online"] else track)(scenario, linearise=linearise).estimate()
    truth, theirs = (trajectories_from_dict(task[key]) for key in ("truth", "estimate"))
    dims, size = list(metric.dims), scenario.model.state_size
    truth, theirs, ours = (_on_dims(item, dims, size) for item in (truth, theirs, ours))
    result: dict[str, Any] = {}
    for side, estimate in (("tracker", theirs), ("ours", ours)):
        scores = score(
            truth, estimate, metric.cutoff, metric.order, metric.switch_cost, only=METRICS
        )
        for name, distance in scores.given().items():
            powers = {part: getattr(distance, part) ** metric.order for part in ("total", *PARTS)}
            by_step = [step.total**metric.order for step in distance.steps]
            by_step += [0.0] * (scenario.steps - len(by_step))
            result.setdefault(name, {})[side] = powers | {"by_step": by_step}
    return result
