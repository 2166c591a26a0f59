"""The joint rule: a PMBM update that keeps the heaviest hypotheses of each cluster.

An update joins the clusters that compete, ranks the children of each over all its parents in one
queue, merges the children that agree on the present, and splits the clusters again.

Until a cluster first outgrows the cap, or a scan has more gated pairs than the cap, nothing is
dropped or approximated. From then on, `Thresholds` also clear away what is too light to matter.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from exact.association.murty import CAPPED, Limits
from exact.truncated.pruned.density.clusters import NOTHING, Clusters
from exact.truncated.pruned.density.tracks import POISSON
from exact.truncated.pruned.joint.joining import association_problem
from exact.truncated.pruned.joint.merging import merged, signatures
from exact.truncated.pruned.joint.new_tracks import with_new_tracks
from exact.truncated.pruned.joint.recycling import recycled
from exact.truncated.pruned.joint.splitting import split
from exact.truncated.pruned.update.local_hypotheses import local_hypotheses
from exact.truncated.pruned.update.losses import dropped_from_clusters
from exact.truncated.pruned.update.posterior_tracks import updated_tracks
from exact.truncated.pruned.update.ranking import best_children
from exact.truncated.pruned.update.step import Density, Outcome, Step

DEFAULT_CAP = 300
OVERDRAW = 16
FAINT = 0.01
WEAK = 1.0
REACH = 2
BIG = 1


@dataclass(frozen=True)
class Thresholds:
    """What is too light to keep. By default, nothing is."""

    floor: float = 0.0
    weakest: float = 0.0

    @property
    def reach(self) -> float:
        """The `floor`, as a difference of log weights."""
        return -math.log(self.floor) if self.floor > 0 else math.inf


def _thresholds(step: Step) -> Thresholds:
    negligible = (3 / max(step.cap, DEFAULT_CAP)) ** 2
    scan, floor = step.scan, negligible
    is_newborn = step.prior.tracks.components.label[:, 0] == step.number
    log_odds = scan.log_peak[is_newborn].max(initial=-np.inf)
    if log_odds > -np.inf and (log_kappa := scan.log_kappa.max(initial=-np.inf)) > log_odds:
        floor = min(floor, math.exp(log_odds - log_kappa) / 100)
    return Thresholds(floor, WEAK * math.sqrt(negligible))


def joint(step: Step) -> Outcome:
    """One sensor's update under the joint rule."""
    prior, scan, room = step.prior.tracks, step.scan, max(step.cap, DEFAULT_CAP)
    newborn = step.births.clusters.renamed(step.first_newborn + np.arange(len(step.births)))
    clusters = Clusters.together([NOTHING, step.prior.clusters, newborn])
    pairs, recycling, most_ranked = scan.pairs, 0.0, step.cap
    if step.is_capped:
        most_ranked = min(OVERDRAW * room, 2**61)
        prior, clusters, pairs, recycling = recycled(prior, clusters, pairs, room, most_ranked)
    local = local_hypotheses(prior, pairs, scan.p_detection)
    is_approximate = step.prior.is_approximate or recycling > 0 or len(local.track) > BIG * room
    thresholds = _thresholds(step) if is_approximate else Thresholds()

    problem = association_problem(
        step, prior, clusters, local, thresholds.weakest, REACH * thresholds.reach
    )
    signature = signatures(prior.recent, local, step.first_id, FAINT)
    children = best_children(
        step, problem.parents, local, problem.log_background, problem.forced, signature,
        Limits(most_ranked, step.cap, thresholds.reach),
    )  # fmt: skip
    is_capped = children.omitted.ending == CAPPED
    wanted = is_approximate | is_capped | (children.clusters.sizes > step.cap)
    clusters, merging = merged(children.clusters, signature, wanted)
    local, clusters = with_new_tracks(local, clusters, problem.log_background, problem.host)

    # Tracks that probably never were targets are forgotten, and those probably gone are ended.
    held = clusters.probability(len(local.track))
    is_kept = (clusters.owner(len(held)) >= 0) & (held * local.ever_existed >= thresholds.floor)
    is_kept[POISSON] = True
    forgotten = float(held[~is_kept] @ local.ever_existed[~is_kept])
    chosen = is_kept.nonzero()[0]
    has_ended = prior.existence[local.track[chosen]] == 0
    tracks, reducing = updated_tracks(step, prior, local, chosen, has_ended, thresholds.floor)
    present = held[chosen] * tracks.existence
    is_gone = (present < thresholds.floor) & (chosen != POISSON)
    tracks.existence[is_gone] = 0.0
    clusters = clusters.renamed(np.where(is_kept, is_kept.cumsum() - 1, -1))
    clusters, splitting = split(
        clusters, tracks.target, tracks.ever_existed, thresholds.weakest, step.cap
    )

    is_finished = ~clusters.holding(tracks.existence > 0)
    is_poisson = prior.components.track == POISSON
    log_evidence = children.log_total + problem.log_evidence
    log_evidence -= scan.p_detection * np.exp(prior.components.log_weight[is_poisson]).sum()
    gated_births = float(np.exp(np.minimum(scan.log_outside[is_poisson], 0)).sum())
    forgotten += float(present[is_gone].sum())
    merging += float(reducing @ (held[chosen] * tracks.ever_existed))
    separated = splitting + problem.separated + recycling
    dropped = dropped_from_clusters(step.number, children.omitted, problem.unlisted)
    pruning = replace(
        dropped,
        hypotheses=int(clusters.sizes[~is_finished].max(initial=1)),
        factors=int((~is_finished).sum()),
        at_most=min(dropped.at_most + merging + separated + forgotten + gated_births, 1.0),
        negligible=dropped.negligible + forgotten,
        merged=merging,
        separated=separated,
    )
    posterior = Density(tracks, clusters, is_approximate or bool(is_capped.any()))
    return Outcome(posterior, is_finished, float(log_evidence), pruning)
