"""Motions: how likely a target is to survive to the next step, and how it then moves.

A motion is to prediction what a sensor is to the update. One with Gaussian noise moves a state by
x' = f(x) + noise, and offers f as `move`, its `jacobian`, and the noise's covariance `Q`. Constant
velocity, constant acceleration and every other linear motion are a choice of F and Q, and need no
class of their own.
"""

from dataclasses import dataclass
from typing import ClassVar, Literal

from settraj.base.arrays import Floats
from settraj.base.records import Record


@dataclass(frozen=True, eq=False)
class LinearMotion(Record):
    """g(x'|x) = N(x'; F x, Q), with constant p_S. F and Q are (n, n), and Q may be singular."""

    is_finite: ClassVar[Literal[False]] = False
    is_linear: ClassVar[bool] = True
    F: Floats
    Q: Floats
    p_survival: float

    def move(self, states: Floats) -> Floats:
        """F x, without noise, for each of `states` (..., n)."""
        return states @ self.F.T

    def jacobian(self, states: Floats) -> Floats:
        """The derivative of `move`: F, which is the same (n, n) matrix at all `states`."""
        return self.F


@dataclass(frozen=True, eq=False)
class FiniteMotion(Record):
    """The motion of a finite model: g = `transition[from, to]`, with p_S for each state."""

    is_finite: ClassVar[Literal[True]] = True
    is_linear: ClassVar[bool] = True
    transition: Floats
    p_survival: Floats


GaussianMotion = LinearMotion
"""The motions with additive Gaussian noise. A nonlinear one joins this name as a union."""
Motion = GaussianMotion | FiniteMotion
