"""Reading off a whole log which undeclared thresholds and habits might be at work in it.

A threshold is only a candidate if the filter keeps nothing lighter, so that a fault which loses
weight is not taken for pruning.
"""

import math
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np

from exact.filters.catalogue import Filter
from settraj.answers.density import POISSON
from settraj.answers.trajectories import TrajectoryMoments
from validation.adapters.logs import Entry
from validation.audit.choices import round_weights
from validation.audit.conventions import Conventions

_HEAVIEST_THRESHOLD = 0.2
_WIDEST_CLAMP = 0.011
_ASSOCIATION_ERRORS = (1e-5, 1e-4, 1e-3, 0.005, 0.01)


class _Kept:
    """The extremes of what a filter carried from step to step."""

    def __init__(self, log: Iterable[Entry], filter: Filter) -> None:
        self.lightest = dict.fromkeys(("poisson", "tracks", "existence", "hypotheses"), 1.0)
        self.sizes = Counter[int]()
        """How often the list that a cap would cut had each length."""
        self.surest = Counter[float]()
        """How often each existence was the largest."""
        self.largest_counts = set[int]()
        self.has_scan_outside_box = False
        self.window = 0
        """The most last states of a trajectory that were correlated with its last."""
        for entry in log:
            density = entry.final
            if isinstance(trajectories := density.gaussians, TrajectoryMoments):
                size = trajectories.mean.shape[1]
                _, columns = np.nonzero((np.abs(trajectories.joint[:, :size]) > 0).any(axis=1))
                self.window = max(self.window, int(columns.max(initial=0)) // size + 1)
            for name, weights in (
                ("poisson", density.weight[density.owner == POISSON]),
                ("tracks", density.weight[(density.owner != POISSON) & (density.intensity > 0)]),
                ("existence", density.existence[density.p_held > 0]),
                ("hypotheses", np.exp(density.log_weight)),
            ):
                self.lightest[name] = float(weights[weights > 0].min(initial=self.lightest[name]))
            mixture = np.bincount(density.owner[density.weight > 0] + 1).max(initial=0)
            self.sizes[len(density.members) if filter.family == "pmbm" else int(mixture)] += 1
            self.surest[float(density.existence.max(initial=0.0))] += 1
            if density.cardinality is not None:
                self.largest_counts.add(len(density.cardinality) - 1)
            for scan in entry.model.scans:
                self.has_scan_outside_box |= bool((scan.log_clutter() == -np.inf).any())

    def thresholds(self, *parts: str) -> list[float]:
        """Round thresholds below the lightest weight that was kept in any one of these `parts`."""
        found = set[float]()
        for lightest in [self.lightest[part] for part in parts if self.lightest[part] < 1] or [1]:
            if lightest < np.finfo(float).tiny:  # a filter that keeps what underflows has none
                continue
            most = min(lightest, _HEAVIEST_THRESHOLD)
            unit = 10 ** math.floor(math.log10(most))
            powers = [x for x in round_weights(most, 21) if f"{x:e}".startswith("1")]
            found |= {*powers, *round_weights(most, 6), float(f"{most // unit * unit:.1g}")}
        return sorted(found)

    def caps(self, has_hypotheses: bool) -> list[int]:
        """The largest size, if it recurs or is a likely cap.

        If equal hypotheses are joined after a cap, the sizes stay a little below a round number.
        """
        most = max(self.sizes, default=0)
        caps = {most} if most and (self.sizes[most] > 1 or most == 5 or most >= 10) else set()
        if has_hypotheses:
            caps |= {math.ceil(most / unit) * unit for unit in (10, 50, 100) if most > unit / 2}
        return sorted(caps, reverse=True)

    def clamps(self) -> list[float]:
        """The distance from 1 of the largest existence, if that recurs or is round."""
        surest = max(self.surest, default=0.0)
        clamp = float(f"{1 - surest:.6g}")
        is_habit = self.surest[surest] > 1 or clamp in round_weights(clamp, 1)
        return [clamp] if is_habit and 1e-9 < clamp < _WIDEST_CLAMP else []


def candidates(log: Iterable[Entry], filter: Filter, declared: Conventions) -> dict[str, list[Any]]:
    """For each field of `Conventions` that the log suggests, the values to try, mildest first."""
    kept, family = _Kept(log, filter), filter.family
    thresholds = {"prune": kept.thresholds("poisson", "tracks")}
    if family not in ("phd", "cphd"):
        thresholds["prune_existence"] = kept.thresholds("existence")
    if family == "pmbm":
        thresholds["prune_hypotheses"] = kept.thresholds("hypotheses")
    further: dict[str, list[Any]] = {
        name: [x for x in values if x > getattr(declared, name)]
        for name, values in thresholds.items()
    }
    further |= {
        "cap": [cap for cap in kept.caps(family == "pmbm") if cap < (declared.cap or math.inf)],
        "clamp": kept.clamps(),
        "largest_count": list(kept.largest_counts - {0}) if len(kept.largest_counts) == 1 else [],
        "clutter_everywhere": [True] if kept.has_scan_outside_box else [],
        "recycle": [True] if family in ("pmb", "pmbm") else [],
        "new_track": ["heaviest"] if family in ("pmb", "pmbm") and not filter.new_track else [],
        # A filter that cuts its window after the update has updated one state more than it keeps.
        "window": [x for x in (kept.window, kept.window + 1) if kept.window and x != filter.window],
    }
    return {name: values for name, values in further.items() if values}


def approximate_association(filter: Filter) -> dict[str, list[Any]]:
    """Candidates that could hide a fault, and so are offered only if they explain a whole log."""
    if filter.family == "pmbm":
        return {"truncation": ["sampled"]}
    if filter.family in ("phd", "cphd"):
        return {}
    return {"association_error": list(_ASSOCIATION_ERRORS)}
