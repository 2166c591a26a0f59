"""The search for the likeliest parameters, and the tests of whether their model fits the data."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from exact.truncated.pruned.trajectory_filter import TrajectoryFilter
from settraj.base.errors import InputError
from settraj.base.progress import Progress
from settraj.fitting.counts import with_births, with_clutter_box, with_counts
from settraj.fitting.guessing import GUESSED_MOTIONS, initial_guesses
from settraj.fitting.links import Links
from settraj.fitting.misfit import (
    fewest_detections,
    has_breaks,
    has_runs,
    needed_gain,
    tail_factors,
)
from settraj.fitting.motion import innovations, with_motion
from settraj.fitting.parameters import MOTIONS, Extent, Parameters
from settraj.fitting.timing import Timeline

GUESSING, LEARNING = (25, 3000), (200, 12_000)
"""The most steps and detections for comparing the initial guesses, and for refining the best."""
ROUNDS, HYPOTHESES = 12, 60
"""The most rounds of expectation maximisation, and the tracker's cap on hypotheses in each."""
LEVEL, LATER_LEVEL = 1e-4, 0.01
"""The level of the tests that can reject the model, and of those that then say how it fails."""
LOW_REDETECTION = 0.15
"""The probability of detection after a miss with which long gaps are looked for."""
STRIDE = 4
"""Errors that last a few scans are about independent among detections this far apart."""
TOLERANT_ROUNDS, SETTLED = (3, 8), 0.02
"""The fewest and most rounds on data that do not fit. They end when the numbers of tracks and of
links change by less than this share."""


class Estimate(NamedTuple):
    """The result of the search, from that many `steps`. `notes` say where the data do not fit."""

    parameters: Parameters
    extent: Extent
    links: Links
    steps: int
    notes: list[str]


class _Trial(NamedTuple):
    """One run of the tracker: the log evidence under `parameters`, and the posterior's links."""

    log_evidence: float
    parameters: Parameters
    links: Links


@dataclass(frozen=True)
class _Problem:
    """Scans to explain, with `guess` as a weak prior.

    `unseen` is the share of the table's detections that lie outside this `timeline`.
    """

    timeline: Timeline
    extent: Extent
    guess: Parameters
    unseen: float

    def tracked(self, parameters: Parameters) -> _Trial:
        """The expectation step."""
        model = parameters.model(self.extent, self.timeline.lengths)
        tracker = TrajectoryFilter(model, HYPOTHESES, p_redetection=parameters.p_redetection)
        for scan in self.timeline.scans:
            tracker.update(scan)
        return _Trial(tracker.log_evidence, parameters, Links.of(tracker, self.timeline))

    def likeliest(self, links: Links, motion: str, runs: bool = False) -> Parameters:
        """The maximisation step."""
        found = with_counts(links, self.timeline, self.guess, runs)
        found = with_births(links, self.extent, found, self.unseen)
        return with_motion(links, self.timeline, self.extent, self.guess, motion, found)

    def climbed(self, start: Parameters, to_beat: float = -np.inf) -> _Trial:
        """Both steps in turn, until the log evidence levels off or cannot reach `to_beat`."""
        best, runs = self.tracked(start), start.p_redetection is not None
        for _ in range(ROUNDS):
            trial = self.tracked(self.likeliest(best.links, start.motion, runs))
            gain = trial.log_evidence - best.log_evidence
            best = trial if gain > 0 else best
            if gain < max(0.5, (to_beat - best.log_evidence) / 5):
                break
        return best

    def challenged(self, best: _Trial, start: Parameters, more: int = 0) -> _Trial:
        """The climb from `start` if it beats `best`, and otherwise `best`.

        If `start` has `more` free parameters, it must win a likelihood-ratio test.
        """
        to_beat = best.log_evidence + (needed_gain(more, LEVEL) if more else 0.0)
        rival = self.climbed(start, to_beat)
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
    best = problem.climbed(start)
    progress("learning the parameters", 1, 4)

    if motion is None:
        (other,) = set(GUESSED_MOTIONS) - {start.motion}
        best = problem.challenged(best, problem.likeliest(best.links, other))
        more = len(MOTIONS["both"]) - len(MOTIONS[best.parameters.motion])
        start = problem.likeliest(best.links, "both")
        best = problem.challenged(best, start, more * len(start.noise))
    progress("learning the parameters", 2, 4)

    # Independent misses break a track at each long gap, which hides how common those are.
    start = replace(best.parameters, p_redetection=LOW_REDETECTION)
    best = problem.challenged(best, start, 1)
    progress("learning the parameters", 3, 4)

    notes, is_runs = list[str](), best.parameters.p_redetection is not None
    if (
        is_runs
        or (motion is None and best.parameters.motion == "both")
        or has_breaks(best.links, extent.spread, LEVEL)
        or fewest_detections(best.links, len(timeline.scans), LEVEL) > 1
        or tail_factors(innovations(best.links, timeline, best.parameters), LEVEL).max() > 1
    ):
        parameters, links, notes = _tolerant(problem, best.parameters, motion or "both")
        if notes or (parameters.p_redetection is not None and not is_runs):
            best = best._replace(parameters=parameters, links=links)
    if best.parameters.p_redetection is not None:
        notes.append("Misses come in runs, so track takes p_redetection after a miss.")
    progress("learning the parameters", 4, 4)
    return Estimate(best.parameters, problem.extent, best.links, len(timeline.scans), notes)


