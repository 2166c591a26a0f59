"""The order in which a cluster's vertices are summed out, and the terms of those sums.

The vertex with the fewest neighbours goes first, and those, its *scope*, then count as neighbours
of each other. It leaves a table of the summed weight of each subset of its scope that is matched to
vertices already gone. A subset is a bit mask. The first of the scope to go is its *parent*, which
joins its children's tables over disjoint subsets, and then makes its own choice.

A term is the row (factor, scope, source, free, target, size). For the i-th subset C of the mask
`scope`, and each subset S of the mask `free` that avoids C, it adds the values at factor + i times
that at source + S to that at target + C + S. A table's last term has its size, and the others 0.
"""

import numpy as np

from exact.association.graph import Graph
from settraj.base.arrays import Floats, Ints
from settraj.base.compiled import compiled_lean, sized

WIDEST = 20
"""The largest scope."""
MOST_ENTRIES = 2**23
"""The most entries in all the tables of one cluster. They take 64 MB for each pass."""
MOST_WORK = 2**26
"""The most multiplications in one pass over one cluster."""
COST_OF_LOGS = 8
"""The multiplications that an addition of logarithms counts as."""
LOG_RANGE = 600.0
"""How far the rest of a cluster may favour one entry of a table of odds over another."""

FIRST, LAST, END, WORK, IN_LOGS = range(5)
"""A cluster's plan: the range of its terms (none if it is too large), the end of its tables, its
multiplications, and whether it needs logarithms."""


def plan(graph: Graph, members: Ints, sizes: Ints) -> tuple[Ints, Ints]:
    """The terms, and each cluster's plan. `members` lists the clusters' vertices in turn.

    Positions count the vertices' weights, the links' weights, a 1, and then one cluster's tables.
    """
    start, vertex, neighbour, link, _ = graph.adjacency
    vertices, steps = len(members), 20 * (len(members) + len(link))
    order, rank, head, mark, child, sibling, table, bit = np.full((8, vertices), -1)
    scopes, bounds = np.empty(WIDEST * vertices, np.int64), np.zeros(vertices + 1, np.int64)
    lists = np.empty((len(link) + WIDEST**2 * sizes.max(initial=0), 2), np.int64)
    degree = np.diff(start)
    # A vertex's being matched or not changes the rest of the sum by at most 1 + its links' odds.
    reach = np.zeros(vertices)
    np.maximum.at(reach, vertex, graph.log_odds[link])
    reach = np.where(graph.log_alone > -np.inf, reach + np.log1p(degree), np.inf)
    ordering = order, rank, scopes, bounds
    sized(_order, steps)(start, neighbour, members, sizes, degree, head, mark, lists, *ordering)
    terms = np.empty((3 * vertices + len(graph.track), 6), np.int64)
    plans, tree = np.zeros((len(sizes), 5), np.int64), (child, sibling, table, bit)
    write = sized(_write_terms, steps)
    write(start, neighbour, link, sizes, reach, *ordering, *tree, np.empty(vertices), terms, plans)
    return terms, plans


@compiled_lean
def _order(
    start: Ints,
    neighbour: Ints,
    members: Ints,
    sizes: Ints,
    degree: Ints,
    head: Ints,
    mark: Ints,
    lists: Ints,
    order: Ints,
    rank: Ints,
    scopes: Ints,
    bounds: Ints,
) -> None:
    """Fill in the `order`, each vertex's `rank` in it, and by rank the `bounds` of its scope.

    The order of a cluster stops short if a scope would be too wide. Each vertex's neighbours are a
    linked list from its `head`, whose rows in `lists` are a vertex and the next row.
    """
    end = stored = stamp = 0
    for size in sizes:
        done, end, rows = end, end + size, 0
        for v in members[done:end]:
            for entry in range(start[v], start[v + 1]):
                lists[rows, 0], lists[rows, 1], head[v] = neighbour[entry], head[v], rows
                rows += 1
        while done < end:
            least = WIDEST + 1
            for v in members[end - size : end]:
                least = min(least, degree[v]) if rank[v] < 0 else least
            if least > WIDEST:
                break
            for v in members[end - size : end]:
                if rank[v] >= 0 or degree[v] > least:
                    continue
                order[done], rank[v], bounds[done], row = v, done, stored, head[v]
                while row >= 0:
                    if rank[lists[row, 0]] < 0:
                        scopes[stored] = lists[row, 0]
                        stored += 1
                    row = lists[row, 1]
                for u in scopes[bounds[done] : stored]:
                    stamp, row = stamp + 1, head[u]
                    mark[u], degree[u] = stamp, degree[u] - 1
                    while row >= 0:
                        mark[lists[row, 0]], row = stamp, lists[row, 1]
                    for other in scopes[bounds[done] : stored]:
                        if mark[other] != stamp:
                            lists[rows, 0], lists[rows, 1], head[u] = other, head[u], rows
                            rows, degree[u] = rows + 1, degree[u] + 1
                done += 1
                bounds[done] = stored


