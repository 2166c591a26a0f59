"""Bounds on the share of the posterior that a gate or a ranking lost."""

import numpy as np

from exact.association.clusters import log_total_bounds
from exact.filters.pmb import LocalHypotheses
from settraj.base.arrays import Floats, Ints
from settraj.base.logarithms import log_sum
from validation.audit.stage.findings import Bounds


def log_total(local: LocalHypotheses, members: Ints, log_weight: Floats) -> Floats:
    """A lower and an upper bound on the log of the summed weight of the hypotheses' children."""
    bounds = log_total_bounds(members, local.log_track, local.log_free, 1e-9)
    return local.log_likelihood(0) + log_sum(log_weight[:, None] + bounds, 0)


def share_lost(log_kept: Floats) -> Bounds:
    """Bounds on the share that was lost, from two bounds on the log of the share that was kept."""
    low, high = np.sort(-np.expm1(np.minimum(log_kept, 0))).tolist()
    return low + 0.0, high + 0.0