def _tolerant(
    problem: _Problem, likeliest: Parameters, widest_motion: str
) -> tuple[Parameters, Links, list[str]]:
    """Parameters for data that do not fit, their links, and a note on each departure.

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
    for done in range(1, TOLERANT_ROUNDS[1] + 1):
        links = problem.tracked(parameters).links
        counts.append((links.weight.sum(), links.misses()[1].sum()))
        # Once long gaps are allowed, false tracks join each other, and so hide from the test. If
        # it has found them, it is therefore enough that the short tracks still end more often.
        fewest = fewest_detections(links, len(timeline.scans), 1.0 if fewest > 1 else LATER_LEVEL)
        links = links.without_short(fewest)
        runs = likeliest.p_redetection is not None or has_runs(links, LATER_LEVEL)
        near = replace(problem.likeliest(links, likeliest.motion, runs), min_detections=fewest)

        thinned = links.thinned(STRIDE)
        far = with_motion(thinned, timeline, problem.extent, problem.guess, widest_motion, near)
        of_near, of_far = (innovations(thinned, timeline, p) for p in (near, far))
        scales = len(far.noise) * (1 + len(MOTIONS[widest_motion]))
        lasts = of_far.log_likelihood - of_near.log_likelihood > needed_gain(scales, LATER_LEVEL)
        parameters, errors = (far, of_far) if lasts else (near, innovations(links, timeline, near))
        factor = tail_factors(errors, LATER_LEVEL)
        parameters = parameters.widened(factor)
        if done >= TOLERANT_ROUNDS[0] and np.allclose(counts[-1], counts[-2], SETTLED, 0.5):
            break

    notes = []
    if lasts:
        notes.append(f"Errors persist, so the noises are fitted to detections {STRIDE} apart.")
    if factor.max() > 1:
        notes.append(f"Errors have heavy tails, so noises are widened {factor.max():.2g} times.")
    if fewest > 1:
        notes.append(f"Short tracks are mostly false, so track needs {fewest} detections of each.")
    return parameters, links, notes


def _best_guess(
    timeline: Timeline, extent: Extent, motion: str | None, progress: Progress
) -> tuple[_Problem, Parameters]:
    """Improve each initial guess once on a short part of the data, and keep the likeliest."""
    short, guesses, trials = timeline.busiest_part(*GUESSING), initial_guesses(timeline, extent), []
    unseen = 1 - sum(map(len, short.scans)) / sum(map(len, timeline.scans))
    for guessed, guess in guesses:
        problem = _Problem(short, extent, guess, unseen)
        links = problem.tracked(guess.under(guessed)).links
        trials.append((problem.tracked(problem.likeliest(links, motion or guessed)), problem))
        progress("guessing the scales", len(trials), len(guesses))
    best, problem = max(trials, key=lambda pair: pair[0].log_evidence)
    return replace(problem, extent=with_clutter_box(best.links, short, extent)), best.parameters
