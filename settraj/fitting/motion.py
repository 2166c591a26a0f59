"""The maximisation step for the motion and the measurement noise, one axis at a time."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

from settraj.base.arrays import Floats, Ints
from settraj.base.compiled import compiled_lean
from settraj.fitting.misfit import needed_gain
from settraj.fitting.parameters import MOTIONS, SCALES, Extent, Parameters
from settraj.fitting.timing import Timeline
from settraj.fitting.tracks import WeightedTracks

PRIOR_WIDTH = 1.5
"""The logarithm of each scale has a normal prior about its guess, with this standard deviation."""


def with_motion(
    tracks: WeightedTracks, timeline: Timeline, extent: Extent, guess: Parameters, motion: str,
    others: Parameters, level: float | None = None,
) -> Parameters:  # fmt: skip
    """`others`, with the noise and the scales of `motion` under which the `tracks` are likeliest.

    With a `level`, all axes share their scales, unless a likelihood-ratio test at that level
    rejects this.
    """
    is_free = np.array([name == "noise" or name in MOTIONS[motion] for name in SCALES])
    times = timeline.lengths.cumsum()[tracks.scan]
    size = math.sqrt(tracks.weight @ (tracks.sizes - 1) + 1)  # keeps the first step short
    guessed = np.log(_scales(guess)[:, is_free])
    values = np.ascontiguousarray(((tracks.value - extent.centre) / guess.noise).T)

    def cost(logs: Floats, axes: list[int]) -> float:
        """Minus the log posterior density of the scales with these `logs`, on those `axes`."""
        scales, total = np.zeros(len(SCALES)), 0.0
        for axis in axes:
            scales[is_free], change = np.exp(logs) / guess.noise[axis], logs - guessed[axis]
            total += _innovations(tracks.weight, tracks.first, times, values[axis], scales)[0]
            total += change @ change / PRIOR_WIDTH**2
        return total / 2

    def likeliest(axes: list[int]) -> Floats:
        centre = guessed[axes].mean(axis=0)
        finest = min(math.log(extent.resolution[axes].max() / math.sqrt(12)) - centre[0], 0.0)
        bounds = [(max(finest, -12), 8)] + [(-12, 8)] * (len(centre) - 1)
        best = minimize(
            lambda change: cost(centre + change, axes) / size, np.zeros(len(centre)),
            method="L-BFGS-B", bounds=bounds, options={"eps": 1e-6, "ftol": 1e-7},
        )  # fmt: skip
        return centre + best.x

    every = list(range(len(guessed)))
    logs = np.array([likeliest([axis]) for axis in every])
    if level is not None and len(every) > 1:
        shared = likeliest(every)
        gain = cost(shared, every) - sum(cost(logs[axis], [axis]) for axis in every)
        if gain < needed_gain(logs.size - shared.size, level):
            logs[:] = shared
    found = np.zeros((len(SCALES), len(every)))
    found[is_free] = np.exp(logs.T)
    scales: dict[str, Any] = dict(zip(SCALES, found, strict=True))
    return replace(others, **scales)


class Innovations(NamedTuple):
    """How well some parameters predict each detection of a track from those before it.

    On each axis, `log_likelihood` leaves out a constant, and `kurtosis` is that of the normalised
    innovations. `number` is how many of those are expected.
    """

    log_likelihood: Floats
    kurtosis: Floats
    number: float


def innovations(tracks: WeightedTracks, timeline: Timeline, parameters: Parameters) -> Innovations:
    """The innovations along the `tracks`, under the motion and noise of `parameters`."""
    times, count = timeline.lengths.cumsum()[tracks.scan], tracks.weight @ (tracks.sizes - 1)
    deviance, squares, fourths = np.transpose(
        [
            _innovations(tracks.weight, tracks.first, times, values.copy(), scales.copy())
            for values, scales in zip(tracks.value.T, _scales(parameters), strict=True)
        ]
    )
    return Innovations(-deviance / 2, count * fourths / np.maximum(squares, 1e-100) ** 2, count)


def _scales(parameters: Parameters) -> Floats:
    return np.column_stack([getattr(parameters, name) for name in SCALES])


@compiled_lean
def _innovations(
    weight: Floats, first: Ints, times: Floats, values: Floats, scales: Floats
) -> tuple[float, float, float]:
    """Run a Kalman filter on one axis along each track, from its first detection on.

    Returns weighted sums over the innovations: of -2 times their log density, up to a constant, and
    of the second and fourth powers of the normalised ones. `scales` are in the order of `SCALES`.
    """
    r, walk, q = scales[0] * scales[0], scales[1] * scales[1], scales[2] * scales[2]
    deviance, squares, fourths = 0.0, 0.0, 0.0
    for track in range(len(weight)):
        position, velocity = values[first[track]], 0.0
        pp, pv, vv = r, 0.0, scales[3] * scales[3]  # the covariance of position and velocity
        for i in range(first[track] + 1, first[track + 1]):
            gap = times[i] - times[i - 1]
            pp += gap * (2 * pv + walk + gap * (vv + q * gap / 3))
            pv, vv, variance = pv + gap * (vv + q * gap / 2), vv + q * gap, pp + r
            residual = values[i] - position - gap * velocity
            position = values[i] - residual * r / variance
            velocity += residual * pv / variance
            pp, pv, vv = pp * r / variance, pv * r / variance, max(vv - pv * pv / variance, 0.0)
            square = residual * residual / variance
            deviance += weight[track] * (square + math.log(variance))
            squares += weight[track] * square
            fourths += weight[track] * square * square
    return deviance, squares, fourths
