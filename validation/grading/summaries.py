"""From the measurements of single runs to the sections of a grade."""

from typing import Any

import numpy as np

from settraj.base.arrays import Floats
from settraj.metrics.costs import PARTS
from validation.grading.distances import Distances
from validation.grading.estimates import METRICS
from validation.grading.means import Mean

Section = dict[str, Any]


def distance_section(by_run: dict[int, Distances], accuracy: float = 0.0) -> Section | None:
    """Each aspect's mean distance, overall and by step, and the run and step where one is worst.

    The reference's `accuracy` widens every interval. The evidence sums over steps, so it is left
    out of `overall` and `worst` unless it is the only aspect.
    """
    aspects = list(dict.fromkeys(aspect for found in by_run.values() for aspect in found))
    if not aspects:
        return None
    steps = max(len(values) for found in by_run.values() for values in found.values())
    table = np.full((len(aspects), len(by_run), steps), np.nan)
    for j, found in enumerate(by_run.values()):
        for aspect, values in found.items():
            table[aspects.index(aspect), j, : len(values)] = np.array(values, float)

    def over_runs(errors: Floats) -> Mean | None:
        means = [row[~np.isnan(row)].mean() for row in errors if not np.isnan(row).all()]
        return Mean.over(means).widened(accuracy) if means else None

    counted = [i for i, aspect in enumerate(aspects) if aspect != "evidence" or len(aspects) == 1]
    largest = np.fmax.reduce(table[counted])
    i, j, k = map(int, np.unravel_index(np.nanargmax(table[counted]), table[counted].shape))
    worst = {"run": list(by_run)[j], "step": k + 1, "aspect": aspects[counted[i]]}
    return {
        "runs": len(by_run),
        "overall": over_runs(largest),
        "aspects": {
            aspect: {
                "mean": over_runs(errors),
                "largest": float(np.nanmax(errors)),
                "by_step": [over_runs(errors[:, step, None]) for step in range(steps)],
            }
            for aspect, errors in zip(aspects, table, strict=True)
        },
        "worst": worst | {"distance": float(largest[j, k])},
    }


def estimate_section(by_run: dict[int, dict[str, Any]], steps: int) -> Section:
    """The mean cost of a step, for the tracker and for us, and the tracker's excess run by run.

    Costs are p-th powers, so that the parts add up.
    """
    results = list(by_run.values())
    section: Section = {"runs": len(results)}
    for name in METRICS:
        parts = {}
        for part in ("total", *PARTS[: 4 if name == "trajectory_gospa" else 3]):
            theirs, ours = (
                np.array([result[name][side][part] for result in results]) / steps
                for side in ("tracker", "ours")
            )
            gap = Mean.over(theirs - ours)
            parts[part] = {"tracker": theirs.mean(), "ours": ours.mean(), "excess": gap}
        by_step = {
            side: np.mean([result[name][side]["by_step"] for result in results], axis=0).tolist()
            for side in ("tracker", "ours")
        }
        section[name] = {"parts": parts, "by_step": by_step}
    last = [result["trajectory_gospa"] for result in results]
    excess = [costs["tracker"]["total"] - costs["ours"]["total"] for costs in last]
    total = section["trajectory_gospa"]["parts"]["total"]
    ours = max(total["ours"], 1e-300)
    section["overall"] = Mean(total["excess"].mean / ours, total["excess"].margin / ours)
    run = list(by_run)[int(np.argmax(excess))]
    section["worst"] = {"run": run, "step": steps, "excess": max(excess) / steps}
    return section
