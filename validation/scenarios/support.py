"""What a scenario asks of a tracker, and what a tracker says that it supports."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from exact.engines.planning.counting import LARGEST, count_hypotheses
from settraj.answers.keys import suggestion
from settraj.base import validate
from settraj.base.errors import ImpossibleMeasurementsError, InputError
from settraj.model import normal
from settraj.model.births import MBM01Birth, MultiBernoulliBirth, PoissonBirth
from settraj.model.models import MultiSensorModel
from settraj.model.scenario import Scenario
from validation.scenarios.transforms import mapped

MODELS = ("linear_gaussian", "finite")
"""The kinds of model that a tracker gets unless it asks for others."""
ALL_MODELS = (*MODELS, "multi_sensor")
BIRTHS = ("multi_bernoulli", "mbm01", "poisson", "known")
"""`known` targets all exist at step 1, and no others are born."""
FEATURES = {
    "overrides": "a model that changes between steps, apart from known targets",
    "certainty": "a survival or detection probability of exactly 0 or 1",
    "zero-clutter": "a measurement where the clutter intensity is 0",
    "singular": "a singular Q or birth covariance",
    "empty-scans": "a scan with no measurements",
    "badly-scaled": "standard deviations far from 1, or coordinates far from the origin",
    "large": "over about 50,000 hypotheses in MBM01 form",
    "silence": "a sensor that is silent at a step",
}
LARGE = 50_000
_KINDS = {MultiBernoulliBirth: "multi_bernoulli", MBM01Birth: "mbm01", PoissonBirth: "poisson"}


def model_kind(scenario: Scenario) -> str:
    return (
        "multi_sensor"
        if isinstance(scenario.model, MultiSensorModel)
        else MODELS[scenario.is_finite]
    )


def birth_kind(scenario: Scenario) -> str:
    return _KINDS[type(scenario.model.birth)] if scenario.model.birth.components else "known"


def birth_kinds(scenario: Scenario) -> set[str]:
    """The kinds of birth that a tracker must take, those of the overrides included."""
    if (kind := birth_kind(scenario)) == "known":
        return {kind}
    return {kind, *(_KINDS[type(model.birth)] for model in scenario.models())}


def _as_bernoullis(birth: Any) -> Any:
    if not isinstance(birth, PoissonBirth):
        return birth
    return MultiBernoulliBirth(birth.components, [0.5] * len(birth.components))


@lru_cache(1024)
def peak_hypotheses(scenario: Scenario) -> int:
    """About how many hypotheses an MBM01 filter would list at its fullest step.

    A Poisson component counts as one Bernoulli, or as a new target for each measurement.
    """
    load = 1
    if scenario.has_poisson_birth:
        load = 2 ** sum(scenario.scan_sizes)
        scenario = scenario.replace(model=mapped(scenario, birth=_as_bernoullis))
    counts = []
    with suppress(ImpossibleMeasurementsError):
        counts += [max(count.predicted, count.updated) for count in count_hypotheses(scenario)]
        load = load if len(counts) == scenario.steps else LARGEST
    return max([load, *counts])


def difficulty(scenario: Scenario) -> int:
    """The load, but above `LARGE` for a crowd too: trying every tuple would never end."""
    crowd = max(len(scenario.labels()), *scenario.scan_sizes) > 100
    return max(peak_hypotheses(scenario), crowd * (LARGE + 1))


def _is_badly_scaled(models: Any) -> bool:
    components = [component for model in models for component in model.birth.components]
    sensors = np.sqrt(
        [
            x
            for model in models
            for s in model.sensors
            for x in np.diag(s.R)[: None if s.is_linear else 1]
        ]
    )
    deviations = np.sqrt([x for c in components for x in np.diag(c.cov) if x] or [1.0])
    distance = max((np.abs(component.mean).max() for component in components), default=0.0)
    return bool(
        min(sensors.min(), deviations.min()) < 1e-3
        or max(sensors.max(), deviations.max()) > 1e3
        or max(distance, deviations.max()) > 1e3 * sensors.min()
    )


def features(scenario: Scenario) -> set[str]:
    """The `FEATURES` that the scenario has."""
    models: Any = scenario.models()
    covariances = (
        []
        if scenario.is_finite
        else [c for m in set(models) for c in (m.Q, *(b.cov for b in m.birth.components))]
    )
    present = {
        "overrides": any(
            set(o.changes) != {"birth"} or birth_kind(scenario) != "known"
            for o in scenario.model.overrides
        ),
        "certainty": any(
            np.isin([m.p_survival, s.p_detection], (0, 1)).any() for m in models for s in m.sensors
        ),
        "zero-clutter": any(
            np.isneginf(scan.log_clutter()).any() for scan in scenario.all_sensor_scans
        ),
        "singular": any(map(normal.is_singular, covariances)),
        "empty-scans": any(
            not scan.is_silent and not scan.size for scan in scenario.all_sensor_scans
        ),
        "badly-scaled": not scenario.is_finite and _is_badly_scaled(models),
        "large": peak_hypotheses(scenario) > LARGE,
        "silence": any(scan.is_silent for scan in scenario.all_sensor_scans),
    }
    return {name for name, found in present.items() if found}


@dataclass(frozen=True)
class Support:
    """The cases that a tracker can take. `without` names `FEATURES`; a size of `None` is any."""

    models: Collection[str] = MODELS
    births: Collection[str] = BIRTHS
    without: Collection[str] = ()
    max_steps: int | None = None
    max_measurements: int | None = None
    max_components: int | None = None
    state_size: int | None = None
    measurement_size: int | None = None
    max_sensors: int | None = None

    def __post_init__(self) -> None:
        for key, known in (
            ("models", ALL_MODELS),
            ("births", BIRTHS),
            ("without", tuple(FEATURES)),
        ):
            value = getattr(self, key)
            if value is known:  # the default itself, by which a filter knows to choose its births
                continue
            names = [
                name.strip() for name in (value.split(",") if isinstance(value, str) else value)
            ]
            for name in set(names) - set(known):
                raise InputError(f"{key}: unknown name {name!r}{suggestion(name, known)}")
            object.__setattr__(self, key, tuple(name for name in known if name in names))
        if not self.models or not self.births:
            raise InputError("models and births must each name at least one kind")
        for key in (
            "max_steps",
            "max_measurements",
            "max_components",
            "state_size",
            "measurement_size",
            "max_sensors",
        ):
            if getattr(self, key) is not None:
                validate.whole(getattr(self, key), key, 1, 16 if key.endswith("size") else None)

    def admits(self, scenario: Scenario) -> bool:
        """Whether the scenario keeps to every restriction."""
        model = scenario.model
        sizes = (
            (scenario.steps, self.max_steps),
            (sum(scenario.scan_sizes), self.max_measurements),
            (max(len(m.birth.components) for m in scenario.models()), self.max_components),
            (len(model.sensors), self.max_sensors),
        )
        return (
            model_kind(scenario) in self.models
            and birth_kinds(scenario) <= set(self.births)
            and all(most is None or size <= most for size, most in sizes)
            and self.state_size in (None, model.state_size)
            and all(self.measurement_size in (None, s.measurement_size) for s in model.sensors)
            and not (self.without and features(scenario) & set(self.without))
        )
