"""Probes: regions that `verify` adds to a scenario's queries, placed where the targets are.

Counts and moments at single steps would miss a fault in how states join into paths. The probability
of a region that a path visits at two steps exposes it, even if the user asked for no region.
"""

from collections.abc import Callable, Iterator

import numpy as np

from settraj.answers.keys import Answers
from settraj.answers.scales import Scales, Spread
from settraj.base.arrays import Floats
from settraj.model.regions import Region, Visit
from settraj.model.scenario import Scenario

PLACE = "settraj probe: "
"""Starts the name of a region of one visit, which tests where Theorem 2 puts the targets."""
LINK = "settraj link: "
"""Starts the name of a region of two visits, which tests how states join into paths."""

_OFF_CENTRE = 0.0713  # a known state often lies on a mean, where rounding would decide its side
_FEW = 0.01  # an expected number of targets that is too small to probe
_SLABS = {"above": (0.0, np.inf), "below": (-np.inf, 0.0), "near": (-0.7, 0.7)}
"""The bounds of a probe on one axis, in standard deviations from a mean."""

MeanAndDeviation = tuple[Floats, Floats]
"""The mean and the standard deviation on each axis."""


def probes(scenario: Scenario, exact: Answers) -> list[Region]:
    """Regions placed by the means and spreads in `exact`, whatever the origin and units."""
    if exact.target_state_sum is None:
        return []
    if scenario.is_finite:  # its state sum already counts the targets in each state
        regions = list(_stays(np.array(exact.target_state_sum)))
    else:
        scales = Scales(exact)
        found = {step: scales.spread(False, step) for step in range(1, scenario.steps + 1)}
        spreads = {step: s for step, s in found.items() if s and s.count >= _FEW}
        regions = [*_places(spreads), *_crossings(spreads, exact)]
    taken = {query.name for query in scenario.queries}
    return [region for region in regions if region.name not in taken]


def with_probes(
    scenario: Scenario, exact: Answers, solver: Callable[..., Answers]
) -> tuple[list[Region], Answers]:
    """The scenario's probes, and `exact` with the answers that `solver` gives to them added."""
    placed = probes(scenario, exact)
    probed = solver(scenario.replace(queries=placed), only="regions")
    return placed, exact.replace(regions={**(exact.regions or {}), **(probed.regions or {})})


def _slab(step: int, spread: MeanAndDeviation, axis: int, side: str) -> Visit:
    """A visit that bounds one axis, on that `side` of the mean, and leaves the others free."""
    mean, deviation = spread
    low, high = np.full(len(mean), -np.inf), np.full(len(mean), np.inf)
    low[axis], high[axis] = mean[axis] + deviation[axis] * (np.array(_SLABS[side]) + _OFF_CENTRE)
    return Visit(step, low, high)


def _places(spreads: dict[int, Spread]) -> Iterator[Region]:
    """Two regions of one visit at each step: above the mean on one axis, and near it on one."""
    for step, spread in spreads.items():
        for axis, side in ((0, "above"), ((step - 1) % len(spread.centre), "near")):
            slab = _slab(step, (spread.centre, spread.pooled), axis, side)
            yield Region(f"{PLACE}step {step}, axis {axis + 1} {side} the mean", [slab])


def _surest_label(exact: Answers, step: int, later: int) -> str:
    """The name of the label that is most surely present at both steps, if any is."""
    chances = {
        f"{label.birth_step}.{label.component}": min(label.existence[step - 1 : later])
        for label in exact.labels or ()
        if label.existence
    }
    # Rounded, so that twins are told apart by their order and not by their last digits.
    return max({"": _FEW, **chances}.items(), key=lambda item: round(item[1], 4))[0]


def _crossings(spreads: dict[int, Spread], exact: Answers) -> Iterator[Region]:
    """Regions above a target's mean at one step, and below it at the next.

    The more the two states are correlated, the less likely such a region is. One more region does
    the same for the first and the last step that have targets.
    """
    pairs = [(step, step + 1) for step in sorted(spreads) if step + 1 in spreads]
    if spreads and max(spreads) - min(spreads) > 1:
        pairs.append((min(spreads), max(spreads)))
    for step, later in pairs:
        label, axis = _surest_label(exact, step, later), -step % len(spreads[step].centre)
        before, after = (
            s.labels.get(label, (s.centre, s.pooled)) for s in (spreads[step], spreads[later])
        )
        then = "then below it" if later == step + 1 else f"below it at step {later}"
        yield Region(
            f"{LINK}axis {axis + 1} above the mean at step {step}, and {then}",
            [_slab(step, before, axis, "above"), _slab(later, after, axis, "below")],
        )


def _stays(targets: Floats) -> Iterator[Region]:
    """In a finite model: in the fullest state of one step, and in the same state at the next."""
    for k, state in enumerate(targets[:-1].argmax(axis=1) + 1, 1):
        visits = [Visit(k, states=[state]), Visit(k + 1, states=[state])]
        yield Region(f"{LINK}state {state} at steps {k} and {k + 1}", visits)
