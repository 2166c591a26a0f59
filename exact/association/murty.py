"""Murty's ranked assignments, for many problems in one queue, with the dual variables reused.

Once the best assignment is listed, the others fall into subproblems: for each row, those that agree
with it on the earlier rows and differ in that one. A subproblem differs from its solved parent by
one forbidden edge, so one shortest augmenting path solves it (Miller, Stone and Cox, 1997). It
waits in the queue under a lower bound, and is solved only when it might be next.
"""

import heapq
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from exact.association.augmenting import (
    BANNED,
    FIRST,
    MORE_BANS,
    NOBODY,
    PROBLEM,
    Edges,
    augment,
    least_extra,
    set_owners,
)
from settraj.base.arrays import Floats, Ints
from settraj.base.compiled import compiled, compiled_helper

UNLIMITED = 2**62
COMPLETE, CAPPED, TOO_COSTLY = range(3)
"""Why a list of solutions ended: none was left, a limit on their number, or one on their cost."""
_SOLVED, _ROOT = -2, -1
_SIGNATURE, _BELOW, _ABOVE = range(MORE_BANS + 1, MORE_BANS + 4)
"""More columns of `nodes`: a group's listed solutions form a binary search tree by signature."""


class Problems(NamedTuple):
    """Assignment problems. Those from `first[g]` to `first[g + 1]` share group g's ranked list.

    Problem p has the `rows[p]`, padded with -1. Its solutions cost `base[p]` more than their
    edges, and at most `quota[p]` of them are listed.
    """

    rows: Ints
    base: Floats
    quota: Ints
    first: Ints


class Limits(NamedTuple):
    """Where a ranked list ends.

    It has at most `most` solutions, with at most `distinct` different sums of their edges'
    signatures, and none that costs more than `cost_gap` above the first.
    """

    most: int
    distinct: int = UNLIMITED
    cost_gap: float = math.inf


class Ranking(NamedTuple):
    """Each solution's `problem`, `edges` and `cost`, group by group and cheapest first.

    For each group: the `ending` of its list, and two weights exp(-cost) of what was left out, as
    multiples of its best solution's. `omitted` is a lower bound: the solutions that were still in
    the queue at the end. `omitted_estimate` also counts those that a quota refused, and the
    subproblems that were never solved.
    """

    problem: Ints
    edges: Ints
    cost: Floats
    ending: Ints
    omitted: Floats
    omitted_estimate: Floats


