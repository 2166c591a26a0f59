"""Turning the arrays of a .mat, .npy or .npz file into a `Table`. Nothing is unpickled.

A matrix is a table already. A stack holds a matrix for each step or track, as a cell array or as
an array with three axes, and is padded with NaN. The order of an array's axes is written by
initials: s for step, m for measurement or track, and c for coordinate.
"""

import io
import json
import math
import re
import struct
import subprocess
import sys
import zlib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from settraj.base import limits
from settraj.base.errors import InputError, LimitError, SettrajError
from settraj.tables.layout import TableLayout
from settraj.tables.names import role_of
from settraj.tables.table import TEXT, Cells, Table

Arrays = dict[str, Any]
"""By name, as in "meas.Z": an array, or for a cell array a list of arrays. A cell array with two
axes is an array of objects."""
SCANS = r"scans?|z|zs|meas|measurements?|det|dets|detections?|obs|observations?"
TRUTH = r"(\w+_)?(truth|true|gt)(_\w+)?|groundtruth"
ESTIMATE = r"(\w+_)?(est|estimates?|estimated)(_\w+)?"
TRACKS = r"trajectories|tracks"
LABELS = r"track_list|l|labels?|ids?|track_ids?"
_STATE_AXES = "give its axes, as in --axes coordinate,step,track or --axes track,step,coordinate"
_Sizes = Sequence[int | None]
_WORDS = {"s": "step", "m": "measurement", "c": "coordinate"}


def read_arrays(content: bytes, suffix: str) -> Arrays | None:
    """The arrays of a .npy, .npz or .mat file; `None` if `content` is none of these."""
    try:
        if content.startswith(b"MATLAB"):
            return _matlab(content)
        if content.startswith((b"\x93NUMPY", b"PK\x03\x04")):
            return _numpy(content)
    except SettrajError:
        raise
    except Exception as error:  # NumPy, zipfile and zlib raise a dozen kinds on a damaged file
        pickled = "holds pickled objects, which are never loaded; save arrays of numbers"
        raise InputError(pickled if "pickle" in str(error) else f"is damaged: {error}") from None
    if suffix.lower() in (".mat", ".npy", ".npz"):
        hint = "; in Octave, save with -v7" if suffix.lower() == ".mat" else ""
        raise InputError(f"is not a {suffix} file{hint}")
    return None


def _numpy(content: bytes) -> Arrays:
    loaded = np.load(io.BytesIO(content), allow_pickle=False)
    if is_archive := content.startswith(b"PK"):
        if not all(name.endswith(".npy") for name in loaded.zip.namelist()):
            raise InputError("is a spreadsheet or other archive; save it as CSV")
        unpacked = sum(member.file_size for member in loaded.zip.infolist())
        limits.require_at_most(unpacked, limits.TABLE_BYTES, "archive", "unpacked bytes")
    arrays = dict(loaded) if is_archive else {"": loaded}
    for array in arrays.values():
        cells, dtype = math.prod(max(size, 1) for size in array.shape), array.dtype
        limits.require_at_most(cells, limits.TABLE_CELLS, "array", "cells")
        if any(x.kind not in "iuf" for x in [dtype[name] for name in dtype.names or ()] or [dtype]):
            raise InputError(f"holds {dtype!s:.80}, not real numbers")
    return arrays


def _matlab(content: bytes) -> Arrays:
    """The arrays of a .mat file, read in a child process: SciPy and HDF5 can crash on damage."""
    if content[512:516] != b"\x89HDF":
        _require_small_when_unpacked(content)
    reader = Path(__file__).with_name("matlab_reader.py")
    command = [sys.executable, "-P", str(reader), str(limits.TABLE_CELLS)]
    try:
        done = subprocess.run(command, input=content, capture_output=True, timeout=120)
    except subprocess.TimeoutExpired:
        raise LimitError("was not read within the limit of 120 s for a .mat file") from None
    if done.returncode == 3:
        raise LimitError(f"holds more than the limit of {limits.TABLE_CELLS:,} numbers")
    if done.returncode:
        raise InputError("is damaged: it cannot be read as a .mat file")
    stream, found = io.BytesIO(done.stdout), Arrays()
    for name, shape in json.loads(stream.readline()).items():
        cells = np.fromiter((np.load(stream) for _ in range(math.prod(shape))), object)
        found[name] = cells.reshape(shape) if shape[1:] else list(cells) if shape else cells[0]
    return found


