"""Putting a truth and an estimate on one clock, and on the same coordinates in the same units."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from settraj.base.arrays import Floats, Ints
from settraj.base.errors import InputError
from settraj.tables.clock import Clock, rises_with
from settraj.tables.layout import TableLayout
from settraj.tables.names import axis_of, is_numbered, plain, positions, role_of
from settraj.tables.states import SIZES_LEFT_OUT, StateTable, reading
from settraj.tables.table import MISSING

Dims = Sequence[int | str] | None
_ADVICE = "choose them for each file with --truth-dims and --estimate-dims"
_warn = partial(warnings.warn, stacklevel=3)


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
            _warn(f"the steps do not agree, so {matched}; {advice}")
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


def _union(a: Clock, b: Clock) -> tuple[Floats, float]:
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
    times, shared = _union(a, b)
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
    times, shared = _union(files[0].clock, files[1].clock)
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


def match(files: list[StateTable], own: list[Dims], dims: Dims) -> None:
    """Keep in each file only the coordinates to compare, in the same order.

    They are matched by name where both files' names tell what they are, as x and y do and x1 and x2
    do not. The user may pick `dims` for both files, and each file's `own`.
    """
    (truth, estimate), keys, by_position = files, [file.keys for file in files], False
    named = all(len(set(k)) == len(k) for k in keys)
    named = named and not any(all(map(is_numbered, file.names)) for file in files)
    shared, same_size = [key for key in keys[0] if key in keys[1]], len(keys[0]) == len(keys[1])
    ordered = any(file.layout.columns for file in files)  # by the user, with --columns
    if own[0] is not None or own[1] is not None:
        axes = [_pick(file, alone or dims) for file, alone in zip(files, own, strict=True)]
        if len(axes[0]) != len(axes[1]) and named and shared and not all(own):
            n = 0 if own[0] else 1
            axes = [_pick(file, [keys[n][axis] for axis in axes[n]]) for file in files]
    elif named and shared and not (same_size and (ordered or _pair_in_order(*keys))):
        if dims is not None:  # numbers count among the truth's coordinates, if it has that many
            n = 0 if all(isinstance(dim, str) or dim <= len(keys[0]) for dim in dims) else 1
            shared = [keys[n][axis] for axis in _pick(files[n], dims)]
        elif len(shared) < min(map(len, keys)):
            _warn(f"only {', '.join(shared):.200} is named in both files, and compared; {_ADVICE}")
        axes = [_pick(file, shared) for file in files]
    else:
        axes, by_position = [_pick(file, dims) for file in files], True
    for file, kept in zip(files, axes, strict=True):
        file.coordinates = [file.coordinates[axis] for axis in kept]
    a, b = (file.table.listed(file.coordinates) for file in files)
    if len(axes[0]) != len(axes[1]):
        found = f"{len(axes[0])} dimensions ({a}) and the estimate {len(axes[1])} ({b})"
        raise InputError(f"the truth has {found}; {_ADVICE}")
    if by_position and (truth.keys != estimate.keys if named and not ordered else not same_size):
        _warn(f"the truth's {a} and the estimate's {b} are compared by position; or {_ADVICE}")
    unknown = ", ".join(name for name in truth.names if role_of(axis_of(name)) != "coordinate")
    mixed = "x" in keys[0] or (len(keys[0]) > 2 and not all(map(is_numbered, truth.names)))
    if unknown and mixed and not (dims or any(own) or truth.layout.columns):
        _warn(f"the distance also counts {unknown:.200}; --dims chooses the coordinates")


def _pick(file: StateTable, dims: Dims) -> list[int]:
    """Positions from 0 of the coordinates that `dims` give, or of all."""
    every = range(1, len(file.names) + 1)
    return positions(every if dims is None else dims, file.names, f"the {file.side}'s dims")


def _pair_in_order(truth: list[str], estimate: list[str]) -> bool:
    """Whether coordinates of these names can be paired in order, with none saying otherwise."""
    pairs = [(a, b) for a, b in zip(truth, estimate, strict=True) if a != b]
    elsewhere = any(a in estimate or b in truth for a, b in pairs)
    return not elsewhere and all(None in (role_of(a), role_of(b)) for a, b in pairs)


def scales(files: list[StateTable], paired: bool) -> list[float]:
    """For each matched coordinate, how many of the estimate's units make one of the truth's.

    Units of different quantities are refused, unless the user has `paired` the coordinates.
    """
    truth, estimate, found = *files, []
    for first, second in zip(truth.coordinates, estimate.coordinates, strict=True):
        a, b = truth.table.unit(first), estimate.table.unit(second)
        found.append(a.size / b.size if a and b and a.quantity == b.quantity else 1)
        if a and b and a.quantity != b.quantity and not paired:
            flags = (f"--{f.side}-dims {','.join(f.keys).replace(' ', '_')}" for f in files)
            raise InputError(
                f"the estimate's {estimate.table.describe(second)} is in {b.name}, and the truth's "
                f"in {a.name}; convert one, or if the units are the same, pass {' '.join(flags)}"
            )
        if a and b and found[-1] != 1:
            _warn(f"the estimate's units, {b.name}, were converted to the truth's, {a.name}")
    return found


def match_boxes(files: list[StateTable], steps: list[Ints], dims: list[Dims]) -> None:
    """Bring boxes to their centres, unless both files give them alike or `dims` name their edges.

    Their sizes are then compared only if a file's `dims` name them.
    """
    asked = [{plain(str(dim)) for dim in own or ()} for own in dims]
    differ = files[0].keys != files[1].keys
    placed = all(file.box() or {"x", "y"} <= set(file.keys) for file in files)
    for file, named in zip(files, asked, strict=True) if placed and differ else ():
        if (box := file.box()) and not named & {file.table.key(box[0]), file.table.key(box[1])}:
            with reading(file.side, file.table.source):
                file.centre(box)
    for file, other, ordered in zip(files, files[::-1], (steps, steps[::-1]), strict=True):
        is_point = _is_centred(other) or not other.box(("x", "y"))
        in_doubt = placed and is_point and not _is_centred(file) and {"x", "y"} <= {*other.keys}
        if in_doubt and (box := file.box(("x", "y"))):
            with reading(file.side, file.table.source):
                _find_anchor(file, box, other, ordered)
    for file, named in zip(files, asked, strict=True):
        if named & {"width", "height"}:
            file.coordinates, file.sizes = file.coordinates + file.sizes, []
    if all(file.sizes and file.has_header for file in files) and not any(asked):
        _warn(SIZES_LEFT_OUT)


def _is_centred(file: StateTable) -> bool:
    """Whether x is known to be a centre: by a flag, by its name, or as a state of `fit`'s model."""
    name = "".join(name for name in file.names if plain(name) == "x")
    said = file.layout.anchor or re.search(r"cent|\bc.?x|x.?c\b", name)
    return bool(name and (said or file.sizes or "vwidth" in file.keys))


