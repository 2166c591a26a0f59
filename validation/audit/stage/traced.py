"""Single-target densities that remember which prior Gaussian and measurement they came from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from exact.single_target.density import MixtureDensities, Selectable
from settraj.answers.density import Moments
from settraj.base.arrays import Floats, Ints
from settraj.model.births import Component
from settraj.model.motions import Motion
from settraj.model.sensors import Sensor
from validation.judging.trajectories import spans

SOURCE, MEASUREMENT, MERGED_WITH = range(3)
"""The columns of an origin. The source is a row of the prior, or minus a birth component's number.
The measurement counts from 1, and is 0 for a miss. Last is the number of others merged into it."""


def origins(sources: Ints) -> Ints:
    """The origins of densities that are just these `sources`."""
    return np.column_stack([sources, np.zeros((len(sources), 2), int)])


def heaviest(weight: Floats, group: Ints) -> Ints:
    """The position of the heaviest member of each distinct `group`, in rising order of groups."""
    order = np.lexsort((-weight, group))
    return order[np.flatnonzero(np.diff(group[order], prepend=-2))]


def numbered_pairs(first: Ints, second: Ints) -> Ints:
    """Number the distinct pairs of these numbers from 0, in rising order."""
    distinct, rank = np.unique(second, return_inverse=True)
    return np.unique(first * len(distinct) + rank, return_inverse=True)[1]


@dataclass(frozen=True)
class Traced:
    """`densities`, with the `origin` of each. The methods are those of `MixtureDensities`."""

    densities: MixtureDensities
    origin: Ints
    update: tuple[Floats, Selectable["Traced"]] | None = None
    """What `updated` is to give, if its factors have been changed, as a gate changes them."""

    def __add__(self, other: "Traced") -> "Traced":
        return Traced(self.densities + other.densities, np.vstack([self.origin, other.origin]))

    def take(self, rows: Ints) -> "Traced":
        return Traced(self.densities.take(rows), self.origin.take(rows, axis=0))

    def moments(self) -> tuple[Floats, Floats]:
        return self.densities.moments()

    def printed(self) -> Moments:
        return self.densities.printed()

    def squared_distances(self, sensor: Sensor, scan: Floats) -> Floats:
        return self.densities.squared_distances(sensor, scan)

    def born(self, components: Sequence[Component]) -> "Traced":
        return Traced(self.densities.born(components), origins(-1 - np.arange(len(components))))

    def survived(self, motion: Motion) -> tuple[Floats, "Traced"]:
        log_factor, densities = self.densities.survived(motion)
        return log_factor, Traced(densities, self.origin)

    def died(self, motion: Motion) -> tuple[Floats, "Traced | None"]:
        log_factor, ended = self.densities.died(motion)
        return log_factor, None if ended is None else Traced(ended, self.origin)

    def updated(self, sensor: Sensor, scan: Floats) -> tuple[Floats, Selectable["Traced"]]:
        if self.update is not None:
            return self.update
        log_factor, posteriors = self.densities.updated(sensor, scan)
        return log_factor, _Posteriors(posteriors, self.origin, 1 + len(scan))

    def with_update(self, log_factor: Floats, posteriors: Selectable["Traced"]) -> "Traced":
        """The same densities, whose next update has these results."""
        return replace(self, update=(log_factor, posteriors))

    def merged(self, log_weight: Floats, group: Ints) -> tuple[Floats, Ints, "Traced"]:
        log_total, groups, densities = self.densities.merged(log_weight, group)
        merged_group = groups
        if len(np.unique(groups)) < len(groups):  # trajectories merge only by start and end
            span = np.append(spans(self.printed()), spans(densities.printed()))
            number = numbered_pairs(np.append(group, groups), span)
            group, merged_group = np.split(number, [len(group)])
        distinct, sizes = np.unique(group, return_counts=True)
        origin = self.origin[heaviest(log_weight, group)]
        origin[:, MERGED_WITH] += sizes - 1
        return log_total, groups, Traced(densities, origin[np.searchsorted(distinct, merged_group)])


@dataclass(frozen=True)
class _Posteriors:
    posteriors: Selectable[MixtureDensities]
    origin: Ints
    outcomes: int

    def take(self, rows: Ints) -> Traced:
        prior, measurement = np.divmod(rows, self.outcomes)
        origin = self.origin[prior]
        origin[:, MEASUREMENT] = measurement
        return Traced(self.posteriors.take(rows), origin)
