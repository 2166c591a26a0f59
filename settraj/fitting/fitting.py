"""`fit`: guess a model, track with it, learn from the tracks, and repeat."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from exact.truncated.pruned.filters import track
from settraj.base.errors import InputError, within
from settraj.base.progress import Progress, silent
from settraj.base.reading import FilePath
from settraj.fitting.figures import Field, Figures, checked_changes
from settraj.fitting.guessing import guesses
from settraj.fitting.learning import FEWEST, learnt
from settraj.fitting.timing import Timeline, timeline
from settraj.model.scenario import Scenario
from settraj.model.trajectories import TrajectorySet
from settraj.tables.detections import read_detections
from settraj.tables.layout import TableLayout

GUESSING, LEARNING = (25, 3000), (200, 12_000)
"""The most steps and detections on which the guesses are compared, and the figures learnt."""
ROUNDS, HYPOTHESES = 8, 60


class _Trial(NamedTuple):
    log_evidence: float
    figures: Figures
    found: TrajectorySet


def fit(
    path: FilePath,
    layout: TableLayout | None = None,
    *,
    figures: Mapping[str, ArrayLike] | None = None,
    min_confidence: float | None = None,
    progress: Progress = silent,
) -> Scenario:
    """A scenario with a table's detections as scans, and a model that is estimated from them.

    The model has constant velocity on each axis, and Poisson birth anywhere in the field. Scans may
    come at uneven times. From a MOTChallenge file, a measurement is a box's centre and size.
    `figures` replaces some of the estimates, by name: noise, drift, speed, p_detection, p_survival,
    clutter, births or at_start. Rows whose confidence is below `min_confidence` are left out.

    `about["fit"]` holds the estimated figures, `about["names"]` the names of the state's axes, and
    `about["times"]` each scan's time as the file has it.
    """
    layout = layout or TableLayout()
    found = read_detections(path, layout)
    changes = checked_changes(figures or {}, len(found.names))
    with within(os.fspath(path), ": "):
        wanted = np.ones(len(found.times), bool)
        if min_confidence is not None:
            if found.confidence is None:
                raise InputError("--min-confidence: the table has no column of confidences")
            wanted = found.confidence >= min_confidence
        if len(np.unique(found.times[wanted])) < 2:
            raise InputError("fitting a motion needs detections at two times or more")
        line, field = timeline(found, layout, wanted), Field.of(found.coordinates[wanted])
        sample = line.stretch(*LEARNING)
        estimates, tracks = _estimated(sample, field, progress)
        chosen = replace(estimates, **changes)
        if line.is_ragged:
            warnings.warn(
                "nearly every detection has a time of its own, so each is a scan; if they belong "
                "to common scans, give those one time each",
                stacklevel=2,
            )
        first = next(k for k, scan in enumerate(line.scans, 1) if len(scan))
        about = {
            "read": found.description,
            "fit": {
                **chosen.to_dict(),
                "step_lengths": [float(line.lengths.min()), float(line.lengths.max())],
                "time_unit": line.unit,
                "steps": len(sample.scans),
                "tracks": tracks,
            },
            "names": [name for axis in found.names for name in (axis, f"v{axis}")],
            "times": line.times.tolist(),
        }
        model = chosen.model(field, line.lengths, first)
        return Scenario(Path(path).stem, model, line.scans, about=about)


def _estimated(line: Timeline, field: Field, progress: Progress) -> tuple[Figures, int]:
    """The figures of the highest evidence met, then made tolerant; and the tracks' number."""

    def tried(figures: Figures, on: Timeline) -> _Trial:
        scenario = Scenario("", figures.model(field, on.lengths), on.scans)
        tracker = track(scenario, HYPOTHESES)
        return _Trial(tracker.log_evidence, figures, tracker.estimate())

    if sum(len(scan) > 0 for scan in line.scans) < 2:
        raise InputError(
            "the frames with detections are too far apart to follow anything between them"
        )
    short, ladder, trials = line.stretch(*GUESSING), guesses(line, field), []
    for guess in ladder:
        improved = learnt(tried(guess, short).found, short, field, guess)
        trials.append(tried(improved, short))
        progress("guessing the scales", len(trials), len(ladder))
    guess = max(trials, key=lambda trial: trial.log_evidence).figures

    best = tried(guess, line)
    for done in range(1, ROUNDS + 1):
        trial = tried(learnt(best.found, line, field, guess), line)
        gain = trial.log_evidence - best.log_evidence
        best = trial if gain > 0 else best
        progress("learning the figures", done, ROUNDS)
        if gain < 1:
            break
    # Those tracks break at the very outliers and gaps that are to be measured. Looser ones do not.
    likeliest = best.figures
    wide = tried(replace(likeliest, noise=2 * likeliest.noise), line).found
    patient = tried(replace(likeliest, p_detection=likeliest.p_detection * 2 / 3), line).found
    figures = learnt(patient, line, field, likeliest, tolerant=True)
    # The wide tracks give only the noise, since their wrong links would pass for manoeuvres.
    noise = np.maximum(figures.noise, learnt(wide, line, field, likeliest, tolerant=True).noise)
    progress("learning the figures", ROUNDS, ROUNDS)
    tracks = sum(np.count_nonzero(t.associations or ()) >= FEWEST for t in patient)
    if not tracks:
        warnings.warn(
            f"no track of {FEWEST} detections was found, so the figures are only a guess",
            stacklevel=3,
        )
    return replace(figures, noise=noise), int(tracks)
