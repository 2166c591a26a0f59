"""The sampler "pymc": the step method of the PyMC model, run from dispersed starts."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pymc as pm

from sampling.estimation.draws import Draws
from sampling.estimation.estimates import Estimate
from sampling.mcmc.chains import dispersed_starts, refine_chains
from sampling.mcmc.kernel import draws_of, rows_of
from sampling.paths.states import StateSampler
from sampling.pymc.model import pymc_model
from sampling.pymc.step import compile_on_points, pymc_step
from settraj.model.scenario import Scenario

CHAINS = 64
FIRST_DRAWS = 400
WARM_UP_DRAWS = 100


def refine_pymc(
    scenario: Scenario, seed: np.random.SeedSequence, rounds: int
) -> Iterator[Estimate]:
    """Estimates from chains of the PyMC step that are twice as long in each of `rounds`.

    It calls the step itself, because `pm.sample` compiles for each start and cannot continue a run.
    """
    with pm.Model(model=None) as model:
        pymc_model(scenario)
        step = pymc_step(scenario)
    (paths,) = model.replace_rvs_by_values([model["states"]])
    states_at = compile_on_points(model, paths)
    rng = step.rng = np.random.default_rng(seed)
    starts, points = dispersed_starts(scenario, CHAINS, rng), []
    for c in range(CHAINS):
        step.chain.place(rows_of(starts)[starts.owner == c], rng)
        step.chain.warm_up(step.workspace, WARM_UP_DRAWS * step.proposals)
        point = step.layout.discrete(step.chain.rows[: step.chain.count])
        point |= step.conditionals.draw(point, rng)
        for _ in range(WARM_UP_DRAWS // 4):
            point = step.step(point)[0]
        points.append(point)

    def advance(length: int) -> Draws:
        rows, states = [], []
        for c in range(CHAINS):
            for _ in range(length):
                points[c] = step.step(points[c])[0]
                rows.append(step.layout.rows(points[c]))
                states.append(states_at(points[c])[points[c]["lifetimes"] > 0])
        draws = draws_of(scenario, np.concatenate(rows), np.array([len(listed) for listed in rows]))
        paths = np.concatenate(states)
        paths[~draws.present] = 0
        return replace(draws, states=paths)

    return refine_chains(
        scenario, "pymc", advance, starts, FIRST_DRAWS, rounds, StateSampler(scenario).densities
    )
