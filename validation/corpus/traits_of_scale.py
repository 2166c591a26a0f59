"""Traits of the numbers themselves: their units, their origin, and how they are written."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from settraj.base.arrays import Floats
from settraj.model.births import Gaussian
from settraj.model.clutter import UniformClutter
from settraj.model.scenario import Scenario
from validation.corpus.trait import Edit, TraitGroup, afterwards
from validation.scenarios.drafting import Draft
from validation.scenarios.transforms import in_other_units, model_with, shifted, with_each_scan


def _units(state: list[float], measurement: list[float]) -> Callable[[Scenario], Scenario]:
    """A change of units by these factors, which repeat along the axes."""

    def change(scenario: Scenario) -> Scenario:
        factors = np.resize(state, scenario.model.state_size), np.array(measurement)
        return in_other_units(scenario, *factors)

    return change


def moved_by(east: float, north: float) -> Edit:
    """An edit that moves the whole scenario along its first two position axes."""

    def edit(draft: Draft) -> None:
        offset = np.zeros(draft.n)
        offset[0] = east
        offset[2:3] = north * (draft.n % 2 == 0)
        draft.fields["F"] = draft.steady_motion()
        draft.finish.append(lambda scenario: shifted(scenario, offset))

    return edit


def _whole_numbers(draft: Draft) -> None:
    """Makes every matrix, mean and measurement whole, so that JSON holds them as integers."""

    def covariance(size: int) -> Floats:
        root = np.tril(draft.rng.integers(-1, 2, (size, size)), -1) + np.eye(size)
        return root @ root.T + np.eye(size)

    def whole(box: UniformClutter) -> UniformClutter:
        return replace(box, rate=np.ceil(box.rate), low=np.floor(box.low), high=np.ceil(box.high))

    def rounded(scenario: Scenario) -> Scenario:
        model = model_with(scenario, clutter=whole)
        return with_each_scan(scenario, lambda scan: np.round(scan.measurements) + 0.0, model=model)

    draft.fields |= {key: np.round(draft.fields[key]) + 0.0 for key in "FH"}
    draft.fields |= {"Q": covariance(draft.n), "R": covariance(draft.m)}
    draft.components = [
        Gaussian(np.round(c.mean) + 0.0, covariance(draft.n)) for c in draft.components
    ]
    draft.finish.append(rounded)


def whole_births(draft: Draft) -> None:
    """Gives the birth components whole means, and one whole, diagonal covariance."""
    cov = np.diag(draft.rng.integers(1, 4, draft.n))
    draft.components = [Gaussian(np.round(c.mean) + 0.0, cov) for c in draft.components]


scale = TraitGroup("scale", "units")
for name, factor in (("small", 2**-7), ("large", 2**7), ("tiny", 2**-27), ("huge", 2**27)):
    scale.add(
        f"units-{name}", f"{name} units", afterwards(_units([factor], [factor])), sizes=(4, 2)
    )
scale.add(
    "units",
    "axes in very different units",
    sizes=(4, 2),
    alone=True,
    equivalent=("in other units", _units([1024, 1 / 128], [1024, 1 / 128])),
)
scale.add("negative", "only negative coordinates", moved_by(-90, -60))
scale.add("map", "map coordinates", moved_by(5.3e6, -4.1e5), sizes=(4, 2))
scale.add("whole-numbers", "whole numbers, written as integers", _whole_numbers)
scale.add("whole-births", "births written as integers", whole_births, keys="birth")

GROUPS = (scale,)
