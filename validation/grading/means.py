"""Means over independent runs, with their intervals."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from validation.judging.intervals import Confidence

LEVEL = 0.95


@dataclass(frozen=True)
class Mean:
    """A `mean` over runs, and the half-width of its interval, which is infinite for one run."""

    mean: float
    margin: float

    @classmethod
    def over(cls, values: Sequence[float], level: float = LEVEL) -> "Mean":
        """The mean of independent values, with Student's interval at this `level`."""
        if len(values) < 2:
            return cls(float(np.mean(values)), math.inf)
        error = float(np.std(values, ddof=1)) / math.sqrt(len(values))
        return cls(float(np.mean(values)), Confidence(1 - level, len(values)).half_width(error))

    @property
    def interval(self) -> tuple[float, float]:
        return self.mean - self.margin, self.mean + self.margin

    def widened(self, amount: float) -> "Mean":
        return Mean(self.mean, self.margin + amount)

    def __str__(self) -> str:
        return f"{self.mean:.3g}" + f" ± {self.margin:.2g}" * math.isfinite(self.margin)

    def to_dict(self) -> dict[str, object]:
        return {"mean": self.mean, "interval": list(self.interval)}


class Frequency(Mean):
    """A mean that lies between 0 and 1, so that its interval is cut to that range."""

    @property
    def interval(self) -> tuple[float, float]:
        return max(self.mean - self.margin, 0.0), min(self.mean + self.margin, 1.0)

    def __str__(self) -> str:
        return "{:.3f} ({:.2f} to {:.2f})".format(self.mean, *self.interval)
