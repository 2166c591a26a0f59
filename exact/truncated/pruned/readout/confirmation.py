"""Track confirmation: which trajectories an estimate reports, when false detections persist."""

import warnings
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
    """A trajectory needs `min_detections`, with a mean confidence of at least `min_confidence`.

    `confidences` has an array for each scan, with a number for each measurement. It may stop before
    the last scan, and later detections then do not count towards the mean.
    """

    min_detections: int = 0
    min_confidence: float = -np.inf
    confidences: Sequence[Floats] = ()

    def with_confidences(self, scenario: Scenario, least: Any) -> "Confirmation":
        """This rule with `least` as its `min_confidence`, on the scenario's `about["confidences"]`.

        If those are missing, or differ in number from the measurements of a scan, it warns and
        returns the rule unchanged.
        """
        if isinstance(least, bool):
            raise InputError("about.fit.min_track_confidence: expected a number or null")
        least = float(validate.finite(least, "about.fit.min_track_confidence", ()))
        stored, sizes = scenario.about.get("confidences", ()), list(scenario.scan_sizes)
        if not isinstance(stored, list | tuple):
            raise InputError("about.confidences: expected a list of numbers for each scan")
        scans = [validate.finite(s, "about.confidences", (None,)) for s in stored[: len(sizes)]]
        is_matched = list(map(len, scans)) == sizes[: len(scans)]
        if not (scans and is_matched and len(scenario.model.sensors) == 1):
            warnings.warn(
                "min_track_confidence was not applied, since about.confidences does not hold the "
                "confidences of these scans; fit their table, or set it to null in about.fit",
                stacklevel=3,
            )
            return self
        return replace(self, min_confidence=least, confidences=scans)

    def accepts(self, history: AssociationHistory) -> bool:
        """Whether the trajectory with this `history` is reported."""
        scans = zip(self.confidences[history.start - 1 :], history.associations, strict=False)
        # Rounding can put a mean of equal numbers below them, so the differences are summed.
        excess = sum(scan[j - 1] - self.min_confidence for scan, j in scans if j)
        is_long = np.count_nonzero(history.associations) >= self.min_detections
        return bool(is_long and excess >= 0)
