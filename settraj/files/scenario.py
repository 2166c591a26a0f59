"""Reading and writing a `Scenario` in the format `settraj.scenario/1`.

Reading has three stages: put back the axes that MATLAB drops, check keys and types against
`scenario_schema`, and build the records, which check shapes and values. A new kind of sensor needs
no code here, only a place in `GaussianSensor` and its keys in the schema.
"""

import dataclasses
import math
import os
from collections.abc import Callable, Mapping
from typing import Any, get_args

from settraj.base import limits
from settraj.base.errors import InputError, UnsupportedError, within
from settraj.base.reading import FilePath
from settraj.base.records import Record
from settraj.files import documents
from settraj.files.collapsed import depth, each, listed, restore_keys
from settraj.files.scenario_schema import ScenarioFile, SensorScans
from settraj.model.births import Birth, Categorical, Gaussian, MBM01Birth
from settraj.model.by_sensor import wrong_count
from settraj.model.clutter import CellClutter, UniformClutter
from settraj.model.models import Model, MultiSensorModel, Override
from settraj.model.motions import CoordinatedTurn, MotionFunction
from settraj.model.regions import Point, Region, Visit
from settraj.model.scenario import Scenario
from settraj.model.sensors import GaussianSensor, SensorFunction

FORMAT = "settraj.scenario/1"
_CLASSES = {cls.kind: cls for cls in get_args(Model | GaussianSensor | Birth)}
"""The class of each `kind` in a file. A sensor's or a model's keys are its dataclass fields."""
_COMPONENT_WEIGHTS = {"multi_bernoulli": "existence", "poisson": "rate"}
"""For the births that weigh each component on its own, the component's key for that weight."""


def read_scenario(path: FilePath) -> Scenario:
    """Read a `settraj.scenario/1` file.

    Parameters
    ----------
    path
        The file, or "-" for standard input.

    Returns
    -------
    Scenario
        Its model, scans and queries.

    Raises
    ------
    InputError
        If the file is malformed. The message names the key and the cause.
    LimitError
        If it is past a limit on size.

    Examples
    --------
    >>> st.write_scenario(st.bundled_scenario("crossing"), "crossing.scenario.json")
    >>> st.read_scenario("crossing.scenario.json").name
    'crossing'
    """
    with within(os.fspath(path), ": "):
        return _scenario(documents.read_json(path, limits.SCENARIO_BYTES))


def scenario_from_dict(document: Mapping[str, Any]) -> Scenario:
    """Build a scenario from its JSON form.

    Parameters
    ----------
    document
        The keys of `settraj.scenario/1`. Arrays may stand for lists.

    Returns
    -------
    Scenario
        Its model, scans and queries.

    Raises
    ------
    InputError
        If the document is malformed. The message names the key and the cause.
    LimitError
        If it is past a limit on size.

    Examples
    --------
    >>> document = st.scenario_to_dict(st.bundled_scenario("crossing"))
    >>> document["model"]["p_detection"] = 0.5
    >>> st.scenario_from_dict(document).model.p_detection
    0.5
    """
    return _scenario(documents.plain(document))


def write_scenario(scenario: Scenario, path: FilePath, *, overwrite: bool = False) -> None:
    """Write a `settraj.scenario/1` file, whole or not at all.

    Parameters
    ----------
    scenario
        The scenario to write.
    path
        The file to write.
    overwrite
        Whether to replace a file that exists and has other content.

    Raises
    ------
    InputError
        If the file exists and `overwrite` is false, or it cannot be written.
    UnsupportedError
        If its model is a `CallableModel`, which has no file form.

    Examples
    --------
    >>> st.write_scenario(st.bundled_scenario("crossing"), "copy.scenario.json")
    """
    documents.write_json(scenario_to_dict(scenario), path, overwrite=overwrite)


def _scenario(document: Any) -> Scenario:
    documents.require_format(document, FORMAT)
    keys = documents.validated(ScenarioFile, _restored(document)).model_dump(exclude_unset=True)
    with within("model"):
        model = _model(keys["model"])
    if model.is_multi_sensor:
        scans = {"scans": _sensor_scans(document["scans"], model)}
        keys["scans"] = documents.validated(SensorScans, scans).scans
    queries = _each(keys, "queries", _region)
    points = _each(keys, "points", lambda point: Point(**point))
    return Scenario(keys["name"], model, keys["scans"], queries, points, keys.get("about"))


def _region(keys: dict[str, Any]) -> Region:
    return Region(keys["name"], _each(keys, "visits", lambda visit: Visit(**visit)))


