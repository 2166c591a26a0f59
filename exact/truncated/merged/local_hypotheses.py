"""The local hypotheses of one step: what may become of each track, and with what weight.

They stand in rows, and a child of a global hypothesis takes one entry from the row of each of its
tracks. A track's row holds its absence, its miss, and its detection by each measurement. So does a
birth component's. With Poisson birth each measurement has a row too, which holds nothing, or the
first detection of a target from one of the components of the undetected intensity.
"""

from typing import NamedTuple

import numpy as np

from settraj.base.arrays import Floats, Ints
from settraj.base.logarithms import log

ABSENT = -1
"""The association of a local hypothesis in which there is no target."""


class LocalHypothesisTable(NamedTuple):
    """E local hypotheses in R rows, for M measurements, scored by C criteria.

    A criterion is one way to judge which children to keep. The first goes by the weight so far, and
    each of the others multiplies that by one estimate of the backward messages: see `branching`.
    """

    starts: Ints
    """(R + 1,): row r holds the entries `starts[r]:starts[r + 1]`."""
    source: Ints
    """(E,): the track or Poisson component that each entry continues."""
    association: Ints
    """(E,): its measurement from 1, or 0 for a miss, or `ABSENT`."""
    log_weight: Floats
    """(E,): the log factor that it brings to a child's weight."""
    log_backward: Floats
    """(E, C): the log backward message of the track that it leaves, by each criterion."""
    log_total: Floats
    """(R, C): the log sum over each row of weight times backward message."""
    log_share: Floats
    """(E, C): each entry's log share of that sum."""
    detection_share: Floats
    """(R, 1 + M): an upper bound, over the criteria, on a row's share for each measurement."""
    log_clutter: Floats
    """(1 + M,): log κ of each measurement, after a 0 that lets `association` index it."""


def list_local_hypotheses(
    existence: Floats,
    log_rates: Floats,
    log_factors: Floats,
    log_clutter: Floats,
    messages: Floats,
    next_node: Ints,
) -> LocalHypothesisTable:
    """The table for tracks with these probabilities of `existence`, and these Poisson components.

    The sources are the tracks, and then the components, with log expected numbers `log_rates`.
    `log_factors[source, association]` is the log factor of a miss or a detection, given a target.
    `next_node[source, association]` is the look-ahead filter's node for the track that results, and
    `messages[node]` holds its log backward message by each criterion.

    The detections' factors and the clutter must already be divided by each measurement's predicted
    intensity. That scales every child alike, and keeps the search's bounds tight.
    """
    tracks, width = len(existence), log_factors.shape[1]
    weights = np.column_stack([log(1 - existence), log(existence)[:, None] + log_factors[:tracks]])
    listed = np.isfinite(weights)
    listed[:, 0] = True
    row, column = np.nonzero(listed)
    source, association, log_weight = row, column - 1, weights[listed]
    if len(log_rates):  # a row for each measurement: nothing, or a first detection
        weights = np.column_stack([np.zeros(width - 1), log_factors[tracks:, 1:].T + log_rates])
        measurement, column = np.nonzero(np.isfinite(weights))
        row = np.append(row, tracks + measurement)
        source = np.append(source, tracks + column - 1)
        association = np.append(association, np.where(column > 0, measurement + 1, ABSENT))
        log_weight = np.append(log_weight, weights[measurement, column])

    starts = np.append(np.flatnonzero(association == ABSENT), len(row))
    log_backward = messages[next_node[source, association]].astype(float)
    log_backward[association == ABSENT] = 0.0
    scores = log_weight[:, None] + log_backward
    log_total = np.logaddexp.reduceat(scores, starts[:-1])
    log_share = scores - np.where(np.isfinite(log_total), log_total, 0.0)[row]
    detection_share, seen = np.zeros((len(log_total), width)), association > 0
    np.add.at(detection_share, (row[seen], association[seen]), np.exp(log_share[seen].max(axis=1)))
    entries = starts, source, association, log_weight, log_backward
    shares = log_total, log_share, detection_share
    return LocalHypothesisTable(*entries, *shares, np.append(0.0, log_clutter))
