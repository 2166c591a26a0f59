"""First guesses at the figures, from the distances between neighbours in consecutive scans."""

import itertools

import numpy as np
from scipy.spatial import cKDTree

from settraj.base.arrays import Floats
from settraj.fitting.figures import Field, Figures
from settraj.fitting.timing import Timeline

SPEEDS, NOISES = (2.0, 0.5, 0.12, 0.03), (0.6, 0.15)
"""The guesses' moves in a step, as multiples of the neighbours' distance; and their measurement
noise, as multiples of that move. Clutter makes neighbours seem further apart than targets move."""


def guesses(line: Timeline, field: Field) -> list[Figures]:
    """Figures on a ladder of scales, of which one should be near enough to find some tracks."""
    length, count = float(np.median(line.lengths)), float(np.mean([len(s) for s in line.scans]))
    distance = _neighbour_distance(line, field)
    return [
        Figures(
            noise=np.maximum(noise * speed * distance, field.resolution / np.sqrt(12)),
            drift=noise * speed * distance / 3 / length**1.5,
            speed=speed * distance / length,
            p_detection=0.85,
            p_survival=0.97,
            clutter=count / 3,
            births=count / 50,
            at_start=max(len(line.scans[0]), 1) * 2 / 3,
        )
        for speed, noise in itertools.product(SPEEDS, NOISES)
    ]


def _neighbour_distance(line: Timeline, field: Field) -> Floats:
    """On each axis, the typical move between detections that are each other's nearest."""
    scans = [scan for scan in line.scans if len(scan)]
    scale = field.spread
    for _ in range(2):  # the second round measures nearness on the scales that the first found
        moves = []
        for before, after in itertools.pairwise(scans):
            onward = cKDTree(after / scale).query(before / scale)[1]
            back = cKDTree(before / scale).query(after / scale)[1]
            moves.append((after[onward] - before)[back[onward] == np.arange(len(before))])
        typical = 1.5 * np.median(np.abs(np.concatenate(moves)), axis=0)
        scale = np.maximum(typical, field.resolution / 10)
    return scale
