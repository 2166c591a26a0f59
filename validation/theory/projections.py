"""The projected filters against their textbook equations, and belief propagation on trees."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from settraj.base.arrays import Floats
from settraj.base.logarithms import log
from settraj.files.bundled import bundled_scenario
from settraj.model import normal
from settraj.model.models import LinearGaussianModel
from settraj.model.scenario import Scenario
from validation.theory.subject import Comparison, Scenarios, Sides, Subject, linear_gaussian_models

LARGEST_COUNT = 60
"""Where the textbook CPHD filter cuts its count off. The models here expect a few targets."""
Mixture = list[tuple[float, Floats, Floats]]
"""An intensity, as the weight, mean and covariance of each Gaussian."""
COUNTS = range(LARGEST_COUNT + 1)


def _poisson(mean: float) -> Floats:
    return np.array([math.exp(-mean) * mean**n / math.factorial(n) for n in COUNTS])


def _predicted(
    model: LinearGaussianModel, mixture: Mixture, count: Floats
) -> tuple[Mixture, Floats]:
    """The predicted intensity, and the predicted distribution of the number of targets."""
    birth, p = model.birth, model.p_survival
    if birth.is_poisson:
        rates, born = birth.rates, _poisson(birth.rates.sum())
    else:
        rates, born = np.zeros(len(birth.components)), np.zeros(len(COUNTS))
        for subset, log_weight in birth.possible_subsets():
            rates[[c - 1 for c in subset]] += math.exp(log_weight)
            born[len(subset)] += math.exp(log_weight)
    survivors = [
        sum(math.comb(n, k) * p**k * (1 - p) ** (n - k) * count[n] for n in COUNTS[k:])
        for k in COUNTS
    ]
    moved = [(p * w, model.F @ m, model.F @ cov @ model.F.T + model.Q) for w, m, cov in mixture]
    newborn = [(rate, c.mean, c.cov) for rate, c in zip(rates, birth.components, strict=True)]
    return moved + newborn, np.convolve(survivors, born)[: len(COUNTS)]


def _detected(model: LinearGaussianModel, mixture: Mixture, z: Floats) -> Mixture:
    """p_D l(z|x) v(x), by Kalman's equations on covariances."""
    terms = []
    for w, m, cov in mixture:
        spread, residual = model.H @ cov @ model.H.T + model.R, z - model.H @ m
        gain = cov @ model.H.T @ np.linalg.inv(spread)
        weight = w * model.p_detection * math.exp(normal.log_density(residual, spread))
        terms.append((weight, m + gain @ residual, cov - gain @ spread @ gain.T))
    return terms


def _mass(mixture: Mixture) -> float:
    return sum(w for w, _, _ in mixture)


def _upsilon(u: int, mass: float, miss: float, ratios: Floats) -> Floats:
    """The function upsilon^u(n) of Vo, Vo and Cantoni (2007) for Poisson clutter."""
    symmetric = np.atleast_1d(np.poly(-ratios))
    return np.array(
        [
            sum(
                math.perm(n, j + u) * miss ** (n - j - u) * e / mass ** (j + u)
                for j, e in enumerate(symmetric)
                if j + u <= n
            )
            for n in COUNTS
        ]
    )


def textbook(scenario: Scenario, name: str) -> Iterator[dict[str, Floats | float]]:
    """Each step of the Gaussian-mixture "phd" or "cphd" filter. Its equations divide by κ."""
    mixture: Mixture = []
    count, models = _poisson(0.0), linear_gaussian_models(scenario)
    for model, scan in zip(models, scenario.scans, strict=True):
        mixture, count = _predicted(model, mixture, count)
        mass, miss = _mass(mixture), 1 - model.p_detection
        kappa = np.exp(model.clutter.log_intensity(scan))
        detected = [_detected(model, mixture, z) for z in scan]
        seen = np.array([_mass(terms) for terms in detected])
        if name == "phd":
            factors = [miss, *1 / (kappa + seen)]
            count = _poisson(miss * mass + (seen / (kappa + seen)).sum())
        else:
            ratios = seen / kappa
            posterior = _upsilon(0, mass, miss, ratios) * count
            sets = [ratios, *(np.delete(ratios, j) for j in range(len(scan)))]
            means = np.array([_upsilon(1, mass, miss, s) @ count for s in sets]) / posterior.sum()
            factors, count = [miss * means[0], *means[1:] / kappa], posterior / posterior.sum()
        parts = zip(factors, [mixture, *detected], strict=True)
        mixture = [(factor * w, m, cov) for factor, terms in parts for w, m, cov in terms]
        yield {
            "target_count": _mass(mixture),
            "target_cardinality": count,
            "target_state_sum": sum(w * m for w, m, _ in mixture),
            "target_second_moment": sum(w * (cov + np.outer(m, m)) for w, m, cov in mixture),
            "clutter_probability": 1 - np.array(factors[1:]) * seen,
        }


def against_textbook(name: str) -> Comparison:
    """The comparison of our filter "phd" or "cphd" with its textbook equations."""

    def compare(subject: Subject, scenarios: Scenarios) -> Iterator[Sides]:
        for scenario in [bundled_scenario("poisson-2d"), *scenarios.gaussian]:
            both = zip(subject.filtered(scenario, name), textbook(scenario, name), strict=True)
            for step, (ours, theirs) in enumerate(both, 1):
                for key, values in theirs.items():
                    numbers = np.ravel(getattr(ours, key)), np.ravel(values)
                    for pair in itertools.zip_longest(*numbers, fillvalue=0.0):
                        yield Sides(f"{scenario.name}, {key} at step {step}", *pair)

    return compare


def listed_marginals(track: Floats, free: Floats) -> tuple[Floats, Floats]:
    """The weight of each track's choices (B, 1 + M), and of each measurement being free (M,).

    It sums over a list of every association. `track` and `free` weigh the same choices one by one.
    """
    by_track, by_measurement = np.zeros(track.shape), np.zeros(free.shape)
    for theta in itertools.product(range(1 + len(free)), repeat=len(track)):
        if len(set(theta) - {0}) == sum(map(bool, theta)):
            chosen = np.arange(len(track)), np.array(theta, int)
            left = [j not in theta for j in range(1, 1 + len(free))]
            weight = track[chosen].prod() * free[left].prod()
            by_track[chosen] += weight
            by_measurement[left] += weight
    return by_track, by_measurement


def propagation_on_trees(subject: Subject, scenarios: Scenarios) -> Iterator[Sides]:
    """Belief propagation is exact where the graph of possible pairs has no loop.

    Tracks and measurements join a random tree in turn, and a pair outside it has weight zero.
    """
    rng = np.random.default_rng(scenarios.seed)
    for tree in range(1, 13):
        size = int(rng.integers(2, 5))
        track, free = np.zeros((size, 1 + size)), rng.lognormal(size=size)
        track[:, 0] = rng.lognormal(size=size)
        track[0, 0] *= tree % 2  # in half of the trees, a track cannot be missed
        for i in range(size):
            track[rng.integers(i + 1), 1 + i] = rng.lognormal(1)
            if i + 1 < size:
                track[i + 1, 1 + rng.integers(i + 1)] = rng.lognormal(1)
        ours, theirs = subject.propagate(log(track), log(free)), listed_marginals(track, free)
        for computed, weights in zip(ours, theirs, strict=True):
            for pair in zip(
                np.exp(computed).flat, (weights / theirs[0][0].sum()).flat, strict=True
            ):
                yield Sides(f"tree {tree}, an association probability", *pair)
