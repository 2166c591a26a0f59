"""The ancestry of the tracks of a finished pass, and how much each came to matter.

The look-ahead filter can misjudge a track. A merge that looked harmless is then made again in every
pass, so that comparing passes does not show its error. The weight that a track's descendants really
reached does show it.
"""

from dataclasses import dataclass, field

import numpy as np

from exact.truncated.merged.merging import Merges
from settraj.base.arrays import Floats, Ints


@dataclass(frozen=True)
class Generation:
    """The tracks after one scan, with one row for each."""

    weight: Floats
    """The summed weight of the hypotheses that hold it."""
    importance: Floats
    """The same sum over every criterion, which includes what the look-ahead filter expects."""
    node: Ints
    """Its node in the look-ahead filter."""
    parent: Ints
    """The merged track of the step before that it continues, or a higher number for a birth."""


@dataclass
class Genealogy:
    """The tracks after each scan, and the `merges` that were made of them before the next."""

    generations: list[Generation] = field(default_factory=list)
    merges: list[Merges] = field(default_factory=list)

    def _peaks(self) -> list[Floats]:
        """For each step and track, about the most weight that its descendants ever have."""
        peaks = [self.generations[-1].weight]
        for k in reversed(range(len(self.merges))):
            weight, merged_into = self.generations[k].weight, self.merges[k].merged_into
            later = np.bincount(self.generations[k + 1].parent, peaks[-1], len(weight))
            share = weight / np.bincount(merged_into, weight)[merged_into]
            peaks.append(np.maximum(weight, later[merged_into] * share))
        return peaks[::-1]

    def merge_error(self) -> float:
        """An estimate of the error that merging caused, as a root sum of squares over all merges.

        Each term is the distance that a track was from its leader, times the larger of its
        importance and the most weight that its descendants reached.
        """
        costs = (
            np.maximum(peak, tracks.importance) * merges.distance
            for peak, tracks, merges in zip(
                self._peaks(), self.generations, self.merges, strict=False
            )
        )
        return float(np.sqrt(sum(cost @ cost for cost in costs)))

    def log_backward(self, nodes: list[int]) -> list[Floats]:
        """Backward messages in hindsight: the log factor by which each node's weight later rose.

        `nodes` has the number of the look-ahead filter's nodes at each step.
        """
        messages = []
        for peak, tracks, count in zip(self._peaks(), self.generations, nodes, strict=True):
            node = tracks.node % count
            risen, was = (np.bincount(node, w, count) + 1e-300 for w in (peak, tracks.weight))
            messages.append(np.log(risen) - np.log(was))
        return messages
