"""Motions as Stone Soup's transition models, and back.

Stone Soup's `ConstantTurn` is our coordinated turn, with the second as its unit of time. Its
`KnownTurnRate` is linear.
"""

import datetime
import math
from typing import Any

import numpy as np

from settraj.base.arrays import Floats
from settraj.base.errors import InputError, UnsupportedError
from settraj.interop.measurement_models import SoupModel
from settraj.model.motions import CoordinatedTurn, GaussianMotion


def to_model(motion: GaussianMotion, interval: datetime.timedelta) -> SoupModel:
    """The Stone Soup transition model that moves a state as `motion` does, over one `interval`."""
    from stonesoup.models.transition.linear import LinearGaussianTimeInvariantTransitionModel
    from stonesoup.models.transition.nonlinear import ConstantTurn

    Q, dt = motion.Q, interval.total_seconds()
    if motion.is_linear:
        return LinearGaussianTimeInvariantTransitionModel(
            transition_matrix=np.array(motion.F), covariance_matrix=np.array(Q)
        )
    if not isinstance(motion.F, CoordinatedTurn):
        raise UnsupportedError("a MotionFunction cannot be converted to a Stone Soup model")
    if not math.isclose(motion.F.dt, dt):
        raise InputError(
            f"interval: is {dt:.10g} s, but the turn's dt is {motion.F.dt:.10g}; Stone Soup turns "
            "by the time between its timestamps, so give StoneSoup that interval"
        )

    class AnyNoise(ConstantTurn):  # Stone Soup's own noise is continuous white acceleration
        def covar(self, time_interval: datetime.timedelta, **kwargs: Any) -> Any:
            return Q * abs(time_interval / interval)

    rates = {"linear_noise_coeffs": Q.diagonal()[[1, 3]] / dt, "turn_noise_coeff": Q[4, 4] / dt}
    own = ConstantTurn(**rates)
    return own if np.allclose(own.covar(interval), Q, 1e-12, 0) else AnyNoise(**rates)


def from_model(
    model: SoupModel, interval: datetime.timedelta
) -> tuple[Floats | CoordinatedTurn, Floats]:
    """F and Q of a Stone Soup transition model, over one `interval`."""
    from stonesoup.models.transition.nonlinear import ConstantTurn

    if hasattr(model, "matrix"):
        return model.matrix(time_interval=interval), model.covar(time_interval=interval)
    if getattr(type(model), "function", None) is not ConstantTurn.function:
        raise UnsupportedError(
            "only Stone Soup's linear transition models and ConstantTurn can be converted, not "
            + type(model).__name__
        )
    return CoordinatedTurn(interval.total_seconds()), model.covar(time_interval=interval)
