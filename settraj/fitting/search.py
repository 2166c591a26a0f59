"""The search for the likeliest parameters, and the tests of whether their model fits the data."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from exact.truncated.pruned.trajectory_filter import TrajectoryFilter
from settraj.base.errors import InputError
from settraj.base.progress import Progress
from settraj.fitting.counts import with_births, with_clutter_box, with_counts
from settraj.fitting.guessing import GUESSED_MOTIONS, initial_guesses
from settraj.fitting.misfit import (
    has_breaks,
    has_runs,
    min_detections,
    needed_gain,
    tail_factors,
)
from settraj.fitting.motion import innovations, with_motion
from settraj.fitting.parameters import MOTIONS, Extent, Parameters
from settraj.fitting.timing import Timeline
from settraj.fitting.tracks import WeightedTracks

GUESSING, LEARNING = (25, 3000), (200, 12_000)
"""The most steps and detections for comparing the initial guesses, and for refining the best."""
ROUNDS, HYPOTHESES = 12, 60
"""The most rounds of expectation maximisation, and the tracker's cap on hypotheses in each."""
LEVEL, LATER_LEVEL = 1e-4, 0.01
"""The level of the tests that can reject the model, and of those that choose among its forms."""
LOW_REDETECTION = 0.15
"""The probability of detection after a miss with which long gaps are looked for."""
STRIDE = 4
"""Errors that last a few scans are about independent among detections this far apart."""
ROBUST_ROUNDS, SETTLED = (3, 8), 0.02
"""The fewest and most rounds on data that do not fit. They end when the numbers of tracks and of
links between detections change by less than this share."""


class Estimate(NamedTuple):
    """The result of the search, from that many `steps`. `notes` say where the data do not fit."""

    parameters: Parameters
    extent: Extent
    tracks: WeightedTracks
    steps: int
    notes: list[str]


class _Iterate(NamedTuple):
    """One run of the tracker: the log evidence under `parameters`, and the posterior's tracks."""

    log_evidence: float
    parameters: Parameters
    tracks: WeightedTracks


@dataclass(frozen=True)
class _Problem:
    """Scans to explain, with `guess` as a weak prior.

    `unseen` is the share of the table's detections that lie outside this `timeline`.
    """

    timeline: Timeline
    extent: Extent
    guess: Parameters
    unseen: float

    def e_step(self, parameters: Parameters) -> _Iterate:
        """The expectation step."""
        model = parameters.model(self.extent, self.timeline.lengths)
        tracker = TrajectoryFilter(model, HYPOTHESES, p_redetection=parameters.p_redetection)
        for scan in self.timeline.scans:
            tracker.update(scan)
        return _Iterate(tracker.log_evidence, parameters, WeightedTracks.of(tracker, self.timeline))

    def m_step(
        self, tracks: WeightedTracks, motion: str, runs: bool = False, level: float | None = None
    ) -> Parameters:
        """The maximisation step.

        With a `level`, it keeps to a steady state and to isotropy, unless a test rejects either.
        """
        found = with_counts(tracks, self.timeline, self.guess, runs, level)
        found = with_births(tracks, self.extent, found, self.unseen)
        return with_motion(tracks, self.timeline, self.extent, self.guess, motion, found, level)

    def em(self, start: Parameters, to_beat: float = -np.inf) -> _Iterate:
        """Both steps in turn, until the log evidence levels off or cannot reach `to_beat`."""
        best, runs = self.e_step(start), start.p_redetection is not None
        for _ in range(ROUNDS):
            trial = self.e_step(self.m_step(best.tracks, start.motion, runs))
            gain = trial.log_evidence - best.log_evidence
            best = trial if gain > 0 else best
            if gain < max(0.5, (to_beat - best.log_evidence) / 5):
                break
        return best

    def selected(self, best: _Iterate, start: Parameters, more: int = 0) -> _Iterate:
        """The result of EM from `start` if it beats `best`, and otherwise `best`.

        If `start` has `more` free parameters, it must win a likelihood-ratio test.
        """
        to_beat = best.log_evidence + (needed_gain(more, LEVEL) if more else 0.0)
        rival = self.em(start, to_beat)
        return rival if rival.log_evidence > to_beat else best


