"""Exact association probabilities, by a sum over subsets of the tracks or of the measurements.

An association pairs some tracks with some measurements, and the problem is the same from either
side. The members of the larger side are taken in turn, and all that matters of their choices so
far is the subset of the smaller side that they used.
"""

from functools import lru_cache

import numpy as np

from exact.association.marginals import Marginals
from settraj.base.arrays import Floats, Ints
from settraj.base.logarithms import log_sum, normalised


@lru_cache(maxsize=8)
def _removals(size: int) -> Ints:
    """A table by [choice, subset] of what is left of a subset, as a bit mask, after a choice.

    Choice 0 removes nothing, and choice j removes member j. Where the subset lacks that member, the
    entry is 2^size, which stands for no subset.
    """
    subsets, bits = np.arange(2**size), 1 << np.arange(size)[:, None]
    return np.vstack([subsets, np.where(subsets & bits, subsets ^ bits, 2**size)]).astype(np.int32)


def _by_subsets(choices: Floats, unchosen: Floats) -> tuple[Floats, Floats, float]:
    """Sum the weights of the associations, by a forward and a backward pass over the rows.

    Each row of `choices` picks no column (its entry 0) or one, and no two pick the same. `unchosen`
    weighs a column that no row picks. The results are the log sums over the associations that make
    each choice, over those that leave each column unchosen, and over all.
    """
    less = _removals(len(unchosen))
    holds = less[1:] < less.shape[1]
    # used[i][S]: the rows before i choose exactly S. The last entry stands for no subset.
    used = np.full((len(choices) + 1, less.shape[1] + 1), -np.inf)
    used[0, 0] = 0.0
    for i, row in enumerate(choices):
        used[i + 1, :-1] = np.logaddexp.reduce(used[i][less] + row[:, None])
    # left[S]: the rows from i on have S to choose from. Reversing `used` takes complements.
    left = np.append(np.where(holds, unchosen[:, None], 0.0).sum(axis=0), -np.inf)
    with_unchosen = log_sum(np.where(holds, left[:-1] + used[-1, -2::-1], -np.inf), axis=1)
    with_choice = np.empty_like(choices)
    for i in reversed(range(len(choices))):
        terms = left[less] + choices[i, :, None]
        with_choice[i] = np.logaddexp.reduce(terms + used[i, -2::-1], axis=1)
        left[:-1] = np.logaddexp.reduce(terms)
    return with_choice, with_unchosen, float(left[-2])


def exact_marginals(log_track: Floats, log_free: Floats) -> Marginals | None:
    """The exact marginals, or `None` if no association is possible.

    `log_track` (B, 1 + M) weighs each track's miss and detections, and `log_free` (M,) each
    measurement that no track causes. The work grows as 2 to the smaller of B and M.
    """
    competing = (log_track[:, 1:] > -np.inf).any(axis=1)
    weights, marginals = log_track[competing], np.full_like(log_track, -np.inf)
    if len(weights) >= len(log_free):
        track, free, total = _by_subsets(weights, log_free)
    else:
        turned = np.column_stack([log_free, weights[:, 1:].T])
        by_measurement, missed, total = _by_subsets(turned, weights[:, 0])
        track, free = np.column_stack([missed, by_measurement[:, 1:].T]), by_measurement[:, 0]
    total += log_track[~competing, 0].sum()
    if total == -np.inf:
        return None
    marginals[competing], marginals[~competing, 0] = normalised(track), 0.0
    return Marginals(marginals, normalised(np.column_stack([free, track[:, 1:].T]))[:, 0], total)
