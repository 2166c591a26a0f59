"""Reading the weighted hypotheses or the draws that a tracker lists, and deriving its answers."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from sampling.estimation.draws import Draws
from sampling.estimation.estimates import ASSOCIATION_KEYS, answers_from
from sampling.estimation.tallies import tally
from sampling.forward.process import Process
from settraj.answers.keys import KEYS, Answers
from settraj.base import validate
from settraj.base.arrays import Floats
from settraj.base.errors import InputError, within
from settraj.files import documents
from settraj.files.collapsed import each, listed, restore_keys
from settraj.files.schema_types import Keys, List, Number
from settraj.files.trajectories import TrajectoryKeys, trajectories_from_dict, with_axes
from settraj.model.by_sensor import association_shape
from settraj.model.scans import SensorScan
from settraj.model.scenario import Scenario
from settraj.model.trajectories import Trajectory, TrajectorySet
from validation.adapters.fields import as_list, require_finite
from validation.adapters.weights import log_weights, with_zero_weights
from validation.judging.paths import ListedPaths
from validation.judging.tracks import WeightedPaths

BLOCKS = 40
"""Draws are cut into this many consecutive blocks, whose spread gives the standard errors."""
_NEEDS_DRAWS = {
    "regions",
    "region_cardinality",
    "target_second_moment",
    "target_cov",
    "target_intensity",
}
_ABOUT_STATES = {"target_state_sum", "target_mean"}


class WeightedSet(Keys):
    trajectories: List[TrajectoryKeys]
    weight: Number | None = None
    log_weight: Number | None = None


class HypothesesFile(Keys):
    """Weighted global hypotheses, whose states are posterior means."""

    format: Literal["settraj.hypotheses/1"] = "settraj.hypotheses/1"
    hypotheses: List[WeightedSet]
    about: dict[str, Any] | None = None


class DrawsFile(Keys):
    """Sets of trajectories drawn from the posterior, with weights or without."""

    format: Literal["settraj.draws/1"] = "settraj.draws/1"
    draws: List[WeightedSet]
    about: dict[str, Any] | None = None


def read_listed(document: Mapping[str, Any], scenario: Scenario) -> tuple[Answers, ListedPaths]:
    """The answers and the paths of a `settraj.hypotheses/1` or `settraj.draws/1` document."""
    key, schema = ("draws", DrawsFile) if "draws" in document else ("hypotheses", HypothesesFile)
    vectors = not scenario.is_finite and scenario.model.state_size > 1
    restored = restore_keys(
        documents.plain(document), **{key: lambda sets: _restored(sets, vectors)}
    )
    _require_finite(restored[key], key)
    parsed = getattr(documents.validated(schema, restored), key)
    sets = []
    for position, item in enumerate(restored[key], 1):
        with within(f"{key}[{position}]"):
            sets.append(trajectories_from_dict({"trajectories": item["trajectories"]}))
    return answers_of_sets(scenario, sets, log_weights(parsed, key), are_draws=key == "draws")


def _require_finite(sets: Any, key: str) -> None:
    """Name the first weight or state that is NaN or infinite. The schema names any other fault."""
    for position, item in enumerate(as_list(sets), 1):
        if not isinstance(item, dict):
            continue
        name = f"{key}[{position}]"
        given = "weight" if "weight" in item and item.get("log_weight") is None else "log_weight"
        weight = item.get(given, 0)
        is_zero = given == "log_weight" and weight == -np.inf
        is_unweighted = key == "draws" and weight is None
        if not (is_zero or is_unweighted):
            require_finite(weight, f"{name}.{given}")
        for number, one in enumerate(as_list(item.get("trajectories")), 1):
            if isinstance(one, dict):
                require_finite(one.get("states", []), f"{name}.trajectories[{number}].states")


def _restored(sets: Any, vectors: bool) -> list[Any]:
    """The sets with the axes of length 1 put back, and with weights of zero in one spelling.

    If states are `vectors`, a plain list of numbers is one state, as MATLAB writes it.
    """

    def states(value: Any) -> Any:
        lone = vectors and isinstance(value, list) and value and not isinstance(value[0], list)
        return [value] if lone else value

    items = [with_axes(restore_keys(s, trajectories=each(states=states))) for s in listed(sets)]
    return with_zero_weights(items)


def answers_of_sets(
    scenario: Scenario, sets: list[TrajectorySet], log_weight: Floats, are_draws: bool
) -> tuple[Answers, ListedPaths]:
    """The answers that weighted sets of trajectories determine, and their paths in arrays.

    Draws give standard errors too. Hypotheses hold only means, so they give no second moments or
    regions; in a finite model, a hypothesis may hold a distribution over states at each step.
    """
    key = "draws" if are_draws else "hypotheses"
    if len(sets) < 1 + are_draws:
        raise InputError(f"{key}: there are too few with any weight")
    every = [item for members in sets for item in members]
    as_pmfs = scenario.is_finite and not are_draws and any(item.states.ndim == 2 for item in every)
    for position, members in enumerate(sets, 1):
        with within(f"{key}[{position}]"):
            _check_set(members, scenario, as_pmfs)
    if as_pmfs:  # the tallies take states by number, and the paths' own checks judge the pmfs
        sets = [TrajectorySet(map(_without_states, members)) for members in sets]
    blocks = min(BLOCKS, len(sets)) if are_draws else 1
    padding = -len(sets) % blocks
    weight = np.append(np.exp(log_weight - log_weight.max()), np.zeros(padding))
    weight /= weight.sum()
    labelled = all(item.component for item in every)
    associated = all(item.associations for item in every)
    blank = Process(scenario.model).no_states(scenario.steps)
    padded = [*sets, *[TrajectorySet()] * padding]
    draws = Draws.from_sets(padded, weight, blank, association_shape(scenario.model))
    answers = answers_from(scenario, tally(scenario, draws, weight, blocks, labelled=labelled))

    keys = set(KEYS) - (set() if are_draws else _NEEDS_DRAWS)
    keys -= (set() if associated else ASSOCIATION_KEYS - {"labels"}) | (
        _ABOUT_STATES if as_pmfs else set()
    )
    unknown = {"association": not associated, "cov": not are_draws, "mean": as_pmfs}
    answers = _without_in_labels(answers.only(keys), [k for k, drop in unknown.items() if drop])
    owners = np.repeat(np.arange(len(sets)), [len(members) for members in sets])
    rows = _weighted_paths(scenario, every, weight[owners], as_pmfs)
    if not are_draws:
        are_means = as_pmfs or not scenario.is_finite
        paths = ListedPaths(rows, labelled, associated, are_means)
        return answers.replace(standard_error=None), paths
    effective = max(round(1 / (weight @ weight)), 2)
    block, shares = owners // (len(weight) // blocks), weight.reshape(blocks, -1).sum(axis=1)
    paths = ListedPaths(rows, labelled, associated, False, block, shares, effective)
    return answers.replace(about={"replicates": blocks, "draws": effective}), paths


def _without_states(item: Trajectory) -> Trajectory:
    return Trajectory(item.start, [1] * len(item), item.component, item.associations)


def _without_in_labels(answers: Answers, keys: list[str]) -> Answers:
    """The answers without these fields of each label."""
    if answers.labels is None:
        return answers
    labels = tuple(label.model_copy(update=dict.fromkeys(keys)) for label in answers.labels)
    return answers.model_copy(update={"labels": labels})


def _weighted_paths(
    scenario: Scenario, every: list[Trajectory], weight: Floats, as_pmfs: bool
) -> WeightedPaths:
    """The trajectories in arrays. One without associations counts as missed at each step."""
    n = scenario.model.state_size
    associations = np.full((len(every), scenario.steps, len(scenario.model.sensors)), -1, np.int16)
    states = np.zeros((len(every), scenario.steps, n))
    for row, item in enumerate(every):
        span = row, slice(item.start - 1, item.end)
        associations[span] = np.reshape(item.associations or [0] * len(item), (len(item), -1))
        if scenario.is_finite and not as_pmfs:
            states[span] = item.states.reshape(-1, 1) == np.arange(1, n + 1)
        else:
            states[span] = item.states.reshape(-1, n)
    component = np.array([item.component or 0 for item in every], np.int64)
    none = np.broadcast_to(0.0, states.shape)
    by_scan = associations.reshape(len(every), len(scenario.all_sensor_scans))
    return WeightedPaths(weight, component, by_scan, states, none, none)


def _check_set(members: TrajectorySet, scenario: Scenario, as_pmfs: bool) -> None:
    """Raise an `InputError` unless the set fits the scenario, and takes no measurement twice."""
    claimed: set[tuple[int, int]] = set()
    for position, item in enumerate(members, 1):
        with within(f"trajectories[{position}]"):
            validate.whole(item.end, "states: the last step", 1, scenario.steps)
            components = len(scenario.model.at(item.start).birth.components)
            if item.component is not None:
                validate.whole(item.component, "component", 1, components)
            n, states = scenario.model.state_size, item.states
            if not np.isfinite(states).all():
                require_finite(states, "states")
            if scenario.is_finite and not as_pmfs:
                for state in validate.finite(states.ravel(), "states", (len(item),)):
                    scenario.check_state(state, "states")
            else:
                validate.finite(states.reshape(len(item), -1), "states", (None, n))
            for step, own in enumerate(item.associations or (), item.start):
                _claim(scenario.sensor_scans(step), np.ravel(own).tolist(), claimed)


def _claim(scans: tuple[SensorScan, ...], own: list[int], claimed: set[tuple[int, int]]) -> None:
    """Add to `claimed` the measurements that one trajectory takes at one step."""
    if len(own) != len(scans):
        raise InputError(
            f"associations: each step needs one number for each sensor, so {len(scans)}, "
            f"got {len(own)}"
        )
    for number, (scan, j) in enumerate(zip(scans, own, strict=True), 1):
        sensor = f" of sensor {number}" * (len(scans) > 1)
        validate.whole(j, f"associations{sensor}", 0, scan.size)
        if j and (scan.step, scan.first + j) in claimed:
            raise InputError(
                f"associations: measurement {j}{sensor} of step {scan.step} is taken twice"
            )
        claimed.add((scan.step, j and scan.first + j))
