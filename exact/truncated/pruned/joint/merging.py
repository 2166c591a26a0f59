"""Merging the hypotheses that agree on the present and differ only in their past.

Such hypotheses predict nearly the same scans, so no later scan will tell them apart. Left alone
they would fill the list. The heaviest keeps its past and takes the weight of the others, so the
filter becomes overconfident about the distant past.
"""

import math
from typing import NamedTuple

import numpy as np

from exact.truncated.pruned.density.clusters import Clusters
from exact.truncated.pruned.density.tables import left_packed, row_sums
from exact.truncated.pruned.update.local_hypotheses import LocalHypotheses
from settraj.base.arrays import Bools, Floats, Ints
from settraj.base.compiled import compiled
from settraj.base.lists import distinct, hashed, list_numbers, mixed, sorted_lists

FAINT_EXISTENCE = 0.01
"""Hypotheses are merged even if they differ in tracks whose existence is below this. On small
problems that saves a quarter of the error."""


@compiled
def signatures(recent: Ints, local: LocalHypotheses, first_id: int) -> Ints:
    """For each local hypothesis, a hash of the latest detections that its track will then have.

    `recent` and `first_id` are those of the prior tracks and of the step. Two hypotheses agree on
    the present if their signatures have the same sum. A track whose existence falls below
    `FAINT_EXISTENCE` gets 0, and so counts as no track at all.
    """
    signature = np.zeros(len(local.track), np.int64)
    for h, t in enumerate(local.track):
        if local.association[h] > 0:
            signature[h] = mixed(hashed(recent[t, 1:]) + first_id + local.association[h])
        elif local.existence[h] >= FAINT_EXISTENCE:
            signature[h] = hashed(recent[t])
    return signature


def merged(clusters: Clusters, signature: Ints, wanted: Bools) -> tuple[Clusters, float]:
    """In the `wanted` clusters, merge the hypotheses whose members have one sum of `signature`.

    Also returns the weight that was given to another hypothesis, summed over the clusters.
    """
    members = clusters.members
    key = np.where(wanted[clusters.cluster], row_sums(members, signature), np.arange(len(members)))
    sums = added_up(members, clusters.log_weight, clusters.first, key)
    return Clusters(sums.members, sums.log_weight, sums.first), sums.moved


class Sums(NamedTuple):
    """Hypotheses after `added_up`.

    Attributes
    ----------
    members, log_weight, first
        The fields of their `Clusters`.
    log_sum
        For each of the old hypotheses, the weight of the sum that it went into.
    moved
        The total weight of the old hypotheses that were added to a heavier one.
    """

    members: Ints
    log_weight: Floats
    first: Ints
    log_sum: Floats
    moved: float


@compiled
def added_up(members: Ints, log_weight: Floats, first: Ints, key: Ints) -> Sums:
    """Add up the hypotheses of equal `key` in each cluster. A sum has the members of its heaviest.

    The first three arguments are the fields of a `Clusters`.
    """
    cluster, moved = list_numbers(first), 0.0
    heaviest, number = distinct(cluster, key)
    shares, count = np.ones(len(heaviest)), len(heaviest)
    for h, s in enumerate(number):
        if h != heaviest[s]:
            shares[s] += math.exp(log_weight[h] - log_weight[heaviest[s]])
            moved += math.exp(log_weight[h])
    cost, cluster_of_sum = np.empty(count), np.empty(count, np.int64)
    for s, h in enumerate(heaviest):
        cost[s], cluster_of_sum[s] = -log_weight[h] - math.log(shares[s]), cluster[h]
    order, starts = sorted_lists(cluster_of_sum, cost, len(first) - 1)
    table, total = np.empty((len(order), members.shape[1]), np.int64), np.empty(len(order))
    for row, s in enumerate(order):
        total[row] = -cost[s]
        for c in range(members.shape[1]):
            table[row, c] = members[heaviest[s], c]
    log_sum = np.empty(len(key))
    for h, s in enumerate(number):
        log_sum[h] = -cost[s]
    return Sums(left_packed(table), total, starts, log_sum, moved)
