"""The compiled search that lists the children of every hypothesis, and resamples the lightest.

It goes depth first through a parent's rows of local hypotheses, with an upper bound on what a
branch can score by each criterion. A branch whose best bound is only a fraction x < 1 of the
threshold is not simply dropped. It adds x to a counter, and the branch that brings the counter to 1
goes on with 1 / x times its weight, standing for the others. This is systematic resampling: light
branches keep their total weight, and the errors largely cancel.
"""

import math

import numpy as np

from exact.truncated.merged.local_hypotheses import ABSENT, LocalHypothesisTable
from settraj.base.arrays import Bools, Floats, Ints
from settraj.base.compiled import compiled, compiled_helper

FINISHED, FULL, OUT_OF_WORK = range(3)
"""How a search ended: whole, with no more room for children, or at its allowance of work."""
WORK, RESAMPLED, RESAMPLED_MASS = range(3)
"""The entries of a tally: operations, the branches below the threshold, and the sum of their x."""


@compiled_helper
def _is_kept(log_x: float, counters: Floats, index: int, tally: Floats) -> bool:
    """Whether to follow a branch whose bound is e^`log_x` times the threshold."""
    if log_x >= 0:
        return True
    if log_x > -np.inf:
        tally[RESAMPLED] += 1
    if not log_x > -30:
        return False
    x = math.exp(log_x)
    tally[RESAMPLED_MASS] += x
    counters[index] += x
    if counters[index] < 1:
        return False
    counters[index] -= 1
    return True


@compiled_helper
def _bound_free_factors(
    detection_share: Floats,
    clutter: Floats,
    rows: Ints,
    depth: int,
    free_bound: Floats,
    log_free_bound: Floats,
) -> None:
    """Fill `log_free_bound[d, j]` with a bound on the factor that measurement j can still bring.

    That is for a branch whose first d rows have left it free: it is then clutter, or one of the
    later rows takes it. `free_bound` is scratch.
    """
    for j in range(1, len(clutter)):
        free_bound[j] = clutter[j]
        log_free_bound[depth, j] = math.log(free_bound[j])
    for d in range(depth - 1, -1, -1):
        for j in range(1, len(clutter)):
            log_free_bound[d, j], wanted = log_free_bound[d + 1, j], detection_share[rows[d], j]
            if free_bound[j] < 1 and wanted > 0.01 * free_bound[j]:
                free_bound[j] = min(free_bound[j] + wanted, 1.0)
                log_free_bound[d, j] = math.log(free_bound[j])


@compiled_helper
def _sum_of_free(values: Floats, taken: Bools) -> float:
    """The sum of `values` over the measurements that no row has taken."""
    total = 0.0
    for j in range(1, len(taken)):
        if not taken[j]:
            total += values[j]
    return total


@compiled
def search(
    parents: tuple[Floats, Ints, Ints, Floats],
    births: tuple[Floats, Ints, Ints, Floats],
    table: LocalHypothesisTable,
    log_thresholds: Floats,
    counters: Floats,
    deepest: int,
    allowance: float,
    children: tuple[Floats, Ints, Ints],
    tally: Floats,
) -> tuple[int, int]:
    """Fill the arrays of `children`. Returns their number, and how the search ended.

    `parents` and `births` each hold the three arrays of an `UnlabelledHypotheses` whose members are
    rows of `table`, and then each one's log bound by criterion. `children` has the same three
    arrays, with entries of `table` as members. No child has more than `deepest` rows.

    There are two resampling `counters` for each entry, so that a row which a parent holds twice has
    one for each time, and then one for each birth subset. They start at random, or at minus
    infinity to drop every light branch.
    """
    parent_weight, parent_starts, parent_rows, parent_bound = parents
    birth_weight, birth_starts, birth_rows, birth_bound = births
    child_weight, child_starts, child_members = children
    starts, association, log_share = table.starts, table.association, table.log_share
    criteria, width = len(log_thresholds), len(table.log_clutter)
    rows, chosen = np.empty(deepest + 1, np.int64), np.empty(deepest + 1, np.int64)
    bound, log_free_bound = np.empty((deepest + 1, criteria)), np.empty((deepest + 1, width))
    weight, free = np.empty(deepest + 1), np.empty(deepest + 1)
    free_bound, clutter, taken = np.empty(width), np.empty(width), np.empty(width, np.bool_)
    for j in range(width):
        clutter[j], taken[j] = max(math.exp(table.log_clutter[j]), 1e-300), False
    count = 0
    for pair in range(len(parent_weight) * len(birth_weight)):
        parent, birth = divmod(pair, len(birth_weight))
        tally[WORK] += 2
        # The whole pair may be too light to enter.
        log_x = -np.inf
        for c in range(criteria):
            bound[0, c] = parent_bound[parent, c] + birth_bound[birth, c] - log_thresholds[c]
            log_x = max(log_x, bound[0, c])
        if not _is_kept(log_x, counters, 2 * len(association) + birth, tally):
            continue
        weight[0] = parent_weight[parent] + birth_weight[birth] - min(log_x, 0.0)
        for c in range(criteria):
            bound[0, c] -= min(log_x, 0.0)
        depth = 0
        for i in range(parent_starts[parent], parent_starts[parent + 1]):
            rows[depth] = parent_rows[i]
            depth += 1
        for i in range(birth_starts[birth], birth_starts[birth + 1]):
            rows[depth] = birth_rows[i]
            depth += 1
        _bound_free_factors(table.detection_share, clutter, rows, depth, free_bound, log_free_bound)
        tally[WORK] += depth * width

        # d rows are decided. `arrived` is true on the way down, and false on backtracking.
        d, arrived = 0, True
        while d >= 0:
            if d == depth:
                total = weight[d] + _sum_of_free(table.log_clutter, taken)
                if total > -np.inf:
                    end = child_starts[count]
                    if count == len(child_weight) or end + depth > len(child_members):
                        return count, FULL
                    for i in range(depth):
                        if association[chosen[i]] != ABSENT:
                            child_members[end] = chosen[i]
                            end += 1
                    child_weight[count], child_starts[count + 1] = total, end
                    count += 1
                d, arrived = d - 1, False
                continue
            if arrived:
                first, free[d] = starts[rows[d]], _sum_of_free(log_free_bound[d + 1], taken)
                tally[WORK] += starts[rows[d] + 1] - first + width / 4
                if tally[WORK] > allowance:
                    return count, OUT_OF_WORK
            else:
                first, taken[max(association[chosen[d]], 0)] = chosen[d] + 1, False
            again = 1 if d and rows[d] == rows[d - 1] else 0
            arrived = False
            for entry in range(first, starts[rows[d] + 1]):
                j = association[entry]
                if j > 0 and taken[j]:
                    continue
                log_x = -np.inf
                for c in range(criteria):
                    log_x = max(log_x, bound[d, c] + log_share[entry, c])
                log_x += free[d] - (log_free_bound[d + 1, j] if j > 0 else 0.0)
                if _is_kept(log_x, counters, 2 * entry + again, tally):
                    for c in range(criteria):
                        bound[d + 1, c] = bound[d, c] + log_share[entry, c] - min(log_x, 0.0)
                    weight[d + 1] = weight[d] + table.log_weight[entry] - min(log_x, 0.0)
                    chosen[d], taken[max(j, 0)], arrived = entry, True, True
                    break
            d += 1 if arrived else -1
    return count, FINISHED
