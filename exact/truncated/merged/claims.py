"""Which of the present step's measurements each track has caused, over the sensors so far.

A later sensor changes what an earlier one's measurements were. So tracks carry their claims, and
are not merged, until the step ends.
"""

from dataclasses import dataclass, replace

import numpy as np

from settraj.base.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Claims:
    """`caused[track, sensor]` and `first[track]` are measurements of the step from 1, or else 0.

    `first` is the track's first detection ever. `may_be_clutter` has a flag for each measurement.
    """

    caused: Ints
    first: Ints
    may_be_clutter: Bools

    @staticmethod
    def none() -> "Claims":
        return Claims(np.zeros((0, 0), int), np.zeros(0, int), np.zeros(0, bool))

    def __getitem__(self, rows: Ints) -> "Claims":
        """The claims of those tracks. A row past the end is a new track, which has none."""
        rows = np.minimum(rows, len(self.first))
        caused = np.vstack([self.caused, np.zeros((1, self.caused.shape[1]), int)])
        return replace(self, caused=caused[rows], first=np.append(self.first, 0)[rows])

    def extended(self, association: Ints, new: Bools, log_clutter: Floats) -> "Claims":
        """After one more sensor. `new` flags the tracks that had never been detected before it."""
        own = np.where(association > 0, association + len(self.may_be_clutter), 0)
        flags = np.append(self.may_be_clutter, np.isfinite(log_clutter))
        return Claims(np.column_stack([self.caused, own]), np.where(new, own, self.first), flags)

    def probabilities(self, weight: Floats) -> tuple[Floats, Floats]:
        """For each measurement: that it is clutter, and that it is a first detection."""
        width = len(self.may_be_clutter) + 1
        detected = np.bincount(self.caused.ravel(), weight.repeat(self.caused.shape[1]), width)
        first = np.bincount(self.first, weight, width).astype(float)
        return np.maximum(1 - detected[1:], 0.0) * self.may_be_clutter, first[1:]
