"""What a scenario's queries and points cost, on top of the posterior that they are put to."""

from collections.abc import Sequence, Set
from functools import cache

import numpy as np

from exact.engines.planning.cost import Cost
from exact.engines.planning.table_sizes import BlockSize, TableSize
from exact.tracks.boxes.budget import box_bytes, quadrature_seconds
from exact.tracks.regions import bounds_of
from settraj.answers.keys import REGION_KEYS
from settraj.model.scenario import Scenario


def question_cost(scenario: Scenario, keys: Set[str], steps: Sequence[TableSize]) -> Cost:
    """`steps` holds the size of the table at each step. Quadrature is counted at its full budget.

    Questions are answered one after another, so their times add up and their memory does not.
    Each small factor is a rate, as in `cost`: the seconds for one of the items that it multiplies.
    """
    queries = scenario.queries if keys & REGION_KEYS else ()
    points = scenario.points if "target_intensity" in keys else ()
    if not (queries or points):
        return Cost()
    blocks = [block for table_size in steps for block in table_size.ended] + steps[-1].live
    start, end, tracks, roots, _ = np.array(blocks).reshape(-1, len(BlockSize._fields)).T
    n = scenario.model.state_size
    size = (end - start + 1) * n

    @cache
    def cost(first: int, last: int, d: int, is_point: bool) -> Cost:
        """The cost of one question on d coordinates of the tracks present at `first`..`last`."""
        asked = (start <= first) & (last <= end)
        count, numbers = tracks @ asked, (tracks * size) @ asked
        seconds = 2e-6 * len(blocks) + 2e-8 * tracks.sum()  # finding the tracks
        if scenario.is_finite:  # a backward pass along each path
            passes = (size @ asked) * 2e-5 + numbers * n * 5e-8
            return Cost(seconds + passes + 2e-5 * size @ asked / n, 64 * count * n)
        root_numbers = d * (roots * size) @ asked
        seconds += 1e-4 * asked.sum() + root_numbers * (1e-8 + d * 5e-10)  # covariances
        memory = 16 * root_numbers
        if is_point:  # a triangular solve for each track
            seconds += 2e-5 * n * asked.sum() + count * n * (4e-8 + n * 6e-9)
            return Cost(seconds, 2 * memory + 8 * count * n * (n + 4) + 8 * numbers)
        seconds += 2e-3 + d * (3e-4 + count * 1e-6)  # bounds that need no quadrature
        memory += box_bytes(count, roots @ asked, d)
        return Cost(seconds + quadrature_seconds(count, d), memory)

    costs = [cost(point.step, point.step, n, True) for point in points]
    for query in queries:
        visited = [visit.step for visit in query.visits]
        span = min(visited, default=scenario.steps), max(visited, default=1)
        costs.append(cost(*span, len(bounds_of(query).steps), False))
    return Cost(sum(each.seconds for each in costs), max(each.bytes for each in costs))
