"""What a log holds of its trajectories' pasts, and so what can be judged of them."""

from dataclasses import replace

import numpy as np

from settraj.answers.density import Density
from settraj.answers.trajectories import COVS, JOINT, MEANS, TrajectoryMoments
from validation.audit.stage.record import Stage

OMITTED, PAST_COV = "omitted states", "past covariances"


def unlogged(density: Density) -> set[str]:
    """Which of `OMITTED` and `PAST_COV` the density leaves out."""
    if not isinstance(gaussians := density.gaussians, TrajectoryMoments):
        return set()
    means, covs = gaussians.held[:, MEANS], gaussians.held[:, COVS]
    lacks = {OMITTED: means < gaussians.length, PAST_COV: covs < means}
    return {name for name, rows in lacks.items() if rows.any()}


def as_far_as_logged(stage: Stage, right: Density) -> Density:
    """`right`, without the states that no logged trajectory holds, and cut to the window.

    Trajectories that differ only in those states are then the same, as they are in the log.
    """
    gaussians, own = right.gaussians, stage.logged.gaussians
    if not isinstance(gaussians, TrajectoryMoments) or not isinstance(own, TrajectoryMoments):
        return right
    gaussians = gaussians.within(stage.filter.window)
    if (own.held[:, MEANS] < own.length).any():
        most = own.held[:, MEANS].max()
        gaussians = replace(gaussians, held=np.minimum(gaussians.held, most))
    return replace(right, gaussians=gaussians)


def why_not_updated(stage: Stage) -> str | None:
    """A sentence, if the update changes states whose covariance with the last is not logged."""
    prior, window = stage.prior.gaussians, stage.filter.window
    if not isinstance(prior, TrajectoryMoments) or "update" not in stage.names:
        return None
    held, gained = prior.held[:, JOINT], "prediction" in stage.names
    is_short = (held < prior.length) & (held + gained < (window or np.inf))
    is_short &= prior.is_alive & (stage.prior.intensity > 0)
    if not is_short.any() or not any(scan.size for scan in stage.model.scans):
        return None
    count, needed = held[is_short].min(), f"the last {window}" if window else "all of them"
    states = f"last {count} states" if count > 1 else "last state"
    return (
        f"A trajectory's `cov` covers only its {states}, so the update of those before cannot be "
        f"worked out. Log the joint covariance of {needed}; or, if the filter updates only its "
        f"{states}, give --window {count}."
    )