def _require_small_when_unpacked(content: bytes) -> None:
    """Refuse a .mat file whose compressed elements (type 15) would unpack past the size limit."""
    position, unpacked, tag = 128, 0, "<II" if content[126:128] == b"IM" else ">II"
    while position + 8 <= len(content):
        kind, size = struct.unpack_from(tag, content, position)
        position += 8 + size
        packed, unpack = content[position - size : position], zlib.decompressobj().decompress
        unpacked += len(unpack(packed, limits.TABLE_BYTES + 1)) if kind == 15 else size
        limits.require_at_most(unpacked, limits.TABLE_BYTES, "file", "unpacked bytes")


def _choose(arrays: Arrays, asked: str | None, wanted: str) -> tuple[str, Any]:
    """The name and value of the variable to read: an array, a list of arrays, or a dict of columns.

    It is the one that the user `asked` for, or else the one whose name and shape best suit what is
    `wanted`: "scans", "truth", "estimate" or any "tracks".
    """
    liked = {"scans": [SCANS], "truth": [TRUTH, TRACKS], "estimate": [ESTIMATE, TRACKS]}
    disliked = f"{TRUTH}|{ESTIMATE}|{TRACKS}" if wanted == "scans" else SCANS
    found, patterns = _gathered(arrays), liked.get(wanted, [TRACKS])
    if asked is not None:
        if asked in found or asked in arrays:
            return asked, found.get(asked, arrays.get(asked))
        inside = {name: value for name, value in found.items() if name.startswith(asked + ".")}
        if not inside:
            raise InputError(f"--variable: no {asked!r:.40} among {', '.join(found):.200}")
        found = inside

    def merits(name: str, value: Any) -> list[bool]:
        """The signs that this is the variable. Each outweighs all that follow it."""
        parts = name.lower().split(".")
        return [
            name == ("scans" if wanted == "scans" else "trajectories"),
            not (isinstance(value, np.ndarray) and not value.dtype.names and value.size == 1),
            not _fits(LABELS, leaf(name)),
            not _fits(disliked, *parts),
            *(_fits(pattern, *words) for pattern in patterns for words in (parts, parts[-1:])),
            isinstance(value, list | dict),
            leaf(name) == "xstate",
        ]

    best = max(map(merits, found, found.values()), default=None)
    names = [name for name, value in found.items() if merits(name, value) == best]
    if len(names) != 1:
        advice = "name the one that is meant with --variable" if names else "save arrays or structs"
        if any(role_of(leaf(name)) in ("step", "time") for name in names):
            advice += ", or if they are the columns of one table, make them equally long"
        raise InputError(f"holds {', '.join(names) or 'no numbers':.200}; {advice}")
    return names[0], found[names[0]]


def leaf(name: str) -> str:
    """The last part of a dotted name, in lower case: "z" for "meas.Z"."""
    return name.rpartition(".")[2].lower()


def _siblings(arrays: Arrays, name: str, pattern: str) -> list[str]:
    """The names of the other fields of the struct of `name` that fit `pattern`."""
    beside = (n for n in arrays if n != name and n.rpartition(".")[0] == name.rpartition(".")[0])
    return [other for other in beside if _fits(pattern, leaf(other))]


def _fits(pattern: str, *words: str) -> bool:
    return any(re.fullmatch(pattern, word) for word in words)


def is_vector(value: Any) -> bool:
    return not value.dtype.names and value.size in (0, max(value.shape, default=1))


