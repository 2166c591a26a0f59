"""Calibration: whether a count to which a tracker gives probability p is true that often."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from settraj.base.arrays import Bools, Floats
from validation.grading.means import LEVEL, Frequency, Mean
from validation.grading.runs import TrackerRun
from validation.judging.intervals import FALSE_ALARM, Confidence

EDGES = (0.01, 0.05, 0.2, 0.4, 0.6, 0.8, 0.95, 0.99, 1.0)


def _events(run: TrackerRun) -> tuple[list[Floats], list[Bools]]:
    """For each step and count: the stated probability, and whether that count was the true one."""
    stated, happened = [], []
    for step, keys in enumerate((run.posterior and run.posterior.filtered) or (), 1):
        if keys.target_cardinality is not None:
            true = len(run.truth.targets_at(step))
            pmf = np.array(keys.target_cardinality)
            pmf = np.pad(pmf, (0, max(true + 1 - len(pmf), 0)))
            stated.append(pmf)
            happened.append(np.arange(len(pmf)) == true)
    return stated, happened


def calibration(runs: Sequence[TrackerRun]) -> dict[str, Any] | None:
    """The table of stated against observed frequencies, and the tracker's overconfidence.

    Overconfidence is the probability that it expects to give to the true count, less what it did
    give. That is 0 on average for any calibrated tracker, however vague. Steps of a run depend on
    each other, so every interval comes from the spread between runs.
    """
    events = [pair for pair in map(_events, runs) if pair[0]]
    if not events:
        return None
    gaps = [np.mean([p @ (p - y) for p, y in zip(*pair, strict=True)]) for pair in events]
    steps = sum(len(stated) for stated, _ in events)
    # The truth may not yet have surprised a tracker that is rightly almost sure.
    unseen = Confidence(FALSE_ALARM, 2, steps).half_width(0)
    strict = Mean.over(gaps, 1 - FALSE_ALARM).widened(unseen)
    finding = "overconfident" if strict.mean > 0 else "underconfident"
    return {
        "finding": finding if abs(strict.mean) > strict.margin else "none",
        "overconfidence": Mean.over(gaps).widened(Confidence(1 - LEVEL, 2, steps).half_width(0)),
        "bins": _bins([tuple(map(np.concatenate, pair)) for pair in events]),
    }


def _bins(events: Sequence[tuple[Floats, ...]]) -> list[dict[str, Any]]:
    """For each range of stated probability, how often the count was true.

    `events` has, for each run, the stated probabilities and the flags for those that came true.
    """
    rows = []
    for low, high in itertools.pairwise(EDGES):
        chosen = [(p > low) & ((p <= high) | (high == 1)) for p, _ in events]
        counts = np.array([flags.sum() for flags in chosen])
        if not (total := counts.sum()):
            continue
        pairs = list(zip(events, chosen, strict=True))
        stated, true = (np.array([run[i][flags].sum() for run, flags in pairs]) for i in (0, 1))
        share = true.sum() / total
        margin = Mean.over((true - share * counts) / counts.mean()).margin
        observed = Frequency(share, max(margin, 3 / total))
        rows.append({"stated": stated.sum() / total, "observed": observed, "events": int(total)})
    return rows
