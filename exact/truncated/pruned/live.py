"""The tracks that the filter still works on. All hypotheses share them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from exact.truncated.pruned import kalman
from settraj.base.arrays import Floats, Ints
from settraj.base.errors import LimitError

ALIVE, ENDED, UNSEEN = range(3)
"""A track is present now; or has ended, though whether it existed is still in doubt; or is a
component of the Poisson intensity of undetected targets, and so belongs to no hypothesis."""
MEMORY = 4
"""Two tracks count as alike when this many of their latest detections are the same."""
ENDED_MEMORY = 3
"""An ended track counts as alike to none at all this many steps after its last detection."""


def code(step: int, number: Any) -> Any:
    """One number for a measurement of that step. Its negative stands for a birth component."""
    return step << 16 | number


@dataclass(frozen=True)
class Live:
    """A row for each track, whose current state is `mean + root @ ε`.

    `presence` is its probability of being present, given a hypothesis that holds it: below 1 from
    a prediction until the update, which decides births and deaths. For an `UNSEEN` track it is the
    expected number. `label` is (birth step, component). Tracks of one `origin` are alternative
    histories of one target. `node` is the track's last entry in the `History`, or -1. `recent`
    holds the `code` of its latest detections, or of its birth while it has had too few.
    """

    mean: Floats
    root: Floats
    presence: Floats
    kind: Ints
    label: Ints
    origin: Ints
    node: Ints
    recent: Ints

    def __len__(self) -> int:
        return len(self.mean)

    def __add__(self, other: "Live") -> "Live":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Live(*map(np.concatenate, pairs))

    def but(self, **fields: Any) -> "Live":
        """These tracks with other values of some fields, sooner than `dataclasses.replace`."""
        return Live(**vars(self) | fields)

    def take(self, rows: Ints) -> "Live":
        return Live(*(values.take(rows, axis=0) for values in vars(self).values()))

    def moved(self, model: Any, step: int) -> "Live":
        """Each track one step on. One that has ended needs no state, and gets none."""
        mean, root, _ = kalman.moved(self.mean, self.root, model)
        ended = self.kind == ENDED
        mean[ended], root[ended] = 0.0, 0.0
        if max(np.abs(mean).max(initial=0), np.abs(root).max(initial=0)) > 1e140:
            raise LimitError(f"a state grows past 1e140 at step {step}; check F")
        presence = np.where(ended, 0.0, self.presence * model.p_survival)
        return self.but(mean=mean, root=root, presence=presence)
