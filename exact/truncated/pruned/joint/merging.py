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
from settraj.base.compiled import compiled_lean
from settraj.base.lists import distinct, hashed, list_numbers, mixed, sorted_lists

FAINT_EXISTENCE = 0.01
"""Hypotheses are merged even if they differ in tracks whose existence is below this. On small
problems that saves a quarter of the error."""


def signatures(recent: Ints, local: LocalHypotheses, first_id: int) -> Ints:
    """For each local hypothesis, a hash of the latest detections that its track will then have.

    `recent` and `first_id` are those of the prior tracks and of the step. Two hypotheses agree on
    the present if their signatures have the same sum. A track whose existence falls below
    `FAINT_EXISTENCE` gets 0, and so counts as no track at all.
    """
    signature = np.zeros(len(local.track), np.int64)
    _hash_detections(recent, local.track, local.association, local.existence, first_id, signature)
    return signature


@compiled_lean
def _hash_detections(
    recent: Ints, track: Ints, association: Ints, existence: Floats, first_id: int, signature: Ints
) -> None:
    for h in range(len(track)):
        if association[h] > 0:
            signature[h] = mixed(hashed(recent[track[h], 1:]) + first_id + association[h])
        elif existence[h] >= FAINT_EXISTENCE:
            signature[h] = hashed(recent[track[h]])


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


def added_up(members: Ints, log_weight: Floats, first: Ints, key: Ints) -> Sums:
    """Add up the hypotheses of equal `key` in each cluster. A sum has the members of its heaviest.

    The first three arguments are the fields of a `Clusters`.
    """
    cluster = list_numbers(first)
    heaviest, number = distinct(cluster, key)
    moved = _add_weights(log_weight, heaviest, number, log_sum := np.zeros(len(heaviest)))
    order, starts = sorted_lists(cluster[heaviest], -log_sum, len(first) - 1)
    table = left_packed(members.take(heaviest[order], axis=0))
    return Sums(table, log_sum[order], starts, log_sum[number], moved)


@compiled_lean
def _add_weights(log_weight: Floats, heaviest: Ints, number: Ints, sums: Floats) -> float:
    """Fill in the logs of the `sums`, where hypothesis h goes into sum `number[h]`.

    Each sum's `heaviest` hypothesis must come before its others. Returns the weight of the others.
    """
    moved = 0.0
    for h in range(len(number)):
        s = number[h]
        if h == heaviest[s]:
            sums[s] = 1.0
        else:
            sums[s] += math.exp(log_weight[h] - log_weight[heaviest[s]])
            moved += math.exp(log_weight[h])
    for s in range(len(sums)):
        sums[s] = log_weight[heaviest[s]] + math.log(sums[s])
    return moved
