"""`fit`: guess the parameters, track with them, re-estimate them from the tracks, and repeat."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from exact.truncated.pruned.runs import track
from settraj.base.errors import InputError, within
from settraj.base.progress import Progress, silent
from settraj.base.reading import FilePath
from settraj.fitting.guessing import initial_guesses
from settraj.fitting.learning import FEWEST, reestimate
from settraj.fitting.parameters import Extent, Parameters, checked_changes
from settraj.fitting.timing import Timeline, build_timeline
from settraj.model.scenario import Scenario
from settraj.model.trajectories import TrajectorySet
from settraj.tables.detections import read_detections
from settraj.tables.layout import TableLayout

GUESSING, LEARNING = (25, 3000), (200, 12_000)
"""The most steps and detections for comparing the initial guesses, and for refining the best."""
ROUNDS, HYPOTHESES = 8, 60
"""The most rounds of tracking and re-estimating, and the tracker's cap on hypotheses in each."""


class _Trial(NamedTuple):
    """One run of the tracker: the log evidence under `parameters`, and the estimated tracks."""

    log_evidence: float
    parameters: Parameters
    tracks: TrajectorySet


def fit(
    path: FilePath,
    layout: TableLayout | None = None,
    *,
    parameters: Mapping[str, ArrayLike] | None = None,
    min_confidence: float | None = None,
    progress: Progress = silent,
    figures: Mapping[str, ArrayLike] | None = None,
) -> Scenario:
    """Estimate a model from a table of detections, and return it with them as a scenario.

    The model has constant velocity on each axis, uniform clutter, and Poisson birth from one broad
    Gaussian. Scans may come at uneven times.

    Parameters
    ----------
    path
        A table with a frame or time and the coordinates of each detection. From a MOTChallenge
        file, a measurement is a box's centre and size.
    layout
        How to read the table, where that is ambiguous.
    parameters
        Values that replace estimates, by name. `noise`, `process_noise` (or `drift`) and `speed`
        are standard deviations: of a measurement, of the change of velocity in one unit of time,
        and of a new target's velocity. Each takes one number, or one for each axis. The others
        are `p_detection`, `p_survival`, and the expected numbers of `clutter` in a scan, `births`
        in a step and targets `at_start`.
    min_confidence
        Detections whose confidence is below this are left out.
    progress
        Called as `progress(task, done, total)` while it works.
    figures
        An older name for `parameters`.

    Returns
    -------
    Scenario
        Its `about["fit"]` holds the parameters, with the process noise under `"drift"`.
        `about["names"]` names the state's axes, and `about["times"]` has each scan's time.

    Raises
    ------
    InputError
        If the table cannot be read, has detections at fewer than two times, or a parameter is
        unknown or out of range.

    Examples
    --------
    >>> rows = [(frame, 2.0 * frame) for frame in range(1, 7)]
    >>> np.savetxt("spots.csv", rows, delimiter=",", header="frame,x", comments="")
    >>> scenario = st.fit("spots.csv", parameters={"p_detection": 0.9})  # doctest: +SKIP
    >>> scenario.steps, scenario.about["names"]  # doctest: +SKIP
    (6, ['x', 'vx'])
    """
    layout = layout or TableLayout()
    found = read_detections(path, layout)
    changes = checked_changes({**(figures or {}), **(parameters or {})}, len(found.names))
    with within(os.fspath(path), ": "):
        wanted = np.ones(len(found.times), bool)
        if min_confidence is not None:
            if found.confidence is None:
                raise InputError("--min-confidence: the table has no column of confidences")
            wanted = found.confidence >= min_confidence
        if len(np.unique(found.times[wanted])) < 2:
            raise InputError("fitting a motion needs detections at two times or more")
        timeline = build_timeline(found, layout, wanted)
        extent = Extent.of(found.coordinates[wanted])
        sample = timeline.busiest_part(*LEARNING)
        estimates, tracks = _estimated(sample, extent, progress)
        chosen = replace(estimates, **changes)
        if timeline.is_ragged:
            warnings.warn(
                "nearly every detection has a time of its own, so each is a scan; if they belong "
                "to common scans, give those one time each",
                stacklevel=2,
            )
        first = next(k for k, scan in enumerate(timeline.scans, 1) if len(scan))
        about = {
            "read": found.description,
            "fit": {
                **chosen.to_dict(),
                "step_lengths": [float(timeline.lengths.min()), float(timeline.lengths.max())],
                "time_unit": timeline.unit,
                "steps": len(sample.scans),
                "tracks": tracks,
            },
            "names": [name for axis in found.names for name in (axis, f"v{axis}")],
            "times": timeline.times.tolist(),
        }
        model = chosen.model(extent, timeline.lengths, first)
        return Scenario(Path(path).stem, model, timeline.scans, about=about)


def _estimated(timeline: Timeline, extent: Extent, progress: Progress) -> tuple[Parameters, int]:
    """The estimated parameters, and the number of tracks from which they come.

    There are three stages. Each initial guess is improved once on a short part of the data, and the
    one with the highest evidence is kept. Tracking and re-estimating then alternate until the log
    evidence gains less than 1. Last, the parameters are widened to tolerate outliers and runs of
    missed detections.
    """

    def track_with(parameters: Parameters, on: Timeline = timeline) -> _Trial:
        scenario = Scenario("", parameters.model(extent, on.lengths), on.scans)
        tracker = track(scenario, HYPOTHESES)
        return _Trial(tracker.log_evidence, parameters, tracker.estimate())

    if sum(len(scan) > 0 for scan in timeline.scans) < 2:
        raise InputError(
            "the frames with detections are too far apart to follow anything between them"
        )
    short, guesses, trials = timeline.busiest_part(*GUESSING), initial_guesses(timeline, extent), []
    for guess in guesses:
        improved = reestimate(track_with(guess, short).tracks, short, extent, guess)
        trials.append(track_with(improved, short))
        progress("guessing the scales", len(trials), len(guesses))
    guess = max(trials, key=lambda trial: trial.log_evidence).parameters

    best = track_with(guess)
    for done in range(1, ROUNDS + 1):
        trial = track_with(reestimate(best.tracks, timeline, extent, guess))
        gain = trial.log_evidence - best.log_evidence
        best = trial if gain > 0 else best
        progress("learning the parameters", done, ROUNDS)
        if gain < 1:
            break
    # The likeliest parameters break a track at each outlier and long gap, which hides how common
    # those are. So track again with more noise, and again with a lower p_D, to measure them.
    likeliest = best.parameters
    noisier = track_with(replace(likeliest, noise=2 * likeliest.noise)).tracks
    fainter = track_with(replace(likeliest, p_detection=likeliest.p_detection * 2 / 3)).tracks
    parameters = reestimate(fainter, timeline, extent, likeliest, tolerant=True)
    # The noisier run gives only the measurement noise: its wrong links would pass for manoeuvres.
    noise = reestimate(noisier, timeline, extent, likeliest, tolerant=True).noise
    progress("learning the parameters", ROUNDS, ROUNDS)
    tracks = sum(np.count_nonzero(t.associations or ()) >= FEWEST for t in fainter)
    if not tracks:
        warnings.warn(
            f"no track of {FEWEST} detections was found, so the parameters are only a guess",
            stacklevel=3,
        )
    return replace(parameters, noise=np.maximum(parameters.noise, noise)), int(tracks)
