"""The sizes of the blocks that the table of tracks will have, counted without building any."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from exact.tracks.support import supports
from settraj.model.scenario import Scenario


def capped(count: float) -> float:
    """A count of any size as a float that can still be multiplied."""
    return float(min(count, 1e200))


class BlockSize(NamedTuple):
    """The number of `tracks` from `start` to `end`, and of the distinct `roots` that they share.

    A root is the square root of a trajectory's covariance. An update first makes `candidates`
    tracks, and then drops those of weight zero.
    """

    start: int
    end: int
    tracks: float
    roots: float
    candidates: float


class TableSize(NamedTuple):
    """The blocks of one step: those that `ended` at the step before, and those still `live`."""

    ended: list[BlockSize]
    live: list[BlockSize]


def table_sizes(scenario: Scenario) -> Iterator[TableSize]:
    """The sizes of the table's blocks at each step in turn."""
    live: dict[int, Counter[int]] = {}  # by start: the tracks, by their set of possible states
    roots: dict[int, int] = {}
    for step, support in enumerate(supports(scenario), 1):
        if support.born:
            live[step], roots[step] = Counter(support.born.values()), len(support.born)
        table_size = TableSize([], [])
        for start in list(live):
            if start < step:
                dying = sum(count for states, count in live[start].items() if states & support.die)
                if dying:
                    sizes = dying, min(roots[start], dying), dying
                    table_size.ended.append(BlockSize(start, step - 1, *map(capped, sizes)))
                live[start] = support.predicted(live[start])
            candidates = 0
            for each in support.scans:
                before, (missed, *detected) = live[start].total(), each.by_outcome
                candidates = max(candidates, before * len(each.by_outcome))
                live[start] = each.updated(live[start])
                detected_roots = roots[start] if each.scan.sensor.is_linear else before
                roots[start] = roots[start] * bool(missed) + detected_roots * any(detected)
            sizes = live[start].total(), min(roots[start], candidates), candidates
            table_size.live.append(BlockSize(start, step, *map(capped, sizes)))
            if not live[start]:
                del live[start]
        yield table_size
