"""Reading a truth and an estimate together, so that their steps and coordinates correspond."""

import os
import warnings
from dataclasses import dataclass

import numpy as np

from settraj.base.errors import InputError
from settraj.base.reading import FilePath
from settraj.files.trajectories import open_trajectories
from settraj.model.trajectories import TrajectorySet
from settraj.tables import matching
from settraj.tables.arrays import numbered_table
from settraj.tables.layout import TableLayout
from settraj.tables.matching import Dims
from settraj.tables.states import StateTable, Tracks, reading
from settraj.tables.table import Table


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

    Both are put on one clock, in the truth's units, and on the same point of a box. Coordinates are
    matched by name where both files have names, and otherwise by position.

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
    own, files = [truth_layout or TableLayout(), estimate_layout or TableLayout()], []
    for side, path, alone in zip(("truth", "estimate"), (truth, estimate), own, strict=True):
        with reading(side, os.fspath(path)):
            found = open_trajectories(path, alone.over(layout), side)
            if isinstance(found, TrajectorySet) and len(found) and alone != TableLayout():
                raise InputError("is JSON, so it takes no flags that describe a table")
            files.append(found if isinstance(found, StateTable) else _as_table(found, path, side))
    for n, file in enumerate(files):
        if files[1 - n].table.is_mot and not file.table.is_mot and not file.has_header:
            with reading(file.side, file.table.source):
                files[n] = StateTable(file.table, file.side, mot_expected=True)
    if not all(len(file.table.lines) for file in files):  # nothing is matched with an empty set
        return Pair(*(f.tracks(f.steps(f.clock.own_origin(f.layout))) for f in files))
    one_clock = matching.choose_clocks(files, own)
    steps = matching.ranks_of_times(files) or matching.shared_steps(files, one_clock)
    matching.match_boxes(files, steps, [truth_dims or dims, estimate_dims or dims])
    matching.match(files, [truth_dims, estimate_dims], dims)
    scales = matching.scales(files, paired=bool(truth_dims and estimate_dims))
    sides = files[0].tracks(steps[0]), files[1].tracks(steps[1], scales)
    _warn_of_a_shift(*sides, one_clock or any(alone.first_step is not None for alone in own))
    return Pair(*sides)


def _as_table(trajectories: TrajectorySet, path: FilePath, side: str) -> StateTable:
    """The trajectories of a JSON or empty file as a table, with ids that count from 1."""
    blocks = [
        np.column_stack([np.arange(len(t)) + t.start, np.full(len(t), number), t.states])
        for number, t in enumerate(trajectories, 1)
    ]
    rows, form = np.concatenate(blocks or [np.empty((0, 3))]), "JSON" if blocks else "no rows"
    file = Table(os.fspath(path), TableLayout(), form)
    return StateTable(numbered_table(["step", "id"], [*rows[~np.isnan(rows[:, 2])].T], file), side)


def _warn_of_a_shift(truth: Tracks, estimate: Tracks, aligned: bool) -> None:
    """Warn if the files seem to count steps differently: they share none, or are one apart."""
    shifts = {estimate.steps[end] - truth.steps[end] for end in (0, -1)}
    if set(truth.steps).isdisjoint(estimate.steps):
        seen = f"the truth ({truth.span}) and the estimate ({estimate.span}) share no step"
    elif shifts in ({1}, {-1}) and not aligned:
        way = "later" if 1 in shifts else "earlier"
        seen = f"the estimate starts and ends one step {way} than the truth"
    else:
        return
    advice = "if they count differently, pass --truth-first-step or --estimate-first-step"
    warnings.warn(f"{seen}; {advice}", stacklevel=3)
