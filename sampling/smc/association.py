"""Proposing, for many particles at once, which target causes which measurement.

Targets choose in turn among the measurements still free. A target is the more likely to take a
measurement, the less that clutter or a later target could explain it. The proposal is a defensive
mixture: some of it is uniform over every possible choice, so that the importance weights stay
bounded where that guess is wrong.
"""

from typing import NamedTuple

import numpy as np

from sampling.estimation.draws import unique_codes, unique_rows
from sampling.forward.process import Generator, pick
from settraj.base.arrays import Bools, Floats, Ints

_NO_RIVAL = -1e250
"""The proposal uses this for log 0 where nothing else explains a measurement, to avoid NaN."""


class Associations(NamedTuple):
    """What `associate` proposed.

    `chosen` (slots, particles) is the column of options that each target took. `log_gain`
    (particles,) is the log importance weight: the options' weight over the probability of proposing
    them. `taken` (particles, measurements) marks the measurements that were claimed.
    """

    chosen: Ints
    log_gain: Floats
    taken: Bools


def choose(
    log_weight: Floats,
    log_rival: Floats,
    taken: Bools,
    rows: Ints,
    rng: Generator,
    defensive: float,
) -> tuple[Ints, Floats]:
    """Draw an option for each particle. Returns it, and the log of its weight over its probability.

    Many particles face the same choice, so the first three arrays have a row for each distinct
    choice, and `rows` gives each particle's row.

    The last columns of `log_weight` each claim a measurement, and those before claim none. A
    measurement that is `taken` is ruled out, and any other is discounted by `log_rival`, the weight
    of its other explanations. A share `defensive` of the draws is uniform over what is possible.
    """
    others = log_weight.shape[1] - taken.shape[1]
    log_weight = log_weight.copy(order="F")  # rows are short, so sums run down the columns
    log_weight[:, others:][taken] = -np.inf
    possible = log_weight > -np.inf
    score = log_weight.copy(order="F")
    score[:, others:] -= np.maximum(log_rival, _NO_RIVAL)
    with np.errstate(invalid="ignore", divide="ignore"):
        guided = np.exp(score - score.max(axis=1, keepdims=True))
        guided /= guided.sum(axis=1, keepdims=True)
        uniform = defensive * possible / possible.sum(axis=1, keepdims=True)
        chance = (1 - defensive) * guided + uniform
    chance[~possible.any(axis=1)] = 1.0  # a dead end: any choice has weight 0
    option = pick(chance, rng, rows)
    drawn = option * len(chance) + rows
    return option, log_weight.ravel("F")[drawn] - np.log(chance.ravel("F")[drawn])


def rivals(log_detection: Floats, log_background: Floats) -> Floats:
    """[slot, particle, measurement]: the log weight of its explanations other than that slot.

    They are the targets in later slots, which have yet to choose, and `log_background`: the
    clutter, with the newborn if they choose later too.
    """
    result = np.empty_like(log_detection)
    later = np.broadcast_to(log_background, log_detection.shape[1:])
    for slot in reversed(range(len(log_detection))):
        result[slot] = later
        later = np.logaddexp(later, log_detection[slot])
    return result


def slots_of(owner: Ints, count: int) -> Ints:
    """[slot, particle]: the position in `owner` of the particle's target in that slot, or -1.

    A particle's first target is in slot 0, its second in slot 1, and so on, so that one array
    operation can serve one target of every particle.
    """
    order = np.argsort(owner, kind="stable")
    sizes = np.bincount(owner, minlength=count)
    table, holder = np.full((sizes.max(initial=0), count), -1), owner[order]
    rank = np.arange(len(owner)) - (np.cumsum(sizes) - sizes)[holder]
    table.ravel()[rank * count + holder] = order
    return table


def associate(
    log_options: Floats, slots: Ints, log_background: Floats, rng: Generator, defensive: float
) -> Associations:
    """Let the targets of each particle choose in turn, each among its row of `log_options`.

    `slots` (slots, particles) gives each target's row, or -1. `log_background` is the log weight
    with which something other than these targets explains each measurement.
    """
    width = log_options.shape[1]
    others, padded = width - len(log_background), np.vstack([log_options, np.full(width, -np.inf)])
    # Particles with the same targets have the same rivals. They share a `group` for as long as
    # they have also made the same choices.
    first, kind = unique_rows(slots.T)
    competition, group = rivals(padded[:, others:][slots[:, first]], log_background), kind.copy()
    chosen, log_gain = np.zeros_like(slots), np.zeros(slots.shape[1])
    taken = np.zeros((slots.shape[1], len(log_background)), bool)
    for slot, targets in enumerate(slots):
        particles = np.flatnonzero(targets >= 0)
        first, rows = unique_codes(group[particles])
        first = particles[first]
        log_weight, log_rival = padded[targets[first]], competition[slot, kind[first]]
        option, log_ratio = choose(log_weight, log_rival, taken[first], rows, rng, defensive)
        chosen[slot, particles], group[particles] = option, rows * width + option
        log_gain[particles] += log_ratio
        claims = np.flatnonzero(option >= others)
        taken[particles[claims], option[claims] - others] = True
    return Associations(chosen, log_gain, taken)
