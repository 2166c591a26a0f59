"""`grade`: how far a tracker, just as it is shipped, is from the best possible."""

import inspect
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from exact.filters.catalogue import refusal
from settraj.base import limits, validate
from settraj.base.errors import InputError
from settraj.base.reading import FilePath
from settraj.model.linearised import linearised, require_closed_form
from settraj.model.scenario import Scenario
from settraj.model.trajectories import TrajectorySet
from validation.adapters.flat import scenario_to_flat
from validation.adapters.running import TIMEOUT, Runner, Tracker
from validation.campaigns.campaign import Campaign
from validation.grading.estimates import GospaSettings
from validation.grading.means import Mean
from validation.grading.measuring import grade_estimates, grade_posteriors
from validation.grading.result import Grade
from validation.grading.runs import TrackerRun, is_online, recorded_run, tracker_runs
from validation.grading.worst import save_worst
from validation.judging.oracles import Oracle
from validation.judging.verdicts import Check, versions

STEPS = 10
"""The length of a run, for a scenario that has no scans to give one."""
OVERALL = {
    "filter": "the mean distance from the filter's own exact answer",
    "bayes": "the mean distance from the Bayes posterior",
    "estimates": "the trajectory cost beyond ours, as a share of ours",
    "calibration": "the size of the overconfidence",
}
"""The sections that can give the overall figure, in the order of choice, and what it then is."""


def grade(
    scenario: Scenario,
    tracker: Tracker,
    runs: int = 50,
    steps: int | None = None,
    seed: int = 0,
    *,
    filter: str = "bayes",
    linearise: str | None = None,
    accuracy: float = 1e-3,
    budget: float = 10.0,
    estimates: str = "auto",
    cutoff: float | None = None,
    order: float = 2,
    switch_cost: float | None = None,
    dims: Sequence[int] | None = None,
    threshold: float | None = None,
    timeout: float = TIMEOUT,
    flat: bool = False,
    batch: bool = False,
    save_to: FilePath | None = None,
    campaign: Campaign | None = None,
    truth: TrajectorySet | None = None,
) -> Grade:
    """Grade `tracker`, given as to `conform`, on `runs` simulated runs of the scenario's model.

    A posterior is set against the Bayes posterior, solved to `accuracy` within a `budget` for each
    run, against the exact answer of a `filter` or a way to `linearise` if one is named, and against
    the truth for its calibration. Trajectories are scored beside ours; `estimates` says whether
    they are "online" or "smoothed", or is "auto" to find out. A `threshold` on the overall figure
    gives a verdict. The worst run is written into the folder `save_to`, and the references run on
    `campaign`.

    Given its `truth`, the scenario's own scans are the only run. That replays a saved one.
    """
    runner, campaign = Runner(tracker, timeout, flat, batch), campaign or Campaign()
    if truth is not None:
        if steps not in (None, scenario.steps):
            raise InputError(
                f"steps: with a truth, the run is the scenario's {scenario.steps} steps"
            )
        runs = 1
    runs, seed = validate.whole(runs, "runs", 1, 100_000), validate.whole(seed, "seed", 0)
    steps = validate.whole(
        scenario.steps or STEPS if steps is None else steps, "steps", 1, limits.STEPS
    )
    for name, value in {"accuracy": accuracy, "budget": budget, "threshold": threshold}.items():
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"{name}: must be a finite number above 0, got {value}")
    if estimates not in ("auto", "online", "smoothed"):
        raise InputError(f"estimates: expected auto, online or smoothed, got {estimates!r}")
    own = Oracle(filter, None, linearise)
    _refuse_early(
        scenario.with_sensor_scans([[]] * min(steps, 2) * len(scenario.model.sensors)), own, flat
    )
    metric = (
        None
        if scenario.is_finite
        else GospaSettings.for_scenario(scenario, cutoff, order, switch_cost, dims)
    )

    with runner:
        if truth is None:
            made = tracker_runs(runner, scenario, runs, steps, seed, campaign.progress)
        else:
            made = [recorded_run(runner, scenario, truth)]
        tracked = [run for run in made if run.estimate is not None]
        if tracked and estimates == "auto":
            estimates = "online" if is_online(runner, tracked) else "smoothed"
    weighed = [run for run in made if run.posterior is not None]
    about: dict[str, Any] = {"seed": seed, "runs": runs, "steps": steps, "versions": versions()}
    about["graded"] = len(weighed) + len(tracked)
    notes, checks = _losses(made, runs)
    shared: dict[str, Any]
    if weighed:
        shared = {"filter": filter, "linearise": linearise, "accuracy": accuracy, "budget": budget}
        notes += grade_posteriors(weighed, shared, campaign, about)
    if tracked:
        metric = metric or GospaSettings.for_scenario(scenario, cutoff, order, switch_cost, dims)
        shared = {"metric": asdict(metric), "online": estimates == "online"}
        notes += grade_estimates(tracked, shared, campaign, about)
    key = next((key for key in OVERALL if about.get(key)), None)
    if key is not None:
        about["overall"] = {"of": key, "figure": _overall(key, about)}
        notes.append(f"Overall: {about['overall']['figure']}, {OVERALL[key]}.")
    elif about["graded"]:
        why = (
            "with no reference, only a target_cardinality can be graded, and the tracker gave none"
        )
        checks.append(Check("nothing to grade", "inconclusive", detail=why))
        notes.append(f"There is no figure: {why}.")
    if key is not None and (worst := about[key].get("worst")):
        flags = [*own.flags(), *_changed(accuracy=accuracy, budget=budget)]
        if metric and tracked:
            flags += _changed(estimates=estimates, cutoff=cutoff, order=order)
            flags += _changed(switch_cost=switch_cost, dims=dims and ",".join(map(str, dims)))
        folder = save_to if truth is None else None
        notes += save_worst(worst, made[worst["run"] - 1], runner, flags, folder)
    if threshold is not None:
        checks.append(_against(threshold, key, about))
        notes.append(f"Threshold: {checks[-1].detail}.")
    return Grade(tuple(checks), tuple(notes), about)


