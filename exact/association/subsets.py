"""Exact association probabilities, by a sum over subsets of the tracks or of the measurements.

An association pairs some tracks with some measurements, and the problem is the same from either
side. The members of the larger side are taken in turn, and all that matters of their choices so
far is the subset of the smaller side that they used.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from settraj.base.arrays import Floats, Ints
from settraj.base.logarithms import log_sum


class Marginals(NamedTuple):
    """The log probabilities of each choice, among B tracks and M measurements."""

    log_track: Floats
    """(B, 1 + M): that a track causes no measurement, and then each."""
    log_free: Floats
    """(M,): that no track causes a measurement."""
    log_total: float | None
    """The summed weight of all associations, if the method gives it."""


def normalised(log_weights: Floats) -> Floats:
    """Each row as log probabilities. None may be all zeros."""
    relative = log_weights - log_weights.max(axis=-1, keepdims=True)
    return relative - np.log(np.exp(relative).sum(axis=-1, keepdims=True))


@lru_cache(maxsize=8)
def _removals(size: int) -> Ints:
    """[choice][subset]: the subset less no member, then less each; 2^size if it lacks that one."""
    subsets, bits = np.arange(2**size), 1 << np.arange(size)[:, None]
    return np.vstack([subsets, np.where(subsets & bits, subsets ^ bits, 2**size)]).astype(np.int32)


def _by_subsets(choices: Floats, unchosen: Floats) -> tuple[Floats, Floats, float]:
    """The summed log weight of the associations with each choice, each column unchosen, and all.

    Each row of `choices` picks no column or one, and no two pick the same.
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
    """From the weights of `Outcomes`. `None` if no association is possible."""
    rivals = (log_track[:, 1:] > -np.inf).any(axis=1)
    weights, marginals = log_track[rivals], np.full_like(log_track, -np.inf)
    if len(weights) >= len(log_free):
        track, free, total = _by_subsets(weights, log_free)
    else:
        turned = np.column_stack([log_free, weights[:, 1:].T])
        by_measurement, missed, total = _by_subsets(turned, weights[:, 0])
        track, free = np.column_stack([missed, by_measurement[:, 1:].T]), by_measurement[:, 0]
    total += log_track[~rivals, 0].sum()
    if total == -np.inf:
        return None
    marginals[rivals], marginals[~rivals, 0] = normalised(track), 0.0
    return Marginals(marginals, normalised(np.column_stack([free, track[:, 1:].T]))[:, 0], total)
