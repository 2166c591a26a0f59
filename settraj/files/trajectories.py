"""`settraj.trajectories/1` to a `TrajectorySet` and back."""

import os
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Strict

from settraj.files import documents
from settraj.files.collapsed import each, listed, restore_keys
from settraj.files.scenario_schema import Keys, List, Number, Whole
from settraj.files.text import FilePath
from settraj.records import within
from settraj.trajectories import Trajectory, TrajectorySet

FORMAT = "settraj.trajectories/1"


class TrajectoryKeys(Keys):
    start: Whole
    states: List[List[Number] | Annotated[int, Strict()] | Number | None]
    component: Whole | None = None
    associations: List[Annotated[int, Strict()]] | None = None


class TrajectoriesFile(Keys):
    """A set of trajectories. A null state is a gap."""

    format: Literal["settraj.trajectories/1"] = "settraj.trajectories/1"
    trajectories: List[TrajectoryKeys]
    about: dict[str, Any] | None = None


def read_trajectories(path: FilePath) -> TrajectorySet:
    with within(os.fspath(path), ": "):
        return trajectories_from_dict(documents.read_json(path))


def trajectories_from_dict(document: Mapping[str, Any]) -> TrajectorySet:
    keys = documents.plain(document)
    documents.require_format(keys, FORMAT, optional=True)
    keys = restore_keys(keys, trajectories=each(states=_with_gaps, associations=listed))
    trajectories = []
    for position, item in enumerate(documents.validated(TrajectoriesFile, keys).trajectories, 1):
        with within(f"trajectories[{position}]"):
            trajectories.append(Trajectory(**dict(item)))
    return TrajectorySet(trajectories)


def _with_gaps(states: Any) -> list[Any]:
    """MATLAB writes a gap as an empty array, or as a row of nulls."""
    return [None if all(x is None for x in listed(state)) else state for state in listed(states)]


def trajectories_to_dict(trajectories: TrajectorySet) -> dict[str, Any]:
    return {"format": FORMAT, "trajectories": [_document(item) for item in trajectories]}


def _document(trajectory: Trajectory) -> dict[str, Any]:
    steps = range(trajectory.start, trajectory.end + 1)
    keys = {
        "start": trajectory.start,
        "states": [trajectory.state_at(step) for step in steps],
        "component": trajectory.component,
        "associations": trajectory.associations,
    }
    return {key: documents.plain(value) for key, value in keys.items() if value is not None}


def write_trajectories(
    trajectories: TrajectorySet, path: FilePath, *, overwrite: bool = False
) -> None:
    documents.write_json(trajectories_to_dict(trajectories), path, overwrite=overwrite)
