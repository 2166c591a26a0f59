"""`verify --accuracy`: checking the approximate answers of a run too long to solve exactly.

The exact derivations reach only the first few steps. The samplers check the last step, at which
filtering and smoothing are the same thing, and the evidence, which depends on every step.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sampling.estimation.estimates import Estimate
from sampling.running import refine
from settraj.answers.keys import Answers, FilteredStep
from settraj.answers.scales import at_step
from settraj.base.progress import Progress
from settraj.model.scenario import Scenario
from validation.judging.comparison import too_loose
from validation.judging.verdicts import Check
from validation.verify import exact_checks
from validation.verify.sequential import SequentialTest
from validation.verify.sources import Source

TAIL_FACTOR = 2.0
"""The tail factor assumed where there is no exact posterior to measure it on: a kurtosis of 12."""


def _last_step(answers: Answers, steps: int) -> Answers:
    """A sampler's smoothed answers as filtered ones, which they are only at the last step."""
    keys = at_step(answers, False, steps) | {"log_evidence": answers.log_evidence, "labels": None}
    errors = answers.standard_error and _last_step(answers.standard_error, steps)
    filtered = (*[FilteredStep()] * (steps - 1), FilteredStep.model_validate(keys))
    return Answers(filtered=filtered, standard_error=errors)


def _refine_last_step(
    scenario: Scenario, sampler: str, seed: np.random.SeedSequence
) -> Iterator[Estimate]:
    for estimate in refine(scenario, sampler, seed):
        yield replace(estimate, answers=_last_step(estimate.answers, scenario.steps))


def long_checks(
    source: Source,
    merged: Answers,
    sampler: str,
    seed: np.random.SeedSequence,
    alpha: float,
    progress: Progress,
    notes: list[str],
) -> tuple[Estimate, list[Check]]:
    """Check `merged`, the answers of the merging filter, allowing the accuracy that they state.

    Returns the main sampler's estimate, and every check. `alpha` bounds the probability of a false
    alarm, and sentences for the report are added to `notes`.
    """
    scenario = source.scenario.replace(queries=(), points=())
    checks = [
        *too_loose(merged.accuracy or 0.0),
        *exact_checks.marginalisation(scenario, merged, []),
        *exact_checks.shared_code(source, merged, []),
    ]
    reached = max((check.step or 0 for check in checks), default=0)
    notes.append(
        f"every row allows the estimated accuracy of {merged.accuracy:.2g}. Exact witnesses check "
        f"the first {reached} steps, and the draws the last step and the evidence"
    )
    test = SequentialTest(
        scenario, [], merged, _refine_last_step, seed, alpha, progress, notes, lambda _: TAIL_FACTOR
    )
    comparisons = test.run(sampler)
    progress(scenario.name, 1, 1)
    return comparisons[0].estimate, checks + [
        c for each in comparisons for c in each.checks.values()
    ]
