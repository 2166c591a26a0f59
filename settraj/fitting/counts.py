"""The maximisation step for detection, survival, and the rates of birth and clutter."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, logit

from settraj.base.arrays import Floats
from settraj.fitting.misfit import needed_gain
from settraj.fitting.parameters import PRIOR_COUNT, Parameters
from settraj.fitting.timing import Timeline
from settraj.fitting.tracks import WeightedTracks


def with_counts(
    tracks: WeightedTracks,
    timeline: Timeline,
    guess: Parameters,
    runs: bool,
    level: float | None = None,
) -> Parameters:
    """`guess`, with the probabilities and rates under which the `tracks` are likeliest.

    The likelihood is that of the scans in which each track was detected, as in the Jolly-Seber
    model of capture and recapture. It sums over the unseen steps before a track's first detection
    and after its last. A detection in no track is clutter, or a target that was seen only once.
    With `runs`, the probability of detection after a miss is a parameter of its own.

    With a `level`, the first scan has the number of targets at which births and deaths balance,
    unless a likelihood-ratio test at that level rejects this steady state.
    """
    steps, sizes = len(timeline.scans), [len(scan) for scan in timeline.scans]
    lengths = timeline.lengths / np.sort(timeline.lengths)[steps // 2]
    first, last = tracks.scan[tracks.first[:-1]], tracks.scan[tracks.first[1:] - 1]
    starts, ends = (np.bincount(scan, tracks.weight, steps) for scan in (first, last))
    unassigned = np.bincount(np.arange(steps).repeat(sizes), tracks.unassigned, steps)
    survived = tracks.weight @ (lengths.cumsum()[last] - lengths.cumsum()[first])
    misses, weight = tracks.misses()
    gaps = weight @ (misses > 0)
    unbroken, prolonged = weight.sum() - gaps, weight @ misses - gaps
    prior = np.array([guess.p_survival, guess.p_detection, 0.5][: 2 + runs])

    def cost(x: Floats) -> float:
        (clutter, births, at_start), p = np.exp(x[:3]).tolist(), expit(x[3:])
        p_survival, p_detection, p_again = p[[0, 1, -1]].tolist()
        survival = (p_survival**lengths).tolist()
        # For each scan: the expected number of targets that were never seen before it, and the
        # probability that one which it detects is never seen again. `lost` is that for a miss.
        unseen, vanishes, lost = [at_start], [1.0], 1.0
        for s in survival[1:]:
            unseen.append(unseen[-1] * (1 - p_detection) * s + births * (1 - s) / (1 - p_survival))
        for s in survival[:0:-1]:
            vanishes.append(1 - s + s * (1 - p_detection) * lost)
            lost = 1 - s + s * (1 - p_again) * lost
        new, never = p_detection * np.array(unseen), np.array(vanishes[::-1])
        total = starts @ np.log(new) + ends @ np.log(never) + survived * np.log(p_survival)
        total += unbroken * np.log(p_detection) + gaps * np.log((1 - p_detection) * p_again)
        total += prolonged * np.log(1 - p_again) + unassigned @ np.log(clutter + new * never)
        total += x[:3].sum() / 2 + PRIOR_COUNT * (prior @ np.log(p) + (1 - prior) @ np.log(1 - p))
        return float(new.sum() + steps * clutter - total)

    rates = np.array([unassigned.mean(), starts[1:].mean(), starts[0]]) + 1 / steps
    seen = (weight.sum() + 1) / (weight @ (misses + 1) + 2)
    lived = (survived + 1) / (survived + ends[:-1].sum() + 2)
    start = np.append(np.log(rates), logit([lived, seen, seen][: 2 + runs]))
    x = _minimum(cost, start)
    if level is not None:
        steady = _steady(_minimum(lambda free: cost(_steady(free)), np.delete(x, 2)))
        x = steady if cost(steady) - cost(x) < needed_gain(1, level) else x
    (clutter, births, at_start), p = np.exp(x[:3]).tolist(), expit(x[3:]).tolist()
    return replace(
        guess, clutter=clutter, births=births, at_start=at_start,
        p_survival=p[0], p_detection=p[1], p_redetection=p[2] if runs else None,
    )  # fmt: skip


def _minimum(cost: Callable[[Floats], float], start: Floats) -> Floats:
    return minimize(cost, start, method="L-BFGS-B", bounds=[(-15, 15)] * len(start), tol=1e-7).x


def _steady(free: Floats) -> Floats:
    """Put log(births / (1 - p_survival)) between the log of `births` and the logit of survival."""
    return np.insert(free, 2, free[1] + np.logaddexp(0, free[2]))
