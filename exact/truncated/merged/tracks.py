"""The current tracks of a pass, which its hypotheses share."""

from dataclasses import dataclass, replace

import numpy as np

from exact.truncated.merged.gaussians import Gaussians, Update
from exact.truncated.merged.scout import Layer
from exact.truncated.merged.steps import UNDETECTED, Step
from settraj.base.arrays import Ints


@dataclass(frozen=True)
class ActiveTracks:
    """By track: the density, the `last` detection, the scout's `node`, and the `label`.

    A merged track has its leader's node and label.
    """

    density: Gaussians
    last: Ints
    node: Ints
    label: Ints

    @staticmethod
    def none(size: int) -> "ActiveTracks":
        empty = np.zeros(0, int)
        return ActiveTracks(Gaussians.of([], size), empty, empty, empty)

    @staticmethod
    def born(step: Step, layer: Layer) -> "ActiveTracks":
        numbers = np.arange(len(step.births.expected))
        last = np.full(len(numbers), UNDETECTED)
        node, label = layer.first_born + numbers, step.first_label + numbers
        return ActiveTracks(step.births.densities, last, node, label)

    def __len__(self) -> int:
        return len(self.last)

    def __getitem__(self, rows: Ints) -> "ActiveTracks":
        return ActiveTracks(self.density[rows], self.last[rows], self.node[rows], self.label[rows])

    def __add__(self, other: "ActiveTracks") -> "ActiveTracks":
        pairs = (self.last, other.last), (self.node, other.node), (self.label, other.label)
        return ActiveTracks(self.density + other.density, *map(np.concatenate, pairs))

    def predicted(self, step: Step) -> "ActiveTracks":
        return replace(self, density=step.predicted(self.density))

    def updated(
        self, step: Step, layer: Layer, update: Update, rows: Ints, association: Ints
    ) -> "ActiveTracks":
        """Those tracks, each given its association."""
        last = np.where(association > 0, step.first_measurement + association - 1, self.last[rows])
        node = layer.child[self.node[rows], association]
        return ActiveTracks(update.posterior(rows, association), last, node, self.label[rows])
