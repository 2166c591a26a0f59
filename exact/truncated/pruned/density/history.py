"""The past of every track, kept as a forest: each update adds a node that points to the one before.

Tracks with a common past share its nodes. A track that has ended is no more than its last node.
"""

import math
from typing import NamedTuple

import numpy as np

from exact.truncated.pruned.density.tracks import POISSON, ActiveTracks
from settraj.base.arrays import Bools, Floats, Ints
from settraj.base.compiled import compiled_lean

_BEFORE, _ASSOCIATION, _SCAN, _START, _COMPONENT, _ROWS = range(6)
_EXISTENCE, _SHARE = range(2)


class AssociationHistory(NamedTuple):
    """The paper's single-trajectory hypothesis, without its density.

    It is born at step `start` from a birth `component`. `associations` has an entry for each
    sensor at each step of its life: a measurement, from 1, or 0 for a miss.
    """

    start: int
    component: int
    associations: tuple[int, ...]


class Lifespans(NamedTuple):
    """The single-trajectory hypotheses that some tracks stand for, with a row for each.

    Attributes
    ----------
    track
        The track, as a position in the list that was asked about.
    label_row
        A row of the history that has the trajectory's label.
    end
        The node of its last step, or -1 for the alternative that there never was a target.
    probability
        Its probability given the track. These sum to 1 for each track.
    """

    track: Ints
    label_row: Ints
    end: Ints
    probability: Floats


