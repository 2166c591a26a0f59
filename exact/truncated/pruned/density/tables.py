"""Compiled loops over tables of hypotheses.

A table has a row for each hypothesis. Its entries are numbers of tracks, and -1 is padding.
"""

import numpy as np

from settraj.base.arrays import Floats, Ints
from settraj.base.compiled import compiled_lean
from settraj.base.errors import LimitError

MOST_ENTRIES = 3 * 10**7
"""The most entries that a table may have, which is 240 MB."""
_PADDING = np.array([-1])


def require_room(entries: float, step: int) -> None:
    """Refuse a table that would not fit in memory."""
    if entries > MOST_ENTRIES:
        raise LimitError(f"step {step} has too many hypotheses to hold; lower --hypotheses")


def left_packed(table: Ints) -> Ints:
    """The table with each row's padding moved to its end, and no column of padding alone."""
    packed = np.empty(table.shape, np.int64)
    return np.ascontiguousarray(packed[:, : _pack(table, packed)])


@compiled_lean
def _pack(table: Ints, packed: Ints) -> int:
    """Copy `table` to `packed` with the padding last, and return the most entries in a row."""
    width = 0
    for h in range(len(table)):
        used = 0
        for c in range(table.shape[1]):
            packed[h, c] = -1
            if table[h, c] >= 0:
                packed[h, used] = table[h, c]
                used += 1
        width = max(width, used)
    return width


def row_sums(table: Ints, values: Floats) -> Floats:
    """For each row, the sum of `values[entry]` over its entries."""
    _add_rows(table, values, sums := np.zeros(len(table), values.dtype))
    return sums


@compiled_lean
def _add_rows(table: Ints, values: Floats, sums: Floats) -> None:
    for h in range(len(table)):
        for c in range(table.shape[1]):
            if table[h, c] >= 0:
                sums[h] += values[table[h, c]]


def totals(table: Ints, weights: Floats, size: int) -> Floats:
    """For each number below `size`, the sum of the `weights` of the rows that hold it."""
    _add_weights(table, weights, sums := np.zeros(size))
    return sums


@compiled_lean
def _add_weights(table: Ints, weights: Floats, sums: Floats) -> None:
    for h in range(len(table)):
        for c in range(table.shape[1]):
            if table[h, c] >= 0:
                sums[table[h, c]] += weights[h]


def mapped(table: Ints, values: Ints) -> Ints:
    """The table with `values[entry]` in place of each entry. Padding stays padding."""
    return np.concatenate((values, _PADDING))[table]


def owners(table: Ints, first: Ints, size: int) -> Ints:
    """For each number below `size`, the cluster that holds it, or -1. Clusters start at `first`."""
    _mark_owners(table, first, owner := _PADDING.repeat(size))
    return owner


@compiled_lean
def _mark_owners(table: Ints, first: Ints, owner: Ints) -> None:
    for cluster in range(len(first) - 1):
        for h in range(first[cluster], first[cluster + 1]):
            for c in range(table.shape[1]):
                if table[h, c] >= 0:
                    owner[table[h, c]] = cluster
