"""Reading off a whole log which undeclared thresholds and habits might be at work in it.

A threshold is only a candidate if the filter keeps nothing lighter, so that a fault which loses
weight is not taken for pruning.
"""

import math
from collections import Counter
from typing import Any

import numpy as np

from exact.filters.catalogue import Filter
from settraj.answers.density import POISSON
from validation.adapters.logs import Log
from validation.audit.conventions import Conventions
from validation.audit.search import round_weights

_HEAVIEST_THRESHOLD = 0.2
_ASSOCIATION_ERRORS = (1e-5, 1e-4, 1e-3, 0.01, 0.05)


def candidates(log: Log, filter: Filter, declared: Conventions) -> dict[str, list[Any]]:
    """For each field of `Conventions` that the log suggests, the values to try, mildest first."""
    lightest = dict.fromkeys(("poisson", "tracks", "prune_existence", "prune_hypotheses"), 1.0)
    sizes, surest, counts, is_outside = Counter[int](), Counter[float](), set(), False
    for entry in log:
        density = entry.final
        for name, weights in (
            ("poisson", density.weight[density.owner == POISSON]),
            ("tracks", density.weight[(density.owner != POISSON) & (density.intensity > 0)]),
            ("prune_existence", density.existence[density.p_held > 0]),
            ("prune_hypotheses", np.exp(density.log_weight)),
        ):
            lightest[name] = min(lightest[name], weights[weights > 0].min(initial=1.0))
        mixture = np.bincount(density.owner[density.weight > 0] + 1).max(initial=0)
        sizes[len(density.members) if filter.family == "pmbm" else int(mixture)] += 1
        surest[float(density.existence.max(initial=0.0))] += 1
        counts.add(0 if density.cardinality is None else len(density.cardinality) - 1)
        is_outside |= any((scan.log_clutter() == -np.inf).any() for scan in entry.model.scans)
    thresholds = {name: _thresholds(weight) for name, weight in lightest.items()}
    further: dict[str, list[Any]] = {
        "prune": sorted(
            {*thresholds["poisson"], *thresholds["tracks"] * bool(lightest["tracks"] < 1)}
        ),
        "prune_existence": thresholds["prune_existence"] * (filter.family not in ("phd", "cphd")),
        "prune_hypotheses": thresholds["prune_hypotheses"] * (filter.family == "pmbm"),
    }
    further = {
        name: [x for x in values if x > getattr(declared, name)] for name, values in further.items()
    }
    # A cap shows as a largest size that recurs; or, if equal hypotheses are joined after it, as
    # sizes that stay a little below a round number.
    most = max(sizes, default=0)
    rounded = {math.ceil(most / unit) * unit for unit in (10, 50, 100) if most > unit / 2}
    caps = {most} if sizes[most] > 1 or most % 5 == 0 else set()
    caps |= rounded if filter.family == "pmbm" else set()
    further["cap"] = sorted((n for n in caps if 0 < n < (declared.cap or math.inf)), reverse=True)
    if surest and surest[max(surest)] > 1 and 1e-9 < 1 - max(surest) < 0.011:
        further["clamp"] = [float(f"{1 - max(surest):.6g}")]
    further["largest_count"] = [max(counts)] if len(counts) == 1 and max(counts) else []
    further["clutter_everywhere"] = [True] * is_outside
    further["recycle"] = [True] * (filter.family in ("pmb", "pmbm"))
    return {name: values for name, values in further.items() if values}


def _thresholds(lightest: float) -> list[float]:
    """Round thresholds below the `lightest` weight that was kept."""
    most = min(lightest, _HEAVIEST_THRESHOLD)
    unit = 10 ** math.floor(math.log10(most))
    return sorted({*round_weights(most, 9), float(f"{most // unit * unit:.1g}")})


def approximate_association(filter: Filter) -> dict[str, list[Any]]:
    """Candidates that could hide a fault, and so are offered only if they explain a whole log."""
    if filter.family == "pmbm":
        return {"truncation": ["sampled"]}
    return (
        {"association_error": list(_ASSOCIATION_ERRORS)} if filter.family in ("lmb", "pmb") else {}
    )