def _gathered(arrays: Arrays) -> dict[str, Any]:
    """The `arrays`, in which those that are numbered scans, or columns of a table, become one."""
    structs: dict[str, Arrays] = defaultdict(dict)
    for name, value in arrays.items():
        structs[name.rpartition(".")[0]][name] = value
    found: dict[str, Any] = {}
    for parent, fields in structs.items():
        used, value = _numbered(fields) or _columns(fields) or ([], None)
        found |= {name: item for name, item in fields.items() if name not in used}
        if used:
            found[parent or f"{used[0]} to {used[-1]}"] = value
    return found


def _numbered(fields: Arrays) -> tuple[list[str], Any] | None:
    """The names and list of `fields` that are numbered in turn, as scan1, scan2; or `None`."""
    names = sorted(fields, key=lambda name: (len(name), name))
    matches = [re.fullmatch(r"(\D*)(\d{1,6})", name) for name in names]
    starts = {(m[1], int(m[2]) - n) if m else ("", np.inf) for n, m in enumerate(matches)}
    in_turn = len(names) > 1 and len(starts) == 1 and starts.pop()[1] <= 1
    plain = not any(isinstance(x, list) or x.dtype.names for x in fields.values())
    return (names, [fields[name] for name in names]) if in_turn and plain else None


def _columns(fields: Arrays) -> tuple[list[str], Any] | None:
    """The names and dict of `fields` that are columns of a table, as frame, x and y; or `None`.

    In a struct array, each element adds its rows.
    """
    pieces = {name: value if isinstance(value, list) else [value] for name, value in fields.items()}
    pieces = {name: items for name, items in pieces.items() if all(map(is_vector, items))}
    roles = {name: role_of(leaf(name)) for name in pieces}
    sizes = {name: [item.size for item in items] for name, items in pieces.items()}
    lengths = next((sizes[n] for n in pieces if roles[n] == "coordinate"), [])
    once = [1] * len(lengths) if lengths[1:] else None  # a scan's time, or a track's id
    keys = [n for n in pieces if roles[n] in ("step", "time", "id") and sizes[n] == once]
    used = [name for name in pieces if sizes[name] == lengths or name in keys]
    only_z = [leaf(name) for name in used if roles[name] == "coordinate"] == ["z"]
    if (only_z and once) or not any(roles[name] in ("step", "time") for name in used):
        return None
    columns = {leaf(n): np.concatenate([*map(np.resize, pieces[n], lengths)]) for n in used}
    if once and not any(roles[name] == "id" for name in used):
        columns["id"] = np.repeat(np.arange(1, len(once) + 1), lengths)
    return used, columns


def _spelled(order: str) -> str:
    return ",".join(_WORDS[axis] for axis in order)


def _is_stack(value: Any) -> bool:
    return isinstance(value, list) or (getattr(value, "ndim", 0) == 3 and not value.dtype.names)


def _flat_table(value: Any, file: Table) -> Table:
    """The table of this `file`, filled from a record array, a dict of columns or a matrix."""
    if not isinstance(value, dict) and value.dtype.names and value.ndim == 1:
        value = {name.lower(): value[name] for name in value.dtype.names}
    if isinstance(value, dict):
        names, columns = tuple(value), list(value.values())
    elif not value.size and not any(value.shape[1:]):
        names, columns = None, []
    elif value.ndim == 2 and value.dtype.kind in "iuf":
        names, columns = None, list(value if file.layout.axis_order == "cm" else value.T)
    else:
        raise InputError("expected a row for each state or measurement, with the step first")
    lines = 1 + np.arange(len(columns[0]) if columns else 0)
    return replace(file, names=names, columns=columns, lines=lines)


def numbered_table(keys: list[str], columns: Sequence[Cells], file: Table, how: str = "") -> Table:
    """A table whose first columns are named `keys`, and the rest x1, x2 or z1, z2 and so on."""
    letter = "x" if "id" in keys else "z"
    names = keys + [f"{letter}{n}" for n in range(1, len(columns) - len(keys) + 1)]
    return _flat_table(dict(zip(names, columns, strict=True)), replace(file, form=file.form + how))


