"""Making factors small again: merging hypotheses that agree on the present, and splitting."""

import math
from typing import NamedTuple

import numpy as np

from exact.truncated.pruned.factors import Factors
from exact.truncated.pruned.grouping import Links, grouped
from exact.truncated.pruned.tables import left_packed, owners, row_sums
from settraj.base.arrays import Floats, Ints
from settraj.base.compiled import compiled
from settraj.base.lists import distinct, list_numbers, mixed, sorted_lists


class Simplified(NamedTuple):
    """New `factors`, and for each old one, the share of its weight that they put elsewhere."""

    factors: Factors
    moved: Floats


def merged(factors: Factors, signature: Ints, wanted: Ints) -> Simplified:
    """In the `wanted` factors, add up the hypotheses whose tracks have the same signatures.

    The heaviest keeps its history and takes their weight. Old doubts then stop crowding out new.
    """
    members = factors.members
    key = np.where(wanted[factors.factor], row_sums(members, signature), np.arange(len(members)))
    sums = _added_up(members, factors.log_weight, factors.first, key)
    return Simplified(Factors(sums.members, sums.log_weight, sums.first), sums.absorbed)


def split(factors: Factors, origin: Ints, weakest: Floats, room: float) -> Simplified:
    """Replace each factor by the marginals of its nearly independent parts.

    `origin` tells the target of each track. Two targets stay together if their covariance is at
    least their factor's `weakest`. Where that is 0, only targets that are in no doubt leave it.
    """
    first, target = distinct(origin, origin)
    arrays = factors.members, factors.weights, factors.first
    entropy, links = _dependence(*arrays, target, len(first), weakest)
    part = grouped(entropy, links, 0.0, room)[target]
    members, hypothesis, first, key = _by_part(factors.members, factors.first, part)
    sums = _added_up(members, factors.log_weight[hypothesis], first, key)

    product = np.bincount(hypothesis, sums.landed, len(factors.members))
    excess = np.maximum(factors.weights - np.exp(product), 0.0)
    moved = np.where(weakest > 0, np.bincount(factors.factor, excess, len(factors)), 0.0)
    return Simplified(Factors(sums.members, sums.log_weight, sums.first), moved)


@compiled
def _by_part(members: Ints, first: Ints, part: Ints) -> tuple[Ints, Ints, Ints, Ints]:
    """For each `part` that is held, a list of its factor's hypotheses with its own tracks alone.

    Returns each entry's tracks and hypothesis, where each list starts, and a hash of each entry.
    """
    whole, size = np.full(len(part), -1), 0
    for track, f in enumerate(owners(members, first, len(part))):
        if f >= 0 and whole[part[track]] < 0:
            whole[part[track]], size = f, size + first[f + 1] - first[f]
    own, hypothesis = np.full((size, members.shape[1]), -1), np.empty(size, np.int64)
    starts, key, count, entry = np.zeros(len(part) + 1, np.int64), np.zeros(size, np.int64), 0, 0
    for number, f in enumerate(whole):
        if f < 0:
            continue
        for h in range(first[f], first[f + 1]):
            for c in range(members.shape[1]):
                if members[h, c] >= 0 and part[members[h, c]] == number:
                    own[entry, c] = members[h, c]
                    key[entry] += mixed(members[h, c])
            hypothesis[entry], entry = h, entry + 1
        starts[count + 1], count = entry, count + 1
    return own, hypothesis, starts[: count + 1], key


class _Sums(NamedTuple):
    """The fields of `Factors`, in which each sum of entries has the members of its heaviest.

    `landed` is the log weight of each entry's sum. `absorbed` is, for each list, the weight of the
    entries that were added to a heavier one.
    """

    members: Ints
    log_weight: Floats
    first: Ints
    landed: Floats
    absorbed: Floats


@compiled
def _added_up(members: Ints, log_weight: Floats, first: Ints, key: Ints) -> _Sums:
    """Add up the entries of equal `key` in each list. They come, and leave, heaviest first."""
    lists, absorbed = list_numbers(first), np.zeros(len(first) - 1)
    heaviest, number = distinct(lists, key)
    shares, count = np.ones(len(heaviest)), len(heaviest)
    for entry, s in enumerate(number):
        if entry != heaviest[s]:
            shares[s] += math.exp(log_weight[entry] - log_weight[heaviest[s]])
            absorbed[lists[entry]] += math.exp(log_weight[entry])
    cost, list_of_sum = np.empty(count), np.empty(count, np.int64)
    for s, entry in enumerate(heaviest):
        cost[s], list_of_sum[s] = -log_weight[entry] - math.log(shares[s]), lists[entry]
    order, starts = sorted_lists(list_of_sum, cost, len(absorbed))
    table, total = np.empty((len(order), members.shape[1]), np.int64), np.empty(len(order))
    for h, s in enumerate(order):
        total[h] = -cost[s]
        for c in range(members.shape[1]):
            table[h, c] = members[heaviest[s], c]
    landed = np.empty(len(key))
    for entry, s in enumerate(number):
        landed[entry] = -cost[s]
    return _Sums(left_packed(table), total, starts, landed, absorbed)


@compiled
def _dependence(
    members: Ints, weights: Floats, first: Ints, target: Ints, targets: int, weakest: Floats
) -> tuple[Floats, Links]:
    """How far each target is in doubt, and which targets of a factor are in doubt together.

    A target strays in a hypothesis if its track there is not the one in the factor's heaviest.
    Returns the entropy of each target's straying, and the covariances that reach `weakest`.
    """
    entropy, local = np.zeros(targets), np.full(targets, -1)
    found, strays = np.empty(targets, np.int64), np.empty(targets, np.int64)
    usual, here = np.full(targets, -1), np.full(targets, -1)
    one, other, strength = [0 for _ in range(0)], [0 for _ in range(0)], [0.0 for _ in range(0)]
    for f in range(len(first) - 1):
        count = 0
        for h in range(first[f], first[f + 1]):
            for track in members[h]:
                if track >= 0 and local[target[track]] < 0:
                    local[target[track]], found[count] = count, target[track]
                    usual[count], count = (track if h == first[f] else -1), count + 1
        if count < 2:
            continue
        both = np.zeros((count, count))
        for h in range(first[f] + 1, first[f + 1]):
            for track in members[h]:
                if track >= 0:
                    here[local[target[track]]] = track
            straying = 0
            for a in range(count):
                if here[a] != usual[a]:
                    strays[straying], straying = a, straying + 1
                    for b in strays[:straying]:
                        both[a, b] += weights[h] + 1e-300
                here[a] = -1
        for a in range(count):
            p = both[a, a]
            if weakest[f] > 0 and 0 < p < 1:
                entropy[found[a]] = -p * np.log(p) - (1 - p) * np.log1p(-p)
            for b in range(a):
                covariance = abs(both[a, b] - p * both[b, b])
                if p > 0 and both[b, b] > 0 and covariance >= weakest[f]:
                    one.append(found[a])
                    other.append(found[b])
                    strength.append(covariance)
    return entropy, Links(np.array(one), np.array(other), np.array(strength))
