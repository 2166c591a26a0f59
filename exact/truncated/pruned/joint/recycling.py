"""Recycling (Williams, 2012): moving undetected Bernoulli births into the Poisson intensity.

A broad Bernoulli birth can take any measurement, so it ties a whole scan into one cluster. Forty
identical ones give each set of trajectories more labellings than any list can hold. As a Poisson
intensity of the same mean they start a track at each measurement independently. The price is that
their number becomes Poisson, so that one birth component may start several tracks.
"""

import math
from dataclasses import replace

import numpy as np

from exact.truncated.pruned.density.clusters import Clusters
from exact.truncated.pruned.density.tracks import POISSON, ActiveTracks
from exact.truncated.pruned.update.gating import Pairs
from settraj.base.arrays import Bools, Floats, Ints

SHARP = 0.4
"""A birth is never recycled if it has a measurement of its own: the pair's share of the birth's
weight, times its share of the measurement's, reaches this. That keeps the count of known targets,
however many there are."""


def recycled(
    tracks: ActiveTracks, clusters: Clusters, pairs: Pairs, room: int, most_ranked: int
) -> tuple[ActiveTracks, Clusters, Pairs, float]:
    """Recycle the births that have no measurement of their own, unless they are few enough to list.

    They are listed if their associations fit in `room` hypotheses. If they are all alike there may
    be `most_ranked`, since those that only swap labels will be merged. Returns the first three
    arguments as they then are, and about the weight that was moved, which is 0 if none was.
    """
    components = tracks.components
    track = components.track[pairs.component]
    is_fresh = (tracks.first_detection[track] == 0) & (track != POISSON)
    if not is_fresh.any():
        return tracks, clusters, pairs, 0.0
    is_vague = _vague(len(tracks), track[is_fresh], *(column[is_fresh] for column in pairs[1:]))
    stays = clusters.holding(~is_vague) | ~clusters.holding(is_vague)
    leaves = is_vague & ~stays[clusters.owner(len(tracks))]
    births, measurements = (
        int(leaves.sum()),
        np.count_nonzero(np.bincount(pairs.column[leaves[track]])),
    )
    are_alike = len(set(tracks.recent[leaves, -1].tolist())) == 1
    if measurements**2 <= room and _associations(births, measurements) <= (
        most_ranked if are_alike else room
    ):
        return tracks, clusters, pairs, 0.0

    held = np.where(leaves, np.maximum(clusters.probability(len(tracks)), 1e-300), 1.0)
    expected = np.where(leaves, held * tracks.existence, 1.0)
    components = replace(
        components,
        track=np.where(leaves[components.track], POISSON, components.track),
        log_weight=components.log_weight + np.log(expected)[components.track],
    )
    # Identical births tie for every measurement. Taking turns gives their tracks distinct labels.
    turn = leaves[track] * ((track - pairs.column) % births)
    pairs = pairs._replace(log_weight=pairs.log_weight + np.log(held)[track] - 1e-12 * turn)
    moved = max(float(expected[leaves] @ expected[leaves]) / 2, 1e-300)
    return replace(tracks, components=components), clusters.take(stays), pairs, moved


def _vague(tracks: int, track: Ints, column: Ints, log_weight: Floats) -> Bools:
    """Which of that many `tracks` are in the given pairs, but in none that is `SHARP`."""
    weight = np.exp(log_weight - log_weight.max()) + 1e-300
    share_of_track = weight / np.bincount(track, weight)[track]
    share_of_measurement = weight / np.bincount(column, weight)[column]
    is_vague = np.zeros(tracks, bool)
    is_vague[track] = True
    is_vague[track[share_of_track * share_of_measurement >= SHARP]] = False
    return is_vague


def _associations(births: int, measurements: int) -> int:
    """The number of ways in which some of the births can each take a measurement."""
    return sum(math.comb(births, n) * math.perm(measurements, n) for n in range(measurements + 1))
