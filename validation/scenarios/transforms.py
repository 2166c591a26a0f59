"""Changes to a whole scenario. Reordering, shifting and rescaling change no probability."""

from collections.abc import Callable
from dataclasses import fields, replace
from typing import Any

import numpy as np

from settraj.base.arrays import Floats
from settraj.base.errors import InputError
from settraj.model.births import Birth, Gaussian, MBM01Birth
from settraj.model.by_sensor import step_scans
from settraj.model.clutter import UniformClutter
from settraj.model.models import MultiSensorModel, Override
from settraj.model.regions import Point, Region, Visit
from settraj.model.scenario import Scenario


def mapped(scenario: Scenario, **changes: Any) -> Any:
    """The model, with a function applied to each named field, in its overrides and sensors too."""

    def changed(values: Any) -> dict[str, Any]:
        return {key: changes.get(key, lambda same: same)(value) for key, value in values.items()}

    def named(record: Any) -> dict[str, Any]:
        return {f.name: getattr(record, f.name) for f in fields(record) if f.name in changes}

    changes.setdefault("sensors", lambda all_: [replace(s, **changed(named(s))) for s in all_])
    model: Any = scenario.model
    overrides = [Override(o.steps, **changed(o.changes)) for o in model.overrides]
    return replace(model, **changed(named(model)), overrides=overrides)


def with_each_scan(
    scenario: Scenario, change: Callable[[Any, Any], Any], **fields: Any
) -> Scenario:
    """`change(scan, sensor)` applied to every scan but a silence, with other `fields` too."""
    scans = [
        step_scans(
            scenario.model,
            [
                None if scan.is_silent else change(scan.scan, scan.sensor)
                for scan in scenario.sensor_scans(step)
            ],
        )
        for step in range(1, scenario.steps + 1)
    ]
    return scenario.replace(scans=scans, **fields)


def _weights(birth: Birth) -> Any:
    return getattr(birth, fields(birth)[1].name)


def with_components(change: Callable[[Any], Any]) -> Callable[[Any], Birth]:
    """The change of a birth that applies `change` to each of its components."""
    return lambda birth: type(birth)(map(change, birth.components), _weights(birth))


def reordered(scenario: Scenario) -> Scenario:
    """Each scan's measurements, and each birth's components, in reverse order."""

    def reverse(birth: Any) -> Birth:
        if isinstance(birth, MBM01Birth):
            last = len(birth.components) + 1
            return MBM01Birth(
                birth.components[::-1],
                {tuple(last - c for c in s): w for s, w in birth.subsets.items()},
            )
        return type(birth)(birth.components[::-1], _weights(birth)[::-1])

    return with_each_scan(
        scenario, lambda scan, _: scan[::-1], model=mapped(scenario, birth=reverse)
    )


def with_one_outside(scenario: Scenario, side: int = 1) -> Scenario:
    """The last measurement, moved just past the low (0) or high (1) edge of its clutter box."""
    sensor_scans = scenario.all_sensor_scans
    scans: list[Any] = [
        None if scan.is_silent else scan.measurements.copy() for scan in sensor_scans
    ]
    for i in [i for i, scan in enumerate(sensor_scans) if scan.size][-1:]:
        sensor = sensor_scans[i].sensor
        axis = -side if sensor.is_linear else 0
        edge = (sensor.clutter.low, sensor.clutter.high)[side][axis]
        scans[i][-1, axis] = float(
            f"{edge + (side - 0.5) * 0.1 * sensor.R[axis, axis] ** 0.5:.10g}"
        )
    return scenario.with_sensor_scans(scans)


def shifted(scenario: Scenario, offset: Floats) -> Scenario:
    """The same targets and measurements, with `offset` added to every state.

    Every F must leave `offset` where it is, as a constant-velocity model does with a position.
    """

    birth = with_components(lambda c: Gaussian(c.mean + offset, c.cov))

    def visit(old: Visit) -> Visit:
        if old.low is None or old.high is None:
            return old
        return Visit(old.step, old.low + offset, old.high + offset)

    def seen(sensor: Any) -> Floats:
        return sensor.H @ offset if sensor.is_linear else np.zeros(2)

    def moved(sensor: Any) -> dict[str, Any]:
        box, by = sensor.clutter, seen(sensor)
        if not sensor.is_linear:
            return {"position": sensor.position + offset[np.subtract(sensor.axes, 1)]}
        return {"clutter": UniformClutter(box.rate, box.low + by, box.high + by)}

    models: Any = scenario.models()
    if any((m.F @ offset != offset).any() for m in models):
        raise InputError("offset: this model's targets would not move with it")
    if isinstance(models[0], MultiSensorModel):
        model = mapped(
            scenario, birth=birth, sensors=lambda all_: [replace(s, **moved(s)) for s in all_]
        )
    elif any((seen(m.sensors[0]) != seen(models[0].sensors[0])).any() for m in models):
        raise InputError("offset: this model's clutter would not move with it")
    else:
        by = seen(models[0].sensors[0])
        model = mapped(
            scenario, birth=birth, clutter=lambda c: UniformClutter(c.rate, c.low + by, c.high + by)
        )
    return with_each_scan(
        scenario,
        lambda scan, sensor: scan + seen(sensor),
        model=model,
        queries=[Region(query.name, map(visit, query.visits)) for query in scenario.queries],
        points=[Point(point.step, point.state + offset) for point in scenario.points],
    )


def in_other_units(scenario: Scenario, state: Floats, measurement: Floats) -> Scenario:
    """Each axis of the state and of the measurement multiplied by its own positive factor."""

    birth = with_components(lambda c: Gaussian(state * c.mean, np.outer(state, state) * c.cov))

    def visit(old: Visit) -> Visit:
        return (
            old
            if old.low is None or old.high is None
            else Visit(old.step, state * old.low, state * old.high)
        )

    def unit(like: Floats) -> Floats:
        return np.resize(measurement, len(like))

    if not scenario.model.is_linear:
        raise InputError("measurement: a bearing is in radians, whatever the other units")
    model = mapped(
        scenario,
        F=lambda F: state[:, None] * F / state,
        Q=lambda Q: np.outer(state, state) * Q,
        H=lambda H: unit(H)[:, None] * H / state,
        R=lambda R: np.outer(unit(R), unit(R)) * R,
        clutter=lambda c: UniformClutter(c.rate, unit(c.low) * c.low, unit(c.low) * c.high),
        birth=birth,
    )
    queries = [Region(query.name, map(visit, query.visits)) for query in scenario.queries]
    points = [Point(point.step, state * point.state) for point in scenario.points]
    changes = {"model": model, "queries": queries, "points": points}
    return with_each_scan(scenario, lambda scan, sensor: unit(sensor.R) * scan, **changes)
