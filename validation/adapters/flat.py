"""What an adapter is given: a scenario, or `settraj.flat/1`, which spells out each step's model."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any, Literal

import numpy as np

from settraj.base.arrays import Floats
from settraj.base.errors import UnsupportedError
from settraj.files.documents import plain
from settraj.files.scenario import scenario_to_dict
from settraj.files.scenario_schema import CoordinatedTurnKeys
from settraj.files.schema_types import Keys, List, Matrix, Number
from settraj.model.births import Birth
from settraj.model.clutter import UniformClutter
from settraj.model.models import GaussianModel, LinearGaussianModel, MultiSensorModel
from settraj.model.scans import SensorScan
from settraj.model.scenario import Scenario
from settraj.model.sensors import GaussianSensor

FORMAT = "settraj.flat/1"


class Component(Keys):
    """One weighted Gaussian."""

    weight: Number
    mean: List[Number]
    cov: Matrix


class Subset(Keys):
    components: List[int]
    weight: Number


class _Prediction(Keys):
    Q: Matrix
    p_survival: Number
    birth_kind: Literal["poisson", "multi_bernoulli", "mbm01"]
    births: List[Component]
    birth_subsets: List[Subset]


class _Update(Keys):
    R: Matrix
    p_detection: Number
    clutter_rate: Number
    clutter_density: Number
    clutter_intensity: List[Number]
    scan: Matrix
    clutter_low: List[Number] | None = None
    clutter_high: List[Number] | None = None
    clutter_volume: Number | None = None


class FlatStep(_Update, _Prediction):
    """All that a filter needs for one prediction and one update."""

    F: Matrix
    H: Matrix


class FlatSensor(_Update):
    """One sensor at one step, with the keys of its `kind`. A `silent` one has an empty scan."""

    kind: Literal["linear", "range_bearing", "bearing", "range_bearing_rate"]
    silent: bool
    H: Matrix | None = None
    position: List[Number] | None = None
    axes: List[int] | None = None
    velocity_axes: List[int] | None = None


class FlatSensorsStep(_Prediction):
    """One prediction, by `F` or else by `motion`, and an update for each of the `sensors`."""

    F: Matrix | None = None
    motion: CoordinatedTurnKeys | None = None
    sensors: List[FlatSensor]


class FlatFile(Keys):
    """A scenario with a Gaussian model, step by step."""

    format: Literal["settraj.flat/1"]
    name: str
    steps: List[FlatStep | FlatSensorsStep]


def _birth(birth: Birth) -> dict[str, Any]:
    """A step's keys for its birth. A weight is always a component's expected number of targets."""
    listed = birth.as_pmbm().subsets
    # With only one possible subset the components are independent, as known targets are.
    dependent = sum(weight > 0 for weight in listed.values()) > 1
    pairs = zip(birth.expected_counts(), birth.components, strict=True)
    return {
        "birth_kind": birth.kind if dependent or birth.is_poisson else "multi_bernoulli",
        "births": [{"weight": w, "mean": c.mean, "cov": c.cov} for w, c in pairs],
        "birth_subsets": [{"components": s, "weight": w} for s, w in listed.items() if dependent],
    }


def _box(clutter: UniformClutter) -> dict[str, Any]:
    """A step's keys for the clutter box. Code divides by its volume, so that is never 0.

    Only a box with no clutter can be flat, and the unit box then does as well.
    """
    low, high = clutter.low, clutter.high
    if (low == high).any():
        low, high = np.zeros(len(low)), np.ones(len(low))
    with np.errstate(over="ignore"):
        volume = np.clip(np.prod(high - low), np.finfo(float).tiny, np.finfo(float).max)
    return {"clutter_low": low, "clutter_high": high, "clutter_volume": volume}


def _prediction(model: GaussianModel) -> dict[str, Any]:
    """A step's keys for its motion and its birth."""
    motion = model.motion
    if motion.is_linear:
        keys: dict[str, Any] = {"F": motion.F}
    elif motion.F.kind == "function":
        raise UnsupportedError("a motion that is a function has no flat form")
    else:
        keys = {"motion": {"kind": motion.F.kind, "dt": motion.F.dt}}
    return keys | {"Q": motion.Q, "p_survival": motion.p_survival, **_birth(model.birth)}


def _update(sensor: GaussianSensor, scan: Floats) -> dict[str, Any]:
    """The keys for one sensor and its scan."""
    if sensor.kind == "function":
        raise UnsupportedError("a sensor that is a function has no flat form")
    box = sensor.clutter
    return {
        **{key.name: getattr(sensor, key.name) for key in fields(sensor) if key.name != "clutter"},
        "clutter_rate": box.rate,
        "clutter_density": np.exp(box.log_density),
        "clutter_intensity": np.exp(box.log_intensity(scan)),
        **_box(box),
        "scan": scan,
    }


def step_keys(model: LinearGaussianModel, scan: Floats) -> dict[str, Any]:
    """One step of the flat form, from the model in force."""
    return _prediction(model) | _update(model.sensors[0], scan)


def sensors_step_keys(model: MultiSensorModel, scans: Sequence[SensorScan]) -> dict[str, Any]:
    """The same for a model that lists its sensors."""
    sensors = [
        {"kind": sensor.kind, **_update(sensor, scan.measurements), "silent": scan.is_silent}
        for sensor, scan in zip(model.sensors, scans, strict=True)
    ]
    return _prediction(model) | {"sensors": sensors}


def scenario_to_flat(scenario: Scenario) -> dict[str, Any]:
    """A scenario in the flat form, which spells out the whole model at each step.

    A filter can then loop over the steps, with no overrides to resolve and no clutter to work out.

    Parameters
    ----------
    scenario
        A scenario with a `LinearGaussianModel`; or with a `MultiSensorModel`, whose steps then list
        their `sensors`.

    Returns
    -------
    dict
        The `settraj.flat/1` document, in plain lists and numbers.

    Raises
    ------
    UnsupportedError
        For any other kind of model, and for a motion or a sensor that is a function.

    Examples
    --------
    >>> step = st.scenario_to_flat(st.bundled_scenario("crossing"))["steps"][0]
    >>> len(step["clutter_intensity"]) == len(step["scan"])
    True
    """
    model = scenario.model
    if model.kind == "linear_gaussian":
        steps = [step_keys(model.at(k), scan) for k, scan in enumerate(scenario.scans, 1)]
    elif model.kind == "multi_sensor":
        numbers = range(1, scenario.steps + 1)
        steps = [sensors_step_keys(model.at(k), scenario.sensor_scans(k)) for k in numbers]
    else:
        raise UnsupportedError("the flat form holds only linear-Gaussian and multi-sensor models")
    return plain({"format": FORMAT, "name": scenario.name, "steps": steps})


def scenario_for_adapters(scenario: Scenario) -> dict[str, Any]:
    """A scenario's JSON form. With several sensors, `about.silent[k][s]` says which were silent.

    The scans say so too, by null, but MATLAB's `jsondecode` reads that as an empty scan.
    """
    document = scenario_to_dict(scenario)
    if scenario.model.is_multi_sensor:
        silent = [[scan is None for scan in scans] for scans in document["scans"]]
        document["about"] = {**document.get("about", {}), "silent": silent}
    return document
