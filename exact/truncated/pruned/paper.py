"""The paper's pruning rule, on one list of global hypotheses.

With a cap of N, a hypothesis of weight w keeps its ⌈3 N w⌉ best sets of survivors. Each of those,
with each subset of births, keeps its ⌈N w⌉ best associations. The N heaviest of all go on.
"""

import math
from dataclasses import replace

import numpy as np

from exact.association.assignment import packed
from exact.association.augmenting import PRIVATE
from exact.association.murty import COMPLETE, UNLIMITED, Problems, rank
from exact.truncated.pruned.children import ranked, updated, with_ended
from exact.truncated.pruned.factors import NO_FACTORS, Factors
from exact.truncated.pruned.live import ALIVE, ENDED
from exact.truncated.pruned.losses import Pruning
from exact.truncated.pruned.options import Options
from exact.truncated.pruned.step import Outcome, Step
from exact.truncated.pruned.tables import (
    MOST_ENTRIES,
    left_packed,
    mapped,
    only,
    require_room,
    totals,
)
from settraj.base.arrays import Floats, Ints
from settraj.base.errors import UnsupportedError
from settraj.base.logarithms import log, log_sum
from settraj.model.births import PoissonBirth


def paper(step: Step) -> Outcome:
    """One update under the paper's rule."""
    prior, sensed = step.prior, step.sensed
    if isinstance(prior.offer.birth, PoissonBirth):
        raise UnsupportedError(
            f"step {step.number}: the paper's rule takes no Poisson birth; use --pruning joint, or "
            "change birth.kind to multi_bernoulli or mbm01"
        )
    parents, source, lost_in_prediction = _predicted(step)
    # Presence is now decided, so it leaves the weights of the detections.
    alive, pairs = prior.live.kind == ALIVE, sensed.pairs
    pairs = pairs.weighted(pairs.log_weight - np.log(prior.live.presence[pairs.track]))
    decided = prior.live.but(presence=alive.astype(float))
    options = Options(step, decided, pairs, sensed.log_kappa[pairs.column], parents)
    forced = sensed.log_kappa == -np.inf
    quota = _quotas(step, 1, parents.log_weight)
    children = ranked(
        options, parents, forced.sum(keepdims=True), quota=quota, distinct=UNLIMITED, most=step.cap
    )
    children, log_total = children.normalised()

    factors = with_ended(children, prior.factors.members.take(source, axis=0))
    live, association, factors = updated(options, factors, np.zeros(len(alive), bool))
    count = len(factors.members)
    certain = (live.kind == ENDED) & (totals(factors.members, np.ones(count), len(live)) == count)
    settled = NO_FACTORS
    if certain.any():
        settled = Factors.certain(np.flatnonzero(certain)[None])
        factors = replace(factors, members=only(factors.members, ~certain))

    log_evidence = log_total + sensed.log_kappa[~forced].sum() + math.log1p(-lost_in_prediction)
    at_least, about, at_most = (
        float(x[0]) for x in (children.at_least, children.about, children.at_most)
    )
    pruning = Pruning(
        step.number, count, at_least, at_most, lost_in_prediction, capped=about, worst=about
    )
    return Outcome(live, association, factors, settled, float(log_evidence), pruning)


def _quotas(step: Step, share: int, log_weight: Floats) -> Ints:
    if not step.is_capped:
        return np.full(len(log_weight), UNLIMITED)
    wanted = np.ceil(float(share * step.cap) * np.exp(log_weight))
    return np.minimum(np.maximum(wanted, 1), UNLIMITED).astype(np.int64)


def _predicted(step: Step) -> tuple[Factors, Ints, float]:
    """The hypotheses of survivors and births, the prior one of each, and the share lost."""
    prior = step.prior
    live, before = prior.live, prior.factors
    row, survives = np.indices((len(live), 2)).reshape(2, -1)
    cost = -log(np.where(survives, live.presence[row], 1 - live.presence[row]))
    edges, order = packed(len(live), row, np.full(len(row), PRIVATE), cost, 0 * row)
    rows = only(before.members, live.kind == ALIVE)
    problems = Problems(rows, -before.log_weight, _quotas(step, 3, before.log_weight), before.first)
    found = rank(edges, problems, 0, UNLIMITED, MOST_ENTRIES // max(rows.shape[1], 1) + 1, np.inf)
    survivors = mapped(found.edges, np.where(survives, row, -1)[order])
    kept = float(log_sum(-found.cost))

    width = survivors.shape[1] + len(prior.newborn)
    require_room(len(survivors) * prior.offer.birth.subset_count() * width, step.number)
    born, log_birth = prior.offer.subsets
    each, subset = np.indices((len(survivors), len(born))).reshape(2, -1)
    newborn = mapped(born, prior.newborn).take(subset, axis=0)
    members = left_packed(np.hstack([survivors.take(each, axis=0), newborn]))
    log_weight = (-found.cost - kept)[each] + log_birth[subset]
    lost = 0.0 if found.ending[0] == COMPLETE else max(0.0, -math.expm1(kept))
    return Factors(members, log_weight, np.array([0, len(each)])), found.problem[each], lost
