"""Leaving out the links whose total probability is provably small.

If the links that are left out have a total probability of at most ε, the rest keep at least 1 - ε
of the summed weight, and no marginal probability moves by more than ε. Three bounds on a link's
probability are applied in turn, each to what the one before left.

1. Its odds against its two ends being alone, since leaving them so gives another association.
2. Where an end cannot be alone: its share of a sum that lets tracks take the same measurement,
   times that sum over the weight of the best association.
3. Its odds against the other choices of its ends, with each neighbour as busy as it can be. These
   are two rounds of belief propagation, whose rounds err to alternate sides.
"""

import numpy as np

from exact.association.graph import Graph
from settraj.base.arrays import Bools, Floats
from settraj.base.logarithms import log, log_sum

BALANCING_ROUNDS = 8


def link_odds(log_track: Floats, log_free: Floats) -> Floats:
    """(B, M): each detection's log weight over that of a miss and a free measurement.

    An impossible detection has minus infinity or NaN, and so exceeds no threshold.
    """
    with np.errstate(invalid="ignore"):
        return log_track[:, 1:] - log_track[:, :1] - log_free


def strong_links(log_track: Floats, log_free: Floats, neglect: float) -> Graph:
    """The graph of B tracks and then M measurements, less links of total probability `neglect`."""
    pairs = log_track[:, 1:]
    log_alone, least = np.append(log_track[:, 0], log_free), log(neglect / 8 / max(pairs.size, 1))
    kept = link_odds(log_track, log_free) > least
    if np.isneginf(log_alone).any() and kept.any():
        kept &= _log_bounds_from_best(log_track, log_free) > least
    track, measurement = np.divmod(np.flatnonzero(kept), max(len(log_free), 1))
    graph = Graph(log_alone, track, len(pairs) + measurement, pairs[track, measurement])
    return graph.with_links(~_weakest(_log_bounds_from_rivals(graph), 0.75 * neglect))


def _weakest(log_bounds: Floats, total: float) -> Bools:
    """The smallest of the bounds, as many as sum to less than `total`. Ties stay together."""
    ordered = np.sort(log_bounds)
    count = np.searchsorted(np.exp(ordered).cumsum(), total)
    return log_bounds < np.append(ordered, np.inf)[count]


def _log_bounds_from_rivals(graph: Graph) -> Floats:
    """The third bound, for each link."""
    _, _, _, link, opposite = graph.adjacency
    weight = graph.log_link[link]
    _, most = _other_choices(graph, weight - graph.log_alone[graph.adjacency.neighbour])
    least, _ = _other_choices(graph, weight - most[opposite])
    bounds = np.empty_like(graph.log_link)
    with np.errstate(invalid="ignore"):
        bounds[link] = weight - least - least[opposite]
    return np.fmin(bounds, 0.0)


def _other_choices(graph: Graph, choices: Floats) -> tuple[Floats, Floats]:
    """For each entry of the adjacency, bounds on the log sum of its vertex's other `choices`.

    Being alone is one of them. Nothing is subtracted, since one choice may dwarf the rest.
    """
    start, vertex = graph.adjacency[:2]
    linked = np.flatnonzero(np.diff(start))
    top, rest = graph.log_alone.copy(), graph.log_alone.copy()
    top[linked] = np.maximum.reduceat(choices, start[linked])
    ties = np.flatnonzero(choices == top[vertex])
    is_top = np.zeros(len(choices), dtype=bool)
    is_top[ties[np.diff(vertex[ties], prepend=-1) > 0]] = True
    lesser = np.logaddexp.reduceat(np.where(is_top, -np.inf, choices), start[linked])
    rest[linked] = np.logaddexp(rest[linked], lesser)
    lower, upper = np.logaddexp(top, graph.log_alone), np.logaddexp(top, rest)
    exact = choices == top[vertex]
    return np.where(exact, rest[vertex], lower[vertex]), np.where(
        exact, rest[vertex], upper[vertex]
    )


def _log_bounds_from_best(log_track: Floats, log_free: Floats) -> Floats:
    """The second bound, (B, M). If no association is possible, it is minus infinity."""
    best = log_best(log_track, log_free)
    if best == -np.inf:
        return np.full_like(log_track[:, 1:], -np.inf)
    rows, columns = _balanced(log_track, log_free)
    slack = rows.sum() + columns.sum() - best
    rounding = 1e-14 * (np.abs(rows).sum() + np.abs(columns).sum())
    return log_track[:, 1:] - rows[:, None] - columns + slack + rounding


def log_best(log_track: Floats, log_free: Floats) -> float:
    """The log weight of the best association, which is a lower bound on the sum of all."""
    from scipy.optimize import linear_sum_assignment

    tracks, size = len(log_track), len(log_free)
    weights = np.full((tracks + size, size + tracks), -np.inf)
    weights[:tracks, :size], weights[tracks:, size:] = log_track[:, 1:], 0.0
    np.fill_diagonal(weights[:tracks, size:], log_track[:, 0])
    np.fill_diagonal(weights[tracks:, :size], log_free)
    try:
        return float(weights[linear_sum_assignment(weights, maximize=True)].sum())
    except ValueError:
        return -np.inf


def log_relaxed(log_track: Floats, log_free: Floats) -> float:
    """An upper bound on the log sum of all associations, of which one must be possible."""
    rows, columns = _balanced(log_track, log_free)
    return float(rows.sum() + columns.sum())


def _balanced(log_track: Floats, log_free: Floats) -> tuple[Floats, Floats]:
    """Log factors for the tracks and the measurements, whose product exceeds the summed weight.

    Give each measurement any factor that is at least its free weight, and divide its detections by
    it. Let each track then choose on its own: its factor is the sum of its choices. Sinkhorn's
    balancing of the two sets of factors keeps the product small.
    """
    pairs, rows = log_track[:, 1:], log_sum(log_track, axis=1)
    for _ in range(BALANCING_ROUNDS):
        columns = np.logaddexp(log_free, log_sum(pairs - rows[:, None], axis=0))
        rows = np.logaddexp(log_track[:, 0], log_sum(pairs - columns, axis=1))
    return rows, columns
