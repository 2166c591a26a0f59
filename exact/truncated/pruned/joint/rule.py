"""The joint rule: a PMBM update that keeps the heaviest hypotheses of each cluster.

An update joins the clusters that compete, ranks the children of each over all its parents in one
queue, merges the children that agree on the present, and splits the clusters again.

No threshold applies until a list first fills, or a scan has more local hypotheses than the cap or
300, whichever is larger. A small problem is therefore solved exactly. From then on, weak
dependences are ignored and light hypotheses are dropped. The manual's evidence page has what each
device buys.
"""

import math
from dataclasses import replace

import numpy as np

from exact.association.murty import CAPPED, UNLIMITED, Limits
from exact.truncated.pruned.density.clusters import NOTHING, Clusters
from exact.truncated.pruned.density.tracks import POISSON, ActiveTracks
from exact.truncated.pruned.joint.joining import association_problem
from exact.truncated.pruned.joint.merging import merged, signatures
from exact.truncated.pruned.joint.new_tracks import with_new_tracks
from exact.truncated.pruned.joint.recycling import recycled
from exact.truncated.pruned.joint.splitting import split
from exact.truncated.pruned.update.local_hypotheses import LocalHypotheses, local_hypotheses
from exact.truncated.pruned.update.losses import dropped_from_clusters
from exact.truncated.pruned.update.posterior_tracks import updated_tracks
from exact.truncated.pruned.update.ranking import best_children
from exact.truncated.pruned.update.step import Density, SensorUpdate, UpdateResult
from settraj.base.logarithms import log

DEFAULT_CAP = 300
"""The default cap. A smaller one shortens the lists, but leaves the thresholds as they are."""
RANKED_PER_KEPT = 16
"""A cluster ranks up to this many times the cap of children, as long as they merge into no more
than the cap. That lets it add up the many labellings of a few identical births."""


def _weakest_link(update: SensorUpdate) -> float:
    """The weakest dependence between targets that is kept, which is 0.01 by default.

    Its square is the least weight that is kept. Those two make the time proportional to the number
    of targets.
    """
    return 3 / max(update.cap, DEFAULT_CAP)


def _least_weight(update: SensorUpdate) -> float:
    """The lightest hypothesis to keep, relative to its cluster's best, and the lightest track.

    A birth from a diffuse prior is far less likely than clutter, until a second detection confirms
    it. The threshold stays below those odds for every birth component, or it would start no track.
    """
    tracks, log_peak = update.prior.tracks, update.scan.log_peak
    is_undetected = tracks.first_detection[tracks.components.track] == 0
    is_newborn = is_undetected & (tracks.components.label[:, 0] == update.step)
    log_birth = log_peak[is_newborn & (log_peak > -np.inf)].min(initial=np.inf)
    log_kappa = update.scan.log_kappa.max(initial=-np.inf)
    odds = math.exp(log_birth - log_kappa) if log_birth < log_kappa else 1.0
    return min(_weakest_link(update) ** 2, odds / 100)


def joint_update(update: SensorUpdate) -> UpdateResult:
    """One sensor's update under the joint rule."""
    prior, scan, most_listed = update.prior.tracks, update.scan, max(update.cap, DEFAULT_CAP)
    newborn = update.births.clusters.renamed(update.first_newborn + np.arange(len(update.births)))
    clusters = Clusters.together([NOTHING, update.prior.clusters, newborn])
    is_approximate = update.prior.is_approximate
    most_ranked = min(RANKED_PER_KEPT * most_listed, UNLIMITED)
    pairs, moved = scan.pairs, 0.0
    if update.is_capped:
        labellings = most_listed if is_approximate else most_ranked
        prior, clusters, pairs, moved = recycled(prior, clusters, pairs, most_listed, labellings)
    local = local_hypotheses(prior, pairs, scan.p_detection)
    is_approximate |= len(local.track) > most_listed
    least = _least_weight(update) if is_approximate else 0.0
    weakest = _weakest_link(update) if is_approximate else 0.0

    problem = association_problem(update, prior, clusters, local, weakest)
    signature = signatures(prior.recent, local, update.first_id)
    children = best_children(
        update, problem.parents, local, problem.log_background, problem.forced, signature,
        Limits(most_ranked, update.cap, cost_gap=-float(log(least))),
    )  # fmt: skip
    is_capped = children.omitted.ending == CAPPED
    must_merge = is_approximate | is_capped | (children.clusters.sizes > update.cap)
    clusters, merging = merged(children.clusters, signature, must_merge)
    local, clusters = with_new_tracks(local, clusters, problem.log_background, problem.host)
    tracks, clusters, forgotten, reducing = _kept_tracks(update, prior, local, clusters, least)
    clusters, splitting = split(clusters, tracks.target, weakest, update.cap)

    is_finished = ~clusters.holding(tracks.existence > 0)
    is_poisson = prior.components.track == POISSON
    log_evidence = children.log_total + problem.log_evidence
    undetected = np.exp(prior.components.log_weight[is_poisson]).sum()
    log_evidence -= scan.p_detection[POISSON] * undetected

    gated_births = float(np.exp(np.minimum(scan.log_outside[is_poisson], 0)).sum())
    separated, merging = splitting + problem.separated + moved, merging + reducing
    dropped = dropped_from_clusters(update.step, children.omitted, problem.unlisted)
    loss = replace(
        dropped,
        hypotheses=int(clusters.sizes[~is_finished].max(initial=1)),
        factors=int((~is_finished).sum()),
        at_most=min(dropped.at_most + merging + separated + forgotten + gated_births, 1.0),
        negligible=dropped.negligible + forgotten,
        merged=merging,
        separated=separated,
    )
    posterior = Density(tracks, clusters, is_approximate or bool(is_capped.any()))
    return UpdateResult(posterior, is_finished, float(log_evidence), loss)


def _kept_tracks(
    update: SensorUpdate,
    prior: ActiveTracks,
    local: LocalHypotheses,
    children: Clusters,
    least: float,
) -> tuple[ActiveTracks, Clusters, float, float]:
    """The updated tracks that the `children` hold, and the children as hypotheses about those.

    A track is deleted if its probability of ever having been a target is below `least`, and ended
    if that of being one now is. Also returns the weight that this lost, and the weight that was
    moved in reducing the mixtures of the tracks and of the Poisson intensity.
    """
    p_held = children.probability(len(local.track))
    is_kept = (children.cluster_of_track(len(p_held)) >= 0) & (p_held * local.ever_existed >= least)
    is_kept[POISSON], p_held[POISSON] = True, 1.0
    chosen = is_kept.nonzero()[0]
    has_ended = prior.existence[local.track[chosen]] == 0
    tracks, moved = updated_tracks(update, prior, local, chosen, has_ended, least)
    present = p_held[chosen] * tracks.existence
    is_gone = (present < least) & (chosen != POISSON)
    tracks.existence[is_gone] = 0.0
    lost = p_held[~is_kept] @ local.ever_existed[~is_kept] + present[is_gone].sum()
    clusters = children.renamed(np.where(is_kept, is_kept.cumsum() - 1, -1))
    return tracks, clusters, float(lost), float(moved @ (p_held[chosen] * tracks.ever_existed))
