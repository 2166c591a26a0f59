"""Conversions between a filter's working state and the `Density` that a tracker prints."""

from dataclasses import replace

import numpy as np

from exact.filters.families import FilterDensity, IIDCluster
from exact.filters.pmb import PMB
from exact.filters.pmbm import PMBM
from exact.single_target.density import MixtureDensities
from settraj.answers.density import Density
from settraj.base.logarithms import log, log_complement, log_shares


def pmb_of(density: Density, densities: MixtureDensities) -> PMB:
    """The Bernoullis and the Poisson part of `density`, whose Gaussians are these `densities`."""
    existence = np.clip(density.existence, 0, 1)
    log_weight = log(density.weight) + log(np.append(existence, 1.0))[density.owner]
    return PMB(log_complement(existence), density.owner, log_weight, densities)


def density_of_pmb(pmb: PMB) -> Density:
    """The density with one hypothesis, which holds every Bernoulli of `pmb`."""
    is_poisson = pmb.owner < 0
    _, log_share = log_shares(pmb.log_weight, pmb.owner % (len(pmb) + 1), len(pmb) + 1)
    weight = np.exp(np.where(is_poisson, pmb.log_weight, log_share))
    gaussians, every = pmb.densities.printed(), np.arange(len(pmb))[None]
    return Density(gaussians, weight, pmb.owner, pmb.masses()[0], every, np.zeros(1))


def density_of(state: FilterDensity) -> Density:
    """What a filter in this state would print, without labels. Gaussians keep their order."""
    density = density_of_pmb(state.pmb)
    if isinstance(state, PMBM):
        return replace(density, members=state.members, log_weight=state.log_weight)
    if isinstance(state, IIDCluster):
        return replace(density, cardinality=state.cardinality.pmf())
    return density
