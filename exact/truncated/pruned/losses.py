"""What pruning lost at one step."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from exact.association.murty import CAPPED, NEGLIGIBLE
from settraj.base.arrays import Floats, Ints
from settraj.base.compiled import compiled


@dataclass(frozen=True)
class Pruning:
    """What one step lost, as shares of the weight that its parents could have passed on.

    Of the whole posterior's weight, at least `at_least` was dropped, and at most `at_most` was
    dropped or moved. The paper's rule also drops exactly `in_prediction` before that. In a crowd
    `at_most` is near 1, since some small thing is lost somewhere. The fields from `capped` on are
    estimates that say more. Each is a sum over the groups of competing tracks, so it counts the
    groups in which the right hypothesis is expected to have been lost.
    """

    step: int
    hypotheses: int
    """The number that the largest factor kept."""
    at_least: float
    at_most: float
    in_prediction: float
    factors: int = 1
    """The number of factors that are still open."""
    capped: float = 0.0
    """Dropped because a list was full."""
    worst: float = 0.0
    """The most that one group lost in that way."""
    negligible: float = 0.0
    """Dropped as too light to keep in a crowd."""
    gated: float = 0.0
    """The expected number of targets whose measurement fell outside the gate."""
    merged: float = 0.0
    """Given to a hypothesis that has the same present and another past."""
    separated: float = 0.0
    """Moved by treating weakly tied groups as independent."""


def over_sensors(updates: Sequence[Pruning]) -> Pruning:
    """What a step lost, from what each sensor's update lost."""
    if len(updates) == 1:
        return updates[0]
    summed = ("at_most", "in_prediction", "capped", "negligible", "gated", "merged", "separated")
    totals: dict[str, Any] = {key: sum(getattr(each, key) for each in updates) for key in summed}
    totals |= {key: min(totals[key], 1.0) for key in ("at_most", "in_prediction")}
    totals |= {key: max(getattr(each, key) for each in updates) for key in ("at_least", "worst")}
    return replace(updates[-1], **totals)


class Dropped(NamedTuple):
    """What ranking left out, over all groups. The fields are as in `Pruning`."""

    at_least: float
    at_most: float
    capped: float
    worst: float
    negligible: float


@compiled
def over_groups(
    ending: Ints, at_least: Floats, about: Floats, at_most: Floats, unlisted: Floats
) -> Dropped:
    """From the fields of `Children`, and the share of each group's parents left `unlisted`."""
    log_most_kept = log_least_kept = capped = worst = negligible = 0.0
    for g in range(len(ending)):
        log_most_kept += math.log1p(-at_least[g])
        log_least_kept += math.log1p(-min(at_most[g] + unlisted[g], 1.0))
        if ending[g] == CAPPED:
            lost = min(about[g] + unlisted[g], 1.0)
            capped, worst = capped + lost, max(worst, lost)
        else:
            negligible += unlisted[g] + (about[g] if ending[g] == NEGLIGIBLE else 0.0)
    least, most = 0.0 - math.expm1(log_most_kept), 0.0 - math.expm1(log_least_kept)
    return Dropped(least, most, capped, worst, negligible)
