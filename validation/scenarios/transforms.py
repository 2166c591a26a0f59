"""Changes to a whole scenario, from which cases are built and failures are diagnosed.

Reordering, shifting and rescaling change no probability. Rescaling does change densities and the
evidence.
"""

from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np

from settraj.base.arrays import Floats
from settraj.base.errors import InputError, UnsupportedError
from settraj.model.births import Birth, Gaussian
from settraj.model.clutter import UniformClutter
from settraj.model.models import GaussianModel, Model, Override
from settraj.model.regions import Point, Region, Visit
from settraj.model.scans import SensorScan
from settraj.model.scenario import Scenario
from settraj.model.sensors import GaussianSensor, Sensor


def gaussian_models(scenario: Scenario) -> list[GaussianModel]:
    """The model in force at each step, or an empty list if it is a finite one."""
    return [model for model in scenario.models() if model.is_gaussian]


def gaussian_sensor(scan: SensorScan) -> GaussianSensor:
    """The sensor of a scan, for a change that has no meaning in a finite model."""
    if scan.sensor.is_finite:
        raise UnsupportedError("a finite model's measurements are cells, and have no coordinates")
    return scan.sensor


def model_with(scenario: Scenario, **changes: Callable[[Any], Any]) -> Model:
    """The model, with a function applied to each named field, in its overrides and sensors too."""

    def changed(values: Mapping[str, Any]) -> dict[str, Any]:
        return {key: changes.get(key, lambda same: same)(value) for key, value in values.items()}

    def named(record: Model | Sensor) -> dict[str, Any]:
        return {f.name: getattr(record, f.name) for f in fields(record) if f.name in changes}

    changes.setdefault("sensors", lambda all_: [replace(s, **changed(named(s))) for s in all_])
    overrides = tuple(Override(o.steps, **changed(o.changes)) for o in scenario.model.overrides)
    return replace(scenario.model, **changed(named(scenario.model)), overrides=overrides)


def with_each_scan(
    scenario: Scenario, change: Callable[[SensorScan], Floats], **others: object
) -> Scenario:
    """The scenario with each sensor's measurements replaced by `change(scan)`, and `others` too.

    `others` are new values for fields of the scenario. A silent sensor stays silent.
    """
    scans = [None if scan.is_silent else change(scan) for scan in scenario.all_sensor_scans]
    return scenario.with_sensor_scans(scans).replace(**others)


def with_empty_scans(scenario: Scenario, steps: int) -> Scenario:
    """The same model, on this many steps at which no sensor sees anything."""
    return scenario.with_sensor_scans([[]] * steps * len(scenario.model.sensors))


def on_each_component(change: Callable[[Gaussian], Gaussian]) -> Callable[[Birth], Birth]:
    """The change of a birth that applies `change` to each of its components."""
    return lambda birth: replace(birth, components=tuple(map(change, birth.components)))


def _moved_questions(scenario: Scenario, moved: Callable[[Any], Floats]) -> dict[str, object]:
    """The scenario's queries and points, with every corner and state `moved`."""

    def visit(old: Visit) -> Visit:
        return old if old.low is None else Visit(old.step, moved(old.low), moved(old.high))

    return {
        "queries": [Region(query.name, map(visit, query.visits)) for query in scenario.queries],
        "points": [Point(point.step, moved(point.state)) for point in scenario.points],
    }


def reordered(scenario: Scenario) -> Scenario:
    """Each scan's measurements, and each birth's components, in reverse order."""
    model = model_with(
        scenario, birth=lambda birth: birth.select(range(len(birth.components), 0, -1))
    )
    return with_each_scan(scenario, lambda scan: scan.measurements[::-1], model=model)


def with_one_outside(scenario: Scenario, side: int = 1) -> Scenario:
    """The last measurement, moved just past an edge of its clutter box.

    `side` 0 is the low edge of the first axis, and 1 is the high edge of the last. For a radar,
    both are edges of the range.
    """
    last = [scan for scan in scenario.all_sensor_scans if scan.size][-1:]

    def moved(scan: SensorScan) -> Floats:
        z, sensor = scan.measurements.copy(), gaussian_sensor(scan)
        if scan in last:
            axis = -side if sensor.is_linear else 0
            edge = (sensor.clutter.low, sensor.clutter.high)[side][axis]
            z[-1, axis] = float(f"{edge + (side - 0.5) * 0.1 * sensor.R[axis, axis] ** 0.5:.10g}")
        return z

    return with_each_scan(scenario, moved)


def shifted(scenario: Scenario, offset: Floats) -> Scenario:
    """The same targets and measurements, with `offset` added to every state.

    Every F must leave `offset` where it is, as a constant-velocity model does with a position.
    """

    def shift(sensor: GaussianSensor) -> Floats:
        """How far its measurements move. A radar moves with the targets, so its own do not."""
        return sensor.H @ offset if sensor.is_linear else np.zeros(sensor.measurement_size)

    def box(clutter: UniformClutter, sensor: GaussianSensor) -> UniformClutter:
        return replace(clutter, low=clutter.low + shift(sensor), high=clutter.high + shift(sensor))

    def moved(sensor: GaussianSensor) -> GaussianSensor:
        if sensor.is_linear:
            return replace(sensor, clutter=box(sensor.clutter, sensor))
        if sensor.kind == "function":
            raise InputError("offset: a sensor that is a function would not move with it")
        return replace(sensor, position=sensor.position + offset[np.subtract(sensor.axes, 1)])

    models = gaussian_models(scenario)
    if not models or any((m.motion.move(offset) != offset).any() for m in models):
        raise InputError("offset: this model's targets would not move with it")
    first, *later = (model.sensors[0] for model in models)
    if not scenario.model.is_multi_sensor and any((shift(s) != shift(first)).any() for s in later):
        raise InputError("offset: this model's clutter would not move with it")
    model = model_with(
        scenario,
        birth=on_each_component(lambda c: Gaussian(c.mean + offset, c.cov)),
        sensors=lambda sensors: list(map(moved, sensors)),
        clutter=lambda clutter: box(clutter, first),
    )
    others = _moved_questions(scenario, lambda state: state + offset) | {"model": model}
    return with_each_scan(scenario, lambda s: s.measurements + shift(gaussian_sensor(s)), **others)


def in_other_units(scenario: Scenario, state: Floats, measurement: Floats) -> Scenario:
    """Each axis of the state and of the measurement multiplied by its own positive factor.

    The factors in `measurement` are repeated or cut to the size of each sensor's measurements.
    """

    def unit(like: Floats) -> Floats:
        return np.resize(measurement, len(like))

    if not scenario.model.is_linear:
        raise InputError("measurement: a bearing is in radians, whatever the other units")
    model = model_with(
        scenario,
        F=lambda F: state[:, None] * F / state,
        Q=lambda Q: np.outer(state, state) * Q,
        H=lambda H: unit(H)[:, None] * H / state,
        R=lambda R: np.outer(unit(R), unit(R)) * R,
        clutter=lambda c: replace(c, low=unit(c.low) * c.low, high=unit(c.low) * c.high),
        birth=on_each_component(lambda c: Gaussian(state * c.mean, np.outer(state, state) * c.cov)),
    )
    others = _moved_questions(scenario, lambda x: state * x) | {"model": model}
    return with_each_scan(scenario, lambda s: unit(gaussian_sensor(s).R) * s.measurements, **others)
