"""Counting global hypotheses without listing them.

If the same events are possible in every state, the number of children of a hypothesis depends
only on how many of its targets are present. Otherwise that gives an upper bound.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import comb, perm

import numpy as np

from exact.tracks.support import ScanSupport, StepSupport, supports
from settraj.base.errors import ImpossibleMeasurementsError
from settraj.model.births import Birth
from settraj.model.scenario import Scenario

LARGEST = 10**300


@dataclass(frozen=True)
class StepCount:
    """The number of global hypotheses at one step: the most before an update, and after the last.

    Unless `exact`, both are upper bounds.
    """

    predicted: int
    updated: int
    exact: bool


def count_hypotheses(scenario: Scenario) -> Iterator[StepCount]:
    """The count at each step in turn. It ends early once it passes `LARGEST`."""
    by_targets, exact = [1], True
    for step, support in enumerate(supports(scenario), 1):
        exact = exact and support.same_in_every_state
        births = _births(support.model.birth)
        if sum(births) * sum(by_targets) > LARGEST:
            return
        by_targets, predicted = _convolve(_survivors(by_targets, support), births), 0
        for scan in support.scans:
            if (predicted := max(predicted, sum(by_targets))) > LARGEST:
                return
            by_targets = [
                ways and ways * _associations(n, scan) for n, ways in enumerate(by_targets)
            ]
        while by_targets and not by_targets[-1]:
            by_targets.pop()
        if not by_targets:
            if exact:
                raise ImpossibleMeasurementsError(step)
            by_targets = [1]  # still a bound; an engine will find the first impossible step
        if sum(by_targets) > LARGEST:
            return
        yield StepCount(predicted, sum(by_targets), exact)


def _births(birth: Birth) -> list[int]:
    """The number of possible sets of newborn labels of each size, for a birth with labels."""
    form = birth.as_pmbm()
    flags, weights = form.subset_flags()
    certain = np.bincount(flags[weights > 0][:, form.existence == 1].sum(axis=1)).tolist()
    free = int(((form.existence > 0) & (form.existence < 1)).sum())
    if free > 1000:
        return [LARGEST + 1]
    return _convolve(certain, [comb(free, n) for n in range(free + 1)])


def _survivors(by_targets: list[int], support: StepSupport) -> list[int]:
    """From the number of hypotheses with each count of targets, the same after some have died."""
    if not support.survive:
        return [sum(by_targets)]
    if not support.die:
        return by_targets
    survivors: list[int] = []
    for ways in reversed(by_targets):  # Horner's rule for the polynomial at 1 + x
        survivors = [a + b for a, b in zip([*survivors, 0], [ways, *survivors], strict=True)]
    return survivors


def _associations(targets: int, support: ScanSupport) -> int:
    """The number of possible associations of one scan with this many targets."""
    missed, *detected = support.by_outcome
    forced, claimable = support.forced_detections, len(detected) if any(detected) else 0
    fewest = max(forced, 0 if missed else targets)
    return sum(
        perm(targets, d) * comb(len(detected) - forced, d - forced)
        for d in range(fewest, min(targets, claimable) + 1)
    )


def _convolve(first: list[int], second: list[int]) -> list[int]:
    """The product of two polynomials, in Python's integers, which cannot overflow."""
    result = [0] * (len(first) + len(second) - 1)
    for i, a in enumerate(first):
        for j, b in enumerate(second if a else ()):
            result[i + j] += a * b
    return result
