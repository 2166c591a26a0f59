"""Track confirmation: which trajectories an estimate reports, when false detections persist."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from exact.truncated.pruned.density.history import AssociationHistory
from settraj.base import validate
from settraj.base.arrays import Floats
from settraj.base.errors import InputError
from settraj.model.scenario import Scenario


@dataclass(frozen=True)
class Confirmation:
    """A trajectory needs `min_detections`, and their mean confidence must reach `min_confidence`.

    `confidences` has an array for each of the first scans, with a number for each measurement.
    """

    min_detections: int = 0
    min_confidence: float = -np.inf
    confidences: Sequence[Floats] = ()

    def with_confidences(self, scenario: Scenario, least: Any) -> "Confirmation":
        """This rule with `least` as its `min_confidence`, on the scenario's `about["confidences"]`.

        It stays as it is if those belong to other scans, as they do after `with_scans`.
        """
        least = float(validate.finite(least, "about.fit.min_track_confidence", ()))
        stored, sizes = scenario.about.get("confidences", ()), list(scenario.scan_sizes)
        if not isinstance(stored, list | tuple):
            raise InputError("about.confidences: expected a list of numbers for each scan")
        scans = [validate.finite(s, "about.confidences", (None,)) for s in stored[: len(sizes)]]
        if len(scenario.model.sensors) > 1 or list(map(len, scans)) != sizes[: len(scans)]:
            return self
        return replace(self, min_confidence=least, confidences=scans)

    def accepts(self, history: AssociationHistory) -> bool:
        """Whether the trajectory with this `history` is reported."""
        scans = zip(self.confidences[history.start - 1 :], history.associations, strict=False)
        # Rounding can put a mean of equal numbers below them, so the differences are summed.
        excess = sum(scan[j - 1] - self.min_confidence for scan, j in scans if j)
        is_long = np.count_nonzero(history.associations) >= self.min_detections
        return bool(is_long and excess >= 0)
