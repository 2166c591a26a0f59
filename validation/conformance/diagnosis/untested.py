"""What a run could not have seen, from the cases that ran and the keys that were given."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from exact.filters.catalogue import named
from validation.conformance.diagnosis.as_if import PERTURBATIONS
from validation.conformance.diagnosis.observations import Observation
from validation.conformance.harness import CaseResult
from validation.faults.catalogue import FAULTS, KINDS, OF_SMOOTHED_KEYS
from validation.faults.of_models import with_birth_components
from validation.faults.planting import Fault
from validation.scenarios.scope import Scope
from validation.scenarios.support import (
    BIRTHS,
    FEATURES,
    birth_kinds,
    features,
    motion_kinds,
    sensor_kinds,
)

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
    motions, sensors = (
        kinds or ["linear"] for kinds in (scope.support.motions, scope.support.sensors)
    )
    has = {
        _NAMES["F"]: "linear" in motions,
        "time step": "coordinated_turn" in motions,
        _NAMES["H"]: "linear" in sensors,
    }
    faults = {name: f for name, f in _CHANGES.items() if name not in fixed and has.get(name, True)}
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
        "bearings": "multi_sensor" in models and scope.support.sensors != ("linear",),
    }

    def shows(fault: Fault) -> bool:
        if fault.kind in OF_SMOOTHED_KEYS and not smoothed:
            return False
        likeliest = sorted(cases, key=lambda seen: not seen.hunts(fault))
        return any(_would_show(fault, seen) for seen in likeliest[:CASES_FOR_A_FAULT])

    kinds = [k for k in KINDS if asked.get(k, scope.oracle.is_exact_bayes)]
    return [k for k in kinds if not any(shows(f) for f in FAULTS.values() if f.kind == k)]


def untested_births(observations: Sequence[Observation], scope: Scope) -> list[str]:
    """The kinds of birth that the filter takes, and that no case had."""
    taken = BIRTHS if scope.oracle.filter == "bayes" else named(scope.oracle.filter).births
    tried = {kind for seen in observations for kind in birth_kinds(seen.scenario)}
    return [kind for kind in taken if kind not in tried]


def untested(
    required: Sequence[CaseResult], judged: Sequence[CaseResult], scope: Scope
) -> tuple[dict[str, Any], list[str]]:
    """What the `required` cases could not have shown, as keys of a report and as sentences.

    The features that went untried are those of none of the `judged` cases.
    """
    seen = [r.seen for r in required if r.seen and r.check.verdict != "inconclusive"]
    parts, kinds = untested_parts(seen, scope), untested_kinds(seen, scope)
    births = untested_births(seen, scope)
    decided = (result for result in judged if result.check.verdict != "inconclusive")
    tried = {name for result in decided for name in features(result.case.scenario)}
    absent = [name for name in FEATURES if name not in tried]
    if "multi_sensor" not in scope.support.models:
        absent.remove("silence")
        if scope.oracle.linearise:
            absent.append("a nonlinear sensor (add --models multi_sensor)")
    ran = [each.scenario for each in seen]
    for asked, kinds_of, part in (
        (scope.support.motions, motion_kinds, "motion"),
        (scope.support.sensors, sensor_kinds, "sensor"),
    ):
        absent += [f"a {k} {part}" for k in asked or () if not any(k in kinds_of(s) for s in ran)]
    window = scope.oracle.window
    if window and not any(s.scenario.steps > window + 1 for s in seen):
        absent.append(f"a run that outlasts the window of {window}")
    names = dict.fromkeys([*parts, *kinds, *(f"{kind} birth" for kind in births)])
    lines = {
        "Untested parts of the model, which could change without moving a judged number": parts,
        "Untested kinds of fault, with these cases and keys": kinds,
        f"Untested births, which this filter takes{'' if scope.like else ' (--births)'}": births,
        "Untested features": absent,
    }
    notes = [f"{words}: {', '.join(found)}." for words, found in lines.items() if found and seen]
    return {"untested": list(names), "features_not_run": absent}, notes
