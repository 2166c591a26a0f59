"""Faults planted in one sampler at a time, which `verify` must never pass."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from sampling.estimation.draws import Draws
from sampling.estimation.estimates import Estimate
from sampling.forward.process import Generator
from sampling.mcmc.kernel import MarkovChain
from sampling.mcmc.moves import MOVES
from sampling.mcmc.sampler import refine_mcmc
from sampling.mcmc.target import Rows, Workspace
from sampling.paths.states import StateSampler
from sampling.running import PARTICLES, refine, rounds_for
from sampling.smc.guided import draw_histories
from sampling.smc.weighted import refine_weighted
from settraj.base.arrays import Ints
from settraj.model.scenario import Scenario
from validation.faults.catalogue import FAULTS
from validation.verify.sequential import Estimator

Seed = np.random.SeedSequence


@dataclass(frozen=True)
class SamplerFault:
    """An estimator that runs `faulty` in place of the named `sampler`, and the others as usual."""

    sampler: str
    faulty: Estimator

    def __call__(self, scenario: Scenario, sampler: str, seed: Seed) -> Iterator[Estimate]:
        return (self.faulty if sampler == self.sampler else refine)(scenario, sampler, seed)


class _Frozen(MarkovChain):
    """A chain that makes no proposals."""

    def record(
        self, workspace: Workspace, draws: int, thinning: int, temperature: float = 1.0
    ) -> tuple[Rows, Ints]:
        return super().record(workspace, draws, 0)


class _Tempered(MarkovChain):
    """A chain that stays 10% too hot."""

    def record(
        self, workspace: Workspace, draws: int, thinning: int, temperature: float = 1.0
    ) -> tuple[Rows, Ints]:
        return super().record(workspace, draws, thinning, 1.1 * temperature)


def _mcmc(
    moves: tuple[str, ...] = MOVES, chain_type: type[MarkovChain] = MarkovChain
) -> SamplerFault:
    """MCMC with these moves and this kind of chain."""
    return SamplerFault(
        "mcmc", lambda scenario, _, seed: refine_mcmc(scenario, seed, 4, moves, chain_type)
    )


def _smc(spoil: Callable[[Draws, StateSampler, Generator], Draws]) -> SamplerFault:
    """SMC in which `spoil` takes the place of drawing states for the histories."""

    def estimator(scenario: Scenario, sampler: str, seed: Seed) -> Iterator[Estimate]:
        states = StateSampler(scenario)

        def batch(replicates: int, rng: Generator) -> Draws:
            return spoil(draw_histories(scenario, replicates, PARTICLES, rng), states, rng)

        return refine_weighted(
            scenario, "smc", batch, seed, rounds_for(scenario, "smc"), states.densities
        )

    return SamplerFault("smc", estimator)


def _unweighted(draws: Draws, states: StateSampler, rng: Generator) -> Draws:
    log_weight = np.where(np.isfinite(draws.log_weight), np.median(draws.log_weight), -np.inf)
    return states.fill(replace(draws, log_weight=log_weight), rng)


def _evidence_doubled(draws: Draws, states: StateSampler, rng: Generator) -> Draws:
    return states.fill(replace(draws, log_weight=draws.log_weight + np.log(2)), rng)


def _states_from_the_prior(draws: Draws, states: StateSampler, rng: Generator) -> Draws:
    unseen = replace(draws, associations=np.minimum(draws.associations, 0))
    return replace(draws, states=states.fill(unseen, rng).states)


def _steps_drawn_apart(draws: Draws, states: StateSampler, rng: Generator) -> Draws:
    """Each state has the right marginal, so only a region of two visits can tell."""
    paths = [states.fill(draws, rng).states[:, k] for k in range(states.scenario.steps)]
    return replace(draws, states=np.stack(paths, axis=1))


def _on_the_wrong_model(name: str) -> SamplerFault:
    """SMC on the model that the catalogue's fault of this name believes in."""
    return SamplerFault(
        "smc",
        lambda scenario, sampler, seed: refine(FAULTS[name].believed(scenario), sampler, seed),
    )


SAMPLER_FAULTS: dict[str, SamplerFault] = {
    # Births proposed twice as often as deaths, with a ratio that assumes equally often.
    "wrong-hastings-ratio": _mcmc(("birth", *MOVES)),
    "chain-never-moves": _mcmc(chain_type=_Frozen),
    "no-births-or-deaths": _mcmc(("swap", "reassign", "relabel")),
    "chain-left-warm": _mcmc(chain_type=_Tempered),
    "last-weights-dropped": _smc(_unweighted),
    "evidence-doubled": _smc(_evidence_doubled),
    "states-from-the-prior": _smc(_states_from_the_prior),
    "steps-drawn-apart": _smc(_steps_drawn_apart),
    "sampler-survival-on-newborn": _on_the_wrong_model("survival-on-newborn"),
    "sampler-covariance-as-root": _on_the_wrong_model("sensor-covariance-as-root"),
}
