"""The smoothed answers that a trajectory filter's density defines.

Each count is of the trajectories that have some property, such as being born at step 2. Its
distribution is the cardinality distribution of the density, once that is thinned by each Gaussian's
probability of having the property.
"""

from collections.abc import Sequence, Set
from typing import Any

import numpy as np

from exact.filters.catalogue import Filter
from exact.tracks.regions import Bounds, Membership, bounds_of, require_room, within_bounds
from settraj.answers.density import Density
from settraj.answers.intensity import INTENSITY_KEYS, intensity_keys
from settraj.answers.keys import REGION_KEYS, RegionAnswer
from settraj.answers.trajectories import JOINT, TrajectoryMoments
from settraj.base.arrays import Floats, Ints
from settraj.model.regions import Region

_OF_THE_SET = ("lifespan_count", "trajectory_cardinality", *REGION_KEYS)
_BY_STEP = ("target_cardinality", "birth_cardinality", "death_cardinality", *INTENSITY_KEYS)


def defined_keys(chosen: Filter) -> frozenset[str]:
    """The keys of the answers that this filter gives.

    Those about each past step need the trajectories that have ended.
    """
    keys = ["filtered"]
    if chosen.trajectories:
        keys += [*_OF_THE_SET] if chosen.loopy else [*_OF_THE_SET, "log_evidence"]
    return frozenset([*keys, *_BY_STEP] if chosen.trajectories == "all" else keys)


def smoothed_keys(density: Density, queries: Sequence[Region], keys: Set[str]) -> dict[str, Any]:
    """Those of `keys` that follow from a density over trajectories, and perhaps a few more."""
    whole = density.gaussians
    assert isinstance(whole, TrajectoryMoments)
    steps = range(1, whole.step + 1)
    values: dict[str, Any] = {"trajectory_cardinality": density.count_distribution().tolist()}
    if "lifespan_count" in keys:
        lifespans = np.zeros((whole.step, whole.step))
        np.add.at(lifespans, (whole.start - 1, whole.end - 1), density.intensity)
        values["lifespan_count"] = lifespans.tolist()
    marks = {
        "target_cardinality": lambda k: (whole.start <= k) & (k <= whole.end),
        "birth_cardinality": lambda k: whole.start == k,
        "death_cardinality": lambda k: whole.end == k - 1,
    }
    for key in keys & marks.keys():
        values[key] = [_count(density, marks[key](k) * 1.0) for k in steps]
    if keys & {*INTENSITY_KEYS}:
        each = [
            intensity_keys(density.intensity[r], x.mean, x.cov) for r, x in map(whole.at, steps)
        ]
        values |= {key: [found[key] for found in each] for key in INTENSITY_KEYS}
    if keys & REGION_KEYS:
        regions, counts, errors = {}, {}, {}
        for query in queries:
            inside, errors[query.name] = _membership(whole, query, density.intensity)
            counts[query.name] = _count(density, inside)
            regions[query.name] = RegionAnswer(
                probability=min(sum(counts[query.name][1:], 0.0), 1.0),
                expected_count=float(density.intensity @ inside),
            )
        values |= {"regions": regions, "region_cardinality": counts, "quadrature_error": errors}
    return values


def _count(density: Density, probability: Floats) -> list[float]:
    """The distribution of the number of trajectories that have a property of that `probability`."""
    pmf = density.thinned(probability).count_distribution()
    return np.trim_zeros(pmf, "b").tolist()


def _membership(whole: TrajectoryMoments, region: Region, weight: Floats) -> Membership:
    """Each Gaussian's probability of lying in `region`, more precise for a larger `weight`."""
    steps, bounds = [visit.step for visit in region.visits], bounds_of(region)
    first, last = min(steps, default=whole.step), max(steps, default=1)
    inside = ((whole.start <= first) & (last <= whole.end)) * 1.0
    if not len(rows := np.flatnonzero(inside)) or not len(bounds.steps):
        return Membership(inside, 0.0)
    require_room(bounds, len(rows), len(rows))
    mean, cov = _marginal(whole, rows, bounds)
    inside[rows], errors = within_bounds(bounds, mean, cov, np.arange(len(rows)), weight[rows])
    return Membership(inside, float(weight[rows] @ errors))


def _marginal(whole: TrajectoryMoments, rows: Ints, bounds: Bounds) -> tuple[Floats, Floats]:
    """The mean and covariance of the bounded coordinates, for trajectories that have them all.

    A state outside the joint covariance is independent of every other.
    """
    lag, axes, n = whole.end[rows, None] - bounds.steps, bounds.axes, whole.mean.shape[1]
    row, is_joint = rows[:, None, None], lag < whole.held[rows, JOINT, None]
    place = np.where(is_joint, lag * n + axes, 0)
    joint = whole.joint[row, place[:, :, None], place[:, None]]
    apart = whole.covs[row, lag[:, :, None], axes[:, None], axes]
    apart *= bounds.steps[:, None] == bounds.steps
    cov = np.where(is_joint[:, :, None] & is_joint[:, None], joint, apart)
    return whole.means[rows[:, None], lag, axes], cov