def _each(keys: dict[str, Any], key: str, build: Callable[[Any], Any]) -> list[Any]:
    """`build` each item of the list under `key`. An error names the item, as in "sensors[2]"."""
    built = []
    for position, item in enumerate(keys.get(key) or (), 1):
        with within(f"{key}[{position}]"):
            built.append(build(item))
    return built


def _model(keys: dict[str, Any]) -> Model:
    overrides = _each(keys, "overrides", lambda override: Override(**_fields(override)))
    return _CLASSES[keys["kind"]](**_fields(keys), overrides=overrides)


def _fields(keys: dict[str, Any]) -> dict[str, Any]:
    """The constructor's arguments for a model, an override or a sensor, from its keys in a file."""
    fields = {key: value for key, value in keys.items() if key not in ("kind", "overrides")}
    for key, value in fields.items():
        if value is None and key != "clutter":
            raise InputError(f"{key}: is null; leave the key out to keep the model's value")
    for key, build in (("clutter", _clutter), ("birth", _birth)):
        if fields.get(key) is not None:
            with within(key):
                fields[key] = build(fields[key])
    if "motion" in fields:
        if "F" in fields:
            raise InputError("motion: stands in place of F, so give only one of them")
        with within("motion"):
            fields["F"] = CoordinatedTurn(fields.pop("motion")["dt"])
    elif keys.get("kind") == "multi_sensor" and "F" not in fields:
        raise InputError("F: is missing; give it, or a motion in its place")
    if "sensors" in fields:
        fields["sensors"] = _each(fields, "sensors", lambda s: _CLASSES[s["kind"]](**_fields(s)))
    return fields


def _clutter(keys: dict[str, Any]) -> UniformClutter | CellClutter | None:
    if "intensity" in keys:
        return CellClutter(**keys)
    for bound in ("low", "high"):
        if keys.get(bound) is None:
            if keys["rate"] == 0:
                return None
            raise InputError(f"{bound}: is missing, and the rate is not 0")
    return UniformClutter(**keys)


def _birth(keys: dict[str, Any]) -> Birth:
    parts = keys["components"]
    limits.require_at_most(len(parts), limits.BIRTH_COMPONENTS, "components", "birth components")
    components = _each(
        keys,
        "components",
        lambda c: Categorical(c["pmf"]) if "pmf" in c else Gaussian(c["mean"], c["cov"]),
    )
    if keys["kind"] == "mbm01":
        return MBM01Birth(components, [(s["components"], s["weight"]) for s in keys["subsets"]])
    weights = [part[_COMPONENT_WEIGHTS[keys["kind"]]] for part in parts]
    return _CLASSES[keys["kind"]](components, weights)


def _restored(document: dict[str, Any]) -> dict[str, Any]:
    """`document` with the axes that MATLAB drops put back.

    The scans of several sensors are left empty, since it takes the finished model to read them.
    """
    model = document.get("model")
    if not isinstance(model, dict):
        return document
    finite = model.get("kind") == "finite"
    n = len(listed(model.get("transition" if finite else "Q" if "motion" in model else "F")))
    m = len(listed(model.get("R")))

    def birth(keys: Any) -> Any:
        components = each(mean=listed, cov=(n, n), pmf=listed)
        return restore_keys(keys, components=components, subsets=each(components=listed))

    def scans(steps: Any) -> Any:
        limits.require_at_most(len(listed(steps)), limits.STEPS, "scans", "steps")
        if model.get("kind") == "multi_sensor":
            return []
        return [_scan(measurements, None if finite else m) for measurements in listed(steps)]

    def clutter(keys: Any) -> Any:
        return restore_keys(keys, low=listed, high=listed, intensity=listed)

    def sensor(keys: Any) -> Any:
        size = len(listed(keys.get("R"))) if isinstance(keys, dict) else None
        return restore_keys(keys, H=(size, n), R=(size, size), clutter=clutter)

    shapes: dict[str, Any] = {
        **dict.fromkeys(("F", "Q", "transition"), (n, n)),
        "H": (m, n),
        "R": (m, m),
        "emission": (n, None),
        "clutter": clutter,
        "sensors": lambda sensors: [sensor(keys) for keys in listed(sensors)],
        "birth": birth,
    }
    return restore_keys(
        document,
        model=lambda keys: restore_keys(keys, **shapes, overrides=each(**shapes, steps=listed)),
        scans=scans,
        queries=each(visits=each(low=listed, high=listed, states=listed)),
        points=each(state=() if finite else listed),
    )


