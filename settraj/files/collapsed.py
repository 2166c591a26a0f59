"""Undoing MATLAB's `jsonencode`, which drops every axis of length one.

A one-element array becomes a scalar, a row or column becomes a flat list, and a one-element
struct array becomes an object. The sizes that the model fixes say which axes were dropped.
What cannot be restored is left as it is, for the schema to refuse by name.
"""

from collections.abc import Callable, Sequence
from typing import Any

Size = int | None | Sequence[int]
"""An axis's length: known, unknown, or one for each index of the axis before it."""


def listed(value: Any) -> Any:
    """`value` if it is a list, and otherwise a list of that one item."""
    return value if isinstance(value, list) else [value]


def restore(value: Any, *sizes: Size) -> Any:
    """`value` as nested lists with an axis for each of `sizes`, which say where axes were lost."""
    if not sizes:
        return value
    items = listed(value)
    if len(sizes) == 1:
        return items
    if sizes[0] == 1 and len(items) != 1 and depth(items) < len(sizes):
        items = [items]
    inner = sizes[1]
    if isinstance(inner, Sequence):
        lengths = [*inner, *[None] * len(items)]
        return [restore(item, n, *sizes[2:]) for item, n in zip(items, lengths, strict=False)]
    return [restore(item, *sizes[1:]) for item in items]


def depth(value: Any) -> int:
    """How many levels of lists `value` has: 0 for a number, and 2 for a matrix."""
    return 1 + max(map(depth, value), default=0) if isinstance(value, list) else 0


def restore_keys(record: Any, **restorers: Callable[[Any], Any] | tuple[Size, ...]) -> Any:
    """A copy of a JSON object in which the named keys have their axes back.

    Each of `restorers` is the key's sizes, as for `restore`, or a function that restores it.
    """
    if not isinstance(record, dict):
        return record
    restored = dict(record)
    for key, how in restorers.items():
        if record.get(key) is not None:
            restored[key] = how(record[key]) if callable(how) else restore(record[key], *how)
    return restored


def each(**restorers: Callable[[Any], Any] | tuple[Size, ...]) -> Callable[[Any], Any]:
    """A function that applies `restore_keys`, with these `restorers`, to a list of objects."""
    return lambda records: [restore_keys(record, **restorers) for record in listed(records)]
