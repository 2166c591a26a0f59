"""The proposals of the Markov chain. Each edits the set of histories `rows[:count]` in place.

Each returns the new count and the Hastings ratio q(back) / q(forth), which is 0 when the move does
not apply. `sampling.mcmc.target` describes a row. Sets are stored as lists in arbitrary order, so
choosing one of n members has probability 1/n. All randomness comes through `choose`, which lets the
tests enumerate each move's exact transition matrix.

`k` is the index of a step, but that of a scan in `_holder`, `_free` and `reassign`. With one sensor
the two are the same.
"""

import numpy as np
from numpy.typing import NDArray

from sampling.mcmc.target import ASSOCIATIONS, COMPONENT, FIRST, LAST, Rows, Sizes
from settraj.base.compiled import compiled_helper

Stream = NDArray[np.uint64]
Outcome = tuple[int, float]
MOVES = ("birth", "death", "extend", "shorten", "split", "merge", "swap", "reassign", "relabel")
"""A move and its reverse must be proposed equally often. The last three are their own reverses."""


@compiled_helper
def uniform(stream: Stream) -> float:
    """The SplitMix64 generator, whose state is one number that a NumPy generator seeds."""
    stream[0] += np.uint64(0x9E3779B97F4A7C15)
    z = stream[0]
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return ((z ^ (z >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@compiled_helper
def choose(stream: Stream, options: int) -> int:
    """One of 0 to `options` - 1, each equally likely."""
    return int(uniform(stream) * options)


@compiled_helper
def _holder(rows: Rows, count: int, k: int, measurement: int) -> int:
    """The row that claims this measurement of scan k, or -1."""
    for i in range(count if measurement else 0):
        if rows[i, ASSOCIATIONS + k] == measurement:
            return i
    return -1


@compiled_helper
def _free(p: Sizes, rows: Rows, count: int, k: int) -> int:
    """The number of associations open in scan k: a miss, and each unclaimed measurement."""
    options = p.measurements[k] + 1
    for i in range(count):
        options -= rows[i, ASSOCIATIONS + k] > 0
    return options


@compiled_helper
def _first_scan(p: Sizes, k: int) -> int:
    """The position of step k's first scan among all the sensors' scans."""
    return k * (len(p.measurements) // len(p.components))


@compiled_helper
def _claim(p: Sizes, rows: Rows, count: int, i: int, k: int, stream: Stream) -> float:
    """Give row i an open association in each scan of step k, and return the number of ways."""
    ways = 1.0
    for scan in range(_first_scan(p, k), _first_scan(p, k + 1)):
        options = _free(p, rows, count, scan)
        measurement = 0
        for _ in range(choose(stream, options)):
            measurement += 1
            while _holder(rows, count, scan, measurement) >= 0:
                measurement += 1
        rows[i, ASSOCIATIONS + scan] = measurement
        ways *= options
    return ways


@compiled_helper
def _release(p: Sizes, rows: Rows, count: int, i: int, k: int) -> float:
    """Undo `_claim`, and return the number of ways that it would have chosen among."""
    ways = 1.0
    for scan in range(_first_scan(p, k), _first_scan(p, k + 1)):
        rows[i, ASSOCIATIONS + scan] = 0
        ways *= _free(p, rows, count, scan)
    return ways


@compiled_helper
def _labels(p: Sizes) -> int:
    """The number of labels: the birth components of all steps together."""
    labels = 0
    for components in p.components:
        labels += components
    return labels


@compiled_helper
def _append(rows: Rows, count: int, first: int, last: int, component: int) -> None:
    """Write a history with no detections after the first `count` rows."""
    for column in range(rows.shape[1]):
        rows[count, column] = 0
    rows[count, FIRST], rows[count, LAST], rows[count, COMPONENT] = first, last, component


@compiled_helper
def _remove(rows: Rows, count: int, i: int) -> None:
    """Drop row i, by moving the last row into its place."""
    for column in range(rows.shape[1]):
        rows[i, column] = rows[count - 1, column]


@compiled_helper
def _exchange(rows: Rows, i: int, j: int, column: int) -> None:
    rows[i, column], rows[j, column] = rows[j, column], rows[i, column]


@compiled_helper
def _exchange_tails(p: Sizes, rows: Rows, i: int, j: int, k: int) -> None:
    """Rows i and j exchange their last steps, and their associations from step k on."""
    _exchange(rows, i, j, LAST)
    for column in range(ASSOCIATIONS + _first_scan(p, k), rows.shape[1]):
        _exchange(rows, i, j, column)


@compiled_helper
def birth(p: Sizes, rows: Rows, count: int, stream: Stream) -> Outcome:
    """Add a whole trajectory: a label, a last step, and an open association at each step."""
    if count == len(rows) or not _labels(p):
        return count, 0.0
    first, component = 0, choose(stream, _labels(p))
    while component >= p.components[first]:
        first, component = first + 1, component - p.components[first]
    lengths = len(p.components) - first
    _append(rows, count, first, first + choose(stream, lengths), component)
    ways = 1.0 * _labels(p) * lengths
    for k in range(first, rows[count, LAST] + 1):
        ways *= _claim(p, rows, count + 1, count, k, stream)
    return count + 1, ways / (count + 1)


@compiled_helper
def death(p: Sizes, rows: Rows, count: int, stream: Stream) -> Outcome:
    """Remove a whole trajectory: the reverse of `birth`."""
    i = choose(stream, count)
    ways = 1.0 * _labels(p) * (len(p.components) - rows[i, FIRST])
    for k in range(rows[i, FIRST], rows[i, LAST] + 1):
        ways *= _release(p, rows, count, i, k)
    _remove(rows, count, i)
    return count - 1, count / ways


@compiled_helper
def extend(p: Sizes, rows: Rows, count: int, stream: Stream) -> Outcome:
    """Add a step at a trajectory's end, or at its start with a birth component of that step."""
    i = choose(stream, count)
    if choose(stream, 2):
        if rows[i, LAST] + 1 == len(p.components):
            return count, 0.0
        rows[i, LAST] += 1
        return count, _claim(p, rows, count, i, rows[i, LAST], stream)
    k = rows[i, FIRST] - 1
    if k < 0 or not p.components[k]:
        return count, 0.0
    rows[i, FIRST], rows[i, COMPONENT] = k, choose(stream, p.components[k])
    return count, _claim(p, rows, count, i, k, stream) * p.components[k] / p.components[k + 1]


@compiled_helper
def shorten(p: Sizes, rows: Rows, count: int, stream: Stream) -> Outcome:
    """Drop a trajectory's last step or its first: the reverse of `extend`."""
    i = choose(stream, count)
    if rows[i, FIRST] == rows[i, LAST]:
        return count, 0.0
    if choose(stream, 2):
        rows[i, LAST] -= 1
        return count, 1 / _release(p, rows, count, i, rows[i, LAST] + 1)
    k = rows[i, FIRST]
    if not p.components[k + 1]:
        return count, 0.0
    rows[i, FIRST], rows[i, COMPONENT] = k + 1, choose(stream, p.components[k + 1])
    return count, p.components[k + 1] / (_release(p, rows, count, i, k) * p.components[k])


@compiled_helper
def split(p: Sizes, rows: Rows, count: int, stream: Stream) -> Outcome:
    """Cut a trajectory in two; the second part is born from a component of its step."""
    i = choose(stream, count)
    cuts = rows[i, LAST] - rows[i, FIRST]
    if count == len(rows) or not cuts:
        return count, 0.0
    k = rows[i, FIRST] + 1 + choose(stream, cuts)
    if not p.components[k]:
        return count, 0.0
    _append(rows, count, k, k - 1, choose(stream, p.components[k]))
    _exchange_tails(p, rows, i, count, k)
    return count + 1, cuts * p.components[k] / (count + 1)


@compiled_helper
def merge(p: Sizes, rows: Rows, count: int, stream: Stream) -> Outcome:
    """Join a trajectory to one that starts just after it ends: the reverse of `split`."""
    if count < 2:
        return count, 0.0
    i = choose(stream, count)
    j = (i + 1 + choose(stream, count - 1)) % count
    k = rows[j, FIRST]
    if rows[i, LAST] + 1 != k:
        return count, 0.0
    _exchange_tails(p, rows, i, j, k)
    ways = (rows[i, LAST] - rows[i, FIRST]) * p.components[k]
    _remove(rows, count, j)
    return count - 1, count / ways


@compiled_helper
def swap(p: Sizes, rows: Rows, count: int, stream: Stream) -> Outcome:
    """Two trajectories exchange everything from some step on."""
    if count < 2:
        return count, 0.0
    i = choose(stream, count)
    j = (i + 1 + choose(stream, count - 1)) % count
    k = choose(stream, len(p.components))
    latest_start, earliest_end = (
        max(rows[i, FIRST], rows[j, FIRST]),
        min(rows[i, LAST], rows[j, LAST]),
    )
    if not latest_start <= min(k, earliest_end) or earliest_end < k - 1:
        return count, 0.0
    _exchange_tails(p, rows, i, j, k)
    return count, 1.0


@compiled_helper
def reassign(p: Sizes, rows: Rows, count: int, stream: Stream) -> Outcome:
    """Change one association. If another trajectory holds the new one, the two swap theirs."""
    i, k = choose(stream, count), choose(stream, len(p.measurements))
    if (
        not _first_scan(p, rows[i, FIRST]) <= k < _first_scan(p, rows[i, LAST] + 1)
        or not p.measurements[k]
    ):
        return count, 0.0
    options = p.measurements[k] + 1
    measurement = (rows[i, ASSOCIATIONS + k] + 1 + choose(stream, options - 1)) % options
    holder = _holder(rows, count, k, measurement)
    if holder >= 0:
        _exchange(rows, i, holder, ASSOCIATIONS + k)
    else:
        rows[i, ASSOCIATIONS + k] = measurement
    return count, 1.0


@compiled_helper
def relabel(p: Sizes, rows: Rows, count: int, stream: Stream) -> Outcome:
    """Give a trajectory another of the birth components of its first step."""
    i = choose(stream, count)
    options = p.components[rows[i, FIRST]]
    if options < 2:
        return count, 0.0
    rows[i, COMPONENT] = (rows[i, COMPONENT] + 1 + choose(stream, options - 1)) % options
    return count, 1.0


@compiled_helper
def propose(move: int, p: Sizes, rows: Rows, count: int, stream: Stream) -> Outcome:
    """Make the move that has this position in `MOVES`."""
    if move == 0:
        return birth(p, rows, count, stream)
    if count == 0:
        return count, 0.0
    if move == 1:
        return death(p, rows, count, stream)
    if move == 2:
        return extend(p, rows, count, stream)
    if move == 3:
        return shorten(p, rows, count, stream)
    if move == 4:
        return split(p, rows, count, stream)
    if move == 5:
        return merge(p, rows, count, stream)
    if move == 6:
        return swap(p, rows, count, stream)
    if move == 7:
        return reassign(p, rows, count, stream)
    return relabel(p, rows, count, stream)
