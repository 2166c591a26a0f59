"""Judging one stage under given conventions."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from exact.single_target.sigma_points import IndefiniteError
from settraj.answers.trajectories import JOINT, TrajectoryMoments
from settraj.base.errors import ImpossibleMeasurementsError, LimitError, UnsupportedError
from validation.audit.conventions import Conventions
from validation.audit.hypotheses.judging import judge_hypotheses
from validation.audit.stage.findings import Fault, Finding, Outcome
from validation.audit.stage.pasts import why_not_updated
from validation.audit.stage.record import Stage
from validation.audit.stage.tracks import judge_tracks
from validation.judging.validity import defect


class Trial(NamedTuple):
    """What was found in a `stage` under some `conventions`."""

    stage: Stage
    conventions: Conventions
    outcome: Outcome

    @property
    def excess(self) -> float:
        """How badly the stage fails, which is 0 within the tolerance, and else the weight moved.

        A fault of ranking alone counts for next to nothing, so that a search prefers conventions
        under which all that is listed is right.
        """
        moved = self.outcome.moved
        if moved <= self.stage.tolerance.weight:
            return 0.0
        return (moved if moved < np.inf else 1e300) * (
            1e-30 if self.finding.part == "ranking" else 1
        )

    @property
    def finding(self) -> Finding:
        """The first thing that is wrong, if there is an `excess`."""
        return self.outcome.first(self.stage.tolerance.weight)


def trial(stage: Stage, conventions: Conventions, with_nudges: bool = True) -> Trial:
    """Judge a stage. If it fails, try again with the gate and the merge's thresholds nudged.

    A distance that lies on a threshold to within rounding may have fallen on either side of it.
    """
    best = Trial(stage, conventions, _judged(stage, conventions))
    has_threshold = conventions.gate < np.inf and "update" in stage.names
    has_threshold |= "reduction" in stage.names and _merges(conventions)
    if best.excess and has_threshold and (with_nudges or stage.tolerance.rounding.is_visible):
        for share in (0.05, -0.05, 0.5, -0.5)[: 4 if stage.tolerance.rounding.is_visible else 2]:
            nudged = conventions._replace(nudge=share * stage.tolerance.share)
            if not (other := Trial(stage, conventions, _judged(stage, nudged))).excess:
                return other
    return best


def _merges(conventions: Conventions) -> bool:
    return conventions.poisson_merging.distance + conventions.track_merging.distance > 0


def _judged(stage: Stage, conventions: Conventions) -> Outcome:
    own = stage.filter
    window, new_track = conventions.window or own.window, conventions.new_track or own.new_track
    stage = replace(stage, filter=replace(own, window=window, new_track=new_track))
    try:
        outcome = (judge_hypotheses if stage.has_hypotheses else judge_tracks)(stage, conventions)
    except ImpossibleMeasurementsError:
        sentence = (
            f"No association explains the scan, given {stage.prior_name}, yet the filter went on. "
            "Look for a measurement where the clutter intensity is 0."
        )
        return Outcome([Finding("scan", 1e3, lambda: Fault(sentence, None, ("impossible",)))])
    except IndefiniteError as error:
        raise IndefiniteError(f"step {stage.step}: {error}") from None
    except (LimitError, UnsupportedError) as error:
        return Outcome(unjudged=f"The right density is out of reach: {error}.")
    outcome.findings += _beyond_window(stage)
    outcome.unjudged = outcome.unjudged or why_not_updated(stage)
    return outcome


def _beyond_window(stage: Stage) -> list[Finding]:
    """A finding if a state before the window is correlated with another.

    A predicted density is exempt, since a filter may apply its window as the update begins.
    """
    gaussians, window = stage.logged.gaussians, stage.filter.window
    if not window or not isinstance(gaussians, TrajectoryMoments) or stage.names == ("prediction",):
        return []
    is_longer = (gaussians.held[:, JOINT] > window).any()
    if not (found := is_longer and defect(stage.logged, stage.tolerance.rounding, window)):
        return []
    return [Finding("window", 1.0, lambda: Fault(f"{found}.", found.place, (found.quantity,)))]
