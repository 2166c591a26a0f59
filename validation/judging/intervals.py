"""Judging one Monte Carlo estimate against an exact value, within a budget of false alarms."""

import math
from dataclasses import dataclass

from scipy.special import ndtri, stdtrit

from validation.judging.verdicts import Verdict

FALSE_ALARM = 0.001
"""The chance that a run which should pass has any failure, over all of its comparisons."""
RESOLUTION = 0.03
"""The error in a probability that a pass must have been able to expose."""


@dataclass(frozen=True)
class Confidence:
    """Makes confidence intervals that each miss the true value with probability at most `alpha`.

    `replicates` is the number of independent estimates that a standard error was taken from.
    `effective_draws` is the size of the sample, which limits how rare an event it can have seen.
    """

    alpha: float
    replicates: float = math.inf
    effective_draws: float = math.inf

    def half_width(self, standard_error: float, scale: float = 1.0) -> float:
        """Student's interval, plus the binomial bound on an event that was never drawn.

        That second term keeps a rare event from failing when its sample error is 0. `scale` is
        what one such event would add to the quantity.
        """
        tail = self.alpha / 2
        student = math.isfinite(self.replicates)
        quantile = -(stdtrit(self.replicates - 1, tail) if student else ndtri(tail))
        return float(
            quantile * standard_error - scale * math.log(tail) / max(self.effective_draws, 1.0)
        )


def interval_verdict(difference: float, half_width: float, widest: float) -> Verdict:
    """A pass needs an interval that holds the exact value, and is no wider than `widest`."""
    if not abs(difference) <= half_width:
        return "fail"
    return "pass" if half_width <= widest else "inconclusive"
