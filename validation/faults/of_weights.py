"""Faults in the factors of single tracks, and in the weights of global hypotheses.

A function of a `Stage` returns the faulty log factor of each new track. A function of
`UpdatedHypotheses` returns the faulty log weight of each global hypothesis. The catalogue says in
words what each fault is.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import chdtri, gammaln

from exact.single_target.paths import GaussianPaths
from settraj.base.arrays import Bools, Floats, Ints
from settraj.base.logarithms import log
from validation.faults.planting import Stage, UpdatedHypotheses

GATE_PROBABILITY = 0.99


def _present(stage: Stage) -> Bools:
    """Which of the new tracks are still alive."""
    return stage.after.end == stage.after.step


def _missed(stage: Stage) -> Bools:
    """Which of the new tracks are alive and were not detected."""
    return _present(stage) & ~stage.detected


def survivors_unweighted(stage: Stage) -> Floats:
    return np.where(_present(stage), 0.0, stage.log_factor)


def deaths_unweighted(stage: Stage) -> Floats:
    return np.where(_present(stage), stage.log_factor, 0.0)


def misses_unweighted(stage: Stage) -> Floats:
    return np.where(_missed(stage), 0.0, stage.log_factor)


def detections_unweighted(stage: Stage) -> Floats:
    return stage.log_factor - np.where(stage.detected, log(np.mean(stage.sensor.p_detection)), 0)


def normal_constant_dropped(stage: Stage) -> Floats:
    axes = 0 if stage.sensor.is_finite else stage.sensor.measurement_size
    return stage.log_factor + axes * np.log(2 * np.pi) / 2 * stage.detected


def first_likelihood_for_all(stage: Stage) -> Floats:
    """Every track of a label gets the factor that the label's first track has for that outcome."""
    tracks, branches = stage.after, stage.branches
    keys = np.column_stack([tracks.start, tracks.component, branches.claim, _present(stage)])
    _, first, kind = np.unique(keys, True, True, axis=0)
    return branches.log_factor[first[kind.ravel()]]


def _squared_distances(stage: Stage) -> Floats:
    """Each new track's squared Mahalanobis distance to its measurement, or 0 if it has none."""
    table, sensor = np.zeros((len(stage.before), 1 + len(stage.scan))), stage.sensor
    for span, block in stage.before.spans():
        if isinstance(block.paths, GaussianPaths) and block.end == stage.before.step:
            assert sensor.kind == "linear"
            spread = sensor.H @ block.paths.covariances(-1)[:, 0] @ sensor.H.T + sensor.R
            residual = (stage.scan - sensor.measure(block.paths.mean[:, -1])[:, None]).mT
            table[span, 1:] = (residual * np.linalg.solve(spread, residual)).sum(axis=1)
    return table[stage.branches.parent, stage.branches.claim]


def gated(probability: float) -> Callable[[Stage], Floats]:
    """Discards each detection outside a gate of this probability, and corrects nothing for it."""

    def factors(stage: Stage) -> Floats:
        threshold = chdtri(stage.sensor.measurement_size, 1 - probability)
        return np.where(_squared_distances(stage) > threshold, -np.inf, stage.log_factor)

    return factors


def gate_probability_only(stage: Stage) -> Floats:
    missed = log(1 - GATE_PROBABILITY * np.mean(stage.sensor.p_detection))
    return np.where(_missed(stage) & (not stage.sensor.is_finite), missed, stage.log_factor)


def floored_likelihood(floor: float) -> Callable[[Stage], Floats]:
    return lambda stage: np.where(
        stage.detected, np.maximum(stage.log_factor, np.log(floor)), stage.log_factor
    )


def underflowing_likelihood(stage: Stage) -> Floats:
    return log(np.exp(stage.log_factor))


def _ranks(children: UpdatedHypotheses) -> Ints:
    """Each hypothesis's place among its parent's children, from 0 for the best."""
    order = np.lexsort((-children.log_weight, children.parent))
    ranks, parents = np.empty(len(order), np.int64), children.parent[order]
    ranks[order] = np.arange(len(order)) - np.searchsorted(parents, parents)
    return ranks


def normalised_by_branch(children: UpdatedHypotheses) -> Floats:
    totals = np.full(children.parent.max() + 1, -np.inf)
    np.logaddexp.at(totals, children.parent, children.log_weight)
    return children.log_weight - totals[children.parent] + children.parent_log_weight


def parents_forgotten(children: UpdatedHypotheses) -> Floats:
    return children.log_weight - children.parent_log_weight


def claims_in_order_only(children: UpdatedHypotheses) -> Floats:
    claims = children.claims
    in_order = ((claims <= 0) | (claims >= np.maximum.accumulate(claims, axis=1))).all(axis=1)
    return np.where(in_order, children.log_weight, -np.inf)


def ties_lost(children: UpdatedHypotheses) -> Floats:
    kept = np.zeros(len(children.log_weight), bool)
    kept[np.unique(children.log_weight.round(11), return_index=True)[1]] = True
    return np.where(kept, children.log_weight, -np.inf)


def best_repeated(children: UpdatedHypotheses) -> Floats:
    several = (children.claims >= 0).sum(axis=1) >= 3
    return children.log_weight + np.log(2) * (several & (_ranks(children) == 0))


def second_best_omitted(children: UpdatedHypotheses) -> Floats:
    several = (children.claims >= 0).sum(axis=1) >= 3
    return np.where(several & (_ranks(children) == 1), -np.inf, children.log_weight)


def truncated(best: int) -> Callable[[UpdatedHypotheses], Floats]:
    """Keeps only this many of the best children of each parent."""
    return lambda children: np.where(_ranks(children) < best, children.log_weight, -np.inf)


def divided_by_factorial(children: UpdatedHypotheses) -> Floats:
    return children.log_weight - gammaln((children.claims > 0).sum(axis=1) + 1)
