"""Before an update: joining the clusters whose targets compete for a measurement.

Belief propagation estimates who wants which measurement. Clusters are joined where that matters
and the cap has room. A competitor that is left outside still counts: to the cluster, its claim on
a measurement adds to the clutter intensity there.
"""

import math
from dataclasses import dataclass

import numpy as np

from exact.association.sparse_propagation import backgrounds, competition, propagate
from exact.truncated.pruned.density.clusters import Clusters
from exact.truncated.pruned.density.tables import MOST_ENTRIES, require_room
from exact.truncated.pruned.density.tracks import POISSON, ActiveTracks
from exact.truncated.pruned.joint.grouping import Links, grouped
from exact.truncated.pruned.update.local_hypotheses import LocalHypotheses
from exact.truncated.pruned.update.step import NoHypothesis, SensorUpdate
from settraj.base.arrays import Floats, Ints
from settraj.base.lists import distinct


@dataclass(frozen=True)
class AssociationProblem:
    """One scan's association, cut into clusters that can each be ranked alone.

    Attributes
    ----------
    parents
        The joined clusters.
    unlisted
        For each, the share of its weight that its list of parents leaves out.
    log_background
        For each local hypothesis, the log intensity of its measurement's other causes: clutter,
        new targets and other clusters. For a miss it is 0.
    forced
        For each cluster, how many measurements have no other cause.
    host
        For each measurement, the cluster that is likeliest to take it, or -1 if none can. The
        new track that the measurement may start goes into that cluster.
    log_evidence
        What the scan's log evidence has besides the log of each cluster's total weight.
    separated
        About the weight with which two clusters take the same measurement.
    """

    parents: Clusters
    unlisted: Floats
    log_background: Floats
    forced: Ints
    host: Ints
    log_evidence: float
    separated: float


def association_problem(
    update: SensorUpdate,
    tracks: ActiveTracks,
    clusters: Clusters,
    local: LocalHypotheses,
    weakest: float,
) -> AssociationProblem:
    """Join the `clusters` that compete for the measurements of the `local` hypotheses.

    A cluster is linked to a measurement's likeliest claimant if the product of their probabilities
    of taking it reaches `weakest`, which is 0 until the run is approximate.
    """
    is_detection = local.association > 0
    new = (is_detection & (local.track == POISSON)).nonzero()[0]
    old = (is_detection & (local.track != POISSON)).nonzero()[0]
    log_free, new_column = update.scan.log_kappa.copy(), local.association[new] - 1
    log_free[new_column] = np.logaddexp(log_free[new_column], local.log_weight[new])

    # To belief propagation each target is one Bernoulli, which mixes all its tracks.
    first_track, target = distinct(tracks.target, tracks.target)
    p_held = clusters.probability(len(tracks))
    track, column = local.track[old], local.association[old] - 1
    missed = 1 - np.bincount(target, p_held * tracks.existence * update.scan.p_detection)
    log_pair = local.log_weight[old] + np.log(np.maximum(p_held[track], 1e-300))
    marginals = propagate(target[track], column, log_pair, missed, log_free)

    cluster_of_track = clusters.cluster_of_track(len(tracks))
    cluster = np.maximum(cluster_of_track[first_track], 0)
    entropy, one, other, strength = competition(marginals, cluster, len(clusters))
    entropy += np.bincount(clusters.cluster, -clusters.weights * clusters.log_weight)
    group = grouped(entropy, Links(one, other, strength), weakest, update.cap)
    parents, unlisted = _joined(update, clusters, group, cluster_of_track)
    outside = backgrounds(marginals, group[cluster], len(parents))
    if outside.log_evidence == -np.inf:
        raise NoHypothesis

    log_background = np.zeros(len(local.track))
    log_background[old] = outside.log_of_pair
    log_background[new] = outside.log_of_column[new_column]
    separated = float(strength[group[one] != group[other]].sum())
    return AssociationProblem(
        parents, unlisted, log_background, outside.forced, outside.host, outside.log_evidence,
        separated,
    )  # fmt: skip


def _joined(
    update: SensorUpdate, clusters: Clusters, group: Ints, cluster_of_track: Ints
) -> tuple[Clusters, Floats]:
    """The product of each `group` of clusters, and the share of its weight that is left out.

    `cluster_of_track` is the cluster of each track, from which the size of the table is foreseen.
    """
    most = max(update.cap, int(clusters.sizes.max()))
    log_sizes = np.bincount(group, np.log(clusters.sizes))
    rows = np.exp(np.minimum(log_sizes, math.log(most))).sum()
    if rows * len(cluster_of_track) > MOST_ENTRIES:  # otherwise there is surely room
        tracks = np.bincount(group[cluster_of_track[cluster_of_track >= 0]], minlength=1).max()
        width = min(tracks, np.bincount(group).max() * clusters.members.shape[1])
        require_room(rows * width, update.step)
    parents = clusters.joined(group, most)
    is_short = np.log(parents.sizes + 0.5) < log_sizes
    unlisted = np.where(is_short, 1 - np.bincount(parents.cluster, parents.weights), 0.0)
    return parents, np.maximum(unlisted, 0.0)
