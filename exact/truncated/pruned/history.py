"""The past of every track, as a forest: a track is its last node, and its path to the root."""

from typing import Any

import numpy as np

from exact.truncated.pruned.live import Live
from exact.truncated.pruned.smoothing import Story
from settraj.base.arrays import Ints
from settraj.base.compiled import compiled

_BEFORE, _ASSOCIATION, _DETECTIONS, _LOOK, _START, _COMPONENT = range(6)


class History:
    """A node for each update of each track. A node never changes once it is written.

    Its look counts from 0, through the `sensors` of each step in turn.
    """

    def __init__(self, sensors: int) -> None:
        self._sensors = sensors
        self._nodes, self._count = np.empty((1024, 6), np.int32), 0

    def extend(self, live: Live, association: Ints, step: int, sensor: int) -> None:
        """Note the `association` of each of the first rows of `live`, and point it to its node."""
        first, self._count = self._count, self._count + len(association)
        if self._count > len(self._nodes):
            self._nodes = np.resize(self._nodes, (2 * self._count, 6))
        scan = (step - 1) * self._sensors + sensor
        _write(self._nodes, first, live.node, live.label, association, scan)

    def __len__(self) -> int:
        return self._count

    def detections(self, nodes: Ints) -> Ints:
        """How often each track has been detected. The node -1 has no past."""
        return np.where(nodes >= 0, self._nodes[nodes, _DETECTIONS], 0)

    def associations(self, nodes: Ints, step: int) -> Ints:
        """(nodes, sensors): the measurement that each track took at `step`, its last; or 0."""
        table, rows = np.zeros((len(nodes), self._sensors), np.int64), np.arange(len(nodes))
        while len(rows):
            sensor = self._nodes[nodes, _LOOK] - (step - 1) * self._sensors
            here = (nodes >= 0) & (sensor >= 0)
            rows, nodes = rows[here], nodes[here]
            table[rows, sensor[here]] = self._nodes[nodes, _ASSOCIATION]
            nodes = self._nodes[nodes, _BEFORE]
        return table

    def stories(self, nodes: Ints) -> list[Story]:
        """The trajectory hypotheses that end in `nodes`."""
        scan, start, component = self._nodes[nodes, _LOOK:].T.astype(np.int64)
        after = (scan // self._sensors + 1) * self._sensors
        ends = (after - (start - 1) * self._sensors).cumsum()
        flat = _walk(self._nodes, nodes, ends - after, ends[-1] if len(ends) else 0).tolist()
        spans = map(slice, [0, *ends.tolist()], ends.tolist())
        associations = (tuple(flat[span]) for span in spans)
        return list(map(Story, start.tolist(), component.tolist(), associations))


def without_double_claims(stories: list[Story], model: Any) -> list[Story]:
    """Leave each measurement to one story: of those that claim it, the one detected most often.

    Factors that were only nearly independent can, rarely, each come to prefer the same one. A story
    that loses its first or last detection starts later, if it can be born then, or ends earlier.
    """
    taken: set[tuple[int, int]] = set()
    kept, sensors = [], len(model.sensors)
    for story in sorted(stories, key=lambda s: s.associations.count(0) - len(s.associations)):
        first = (story.start - 1) * sensors
        claims = {claim for claim in enumerate(story.associations, first) if claim[1]}
        lost, mine = claims & taken, dict(claims - taken)
        taken |= claims
        if not lost:
            kept.append(story)
        elif mine:
            start, end = story.start, (first + len(story.associations)) // sensors
            earliest, latest = min(mine) // sensors + 1, max(mine) // sensors + 1
            births = model.at(earliest).birth.possible_components()
            if min(claims) in lost and story.component in births:
                start = earliest
            if max(claims) in lost:
                end = latest
            scans = range((start - 1) * sensors, end * sensors)
            kept.append(Story(start, story.component, tuple(mine.get(k, 0) for k in scans)))
    return kept


@compiled
def _write(table: Ints, first: int, node: Ints, label: Ints, association: Ints, scan: int) -> None:
    for t, before in enumerate(node[: len(association)]):
        new = table[first + t]
        new[_BEFORE], new[_ASSOCIATION], new[_LOOK] = before, association[t], scan
        new[_DETECTIONS] = (table[before, _DETECTIONS] if before >= 0 else 0) + (association[t] > 0)
        new[_START], new[_COMPONENT], node[t] = label[t, 0], label[t, 1], first + t


@compiled
def _walk(table: Ints, nodes: Ints, offsets: Ints, size: int) -> Ints:
    """Each path's associations, each at its path's offset plus its look. A look with no node is 0.

    That is a silent sensor's, or one before a Poisson target was first detected.
    """
    associations = np.zeros(size, np.int64)
    for story, node in enumerate(nodes):
        while node >= 0:
            associations[offsets[story] + table[node, _LOOK]] = table[node, _ASSOCIATION]
            node = table[node, _BEFORE]
    return associations
