"""Reading and writing a `TrajectorySet`: as `settraj.trajectories/1`, or from a table."""

import os
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Strict

from settraj.base import limits
from settraj.base.errors import within
from settraj.base.reading import FilePath, as_utf8, read_bytes
from settraj.files import documents
from settraj.files.collapsed import depth, each, listed, restore_keys
from settraj.files.schema_types import Keys, List, Number, Whole
from settraj.model.trajectories import Trajectory, TrajectorySet
from settraj.tables.arrays import read_arrays, states_table
from settraj.tables.delimited import parse_table
from settraj.tables.layout import TableLayout
from settraj.tables.states import StateTable
from settraj.tables.table import Table

FORMAT = "settraj.trajectories/1"


class TrajectoryKeys(Keys):
    start: Whole
    states: List[List[Number] | Annotated[int, Strict()] | Number | None]
    component: Whole | None = None
    associations: List[Annotated[int, Strict()] | List[Annotated[int, Strict()]]] | None = None


class TrajectoriesFile(Keys):
    """A set of trajectories. A null state is a gap."""

    format: Literal["settraj.trajectories/1"] = "settraj.trajectories/1"
    trajectories: List[TrajectoryKeys]
    about: dict[str, Any] | None = None


def read_trajectories(path: FilePath, layout: TableLayout | None = None) -> TrajectorySet:
    """Read a set of trajectories from JSON or from a table.

    To score one file against another, use `read_pair`, which matches their steps and coordinates.

    Parameters
    ----------
    path
        A `settraj.trajectories/1` file, or a table of step, id and coordinates in a text, .mat,
        .npy or .npz file.
    layout
        How to read a table, where that is ambiguous.

    Returns
    -------
    TrajectorySet
        A trajectory for each id. A step that it skips is a gap.

    Raises
    ------
    InputError
        If the file is malformed or ambiguous. The message says where, and what would settle it.
    LimitError
        If it is past a limit on size.

    Examples
    --------
    >>> np.savetxt("tracks.txt", [[2, 1, 0.5], [3, 1, 1.5]], header="step id x", comments="")
    >>> [(path.start, path.end) for path in st.read_trajectories("tracks.txt")]
    [(2, 3)]
    """
    with within(os.fspath(path), ": "):
        opened = open_trajectories(path, layout or TableLayout())
    if isinstance(opened, TrajectorySet):
        return opened
    origin = opened.clock.own_origin(opened.layout)
    tracks = opened.tracks(opened.steps(origin))
    if origin is not None:
        warnings.warn(
            f"{os.fspath(path)}: its earliest row, at {opened.clock.show(origin)}, was read as "
            "step 1; --first-step says otherwise",
            stacklevel=2,
        )
    return tracks.trajectories


def open_trajectories(
    path: FilePath, layout: TableLayout, side: str = ""
) -> StateTable | TrajectorySet:
    """A file's trajectories if it is JSON or empty, and otherwise its `StateTable`.

    A table is left unfinished, since the file that it is scored against may decide its coordinates
    and its step 1. `side` is "truth" or "estimate" in a score.
    """
    content = read_bytes(path, limits.TABLE_BYTES)
    suffix, file = Path(path).suffix, Table(os.fspath(path), layout)
    if (arrays := read_arrays(content, suffix)) is not None:
        table = states_table(arrays, file, side)
    elif re.match(rb"\s*\{", text := as_utf8(content)) or suffix.lower() == ".json":
        return trajectories_from_dict(documents.parse_json(text.decode()))
    else:
        table = parse_table(text, file)
    return StateTable(table, side) if table.width else TrajectorySet()


def trajectories_from_dict(document: Mapping[str, Any]) -> TrajectorySet:
    """Build a set of trajectories from its JSON form.

    Parameters
    ----------
    document
        The keys of `settraj.trajectories/1`. Arrays may stand for lists, and a null state is a gap.

    Returns
    -------
    TrajectorySet
        The trajectories, in the document's order.

    Raises
    ------
    InputError
        If the document is malformed. The message names the key and the cause.
    LimitError
        If it is past a limit on size.

    Examples
    --------
    >>> document = {"trajectories": [{"start": 2, "states": [[0.5], None, [2.5]]}]}
    >>> [path.end for path in st.trajectories_from_dict(document)]
    [4]
    """
    keys = documents.plain(document)
    documents.require_format(keys, FORMAT, optional=True)
    keys = with_axes(keys)
    trajectories = []
    for position, item in enumerate(documents.validated(TrajectoriesFile, keys).trajectories, 1):
        with within(f"trajectories[{position}]"):
            trajectories.append(Trajectory(**dict(item)))
    return TrajectorySet(trajectories)


def with_axes(document: Any) -> Any:
    """An object that has `trajectories`, with the axes that MATLAB drops put back."""
    listing = each(states=_with_gaps, associations=listed)
    return restore_keys(document, trajectories=lambda items: [*map(_by_sensor, listing(items))])


def _by_sensor(keys: Any) -> Any:
    """One trajectory's keys, with its associations by step and then by sensor.

    MATLAB writes those of a one-step trajectory as a flat list. A null, for a silent sensor, is
    read as a miss.
    """
    if not isinstance(keys, dict) or not (steps := keys.get("associations")):
        return keys
    if len(keys.get("states") or ()) == 1 < len(steps) and depth(steps) == 1:
        steps = [steps]
    steps = [[0 if j is None else j for j in s] if isinstance(s, list) else s for s in steps]
    return {**keys, "associations": steps}


def _with_gaps(states: Any) -> list[Any]:
    """MATLAB writes a gap as an empty array, or as a row of nulls."""
    return [None if all(x is None for x in listed(state)) else state for state in listed(states)]


def trajectories_to_dict(trajectories: TrajectorySet) -> dict[str, Any]:
    """Give the JSON form of a set of trajectories, which `write_trajectories` writes.

    Parameters
    ----------
    trajectories
        The set to convert.

    Returns
    -------
    dict
        The keys of `settraj.trajectories/1`. A gap is `None`.

    Examples
    --------
    >>> st.trajectories_to_dict(st.TrajectorySet([st.Trajectory(2, [[0.5]])]))["trajectories"]
    [{'start': 2, 'states': [[0.5]]}]
    """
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
    """Write a `settraj.trajectories/1` file, whole or not at all.

    Parameters
    ----------
    trajectories
        The set to write.
    path
        The file to write.
    overwrite
        Whether to replace a file that exists and has other content.

    Raises
    ------
    InputError
        If the file exists and `overwrite` is false, or it cannot be written.

    Examples
    --------
    >>> st.write_trajectories(st.TrajectorySet([st.Trajectory(2, [[0.5]])]), "run.truth.json")
    """
    documents.write_json(trajectories_to_dict(trajectories), path, overwrite=overwrite)
