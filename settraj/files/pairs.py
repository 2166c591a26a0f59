"""Reading a truth and an estimate together, so that their steps and coordinates correspond."""

import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from settraj.base.errors import InputError, within
from settraj.base.reading import FilePath
from settraj.files.trajectories import open_trajectories
from settraj.model.trajectories import Trajectory, TrajectorySet
from settraj.tables.layout import TableLayout
from settraj.tables.matching import Coordinates, Dims, match
from settraj.tables.states import StateTable, Tracks

_SIDES = ("truth", "estimate")
_Opened = StateTable | Tracks


@dataclass(frozen=True, eq=False)
class Pair:
    """A truth and an estimate that are ready for `score`. `read_pair` gives one.

    Attributes
    ----------
    truth
        The true trajectories, with only the coordinates that were matched.
    estimate
        The estimated trajectories, with the same coordinates in the same order, and with steps that
        count from the same moment.
    """

    truth: Tracks
    estimate: Tracks

    @property
    def is_partly_annotated(self) -> bool:
        """Whether the truth says nothing of a third or more of the estimate's steps."""
        beyond = set(self.estimate.steps) - set(self.truth.steps)
        return len(self.estimate.steps) > len(beyond) >= max(len(self.estimate.steps) / 3, 2)


def read_pair(
    truth: FilePath,
    estimate: FilePath,
    layout: TableLayout | None = None,
    *,
    truth_layout: TableLayout | None = None,
    estimate_layout: TableLayout | None = None,
    dims: Dims = None,
    truth_dims: Dims = None,
    estimate_dims: Dims = None,
) -> Pair:
    """Read a file of true trajectories and one of estimates, and line them up for scoring.

    Coordinates are matched by name where both files have names, and otherwise by position. Files
    that both have dates, or both start at step 0, get the same step 1.

    Parameters
    ----------
    truth
        The true trajectories: a `settraj.trajectories/1` file, or a table of step, id and
        coordinates in a text, .mat, .npy or .npz file.
    estimate
        The estimated trajectories, in any of those forms.
    layout
        How to read both tables, where that is ambiguous.
    truth_layout
        How to read the truth alone. What it leaves open is taken from `layout`.
    estimate_layout
        How to read the estimate alone. What it leaves open is taken from `layout`.
    dims
        The coordinates to compare, by name or by number from 1.
    truth_dims
        The coordinates to take from the truth alone.
    estimate_dims
        The coordinates to take from the estimate alone.

    Returns
    -------
    Pair
        Both sets of trajectories, with their ids and a description of how each file was read.

    Raises
    ------
    InputError
        If a file is malformed or ambiguous, or the two cannot be lined up.

    Examples
    --------
    >>> np.savetxt("truth.txt", [[1, 7, 10, 40]], header="frame id x y", comments="")
    >>> np.savetxt("estimate.txt", [[1, 1, 44, 13]], header="frame id y x", comments="")
    >>> pair = st.read_pair("truth.txt", "estimate.txt")
    >>> st.gospa(pair.truth.trajectories, pair.estimate.trajectories, cutoff=10).total
    5.0
    """
    paths = [os.fspath(truth), os.fspath(estimate)]
    own = [truth_layout or TableLayout(), estimate_layout or TableLayout()]
    opened = []
    for side, path, alone in zip(_SIDES, paths, own, strict=True):
        with _reading(side, path):
            item = open_trajectories(path, alone.over(layout), is_truth=side == "truth")
            if isinstance(item, Tracks) and item.ids and alone != TableLayout():
                raise InputError("is JSON, so it takes no flags that describe a table")
            opened.append(item)
    if any(isinstance(item, StateTable) and item.boxes for item in opened):
        opened = [
            StateTable(item.table, item.layout, item.is_truth, boxes_expected=True)
            if isinstance(item, StateTable) and item.may_be_boxes
            else item
            for item in opened
        ]
    if not any(map(_is_empty, opened)):
        axes = list(
            match(_coordinates(opened[0], truth_dims), _coordinates(opened[1], estimate_dims), dims)
        )
    else:  # nothing is measured against an empty set
        axes = [list(range(len(_names(item)))) for item in opened]
    sides = []
    for side, path, item, taken, origin in zip(
        _SIDES, paths, opened, axes, _origins(opened), strict=True
    ):
        with _reading(side, path):
            if isinstance(item, StateTable):
                sides.append(item.tracks(taken, origin))
            else:
                sides.append(_projected(item, taken))
    _warn_of_a_shift(sides[0], sides[1], any(alone.first_step is not None for alone in own))
    return Pair(*sides)


