"""A tracker's trajectories and ours, each scored against the truth of one run."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from exact.truncated.pruned.runs import track, track_glmb
from settraj.base.errors import InputError, UnsupportedError
from settraj.files.trajectories import trajectories_from_dict
from settraj.metrics.costs import PARTS, check_parameters
from settraj.metrics.scoring import score
from settraj.model.births import Gaussian
from settraj.model.scenario import Scenario
from settraj.model.sensors import Sensor
from settraj.model.trajectories import Trajectory, TrajectorySet
from validation.grading.tasks import scenario_of

METRICS = ("gospa", "trajectory_gospa")


class NoDefaultError(InputError):
    """The model suggests no cut-off. That matters only if the tracker gives trajectories."""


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
            dims = sorted({axis for s in model.sensors for axis in _axes(s, model.state_size)})
        if cutoff is None:
            cutoff = float(f"{10 * _deviation(scenario, model.sensors[0]):.2g}")
        switch_cost = cutoff / 2 if switch_cost is None else switch_cost
        check_parameters(cutoff, order, switch_cost)
        if not dims or not set(dims) <= set(range(1, model.state_size + 1)):
            raise InputError(f"dims: expected some of 1 to {model.state_size}")
        return cls(cutoff, order, switch_cost, tuple(dims))


def _axes(sensor: Sensor, size: int) -> Sequence[int]:
    """The axes, from 1, that a sensor locates a target on. A function may read any of them."""
    assert not sensor.is_finite
    if sensor.kind == "linear":
        return [int(axis) + 1 for axis in sensor.H.nonzero()[1]]
    return range(1, size + 1) if sensor.kind == "function" else sensor.axes


def _deviation(scenario: Scenario, sensor: Sensor) -> float:
    """The standard deviation of a measurement's error, as a distance between states.

    A bearing's is taken across the line of sight, at the births' root mean square range.
    """
    assert not sensor.is_finite
    if sensor.kind == "linear":
        inverse = np.linalg.pinv(sensor.H)
        return float(np.sqrt(np.diag(inverse @ sensor.R @ inverse.T).max()))
    if sensor.kind not in ("bearing", "function"):
        return float(np.sqrt(sensor.R[0, 0]))
    models = scenario.models() or [scenario.model]
    births = [c for m in models for c in m.birth.components if isinstance(c, Gaussian)]
    if sensor.kind != "bearing" or not births:
        raise NoDefaultError("cutoff: this sensor's error is not a distance, so give a cut-off")
    axes = np.subtract(sensor.axes, 1)
    squares = [np.square(c.mean[axes] - sensor.position) + np.diag(c.cov)[axes] for c in births]
    return float(np.sqrt(sensor.R[0, 0] * np.sum(squares) / len(births)))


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
    scenario, metric = scenario_of(task), GospaSettings(**task["metric"])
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
