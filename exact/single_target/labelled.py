"""Single-target densities that remember which birth each came from, and its detections."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from exact.single_target.density import MixtureDensities, Selectable
from settraj.answers.density import Moments
from settraj.base.arrays import Floats, Ints
from settraj.model.births import Component
from settraj.model.motions import Motion
from settraj.model.sensors import Sensor


@dataclass(frozen=True)
class Labelled:
    """A batch of `densities`, each with its label. The methods are those of `MixtureDensities`."""

    densities: MixtureDensities
    history: Ints
    """(T, 4): each one's birth step and birth component, from 1; its measurement in the last scan,
    or 0 for a miss; and the number of its detections so far."""
    step: int = 0
    """The step of the latest births. A filter asks for births once at every step."""

    @staticmethod
    def none(no_densities: MixtureDensities) -> "Labelled":
        """The empty batch of that kind, with which a filter starts."""
        return Labelled(no_densities, np.zeros((0, 4), int))

    @property
    def label(self) -> Ints:
        """(T, 2): each one's birth step and birth component."""
        return self.history[:, :2]

    def __add__(self, other: "Labelled") -> "Labelled":
        history = np.concatenate([self.history, other.history])
        return Labelled(self.densities + other.densities, history, max(self.step, other.step))

    def take(self, rows: Ints) -> "Labelled":
        return Labelled(self.densities.take(rows), self.history[rows], self.step)

    def born(self, components: Sequence[Component]) -> "Labelled":
        history = np.zeros((len(components), 4), int)
        history[:, 0], history[:, 1] = self.step + 1, np.arange(1, len(components) + 1)
        return Labelled(self.densities.born(components), history, self.step + 1)

    def survived(self, motion: Motion) -> tuple[Floats, "Labelled"]:
        log_survival, survivors = self.densities.survived(motion)
        return log_survival, Labelled(survivors, self.history, self.step)

    def died(self, motion: Motion) -> tuple[Floats, "Labelled | None"]:
        log_death, ended = self.densities.died(motion)
        return log_death, None if ended is None else Labelled(ended, self.history, self.step)

    def updated(self, sensor: Sensor, scan: Floats) -> tuple[Floats, Selectable["Labelled"]]:
        log_factor, posteriors = self.densities.updated(sensor, scan)
        return log_factor, _Posteriors(posteriors, self, 1 + len(scan))

    def squared_distances(self, sensor: Sensor, scan: Floats) -> Floats:
        return self.densities.squared_distances(sensor, scan)

    def merged(self, log_weight: Floats, group: Ints) -> tuple[Floats, Ints, "Labelled"]:
        """A merged density has the history of its group's first member."""
        groups, first = np.unique(group, return_index=True)
        log_weight, group, densities = self.densities.merged(log_weight, group)
        history = self.history[first[np.searchsorted(groups, group)]]
        return log_weight, group, Labelled(densities, history, self.step)

    def moments(self) -> tuple[Floats, Floats]:
        return self.densities.moments()

    def printed(self) -> Moments:
        return self.densities.printed()


@dataclass(frozen=True)
class _Posteriors:
    """The `width` posteriors of each density of the `prior`, which keep its label."""

    posteriors: Selectable[MixtureDensities]
    prior: Labelled
    width: int

    def take(self, rows: Ints) -> Labelled:
        prior, association = np.divmod(rows, self.width)
        history = self.prior.history[prior]
        history[:, 2] = association
        history[:, 3] += association > 0
        return Labelled(self.posteriors.take(rows), history, self.prior.step)
