"""The expectation step: which detections belong together, and how probably."""

from typing import NamedTuple

import numpy as np

from exact.truncated.pruned.trajectory_filter import TrajectoryFilter, weighted_histories
from settraj.base.arrays import Bools, Floats, Ints
from settraj.fitting.timing import Timeline

DRAWS = 10
"""The probabilities of tracks are rounded as if from this many draws of the posterior."""


class WeightedTracks(NamedTuple):
    """Possible tracks of two detections or more, whose entries lie end to end.

    Attributes
    ----------
    weight
        Each track's probability.
    first
        Track i has the entries from `first[i]` to `first[i + 1]`.
    scan, row, value
        For each entry: the detection's scan and place in `unassigned`, from 0, and its coordinates.
    unassigned
        For each detection of the timeline, in order, the probability that it is in no track.
    """

    weight: Floats
    first: Ints
    scan: Ints
    row: Ints
    value: Floats
    unassigned: Floats

    @classmethod
    def of(cls, tracker: TrajectoryFilter, timeline: Timeline) -> "WeightedTracks":
        """The tracks in the posterior of a `tracker` that has run over the `timeline`."""
        histories, weight = weighted_histories(tracker, DRAWS)
        paths = [
            [(k, j - 1) for k, j in enumerate(history.associations, history.start - 1) if j]
            for history in histories
        ]
        weight = weight[np.array([len(path) > 1 for path in paths], bool)]
        paths = [path for path in paths if len(path) > 1]
        first = np.cumsum([0, *map(len, paths)])
        scan, place = np.array([hit for path in paths for hit in path], np.int64).reshape(-1, 2).T
        rows = np.cumsum([0, *map(len, timeline.scans)])[scan] + place
        values = np.concatenate(timeline.scans)
        claimed = np.bincount(rows, weight.repeat(np.diff(first)), len(values))
        return cls(weight, first, scan, rows, values[rows], np.maximum(1 - claimed, 0.0))

    @property
    def sizes(self) -> Ints:
        """Each track's number of detections."""
        return np.diff(self.first)

    def expected_number(self, fewest: int) -> int:
        """The expected number of tracks with at least `fewest` detections."""
        return round(self.weight[self.sizes >= fewest].sum())

    def misses(self) -> tuple[Ints, Floats]:
        """The misses between each detection and its track's next, and that link's weight."""
        misses = np.delete(np.diff(self.scan, prepend=0) - 1, self.first[:-1])
        return misses, self.weight.repeat(self.sizes - 1)

    def mean_is_below(self, values: Floats, threshold: float) -> Bools:
        """For each track, whether its detections' `values` have a mean below the `threshold`.

        `values` are ordered as `unassigned` is. The threshold is subtracted first, since rounding
        can put a mean of equal numbers below them.
        """
        return np.add.reduceat(values[self.row] - threshold, self.first[:-1]) < 0

    def only(self, is_kept: Bools) -> "WeightedTracks":
        """Some of these tracks. The detections of the others are left unassigned."""
        sizes = self.sizes
        entries = is_kept.repeat(sizes)
        freed = np.bincount(self.row, self.weight.repeat(sizes) * ~entries, len(self.unassigned))
        first = np.append(0, sizes[is_kept].cumsum())
        columns = self.scan[entries], self.row[entries], self.value[entries]
        return WeightedTracks(self.weight[is_kept], first, *columns, self.unassigned + freed)

    def thinned(self, stride: int) -> "WeightedTracks":
        """Each track as `stride` tracks that take its detections in turn, and share its weight."""
        sizes = self.sizes
        track = np.arange(len(sizes)).repeat(sizes)
        part = track * stride + (np.arange(len(track)) - self.first[track]) % stride
        order = np.argsort(part, kind="stable")
        parts, first = np.unique(part[order], return_index=True)
        columns = self.scan[order], self.row[order], self.value[order]
        weight = self.weight[parts // stride] / stride
        return WeightedTracks(weight, np.append(first, len(order)), *columns, self.unassigned)
