"""Simulating runs of a model, and collecting what a tracker makes of each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sampling.forward.simulation import simulate
from settraj.answers.keys import Answers, FilteredStep
from settraj.answers.scales import at_step
from settraj.base.errors import InputError
from settraj.base.progress import Progress
from settraj.files.trajectories import trajectories_from_dict
from settraj.model.scenario import Scenario
from settraj.model.trajectories import TrajectorySet
from validation.adapters.fields import require_finite
from validation.adapters.outputs import read_output
from validation.adapters.running import Runner, TrackerResponse
from validation.grading.distances import ASPECTS

FIRST_CRASHES = 3
"""If this many first runs all go wrong, the rest are not tried."""
_SLACK = 0.01
"""Rounding in print may move a probability, or their sum, by this much."""


@dataclass(frozen=True)
class TrackerRun:
    """One simulated run. The `response` holds `Answers` or a `TrajectorySet`, if anything."""

    number: int
    scenario: Scenario
    truth: TrajectorySet
    response: TrackerResponse

    @property
    def posterior(self) -> Answers | None:
        return self.response.output if isinstance(self.response.output, Answers) else None

    @property
    def estimate(self) -> TrajectorySet | None:
        return self.response.output if isinstance(self.response.output, TrajectorySet) else None


def _read(output: Any, scenario: Scenario) -> Answers | TrajectorySet:
    """A tracker's output as its trajectories, or else as the filtered answers that are graded."""
    if isinstance(output, Mapping) and "trajectories" in output:
        output = trajectories_from_dict({k: v for k, v in output.items() if k != "unsupported"})
    if not isinstance(output, TrajectorySet):
        return _filtered(read_output(output, scenario).answers, scenario)
    if any(trajectory.end > scenario.steps for trajectory in output):
        raise InputError(f"trajectories: one ends after the last step, {scenario.steps}")
    return output


def _filtered(answers: Answers, scenario: Scenario) -> Answers:
    """The graded keys of each step, checked.

    A tracker that gives only smoothed answers is graded on its last step, where they are filtered.
    """
    steps = scenario.steps
    by_step: list[dict[str, Any]]
    if answers.filtered is None:
        last = at_step(answers, False, steps) | {"log_evidence": answers.log_evidence}
        by_step = [*[{}] * (steps - 1), last]
    elif len(answers.filtered) == steps:
        by_step = [at_step(answers, True, step) for step in range(1, steps + 1)]
    else:
        raise InputError(f"filtered: expected {steps} steps, got {len(answers.filtered)}")
    kept = [{key: keys[key] for key in ASPECTS if keys.get(key) is not None} for keys in by_step]
    if not any(kept):
        raise InputError("there is no count, moment or evidence in it to grade")
    for step, keys in enumerate(kept, 1):
        for key in keys:
            _check_value(key, keys, scenario, f"step {step}, {key}")
    return Answers(filtered=tuple(FilteredStep(**keys) for keys in kept))


def _check_value(key: str, keys: dict[str, Any], scenario: Scenario, name: str) -> None:
    """Raise if one of a step's values is no answer at all, which a mean over steps would hide."""
    value, axes = keys[key], {"mean": 1, "covariance": 2}.get(ASPECTS[key], 0)
    if axes and not scenario.is_finite:
        size = scenario.model.state_size
        if any(len(row) != size for row in (value, *(value if axes == 2 else ()))):
            raise InputError(f"{name}: expected the state's {size} axes")
    numbers = np.hstack([0.0, *(value if isinstance(value, Sequence) else [value])])
    targets = keys.get("target_count", sum(keys.get("target_cardinality", ())[1:]))
    of_nothing = key in ("target_mean", "target_cov") and targets < _SLACK  # these are then 0 / 0
    if not of_nothing and not np.isfinite(numbers).all():
        require_finite(value, name)
    if key == "target_cardinality" and (numbers.min() < -_SLACK or numbers.sum() > 1 + _SLACK):
        raise InputError(
            f"{name}: is no distribution: it has a negative entry, or sums to more than 1"
        )


def tracker_runs(
    runner: Runner, source: Scenario, runs: int, steps: int, seed: int, progress: Progress
) -> list[TrackerRun]:
    """Simulate runs of the model, and run the tracker on each.

    Run n depends only on the seed and on n, so more runs extend fewer.
    """
    made: list[TrackerRun] = []
    for number in range(1, runs + 1):
        drawn = simulate(source.with_scans([]), steps, np.random.default_rng([seed, number]))
        scenario = drawn.scenario.replace(name=f"run-{number}", about={})
        made.append(TrackerRun(number, scenario, drawn.truth, runner.run(scenario, _read)))
        progress("running the tracker", number, runs)
        if number == FIRST_CRASHES and all(
            r.response.status not in ("answered", "skipped") for r in made
        ):
            break
    progress("running the tracker", 1, 1)
    return made


def recorded_run(runner: Runner, scenario: Scenario, truth: TrajectorySet) -> TrackerRun:
    """The scenario's own scans as the only run."""
    scenario.require_scans()
    if any(trajectory.end > scenario.steps for trajectory in truth):
        raise InputError(f"truth: a trajectory ends after the last step, {scenario.steps}")
    return TrackerRun(1, scenario, truth, runner.run(scenario, _read))


def is_online(runner: Runner, runs: Sequence[TrackerRun]) -> bool:
    """Whether the tracker's states stay as they were when later scans are added.

    A smoother moves every earlier state, and an online tracker none that it keeps.
    """
    for run in [run for run in runs if run.estimate][:5]:
        shorter = run.scenario.up_to(max(run.scenario.steps // 2, 1))
        early = runner.run(shorter, _read).output
        if not isinstance(early, TrajectorySet) or run.estimate is None:
            continue
        kept = [
            any(np.allclose(state, later, 1e-9, 0) for later in run.estimate.targets_at(step))
            for step in range(1, shorter.steps + 1)
            for state in early.targets_at(step)
        ]
        if kept:
            return 2 * sum(kept) > len(kept)
    return True
