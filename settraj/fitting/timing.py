"""Grouping a table's detections into scans, and finding the time from each scan to the next."""

import warnings
from dataclasses import dataclass

import numpy as np

from settraj.base import limits
from settraj.base.arrays import Bools, Floats, Ints, groups
from settraj.base.errors import InputError
from settraj.fitting.reports import gathered, report_period
from settraj.tables.detections import Detections
from settraj.tables.layout import TableLayout

_LONG_UNITS = {60.0: "minute", 3600.0: "hour"}
"""The units that are not converted to seconds, by their length."""
LATEST_START = 1000
"""If the first frame's number is above this, that frame becomes step 1."""


@dataclass(frozen=True)
class Timeline:
    """Scans with their times.

    `times` are as the file writes them. `lengths[k]` is the time from scan k - 1 to scan k, in
    `unit`. The first scan has none before it, and gets the median length. `confidences` has an
    array for each scan, or is empty unless the table gives a confidence for every detection.
    """

    scans: tuple[Floats, ...]
    times: Floats
    lengths: Floats
    unit: str
    confidences: tuple[Floats, ...] = ()

    @property
    def is_ragged(self) -> bool:
        """Whether each detection seems to have its own timestamp, so that scans are split up."""
        steps, in_bursts = len(self.scans), self.lengths.mean() > 3 * np.median(self.lengths)
        return sum(map(len, self.scans)) < 1.1 * steps and steps > 20 and in_bursts

    def busiest_part(self, most_steps: int, most_detections: int) -> "Timeline":
        """The consecutive scans that hold the most detections, to keep estimation quick.

        They number `most_steps`, or fewer if average scans would then hold over `most_detections`,
        but never fewer than ten.
        """
        counts = np.array([len(scan) for scan in self.scans])
        steps = int(np.clip(most_detections / max(counts.mean(), 1), 10, most_steps))
        busy = np.flatnonzero(counts)
        first, end = busy[0], busy[-1] + 1
        if end - first > steps:
            totals = np.append(0, counts.cumsum())
            starts = busy[busy <= len(counts) - steps]
            first = starts[(totals[starts + steps] - totals[starts]).argmax()]
            end = first + steps
        span = slice(first, end)
        scans, confidences = self.scans[span], self.confidences[span]
        return Timeline(scans, self.times[span], self.lengths[span], self.unit, confidences)


def build_timeline(found: Detections, layout: TableLayout, wanted: Bools) -> Timeline:
    """The scans that the `wanted` detections make.

    If the table counts frames, or the layout gives a time step, a frame with no rows is an empty
    scan. Otherwise each distinct time is one scan, unless the targets report on their own clocks.
    """
    clock, per_unit, unit = found.clock, *_unit(found)
    if period := _gathering_period(found, layout, wanted):
        warnings.warn(
            f"the rows do not share their times in {found.time_name}, so they were gathered into "
            f"scans {period:g} apart; --time-step gives another spacing",
            stacklevel=3,
        )
        times, steps = gathered(clock.values, period)
        lengths = np.full(len(times), period / per_unit)
    elif layout.time_step is not None or _counts_frames(found):
        spacing, earliest = layout.time_step or 1.0, float(clock.values.min())
        origin = clock.own_origin(layout)
        if layout.first_step is None and origin is None:
            is_near = 1 <= earliest <= LATEST_START and layout.time_step is None
            origin = 1.0 if is_near else earliest
        steps = clock.steps(layout, origin)
        first = layout.first_step if origin is None else origin
        times = (first or 0.0) + spacing * np.arange(steps.max())
        lengths = np.full(len(times), spacing / per_unit)
    else:
        times, steps = np.unique(clock.values, return_inverse=True)
        limits.require_at_most(len(times), limits.STEPS, found.time_name, "different times")
        steps, lengths = steps + 1, _lengths(times) / per_unit
    members: list[Ints] = [np.empty(0, np.int64)] * len(times)
    for step, rows in groups(steps[found.given][wanted]):
        members[step - 1] = rows
    coordinates, confidences = found.coordinates[wanted], tuple[Floats, ...]()
    if found.confidence is not None and np.isfinite(confidence := found.confidence[wanted]).all():
        confidences = tuple(confidence[rows] for rows in members)
    return Timeline(tuple(coordinates[rows] for rows in members), times, lengths, unit, confidences)


def _gathering_period(found: Detections, layout: TableLayout, wanted: Bools) -> float | None:
    """The time between scans, if the rows' times do not fall on scans and must be gathered."""
    if layout.first_step is not None or found.clock.kind == "steps" or _counts_frames(found):
        return None
    if layout.time_step is None:
        return report_period(found.times[wanted], found.coordinates[wanted])
    try:
        found.clock.steps(layout, float(found.scan_times[0]))
    except InputError:
        return layout.time_step
    return None


def _counts_frames(found: Detections) -> bool:
    """Whether the times are whole numbers that go up by one, apart from frames with no rows."""
    times, kind = found.scan_times, found.clock.kind
    if kind not in ("steps", "numbers") or (times % 1).any():
        return False
    gaps = np.diff(times).astype(np.int64)
    return bool(not len(gaps) or (np.gcd.reduce(gaps) if kind == "steps" else np.median(gaps)) == 1)


def _unit(found: Detections) -> tuple[float, str]:
    """The model's unit of time: how many of the file's units it holds, and its name."""
    if found.clock.kind == "steps" or _counts_frames(found):
        return 1.0, "frame"
    seconds = found.clock.unit or 0.0
    if 0 < seconds <= 1:
        return float(round(1 / seconds)), "s"
    return 1.0, _LONG_UNITS.get(seconds, "unit of time")


def _lengths(times: Floats) -> Floats:
    """The time into each scan, rounded so that floating point does not make equal steps differ."""
    gaps = np.diff(times)
    if not len(gaps):
        return np.ones(1)
    noise = max(4 * np.spacing(np.abs(times).max()), 1e-9 * gaps.min())
    rounded = np.round(gaps, -int(np.ceil(np.log10(noise))))
    gaps = np.where(rounded > 0, rounded, gaps)
    return np.append(np.sort(gaps)[len(gaps) // 2], gaps)
