"""Ranked assignments of a dense cost matrix, and the packing of edges for the compiled ranker."""

import numpy as np
from numpy.typing import ArrayLike

from exact.association.augmenting import Edges
from exact.association.murty import UNLIMITED, Problems, rank
from settraj.base import validate
from settraj.base.arrays import Floats, Ints
from settraj.base.errors import InputError
from settraj.base.lists import sorted_lists


def packed(rows: int, row: Ints, column: Ints, cost: Floats, signature: Ints) -> tuple[Edges, Ints]:
    """The options of finite cost in the order that `rank` needs, and where each stood before."""
    order, first = sorted_lists(row, cost, rows)
    return Edges(first, column[order], cost[order], signature[order]), order


def best_assignments(cost: ArrayLike, count: int) -> tuple[Ints, Floats]:
    """The `count` cheapest ways to give every row its own column, cheapest first.

    A cost of infinity forbids a pair. Returns the columns as NumPy indices (solutions, rows), and
    the total costs. There are fewer than `count`, or none, when no more exist.
    """
    matrix = validate.shaped(cost, "cost", (None, None))
    if not (matrix > -np.inf).all():
        raise InputError("cost: NaN and minus infinity are not allowed")
    count = validate.whole(count, "count", 0, 10**8)
    row, column = np.indices(matrix.shape).reshape(2, -1)
    edges, _ = packed(len(matrix), row, column, matrix.flatten(), 0 * row)
    problem = Problems(
        np.arange(len(matrix))[None], np.zeros(1), np.array([UNLIMITED]), np.arange(2)
    )
    ranking = rank(edges, problem, matrix.shape[1], UNLIMITED, count, np.inf)
    return edges.column[ranking.edges], ranking.cost
