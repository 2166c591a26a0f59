"""The exact sum over the matchings of a sparse graph, by variable elimination.

`elimination_plan` turns each cluster into a list of terms, each of which adds products of earlier
values to a table. A forward pass over them gives the cluster's total. A backward pass gives its
derivative by each weight, and so the marginals.

Tables hold plain odds, which is many times faster than logarithms, wherever the odds are so
moderate that nothing that matters can underflow.
"""

import math
from typing import NamedTuple

import numpy as np

from exact.association.elimination_plan import END, FIRST, IN_LOGS, LAST, WORK, plan
from exact.association.graph import Graph, clusters_of
from settraj.base.arrays import Floats, Ints
from settraj.base.compiled import compiled_lean, sized
from settraj.base.logarithms import log


class Sums(NamedTuple):
    """The sums of a graph's clusters. Those that are too large have NaN throughout."""

    cluster: Ints
    """For each vertex, its cluster."""
    log_total: Floats
    """For each cluster, the log of the summed weight of its matchings."""
    log_alone: Floats
    """For each vertex, the log probability that it is alone."""
    log_link: Floats
    """For each link, its log probability."""


def sum_matchings(graph: Graph, marginals: bool = True) -> Sums:
    """Sum each cluster that is small enough. Without `marginals`, only the totals mean anything."""
    cluster, members = clusters_of(graph)
    terms, plans = plan(graph, members, np.bincount(cluster))
    vertices, one = len(cluster), len(cluster) + len(graph.track)
    owner = np.append(cluster, cluster[graph.track])
    in_logs = plans[owner, IN_LOGS] > 0
    values = np.empty(plans[:, END].max(initial=one + 1))
    odds = np.append(np.ones(vertices), np.exp(np.minimum(graph.log_odds, 700)))
    values[:one] = weights = np.where(in_logs, np.append(graph.log_alone, graph.log_link), odds)
    slopes, totals = np.empty(len(values) if marginals else 0), np.full(len(plans), np.nan)
    slopes[:one] = np.nan
    passes = sized(_passes, 4 * plans[:, WORK].sum() + 10 * len(terms))
    passes(terms, plans, one, values, slopes, np.empty(len(terms)), totals)
    totals += np.bincount(cluster, np.where(in_logs[:vertices], 0.0, graph.log_alone))
    shares = np.full(one, np.nan)
    if marginals:
        shares[in_logs] = weights[in_logs] + slopes[:one][in_logs]
        shares[~in_logs] = log(weights[~in_logs] * slopes[:one][~in_logs])
    return Sums(cluster, totals, shares[:vertices], shares[vertices:])


@compiled_lean
def _passes(
    terms: Ints,
    plans: Ints,
    one: int,
    values: Floats,
    slopes: Floats,
    scale: Floats,
    totals: Floats,
) -> None:
    """Fill in each cluster's log total, and if there are `slopes`, its derivative by each value.

    The `values` are the weights, a 1 at position `one`, and then one cluster's tables. A table of
    odds is scaled to a sum of 1 when its last term is in.
    """
    for c in range(len(plans)):
        first, last, end = plans[c, FIRST], plans[c, LAST], plans[c, END]
        if first == last:
            continue
        in_logs, total = plans[c, IN_LOGS] > 0, 0.0
        zero, values[one] = (-math.inf, 0.0) if in_logs else (0.0, 1.0)
        for i in range(one + 1, end):
            values[i] = zero
        for t in range(first, last):
            factor, scope, source, free, target, size = terms[t]
            taken = 0
            while True:
                weight, rest = values[factor], free & ~taken
                subset = rest if weight > zero else -1
                while subset >= 0:
                    before, to = values[source + subset], target + taken + subset
                    if not in_logs:
                        values[to] += weight * before
                    elif before > zero:
                        term, gap = weight + before, abs(weight + before - values[to])
                        values[to] = max(term, values[to]) + math.log1p(math.exp(-gap))
                    subset = (subset - 1) & rest if subset else -1
                factor, taken = factor + 1, (taken - scope) & scope
                if taken == 0:
                    break
            if size and not in_logs:
                summed = 0.0
                for i in range(target, target + size):
                    summed += values[i]
                scale[t], total = 1 / summed, total + math.log(summed)
                for i in range(target, target + size):
                    values[i] *= scale[t]
        totals[c] = values[end - 1] if in_logs else total
        if len(slopes) == 0 or totals[c] == -math.inf:
            continue
        for i in range(one, end):
            slopes[i] = zero
        slopes[end - 1] = -totals[c] if in_logs else 1.0
        for t in range(last - 1, first - 1, -1):
            factor, scope, source, free, target, size = terms[t]
            for i in range(target, target + (0 if in_logs else size)):
                slopes[i] *= scale[t]
            taken = 0
            while True:
                weight, rest, slope = values[factor], free & ~taken, 0.0
                subset = rest if weight > zero else -1
                while subset >= 0:
                    after, to = slopes[target + taken + subset], source + subset
                    if not in_logs:
                        slopes[to] += weight * after
                        slope += after * values[to]
                    elif after > zero:
                        term, gap = weight + after, abs(weight + after - slopes[to])
                        slopes[to] = max(term, slopes[to]) + math.log1p(math.exp(-gap))
                        slope += math.exp(min(term + values[to], 0.0))
                    subset = (subset - 1) & rest if subset else -1
                if in_logs:
                    slope = math.log(slope) - weight if slope > 0 else zero
                slopes[factor] = slope
                factor, taken = factor + 1, (taken - scope) & scope
                if taken == 0:
                    break
