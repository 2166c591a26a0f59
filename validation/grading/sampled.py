"""The true filtered posterior of a short run of a nonlinear model, by sampling."""

import math
from itertools import islice
from typing import Any

import numpy as np

from sampling.running import PARTICLES, refine
from sampling.smc.weighted import FIRST_REPLICATES
from settraj.answers.keys import Answers, FilteredLabel, FilteredStep
from settraj.answers.scales import at_step
from settraj.base.errors import LimitError
from settraj.model.scenario import Scenario
from validation.grading.distances import distances

LONGEST = 5
"""The most steps in a run. Each step is sampled afresh, so the work grows as their square."""
GOOD_ENOUGH = 0.02
"""A step's sampling stops at this error, even if some of the budget is left."""
STEPS_PER_SECOND = 200_000
"""The draws, times the steps of each, that make one nominal second."""


def sampled_posterior(scenario: Scenario, budget: float, seed: int) -> Answers:
    """The `filtered` answers of the true model, from about `budget` nominal seconds at most.

    Their `accuracy` is the largest distance that two standard errors make at any step.
    """
    if scenario.steps > LONGEST:
        raise LimitError(
            f"the model is nonlinear, and its true posterior is sampled only on runs of up to "
            f"{LONGEST} --steps"
        )
    draws = budget * STEPS_PER_SECOND / math.comb(scenario.steps + 1, 2)
    particles = int(np.clip(draws / 8 / FIRST_REPLICATES, 64, PARTICLES // 4))
    rounds = 1 + max(0, int(np.log2(draws / particles / FIRST_REPLICATES)))
    filtered, errors = [], []
    for step in range(1, scenario.steps + 1):
        seeds = np.random.SeedSequence([seed, step], spawn_key=[1])
        for estimate in islice(refine(scenario.up_to(step), "smc", seeds, None, particles), rounds):
            error = math.inf if estimate.problems else _error(estimate.answers, step)
            if error <= GOOD_ENOUGH:
                break
        if estimate.problems:
            raise LimitError(f"at step {step}, {estimate.problems[0]}; raise --budget")
        filtered.append(_last_step(estimate.answers, step))
        errors.append(error)
    return Answers(filtered=tuple(filtered), accuracy=max(errors), about={"method": "sampled"})


def _last_step(answers: Answers, step: int) -> FilteredStep:
    """The answers at the last `step`, where smoothing is filtering. Labels set their scales."""
    labels = tuple(
        FilteredLabel(
            birth_step=label.birth_step,
            component=label.component,
            existence=label.existence[-1],
            mean=label.mean[-1],
            cov=label.cov[-1],
        )
        for label in answers.labels or ()
        if label.existence and label.mean and label.cov
    )
    keys: dict[str, Any] = at_step(answers, False, step) | {"labels": labels or None}
    return FilteredStep(**keys, log_evidence=answers.log_evidence)


def _error(answers: Answers, step: int) -> float:
    """The distance from `answers` of those that are two standard errors higher, at that step."""
    assert answers.standard_error is not None
    value, error = (at_step(each, False, step) for each in (answers, answers.standard_error))
    higher: dict[str, Any] = {
        key: np.add(value[key], np.multiply(2, error[key])).tolist()
        for key in ("target_cardinality", "target_count", "target_mean", "target_cov")
    }
    found = distances(
        Answers(filtered=(_last_step(answers, step),)), Answers(filtered=(FilteredStep(**higher),))
    )
    return max(by_step[0] or 0.0 for by_step in found.values())
