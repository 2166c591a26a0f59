"""The estimated cost of exact work, its limits, and the share that the table of tracks takes.

Costs come from counts and fixed rates, never from a clock, so a refusal is the same everywhere.
"""

from collections.abc import Iterable, Iterator, Set
from dataclasses import dataclass
from typing import NamedTuple

from exact.engines.planning.table_sizes import BlockSize, TableSize, table_sizes
from settraj.answers.intensity import INTENSITY_KEYS
from settraj.base import limits
from settraj.model.scenario import Scenario

SECONDS = 300.0
BYTES = limits.WORK_BYTES


@dataclass(frozen=True)
class Cost:
    """An estimate of time and memory."""

    seconds: float = 0.0
    bytes: float = 0.0

    def __add__(self, other: "Cost") -> "Cost":
        return Cost(self.seconds + other.seconds, self.bytes + other.bytes)

    @property
    def fits(self) -> bool:
        """Whether it is within the limits of one exact request."""
        return self.seconds <= SECONDS and self.bytes <= BYTES


class TableCost(NamedTuple):
    """The `cost` of the tracks and answers of the steps so far, and the `table_size` by then."""

    cost: Cost
    table_size: TableSize


def table_costs(scenario: Scenario, keys: Set[str]) -> Iterator[TableCost]:
    """For k = 1, 2, ...: the cost of the tracks and answers of the first k steps.

    It ends with the first that does not fit.
    """
    n, finite = scenario.model.state_size, scenario.is_finite
    moments = bool(keys & {"labels", "filtered", *INTENSITY_KEYS})
    seconds = dead_bytes = dead_tracks = dead_states = 0.0
    blocks = labels = measurements = numbers = 0

    def states(block: BlockSize) -> int:
        return block.end - block.start + 1

    def held(blocks: Iterable[BlockSize]) -> float:
        """The bytes of the blocks' means and roots."""
        sizes = ((block, n * states(block)) for block in blocks)
        return sum(8 * size * (b.candidates + size * b.roots * (not finite)) for b, size in sizes)

    for step, table_size in enumerate(table_sizes(scenario), 1):
        scan_size, scans = scenario.scan_sizes[step - 1], step * len(scenario.model.sensors)
        blocks += len(table_size.ended)
        dead_bytes += held(table_size.ended)
        dead_tracks += sum(block.tracks for block in table_size.ended)
        dead_states += sum(block.tracks * states(block) for block in table_size.ended)
        tracks = dead_tracks + sum(block.tracks for block in table_size.live)
        for block in table_size.live:
            size = n * states(block)
            seconds += 1e-3 + block.candidates * size * n * 2e-8
            seconds += block.roots * size**3 * 1e-10 * (not finite)
        seconds += 1e-4 * blocks + 2e-8 * scans * tracks

        labels += len(scenario.model.at(step).birth.components)
        measurements += scan_size
        numbers += scan_size + 6 + n + n * n * (not finite)  # of one label, over all steps
        output = labels * numbers * (("labels" in keys) + ("filtered" in keys) + 0.1 * moments)
        output += measurements**2 * ("same_target_probability" in keys)
        output += step**2 * ("lifespan_count" in keys)
        all_states = dead_states + sum(block.tracks * states(block) for block in table_size.live)
        readout = 3e-6 * output + 1.5e-8 * all_states * n * n * moments
        readout += 5e-9 * tracks * scans**2 * ("same_target_probability" in keys)

        scratch = 3 * held(table_size.live)
        if moments and not finite:  # a covariance for each state of each track, twice over
            scratch += 20 * n * n * sum(block.tracks * states(block) for block in table_size.live)
        flat = tracks * (12 * scans + 120)
        cost = Cost(seconds + readout, dead_bytes + scratch + flat + 150 * output)
        yield TableCost(cost, table_size)
        if not cost.fits:
            return
