"""The figures that best explain a set of tracks: one round of tracking and re-estimating."""

import itertools

import numpy as np

from settraj.base.arrays import Floats
from settraj.fitting.figures import Field, Figures
from settraj.fitting.timing import Timeline
from settraj.model.trajectories import TrajectorySet

FEWEST = 3
"""A track of fewer detections counts as clutter: constant velocity can join any two points."""
PRIOR = 2.0
"""The guess counts as this many observations, which keeps a small table's figures sensible."""
MOST_DISCOUNT = 0.75
"""Runs of misses lower p_D to no less than this share of it, or lost tracks would linger."""
_RATIOS = np.logspace(-6, 3, 37)
"""The ratios tried of a step's process noise to the measurement noise, as variances."""


def learnt(
    found: TrajectorySet, line: Timeline, field: Field, guess: Figures, *, tolerant: bool = False
) -> Figures:
    """The figures under which the tracks `found` are likeliest, drawn slightly towards `guess`.

    Real detectors miss in runs and have lasting, heavy-tailed errors, and the likeliest figures
    break a track at each such event. `tolerant` figures fit the runs and the tails instead. On data
    that obey the model, both ways estimate the same values.
    """
    steps, paths, velocities = len(line.scans), [], []
    for track in found:
        claims = [(k, j - 1) for k, j in enumerate(track.associations or (), track.start - 1) if j]
        if len(claims) >= FEWEST:
            paths.append(claims)
            velocities.append(track.states[claims[0][0] - track.start + 1, 1::2])
    if not paths:
        return guess
    first, last = (np.array([path[end][0] for path in paths]) for end in (0, -1))
    detections, spans = sum(map(len, paths)), int((last - first + 1).sum())

    def share(count: float, total: float, prior: float) -> float:
        return float((count + PRIOR * prior) / (total + PRIOR))

    # A track is always detected at both of its ends, so those say nothing about p_D.
    p_detection = share(detections - 2 * len(paths), spans - 2 * len(paths), guess.p_detection)
    if (
        tolerant
    ):  # for independent misses, the lengths L of their runs have 2 E[L] / E[L + L²] = p_D
        runs = np.array([b[0] - a[0] - 1 for path in paths for a, b in itertools.pairwise(path)])
        few = PRIOR + detections / 50  # a handful of gaps among many detections proves nothing
        ending = (runs.sum() + few * p_detection) / ((runs + runs**2).sum() / 2 + few)
        p_detection = float(np.clip(ending, MOST_DISCOUNT * p_detection, p_detection))
    early = first < FEWEST - 1
    deaths, clutter = (last < steps - FEWEST + 1).sum(), sum(map(len, line.scans)) - detections
    # Errors that last a few scans pass for manoeuvres, but not among every third detection.
    thinned = [path[i::3] for path in paths for i in range(3) if len(path[i::3]) >= FEWEST]
    is_thinned = tolerant and 2 * sum(map(len, thinned)) > detections
    noise, drift = _noises(thinned if is_thinned else paths, line, guess, tolerant)
    squares = np.square(velocities).sum(axis=0) + PRIOR * guess.speed**2
    return Figures(
        noise=np.maximum(noise, field.resolution / np.sqrt(12)),
        drift=drift,
        speed=np.sqrt(squares / (len(paths) + PRIOR)),
        p_detection=p_detection,
        p_survival=1 - share(deaths, spans, 1 - guess.p_survival),
        clutter=float((clutter + 1) / steps),
        births=float(((~early).sum() + 1) / steps),
        at_start=float(max(early.sum(), 1)),
    )


def _noises(
    paths: list[list[tuple[int, int]]], line: Timeline, guess: Figures, tolerant: bool
) -> tuple[Floats, Floats]:
    """The likeliest measurement noise and drift on each axis, with no prior on a track's start.

    For each ratio of the two, a Kalman filter on (position, velocity) runs along all tracks at
    once, in units of the measurement noise and of the usual step. The scale has a closed form.
    """
    usual = float(np.median(line.lengths))
    clock, paths = line.lengths.cumsum() / usual, sorted(paths, key=len, reverse=True)

    def detections(i: int) -> tuple[Floats, Floats]:
        """The time (tracks, 1, 1) and value (tracks, 1, axes) of each track's i-th, if any."""
        claims = [path[i] for path in paths if len(path) > i]
        values = np.array([line.scans[k][j] for k, j in claims])
        return clock[[k for k, _ in claims]][:, None, None], values[:, None]

    q, (before, start), (now, position) = _RATIOS[:, None], detections(0), detections(1)
    gap = now - before
    velocity, pp, pv, vv = (position - start) / gap, 1 + 0 * gap, 1 / gap, 2 / gap**2 + q * gap / 3
    squares, log_spread, count = PRIOR * guess.noise**2, 0.0, PRIOR
    fourths = 3 * PRIOR * guess.noise**4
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
    penalty = np.log(q / (guess.drift**2 * usual**3 / guess.noise**2)) ** 2 / 10
    best = (count * np.log(squares) + log_spread + penalty).argmin(axis=0)
    squares, fourths = (sums[best, np.arange(len(best))] for sums in (squares, fourths))
    # For a normal error, the fourth moment is three times the square of the second.
    variance = np.maximum(squares / count, fourths / squares / 3 if tolerant else 0.0)
    return np.sqrt(variance), np.sqrt(variance * _RATIOS[best] / usual**3)
