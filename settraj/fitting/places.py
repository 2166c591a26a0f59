"""The maximisation step for where targets are born, and where the clutter lies."""

from dataclasses import replace

import numpy as np

from settraj.base.arrays import Floats
from settraj.fitting.misfit import needed_gain
from settraj.fitting.parameters import BIRTH_WIDTH, PRIOR_COUNT, Extent, Parameters
from settraj.fitting.timing import Timeline
from settraj.fitting.tracks import WeightedTracks

FURTHEST_BIRTH = 3.0
"""In heavy clutter, the tracker prunes a birth whose Mahalanobis distance is above this."""


def with_births(
    tracks: WeightedTracks, extent: Extent, parameters: Parameters, untracked: float,
    level: float | None = None,
) -> Parameters:  # fmt: skip
    """`parameters`, with a birth density where the tracks begin, widened by `BIRTH_WIDTH`.

    `untracked` is the share of the table that the tracker did not see. Its births may be anywhere
    in the `extent`.

    With a `level`, the density has the centre and the proportions of the clutter box, unless a
    likelihood-ratio test at that level rejects this. It is then widened only as far as keeps every
    likely track from being pruned at its birth.
    """
    count, births = tracks.weight.sum(), tracks.value[tracks.first[:-1]]
    weight = tracks.weight * (1 - untracked) / (count + PRIOR_COUNT)
    centre, spread = _moments(births, weight, extent.centre, extent.spread)
    if level is None:
        return replace(parameters, birth_centre=centre, birth_spread=BIRTH_WIDTH * spread)
    middle, sides = (extent.low + extent.high) / 2, extent.high - extent.low
    centred = sides * np.sqrt(np.mean((spread**2 + (centre - middle) ** 2) / sides**2))
    if count * np.log(centred / spread).sum() < needed_gain(2 * len(spread) - 1, level):
        centre, spread = middle, centred
    distances = np.linalg.norm((births[tracks.weight > 0.5] - centre) / spread, axis=1)
    factor = np.clip(distances.max(initial=0) / FURTHEST_BIRTH, 1, BIRTH_WIDTH)
    return replace(parameters, birth_centre=centre, birth_spread=factor * spread)


def with_clutter_box(tracks: WeightedTracks, timeline: Timeline, extent: Extent) -> Extent:
    """`extent`, with the box that has the mean and variance of the detections in no track.

    Targets often travel beyond the clutter. A box that held them too would thin the clutter out,
    and short tracks would have to explain the rest of it.
    """
    count, width = tracks.unassigned.sum() + PRIOR_COUNT, extent.high - extent.low
    values, middle = np.concatenate(timeline.scans), extent.low + width / 2
    centre, spread = _moments(values, tracks.unassigned / count, middle, width / np.sqrt(12))
    low = np.maximum(centre - np.sqrt(3) * spread, extent.low)
    high = np.minimum(centre + np.sqrt(3) * spread, extent.high)
    return replace(extent, low=low, high=high)


def _moments(values: Floats, weight: Floats, mean: Floats, spread: Floats) -> tuple[Floats, Floats]:
    """The mean and deviation of weighted `values`, mixed with a density that has the rest."""
    rest, centre = 1 - weight.sum(), mean + weight @ (values - mean)
    variance = weight @ (values - centre) ** 2 + rest * (spread**2 + (mean - centre) ** 2)
    return centre, np.sqrt(variance)
