"""Lemma 2 (update) for whole hypotheses: the heaviest children of each cluster, by Murty's method.

A parent hypothesis is an assignment problem. Its tracks are the rows, the measurements are the
columns, and each track must choose one of its local hypotheses. A solution is a child.
"""

import math
from typing import NamedTuple

import numpy as np

from exact.association.assignment import packed
from exact.association.augmenting import PRIVATE
from exact.association.murty import COMPLETE, Limits, Problems, Ranking, rank
from exact.truncated.pruned.density.clusters import Clusters
from exact.truncated.pruned.density.tables import MOST_ENTRIES, mapped, require_room, row_sums
from exact.truncated.pruned.update.local_hypotheses import LocalHypotheses
from exact.truncated.pruned.update.losses import Omitted
from exact.truncated.pruned.update.step import NoHypothesis, SensorUpdate
from settraj.base.arrays import Floats, Ints
from settraj.base.compiled import compiled_lean
from settraj.base.lists import log_sums


class Children(NamedTuple):
    """The children that were ranked.

    Attributes
    ----------
    clusters
        Their hypotheses, whose members are local hypotheses. Weights sum to 1 in each cluster.
    parent
        For each child, the row of its parent.
    log_total
        The log of the product, over clusters, of what the weights summed to.
    omitted
        What each cluster's list leaves out.
    """

    clusters: Clusters
    parent: Ints
    log_total: float
    omitted: Omitted


def best_children(
    update: SensorUpdate, parents: Clusters, local: LocalHypotheses, log_background: Floats,
    forced: Ints, signature: Ints, limits: Limits, quota: Ints | None = None,
) -> Children:  # fmt: skip
    """Rank the children of all the `parents` of a cluster together, until `limits` end its list.

    The weight of each of the `local` hypotheses is divided by exp(`log_background`), the intensity
    of whatever else may cause its measurement; for a miss, that is 1. Where it is 0 the cluster
    must explain the measurement, and `forced` says how many of those each cluster has. Children
    whose local hypotheses have the same sum of `signature` count as one against the cap. A parent
    has no more children than its `quota`.
    """
    rows, is_forced = parents.members, log_background == -np.inf
    log_weight = local.log_weight - np.where(is_forced, 0.0, log_background)
    cost, ceiling = -log_weight, np.full(len(parents), np.inf)
    if np.count_nonzero(is_forced) + np.count_nonzero(forced):
        # Each such measurement earns a bonus that exceeds every other difference of costs, so only
        # the children that explain them all stay under the ceiling. Its margin is for rounding.
        largest = rows.shape[1] * np.abs(log_weight[log_weight > -np.inf]).max()
        bonus = 1 + np.ptp(parents.log_weight) + 2 * largest
        cost -= is_forced * bonus
        ceiling = largest - parents.log_weight.min() + 0.5 - (forced - 1e-12) * bonus
    tracks, column = len(update.prior.tracks), np.maximum(local.association - 1, PRIVATE)
    edges, order = packed(tracks, local.track, column, cost, signature)
    quota = np.full(len(rows), limits.most) if quota is None else quota
    problems = Problems(rows, -parents.log_weight, quota, parents.first)
    limits = limits._replace(most=min(limits.most, MOST_ENTRIES // max(rows.shape[1], 1) + 1))
    found = rank(edges, problems, len(update.scan.measurements), limits, ceiling)
    require_room(found.edges.size, update.step)

    parent, members = found.problem, mapped(found.edges, order)
    # The children come cluster by cluster, so each cluster's start is found by bisection.
    first = parent.searchsorted(parents.first)
    if np.count_nonzero(first[1:] == first[:-1]):
        raise NoHypothesis
    log_child = parents.log_weight[parent] + row_sums(members, log_weight)
    omitted = _omitted(
        problems, found, log_child, first, log_sums(log_weight[order], edges.first),
        update.prior.tracks.components.track, update.scan.log_outside,
    )  # fmt: skip
    children, log_total = Clusters(members, log_child, first).normalised()
    return Children(children, parent, log_total, omitted)


def _omitted(
    parents: Problems, found: Ranking, log_child: Floats, first_child: Ints,
    log_inside: Floats, track: Ints, log_outside: Floats,
) -> Omitted:  # fmt: skip
    """Bounds on the share of each cluster's weight that its list of children leaves out.

    `log_inside` is the total weight of each track's local hypotheses. `log_outside` is what the
    gate cut from each Gaussian component, which belongs to `track`. If tracks did not compete for
    measurements their totals would multiply, so that product bounds the weight of all children.
    """
    ungated = log_inside.copy()
    np.logaddexp.at(ungated, track, log_outside)
    bound = log_sums(row_sums(parents.rows, ungated) - parents.base, parents.first)
    gated_bound = log_sums(row_sums(parents.rows, log_inside) - parents.base, parents.first)
    at_least, estimate, at_most = np.empty((3, len(bound)))
    _shares(
        bound, gated_bound, log_sums(log_child, first_child), log_child[first_child[:-1]],
        found.ending, found.omitted, found.omitted_estimate, at_least, estimate, at_most,
    )  # fmt: skip
    return Omitted(found.ending, at_least, estimate, at_most)


@compiled_lean
def _shares(
    bound: Floats, gated_bound: Floats, kept: Floats, best: Floats,
    ending: Ints, omitted: Floats, missing: Floats,
    at_least: Floats, estimate: Floats, at_most: Floats,
) -> None:  # fmt: skip
    """Fill in the shares of `Omitted`, from each cluster's log weights and its `Ranking`."""
    for c in range(len(bound)):
        # A complete list loses only what the gate cut.
        counted = gated_bound[c] if ending[c] == COMPLETE else kept[c]
        log_lost = bound[c] + np.log(-math.expm1(min(counted - bound[c], 0.0)))
        listed = math.exp(kept[c] - best[c])
        at_least[c] = omitted[c] / (omitted[c] + listed)
        at_most[c] = max(1 / (1 + math.exp(kept[c] - log_lost)), at_least[c])
        estimate[c] = min(missing[c] / (missing[c] + listed), at_most[c])