def _unstacked(stack: Any, order: str, size: int = 1) -> list[Cells] | None:
    """A stack with axes in this `order` as columns: the step, a number within it, the coordinates.

    An empty cell keeps a row of NaN, of this `size` if all are empty. The result is `None` if that
    order cannot be right: the widths differ, or a row is only partly NaN.
    """
    if isinstance(stack, list) and order[:-2] == "c" and len({x.shape for x in stack}) == 1:
        stack = np.array([*map(np.atleast_2d, stack)])
    if not isinstance(stack, list) and stack.ndim == 3:
        stack, order = stack.transpose([order.index(axis) for axis in "smc"]), "smc"
    cells = [cell if order[-1] == "c" else cell.T for cell in map(np.atleast_2d, stack)]
    (width, *deeper), *others = {cell.shape[1:] for cell in cells if cell.size} or [(size,)]
    if deeper or others or order[:-2] == "c":
        return None
    cells = [cell if cell.size else np.full((1, width), np.nan) for cell in cells or [np.empty(0)]]
    outer, inner = 1 + np.hstack([[[n] * len(x), range(len(x))] for n, x in enumerate(cells)])
    blank = np.isnan(values := np.concatenate(cells))
    keys = (inner, outer) if order[:-2] == "m" else (outer, inner)
    return [*keys, *values.T] if (blank.any(axis=1) == blank.all(axis=1)).all() else None


def measurements_table(arrays: Arrays, file: Table, sizes: _Sizes, matlab: bool) -> Table:
    """The table of measurements among a file's `arrays`, for sensors of these `sizes`.

    If the size is not known, the scans take any times that are stored beside them.
    """
    name, value = _choose(arrays, file.layout.variable, "scans")
    file = replace(file, form=f"variable {name}" if name else "an array")
    if isinstance(value, np.ndarray) and value.dtype == object:
        return _by_sensor(value, sizes, file)
    if not _is_stack(value):
        return _flat_table(value, file)
    table = _scans_table(value, sizes[0], matlab, file)
    steps, *coordinates = table.columns
    for key in _siblings(arrays, name, "t|times?|timestamps?"):
        times = np.concatenate(x if isinstance(x := arrays[key], list) else [x], axis=None)
        if len(times) == steps[-1] and not sizes[0]:
            return numbered_table(["time"], [times[steps - 1], *coordinates], table)
        if len(times) not in (1, steps[-1]):  # one number is a period or a count
            table.warn(f"{key} was not used: it has {len(times)} times for {steps[-1]} scans")
    return table


def _by_sensor(cells: Any, sizes: _Sizes, file: Table) -> Table:
    """A table from a cell array of steps by sensors, or of sensors by steps if only that fits."""
    if len(sizes) not in cells.shape:
        raise InputError(f"has {cells.shape} cells, but the model's sensors number {len(sizes)}")
    blocks, widest = [], max(size or 0 for size in sizes)
    for number, own in enumerate(cells.T if cells.shape[1] == len(sizes) else cells, 1):
        silent = np.array([cell.size == 1 and np.isnan(cell).all() for cell in own])
        scans = [np.empty(0) if off else cell for cell, off in zip(own, silent, strict=True)]
        steps, *z = _scans_table(scans, sizes[number - 1], True, file).columns
        z += [np.nan * steps] * (widest - len(z))
        blocks.append(np.array([steps, 0 * steps + number, *z])[:, ~silent[steps - 1]])
    file = replace(file, layout=file.layout.over(TableLayout(no_rows="silent")))
    how = ", a cell for each step and sensor, with no row for a lone NaN"
    return numbered_table(["step", "sensor"], [*np.hstack(blocks)], file, how)


