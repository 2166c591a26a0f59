"""The exact sum over the matchings of a sparse graph, one cluster at a time.

A cluster's vertices are taken in turn. The *frontier* is those taken that still have a neighbour to
come, and all that matters of the choices so far is the subset of it that is matched. A table holds
the summed weight of each subset, as a bit mask. Taking a vertex adds a bit, and its links fill the
new half. A vertex with no neighbour left is summed out. A backward pass gives the marginals.

The work grows as 2 to the size of the frontier, so the next vertex is the one that does most to
shrink it. Tables hold plain odds, which is many times faster than logarithms, wherever the odds
are so moderate that nothing that matters can underflow.
"""

import math
from typing import NamedTuple

import numpy as np

from exact.association.graph import Graph
from settraj.base.arrays import Bools, Floats, Ints
from settraj.base.compiled import compiled_lean, sized

MOST_ENTRIES = 2**23
"""The most entries in all the tables of one cluster. They take 64 MB for each pass."""
MOST_WORK = 2**25
"""The most multiplications in one pass over one cluster."""
COST_OF_LOGS = 8
"""The multiplications that an addition of logarithms counts as."""
WIDEST = 22
LOG_RANGE = 600.0
"""How far the rest of a cluster may favour one entry of a table of odds over another."""

# A term adds a weight times some entries of a table to some entries of the next. Its i-th pair of
# entries is i with a zero bit put in at a gap, plus an offset.
WEIGHT, COUNT, SOURCE, SOURCE_GAP, TARGET, TARGET_GAP, TABLE, SIZE = range(8)
"""A term's columns. The last two are the position and size of the table that it adds to."""
FIRST, LAST, ENTRIES, WORK, IN_LOGS = range(5)
"""A cluster's columns: the range of its terms (none if it is too large), and their needs."""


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
    """Sum each cluster that is small enough. Without `marginals`, only the totals are filled in."""
    start, vertex, neighbour, link, _ = graph.adjacency
    vertices, links = len(graph.log_alone), len(graph.log_link)
    cluster, members = clusters_of(graph)
    sizes = np.bincount(cluster)
    # A vertex's being matched or not changes the rest of the sum by at most 1 + its links' odds.
    reach = np.zeros(vertices)
    np.maximum.at(reach, vertex, graph.log_odds[link])
    reach += np.log1p(np.diff(start))
    reach[np.isneginf(graph.log_alone)] = np.inf
    terms = np.empty((3 * vertices + links, 8), dtype=np.int64)
    plans = np.zeros((len(sizes), 5), dtype=np.int64)
    state = np.diff(start), np.full(vertices, -1), np.empty(WIDEST + 1, dtype=np.int64)
    plan = sized(_plan, 30 * (vertices + links))
    plan(start, neighbour, link, members, sizes, reach, *state, np.zeros(vertices), terms, plans)

    in_logs: Bools = plans[cluster, IN_LOGS] > 0
    weights = np.concatenate([graph.log_alone, graph.log_link, [0.0]])
    with np.errstate(over="ignore"):
        odds = np.concatenate([np.ones(vertices), np.exp(graph.log_odds), [1.0]])
    totals, shares = np.full(len(sizes), np.nan), np.full(len(weights), np.nan)
    tables = np.empty((1 + marginals, plans[:, ENTRIES].max(initial=0)))
    passes = sized(_passes, 4 * plans[:, WORK].sum() + 10 * len(terms))
    passes(
        terms,
        plans,
        weights,
        odds,
        tables[0],
        tables[-1],
        marginals,
        np.empty(len(terms)),
        totals,
        shares,
    )
    totals += np.bincount(cluster, np.where(in_logs, 0.0, graph.log_alone))
    return Sums(cluster, totals, shares[:vertices], shares[vertices:-1])


