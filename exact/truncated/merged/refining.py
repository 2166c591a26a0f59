"""Answers to a stated accuracy: ever finer passes of the merging filter, until they settle."""

import contextlib
import itertools
import math
from collections.abc import Iterable, Iterator

import numpy as np

from exact.truncated.merged.accuracy import rounding_error, scales_of, truncation_error
from exact.truncated.merged.budget import SECONDS, TASK, Budget, ExhaustedError
from exact.truncated.merged.filtering import Pass
from exact.truncated.merged.passes import Passes
from settraj.answers.keys import Answers, FilteredStep, wanted_keys
from settraj.answers.scales import Scales
from settraj.base.errors import InputError, LimitError, UnsupportedError
from settraj.base.progress import Progress, silent
from settraj.model.linearised import require_closed_form
from settraj.model.scenario import Scenario

GIVEN_KEYS = ("log_evidence", "filtered")
_COARSEST, _RATIO, _FINEST = 1e-2, 6.0, 1e-30
"""The first pass's threshold, the factor by which each pass lowers it, and the lowest tried."""
_LEAST_RATIO = 2.5
"""A pass that the budget would let be less than this much finer than the last is not made."""


def checked_request(
    accuracy: float, only: Iterable[str] | str | None, budget: float
) -> frozenset[str]:
    """The keys to give, once the arguments are known to make sense."""
    for name, value in (("accuracy", accuracy), ("budget", budget)):
        if isinstance(value, bool) or not isinstance(value, int | float | np.number):
            raise InputError(f"{name}: expected a number, got {value!r}")
        if not 0 < value < math.inf:
            raise InputError(f"{name}: must be a finite number above 0, got {value}")
    keys = frozenset(GIVEN_KEYS) if only is None else wanted_keys(only)
    if others := sorted(keys - set(GIVEN_KEYS)):
        raise UnsupportedError(
            f"only: --accuracy gives log_evidence and filtered, and not {', '.join(others)}; "
            "filtered holds each step's count, clutter probabilities and moments, given the scans "
            "so far"
        )
    return keys


def from_exact(scenario: Scenario, exact: Answers, keys: Iterable[str]) -> Answers:
    """Exact answers in the form of merged ones: with no labels, and their rounding as accuracy."""
    steps = tuple(step.replace(labels=None) for step in exact.filtered or ())
    accuracy = rounding_error(scenario, exact.log_evidence or 0.0, Scales(exact))
    return exact.replace(filtered=steps, accuracy=accuracy).only(keys)


def _refinements(passes: Passes, budget: Budget) -> Iterator[Pass]:
    """Ever finer passes. Where the budget would not cover a full refinement, a smaller is made."""
    threshold, ratio, cost = _COARSEST, _RATIO, math.inf
    for level in itertools.count():
        spent = budget.spent
        if result := passes.run(threshold, np.random.default_rng(level)):
            yield result
            before, cost = cost, budget.spent - spent
            power = math.log(max(cost / before, 1.1)) / math.log(ratio)  # cost ∝ threshold^-power
            ratio = min(min(0.7 * budget.left / cost, 1e3) ** (1 / power), _RATIO)
        if ratio < _LEAST_RATIO or threshold < _FINEST:
            return
        threshold /= ratio


def _answers(result: Pass, accuracy: float, passes: int) -> Answers:
    """The answers of a pass, with its estimated `accuracy` and the number of `passes` made."""
    return Answers(
        log_evidence=float(result.log_evidence),
        filtered=tuple(step.filtered for step in result.answers),
        accuracy=accuracy,
        about={
            "method": "merged",
            "note": "accuracy is an estimate of the largest error, and not a bound",
            "passes": passes,
            "hypotheses": result.most_hypotheses,
            "exact_steps": result.exact_steps,
        },
    )


def _lower_bound(passes: Passes, threshold: float, floor: float) -> dict[str, float]:
    """A proven lower bound on the log evidence, as a key of `about`, if the budget has room.

    A pass that only drops hypotheses keeps some of the true ones with their true weights. `floor`
    is the allowance for rounding.
    """
    with contextlib.suppress(ExhaustedError):
        if result := passes.run(threshold, None):
            return {"log_evidence_at_least": float(result.log_evidence - floor)}
    return {}


def solve_to_accuracy(
    scenario: Scenario,
    accuracy: float,
    only: Iterable[str] | str | None = None,
    budget: float = SECONDS,
    progress: Progress = silent,
) -> Answers:
    """`log_evidence` and `filtered` of a linear-Gaussian scenario, merged and resampled.

    The result's `accuracy` estimates their largest error. It is above the one asked for if the
    `budget` ended first. That is in nominal seconds: work is counted, and no clock is read. A
    budget too small for any estimate raises a `LimitError`.
    """
    keys = checked_request(accuracy, only, budget)
    require_closed_form(scenario.model)
    scenario.require_scans()
    if scenario.is_finite or not scenario.model.is_linear:
        raise UnsupportedError("accuracy: merging needs a linear-Gaussian model; use plain solve")
    work, best, earlier = Budget(float(budget), progress), None, list[list[FilteredStep]]()
    with contextlib.suppress(ExhaustedError):
        passes = Passes(scenario, work)
        for result in _refinements(passes, work):
            scales = scales_of(result)
            lost = truncation_error(result, earlier, scales)
            floor = rounding_error(scenario, result.log_evidence, scales)
            earlier.append([step.filtered for step in result.answers])
            if math.isfinite(lost):
                best = _answers(result, lost + floor, len(earlier)), result.threshold, floor
                if lost <= (accuracy - floor if accuracy > floor else floor):
                    break
    if best is None:
        raise LimitError(
            f"too large: a budget of {budget:g} s and the limit on memory allowed {len(earlier)} "
            "of the 3 coarse passes that an estimate of the error needs; raise --budget, or use "
            "fewer steps or measurements"
        )
    answers, threshold, floor = best
    proven = _lower_bound(passes, float(np.clip(threshold * _RATIO**2, 1e-5, _COARSEST)), floor)
    progress(TASK, 1, 1)
    about = {**(answers.about or {}), **proven, "nominal_seconds": round(float(work.spent), 1)}
    return answers.only(keys).replace(about=about)
