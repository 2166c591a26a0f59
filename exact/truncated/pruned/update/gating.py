"""Gating: which Gaussian components may have caused which measurements of a scan."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from exact.single_target.gaussians import KalmanUpdate
from exact.truncated.pruned.density.tables import MOST_ENTRIES
from exact.truncated.pruned.density.tracks import IDS_PER_STEP, POISSON, ActiveTracks
from settraj.base.arrays import Bools, Floats, Ints
from settraj.base.compiled import compiled_lean
from settraj.base.errors import LimitError
from settraj.base.logarithms import log
from settraj.model.sensors import GaussianSensor

MARGIN = 20.0
"""Squared distances are computed this far past the gate, for a tight bound on what it loses."""
FEW_PAIRS = 100_000
"""Up to this many pairs, trying them all is quicker than building a k-d tree."""


class Pairs(NamedTuple):
    """Possible detections: a Gaussian `component`, and the `column` of a measurement, from 0.

    `log_weight` is the log of r w p_D N(z; ẑ, S), for a component of weight w in a track of
    existence r.
    """

    component: Ints
    column: Ints
    log_weight: Floats


class GatedScan:
    """One sensor's `scan`, set against the predicted `tracks`.

    `gate` is the largest squared Mahalanobis distance of a detection. `step` is the scan's. A
    track that has been detected, but not at the step before, has `p_redetection` as its p_D.

    Attributes
    ----------
    p_detection
        The probability of detection of each track.
    kalman
        The Kalman update of every component, which is ready to give posteriors.
    log_kappa
        The log of the clutter intensity κ(z) at each measurement.
    pairs
        The detections inside the gate.
    log_peak
        For each component, the log weight of a pair at distance 0.
    log_outside
        For each component, the log of an upper bound on Σ weight / κ(z) over its pairs outside the
        gate. A κ of 0 counts as 1.
    """

    def __init__(
        self, tracks: ActiveTracks, sensor: GaussianSensor, scan: Floats, gate: float, step: int,
        p_redetection: float | None = None,
    ) -> None:  # fmt: skip
        components = tracks.components
        existence = tracks.existence[components.track]
        self.measurements, self.p_detection = scan, np.full(len(tracks), sensor.p_detection)
        if p_redetection is not None:
            latest = tracks.recent[:, -1]
            self.p_detection[(latest > 0) & (latest // IDS_PER_STEP < step - 1)] = p_redetection
        self.log_kappa = sensor.clutter.log_intensity(scan)
        self.kalman = kalman = KalmanUpdate(components.gaussians, sensor, existence > 0)
        self.log_peak = log(existence * self.p_detection[components.track]) + kalman.log_peak()
        self.log_peak += components.log_weight

        # A new target may be the only way to explain a measurement that cannot be clutter.
        is_ungated = (components.track == POISSON) & (self.log_kappa == -np.inf).any()
        search_distance = np.where(is_ungated, np.inf, gate + MARGIN)
        is_angle = np.zeros(sensor.measurement_size, bool)
        is_angle[list(sensor.angles)] = True
        rows = (self.log_peak > -np.inf).nonzero()[0]
        if len(rows) * len(scan) <= FEW_PAIRS:
            first = np.zeros(len(rows), np.int64)
            nearby = _Candidates(rows, first, first + len(scan), np.arange(len(scan)))
        else:
            unit = np.sqrt(np.diag(sensor.R))
            nearby = self._from_tree(rows, search_distance[rows], unit, is_angle, step)
        size, self.log_outside = (nearby.end - nearby.first).sum(), np.full(len(existence), -np.inf)
        pairs = np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size)
        count = _gate(
            *nearby, kalman.expected, kalman.spread, is_angle, scan,
            gate, search_distance, self.log_peak, self.log_kappa,
            np.empty(scan.shape[1]), np.empty(len(scan) + 1, np.int64), *pairs, self.log_outside,
        )  # fmt: skip
        self.pairs = Pairs(*[field[:count] for field in pairs])

    def _from_tree(
        self, rows: Ints, search_distance: Floats, unit: Floats, is_angle: Bools, step: int
    ) -> "_Candidates":
        """The measurements in a box round each of the components `rows`, found by a k-d tree.

        The box holds every point within the squared `search_distance`. Each axis is measured in
        its own `unit`, so that a cube fits.
        """
        from scipy.spatial import cKDTree

        spread = self.kalman.spread[rows] / unit[:, None]
        radius = np.sqrt(search_distance * np.einsum("tij,tij->ti", spread, spread).max(axis=1))
        points, centres = self.measurements / unit, self.kalman.expected[rows] / unit
        period = 2 * np.pi / unit * is_angle  # the tree wraps on the axes whose period is not 0
        for _ in range(2):  # a tiny negative number first rounds up to the period itself
            points[:, is_angle] %= period[is_angle]
        tree = cKDTree(points, boxsize=period if is_angle.any() else None)
        if len(rows) * len(points) > MOST_ENTRIES:
            count = tree.query_ball_point(centres, radius, np.inf, return_length=True).sum()
            if count > MOST_ENTRIES:
                raise LimitError(
                    f"step {step}: {count:,} pairs of a track and a measurement are too many; "
                    "lower --gate, or give the birth fewer components"
                )
        found = tree.query_ball_point(centres, radius, np.inf, return_sorted=True)
        sizes = np.fromiter(map(len, found), np.int64, len(found))
        columns = np.fromiter(itertools.chain.from_iterable(found), np.int64, sizes.sum())
        return _Candidates(rows, sizes.cumsum() - sizes, sizes.cumsum(), columns)


class _Candidates(NamedTuple):
    """Component `rows[i]` is to be tried with the measurements `columns[first[i]:end[i]]`."""

    rows: Ints
    first: Ints
    end: Ints
    columns: Ints


@compiled_lean
def _gate(
    rows: Ints, first: Ints, end: Ints, columns: Ints,
    expected: Floats, spread: Floats, is_angle: Bools, scan: Floats,
    gate: float, search_distance: Floats, log_peak: Floats, log_kappa: Floats,
    white: Floats, close: Ints,
    component: Ints, column: Ints, log_weight: Floats, log_outside: Floats,
) -> int:  # fmt: skip
    """Try the `_Candidates`. Fill in the `pairs` and `log_outside` of a scan, and count the pairs.

    `expected` and `spread` are each component's predicted measurement and the triangular root of
    its covariance. Measurements past a component's squared `search_distance` may be skipped.
    An infinite one also lets in every measurement that cannot be clutter, however far it is.
    `white` and `close` are scratch space.
    """
    count, least_kappa = 0, np.inf
    for value in log_kappa:
        least_kappa = min(least_kappa, value if value > -np.inf else 0.0)
    for i, c in enumerate(rows):
        # The first axis alone rules out most measurements, in a loop that has no branch.
        radius = np.inf if is_angle[0] else math.sqrt(search_distance[c]) * abs(spread[c, 0, 0])
        centre, found = expected[c, 0], 0
        for k in range(first[i], end[i]):
            close[found] = columns[k]
            found += abs(scan[columns[k], 0] - centre) <= radius
        outside = (len(scan) - found) * math.exp(-MARGIN / 2)
        for k in range(found):
            j, distance = close[k], 0.0
            for axis in range(len(white)):
                residual = scan[j, axis] - expected[c, axis]
                if is_angle[axis]:
                    residual -= 2 * math.pi * np.rint(residual / (2 * math.pi))
                for earlier in range(axis):
                    residual -= spread[c, axis, earlier] * white[earlier]
                white[axis] = residual / spread[c, axis, axis]
                distance += white[axis] * white[axis]
            if distance <= gate or (search_distance[c] == np.inf and log_kappa[j] == -np.inf):
                component[count], column[count] = c, j
                log_weight[count], count = log_peak[c] - distance / 2, count + 1
            elif distance < gate + MARGIN:
                outside += math.exp((gate - distance) / 2)
            else:
                outside += math.exp(-MARGIN / 2)
        log_outside[c] = log_peak[c] + np.log(outside) - gate / 2 - least_kappa
    return count
