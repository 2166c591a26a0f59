"""The fixed point of belief propagation on a sparse graph, where sweeps alone reach it.

Messages are plain odds. A vertex sends new ones only when one that it receives has moved, so the
few tracks that compete closely, and need most of the sweeps, do not hold up the rest.
"""

import numpy as np

from exact.association.graph import Graph
from exact.association.propagation import TOLERANCE
from settraj.base.arrays import Bools, Floats, Ints
from settraj.base.compiled import compiled_lean, sized

SWEEPS = 5000
LOG_RANGE = 200.0
"""Log odds beyond this could overflow."""


def settle(graph: Graph) -> tuple[Floats, Floats, Bools]:
    """The log beliefs that each vertex is alone and in each link, and the unsettled vertices.

    Every link's log odds must be below `LOG_RANGE`.
    """
    start, vertex, neighbour, link, opposite = graph.adjacency
    odds, moved = np.exp(graph.log_odds)[link], np.diff(start) > 0
    received = odds.copy()
    sweeps = sized(_sweeps, 100 * len(odds))
    sweeps(start, neighbour, opposite, odds, received, np.empty(len(odds)), moved)
    log_alone, log_link = (
        -np.log1p(np.bincount(vertex, received, len(moved))),
        graph.log_odds.copy(),
    )
    with np.errstate(divide="ignore"):
        log_link[link] = np.log(received) + log_alone[vertex]
    return log_alone, log_link, moved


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
