"""The most work that one region may take. The planner counts it, and quadrature stops at it.

Work is in seconds at fixed rates, never from a clock, so a result is the same on every machine.
"""

from dataclasses import dataclass

CLOSED_FORM = 2
"""Boxes of up to this many dimensions need no quadrature."""
SINGLE_INTEGRAL = 4
"""Up to this many, Plackett's identity leaves integrals over one variable, which are cheap."""


def quadrature_seconds(tracks: float, dimensions: int) -> float:
    """The budget for refining the probabilities that `tracks` tracks lie in one box."""
    if dimensions <= CLOSED_FORM or not tracks:
        return 0.0
    least = 0.15 if dimensions <= SINGLE_INTEGRAL else 1.0
    return least + min(tracks * max(1e-3, 1e-4 * dimensions), 10.0 * min(dimensions, 12))


def box_bytes(tracks: float, covariances: float, dimensions: int) -> float:
    """The memory for one box: copies of the bounds and covariances, and quadrature's pieces."""
    numbers = tracks * (16 * dimensions + 30) + 5 * covariances * dimensions**2
    return 8 * numbers + 2e8 * (dimensions > CLOSED_FORM)


class SpentError(Exception):
    """The next piece of work would pass the budget, and was not started."""


@dataclass
class QuadratureBudget:
    """The seconds that are left for one region."""

    seconds: float

    def spend(self, seconds: float) -> None:
        if seconds > self.seconds:
            raise SpentError
        self.seconds -= seconds
