"""One shortest augmenting path: the step from which Murty's method builds every assignment.

Every row must take one of its edges. An edge names a column that only one row may take, or
`PRIVATE`; a row may have several edges to one column.

A solution is the edge that each row has `taken`, with a `dual` value for its column.
Free columns all have the dual value 0, so the search treats them as one node.
"""

from typing import NamedTuple

import numpy as np

from settraj.base.arrays import Floats, Ints
from settraj.base.compiled import compiled_helper

PRIVATE = -1
_FREE, NOBODY = -2, -1
_FROM_ROW, _BY_EDGE, _IS_FINAL = range(3)
PROBLEM, FIRST, BANNED, MORE_BANS = range(4)
"""The columns of `nodes`, which has a row for each subproblem: the problem that it restricts, its
first row that is not fixed, an edge that it forbids, and the node that forbids more, or -1."""


class Edges(NamedTuple):
    """The options of every row, cheapest first: row r has those from `first[r]` to `first[r + 1]`.

    Solutions whose edges have the same sum of `signature` count as one against
    `Limits.distinct`.
    """

    first: Ints
    column: Ints
    cost: Floats
    signature: Ints


@compiled_helper
def _holder(edges: Edges, owner: Ints, taken: Ints, i: int, e: int) -> int:
    """Which of a problem's rows holds the column of edge e, where e is an option of its i-th."""
    if edges.column[e] == PRIVATE:
        return i if taken[i] == e else NOBODY
    return owner[edges.column[e]]


@compiled_helper
def _is_banned(nodes: Ints, node: int, e: int) -> bool:
    """Whether this subproblem of Murty's method forbids edge e."""
    while node >= 0:
        if nodes[node, BANNED] == e:
            return True
        node = nodes[node, MORE_BANS]
    return False


@compiled_helper
def set_owners(edges: Edges, owner: Ints, taken: Ints, size: int, mark: bool) -> None:
    """Mark the columns that a solution takes with their rows, or clear those marks."""
    for i in range(size):
        if edges.column[taken[i]] != PRIVATE:
            owner[edges.column[taken[i]]] = i if mark else NOBODY


@compiled_helper
def augment(
    edges: Edges, rows: Ints, size: int, start: int, nodes: Ints, node: int,
    taken: Ints, dual: Floats, owner: Ints, distance: Floats, way: Ints,
) -> bool:  # fmt: skip
    """Find the row at `start` an edge, by Dijkstra's method on reduced costs.

    With `start` == `size` the row is new, and the path ends at a free column. Otherwise it has
    given up its column, the rows before it are fixed, and the path must end at that column:
    either a row takes it, or it goes free while a free column is taken.

    The problem has the first `size` of `rows`, and is subproblem `node` of `nodes`. `taken` and
    `dual` are changed in place, and the result says whether a path exists. The rest is scratch
    space. A column is known by the row that holds it. `distance` is the length of the shortest path
    to it, and the three rows of `way` are that path's last row, its last edge, and whether it is
    final.
    """
    is_new = start == size
    first, free = (0 if is_new else start), len(distance) - 1
    set_owners(edges, owner, taken, size, True)
    for j in range(first, size):
        distance[j], way[_IS_FINAL, j] = np.inf, 0
    distance[free], way[_IS_FINAL, free] = np.inf, 0
    i, goal, reached = start, (free if is_new else start), 0.0
    while True:
        if i == free:
            for j in range(first, size):
                if not way[_IS_FINAL, j] and reached - dual[j] < distance[j]:
                    distance[j], way[_FROM_ROW, j] = reached - dual[j], _FREE
        else:
            base = reached if i == size else reached - edges.cost[taken[i]] + dual[i]
            for e in range(edges.first[rows[i]], edges.first[rows[i] + 1]):
                j = _holder(edges, owner, taken, i, e)
                if 0 <= j < first or (_is_banned(nodes, node, e) if i == start else j == i):
                    continue
                j, length = (
                    (free, base + edges.cost[e]) if j < 0 else (j, base + edges.cost[e] - dual[j])
                )
                if not way[_IS_FINAL, j] and length < distance[j]:
                    distance[j], way[_FROM_ROW, j], way[_BY_EDGE, j] = length, i, e
                if j == free:  # dearer edges cannot beat going through a free column
                    break
        i, reached = free, np.inf if way[_IS_FINAL, free] else distance[free]
        for j in range(first, size):
            if not way[_IS_FINAL, j] and distance[j] < reached:
                i, reached = j, distance[j]
        if reached == np.inf or i == goal:
            break
        way[_IS_FINAL, i] = 1
    set_owners(edges, owner, taken, size, False)
    if reached == np.inf:
        return False
    shift = distance[free] - reached if way[_IS_FINAL, free] else 0.0
    for j in range(first, size):
        dual[j] += (distance[j] - reached if way[_IS_FINAL, j] else 0.0) - shift
    j, carried = goal, (0.0 if is_new else dual[goal])
    while True:
        if way[_FROM_ROW, j] == _FREE:
            j, carried = free, 0.0
        i = way[_FROM_ROW, j]
        taken[i], dual[i], carried = way[_BY_EDGE, j], carried, dual[i]
        if i == start:
            return True
        j = i


@compiled_helper
def least_extra(edges: Edges, rows: Ints, i: int, taken: Ints, dual: Floats, owner: Ints) -> float:
    """A lower bound on what it costs to move the row at i, with the rows before it fixed."""
    least = np.inf
    for e in range(edges.first[rows[i]], edges.first[rows[i] + 1]):
        j = _holder(edges, owner, taken, i, e)
        if j < 0 or j > i or (j == i and e != taken[i]):
            least = min(least, edges.cost[e] - (dual[j] if j >= 0 else 0.0))
        if j < 0:
            break
    return max(least - edges.cost[taken[i]] + dual[i], 0.0)
