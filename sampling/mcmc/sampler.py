"""The MCMC sampler: many chains over histories, with states drawn for each recorded set."""

from collections.abc import Iterator, Sequence

import numpy as np

from sampling.estimation.draws import Draws
from sampling.estimation.estimates import Estimate
from sampling.mcmc.chains import dispersed_starts, refine_chains
from sampling.mcmc.kernel import MarkovChain, draws_of, rows_of, sweep
from sampling.mcmc.moves import MOVES
from sampling.mcmc.target import problem_of, workspace_for
from sampling.paths.states import StateSampler
from settraj.base.compiled import in_threads
from settraj.model.scenario import Scenario

CHAINS = 64
FIRST_DRAWS = 500
WARM_UP_DRAWS = 200


def refine_mcmc(
    scenario: Scenario,
    seed: np.random.SeedSequence,
    rounds: int,
    moves: Sequence[str] = MOVES,
    chain_type: type[MarkovChain] = MarkovChain,
) -> Iterator[Estimate]:
    """Estimates from chains that are twice as long in each of `rounds`.

    `moves` and `chain_type` let a study plant a fault in the kernel.
    """
    rng, problem, states = np.random.default_rng(seed), problem_of(scenario), StateSampler(scenario)
    starts, thinning = dispersed_starts(scenario, CHAINS, rng), sweep(problem)
    rows = rows_of(starts)
    chains = [chain_type(problem, rows[starts.owner == c], rng, moves) for c in range(CHAINS)]
    in_threads(
        lambda chain: chain.warm_up(workspace_for(problem), WARM_UP_DRAWS * thinning), chains
    )

    def advance(draws: int) -> Draws:
        recorded = in_threads(lambda c: c.record(workspace_for(problem), draws, thinning), chains)
        return states.fill(
            draws_of(scenario, *map(np.concatenate, zip(*recorded, strict=True))), rng
        )

    return refine_chains(scenario, "mcmc", advance, starts, FIRST_DRAWS, rounds, states.densities)
