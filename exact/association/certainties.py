"""The choices that belief propagation drives to a probability of exactly zero.

Its messages would get there only by growing without end, so these are found beforehand. They
arise only where a track cannot be missed, or a measurement cannot be free.
"""

import numpy as np

from settraj.base.arrays import Floats, Ints, groups

TIE = 1e-12
"""Log weights of two pairings that are this close differ only by rounding."""


def without_vanishing_choices(
    missed: Floats, pairs: Floats, free: Floats
) -> tuple[Floats, ...] | None:
    """The log weights, with minus infinity for each choice whose probability would tend to zero.

    They are those of each track `missed` (B,), of all `pairs` (B, M), and of each measurement
    `free` (M,).

    With a stand-in partner for each track and measurement, an association is a perfect matching.
    An edge is in one exactly when it lies on a cycle that alternates with any given one. The
    result is `None` if there is no association.
    """
    if (missed > -np.inf).all() and (free > -np.inf).all():
        return missed.copy(), pairs.copy(), free.copy()
    from scipy.sparse import csgraph, csr_array

    (tracks, size), paired = pairs.shape, pairs > -np.inf
    edges = np.block([[paired, np.diag(missed > -np.inf)], [np.diag(free > -np.inf), paired.T]])
    partner = csgraph.maximum_bipartite_matching(csr_array(edges), perm_type="row")
    if (partner < 0).any():
        return None
    _, cycle = csgraph.connected_components(csr_array(edges[partner]), connection="strong")
    edges[partner] &= cycle[:, None] == cycle
    pairs = np.where(edges[:tracks, :size], pairs, -np.inf)
    for _, columns in groups(cycle):
        rows = partner[columns]
        if len(rows) > 1 and columns.max() < size and rows.max() < tracks:  # all must pair off
            block = np.ix_(rows, columns)
            if (best := _dominant_pairing(pairs[block])) is not None:
                pairs[block] = np.where(
                    best[:, None] == np.arange(len(best)), pairs[block], -np.inf
                )
    missed = np.where(np.diag(edges[:tracks, size:]), missed, -np.inf)
    return missed, pairs, np.where(np.diag(edges[tracks:, :size]), free, -np.inf)


def _dominant_pairing(pairs: Floats) -> Ints | None:
    """The best pairing of a square table, if propagation gives it all of the probability.

    Let A hold the weight of each other pair, relative to its track's pair in that pairing. Near the
    pairing, a sweep multiplies the odds of the other pairs by A. They die out if the spectral
    radius of A is below 1, that is, if Gaussian elimination of I - A meets only positive pivots.
    """
    from scipy.optimize import linear_sum_assignment

    rows, best = linear_sum_assignment(pairs, maximize=True)
    paths = pairs[:, best] - pairs[rows, best][:, None]
    np.fill_diagonal(paths, -np.inf)
    while len(paths):
        if paths[0, 0] > -TIE:
            return None
        through_first = paths[1:, :1] + paths[:1, 1:] - np.log(-np.expm1(paths[0, 0]))
        paths = np.logaddexp(paths[1:, 1:], through_first)
    return best