class History:
    """The nodes of a run with that many `sensors`. A node never changes once it is written.

    A node has the one before it, an association, the number of its scan, and the track's existence
    after that scan. Scans count from 0, through the sensors of each step in turn. The node takes
    one row for each component of the track's mixture, with that component's label and share, and
    is known by the first of its rows.
    """

    def __init__(self, sensors: int) -> None:
        self._sensors, self._count = sensors, 0
        self._nodes, self._weights = np.empty((1024, 6), np.int32), np.empty((1024, 2))

    def __len__(self) -> int:
        return self._count

    def extend(
        self, tracks: ActiveTracks, association: Ints, step: int, sensor: int, wanted: Bools
    ) -> None:
        """Add a node for each of the `wanted` tracks, and point the track's `node` to it."""
        mixtures = tracks.components
        if (size := self._count + len(mixtures.track)) > len(self._nodes):
            self._nodes = np.resize(self._nodes, (2 * size, 6))
            self._weights = np.resize(self._weights, (2 * size, 2))
        self._count = _write(
            self._nodes, self._weights, self._count, (step - 1) * self._sensors + sensor,
            wanted, tracks.node, association, tracks.existence,
            mixtures.track, mixtures.label, mixtures.log_weight,
        )  # fmt: skip

    def associations(self, nodes: Ints, step: int) -> Ints:
        """(nodes, sensors): the measurements at `step` of the tracks with those last `nodes`."""
        table, rows = np.zeros((len(nodes), self._sensors), np.int64), np.arange(len(nodes))
        while len(rows):
            sensor = self._nodes[nodes, _SCAN] - (step - 1) * self._sensors
            here = (nodes >= 0) & (sensor >= 0)
            rows, nodes = rows[here], nodes[here]
            table[rows, sensor[here]] = self._nodes[nodes, _ASSOCIATION]
            nodes = self._nodes[nodes, _BEFORE]
        return table

    def lifespans(self, nodes: Ints, p_survival: Floats) -> Lifespans:
        """Each birth and end that the tracks with those last `nodes` may have had.

        `p_survival[k]` is the probability of surviving from step k to step k + 1.
        """
        room, count = -1, 4 * len(nodes)
        while count > room:
            room, table, probability = count, np.empty((count, 3), np.int64), np.empty(count)
            count = _lifespans(
                self._nodes, self._weights, nodes, p_survival, self._sensors, table, probability
            )
        track, label_row, end = table[:count].T.copy()
        return Lifespans(track, label_row, end, probability[:count])

    def association_histories(self, label_rows: Ints, ends: Ints) -> list[AssociationHistory]:
        """The trajectories that have those entries of `Lifespans.label_row` and `Lifespans.end`."""
        start, component = self._nodes[label_rows, _START:_ROWS].T.astype(np.int64)
        next_scan = (self._nodes[ends, _SCAN] // self._sensors + 1) * self._sensors
        stops = (next_scan - (start - 1) * self._sensors).cumsum()
        walked = np.zeros(stops.max(initial=0), np.int64)
        _walk(self._nodes, ends, stops - next_scan, walked)
        flat, spans = walked.tolist(), map(slice, [0, *stops.tolist()], stops.tolist())
        associations = (tuple(flat[span]) for span in spans)
        return list(map(AssociationHistory, start.tolist(), component.tolist(), associations))


@compiled_lean
def _write(
    nodes: Ints, weights: Floats, row: int, scan: int,
    wanted: Bools, node: Ints, association: Ints, existence: Floats,
    track: Ints, label: Ints, log_share: Floats,
) -> int:  # fmt: skip
    """Write a row for each component, from `row` on, and return the next row that is free.

    The components must be in order of their `track`.
    """
    for c, t in enumerate(track):
        if wanted[t] and t != POISSON:
            if c == 0 or track[c - 1] != t:
                nodes[row, _BEFORE], nodes[row, _ASSOCIATION] = node[t], association[t]
                nodes[row, _SCAN], nodes[row, _ROWS] = scan, 0
                weights[row, _EXISTENCE], node[t] = existence[t], row
            nodes[row, _START], nodes[row, _COMPONENT] = label[c, 0], label[c, 1]
            weights[row, _SHARE] = math.exp(log_share[c])
            nodes[node[t], _ROWS] += 1
            row += 1
    return row


@compiled_lean
def _lifespans(
    nodes: Ints, weights: Floats, lasts: Ints, p_survival: Floats, sensors: int,
    table: Ints, probability: Floats,
) -> int:  # fmt: skip
    """Walk back from each track's last node, a step at a time, until its target surely existed.

    Given that it is absent at step k + 1, it was present at k with probability
    r (1 - p_S) / (1 - r p_S), where r was its existence at k. Later scans say no more about that.

    Returns the number of `Lifespans`, and writes as many as fit into `table` and `probability`.
    """
    count = 0
    for track, last in enumerate(lasts):
        node, present, absent = last, weights[last, _EXISTENCE], 1.0
        while node >= 0 and absent > 0:
            for row in range(last, last + nodes[last, _ROWS]):
                if present > 0 and count < len(table):
                    table[count, 0], table[count, 1], table[count, 2] = track, row, node
                    probability[count] = absent * present * weights[row, _SHARE]
                count += present > 0
            absent, steps_before = absent * (1 - present), nodes[node, _SCAN] // sensors
            while node >= 0 and nodes[node, _SCAN] // sensors == steps_before:
                node = nodes[node, _BEFORE]
            r, survival = weights[node, _EXISTENCE], p_survival[steps_before]
            if node >= 0 and absent > 0:
                present = r * (1 - survival) / (1 - r * survival)
        if absent > 0 and count < len(table):
            table[count, 0], table[count, 1], table[count, 2] = track, -1, -1
            probability[count] = absent
        count += absent > 0
    return count


@compiled_lean
def _walk(nodes: Ints, ends: Ints, offsets: Ints, associations: Ints) -> None:
    """Write the `associations` on the way back from each of `ends`, at its offset plus their scan.

    A scan that has no node keeps its 0. Its sensor was silent, or the target was not yet detected.
    """
    for i, node in enumerate(ends):
        while node >= 0:
            associations[offsets[i] + nodes[node, _SCAN]] = nodes[node, _ASSOCIATION]
            node = nodes[node, _BEFORE]
