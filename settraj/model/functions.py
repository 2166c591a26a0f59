"""A user's own function of the state, with its Jacobian, for a motion or a sensor."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from settraj.base.arrays import Floats
from settraj.base.errors import InputError
from settraj.base.records import Record

OfStates = Callable[[Floats], Floats]
"""A function of a batch of states, of shape (N, n)."""
Difference = Callable[[Floats, Floats], Floats]


def require_functions(**functions: object) -> None:
    """Raise unless each is a function. Only the `jacobian` may be `None`."""
    for key, function in functions.items():
        if not callable(function) and (function is not None or key != "jacobian"):
            raise InputError(
                f"{key}: expected a function of a batch of states, got {function!r:.60}"
            )


def applied(function: OfStates, states: Floats, shape: tuple[int, ...], key: str) -> Floats:
    """Its value, of that `shape`, at each of `states` (..., n). An error names it by `key`."""
    rows = np.array(states, float).reshape(-1, states.shape[-1])
    values = np.asarray(function(rows), float) if len(rows) else np.zeros((0, *shape))
    if values.shape != (len(rows), *shape):
        raise InputError(
            f"{key}: gave the shape {values.shape} for {len(rows)} states, one to a row; expected "
            f"{(len(rows), *shape)}"
        )
    if not np.isfinite(values).all():
        raise InputError(f"{key}: gave a NaN or an infinity")
    return values.reshape(*states.shape[:-1], *shape)


@dataclass(frozen=True, eq=False)
class Jacobian(Record):
    """The derivative of a `function`: the one `given`, or else a numerical one.

    `rows` is the size of a measurement, or `None` for a motion. `difference` subtracts two values
    of the function, and wraps any angles. An error names the derivative by `key`.
    """

    given: OfStates | None
    rows: int | None
    key: str
    function: OfStates = field(compare=False, repr=False)
    difference: Difference = field(compare=False, repr=False)

    def __post_init__(self) -> None:
        if isinstance(self.given, Jacobian):  # `dataclasses.replace` hands back the old record's
            self._set(given=self.given.given)

    def __call__(self, states: Floats) -> Floats:
        """(..., m, n): the derivative at each of `states` (..., n)."""
        if self.given is None:
            return numerical_jacobian(self.function, self.difference, states)
        size = states.shape[-1]
        return applied(self.given, states, (self.rows or size, size), self.key)


def numerical_jacobian(function: OfStates, difference: Difference, states: Floats) -> Floats:
    """(..., m, n): central differences, with a step of 6e-6 max(|x|, 1) on each axis."""
    size = states.shape[-1]
    steps = (6e-6 * np.maximum(np.abs(states), 1.0))[..., None] * np.eye(size)
    above, below = states[..., None, :] + steps, states[..., None, :] - steps
    change = difference(function(above), function(below))
    return (change / (above - below).diagonal(0, -2, -1)[..., None]).mT
