"""The account of what pruning lost at each step, which users see as `pruned`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from exact.association.murty import CAPPED, TOO_COSTLY
from settraj.base.arrays import Floats, Ints


@dataclass(frozen=True)
class Pruning:
    """What one step of the pruned filter lost, as shares of the weight before pruning.

    In a crowd `at_most` is near 1, since something small is lost somewhere. The fields from
    `capped` on are estimates that say more. Each is a sum over the clusters of competing tracks, so
    it counts the clusters in which the right hypothesis is expected to have been lost.

    Attributes
    ----------
    step
        The step, from 1.
    hypotheses
        The number of hypotheses that the largest cluster kept.
    at_least
        A lower bound on the share of the whole posterior's weight that was dropped.
    at_most
        An upper bound on that share, plus the weight that was moved.
    in_prediction
        The share that the paper's rule dropped before the update.
    factors
        The number of clusters that later scans can still change.
    capped
        The weight dropped because a list was full.
    worst
        The most that one cluster lost because its list was full.
    negligible
        The weight of the hypotheses and tracks that were too light to keep.
    gated
        The expected number of targets whose measurement fell outside the gate.
    merged
        The weight given to a hypothesis that has the same present and another past, or to another
        Gaussian of the same mixture.
    separated
        The weight moved by treating weakly tied targets as independent, and by recycling births.
    """

    step: int
    hypotheses: int
    at_least: float
    at_most: float
    in_prediction: float
    factors: int = 1
    capped: float = 0.0
    worst: float = 0.0
    negligible: float = 0.0
    gated: float = 0.0
    merged: float = 0.0
    separated: float = 0.0


def over_sensors(updates: Sequence[Pruning]) -> Pruning:
    """What a step lost, from what each sensor's update lost."""
    if len(updates) == 1:
        return updates[0]
    summed = ("at_most", "in_prediction", "capped", "negligible", "gated", "merged", "separated")
    combined = {key: sum(getattr(each, key) for each in updates) for key in summed}
    combined |= {key: min(combined[key], 1.0) for key in ("at_most", "in_prediction")}
    combined |= {key: max(getattr(each, key) for each in updates) for key in ("at_least", "worst")}
    return replace(updates[-1], **combined)


class Omitted(NamedTuple):
    """What ranking left out of each cluster's list of children.

    Attributes
    ----------
    ending
        Why the list ended: `COMPLETE`, `CAPPED` or `TOO_COSTLY`.
    at_least, estimate, at_most
        A lower bound, an estimate and an upper bound of the share of the weight that is missing.
    """

    ending: Ints
    at_least: Floats
    estimate: Floats
    at_most: Floats


def dropped_from_clusters(step: int, omitted: Omitted, unlisted: Floats) -> Pruning:
    """What all clusters together lost from their lists of children, and as `unlisted` parents."""
    capped = np.minimum(omitted.estimate * (omitted.ending == CAPPED) + unlisted, 1.0)
    at_least = 1 - (1 - omitted.at_least).prod()
    at_most = 1 - np.maximum(1 - omitted.at_most - unlisted, 0.0).prod()
    return Pruning(
        step, hypotheses=1, at_least=float(at_least), at_most=float(at_most), in_prediction=0.0,
        capped=float(capped.sum()), worst=float(capped.max()),
        negligible=float(omitted.estimate @ (omitted.ending == TOO_COSTLY)),
    )  # fmt: skip
