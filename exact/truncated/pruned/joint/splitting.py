"""After an update: splitting each cluster into parts that are nearly independent.

Targets that once competed drift apart. Without splitting, clusters would only ever grow.
"""

import numpy as np

from exact.truncated.pruned.density.clusters import Clusters
from exact.truncated.pruned.joint.grouping import Links, grouped
from exact.truncated.pruned.joint.merging import added_up
from settraj.base.arrays import Floats, Ints
from settraj.base.compiled import compiled
from settraj.base.lists import distinct, mixed


def split(clusters: Clusters, target_id: Ints, weakest: float, cap: int) -> tuple[Clusters, float]:
    """Replace each cluster by the marginals of its parts, and say how much weight that moved.

    `target_id` has each track's target. Two targets stay together if their link is at least as
    strong as `weakest`, and the `cap` has room for them. If `weakest` is 0, only the targets that
    have the same track in every hypothesis leave their cluster, which loses nothing.
    """
    _, target = distinct(target_id, target_id)
    dependence = _dependence(clusters.members, clusters.weights, clusters.first, target, weakest)
    part = grouped(*dependence, weakest, cap)[target]
    cluster = clusters.cluster_of_track(len(part))
    members, hypothesis, first, key = _by_part(clusters.members, clusters.first, cluster, part)
    sums = added_up(members, clusters.log_weight[hypothesis], first, key)

    product = np.exp(np.bincount(hypothesis, sums.log_sum, len(clusters.members)))
    moved = float(np.maximum(clusters.weights - product, 0.0).sum()) if weakest > 0 else 0.0
    return Clusters(sums.members, sums.log_weight, sums.first), moved


@compiled
def _by_part(
    members: Ints, first: Ints, cluster: Ints, part: Ints
) -> tuple[Ints, Ints, Ints, Ints]:
    """Copy each cluster once for each `part` of its tracks, keeping only that part's tracks.

    `cluster` and `part` are those of each track. Returns the table of the copies, the hypothesis
    that each row came from, the first row of each copy, and for each row a hash that is equal for
    equal sets of tracks.
    """
    whole, size = np.full(len(part), -1), 0
    for track, source in enumerate(cluster):
        if source >= 0 and whole[part[track]] < 0:
            whole[part[track]], size = source, size + first[source + 1] - first[source]
    own, hypothesis = np.full((size, members.shape[1]), -1), np.empty(size, np.int64)
    starts, key, count, entry = np.zeros(len(part) + 1, np.int64), np.zeros(size, np.int64), 0, 0
    for number, source in enumerate(whole):
        if source < 0:
            continue
        for h in range(first[source], first[source + 1]):
            for c in range(members.shape[1]):
                if members[h, c] >= 0 and part[members[h, c]] == number:
                    own[entry, c] = members[h, c]
                    key[entry] += mixed(members[h, c])
            hypothesis[entry], entry = h, entry + 1
        starts[count + 1], count = entry, count + 1
    return own, hypothesis, starts[: count + 1], key


@compiled
def _dependence(
    members: Ints, weights: Floats, first: Ints, target: Ints, weakest: float
) -> tuple[Floats, Links]:
    """The entropy of each target, and the links between targets of one cluster.

    Say that a target deviates in a hypothesis if its track there is not the one that it has in the
    cluster's heaviest. The entropy is that of this event, and a link's strength is the covariance
    of two such events. Links weaker than `weakest` are left out.
    """
    targets = len(target)
    entropy, local = np.zeros(targets), np.full(targets, -1)
    found, deviant = np.empty(targets, np.int64), np.empty(targets, np.int64)
    usual, here = np.full(targets, -1), np.full(targets, -1)
    one, other, strength = [0 for _ in range(0)], [0 for _ in range(0)], [0.0 for _ in range(0)]
    for source in range(len(first) - 1):
        count = 0
        for h in range(first[source], first[source + 1]):
            for track in members[h]:
                if track >= 0 and local[target[track]] < 0:
                    local[target[track]], found[count] = count, target[track]
                    usual[count], count = (track if h == first[source] else -1), count + 1
        if count < 2:
            continue
        both = np.zeros((count, count))
        for h in range(first[source] + 1, first[source + 1]):
            for track in members[h]:
                if track >= 0:
                    here[local[target[track]]] = track
            deviants = 0
            for a in range(count):
                if here[a] != usual[a]:
                    deviant[deviants], deviants = a, deviants + 1
                    for b in range(deviants):
                        both[a, deviant[b]] += weights[h] + 1e-300
                here[a] = -1
        for a in range(count):
            p = both[a, a]
            if 0 < p < 1:
                entropy[found[a]] = -p * np.log(p) - (1 - p) * np.log1p(-p)
            for b in range(a):
                covariance = abs(both[a, b] - both[a, a] * both[b, b])
                if both[a, a] > 0 and both[b, b] > 0 and covariance >= weakest:
                    one.append(found[a])
                    other.append(found[b])
                    strength.append(covariance)
    return entropy, Links(np.array(one), np.array(other), np.array(strength))
