"""Initial guesses at the parameters, from the distances between detections in consecutive scans."""

import itertools

import numpy as np
from scipy.spatial import cKDTree

from settraj.base.arrays import Floats
from settraj.fitting.parameters import BIRTH_WIDTH, Extent, Parameters
from settraj.fitting.timing import Timeline

MOVE_RATIOS = (2.0, 0.5, 0.12, 0.03)
"""A target's guessed move in one step, as a multiple of the distance between nearest neighbours.
Most are below 1, since clutter makes neighbours seem further apart than targets move."""
NOISE_RATIO = 0.15
"""The guessed measurement noise, as a multiple of that move."""
GUESSED_MOTIONS = ("constant-velocity", "random-walk")


def initial_guesses(timeline: Timeline, extent: Extent) -> list[tuple[str, Parameters]]:
    """A guess for each move and motion. One of them should be near enough to find some tracks.

    Each also has a scale for the parameters of the other motions, to serve as a weak prior.
    """
    length = float(np.median(timeline.lengths))
    count = float(np.mean([len(scan) for scan in timeline.scans]))
    distance = _neighbour_distance(timeline, extent)

    def guess(move: Floats) -> Parameters:
        return Parameters(
            noise=np.maximum(NOISE_RATIO * move, extent.resolution / np.sqrt(12)),
            diffusion=move / length**0.5,
            process_noise=NOISE_RATIO * move / 3 / length**1.5,
            speed=move / length,
            p_detection=0.8,
            p_survival=0.97,
            clutter=count / 3,
            births=count / 50,
            at_start=max(len(timeline.scans[0]), 1) * 2 / 3,
            birth_centre=extent.centre,
            birth_spread=BIRTH_WIDTH * extent.spread,
        )

    pairs = itertools.product(MOVE_RATIOS, GUESSED_MOTIONS)
    return [(motion, guess(move * distance)) for move, motion in pairs]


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
