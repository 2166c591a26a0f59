"""Initial guesses at the parameters, from the distances between detections in consecutive scans."""

import itertools

import numpy as np
from scipy.spatial import cKDTree

from settraj.base.arrays import Floats
from settraj.fitting.parameters import Extent, Parameters
from settraj.fitting.timing import Timeline

MOVE_RATIOS, NOISE_RATIOS = (2.0, 0.5, 0.12, 0.03), (0.6, 0.15)
"""A target's guessed move in one step, as a multiple of the distance between nearest neighbours;
and the guessed measurement noise, as a multiple of that move. Most moves are guessed below 1,
since clutter makes neighbours seem further apart than targets move."""


def initial_guesses(timeline: Timeline, extent: Extent) -> list[Parameters]:
    """A guess for each pair of ratios. One of them should be near enough to find some tracks."""
    length = float(np.median(timeline.lengths))
    count = float(np.mean([len(scan) for scan in timeline.scans]))
    distance = _neighbour_distance(timeline, extent)
    return [
        Parameters(
            noise=np.maximum(noise * move * distance, extent.resolution / np.sqrt(12)),
            process_noise=noise * move * distance / 3 / length**1.5,
            speed=move * distance / length,
            p_detection=0.85,
            p_survival=0.97,
            clutter=count / 3,
            births=count / 50,
            at_start=max(len(timeline.scans[0]), 1) * 2 / 3,
        )
        for move, noise in itertools.product(MOVE_RATIOS, NOISE_RATIOS)
    ]


def _neighbour_distance(timeline: Timeline, extent: Extent) -> Floats:
    """On each axis, the typical distance between mutual nearest neighbours in consecutive scans."""
    scans = [scan for scan in timeline.scans if len(scan)]
    scale = extent.spread
    for _ in range(2):  # the second round measures nearness on the scales that the first found
        moves = []
        for before, after in itertools.pairwise(scans):
            onward = cKDTree(after / scale).query(before / scale)[1]
            back = cKDTree(before / scale).query(after / scale)[1]
            moves.append((after[onward] - before)[back[onward] == np.arange(len(before))])
        typical = 1.5 * np.median(np.abs(np.concatenate(moves)), axis=0)
        scale = np.maximum(typical, extent.resolution / 10)
    return scale
