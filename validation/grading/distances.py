"""How far a tracker's posterior is from a reference, at each step of one run."""

import bisect
from typing import Any

from exact.filters.catalogue import refusal
from exact.solving.choice import is_quick
from exact.solving.solving import solve
from settraj.answers.entries import Pair, pair
from settraj.answers.keys import Answers
from settraj.base.errors import ImpossibleMeasurementsError, LimitError, UnsupportedError
from settraj.files.answers import answers_from_dict
from settraj.files.scenario import scenario_from_dict
from settraj.model.linearised import linearised
from settraj.model.scenario import Scenario
from validation.judging.numbers import Judge
from validation.judging.verdicts import TOLERANCE, WIDEST

ASPECTS = {
    "log_evidence": "evidence",
    "target_cardinality": "count",
    "target_count": "count",
    "target_state_sum": "mean",
    "target_mean": "mean",
    "target_second_moment": "covariance",
    "target_cov": "covariance",
}
"""The keys that are graded, each with the aspect of the posterior that it is reported under."""

Distances = dict[str, list[float | None]]
"""By aspect, the distance at each step, or `None` where the tracker gave nothing."""


def distances(reference: Answers, answers: Answers) -> Distances:
    """By aspect and step, the largest error on the posterior's own scale, as `check` takes it."""
    steps = len(reference.filtered or ())
    answers = Answers(filtered=(answers.filtered or ())[:steps])
    judge = Judge(reference.model_copy(update={"accuracy": None}), answers, TOLERANCE)
    found: Distances = {}
    for item in pair(reference, answers):
        if isinstance(item, Pair) and item.place.field in ASPECTS and (check := judge("", item)):
            by_step = found.setdefault(ASPECTS[item.place.field], [None] * steps)
            scale = judge.scales.of(item.place, item.reference)
            centre = sum(check.interval) / 2 if check.interval else item.reference + scale
            k = (item.place.step or 1) - 1
            by_step[k] = max(by_step[k] or 0.0, abs(centre - item.reference) / scale)
    return found


def _of_filter(scenario: Scenario, name: str, linearise: str | None) -> Answers | None:
    """The filter's exact answers, on as many of the first steps as it can take."""

    def refused(steps: int) -> bool:
        first = scenario.up_to(steps)
        if name == "bayes":
            return not is_quick(linearised(first, linearise), "sum-product", {"filtered"})
        return bool(refusal(name, first))

    steps = bisect.bisect(range(1, scenario.steps + 1), False, key=refused)
    try:
        return solve(scenario.up_to(steps), filter=name, linearise=linearise) if steps else None
    except (ImpossibleMeasurementsError, LimitError):
        return None


def measure_posterior(task: dict[str, Any]) -> dict[str, Any]:
    """A campaign's task: the distances on one run.

    "bayes" is the tracker's from the Bayes posterior, "filter" is the tracker's from its own
    filter's exact answer, and "family" is that answer's from the Bayes posterior. "unsolved" says
    why there is no Bayes posterior, and "reach" for how many steps the filter could be solved.
    """
    scenario = scenario_from_dict(task["scenario"])
    answers, result = answers_from_dict(task["answers"]), dict[str, Any]()
    try:
        if task["accuracy"] is None:
            raise LimitError("the first runs were too large")
        bayes = solve(scenario, accuracy=task["accuracy"], budget=task["budget"])
        if (bayes.accuracy or 0.0) > WIDEST:
            raise LimitError(
                f"a budget of {task['budget']:g} s gave an accuracy no better than {WIDEST}; raise "
                "--budget, or use fewer --steps"
            )
        result |= {"accuracy": bayes.accuracy, "method": (bayes.about or {}).get("method")}
        result["bayes"] = distances(bayes, answers)
    except (LimitError, UnsupportedError) as error:
        hint = "; --linearise extended gives the distance from an unpruned extended Kalman filter"
        nonlinear = "the model is nonlinear" + ("" if task["linearise"] else hint)
        bayes, result["unsolved"] = None, str(error) if scenario.model.is_linear else nonlinear
    if task["filter"] == "bayes" and (scenario.model.is_linear or not task["linearise"]):
        return result
    own = _of_filter(scenario, task["filter"], task["linearise"])
    result["reach"] = len(own.filtered or ()) if own else 0
    if own:
        result["filter"] = distances(own, answers)
        if bayes is not None:
            first = bayes.replace(filtered=(bayes.filtered or ())[: len(own.filtered or ())])
            result["family"] = distances(first, own)
    return result
