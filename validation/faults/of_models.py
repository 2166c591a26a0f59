"""Faults in which the tracker runs a correct filter on the wrong model.

Each is a `Hook`: a function of the scenario and a step, which gives the fields of the model that
the tracker has wrong at that step. The catalogue says in words what each fault is.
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
from settraj.model.births import Gaussian, MBM01Birth, MultiBernoulliBirth
from settraj.model.clutter import UniformClutter
from settraj.model.models import Model, Override
from settraj.model.scans import SensorScan
from settraj.model.scenario import Scenario
from settraj.model.sensors import Sensor

Changes = dict[str, Any]
Hook = Callable[[Scenario, int], Changes]


class SensorView:
    """A model as if it had only this sensor, with the fields of both as its attributes.

    A fault can then read `view.R` beside `view.Q`, however many sensors the model has.
    """

    def __init__(self, model: Model, sensor: Sensor) -> None:
        self.model, self.sensor = model, sensor

    def __getattr__(self, key: str) -> Any:
        if key == "F" and not self.model.motion.is_linear:
            raise AttributeError("a nonlinear motion has no matrix F")
        return getattr(self.sensor if hasattr(self.sensor, key) else self.model, key)


def _for_each_sensor(model: Model, change: Callable[[SensorView, int], Changes]) -> Changes:
    """The changes to a model, from `change(view, index)` for each of its sensors."""
    if not model.is_multi_sensor:
        return change(SensorView(model, model.sensors[0]), 0)
    sensors, shared = [], Changes()
    for index, sensor in enumerate(model.sensors):
        try:
            changes = change(SensorView(model, sensor), index)
        except AttributeError:  # a radar has no H, and a turn no F
            changes = {}
        shared |= {key: value for key, value in changes.items() if not hasattr(sensor, key)}
        sensors.append(replace(sensor, **{k: v for k, v in changes.items() if k not in shared}))
    return shared | {"sensors": sensors}


def at_each_step(change: Callable[[SensorView], Changes]) -> Hook:
    """A hook that makes the same change to the model of every step, and to every sensor."""
    return lambda scenario, k: _for_each_sensor(scenario.model.at(k), lambda view, _: change(view))


def gaussian(change: Callable[[SensorView], Changes]) -> Hook:
    """A hook that changes a Gaussian model at every step, and leaves a finite one alone."""
    return at_each_step(lambda view: {} if view.is_finite else change(view))


def finite(change: Callable[[SensorView], Changes]) -> Hook:
    """A hook that changes a finite model at every step, and leaves a Gaussian one alone."""
    return at_each_step(lambda view: change(view) if view.is_finite else {})


def thinned_birth(model: SensorView, keep: float | None = None) -> Changes:
    """Each newborn target is kept with this probability, by default that of survival."""
    birth, keep = model.birth, float(np.mean(model.p_survival)) if keep is None else keep
    if birth.is_poisson:
        return {"birth": replace(birth, rates=birth.rates * keep)}
    if birth.kind == "multi_bernoulli":
        return {"birth": replace(birth, existence=np.minimum(birth.existence * keep, 1))}
    if max(map(len, birth.subsets)) > 10:
        raise LimitError("thinning this birth would list too many subsets")
    weights: dict[tuple[int, ...], float] = defaultdict(float)
    for subset, weight in birth.subsets.items():
        for size in range(len(subset) + 1):
            for kept in itertools.combinations(subset, size):
                weights[kept] += weight * keep**size * (1 - keep) ** (len(subset) - size)
    return {"birth": MBM01Birth(birth.components, {s: min(w, 1.0) for s, w in weights.items()})}


def independent_births(model: SensorView) -> Changes:
    existence = np.minimum(model.birth.expected_counts(), 1.0)
    return {"birth": MultiBernoulliBirth(model.birth.components, existence)}


def with_birth_components(change: Callable[[SensorView, Gaussian], tuple[Floats, Floats]]) -> Hook:
    """A hook in which `change(view, component)` gives each birth's mean and covariance."""

    def changed(model: SensorView) -> Changes:
        components = [Gaussian(*change(model, c)) for c in model.birth.components]
        return {"birth": replace(model.birth, components=components)}

    return gaussian(changed)


