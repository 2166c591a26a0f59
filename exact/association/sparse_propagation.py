"""Loopy belief propagation (Williams and Lau, 2014) on a list of gated pairs.

`propagation` solves a dense matrix to the last digit. Here the time is in proportion to the pairs,
so that thousands of targets can be sorted into groups that hardly compete, at every scan. It stops
when the messages change by less than 0.1%, or after 40 rounds.

A target is missed or takes one column, and a column is free or is taken by one target. Several
pairs may name the same target and column. Their sum is called a claim.
"""

import math
from typing import NamedTuple

import numpy as np

from settraj.base.arrays import Floats, Ints
from settraj.base.compiled import compiled, compiled_helper
from settraj.base.lists import distinct


class Marginals(NamedTuple):
    """The result of belief propagation.

    Attributes
    ----------
    log_free, log_unit
        For each column, the logs of its weight when free and of the unit of its messages.
    p_missed
        For each target, the probability that it takes no column.
    target, column, message, probability
        For each claim: whose it is, on what, the intensity that it adds there, and the probability
        that it comes true.
    claim
        For each pair, its claim.
    best_claim
        For each column, its likeliest claim, or -1 if it has none.
    """

    log_free: Floats
    log_unit: Floats
    p_missed: Floats
    target: Ints
    column: Ints
    message: Floats
    probability: Floats
    claim: Ints
    best_claim: Ints


def propagate(
    target: Ints, column: Ints, log_weight: Floats, missed: Floats, log_free: Floats
) -> Marginals:
    """The marginals of pairs of a `target` and a `column`, each with a `log_weight`.

    `missed` is each target's weight if it takes no column, and `log_free` each free column's.
    """
    # The floors keep messages finite where a target cannot be missed, or a column cannot be free.
    log_unit, missed = np.maximum(log_free, -1e300), np.maximum(missed, 1e-30)
    first_pair, claim = distinct(target, column)
    free, weight = _in_units(log_unit, log_free, column, log_weight, claim, len(first_pair))
    target, column = target[first_pair], column[first_pair]
    message, probability, total, best_claim = _propagated(target, column, weight, missed, free)
    return Marginals(
        log_free, log_unit, missed / total, target, column, message, probability, claim, best_claim
    )


@compiled
def _in_units(
    log_unit: Floats, log_free: Floats, column: Ints, log_weight: Floats, claim: Ints, claims: int
) -> tuple[Floats, Floats]:
    """Raise each column's unit to its heaviest pair, and weigh free columns and claims in it."""
    free, weight = np.empty(len(log_free)), np.zeros(claims)
    for p in range(len(column)):
        log_unit[column[p]] = max(log_unit[column[p]], log_weight[p])
    for j in range(len(free)):
        free[j] = max(math.exp(log_free[j] - log_unit[j]), 1e-30)
    for p in range(len(column)):
        weight[claim[p]] += math.exp(log_weight[p] - log_unit[column[p]])
    return free, weight


@compiled
def _propagated(
    target: Ints, column: Ints, weight: Floats, missed: Floats, free: Floats
) -> tuple[Floats, Floats, Floats, Ints]:
    """Each claim's message and probability, each target's total weight, and the `best_claim`."""
    message, reply = np.empty(len(weight)), np.empty(len(weight))
    for c in range(len(weight)):
        reply[c] = 1 / free[column[c]]
    for _ in range(40):
        by_target, by_column, change = np.zeros(len(missed)), np.zeros(len(free)), 0.0
        for c in range(len(weight)):
            by_target[target[c]] += weight[c] * reply[c]
        for c in range(len(weight)):
            rest = max(by_target[target[c]] - weight[c] * reply[c], 0.0)
            message[c] = weight[c] / (missed[target[c]] + rest)
            by_column[column[c]] += message[c]
        for c in range(len(weight)):
            new = 1 / (free[column[c]] + max(by_column[column[c]] - message[c], 0.0))
            change, reply[c] = max(change, abs(new / reply[c] - 1)), new
        if change < 1e-3:
            break
    total, probability, best_claim = missed.copy(), np.empty(len(weight)), np.full(len(free), -1)
    for c in range(len(weight)):
        total[target[c]] += weight[c] * reply[c]
    for c, j in enumerate(column):
        probability[c] = weight[c] * reply[c] / total[target[c]]
        if best_claim[j] < 0 or probability[c] > probability[best_claim[j]]:
            best_claim[j] = c
    return message, probability, total, best_claim


