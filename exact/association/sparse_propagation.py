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
from settraj.base.compiled import compiled_lean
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
    free, weight = np.empty(len(log_free)), np.zeros(len(first_pair))
    _in_units(log_free, column, log_weight, claim, log_unit, free, weight)
    target, column = target[first_pair], column[first_pair]
    message, reply, total = np.empty(len(weight)), 1 / free[column], np.empty(len(missed))
    _pass_messages(target, column, weight, missed, free, total, np.empty(len(free)), message, reply)
    total, odds, best_claim = missed.copy(), weight * reply, np.full(len(free), -1)
    np.add.at(total, target, odds)
    _find_best(column, probability := odds / total[target], best_claim)
    return Marginals(
        log_free, log_unit, missed / total, target, column, message, probability, claim, best_claim
    )


@compiled_lean
def _in_units(
    log_free: Floats, column: Ints, log_weight: Floats, claim: Ints,
    log_unit: Floats, free: Floats, weight: Floats,
) -> None:  # fmt: skip
    """Raise each column's unit to its heaviest pair, and weigh free columns and claims in it."""
    for p in range(len(column)):
        log_unit[column[p]] = max(log_unit[column[p]], log_weight[p])
    for j in range(len(free)):
        free[j] = max(math.exp(log_free[j] - log_unit[j]), 1e-30)
    for p in range(len(column)):
        weight[claim[p]] += math.exp(log_weight[p] - log_unit[column[p]])


@compiled_lean
def _pass_messages(
    target: Ints, column: Ints, weight: Floats, missed: Floats, free: Floats,
    by_target: Floats, by_column: Floats, message: Floats, reply: Floats,
) -> None:  # fmt: skip
    """Iterate each claim's `message` to its column and the `reply`. `by_*` is scratch space."""
    for _ in range(40):
        change = 0.0
        for c in range(len(weight)):
            by_target[target[c]] = by_column[column[c]] = 0.0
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


@compiled_lean
def _find_best(column: Ints, probability: Floats, best_claim: Ints) -> None:
    for c in range(len(column)):
        if best_claim[column[c]] < 0 or probability[c] > probability[best_claim[column[c]]]:
            best_claim[column[c]] = c


def competition(
    marginals: Marginals, group: Ints, groups: int
) -> tuple[Floats, Ints, Ints, Floats]:
    """How uncertain each of that many `groups` of targets is, and which groups compete.

    Returns the entropy of each group's associations, and then a link for each claim that is not
    its column's likeliest: the two claims' groups, and the product of their probabilities.
    """
    probability, claimant = marginals.probability, group[marginals.target]
    entropy = np.zeros(groups)
    _add_entropies(group, marginals.p_missed, entropy)
    _add_entropies(claimant, probability, entropy)
    best = marginals.best_claim[marginals.column]
    other = (best != np.arange(len(best))).nonzero()[0]
    one = best[other]
    return entropy, claimant[one], claimant[other], probability[one] * probability[other]


@compiled_lean
def _add_entropies(group: Ints, probability: Floats, entropy: Floats) -> None:
    for i in range(len(group)):
        if probability[i] > 0:
            entropy[group[i]] -= probability[i] * math.log(probability[i])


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
    own, column, best = np.zeros(len(first)), marginals.column[first], marginals.best_claim
    np.add.at(own, bid, marginals.message)
    log_of_bid, forced = np.empty(len(first)), np.zeros(groups, np.int64)
    log_evidence = _log_backgrounds(
        marginals.log_free, marginals.log_unit, column, claimant[first], own,
        np.bincount(column, minlength=len(best)), np.zeros(len(best)), np.zeros(len(best)),
        log_of_bid, forced,
    )  # fmt: skip
    host, log_of_column, claimed = best.copy(), marginals.log_free.copy(), (best >= 0).nonzero()[0]
    host[claimed], log_of_column[claimed] = claimant[best[claimed]], log_of_bid[bid[best[claimed]]]
    return Backgrounds(log_of_bid[bid[marginals.claim]], host, log_of_column, forced, log_evidence)


@compiled_lean
def _log_backgrounds(
    log_free: Floats, log_unit: Floats, column: Ints, group: Ints, own: Floats, bids: Ints,
    total: Floats, later: Floats, others: Floats, forced: Ints,
) -> float:  # fmt: skip
    """Fill in `others`, the log background of each bid, and `forced`. Return `log_evidence`.

    Each bid has a `column`, a `group` and its `own` message. Each column has that many `bids`.
    `total` and `later` are scratch space for each column, and start as zeros.
    """
    # The rivals before and after each bid are added up. Subtracting a certain bid would erase them.
    for b in range(len(column)):
        others[b] = total[column[b]]
        total[column[b]] += own[b]
    for b in range(len(column) - 1, -1, -1):
        others[b] += later[column[b]]
        later[column[b]] += own[b]
    log_evidence = 0.0
    for b in range(len(column)):
        others[b] = np.logaddexp(log_free[column[b]], log_unit[column[b]] + np.log(others[b]))
        if others[b] == -np.inf:
            forced[group[b]] += 1
        else:
            log_evidence += others[b]
    for j in range(len(bids)):
        if bids[j] != 1:
            log_all = np.logaddexp(log_free[j], log_unit[j] + np.log(total[j]))
            log_evidence -= (bids[j] - 1) * log_all
    return log_evidence
