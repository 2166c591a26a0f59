"""The search for the simplest model that fits the data, and for its likeliest parameters."""

from dataclasses import replace
from typing import NamedTuple

from settraj.base.errors import InputError
from settraj.base.progress import Progress
from settraj.fitting.em import Problem
from settraj.fitting.guessing import GUESSED_MOTIONS, initial_guesses
from settraj.fitting.misfit import (
    LATER_LEVEL,
    LEVEL,
    has_breaks,
    has_runs,
    min_detections,
    tail_factors,
)
from settraj.fitting.motion import innovations
from settraj.fitting.parameters import MOTIONS, Extent, Parameters
from settraj.fitting.places import with_clutter_box
from settraj.fitting.robust import LOW_REDETECTION, robust_estimate
from settraj.fitting.timing import Timeline
from settraj.fitting.tracks import WeightedTracks

GUESSING_SIZE, FITTING_SIZE = (25, 3000), (200, 12_000)
"""The most steps and detections for comparing the initial guesses, and for refining the best."""


class Estimate(NamedTuple):
    """The result of the search. It used `steps` scans, and `notes` say where they do not fit."""

    parameters: Parameters
    extent: Extent
    tracks: WeightedTracks
    steps: int
    notes: list[str]


def estimated(whole: Timeline, extent: Extent, motion: str | None, progress: Progress) -> Estimate:
    """The likeliest parameters of the simplest model that fits, with that `motion` if given."""
    timeline = whole.busiest_part(*FITTING_SIZE)
    if sum(len(scan) > 0 for scan in timeline.scans) < 2:
        raise InputError(
            "the frames with detections are too far apart to follow anything between them"
        )
    untracked = 1 - sum(map(len, timeline.scans)) / sum(map(len, whole.scans))
    problem, start = _best_guess(timeline, extent, motion, progress)
    problem = replace(problem, timeline=timeline, untracked=untracked)
    best = problem.em(start)
    progress("learning the parameters", 1, 4)

    if motion is None:
        (other,) = set(GUESSED_MOTIONS) - {start.motion}
        best = problem.selected(best, problem.m_step(best.tracks, other))
        extra = len(MOTIONS["both"]) - len(MOTIONS[best.parameters.motion])
        start = problem.m_step(best.tracks, "both")
        best = problem.selected(best, start, extra * len(start.noise))
    progress("learning the parameters", 2, 4)

    # Independent misses break a track at each long gap, which hides how common those are.
    start = replace(best.parameters, p_redetection=LOW_REDETECTION)
    rival = problem.selected(best, start, 1)
    # Pruning alone can raise the evidence, so the tracks must show the runs too.
    if has_runs(rival.tracks, LATER_LEVEL):
        best = rival
    progress("learning the parameters", 3, 4)

    _, likeliest, tracks = best
    runs, notes = likeliest.p_redetection is not None, list[str]()
    boxed = with_clutter_box(tracks, timeline, extent)
    parameters = replace(problem, extent=boxed).m_step(tracks, likeliest.motion, runs, LATER_LEVEL)
    errors = innovations(tracks, timeline, likeliest)
    if (
        runs
        or (motion is None and likeliest.motion == "both")
        or has_breaks(tracks, extent.spread, LEVEL)
        or min_detections(tracks, len(timeline.scans), LEVEL) > 1
        or tail_factors(errors.kurtosis, errors.number, LEVEL).max() > 1
    ):
        robust, its_tracks, notes = robust_estimate(problem, likeliest, motion or "both")
        if notes or (robust.p_redetection is not None and not runs):
            parameters, tracks = robust, its_tracks
            boxed = with_clutter_box(tracks, timeline, extent)
    if parameters.p_redetection is not None:
        notes.append("Misses come in runs, so track takes p_redetection after a miss.")
    progress("learning the parameters", 4, 4)
    return Estimate(parameters, boxed, tracks, len(timeline.scans), notes)


def _best_guess(
    timeline: Timeline, extent: Extent, motion: str | None, progress: Progress
) -> tuple[Problem, Parameters]:
    """Improve each initial guess once on a short part of the data, and keep the likeliest."""
    short = timeline.busiest_part(*GUESSING_SIZE)
    guesses, trials = initial_guesses(timeline, extent), []
    untracked = 1 - sum(map(len, short.scans)) / sum(map(len, timeline.scans))
    for guessed, guess in guesses:
        problem = Problem(short, extent, guess, untracked)
        tracks = problem.e_step(guess.under(guessed)).tracks
        trials.append((problem.e_step(problem.m_step(tracks, motion or guessed)), problem))
        progress("guessing the scales", len(trials), len(guesses))
    best, problem = max(trials, key=lambda pair: pair[0].log_evidence)
    return replace(problem, extent=with_clutter_box(best.tracks, short, extent)), best.parameters
