"""Proposing, for many particles at once, which target causes which measurement.

Targets choose in turn among the measurements still free. A measurement is the more attractive
the less clutter, or a target yet to choose, could explain it. Every possible choice keeps a
share of the probability, and the weight corrects for whatever the proposal gets wrong.
"""

from typing import NamedTuple

import numpy as np

from sampling.forward.process import Generator, pick
from settraj.base.arrays import Bools, Floats, Ints

_NO_RIVAL = -1e250
"""Stands in, inside the proposal only, for the log of a competition that is exactly 0."""


class Associations(NamedTuple):
    """What `associate` proposed.

    `chosen` (slots, particles) is each target's option, and `log_gain` (particles,) the log of the
    options' weight over their chance. `taken` (particles, measurements) marks what was claimed.
    """

    chosen: Ints
    log_gain: Floats
    taken: Bools


def choose(
    log_weight: Floats, log_rival: Floats, taken: Bools, rng: Generator, caution: float
) -> tuple[Ints, Floats]:
    """Draw one option in each row. Returns it, and the log of its weight over its chance.

    The last columns of `log_weight` each claim a measurement, and those before claim none. A
    measurement that is `taken` is ruled out, and any other is discounted by `log_rival`, the weight
    of its other explanations. A share `caution` of the draws is uniform over what is possible.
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
        chance = (1 - caution) * guided + caution * possible / possible.sum(axis=1, keepdims=True)
    chance[~possible.any(axis=1)] = 1.0  # a dead end: any choice has weight 0
    option = pick(chance, rng)
    rows = np.arange(len(option))
    return option, log_weight[rows, option] - np.log(chance[rows, option])


def rivals(log_detection: Floats, log_floor: Floats) -> Floats:
    """[slot, particle, measurement]: the log weight of its explanations other than that slot.

    They are the targets in later slots, which have yet to choose, and `log_floor`: the clutter,
    with the newborn if they choose later too.
    """
    result = np.empty_like(log_detection)
    later = np.broadcast_to(log_floor, log_detection.shape[1:])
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
    rank = np.arange(len(owner)) - (np.cumsum(sizes) - sizes)[owner[order]]
    table = np.full((sizes.max(initial=0), count), -1)
    table[rank, owner[order]] = order
    return table


def associate(
    log_options: Floats, slots: Ints, log_floor: Floats, rng: Generator, caution: float
) -> Associations:
    """Let the targets of each particle choose in turn, each among its row of `log_options`."""
    others = log_options.shape[1] - len(log_floor)
    padded = np.vstack([log_options, np.full(log_options.shape[1], -np.inf)])
    competition = rivals(padded[:, others:][slots], log_floor)
    chosen, gain = np.zeros_like(slots), np.zeros(slots.shape[1])
    taken = np.zeros((slots.shape[1], len(log_floor)), bool)
    for slot, targets in enumerate(slots):
        rows = np.flatnonzero(targets >= 0)
        option, log_ratio = choose(
            padded[targets[rows]], competition[slot, rows], taken[rows], rng, caution
        )
        chosen[slot, rows] = option
        gain[rows] += log_ratio
        claims = option >= others
        taken[rows[claims], option[claims] - others] = True
    return Associations(chosen, gain, taken)
