"""Choosing a sampler, and running it until its errors are small enough or its budget is spent."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from sampling.estimation.draws import Draws
from sampling.estimation.estimates import Estimate, with_least_error
from sampling.forward.process import Generator
from sampling.paths.look_ahead import fill_by_look_ahead
from sampling.paths.states import StateSampler, has_linear_form
from sampling.smc.bootstrap import Likelihood, draw_from_prior
from sampling.smc.guided import draw_histories
from sampling.smc.weighted import refine_weighted
from settraj.base import validate
from settraj.base.errors import InputError, LimitError, UnsupportedError
from settraj.base.progress import Progress
from settraj.model.scenario import Scenario

SAMPLERS = ("auto", "importance", "smc", "mcmc", "pymc")
PARTICLES = 4096
"""The particles in one replicate of a weighted sampler. A large scenario gets fewer."""
ROUNDS = {"importance": 6, "smc": 7, "mcmc": 7, "pymc": 4}
"""Each sampler's budget. The first round has 64 replicates or chains; each doubles the draws."""
USUAL_SIZE = 300
"""The budget loses a round each time that `size_of` a scenario doubles beyond this."""
LARGEST_SIZE = 20_000


def resolve(sampler: str) -> str:
    """The sampler that a name stands for. SMC is the default: it needs no mixing to be right."""
    if sampler not in SAMPLERS:
        raise InputError(f"sampler: expected one of {', '.join(SAMPLERS)}, got {sampler!r}")
    return "smc" if sampler == "auto" else sampler


def size_of(scenario: Scenario) -> float:
    """About how many numbers one draw takes: T (K n + M) + L (1 + M) / 4.

    There are K steps, n axes of the state, L labels, and M measurements in the widest scan. A draw
    has about T = 1 + M + the expected births trajectories. Each holds K n numbers and weighs M
    measurements, and each label's birth weighs them too.
    """
    births = sum(model.birth.expected_counts().sum() for model in scenario.models())
    widest = max(scenario.scan_sizes)
    numbers = (1 + births + widest) * (scenario.steps * scenario.model.state_size + widest)
    return float(numbers + len(scenario.labels()) * (1 + widest) / 4)


def rounds_for(scenario: Scenario, sampler: str) -> int:
    """The most rounds to run: fewer for a large scenario, so that its time stays in minutes."""
    size = size_of(scenario)
    if size > LARGEST_SIZE:
        raise LimitError(
            f"too large to sample: one drawn set holds about {size:,.0f} numbers, past the limit "
            f"of {LARGEST_SIZE:,}; use fewer steps or measurements, or `settraj track`"
        )
    return max(1, ROUNDS[sampler] - max(0, int(np.log2(size / USUAL_SIZE))))


def refine(
    scenario: Scenario,
    sampler: str,
    seed: np.random.SeedSequence,
    likelihood: Likelihood | None = None,
    particles: int = PARTICLES,
) -> Iterator[Estimate]:
    """Ever better estimates, each from twice the draws of the one before, within the budget."""
    sampler = resolve(sampler)
    scenario.require_scans()
    general = not _is_standard(scenario, likelihood)
    rounds = rounds_for(scenario, sampler)
    if sampler in ("mcmc", "pymc"):
        if general:
            raise UnsupportedError(f"{sampler} needs the standard model; use importance or smc")
        if not scenario.model.is_linear:
            raise UnsupportedError(
                f"{sampler} takes only linear sensors and linear motion; use smc or importance"
            )
        if sampler == "mcmc":
            from sampling.mcmc.sampler import refine_mcmc

            return refine_mcmc(scenario, seed, rounds)
        from sampling.pymc.sampler import refine_pymc

        return refine_pymc(scenario, seed, rounds)
    states = None if general or not has_linear_form(scenario) else StateSampler(scenario)
    particles = int(particles * min(1, 2000 / size_of(scenario)))

    def batch(replicates: int, rng: Generator) -> Draws:
        """Run that many independent replicates of the weighted sampler."""
        if sampler == "smc" and not general:
            draws = draw_histories(scenario, replicates, particles, rng)
            return states.fill(draws, rng) if states else fill_by_look_ahead(scenario, draws, rng)
        return draw_from_prior(scenario, replicates, particles, rng, sampler == "smc", likelihood)

    densities = states.densities if states else None
    return refine_weighted(scenario, sampler, batch, seed, rounds, densities, likelihood is None)


def sample_until(
    scenario: Scenario,
    sampler: str,
    seed: int,
    standard_error: float,
    likelihood: Likelihood | None,
    progress: Progress,
) -> Estimate:
    """The first estimate with no `problems` and no probability's error above `standard_error`.

    If the budget ends first, this is the last estimate, and its `problems` say what is wrong. The
    spread of replicates cannot show a history that all of them lost, so a short MCMC search looks
    for one. If it finds one, "auto" starts again with MCMC, and a sampler that was asked for by
    name reports the loss among its `problems`.
    """
    seed = validate.whole(seed, "seed", 0)
    if not standard_error > 0:
        raise InputError(f"standard_error: must be above 0, got {standard_error}")
    progress("sampling", 0, 1)
    for estimate in refine(scenario, sampler, np.random.SeedSequence(seed), likelihood):
        largest = estimate.largest_error()
        if largest <= standard_error and not estimate.problems:
            break
        progress("sampling", min(0.99, (standard_error / max(largest, 1e-9)) ** 2), 1)
    # An event that no draw held may still have a probability of about one in their number.
    answers = with_least_error(estimate.answers, 1 / max(estimate.effective_draws, 1.0))
    problems, loss = estimate.problems, None
    searchable = _is_standard(scenario, likelihood) and scenario.model.is_linear
    if answers.log_evidence is not None and not problems and searchable:
        from sampling.mcmc.lost_histories import lost_history

        with suppress(LimitError):  # MCMC does not take every birth model
            loss = lost_history(scenario, estimate, np.random.default_rng([seed, 1]))
    if loss:
        lost = f"{estimate.sampler} lost a likely history, and is too low on {loss.quantity}"
        if sampler == "auto":
            estimate = sample_until(scenario, "mcmc", seed, standard_error, None, progress)
            about = {**(estimate.answers.about or {}), "took_over": lost}
            return replace(estimate, answers=estimate.answers.replace(about=about))
        answers = with_least_error(answers, loss.shortfall, loss.log_shortfall)
        problems += (f"{lost}; use --sampler mcmc",)
    progress("sampling", 1, 1)
    if largest > standard_error:
        problems += (f"the budget ended with a standard error of {largest:.2g}",)
    about = {"sampler": estimate.sampler, "seed": seed, **estimate.summary()}
    about["problems"] = list(problems)
    return replace(estimate, answers=answers.replace(about=about), problems=problems)


def _is_standard(scenario: Scenario, likelihood: Likelihood | None) -> bool:
    """Whether the states can be integrated out, as guided SMC and MCMC need."""
    return likelihood is None and (scenario.model.is_gaussian or scenario.model.is_finite)
