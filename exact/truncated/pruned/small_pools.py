"""The exact weights of pooled births that reach only a few measurements.

Ranking treats the tracks that a pool starts as independent. Here each hypothesis is then given
the sum over all its labellings, without any being listed.
"""

from collections.abc import Iterable

import numpy as np

from exact.truncated.pruned.children import Children
from exact.truncated.pruned.options import MISSED
from exact.truncated.pruned.rivalry import Rivalry
from exact.truncated.pruned.tables import left_packed, mapped, row_sums
from settraj.base.arrays import Bools, Floats, Ints
from settraj.base.logarithms import log

FEW_MISSED, MOST_MISSED = 1.0, 8
"""Undetected births may be listed if no more than the first number are expected. More would make
too many labellings at the next step. The list ends at the second."""


def log_subset_weights(rivalry: Rivalry, tracks: Bools, columns: Ints) -> Floats:
    """(subsets, counts): the weight of the `tracks` causing just that subset of `columns`.

    A count is how many more of them are present, and missed. The last stands for all larger ones
    too. It is the only one unless the tracks are identical, so that it matters not which those are.
    """
    live, factors, step = rivalry.live, rivalry.factors, rivalry.step
    missed = live.presence * max(1 - step.sensed.p_detection, 1e-300)
    counts = 1 + min(tracks.sum(), MOST_MISSED)
    are_twins = np.ptp(live.recent[tracks, -1]) == 0
    are_few = (rivalry.probability * missed)[tracks].sum() <= FEW_MISSED
    fit = step.sensed.p_detection < 1 and counts * 2 ** len(columns) <= step.cap
    total = np.full((2 ** len(columns), counts if are_twins and are_few and fit else 1), -np.inf)
    total[0, 0], owner = 0.0, factors.owner(len(live))
    for f in np.unique(owner[tracks]):
        span = slice(*factors.first[f : f + 2])
        each = total + factors.log_weight[span, None, None]
        for track in np.flatnonzero(tracks & (owner == f)):
            holds = (factors.members[span] == track).any(axis=1)
            mine = rivalry.pairs.take(rivalry.pairs.track == track)
            detections = zip(columns.searchsorted(mine.column), mine.log_weight, strict=True)
            log_absent, log_missed = log([1 - live.presence[track], missed[track]])
            each[holds] = _with_track(each[holds], log_absent, log_missed, detections)
        total = np.logaddexp.reduce(each)
    return total


def _with_track(
    before: Floats, log_absent: float, log_missed: float, detections: Iterable[tuple[int, float]]
) -> Floats:
    """Such tables, with one more track: absent, missed, or detected at a bit with a log weight."""
    total, one_more = before + log_absent, before + log_missed
    total[..., 1:] = np.logaddexp(total[..., 1:], one_more[..., :-1])
    total[..., -1] = np.logaddexp(total[..., -1], one_more[..., -1])
    for bit, log_weight in detections:
        shape = -1, 2, 2**bit, total.shape[-1]
        with_it, without = total.reshape(shape)[:, 1], before.reshape(shape)[:, 0]
        np.logaddexp(with_it, without + log_weight, out=with_it)
    return total


def corrected(
    children: Children, tracks: Bools, columns: Ints, log_correction: Floats
) -> tuple[Children, bool]:
    """Give the children their exact weights, from those fields of a `Pool`.

    If the cap has room, each child becomes one for each count of missed births, and holds that
    many. Also returns whether this was done: otherwise those births must become Poisson.
    """
    options, factors = children.options, children.factors
    in_pool = np.append(tracks, False)[np.minimum(options.track, len(tracks))]
    starts = in_pool & (options.association > 0)
    bits = np.where(starts, 2.0 ** columns.searchsorted(options.association - 1), 0.0)
    subset = row_sums(factors.members, bits).astype(np.int64)
    holds_pool = factors.holding(options.row == len(options.live) + columns[0])[factors.factor]
    if holds_pool.sum() * log_correction.shape[1] > options.step.cap:
        log_correction = np.logaddexp.reduce(log_correction, axis=1, keepdims=True)
    most = log_correction.shape[1] - 1
    child, count = np.nonzero(holds_pool[:, None] | (np.arange(most + 1) == 0))
    log_factor = np.where(holds_pool[child], log_correction[subset[child], count], 0.0)

    # Which twins were missed is nominal, so a child takes the first that it has not started.
    misses = np.flatnonzero(in_pool & (options.association == MISSED))[: most + len(columns)]
    started = mapped(factors.members, np.where(starts, options.track, -1))
    is_started = (started[..., None] == options.track[misses]).any(axis=1)
    spare = misses[np.argsort(is_started, axis=1, kind="stable")[child, :most]]
    added = np.where(np.arange(most) < count[:, None], spare, -1)
    members = left_packed(np.hstack([factors.members[child], added]))
    return children.revised(child, members, log_factor), most > 0
