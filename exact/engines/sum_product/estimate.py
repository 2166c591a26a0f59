"""What the sum-product engine would cost, from the shapes of its tables alone."""

from collections import Counter
from collections.abc import Sequence, Set
from functools import cache
from math import comb, prod
from typing import NamedTuple

from exact.engines.planning.cost import Cost
from exact.engines.planning.table_sizes import capped
from exact.engines.sum_product import slots
from settraj.answers.keys import REGION_KEYS
from settraj.model.scenario import Scenario

TERM_SECONDS = 3e-10
"""The time of one term of a product."""
ENTRY_SECONDS = 2e-8
"""The time to make and read one entry of a table."""
LINK_SECONDS = 5e-5
"""The time to start one product. Building it, and reading its results, takes about ten such."""
LINK_BYTES = 5e4
COUNT_PASSES = 5.0
"""A pass with a count as an extra axis costs about this many plain ones, if the slots are few."""
MANY_SLOTS = 24
"""Each slot past this many adds a value to the count, at `COUNTED_TERM_SECONDS` for each term."""
COUNTED_TERM_SECONDS = 2e-9
COUNTED_ENTRY_BYTES = 40


@cache
def _subsets(measurements: int, claimants: int) -> tuple[int, int]:
    """The size of a scan's axis after `claimants` slots, and the number of moves from it.

    A state is a subset of at most `claimants` measurements. A move adds one measurement, or none.
    """
    sizes = [comb(measurements, size) for size in range(min(claimants, measurements, 60) + 1)]
    return sum(sizes), sum(n * (1 + measurements - size) for size, n in enumerate(sizes))


def _counts(scenario: Scenario, keys: Set[str]) -> int:
    """About how many whole passes the distributions of counts among `keys` take."""
    return (
        ("trajectory_cardinality" in keys)
        + scenario.steps * len(keys & {"target_cardinality", "death_cardinality"})
        + 2 * ("birth_cardinality" in keys)
        + len(scenario.queries) * bool(keys & REGION_KEYS)
        + 2 * ("filtered" in keys)
    )


def pass_count(scenario: Scenario, keys: Set[str]) -> float:
    """The work of computing `keys`, as a multiple of the one forward pass that gives the evidence.

    The tracks' probabilities take two more passes, and each distribution of a count takes
    `COUNT_PASSES`. `top_weights` takes a pass in logarithms, which costs about four.
    """
    ranking = 4.0 * ("top_weights" in keys and not scenario.has_poisson_birth)
    if keys <= {"log_evidence", "hypothesis_count", "top_weights"}:
        return 1.0 + ranking
    return 3.0 + ranking + COUNT_PASSES * _counts(scenario, keys)


class _ClusterCost(NamedTuple):
    """What one cluster costs.

    `building` is the seconds to lay out its chain of `links`. `forward` is one pass that keeps
    its tables, without the time to start each link.
    `counting` is what a pass for a count takes beyond `COUNT_PASSES` such passes: its tables are
    larger, and where the slots are many the count has many values.
    """

    building: float
    forward: Cost
    counting: Cost
    links: int


def _cluster_cost(cluster: Sequence[slots.Slot], scenario: Scenario) -> _ClusterCost:
    """Follow `build_chain` with the sizes of the axes in place of their states."""
    widths = {scan: len(taken) for scan, taken in slots.measurements_of(cluster).items()}
    last, claimants = slots.last_claims(cluster), Counter[int]()
    term_count = entries = largest = axis_terms = masks = counting_seconds = 0.0
    links = 0
    for number, slot in enumerate(cluster):
        states = {scan: _subsets(widths[scan], n)[0] for scan, n in claimants.items()}
        terms, table = dict(states), prod(states.values())
        for scan, taken in slot.claims.items():
            before, ways = _subsets(widths[scan], claimants[scan])
            done = len(last[slot][scan])
            terms[scan] = min(ways, before * (len(taken) + 1))
            states[scan] = min(_subsets(widths[scan], claimants[scan] + 1)[0], terms[scan])
            axis_terms += capped(terms[scan])
            # Subsets of more than 62 measurements are Python integers, which are slow.
            masks += capped(terms[scan]) * (1 + done / 4) * (1 + 2 * (widths[scan] > 62))
            widths[scan] -= done
            claimants[scan] += done < len(taken)
            if done:
                links += 1
                entries += capped(table)
            if not widths[scan]:
                terms[scan] = states[scan] = len(taken) + 1
                del claimants[scan]
        births = 1
        if (birth := scenario.model.at(slot.step).birth).kind == "mbm01":
            births = min(birth.subset_count(), 2**slot.index)
        size = capped(births * max(table, prod(states.values())))
        work = capped(prod(terms.values())) * max(births / 4, 1)
        entries += 2 * size + 3 * capped(prod(len(taken) + 1 for taken in slot.claims.values()))
        largest = max(largest, size * (number + 2))
        links, term_count = links + 1, term_count + work
        more_values = max(number - MANY_SLOTS, 0)
        counting_seconds += more_values * (work * COUNTED_TERM_SECONDS + (size + 5) * ENTRY_SECONDS)
    seconds = term_count * TERM_SECONDS + (entries + 5 * axis_terms) * ENTRY_SECONDS
    building = 10 * links * LINK_SECONDS + 5 * masks * ENTRY_SECONDS
    forward = Cost(seconds, 8 * entries + 40 * axis_terms + 12 * masks)
    return _ClusterCost(
        building, forward, Cost(counting_seconds, COUNTED_ENTRY_BYTES * largest), links
    )


def sum_product_cost(scenario: Scenario, keys: Set[str]) -> Cost:
    """The cost beyond that of the table of tracks."""
    passes, counts = pass_count(scenario, keys), _counts(scenario, keys)
    clusters = [_cluster_cost(c, scenario) for c in slots.into_clusters(slots.list_slots(scenario))]
    forward = sum((cluster.forward for cluster in clusters), Cost())
    links = sum(cluster.links for cluster in clusters)
    chains = 1 + (scenario.steps - 1) / 2 * ("filtered" in keys)  # one for each step, growing
    seconds = forward.seconds * passes + 2 * counts * links * LINK_SECONDS
    seconds += chains * sum(cluster.building for cluster in clusters)
    seconds += counts * sum(cluster.counting.seconds for cluster in clusters)
    counting = max((cluster.counting.bytes for cluster in clusters), default=0.0) * bool(counts)
    return Cost(seconds, forward.bytes * min(passes, 2) + counting + links * LINK_BYTES)
