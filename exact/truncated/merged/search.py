"""The compiled search that lists the children of every hypothesis, and thins the lightest.

It goes depth first through a parent's rows, with an upper bound on what a branch can come to in
each view. A branch whose bound is a share x < 1 of the threshold is not simply dropped. It adds
x to a counter, and the branch that brings the counter to 1 goes on with 1 / x times its weight,
standing for the others. So light branches keep their total, and what is lost largely cancels.
"""

import math

import numpy as np

from exact.truncated.merged.choices import ABSENT, Choices
from settraj.base.arrays import Bools, Floats, Ints
from settraj.base.compiled import compiled, compiled_helper

FINISHED, FULL, OUT_OF_WORK = range(3)
WORK, THINNED, THINNED_MASS = range(3)
"""The entries of a tally: operations, the branches that fell short, and the sum of their x."""


@compiled_helper
def _goes_on(log_x: float, counters: Floats, index: int, tally: Floats) -> bool:
    if log_x >= 0:
        return True
    if log_x > -np.inf:
        tally[THINNED] += 1
    if not log_x > -30:
        return False
    x = math.exp(log_x)
    tally[THINNED_MASS] += x
    counters[index] += x
    if counters[index] < 1:
        return False
    counters[index] -= 1
    return True


@compiled_helper
def _bound_cover(
    demand: Floats, clutter: Floats, rows: Ints, depth: int, cover: Floats, log_cover: Floats
) -> None:
    """`log_cover[d, j]` bounds the factor that measurement j brings, if rows before d leave it."""
    for j in range(1, len(clutter)):
        cover[j] = clutter[j]
        log_cover[depth, j] = math.log(cover[j])
    for d in range(depth - 1, -1, -1):
        for j in range(1, len(clutter)):
            log_cover[d, j], wanted = log_cover[d + 1, j], demand[rows[d], j]
            if cover[j] < 1 and wanted > 0.01 * cover[j]:
                cover[j] = min(cover[j] + wanted, 1.0)
                log_cover[d, j] = math.log(cover[j])


@compiled_helper
def _sum_of_free(values: Floats, taken: Bools) -> float:
    total = 0.0
    for j in range(1, len(taken)):
        if not taken[j]:
            total += values[j]
    return total


@compiled
def search(
    parents: tuple[Floats, Ints, Ints, Floats],
    births: tuple[Floats, Ints, Ints, Floats],
    choices: Choices,
    log_thresholds: Floats,
    counters: Floats,
    deepest: int,
    allowance: float,
    children: tuple[Floats, Ints, Ints],
    tally: Floats,
) -> tuple[int, int]:
    """Fill the arrays of `children`, whose members are options. Returns their count and a status.

    `parents` and `births` hold the arrays of `Hypotheses` whose members are rows, and each one's
    bound by view. There are two `counters` for each option, so that a row which comes twice has
    one for each time, and then one for each birth.
    """
    parent_weight, parent_starts, parent_rows, parent_bound = parents
    birth_weight, birth_starts, birth_rows, birth_bound = births
    child_weight, child_starts, child_members = children
    starts, association, log_share = choices.starts, choices.association, choices.log_share
    views, width = len(log_thresholds), len(choices.log_clutter)
    rows, option = np.empty(deepest + 1, np.int64), np.empty(deepest + 1, np.int64)
    bound, log_cover = np.empty((deepest + 1, views)), np.empty((deepest + 1, width))
    weight, free = np.empty(deepest + 1), np.empty(deepest + 1)
    cover, clutter, taken = np.empty(width), np.empty(width), np.empty(width, np.bool_)
    for j in range(width):
        clutter[j], taken[j] = max(math.exp(choices.log_clutter[j]), 1e-300), False
    count = 0
    for pair in range(len(parent_weight) * len(birth_weight)):
        parent, birth = divmod(pair, len(birth_weight))
        tally[WORK] += 2
        log_x = -np.inf
        for v in range(views):
            bound[0, v] = parent_bound[parent, v] + birth_bound[birth, v] - log_thresholds[v]
            log_x = max(log_x, bound[0, v])
        if not _goes_on(log_x, counters, 2 * len(association) + birth, tally):
            continue
        weight[0] = parent_weight[parent] + birth_weight[birth] - min(log_x, 0.0)
        for v in range(views):
            bound[0, v] -= min(log_x, 0.0)
        depth = 0
        for i in range(parent_starts[parent], parent_starts[parent + 1]):
            rows[depth] = parent_rows[i]
            depth += 1
        for i in range(birth_starts[birth], birth_starts[birth + 1]):
            rows[depth] = birth_rows[i]
            depth += 1
        _bound_cover(choices.demand, clutter, rows, depth, cover, log_cover)
        tally[WORK] += depth * width

        d, arrived = 0, True
        while d >= 0:
            if d == depth:
                total = weight[d] + _sum_of_free(choices.log_clutter, taken)
                if total > -np.inf:
                    end = child_starts[count]
                    if count == len(child_weight) or end + depth > len(child_members):
                        return count, FULL
                    for i in range(depth):
                        if association[option[i]] != ABSENT:
                            child_members[end] = option[i]
                            end += 1
                    child_weight[count], child_starts[count + 1] = total, end
                    count += 1
                d, arrived = d - 1, False
                continue
            if arrived:
                first, free[d] = starts[rows[d]], _sum_of_free(log_cover[d + 1], taken)
                tally[WORK] += starts[rows[d] + 1] - first + width / 4
                if tally[WORK] > allowance:
                    return count, OUT_OF_WORK
            else:
                first, taken[max(association[option[d]], 0)] = option[d] + 1, False
            again = 1 if d and rows[d] == rows[d - 1] else 0
            arrived = False
            for o in range(first, starts[rows[d] + 1]):
                j = association[o]
                if j > 0 and taken[j]:
                    continue
                log_x = -np.inf
                for v in range(views):
                    log_x = max(log_x, bound[d, v] + log_share[o, v])
                log_x += free[d] - (log_cover[d + 1, j] if j > 0 else 0.0)
                if _goes_on(log_x, counters, 2 * o + again, tally):
                    for v in range(views):
                        bound[d + 1, v] = bound[d, v] + log_share[o, v] - min(log_x, 0.0)
                    weight[d + 1] = weight[d] + choices.log_weight[o] - min(log_x, 0.0)
                    option[d], taken[max(j, 0)], arrived = o, True, True
                    break
            d += 1 if arrived else -1
    return count, FINISHED
