"""Tests of the ways in which real detections depart from the model. Each is at a given `level`."""

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import chdtri, ndtri, pdtrc, xlogy

from settraj.base.arrays import Floats
from settraj.fitting.timing import Timeline
from settraj.fitting.tracks import WeightedTracks

LEVEL, LATER_LEVEL = 1e-4, 0.01
"""The level of the tests that can reject the model, and of those that choose among its forms."""
LONGEST_BREAK = 3
"""The most scans from the end of one piece of a broken track to the start of the next."""
LONGEST_FALSE_TRACK = 10
"""The most detections that a false track is taken to have."""


def needed_gain(parameters: int, level: float) -> float:
    """The gain in log likelihood that a likelihood-ratio test asks of extra `parameters`."""
    return float(chdtri(parameters, level)) / 2


def has_runs(tracks: WeightedTracks, level: float) -> bool:
    """Whether a miss is likelier after a miss than after a detection."""
    misses, weight = tracks.misses()
    gaps, total = float(weight @ (misses > 0)), float(weight @ misses)
    return _gain(total - gaps, total, gaps, weight.sum()) > needed_gain(1, level)


def has_breaks(tracks: WeightedTracks, spread: Floats, level: float) -> bool:
    """Whether tracks begin where others have just ended, as when a sharp turn breaks one in two.

    In the model a birth's place does not depend on its time. So the birth nearest to a track's end,
    in units of `spread`, is one of those just after it only as often as their share of all births.
    """
    is_likely = tracks.weight > 0.5
    first, last = tracks.first[:-1][is_likely], tracks.first[1:][is_likely] - 1
    born = first[tracks.scan[first] > 0]
    if len(born) < 2:
        return False
    nearest = born[cKDTree(tracks.value[born] / spread).query(tracks.value[last] / spread, 2)[1]]
    other = np.where(nearest[:, 0] == first, nearest[:, 1], nearest[:, 0])
    ends, births = tracks.scan[last], np.sort(tracks.scan[born])
    seen = np.count_nonzero(
        (tracks.scan[other] > ends) & (tracks.scan[other] <= ends + LONGEST_BREAK)
    )
    until, before = births.searchsorted([ends + LONGEST_BREAK, ends], "right")
    return bool(seen and pdtrc(seen - 1, (until - before).sum() / (len(born) - 1)) < level)


def min_detections(tracks: WeightedTracks, steps: int, level: float) -> int:
    """The number of detections below which a track is more likely false than a target's, or 1.

    In the model a track is as likely to end after any of its detections. False detections that
    last for a few scans make young tracks end more often. The age is found at which the two rates
    differ most. Tracks below it are mostly false if they end more than twice as often.
    """
    sizes, gains = tracks.sizes, {1: needed_gain(1, level)}
    is_open = tracks.scan[tracks.first[1:] - 1] == steps - 1
    ended, chances = tracks.weight * ~is_open, sizes - 1 - is_open
    for fewest in range(3, LONGEST_FALSE_TRACK + 2):
        young = ended @ (sizes < fewest), tracks.weight @ np.minimum(chances, fewest - 2)
        old = ended.sum() - young[0], tracks.weight @ chances - young[1]
        gains[fewest] = _gain(*young, *old, times=2)
    return max(gains, key=gains.__getitem__)


def min_track_confidence(tracks: WeightedTracks, timeline: Timeline, level: float) -> float | None:
    """The mean confidence below which a track is taken to be clutter that persists, if any is.

    It lies midway between the mean confidences of clutter and of targets, but not above the
    clutter's upper quartile. The tracks below it are counted as clutter and it is found again,
    until no more fall below. In the model all tracks are detected alike, so it is returned only if
    those tracks are missed, or end, over twice as often as the others.
    """
    if not timeline.confidences:
        return None
    confidence = np.concatenate(timeline.confidences)
    is_low, least = np.zeros(len(tracks.weight), bool), None
    while 0 < (clutter := tracks.only(~is_low).unassigned.clip(0, 1)).mean() < 1:
        low, high = (np.average(confidence, weights=w) for w in (clutter, 1 - clutter))
        quartile = np.quantile(confidence, 0.75, weights=clutter, method="inverted_cdf")
        threshold = float(min((low + high) / 2, quartile))
        is_below = tracks.mean_is_below(confidence, threshold)
        if low >= high or not is_below[~is_low].any():
            break
        is_low, least = is_below, threshold
    weak, strong = (_losses(tracks.only(part), len(timeline.scans)) for part in (is_low, ~is_low))
    return least if _gain(*weak, *strong, times=2) > needed_gain(1, level) else None


def _losses(tracks: WeightedTracks, steps: int) -> tuple[float, float]:
    """How often the scan after a detection has none for its track, and how often that could be.

    A track's first detection does not count, since it takes a second one to make a track.
    """
    is_last = np.zeros(len(tracks.scan), bool)
    is_last[tracks.first[1:] - 1] = True
    chances = tracks.weight.repeat(tracks.sizes) * (tracks.scan < steps - 1)
    chances[tracks.first[:-1]] = 0
    is_lost = is_last | (np.diff(tracks.scan, append=0) > 1)
    return float(chances @ is_lost), float(chances.sum())


def tail_factors(kurtosis: Floats, number: float, level: float) -> Floats:
    """On each axis, how much wider a normal density must be to suit the errors' tails, or 1.

    Its variance is then E[e⁴] / 3 E[e²]: if each error has a variance of its own, their mean when
    each is weighted by its size. `kurtosis` is that of a sample of this `number`. Its distribution
    is skewed, so the test is on its logarithm.
    """
    excess = np.maximum(kurtosis / 3, 1.0)
    standard_error = np.sqrt(24 / max(number, 1)) / 3
    is_heavy = np.log(excess) > -ndtri(level / len(excess)) * standard_error
    return np.where(is_heavy, np.sqrt(excess), 1.0)


def _gain(
    events: float, trials: float, other_events: float, other_trials: float, *, times: float = 1
) -> float:
    """The log likelihood ratio for the first binomial's probability being above the other's.

    It is 0 unless the first's share of events is more than so many `times` the other's.
    """

    def likeliest(k: float, n: float) -> float:
        rest = max(n - k, 0.0)
        return float(xlogy(max(k, 0.0), max(k, 0.0)) + xlogy(rest, rest) - xlogy(n, n))

    if events * other_trials <= times * other_events * trials:
        return 0.0
    apart = likeliest(events, trials) + likeliest(other_events, other_trials)
    return apart - likeliest(events + other_events, trials + other_trials)
