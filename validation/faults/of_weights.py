"""Faults in the factors of single tracks, and in the weights of global hypotheses."""

from collections.abc import Callable

import numpy as np
from scipy.special import chdtri, gammaln

from exact.single_target.paths import GaussianPaths
from settraj.base.arrays import Bools, Floats, Ints
from settraj.base.logarithms import log
from validation.faults.planting import Stage, UpdatedHypotheses

GATE_PROBABILITY = 0.99


def _present(stage: Stage) -> Bools:
    return stage.after.end == stage.after.step


def _missed(stage: Stage) -> Bools:
    return _present(stage) & (stage.branches.claim == 0)


def survivors_unweighted(stage: Stage) -> Floats:
    return np.where(_present(stage), 0.0, stage.branches.log_factor)


def deaths_unweighted(stage: Stage) -> Floats:
    return np.where(_present(stage), stage.branches.log_factor, 0.0)


def misses_unweighted(stage: Stage) -> Floats:
    return np.where(_missed(stage), 0.0, stage.branches.log_factor)


def detections_unweighted(stage: Stage) -> Floats:
    return stage.branches.log_factor - np.where(
        stage.branches.claim > 0, log(np.mean(stage.model.p_detection)), 0
    )


def normal_constant_dropped(stage: Stage) -> Floats:
    constant = stage.scan.shape[1] * np.log(2 * np.pi) / 2 if stage.scan.ndim == 2 else 0.0
    return stage.branches.log_factor + constant * (stage.branches.claim > 0)


def first_likelihood_for_all(stage: Stage) -> Floats:
    """Each label is scored once, from its first hypothesis."""
    tracks, branches = stage.after, stage.branches
    keys = np.column_stack([tracks.start, tracks.component, branches.claim, _present(stage)])
    _, first, kind = np.unique(keys, True, True, axis=0)
    return branches.log_factor[first[kind.ravel()]]


def squared_distances(stage: Stage) -> Floats:
    """Of each new track's measurement from its prediction; 0 where there is none."""
    table = np.zeros((len(stage.before), 1 + len(stage.scan)))
    for span, block in stage.before.spans():
        if isinstance(block.paths, GaussianPaths) and block.end == stage.before.step:
            sensor = stage.model.H
            spread = sensor @ block.paths.covariances(-1)[:, 0] @ sensor.T + stage.model.R
            residual = (stage.scan - (block.paths.mean[:, -1] @ sensor.T)[:, None]).mT
            table[span, 1:] = (residual * np.linalg.solve(spread, residual)).sum(axis=1)
    return table[stage.branches.parent, stage.branches.claim]


def gated(probability: float) -> Callable[[Stage], Floats]:
    def factors(stage: Stage) -> Floats:
        threshold = chdtri(stage.model.measurement_size, 1 - probability)
        return np.where(squared_distances(stage) > threshold, -np.inf, stage.branches.log_factor)

    return factors


def gate_probability_only(stage: Stage) -> Floats:
    missed = log(1 - GATE_PROBABILITY * np.mean(stage.model.p_detection))
    return np.where(_missed(stage) & (stage.scan.ndim == 2), missed, stage.branches.log_factor)


def floored_likelihood(floor: float) -> Callable[[Stage], Floats]:
    return lambda stage: np.where(
        stage.branches.claim > 0,
        np.maximum(stage.branches.log_factor, np.log(floor)),
        stage.branches.log_factor,
    )


def underflowing_likelihood(stage: Stage) -> Floats:
    return log(np.exp(stage.branches.log_factor))


def _ranks(children: UpdatedHypotheses) -> Ints:
    """Each hypothesis's place among its parent's children, from 0 for the best."""
    order = np.lexsort((-children.hypotheses.log_weight, children.parent))
    ranks = np.empty(len(order), np.int64)
    ranks[order] = np.arange(len(order)) - np.searchsorted(
        children.parent[order], children.parent[order]
    )
    return ranks


def normalised_by_branch(children: UpdatedHypotheses) -> Floats:
    totals = np.full(children.parent.max() + 1, -np.inf)
    np.logaddexp.at(totals, children.parent, children.hypotheses.log_weight)
    return children.hypotheses.log_weight - totals[children.parent] + children.parent_log_weight


def parents_forgotten(children: UpdatedHypotheses) -> Floats:
    return children.hypotheses.log_weight - children.parent_log_weight


def claims_in_order_only(children: UpdatedHypotheses) -> Floats:
    claims = children.claims
    in_order = ((claims <= 0) | (claims >= np.maximum.accumulate(claims, axis=1))).all(axis=1)
    return np.where(in_order, children.hypotheses.log_weight, -np.inf)


def ties_lost(children: UpdatedHypotheses) -> Floats:
    log_weight = children.hypotheses.log_weight
    kept = np.zeros(len(log_weight), bool)
    kept[np.unique(log_weight.round(11), return_index=True)[1]] = True
    return np.where(kept, log_weight, -np.inf)


def best_repeated(children: UpdatedHypotheses) -> Floats:
    several = (children.claims >= 0).sum(axis=1) >= 3
    return children.hypotheses.log_weight + np.log(2) * (several & (_ranks(children) == 0))


def second_best_omitted(children: UpdatedHypotheses) -> Floats:
    several = (children.claims >= 0).sum(axis=1) >= 3
    return np.where(several & (_ranks(children) == 1), -np.inf, children.hypotheses.log_weight)


def truncated(best: int) -> Callable[[UpdatedHypotheses], Floats]:
    return lambda children: np.where(
        _ranks(children) < best, children.hypotheses.log_weight, -np.inf
    )


def divided_by_factorial(children: UpdatedHypotheses) -> Floats:
    return children.hypotheses.log_weight - gammaln((children.claims > 0).sum(axis=1) + 1)
