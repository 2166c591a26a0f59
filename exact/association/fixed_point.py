"""The fixed point of belief propagation on a sparse graph, where sweeps alone reach it.

Messages are plain odds. A vertex sends new ones only when one that it receives has moved, so the
few tracks that compete closely, and need most of the sweeps, do not hold up the rest.
"""

from dataclasses import replace

import numpy as np

from exact.association.graph import Graph
from exact.association.propagation import TOLERANCE
from settraj.base.arrays import Bools, Floats, Ints
from settraj.base.compiled import compiled_lean, sized
from settraj.base.logarithms import log

SWEEPS = 5000
LOG_RANGE = 200.0
"""Log odds beyond this could overflow."""
STAND_IN = 100.0
"""A vertex that cannot be alone is given the weight alone at which these are its best log odds."""


def settle(graph: Graph) -> tuple[Floats, Floats, Bools]:
    """The log beliefs that each vertex is alone and in each link, and the vertices in doubt.

    In the cluster of such a vertex, the beliefs are not the fixed point: its messages still move,
    or its odds are out of range, or it is alone although it cannot be.
    """
    start, vertex, neighbour, link, opposite = graph.adjacency
    never_alone, best = np.isneginf(graph.log_alone), np.full(len(graph.log_alone), -np.inf)
    np.maximum.at(best, vertex, graph.log_link[link] - graph.log_alone[neighbour])
    stand_in = np.where(np.isfinite(best), best - STAND_IN, -np.inf)
    log_odds = replace(graph, log_alone=np.where(never_alone, stand_in, graph.log_alone)).log_odds
    odds, moved = np.exp(np.minimum(log_odds, LOG_RANGE))[link], np.diff(start) > 0
    received = odds.copy()
    sweeps = sized(_sweeps, 100 * len(odds))
    sweeps(start, neighbour, opposite, odds, received, np.empty(len(odds)), moved)
    log_alone, log_link = -np.log1p(np.bincount(vertex, received, len(moved))), log_odds.copy()
    log_link[link] = log(received) + log_alone[vertex]
    in_doubt = moved | (never_alone & (log_alone > np.log(TOLERANCE)))
    in_doubt[graph.track[log_odds > LOG_RANGE]] = True
    return np.where(never_alone, -np.inf, log_alone), log_link, in_doubt


@compiled_lean
def _sweeps(
    start: Ints,
    neighbour: Ints,
    opposite: Ints,
    odds: Floats,
    received: Floats,
    before: Floats,
    moved: Bools,
) -> None:
    """Pass messages until none has `moved`. Each is a link's odds against its sender's others."""
    for _ in range(SWEEPS):
        settled = True
        for v in range(len(moved)):
            if moved[v]:
                moved[v], total, after = False, 1.0, 0.0
                for entry in range(start[v], start[v + 1]):
                    before[entry] = total
                    total += received[entry]
                for entry in range(start[v + 1] - 1, start[v] - 1, -1):
                    message, to = odds[entry] / (before[entry] + after), opposite[entry]
                    after += received[entry]
                    # A message counts only beside the 1 of its receiver's being alone.
                    if abs(message - received[to]) > TOLERANCE * (1 + message):
                        received[to], moved[neighbour[entry]], settled = message, True, False
                    elif message < TOLERANCE:
                        received[to] = message
        if settled:
            break
