"""A scenario: a model, the scans that were observed, and the questions to answer."""

import dataclasses
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from settraj.base import limits, validate
from settraj.base.arrays import Ints
from settraj.base.errors import InputError, within
from settraj.base.records import FrozenDict, Record
from settraj.model.by_sensor import checked_scans, sensor_scans_of, step_scans
from settraj.model.callables import CallableModel
from settraj.model.models import Model
from settraj.model.regions import Point, Region
from settraj.model.scans import SensorScan


@dataclass(frozen=True, eq=False, init=False)
class Scenario(Record):
    """A model, the scans that were observed, and the questions to answer.

    Nothing exists before step 1.

    Parameters
    ----------
    name
        A name for reports.
    model
        The model.
    scans
        `scans[k - 1]` holds the measurements of step k: an array (measurements, m), or in a finite
        model a list of cells counted from 1. With a `MultiSensorModel` it is a tuple of such scans,
        one for each sensor, with `None` for a silent one. `sensor_scans` reads both forms.
    queries
        The regions whose probabilities are wanted.
    points
        Where the intensity of targets is wanted.
    about
        Free-form provenance, which does not affect the posterior.
    """

    name: str
    model: Model
    scans: tuple[Any, ...]
    queries: tuple[Region, ...]
    points: tuple[Point, ...]
    about: Mapping[str, Any] = field(compare=False)

    def __init__(
        self,
        name: str,
        model: Model | CallableModel,
        scans: Iterable[Any],
        queries: Iterable[Region] = (),
        points: Iterable[Point] = (),
        about: Mapping[str, Any] | None = None,
    ) -> None:
        listed = list(scans)
        limits.require_at_most(len(listed), limits.STEPS, "scans", "steps")
        self._set(name=name, model=model)
        self._set(
            scans=tuple(
                checked_scans(s, self.model.at(k), f"scans[{k}]") for k, s in enumerate(listed, 1)
            ),
            queries=tuple(queries),
            points=tuple(points),
            about=FrozenDict(about or {}),
        )
        limits.require_at_most(len(self.queries), limits.QUERIES, "queries", "queries")
        limits.require_at_most(len(self.points), limits.QUERIES, "points", "points")
        names = [query.name for query in self.queries]
        for position, query in enumerate(self.queries, 1):
            if query.name in names[: position - 1]:
                raise InputError(f"queries[{position}].name: {query.name!r} is used twice")
            with within(f"queries[{position}]"):
                self.check_region(query)
        for position, point in enumerate(self.points, 1):
            with within(f"points[{position}]"):
                self.check_step(point.step)
                self.check_state(point.state)

    def __hash__(self) -> int:
        """By the name and the measurements alone, since a scenario is a key of many caches."""
        scans = (scan.measurements + 0.0 for scan in self.all_sensor_scans)  # -0.0 equals 0.0
        return hash((self.name, *(scan.tobytes() for scan in scans)))

    @property
    def steps(self) -> int:
        """The number of scans."""
        return len(self.scans)

    def models(self) -> tuple[Model, ...]:
        """The model in force at each step."""
        return tuple(self.model.at(step) for step in range(1, self.steps + 1))

    def sensor_scans(self, step: int) -> tuple[SensorScan, ...]:
        """Each sensor in force at `step`, with its scan. A model with one sensor gives one."""
        count = len(self.model.sensors)
        return self.all_sensor_scans[(step - 1) * count : step * count]

    @cached_property
    def all_sensor_scans(self) -> tuple[SensorScan, ...]:
        """The `sensor_scans` of every step in turn."""
        steps = enumerate(self.scans, 1)
        return tuple(scan for k, scans in steps for scan in sensor_scans_of(self.model, k, scans))

    @cached_property
    def scan_sizes(self) -> tuple[int, ...]:
        """The number of measurements at each step, over all sensors."""
        steps = range(1, self.steps + 1)
        return tuple(sum(scan.size for scan in self.sensor_scans(step)) for step in steps)

    @property
    def is_finite(self) -> bool:
        """Whether the model is a `FiniteModel`."""
        return self.model.is_finite

    @property
    def has_poisson_birth(self) -> bool:
        """Whether the birth is Poisson at any step."""
        return any(model.birth.is_poisson for model in self.models())

    def labels(self) -> list[tuple[int, int]]:
        """Every (birth step, component), in that order."""
        births = enumerate((model.birth for model in self.models()), 1)
        return [(k, c + 1) for k, birth in births for c in range(len(birth.components))]

    def label_numbers(self, start: Ints, component: Ints) -> Ints:
        """The positions of these labels in `labels()`."""
        firsts = np.cumsum([0, *(len(model.birth.components) for model in self.models())])
        return firsts[start - 1] + component - 1

    def with_scans(self, scans: Iterable[Any]) -> "Scenario":
        """The same model on other scans. Queries and points past their end are dropped."""
        listed = list(scans)
        queries = [q for q in self.queries if all(v.step <= len(listed) for v in q.visits)]
        points = [point for point in self.points if point.step <= len(listed)]
        return Scenario(self.name, self.model, listed, queries, points, self.about)

    def with_sensor_scans(self, scans: Iterable[Any]) -> "Scenario":
        """`with_scans` for any kind of model, from a flat list: a scan for each step and sensor."""
        listed, count = list(scans), len(self.model.sensors)
        steps = (listed[first : first + count] for first in range(0, len(listed), count))
        return self.with_scans(step_scans(self.model, step) for step in steps)

    # Older names, which keep working.
    looks, with_looks = sensor_scans, with_sensor_scans
    all_looks = property(lambda self: self.all_sensor_scans)

    def up_to(self, step: int) -> "Scenario":
        """What is known once the first `step` scans are in."""
        return self if step >= self.steps else self.with_scans(self.scans[:step])

    def replace(self, **changes: Any) -> "Scenario":
        """A copy with some fields changed."""
        return dataclasses.replace(self, **changes)

    def require_scans(self) -> None:
        """A scenario with no steps only holds a model, for `simulate` or for other scans."""
        if not self.scans:
            raise InputError("scans: there are no steps; write [[]] for one empty scan")

    def check_step(self, step: int) -> None:
        """Raise an `InputError` unless `step` is one of this scenario's."""
        validate.whole(step, "step", 1, self.steps or limits.STEPS)

    def check_state(self, state: Any, key: str = "state") -> None:
        """Raise an `InputError` that names `key` unless `state` is a state of the model."""
        if self.model.is_finite:
            validate.whole(state, key, 1, self.model.state_size)
        else:
            validate.finite(state, key, (self.model.state_size,))

    def check_region(self, region: Region) -> None:
        """Raise an `InputError` unless each visit fits this scenario's steps and states."""
        finite = self.model.is_finite
        for position, visit in enumerate(region.visits, 1):
            with within(f"visits[{position}]"):
                self.check_step(visit.step)
                if visit.low is not None:
                    if finite:
                        raise InputError("low: a finite model takes states, not a box")
                    validate.shaped(visit.low, "low", (self.model.state_size,))
                if visit.states is not None and not finite:
                    raise InputError("states: a linear-Gaussian model takes low and high")
                for state in visit.states or ():
                    self.check_state(state, "states")
