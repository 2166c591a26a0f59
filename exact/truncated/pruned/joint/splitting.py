"""After an update: splitting each cluster into parts that are nearly independent.

Targets that once competed drift apart. Without splitting, clusters would only ever grow.
"""

import math

import numpy as np

from exact.truncated.pruned.density.clusters import Clusters
from exact.truncated.pruned.joint.grouping import Links, grouped
from exact.truncated.pruned.joint.merging import added_up
from settraj.base.arrays import Floats, Ints
from settraj.base.compiled import compiled_lean
from settraj.base.lists import distinct, mixed


def split(clusters: Clusters, target_id: Ints, weakest: float, cap: int) -> tuple[Clusters, float]:
    """Replace each cluster by the marginals of its parts, and say how much weight that moved.

    `target_id` has each track's target. Two targets stay together if their link is at least as
    strong as `weakest`, and the `cap` has room for them. If `weakest` is 0, only the targets that
    have the same track in every hypothesis leave their cluster, which loses nothing.
    """
    _, target = distinct(target_id, target_id)
    part = grouped(*_dependence(clusters, target, weakest), weakest, cap)[target]
    members, hypothesis, first, key = _by_part(clusters, part)
    sums = added_up(members, clusters.log_weight[hypothesis], first, key)

    product = np.exp(np.bincount(hypothesis, sums.log_sum, len(clusters.members)))
    moved = float(np.maximum(clusters.weights - product, 0.0).sum()) if weakest > 0 else 0.0
    return Clusters(sums.members, sums.log_weight, sums.first), moved


def _by_part(clusters: Clusters, part: Ints) -> tuple[Ints, Ints, Ints, Ints]:
    """Copy each cluster once for each `part` of its tracks, keeping only that part's tracks.

    Returns the table of the copies, the hypothesis that each row came from, the first row of each
    copy, and for each row a hash that is equal for equal sets of tracks.
    """
    whole = np.full(len(part), -1)
    np.maximum.at(whole, part, clusters.cluster_of_track(len(part)))
    parts = (whole >= 0).nonzero()[0]
    source, starts = whole[parts], np.zeros(len(parts) + 1, np.int64)
    sizes = clusters.sizes[source]
    sizes.cumsum(out=starts[1:])
    hypothesis = np.arange(starts[-1]) + (clusters.first[source] - starts[:-1]).repeat(sizes)
    table, key = clusters.members.take(hypothesis, axis=0), np.zeros(len(hypothesis), np.int64)
    _keep_part(part, parts.repeat(sizes), table, key)
    return table, hypothesis, starts, key


@compiled_lean
def _keep_part(part: Ints, wanted: Ints, table: Ints, key: Ints) -> None:
    """Keep only the tracks whose `part` is the one `wanted` in their row, and hash them."""
    for row in range(len(table)):
        for c in range(table.shape[1]):
            if table[row, c] >= 0 and part[table[row, c]] == wanted[row]:
                key[row] += mixed(table[row, c])
            else:
                table[row, c] = -1


def _dependence(clusters: Clusters, target: Ints, weakest: float) -> tuple[Floats, Links]:
    """The entropy of each target, and the links between targets of one cluster.

    Say that a target deviates in a hypothesis if its track there is not the one that it has in the
    cluster's heaviest. The entropy is that of this event, and a link's strength is the covariance
    of two such events. Links weaker than `weakest` are left out.
    """
    members, first = clusters.members, clusters.first
    place, found, usual, here, deviant = np.full((5, len(target)), -1)
    starts, entropy = np.zeros(len(first), np.int64), np.zeros(len(target))
    most, pairs = _list_targets(members, first, target, place, found, usual, starts)
    one, other, strength = np.empty(pairs, np.int64), np.empty(pairs, np.int64), np.empty(pairs)
    count = _find_links(
        members, clusters.weights, first, place[target], usual, found, starts, weakest,
        here, deviant, np.zeros((most, most)), entropy, one, other, strength,
    )  # fmt: skip
    return entropy, Links(one[:count], other[:count], strength[:count])


@compiled_lean
def _list_targets(
    members: Ints, first: Ints, target: Ints, place: Ints, found: Ints, usual: Ints, starts: Ints
) -> tuple[int, int]:
    """List the targets `found` in each cluster, and their `usual` tracks.

    `starts` gets the start of each list, and `place` each target's position in its list. Returns
    the length of the longest list, and the number of pairs within lists.
    """
    end, most, pairs = 0, 0, 0
    for cluster in range(len(first) - 1):
        for h in range(first[cluster], first[cluster + 1]):
            for c in range(members.shape[1]):
                track = members[h, c]
                if track >= 0 and place[target[track]] < 0:
                    place[target[track]], found[end] = end - starts[cluster], target[track]
                    usual[end] = track if h == first[cluster] else -1
                    end, pairs = end + 1, pairs + end - starts[cluster]
        starts[cluster + 1], most = end, max(most, end - starts[cluster])
    return most, pairs


@compiled_lean
def _find_links(
    members: Ints, weights: Floats, first: Ints, place: Ints, usual: Ints, found: Ints,
    starts: Ints, weakest: float, here: Ints, deviant: Ints, both: Floats,
    entropy: Floats, one: Ints, other: Ints, strength: Floats,
) -> int:  # fmt: skip
    """Fill in each target's `entropy` and the fields of the `Links`, and count the links.

    `place` is that of each track's target. `here`, `deviant` and `both` are scratch space, by
    place: the tracks of one hypothesis, the targets that deviate in it, and the probability that
    two targets both deviate. `here` starts at -1, and `both` at 0.
    """
    links = 0
    for cluster in range(len(first) - 1):
        start, count = starts[cluster], starts[cluster + 1] - starts[cluster]
        if count < 2:
            continue
        for h in range(first[cluster] + 1, first[cluster + 1]):
            for c in range(members.shape[1]):
                if members[h, c] >= 0:
                    here[place[members[h, c]]] = members[h, c]
            deviants = 0
            for a in range(count):
                if here[a] != usual[start + a]:
                    deviant[deviants], deviants = a, deviants + 1
                    for b in range(deviants):
                        both[a, deviant[b]] += weights[h] + 1e-300
                here[a] = -1
        for a in range(count):
            p = both[a, a]
            if 0 < p < 1:
                entropy[found[start + a]] = -p * math.log(p) - (1 - p) * math.log1p(-p)
            for b in range(a):
                covariance, both[a, b] = abs(both[a, b] - p * both[b, b]), 0.0
                if p > 0 and both[b, b] > 0 and covariance >= weakest:
                    one[links], other[links] = found[start + a], found[start + b]
                    strength[links], links = covariance, links + 1
        for a in range(count):
            both[a, a] = 0.0
    return links
