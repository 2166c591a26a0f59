"""Gathering into scans the reports of targets that keep their own clocks, as ships do."""

import numpy as np

from settraj.base import limits
from settraj.base.arrays import Floats, Ints

_PROBES, _AHEAD = 300, 4096
"""How many reports are examined, and how many later ones each is compared with."""


def report_period(times: Floats, points: Floats) -> float | None:
    """The usual time between a target's reports, or `None` if each time is a scan of all targets.

    On their own clocks, the reports at the next time lie no nearer to a report than those at any
    other time do, until its target reports again. The nearest of the next n times is then far
    nearer than the n^(-1/d) that chance gives in d dimensions.
    """
    order = np.argsort(times, kind="stable")
    times, points = times[order], points[order] / np.maximum(points.std(axis=0), 1e-300)
    _, firsts, scan = np.unique(times, return_index=True, return_inverse=True)
    if len(firsts) < 12:
        return None
    windows = 2 ** np.arange(int(np.log2(min(len(firsts) / 2, _AHEAD))) + 1)
    nearest, waits, by_chance = [], [], []
    rng = np.random.default_rng(0)
    for row in np.unique(np.linspace(0, firsts[-windows[-1]] - 1, _PROBES).astype(int)):
        later = np.arange(int(firsts[scan[row] + 1]), len(times))[:_AHEAD]
        distances = np.linalg.norm(points[later] - points[row], axis=1)
        ends = np.searchsorted(scan[later], scan[row] + windows, "right")
        best = [distances[:end].argmin() for end in ends]
        nearest.append(distances[best])
        waits.append(times[later[best]] - times[row])
        others = points[scan == rng.integers(len(firsts))]
        by_chance.append(np.linalg.norm(others - points[row], axis=1).min())
    typical = np.median(nearest, axis=0)
    adjusted = typical * windows ** (1 / min(points.shape[1], 2))
    n = int(adjusted.argmin())
    # In a few scans of several detections each, a target may merely have been missed.
    is_long = windows[n] >= 8 or len(times) < 1.1 * len(firsts)
    if not (is_long and adjusted[n] < typical[0] / 3 and typical[0] > np.median(by_chance) / 2):
        return None
    found = np.array(waits)[np.array(nearest)[:, n] <= typical[n], n]
    low, middle = np.quantile(found, [0.25, 0.5])
    # Where periods differ, a short one is safer: a miss is modelled, and a second report is not.
    return float(f"{middle if low > 0.9 * middle else low:.3g}")


def gathered(times: Floats, period: float) -> tuple[Floats, Ints]:
    """The times of scans that are a `period` apart, and the step of the nearest to each time.

    The boundary between scans is put in the widest gap that the times leave in a period.
    """
    phases = np.sort((times - times.min()) % period)
    gaps = np.diff(phases, append=period)
    start = times.min() + phases[gaps.argmax()] + gaps.max() / 2 - period
    limits.require_at_most(int((times.max() - start) // period), limits.STEPS, "table", "scans")
    steps = ((times - start) // period).astype(np.int64) + 1
    return start + period * (np.arange(steps.max()) + 0.5), steps
