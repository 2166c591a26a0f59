"""Many weighted sets of trajectories, in flat arrays with one row for each trajectory."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from settraj.base.arrays import Bools, Floats, Ints
from settraj.model.callables import States
from settraj.model.trajectories import Trajectory, TrajectorySet

ABSENT = -1
"""The association at a step before a trajectory's birth, or after its death."""


@dataclass(frozen=True)
class Draws:
    """Weighted sets of trajectories. `log_weight` has an entry for each set, which is one draw.

    The other arrays have a row for each trajectory: its `owner` is its draw's position, and its
    birth `component` counts from 1.
    `associations` is (rows, steps): a measurement, 0 for a missed detection, or `ABSENT`.
    With a `MultiSensorModel` it has a third axis, for the sensor.
    `states` is (rows, steps, n), or (rows, steps) in a finite model; 0 where absent. A sampler of
    histories leaves a placeholder in it, until `StateSampler.fill` draws the states.
    """

    log_weight: Floats
    owner: Ints
    component: Ints
    associations: NDArray[np.int16]
    states: States

    def __len__(self) -> int:
        return len(self.log_weight)

    @property
    def by_sensor(self) -> NDArray[np.int16]:
        """A view of `associations` as (rows, steps, sensors), for any model."""
        return np.atleast_3d(self.associations)

    @property
    def by_scan(self) -> NDArray[np.int16]:
        """`associations` as (rows, scans), in the order of `Scenario.all_sensor_scans`."""
        return self.associations.reshape(len(self.owner), math.prod(self.associations.shape[1:]))

    @property
    def present(self) -> Bools:
        """[row, step]: whether the trajectory is alive."""
        return self.by_sensor[:, :, 0] != ABSENT

    @cached_property
    def start(self) -> Ints:
        """Each trajectory's first step, counted from 1."""
        return self.present.argmax(axis=1) + 1

    @cached_property
    def end(self) -> Ints:
        """Each trajectory's last step, counted from 1."""
        return self.associations.shape[1] - self.present[:, ::-1].argmax(axis=1)

    def alive_at(self, step: int) -> Ints:
        """The rows of the trajectories that are present at `step`, which counts from 1."""
        return np.flatnonzero((self.start <= step) & (step <= self.end))

    def rows(self, chosen: Ints | Bools) -> "Draws":
        """The same draws with only the `chosen` trajectories."""
        columns = self.owner, self.component, self.associations, self.states
        return Draws(self.log_weight, *(column[chosen] for column in columns))

    def take(self, draws: Ints) -> "Draws":
        """The draws at these positions, which may repeat, each with all its trajectories."""
        sizes = np.bincount(self.owner, minlength=len(self))
        firsts, taken = np.cumsum(sizes) - sizes, sizes[draws]
        owner = np.repeat(np.arange(len(draws)), taken)
        rank = np.arange(len(owner)) - (np.cumsum(taken) - taken)[owner]
        rows = np.argsort(self.owner, kind="stable")[firsts[draws][owner] + rank]
        return replace(self.rows(rows), log_weight=self.log_weight[draws], owner=owner)

    def __iter__(self) -> Iterator[TrajectorySet]:
        """Each draw as a `TrajectorySet`, without its weight."""
        sets: list[list[Trajectory]] = [[] for _ in range(len(self))]
        for row, start in enumerate(self.start.tolist()):
            span = (row, slice(start - 1, self.end[row]))
            own = self.associations[span].tolist()
            associations = tuple(own if self.associations.ndim == 2 else map(tuple, own))
            states, component = self.states[span].copy(), int(self.component[row])
            sets[self.owner[row]].append(Trajectory._drawn(start, states, component, associations))
        return map(TrajectorySet, sets)

    @classmethod
    def from_sets(
        cls,
        sets: Sequence[TrajectorySet],
        log_weight: Floats,
        blank: States,
        sensors: tuple[int, ...] = (),
    ) -> "Draws":
        """Draws from `TrajectorySet`s. `blank` is one row of `states`, all zero, for its shape.

        `sensors` is the shape of one step's association. A trajectory with no component gets
        1, and one with no associations counts as always missed.
        """
        listed = [(owner, item) for owner, members in enumerate(sets) for item in members]
        associations = np.full((len(listed), len(blank), *sensors), ABSENT, np.int16)
        states = np.repeat(blank[None], len(listed), axis=0)
        for row, (_, item) in enumerate(listed):
            span = (row, slice(item.start - 1, item.end))
            associations[span] = (
                np.reshape(item.associations, (-1, *sensors)) if item.associations else 0
            )
            states[span] = item.states.reshape(states[span].shape)
        owner = np.array([owner for owner, _ in listed], np.int64)
        component = np.array([item.component or 1 for _, item in listed], np.int64)
        return cls(log_weight, owner, component, associations, states)


def unique_codes(codes: Ints) -> tuple[Ints, Ints]:
    """Where each distinct code first occurs, in sorted order, and which of them each code equals.

    The codes are whole numbers from 0. Small ones index a table, which spares `np.unique`'s sort.
    """
    size = int(codes.max(initial=0)) + 1
    if size > 16 * len(codes):
        return np.unique(codes, return_index=True, return_inverse=True)[1:]
    table = np.full(size, -1)
    table[codes[::-1]] = np.arange(len(codes))[::-1]
    first = table[table >= 0]
    table[codes[first]] = np.arange(len(first))
    return first, table[codes]


def unique_rows(table: Ints) -> tuple[Ints, Ints]:
    """Where each distinct row first occurs, and which of them each row equals.

    This is `np.unique` by rows, for whole numbers from -1 up. Packing each row makes it fast.
    """
    code, size = np.zeros(len(table), np.int64), 1
    for column in table.T:
        width = int(column.max(initial=0)) + 2
        if size * width >= 2**62:
            code, size = unique_codes(code)[1], len(table)
        code, size = code * width + column + 1, size * width
    return unique_codes(code)
