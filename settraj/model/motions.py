"""Motions: how likely a target is to survive to the next step, and how it then moves.

A motion is to prediction what a sensor is to the update. One with Gaussian noise moves a state by
x' = f(x) + noise, and offers f as `move`, its `jacobian`, and the noise's covariance `Q`. Constant
velocity, constant acceleration and every other linear motion are a choice of F and Q, and need no
class of their own.
"""

from dataclasses import InitVar, dataclass
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from settraj.base import validate
from settraj.base.arrays import Floats
from settraj.base.errors import InputError
from settraj.base.records import Record
from settraj.model.functions import Jacobian, OfStates, applied, require_functions


class SigmaPoints(NamedTuple):
    """The settings of one scaled unscented transform."""

    alpha: float
    beta: float
    kappa: float


@dataclass(frozen=True, eq=False)
class LinearMotion(Record):
    """g(x'|x) = N(x'; F x, Q), with constant p_S. F and Q are (n, n), and Q may be singular."""

    is_finite: ClassVar[Literal[False]] = False
    is_linear: ClassVar[Literal[True]] = True
    sigma_points: ClassVar[None] = None
    F: Floats
    Q: Floats
    p_survival: float

    def move(self, states: Floats) -> Floats:
        """F x, without noise, for each of `states` (..., n)."""
        return states @ self.F.T

    def jacobian(self, states: Floats) -> Floats:
        """The derivative of `move`: F, which is the same (n, n) matrix at all `states`."""
        return self.F


@dataclass(frozen=True, eq=False, init=False, kw_only=True)
class Linearisable(Record):
    """A nonlinear function of the state, in a motion or a sensor, which a filter must linearise.

    Each constructor takes `_sigma_points`. As an `InitVar`, it is handed on by
    `dataclasses.replace`, and is not among the fields that files hold.
    """

    _sigma_points: InitVar[SigmaPoints | None] = None

    @property
    def sigma_points(self) -> SigmaPoints | None:
        """The settings of its unscented step, if a filter takes that and not the extended one."""
        return vars(self).get("_sigma_points")

    def _identity(self) -> object:
        return super()._identity(), self.sigma_points


@dataclass(frozen=True, eq=False, init=False)
class CoordinatedTurn(Linearisable):
    """A turn at a constant speed and rate, of the state [x, vx, y, vy, ω].

    Give it to a `MultiSensorModel` in place of `F`. The turn rate ω is in radians for each unit of
    time, anticlockwise. At ω = 0 the motion is constant velocity.

    Parameters
    ----------
    dt
        The time between two steps.

    Examples
    --------
    >>> st.CoordinatedTurn(2).move(np.array([0, 1, 0, 0, np.pi / 2])).round(3).tolist()
    [0.0, -1.0, 1.273, 0.0, 1.571]
    """

    kind: ClassVar[Literal["coordinated_turn"]] = "coordinated_turn"
    dt: float

    def __init__(self, dt: float, *, _sigma_points: SigmaPoints | None = None) -> None:
        self._set(dt=float(validate.non_negative(dt, "dt", ())), _sigma_points=_sigma_points)

    def check_state_size(self, size: int) -> None:
        """Raise an `InputError` unless it can move states of this dimension."""
        if size != 5:
            raise InputError(f"Q: is {size} by {size}, but a turn's state is [x, vx, y, vy, ω]")

    def _matrix(self, states: Floats) -> tuple[Floats, Floats]:
        """The matrix that moves each state at its own turn rate, and the angle that it turns by."""
        angle = self.dt * states[..., 4]
        # These are sin(ω dt) / ω and (1 - cos(ω dt)) / ω, in forms that lose no digits near 0.
        along = self.dt * np.sinc(angle / np.pi)
        across = self.dt * np.sin(angle / 2) * np.sinc(angle / (2 * np.pi))
        matrix = np.tile(np.eye(5), (*angle.shape, 1, 1))
        matrix[..., 0, 1] = matrix[..., 2, 3] = along
        matrix[..., 0, 3], matrix[..., 2, 1] = -across, across
        matrix[..., 1, 1] = matrix[..., 3, 3] = np.cos(angle)
        matrix[..., 1, 3], matrix[..., 3, 1] = -np.sin(angle), np.sin(angle)
        return matrix, angle

    def move(self, states: Floats) -> Floats:
        """The next state, without noise, for each of `states` (..., 5)."""
        return (self._matrix(states)[0] @ states[..., None])[..., 0]

    def jacobian(self, states: Floats) -> Floats:
        """The derivative of `move` at each of `states`: (..., 5, 5)."""
        (slope, angle), vx, vy = self._matrix(states), states[..., 1], states[..., 3]
        # `along` and `across` are the derivatives of sin(a) / a and (1 - cos(a)) / a at the angle.
        is_small, sinc = np.abs(angle) < 0.2, np.sinc(angle / np.pi)
        series = angle * np.polyval([-1 / 3991680, 1 / 45360, -1 / 840, 1 / 30, -1 / 3], angle**2)
        along = np.where(is_small, series, (np.cos(angle) - sinc) / np.where(is_small, 1.0, angle))
        across = sinc - np.sinc(angle / (2 * np.pi)) ** 2 / 2
        slope[..., 0, 4] = self.dt**2 * (along * vx - across * vy)
        slope[..., 2, 4] = self.dt**2 * (across * vx + along * vy)
        slope[..., 1, 4] = -self.dt * (np.sin(angle) * vx + np.cos(angle) * vy)
        slope[..., 3, 4] = self.dt * (np.cos(angle) * vx - np.sin(angle) * vy)
        return slope


