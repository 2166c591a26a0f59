"""Association among hundreds of tracks and measurements, most of which are far apart.

Without its weakest links the problem falls into clusters, which are independent. Each is summed
exactly if it is small enough.
"""

import numpy as np

from exact.association.elimination import sum_matchings
from exact.association.fixed_point import settle
from exact.association.graph import Graph, clusters_of
from exact.association.marginals import Marginals
from exact.association.propagation import loopy_marginals
from exact.association.subsets import exact_marginals
from exact.association.weak_links import link_odds, log_best, log_relaxed, strong_links
from settraj.base.arrays import Bools, Floats, Ints
from settraj.base.logarithms import log

FEW = 12
"""So many tracks and measurements in all are summed soonest as one dense problem."""
COARSER = (1e-4, 1e-2, 0.3)
"""What is neglected in turn, to bound the total of a cluster that is too large."""


def marginals_by_clusters(
    log_track: Floats, log_free: Floats, neglect: float, loopy: bool = False
) -> tuple[Marginals, Bools] | None:
    """The exact marginals to within `neglect`, or if `loopy` those of belief propagation.

    `log_track` (B, 1 + M) weighs each track's miss and detections, and `log_free` (M,) each
    measurement that no track causes. The result is `None` if no association is possible.

    The flags (B + M,) mark the tracks and then the measurements of the clusters that are too large
    to sum. Their marginals come from belief propagation, and there is then no `log_total`.
    """
    tracks, vertices = len(log_track), len(log_track) + len(log_free)
    too_large, log_total = np.zeros(vertices, dtype=bool), None
    if vertices <= FEW and not loopy:
        marginals = exact_marginals(log_track, log_free)
        return None if marginals is None else (marginals, too_large)
    graph = strong_links(log_track, log_free, neglect)
    if loopy:
        cluster, propagated = clusters_of(graph)[0], ~too_large
        log_alone, log_link = np.empty(vertices), np.empty(len(graph.track))
    else:
        cluster, totals, log_alone, log_link = sum_matchings(graph)
        if np.isneginf(totals).any():
            return None
        propagated = too_large = np.isnan(totals)[cluster]
        log_total = None if too_large.any() else float(totals.sum())
    marginal = np.full(log_track.shape, -np.inf)
    links = graph.track, graph.measurement - tracks + 1
    dense = np.zeros(vertices, dtype=bool)
    if propagated.any():
        swept = propagated[graph.track]
        alone, log_link[swept], in_doubt = settle(graph.with_links(swept))
        log_alone[propagated] = alone[propagated]
        dense = in_doubt & loopy  # beliefs that stand in for a sum need no last digits
    marginal[:, 0], marginal[links], free = log_alone[:tracks], log_link, log_alone[tracks:]
    for number in np.unique(cluster[dense]):
        rows, columns = (np.flatnonzero(side == number) for side in np.split(cluster, [tracks]))
        block = np.ix_(rows, np.append(0, columns + 1))
        if (beliefs := loopy_marginals(log_track[block], log_free[columns])) is None:
            return None
        marginal[block], free[columns] = beliefs.log_track, beliefs.log_free
    return Marginals(marginal, free, log_total), too_large


def log_total_bounds(members: Ints, log_track: Floats, log_free: Floats, neglect: float) -> Floats:
    """(H, 2): bounds on the log of the summed weight of each hypothesis's associations.

    `members` (H, K) lists each hypothesis's rows of `log_track`, with -1 for none. The lower and
    upper bounds differ by about `neglect`, and by more only where a cluster is too large.
    """
    (hypotheses, most), size = members.shape, len(log_free)
    owner, place = np.nonzero(members >= 0)
    rows = members[owner, place]
    # All the hypotheses make one graph, in which each has its own copy of the measurements.
    strong = link_odds(log_track, log_free) > log(neglect / max(most * size, 1))
    track, column = np.divmod(np.flatnonzero(strong[rows]), max(size, 1))
    graph = Graph(
        np.append(log_track[rows, 0], np.tile(log_free, hypotheses)),
        track,
        len(rows) + owner[track] * size + column,
        log_track[rows[track], 1 + column],
    )
    sums = sum_matchings(graph, marginals=False)
    hypothesis = np.empty(len(sums.log_total), dtype=np.int64)
    hypothesis[sums.cluster] = np.append(owner, np.repeat(np.arange(hypotheses), size))
    lower = np.bincount(hypothesis, sums.log_total, hypotheses)
    bounds = np.column_stack([lower, lower - np.log1p(-neglect)])
    for h in np.flatnonzero(np.isnan(lower)):
        bounds[h] = _bounds_of_one(log_track[rows[owner == h]], log_free, neglect)
    return bounds


def _bounds_of_one(log_track: Floats, log_free: Floats, neglect: float) -> tuple[float, float]:
    """The same for one hypothesis with a large cluster, neglecting more until it can be summed."""
    for neglected in (neglect, *(coarser for coarser in COARSER if coarser > neglect)):
        graph = strong_links(log_track, log_free, neglected)
        if not np.isnan(total := sum_matchings(graph, marginals=False).log_total.sum()):
            return total, total - np.log1p(-neglected)
    best = log_best(log_track, log_free)
    return best, best if best == -np.inf else log_relaxed(log_track, log_free)
