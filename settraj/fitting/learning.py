"""Estimating the parameters from the tracks of one run, as if their associations were certain."""

import itertools

import numpy as np

from settraj.base.arrays import Floats
from settraj.fitting.parameters import Extent, Parameters
from settraj.fitting.timing import Timeline
from settraj.model.trajectories import TrajectorySet

FEWEST = 3
"""A track of fewer detections counts as clutter: constant velocity can join any two points."""
PRIOR_COUNT = 2.0
"""The guess counts as this many observations, which keeps a small table's parameters sensible."""
LEAST_DETECTION_SHARE = 0.75
"""The fit to gaps may lower p_D to this share of its estimate. Any lower, and tracks linger."""
_RATIOS = np.logspace(-6, 3, 37)
"""The candidates for the ratio of one step's process variance to the measurement variance."""


def reestimate(
    tracks: TrajectorySet,
    timeline: Timeline,
    extent: Extent,
    guess: Parameters,
    *,
    tolerant: bool = False,
) -> Parameters:
    """The parameters under which these `tracks` are likeliest, with `guess` as a weak prior.

    Real detectors miss several scans in a row, and their errors are correlated and heavy-tailed.
    The likeliest parameters break a track at each such event. With `tolerant`, p_D is fitted to the
    lengths of the gaps instead, and the measurement noise to the tails of the errors. On data that
    obey the model, both ways estimate the same values.
    """
    steps, paths, velocities = len(timeline.scans), [], []
    for track in tracks:
        hits = [(k, j - 1) for k, j in enumerate(track.associations or (), track.start - 1) if j]
        if len(hits) >= FEWEST:
            paths.append(hits)
            velocities.append(track.states[hits[0][0] - track.start + 1, 1::2])
    if not paths:
        return guess
    first, last = (np.array([path[end][0] for path in paths]) for end in (0, -1))
    detections, spans = sum(map(len, paths)), int((last - first + 1).sum())

    def share(count: float, total: float, prior: float) -> float:
        """`count / total`, with `PRIOR_COUNT` more observations whose mean is `prior`."""
        return float((count + PRIOR_COUNT * prior) / (total + PRIOR_COUNT))

    # A track is always detected at both of its ends, so those say nothing about p_D.
    p_detection = share(detections - 2 * len(paths), spans - 2 * len(paths), guess.p_detection)
    if tolerant:
        # For independent misses, the lengths L of their runs have 2 E[L] / E[L + L²] = p_D.
        runs = np.array([b[0] - a[0] - 1 for path in paths for a, b in itertools.pairwise(path)])
        few = (
            PRIOR_COUNT + detections / 50
        )  # a handful of gaps among many detections proves nothing
        from_runs = (runs.sum() + few * p_detection) / ((runs + runs**2).sum() / 2 + few)
        p_detection = float(np.clip(from_runs, LEAST_DETECTION_SHARE * p_detection, p_detection))
    # Tracks this near the first or last scan count as present at the start, or alive at the end.
    early = first < FEWEST - 1
    deaths, clutter = (last < steps - FEWEST + 1).sum(), sum(map(len, timeline.scans)) - detections
    # An error that lasts a few scans looks like a manoeuvre. Among every third detection it is
    # independent again, and counts as measurement noise.
    thinned = [path[i::3] for path in paths for i in range(3) if len(path[i::3]) >= FEWEST]
    is_thinned = tolerant and 2 * sum(map(len, thinned)) > detections
    noise, process_noise = _noises(thinned if is_thinned else paths, timeline, guess, tolerant)
    squares = np.square(velocities).sum(axis=0) + PRIOR_COUNT * guess.speed**2
    return Parameters(
        noise=np.maximum(noise, extent.resolution / np.sqrt(12)),
        process_noise=process_noise,
        speed=np.sqrt(squares / (len(paths) + PRIOR_COUNT)),
        p_detection=p_detection,
        p_survival=1 - share(deaths, spans, 1 - guess.p_survival),
        clutter=float((clutter + 1) / steps),
        births=float(((~early).sum() + 1) / steps),
        at_start=float(max(early.sum(), 1)),
    )


def _noises(
    paths: list[list[tuple[int, int]]], timeline: Timeline, guess: Parameters, tolerant: bool
) -> tuple[Floats, Floats]:
    """The maximum-likelihood measurement noise and process noise on each axis.

    Each of `paths` lists one track's detections, as (scan, position in the scan). For each
    candidate ratio of the two variances, a Kalman filter on position and velocity runs along all
    tracks at once, from their first two detections. It works in units of the measurement noise and
    of the usual step. Given the ratio, the likeliest measurement variance is the mean squared
    normalised innovation, so only the ratio needs a search.
    """
    usual = float(np.median(timeline.lengths))
    clock, paths = timeline.lengths.cumsum() / usual, sorted(paths, key=len, reverse=True)

    def detections(i: int) -> tuple[Floats, Floats]:
        """Time (tracks, 1, 1) and value (tracks, 1, axes) of detection i of each longer track."""
        hits = [path[i] for path in paths if len(path) > i]
        values = np.array([timeline.scans[k][j] for k, j in hits])
        return clock[[k for k, _ in hits]][:, None, None], values[:, None]

    q, (before, start), (now, position) = _RATIOS[:, None], detections(0), detections(1)
    gap = now - before
    # pp, pv and vv are the covariance of position and velocity, here after two detections.
    velocity, pp, pv, vv = (position - start) / gap, 1 + 0 * gap, 1 / gap, 2 / gap**2 + q * gap / 3
    squares, log_spread, count = PRIOR_COUNT * guess.noise**2, 0.0, PRIOR_COUNT
    fourths = 3 * PRIOR_COUNT * guess.noise**4
    for i in range(2, len(paths[0])):
        time, value = detections(i)
        now, position, velocity, pp, pv, vv = (
            x[: len(time)] for x in (now, position, velocity, pp, pv, vv)
        )
        gap, now = time - now, time
        pp = pp + 2 * gap * pv + gap**2 * vv + q * gap**3 / 3
        pv, vv, spread = pv + gap * vv + q * gap**2 / 2, vv + q * gap, pp + 1
        residual = value - position - gap * velocity
        position, velocity = value - residual / spread, velocity + residual * pv / spread
        pp, pv, vv = pp / spread, pv / spread, vv - pv**2 / spread
        squares = squares + (residual**2 / spread).sum(axis=0)
        fourths = fourths + (residual**4 / spread**2).sum(axis=0)
        log_spread, count = log_spread + np.log(spread).sum(axis=0), count + len(time)
    # Among ratios that the tracks cannot tell apart, a slight penalty picks the guess's.
    penalty = np.log(q / (guess.process_noise**2 * usual**3 / guess.noise**2)) ** 2 / 10
    best = (count * np.log(squares) + log_spread + penalty).argmin(axis=0)
    squares, fourths = (sums[best, np.arange(len(best))] for sums in (squares, fourths))
    # For a normal error, the fourth moment is three times the square of the second.
    variance = np.maximum(squares / count, fourths / squares / 3 if tolerant else 0.0)
    return np.sqrt(variance), np.sqrt(variance * _RATIOS[best] / usual**3)
