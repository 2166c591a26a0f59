"""Reading one key of thousands of JSON objects at once, and naming the object that is at fault.

Axes of length 1 may be missing, as MATLAB drops them, or extra, as in a mean that is a column.
"""

import base64
import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from settraj.answers.keys import suggestion
from settraj.base import validate
from settraj.base.arrays import Floats
from settraj.base.errors import InputError, NotFiniteError
from settraj.files.collapsed import restore
from settraj.files.documents import plain

Shape = tuple[int, ...]
_MOST_AXES = 32
"""Of a packed array. NumPy must be able to stack such arrays along further axes."""


def as_list(value: Any) -> list[Any]:
    """The items of a list, tuple or array. Null has none, and anything else is one item."""
    if isinstance(value, list):
        return value
    if isinstance(value, np.ndarray):
        return value.ravel().tolist()
    return [] if value is None else list(value) if isinstance(value, tuple) else [value]


def is_set(value: Any) -> bool:
    """Whether an optional key has a value. MATLAB writes an unset field as an empty list."""
    return value is not None and not (isinstance(value, list | tuple) and not value)


def whole_number(value: Any, name: str) -> int:
    """A whole number that is not negative, which may be a float or have axes of length 1."""
    if type(value) is int and 0 <= value < 2**31:
        return value
    number = value = plain(value)
    while isinstance(number, list) and len(number) == 1:
        number = number[0]
    if type(number) not in (int, float) or not 0 <= number < 2**31 or number % 1:
        raise InputError(f"{name}: expected a whole number that is not negative, got {value!r:.60}")
    return int(number)


def unpacked(value: Mapping[str, Any], name: str) -> Floats:
    """The numbers of an array that is packed, as its `shape` and the base64 text of its doubles."""
    try:
        if set(value) == {"shape", "float64"}:
            content = base64.b64decode(value["float64"], validate=True)
            shape = [whole_number(size, f"{name}.shape") for size in as_list(value["shape"])]
            if len(shape) <= _MOST_AXES:
                return np.frombuffer(content, "<f8").reshape(shape)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(
        f"{name}: expected a shape, and under float64 the base64 text of that many doubles"
    )


def array_if_numbers(value: Any) -> Any:
    """Nested lists of numbers as an array, which is quicker to reuse. Anything else is kept."""
    shape, first = [], value
    while type(first) is list and first:
        shape.append(len(first))
        first = first[0]
    numbers = _plain_numbers([value], tuple(shape)) if 0 < len(shape) < 4 else None
    return value if numbers is None else numbers.reshape(shape)


@dataclass(frozen=True)
class Objects:
    """JSON objects of one kind. `place(i)` is what stands before a key of item i in an error."""

    items: list[Any]
    place: Callable[[int], str]

    @classmethod
    def under(cls, key: str, value: Any) -> "Objects":
        """The objects that one key lists."""
        return cls(as_list(value), lambda i: f"{key}[{i + 1}].")

    def keys(self, known: Collection[str]) -> set[str]:
        """The keys that any item has. Raises unless each is an object with only `known` keys."""
        if set(map(type, self.items)) - {dict}:
            for i, item in enumerate(self.items):
                if not isinstance(item, Mapping):
                    raise InputError(f"{self.place(i)[:-1]}: expected an object, got {item!r:.60}")
        used: set[str] = set().union(*self.items)
        for key in sorted(map(str, used.difference(known))):
            i = next(i for i, item in enumerate(self.items) if key in map(str, item))
            hint = suggestion(key, list(known))
            raise InputError(f"{self.place(i)}{key:.80}: unknown key{hint * ('mean ' in hint)}")
        return used

    def values(self, key: str) -> list[Any]:
        """What each item has under `key`, which none may lack."""
        try:
            return [item[key] for item in self.items]
        except KeyError:
            i = next(i for i, item in enumerate(self.items) if key not in item)
            raise InputError(f"{self.place(i)}{key}: is missing") from None

    def numbers(self, key: str, shape: Shape = ()) -> Floats:
        """The numbers under `key`, in an array with one more axis than `shape`. Null is NaN."""
        return stacked(self.values(key), shape, lambda i: self.place(i) + key)

    def require(self, key: str, values: Floats, non_negative: bool = False) -> None:
        """Raise if one of the `values` of `key` is not finite, or is negative and may not be."""
        check = validate.non_negative if non_negative else validate.finite
        try:
            check(values, key, values.shape)
        except ValueError:
            for i, value in enumerate(values):
                require_finite(value, self.place(i) + key)
                check(value, self.place(i) + key, value.shape)


def require_finite(value: object, name: str) -> None:
    """Raise at the first NaN or infinity in a number or nested lists. MATLAB writes null."""
    value = plain(value)
    if isinstance(value, list):
        for position, item in enumerate(value, 1):
            require_finite(item, f"{name}[{position}]")
    elif value is None:
        raise NotFiniteError(f"{name}: is null, which stands for NaN")
    elif isinstance(value, float) and not math.isfinite(value):
        raise NotFiniteError(f"{name}: is {'NaN' if math.isnan(value) else 'infinite'}")


def stacked(values: list[Any], shape: Shape, name: Callable[[int], str]) -> Floats:
    """The `values` in one array. Each must be numbers of that `shape`, or an error has its name."""
    if (flat := _plain_numbers(values, shape)) is not None:
        return flat.reshape(len(values), *shape)
    try:
        array = np.array(values)
    except ValueError:
        array = np.array(None)
    fits = array.dtype.kind in "fiu" and _long_axes(array.shape[1:]) == _long_axes(shape)
    if not fits or _has_booleans(values, array.ndim):
        array = np.array([_restored(value, shape, name(i)) for i, value in enumerate(values)])
    return array.astype(float, copy=False).reshape(len(values), *shape)


def _plain_numbers(values: list[Any], shape: Shape) -> Floats | None:
    """The quick way: the numbers in one row, if each value is lists of just that `shape`."""
    for size in shape:
        if set(map(type, values)) != {list} or set(map(len, values)) != {size}:
            return None
        values = list(chain.from_iterable(values))
    try:
        return (
            np.fromiter(values, float, len(values))
            if set(map(type, values)) <= {float, int}
            else None
        )
    except OverflowError:
        return None


def _long_axes(shape: Shape) -> list[int]:
    return [size for size in shape if size != 1]


def _has_booleans(values: Any, axes: int) -> bool:
    """Whether these lists hold true or false, which NumPy would take for numbers."""
    values = [value for value in values if not isinstance(value, np.ndarray)]
    for _ in range(axes - 1):
        values = chain.from_iterable(values)
    return bool in set(map(type, values))


def _restored(value: Any, shape: Shape, name: str) -> Floats:
    """One value with the axes of `shape`."""

    def numbers(part: Any, depth: int) -> Any:
        if isinstance(part, list) and depth < 4:
            return [numbers(x, depth + 1) for x in part]
        if part is None or type(part) in (int, float):
            return np.nan if part is None else part
        raise InputError(f"{name}: expected a number, got {part!r:.60}")

    if value is None:
        return np.full(shape, np.nan)
    value = numbers(plain(value), 0)
    try:
        array = np.array(value, float)
        if _long_axes(array.shape) == _long_axes(shape):
            return array.reshape(shape)
    except (ValueError, OverflowError):
        pass
    return validate.shaped(restore(value, *shape), name, shape)
