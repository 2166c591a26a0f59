"""The best true children of each parent, by Murty's method, to set beside those that are listed."""

from typing import NamedTuple

import numpy as np

from exact.association.assignment import packed
from exact.association.augmenting import PRIVATE
from exact.association.murty import Limits, Problems, rank
from settraj.answers.density import NONE
from settraj.base.arrays import Floats, Ints
from validation.audit.hypotheses.options import Options
from validation.audit.stage.traced import heaviest

_IMPOSSIBLE = 1000.0
"""A measurement that cannot be free is given a free weight of this much less than any other."""


class Ranked(NamedTuple):
    """True children: the `parent` and `log_weight` of each, and a row of its `options`."""

    parent: Ints
    log_weight: Floats
    options: Ints
    """Filled up with `NONE`."""


def best_children(options: Options, log_least: Floats, most: Ints) -> Ranked:
    """For each parent, its children that outweigh its `log_least`, but no more than its `most`.

    Each measurement is taken to be free in its best way, unless a track or one of its other ways
    takes its column. So the rows of the assignment are the tracks, and those other ways.
    """
    track, measurement, m = options.track, options.measurement, options.measurements
    free = np.flatnonzero(track == NONE)
    usual = np.full(m + 1, NONE)
    best = free[heaviest(options.log_factor[free], measurement[free])]
    usual[measurement[best]] = best
    log_usual = np.append(options.log_factor, options.log_factor.min(initial=0) - _IMPOSSIBLE)[
        usual
    ]
    log_usual[-1] = 0.0
    others = np.setdiff1d(free, best)
    choosers, tracks = np.unique(measurement[others]), options.members.max(initial=NONE) + 1
    tracks = max(tracks, track.max(initial=NONE) + 1)
    option = np.concatenate([np.flatnonzero(track != NONE), others, np.full(len(choosers), NONE)])
    chosen = option[option != NONE]
    row = np.append(np.where(track == NONE, tracks + measurement, track)[chosen], tracks + choosers)
    column = np.append(measurement[chosen], np.full(len(choosers), PRIVATE))
    cost = np.append(log_usual[measurement[chosen]] - options.log_factor[chosen], 0.0 * choosers)
    edges, order = packed(tracks + m, row, column, cost, np.zeros_like(row))
    rows = np.hstack([options.members, np.tile(tracks + choosers, (len(options.members), 1))])
    rows = np.ascontiguousarray(-np.sort(-rows, axis=1), np.int64)
    base = -options.log_parent - log_usual.sum()
    problems = Problems(rows, base, most.astype(np.int64), np.arange(len(rows) + 1))
    ranking = rank(edges, problems, m, Limits(int(most.max(initial=0))), -log_least)
    is_row = rows[ranking.problem] != NONE
    edge = np.where(is_row, ranking.edges, NONE)
    taken = np.append(option[order], NONE)[edge]
    by_measurement = np.tile(usual, (len(edge), 1))
    by_measurement[np.arange(len(edge))[:, None], np.append(edges.column, PRIVATE)[edge]] = NONE - 1
    # A child that leaves a measurement free which cannot be is none.
    is_child = ~(by_measurement[:, :-1] == NONE).any(axis=1) & (
        -ranking.cost > log_least[ranking.problem]
    )
    every = np.hstack([taken, np.maximum(by_measurement[:, :-1], NONE)])
    return Ranked(ranking.problem[is_child], -ranking.cost[is_child], every[is_child])
