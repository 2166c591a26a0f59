"""What a pruning rule is given for one sensor's update, and what it gives back."""

from typing import NamedTuple

from exact.association.murty import UNLIMITED
from exact.truncated.pruned.density.births import BirthComponents
from exact.truncated.pruned.density.clusters import Clusters
from exact.truncated.pruned.density.history import History
from exact.truncated.pruned.density.tracks import ActiveTracks
from exact.truncated.pruned.update.gating import GatedScan
from exact.truncated.pruned.update.losses import Pruning
from settraj.base.arrays import Bools


class NoHypothesis(Exception):
    """No hypothesis that was kept can explain the scan."""


class Density(NamedTuple):
    """The filter's density: `clusters` of hypotheses about `tracks`, and their Poisson part.

    `is_approximate` turns on for good once a list of the joint rule fills, or a scan is large.
    Its thresholds apply from then. Recycling and merging can move weight before that.
    """

    tracks: ActiveTracks
    clusters: Clusters
    is_approximate: bool = False


class SensorUpdate(NamedTuple):
    """The inputs of one sensor's update.

    Attributes
    ----------
    prior
        The predicted density. Its last tracks are the Bernoulli tracks of `births`, which no
        cluster holds yet, since each rule has its own way to make hypotheses of them.
    births
        The step's births for its first sensor, and none for the others.
    scan
        The sensor's scan, gated against the prior.
    step
        The step, from 1.
    sensor
        The sensor, from 0.
    first_id
        The id of the scan's measurement j, counted from 1, is `first_id + j`.
    cap
        The most hypotheses that a cluster may keep, or `UNLIMITED`.
    history
        Where the updated tracks are to be recorded.
    """

    prior: Density
    births: BirthComponents
    scan: GatedScan
    step: int
    sensor: int
    first_id: int
    cap: int
    history: History

    @property
    def is_capped(self) -> bool:
        """Whether there is a cap. Without one, only the gate loses anything."""
        return self.cap < UNLIMITED

    @property
    def first_newborn(self) -> int:
        """The number, among the prior's tracks, of the first Bernoulli track of `births`."""
        return len(self.prior.tracks) - len(self.births)


class UpdateResult(NamedTuple):
    """The result of one sensor's update.

    Attributes
    ----------
    posterior
        The updated and pruned density.
    is_finished
        For each of its clusters, whether all its tracks have ended, so that no scan can change it.
    log_evidence
        The log density of the scan given those before, without the factor exp(-clutter rate).
    loss
        What was lost.
    """

    posterior: Density
    is_finished: Bools
    log_evidence: float
    loss: Pruning
