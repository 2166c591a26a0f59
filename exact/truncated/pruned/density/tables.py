"""Compiled loops over tables of hypotheses.

A table has a row for each hypothesis. Its entries are numbers of tracks, and -1 is padding.
"""

import numpy as np

from settraj.base.arrays import Floats, Ints
from settraj.base.compiled import compiled
from settraj.base.errors import LimitError

MOST_ENTRIES = 3 * 10**7
"""The most entries that a table may have, which is 240 MB."""


def require_room(entries: float, step: int) -> None:
    """Refuse a table that would not fit in memory."""
    if entries > MOST_ENTRIES:
        raise LimitError(f"step {step} has too many hypotheses to hold; lower --hypotheses")


@compiled
def left_packed(table: Ints) -> Ints:
    """The table with each row's padding moved to its end, and no column of padding alone."""
    width = 0
    for h in range(len(table)):
        used = 0
        for c in range(table.shape[1]):
            used += table[h, c] >= 0
        width = max(width, used)
    packed = np.full((len(table), width), -1)
    for h in range(len(table)):
        used = 0
        for c in range(table.shape[1]):
            if table[h, c] >= 0:
                packed[h, used] = table[h, c]
                used += 1
    return packed


@compiled
def row_sums(table: Ints, values: Floats) -> Floats:
    """For each row, the sum of `values[entry]` over its entries."""
    sums = np.zeros(len(table), values.dtype)
    for h in range(len(table)):
        for c in range(table.shape[1]):
            if table[h, c] >= 0:
                sums[h] += values[table[h, c]]
    return sums


@compiled
def totals(table: Ints, weights: Floats, size: int) -> Floats:
    """For each number below `size`, the sum of the `weights` of the rows that hold it."""
    sums = np.zeros(size)
    for h in range(len(table)):
        for c in range(table.shape[1]):
            if table[h, c] >= 0:
                sums[table[h, c]] += weights[h]
    return sums


@compiled
def mapped(table: Ints, values: Ints) -> Ints:
    """The table with `values[entry]` in place of each entry. Padding stays padding."""
    found = np.empty(table.shape, np.int64)
    for h in range(len(table)):
        for c in range(table.shape[1]):
            found[h, c] = values[table[h, c]] if table[h, c] >= 0 else -1
    return found


@compiled
def owners(table: Ints, first: Ints, size: int) -> Ints:
    """For each number below `size`, the cluster that holds it, or -1. Clusters start at `first`."""
    owner = np.full(size, -1)
    for cluster in range(len(first) - 1):
        for h in range(first[cluster], first[cluster + 1]):
            for c in range(table.shape[1]):
                if table[h, c] >= 0:
                    owner[table[h, c]] = cluster
    return owner
