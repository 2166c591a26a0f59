"""What a filter would hold and do on a scenario, counted before any of the work.

The counts are upper bounds: they allow for a survival or detection probability of 0 or 1 where
that removes whole Gaussians, but not for the associations that it rules out.
"""

import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from settraj.model.scenario import Scenario

MOST_NUMBERS = 40_000_000
"""Held at one step, for one purpose."""
MOST_WORK = 20_000_000_000
"""Over all steps, in units of about one addition in an array."""


class Demand(NamedTuple):
    """`size` of these `things`, each of which holds some `numbers` and takes some `work`."""

    things: str
    size: int
    numbers: int
    work: int


def _branch(sizes: Counter[int], detections: int, opens: bool) -> Counter[int]:
    """Count a PMBM's hypotheses by their number of tracks, after a scan of this many `detections`.

    `sizes` is that count before the scan. With `opens`, each free measurement opens a track.
    """
    after: Counter[int] = Counter()
    for tracks, count in sizes.items():
        for pairs in range(min(tracks, detections, 30) + 1):  # 30 pairs are far past the limits
            ways = math.comb(tracks, pairs) * math.perm(detections, pairs)
            after[tracks + opens * (detections - pairs)] += count * ways
    return after


def demands(scenario: Scenario, family: str, merge: bool, loopy: bool) -> Iterator[list[Demand]]:
    """For each sensor's scan in turn, what the filter would hold and do."""
    n, m = scenario.model.state_size, scenario.model.measurement_size
    undetected = tracked = 0  # Gaussians in the Poisson part, and in Bernoullis
    tracks = 0  # Bernoullis that may hold a target
    labels = 0  # birth components so far, possible or not
    bounded = 0  # the most targets there can be, apart from the undetected Poisson ones
    expected = 0.0  # the mean number of undetected Poisson targets
    sizes = Counter({0: 1})  # a PMBM's hypotheses, by their number of tracks
    for number, scan in enumerate(scenario.all_sensor_scans):
        if number % len(scenario.model.sensors) == 0:  # only a step's first scan has a prediction
            model = scenario.model.at(scan.step)
            assert model.is_gaussian
            survival = model.motion.p_survival
            if survival == 0:
                undetected = tracked = tracks = bounded = 0
                sizes = Counter({0: sizes.total()})
            born, expected = len(model.birth.possible_components()), expected * survival
            if model.birth.is_poisson:
                undetected, expected = undetected + born, expected + model.birth.rates.sum()
                born = 0
            tracked, tracks, bounded = tracked + born, tracks + born, bounded + born
            labels += len(model.birth.components)
            sizes = Counter({size + born: count for size, count in sizes.items()})

        sensor, measurements = scan.effective_sensor, scan.measurements
        detections = len(measurements) if sensor.p_detection > 0 else 0
        misses, opened = int(sensor.p_detection < 1), detections * (undetected > 0)
        gaussians = (undetected + tracked) * (1 + len(measurements))
        needs = [
            Demand("Gaussians", gaussians, (n + 2) ** 2, (n + 2) ** 2 * (20 + n + m)),
            Demand("expected targets", math.ceil(expected), 400, 1000 + tracks),
        ]
        if family == "cphd":
            bounded += detections
            needs.append(Demand("possible counts", bounded, 4 * bounded, 100 * bounded))
        elif family == "pmbm":
            sizes, width = _branch(sizes, detections, opened > 0), tracks + len(measurements) + 4
            needs.append(Demand("hypotheses", sizes.total(), width, width * (width + 60)))
        elif family != "phd":
            tracks_listed = labels + bounded if family == "pmb" else labels
            each = (n + 2) ** 2 + len(measurements)
            needs.append(Demand("tracks", tracks_listed, each, 20_000 + 50 * each + 5 * tracks))
            smaller, larger = sorted((tracks, detections))
            if loopy:
                pairs = tracks_listed * len(measurements)
                needs.append(Demand("pairs of a track and a measurement", pairs, 200, 100_000))
            else:
                each = larger + 5 * smaller
                what = "subsets of tracks or of measurements"
                needs.append(Demand(what, 2**smaller, each, 60 * larger * (1 + smaller)))
            bounded += detections
        yield needs

        tracks += opened
        tracked = tracked * (misses + detections) + (opened if merge else undetected * detections)
        if merge and family != "pmbm":
            tracked = tracks
        undetected, expected = undetected * misses, expected * float(1 - sensor.p_detection)


def _written(count: int) -> str:
    return f"{count:,}" if count < 10**12 else f"over 1e{int(math.log10(count))}"


def excess(scenario: Scenario, family: str, merge: bool, loopy: bool) -> tuple[int, str] | None:
    """The first step that passes a limit, and how. `None` if all fit."""
    work = 0
    for scan, needs in zip(
        scenario.all_sensor_scans, demands(scenario, family, merge, loopy), strict=True
    ):
        step = scan.step
        for things, count, numbers, _ in needs:
            if count * numbers > MOST_NUMBERS:
                limit = f"the limit of {MOST_NUMBERS // numbers:,} at this size"
                return step, f"{_written(count)} {things} at step {step} pass {limit}"
        work += sum(demand.size * demand.work for demand in needs)
        if work > MOST_WORK:
            things, count, *_ = max(needs, key=lambda demand: demand.size * demand.work)
            limit = f"the limit of {MOST_WORK:.0e} operations in all".replace("+", "")
            return step, f"{_written(count)} {things} at step {step} take the work past {limit}"
    return None
