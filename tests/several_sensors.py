"""Scenarios with several sensors, and the same problems stated with one."""

import contextlib
import dataclasses

import numpy as np

import settraj as st
from tests.support import CASES
from validation.scenarios.random_scenarios import random_scenario

BIRTHS = ("multi_bernoulli", "mbm01", "poisson")


def stored(name):
    return st.read_scenario(CASES / "sensors" / f"{name}.scenario.json")


def with_sensors(scenario, sensors_at, scans):
    """The motion and births of a linear-Gaussian scenario, seen by `sensors_at(step)`."""
    fields = [
        {"F": m.F, "Q": m.Q, "p_survival": m.p_survival, "birth": m.birth, "sensors": sensors_at(k)}
        for k, m in enumerate(scenario.models(), 1)
    ]
    overrides = [st.Override([k], **own) for k, own in enumerate(fields[1:], 2)]
    model = st.MultiSensorModel(**fields[0], overrides=overrides)
    return scenario.replace(model=model, scans=scans)


def twin(scenario):
    """The same scenario, as a multi-sensor model that has one sensor."""

    def sensors(step):
        m = scenario.model.at(step)
        return [st.LinearSensor(m.H, m.R, m.p_detection, m.clutter)]

    return with_sensors(scenario, sensors, [[scan] for scan in scenario.scans])


def random_sensors(seed, birth=None, radar=False, steps=2, edges=True):
    """Two or three sensors of different sizes, which change at each step and may be silent."""
    rng = np.random.default_rng([seed, 1])
    base = random_scenario(seed, False, birth or BIRTHS[seed % 3], steps, edges)
    n, count = base.model.state_size, 2 + (seed % 4 == 0)
    radars = [radar and n > 1 and s != 1 for s in range(count)]
    sizes = [2 if is_radar else rng.integers(1, 3) for is_radar in radars]

    def sensor_scan(step, m, is_radar):
        chance = rng.choice(
            [1.0, 0.0, rng.uniform(0.3, 0.9)], p=[0.1, 0.05, 0.85] if edges else [0, 0, 1]
        )
        root, mean = rng.normal(size=(m, m)), base.model.at(step).birth.components[0].mean
        noise, found = root @ root.T + np.eye(m), rng.choice(3, p=[0.2, 0.55, 0.25])
        if is_radar:  # to the east, so that bearings lie on both sides of pi
            units, clutter = np.array([1, 0.05]), st.UniformClutter(1.5, [0, -np.pi], [60, np.pi])
            place = mean[[1, 0]] + [20, 0]
            sensor = st.RangeBearingSensor(
                place, [2, 1], noise * np.outer(units, units), chance, clutter
            )
            scan = [20, np.pi] + rng.normal(size=(found, 2)) * units
            scan[:, 1] = np.angle(np.exp(1j * scan[:, 1]))
        else:
            H = rng.normal(size=(m, n))
            clutter = st.UniformClutter(rng.uniform(0.3, 2), H @ mean - 9, H @ mean + 8)
            sensor = st.LinearSensor(H, noise, chance, clutter)
            scan = H @ mean + 2 * rng.normal(size=(found, m))
        return sensor, None if rng.random() < 0.2 else scan

    sensor_scans = [
        [sensor_scan(k + 1, *own) for own in zip(sizes, radars, strict=True)] for k in range(steps)
    ]
    scans = [[scan for _, scan in step] for step in sensor_scans]
    return with_sensors(base, lambda k: [sensor for sensor, _ in sensor_scans[k - 1]], scans)


def possible(seeds, **options):
    for seed in seeds:
        scenario = random_sensors(seed, **options)
        with contextlib.suppress(st.ImpossibleMeasurementsError):
            st.solve(scenario, "sum-product", "filtered", linearise="extended")
            yield scenario


def unfolded(scenario):
    """One linear sensor, and for each further one a step at which nothing moves, dies or is born.

    A measurement of one dimension gains a second that is always 0, at a density of 1 for targets
    and for clutter alike.
    """
    n, fields, scans = scenario.model.state_size, [], []
    for k, model in enumerate(scenario.models()):
        motion = {key: getattr(model, key) for key in ("F", "Q", "p_survival", "birth")}
        for sensor, scan in zip(model.sensors, scenario.scans[k], strict=True):
            H, R, low, high = np.zeros((2, n)), np.eye(2) / (2 * np.pi), [-0.5] * 2, [0.5] * 2
            m, heard = len(sensor.R), scan is not None
            H[:m], R[:m, :m], low[:m], high[:m] = (
                sensor.H,
                sensor.R,
                sensor.clutter.low,
                sensor.clutter.high,
            )
            clutter = st.UniformClutter(sensor.clutter.rate * heard, low, high)
            fields.append(
                dict(motion, H=H, R=R, p_detection=sensor.p_detection * heard, clutter=clutter)
            )
            scans.append(np.pad(scan, [(0, 0), (0, 2 - m)]) if heard else [])
            nobody = st.MultiBernoulliBirth([], [])
            motion = {"F": np.eye(n), "Q": np.zeros((n, n)), "p_survival": 1, "birth": nobody}
    overrides = [st.Override([k], **own) for k, own in enumerate(fields[1:], 2)]
    return st.Scenario("unfolded", st.LinearGaussianModel(**fields[0], overrides=overrides), scans)


def with_each_sensor(scenario, **changes):
    sensors = [dataclasses.replace(sensor, **changes) for sensor in scenario.model.sensors]
    return scenario.replace(model=dataclasses.replace(scenario.model, sensors=sensors))


def collapsed(value):
    """As MATLAB writes it, with no lists of one item."""
    if isinstance(value, dict):
        return {key: collapsed(item) for key, item in value.items()}
    if isinstance(value, list):
        return collapsed(value[0]) if len(value) == 1 else [collapsed(item) for item in value]
    return value
