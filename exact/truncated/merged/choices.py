"""What can happen at one step, as rows of options. A child hypothesis takes one from each row.

A track's row has its absence, a miss, and each measurement. A component of the birth has the
same. With Poisson birth each measurement has a row too: nothing, or the first detection of a
target from one of the undetected components.
"""

from typing import NamedTuple

import numpy as np

from settraj.base.arrays import Floats, Ints
from settraj.base.logarithms import log

ABSENT = -1
"""The association of an option that leaves no track. A miss is 0, and measurements count from 1."""


class Choices(NamedTuple):
    """Row r has the options `starts[r]:starts[r + 1]`, each an `association` of track `source`.

    Weights are divided by the price of each measurement, and so is the clutter intensity.
    `log_gain[option, view]` is what each view of the later scans multiplies a weight by, and
    `log_total[row, view]` is the row's sum of those products. `log_share` is an option's part
    of that sum. `demand[row, association]` is the most that the row gives to that measurement in
    any view.
    """

    starts: Ints
    source: Ints
    association: Ints
    log_weight: Floats
    log_gain: Floats
    log_total: Floats
    log_share: Floats
    demand: Floats
    log_clutter: Floats


def list_choices(
    existence: Floats,
    log_rates: Floats,
    edges: Floats,
    log_clutter: Floats,
    gains: Floats,
    child: Ints,
) -> Choices:
    """The rows for tracks with these probabilities of `existence`, then for Poisson components.

    `edges[source, association]` is the log weight of a target that is there, with the Poisson
    components last. `gains[child[source, association]]` holds the log gains of the new track.
    """
    tracks, width = len(existence), edges.shape[1]
    table = np.column_stack([log(1 - existence), log(existence)[:, None] + edges[:tracks]])
    listed = np.isfinite(table)
    listed[:, 0] = True
    row, column = np.nonzero(listed)
    source, association, log_weight = row, column - 1, table[listed]
    if len(log_rates):
        table = np.column_stack([np.zeros(width - 1), edges[tracks:, 1:].T + log_rates])
        measurement, column = np.nonzero(np.isfinite(table))
        row = np.append(row, tracks + measurement)
        source = np.append(source, tracks + column - 1)
        association = np.append(association, np.where(column > 0, measurement + 1, ABSENT))
        log_weight = np.append(log_weight, table[measurement, column])

    starts = np.append(np.flatnonzero(association == ABSENT), len(row))
    log_gain = gains[child[source, association]].astype(float)
    log_gain[association == ABSENT] = 0.0
    scores = log_weight[:, None] + log_gain
    log_total = np.logaddexp.reduceat(scores, starts[:-1])
    log_share = scores - np.where(np.isfinite(log_total), log_total, 0.0)[row]
    demand, seen = np.zeros((len(log_total), width)), association > 0
    np.add.at(demand, (row[seen], association[seen]), np.exp(log_share[seen].max(axis=1)))
    clutter = np.append(0.0, log_clutter)
    return Choices(
        starts, source, association, log_weight, log_gain, log_total, log_share, demand, clutter
    )
