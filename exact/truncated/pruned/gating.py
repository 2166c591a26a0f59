"""Which tracks may have caused which measurements. A k-d tree spares trying every pair."""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from exact.truncated.pruned.kalman import Innovations, Near
from exact.truncated.pruned.live import UNSEEN, Live
from exact.truncated.pruned.tables import MOST_ENTRIES
from settraj.base.arrays import Bools, Floats, Ints
from settraj.base.compiled import compiled
from settraj.base.errors import LimitError
from settraj.base.logarithms import log

MARGIN = 20.0
"""Pairs are weighed this far past the gate, to keep the bound on what the gate loses tight."""
FEW_PAIRS = 100_000
"""Up to this many, trying every pair is quicker than building the tree."""


@dataclass(frozen=True)
class Pairs:
    """Possible detections: a `track`, a measurement's `column`, and log(presence p_D l(z))."""

    track: Ints
    column: Ints
    log_weight: Floats

    def __len__(self) -> int:
        return len(self.track)

    def take(self, wanted: Any) -> "Pairs":
        return Pairs(self.track[wanted], self.column[wanted], self.log_weight[wanted])

    def weighted(self, log_weight: Floats) -> "Pairs":
        return Pairs(self.track, self.column, log_weight)


class Sensed:
    """One scan set against the predicted tracks.

    `pairs` are the detections inside the gate, and `log_kappa` is each measurement's log κ. For
    each track, `log_peak` is the most that a pair could weigh, and `log_gated` bounds the sum of
    weight / κ over its pairs outside the gate.
    """

    def __init__(self, live: Live, sensor: Any, scan: Floats, gate: float, step: int) -> None:
        self.scan, self.p_detection = scan, sensor.p_detection
        self.log_kappa = sensor.clutter.log_intensity(scan)
        self.innovations = Innovations(live.mean, live.root, sensor, live.presence > 0)
        self.log_peak = log(live.presence * sensor.p_detection) + self.innovations.log_peak()

        tracks, no_clutter = (self.log_peak > -np.inf).nonzero()[0], self.log_kappa == -np.inf
        # A new target may be the only way to explain a measurement that cannot be clutter.
        is_ungated = (live.kind == UNSEEN) & no_clutter.any()
        reach = np.where(is_ungated[tracks], np.inf, gate + MARGIN)
        candidates = self._candidates(tracks, reach, sensor.R, step)
        near = self.innovations.near(tracks, reach, scan, *candidates)
        inside, self.log_gated = _gated(near, gate, self.log_peak, self.log_kappa, is_ungated)
        self.pairs = Pairs(*inside)

    def _candidates(
        self, tracks: Ints, reach: Floats, R: Floats, step: int
    ) -> tuple[Ints, Ints, Ints]:
        """A list of columns, and each track's first and end in it. It has all within reach."""
        count, sensed = len(self.scan), self.innovations
        if len(tracks) * count <= FEW_PAIRS:
            return 0 * tracks, 0 * tracks + count, np.arange(count)
        from scipy.spatial import cKDTree

        # An ellipsoid lies within so many standard deviations of its centre on every axis.
        noise = np.sqrt(np.diag(R))
        spread = sensed.spread[tracks] / noise[:, None]
        radius = np.sqrt(reach * np.einsum("tij,tij->ti", spread, spread).max(axis=1))
        points, centres = self.scan / noise, sensed.expected[tracks] / noise
        period = None
        if sensed.bearing >= 0:  # the tree wraps on the axes whose period is not 0
            period = 2 * np.pi / noise * (np.arange(len(noise)) == sensed.bearing)
            for _ in range(2):  # a tiny negative number first rounds up to the period itself
                points[:, sensed.bearing] %= period[sensed.bearing]
        tree = cKDTree(points, boxsize=period)
        if len(tracks) * count > MOST_ENTRIES:
            _require_room(tree.query_ball_point(centres, radius, np.inf, return_length=True), step)
        found = tree.query_ball_point(centres, radius, np.inf, return_sorted=True)
        sizes = np.fromiter(map(len, found), np.int64, len(found))
        columns = np.fromiter(itertools.chain.from_iterable(found), np.int64, sizes.sum())
        return sizes.cumsum() - sizes, sizes.cumsum(), columns


@compiled
def _gated(
    near: Near, gate: float, log_peak: Floats, log_kappa: Floats, is_ungated: Bools
) -> tuple[tuple[Ints, Ints, Floats], Floats]:
    """The fields of `Sensed.pairs`, and `Sensed.log_gated`."""
    track, column, log_weight = near.state.copy(), near.column.copy(), near.distance.copy()
    outside, far, count = np.zeros(len(log_peak)), np.full(len(log_peak), len(log_kappa)), 0
    for p, distance in enumerate(near.distance):
        t, j = near.state[p], near.column[p]
        far[t] -= 1
        if distance <= gate or (is_ungated[t] and log_kappa[j] == -np.inf):
            track[count], column[count], log_weight[count] = t, j, log_peak[t] - distance / 2
            count += 1
        else:
            outside[t] += math.exp(-min(distance - gate, MARGIN) / 2)
    least_kappa, log_gated = np.inf, np.empty(len(log_peak))
    for value in log_kappa:
        least_kappa = min(least_kappa, value if value > -np.inf else 0.0)
    for t in range(len(log_peak)):
        total = outside[t] + far[t] * math.exp(-MARGIN / 2)
        log_gated[t] = log_peak[t] + np.log(total) - gate / 2 - least_kappa
    return (track[:count], column[:count], log_weight[:count]), log_gated


def _require_room(sizes: Ints, step: int) -> None:
    if sizes.sum() > MOST_ENTRIES:
        raise LimitError(
            f"step {step}: {sizes.sum():,} pairs of a track and a measurement are too many; "
            "lower --gate, or give the birth fewer components"
        )
