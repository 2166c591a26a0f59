"""Which coordinates of the truth go with which of the estimate, in what units, at what point."""

import re
import warnings
from collections.abc import Sequence

import numpy as np

from settraj.base import validate
from settraj.base.arrays import Ints
from settraj.base.errors import InputError
from settraj.tables.names import is_numbered, meaning, plain
from settraj.tables.states import SIZES_LEFT_OUT, StateTable
from settraj.tables.table import MISSING

Dims = Sequence[int | str] | None
_ADVICE = "choose them for each file with --truth-dims and --estimate-dims"


def match(files: list[StateTable], own: list[Dims], dims: Dims) -> list[list[int]]:
    """The positions among each file's coordinates of those to compare.

    They are matched by name where both files' names tell what they are, as x and y do and x1 and x2
    do not. The user may pick `dims` for both files, and each file's `own`.
    """
    (truth, estimate), keys = files, [[*map(_key, file.names)] for file in files]
    named = all(len(set(k)) == len(k) for k in keys)
    named = named and not any(all(map(is_numbered, file.names)) for file in files)
    shared, same_size = [key for key in keys[0] if key in keys[1]], len(keys[0]) == len(keys[1])
    ordered = any(file.layout.columns for file in files)  # by the user, with --columns
    if own[0] is not None or own[1] is not None:
        flags = [f"--{f.side}-dims" if d else "dims" for f, d in zip(files, own, strict=True)]
        axes = [_pick(files[n], own[n] or dims, flags[n]) for n in (0, 1)]
        if len(axes[0]) != len(axes[1]) and named and shared and not all(own):
            n = 0 if own[0] else 1
            return _positions([keys[n][axis] for axis in axes[n]], keys)
    elif named and shared and not (same_size and (ordered or _alike(*keys))):
        if dims is not None:  # numbers count among the truth's coordinates, if it has that many
            n = 0 if all(isinstance(dim, str) or dim <= len(keys[0]) for dim in dims) else 1
            shared = [keys[n][axis] for axis in _pick(files[n], dims)]
        elif len(shared) < min(map(len, keys)):
            _warn(f"only {', '.join(shared):.200} is named in both files, and compared; {_ADVICE}")
        axes = _positions(shared, keys)
    else:
        axes = [_pick(file, dims) for file in files]
        a, b = ([keys[n][axis] for axis in axes[n]] for n in (0, 1))
        if len(a) == len(b) and (a != b if named and not ordered else not same_size):
            both = f"{truth.listed(axes[0])} and the estimate's {estimate.listed(axes[1])}"
            _warn(f"the truth's {both} are compared by position; or {_ADVICE}")
    if len(axes[0]) != len(axes[1]):
        raise InputError(
            f"the truth has {len(axes[0])} dimensions ({truth.listed(axes[0])}) and the estimate "
            f"{len(axes[1])} ({estimate.listed(axes[1])}); {_ADVICE}"
        )
    unknown = [axis for axis in axes[0] if meaning(keys[0][axis])[0] != "coordinate"]
    if unknown and "x" in keys[0] and not (dims or any(own) or truth.layout.columns):
        _warn(f"the distance also counts {truth.listed(unknown)}; --dims chooses the coordinates")
    return axes


def _pick(file: StateTable, dims: Dims, flag: str = "dims") -> list[int]:
    """Positions from 0, of coordinates that are given by name or by number from 1; or of all."""
    keys, axes = [*map(_key, file.names)], []
    for dim in range(1, len(keys) + 1) if dims is None else dims:
        if not isinstance(dim, str):
            axes.append(validate.whole(dim, flag, 1, len(keys)) - 1)
        elif _key(dim) in keys:
            axes.append(keys.index(_key(dim)))
        else:
            known = f"whole numbers such as 1,3, or names among {', '.join(file.names):.200}"
            raise InputError(f"{flag}: expected {known}; got {dim!r:.40}")
    if not axes or len(set(axes)) < len(axes):
        raise InputError(f"{flag}: name each dimension once")
    return axes


def _alike(truth: list[str], estimate: list[str]) -> bool:
    """Whether coordinates of these names can be paired in order, with none saying otherwise."""
    pairs = [(a, b) for a, b in zip(truth, estimate, strict=True) if a != b]
    elsewhere = any(a in estimate or b in truth for a, b in pairs)
    return not elsewhere and all(None in (meaning(a)[0], meaning(b)[0]) for a, b in pairs)


def _positions(wanted: list[str], keys: list[list[str]]) -> list[list[int]]:
    """Where the `wanted` names stand among each file's `keys`."""
    for key in wanted:
        if not all(key in own for own in keys):
            raise InputError(f"dims: only one of the files has {key!r:.40}; {_ADVICE}")
    return [[*map(own.index, wanted)] for own in keys]


def _key(name: str) -> str:
    """The standard spelling of a name. An image's column is its x, and its row its y."""
    return {"col": "x", "row": "y"}.get(plain(name), plain(name))


def scales(files: list[StateTable], axes: Sequence[list[int]], paired: bool) -> list[float]:
    """For each of the matched `axes`, how many of the estimate's units make one of the truth's.

    Units of different quantities are refused, unless the user has `paired` the coordinates.
    """
    truth, estimate, found = *files, []
    for first, second in zip(*axes, strict=True):
        column = estimate.columns.coordinates[second]
        a, b = truth.table.unit(truth.columns.coordinates[first]), estimate.table.unit(column)
        found.append(a.size / b.size if a and b and a.quantity == b.quantity else 1)
        if a and b and a.quantity != b.quantity and not paired:
            lists = (",".join(str(axis + 1) for axis in own) for own in axes)
            raise InputError(
                f"the estimate's {estimate.table.describe(column)} is in {b.name}, and the truth's "
                "in {}; convert one, or if the units are the same, pass --truth-dims {} "
                "--estimate-dims {}".format(a.name, *lists)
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
            file.centre(box)
    for file, other, ordered in zip(files, files[::-1], (steps, steps[::-1]), strict=True):
        in_doubt = placed and _is_centred(other) and not _is_centred(file)
        if in_doubt and (box := file.box(("x", "y"))):
            _find_anchor(file, box, other, ordered)
    for file, named in zip(files, asked, strict=True):
        if named & {"width", "height"}:
            file.columns.coordinates, file.sizes = file.columns.coordinates + file.sizes, []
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

    xy = [other.columns.coordinates[other.keys.index(key)] for key in "xy"]
    own, centres = file.table.numbers(box, MISSING), other.table.numbers(xy, MISSING)
    apart = 1e12 * np.concatenate(steps)[:, None]  # so that only the same step is near
    known = np.hstack([apart[len(own) :], centres])
    tree, rows = KDTree(known[~np.isnan(known).any(axis=1)]), ~np.isnan(own).any(axis=1)
    points = (np.hstack([apart[: len(own)], own[:, :2] + own[:, 2:] * f])[rows] for f in (0, 0.5))
    as_centres, as_corners = (np.quantile(tree.query(x)[0], 0.25) if len(x) else 0 for x in points)
    flag = f"--{file.side}-anchor"
    if as_corners < as_centres / 3:
        file.table.warn(f"x and y fit as top left corners, and were read so; or pass {flag} centre")
        file.centre(box)
    elif as_centres > as_corners / 3:
        raise InputError(
            f"the {file.side}'s x and y may be each box's top left corner or its centre; pass "
            f"{flag} corner or {flag} centre"
        )


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=4)