def _scans_table(value: Any, size: int | None, matlab: bool, file: Table) -> Table:
    """A table of measurements from a stack of scans.

    The axes are read in the order that the user asked for, or else in one that gives measurements
    of this `size`. If two orders could be meant, a warning names both.
    """
    cells = isinstance(value, list)
    orders = ["mc", "cm"] if cells else ["smc", "cms", "scm", "mcs"] if matlab else ["smc", "scm"]
    if not any(map(np.size, value)) or (cells and size == 1 and all(map(is_vector, value))):
        value, orders = [cell.reshape(-1, 1) for cell in value], ["mc"]
    elif asked := file.layout.axis_order:
        orders = [asked.removeprefix("s") if cells else asked]
        if len(orders[0]) != (2 if cells else 3):
            raise InputError("--axes: " + ("a cell is a step" if cells else "name all three axes"))
    readings = {order: found for order in orders if (found := _unstacked(value, order, size or 1))}
    widths = {order: len(columns) - 2 for order, columns in readings.items()}
    wanted = size or min(set(widths.values()) - {1}, default=1)
    if not (fitting := [order for order, width in widths.items() if width == wanted]):
        shapes = dict.fromkeys(str(x.shape) for x in (value if cells else [value]) if x.size)
        why = f"expected {size or 'as many'} coordinates for each measurement, or a row of NaN"
        raise InputError(f"wrong shape {', '.join(shapes):.80}: {why}; --axes orders them")
    others = fitting[1:] if size else [order for order in readings if order != fitting[0]]
    taken, (steps, _, *coordinates) = _spelled(fitting[0]), readings[fitting[0]]
    table = numbered_table(["step"], [steps, *coordinates], file, f" as {taken}")
    for other in map(_spelled, others[:1] if matlab or not size else ()):
        why = "every scan is square" if cells and size else "two orders of the axes fit"
        table.warn(f"{why}, and {taken} was taken; say which with --axes {other} or --axes {taken}")
    return table


def states_table(arrays: Arrays, file: Table, side: str) -> Table:
    """The table of states among a file's `arrays`, for this `side` of a score if it is one.

    It may be a cell of states for each step, with cells of ids beside it; an `xState` array, whose
    tracks have their starts in `tVec` and lengths in `iVec`; any other stack; or a matrix.
    """
    name, value = _choose(arrays, file.layout.variable, side or "tracks")
    file = replace(file, form=f"variable {name}" if name else "an array")
    order = file.layout.axis_order
    labels, starts, lengths = (
        next(map(arrays.get, _siblings(arrays, name, pattern)), None)
        for pattern in (LABELS, "tvec", "ivec")
    )
    if isinstance(value, list) and isinstance(labels, list) and len(labels) == len(value):
        for choice in [order.removeprefix("s")] if order else ["cm", "mc"]:
            found = _unstacked(value, choice) if len(choice) == 2 else None
            if found and (ids := _ids(labels, [x.size // (len(found) - 2) for x in value])):
                found[1] = np.array(ids, TEXT)
                return numbered_table(["step", "id"], found, file, ", a cell for each step")
        raise InputError(f"{name}: the states and their ids differ in number")
    if leaf(name) == "xstate" and starts is not None and lengths is not None:
        value, order = np.atleast_3d(value).astype(float), "csm"
        if not np.size(starts) == np.size(lengths) == value.shape[2]:
            raise InputError(f"{name}: expected a tVec and an iVec for each track")
        age = np.arange(1, value.shape[1] + 1)[:, None] - np.ravel(starts).astype(float)
        value[:, (age < 0) | (age >= np.ravel(lengths))] = np.nan
    if not _is_stack(value):
        return _flat_table(value, file)
    if not (order and len(order) == 3 and (found := _unstacked(value, order))):
        shape = "cells as its first axis" if isinstance(value, list) else f"shape {value.shape}"
        why = "its states differ in size or are partly NaN" if order else "no ids"
        raise InputError(f"{name or 'the array'} has {shape}, and {why}; {_STATE_AXES}")
    axes = _spelled(order).replace("measurement", "track")
    return numbered_table(["step", "id"], found, file, f" as {axes}")


def _ids(labels: list[Any], counts: list[int]) -> list[str] | None:
    """Each state's id as text, or `None` unless each step's `labels` are as many as its states.

    A label may be a column of several numbers, such as a birth step and an index.
    """
    ids = []
    for own, count in zip(labels, counts, strict=True):
        rows = own.reshape(-1, 1) if own.size in (0, count) else np.atleast_2d(own).T
        if rows.shape[:-1] != (count,):
            return None
        ids += ["-".join(f"{x:.17g}" for x in row) for row in rows] or ["none"]
    return ids
