"""The probability that each track's trajectory lies in a region."""

from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from exact.single_target.paths import FinitePaths, GaussianPaths
from exact.tracks.boxes.budget import box_bytes
from exact.tracks.table import Block, TrackTable
from settraj.base import limits
from settraj.base.arrays import Floats, Ints
from settraj.base.errors import LimitError
from settraj.model.regions import Region


class Membership(NamedTuple):
    """P(X in a region | h) for each track, and the quadrature error of their posterior sum."""

    inside: Floats
    error: float


class Bounds(NamedTuple):
    """The coordinates that a region bounds: the step, the axis and the two limits of each."""

    steps: Ints
    axes: Ints
    low: Floats
    high: Floats


def bounds_of(region: Region) -> Bounds:
    """The region as one box. Visits at one step are intersected, and free coordinates left out."""
    ranges: dict[tuple[int, int], tuple[float, float]] = {}
    for visit in region.visits:
        if visit.low is not None and visit.high is not None:
            for axis in np.flatnonzero(np.isfinite(visit.low) | np.isfinite(visit.high)).tolist():
                low, high = ranges.get((visit.step, axis), (-np.inf, np.inf))
                ranges[visit.step, axis] = max(low, visit.low[axis]), min(high, visit.high[axis])
    places = sorted(ranges)
    steps, axes = np.array(places, np.int64).reshape(-1, 2).T
    low, high = np.array([ranges[place] for place in places]).reshape(-1, 2).T
    return Bounds(steps, axes, low, high)


def membership(tracks: TrackTable, region: Region, probability: Floats) -> Membership:
    """Each track's probability of lying in `region`.

    `probability` is each track's posterior probability: the likelier, the finer its quadrature.
    """
    inside, bounds = np.zeros(len(tracks)), bounds_of(region)
    steps = [visit.step for visit in region.visits]
    first, last = min(steps, default=tracks.step), max(steps, default=1)
    boxed: list[tuple[slice, Block]] = []
    for span, block in tracks.spans():
        if block.start > first or block.end < last:
            continue
        if isinstance(block.paths, FinitePaths):
            visits = [(visit.step - block.start, visit) for visit in region.visits]
            inside[span] = block.paths.probability(visits)
        elif len(bounds.steps):
            boxed.append((span, block))
        else:
            inside[span] = 1.0
    if not boxed:
        return Membership(inside, 0.0)
    rows = np.concatenate([np.arange(span.start, span.stop) for span, _ in boxed])
    inside[rows], errors = _in_box([block for _, block in boxed], bounds, probability[rows])
    return Membership(inside, float(probability[rows] @ errors))


def _in_box(blocks: Sequence[Block], bounds: Bounds, weight: Floats) -> tuple[Floats, Floats]:
    """Each track's probability of lying within `bounds`, and its error. All share one budget."""
    paths = [cast(GaussianPaths, block.paths) for block in blocks]
    firsts = np.cumsum([0, *(len(each.root) for each in paths)])
    require_room(bounds, len(weight), firsts[-1])
    means, covs, patterns = [], [], []
    for block, each, first in zip(blocks, paths, firsts, strict=False):
        mean, cov = each.marginal(bounds.steps - block.start, bounds.axes)
        means.append(mean)
        covs.append(cov)
        patterns.append(first + each.pattern)
    mean, cov, pattern = map(np.concatenate, (means, covs, patterns))
    return within_bounds(bounds, mean, cov, pattern, weight)


def require_room(bounds: Bounds, tracks: int, covariances: int) -> None:
    """Raise unless `within_bounds` fits in memory for that many Gaussians and covariances."""
    if box_bytes(tracks, covariances, len(bounds.steps)) > limits.WORK_BYTES:
        raise LimitError(
            f"a region that bounds {len(bounds.steps):,} coordinates of {tracks:,} tracks is "
            f"past the limit of {limits.WORK_BYTES / 1e9:g} GB; bound fewer coordinates"
        )


def within_bounds(
    bounds: Bounds, mean: Floats, cov: Floats, pattern: Ints, weight: Floats
) -> tuple[Floats, Floats]:
    """The probability that each Gaussian over the bounded coordinates is inside, and its error.

    Gaussian t has the covariance `cov[pattern[t]]`. The larger its `weight`, the smaller its error.
    """
    from exact.tracks.boxes.factors import box_probabilities  # only now is SciPy needed
    from exact.tracks.boxes.refining import GaussianBoxes

    events = GaussianBoxes(bounds.low - mean, bounds.high - mean, cov, pattern)
    return box_probabilities(events, weight)
