"""Proposing the births of one step, guided by the measurements that are still free."""

from typing import Any, NamedTuple

import numpy as np

from sampling.forward.process import Generator
from sampling.smc.association import choose, rivals
from settraj.base.arrays import Bools, Floats, Ints
from settraj.base.logarithms import log
from settraj.model.births import Birth, MBM01Birth, MultiBernoulliBirth, PoissonBirth


class Born(NamedTuple):
    """Some newborn targets: each one's `particle`, `component` (from 0) and `association`."""

    particle: Ints
    component: Ints
    association: Ints


def birth_intensity(birth: Birth) -> Floats:
    """The log of each component's expected number of targets."""
    if isinstance(birth, MBM01Birth):
        numbers = range(1, len(birth.components) + 1)
        return log([sum(w for subset, w in birth.subsets.items() if c in subset) for c in numbers])
    return log(birth.existence if isinstance(birth, MultiBernoulliBirth) else birth.rates)


def propose_births(
    birth: Birth,
    observations: Floats,
    log_clutter: Floats,
    taken: Bools,
    rng: Generator,
    caution: float,
) -> tuple[list[Born], Floats]:
    """Draw each particle's births. Returns them, and its gain in log weight, clutter included.

    `observations` (components, 1 + measurements) holds the log weights of a newborn's miss and
    detections. `taken` marks the measurements that the survivors have claimed.
    """
    if isinstance(birth, PoissonBirth):
        return _poisson(birth, observations, log_clutter, taken, rng, caution)
    count, born = len(taken), []
    expected = birth_intensity(birth)[:, None, None] + observations[:, None, 1:]
    competition, gain = rivals(expected, log_clutter), np.zeros(count)
    decide = _subset_decisions(birth, count)
    exists = None
    for component, weights in enumerate(observations):
        absent, present = decide.send(exists)
        options = np.column_stack([absent, present[:, None] + weights])
        option, log_ratio = choose(options, competition[component], taken, rng, caution)
        exists, gain = option > 0, gain + log_ratio
        taken[np.flatnonzero(option > 1), option[option > 1] - 2] = True
        born.append(
            Born(np.flatnonzero(exists), np.full(exists.sum(), component), option[exists] - 1)
        )
    return born, gain + np.where(taken, 0.0, log_clutter).sum(axis=1)


def _subset_decisions(birth: MBM01Birth | MultiBernoulliBirth, count: int) -> Any:
    """A generator that takes the components in turn, since an MBM01 birth couples them.

    It yields each particle's log probabilities that the component is not born and that it is,
    given the earlier components. The caller sends back which particles had it born.
    """
    if isinstance(birth, MultiBernoulliBirth):
        for existence in birth.existence:
            yield np.full(count, log(1 - existence)), np.full(count, log(existence))
        return
    weights = np.array(list(birth.subsets.values()))
    subset_prefix, particle_prefix = np.zeros(len(weights), np.int64), np.zeros(count, np.int64)
    for component in range(1, len(birth.components) + 1):
        longer = 2 * subset_prefix + [component in subset for subset in birth.subsets]
        mass = np.bincount(longer, weights, 2 * subset_prefix.max() + 2).reshape(-1, 2)
        chances = log(mass / np.maximum(mass.sum(axis=1, keepdims=True), 1e-320))
        exists = yield chances[particle_prefix].T
        prefixes, subset_prefix = np.unique(longer, return_inverse=True)
        found = np.searchsorted(prefixes, 2 * particle_prefix + exists)
        particle_prefix = np.minimum(found, len(prefixes) - 1)  # only a dead particle is not found


def _poisson(
    birth: PoissonBirth,
    observations: Floats,
    log_clutter: Floats,
    taken: Bools,
    rng: Generator,
    caution: float,
) -> tuple[list[Born], Floats]:
    """Poisson births, which split into two independent Poisson processes: detected and missed.

    Each free measurement is then clutter or a newborn of some component. Missed newborns are
    proposed more often than they occur, so that there are some for later scans to confirm.
    """
    count, born = len(taken), []
    intensity = log(birth.rates)[:, None] + observations
    missed = np.exp(intensity[:, 0])
    proposed = np.where(missed > 0, np.maximum(missed, caution / max(len(missed), 1)), 0.0)
    numbers = rng.poisson(proposed, (count, len(missed)))
    particles, components = (
        np.repeat(index, numbers[numbers > 0]) for index in np.nonzero(numbers)
    )
    born.append(Born(particles, components, np.zeros_like(particles)))
    gain = np.full(count, proposed.sum() - birth.rates.sum())
    np.add.at(gain, particles, intensity[components, 0] - np.log(proposed[components]))
    for j, free in enumerate(~taken.T, 1):
        rows = np.flatnonzero(free)
        options = np.tile([log_clutter[j - 1], *intensity[:, j]], (len(rows), 1))
        option, log_ratio = choose(options, np.empty(0), taken[rows, :0], rng, caution)
        gain[rows] += log_ratio
        born.append(Born(rows[option > 0], option[option > 0] - 1, np.full((option > 0).sum(), j)))
    return born, gain
