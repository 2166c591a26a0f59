"""Murty's ranked assignments, for many problems in one queue, with the dual variables reused.

Once the best assignment is listed, the others fall into subproblems: for each row, those that agree
with it on the earlier rows and differ in that one. A subproblem differs from its solved parent by
one forbidden edge, so one shortest augmenting path solves it (Miller, Stone and Cox, 1997). It
waits in the queue under a lower bound, and is solved only when it might be next.
"""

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
from settraj.base.compiled import compiled_helper, compiled_lean
from settraj.base.heaps import pop, push

UNLIMITED = 2**62
COMPLETE, CAPPED, TOO_COSTLY = range(3)
"""Why a list of solutions ended: none was left, a limit on their number, or one on their cost."""
_SOLVED, _ROOT = -2, -1
_SIGNATURE, _BELOW, _ABOVE = range(MORE_BANS + 1, MORE_BANS + 4)
"""More columns of `nodes`: a group's listed solutions form a binary search tree by signature."""
_ROOM = 256
"""The tables of a search start with this many rows, and two more for each problem."""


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


def rank(
    edges: Edges, problems: Problems, columns: int, limits: Limits, ceiling: Floats
) -> Ranking:
    """The cheapest solutions of each group of `problems`, whose `edges` name that many `columns`.

    A solution that costs more than its group's `ceiling` is impossible: neither listed nor omitted.
    """
    (count, width), groups = problems.rows.shape, len(problems.first) - 1
    room = _ROOM + 2 * count
    nodes, found = np.empty((room, _ABOVE + 1), np.int64), np.empty(room, np.int64)
    queue = np.empty((room, 3))
    taken, dual, costs = np.empty((room, width), np.int64), np.empty((room, width)), np.empty(room)
    sizes, left, owner = np.zeros(count, np.int64), problems.quota.copy(), np.full(columns, NOBODY)
    distance, way = np.empty(width + 1), np.empty((3, width + 1), np.int64)
    ending, omitted, estimate = np.zeros(groups, np.int64), np.zeros(groups), np.zeros(groups)
    group, queued, solved, total, listed, signatures, best = 0, 0, 0, 0, 0, 0, math.inf
    while True:
        group, queued, solved, total, listed, signatures, best = _search(
            edges, problems.rows, problems.base, problems.first, *limits, ceiling,
            queue, nodes, taken, dual, sizes, left, owner, distance, way,
            found, costs, ending, omitted, estimate,
            group, queued, solved, total, listed, signatures, best,
        )  # fmt: skip
        if group == groups:
            break
        if solved == len(nodes):
            nodes, found = _doubled(nodes), _doubled(found)
            taken, dual, costs = _doubled(taken), _doubled(dual), _doubled(costs)
        else:
            queue = _doubled(queue)
    problem, solution = nodes[found[:total], PROBLEM], taken.take(found[:total], axis=0)
    return Ranking(problem, solution, costs[:total], ending, omitted, estimate)


def _doubled(table: NDArray[Any]) -> NDArray[Any]:
    """A copy of `table` with room for as many rows again."""
    larger = np.empty((2 * len(table), *table.shape[1:]), table.dtype)
    larger[: len(table)] = table
    return larger


@compiled_lean
def _search(
    edges: Edges, table: Ints, base: Floats, first: Ints,
    most: int, distinct: int, cost_gap: float, ceiling: Floats,
    queue: Floats, nodes: Ints, taken: Ints, dual: Floats,
    sizes: Ints, left: Ints, owner: Ints, distance: Floats, way: Ints,
    found: Ints, costs: Floats, ending: Ints, omitted: Floats, estimate: Floats,
    group: int, queued: int, solved: int, total: int, listed: int, signatures: int, best: float,
) -> tuple[int, int, int, int, int, int, float]:  # fmt: skip
    """The loop of `rank`, until it ends or runs out of room. `table` has the problems' rows.

    It goes on from its last seven arguments, and returns their new values: the `group` in hand,
    the rows in use of `queue`, `nodes` and `found`, and that group's number of solutions, of
    signatures, and least cost. `left` is what remains of each problem's quota.

    The queue holds (cost, task, number). The task `_ROOT` is to solve the problem of that number,
    and `_SOLVED` is to list the solution in that row of `nodes`. A task i from 0 up is to solve
    that node's subproblem in which the rows before i stay and row i must move.
    """
    width = table.shape[1]
    while group < len(ending):
        if not queued:
            listed, signatures, best = 0, 0, np.inf
            for p in range(first[group], first[group + 1]):
                bound = base[p]
                for i in range(width):
                    row = table[p, i]
                    if row >= 0:
                        sizes[p] += 1
                        is_open = edges.first[row] < edges.first[row + 1]
                        bound += edges.cost[edges.first[row]] if is_open else np.inf
                if bound < np.inf:
                    queued = push(queue, queued, bound, _ROOT, p)
        while queued and queue[0, 0] <= ceiling[group]:
            if queue[0, 0] > best + cost_gap:
                ending[group] = TOO_COSTLY
                break
            if solved == len(nodes) or queued + width > len(queue):
                return group, queued, solved, total, listed, signatures, best
            queued, cost, task, node = pop(queue, queued)
            p = node if task == _ROOT else nodes[node, PROBLEM]
            rows, size = table[p], sizes[p]
            if left[p] == 0:
                ending[group] = CAPPED
                estimate[group] += math.exp(best - cost)
            elif task == _SOLVED:
                own, own_dual, nodes[node, _SIGNATURE] = taken[node], dual[node], 0
                for i in range(size):
                    nodes[node, _SIGNATURE] += edges.signature[own[i]]
                signatures += _is_new(nodes, found[total - listed] if listed else node, node)
                if listed == most or signatures > distinct:
                    queued, ending[group] = push(queue, queued, cost, task, node), CAPPED
                    break
                found[total], costs[total], total = node, cost, total + 1
                listed, best, left[p] = listed + 1, min(best, cost), left[p] - 1
                set_owners(edges, owner, own, size, True)
                for i in range(nodes[node, FIRST], size):
                    extra = least_extra(edges, rows, i, own, own_dual, owner)
                    if extra < np.inf:
                        queued = push(queue, queued, cost + extra, i, node)
                set_owners(edges, owner, own, size, False)
            else:
                is_root, new = task == _ROOT, solved
                for i in range(width):
                    taken[new, i] = -1 if is_root else taken[node, i]
                    dual[new, i] = 0.0 if is_root else dual[node, i]
                nodes[new, PROBLEM], nodes[new, FIRST] = p, max(task, 0)
                nodes[new, BANNED] = -1 if is_root else taken[node, task]
                nodes[new, MORE_BANS] = node if not is_root and nodes[node, FIRST] == task else -1
                for start in range(0 if is_root else task, size if is_root else task + 1):
                    if not augment(
                        edges, rows, start if is_root else size, start, nodes, new,
                        taken[new], dual[new], owner, distance, way,
                    ):  # fmt: skip
                        break
                else:
                    cost = base[p]
                    for i in range(size):
                        cost += edges.cost[taken[new, i]]
                    queued, solved = push(queue, queued, cost, _SOLVED, new), solved + 1
        for i in range(queued):
            weight = math.exp(best - queue[i, 0]) if queue[i, 0] <= ceiling[group] else 0.0
            estimate[group] += weight
            omitted[group] += weight if queue[i, 1] == _SOLVED else 0.0
        group, queued = group + 1, 0
    return group, queued, solved, total, listed, signatures, best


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
