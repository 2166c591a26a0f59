"""The table of single-trajectory hypotheses h = (l, t, i, ξ), here called tracks.

Each track's density is computed once, however many global hypotheses share it. Tracks are
numbered by their position in the table, and stored in blocks that share a start and a length.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from exact.single_target.paths import Paths
from settraj.base.arrays import Bools, Floats, Ints

ABSENT = -1
"""The association of a track at a step where it is not present."""


@dataclass(frozen=True)
class Block:
    """N tracks from `start` to `end`, in order of their birth `component` (N,).

    `associations` is ξ, with a column for each scan so far: each sensor, at each step from
    `start`. `log_weight` (N,) is the product of every γ and η so far.
    """

    start: int
    component: Ints
    associations: NDArray[np.int16]
    log_weight: Floats
    paths: Paths

    def __len__(self) -> int:
        return len(self.component)

    @property
    def end(self) -> int:
        return self.start + self.paths.length - 1

    def take(self, rows: Ints) -> "Block":
        arrays = self.component[rows], self.associations[rows], self.log_weight[rows]
        return Block(self.start, *arrays, self.paths.take(rows))


@dataclass(frozen=True)
class TrackTable:
    """Every track up to `step`. The properties have one row for each."""

    step: int = 0
    blocks: tuple[Block, ...] = ()
    sensors: int = 1

    def __len__(self) -> int:
        return sum(map(len, self.blocks))

    def spans(self) -> Iterator[tuple[slice, Block]]:
        """Each block with the numbers of its tracks."""
        first = 0
        for block in self.blocks:
            yield slice(first, first + len(block)), block
            first += len(block)

    def _column(self, name: str, dtype: type) -> NDArray[Any]:
        column: NDArray[Any] = np.empty(len(self), dtype)
        for span, block in self.spans():
            column[span] = getattr(block, name)
        return column

    @cached_property
    def start(self) -> Ints:
        return self._column("start", np.int64)

    @cached_property
    def end(self) -> Ints:
        return self._column("end", np.int64)

    @cached_property
    def component(self) -> Ints:
        return self._column("component", np.int64)

    @cached_property
    def log_weight(self) -> Floats:
        return self._column("log_weight", np.float64)

    @cached_property
    def associations(self) -> NDArray[np.int16]:
        """(tracks, scans): the measurement, 0 for a missed detection, or `ABSENT`.

        There is a column for each step and sensor. A scan that is still to come counts as a miss.
        """
        table = np.full((len(self), self.step * self.sensors), ABSENT, np.int16)
        for span, block in self.spans():
            own = table[span, (block.start - 1) * self.sensors : block.end * self.sensors]
            own[:] = 0
            own[:, : block.associations.shape[1]] = block.associations
        return table

    def associations_at(self, step: int) -> NDArray[np.int16]:
        """(tracks, sensors): the columns of `associations` that belong to `step`."""
        return self.associations[:, (step - 1) * self.sensors : step * self.sensors]

    def associations_of(self, track: int) -> NDArray[np.int16]:
        """One track's row of `associations`, at the steps where it is present."""
        row = self.associations[track]
        return row[row != ABSENT]

    @cached_property
    def first_detection_scan(self) -> Ints:
        """The scan of each track's first detection, counted from 1, or 0 if it has none."""
        detected = self.associations > 0
        return np.where(detected.any(axis=1), detected.argmax(axis=1) + 1, 0)

    @cached_property
    def first_detection(self) -> Ints:
        """The step of each track's first detection, or 0 if it has none."""
        return -(-self.first_detection_scan // self.sensors)

    def present(self, step: int) -> Bools:
        """Which tracks are present at `step`."""
        return (self.start <= step) & (step <= self.end)

    def locate(self, track: int) -> tuple[Block, int]:
        """The block that holds the track with this number, and its row there."""
        return next((b, track - span.start) for span, b in self.spans() if track < span.stop)


@dataclass(frozen=True)
class Branches:
    """How a table grew from the one before. Each array has one row for each new track.

    `parent` is its number before, or -1 for a newborn. `log_factor` is its γ or η, and `claim`
    the measurement that it takes, or 0.
    """

    parent: Ints
    log_factor: Floats
    claim: Ints


@dataclass(frozen=True)
class Candidates:
    """A block of candidate tracks, before those of weight exactly zero are dropped."""

    block: Block
    parent: Ints
    log_factor: Floats | float = 0.0
    claim: Ints | int = 0


def grow(step: int, sensors: int, candidates: Sequence[Candidates]) -> tuple[TrackTable, Branches]:
    """The table of the `candidates` whose weight is not exactly zero."""
    blocks = []
    columns: list[list[Floats]] = [[np.empty(0, np.int64), np.empty(0), np.empty(0, np.int64)]]
    for child in candidates:
        block = replace(child.block, log_weight=child.block.log_weight + child.log_factor)
        rows = np.flatnonzero(block.log_weight > -np.inf)
        if len(rows):
            blocks.append(block if len(rows) == len(block) else block.take(rows))
            values = child.parent, child.log_factor, child.claim
            columns.append(
                [x[rows] if isinstance(x, np.ndarray) else np.full(len(rows), x) for x in values]
            )
    branches = Branches(*map(np.concatenate, zip(*columns, strict=True)))
    return TrackTable(step, tuple(blocks), sensors), branches
