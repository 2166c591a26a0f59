"""Which coordinates of the truth go with which of the estimate, in what units, at what point."""

import re
import warnings
from collections.abc import Sequence
from functools import partial

import numpy as np

from settraj.base.arrays import Ints
from settraj.base.errors import InputError
from settraj.tables.names import axis_of, is_numbered, plain, positions, role_of
from settraj.tables.states import SIZES_LEFT_OUT, StateTable, reading
from settraj.tables.table import MISSING

Dims = Sequence[int | str] | None
_ADVICE = "choose them for each file with --truth-dims and --estimate-dims"
_warn = partial(warnings.warn, stacklevel=3)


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
    elif named and shared and not (same_size and (ordered or _alike(*keys))):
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


def _alike(truth: list[str], estimate: list[str]) -> bool:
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
