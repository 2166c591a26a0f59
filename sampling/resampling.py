"""Resampling within independent replicates that are stored side by side."""

import numpy as np

from sampling.process import Generator
from settraj.records import Floats, Ints, log_sum


def resample(
    log_weight: Floats, replicates: int, rng: Generator, power: float = 1.0
) -> tuple[Ints, Floats]:
    """Ancestors drawn systematically, in proportion to weight^`power`; and their new log weights.

    A power below 1 keeps unlikely particles alive, at a small weight, for later scans to redeem.
    Each replicate's mean weight stays an unbiased estimate of the evidence.
    """
    table = log_weight.reshape(replicates, -1)
    size = table.shape[1]
    ancestors, weights = np.arange(table.size).reshape(table.shape), table.copy()
    for r, row in enumerate(table):
        if np.isfinite(row).any():
            scores = np.where(np.isfinite(row), power * np.where(np.isfinite(row), row, 0), -np.inf)
            log_chance = scores - log_sum(scores)
            cumulative = np.cumsum(np.exp(log_chance))
            levels = (np.arange(1, size + 1) - rng.random()) / size * cumulative[-1]
            chosen = np.searchsorted(cumulative, levels)
            ancestors[r], weights[r] = (
                r * size + chosen,
                row[chosen] - log_chance[chosen] - np.log(size),
            )
    return ancestors.ravel(), weights.ravel()
