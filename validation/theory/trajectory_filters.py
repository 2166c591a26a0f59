"""The filters on trajectories, against the filters on targets and against the exact engines."""

import itertools
from collections.abc import Iterator

import numpy as np

from exact.filters.catalogue import Filter, chosen_filter, refusal_error
from exact.filters.densities import densities
from exact.filters.smoothed import defined_keys, smoothed_keys
from exact.solving.solving import solve
from settraj.answers.density import Density
from settraj.answers.entries import Mismatch, pair
from settraj.answers.keys import REGION_KEYS, Answers
from settraj.base.arrays import Floats
from settraj.files.bundled import bundled_scenario
from settraj.model.scenario import Scenario
from validation.theory.subject import Comparison, Scenarios, Sides, Subject


def _taken_by(chosen: Filter, scenarios: Scenarios) -> list[Scenario]:
    """Those scenarios that the filter takes. One has Poisson birth and three steps."""
    listed = [bundled_scenario("poisson-2d"), *scenarios.gaussian]
    return [scenario for scenario in listed if refusal_error(chosen, scenario) is None]


def _each(what: str, computed: Floats, expected: Floats) -> Iterator[Sides]:
    """Two arrays, entry by entry. The shorter is padded with zeros."""
    pairs = itertools.zip_longest(computed.tolist(), expected.tolist(), fillvalue=0.0)
    return (Sides(what, *each) for each in pairs)


def _fourier(density: Density, frequencies: Floats) -> Floats:
    """The Fourier transform of the intensity, which tells two mixtures with equal moments apart."""
    mean, cov = density.gaussians.mean, density.gaussians.cov
    exponent = (
        1j * frequencies @ mean.T - np.einsum("fi,tij,fj->ft", frequencies, cov, frequencies) / 2
    )
    return (np.exp(exponent) @ density.intensity).view(float)


def marginal_is_the_filter(*filters: tuple[str, str]) -> Comparison:
    """Theorem 2 for each (name, trajectories): its current targets are the filter's on targets."""

    def compare(subject: Subject, scenarios: Scenarios) -> Iterator[Sides]:
        rng = np.random.default_rng(scenarios.seed)
        for name, which in filters:
            chosen = chosen_filter(name, which)
            for scenario in _taken_by(chosen, scenarios):
                frequencies = 0.5 * rng.normal(size=(4, scenario.model.state_size))
                ours = map(subject.of_targets, subject.filter_densities(scenario, chosen))
                steps = zip(ours, densities(scenario, chosen_filter(name)), strict=True)
                for step, both in enumerate(steps, 1):
                    where = f"{scenario.name}, {name} on {which} trajectories at step {step}"
                    yield from _each(f"{where}, the count", *(d.count_distribution() for d in both))
                    transforms = (_fourier(density, frequencies) for density in both)
                    yield from _each(f"{where}, the intensity's transform", *transforms)

    return compare


def bayes_is_the_posterior(subject: Subject, scenarios: Scenarios) -> Iterator[Sides]:
    """The Bayes filter's last density on all trajectories gives the engines' smoothed answers."""
    chosen = chosen_filter("bayes", "all")
    keys = defined_keys(chosen) - {"filtered", "log_evidence"}
    for scenario in _taken_by(chosen, scenarios):
        last = subject.filter_densities(scenario, chosen)[-1]
        ours, exact = (
            Answers(**smoothed_keys(last, scenario.queries, keys)),
            solve(scenario, only=keys),
        )
        error = sum(e for each in (ours, exact) for e in (each.quadrature_error or {}).values())
        for item in pair(exact, ours):
            what = f"{scenario.name}, {item.place.name}"
            if isinstance(item, Mismatch):
                yield Sides(f"{what}: {item.problem}", np.nan, 0.0)
            else:
                margin = 1e-9 + error if item.place.key in REGION_KEYS else None
                yield Sides(what, item.other, item.reference, margin)


def _weights(density: Density) -> Floats:
    return np.concatenate([density.weight, density.existence, np.exp(density.log_weight)])


def window_changes_no_weight(subject: Subject, scenarios: Scenarios) -> Iterator[Sides]:
    """Each Gaussian, Bernoulli and hypothesis weighs the same with a window as without one."""
    for name in ("phd", "cphd", "pmb-gaussian", "pmbm-gaussian"):
        chosen = chosen_filter(name, "all")
        for scenario in _taken_by(chosen, scenarios)[:2]:
            whole = _weights(subject.filter_densities(scenario, chosen)[-1])
            for window in (1, 2):
                cut = subject.filter_densities(scenario, chosen_filter(name, "all", window))[-1]
                what = f"{scenario.name}, a weight of {name} with a window of {window}"
                yield from _each(what, _weights(cut), whole)
