"""Questions about trajectories: regions of the trajectory space, and points of the state space."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from settraj.base import validate
from settraj.base.arrays import Bools, Floats
from settraj.base.errors import InputError
from settraj.base.records import Record
from settraj.model.trajectories import Trajectory

Bounds = Sequence[float | None] | Floats


@dataclass(frozen=True, eq=False, init=False)
class Visit(Record):
    """The condition that a trajectory is present at one step, and lies in a given set of states.

    With no box and no states, being present is enough.

    Parameters
    ----------
    step
        The step, counted from 1.
    low
        The lowest corner of a closed box. `None`, for an axis or for all, is stored as infinite.
    high
        Its highest corner, likewise.
    states
        In a finite model, the states that are allowed, counted from 1.
    """

    step: int
    low: Floats | None
    high: Floats | None
    states: tuple[int, ...] | None

    def __init__(
        self,
        step: int,
        low: Bounds | None = None,
        high: Bounds | None = None,
        states: Iterable[int] | None = None,
    ) -> None:
        self._set(step=validate.whole(step, "step"), low=None, high=None, states=None)
        given = low if low is not None else high
        if states is not None:
            if given is not None:
                raise InputError("states: a visit has either states or a box, not both")
            self._set(states=tuple(sorted({validate.whole(state, "states") for state in states})))
        elif given is not None:
            bottom = _bounds(low, "low", len(given), -np.inf)
            top = _bounds(high, "high", len(given), np.inf)
            if (bottom > top).any():
                raise InputError("high: must not be below low")
            self._set(low=bottom, high=top)

    def admits(self, states: NDArray[Any]) -> Bools:
        """Which of `states`, of shape (..., n) or in a finite model (...), satisfy the visit.

        A visit that asks only for presence gives a single `True`, which broadcasts.
        """
        if self.states is not None:
            return np.isin(states, self.states)
        if self.low is None or self.high is None:
            return np.array(True)
        inside = np.ones(states.shape[:-1], bool)
        for axis in np.flatnonzero(np.isfinite(self.low) | np.isfinite(self.high)):
            inside &= (states[..., axis] >= self.low[axis]) & (states[..., axis] <= self.high[axis])
        return inside

    def _admits_one(self, state: Any) -> bool:
        """`admits` for one state, or for `None` if the trajectory is absent."""
        if state is None or self.low is None or self.high is None:
            return state is not None and (self.states is None or state in self.states)
        box = zip(self.low.tolist(), state.tolist(), self.high.tolist(), strict=True)
        return all(low <= x <= high for low, x, high in box)


def _bounds(values: Bounds | None, key: str, size: int, unbounded: float) -> Floats:
    listed = [None] * size if values is None else values
    bounds = validate.shaped([unbounded if v is None else v for v in listed], key, (size,))
    validate.finite(bounds[bounds != unbounded], key, (None,))
    return bounds


@dataclass(frozen=True, eq=False, init=False)
class Region(Record):
    """A region of the trajectory space: the trajectories that make every one of some visits.

    A file calls it a query.

    Parameters
    ----------
    name
        The name under which its answers are given.
    visits
        The conditions. With none, every trajectory lies in it.
    """

    name: str
    visits: tuple[Visit, ...]

    def __init__(self, name: str, visits: Iterable[Visit]) -> None:
        self._set(name=name, visits=tuple(visits))

    def contains(self, trajectory: Trajectory) -> bool:
        """Whether `trajectory` makes every visit."""
        return all(visit._admits_one(trajectory.state_at(visit.step)) for visit in self.visits)


@dataclass(frozen=True, eq=False, init=False)
class Point(Record):
    """A step and a state at which to give the intensity of targets.

    Parameters
    ----------
    step
        The step, counted from 1.
    state
        A vector, or in a finite model a whole number.
    """

    step: int
    state: Floats | int

    def __init__(self, step: int, state: ArrayLike) -> None:
        where: Floats | int
        if np.isscalar(state):
            where = validate.whole(state, "state")
        else:
            where = validate.finite(state, "state", (None,))
        self._set(step=validate.whole(step, "step"), state=where)
