"""Faults in which the tracker runs a correct filter on the wrong model.

Each function gives the model fields that the tracker believes at a step.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from settraj.base.arrays import Floats
from settraj.base.errors import LimitError
from settraj.base.logarithms import log
from settraj.model.births import Gaussian, MBM01Birth, MultiBernoulliBirth, PoissonBirth
from settraj.model.clutter import UniformClutter
from settraj.model.models import FiniteModel, LinearGaussianModel, MultiSensorModel, Override
from settraj.model.scans import SensorScan
from settraj.model.scenario import Scenario

Changes = dict[str, Any]
Hook = Callable[[Scenario, int], Changes]
_MOTION = ("F", "Q", "transition", "p_survival")


class SensorView:
    """A model with several sensors, as if it had only this one: the sensor's keys are its own."""

    def __init__(self, model: Any, sensor: Any) -> None:
        self._parts = sensor, model

    def __getattr__(self, key: str) -> Any:
        return getattr(self._parts[not hasattr(self._parts[0], key)], key)


def _for_each_sensor(model: Any, change: Callable[[Any, int], Changes]) -> Changes:
    """`change(model, place)` applied to each sensor that has the keys which it reads."""
    if not isinstance(model, MultiSensorModel):
        return change(model, 0)
    sensors, shared = [], Changes()
    for place, sensor in enumerate(model.sensors):
        try:
            changes = change(SensorView(model, sensor), place)
        except AttributeError:  # a radar has no H
            changes = {}
        shared |= {key: value for key, value in changes.items() if not hasattr(sensor, key)}
        sensors.append(replace(sensor, **{k: v for k, v in changes.items() if k not in shared}))
    return shared | {"sensors": sensors}


def at_each_step(change: Callable[[Any], Changes], kind: Any = object) -> Hook:
    """A hook from a function of the step's model, which applies only to models of `kind`."""
    return lambda scenario, k: (
        _for_each_sensor(scenario.model.at(k), lambda model, _: change(model))
        if isinstance(scenario.model, kind)
        else {}
    )


def gaussian(change: Callable[[Any], Changes]) -> Hook:
    return at_each_step(change, LinearGaussianModel | MultiSensorModel)


def finite(change: Callable[[Any], Changes]) -> Hook:
    return at_each_step(change, FiniteModel)


def thinned_birth(model: Any, keep: float | None = None) -> Changes:
    """Each newborn target is kept with this probability, by default that of survival."""
    birth, keep = model.birth, float(np.mean(model.p_survival)) if keep is None else keep
    if isinstance(birth, PoissonBirth):
        return {"birth": PoissonBirth(birth.components, birth.rates * keep)}
    if isinstance(birth, MultiBernoulliBirth):
        return {
            "birth": MultiBernoulliBirth(birth.components, np.minimum(birth.existence * keep, 1))
        }
    if max(map(len, birth.subsets)) > 10:
        raise LimitError("thinning this birth would list too many subsets")
    weights: dict[tuple[int, ...], float] = defaultdict(float)
    for subset, weight in birth.subsets.items():
        for size in range(len(subset) + 1):
            for kept in itertools.combinations(subset, size):
                weights[kept] += weight * keep**size * (1 - keep) ** (len(subset) - size)
    return {"birth": MBM01Birth(birth.components, {s: min(w, 1.0) for s, w in weights.items()})}


def independent_births(model: Any) -> Changes:
    existence = np.minimum(model.birth.expected_counts(), 1.0)
    return {"birth": MultiBernoulliBirth(model.birth.components, existence)}


def with_components(change: Callable[[Any, Gaussian], tuple[Floats, Floats]]) -> Hook:
    """`change(model, component)` gives the mean and covariance of each birth component."""

    def changed(model: Any) -> Changes:
        components = [Gaussian(*change(model, c)) for c in model.birth.components]
        weights = getattr(model.birth, fields(model.birth)[1].name)
        return {"birth": type(model.birth)(components, weights)}

    return gaussian(changed)


def with_birth_covariances(change: Callable[[Floats], Floats]) -> Hook:
    return with_components(lambda _, component: (component.mean, change(component.cov)))


def with_overrides(chosen: Callable[[Sequence[Override], int], Iterable[Override]]) -> Hook:
    """`chosen(overrides, step)` gives the entries that the tracker applies there, in order."""

    def changed(scenario: Scenario, step: int) -> Changes:
        model = scenario.model
        usual = {key: getattr(model, key) for o in model.overrides for key in o.changes}
        return usual | {k: v for o in chosen(model.overrides, step) for k, v in o.changes.items()}

    return changed


def key_not_overridden(key: str, first_step: int = 1) -> Hook:
    return lambda scenario, k: (
        {key: getattr(scenario.model, key)}
        if hasattr(scenario.model, key) and k >= first_step
        else {}
    )


def distinct(scan: SensorScan) -> Any:
    if not scan.size:
        return scan.scan
    return scan.measurements[np.sort(np.unique(scan.measurements, axis=0, return_index=True)[1])]


def open_box(model: Any) -> Changes:
    box = model.clutter
    inner = np.nextafter(box.low, np.inf), np.nextafter(box.high, -np.inf)
    return {"clutter": UniformClutter(box.rate, *inner)}


def empty_scans_skipped(scenario: Scenario, step: int) -> Changes:
    scans, off = scenario.sensor_scans(step), {"p_detection": 0.0, "clutter": None}
    return _for_each_sensor(scenario.model.at(step), lambda _, s: {} if scans[s].size else off)


def shifted_motion(offset: int) -> Hook:
    def changed(scenario: Scenario, step: int) -> Changes:
        other = scenario.model.at(min(max(step + offset, 1), scenario.steps))
        return {name: getattr(other, name) for name in _MOTION if hasattr(other, name)}

    return changed


def overrides_ignored(scenario: Scenario, step: int) -> Changes:
    names = (field.name for field in fields(scenario.model))
    return {
        name: getattr(scenario.model, name) for name in names if name not in ("overrides", "birth")
    }


def clipped_probabilities(model: Any) -> Changes:
    return {
        key: np.clip(getattr(model, key), 1e-3, 1 - 1e-3).tolist()
        for key in ("p_survival", "p_detection")
    }


def with_intensity(intensity: Callable[[UniformClutter, Floats], Floats | float]) -> Hook:
    """The tracker's κ is `intensity(clutter, true κ)`, while the rate in the evidence is right."""

    class Believed(UniformClutter):
        def log_intensity(self, scan: Floats) -> Floats:
            true = np.exp(super().log_intensity(scan))
            return log(np.broadcast_to(intensity(self, true), len(scan)))

    return gaussian(
        lambda model: {
            "clutter": Believed(model.clutter.rate, model.clutter.low, model.clutter.high)
        }
    )


def volume(sides: Floats) -> float:
    return abs(math.prod(sides)) or 1.0


def transposed_root(cov: Floats) -> Floats:
    root = np.linalg.cholesky(cov)
    return root.T @ root


def transposed_transition(model: Any) -> Changes:
    columns = model.transition.T + (model.transition.sum(axis=0) == 0)[:, None]
    return {"transition": columns / columns.sum(axis=1, keepdims=True)}
