"""What a failure needs: take one part of the scenario out of play, and see if it goes away."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from settraj.base.arrays import Floats
from settraj.base.errors import SettrajError
from settraj.model.births import Birth, Gaussian
from settraj.model.models import Override
from settraj.model.motions import CoordinatedTurn
from settraj.model.scans import SensorScan
from settraj.model.scenario import Scenario
from validation.scenarios.support import birth_kind
from validation.scenarios.transforms import (
    gaussian_sensor,
    in_other_units,
    model_with,
    on_each_component,
    shifted,
    with_each_scan,
)

Change = Callable[[Scenario], Scenario]


def _with(**changes: Callable[[Any], Any]) -> Change:
    """The change that applies a function to each named field of the model."""
    return lambda scenario: scenario.replace(model=model_with(scenario, **changes))


def _nearly_certain(key: str) -> Change:
    """The change that takes a probability so near 1 that no answer can tell."""
    return _with(**{key: partial(np.maximum, 1 - 1e-9)})


def _diagonal(cov: Floats) -> Floats:
    return np.diag(np.diag(cov))


_diagonal_birth = on_each_component(lambda c: Gaussian(c.mean, _diagonal(c.cov)))


def _only_first_births(scenario: Scenario) -> Scenario:
    birth, later = scenario.model.birth, range(2, scenario.steps + 1)
    if not later or not birth.components:
        return scenario
    overrides = (*scenario.model.overrides, Override(later, birth=birth.select([])))
    return scenario.replace(model=replace(scenario.model, overrides=overrides))


def _one_component(birth: Birth) -> Birth:
    return birth.select([len(birth.components)]) if len(birth.components) > 1 else birth


def _unchanging(scenario: Scenario) -> Scenario:
    """The last step's model at every step. Known targets keep the override that brings them."""
    model, known = scenario.model, birth_kind(scenario) == "known"
    kept = [o for o in model.overrides if known and set(o.changes) == {"birth"}]
    if len(kept) == len(model.overrides):
        return scenario
    last = model.at(scenario.steps)
    birth = last.birth if last.birth.components and not known else model.birth
    return scenario.replace(model=replace(last, birth=birth, overrides=tuple(kept)))


def _in_plain_units(scenario: Scenario) -> Scenario:
    """The scenario with its first birth near the origin, and standard deviations near 1."""
    model = scenario.model.at(1)
    if model.is_finite or not model.birth.components:
        return scenario
    first = model.birth.components[0]
    deviations = np.sqrt(np.diag(first.cov + model.motion.Q)), np.sqrt(np.diag(model.sensors[0].R))
    powers = [np.round(np.log2(np.where(d > 0, d, 1.0)) / 6) * 6 for d in deviations]
    with suppress(SettrajError):
        scenario = shifted(scenario, -first.mean * (np.abs(first.mean) > 30 * 2 ** powers[0]))
    return in_other_units(scenario, *(2.0**-power for power in powers))


def _inexact(scenario: Scenario) -> Scenario:
    """The scenario nudged, so that no number is whole and no two measurements are equal."""
    rng = np.random.default_rng(0)

    def nudged(value: Floats, unit: Floats) -> Floats:
        return value + 1e-3 * unit * rng.uniform(0.3, 1, np.shape(value))

    def measurements(scan: SensorScan) -> Floats:
        return nudged(scan.measurements, np.sqrt(np.diag(gaussian_sensor(scan).R)))

    def component(c: Gaussian) -> Gaussian:
        return Gaussian(nudged(c.mean, np.sqrt(np.diag(c.cov)) + 1e-9), 1.0003 * c.cov)

    def scaled(value: Any) -> Any:
        is_turn = isinstance(value, CoordinatedTurn)
        return CoordinatedTurn(1.0000003 * value.dt) if is_turn else 1.0000003 * value

    changes = dict.fromkeys("QHRF", scaled)
    model = model_with(scenario, birth=on_each_component(component), **changes)
    return with_each_scan(scenario, measurements, model=model)


def _only_first_measurements(scenario: Scenario) -> Scenario:
    return with_each_scan(scenario, lambda scan: scan.measurements[:1])


def _only_the_first_sensor(scenario: Scenario) -> Scenario:
    if len(scenario.model.sensors) == 1:
        return scenario
    model = model_with(scenario, sensors=lambda sensors: sensors[:1])
    return scenario.replace(model=model, scans=[scans[:1] for scans in scenario.scans])


_OF_ANY_STAGE: dict[str, Change] = {
    "an override": _unchanging,
    "the units or the origin": _in_plain_units,
    "whole or equal numbers": _inexact,
    "a second sensor": _only_the_first_sensor,
    "correlation": _with(Q=_diagonal, R=_diagonal, birth=_diagonal_birth),
}
"""Things that a failure may depend on, each with the change that takes it out of a scenario."""
_OF_ONE_STAGE: dict[str, Change] = {
    "a second step": lambda scenario: scenario.up_to(1),
    "a second measurement": _only_first_measurements,
    "a second birth component": _with(birth=_one_component),
    "deaths": _nearly_certain("p_survival"),
    "missed detections": _nearly_certain("p_detection"),
    "motion": _with(
        F=lambda F: CoordinatedTurn(0) if isinstance(F, CoordinatedTurn) else np.eye(len(F))
    ),
    "births after step 1": _only_first_births,
}
"""More of them, which add nothing once the Gaussian that is wrong has been named."""


def needs(
    scenario: Scenario, passes: Callable[[Scenario], bool | None], is_located: bool
) -> Iterator[str]:
    """The things without any one of which the tracker passes the failing `scenario`.

    `passes` runs the tracker, and gives `None` for a scenario that it cannot be given.
    """
    for name, change in (_OF_ANY_STAGE if is_located else _OF_ANY_STAGE | _OF_ONE_STAGE).items():
        try:
            neutral = change(scenario)
        except (SettrajError, AttributeError, TypeError):  # a finite model has no such part
            continue
        if neutral != scenario and passes(neutral):
            yield name
