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
from settraj.base.compiled import compiled_lean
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
    mixtures, detected = tracks.components, tracks.components.track[pairs.component]
    first_pair, detection = distinct(detected, pairs.column)
    track = np.concatenate((np.arange(len(tracks)), detected[first_pair]))
    association = np.zeros(len(track), np.int64)
    association[len(tracks) :] = pairs.column[first_pair] + 1

    # Each component gives a term to its track's miss, and each pair gives one to a detection.
    row = np.concatenate((mixtures.track, len(tracks) + detection))
    component = np.concatenate((np.arange(len(mixtures.track)), pairs.component))
    log_term = np.concatenate((mixtures.log_weight, pairs.log_weight))
    order, first = sorted_lists(row, -log_term, len(track))
    log_share = log_term[order]
    log_weight = log_sums(log_share, first)
    log_share[first[POISSON + 1] :] -= log_weight[row[order[first[POISSON + 1] :]]]

    existence, ever_existed = np.ones((2, len(track)))
    _miss(
        tracks.existence, tracks.ever_existed, p_detection,
        log_share[: first[POISSON + 1]], log_weight, existence, ever_existed,
    )  # fmt: skip
    return LocalHypotheses(
        track, association, log_weight, existence, ever_existed, first, component[order], log_share
    )


@compiled_lean
def _miss(
    prior: Floats, prior_ever: Floats, p_detection: Floats,
    log_intensity: Floats, log_weight: Floats, existence: Floats, ever_existed: Floats,
) -> None:  # fmt: skip
    """Thin the terms of the Poisson intensity, and fill in the miss of each Bernoulli track."""
    for term in range(len(log_intensity)):
        log_intensity[term] += np.log(1 - p_detection[POISSON])
    log_weight[POISSON] = 0.0
    for t in range(POISSON + 1, len(prior)):
        missed = 1 - prior[t] * p_detection[t]
        log_weight[t] = math.log(missed) if missed > 0 else -np.inf
        existence[t] = min(prior[t] * (1 - p_detection[t]) / max(missed, 1e-300), 1.0)
        ever_existed[t] = (prior_ever[t] - prior[t] * p_detection[t]) / max(missed, 1e-300)
