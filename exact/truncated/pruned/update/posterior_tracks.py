"""The last part of an update: the local hypotheses that were chosen become the new tracks."""

import numpy as np

from exact.truncated.pruned.density.mixtures import reduced
from exact.truncated.pruned.density.tracks import POISSON, ActiveTracks, Components
from exact.truncated.pruned.update.local_hypotheses import LocalHypotheses
from exact.truncated.pruned.update.step import SensorUpdate
from settraj.base.arrays import Bools, Floats, Ints


def updated_tracks(
    update: SensorUpdate, prior: ActiveTracks, local: LocalHypotheses, chosen: Ints,
    has_ended: Bools, floor: float = 0.0,
) -> tuple[ActiveTracks, Floats]:  # fmt: skip
    """A track for each of the `chosen` local hypotheses, recorded in the step's history.

    Only these get a Kalman update. The first must be the miss of the Poisson intensity. One that
    `has_ended` did so before this scan, and keeps its place in the history. With a `floor` above
    0 the mixtures are reduced, and the second result is the share of each that this moved.
    """
    old, source, association = prior.components, local.track[chosen], local.association[chosen]
    track, component, log_weight, moved = reduced(
        chosen, local.first, local.component, local.log_share,
        old.gaussians.mean, old.gaussians.root, old.label[:, 0].copy(), floor,
    )  # fmt: skip
    scan = update.scan
    gaussians = scan.kalman.posteriors(scan.measurements, component, association[track])

    seen = association.nonzero()[0]
    detection = np.where(association > 0, update.first_id + association, 0)
    recent, first_detection = prior.recent.take(source, axis=0), prior.first_detection[source]
    recent[seen, :-1], recent[seen, -1] = recent[seen, 1:], detection[seen]
    tracks = ActiveTracks(
        existence=np.where(has_ended, 0.0, local.existence[chosen]),
        ever_existed=local.ever_existed[chosen],
        target=np.where(source == POISSON, detection, prior.target[source]),
        first_detection=np.where(first_detection > 0, first_detection, detection),
        recent=recent,
        node=prior.node[source],
        components=Components(gaussians, track, log_weight, old.label.take(component, axis=0)),
    )
    update.history.extend(tracks, association, update.step, update.sensor, ~has_ended)
    return tracks, moved
