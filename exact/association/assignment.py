"""Ranked assignments of a dense cost matrix, and the packing of edges for the compiled ranker."""

import numpy as np
from numpy.typing import ArrayLike

from exact.association.augmenting import Edges
from exact.association.murty import UNLIMITED, Limits, Problems, rank
from settraj.base import validate
from settraj.base.arrays import Floats, Ints
from settraj.base.errors import InputError
from settraj.base.lists import sorted_lists


def packed(rows: int, row: Ints, column: Ints, cost: Floats, signature: Ints) -> tuple[Edges, Ints]:
    """Sort a list of edges, each with a `row` below `rows`, into the form that `rank` takes.

    Those of infinite cost are left out. Also returns the position that each had in the list.
    """
    order, first = sorted_lists(row, cost, rows)
    return Edges(first, column[order], cost[order], signature[order]), order


def best_assignments(cost: ArrayLike, count: int) -> tuple[Ints, Floats]:
    """The cheapest ways to give every row of a cost matrix its own column, by Murty's method.

    Parameters
    ----------
    cost
        A matrix of shape (rows, columns). A cost of infinity forbids a pair.
    count
        How many assignments are wanted. Fewer, or none, are given if no more exist.

    Returns
    -------
    columns
        (assignments, rows): the column of each row, from 0. The cheapest assignment is first.
    costs
        The total cost of each assignment.

    Raises
    ------
    InputError
        If a cost is NaN or minus infinity.

    Examples
    --------
    >>> columns, costs = st.best_assignments([[1, 5], [2, 3]], 5)
    >>> columns.tolist(), costs.tolist()
    ([[0, 1], [1, 0]], [4.0, 7.0])
    """
    matrix = validate.shaped(cost, "cost", (None, None))
    if not (matrix > -np.inf).all():
        raise InputError("cost: NaN and minus infinity are not allowed")
    count = validate.whole(count, "count", 0, 10**8)
    row, column = np.indices(matrix.shape).reshape(2, -1)
    edges, _ = packed(len(matrix), row, column, matrix.flatten(), np.zeros_like(row))
    problem = Problems(
        np.arange(len(matrix))[None], np.zeros(1), np.array([UNLIMITED]), np.arange(2)
    )
    ranking = rank(edges, problem, matrix.shape[1], Limits(count), np.array([np.inf]))
    return edges.column[ranking.edges], ranking.cost
