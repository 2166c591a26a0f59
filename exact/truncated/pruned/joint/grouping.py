"""Who shares a factor: links are honoured strongest first, while the list can still hold them."""

from typing import NamedTuple

import numpy as np

from settraj.base.arrays import Floats, Ints
from settraj.base.compiled import compiled

LEAST = 1
WHOLE = 2.0
"""Connected items stay whole up to this multiple of `room`, since their entropies overlap."""
DENSE = (0.0, 0.1), (0.6, 1.25)
"""Strengths of links, and the multiples of `room` that each may fill in a dense crowd."""


class Links(NamedTuple):
    """Ties between item `one` and item `other`. `strength` is about the error of ignoring one."""

    one: Ints
    other: Ints
    strength: Floats


def grouped(entropy: Floats, links: Links, weakest: float, cap: int) -> Ints:
    """A group for each item, numbered from 0. Links weaker than `weakest` are ignored.

    A group needs about exp(Σ `entropy`) hypotheses, and `room` is the log of the cap. Items that
    are connected stay together if they nearly fit. Otherwise they are a dense crowd, in which a
    stronger link may make a larger group.
    """
    room = np.log(max(cap, LEAST)) if weakest > 0 else np.inf
    is_heeded, entropy = links.strength >= weakest, entropy.astype(float)
    group = _united(entropy.copy(), links.one, links.other, np.where(is_heeded, np.inf, -np.inf))
    is_dense = np.bincount(group, entropy) > WHOLE * room
    if not is_dense.any():
        return group
    order = np.flatnonzero(is_heeded)
    order = order[np.argsort(-links.strength[order], kind="stable")]
    one, other = links.one[order], links.other[order]
    allowed = room * np.interp(links.strength[order], *DENSE)
    return _united(entropy, one, other, np.where(is_dense[group[one]], allowed, np.inf))


@compiled
def _united(entropy: Floats, one: Ints, other: Ints, allowed: Floats) -> Ints:
    """Kruskal's method, which skips a link if the two sides' entropy is past what it is allowed."""
    leader = np.arange(len(entropy))
    for link in range(len(one)):
        a, b = one[link], other[link]
        while leader[a] != a:
            leader[a] = leader[leader[a]]
            a = leader[a]
        while leader[b] != b:
            leader[b] = leader[leader[b]]
            b = leader[b]
        if a != b and entropy[a] + entropy[b] <= allowed[link]:
            leader[max(a, b)] = min(a, b)
            entropy[min(a, b)] += entropy[max(a, b)]
    count = 0
    for item in range(len(leader)):  # a leader comes before those that it leads
        is_leader = leader[item] == item
        leader[item] = count if is_leader else leader[leader[item]]
        count += is_leader
    return leader
