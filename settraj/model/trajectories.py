"""A trajectory X = (t, x^{1:i}), a set of them, and the set of targets τ^k at a step."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from settraj.base import limits, validate
from settraj.base.arrays import frozen
from settraj.base.errors import InputError
from settraj.base.records import Record


@dataclass(frozen=True, eq=False, init=False)
class Trajectory(Record):
    """A trajectory X = (t, x^{1:i}): a start step, and the states at consecutive steps from it.

    Parameters
    ----------
    start
        The step t of its first state, counted from 1.
    states
        An array (i, n), or (i,) in a finite model, whose states count from 1. A state of `None` is
        a gap, which only scoring admits; it is stored as a row of NaN.
    component
        The birth component, counted from 1, if the trajectory is labelled.
    associations
        For each of its steps, the measurement that it caused, counted from 1, or 0 for a miss.
        With a `MultiSensorModel` each is a tuple, with a number for each sensor that counts in that
        sensor's own scan.
    """

    start: int
    states: NDArray[Any]
    component: int | None
    associations: tuple[Any, ...] | None

    def __init__(
        self,
        start: int,
        states: Iterable[Any],
        component: int | None = None,
        associations: Iterable[Any] | None = None,
    ) -> None:
        first = validate.whole(start, "start", 1, limits.STEPS)
        path = _path(states)
        limits.require_at_most(first + len(path) - 1, limits.STEPS, "states", "steps")
        if component is not None:
            component = validate.whole(component, "component")
        if associations is not None:
            associations = tuple(map(_association, associations))
            if len({np.shape(j) for j in associations}) > 1:
                raise InputError("associations: each step needs one number for each sensor")
            if len(associations) != len(path):
                raise InputError(f"associations: expected {len(path)}, one for each state")
        self._set(start=first, states=path, component=component, associations=associations)

    @classmethod
    def _drawn(
        cls,
        start: int,
        states: NDArray[Any],
        component: int | None = None,
        associations: tuple[Any, ...] | None = None,
    ) -> Self:
        """For our own samplers and readers, which make millions and need none of the checks."""
        drawn = cls.__new__(cls)
        vars(drawn).update(
            start=start,
            states=frozen(states),
            component=component,
            associations=associations,
        )
        return drawn

    def __len__(self) -> int:
        return len(self.states)

    @property
    def end(self) -> int:
        """The last step at which it is present."""
        return self.start + len(self) - 1

    def state_at(self, step: int) -> Any:
        """Its state at `step`, or `None` where it is not present."""
        if not self.start <= step <= self.end:
            return None
        state = self.states[step - self.start]
        return None if state.ndim and math.isnan(state[0]) else state

    def unlabelled(self) -> "Trajectory":
        """The same path, without its component and associations."""
        return Trajectory(self.start, self.states)


def _association(value: Any) -> int | tuple[int, ...]:
    if isinstance(value, list | tuple | np.ndarray):
        return tuple(validate.whole(j, "associations", 0) for j in value)
    return validate.whole(value, "associations", 0)


def _path(states: Iterable[Any]) -> NDArray[Any]:
    if isinstance(states, np.ndarray) and states.ndim == 2 and states.dtype.kind == "f":
        gaps = np.asarray(np.isnan(states).all(axis=1))
        present: Any = states[~gaps]
    else:
        listed = list(states)
        gaps = np.array([state is None for state in listed], dtype=bool)
        present = [state for state in listed if state is not None]
    if not len(present):
        raise InputError("states: a trajectory needs at least one state")
    if all(isinstance(state, int | np.integer) for state in present) and not gaps.any():
        cells = [validate.whole(state, "states", -(2**53), 2**53) for state in present]
        return frozen(np.array(cells, dtype=np.int64))
    if all(np.isscalar(state) for state in present):
        present = [[state] for state in present]
    values = validate.finite(present, "states", (None, None))
    if not values.shape[1]:
        raise InputError("states: a state is empty")
    path = np.full((len(gaps), values.shape[1]), np.nan)
    path[~gaps] = values
    return frozen(path)


@dataclass(frozen=True, eq=False, init=False)
class TrajectorySet(Record):
    """A finite set of trajectories. Order does not count in comparisons; repeats do.

    Parameters
    ----------
    trajectories
        Its members, whose states all have the same dimension.
    """

    trajectories: tuple[Trajectory, ...]

    def __init__(self, trajectories: Iterable[Trajectory] = ()) -> None:
        listed = tuple(trajectories)
        if len({trajectory.states[0].size for trajectory in listed}) > 1:
            raise InputError("trajectories: wrong shape: their states differ in dimension")
        self._set(trajectories=listed)

    def __len__(self) -> int:
        return len(self.trajectories)

    def __iter__(self) -> Iterator[Trajectory]:
        return iter(self.trajectories)

    def _identity(self) -> object:
        return frozenset(Counter(self.trajectories).items())

    def targets_at(self, step: int) -> tuple[Any, ...]:
        """τ^k(X): the states of the trajectories present at `step`."""
        states = (trajectory.state_at(step) for trajectory in self)
        return tuple(state for state in states if state is not None)

    def unlabelled(self) -> "TrajectorySet":
        """The same paths, without their components and associations."""
        return TrajectorySet(trajectory.unlabelled() for trajectory in self)
