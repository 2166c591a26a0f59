"""Rough association probabilities, by loopy belief propagation (Williams and Lau, 2014).

They take time in proportion to the gated pairs, and tell the filter who really competes with whom.
A target that a factor is not joined to still weighs on it, through its message: to that factor,
the target's claim on a measurement is so much more clutter.
"""

import math
from typing import NamedTuple

import numpy as np

from exact.truncated.pruned.grouping import Links
from settraj.base.arrays import Floats, Ints
from settraj.base.compiled import compiled, compiled_helper
from settraj.base.lists import distinct, sorted_lists
from settraj.base.logarithms import log


class Beliefs(NamedTuple):
    """Treats each target as an independent Bernoulli, whose density mixes all its tracks.

    Each measurement has its `log_kappa`, and a `scale`: the log of the unit of its messages.
    Each target has its weight of going `undetected`, and the `total` of all its options.

    A claim is a target with a measurement. Each has a `claimant`, a `column`, a `message` and a
    `probability`. Each pair has a `claim`, and a `share` of that claim's weight.
    """

    log_kappa: Floats
    scale: Floats
    undetected: Floats
    total: Floats
    claimant: Ints
    column: Ints
    message: Floats
    probability: Floats
    claim: Ints
    share: Floats

    @property
    def pair_probability(self) -> Floats:
        """For each pair, that its track causes its measurement."""
        return self.share * self.probability[self.claim]

    def log_pair_message(self) -> Floats:
        """For each pair, the log intensity that its track adds at its measurement."""
        return log(self.share * self.message[self.claim]) + self.scale[self.column[self.claim]]


@compiled
def believed(
    target: Ints, column: Ints, log_weight: Floats, undetected: Floats, log_kappa: Floats
) -> Beliefs:
    """The beliefs about pairs of a `target` and a `column`, whose weights include their priors."""
    # The floors keep messages finite where a target must be detected, or cannot be clutter.
    scale, clutter = np.maximum(log_kappa, -1e300), np.empty(len(log_kappa))
    undetected = np.maximum(undetected, 1e-30)
    for p, j in enumerate(column):
        scale[j] = max(scale[j], log_weight[p])
    for j in range(len(scale)):
        clutter[j] = max(math.exp(log_kappa[j] - scale[j]), 1e-30)

    first, claim = distinct(target, column)
    claimant, claimed = target[first], column[first]
    weight, share = np.zeros(len(first)), np.empty(len(claim))
    for p, c in enumerate(claim):
        share[p] = math.exp(log_weight[p] - scale[column[p]])
        weight[c] += share[p]
    for p, c in enumerate(claim):
        share[p] /= max(weight[c], 1e-300)

    message, reply = _propagate(claimant, claimed, weight, undetected, clutter)
    total, probability = undetected.copy(), np.empty(len(first))
    for c, t in enumerate(claimant):
        total[t] += weight[c] * reply[c]
    for c, t in enumerate(claimant):
        probability[c] = weight[c] * reply[c] / total[t]
    return Beliefs(
        log_kappa, scale, undetected, total, claimant, claimed, message, probability, claim, share
    )


@compiled
def contested(beliefs: Beliefs, item: Ints, items: int) -> tuple[Floats, Links]:
    """The entropy of each item's associations, and its links, given each target's `item`.

    A measurement links its likeliest claim to each of the others.
    """
    entropy, probability = np.zeros(items), beliefs.probability
    for c, t in enumerate(beliefs.claimant):
        entropy[item[t]] += _entropy(probability[c])
    for t in range(len(item)):
        entropy[item[t]] += _entropy(beliefs.undetected[t] / beliefs.total[t])
    order, first = sorted_lists(beliefs.column, -probability, len(beliefs.scale))
    one, other, strength, count = order.copy(), order.copy(), np.empty(len(order)), 0
    for c in order:
        best = order[first[beliefs.column[c]]]
        if c != best:
            one[count], other[count] = item[beliefs.claimant[best]], item[beliefs.claimant[c]]
            strength[count], count = probability[best] * probability[c], count + 1
    return entropy, Links(one[:count], other[:count], strength[:count])


@compiled_helper
def _entropy(p: float) -> float:
    return -p * math.log(p) if p > 0 else 0.0


class Backgrounds(NamedTuple):
    """The intensity of a measurement's other causes: κ, and the claims from outside the group.

    `log_intensity` has it for each pair. Where it is 0, the group must explain the measurement:
    `forced` counts those of each group. `log_evidence` is what must be added to the logs of the
    groups' sums, in which each detection is divided by that intensity. It is the sum of log κ when
    no measurement is wanted by two groups, and otherwise Bethe's approximation.
    """

    log_intensity: Floats
    forced: Ints
    log_evidence: float


@compiled
def shared_out(beliefs: Beliefs, group: Ints, groups: int) -> Backgrounds:
    """What each measurement weighs to each of that many groups, given each target's `group`."""
    log_kappa, scale, claiming = beliefs.log_kappa, beliefs.scale, group[beliefs.claimant]
    first, bid = distinct(claiming, beliefs.column)  # a bid is a group's claims on a measurement
    own, total, bids = np.zeros(len(first)), np.zeros(len(scale)), np.zeros(len(scale))
    for c, b in enumerate(bid):
        own[b] += beliefs.message[c]
    for b, c in enumerate(first):
        total[beliefs.column[c]] += own[b]
        bids[beliefs.column[c]] += 1
    others, forced, log_evidence = np.empty(len(first)), np.zeros(groups, np.int64), 0.0
    for b, c in enumerate(first):
        j = beliefs.column[c]
        others[b] = np.logaddexp(log_kappa[j], scale[j] + np.log(total[j] - own[b]))
        if others[b] == -np.inf:
            forced[claiming[c]] += 1
        else:
            log_evidence += others[b]
    for j in range(len(scale)):
        if bids[j] != 1:
            log_evidence -= (bids[j] - 1) * np.logaddexp(log_kappa[j], scale[j] + np.log(total[j]))
    log_intensity = np.empty(len(beliefs.claim))
    for p, c in enumerate(beliefs.claim):
        log_intensity[p] = others[bid[c]]
    return Backgrounds(log_intensity, forced, log_evidence)


@compiled
def _propagate(
    target: Ints, column: Ints, weight: Floats, undetected: Floats, clutter: Floats
) -> tuple[Floats, Floats]:
    """For each claim, the message from its target to its measurement, and the reply."""
    message, reply = np.zeros(len(weight)), np.empty(len(weight))
    by_target, by_column = np.zeros(len(undetected)), np.zeros(len(clutter))
    for c in range(len(weight)):
        reply[c] = 1 / clutter[column[c]]
    for _ in range(40):
        by_target[:], by_column[:], change = 0.0, 0.0, 0.0
        for c in range(len(weight)):
            by_target[target[c]] += weight[c] * reply[c]
        for c in range(len(weight)):
            rest = max(by_target[target[c]] - weight[c] * reply[c], 0.0)
            message[c] = weight[c] / (undetected[target[c]] + rest)
            by_column[column[c]] += message[c]
        for c in range(len(weight)):
            new = 1 / (clutter[column[c]] + max(by_column[column[c]] - message[c], 0.0))
            change, reply[c] = max(change, abs(new / reply[c] - 1)), new
        if change < 1e-3:
            break
    return message, reply