@compiled
def rank(
    edges: Edges, problems: Problems, columns: int, limits: Limits, ceiling: Floats
) -> Ranking:
    """The cheapest solutions of each group of `problems`, whose `edges` name that many `columns`.

    A solution that costs more than its group's `ceiling` is impossible: neither listed nor omitted.

    The queue holds (cost, task, number). The task `_ROOT` is to solve the problem of that number,
    and `_SOLVED` is to list the solution in that row of `nodes`. A task i from 0 up is to solve
    that node's subproblem in which the rows before i stay and row i must move.
    """
    most, distinct, cost_gap = limits
    width, groups = problems.rows.shape[1], len(problems.first) - 1
    sizes, left = np.zeros(len(problems.rows), np.int64), problems.quota.copy()
    nodes, taken = np.empty((256, _ABOVE + 1), np.int64), np.empty((256, width), np.int64)
    dual, owner = np.empty((256, width)), np.full(columns, NOBODY)
    distance, way = np.empty(width + 1), np.empty((3, width + 1), np.int64)
    ending = np.zeros(groups, np.int64)
    omitted, omitted_estimate = np.zeros(groups), np.zeros(groups)
    # These start empty, but in a form that gives Numba their types.
    queue = [(0.0, 0, 0) for _ in range(0)]
    found, costs = [0 for _ in range(0)], [0.0 for _ in range(0)]
    count = len(found)
    for group in range(groups):
        for p in range(problems.first[group], problems.first[group + 1]):
            bound = problems.base[p]
            for row in problems.rows[p]:
                if row >= 0:
                    sizes[p] += 1
                    is_open = edges.first[row] < edges.first[row + 1]
                    bound += edges.cost[edges.first[row]] if is_open else np.inf
            if bound < np.inf:
                heapq.heappush(queue, (bound, _ROOT, p))
        listed, signatures, best = 0, 0, np.inf
        while len(queue) and queue[0][0] <= ceiling[group]:
            if queue[0][0] > best + cost_gap:
                ending[group] = TOO_COSTLY
                break
            cost, task, node = heapq.heappop(queue)
            p = node if task == _ROOT else nodes[node, PROBLEM]
            rows, size = problems.rows[p], sizes[p]
            if left[p] == 0:
                ending[group] = CAPPED
                omitted_estimate[group] += math.exp(best - cost)
            elif task == _SOLVED:
                nodes[node, _SIGNATURE] = 0
                for i in range(size):
                    nodes[node, _SIGNATURE] += edges.signature[taken[node, i]]
                signatures += _is_new(nodes, found[-listed] if listed else node, node)
                if listed == most or signatures > distinct:
                    heapq.heappush(queue, (cost, task, node))
                    ending[group] = CAPPED
                    break
                found.append(node)
                costs.append(cost)
                listed, best, left[p] = listed + 1, min(best, cost), left[p] - 1
                set_owners(edges, owner, taken[node], size, True)
                for i in range(nodes[node, FIRST], size):
                    extra = least_extra(edges, rows, i, taken[node], dual[node], owner)
                    if extra < np.inf:
                        heapq.heappush(queue, (cost + extra, i, node))
                set_owners(edges, owner, taken[node], size, False)
            else:
                if count == len(nodes):
                    nodes, taken, dual = _doubled(nodes), _doubled(taken), _doubled(dual)
                is_root = task == _ROOT
                for i in range(width):
                    taken[count, i] = -1 if is_root else taken[node, i]
                    dual[count, i] = 0.0 if is_root else dual[node, i]
                nodes[count, PROBLEM], nodes[count, FIRST] = p, max(task, 0)
                nodes[count, BANNED] = -1 if is_root else taken[node, task]
                nodes[count, MORE_BANS] = node if not is_root and nodes[node, FIRST] == task else -1
                for start in range(0 if is_root else task, size if is_root else task + 1):
                    if not augment(
                        edges, rows, start if is_root else size, start, nodes, count,
                        taken[count], dual[count], owner, distance, way,
                    ):  # fmt: skip
                        break
                else:
                    cost = problems.base[p]
                    for i in range(size):
                        cost += edges.cost[taken[count, i]]
                    heapq.heappush(queue, (cost, _SOLVED, count))
                    count += 1
        for cost, task, _ in queue:
            weight = math.exp(best - cost) if cost <= ceiling[group] else 0.0
            omitted_estimate[group] += weight
            omitted[group] += weight if task == _SOLVED else 0.0
        queue.clear()
    problem, solution = np.empty(len(found), np.int64), np.empty((len(found), width), np.int64)
    for s, node in enumerate(found):
        problem[s] = nodes[node, PROBLEM]
        for i in range(width):
            solution[s, i] = taken[node, i]
    return Ranking(problem, solution, np.array(costs), ending, omitted, omitted_estimate)


@compiled_helper
def _is_new(nodes: Ints, root: int, node: int) -> bool:
    """Add the `node` to the tree at `root`, unless that has its signature already.

    Signatures are hashes, so the tree needs no balancing. A `set` takes far longer to compile.
    """
    signature, nodes[node, _BELOW], nodes[node, _ABOVE] = nodes[node, _SIGNATURE], -1, -1
    while nodes[root, _SIGNATURE] != signature:
        side = _BELOW if signature < nodes[root, _SIGNATURE] else _ABOVE
        if nodes[root, side] < 0:
            nodes[root, side] = node
        root = nodes[root, side]
    return root == node


@compiled
def _doubled(table: NDArray[Any]) -> NDArray[Any]:
    """A copy of `table` with room for as many rows again."""
    larger = np.empty((2 * len(table), table.shape[1]), table.dtype)
    for i in range(len(table)):
        for j in range(table.shape[1]):
            larger[i, j] = table[i, j]
    return larger
