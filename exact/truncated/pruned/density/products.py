"""The heaviest hypotheses of a product of clusters.

The clusters are multiplied in one at a time. A hypothesis of the product so far is a link of a
chain: the link before it, one more hypothesis, and the total log weight. Link 0 is the empty
product. A heap visits the pairs of a link and a hypothesis heaviest first, so only the pairs that
are kept cost any time.
"""

import numpy as np

from settraj.base.arrays import Floats, Ints
from settraj.base.compiled import compiled_lean
from settraj.base.heaps import pop, push

_BEFORE, _HYPOTHESIS, _WIDTH = range(3)
"""The columns of `links`. The width is the number of tracks in the whole chain."""


def products(
    members: Ints, log_weight: Floats, first: Ints, order: Ints, starts: Ints, most: int
) -> tuple[Ints, Floats, Ints]:
    """The `most` heaviest hypotheses of each group's product, as the fields of a `Clusters`.

    The first three arguments are such fields too. Group g has the clusters
    `order[starts[g]:starts[g + 1]]`.
    """
    kept, offsets = np.empty(len(order), np.int64), np.zeros(len(starts), np.int64)
    count = _count(first, order, starts, most, kept, offsets)
    links, log_total = np.zeros((count, 3), np.int64), np.zeros(count)
    ends, heap = np.empty(offsets[-1], np.int64), np.empty((min(count, most) + 1, 3))
    width = _link(members, log_weight, first, order, starts, kept, heap, links, log_total, ends)
    _follow(members, links, ends, joint := np.full((len(ends), width), -1))
    return joint, log_total[ends], offsets


@compiled_lean
def _count(first: Ints, order: Ints, starts: Ints, most: int, kept: Ints, offsets: Ints) -> int:
    """Fill in how many links are `kept` for each cluster, and the `offsets` of the products.

    Returns the number of links in all, with link 0.
    """
    count = 1
    for g in range(len(starts) - 1):
        size = 1
        for k in range(starts[g], starts[g + 1]):
            size = kept[k] = min(size * (first[order[k] + 1] - first[order[k]]), most)
            count += size
        offsets[g + 1] = offsets[g] + size
    return count


@compiled_lean
def _link(
    members: Ints, log_weight: Floats, first: Ints, order: Ints, starts: Ints, kept: Ints,
    heap: Floats, links: Ints, log_total: Floats, ends: Ints,
) -> int:  # fmt: skip
    """Fill in the `links`, their `log_total`, and the `ends` of the chains.

    Returns the most tracks in any chain. The `heap` holds at most one entry for each link of the
    product so far.
    """
    fresh, done, widest = 1, 0, 0
    for g in range(len(starts) - 1):
        low, high = 0, 1
        for k in range(starts[g], starts[g + 1]):
            best, end = first[order[k]], first[order[k] + 1]
            queued = push(heap, 0, -log_total[low] - log_weight[best], low, best)
            for new in range(fresh, fresh + kept[k]):
                queued, cost, link, h = pop(heap, queued)
                width = links[link, _WIDTH]
                for c in range(members.shape[1]):
                    width += members[h, c] >= 0
                links[new, _BEFORE], links[new, _HYPOTHESIS], links[new, _WIDTH] = link, h, width
                log_total[new], widest = -cost, max(widest, width)
                if h + 1 < end:
                    queued = push(heap, queued, -log_total[link] - log_weight[h + 1], link, h + 1)
                if h == best and link + 1 < high:
                    queued = push(heap, queued, -log_total[link + 1] - log_weight[h], link + 1, h)
            low, high = fresh, fresh + kept[k]
            fresh = high
        for link in range(low, high):
            ends[done], done = link, done + 1
    return widest


@compiled_lean
def _follow(members: Ints, links: Ints, ends: Ints, joint: Ints) -> None:
    """Write the tracks of each chain into its row of `joint`."""
    for row in range(len(ends)):
        link = ends[row]
        while link:
            link, h = links[link, _BEFORE], links[link, _HYPOTHESIS]
            for c in range(members.shape[1]):
                if members[h, c] >= 0:
                    joint[row, links[link, _WIDTH] + c] = members[h, c]
