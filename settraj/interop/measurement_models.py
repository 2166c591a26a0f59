"""Sensors as Stone Soup's measurement models, and back.

Stone Soup orders a radar's measurement as bearing, then range, and takes the bearing from the
direction in which the sensor faces. Here it is range, then bearing, from the x axis.
"""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from settraj.base.arrays import Floats
from settraj.base.errors import InputError, UnsupportedError
from settraj.model.clutter import UniformClutter
from settraj.model.polar_sensors import BearingSensor, RangeBearingRateSensor, RangeBearingSensor
from settraj.model.sensors import GaussianSensor, LinearSensor, Sensor

SoupModel: TypeAlias = Any
"""A transition or measurement model of Stone Soup's, which is optional and has no type hints."""
_POLAR = {
    "range_bearing": "CartesianToBearingRange",
    "bearing": "Cartesian2DToBearing",
    "range_bearing_rate": "CartesianToBearingRangeRate2D",
}


def to_model(sensor: GaussianSensor, state_size: int) -> SoupModel:
    """The Stone Soup measurement model of `sensor`."""
    from stonesoup.models.measurement import nonlinear
    from stonesoup.models.measurement.linear import LinearGaussian

    if sensor.kind == "function":
        raise UnsupportedError("a SensorFunction cannot be converted to a Stone Soup model")
    if not sensor.is_linear:
        order, more = _order(sensor.measurement_size), {}
        if sensor.kind == "range_bearing_rate":
            more["velocity_mapping"] = [axis - 1 for axis in sensor.velocity_axes]
        return getattr(nonlinear, _POLAR[sensor.kind])(
            ndim_state=state_size,
            mapping=[axis - 1 for axis in sensor.axes],
            noise_covar=sensor.R[np.ix_(order, order)],
            translation_offset=np.array(sensor.position)[:, None],
            **more,
        )
    H = sensor.H

    class AnyMatrix(LinearGaussian):  # Stone Soup's own can only select coordinates
        def matrix(self, **kwargs: Any) -> Any:
            return np.array(H)

    mapping = np.abs(H).argmax(axis=1)
    kind = LinearGaussian if np.array_equal(H, np.eye(state_size)[mapping]) else AnyMatrix
    return kind(ndim_state=state_size, mapping=mapping.tolist(), noise_covar=np.array(sensor.R))


def _polar_kind(model: SoupModel) -> str | None:
    """The kind of our sensor that measures a bearing as this Stone Soup model does, if any."""
    from stonesoup.models.measurement import nonlinear

    fits = (k for k, name in _POLAR.items() if isinstance(model, getattr(nonlinear, name, ())))
    return next(fits, None)


def _order(size: int) -> list[int]:
    """The swap of range and bearing, which turns either order of a measurement into the other."""
    return [1, 0, *range(2, size)] if size > 1 else [0]


def is_radar(model: SoupModel) -> bool:
    """Whether this Stone Soup model measures bearing and range."""
    return _polar_kind(model) not in (None, "bearing")


def from_model(
    model: SoupModel, p_detection: float = 1.0, clutter: UniformClutter | None = None
) -> GaussianSensor:
    """The sensor that measures as this Stone Soup model does."""
    if hasattr(model, "matrix"):
        return LinearSensor(model.matrix(), model.covar(), p_detection, clutter)
    if (kind := _polar_kind(model)) is None:
        raise UnsupportedError(
            f"only Stone Soup's linear models and {', '.join(_POLAR.values())} can be converted, "
            f"not {type(model).__name__}"
        )
    if np.ravel(model.rotation_offset)[:2].astype(float).any():
        raise UnsupportedError("rotation_offset: a sensor of bearings can turn, but not tilt")
    position = np.ravel(model.translation_offset)[:2].astype(float)
    axes, order = np.array(model.mapping[:2]) + 1, _order(model.ndim_meas)
    rest = np.array(model.covar(), float)[np.ix_(order, order)], p_detection, clutter
    if kind != "range_bearing_rate":
        return (BearingSensor if kind == "bearing" else RangeBearingSensor)(position, axes, *rest)
    if np.ravel(model.velocity).astype(float).any():
        raise UnsupportedError("velocity: a sensor of range rates must be at rest")
    return RangeBearingRateSensor(position, axes, np.array(model.velocity_mapping) + 1, *rest)


def to_vector(sensor: Sensor, z: Floats) -> Any:
    """A measurement as a detection's `state_vector`."""
    from stonesoup.types.angle import Bearing

    if sensor.kind not in _POLAR:
        return np.c_[z]
    bearing, *rest = z[_order(len(z))].tolist()
    return [[Bearing(bearing)], *([value] for value in rest)]


def from_vector(sensor: GaussianSensor, vector: Any, model: SoupModel) -> Floats:
    """A detection's `state_vector` as a measurement of `sensor`.

    `model` is the detection's measurement model, if it has one, which says where a radar faces.
    """
    z = np.ravel(vector).astype(float)
    if sensor.kind not in _POLAR:
        return z
    facing = 0.0 if model is None else float(np.ravel(model.rotation_offset)[2])
    return sensor.residual(z[_order(len(z))], -facing * np.isin(range(len(z)), sensor.angles))


def _same(sensor: GaussianSensor, other: GaussianSensor) -> bool:
    """Whether two sensors of one kind have the same measurement function and noise."""
    keys = vars(sensor).keys() & {"H", "R", "position", "axes", "velocity_axes"}
    pairs = ((np.array(getattr(sensor, key)), np.array(getattr(other, key))) for key in keys)
    return all(
        a.shape == b.shape and np.allclose(a, b, 1e-9, 1e-15 * abs(a).max()) for a, b in pairs
    )


def source_of(
    detection: Any, sensors: Sequence[GaussianSensor], models: Sequence[SoupModel]
) -> int:
    """The position among `sensors` of the one that made `detection`.

    `models` are the sensors' own Stone Soup models, if they have any. Sensors that measure alike
    are told apart by those, or else by a `sensor` number in the detection's metadata.
    """
    own = getattr(detection, "measurement_model", None)
    if own is None:
        fits = [s.measurement_size == np.size(detection.state_vector) for s in sensors]
    elif sum(fits := [own is model for model in models]) != 1:
        described = from_model(own)
        fits = [s.kind == described.kind and _same(s, described) for s in sensors]
    found = np.flatnonzero(fits).tolist()
    named = [s for s in found if getattr(detection, "metadata", {}).get("sensor") == s + 1]
    if len(named or found) == 1:
        return int((named or found)[0])
    subject = f"sensors: the detection at {detection.timestamp}"
    if not found:
        raise InputError(
            f"{subject} fits none of them; for a sensor that moves or changes, give a "
            "MultiSensorModel with an Override for each step"
        )
    raise InputError(
        f"{subject} fits sensors {found[0] + 1} and {found[1] + 1} alike; give it that sensor's "
        'own measurement model, or its number as metadata["sensor"]'
    )