def with_birth_covariances(change: Callable[[Floats], Floats]) -> Hook:
    return with_birth_components(lambda _, component: (component.mean, change(component.cov)))


def with_overrides(chosen: Callable[[Sequence[Override], int], Iterable[Override]]) -> Hook:
    """A hook in which the tracker applies the overrides `chosen(overrides, step)`, in order."""

    def changed(scenario: Scenario, step: int) -> Changes:
        model = scenario.model
        usual = {key: getattr(model, key) for o in model.overrides for key in o.changes}
        return usual | {k: v for o in chosen(model.overrides, step) for k, v in o.changes.items()}

    return changed


def key_not_overridden(key: str, first_step: int = 1) -> Hook:
    """A hook in which the tracker ignores every override of `key`, from `first_step` on."""
    return lambda s, k: (
        {key: getattr(s.model, key)} if hasattr(s.model, key) and k >= first_step else {}
    )


def distinct(scan: SensorScan) -> Floats | None:
    """The scan with each repeated measurement kept only once."""
    if not scan.size:
        return scan.scan
    return scan.measurements[np.sort(np.unique(scan.measurements, axis=0, return_index=True)[1])]


def open_box(model: SensorView) -> Changes:
    """The clutter box without its edges."""
    box = model.clutter
    inner = np.nextafter(box.low, np.inf), np.nextafter(box.high, -np.inf)
    return {"clutter": UniformClutter(box.rate, *inner, box.everywhere)}


def empty_scans_skipped(scenario: Scenario, step: int) -> Changes:
    scans, off = scenario.sensor_scans(step), {"p_detection": 0.0, "clutter": None}
    return _for_each_sensor(scenario.model.at(step), lambda _, s: {} if scans[s].size else off)


def shifted_motion(offset: int) -> Hook:
    """A hook in which each step has the motion of the step `offset` later."""

    def changed(scenario: Scenario, step: int) -> Changes:
        other = scenario.model.at(min(max(step + offset, 1), scenario.steps))
        return {field.name: getattr(other, field.name) for field in fields(other.motion)}

    return changed


def overrides_ignored(scenario: Scenario, step: int) -> Changes:
    """Every field but the birth keeps its usual value. Known targets still need their override."""
    names = {field.name for field in fields(scenario.model)} - {"overrides", "birth"}
    return {name: getattr(scenario.model, name) for name in names}


def clipped_probabilities(model: SensorView) -> Changes:
    keys = "p_survival", "p_detection"
    return {key: np.clip(getattr(model, key), 1e-3, 1 - 1e-3).tolist() for key in keys}


def with_intensity(intensity: Callable[[UniformClutter, Floats], Floats | float]) -> Hook:
    """The tracker's κ is `intensity(clutter, true κ)`, while the rate in the evidence is right."""

    class Believed(UniformClutter):
        def log_intensity(self, scan: Floats) -> Floats:
            true = np.exp(super().log_intensity(scan))
            return log(np.broadcast_to(intensity(self, true), len(scan)))

    return gaussian(lambda model: {"clutter": Believed(**vars(model.clutter))})


def volume(sides: Floats) -> float:
    """The volume of a box with these sides, or 1 for a flat box, so that it can divide."""
    return abs(math.prod(sides)) or 1.0


def transposed_root(cov: Floats) -> Floats:
    """LᵀL, where the covariance is LLᵀ."""
    root = np.linalg.cholesky(cov)
    return root.T @ root


def transposed_transition(model: SensorView) -> Changes:
    """The transition matrix transposed, with its rows normalised again."""
    columns = model.transition.T + (model.transition.sum(axis=0) == 0)[:, None]
    return {"transition": columns / columns.sum(axis=1, keepdims=True)}