def _scan(measurements: Any, size: int | None) -> Any:
    """One scan as a list of measurements of this `size`, or of cells if `size` is `None`."""
    items = listed(measurements)
    limits.require_at_most(len(items), limits.SCAN_MEASUREMENTS, "scans", "measurements")
    if size is None:
        return [z[0] if isinstance(z, list) and len(z) == 1 else z for z in items]
    if size > 1 and items and not isinstance(items[0], list):
        return [items]
    return [listed(measurement) for measurement in items]


def _sensor_scans(steps: Any, model: MultiSensorModel) -> list[Any]:
    """The scans by step and sensor. With one sensor, MATLAB drops the sensors' axis too."""
    restored = []
    for step, scans in enumerate(listed(steps), 1):
        sizes = [sensor.measurement_size for sensor in model.at(step).sensors]
        if len(sizes) == 1 and depth(scans) < 3:
            wrapped = depth(scans) and len(scans) == 1 and isinstance(scans[0], list | None)
            scans = scans if wrapped else [scans]
        if not isinstance(scans, list) or len(scans) != len(sizes):
            raise wrong_count(f"scans[{step}]", len(sizes), scans)
        pairs = zip(scans, sizes, strict=True)
        restored.append([None if scan is None else _scan(scan, size) for scan, size in pairs])
    return restored


def scenario_to_dict(scenario: Scenario) -> dict[str, Any]:
    """Give a scenario's JSON form, which `write_scenario` writes.

    Parameters
    ----------
    scenario
        The scenario to convert.

    Returns
    -------
    dict
        The keys of `settraj.scenario/1`. Every axis is written out, and whole numbers are integers.

    Raises
    ------
    UnsupportedError
        If its model is a `CallableModel`, which has no file form.

    Examples
    --------
    >>> st.scenario_to_dict(st.bundled_scenario("crossing"))["model"]["kind"]
    'linear_gaussian'
    """
    if scenario.model.kind == "callable":
        raise UnsupportedError(
            "a CallableModel has no file form; it can only be simulated, or sampled by importance "
            "sampling and SMC"
        )
    optional = ("queries", "points", "about")
    keys = _document(scenario)
    keys |= {key: _as_integers(value) for key, value in keys.items() if key != "about"}
    return {"format": FORMAT, **{k: v for k, v in keys.items() if v or k not in optional}}


def _as_integers(value: Any) -> Any:
    """`value` with each whole float as an integer.

    People, MATLAB and JavaScript write 1 for 1.0. We do too, to test that a tracker can read it.
    """
    if isinstance(value, dict):
        return {key: _as_integers(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_as_integers(item) for item in value]
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) < 2**31
    return int(value) if is_whole else value


def _document(value: Any, key: str = "") -> Any:
    """The JSON form of any part of a scenario, which stands under `key`."""
    if key == "birth":
        return _birth_document(value)
    if isinstance(value, tuple):
        return None if key == "overrides" and not value else [_document(item) for item in value]
    if isinstance(value, Override):
        changes = {_key(name, item): _document(item, name) for name, item in value.changes.items()}
        return {"steps": list(value.steps), **changes}
    if not isinstance(value, Record):
        return documents.plain(value)
    if isinstance(value, MotionFunction | SensorFunction):
        raise UnsupportedError("a model with a Python function in it has no file form")
    names = ["kind", *(field.name for field in dataclasses.fields(value))]  # type: ignore[arg-type]
    parts = {name: getattr(value, name, None) for name in names}
    keys = {_key(name, part): _document(part, name) for name, part in parts.items()}
    if isinstance(value, Visit) and value.low is not None:
        for name in ("low", "high"):
            keys[name] = [None if math.isinf(bound) else bound for bound in keys[name]]
    if isinstance(value, UniformClutter) and not value.everywhere:
        del keys["everywhere"]
    return {name: item for name, item in keys.items() if item is not None}


def _key(name: str, value: Any) -> str:
    """A field's key in a file, where a nonlinear `F` is a `motion`."""
    return "motion" if name == "F" and isinstance(value, Record) else name


def _birth_document(birth: Birth) -> dict[str, Any]:
    document = {"kind": birth.kind, "components": _document(birth.components)}
    if birth.kind == "mbm01":
        subsets = [{"components": list(s), "weight": w} for s, w in birth.subsets.items()]
        return document | {"subsets": subsets}
    for component, weight in zip(document["components"], birth.expected_counts(), strict=True):
        component[_COMPONENT_WEIGHTS[birth.kind]] = float(weight)
    return document
