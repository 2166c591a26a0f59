"""Which coordinates of the truth go with which of the estimate."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

from settraj.base import validate
from settraj.base.errors import InputError
from settraj.tables.names import is_numbered, meaning, plain

Dims = Sequence[int | str] | None
_ADVICE = "choose them for each file with --truth-dims and --estimate-dims"


@dataclass(frozen=True)
class Coordinates:
    """The `names` of one file's coordinates.

    `dims` are those that the user picked for this file alone. `chosen` says that the user gave its
    columns, so that their order is deliberate.
    """

    names: Sequence[str]
    dims: Dims = None
    chosen: bool = False

    @property
    def keys(self) -> list[str]:
        return [plain(name) for name in self.names]

    @property
    def is_named(self) -> bool:
        """Whether the names say what the coordinates are, as x and y do, and x1 and x2 do not."""
        distinct = len(set(self.keys)) == len(self.names)
        return distinct and not all(map(is_numbered, self.names))

    def pick(self, dims: Dims, flag: str) -> list[int]:
        """Positions from 0, of dimensions that are given by name or by number from 1."""
        if dims is None:
            return list(range(len(self.names)))
        axes = []
        for dim in dims:
            if not isinstance(dim, str):
                axes.append(validate.whole(dim, flag, 1, len(self.names)) - 1)
            elif plain(dim) in self.keys:
                axes.append(self.keys.index(plain(dim)))
            else:
                raise InputError(
                    f"{flag}: expected whole numbers such as 1,3, or names among "
                    f"{', '.join(self.names):.200}; got {dim!r:.40}"
                )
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
    if truth.dims is not None or estimate.dims is not None:
        first = truth.pick(truth.dims or dims, "--truth-dims" if truth.dims else "dims")
        second = estimate.pick(
            estimate.dims or dims, "--estimate-dims" if estimate.dims else "dims"
        )
        if len(first) != len(second) and by_name and not (truth.dims and estimate.dims):
            own, axes = (truth, first) if truth.dims else (estimate, second)
            return _named([own.keys[axis] for axis in axes], truth, estimate)
    elif by_name and not (
        same_size and (truth.chosen or estimate.chosen or _alike(truth, estimate))
    ):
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
            _warn(
                f"the truth's {truth.listed(first)} are compared with the estimate's "
                f"{estimate.listed(second)}, by position; or {_ADVICE}"
            )
    if len(first) != len(second):
        raise InputError(
            f"the truth has {len(first)} dimensions ({truth.listed(first)}) and the estimate "
            f"{len(second)} ({estimate.listed(second)}); {_ADVICE}"
        )
    unknown = [axis for axis in first if meaning(truth.names[axis])[0] is None]
    asked = dims or truth.dims or estimate.dims or truth.chosen
    if unknown and "x" in truth.keys and not asked:
        _warn(f"the distance also counts {truth.listed(unknown)}; --dims chooses the coordinates")
    return first, second


def _alike(truth: Coordinates, estimate: Coordinates) -> bool:
    """Whether the coordinates can be paired in order, with no known name saying otherwise."""
    return all(
        a == b
        or (
            a not in estimate.keys
            and b not in truth.keys
            and None in (meaning(a)[0], meaning(b)[0])
        )
        for a, b in zip(truth.keys, estimate.keys, strict=True)
    )


def _named(
    keys: list[str], truth: Coordinates, estimate: Coordinates
) -> tuple[list[int], list[int]]:
    for key in keys:
        if key not in truth.keys or key not in estimate.keys:
            raise InputError(f"dims: only one of the files has {key!r:.40}; {_ADVICE}")
    return [truth.keys.index(key) for key in keys], [estimate.keys.index(key) for key in keys]


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=4)
