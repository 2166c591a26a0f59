"""What each track can do with a scan, as the edges of the assignment problems."""

import numpy as np

from exact.association.assignment import packed
from exact.association.augmenting import PRIVATE
from exact.truncated.pruned.factors import Factors
from exact.truncated.pruned.gating import Pairs
from exact.truncated.pruned.live import ENDED_MEMORY, UNSEEN, Live, code
from exact.truncated.pruned.step import Step
from settraj.base.arrays import Floats, Ints
from settraj.base.compiled import compiled
from settraj.base.lists import hashed, mixed

ABSENT, MISSED = -1, 0


class Options:
    """What each row of an assignment problem can do with the scan, as the edges of `rank`.

    The first rows are the tracks of `live`, each of which may be absent, missed, or detected as in
    `pairs`. Then each measurement has a row, which may start a track from an `UNSEEN` one.

    A detection's weight is divided by exp(`log_background`), the intensity of its other causes.
    Where that is 0, a bonus larger than any other difference of costs stands in its place. The
    solutions that explain every such measurement then come first, in their true order, and the
    others are dropped. The bonus is sized from the `parents` that will be ranked.

    Each edge has a `row`, a `track`, an `association` and a `log_weight`. Tracks that are alike
    have equal signatures, and each track has an `ended_signature`, which is 0 after a while.
    """

    def __init__(
        self, step: Step, live: Live, pairs: Pairs, log_background: Floats, parents: Factors
    ) -> None:
        self.step, self.live = step, live
        sensed, forced = step.sensed, log_background == -np.inf
        row, track, association, weight = _listed(
            live.kind, live.presence, sensed.p_detection, len(sensed.scan),
            pairs.track, pairs.column, pairs.log_weight - np.where(forced, 0.0, log_background),
        )  # fmt: skip
        cost, is_forced = -weight, np.zeros(len(row))
        if forced.any():
            largest = np.abs(weight[weight > -np.inf]).max(initial=0)
            bonus = 1 + np.ptp(parents.log_weight) + 2 * parents.members.shape[1] * largest
            is_forced[-len(pairs) :] = forced
            cost -= bonus * is_forced

        remembered = code(max(step.number - ENDED_MEMORY, 0), 0)
        signature = _signatures(
            live.recent, track, association, step.codes(association), remembered
        )
        self.ended_signature = signature[: len(live)]
        column = np.maximum(association - 1, PRIVATE)
        self.edges, order = packed(len(live) + len(sensed.scan), row, column, cost, signature)
        self.row, self.track, self.association = row[order], track[order], association[order]
        self.log_weight, self.is_forced = weight[order], is_forced[order]


@compiled
def _listed(
    kind: Ints, presence: Floats, p_detection: float, columns: int,
    pair_track: Ints, pair_column: Ints, pair_log_weight: Floats,
) -> tuple[Ints, Ints, Ints, Floats]:  # fmt: skip
    """The row, track, association and log weight of every absence, then miss, then detection."""
    count = len(kind)
    rows, size = count + columns, 2 * count + columns + len(pair_track)
    row, track = np.arange(size), np.arange(size)
    association, weight = np.full(size, ABSENT), np.zeros(size)
    for t in range(count):
        row[rows + t], track[rows + t], association[rows + t] = t, t, MISSED
        if kind[t] != UNSEEN:  # otherwise no parent holds the row, and its weights stay 1
            weight[t] = np.log(1 - presence[t])
            weight[rows + t] = np.log(presence[t]) + np.log(1 - p_detection)
    for p, t in enumerate(pair_track):
        e = rows + count + p
        row[e] = count + pair_column[p] if kind[t] == UNSEEN else t
        track[e], association[e], weight[e] = t, pair_column[p] + 1, pair_log_weight[p]
    return row, track, association, weight


@compiled
def _signatures(recent: Ints, track: Ints, association: Ints, codes: Ints, remembered: int) -> Ints:
    """A hash of the `recent` codes that each option leaves its track with.

    An absent track has one of its own, if its last code is no older than `remembered`.
    """
    signature = np.zeros(len(track), np.int64)
    for e, t in enumerate(track):
        if association[e] == MISSED:
            signature[e] = hashed(recent[t])
        elif association[e] != ABSENT:
            signature[e] = mixed(hashed(recent[t, 1:]) + codes[e])
        elif t < len(recent) and recent[t, -1] >= remembered:
            signature[e] = 3 * hashed(recent[t])
    return signature
