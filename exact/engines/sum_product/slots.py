"""The slots of a scenario, and their split into clusters that are exactly independent."""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

from exact.tracks.support import ScanSupport, StepSupport, supports
from settraj.model.scenario import Scenario

Claims = dict[int, tuple[int, ...]]
"""Measurements, counted from 1, by the number of their scan among all those of the scenario."""


@dataclass(frozen=True, eq=False)
class Slot:
    """A place in a global hypothesis that holds one track or none.

    It is the label (`step`, `index`). Under Poisson birth (`poisson`) there are no labels, and it
    holds the track that is first detected as measurement `index` of `step`, in its flat list.
    `claims` has, by the number of a scan, the measurements that its tracks may take. The slots of
    one MBM01 birth are `coupled`, because their components are not born independently.
    """

    step: int
    index: int
    claims: Claims
    poisson: bool = False
    coupled: bool = False


def _reachable(states: set[int], step: int, steps: Sequence[StepSupport], claims: Claims) -> Claims:
    """Add the measurements after `step` that a track now in one of the sets `states` may take."""
    for k in range(step + 1, len(steps) + 1):
        states = set(steps[k - 1].predicted(Counter(states)))
        if not states:
            break
        states = _associate(states, steps[k - 1].scans, claims)
    return claims


def _associate(states: set[int], scans: Sequence[ScanSupport], claims: Claims) -> set[int]:
    """Add the measurements of `scans` to `claims`, and return the sets of states after them."""
    for scan in scans:
        union = 0
        for mask in states:
            union |= mask
        if taken := tuple(j for j, mask in enumerate(scan.by_outcome) if j and mask & union):
            claims[scan.number] = taken
        states = set(scan.updated(Counter([union])))
    return states


def list_slots(scenario: Scenario) -> list[Slot]:
    """Every slot, in the order of their steps."""
    steps, slots = list(supports(scenario)), []
    undetected = 0  # the states in which an undetected Poisson target can be
    for k, support in enumerate(steps, 1):
        birth = support.model.birth
        undetected = support.moved(undetected)
        by_support: dict[int, Claims] = {}
        for component, mask in support.born.items():
            if birth.is_poisson:
                undetected |= mask
                continue
            if mask not in by_support:
                claims: Claims = {}
                by_support[mask] = _reachable(
                    _associate({mask}, support.scans, claims), k, steps, claims
                )
            slots.append(Slot(k, component, by_support[mask], coupled=birth.kind == "mbm01"))
        for done, each in enumerate(support.scans, 1):
            later: dict[int, Claims] = {}
            for j, mask in enumerate(each.by_outcome):
                if j and (seen := undetected & mask):
                    if seen not in later:
                        claims = {}
                        states = _associate({seen}, support.scans[done:], claims)
                        later[seen] = _reachable(states, k, steps, claims)
                    claims = {each.number: (j,), **later[seen]}
                    slots.append(Slot(k, each.scan.first + j, claims, poisson=True))
            undetected &= each.by_outcome[0]
    return slots


def into_clusters(slots: Sequence[Slot]) -> list[list[Slot]]:
    """Group the slots that compete for a measurement or share an MBM01 birth."""
    leaders: dict[Hashable, Hashable] = {}  # a union-find forest: each root stands for one cluster

    def root(node: Hashable) -> Hashable:
        while (above := leaders.setdefault(node, node)) != node:
            leaders[node] = node = leaders[above]
        return node

    for slot in slots:
        if slot.coupled:
            leaders[root(slot)] = root(("birth", slot.step))
        for scan, taken in slot.claims.items():
            choice = ("choice", scan, taken)  # one node for the slots that share a set of claims
            for measurement in () if choice in leaders else taken:
                leaders[root(("measurement", scan, measurement))] = root(choice)
            leaders[root(slot)] = root(choice)
    clusters: dict[Hashable, list[Slot]] = {}
    for slot in slots:
        clusters.setdefault(root(slot), []).append(slot)
    return list(clusters.values())


def last_claims(cluster: Sequence[Slot]) -> dict[Slot, Claims]:
    """For each slot and scan, the measurements that no later slot can claim.

    Once that slot is multiplied in, the table need not remember whether they were claimed.
    """
    later: dict[int, set[int]] = {}
    last: dict[Slot, Claims] = {}
    for slot in reversed(cluster):
        last[slot] = {}
        for scan, taken in slot.claims.items():
            claimable = later.setdefault(scan, set())
            last[slot][scan] = tuple(sorted(set(taken) - claimable))
            claimable.update(taken)
    return last


def measurements_of(cluster: Sequence[Slot]) -> dict[int, list[int]]:
    """By scan, the measurements that belong to this cluster."""
    taken: dict[int, set[int]] = {}
    for scan, choice in {item for slot in cluster for item in slot.claims.items()}:
        taken.setdefault(scan, set()).update(choice)
    return {scan: sorted(taken[scan]) for scan in sorted(taken)}
