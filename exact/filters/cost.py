"""What a filter would hold and do on a scenario, counted before any of the work.

The counts are upper bounds: they allow for a survival or detection probability of 0 or 1 where
that removes whole Gaussians, but not for the associations that it rules out.
"""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from settraj.model.models import Model
from settraj.model.scans import SensorScan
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


def branched(sizes: Counter[int], detections: int, opens: bool = False) -> Counter[int]:
    """Count a PMBM's hypotheses by their number of tracks, after a scan of this many `detections`.

    `sizes` is that count before the scan. With `opens`, each free measurement opens a track.
    """
    after: Counter[int] = Counter()
    for tracks, count in sizes.items():
        for pairs in range(min(tracks, detections, 30) + 1):  # 30 pairs are far past the limits
            ways = math.comb(tracks, pairs) * math.perm(detections, pairs)
            after[tracks + opens * (detections - pairs)] += count * ways
    return after


@dataclass
class Sizes:
    """Bounds on what a filter holds, which `predict` and `update` carry forward in place."""

    family: str
    merge: bool
    loopy: bool
    undetected: int = 0
    """Gaussians in the Poisson part."""
    tracked: int = 0
    """Gaussians in Bernoullis."""
    tracks: int = 0
    """Bernoullis that may hold a target."""
    labels: int = 0
    """Birth components so far, possible or not."""
    bounded: int = 0
    """The most targets there can be, apart from the undetected Poisson ones."""
    expected: float = 0.0
    """The mean number of undetected Poisson targets."""
    hypotheses: Counter[int] = field(default_factory=lambda: Counter({0: 1}))
    """A PMBM's hypotheses, by their number of tracks."""

    def predict(self, model: Model) -> None:
        """Allow for the deaths and births of one step's `model`."""
        assert model.is_gaussian
        survival = model.motion.p_survival
        if survival == 0:
            self.undetected = self.tracked = self.tracks = self.bounded = 0
            self.hypotheses = Counter({0: self.hypotheses.total()})
        born = len(model.birth.possible_components())
        self.expected *= survival
        if model.birth.is_poisson:
            self.undetected += born
            self.expected += model.birth.rates.sum()
            born = 0
        self.tracked += born
        self.tracks += born
        self.bounded += born
        self.labels += len(model.birth.components)
        self.hypotheses = Counter({size + born: n for size, n in self.hypotheses.items()})

    def update(self, model: Model, scan: SensorScan) -> list[Demand]:
        """Allow for one sensor's scan, and return what its update would hold and do."""
        n, m, tracks = model.state_size, model.measurement_size, self.tracks
        sensor, measurements = scan.effective_sensor, len(scan.measurements)
        detections = measurements if sensor.p_detection > 0 else 0
        misses, opened = int(sensor.p_detection < 1), detections * (self.undetected > 0)
        gaussians = (self.undetected + self.tracked) * (1 + measurements)
        needs = [
            Demand("Gaussians", gaussians, (n + 2) ** 2, (n + 2) ** 2 * (20 + n + m)),
            Demand("expected targets", math.ceil(self.expected), 400, 1000 + tracks),
        ]
        if self.family == "cphd":
            counts = self.bounded + detections
            needs.append(Demand("possible counts", counts, 4 * counts, 100 * counts))
        elif self.family == "pmbm":
            self.hypotheses = branched(self.hypotheses, detections, opened > 0)
            width = tracks + measurements + 4
            needs.append(Demand("hypotheses", self.hypotheses.total(), width, width * (width + 60)))
        elif self.family != "phd":
            tracks_listed = self.labels + self.bounded * (self.family == "pmb")
            each = (n + 2) ** 2 + measurements
            needs.append(Demand("tracks", tracks_listed, each, 20_000 + 50 * each + 5 * tracks))
            smaller, larger = sorted((tracks, detections))
            if self.loopy:
                pairs = tracks_listed * measurements
                needs.append(Demand("pairs of a track and a measurement", pairs, 200, 100_000))
            else:
                each = larger + 5 * smaller
                what = "subsets of tracks or of measurements"
                needs.append(Demand(what, 2**smaller, each, 60 * larger * (1 + smaller)))

        self.bounded += detections
        self.tracks += opened
        first_detected = opened if self.merge else self.undetected * detections
        self.tracked = self.tracked * (misses + detections) + first_detected
        if self.merge and self.family != "pmbm":
            self.tracked = self.tracks
        self.undetected *= misses
        self.expected *= float(1 - sensor.p_detection)
        return needs


def demands(scenario: Scenario, family: str, merge: bool, loopy: bool) -> Iterator[list[Demand]]:
    """For each sensor's scan in turn, what the filter would hold and do."""
    sizes = Sizes(family, merge, loopy)
    for step, model in enumerate(scenario.models(), 1):
        sizes.predict(model)
        for scan in scenario.sensor_scans(step):
            yield sizes.update(scenario.model, scan)


def _written(count: int) -> str:
    return f"{count:,}" if count < 10**12 else f"over 1e{int(math.log10(count))}"


def passed_limit(needs: list[Demand], step: int, earlier_work: int = 0) -> str | None:
    """How the `needs` of one update pass a limit, or `None` if they fit."""
    for things, count, numbers, _ in needs:
        if count * numbers > MOST_NUMBERS:
            limit = f"the limit of {MOST_NUMBERS // numbers:,} at this size"
            return f"{_written(count)} {things} at step {step} pass {limit}"
    if earlier_work + sum(demand.size * demand.work for demand in needs) > MOST_WORK:
        things, count, *_ = max(needs, key=lambda demand: demand.size * demand.work)
        limit = f"the limit of {MOST_WORK:.0e} operations in all".replace("+", "")
        return f"{_written(count)} {things} at step {step} take the work past {limit}"
    return None


def excess(scenario: Scenario, family: str, merge: bool, loopy: bool) -> tuple[int, str] | None:
    """The first step that passes a limit, and how. `None` if all fit."""
    work = 0
    for scan, needs in zip(
        scenario.all_sensor_scans, demands(scenario, family, merge, loopy), strict=True
    ):
        if problem := passed_limit(needs, scan.step, work):
            return scan.step, problem
        work += sum(demand.size * demand.work for demand in needs)
    return None
