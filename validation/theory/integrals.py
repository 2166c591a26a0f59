"""Densities integrate to 1, and the formulas for probabilities agree with integrals and draws."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import stats

from exact.witnesses.general.recursion import general_posterior
from settraj.files.bundled import bundled_scenario
from settraj.model.births import MBM01Birth
from settraj.model.regions import Region
from settraj.model.trajectories import Trajectory, TrajectorySet
from validation.judging.intervals import FALSE_ALARM
from validation.theory.subject import Scenarios, Sides, Subject, linear_gaussian_models

DRAWS = 8000
MOST_SAMPLED_ROWS = 500
ALPHA = FALSE_ALARM / MOST_SAMPLED_ROWS
"""The probability that one comparison with draws fails falsely."""


def normalisation(subject: Subject, scenarios: Scenarios) -> Iterator[Sides]:
    """The set integral as written: Σ_n 1/n! over ordered tuples, or over a quadrature grid."""
    for scenario in scenarios.finite:
        posterior = subject.posterior(scenario)
        total = sum(
            subject.density(posterior, members)
            * len(set(itertools.permutations(members)))
            / math.factorial(len(members))
            for members, _ in general_posterior(scenario).items()
        )
        yield Sides(scenario.name, total, 1.0)
    scenario = bundled_scenario("three-components").up_to(1)
    model = linear_gaussian_models(scenario)[0]
    birth = MBM01Birth(model.birth.components[::2], {(): 0.5, (1,): 0.2, (1, 2): 0.3})
    posterior = subject.posterior(scenario.replace(model=replace(model, birth=birth, R=np.eye(1))))
    spacing = 0.5  # at this spacing the trapezoidal rule on these Gaussians is exact to 1e-16
    grid = [Trajectory(1, [[x]]) for x in np.arange(-10.5, 10.6, spacing)]
    by_size = [
        sum(subject.density(posterior, members) for members in itertools.product(grid, repeat=n))
        * spacing**n
        / math.factorial(n)
        for n in range(3)
    ]
    yield Sides("a Gaussian model", sum(by_size), 1.0)
    for n, pair in enumerate(zip(posterior.trajectory_cardinality(), by_size, strict=True)):
        yield Sides(f"a Gaussian model, {n} trajectories", *pair)


def _one_in_each(members: TrajectorySet, regions: tuple[Region, ...]) -> bool:
    """Whether the set has one trajectory in each region, and no others."""
    orders = itertools.permutations(members) if len(members) == len(regions) else ()
    return any(all(r.contains(t) for r, t in zip(regions, order, strict=True)) for order in orders)


def _frequency(what: str, probability: float, hits: int) -> Sides:
    """A `probability` against its frequency in the draws, `hits` out of `DRAWS`.

    The margin is the exact binomial one, so it holds for rare events too.
    """
    low, high = stats.binom.interval(1 - ALPHA, DRAWS, min(max(probability, 1e-12), 1 - 1e-12))
    bound = high if hits > probability * DRAWS else low
    return Sides(what, hits / DRAWS, probability, abs(bound / DRAWS - probability) + 1e-12)


def cardinality_and_draws(subject: Subject, scenarios: Scenarios) -> Iterator[Sides]:
    """The distributions of the numbers of trajectories and of targets, against exact draws."""
    for scenario in scenarios.both:
        posterior = subject.posterior(scenario)
        draws = subject.draw(posterior, DRAWS, scenarios.seed)
        for n, probability in enumerate(posterior.trajectory_cardinality()):
            hits = sum(len(members) == n for members in draws)
            yield _frequency(f"{scenario.name}, {n} trajectories", probability, hits)
        present = [len(members.targets_at(1)) for members in draws]
        for n, probability in enumerate(posterior.target_cardinality(1)):
            yield _frequency(
                f"{scenario.name}, {n} targets at step 1", probability, present.count(n)
            )


def regions_and_draws(subject: Subject, scenarios: Scenarios) -> Iterator[Sides]:
    """The probabilities of regions, against the share of exact draws that lie in them."""
    for scenario in (item for item in scenarios.both if item.queries):
        posterior = subject.posterior(scenario)
        draws = subject.draw(posterior, DRAWS, scenarios.seed)
        for query in scenario.queries:
            hits = sum(any(map(query.contains, members)) for members in draws)
            yield _frequency(
                f"{scenario.name}, {query.name}", posterior.region_probability(query), hits
            )
        two = scenario.queries[0], scenario.queries[-1]
        hits = sum(_one_in_each(members, two) for members in draws)
        yield _frequency(
            f"{scenario.name}, one in each of two", posterior.probability_of_one_in_each(two), hits
        )


def regions_and_integrals(subject: Subject, scenarios: Scenarios) -> Iterator[Sides]:
    """The probabilities of regions, against the set integral over them, in finite models."""
    for scenario in (item for item in scenarios.finite if item.queries):
        posterior, general = subject.posterior(scenario), general_posterior(scenario)
        for name, region in (general.answers(scenario.queries).regions or {}).items():
            query = next(query for query in scenario.queries if query.name == name)
            ours = posterior.region_probability(query)
            yield Sides(f"{scenario.name}, {name}", ours, region.probability or 0.0)
        two = scenario.queries[0], scenario.queries[-1]
        theirs = general.integral(partial(_one_in_each, regions=two))
        ours = posterior.probability_of_one_in_each(two)
        yield Sides(f"{scenario.name}, one in each of two", ours, theirs)