def _find_anchor(file: StateTable, box: list[int], other: StateTable, steps: list[Ints]) -> None:
    """Take x and y as the point of the `box` that lies far nearer to the `other` file's centres."""
    from scipy.spatial import KDTree

    xy = [other.table.sample(other.coordinates[other.keys.index(k)], None) for k in "xy"]
    own, apart = file.table.numbers(box, MISSING), 1e12 * np.concatenate(steps)[:, None]
    known = np.column_stack([apart[len(own) :], *xy])  # so far apart that only one step is near
    tree, rows = KDTree(known[np.isfinite(known).all(axis=1)]), ~np.isnan(own).any(axis=1)
    points = (np.hstack([apart[: len(own)], own[:, :2] + own[:, 2:] * f])[rows] for f in (0, 0.5))
    as_centres, as_corners = (np.quantile(tree.query(x)[0], 0.25) if len(x) else 0 for x in points)
    flag = f"--{file.side}-anchor"
    if as_corners < as_centres / 3:
        file.table.warn(f"x and y fit as top left corners, and were read so; or pass {flag} centre")
        file.centre(box)
    elif as_centres > as_corners / 3 and _is_centred(other):
        advice = f"pass {flag} corner or {flag} centre"
        raise InputError(f"x and y may be each box's top left corner or its centre; {advice}")
