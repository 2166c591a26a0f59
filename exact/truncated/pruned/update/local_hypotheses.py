"""Lemma 2 (update) for each track alone: it is missed, or it causes one of the measurements.

These alternatives are a PMBM filter's local hypotheses. Each becomes a track of the next step if
some hypothesis that is kept chooses it.
"""

import math
from typing import NamedTuple

import numpy as np

from exact.truncated.pruned.density.tracks import POISSON, ActiveTracks
from exact.truncated.pruned.update.gating import Pairs
from settraj.base.arrays import Floats, Ints
from settraj.base.compiled import compiled
from settraj.base.lists import distinct, log_sums, sorted_lists


class LocalHypotheses(NamedTuple):
    """A row for each local hypothesis. Row t is the miss of track t, and the detections follow.

    A detection by the Poisson intensity is a possible new track.

    Attributes
    ----------
    track
        The track that is updated.
    association
        Its measurement, from 1, or 0 for a miss.
    log_weight
        The log of 1 - r p_D for a miss, and of r p_D ⟨l(z|·), p⟩ for a detection, where r is the
        existence.
    existence, ever_existed
        Those probabilities of the track after the update.
    first
        Row h has the terms from `first[h]` to `first[h + 1]` in its mixture, heaviest first.
    component, log_share
        For each term, the prior component that it updates, and its log weight in the new mixture.
    """

    track: Ints
    association: Ints
    log_weight: Floats
    existence: Floats
    ever_existed: Floats
    first: Ints
    component: Ints
    log_share: Floats


def local_hypotheses(tracks: ActiveTracks, pairs: Pairs, p_detection: Floats) -> LocalHypotheses:
    """The miss of every track, and its detection at each measurement that `pairs` gives it."""
    mixtures = tracks.components.track, tracks.components.log_weight
    return _listed(tracks.existence, tracks.ever_existed, *mixtures, pairs, p_detection)


@compiled
def _listed(
    prior: Floats, prior_ever: Floats, track_of: Ints, prior_share: Floats, pairs: Pairs,
    p_detection: Floats,
) -> LocalHypotheses:  # fmt: skip
    """The loop of `local_hypotheses`. `track_of` and `prior_share` describe each component."""
    tracks, components, terms = len(prior), len(track_of), len(track_of) + len(pairs.column)
    component, row, cost = np.arange(terms), np.empty(terms, np.int64), np.empty(terms)
    for c, t in enumerate(track_of):
        row[c], cost[c] = t, -prior_share[c]
    for p, c in enumerate(pairs.component):
        term = components + p
        component[term], row[term], cost[term] = c, track_of[c], -pairs.log_weight[p]
    first_pair, detection = distinct(row[components:], pairs.column)
    for p, d in enumerate(detection):
        row[components + p] = tracks + d

    size = tracks + len(first_pair)
    order, first = sorted_lists(row, cost, size)
    source, log_share = np.empty(len(order), np.int64), np.empty(len(order))
    for i, term in enumerate(order):
        source[i], log_share[i] = component[term], -cost[term]
    log_weight = log_sums(log_share, first)
    for i, term in enumerate(order):
        if row[term] == POISSON:
            log_share[i] += np.log(1 - p_detection[POISSON])
        else:
            log_share[i] -= log_weight[row[term]]

    track, association = np.arange(size), np.zeros(size, np.int64)
    existence, ever_existed = np.ones(size), np.ones(size)
    for d, p in enumerate(first_pair):
        track[tracks + d] = track_of[pairs.component[p]]
        association[tracks + d] = pairs.column[p] + 1
    log_weight[POISSON] = 0.0
    for t in range(POISSON + 1, tracks):
        missed = 1 - prior[t] * p_detection[t]
        log_weight[t] = math.log(missed) if missed > 0 else -np.inf
        existence[t] = min(prior[t] * (1 - p_detection[t]) / max(missed, 1e-300), 1.0)
        ever_existed[t] = (prior_ever[t] - prior[t] * p_detection[t]) / max(missed, 1e-300)
    return LocalHypotheses(
        track, association, log_weight, existence, ever_existed, first, source, log_share
    )