@dataclass(frozen=True, eq=False, init=False)
class MotionFunction(Linearisable):
    """Any motion x' = f(x) + noise. Give it to a `MultiSensorModel` in place of `F`.

    A model that has one cannot be written to a file.

    Parameters
    ----------
    function
        f, on a batch of states: it takes and gives arrays of shape (N, n).
    jacobian
        Its derivative, of shape (N, n, n), for the extended step. By default, central differences.

    Examples
    --------
    >>> st.MotionFunction(np.sin).jacobian(np.zeros(1)).round(6).tolist()
    [[1.0]]
    """

    kind: ClassVar[Literal["function"]] = "function"
    function: OfStates
    jacobian: Jacobian

    def __init__(
        self,
        function: OfStates,
        jacobian: OfStates | None = None,
        *,
        _sigma_points: SigmaPoints | None = None,
    ) -> None:
        require_functions(function=function, jacobian=jacobian)
        slope = Jacobian(jacobian, None, "the motion's jacobian", self.move, np.subtract)
        self._set(function=function, jacobian=slope, _sigma_points=_sigma_points)

    def check_state_size(self, size: int) -> None:
        """It takes states of any dimension. What it gives is checked when it is called."""

    def move(self, states: Floats) -> Floats:
        """The next state, without noise, for each of `states` (..., n)."""
        return applied(self.function, states, states.shape[-1:], "the motion's function")


Dynamics = CoordinatedTurn | MotionFunction


@dataclass(frozen=True, eq=False)
class NonlinearMotion(Record):
    """g(x'|x) = N(x'; f(x), Q), with constant p_S. `F` is f, which stands in place of a matrix."""

    is_finite: ClassVar[Literal[False]] = False
    is_linear: ClassVar[Literal[False]] = False
    F: Dynamics
    Q: Floats
    p_survival: float

    @property
    def sigma_points(self) -> SigmaPoints | None:
        """The settings of its unscented step, if a filter takes that and not the extended one."""
        return self.F.sigma_points

    def move(self, states: Floats) -> Floats:
        """f(x), without noise, for each of `states` (..., n)."""
        return self.F.move(states)

    def jacobian(self, states: Floats) -> Floats:
        """The derivative of `move` at each of `states`: (..., n, n)."""
        return self.F.jacobian(states)


@dataclass(frozen=True, eq=False)
class FiniteMotion(Record):
    """The motion of a finite model: g = `transition[from, to]`, with p_S for each state."""

    is_finite: ClassVar[Literal[True]] = True
    is_linear: ClassVar[Literal[True]] = True
    transition: Floats
    p_survival: Floats


GaussianMotion = LinearMotion | NonlinearMotion
"""The motions with additive Gaussian noise."""
Motion = GaussianMotion | FiniteMotion
