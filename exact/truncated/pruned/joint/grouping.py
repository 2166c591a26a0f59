"""Which targets share a cluster: those that depend on each other, as far as the cap allows."""

from typing import NamedTuple

import numpy as np

from settraj.base.arrays import Floats, Ints
from settraj.base.compiled import compiled_lean

ENTROPY_SLACK = 2.0
"""Connected items stay together while their entropies add up to no more than this times the log of
the cap. The sum overstates the entropy of dependent items, and a full list loses less than a cut
through it would. On small problems this halves the error."""


class Links(NamedTuple):
    """Dependences between item `one` and item `other`, and about the error of ignoring each."""

    one: Ints
    other: Ints
    strength: Floats


def grouped(entropy: Floats, links: Links, weakest: float, cap: int) -> Ints:
    """A group for each item, numbered from 0. Links weaker than `weakest` are ignored.

    A group needs about exp(Σ `entropy`) hypotheses. A connected component of the links is one
    group, unless it needs far more than the `cap`. It is then cut into groups that fit, by
    following its strongest links first. If `weakest` is 0, nothing is cut.
    """
    order = (links.strength >= weakest).nonzero()[0]
    order = order[np.argsort(-links.strength[order], kind="stable")]
    one, other, log_cap = links.one[order], links.other[order], np.log(cap) if weakest else np.inf
    group = _kruskal(entropy, one, other, np.full(len(one), np.inf))
    is_too_large = np.bincount(group, entropy) > ENTROPY_SLACK * log_cap
    if not is_too_large.any():
        return group
    return _kruskal(entropy, one, other, np.where(is_too_large[group[one]], log_cap, np.inf))


def _kruskal(entropy: Floats, one: Ints, other: Ints, allowed: Floats) -> Ints:
    """Unite the two sides of each link in turn, if their total `entropy` is `allowed` for it."""
    _unite(entropy.copy(), one, other, allowed, group := np.arange(len(entropy)))
    return group


@compiled_lean
def _unite(entropy: Floats, one: Ints, other: Ints, allowed: Floats, leader: Ints) -> None:
    """Union-find. Each item starts as its own `leader`, which ends as the number of its group."""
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
