"""Plackett's identity, which reduces a box to short smooth integrals of smaller boxes.

The derivative of a box's probability by the correlation of two coordinates is a sum over their
four corners: the density at the corner, times the probability of the other coordinates given it.
So the first coordinate starts out independent, and a Gauss-Legendre rule integrates that
derivative as its correlations grow to their values. Most corners lie far out, and are skipped.
"""

from functools import cache

import numpy as np

from exact.tracks.boxes.budget import CLOSED_FORM, QuadratureBudget
from exact.tracks.boxes.standard import FAR, Boxes, closed_form, frechet_bounds, interval
from settraj.base.arrays import Floats, Ints

CALL_SECONDS = 4e-4
COORDINATE_SECONDS = 2e-7
RECTANGLE_SECONDS = 1.5e-6
NODE_SECONDS = 6e-8
TERMS_AT_ONCE = 100_000


def plackett(boxes: Boxes, nodes: int, slack: Floats, budget: QuadratureBudget) -> Floats:
    """Each box's probability by a rule of `nodes` nodes. What is skipped is below its `slack`."""
    d = boxes.dimensions
    budget.spend(CALL_SECONDS + len(boxes) * d * COORDINATE_SECONDS)
    inside = interval(boxes.a, boxes.b)
    least, most = frechet_bounds(inside)
    value, unsettled = (least + most) / 2, np.flatnonzero(most - least > 2 * slack)
    at_once = max(1, TERMS_AT_ONCE // (1 if d <= CLOSED_FORM else 4 * (d - 1) * nodes))
    for first in range(0, len(unsettled), at_once):
        rows = unsettled[first : first + at_once]
        if d <= CLOSED_FORM:
            budget.spend(len(rows) * RECTANGLE_SECONDS)
            value[rows] = closed_form(boxes[rows])
            continue
        # The coordinate that is most surely inside goes first: its corners lie farthest out.
        ordered = boxes[rows].on_axes(np.argsort(-inside[rows].round(14), axis=1, kind="stable"))
        others = Boxes(ordered.a[:, 1:], ordered.b[:, 1:], ordered.r[:, 1:, 1:])
        apart = interval(ordered.a[:, 0], ordered.b[:, 0])
        apart *= plackett(others, nodes, slack[rows] / 2, budget)
        value[rows] = apart + _growth(ordered, nodes, slack[rows] / 2, budget)
    return value


@cache
def _rule(nodes: int) -> tuple[Floats, Floats]:
    """Nodes and weights on 0..1, crowded towards 1, where a correlation may be near singular."""
    x, weights = np.polynomial.legendre.leggauss(nodes)
    return 1 - (1 - x) ** 2 / 4, weights * (1 - x) / 2


def _growth(boxes: Boxes, nodes: int, slack: Floats, budget: QuadratureBudget) -> Floats:
    """What the correlations of axis 0 add to the probability.

    There is one term for each box, other axis j, corner x_0 = u and x_j = v, and node. At a node,
    the correlation of the two is sin(share · arcsin ρ).
    """
    d, (share, weights) = boxes.dimensions, _rule(nodes)
    ends = np.stack([boxes.b, boxes.a], axis=2)
    finite, correlated = np.abs(ends) < FAR, np.abs(boxes.r[:, 0]) > 1e-17
    correlated[:, 0] = False
    row, j, end_j, end_0 = np.nonzero(
        (finite & correlated[..., None])[..., None] & finite[:, None, None, 0]
    )
    budget.spend(len(row) * nodes * NODE_SECONDS)
    u, v, angle = ends[row, 0, end_0], ends[row, j, end_j], np.arcsin(boxes.r[row, 0, j])
    sine, cosine = np.sin(angle[:, None] * share), np.cos(angle[:, None] * share)
    residual = (u[:, None] - v[:, None] * sine) / cosine
    weight = np.exp(-(v[:, None] ** 2 + residual**2) / 2) * weights / (2 * np.pi)
    weight *= np.where(end_0 == end_j, angle, -angle)[:, None]

    # A term is its weight times a probability, so one whose weight is within its slack can go.
    each = slack[row] / (nodes * np.bincount(row, minlength=len(boxes))[row])
    kept = np.nonzero(np.abs(weight) > each[:, None])
    corner, weight = kept[0], weight[kept]
    if not len(corner):
        return np.zeros(len(boxes))
    budget.spend(len(corner) * (d - 2) * COORDINATE_SECONDS)
    rest = np.arange(1, d - 1) + (np.arange(1, d - 1) >= j[:, None])
    smaller = _given_corner(
        boxes,
        row[corner],
        j[corner],
        rest[corner],
        v[corner],
        residual[kept],
        (sine / cosine)[kept],
    )
    given = plackett(smaller, nodes, each[corner] / np.abs(weight), budget)
    return np.bincount(row[corner], weight * given, len(boxes))


def _given_corner(
    boxes: Boxes, row: Ints, j: Ints, rest: Ints, v: Floats, residual: Floats, tangent: Floats
) -> Boxes:
    """For each term, the box of the axes `rest`, given x_j = `v` and x_0.

    `residual` is what x_j leaves unexplained of x_0, in standard deviations, and `tangent` is that
    of the angle whose sine is their correlation.
    """
    row, j = row[:, None], j[:, None]
    on_j = boxes.r[row, rest, j]
    on_0 = (boxes.r[row, rest, 0] / boxes.r[row, 0, j] - on_j) * tangent[:, None]
    mean = on_j * v[:, None] + on_0 * residual[:, None]
    cov = boxes.r[row[..., None], rest[..., None], rest[:, None]]
    cov -= on_j[:, :, None] * on_j[:, None] + on_0[:, :, None] * on_0[:, None]
    return Boxes.of(boxes.a[row, rest] - mean, boxes.b[row, rest] - mean, cov, 1e-15)
