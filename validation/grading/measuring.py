"""Measuring every run against its reference, as a campaign, and saying what the reference was."""

from collections.abc import Sequence
from typing import Any

from exact.truncated.pruned.joint.rule import DEFAULT_CAP
from settraj.files.trajectories import trajectories_to_dict
from validation.campaigns.campaign import Campaign
from validation.grading.calibration import calibration
from validation.grading.estimates import measure_estimate
from validation.grading.references import SIGMA_POINTS, measure_posterior
from validation.grading.result import DISTANCES
from validation.grading.runs import TrackerRun
from validation.grading.summaries import distance_section, estimate_section
from validation.grading.tasks import run_tasks
from validation.judging.intervals import FALSE_ALARM

TRIED_FIRST = 2
"""If none of this many runs can be solved, the model is taken to be too large."""


def grade_posteriors(
    runs: Sequence[TrackerRun], shared: dict[str, Any], campaign: Campaign, about: dict[str, Any]
) -> list[str]:
    """Put the distances and the calibration into `about`, and return the notes on them.

    `shared` holds the keys that are the same in every run's task.
    """

    def measured(some: Sequence[TrackerRun], **changes: Any) -> list[dict[str, Any]]:
        tasks = [
            {
                "scenario": run.scenario,
                "answers": run.response.output.to_dict(),
                **shared,
                **changes,
            }
            | {"seed": about["seed"] * 2**20 + run.number}
            for run in some
        ]
        return run_tasks(campaign, "solving", measure_posterior, tasks)

    results = measured(runs[:TRIED_FIRST])
    hopeless = all("unsolved" in result for result in results)
    results += measured(runs[TRIED_FIRST:], **({"accuracy": None} if hopeless else {}))
    by_run = dict(zip((run.number for run in runs), results, strict=True))
    solved = [result for result in results if "bayes" in result]
    reached = [result["accuracy"] for result in solved] or [0.0]
    for key in DISTANCES:
        found = {number: result[key] for number, result in by_run.items() if key in result}
        about[key] = distance_section(found, sum(reached) / len(reached) * (key != "filter"))
    merged = sum(result["method"] == "merged" for result in solved)
    about["reference"] = {"solved": len(solved), "merged": merged, "accuracy": max(reached)}
    notes = []
    if solved and solved[0]["method"] == "sampled":
        notes += _sampled(solved, shared["sigma_points"] or SIGMA_POINTS, about)
    elif solved:
        how = f"merged on {merged} of them, to an estimated accuracy of {max(reached):.1g} at worst"
        notes.append(
            f"The reference is the Bayes posterior of {len(solved)} runs: "
            f"{how if merged else 'exact on all'}. Errors are on the posterior's own scale."
        )
    if why := next((result["unsolved"] for result in results if "unsolved" in result), None):
        effect = "; the distances leave out those, the hardest" if solved else ""
        notes.append(f"{len(results) - len(solved)} runs have no Bayes reference{effect}: {why}.")
    reach = [result["reach"] for result in results if "reach" in result]
    if reach and min(reach) < about["steps"]:
        notes.append(
            f"The filter's own exact answer covers only the first {min(reach)} to {max(reach)} "
            f"of a run's {about['steps']} steps, and so do the distances from it."
        )
    about["calibration"] = section = calibration(runs)
    if section:
        found = section["finding"].replace("none", "not shown to be over- or underconfident")
        notes.append(
            f"The tracker is {found}, at a false-alarm rate of {FALSE_ALARM:g}. Its overconfidence "
            f"in the count is {section['overconfidence']}."
        )
    return notes


def _sampled(
    solved: Sequence[dict[str, Any]], sigma_points: Sequence[float], about: dict[str, Any]
) -> list[str]:
    """Mark the reference in `about` as sampled, and return the notes on it."""
    about["reference"] |= {"sampled": len(solved), "sigma_points": list(sigma_points)}
    names = {"bayes": "the tracker", "extended": "the unpruned extended filter"}
    names["unscented"] = "the unpruned unscented filter (sigma points {})".format(
        ",".join(f"{number:g}" for number in sigma_points)
    )
    figures = [f"{name}, {about[key]['overall']}" for key, name in names.items() if about[key]]
    notes = [
        f"The reference is the true posterior of {len(solved)} runs, sampled to an error of "
        f"{about['reference']['accuracy']:.2g} at worst (two standard errors). Errors are on the "
        "posterior's own scale.",
        f"Mean distances from it: {'; '.join(figures)}.",
    ]
    if (reach := min(result["linearised_reach"] for result in solved)) < about["steps"]:
        notes.append(
            f"On some runs the extended or unscented filter could be solved for only {reach} of "
            f"the {about['steps']} steps, and its distances leave out the rest."
        )
    return notes


def grade_estimates(
    runs: Sequence[TrackerRun], shared: dict[str, Any], campaign: Campaign, about: dict[str, Any]
) -> list[str]:
    """Put the scores of the tracker's trajectories and ours into `about`, and return the notes."""
    tasks = [
        {
            "scenario": run.scenario,
            "truth": trajectories_to_dict(run.truth),
            "estimate": trajectories_to_dict(run.response.output),
            **shared,
        }
        for run in runs
    ]
    results = run_tasks(campaign, "tracking and scoring", measure_estimate, tasks)
    by_run = dict(zip((run.number for run in runs), results, strict=True))
    kind, metric = "online" if shared["online"] else "smoothed", shared["metric"]
    about["estimates"] = estimate_section(by_run, about["steps"])
    about |= {"estimates_are": kind, "metric": metric}
    return [
        f"The reference is our pruned filter's {kind} estimate, from its heaviest hypothesis of "
        f"{DEFAULT_CAP}. That is near the best, but no bound: a tracker can beat it.",
        f"GOSPA has cut-off {metric['cutoff']:g} and switch cost {metric['switch_cost']:g}, on "
        f"axes {', '.join(map(str, metric['dims']))}.",
    ]