def estimated(whole: Timeline, extent: Extent, motion: str | None, progress: Progress) -> Estimate:
    """The likeliest parameters of the simplest model that fits, with that `motion` if given."""
    timeline = whole.busiest_part(*LEARNING)
    if sum(len(scan) > 0 for scan in timeline.scans) < 2:
        raise InputError(
            "the frames with detections are too far apart to follow anything between them"
        )
    unseen = 1 - sum(map(len, timeline.scans)) / sum(map(len, whole.scans))
    problem, start = _best_guess(timeline, extent, motion, progress)
    problem = replace(problem, timeline=timeline, unseen=unseen)
    best = problem.em(start)
    progress("learning the parameters", 1, 4)

    if motion is None:
        (other,) = set(GUESSED_MOTIONS) - {start.motion}
        best = problem.selected(best, problem.m_step(best.tracks, other))
        more = len(MOTIONS["both"]) - len(MOTIONS[best.parameters.motion])
        start = problem.m_step(best.tracks, "both")
        best = problem.selected(best, start, more * len(start.noise))
    progress("learning the parameters", 2, 4)

    # Independent misses break a track at each long gap, which hides how common those are.
    start = replace(best.parameters, p_redetection=LOW_REDETECTION)
    rival = problem.selected(best, start, 1)
    if has_runs(rival.tracks, LATER_LEVEL):  # or else it won only because pruning spared a track
        best = rival
    progress("learning the parameters", 3, 4)

    _, likeliest, tracks = best
    is_runs, notes = likeliest.p_redetection is not None, list[str]()
    parameters = problem.m_step(tracks, likeliest.motion, is_runs, LATER_LEVEL)
    errors = innovations(tracks, timeline, likeliest)
    if (
        is_runs
        or (motion is None and likeliest.motion == "both")
        or has_breaks(tracks, extent.spread, LEVEL)
        or min_detections(tracks, len(timeline.scans), LEVEL) > 1
        or tail_factors(errors.kurtosis, errors.number, LEVEL).max() > 1
    ):
        robust, its_tracks, notes = _robust_estimate(problem, likeliest, motion or "both")
        if notes or (robust.p_redetection is not None and not is_runs):
            parameters, tracks = robust, its_tracks
    if parameters.p_redetection is not None:
        notes.append("Misses come in runs, so track takes p_redetection after a miss.")
    progress("learning the parameters", 4, 4)
    extent = with_clutter_box(tracks, timeline, extent)
    return Estimate(parameters, extent, tracks, len(timeline.scans), notes)


def _robust_estimate(
    problem: _Problem, likeliest: Parameters, widest_motion: str
) -> tuple[Parameters, WeightedTracks, list[str]]:
    """Parameters for data that do not fit, their tracks, and a note on each departure.

    The likeliest parameters explain an outlier or a long gap as one target's end and another's
    birth, which hides both. So the rounds start from parameters that link too much.
    """
    timeline = problem.timeline
    step = likeliest.diffusion * np.sqrt(np.median(timeline.lengths))
    parameters = replace(
        likeliest,
        noise=2 * np.hypot(likeliest.noise, step),
        process_noise=2 * likeliest.process_noise,
        p_redetection=min(likeliest.p_redetection or 1.0, LOW_REDETECTION),
        p_survival=likeliest.p_survival ** (1 / 3),
    )
    counts, fewest = [], 1
    for done in range(1, ROBUST_ROUNDS[1] + 1):
        tracks = problem.e_step(parameters).tracks
        counts.append((tracks.weight.sum(), tracks.misses()[1].sum()))
        # Once long gaps are allowed, false tracks join each other, and so hide from the test. If
        # it has found them, it is therefore enough that the short tracks still end more often.
        fewest = min_detections(tracks, len(timeline.scans), 1.0 if fewest > 1 else LATER_LEVEL)
        tracks = tracks.without_short(fewest)
        runs = likeliest.p_redetection is not None or has_runs(tracks, LATER_LEVEL)
        near = replace(problem.m_step(tracks, likeliest.motion, runs), min_detections=fewest)

        thinned = tracks.thinned(STRIDE)
        far = with_motion(thinned, timeline, problem.extent, problem.guess, widest_motion, near)
        of_near, of_far = (innovations(thinned, timeline, p) for p in (near, far))
        scales = len(far.noise) * (1 + len(MOTIONS[widest_motion]))
        lasts = of_far.log_likelihood - of_near.log_likelihood > needed_gain(scales, LATER_LEVEL)
        parameters, errors = (far, of_far) if lasts else (near, innovations(tracks, timeline, near))
        factor = tail_factors(errors.kurtosis, errors.number, LATER_LEVEL)
        parameters = parameters.widened(factor)
        if done >= ROBUST_ROUNDS[0] and np.allclose(counts[-1], counts[-2], SETTLED, 0.5):
            break

    notes = []
    if lasts:
        notes.append(f"Errors persist, so the noises are fitted to detections {STRIDE} apart.")
    if factor.max() > 1:
        notes.append(f"Errors have heavy tails, so noises are widened {factor.max():.2g} times.")
    if fewest > 1:
        notes.append(f"Short tracks are mostly false, so track needs {fewest} detections of each.")
    return parameters, tracks, notes


def _best_guess(
    timeline: Timeline, extent: Extent, motion: str | None, progress: Progress
) -> tuple[_Problem, Parameters]:
    """Improve each initial guess once on a short part of the data, and keep the likeliest."""
    short, guesses, trials = timeline.busiest_part(*GUESSING), initial_guesses(timeline, extent), []
    unseen = 1 - sum(map(len, short.scans)) / sum(map(len, timeline.scans))
    for guessed, guess in guesses:
        problem = _Problem(short, extent, guess, unseen)
        tracks = problem.e_step(guess.under(guessed)).tracks
        trials.append((problem.e_step(problem.m_step(tracks, motion or guessed)), problem))
        progress("guessing the scales", len(trials), len(guesses))
    best, problem = max(trials, key=lambda pair: pair[0].log_evidence)
    return replace(problem, extent=with_clutter_box(best.tracks, short, extent)), best.parameters
