"""The tracks that the pruned filter still updates. All hypotheses share this one table."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from exact.single_target.gaussians import Gaussians
from settraj.base.arrays import Bools, Floats, Ints
from settraj.model.motions import GaussianMotion

POISSON = 0
"""Track 0 is not a target but the Poisson intensity of undetected targets, and no hypothesis holds
it. Its `existence` is always 1, and the weights of its components are expected numbers."""
RECENT_IDS = 4
"""How many of its latest detections a track keeps in `recent`. Hypotheses that agree on these are
merged."""
IDS_PER_STEP = 2**16
"""Measurement j of step k has the id `k * IDS_PER_STEP + j`, where j counts from 1 through all
sensors."""


class Components(NamedTuple):
    """The Gaussian components of every track's mixture, with one row for each.

    A track has several when its target may have been born at several steps or birth components.

    Attributes
    ----------
    gaussians
        The density of the current state.
    track
        The track that the component belongs to.
    log_weight
        Its log weight in that track's mixture.
    label
        (C, 2): the step of its birth, and the number of its birth component.
    """

    gaussians: Gaussians
    track: Ints
    log_weight: Floats
    label: Ints


@dataclass
class ActiveTracks:
    """Bernoulli tracks, with one row for each. Probabilities are given a hypothesis that holds it.

    Attributes
    ----------
    existence
        The probability that the target is present now. At 0, the track has ended.
    ever_existed
        The probability that it is or was a target, and not clutter or a birth that did not happen.
    target
        An id that the alternative tracks of one target share. No hypothesis holds two of them.
    first_detection
        The id of the track's first measurement, or 0 if it has none.
    recent
        (T, `RECENT_IDS`): the ids of its latest measurements, oldest first. While it has had
        fewer, the rest is 0, or a negative id of its birth density if that is Bernoulli.
    node
        Its latest entry in the `History`, or -1.
    components
        The mixtures of all the tracks.
    """

    existence: Floats
    ever_existed: Floats
    target: Ints
    first_detection: Ints
    recent: Ints
    node: Ints
    components: Components

    def __len__(self) -> int:
        return len(self.existence)

    def __add__(self, other: "ActiveTracks") -> "ActiveTracks":
        """These tracks and then the other's, with the two Poisson intensities added up."""
        mine, its = self.components, other.components
        components = Components(
            mine.gaussians + its.gaussians,
            np.concatenate([mine.track, its.track + (its.track != POISSON) * (len(self) - 1)]),
            np.concatenate([mine.log_weight, its.log_weight]),
            np.concatenate([mine.label, its.label]),
        )
        return ActiveTracks(
            np.concatenate([self.existence, other.existence[1:]]),
            np.concatenate([self.ever_existed, other.ever_existed[1:]]),
            np.concatenate([self.target, other.target[1:]]),
            np.concatenate([self.first_detection, other.first_detection[1:]]),
            np.concatenate([self.recent, other.recent[1:]]),
            np.concatenate([self.node, other.node[1:]]),
            components,
        )

    def only(self, wanted: Bools) -> "ActiveTracks":
        """The tracks whose flag is on, numbered afresh. The Poisson intensity's must be."""
        old, tracks = self.components, wanted.nonzero()[0]
        rows = wanted[old.track].nonzero()[0]
        components = Components(
            old.gaussians.take(rows),
            (wanted.cumsum() - 1)[old.track[rows]],
            old.log_weight[rows],
            old.label.take(rows, axis=0),
        )
        columns = {k: v.take(tracks, axis=0) for k, v in vars(self).items() if v is not old}
        return ActiveTracks(**columns, components=components)

    def but(self, **changes: Any) -> "ActiveTracks":
        """A copy with other values of some fields. `dataclasses.replace` would slow each step."""
        return ActiveTracks(**vars(self) | changes)

    def predicted(self, motion: GaussianMotion) -> "ActiveTracks":
        """Lemma 1 (prediction) for the targets that are already there."""
        old = self.components
        # A track that has ended needs no state. Left in place, it might grow until it overflowed.
        is_present = (self.existence > 0)[old.track, None]
        mean, root = old.gaussians.mean * is_present, old.gaussians.root * is_present[..., None]
        log_survival, gaussians = Gaussians(mean, root).survived(motion)
        log_weight = old.log_weight + np.where(old.track == POISSON, log_survival, 0.0)
        existence = self.existence * motion.p_survival
        existence[POISSON] = 1.0
        components = Components(gaussians, old.track, log_weight, old.label)
        return self.but(existence=existence, components=components)

    def intensity(self) -> tuple[Ints, Floats]:
        """The label (U, 2) and the expected number (U,) of each component of the Poisson part."""
        rows = (self.components.track == POISSON).nonzero()[0]
        return self.components.label.take(rows, axis=0), np.exp(self.components.log_weight[rows])
