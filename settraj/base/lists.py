"""Compiled hashing, sorting and summing, of many short lists that share one array."""

import math

import numpy as np

from settraj.base.arrays import Floats, Ints
from settraj.base.compiled import compiled_helper, compiled_lean


@compiled_helper
def mixed(value: int) -> int:
    """A hash of one number, such that sums of hashes tell sets of numbers apart."""
    value = (value ^ value >> 31 & 0x1FFFFFFFF) * 0x2545F4914F6CDD1D + 1
    value = (value ^ value >> 29 & 0x7FFFFFFFF) * 0x5851F42D4C957F2D
    return value ^ value >> 32 & 0xFFFFFFFF


@compiled_helper
def hashed(values: Ints) -> int:
    """The same for a sequence of numbers."""
    state = 0
    for value in values:
        state = mixed(state + value)
    return state


def list_numbers(first: Ints) -> Ints:
    """The list of each entry, where list f has those from `first[f]` to `first[f + 1]`."""
    return np.arange(len(first) - 1).repeat(first[1:] - first[:-1])


def distinct(lists: Ints, values: Ints) -> tuple[Ints, Ints]:
    """The entries whose value is new to their list, and which of those each entry equals."""
    firsts, number = np.empty(len(values), np.int64), np.empty(len(values), np.int64)
    slots = np.zeros(2 << len(values).bit_length(), np.int64)
    return firsts[: _distinct(lists, values, slots, firsts, number)], number


@compiled_lean
def _distinct(lists: Ints, values: Ints, slots: Ints, firsts: Ints, number: Ints) -> int:
    """Fill in the two results of `distinct`, and count the `firsts`.

    `slots` starts as zeros. It is a hash table of entries, counted from 1, whose length is a power
    of 2 above their number.
    """
    count, mask = 0, len(slots) - 1
    for entry in range(len(values)):
        slot = mixed(mixed(lists[entry]) + values[entry]) & mask
        seen = slots[slot] - 1
        while seen >= 0 and (values[seen] != values[entry] or lists[seen] != lists[entry]):
            slot = (slot + 1) & mask
            seen = slots[slot] - 1
        if seen < 0:
            slots[slot], firsts[count], number[entry] = entry + 1, entry, count
            count += 1
        else:
            number[entry] = number[seen]
    return count


def sorted_lists(lists: Ints, values: Floats, count: int) -> tuple[Ints, Ints]:
    """The entries in order of list and then of value, and where each of `count` lists starts.

    Ties keep their order, and infinite values are left out. Each list gets a Shell sort.
    """
    order, first = np.empty(len(lists), np.int64), np.zeros(count + 2, np.int64)
    return order[: _sort(lists, values, order, first)], first[:-1]


@compiled_lean
def _sort(lists: Ints, values: Floats, order: Ints, first: Ints) -> int:
    """Fill in the two results of `sorted_lists`, and count the entries that are kept.

    `first` starts as zeros, and has two more of them than there are lists.
    """
    count = len(first) - 2
    for entry in range(len(lists)):
        first[lists[entry] + 2] += values[entry] < np.inf
    for f in range(count):
        first[f + 2] += first[f + 1]
    for entry in range(len(lists)):
        if values[entry] < np.inf:
            order[first[lists[entry] + 1]] = entry
            first[lists[entry] + 1] += 1
    for f in range(count):
        gap = first[f + 1] - first[f]
        while gap > 1:
            gap = max(gap * 2 // 5, 1)
            for i in range(first[f] + gap, first[f + 1]):
                entry, j = order[i], i - gap
                while j >= first[f] and values[order[j]] >= values[entry]:
                    if values[order[j]] == values[entry] and order[j] < entry:
                        break
                    order[j + gap], j = order[j], j - gap
                order[j + gap] = entry
    return first[count]


def log_sums(values: Floats, first: Ints) -> Floats:
    """log Σ exp of each list, where list f has the values from `first[f]` to `first[f + 1]`."""
    _log_sums(values, first, sums := np.empty(len(first) - 1))
    return sums


@compiled_lean
def _log_sums(values: Floats, first: Ints, sums: Floats) -> None:
    for f in range(len(sums)):
        peak, total = -np.inf, 0.0
        for entry in range(first[f], first[f + 1]):
            peak = max(peak, values[entry])
        for entry in range(first[f], first[f + 1]):
            total += math.exp(values[entry] - peak) if values[entry] < peak else 1.0
        sums[f] = peak + math.log(total) if total > 1 else peak
