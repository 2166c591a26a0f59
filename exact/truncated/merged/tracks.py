"""The table of tracks that the global hypotheses of a pass share."""

from dataclasses import dataclass, replace

import numpy as np

from exact.single_target.gaussians import Gaussians, KalmanUpdate
from exact.truncated.merged.look_ahead import Layer
from exact.truncated.merged.steps import UNDETECTED, SensorStep
from settraj.base.arrays import Ints


@dataclass(frozen=True)
class CurrentTracks:
    """One row for each track. A merged track has the node and the label of its leader."""

    density: Gaussians
    """The density of its current state."""
    last_detection: Ints
    """Its latest measurement, numbered through the run, or `UNDETECTED`."""
    node: Ints
    """The track of the look-ahead filter that stands for it, whose backward message it uses."""
    label: Ints
    """Its birth component, numbered through the run."""

    @staticmethod
    def none(state_size: int) -> "CurrentTracks":
        empty = np.zeros(0, int)
        return CurrentTracks(Gaussians.none(state_size), empty, empty, empty)

    @staticmethod
    def born(step: SensorStep, layer: Layer) -> "CurrentTracks":
        """A track for each birth component of that step."""
        numbers = np.arange(len(step.births.expected))
        last = np.full(len(numbers), UNDETECTED)
        node, label = layer.first_born + numbers, step.first_label + numbers
        return CurrentTracks(step.births.densities, last, node, label)

    def __len__(self) -> int:
        return len(self.node)

    def __add__(self, other: "CurrentTracks") -> "CurrentTracks":
        return CurrentTracks(
            self.density + other.density,
            np.append(self.last_detection, other.last_detection),
            np.append(self.node, other.node),
            np.append(self.label, other.label),
        )

    def take(self, rows: Ints) -> "CurrentTracks":
        columns = self.last_detection[rows], self.node[rows], self.label[rows]
        return CurrentTracks(self.density.take(rows), *columns)

    def predicted(self, step: SensorStep) -> "CurrentTracks":
        """Each track, given that it survives into that step."""
        return replace(self, density=self.density.survived(step.motion)[1])

    def updated(
        self, step: SensorStep, layer: Layer, update: KalmanUpdate, rows: Ints, association: Ints
    ) -> "CurrentTracks":
        """Those tracks, each given its association: a measurement from 1, or 0 for a miss."""
        detection = step.first_measurement + association - 1
        return CurrentTracks(
            update.posteriors(step.scan, rows, association),
            np.where(association > 0, detection, self.last_detection[rows]),
            layer.next_node[self.node[rows], association],
            self.label[rows],
        )
