"""A short search for likely sets of histories, which can prove that a weighted sampler lost some.

The joint densities of distinct sets add up to no more than the evidence, and those of the sets in
an event to no more than that event's part of it. These bounds hold however badly the chains mix.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gammaln

from sampling.estimation.draws import Draws, unique_rows
from sampling.estimation.estimates import Estimate, answers_from
from sampling.estimation.tallies import tally
from sampling.forward.process import Generator
from sampling.mcmc.chains import dispersed_starts, history_hashes
from sampling.mcmc.kernel import MarkovChain, draws_of, rows_of, sweep
from sampling.mcmc.target import problem_of, workspace_for
from sampling.paths.states import StateSampler
from settraj.answers.entries import Pair, pair
from settraj.base.logarithms import log_sum
from settraj.model.scenario import Scenario

CHAINS, DRAWS, WARM_UP_DRAWS = 16, 100, 60
MOST_THINNING = 500
STANDARD_ERRORS = 8.0
"""A bound must pass an estimate by this many standard errors before it counts as a loss."""
EXPECTED_HITS = 30.0
"""The event must also be so likely that this many of the effective draws should have held it."""


@dataclass(frozen=True)
class Loss:
    """Proof that an estimate lost some likely histories.

    `quantity` names the number that it most understates, and `shortfall` is the least by which that
    is too low, capped at 1. `log_shortfall` is the least by which its log evidence is too low.
    """

    quantity: str
    shortfall: float
    log_shortfall: float


def found_sets(scenario: Scenario, rng: Generator) -> Draws:
    """The distinct sets that a few chains visit, each weighted by its density with the scans."""
    problem, starts = problem_of(scenario), dispersed_starts(scenario, CHAINS, rng)
    workspace, thinning = workspace_for(problem), min(sweep(problem), MOST_THINNING)
    recorded, log_densities = [], []
    for c in range(CHAINS):
        chain = MarkovChain(problem, rows_of(starts)[starts.owner == c], rng)
        chain.warm_up(workspace, WARM_UP_DRAWS * thinning)
        for _ in range(DRAWS):
            recorded.append(chain.record(workspace, 1, thinning))
            log_densities.append(chain.log_density)
    draws = draws_of(scenario, *map(np.concatenate, zip(*recorded, strict=True)))
    # The chains leave out the Poisson processes' exp(-rate), and 1 / n! for n equal histories.
    rates = sum(scan.clutter_rate for scan in scenario.all_sensor_scans)
    rates += sum(model.birth.as_pmbm().rates.sum() for model in scenario.models())
    first, kind = unique_rows(np.column_stack([draws.owner, draws.component, draws.by_scan]))
    orders = np.bincount(draws.owner[first], gammaln(np.bincount(kind) + 1), len(draws))
    draws = replace(draws, log_weight=np.array(log_densities) - rates - orders)
    return draws.take(np.unique(history_hashes(draws), return_index=True)[1])


def lost_history(scenario: Scenario, estimate: Estimate, rng: Generator) -> Loss | None:
    """What a weighted sampler's `estimate` has surely lost, if the search finds anything."""
    answers, errors = estimate.answers, estimate.answers.standard_error
    assert answers.log_evidence is not None and errors and errors.log_evidence is not None
    found = StateSampler(scenario).fill(found_sets(scenario, rng), rng)
    log_total = float(log_sum(found.log_weight))
    bounds = answers_from(scenario, tally(scenario, found, np.exp(found.log_weight - log_total), 1))
    log_ratio = log_total - answers.log_evidence
    ratio, losses = np.exp(min(log_ratio, 700.0)), []
    for item in pair(bounds, answers):
        place = item.place
        if isinstance(item, Pair) and place.kind != "moment" and "region" not in place.key:
            error = (item.standard_error or 0.0) + item.other * errors.log_evidence
            gap = item.reference * ratio - item.other
            if gap > STANDARD_ERRORS * error + EXPECTED_HITS / estimate.effective_draws:
                losses.append(Loss(place.name, min(float(gap), 1.0), max(log_ratio, 0.0)))
    return max(losses, key=lambda loss: loss.shortfall, default=None)
