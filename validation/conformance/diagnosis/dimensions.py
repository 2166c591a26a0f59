"""Whether a tracker fails only in some dimensions, as when an array loses an axis of length 1."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from settraj.base.arrays import Floats
from settraj.model.births import Gaussian
from settraj.model.clutter import UniformClutter
from settraj.model.scenario import Scenario
from validation.conformance.shrinking import with_fewer_dimensions
from validation.scenarios.transforms import model_with, on_each_component

_BY_CHANCE = 0.01
_SHAPES: dict[str, Callable[[int, int], bool]] = {
    "measurements of one dimension": lambda n, m: m == 1,
    "measurements of several dimensions": lambda n, m: m > 1,
    "measurements of three or more dimensions": lambda n, m: m > 2,
    "a state of one dimension": lambda n, m: n == 1,
    "a state of several dimensions": lambda n, m: n > 1,
    "a state of three or more dimensions": lambda n, m: n > 2,
    "a state and a measurement of equal sizes": lambda n, m: n == m,
    "a state and a measurement of unequal sizes": lambda n, m: n != m,
}
"""Kinds of case, by the sizes n of the state and m of a measurement."""


class Dimensions(NamedTuple):
    """A `shape` that every failed case has, with three counts of cases.

    They are those that `failed`, those `having` the shape, and the `others`, which all passed.
    """

    shape: str
    failed: int
    having: int
    others: int

    def sentence(self) -> str:
        return (
            f"Among the cases of the equations, only those with {self.shape} fail: {self.failed} "
            f"of {self.having} such cases, and none of the {self.others} others."
        )


def _has(shape: str, scenario: Scenario) -> bool:
    return _SHAPES[shape](scenario.model.state_size, scenario.model.sensors[0].measurement_size)


def _widened(scenario: Scenario, is_measured: bool) -> Scenario:
    """The scenario with one more axis, which is independent and hardly changes any weight."""

    def cornered(corner: float, rows: int = 1) -> Callable[[Floats], Floats]:
        def padded(matrix: Floats) -> Floats:
            wider = np.pad(matrix, ((0, rows), (0, 1)))
            wider[-1, -1] = corner
            return wider

        return padded

    def box(old: UniformClutter) -> UniformClutter:  # its density is the likelihood's on that axis
        return replace(old, low=np.append(old.low, -1.3), high=np.append(old.high, 1.3))

    birth = on_each_component(lambda c: Gaussian(np.append(c.mean, 0), cornered(0.1)(c.cov)))
    changes = {
        "F": cornered(0.9),
        "Q": cornered(0.02),
        "H": cornered(is_measured, int(is_measured)),
    }
    if not is_measured:
        model = model_with(scenario, birth=birth, **changes)
        return scenario.replace(model=model, queries=(), points=())
    model = model_with(scenario, birth=birth, R=cornered(1.0), clutter=box, **changes)
    scans = [np.pad(scan, ((0, 0), (0, 1)), constant_values=0.1) for scan in scenario.scans]
    return Scenario(scenario.name, model, scans)


def _reshaped(scenario: Scenario) -> Iterator[Scenario]:
    """The scenario with an axis removed, or with one added."""
    yield from with_fewer_dimensions(scenario)
    if scenario.model.state_size < 16:
        yield from (_widened(scenario, is_measured) for is_measured in (True, False))


def dimensions(
    failed: Sequence[Scenario],
    passed: Sequence[Scenario],
    smallest: Scenario,
    passes: Callable[[Scenario], bool | None],
) -> Dimensions | None:
    """The shape that sets the `failed` cases apart from the `passed`, if it is not by chance.

    The cases of one shape may have something else in common. So the `smallest` failure must also
    pass once an axis is added or removed to give it another shape.
    """
    if any(scenario.model.kind != "linear_gaussian" for scenario in failed):
        return None
    passed = [scenario for scenario in passed if scenario.model.kind == "linear_gaussian"]
    found, count = [], len(failed)
    for shape in _SHAPES:
        if all(_has(shape, scenario) for scenario in (*failed, smallest)):
            others = sum(not _has(shape, scenario) for scenario in passed)
            found.append(Dimensions(shape, count, count + len(passed) - others, others))
    best = max(found, key=lambda each: each.others, default=None)
    orders = math.comb(count + len(passed), count)
    if best is None or math.comb(best.having, count) / orders > _BY_CHANCE:
        return None
    verdicts = {passes(other) for other in _reshaped(smallest) if not _has(best.shape, other)}
    return best if True in verdicts and False not in verdicts else None
