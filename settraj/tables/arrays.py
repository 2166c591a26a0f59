"""The arrays of NumPy's and MATLAB's files, and which of them to read. Nothing is unpickled."""

import io
import json
import math
import re
import struct
import subprocess
import sys
import zlib
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from settraj.base import limits
from settraj.base.errors import InputError, LimitError, SettrajError
from settraj.tables.names import role_of

Arrays = dict[str, Any]
"""By name, as in "meas.Z": an array, or for a cell array a list of arrays. A cell array with two
axes is an array of objects."""
SCANS = r"scans?|z|zs|meas|measurements?|det|dets|detections?|obs|observations?"
TRUTH = r"(\w+_)?(truth|true|gt)(_\w+)?|groundtruth"
ESTIMATE = r"(\w+_)?(est|estimates?|estimated)(_\w+)?"
TRACKS = r"trajectories|tracks"
LABELS = r"track_list|l|labels?|ids?|track_ids?"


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


def choose(arrays: Arrays, asked: str | None, wanted: str) -> tuple[str, Any]:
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


def siblings(arrays: Arrays, name: str, pattern: str) -> list[str]:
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
