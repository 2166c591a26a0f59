"""Association problems as weighted matchings of a sparse graph.

Tracks and measurements alike are vertices, and each possible detection is a link. An association
is a matching. It weighs the product of its links, and of the vertices that it leaves alone: the
missed tracks and the free measurements.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from settraj.base.arrays import Bools, Floats, Ints
from settraj.base.compiled import compiled_lean, sized


class Adjacency(NamedTuple):
    """Each link from both of its ends. Vertex v has the entries `start[v]:start[v + 1]`."""

    start: Ints
    vertex: Ints
    neighbour: Ints
    link: Ints
    opposite: Ints
    """The entry of the same link at its other end."""


@dataclass(frozen=True)
class Graph:
    """The log weight of each vertex when alone, and each link's two vertices and log weight."""

    log_alone: Floats
    track: Ints
    measurement: Ints
    log_link: Floats

    def with_links(self, kept: Bools) -> "Graph":
        """The same vertices, with only the links that are `kept`."""
        return Graph(self.log_alone, self.track[kept], self.measurement[kept], self.log_link[kept])

    @cached_property
    def log_odds(self) -> Floats:
        """Each link's weight over that of its two ends alone, which may be infinite."""
        return self.log_link - self.log_alone[self.track] - self.log_alone[self.measurement]

    @cached_property
    def adjacency(self) -> Adjacency:
        """The links, listed by vertex."""
        ends, links = np.append(self.track, self.measurement), len(self.track)
        order = np.argsort(ends, kind="stable")
        entry = np.empty_like(order)
        entry[order] = np.arange(2 * links)
        opposite, vertex = np.roll(entry, links)[order], ends[order]
        start = np.append(0, np.bincount(ends, minlength=len(self.log_alone)).cumsum())
        return Adjacency(start, vertex, vertex[opposite], order % max(links, 1), opposite)


def clusters_of(graph: Graph) -> tuple[Ints, Ints]:
    """Each vertex's cluster, and the vertices by cluster, each in breadth-first order."""
    start, _, neighbour, _, _ = graph.adjacency
    cluster, members = np.full((2, len(graph.log_alone)), -1)
    sized(_search, len(cluster) + len(neighbour))(start, neighbour, cluster, members)
    return cluster, members


@compiled_lean
def _search(start: Ints, neighbour: Ints, cluster: Ints, members: Ints) -> None:
    found = visited = count = 0
    for root in range(len(cluster)):
        if cluster[root] < 0:
            cluster[root], members[found] = count, root
            found += 1
            while visited < found:
                v = members[visited]
                visited += 1
                for entry in range(start[v], start[v + 1]):
                    if cluster[neighbour[entry]] < 0:
                        cluster[neighbour[entry]], members[found] = count, neighbour[entry]
                        found += 1
            count += 1
