"""A program that lists the real arrays of the .mat file on its standard input.

A struct's fields get dotted names. A cell array, or one field of a struct array, is a list of
arrays, and a cell array with two axes is a list of such lists. It writes a line of JSON with each
name's shape in cells (none for one array), then the arrays.
Its argument is the most numbers that it may unpack; past that it exits with 3.
"""

import io
import json
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np


def _from_scipy(value: Any) -> Any:
    """A value of `loadmat` as an array, a text, a dict for a struct, a list for cells or `None`."""
    if type(value) is not np.ndarray:
        return None
    if value.dtype.kind in "iuf":
        return value
    if value.dtype.kind == "U":
        return "".join(value.flat)
    if value.size not in (0, max(value.shape, default=0)):
        is_grid = value.dtype == object and value.ndim == 2
        return [_from_scipy(row) for row in value] if is_grid else None
    if value.dtype.names:
        items = [{name: _from_scipy(x[name]) for name in value.dtype.names} for x in value.flat]
        return items[0] if len(items) == 1 else items
    return [_from_scipy(cell) for cell in value.flat] if value.dtype == object else None


def _from_hdf5(content: bytes, most: int, everything: bool) -> Any:
    """The variables of a version 7.3 file: HDF5 with reversed axes, and cells kept as references.

    The program exits once it has read more than `most` numbers. With `everything`, texts and
    logicals are read too, and an empty struct or cell array is told from an empty array of numbers.
    """
    import h5py

    file = h5py.File(io.BytesIO(content))

    def read(node: Any) -> Any:
        nonlocal most
        kind = node.attrs.get("MATLAB_class", b"double")
        kind = kind.decode() if isinstance(kind, bytes) else kind
        if isinstance(node, h5py.Group):
            if "MATLAB_sparse" in node.attrs:
                return None
            links = {name: node.get(name, getlink=True) for name in node if name[0] != "#"}
            inside = [name for name, link in links.items() if isinstance(link, h5py.HardLink)]
            fields = {name: read(node[name]) for name in inside}
            # The fields of a struct array are references that have no class of their own.
            plain = (name for name in fields if "MATLAB_class" not in node[name].attrs)
            if 0 < len(fields) == sum(isinstance(fields[name], list) for name in plain):
                rows = zip(*fields.values(), strict=True)
                return [dict(zip(fields, row, strict=True)) for row in rows]
            return fields
        if node.attrs.get("MATLAB_empty", 0):
            return [] if everything and kind in ("struct", "cell") else np.empty((0, 0))
        most -= node.size
        if most < 0:
            sys.exit(3)
        if node.external or node.is_virtual:
            return None
        if h5py.check_ref_dtype(node.dtype):
            if node.size == max(node.shape):
                return [read(file[cell]) for cell in node[()].flat]
            return [[read(file[cell]) for cell in row.flat] for row in node[()].T]
        if everything and kind == "char":
            return "".join(map(chr, node[()].flat))
        numeric = kind in ("double", "single") or "int" in kind
        numeric |= everything and kind == "logical"
        return node[()].T if numeric and node.dtype.kind in "iuf" else None

    return read(file)


def _shape(value: Any) -> tuple[int, ...] | None:
    """The lengths of the lists around the arrays in `value`, or `None` if they are not regular."""
    shapes = set(map(_shape, value)) if isinstance(value, list) else set()
    if len(shapes) == 1 and (inner := shapes.pop()) is not None and len(inner) < 2:
        return (len(value), *inner)
    return () if isinstance(value, np.ndarray) else None


def _named(value: Any, name: str) -> Iterator[tuple[str, Any]]:
    """Each array or list of arrays inside `value`, with its dotted name."""
    if isinstance(value, dict):
        for field, item in value.items():
            yield from _named(item, f"{name}.{field}" if name else field)
    elif _shape(value) is not None:
        yield name, value
    elif value and all(isinstance(item, dict) for item in value):
        for field in value[0]:
            yield from _named([item.get(field) for item in value], f"{name}.{field}")


def variables_in(content: bytes, most: int, everything: bool = False) -> Any:
    """The variables of a .mat file of any version, by name. The arguments are `_from_hdf5`'s."""
    if content[512:516] == b"\x89HDF":
        return _from_hdf5(content, most, everything)
    import scipy.io

    loaded = scipy.io.loadmat(io.BytesIO(content))
    return {name: _from_scipy(x) for name, x in loaded.items() if name[:2] != "__"}


if __name__ == "__main__":
    found = dict(_named(variables_in(sys.stdin.buffer.read(), int(sys.argv[1])), ""))
    shapes, stream = {name: _shape(value) for name, value in found.items()}, io.BytesIO()
    for value in found.values():
        for row in value if isinstance(value, list) else [value]:
            for array in row if isinstance(row, list) else [row]:
                np.save(stream, array, allow_pickle=False)
    sys.stdout.buffer.write(json.dumps(shapes).encode() + b"\n" + stream.getvalue())
