"""Turning the arrays of a .mat, .npy or .npz file into a `Table`.

A matrix is a table already. A stack holds a matrix for each step or track, as a cell array or as
an array with three axes, and is padded with NaN. The order of an array's axes is written by
initials: s for step, m for measurement or track, and c for coordinate.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from settraj.base import limits
from settraj.base.errors import InputError
from settraj.tables import variables
from settraj.tables.arrays import Arrays
from settraj.tables.layout import TableLayout
from settraj.tables.table import Table
from settraj.tables.variables import LABELS, leaf, sibling

BY_SENSOR = "a cell for each step and sensor, with no row for a lone NaN"
_WORDS = {"s": "step", "m": "measurement", "c": "coordinate"}


def _spelled(order: str) -> str:
    return ",".join(_WORDS[axis] for axis in order)


def _is_stack(value: Any) -> bool:
    return isinstance(value, list) or (isinstance(value, np.ndarray) and value.ndim == 3)


def flat_table(value: Any, source: str, form: str, order: str | None = None) -> Table:
    """The table in a record array, a dict of columns, or a matrix with axes in this `order`."""
    if not isinstance(value, dict) and value.dtype.names and value.ndim == 1:
        value = {name.lower(): value[name] for name in value.dtype.names}
    if isinstance(value, dict):
        names, columns = tuple(value), list(value.values())
    elif not value.size and not any(value.shape[1:]):
        names, columns = None, []
    elif value.ndim == 2 and value.dtype.kind in "iuf":
        names, columns = None, list(value if order == "cm" else value.T)
    else:
        raise InputError("expected a row for each state or measurement, with the step first")
    rows = len(columns[0]) if columns else 0
    return Table(names, columns, np.arange(1, rows + 1), source, form)


def _table(scans: list[Any], ids: list[Any] | None, source: str, form: str) -> Table:
    """A table from each step's matrix of rows and any `ids`. An empty step keeps a row of NaN."""
    size = max((scan.shape[1] for scan in scans if scan.size), default=scans[0].shape[1] or 1)
    filled = [scan if scan.size else np.full((1, size), np.nan) for scan in scans]
    steps = np.repeat(np.arange(1, len(scans) + 1), [len(scan) for scan in filled])
    columns = {"step": steps}
    if ids is not None:
        labels = [label for step in ids for label in step or ["none"]]
        columns["id"] = np.array(labels, np.dtypes.StringDType())
    letter = "z" if ids is None else "x"
    columns |= {f"{letter}{i}": x for i, x in enumerate(np.concatenate(filled).T, 1)}
    return flat_table(columns, source, form)


def _as_rows(value: Any, order: str) -> list[Any] | None:
    """A stack whose axes are in this `order`, as a matrix of rows for each step.

    It is `None` if that order cannot be right: the widths differ, or a row is only partly NaN.
    """
    if not isinstance(value, list):
        scans = list(value.transpose([order.index(axis) for axis in "smc"]))
    else:
        scans = [cell if order[-1] == "c" else cell.T for cell in map(np.atleast_2d, value)]
    filled = [scan for scan in scans if scan.size]
    if any(scan.ndim != 2 for scan in filled) or len({scan.shape[1] for scan in filled}) > 1:
        return None
    if any((np.isnan(scan).any(axis=1) != np.isnan(scan).all(axis=1)).any() for scan in filled):
        return None
    return [scan if scan.size else np.empty((0, 0)) for scan in scans]


