"""Which coordinates of the truth go with which of the estimate, in what units, at what point."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from settraj.base import validate
from settraj.base.arrays import Ints
from settraj.base.errors import InputError
from settraj.tables.names import is_numbered, meaning, plain
from settraj.tables.states import SIZES_LEFT_OUT, StateTable
from settraj.tables.table import MISSING

Dims = Sequence[int | str] | None
_ADVICE = "choose them for each file with --truth-dims and --estimate-dims"


class Coordinates:
    """The `names` of one `file`'s coordinates, and the `keys` by which they are matched.

    `dims` are those that the user picked for this file alone. `chosen` says that the user gave its
    columns, so that their order is deliberate. `is_named` says that the names tell what the
    coordinates are, as x and y do, and x1 and x2 do not.
    """

    def __init__(self, file: StateTable, dims: Dims) -> None:
        self.names = [file.table.name(column) for column in file.columns.coordinates]
        self.keys, self.dims = [*map(_key, self.names)], dims
        self.chosen = bool(file.layout.columns)
        distinct = len(set(self.keys)) == len(self.names)
        self.is_named = distinct and not all(map(is_numbered, self.names))

    def pick(self, dims: Dims, flag: str) -> list[int]:
        """Positions from 0, of dimensions that are given by name or by number from 1."""
        if dims is None:
            return list(range(len(self.names)))
        axes = []
        for dim in dims:
            if not isinstance(dim, str):
                axes.append(validate.whole(dim, flag, 1, len(self.names)) - 1)
            elif _key(dim) in self.keys:
                axes.append(self.keys.index(_key(dim)))
            else:
                known = f"whole numbers such as 1,3, or names among {', '.join(self.names):.200}"
                raise InputError(f"{flag}: expected {known}; got {dim!r:.40}")
        if not axes or len(set(axes)) < len(axes):
            raise InputError(f"{flag}: name each dimension once")
        return axes

    def listed(self, axes: Sequence[int]) -> str:
        return f"{', '.join(self.names[axis] for axis in axes):.200}"


def match(truth: Coordinates, estimate: Coordinates, dims: Dims) -> tuple[list[int], list[int]]:
    """The positions of the coordinates to compare, in the truth and in the estimate.

    They are matched by name where both files have names, unless the user has picked them. `dims`
    are those that the user picked for both files.
    """
    shared = [key for key in truth.keys if key in estimate.keys]
    by_name = truth.is_named and estimate.is_named and bool(shared)
    same_size = len(truth.names) == len(estimate.names)
    in_order = same_size and (truth.chosen or estimate.chosen or _alike(truth, estimate))
    if truth.dims is not None or estimate.dims is not None:
        first = truth.pick(truth.dims or dims, "--truth-dims" if truth.dims else "dims")
        second = estimate.pick(estimate.dims or dims, f"{'--estimate-' * bool(estimate.dims)}dims")
        if len(first) != len(second) and by_name and not (truth.dims and estimate.dims):
            own, axes = (truth, first) if truth.dims else (estimate, second)
            return _named([own.keys[axis] for axis in axes], truth, estimate)
    elif by_name and not in_order:
        if dims is not None:  # numbers count among the truth's coordinates, if it has that many
            fits = all(isinstance(dim, str) or dim <= len(truth.names) for dim in dims)
            own = truth if fits else estimate
            shared = [own.keys[axis] for axis in own.pick(dims, "dims")]
        elif len(shared) < min(len(truth.names), len(estimate.names)):
            _warn(f"only {', '.join(shared):.200} is named in both files, and compared; {_ADVICE}")
        first, second = _named(shared, truth, estimate)
    else:
        first, second = truth.pick(dims, "dims"), estimate.pick(dims, "dims")
        named = truth.is_named and estimate.is_named and not (truth.chosen or estimate.chosen)
        differ = [truth.keys[a] for a in first] != [estimate.keys[a] for a in second]
        if len(first) == len(second) and ((named and differ) or not (same_size or named)):
            both = f"{truth.listed(first)} and the estimate's {estimate.listed(second)}"
            _warn(f"the truth's {both} are compared by position; or {_ADVICE}")
    if len(first) != len(second):
        raise InputError(
            f"the truth has {len(first)} dimensions ({truth.listed(first)}) and the estimate "
            f"{len(second)} ({estimate.listed(second)}); {_ADVICE}"
        )
    unknown = [axis for axis in first if meaning(truth.keys[axis])[0] != "coordinate"]
    asked = dims or truth.dims or estimate.dims or truth.chosen
    if unknown and "x" in truth.keys and not asked:
        _warn(f"the distance also counts {truth.listed(unknown)}; --dims chooses the coordinates")
    return first, second


def _alike(truth: Coordinates, estimate: Coordinates) -> bool:
    """Whether the coordinates can be paired in order, with no known name saying otherwise."""
    pairs = [(a, b) for a, b in zip(truth.keys, estimate.keys, strict=True) if a != b]
    elsewhere = any(a in estimate.keys or b in truth.keys for a, b in pairs)
    return not elsewhere and all(None in (meaning(a)[0], meaning(b)[0]) for a, b in pairs)


def _named(
    keys: list[str], truth: Coordinates, estimate: Coordinates
) -> tuple[list[int], list[int]]:
    for key in keys:
        if key not in truth.keys or key not in estimate.keys:
            raise InputError(f"dims: only one of the files has {key!r:.40}; {_ADVICE}")
    return [truth.keys.index(key) for key in keys], [estimate.keys.index(key) for key in keys]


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
            file.columns = replace(file.columns, coordinates=file.columns.coordinates + file.sizes)
            file.sizes = []
    if all(file.sizes and file.has_header for file in files) and not any(asked):
        _warn(SIZES_LEFT_OUT)


def _is_centred(file: StateTable) -> bool:
    """Whether x is known to be a centre: by a flag, by its name, or as a state of `fit`'s model."""
    name = "".join(file.table.name(c) for c in file.columns.coordinates if file.table.key(c) == "x")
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
