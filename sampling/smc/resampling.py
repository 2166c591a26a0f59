"""Resampling within independent replicates, whose particles are stored one after another.

Resampling by weight alone drops an unlikely history for good, though a later scan may prove it
right. So some ancestors are drawn by other chances, and their weights are corrected for it.
"""

import numpy as np

from sampling.forward.process import Generator
from settraj.base.arrays import Floats, Ints
from settraj.base.logarithms import log_sum


def resample(
    log_weight: Floats,
    replicates: int,
    rng: Generator,
    defensive: float = 0.0,
    diversity: Floats | None = None,
) -> tuple[Ints, Floats]:
    """Each new particle's ancestor, by systematic resampling, and its new log weight.

    A share `defensive` of the ancestors is drawn in proportion to `diversity`, or else evenly,
    among the particles whose weight is not 0. Each replicate's mean weight stays unbiased for the
    evidence.
    """
    table = log_weight.reshape(replicates, -1)
    unweighted = np.isfinite(table) * (1.0 if diversity is None else diversity.reshape(table.shape))
    size = table.shape[1]
    ancestors, weights = np.arange(table.size).reshape(table.shape), table.copy()
    for r in np.flatnonzero(unweighted.any(axis=1)):
        row, spread = table[r], defensive * unweighted[r] / unweighted[r].sum()
        chance = (1 - defensive) * np.exp(row - log_sum(row)) + spread
        cumulative = np.cumsum(chance)
        levels = (np.arange(1, size + 1) - rng.random()) / size * cumulative[-1]
        chosen = np.searchsorted(cumulative, levels)
        ancestors[r], weights[r] = r * size + chosen, row[chosen] - np.log(chance[chosen] * size)
    return ancestors.ravel(), weights.ravel()


def even_shares(log_weight: Floats, replicates: int, particle: Ints, group: Ints) -> Floats:
    """A resampling probability for each particle, which makes all groups equally likely.

    `particle[i]` belongs to `group[i]`, and a particle may be in several groups. Within each
    replicate, a group's share goes to its members by their weights, however light the whole group
    is.
    """
    possible = np.isfinite(log_weight[particle])
    particle, group = particle[possible], group[possible]
    groups = int(group.max(initial=0)) + 1
    cell = particle // (len(log_weight) // replicates) * groups + group
    peak = np.full(replicates * groups, -np.inf)
    np.maximum.at(peak, cell, log_weight[particle])
    weight = np.exp(log_weight[particle] - peak[cell])
    share = weight / np.bincount(cell, weight)[cell]
    chance = np.bincount(particle, share, len(log_weight)).reshape(replicates, -1)
    return (chance / np.maximum(chance.sum(axis=1, keepdims=True), 1.0)).ravel()