def clusters_of(graph: Graph) -> tuple[Ints, Ints]:
    """Each vertex's cluster, and the vertices by cluster, each in breadth-first order."""
    start, _, neighbour, _, _ = graph.adjacency
    cluster, members = np.full((2, len(graph.log_alone)), -1)
    sized(_search, len(cluster) + len(neighbour))(start, neighbour, cluster, members)
    return cluster, members


@compiled_lean
def _search(start: Ints, neighbour: Ints, cluster: Ints, members: Ints) -> None:
    found = visited = count = 0
    for root in range(len(cluster)):
        if cluster[root] < 0:
            cluster[root], members[found] = count, root
            found += 1
            while visited < found:
                v = members[visited]
                visited += 1
                for entry in range(start[v], start[v + 1]):
                    if cluster[neighbour[entry]] < 0:
                        cluster[neighbour[entry]], members[found] = count, neighbour[entry]
                        found += 1
            count += 1


@compiled_lean
def _plan(
    start: Ints,
    neighbour: Ints,
    link: Ints,
    members: Ints,
    sizes: Ints,
    reach: Floats,
    waiting: Ints,
    bit: Ints,
    frontier: Ints,
    gain: Floats,
    terms: Ints,
    plans: Ints,
) -> None:
    """Choose the order of each cluster's vertices, and write its `terms` and its row of `plans`.

    `waiting` counts each vertex's neighbours that are still to come. `bit` is its place in the
    `frontier`, or -1 before it is taken. A term's weight is a vertex, a link after the vertices,
    or -1 for a weight of one.
    """
    count = end = 0
    for c in range(len(sizes)):
        end += sizes[c]
        first, v, width, table, work, in_logs = count, members[end - 1], 0, 0, 0, False
        while v >= 0 and width < WIDEST:
            size = 1 << width
            terms[count, WEIGHT], terms[count, COUNT] = -1, size
            terms[count, SOURCE], terms[count, TARGET] = table, table + size
            terms[count, SOURCE_GAP] = terms[count, TARGET_GAP] = width
            terms[count, TABLE], terms[count, SIZE] = table + size, 2 * size
            count += 1
            for entry in range(start[v], start[v + 1]):
                u = neighbour[entry]
                waiting[u] -= 1
                if bit[u] >= 0:
                    terms[count, WEIGHT], terms[count, COUNT] = len(bit) + link[entry], size // 2
                    terms[count, SOURCE] = table
                    terms[count, TARGET] = table + 2 * size + (1 << bit[u])
                    terms[count, SOURCE_GAP] = terms[count, TARGET_GAP] = bit[u]
                    terms[count, TABLE], terms[count, SIZE] = table + size, 2 * size
                    count += 1
                    work += size // 2
            frontier[width], bit[v] = v, width
            width, table, work = width + 1, table + size, work + 4 * size
            spread = 0.0
            for place in range(width - 1, -1, -1):
                u = frontier[place]
                spread += reach[u]
                if waiting[u] == 0:
                    size = 1 << width
                    for matched in range(2):
                        terms[count, WEIGHT], terms[count, COUNT] = -1 if matched else u, size // 2
                        terms[count, SOURCE] = table + (matched << place)
                        terms[count, SOURCE_GAP], terms[count, TARGET_GAP] = place, width
                        terms[count, TARGET] = terms[count, TABLE] = table + size
                        terms[count, SIZE] = size // 2
                        count += 1
                    width, table = width - 1, table + size
                    for later in range(place, width):
                        frontier[later] = frontier[later + 1]
                        bit[frontier[later]] = later
            in_logs = in_logs or spread > LOG_RANGE
            if table > MOST_ENTRIES or work * (COST_OF_LOGS if in_logs else 1) > MOST_WORK:
                break
            # A vertex gains its share of freeing each neighbour. One that need not stay is first.
            for place in range(width):
                u = frontier[place]
                for entry in range(start[u], start[u + 1]):
                    gain[neighbour[entry]] += 1 / waiting[u]
            v, best = -1, -math.inf
            for place in range(width):
                for entry in range(start[frontier[place]], start[frontier[place] + 1]):
                    u = neighbour[entry]
                    score = gain[u] + (WIDEST if waiting[u] == 0 else 0)
                    if bit[u] < 0 and gain[u] > 0 and score > best:
                        v, best = u, score
                    gain[u] = 0.0
        if v >= 0:
            count = first
        else:
            plans[c, ENTRIES], plans[c, WORK], plans[c, IN_LOGS] = table + 1, work, in_logs
        plans[c, FIRST], plans[c, LAST] = first, count


