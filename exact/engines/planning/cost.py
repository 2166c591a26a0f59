"""The limits on exact work, and the estimated cost of the table of tracks and of the answers.

Costs come from counts and fixed rates, never from a clock, so a refusal is the same everywhere. A
rate is a rough time for one item on one core. A change to one changes which scenarios are refused,
and which engine is chosen.
"""

from collections.abc import Iterable, Iterator, Set
from dataclasses import dataclass
from typing import NamedTuple

from exact.engines.planning.table_sizes import BlockSize, TableSize, table_sizes
from settraj.answers.intensity import INTENSITY_KEYS
from settraj.base import limits
from settraj.model.scenario import Scenario

MOST_SECONDS = 300.0
MOST_BYTES = limits.WORK_BYTES
"""The limits of one exact request."""

# Seconds for each:
_LIVE_BLOCK = 1e-3  # block that a step updates
_DEAD_BLOCK = 1e-4  # block of ended tracks that a step carries along
_ARRAY_ENTRY = 2e-8  # term of a mean's update, or association that is copied
_FACTORISING = 1e-10  # unit of size³, in the update of a covariance's square root
_MOMENT_ENTRY = 1.5e-8  # covariance entry of a track's state, when moments are read out
_SCAN_PAIR = 5e-9  # track and pair of scans, for `same_target_probability`
_WRITTEN_NUMBER = 3e-6  # number in the answers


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
        return self.seconds <= MOST_SECONDS and self.bytes <= MOST_BYTES


class TableCost(NamedTuple):
    """The `cost` of the tracks and answers of the steps so far, and the `table_size` by then."""

    cost: Cost
    table_size: TableSize


def table_costs(scenario: Scenario, keys: Set[str]) -> Iterator[TableCost]:
    """For k = 1, 2, ...: the cost of the tracks and answers of the first k steps.

    It ends with the first that does not fit. A block holds the tracks with one start and end:
    `BlockSize` says what its `candidates` and `roots` are.
    """
    n, finite = scenario.model.state_size, scenario.is_finite
    moments = bool(keys & {"labels", "filtered", *INTENSITY_KEYS})
    seconds = dead_bytes = dead_tracks = dead_states = 0.0
    blocks = labels = measurements = per_label = 0

    def states(block: BlockSize) -> int:
        return block.end - block.start + 1

    def moment_bytes(blocks: Iterable[BlockSize]) -> float:
        """The bytes of the blocks' means and roots."""
        sizes = ((block, n * states(block)) for block in blocks)
        return sum(8 * size * (b.candidates + size * b.roots * (not finite)) for b, size in sizes)

    for step, table_size in enumerate(table_sizes(scenario), 1):
        scan_size, scans = scenario.scan_sizes[step - 1], step * len(scenario.model.sensors)
        blocks += len(table_size.ended)
        dead_bytes += moment_bytes(table_size.ended)
        dead_tracks += sum(block.tracks for block in table_size.ended)
        dead_states += sum(block.tracks * states(block) for block in table_size.ended)
        tracks = dead_tracks + sum(block.tracks for block in table_size.live)
        for block in table_size.live:
            size = n * states(block)
            seconds += _LIVE_BLOCK + block.candidates * size * n * _ARRAY_ENTRY
            seconds += block.roots * size**3 * _FACTORISING * (not finite)
        seconds += _DEAD_BLOCK * blocks + _ARRAY_ENTRY * scans * tracks

        labels += len(scenario.model.at(step).birth.components)
        measurements += scan_size
        per_label += scan_size + 6 + n + n * n * (not finite)  # its numbers in the answers
        written = labels * per_label * (("labels" in keys) + ("filtered" in keys) + 0.1 * moments)
        written += measurements**2 * ("same_target_probability" in keys)
        written += step**2 * ("lifespan_count" in keys)
        live_states = sum(block.tracks * states(block) for block in table_size.live)
        readout = (
            _WRITTEN_NUMBER * written
            + _MOMENT_ENTRY * (dead_states + live_states) * n * n * moments
        )
        readout += _SCAN_PAIR * tracks * scans**2 * ("same_target_probability" in keys)

        scratch_bytes = 3 * moment_bytes(table_size.live)
        if moments and not finite:  # a covariance for each state of each track, twice over
            scratch_bytes += 20 * n * n * live_states
        record_bytes = tracks * (12 * scans + 120)  # associations, labels and weights
        # A number in the answers takes 150 bytes, as a Python object and as text.
        cost = Cost(seconds + readout, dead_bytes + scratch_bytes + record_bytes + 150 * written)
        yield TableCost(cost, table_size)
        if not cost.fits:
            return