def measurements_table(
    arrays: Arrays, sizes: Sequence[int | None], layout: TableLayout, matlab: bool, source: str
) -> Table:
    """The table of measurements among a file's `arrays`, for sensors of these `sizes`.

    If the size is not known, the scans take any times that are stored beside them.
    """
    states = f"{variables.TRUTH}|{variables.ESTIMATE}|{variables.TRACKS}"
    name, value = variables.choose(arrays, layout.variable, [variables.SCANS], states)
    form = f"variable {name}" if name else "an array"
    if isinstance(value, np.ndarray) and value.dtype == object:
        return _by_sensor(value, sizes, layout, source, form)
    if not _is_stack(value):
        return flat_table(value, source, form, layout.axis_order)
    table = _scans_table(value, sizes[0], layout, matlab, source, form)
    (steps, *coordinates), times = table.columns, sibling(arrays, name, "t|times?|timestamps?")
    if sizes[0] or times is None:
        return table
    times = np.concatenate([np.ravel(x) for x in (times if isinstance(times, list) else [times])])
    if len(times) != steps[-1]:
        return table
    names = ("time", *(table.names or ())[1:])
    return replace(table, names=names, columns=[times[steps - 1], *coordinates])


def _by_sensor(
    cells: Any, sizes: Sequence[int | None], layout: TableLayout, source: str, form: str
) -> Table:
    """A table from a cell array of steps by sensors, or of sensors by steps if only that fits."""
    if len(sizes) not in cells.shape:
        raise InputError(f"has {cells.shape} cells, but the model's sensors number {len(sizes)}")
    blocks = []
    for number, own in enumerate(cells.T if cells.shape[1] == len(sizes) else cells, 1):
        silent = np.array([cell.size == 1 and np.isnan(cell).all() for cell in own])
        scans = [np.empty(0) if off else cell for cell, off in zip(own, silent, strict=True)]
        steps, *z = _scans_table(scans, sizes[number - 1], layout, True, source, form).columns
        blocks.append(np.column_stack([steps, 0 * steps + number, *z])[~silent[steps - 1]])
    rows = np.concatenate(_padded(blocks))
    rows = rows[~np.isnan(rows[:, 0])]
    names = ("step", "sensor", *(f"z{axis}" for axis in range(1, rows.shape[1] - 1)))
    return flat_table(dict(zip(names, rows.T, strict=True)), source, f"{form}, {BY_SENSOR}")


def _scans_table(
    value: Any, size: int | None, layout: TableLayout, matlab: bool, source: str, form: str
) -> Table:
    """A table of measurements from a stack of scans.

    The axes are read in the order that gives measurements of this `size`. If two orders could be
    meant, a warning names both.
    """
    cells = isinstance(value, list)
    if not any(map(np.size, value)):
        return _table([np.empty((0, size or 1))] * max(len(value), 1), None, source, form)
    if cells and size == 1 and all(map(variables.is_vector, value)):
        return _table([cell.reshape(-1, 1) for cell in value], None, source, form)
    orders = ["mc", "cm"] if cells else ["smc", "cms", "scm", "mcs"] if matlab else ["smc", "scm"]
    if asked := layout.axis_order:
        orders = [asked.removeprefix("s") if cells else asked]
        if len(orders[0]) != (2 if cells else 3):
            raise InputError("--axes: " + ("a cell is a step" if cells else "name all three axes"))
    readings = {order: scans for order in orders if (scans := _as_rows(value, order))}
    widths = {order: max(scan.shape[1] for scan in scans) for order, scans in readings.items()}
    wanted = size or min(set(widths.values()) - {0, 1}, default=1)
    fitting = [order for order, width in widths.items() if width == wanted]
    if not fitting:
        shapes = dict.fromkeys(x.shape for x in (value if cells else [value]) if x.size)
        raise InputError(
            f"wrong shape {', '.join(map(str, shapes)):.80}: expected {size or 'as many'} "
            "coordinates for each measurement, all of them numbers or all NaN; --axes gives the "
            "order of the axes"
        )
    others = fitting[1:] if size else [order for order in readings if order != fitting[0]]
    taken = _spelled(fitting[0])
    table = _table(readings[fitting[0]], None, source, f"{form} as {taken}")
    for other in map(_spelled, others[:1] if matlab or not size else ()):
        table.warn(
            f"{'every scan is square, and ' * (cells and bool(size))}the axes were read as "
            f"{taken}, but could be {other}; say which with --axes {other} or --axes {taken}"
        )
    return table


