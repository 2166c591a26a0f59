"""Arrays from NumPy's and MATLAB's files. Nothing is ever unpickled."""

import io
import json
import math
import struct
import subprocess
import sys
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from settraj.base import limits
from settraj.base.errors import InputError, LimitError, SettrajError

Arrays = dict[str, Any]
"""By name, as in "meas.Z": an array, or for a cell array a list of arrays. A cell array with two
axes is an array of objects."""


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
    if content.startswith(b"PK"):
        if not all(name.endswith(".npy") for name in loaded.zip.namelist()):
            raise InputError("is a spreadsheet or other archive; save it as CSV")
        unpacked = sum(member.file_size for member in loaded.zip.infolist())
        limits.require_at_most(unpacked, limits.TABLE_BYTES, "archive", "unpacked bytes")
    arrays = dict(loaded) if content.startswith(b"PK") else {"": loaded}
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
