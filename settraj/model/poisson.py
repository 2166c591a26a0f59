"""The Poisson distribution: an elementary piece that every engine may share."""

import math


def poisson_pmf(mean: float) -> list[float]:
    """P(0), P(1), ... of a Poisson count, until they fall below 1e-18."""
    pmf = [math.exp(-mean)]
    while mean and (len(pmf) <= mean or pmf[-1] > 1e-18):
        pmf.append(math.exp(len(pmf) * math.log(mean) - mean - math.lgamma(len(pmf) + 1)))
    return pmf
