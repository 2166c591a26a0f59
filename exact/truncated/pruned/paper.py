"""The paper's pruning rule, on one list of global hypotheses that decide every birth and death.

With a cap of N, a hypothesis of weight w keeps its ⌈3 N w⌉ best sets of survivors. Each of those,
with each subset of births, keeps its ⌈N w⌉ best associations. The N heaviest of all go on.
"""

import math

import numpy as np

from exact.association.murty import COMPLETE, UNLIMITED, Limits, Problems
from exact.truncated.pruned.density.clusters import Clusters
from exact.truncated.pruned.density.expansion import best_outcomes
from exact.truncated.pruned.density.tables import left_packed, mapped, require_room, totals
from exact.truncated.pruned.density.tracks import POISSON
from exact.truncated.pruned.update.gating import Pairs
from exact.truncated.pruned.update.local_hypotheses import local_hypotheses
from exact.truncated.pruned.update.losses import Pruning
from exact.truncated.pruned.update.posterior_tracks import updated_tracks
from exact.truncated.pruned.update.ranking import best_children
from exact.truncated.pruned.update.step import Density, SensorUpdate, UpdateResult
from settraj.base.arrays import Floats, Ints
from settraj.base.errors import UnsupportedError
from settraj.base.lists import log_sums


def paper_update(update: SensorUpdate) -> UpdateResult:
    """One sensor's update under the paper's rule."""
    prior, scan = update.prior.tracks, update.scan
    parents, survival, lost_in_prediction = _predicted(update)
    # Each parent has decided who exists, so existence leaves the weights of the detections.
    component, column, log_weight = scan.pairs
    log_weight = log_weight - np.log(prior.existence[prior.components.track[component]])
    ones = np.ones(len(prior))
    decided = prior.but(existence=ones, ever_existed=ones)
    local = local_hypotheses(decided, Pairs(component, column, log_weight), scan.p_detection)
    is_forced = scan.log_kappa == -np.inf
    children = best_children(
        update, parents, local, np.concatenate([[0.0], scan.log_kappa])[local.association],
        forced=np.array([np.count_nonzero(is_forced)]), signature=np.zeros_like(local.track),
        limits=Limits(update.cap), quota=_quotas(update, 1, parents.log_weight),
    )  # fmt: skip

    # A child holds its local hypotheses, and its parent's dead tracks, numbered after those.
    count, hypotheses = len(local.track), children.clusters
    outcome, subsets = np.arange(2 * len(prior)), len(update.births.subsets[0])
    if_dead = np.where(outcome % 2, -1, count + outcome // 2)
    dead = mapped(survival.take(children.parent // subsets, axis=0), if_dead)
    members = np.concatenate([hypotheses.members, dead], axis=1)
    holders = totals(members, np.ones(len(members)), count + len(prior))
    holders[POISSON] = 1
    kept = holders.nonzero()[0]
    # A dead track t is numbered count + t, and reuses local hypothesis t, which is its miss.
    tracks, _ = updated_tracks(update, prior, local, kept % count, has_ended=kept >= count)

    # The dead tracks that every hypothesis holds leave the list, as a finished cluster.
    is_certain = (kept >= count) & (holders[kept] == len(members))
    number = np.full(len(holders), -1)
    number[kept] = np.where(is_certain, -1, np.arange(len(kept)))
    clusters = Clusters(
        left_packed(mapped(members, number)), hypotheses.log_weight, hypotheses.first
    )
    if is_certain.any():
        clusters = Clusters.together([clusters, Clusters.certain(is_certain.nonzero()[0][None])])
    log_evidence = children.log_total + scan.log_kappa[~is_forced].sum()
    _, at_least, estimate, at_most = (float(share[0]) for share in children.omitted)
    return UpdateResult(
        Density(tracks, clusters),
        is_finished=np.arange(len(clusters)) > 0,
        log_evidence=float(log_evidence) + math.log1p(-lost_in_prediction),
        loss=Pruning(
            update.step, len(members), at_least, at_most, lost_in_prediction,
            capped=estimate, worst=estimate,
        ),
    )  # fmt: skip


def _quotas(update: SensorUpdate, multiple: int, log_weight: Floats) -> Ints:
    """⌈`multiple` N w⌉ for each weight w, where N is the cap."""
    if not update.is_capped:
        return np.full(len(log_weight), UNLIMITED)
    wanted = np.ceil(float(multiple * update.cap) * np.exp(log_weight))
    return np.minimum(np.maximum(wanted, 1), UNLIMITED).astype(np.int64)


def _predicted(update: SensorUpdate) -> tuple[Clusters, Ints, float]:
    """Lemma 1 (prediction), pruned: each best set of survivors, with each subset of births.

    Returns those hypotheses, a table of outcomes for each set of survivors, and the share of the
    weight lost. Outcome 2t is the death of track t, and 2t + 1 is its survival.
    """
    existence, before = update.prior.tracks.existence, update.prior.clusters
    birth = update.births.birth
    if birth.is_poisson:
        raise UnsupportedError(
            f"step {update.step}: the paper's rule takes no Poisson birth; use --pruning joint, or "
            "change birth.kind to multi_bernoulli or mbm01"
        )
    track, survives = np.divmod(np.arange(2 * len(existence)), 2)
    probability = np.where(survives, existence[track], 1 - existence[track])
    quota = _quotas(update, 3, before.log_weight)
    problems = Problems(before.members, -before.log_weight, quota, before.first)
    found = best_outcomes(problems, track, probability, Limits(UNLIMITED), update.step)
    survivors = mapped(found.edges, np.where(survives, track, -1))
    log_kept = float(log_sums(-found.cost, np.array([0, len(survivors)]))[0])

    width = survivors.shape[1] + len(update.births)
    require_room(len(survivors) * birth.subset_count() * width, update.step)
    newborn, log_birth = update.births.subsets
    newborn = mapped(newborn, update.first_newborn + np.arange(len(update.births)))
    members = np.empty(
        (len(survivors), len(newborn), survivors.shape[1] + newborn.shape[1]), np.int64
    )
    members[..., : survivors.shape[1]] = survivors[:, None]
    members[..., survivors.shape[1] :] = newborn
    log_weight = np.add.outer(-found.cost - log_kept, log_birth).ravel()
    members = left_packed(members.reshape(len(log_weight), -1))
    lost = 0.0 if found.ending[0] == COMPLETE else max(0.0, -math.expm1(log_kept))
    return Clusters(members, log_weight, np.array([0, len(members)])), found.edges, lost
