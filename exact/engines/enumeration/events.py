"""Densities and joint events, which need the members of each global hypothesis together."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import TypeVar

import numpy as np

from exact.engines.enumeration.hypotheses import Hypotheses
from settraj.base import limits
from settraj.base.arrays import Bools, Floats, Ints
from settraj.model.regions import Region

S = TypeVar("S", bound=Hashable)
MOST_REGIONS = 5
MOST_ELEMENTS = 16


def _of_size(
    hypotheses: Hypotheses, counted: Bools, size: int, chunk: int = 2**16
) -> Iterator[tuple[Ints, Floats]]:
    """The hypotheses with exactly `size` of the `counted` tracks: those, and the log weights.

    They come in chunks, to bound the memory.
    """
    counted = np.append(counted, False)
    for first in range(0, len(hypotheses), chunk):
        members = hypotheses.members[first : first + chunk]
        flags = counted[members]
        rows = flags.sum(axis=1) == size
        if rows.any():
            chosen = members[rows][flags[rows]].reshape(rows.sum(), size).astype(np.int64)
            yield chosen, hypotheses.log_weight[first : first + chunk][rows]


def log_set_density(hypotheses: Hypotheses, counted: Bools, table: Floats) -> float:
    """The log density of a set: log Σ_hypotheses w Σ_permutations Π_j p(element j | track).

    `table[j, track]` is the log density of element j under that track. Only the `counted` tracks of
    a hypothesis take an element.
    """
    size, total = len(table), -np.inf
    limits.require_at_most(size, MOST_ELEMENTS, "density", "elements in a set")
    for members, log_weight in _of_size(hypotheses, counted, size, 2 ** min(16, 24 - size)):
        partial = {0: log_weight}  # by the set of elements that the members so far have taken
        for column in members.T:
            extended: dict[int, Floats] = {}
            for element, density in enumerate(table[:, column]):
                for used, value in partial.items():
                    if not used >> element & 1:
                        key = used | 1 << element
                        extended[key] = np.logaddexp(extended.get(key, -np.inf), value + density)
            partial = extended
        total = np.logaddexp(total, np.logaddexp.reduce(partial[2**size - 1]))
    return float(total)


def atoms(regions: Sequence[Region], inside: Callable[[Region], Floats]) -> Floats:
    """By [bit mask, track], the probability of lying in the regions of the mask and in no others.

    `inside(region)` gives each track's probability of lying in one region.
    """
    limits.require_at_most(len(regions), MOST_REGIONS, "regions", "regions in one event")
    masks = range(2 ** len(regions))
    visits = (
        [v for i, r in enumerate(regions) if mask >> i & 1 for v in r.visits] for mask in masks
    )
    table = np.array([inside(Region("intersection", listed)) for listed in visits])
    for bit in (1 << i for i in range(len(regions))):  # inclusion and exclusion
        for mask in masks:
            if not mask & bit:
                table[mask] -= table[mask | bit]
    return np.maximum(table, 0.0)  # only rounding is negative


def _fold(
    members: Ints, log_weight: Floats, table: Floats, start: S, then: Callable[[S, int], S]
) -> dict[S, float]:
    """Sum over the ways in which these hypotheses' tracks can fall into the `atoms` of `table`.

    Each way is summarised by a state, which begins as `start` and becomes `then(state, mask)` with
    each track. The result is the total weight of each final state.
    """
    partial = {start: np.exp(log_weight)}
    for column in members.T:
        extended: dict[S, Floats] = {}
        for mask, chance in enumerate(table[:, column]):
            for state, value in partial.items() if chance.any() else ():
                key = then(state, mask)
                extended[key] = extended.get(key, 0.0) + value * chance
        partial = extended
    return {state: float(value.sum()) for state, value in partial.items()}


def one_in_each(hypotheses: Hypotheses, table: Floats) -> float:
    """The probability that trajectories and regions pair off one to one. `table` is `atoms`."""
    size = len(table).bit_length() - 1

    def then(fillable: frozenset[int], mask: int) -> frozenset[int]:
        bits = [1 << i for i in range(size) if mask >> i & 1]
        return frozenset(used | bit for used in fillable for bit in bits if not used & bit)

    chunks = _of_size(hypotheses, np.ones(table.shape[1], bool), size, 2**13)
    totals = (_fold(*chunk, table, frozenset({0}), then) for chunk in chunks)
    return float(sum(total.get(frozenset({2**size - 1}), 0.0) for total in totals))


def joint_counts(hypotheses: Hypotheses, table: Floats) -> Floats:
    """The joint distribution of the number of trajectories in each region. `table` is `atoms`."""
    axes, labels = len(table).bit_length() - 1, hypotheses.members.shape[1]

    def then(counts: tuple[int, ...], mask: int) -> tuple[int, ...]:
        return tuple(count + (mask >> i & 1) for i, count in enumerate(counts))

    joint = np.zeros((labels + 1,) * axes)
    for size in range(labels + 1):
        for chunk in _of_size(hypotheses, table[1:].sum(axis=0) > 0, size, 2**14):
            for counts, weight in _fold(*chunk, table, (0,) * axes, then).items():
                joint[counts] += weight
    return joint
