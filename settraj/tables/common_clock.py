"""Counting the steps of a truth and an estimate on one clock."""

import warnings
from dataclasses import replace
from itertools import product

import numpy as np

from settraj.base.arrays import Floats, Ints
from settraj.base.errors import InputError
from settraj.tables.clock import Clock, rises_with
from settraj.tables.layout import TableLayout
from settraj.tables.states import StateTable


def choose_clocks(files: list[StateTable], own: list[TableLayout]) -> bool:
    """Set each file's `clock` to the column that best matches the other's; say if they are one.

    A file with steps and times, as `track` writes, has a choice, unless its `own` layout says where
    its steps start.
    """
    c, d = (file.clock for file in files)  # as each file is read alone
    options = (f.clocks if own[n].first_step is None else [f.clock] for n, f in enumerate(files))
    pairs = [_in_one_unit(a, b, own) for a, b in product(*options)]
    a, b = max(pairs, key=lambda pair: _agreement(*pair) * (1 if pair is pairs[0] else 0.75))
    changed = (a.column, b.column) != (c.column, d.column)
    if changed and not (c.is_timed or d.is_timed):
        if rises_with(np.append(c.values, d.values), np.append(a.values, b.values), strictly=True):
            return False  # the steps say the same
        if a.is_timed or b.is_timed:
            matched = f"the truth's {a.name} was matched with the estimate's {b.name}"
            advice = "--truth-first-step 1 --estimate-first-step 1 matches the steps"
            warnings.warn(f"the steps do not agree, so {matched}; {advice}", stacklevel=3)
    if changed and a.is_timed != b.is_timed:  # whole times that are the other file's frames
        a, b = replace(a, kind="steps"), replace(b, kind="steps")
    layouts, same = [file.layout for file in files], changed or (a.is_timed and b.is_timed)
    for file, clock, alone, other in zip(files, (a, b), own, layouts[::-1], strict=True):
        file.clock, layout = clock, file.layout
        if same and layout.time_step is None:
            file.layout = layout.over(TableLayout(None, other.first_step, other.time_step))
        elif a.is_timed != b.is_timed and not (clock.takes(layout.time_step) or alone.time_step):
            file.layout = replace(layout, time_step=None, first_step=alone.first_step)
    return changed or (same and _agreement(a, b) > 0)


def _in_one_unit(a: Clock, b: Clock, own: list[TableLayout]) -> tuple[Clock, Clock]:
    """Two clocks in the unit of the one that has a time step of its `own`, or else the first's."""
    if not (a.unit and b.unit) or (own[0].time_step and own[1].time_step):
        return a, b
    if own[1].time_step:
        return replace(a, values=a.values * (a.unit / b.unit)), b
    return a, replace(b, values=b.values / (a.unit / b.unit))


def _merged(a: Clock, b: Clock) -> tuple[Floats, float]:
    """The times of both clocks, and the share of the shorter clock's times that both have.

    Two times are one if they differ by a small part of the time between scans, as by rounding.
    """
    gaps = np.concatenate([np.diff(a.distinct), np.diff(b.distinct)])
    times = np.union1d(a.distinct, b.distinct)
    gaps = gaps[gaps > (noise := 8 * np.spacing(abs(times).max()))]
    tolerance = max(noise, min(np.median(gaps) / 10, gaps.min() / 3)) if len(gaps) else noise
    starts = times[np.append(True, np.diff(times) > tolerance)]
    counts = [len(np.unique(np.searchsorted(starts, c.distinct, "right"))) for c in (a, b)]
    return starts, (sum(counts) - len(starts)) / min(counts)


def _agreement(a: Clock, b: Clock) -> float:
    """How likely two clocks are to be one, from the values and the span that they share.

    Two columns of frames, or of times, count for more than two of steps, which any program numbers
    for itself. A time is taken for a frame only if it is whole and nearly always among the frames.
    """
    times, shared = _merged(a, b)
    ranks = (np.searchsorted(times, clock.distinct, "right") for clock in (a, b))
    ends = sorted(end for rank in ranks for end in (rank[0], rank[-1] + 1))
    if a.is_timed != b.is_timed and (shared < 0.9 or (np.append(a.distinct, b.distinct) % 1).any()):
        return 0.0
    weight = 4 if a.is_timed and b.is_timed else 8 if a.name == b.name != "step" else 1
    return float(weight * shared * (ends[2] - ends[1]) / (ends[3] - ends[0]))


def ranks_of_times(files: list[StateTable]) -> list[Ints] | None:
    """Each row's step, if both files have times and no time step: each distinct time is a step."""
    flagged = any(f.layout.time_step or f.layout.first_step is not None for f in files)
    if flagged or not all(file.clock.is_timed for file in files):
        return None
    times, shared = _merged(files[0].clock, files[1].clock)
    if shared < 0.5:
        raise InputError(
            f"the truth's {files[0].clock.name} and the estimate's {files[1].clock.name} share few "
            "times. If the scans are regular, give their spacing with --time-step, and each file's "
            "start with --truth-first-step and --estimate-first-step; if not, interpolate the truth"
        )
    return [np.searchsorted(times, file.clock.values, "right") for file in files]


def shared_steps(files: list[StateTable], one_clock: bool) -> list[Ints]:
    """Each row's step in each file. Unless a flag says otherwise, step 1 is one moment in both."""
    wanted = [file.clock.own_origin(file.layout) for file in files]
    alike = one_clock or (files[0].clock.kind == "dates") == (files[1].clock.kind == "dates")
    one_clock = one_clock or (alike and all(file.layout.time_step for file in files))
    for file, other, origin in zip(files, files[::-1], wanted, strict=True):
        if origin is not None and one_clock and other.layout.first_step is None:
            return [each.steps(min(origin, float(other.clock.distinct[0]))) for each in files]
        if origin is not None and wanted[0] != wanted[1]:
            start = file.clock.show(origin)
            file.steps(origin)  # times with no --time-step come first
            shared = f"; if both count alike, pass --first-step {start}" if alike else ""
            raise InputError(
                f"the {file.side} starts at {start}, and the {other.side} does not. If that is "
                f"the {other.side}'s step 1, pass --{file.side}-first-step {start}{shared}"
            )
    return [*map(StateTable.steps, files, wanted)]