@compiled_lean
def _passes(
    terms: Ints,
    plans: Ints,
    log_weights: Floats,
    odds: Floats,
    forward: Floats,
    backward: Floats,
    marginals: bool,
    scale: Floats,
    totals: Floats,
    shares: Floats,
) -> None:
    """Fill in each cluster's log total, and the log share of it that has each weight as a factor.

    A table of odds is divided by its sum, whose inverse is kept as the `scale` of its terms.
    """
    for c in range(len(plans)):
        first, last, in_logs = plans[c, FIRST], plans[c, LAST], plans[c, IN_LOGS] > 0
        if first == last:
            continue
        zero, one = (-math.inf, 0.0) if in_logs else (0.0, 1.0)
        end, total = plans[c, ENTRIES] - 1, 0.0
        for i in range(end + 1):
            forward[i] = zero
        forward[0], begun = one, first
        for t in range(first, last):
            source, target = terms[t, SOURCE], terms[t, TARGET]
            source_high, target_high = -1 << terms[t, SOURCE_GAP], -1 << terms[t, TARGET_GAP]
            weight = log_weights[terms[t, WEIGHT]] if in_logs else odds[terms[t, WEIGHT]]
            for i in range(terms[t, COUNT]):
                before, to = forward[source + i + (i & source_high)], target + i + (i & target_high)
                if not in_logs:
                    forward[to] += weight * before
                elif weight + before > zero:
                    term, gap = weight + before, abs(weight + before - forward[to])
                    forward[to] = max(term, forward[to]) + math.log1p(math.exp(-gap))
            if not in_logs and (t + 1 == last or terms[t + 1, TABLE] != terms[t, TABLE]):
                summed = 0.0
                for i in range(terms[t, TABLE], terms[t, TABLE] + terms[t, SIZE]):
                    summed += forward[i]
                inverse, total = 1 / summed, total + math.log(summed)
                for i in range(terms[t, TABLE], terms[t, TABLE] + terms[t, SIZE]):
                    forward[i] *= inverse
                for i in range(begun, t + 1):
                    scale[i] = inverse
                begun = t + 1
        totals[c] = forward[end] if in_logs else total
        if not marginals or totals[c] == -math.inf:
            continue
        for i in range(end):
            backward[i] = zero
        backward[end] = -totals[c] if in_logs else 1.0
        for t in range(last - 1, first - 1, -1):
            source, target, share = terms[t, SOURCE], terms[t, TARGET], 0.0
            source_high, target_high = -1 << terms[t, SOURCE_GAP], -1 << terms[t, TARGET_GAP]
            weight = log_weights[terms[t, WEIGHT]] if in_logs else odds[terms[t, WEIGHT]] * scale[t]
            for i in range(terms[t, COUNT]):
                to, after = source + i + (i & source_high), backward[target + i + (i & target_high)]
                if not in_logs:
                    backward[to] += weight * after
                    share += weight * after * forward[to]
                elif weight + after > zero:
                    term, gap = weight + after, abs(weight + after - backward[to])
                    backward[to] = max(term, backward[to]) + math.log1p(math.exp(-gap))
                    share += math.exp(min(term + forward[to], 0.0))
            shares[terms[t, WEIGHT]] = math.log(share) if share > 0 else -math.inf