@compiled
def competition(
    marginals: Marginals, group: Ints, groups: int
) -> tuple[Floats, Ints, Ints, Floats]:
    """How uncertain each of that many `groups` of targets is, and which groups compete.

    Returns the entropy of each group's associations, and then a link for each claim that is not
    its column's likeliest: the two claims' groups, and the product of their probabilities.
    """
    entropy, probability, size = np.zeros(groups), marginals.probability, len(marginals.target)
    for t, g in enumerate(group):
        entropy[g] += _entropy(marginals.p_missed[t])
    one, other, strength = np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size)
    count = 0
    for c, t in enumerate(marginals.target):
        entropy[group[t]] += _entropy(probability[c])
        best = marginals.best_claim[marginals.column[c]]
        if c != best:
            one[count], other[count] = group[marginals.target[best]], group[t]
            strength[count], count = probability[best] * probability[c], count + 1
    return entropy, one[:count], other[:count], strength[:count]


@compiled_helper
def _entropy(p: float) -> float:
    return -p * math.log(p) if p > 0 else 0.0


class Backgrounds(NamedTuple):
    """What lets each group of targets be summed alone: a column's weight if the group leaves it.

    That background is the column's weight when free, plus the messages from the other groups.

    Attributes
    ----------
    log_of_pair
        For each pair, the log background of its column to its group.
    host, log_of_column
        For each column, the group of its likeliest claim or -1, and its log background to that
        group.
    forced
        For each group, how many columns have a background of 0, so that it must take them.
    log_evidence
        The log of the sum over all associations, less the logs of the groups' own sums, in which
        each pair is divided by its background. It is exact if no two groups claim one column, and
        otherwise it is Bethe's approximation.
    """

    log_of_pair: Floats
    host: Ints
    log_of_column: Floats
    forced: Ints
    log_evidence: float


def backgrounds(marginals: Marginals, group: Ints, groups: int) -> Backgrounds:
    """The backgrounds of the columns to that many `groups`, given each target's `group`."""
    claimant = group[marginals.target]
    # A bid is all of a group's claims on a column.
    first, bid = distinct(claimant, marginals.column)
    log_of_bid, host, log_of_column, forced, log_evidence = _backgrounds(
        marginals.log_free, marginals.log_unit, marginals.column, marginals.message,
        marginals.best_claim, claimant, first, bid, groups,
    )  # fmt: skip
    return Backgrounds(log_of_bid[bid[marginals.claim]], host, log_of_column, forced, log_evidence)


@compiled
def _backgrounds(
    log_free: Floats, log_unit: Floats, column: Ints, message: Floats, best_claim: Ints,
    claimant: Ints, first: Ints, bid: Ints, groups: int,
) -> tuple[Floats, Ints, Floats, Ints, float]:  # fmt: skip
    """The fields of `Backgrounds`, but with the log background of each bid in place of each pair's.

    `claimant` and `bid` are those of each claim, and `first` is each bid's first claim.
    """
    own, total, bids = np.zeros(len(first)), np.zeros(len(log_free)), np.zeros(len(log_free))
    for c, b in enumerate(bid):
        own[b] += message[c]
    # The rivals before and after each bid are added up. Subtracting a certain bid would erase them.
    rivals, later = np.empty(len(first)), np.zeros(len(log_free))
    for b, c in enumerate(first):
        j = column[c]
        rivals[b], total[j], bids[j] = total[j], total[j] + own[b], bids[j] + 1
    for b in range(len(first) - 1, -1, -1):
        j = column[first[b]]
        rivals[b], later[j] = rivals[b] + later[j], later[j] + own[b]
    others, forced, log_evidence = np.empty(len(first)), np.zeros(groups, np.int64), 0.0
    for b, c in enumerate(first):
        j = column[c]
        others[b] = np.logaddexp(log_free[j], log_unit[j] + np.log(rivals[b]))
        if others[b] == -np.inf:
            forced[claimant[c]] += 1
        else:
            log_evidence += others[b]
    host, log_of_column = best_claim.copy(), log_free.copy()
    for j, c in enumerate(best_claim):
        if bids[j] != 1:
            log_all = np.logaddexp(log_free[j], log_unit[j] + np.log(total[j]))
            log_evidence -= (bids[j] - 1) * log_all
        if c >= 0:
            host[j], log_of_column[j] = claimant[c], others[bid[c]]
    return others, host, log_of_column, forced, log_evidence
