"""`fit`: from a table of detections to a scenario with an estimated model."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from settraj.base import limits
from settraj.base.arrays import Bools, Floats
from settraj.base.errors import InputError, within
from settraj.base.progress import Progress, silent
from settraj.base.reading import FilePath
from settraj.fitting.parameters import MOTIONS, Extent, checked_changes
from settraj.fitting.search import estimated
from settraj.fitting.timing import Timeline, build_timeline
from settraj.model.scenario import Scenario
from settraj.tables.detections import Detections, read_detections
from settraj.tables.layout import TableLayout

CONFIRMED_LENGTH = 3
"""A track is counted if it has this many detections: constant velocity can join any two points."""


def fit(
    path: FilePath,
    layout: TableLayout | None = None,
    *,
    parameters: Mapping[str, ArrayLike] | None = None,
    motion: str | None = None,
    min_confidence: float | None = None,
    progress: Progress = silent,
    figures: Mapping[str, ArrayLike] | None = None,
) -> Scenario:
    """Estimate a model from a table of detections, and return it with them as a scenario.

    The model has constant velocity or a random walk, uniform clutter, and Poisson birth from one
    Gaussian. Scans may come at uneven times. The parameters are those of maximum likelihood, unless
    a test shows that the data do not fit the model.

    Parameters
    ----------
    path
        A table with a frame or time and the coordinates of each detection. From a MOTChallenge
        file, a measurement is a box's centre and size.
    layout
        How to read the table, where that is ambiguous.
    parameters
        Values that replace estimates, by name. `noise`, `diffusion`, `process_noise` (or `drift`)
        and `speed` are standard deviations: of a measurement, of a random walk's move and of the
        change of velocity in one unit of time, and of a new target's velocity. They, `birth_centre`
        and `birth_spread` take one number, or one for each axis. `p_detection`, `p_redetection`
        (after a miss) and `p_survival` are probabilities. `clutter` in a scan, `births` in a step
        and targets `at_start` are expected numbers. `track` reports only the tracks that reach
        `min_detections` and `min_track_confidence`. The other parameters are not estimated again.
    motion
        "constant-velocity", "random-walk", or "both" for their sum. By default the evidence
        chooses, unless `parameters` names a scale of one of them.
    min_confidence
        Detections whose confidence is below this, or blank, are left out.
    progress
        Called as `progress(task, done, total)` while it works.
    figures
        An older name for `parameters`.

    Returns
    -------
    Scenario
        Its `about["fit"]` holds the parameters, with the process noise under `"drift"`, the
        `"motion"`, and `"notes"` on where the data do not fit the model.
        `about["names"]` names the state's axes, and `about["times"]` has each scan's time.
        With a `min_track_confidence`, `about["confidences"]` has a list for each scan.

    Raises
    ------
    InputError
        If the table cannot be read, has detections at fewer than two times, or a parameter is
        unknown, out of range, or no part of the `motion`.

    Examples
    --------
    >>> rows = [(frame, 2.0 * frame) for frame in range(1, 7)]
    >>> np.savetxt("spots.csv", rows, delimiter=",", header="frame,x", comments="")
    >>> scenario = st.fit("spots.csv", parameters={"p_detection": 0.9})  # doctest: +SKIP
    >>> scenario.steps, scenario.about["names"]  # doctest: +SKIP
    (6, ['x', 'vx'])
    """
    if motion is not None and motion not in MOTIONS:
        raise InputError(f"--motion: expected one of {', '.join(MOTIONS)}, got {motion!r}")
    layout = layout or TableLayout()
    found = read_detections(path, layout)
    changes = checked_changes({**(figures or {}), **(parameters or {})}, len(found.names))
    motion = _implied_motion(motion, changes)
    with within(os.fspath(path), ": "):
        wanted = _confident(found, min_confidence)
        if len(np.unique(found.times[wanted])) < 2:
            raise InputError("fitting a motion needs detections at two times or more")
        timeline = build_timeline(found, layout, wanted)
        if "min_track_confidence" in changes:
            _check_track_confidence(changes["min_track_confidence"], timeline)
        extent = Extent.of(found.coordinates[wanted])
        _require_readable(timeline, len(found.names))
        estimate = estimated(timeline, extent, motion, progress)
        chosen = replace(estimate.parameters, **changes)
        tracks = estimate.tracks.expected_number(CONFIRMED_LENGTH)
        if not tracks:
            warnings.warn(
                f"no track of {CONFIRMED_LENGTH} detections was found, so the parameters are only "
                "a guess",
                stacklevel=2,
            )
        if timeline.is_ragged:
            warnings.warn(
                "nearly every detection has a time of its own, so each is a scan; if they belong "
                "to common scans, give the time between those with --time-step",
                stacklevel=2,
            )
        if estimate.notes and found.confidence is not None and not timeline.confidences:
            warnings.warn(
                "some detections have no confidence, so no min_track_confidence was looked for",
                stacklevel=2,
            )
        # The targets `at_start` are born at the table's earliest time, even if that scan is empty.
        first = int(np.abs(timeline.times - found.scan_times[0]).argmin()) + 1
        about = {
            "read": found.description,
            "fit": {
                **chosen.to_dict(),
                "step_lengths": [float(timeline.lengths.min()), float(timeline.lengths.max())],
                "time_unit": timeline.unit,
                "steps": estimate.steps,
                "tracks": tracks,
                "notes": estimate.notes,
            },
            "names": [name for axis in found.names for name in (axis, f"v{axis}")],
            "times": timeline.times.tolist(),
        }
        if chosen.min_track_confidence is not None:
            about["confidences"] = [scan.tolist() for scan in timeline.confidences]
        model = chosen.model(estimate.extent, timeline.lengths, first)
        return Scenario(Path(path).stem, model, timeline.scans, about=about)


def _confident(found: Detections, min_confidence: float | None) -> Bools:
    """Which detections have at least this confidence. With `None`, all of them do."""
    if min_confidence is None:
        return np.ones(len(found.times), bool)
    if found.confidence is None:
        raise InputError("--min-confidence: the table has no column of confidences")
    wanted, is_blank = found.confidence >= min_confidence, np.isnan(found.confidence)
    if not (wanted.any() or is_blank.all()):
        raise InputError(
            f"--min-confidence: {min_confidence:g} leaves no detection; the highest confidence is "
            f"{np.nanmax(found.confidence):g}"
        )
    if is_blank.any():
        warnings.warn(
            f"--min-confidence also left out the detections with no confidence: {is_blank.sum():,} "
            f"of {len(wanted):,}",
            stacklevel=3,
        )
    return wanted


def _check_track_confidence(least: float, timeline: Timeline) -> None:
    """Refuse a `min_track_confidence` that cannot be applied, and warn if no track can reach it."""
    if not timeline.confidences:
        raise InputError("min_track_confidence: needs a confidence for every detection")
    if least > (highest := np.concatenate(timeline.confidences).max()):
        warnings.warn(
            f"min_track_confidence is {least:g} and the highest confidence is {highest:g}, so no "
            "track will be reported",
            stacklevel=3,
        )


def _implied_motion(motion: str | None, changes: Mapping[str, Floats]) -> str | None:
    """The `motion`, or else the simplest that has the scales among the `changes`, if any are."""
    given = [name for name in MOTIONS["both"] if name in changes]
    needed = {name for name in given if changes[name].any()}
    if motion is None:
        return next(name for name in MOTIONS if needed <= set(MOTIONS[name])) if given else None
    if missing := sorted(needed - set(MOTIONS[motion])):
        raise InputError(
            f"{missing[0]}: --motion {motion} has no such parameter; leave out one of the two, or "
            "give --motion both"
        )
    return motion


def _require_readable(timeline: Timeline, axes: int) -> None:
    """Refuse a table whose scenario file might be too large to read again.

    Each distinct length of a step has three matrices of the state's size, and a mean.
    """
    matrices = len(np.unique(timeline.lengths)) * (12 * axes**2 + 2 * axes + 8)
    per_detection = axes + bool(timeline.confidences)
    numbers = per_detection * sum(map(len, timeline.scans)) + 3 * len(timeline.scans) + matrices
    most = limits.SCENARIO_BYTES // 32  # no number takes more bytes, with its punctuation
    limits.require_at_most(numbers, most, "the scenario", "numbers")
