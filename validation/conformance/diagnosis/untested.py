"""What a run could not have seen, from the cases that ran and the keys that were given."""

from collections.abc import Sequence

import numpy as np

from validation.conformance.diagnosis.as_if import PERTURBATIONS
from validation.conformance.diagnosis.observations import Observation
from validation.faults.catalogue import FAULTS, KINDS, OF_SMOOTHED_KEYS
from validation.faults.of_models import with_birth_components
from validation.faults.planting import Fault
from validation.scenarios.scope import Scope

CASES_FOR_A_FAULT = 6
_NAMES = {
    "F": "motion (F)",
    "Q": "motion noise (Q)",
    "H": "sensor (H)",
    "R": "sensor noise (R)",
    "p_survival": "survival",
    "p_detection": "detection",
    "the clutter rate": "clutter",
}
_OF_MODELS = [p for p in PERTURBATIONS if p.where == "model" and not p.added]
_CHANGES = {
    **{_NAMES.get(p.what, p.what.removeprefix("the ")): p.at(0.7) for p in _OF_MODELS},
    "birth means": Fault(
        model=with_birth_components(lambda m, c: (c.mean + np.sqrt(np.diag(c.cov + m.Q)), c.cov))
    ),
}
"""For each part of the model, a fault that gets it clearly wrong."""


def _would_show(fault: Fault, seen: Observation) -> bool:
    """Whether a tracker with this fault would have given other numbers on this case."""
    if (faulty := seen.under(fault)) is None:
        return False
    sampled = seen.answers.standard_error and any(p.standard_error for p in seen.pairs(faulty))
    return not seen.agrees_with(faulty) if sampled else seen.is_moved(faulty, 3)


def _judgeable(observations: Sequence[Observation]) -> list[Observation]:
    """The observations, those likeliest to show a fault cheaply first.

    A badly scaled case loses its raw sums, which rounding may have left unjudged.
    """
    raw = "target_second_moment", "target_state_sum"
    cases = [s.without(*raw) if "badly-scaled" in s.features else s for s in observations]
    return sorted(cases, key=lambda seen: ("large" in seen.features, -min(seen.scenario.steps, 3)))


def untested_parts(observations: Sequence[Observation], scope: Scope) -> list[str]:
    """The parts of the model that could change by 30% without moving any judged number."""
    cases, fixed = _judgeable(observations), ("survival", "birth weights") * scope.immortal
    faults = {name: fault for name, fault in _CHANGES.items() if name not in fixed}
    return [name for name, f in faults.items() if not any(_would_show(f, seen) for seen in cases)]


def untested_kinds(observations: Sequence[Observation], scope: Scope) -> list[str]:
    """The kinds of known fault that would have changed no number that the tracker gave.

    Most are faults of the Bayes recursion, so the list is empty for another filter.
    """
    cases = [seen for seen in _judgeable(observations) if "large" not in seen.features]
    smoothed = any(seen.answers.given() != ["filtered"] for seen in cases)
    models = scope.support.models
    asked = {
        "state dependence": "finite" in models,
        "sensors": "multi_sensor" in models,
        "bearings": "multi_sensor" in models,
    }

    def shows(fault: Fault) -> bool:
        if fault.kind in OF_SMOOTHED_KEYS and not smoothed:
            return False
        likeliest = sorted(cases, key=lambda seen: not seen.hunts(fault))
        return any(_would_show(fault, seen) for seen in likeliest[:CASES_FOR_A_FAULT])

    kinds = [k for k in KINDS if asked.get(k, scope.oracle.is_exact_bayes)]
    return [k for k in kinds if not any(shows(f) for f in FAULTS.values() if f.kind == k)]
