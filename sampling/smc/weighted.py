"""Running a weighted sampler in independent replicates, and noticing when it has collapsed."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from sampling.estimation.diagnostics import FEWEST_EFFECTIVE_DRAWS, monitored
from sampling.estimation.draws import Draws
from sampling.estimation.estimates import Estimate, answers_from
from sampling.estimation.tallies import Densities, Tallies, side_by_side, tally
from sampling.forward.process import Generator
from sampling.smc.resampling import resample
from settraj.answers.keys import Answers
from settraj.base.compiled import in_threads
from settraj.model.scenario import Scenario

FIRST_REPLICATES = 64
BATCH = 8
"""The replicates that one thread runs together, from one seed."""
LARGEST_SHARE = 0.01
"""No one draw may carry more of the total weight."""

Batch = Callable[[int, Generator], Draws]
"""Runs that many independent replicates, and returns their draws one replicate after another.

The mean weight of each replicate's draws must be unbiased for the evidence.
"""


@dataclass(frozen=True)
class _Result:
    """What is kept of one batch of `count` draws, whose weights are divided by exp(`peak`).

    `squares` is the sum of the squared weights, and `kept` a few draws resampled to equal weights.
    """

    peak: float
    tallies: Tallies
    squares: float
    count: int
    kept: Draws


def refine_weighted(
    scenario: Scenario,
    name: str,
    batch: Batch,
    seed: np.random.SeedSequence,
    rounds: int,
    densities: Densities | None = None,
    associated: bool = True,
) -> Iterator[Estimate]:
    """Estimates from twice as many replicates in each of `rounds`.

    It stops early if the weights have collapsed so far that the remaining rounds could not help.
    `densities` estimates intensities at points, and `associated` says whether the draws have
    associations.
    """

    def run(child: np.random.SeedSequence) -> _Result:
        rng = np.random.default_rng(child)
        draws = batch(BATCH, rng)
        peak = float(draws.log_weight.max())
        weight = np.exp(draws.log_weight - (peak if np.isfinite(peak) else 0.0))
        chosen = resample(draws.log_weight, BATCH, rng)[0].reshape(BATCH, -1)
        kept = draws.take(rng.permuted(chosen, axis=1)[:, :100].ravel())
        tallies = tally(scenario, draws, weight, BATCH, densities)
        return _Result(peak, tallies, float(weight @ weight), len(draws), kept)

    results: list[_Result] = []
    for number in range(rounds):
        results += in_threads(run, seed.spawn(len(results) or FIRST_REPLICATES // BATCH))
        estimate = _estimate(scenario, name, results, associated)
        yield estimate
        at_best = estimate.effective_draws * 2 ** (rounds - 1 - number)
        if number and at_best < FEWEST_EFFECTIVE_DRAWS:
            return


def _estimate(scenario: Scenario, name: str, results: list[_Result], associated: bool) -> Estimate:
    """Pool the batches so far, on one scale of weights, and diagnose the result."""
    peak = max(result.peak for result in results)
    scales = [np.exp(result.peak - peak) if np.isfinite(peak) else 0.0 for result in results]
    scaled = [
        {k: v * s for k, v in r.tallies.items()} for r, s in zip(results, scales, strict=True)
    ]
    tallies = side_by_side(scaled)
    answers, totals = answers_from(scenario, tallies, associated), tallies["total",]
    count, total, replicates = sum(result.count for result in results), totals.sum(), len(totals)
    effective, problems, diagnostics = 0.0, ["no draw explains the measurements"], {}
    if total > 0:
        error = float(totals.std(ddof=1) / totals.mean() / np.sqrt(replicates))
        assert answers.standard_error is not None
        answers = answers.replace(
            log_evidence=float(peak + np.log(total / count)),
            standard_error=answers.standard_error.replace(log_evidence=error),
        )
        kish = total**2 / sum(r.squares * s**2 for r, s in zip(results, scales, strict=True))
        # Weights miss the ancestors that resampling merged; the replicates' spread does not.
        effective = float(min(kish, 1 / max(error**2, 1e-300), _by_spread(answers)))
        problems = _collapse(effective, count, 1 / total)
        diagnostics = {
            "ess": effective,
            "largest_weight": float(1 / total),
            "log_evidence_error": error,
        }
    kept = _stacked([result.kept for result in results[: FIRST_REPLICATES // BATCH]])
    series = monitored(scenario, kept, FIRST_REPLICATES)
    return Estimate(
        answers, name, count, replicates, effective, tuple(problems), diagnostics, series, kept
    )


def _by_spread(answers: Answers) -> float:
    """The number of independent draws whose largest standard error would be the one observed."""
    errors = answers.standard_error
    assert errors is not None
    rows = [
        errors.trajectory_cardinality or (),
        *(errors.target_cardinality or ()),
        *(errors.clutter_probability or ()),
    ]
    return 0.25 / max(1e-150, *(error for row in rows for error in row)) ** 2


def _collapse(effective: float, count: int, largest_share: float) -> list[str]:
    """The problem to report if too few draws carry the weight, or else nothing."""
    if effective < FEWEST_EFFECTIVE_DRAWS:
        return [f"the weights have collapsed: {count:,} draws are worth about {effective:.0f}"]
    if largest_share > LARGEST_SHARE:
        return [f"the weights have collapsed: one draw carries {largest_share:.1%} of them"]
    return []


def _stacked(parts: list[Draws]) -> Draws:
    """The draws of all `parts`, one after another."""
    offsets = np.cumsum([0, *map(len, parts)])
    shifted = (
        (part.log_weight, part.owner + offset, part.component, part.associations, part.states)
        for part, offset in zip(parts, offsets, strict=False)
    )
    return Draws(*map(np.concatenate, zip(*shifted, strict=True)))
