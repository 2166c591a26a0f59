"""The compiled loops over global hypotheses. A negative member is a label that was never born."""

import numpy as np
from numpy.typing import NDArray

from settraj.base.arrays import Floats, Ints
from settraj.base.compiled import compiled

Members = NDArray[np.signedinteger]


@compiled
def branch(
    members: Members,
    log_weight: Floats,
    first: Ints,
    child: Ints,
    log_factor: Floats,
    claim: Ints,
    log_clutter: Floats,
    out_members: Members,
    out_log_weight: Floats,
    most: int,
) -> int:
    """Count the children of every hypothesis, up to `most` + 1, and write those that fit in `out`.

    Track t has the options `first[t]` to `first[t + 1]`. Each is a `child` track, with its
    `log_factor` and the measurement that it would `claim`, or 0. A depth-first search picks one
    option for each member. `owed` counts the measurements that cannot be clutter and are still
    unclaimed, and the search leaves a branch as soon as it has too few members left to claim them.
    """
    labels, measurements = members.shape[1], len(log_clutter)
    forced = np.zeros(measurements + 1, np.int64)
    for j in range(measurements):
        forced[j + 1] = log_clutter[j] == -np.inf
    taken = np.zeros(measurements + 1, np.bool_)
    row = np.empty(labels, np.int32)
    column, option = np.empty(labels, np.int64), np.empty(labels + 1, np.int64)
    partial, owed = np.empty(labels + 1), np.zeros(labels + 1, np.int64)
    for j in range(measurements + 1):
        owed[0] += forced[j]
    count = 0
    for h in range(len(members)):
        size, partial[0] = 0, log_weight[h]
        for c in range(labels):
            track = row[c] = members[h, c]
            if track >= 0:
                o = first[track]
                if first[track + 1] == o + 1 and claim[o] == 0:  # no choice, so no search
                    row[c] = child[o]
                    partial[0] += log_factor[o]
                else:
                    column[size] = c
                    size += 1
        depth, option[0] = 0, -1
        while depth >= 0:
            if owed[depth] > size - depth:
                depth -= 1
            elif depth == size:
                if count < len(out_log_weight):
                    total = partial[depth]
                    for j in range(measurements):
                        total += 0.0 if taken[j + 1] else log_clutter[j]
                    out_log_weight[count] = total
                    for c in range(labels):
                        out_members[count, c] = row[c]
                count += 1
                if count > most:
                    return count
                depth -= 1
            else:
                track, o = members[h, column[depth]], option[depth]
                if o < 0:
                    o = first[track]
                else:
                    taken[claim[o]] = False
                    o += 1
                while o < first[track + 1] and taken[claim[o]]:
                    o += 1
                if o == first[track + 1]:
                    depth -= 1
                    continue
                option[depth], taken[claim[o]] = o, claim[o] > 0
                row[column[depth]] = child[o]
                partial[depth + 1] = partial[depth] + log_factor[o]
                owed[depth + 1] = owed[depth] - forced[claim[o]]
                depth += 1
                option[depth] = -1
    return count


@compiled
def track_totals(members: Members, weight: Floats, tracks: int) -> Floats:
    """For each track, the summed weight of the hypotheses that hold it."""
    totals = np.zeros(tracks)
    for h in range(len(members)):
        for c in range(members.shape[1]):
            if members[h, c] >= 0:
                totals[members[h, c]] += weight[h]
    return totals


@compiled
def count_flagged(members: Members, weight: Floats, flags: NDArray[np.uint16]) -> Floats:
    """For each column of `flags` (tracks, S), the weight of each number of flagged members."""
    columns = flags.shape[1]
    totals = np.zeros((columns, members.shape[1] + 1))
    counts = np.zeros(columns, np.uint16)
    for h in range(len(members)):
        for c in range(members.shape[1]):
            track = members[h, c]
            if track >= 0:
                for s in range(columns):
                    counts[s] += flags[track, s]
        for s in range(columns):
            totals[s, counts[s]] += weight[h]
            counts[s] = 0
    return totals


@compiled
def count_random(members: Members, weight: Floats, chance: Floats) -> Floats:
    """The weight of each count, where a member counts with its `chance`, independently."""
    totals = np.zeros(members.shape[1] + 1)
    polynomial = np.empty(members.shape[1] + 1)
    for h in range(len(members)):
        degree, polynomial[0] = 0, weight[h]
        for c in range(members.shape[1]):
            p = chance[members[h, c]] if members[h, c] >= 0 else 0.0
            if p > 0:
                degree += 1
                polynomial[degree] = 0.0
                for d in range(degree, 0, -1):
                    polynomial[d] = polynomial[d] * (1 - p) + polynomial[d - 1] * p
                polynomial[0] *= 1 - p
        for d in range(degree + 1):
            totals[d] += polynomial[d]
    return totals
