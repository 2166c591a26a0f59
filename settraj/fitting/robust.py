"""Departures from the likeliest parameters, for data that do not fit the model."""

from dataclasses import replace

import numpy as np

from settraj.fitting.em import Problem
from settraj.fitting.misfit import (
    LATER_LEVEL,
    has_runs,
    min_detections,
    min_track_confidence,
    needed_gain,
    tail_factors,
)
from settraj.fitting.motion import innovations, with_motion
from settraj.fitting.parameters import MOTIONS, Parameters
from settraj.fitting.tracks import WeightedTracks

LOW_REDETECTION = 0.15
"""The probability of detection after a miss with which long gaps are looked for."""
STRIDE = 4
"""Errors that last a few scans are about independent among detections this far apart."""
ROBUST_ROUNDS, SETTLED = (3, 8), 0.02
"""The fewest and most rounds on data that do not fit. They end when the numbers of tracks and of
links between detections change by less than this share."""


def robust_estimate(
    problem: Problem, likeliest: Parameters, widest_motion: str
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
        tracks = tracks.only(tracks.sizes >= fewest)
        least = min_track_confidence(tracks, timeline, LATER_LEVEL)
        if least is not None:
            tracks = tracks.only(~tracks.mean_is_below(np.concatenate(timeline.confidences), least))
        runs = likeliest.p_redetection is not None or has_runs(tracks, LATER_LEVEL)
        near = problem.m_step(tracks, likeliest.motion, runs)
        near = replace(near, min_detections=fewest, min_track_confidence=least)

        thinned = tracks.thinned(STRIDE)
        far = with_motion(thinned, timeline, problem.extent, problem.guess, widest_motion, near)
        of_near, of_far = (innovations(thinned, timeline, p) for p in (near, far))
        gains = of_far.log_likelihood - of_near.log_likelihood
        lasts = gains.max() > needed_gain(1 + len(MOTIONS[widest_motion]), LATER_LEVEL / len(gains))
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
        notes.append(
            f"Short tracks are mostly false, so those of under {fewest} detections were fitted as "
            "clutter."
        )
    if least is not None:
        notes.append(
            "Some tracks have the confidence of clutter, so those with a mean under "
            f"{least:g} were fitted as clutter."
        )
    return parameters, tracks, notes
