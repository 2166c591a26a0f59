"""The forward simulator: the dynamic model, and then the measurement model."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sampling.estimation.draws import ABSENT, Draws
from sampling.forward.process import Generator, Process, draw_clutter
from settraj.base import limits, validate
from settraj.base.errors import LimitError
from settraj.base.reading import FilePath
from settraj.files.atomic import write_files
from settraj.files.documents import json_bytes
from settraj.files.scenario import scenario_to_dict
from settraj.files.trajectories import trajectories_to_dict
from settraj.model.by_sensor import association_shape, associations_of, step_scans
from settraj.model.callables import CallableModel
from settraj.model.models import Model
from settraj.model.scenario import Scenario
from settraj.model.trajectories import Trajectory, TrajectorySet


def nothing(process: Process, count: int, steps: int) -> Draws:
    """`count` draws with no trajectories, as before step 1, whose arrays have room for `steps`."""
    none = np.empty(0, np.int64)
    sensors = association_shape(process.model) if process.model.is_gaussian else ()
    associations = np.empty((0, steps, *sensors), np.int16)
    return Draws(np.zeros(count), none, none, associations, process.no_states(0, steps))


def advance(draws: Draws, process: Process, step: int, rng: Generator) -> Draws:
    """Extend each draw to `step` by the dynamic model: survivals, moves and births.

    Every target present is marked as missed, until a scan is associated with it.
    """
    owners, components = process.births(rng, step, len(draws))
    steps = draws.associations.shape[1]
    unborn = np.full((len(owners), *draws.associations.shape[1:]), ABSENT, np.int16)
    associations = np.vstack([draws.associations, unborn])
    states = np.concatenate([draws.states, process.no_states(len(owners), steps)])
    if step > 1:
        rows = np.flatnonzero(draws.by_sensor[:, step - 2, 0] != ABSENT)
        rows = rows[rng.random(len(rows)) < process.p_survival(step, states[rows, step - 2])]
        states[rows, step - 1] = process.move(rng, step, states[rows, step - 2])
        associations[rows, step - 1] = 0
    states[len(draws.owner) :, step - 1] = process.newborn(rng, step, components)
    associations[len(draws.owner) :, step - 1] = 0
    owner, component = np.append(draws.owner, owners), np.append(draws.component, components)
    return Draws(draws.log_weight, owner, component, associations, states)


@dataclass(frozen=True)
class Simulation:
    """What `simulate` returns.

    Attributes
    ----------
    scenario
        The model with the scans that were drawn.
    truth
        The true trajectories. Their `associations` say which measurement each one caused.
    """

    scenario: Scenario
    truth: TrajectorySet

    def write(self, stem: FilePath, *, overwrite: bool = False) -> tuple[Path, Path]:
        """Write STEM.scenario.json and STEM.truth.json, both or neither, and return their paths.

        A file that exists already is an `InputError`, unless `overwrite` is true.
        """
        paths = Path(f"{os.fspath(stem)}.scenario.json"), Path(f"{os.fspath(stem)}.truth.json")
        documents = scenario_to_dict(self.scenario), trajectories_to_dict(self.truth)
        write_files(dict(zip(paths, map(json_bytes, documents), strict=True)), overwrite=overwrite)
        return paths


def simulate(
    source: Scenario | Model | CallableModel,
    steps: int,
    seed: int | Generator = 0,
    truth: TrajectorySet | None = None,
) -> Simulation:
    """Draw true trajectories from a model, and then the scans that they cause.

    Every sensor reports a scan at every step, with its measurements in random order.

    Parameters
    ----------
    source
        A model, or a scenario. A scenario's model, name and queries are kept, and its scans are
        not used.
    steps
        The number of steps.
    seed
        A whole number or a NumPy generator. The same seed gives the same result.
    truth
        Trajectories to use in place of drawn ones, so that only the scans are random.

    Returns
    -------
    Simulation
        The new `scenario`, and the `truth` behind it.

    Raises
    ------
    InputError
        If `steps` is out of range, or `truth` goes on past it.
    LimitError
        If the scans or the truth would be too large to store.

    Examples
    --------
    >>> run = st.simulate(st.bundled_scenario("crossing"), steps=5, seed=1)
    >>> run.scenario.steps
    5
    >>> again = st.simulate(run.scenario, steps=5, seed=2, truth=run.truth)
    >>> len(again.truth) == len(run.truth)
    True
    """
    scenario = source if isinstance(source, Scenario) else Scenario("simulated", source, [])
    steps = validate.whole(steps, "steps", 1, limits.STEPS)
    process, rng = Process(scenario.model), np.random.default_rng(seed)
    paths = list(truth) if truth is not None else _draw_paths(process, steps, rng)
    present: list[list[int]] = [[] for _ in range(steps)]
    for number, path in enumerate(paths):
        validate.whole(path.end, "truth: the last step", 1, steps)
        for step in range(path.start, path.end + 1):
            present[step - 1].append(number)
    associations = [np.zeros((len(path), len(scenario.model.sensors)), int) for path in paths]
    scans, total = [], 0.0
    for step, numbers in enumerate(present, 1):
        sensors = scenario.model.at(step).sensors
        rate = sum(sensor.clutter.rate for sensor in sensors)
        limits.require_at_most(int(rate), limits.SCAN_MEASUREMENTS, "clutter", "measurements")
        total += sum((s.clutter.rate + len(numbers)) * s.measurement_size for s in sensors)
        _require_storable(total, step, "scans")
        states = process.no_states(len(numbers))
        for row, number in enumerate(numbers):
            states[row] = paths[number].state_at(step)
        own = []
        for s, sensor in enumerate(sensors):
            seen = np.flatnonzero(rng.random(len(numbers)) < process.p_detection(step, states, s))
            detections = process.measure(rng, step, states[seen], s)
            scan = np.concatenate([detections, draw_clutter(sensor.clutter, rng)])
            order = rng.permutation(len(scan))
            for row, position in zip(seen.tolist(), np.argsort(order).tolist(), strict=False):
                associations[numbers[row]][step - paths[numbers[row]].start, s] = position + 1
            own.append(scan[order])
        scans.append(step_scans(scenario.model, own))
    labelled = (
        Trajectory(p.start, p.states, p.component, associations_of(scenario.model, a))
        for p, a in zip(paths, associations, strict=True)
    )
    return Simulation(scenario.with_scans(scans).replace(about={}), TrajectorySet(labelled))


def _require_storable(numbers: float, step: int, what: str) -> None:
    """Refuse to draw more numbers than a file may hold, at about 25 bytes each."""
    if numbers > limits.FILE_BYTES / 25:
        raise LimitError(f"steps: by step {step} the {what} would pass the limit on a file's size")


def _draw_paths(process: Process, steps: int, rng: Generator) -> list[Trajectory]:
    """Draw one set of trajectories. It is kept in lists, since `Draws` grows as steps squared."""
    labels: list[tuple[int, int]] = []
    paths: list[list[object]] = []
    alive, states, total = np.empty(0, np.int64), process.no_states(0), 0
    for step in range(1, steps + 1):
        survives = rng.random(len(alive)) < process.p_survival(step, states)
        components = process.births(rng, step, 1)[1]
        moved = process.move(rng, step, states[survives])
        states = np.concatenate([moved, process.newborn(rng, step, components)])
        alive = np.append(alive[survives], len(paths) + np.arange(len(components)))
        total += states.size
        _require_storable(total, step, "truth")
        labels += [(step, component) for component in components.tolist()]
        paths += [[] for _ in components]
        for number, state in zip(alive.tolist(), states.tolist(), strict=True):
            paths[number].append(state)
    return [Trajectory(start, path, c) for (start, c), path in zip(labels, paths, strict=True)]