@contextmanager
def _reading(side: str, path: str) -> Iterator[None]:
    """Make any error name this file, and advise the flag for it alone, as in --truth-columns."""
    with within(path, ": "):
        try:
            yield
        except InputError as error:
            message = str(error)
            for flag in ("columns", "variable", "axes"):
                message = message.replace(f"--{flag}", f"--{side}-{flag}")
            shared = "; --columns serves both files" * ("--columns" in str(error))
            raise InputError(message + shared) from None


def _names(item: _Opened) -> Sequence[str]:
    if isinstance(item, StateTable):
        return item.names
    size = max((trajectory.states[0].size for trajectory in item.trajectories), default=0)
    return [f"x{axis + 1}" for axis in range(size)]


def _is_empty(item: _Opened) -> bool:
    return not (len(item.table.lines) if isinstance(item, StateTable) else item.ids)


def _coordinates(item: _Opened, dims: Dims) -> Coordinates:
    chosen = isinstance(item, StateTable) and bool(item.layout.columns) and not item.boxes
    return Coordinates(_names(item), dims, chosen)


def _projected(tracks: Tracks, axes: list[int]) -> Tracks:
    """The tracks of a JSON file with only these `axes` of their states."""
    if not tracks.ids:
        return tracks
    kept = TrajectorySet(
        Trajectory(item.start, item.states.reshape(len(item), -1)[:, axes].astype(float))
        for item in tracks.trajectories
    )
    description = f"{tracks.description}; dimensions {', '.join(str(axis + 1) for axis in axes)}"
    return Tracks(kept, tracks.ids, tracks.steps, description)


def _origins(opened: list[_Opened]) -> list[float | None]:
    """For each file, the time or frame that stands for step 1, or `None` to keep its own count.

    Unless a flag says otherwise, it must be the same moment in both.
    """
    tables = [item if isinstance(item, StateTable) else None for item in opened]
    wanted = [table.clock.own_origin(table.layout) if table else None for table in tables]
    for one, other in ((0, 1), (1, 0)):
        table, partner, origin = tables[one], tables[other], wanted[one]
        if table is None or origin is None or _is_empty(opened[other]):
            continue
        alike = partner and (partner.clock.kind == "dates") == (table.clock.kind == "dates")
        timed = partner and alike and partner.layout.time_step and table.layout.time_step
        if partner and timed and partner.layout.first_step is None:  # two files on one clock
            return [min(origin, float(partner.clock.values.min()))] * 2
        if wanted[other] != origin:
            start = table.clock.show(origin)
            table.clock.steps(table.layout, origin)  # times with no --time-step come first
            raise InputError(
                f"the {_SIDES[one]} starts at {start}, and the {_SIDES[other]} does not. If that "
                f"is the {_SIDES[other]}'s step 1, pass --{_SIDES[one]}-first-step {start}"
                + (f"; if both count alike, pass --first-step {start}" if alike else "")
            )
    return wanted


def _warn_of_a_shift(truth: Tracks, estimate: Tracks, aligned_by_user: bool) -> None:
    """Warn if the files seem to count steps differently: they share none, or are one apart."""
    if not truth.steps or not estimate.steps:
        return
    shifts = {estimate.steps[end] - truth.steps[end] for end in (0, -1)}
    if set(truth.steps).isdisjoint(estimate.steps):
        seen = f"the truth ({truth.span}) and the estimate ({estimate.span}) share no step"
    elif shifts in ({1}, {-1}) and not aligned_by_user:
        way = "later" if 1 in shifts else "earlier"
        seen = f"the estimate starts and ends one step {way} than the truth"
    else:
        return
    warnings.warn(
        f"{seen}; if they count differently, pass --truth-first-step or --estimate-first-step",
        stacklevel=3,
    )
