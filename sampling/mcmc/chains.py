"""Running Markov chains from dispersed starts, and judging whether they have mixed."""

from collections.abc import Callable, Iterator

import numpy as np

from sampling.estimation import diagnostics
from sampling.estimation.draws import Draws, unique_rows
from sampling.estimation.estimates import Estimate, answers_from
from sampling.estimation.tallies import Densities, Tallies, end_to_end, tally
from sampling.forward.process import Generator
from sampling.smc.guided import draw_histories
from settraj.answers.keys import Answers
from settraj.base.arrays import Floats, Ints
from settraj.base.errors import LimitError
from settraj.model.scenario import Scenario

Advance = Callable[[int], Draws]
"""Runs every chain on for that many draws, and returns them chain by chain."""
LONGEST_SERIES = 4000
"""A longer chain is thinned to this many draws for the diagnostics."""


def dispersed_starts(scenario: Scenario, chains: int, rng: Generator) -> Draws:
    """A possible set of histories for each chain, drawn with no regard to how likely it is."""
    for particles in (64, 1024):
        draws = draw_histories(scenario, chains, particles, rng, defensive=1.0)
        possible = np.flatnonzero(np.isfinite(draws.log_weight))
        if len(possible):
            return draws.take(rng.choice(possible, chains, replace=len(possible) < chains))
    raise LimitError("no starting point explains the measurements; they may be impossible")


def history_hashes(draws: Draws) -> Ints:
    """A number for each draw, equal for draws with the same histories."""
    first, kind = unique_rows(np.column_stack([draws.component, draws.by_scan]))
    marks = np.random.default_rng(0).integers(2**40, size=len(first))
    return np.bincount(draws.owner, marks[kind], len(draws)).astype(np.int64)


def refine_chains(
    scenario: Scenario,
    name: str,
    advance: Advance,
    starts: Draws,
    first_draws: int,
    rounds: int,
    densities: Densities | None = None,
) -> Iterator[Estimate]:
    """Estimates from chains that double in length, from `first_draws`, for up to `rounds`.

    The chains behind `advance` are already warm. `starts` are where they began: chains that began
    apart and never move are stuck, while those that had only one possible start may be right.
    """
    chains = len(starts)
    only_one_start = len(set(history_hashes(starts).tolist())) == 1
    batches: list[Tallies] = []
    watched: list[dict[str, Floats]] = []
    moved = False
    for _ in range(rounds):
        for _ in range(len(batches) or 1):
            draws = advance(first_draws)
            moved = moved or bool(np.diff(history_hashes(draws).reshape(chains, -1)).any())
            batches.append(tally(scenario, draws, np.ones(len(draws)), chains, densities))
            watched.append(diagnostics.monitored(scenario, draws, chains))
        length = first_draws * len(batches)
        stride = -(-length // LONGEST_SERIES)
        series = {
            key: np.hstack([part[key][:, ::stride] for part in watched]) for key in watched[0]
        }
        mixing = diagnostics.assess(series)
        stuck = not moved and not only_one_start
        problems = ("no chain ever moved",) * stuck + mixing.problems
        answers = answers_from(scenario, end_to_end(batches))
        if stride == 1:
            answers = _at_least_mcse(answers, mixing)
        summary = {"r_hat": mixing.r_hat, "ess": mixing.ess, "mcse": _largest_mcse(mixing)}
        kept = draws.take(np.arange(0, len(draws), max(1, len(draws) // 6400)))
        yield Estimate(
            answers, name, chains * length, chains, mixing.ess, problems, summary, series, kept
        )
        if stuck:
            return


def _largest_mcse(mixing: diagnostics.Mixing) -> float:
    """The largest Monte Carlo standard error of any series but a label's number."""
    return max((v for name, v in mixing.mcse.items() if not name.startswith("label")), default=0.0)


def _at_least_mcse(answers: Answers, mixing: diagnostics.Mixing) -> Answers:
    """Raise each watched probability's error to ArviZ's, which counts autocorrelation."""
    errors = answers.standard_error
    assert errors and errors.clutter_probability is not None and errors.regions is not None

    def raised(error: float | None, name: str) -> float:
        return max(error or 0.0, float(np.nan_to_num(mixing.mcse.get(name, 0.0))))

    clutter = [
        [raised(error, diagnostics.clutter_name(k, j)) for j, error in enumerate(row, 1)]
        for k, row in enumerate(errors.clutter_probability, 1)
    ]
    regions = {
        name: region.replace(probability=raised(region.probability, diagnostics.region_name(name)))
        for name, region in errors.regions.items()
    }
    return answers.replace(
        standard_error=errors.replace(clutter_probability=clutter, regions=regions)
    )
