"""What a failure needs: take one part of the scenario out of play, and see if it goes away."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from settraj.base.arrays import Floats
from settraj.base.errors import SettrajError
from settraj.model.births import NO_BIRTH, Gaussian, MBM01Birth
from settraj.model.models import Override
from settraj.model.scenario import Scenario
from validation.scenarios.support import birth_kind
from validation.scenarios.transforms import (
    in_other_units,
    mapped,
    shifted,
    with_components,
    with_each_scan,
)

Change = Callable[[Scenario], Scenario]


@dataclass(frozen=True)
class Need:
    """`ways` take it out of play, the cleanest first. `part` is where a tracker handles it."""

    name: str
    part: str
    ways: tuple[Change, ...]


def _with(**changes: Callable[[Any], Any]) -> Change:
    return lambda scenario: scenario.replace(model=mapped(scenario, **changes))


def _certain(key: str) -> tuple[Change, ...]:
    """Exactly 1 or, for a tracker that cannot take that, so near it that no answer can tell."""
    return tuple(
        _with(**{key: lambda p, to=to: np.maximum(p, to).tolist()}) for to in (1, 1 - 1e-9)
    )


def _diagonal(cov: Floats) -> Floats:
    return np.diag(np.diag(cov))


def _only_first_births(scenario: Scenario) -> Scenario:
    birth, later = scenario.model.birth, range(2, scenario.steps + 1)
    if not later or not birth.components:
        return scenario
    none = NO_BIRTH if isinstance(birth, MBM01Birth) else type(birth)([], [])
    overrides = (*scenario.model.overrides, Override(later, birth=none))
    return scenario.replace(model=replace(scenario.model, overrides=overrides))


def _one_component(birth: Any) -> Any:
    if isinstance(birth, MBM01Birth) or len(birth.components) < 2:
        return birth
    return type(birth)(birth.components[-1:], getattr(birth, fields(birth)[1].name)[-1:])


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
    """About the first birth, in units in which its deviations and the sensor's are near 1."""
    model: Any = scenario.model.at(1)
    first = next(iter(model.birth.components), None)
    if first is None:
        return scenario
    deviations = np.sqrt(np.diag(first.cov + model.Q)), np.sqrt(np.diag(model.sensors[0].R))
    powers = [np.round(np.log2(np.where(d > 0, d, 1.0)) / 6) * 6 for d in deviations]
    with suppress(SettrajError):
        scenario = shifted(scenario, -first.mean * (np.abs(first.mean) > 30 * 2 ** powers[0]))
    return in_other_units(scenario, *(2.0**-power for power in powers))


def _inexact(scenario: Scenario) -> Scenario:
    """No number is left whole, and no two measurements equal, though none moves by much."""
    rng = np.random.default_rng(0)

    def nudged(value: Floats, unit: Any) -> Floats:
        return value + 1e-3 * unit * rng.uniform(0.3, 1, np.shape(value))

    def component(c: Gaussian) -> Gaussian:
        return Gaussian(nudged(c.mean, np.sqrt(np.diag(c.cov)) + 1e-9), 1.0003 * c.cov)

    changes = dict.fromkeys("QHRF", lambda matrix: 1.0000003 * matrix)
    model = mapped(scenario, birth=with_components(component), **changes)
    return with_each_scan(scenario, lambda z, s: nudged(z, np.sqrt(np.diag(s.R))), model=model)


def _only_the_first_sensor(scenario: Scenario) -> Scenario:
    if len(scenario.model.sensors) == 1:
        return scenario
    model = mapped(scenario, sensors=lambda sensors: sensors[:1])
    return scenario.replace(model=model, scans=[scans[:1] for scans in scenario.scans])


def _thinned(factor: float) -> Change:
    return _with(clutter=lambda box: replace(box, rate=box.rate * factor))


NEEDS = (
    Need("an override", "overrides", (_unchanging,)),
    Need("the units or the origin", "numerics", (_in_plain_units,)),
    Need("whole or equal numbers", "input", (_inexact,)),
    Need("a second step", "motion", (lambda s: s.up_to(1),)),
    Need("a second measurement", "association", (lambda s: with_each_scan(s, lambda z, _: z[:1]),)),
    Need("a second sensor", "association", (_only_the_first_sensor,)),
    Need("a second birth component", "association", (_with(birth=_one_component),)),
    Need("survival", "survival", _certain("p_survival")),
    Need("detection", "detection", _certain("p_detection")),
    Need("clutter", "clutter", (_thinned(0), _thinned(1e-12))),
    Need(
        "motion",
        "motion",
        tuple(_with(F=lambda F: np.eye(len(F)), Q=lambda Q, f=f: f * Q) for f in (0, 1e-9)),  # type: ignore[misc]
    ),
    Need(
        "correlation",
        "sensor",
        (
            _with(
                Q=_diagonal,
                R=_diagonal,
                birth=with_components(lambda c: Gaussian(c.mean, _diagonal(c.cov))),
            ),
        ),
    ),
    Need("births after step 1", "birth", (_only_first_births,)),
)


def needs(scenario: Scenario, passes: Callable[[Scenario], bool | None]) -> Iterator[Need]:
    """Those without which the tracker `passes`. That gives `None` where it cannot be asked."""
    for need in NEEDS:
        for way in need.ways:
            try:
                neutral = way(scenario)
            except (SettrajError, AttributeError, TypeError):  # a finite model has no such part
                continue
            if (verdict := None if neutral == scenario else passes(neutral)) is not None:
                yield from [need] * verdict
                break
