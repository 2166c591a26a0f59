"""The records that the metrics return, and raising distances to a power without overflow."""

import math
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

import numpy as np

from settraj.base.arrays import Floats
from settraj.base.errors import InputError, LimitError

PARTS = ("localisation", "missed", "false", "switches")
LOCALISATION, MISSED, FALSE, SWITCHES = range(4)
_DECADES = 280
"""Powers stay within this many decades of 1, which leaves room to sum them."""


@dataclass(frozen=True)
class Switch:
    """One track switch that the trajectory metric charges for.

    Attributes
    ----------
    step
        The first step of the new assignment.
    truth
        The true trajectory whose assignment changes, counted from 1 in its set.
    before
        The estimate that it was assigned to, counted from 1, or `None` for no estimate.
    after
        The estimate that it is now assigned to, or `None`.
    weight
        The share of one switch that it costs: 1 between two estimates, 0.5 to or from none, and
        less where the linear programme splits an assignment.
    """

    step: int
    truth: int
    before: int | None
    after: int | None
    weight: float


@dataclass(frozen=True)
class Distance:
    """The value of a metric, and its parts. The parts' p-th powers add up to the total's.

    Attributes
    ----------
    total
        The metric.
    localisation
        The part from the distances between assigned states.
    missed
        The part from true states that are left unassigned.
    false
        The part from estimated states that are left unassigned.
    switches
        The part from track switches, which only the trajectory metric has.
    steps
        A `Distance` for each step from 1. A switch counts at the step that it leads into.
    each_switch
        For the trajectory metric, every switch in order of time. Otherwise `None`.
    """

    total: float
    localisation: float
    missed: float
    false: float
    switches: float
    steps: tuple["Distance", ...] = ()
    each_switch: tuple[Switch, ...] | None = None

    @classmethod
    def from_costs(cls, costs: Floats, order: float, unit: float = 1.0) -> "Distance":
        """Build one from `costs`, by step and part: lengths in `unit`, to the power `order`."""
        parts = np.vstack([costs.sum(axis=0), costs])
        whole, *steps = (np.column_stack([parts.sum(axis=1), parts]) ** (1 / order) * unit).tolist()
        return cls(*whole, steps=tuple(cls(*step) for step in steps))  # type: ignore[misc]

    def to_dict(self) -> dict[str, Any]:
        """The JSON form: the total and its parts, overall and by step."""
        names = ("total", *PARTS)
        steps = {name: list(map(attrgetter(name), self.steps)) for name in names}
        document = {**{name: getattr(self, name) for name in names}, "per_step": steps}
        if self.each_switch is not None:
            document["each_switch"] = [dict(vars(switch)) for switch in self.each_switch]
        return document


def check_parameters(cutoff: float, order: float, switch_cost: float = 0.0) -> None:
    if not 0 < cutoff < math.inf:
        raise InputError(f"cutoff: must be a finite number above 0, got {cutoff}")
    if not 1 <= order < math.inf:
        raise InputError(f"order: must be a finite number of at least 1, got {order}")
    if not 0 <= switch_cost < math.inf:
        raise InputError(f"switch cost: must be a finite number of at least 0, got {switch_cost}")


@dataclass(frozen=True)
class Powers:
    """Lengths to the power `order`, in a `unit` that keeps them within the range of a float."""

    order: float
    unit: float

    @classmethod
    def spanning(cls, smallest: float, largest: float, order: float) -> "Powers":
        """Powers for lengths from `smallest` to `largest`, in the user's own unit if they fit.

        Otherwise the unit puts the largest at the top of the range, to leave most room below it.
        """
        if order * max(abs(math.log10(smallest)), abs(math.log10(largest))) <= _DECADES:
            return cls(order, 1.0)
        return cls(order, 10 ** max(math.log10(largest) - _DECADES / order, -300))

    def of(self, lengths: Any) -> Any:
        return (lengths / self.unit) ** self.order

    def require_in_range(self, length: float) -> None:
        """Raise if the power of `length` would underflow, and so be reported as 0."""
        if length > 0 and self.of(length) < 10.0**-_DECADES:
            raise LimitError(
                f"order: {length:g} and the cut-off, each to the power {self.order:g}, are too "
                "far apart for floating point; lower the order or the cut-off"
            )

    def distance(self, costs: Floats) -> Distance:
        return Distance.from_costs(costs, self.order, self.unit)
