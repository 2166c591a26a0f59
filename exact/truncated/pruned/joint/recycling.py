"""Recycling (Williams, 2012): moving undetected Bernoulli births into the Poisson intensity.

A broad Bernoulli birth can take any measurement, so it ties a whole scan into one cluster. Forty
identical ones give each set of trajectories more labellings than any list can hold. As a Poisson
intensity of the same mean they start a track at each measurement independently. The price is that
their number becomes Poisson, so that one birth component may start several tracks.
"""

import math
from itertools import accumulate

import numpy as np

from exact.truncated.pruned.density.clusters import Clusters
from exact.truncated.pruned.density.tracks import POISSON, ActiveTracks
from exact.truncated.pruned.update.gating import Pairs
from settraj.base.arrays import Bools, Floats, Ints

OWN_MEASUREMENT = 0.4
"""A birth has a measurement of its own if the pair's share of the birth's weight, times its share
among the undetected births that gate the measurement, reaches this. Such a birth is never recycled,
which keeps the count of known targets, however many there are."""


def recycled(
    tracks: ActiveTracks, clusters: Clusters, pairs: Pairs, most_listed: int, labellings: int
) -> tuple[ActiveTracks, Clusters, Pairs, float]:
    """Recycle the births that have no measurement of their own, unless they are few enough to list.

    Births are kept if their associations number at most `most_listed`, or at most `labellings` when
    swaps of alike births would merge them into `most_listed`. Returns the first three arguments as
    they then are, and about the weight that was moved.
    """
    components = tracks.components
    track = components.track[pairs.component]
    is_undetected = (tracks.first_detection[track] == 0) & (track != POISSON)
    if not is_undetected.any():
        return tracks, clusters, pairs, 0.0
    is_broad = _broad(len(tracks), track[is_undetected], *(x[is_undetected] for x in pairs[1:]))
    stays = clusters.holding(~is_broad) | ~clusters.holding(is_broad)
    leaves = is_broad & ~stays[clusters.cluster_of_track(len(tracks))]
    births, measurements = int(leaves.sum()), len(np.unique(pairs.column[leaves[track]]))
    kinds = len(np.unique(tracks.recent[leaves, -1]))
    most = labellings if (kinds + 1) ** measurements <= most_listed else most_listed
    # So many associations have n of the births detected.
    counts = (math.comb(births, n) * math.perm(measurements, n) for n in range(births + 1))
    if all(total <= most for total in accumulate(counts)):
        return tracks, clusters, pairs, 0.0

    p_held = np.where(leaves, np.maximum(clusters.probability(len(tracks)), 1e-300), 1.0)
    expected = np.where(leaves, p_held * tracks.existence, 1.0)
    components = components._replace(
        track=np.where(leaves[components.track], POISSON, components.track),
        log_weight=components.log_weight + np.log(expected)[components.track],
    )
    # Identical births tie for every measurement. Taking turns gives their tracks distinct labels.
    turn = leaves[track] * ((track - pairs.column) % births)
    pairs = pairs._replace(log_weight=pairs.log_weight + np.log(p_held)[track] - 1e-12 * turn)
    # This is about the error of replacing each Bernoulli by a Poisson.
    moved = float(expected[leaves] @ expected[leaves]) / 2
    return tracks.but(components=components), clusters.take(stays), pairs, moved


def _broad(tracks: int, track: Ints, column: Ints, log_weight: Floats) -> Bools:
    """Which of that many `tracks` are in the given pairs, but have no `OWN_MEASUREMENT`."""
    weight = np.exp(log_weight - log_weight.max()) + 1e-300
    share_of_track = weight / np.bincount(track, weight)[track]
    share_of_measurement = weight / np.bincount(column, weight)[column]
    is_broad = np.zeros(tracks, bool)
    is_broad[track] = True
    is_broad[track[share_of_track * share_of_measurement >= OWN_MEASUREMENT]] = False
    return is_broad
