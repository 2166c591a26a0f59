"""Proposing the births of one step, guided by the measurements that are still free."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sampling.estimation.draws import unique_codes, unique_rows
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


def propose_births(
    birth: Birth,
    observations: Floats,
    log_clutter: Floats,
    taken: Bools,
    rng: Generator,
    defensive: float,
) -> tuple[list[Born], Floats]:
    """Draw each particle's births, and return them with its log importance weight.

    `observations` (components, 1 + measurements) holds the log weights of a newborn's miss and
    detections. `taken` marks the measurements that the survivors have claimed. A measurement that
    no newborn claims either is clutter, and the weight includes its intensity.
    """
    if birth.is_poisson:
        return _poisson(birth, observations, log_clutter, taken, rng, defensive)
    expected = log(birth.expected_counts())[:, None, None] + observations[:, None, 1:]
    competition, log_gain, born = rivals(expected, log_clutter), np.zeros(len(taken)), []
    # Particles share a `group` while they have the same free measurements and the same births.
    group, node = unique_rows(taken)[1], np.zeros(len(taken), np.int64)
    for component, (chances, children) in enumerate(_decision_tree(birth)):
        first, rows = unique_codes(group)
        absent, present = chances[node[first]].T
        options = np.column_stack([absent, present[:, None] + observations[component]])
        option, ratio = choose(options, competition[component], taken[first], rows, rng, defensive)
        log_gain, group = log_gain + ratio, rows * options.shape[1] + option
        exists, detected = np.flatnonzero(option > 0), np.flatnonzero(option > 1)
        node, taken[detected, option[detected] - 2] = children[2 * node + (option > 0)], True
        born.append(Born(exists, np.full(len(exists), component), option[exists] - 1))
    first, rows = unique_codes(group)
    return born, log_gain + np.where(taken[first], 0.0, log_clutter).sum(axis=1)[rows]


def _decision_tree(birth: MBM01Birth | MultiBernoulliBirth) -> Iterator[tuple[Floats, Ints]]:
    """The birth as one decision for each component in turn: whether it gives a target.

    An MBM01 birth couples its components, so a node stands for the decisions so far. For each
    component this yields the log probabilities [node, not born or born], and the next node of each,
    flattened. Independent components need only the node 0.
    """
    if birth.kind == "multi_bernoulli":
        for existence in birth.existence:
            yield log([[1 - existence, existence]]), np.zeros(2, np.int64)
        return
    flags, weights = birth.as_pmbm().subset_flags()
    node = np.zeros(len(weights), np.int64)
    for is_member in flags.T:
        branch = 2 * node + is_member
        mass = np.bincount(branch, weights, 2 * node.max() + 2).reshape(-1, 2)
        branches, node = np.unique(branch, return_inverse=True)
        # Only a particle of weight 0 takes a branch that no subset has, so any node will do for it.
        children = np.minimum(np.searchsorted(branches, np.arange(mass.size)), len(branches) - 1)
        yield log(mass / np.maximum(mass.sum(axis=1, keepdims=True), 1e-320)), children


def _poisson(
    birth: PoissonBirth,
    observations: Floats,
    log_clutter: Floats,
    taken: Bools,
    rng: Generator,
    defensive: float,
) -> tuple[list[Born], Floats]:
    """Poisson births, which split into two independent Poisson processes: detected and missed.

    Each free measurement is then clutter or a newborn of some component. Missed newborns are
    proposed more often than they occur, so that there are some for later scans to confirm.
    """
    count, born = len(taken), []
    intensity = log(birth.rates)[:, None] + observations
    missed = np.exp(intensity[:, 0])
    proposed = np.where(missed > 0, np.maximum(missed, defensive / max(len(missed), 1)), 0.0)
    numbers = rng.poisson(proposed, (count, len(missed)))
    particles, components = (
        np.repeat(index, numbers[numbers > 0]) for index in np.nonzero(numbers)
    )
    born.append(Born(particles, components, np.zeros_like(particles)))
    log_gain = np.full(count, proposed.sum() - birth.rates.sum())
    np.add.at(log_gain, particles, intensity[components, 0] - np.log(proposed[components]))
    for j, free in enumerate(~taken.T, 1):
        rows = np.flatnonzero(free)
        options = np.array([[log_clutter[j - 1], *intensity[:, j]]])
        option, log_ratio = choose(options, np.empty(0), taken[:1, :0], 0 * rows, rng, defensive)
        log_gain[rows] += log_ratio
        born.append(Born(rows[option > 0], option[option > 0] - 1, np.full((option > 0).sum(), j)))
    return born, log_gain