def _changed(**arguments: Any) -> list[str]:
    """The command's flags for those of `grade`'s arguments that are not at their defaults."""
    defaults = inspect.signature(grade).parameters
    changed = {key: value for key, value in arguments.items() if value != defaults[key].default}
    return [f"--{key.replace('_', '-')} {value}" for key, value in changed.items()]


def _refuse_early(start: Scenario, own: Oracle, flat: bool) -> None:
    """Raise for what a run's first steps, with empty scans, show that no run could do."""
    if flat:
        scenario_to_flat(start)
    if own.filter != "bayes":
        if why := refusal(own.filter, start):
            raise InputError(f"filter: {why}")
        require_closed_form(linearised(start, own.linearise).model)


def _losses(made: Sequence[TrackerRun], runs: int) -> tuple[list[str], list[Check]]:
    """The runs with no answer. A crash is a failure, and a grade on under half cannot pass."""
    lost = [run for run in made if run.outcome.status != "answered"]
    notes, checks = [], []
    for status, count in Counter(run.outcome.status for run in lost).items():
        first = next(run for run in lost if run.outcome.status == status)
        notes.append(f"{count} runs {status}, first run {first.number}: {first.outcome.message}")
        if status != "skipped" or 2 * count > runs:
            verdict: Any = "fail" if status in ("crashed", "unreadable") else "inconclusive"
            checks.append(Check(status, verdict, detail=first.outcome.message))
    return notes, checks


def _overall(key: str, about: dict[str, Any]) -> Mean:
    if key != "calibration":
        return about[key]["overall"]
    signed = about[key]["overconfidence"]
    return Mean(abs(signed.mean), signed.margin)


def _against(threshold: float, key: str | None, about: dict[str, Any]) -> Check:
    """The threshold passes only if the overall figure's whole interval is below it."""
    if key is None:
        return Check("threshold", "inconclusive", detail="there is no figure to hold to it")
    figure = _overall(key, about)
    low, high = figure.interval
    whole = key == "calibration" or about[key]["runs"] == about["graded"]
    verdict: Any = (
        "fail" if low > threshold else "pass" if high <= threshold and whole else "inconclusive"
    )
    detail = f"{figure} against {threshold:g}" + ", but some runs have no reference" * (not whole)
    return Check("threshold", verdict, None, key, None, threshold, figure.mean, (low, high), detail)
