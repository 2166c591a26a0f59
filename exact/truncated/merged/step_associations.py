"""Which of the present time step's measurements each track has caused, over the sensors so far.

A later sensor's scan changes the probability that an earlier one's measurement was clutter. So
tracks carry these associations, and are not merged, until the step's last sensor is done.
"""

from dataclasses import dataclass, replace

import numpy as np

from settraj.base.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class StepAssociations:
    """Measurements are numbered from 1 through the step's sensors, and 0 is none."""

    caused: Ints
    """(tracks, sensors so far): the measurement that each track caused in each scan."""
    first: Ints
    """(tracks,): the track's first detection ever, if that was at this step."""
    may_be_clutter: Bools
    """For each measurement, whether the clutter intensity there is above zero."""

    @staticmethod
    def none() -> "StepAssociations":
        return StepAssociations(np.zeros((0, 0), int), np.zeros(0, int), np.zeros(0, bool))

    def take(self, rows: Ints) -> "StepAssociations":
        """Those of the tracks at `rows`. A row past the end is a new track, which has none."""
        rows = np.minimum(rows, len(self.first))
        caused = np.vstack([self.caused, np.zeros((1, self.caused.shape[1]), int)])
        return replace(self, caused=caused[rows], first=np.append(self.first, 0)[rows])

    def extended(self, association: Ints, new: Bools, log_clutter: Floats) -> "StepAssociations":
        """With each track's `association` in one more sensor's scan, counted in that scan.

        `new` flags the tracks that had never been detected before it.
        """
        own = np.where(association > 0, association + len(self.may_be_clutter), 0)
        flags = np.append(self.may_be_clutter, np.isfinite(log_clutter))
        return StepAssociations(
            np.column_stack([self.caused, own]), np.where(new, own, self.first), flags
        )

    def probabilities(self, weight: Floats) -> tuple[Floats, Floats]:
        """The probability that each measurement is clutter, and that it is a first detection.

        `weight` is the expected number of targets that each track holds.
        """
        width = len(self.may_be_clutter) + 1
        detected = np.bincount(self.caused.ravel(), weight.repeat(self.caused.shape[1]), width)
        first = np.bincount(self.first, weight, width).astype(float)
        return np.maximum(1 - detected[1:], 0.0) * self.may_be_clutter, first[1:]