def states_table(arrays: Arrays, layout: TableLayout, source: str, side: str) -> Table:
    """The table of states among a file's `arrays`, for this `side` of a score if it is one.

    It may be a cell of states for each step, with cells of ids beside it; an `xState` array, whose
    tracks have their starts in `tVec` and lengths in `iVec`; any other stack; or a matrix.
    """
    own = {"truth": [variables.TRUTH], "estimate": [variables.ESTIMATE]}.get(side, [])
    liked = [*own, variables.TRACKS]
    name, value = variables.choose(arrays, layout.variable, liked, variables.SCANS)
    form = f"variable {name}" if name else "an array"
    order, labels = layout.axis_order, sibling(arrays, name, LABELS)
    if isinstance(value, list) and isinstance(labels, list) and len(labels) == len(value):
        for choice in [order.removeprefix("s")] if order else ["cm", "mc"]:
            scans = _as_rows(value, choice) if len(choice) == 2 else None
            ids = scans and [_ids(x, len(scan)) for x, scan in zip(labels, scans, strict=True)]
            if scans and ids and None not in ids:
                return _table(scans, ids, source, f"{form}, a cell for each step")
        raise InputError(f"{name}: the states and their ids differ in number")
    starts, lengths = (sibling(arrays, name, field) for field in ("tvec", "ivec"))
    if leaf(name) == "xstate" and starts is not None and lengths is not None:
        value, order = np.atleast_3d(value).astype(float), "csm"
        if not np.size(starts) == np.size(lengths) == value.shape[2]:
            raise InputError(f"{name}: expected a tVec and an iVec for each track")
        age = np.arange(1, value.shape[1] + 1)[:, None] - np.ravel(starts).astype(float)
        value[:, (age < 0) | (age >= np.ravel(lengths))] = np.nan
    if not _is_stack(value):
        return flat_table(value, source, form, layout.axis_order)
    if order is None or len(order) != 3:
        shape = f"{len(value)} cells" if isinstance(value, list) else f"shape {value.shape}"
        raise InputError(
            f"{name or 'the array'} has {shape}, and no ids; say what its axes run over, as in "
            "--axes coordinate,step,track or --axes track,step,coordinate (cells come first)"
        )
    scans = _as_rows(_padded(value) if isinstance(value, list) else value, order)
    if not scans:
        raise InputError(f"{name}: a state is partly NaN, or there is none; is --axes right?")
    ids = [[str(track) for track in range(1, len(scan) + 1)] for scan in scans]
    axes = _spelled(order).replace("measurement", "track")
    return _table(scans, ids, source, f"{form} as {axes}")


def _ids(labels: Any, count: int) -> list[str] | None:
    """The ids of one step's `count` states as text, or `None` if `labels` has another number.

    A label may be a column of several numbers, such as a birth step and an index.
    """
    if not count or not labels.size:
        return [] if count == labels.size else None
    rows = labels.reshape(-1, 1) if labels.size == count else np.atleast_2d(labels).T
    fits = rows.shape[:-1] == (count,)
    return ["-".join(f"{x:.17g}" for x in row) for row in rows] if fits else None


def _padded(cells: list[Any]) -> Any:
    """The matrices of a cell array as one array with three axes, padded with NaN."""
    matrices = [np.atleast_2d(cell) for cell in cells]
    if any(matrix.ndim != 2 for matrix in matrices):
        raise InputError("expected a matrix in each cell")
    shape = (len(cells), *np.max([matrix.shape for matrix in matrices], axis=0).tolist())
    limits.require_at_most(math.prod(shape), limits.TABLE_CELLS, "array", "cells")
    stack = np.full(shape, np.nan)
    for layer, matrix in zip(stack, matrices, strict=True):
        layer[: matrix.shape[0], : matrix.shape[1]] = matrix
    return stack