@compiled_lean
def _write_terms(
    start: Ints,
    neighbour: Ints,
    link: Ints,
    sizes: Ints,
    reach: Floats,
    order: Ints,
    rank: Ints,
    scopes: Ints,
    bounds: Ints,
    child: Ints,
    sibling: Ints,
    table: Ints,
    bit: Ints,
    filled: Floats,
    terms: Ints,
    plans: Ints,
) -> None:
    """Write the `terms` and the `plans`.

    Each vertex has its latest `child`, the `sibling` before it, the position of its `table`, and a
    bound on how many entries of that are `filled`. The later a vertex goes, the lower its `bit`.
    """
    count, end, one = 0, 0, len(order) + len(link) // 2
    for c in range(len(sizes)):
        end += sizes[c]
        plans[c, FIRST] = plans[c, LAST] = count
        if order[end - 1] < 0:
            continue
        unused, work, in_logs = one + 1, 0.0, False
        for turn in range(end - sizes[c], end):
            v, scope = order[turn], scopes[bounds[turn] : bounds[turn + 1]]
            own, spread, parent = 1 << len(scope), reach[v], -1
            for u in scope:
                bit[u], spread = 1, spread + reach[u]
                for other in scope:
                    bit[u] <<= 1 if rank[other] > rank[u] else 0
                parent = u if 2 * bit[u] == own else parent
            bit[v], in_logs = own, in_logs or spread > LOG_RANGE
            source, seen, subsets, entries, joined = one, 0, 1.0, 1.0, child[v]
            while joined >= 0:
                mask, pairs, before = 0, subsets, subsets
                for u in scopes[bounds[rank[joined]] : bounds[rank[joined] + 1]]:
                    mask |= bit[u]
                    pairs *= 1.5 if seen & bit[u] else 2.0
                    subsets *= 1.0 if seen & bit[u] else 2.0
                row = table[joined], mask, source, seen, unused, 2 * own
                for column in range(6):
                    terms[count, column] = row[column]
                work += min(pairs, filled[joined] * before) + 4 * own
                source, seen, unused, count = unused, seen | mask, unused + 2 * own, count + 1
                entries, joined = min(entries * filled[joined], subsets), sibling[joined]
            # The vertex takes a link, or is matched already, or is alone.
            first, seen, matched = count, seen & ~own, seen & own
            for entry in range(start[v], start[v + 1]):
                u, weight = neighbour[entry], len(order) + link[entry]
                if rank[u] > turn:
                    row = weight, 0, source, seen & ~bit[u], unused + bit[u], 0
                    for column in range(6):
                        terms[count, column] = row[column]
                    count += 1
            for weight, half in ((one, own), (v, 0)):
                if matched or not half:
                    row = weight, 0, source + half, seen, unused, 0 if half else own
                    for column in range(6):
                        terms[count, column] = row[column]
                    count += 1
            work += (count - first) * subsets / 2 + 2 * own
            table[v], filled[v], unused = unused, entries * (count - first), unused + own
            if parent >= 0:
                sibling[v], child[parent] = child[parent], v
        if unused - one <= MOST_ENTRIES and work * (COST_OF_LOGS if in_logs else 1) <= MOST_WORK:
            plans[c, LAST], plans[c, END], plans[c, WORK] = count, unused, int(work)
            plans[c, IN_LOGS] = in_logs
