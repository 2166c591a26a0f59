"""A model given by Python functions, for what is not linear-Gaussian or finite.

It can be simulated, and sampled by importance sampling and SMC. It has no exact solution here
and no file form.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import NDArray

from settraj.base import limits, validate
from settraj.base.arrays import Floats
from settraj.base.errors import UnsupportedError
from settraj.model.births import Birth
from settraj.model.clutter import CellClutter, UniformClutter
from settraj.model.sensors import checked_vectors

States = NDArray[Any]
Draw = Callable[[np.random.Generator, int, States], States]
Chance = float | Callable[[int, States], Floats]


@dataclass(frozen=True)
class CallableModel:
    """A model given by Python functions, which can be simulated and sampled but not solved exactly.

    Each function works on a batch of N states, of shape (N, `state_size`), at one step.

    Parameters
    ----------
    state_size
        The dimension of a state.
    measurement_size
        The dimension of a measurement.
    transition
        `transition(rng, step, states)` draws the states at `step` from those at the step before.
    measure
        `measure(rng, step, states)` draws measurements, of shape (N, `measurement_size`).
    log_likelihood
        `log_likelihood(step, measurement, states)` is log l(z | x), of shape (N,).
    p_survival
        A number, or a function `(step, states)` of shape (N,).
    p_detection
        A number, or a function `(step, states)` of shape (N,).
    clutter
        The false alarms.
    birth
        The births. A component is a `Gaussian`, or a function `(rng, N)` that draws states.
    """

    kind: ClassVar[Literal["callable"]] = "callable"
    is_finite: ClassVar[Literal[False]] = False
    is_gaussian: ClassVar[Literal[False]] = False
    is_multi_sensor: ClassVar[Literal[False]] = False
    state_size: int
    measurement_size: int
    transition: Draw
    measure: Draw
    log_likelihood: Callable[[int, Any, States], Floats]
    p_survival: Chance
    p_detection: Chance
    clutter: UniformClutter | CellClutter
    birth: Birth

    def __post_init__(self) -> None:
        for key in ("state_size", "measurement_size"):
            validate.whole(getattr(self, key), key, 1, limits.FINITE_STATES)
        for key in ("p_survival", "p_detection"):
            if not callable(getattr(self, key)):
                validate.probabilities(getattr(self, key), key, ())

    @property
    def sensors(self) -> tuple["CallableModel"]:
        """It is its own one sensor."""
        return (self,)

    def _checked_scan(self, scan: Any, key: str) -> Floats:
        return checked_vectors(scan, self.measurement_size, key)

    def _require_closed_form(self) -> None:
        raise UnsupportedError(
            "a CallableModel can only be simulated, or sampled by importance sampling and SMC"
        )

    def at(self, step: int) -> "CallableModel":
        """The model in force at `step`, which is always this one."""
        return self
