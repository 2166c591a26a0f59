"""The posteriors that one run is set against: the Bayes posterior, and those of exact filters."""

import bisect
from contextlib import suppress
from typing import Any

from exact.filters.catalogue import refusal
from exact.filters.cost import excess
from exact.solving.choice import is_quick
from exact.solving.solving import solve
from settraj.answers.keys import Answers
from settraj.base.errors import (
    ImpossibleMeasurementsError,
    LimitError,
    SettrajError,
    UnsupportedError,
)
from settraj.files.answers import answers_from_dict
from settraj.model.scenario import Scenario
from validation.grading.distances import Distances, distances
from validation.grading.sampled import sampled_posterior
from validation.grading.tasks import scenario_of
from validation.judging.oracles import Oracle
from validation.judging.verdicts import WIDEST

SIGMA_POINTS = (1.0, 2.0, 0.0)
"""α, β and κ of the unscented filter in a grade, by default. They make no weight negative."""


def _of_filter(scenario: Scenario, oracle: Oracle) -> Answers | None:
    """The filter's exact answers, on as many of the first steps as it can take."""

    def refused(steps: int) -> bool:
        first = scenario.up_to(steps)
        if oracle.filter != "bayes":
            return bool(refusal(oracle.filter, first))
        if oracle.linearise == "extended" and all(m.motion.is_linear for m in first.models()):
            return not is_quick(oracle.linearised(first), "sum-product", {"filtered"})
        return bool(excess(first, "pmbm", merge=False, loopy=False))

    most = bisect.bisect(range(1, scenario.steps + 1), False, key=refused)
    with suppress(ImpossibleMeasurementsError):
        for steps in range(most, 0, -1):  # a listed Bayes filter learns its size as it goes
            with suppress(LimitError):
                return solve(scenario.up_to(steps), **oracle.arguments())
    return None


def _bayes(scenario: Scenario, task: dict[str, Any]) -> Answers:
    """The Bayes posterior, or else an error that says why there is none."""
    if task["accuracy"] is None:
        raise LimitError("the first runs were too large")
    if scenario.model.is_linear:
        bayes = solve(scenario, accuracy=task["accuracy"], budget=task["budget"])
    else:
        bayes = sampled_posterior(scenario, task["budget"], task["seed"])
    if (bayes.accuracy or 0.0) > WIDEST:
        raise LimitError(
            f"a budget of {task['budget']:g} s gave an accuracy no better than {WIDEST}; raise "
            "--budget, or use fewer --steps"
        )
    return bayes


def _from_bayes(bayes: Answers, own: Answers) -> Distances:
    """A filter's distances, on the steps that it reached."""
    return distances(bayes.replace(filtered=(bayes.filtered or ())[: len(own.filtered or ())]), own)


def measure_posterior(task: dict[str, Any]) -> dict[str, Any]:
    """A campaign's task: the distances on one run, under the keys of a grade's sections.

    "unsolved" says why there is no Bayes posterior. "reach" is the number of steps for which the
    tracker's own filter could be solved, and "linearised_reach" the number for which both the
    extended and the unscented Bayes filter could.
    """
    scenario, answers = scenario_of(task), answers_from_dict(task["answers"])
    oracle = Oracle(task["filter"], None, task["linearise"], sigma_points=task["sigma_points"])
    result, is_linear, own = dict[str, Any](), scenario.model.is_linear, None
    try:
        bayes = _bayes(scenario, task)
        result |= {"accuracy": bayes.accuracy, "method": (bayes.about or {}).get("method")}
        result["bayes"] = distances(bayes, answers)
    except (LimitError, UnsupportedError) as error:
        hint = "; --linearise extended gives the distance from an unpruned extended Kalman filter"
        bayes = None
        result["unsolved"] = str(error) + ("" if is_linear or oracle.linearise else hint)
    if oracle.filter != "bayes" or (oracle.linearise and not is_linear):
        own = _of_filter(scenario, oracle)
        result["reach"] = len(own.filtered or ()) if own else 0
    if own:
        result["filter"] = distances(own, answers)
        if bayes is not None:
            result["family"] = _from_bayes(bayes, own)
    if bayes is not None and not is_linear:
        reach = []
        for name, points in (
            ("extended", None),
            ("unscented", oracle.sigma_points or SIGMA_POINTS),
        ):
            other, found = Oracle(linearise=name, sigma_points=points), None
            with suppress(SettrajError):  # such as a mean that lies on the sensor
                found = own if other == oracle else _of_filter(scenario, other)
            reach.append(len(found.filtered or ()) if found else 0)
            if found:
                result[name] = _from_bayes(bayes, found)
        result["linearised_reach"] = min(reach)
    return result
