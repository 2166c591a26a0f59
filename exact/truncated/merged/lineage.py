"""Hindsight on a finished pass: how much each track did come to matter, by its descendants.

The scout can misjudge a track, and a merge that looked harmless is then made again in every
pass, so that comparing passes does not show it. Hindsight prices each merge by what followed.
"""

from dataclasses import dataclass, field

import numpy as np

from exact.truncated.merged.clustering import Clusters
from settraj.base.arrays import Floats, Ints


@dataclass(frozen=True)
class Generation:
    """The tracks after one scan: each one's `weight`, expected `importance`, and scout's `node`.

    `parent` is its cluster among the tracks of the step before, or a higher number for a birth.
    """

    weight: Floats
    importance: Floats
    node: Ints
    parent: Ints


@dataclass
class Lineage:
    """Every step's tracks, and the `merges` that were made of each but the last."""

    generations: list[Generation] = field(default_factory=list)
    merges: list[Clusters] = field(default_factory=list)

    def _peaks(self) -> list[Floats]:
        """For each step and track, about the most weight that its descendants ever have."""
        peaks = [self.generations[-1].weight]
        for k in reversed(range(len(self.merges))):
            weight, cluster = self.generations[k].weight, self.merges[k].cluster
            later = np.bincount(self.generations[k + 1].parent, peaks[-1], len(weight))
            share = weight / np.bincount(cluster, weight)[cluster]
            peaks.append(np.maximum(weight, later[cluster] * share))
        return peaks[::-1]

    def merge_error(self) -> float:
        """The root sum of squares, over all merges, of the distance times what was at stake."""
        costs = (
            np.maximum(peak, tracks.importance) * merges.distance
            for peak, tracks, merges in zip(
                self._peaks(), self.generations, self.merges, strict=False
            )
        )
        return float(np.sqrt(sum(cost @ cost for cost in costs)))

    def log_gains(self, nodes: list[int]) -> list[Floats]:
        """For each step with that many `nodes`, the log of the factor by which each one rose."""
        gains = []
        for peak, tracks, count in zip(self._peaks(), self.generations, nodes, strict=True):
            node = tracks.node % count
            risen, was = (np.bincount(node, w, count) + 1e-300 for w in (peak, tracks.weight))
            gains.append(np.log(risen) - np.log(was))
        return gains
