"""The checks of `verify` that need no sampling: one exact result against another."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from exact.solving.choice import is_quick
from exact.solving.solving import solve
from exact.witnesses.targets.mixture import filter_targets
from settraj.answers.entries import Mismatch, Pair, pair
from settraj.answers.keys import Answers, FilteredStep
from settraj.base.errors import LimitError
from settraj.model.scenario import Scenario
from validation.judging.numbers import Judge
from validation.judging.verdicts import Check
from validation.verify import brute_force
from validation.verify.sources import Source

TOLERANCE = 1e-7
"""How far two exact results may differ, on the posterior's own scale. It allows for rounding."""
ROUNDING_DOUBT = 1e-5
"""A difference above `TOLERANCE` but below this could be rounding, and is inconclusive."""
MOST_TARGET_HYPOTHESES = 60_000
"""The filter on sets of targets is followed only while it has no more hypotheses than this."""
BRUTE_FORCE = "brute force"


def _checks(
    name: str, against: str, exact: Answers, other: Answers, items: Iterable[Pair | Mismatch]
) -> Iterator[tuple[Pair | Mismatch, Check]]:
    """The check called `name` of each pair of numbers, with that pair.

    `against` names the derivation that gave `other`, for the report.
    """
    strict, lenient = Judge(exact, other, TOLERANCE), Judge(exact, other, ROUNDING_DOUBT)
    for item in items:
        if check := strict(name, item):
            if check.verdict == "fail" and not _fails(lenient(name, item)):
                check = replace(check, verdict="inconclusive", detail="rounding could explain it")
            yield item, replace(check, extra={"against": against})


def _fails(check: Check | None) -> bool:
    return check is not None and check.verdict == "fail"


def _first_steps(
    name: str, against: str, exact: Answers, steps: list[FilteredStep]
) -> Iterator[Check]:
    """Compare `filtered` with another derivation of it, for as many `steps` as that reached."""
    assert exact.filtered is not None
    ours, theirs = Answers(filtered=exact.filtered[: len(steps)]), Answers(filtered=tuple(steps))
    return (check for _, check in _checks(name, against, exact, theirs, pair(ours, theirs)))


def marginalisation(scenario: Scenario, exact: Answers, notes: list[str]) -> Iterator[Check]:
    """Theorem 2: cutting the trajectory posterior at its last step gives the target posterior."""
    steps: list[FilteredStep] = []
    try:
        for density in filter_targets(scenario, MOST_TARGET_HYPOTHESES):
            steps.append(density.summary())
    except LimitError:
        notes.append(
            f"the filter on sets of targets reached {len(steps)} of {scenario.steps} steps; "
            "at later steps marginalisation is checked against the draws alone"
        )
    return _first_steps("marginalisation", "target filter", exact, steps)


def shared_code(source: Source, exact: Answers, notes: list[str]) -> Iterator[Check]:
    """Check `exact` against the brute force, which reads the scenario's JSON for itself.

    Only this can expose a fault in the file reader or the model's classes, which all the other
    derivations share.
    """
    steps = [FilteredStep(**keys) for keys in brute_force.filtered(source.text())]
    if len(steps) < source.scenario.steps:
        notes.append(
            f"brute force reached {len(steps)} of {source.scenario.steps} steps; at later steps a "
            "fault in the code that the other witnesses share would not show"
        )
    return _first_steps("shared_code", BRUTE_FORCE, exact, steps)


def last_step(exact: Answers) -> Iterator[Check]:
    """Check that the filtered and the smoothed answers agree at the last step."""
    assert exact.filtered is not None
    smoothed = {
        key: value if key == "log_evidence" else value[-1]
        for key in FilteredStep.model_fields.keys() - {"labels"}
        if (value := getattr(exact, key)) is not None
    }
    cut = Answers(
        filtered=(*[FilteredStep()] * (len(exact.filtered) - 1), FilteredStep(**smoothed))
    )
    return (c for _, c in _checks("marginalisation", "last step", exact, cut, pair(exact, cut)))


def other_engine(scenario: Scenario, exact: Answers) -> Iterator[Check]:
    """Check against the engine that did not give `exact`, enumeration or sum-product.

    It is skipped if that engine would be slow. Each key gets one check, for its worst number.
    """
    used = (exact.about or {}).get("method")
    method = "enumerate" if used == "sum-product" else "sum-product"
    if not is_quick(scenario, method):
        return
    other, worst = solve(scenario, method), dict[str, Check]()
    for item, check in _checks("engines", method, exact, other, pair(exact, other)):
        if item.place.key not in worst or check.closeness > worst[item.place.key].closeness:
            worst[item.place.key] = check
    yield from worst.values()
