"""`grade`: how far a tracker, just as it is shipped, is from the best possible."""

import inspect
import math
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict
from functools import partial
from typing import Any

from exact.filters.catalogue import refusal
from settraj.base import limits, validate
from settraj.base.errors import InputError, UnsupportedError
from settraj.base.reading import FilePath
from settraj.model.linearised import Settings, checked_sigma_points, require_closed_form
from settraj.model.scenario import Scenario
from settraj.model.trajectories import TrajectorySet
from validation.adapters.flat import scenario_to_flat
from validation.adapters.running import TIMEOUT, Runner, Tracker
from validation.campaigns.campaign import Campaign
from validation.grading.estimates import GospaSettings, NoDefaultError
from validation.grading.means import Mean
from validation.grading.measuring import grade_estimates, grade_posteriors
from validation.grading.result import Grade
from validation.grading.runs import TrackerRun, is_online, recorded_run, tracker_runs
from validation.grading.worst import save_worst
from validation.judging.oracles import Oracle
from validation.judging.verdicts import Check, Verdict, versions
from validation.scenarios.transforms import with_empty_scans

STEPS = 10
"""The length of a run, for a scenario that has no scans to give one."""
OVERALL = {
    "filter": "the mean distance from the filter's own exact answer",
    "bayes": "the mean distance from the Bayes posterior",
    "estimates": "the trajectory cost beyond ours, as a share of ours",
    "calibration": "the size of the overconfidence",
}
"""The sections that can give the overall figure, in the order of choice, and what it then is."""

_NO_FIGURE = "with no reference, only a target_cardinality can be graded, and the tracker gave none"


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
    sigma_points: Settings = None,
) -> Grade:
    """Measure how far a tracker, with its gates and pruning on, is from the best possible.

    The tracker is run on simulated runs of the scenario's model. If it gives a posterior, that is
    set against the Bayes posterior, against its own filter's exact answer, and against the truth
    for its calibration. If it gives trajectories, they are scored by GOSPA beside those of `track`.

    Parameters
    ----------
    scenario
        Its model is simulated. Its scans only set the default length of a run.
    tracker
        A function or a command, as on `conform`. It may also return a `TrajectorySet`, or the JSON
        form of one.
    runs
        How many runs to simulate. More runs extend the same first ones.
    steps
        The length of a run. The default is the scenario's, or 10 if it has no scans.
    seed
        Seeds the simulation.
    filter
        The filter that the tracker approximates, as on `solve`. Naming it separates what pruning
        costs from what that kind of filter costs.
    linearise
        "extended", "unscented" or "cubature" also sets the tracker against an unpruned filter with
        that step. A nonlinear model has no other reference on runs of more than 5 steps.
    accuracy
        The accuracy to which each run's Bayes posterior is solved. That of a nonlinear model is
        sampled instead, and the grade states its error.
    budget
        The work that may go into each of those, in nominal seconds.
    estimates
        Whether the tracker's trajectories are "online" or "smoothed", so that ours are of the same
        kind. "auto" finds out, by running the tracker on a shortened run.
    cutoff
        GOSPA's cut-off. The default is ten standard deviations of the first sensor's error. A
        `SensorFunction` has no default.
    order
        GOSPA's order, p.
    switch_cost
        The cost of a track switch in trajectory GOSPA. The default is half the cut-off.
    dims
        The axes of the state that distances are taken over, counted from 1. The default is those
        that the sensors measure.
    threshold
        Asks for a verdict: a pass if the whole interval of the overall figure is below it, and a
        failure if the whole interval is above.
    timeout
        The seconds that the tracker has for each run.
    flat
        Whether to give the tracker the form of `scenario_to_flat` in place of the scenario.
    batch
        Whether to start the command once for all runs, as on `conform`.
    save_to
        A folder for the worst run and its truth. By default none is written.
    campaign
        Where to compute the references. The default is in this process.
    truth
        The true trajectories of the scenario's own scans, which are then the only run. This replays
        a saved run.
    sigma_points
        The settings of the unscented step, as on `solve`.

    Returns
    -------
    Grade
        The figures, each with its 95% interval.

    Raises
    ------
    InputError
        If an argument is out of range, or the filter does not take the model.
    UnsupportedError
        If the model is a `CallableModel`, has no flat form, needs `linearise`, or is finite and
        the tracker gives trajectories.

    Examples
    --------
    >>> def tracker(scenario):
    ...     return st.solve(scenario, only="filtered")
    >>> result = st.grade(st.bundled_scenario("crossing"), tracker, runs=2, steps=1)
    >>> result.summary()
    '2 of 2 runs graded.'
    >>> result.about["overall"]["figure"].mean < 1e-9
    True
    """
    runner, campaign = Runner(tracker, timeout, flat, batch), campaign or Campaign()
    if not (scenario.is_finite or scenario.model.is_gaussian):
        raise UnsupportedError("a CallableModel has no reference to grade a tracker against")
    if truth is not None:
        if steps not in (None, scenario.steps):
            raise InputError(
                f"steps: with a truth, the run is the scenario's {scenario.steps} steps"
            )
        runs = 1
    runs, seed = validate.whole(runs, "runs", 1, 100_000), validate.whole(seed, "seed", 0)
    steps = (scenario.steps or STEPS) if steps is None else steps
    steps = validate.whole(steps, "steps", 1, limits.STEPS)
    for name, value in {"accuracy": accuracy, "budget": budget, "threshold": threshold}.items():
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"{name}: must be a finite number above 0, got {value}")
    if estimates not in ("auto", "online", "smoothed"):
        raise InputError(f"estimates: expected auto, online or smoothed, got {estimates!r}")
    oracle = Oracle(
        filter, None, linearise, sigma_points=checked_sigma_points(linearise, sigma_points)
    )
    _refuse_early(with_empty_scans(scenario, min(steps, 2)), oracle, flat)
    settings = partial(GospaSettings.for_scenario, scenario, cutoff, order, switch_cost, dims)
    if not scenario.is_finite:
        with suppress(NoDefaultError):
            settings()  # refuses bad ones before the tracker is run

    with runner:
        if truth is None:
            made = tracker_runs(runner, scenario, runs, steps, seed, campaign.progress)
        else:
            made = [recorded_run(runner, scenario, truth)]
        with_estimate = [run for run in made if run.estimate is not None]
        if with_estimate and estimates == "auto":
            estimates = "online" if is_online(runner, with_estimate) else "smoothed"
    with_posterior = [run for run in made if run.posterior is not None]
    about: dict[str, Any] = {"seed": seed, "runs": runs, "steps": steps, "versions": versions()}
    about["graded"] = len(with_posterior) + len(with_estimate)
    notes, checks = _unanswered(made, runs)
    shared: dict[str, Any]
    if with_posterior:
        shared = {"filter": filter, "linearise": linearise, "accuracy": accuracy, "budget": budget}
        shared["sigma_points"] = oracle.sigma_points
        notes += grade_posteriors(with_posterior, shared, campaign, about)
    if with_estimate:
        shared = {"metric": asdict(settings()), "online": estimates == "online"}
        notes += grade_estimates(with_estimate, shared, campaign, about)
    key = next((key for key in OVERALL if about.get(key)), None)
    if key is not None:
        about["overall"] = {"of": key, "figure": _overall(key, about)}
        notes.append(f"Overall: {about['overall']['figure']}, {OVERALL[key]}.")
    elif about["graded"]:
        checks.append(Check("nothing to grade", "inconclusive", detail=_NO_FIGURE))
        notes.append(f"There is no figure: {_NO_FIGURE}.")
    if key is not None and (worst := about[key].get("worst")):
        flags = [*oracle.flags(), *_changed(accuracy=accuracy, budget=budget)]
        if with_estimate:
            flags += _changed(estimates=estimates, cutoff=cutoff, order=order)
            flags += _changed(switch_cost=switch_cost, dims=dims and ",".join(map(str, dims)))
        folder = save_to if truth is None else None
        notes += save_worst(worst, made[worst["run"] - 1], runner, flags, folder)
    notes += _outside_the_box(made, about)
    if threshold is not None:
        checks.append(_against(threshold, key, about))
        notes.append(f"Threshold: {checks[-1].detail}.")
    return Grade(tuple(checks), tuple(notes), about)


def _changed(**arguments: Any) -> list[str]:
    """The command's flags for those of `grade`'s arguments that are not at their defaults."""
    defaults = inspect.signature(grade).parameters
    changed = {key: value for key, value in arguments.items() if value != defaults[key].default}
    return [f"--{key.replace('_', '-')} {value}" for key, value in changed.items()]


def _refuse_early(start: Scenario, oracle: Oracle, flat: bool) -> None:
    """Raise for what a run's first steps, with empty scans, show that no run could do."""
    if flat:
        scenario_to_flat(start)
    linear = oracle.linearised(start)
    if oracle.filter != "bayes":
        if why := refusal(oracle.filter, start):
            raise InputError(f"filter: {why}")
        require_closed_form(linear.model)


def _unanswered(made: Sequence[TrackerRun], runs: int) -> tuple[list[str], list[Check]]:
    """Notes and checks on the runs that got no answer.

    A crash is a failure. A time-out is inconclusive, and so is skipping over half of the runs.
    """
    unanswered = [run for run in made if run.response.status != "answered"]
    notes, checks = [], []
    for status, count in Counter(run.response.status for run in unanswered).items():
        first = next(run for run in unanswered if run.response.status == status)
        notes.append(f"{count} runs {status}, first run {first.number}: {first.response.message}")
        if status != "skipped" or 2 * count > runs:
            verdict: Verdict = "inconclusive" if status in ("skipped", "timed out") else "fail"
            checks.append(Check(status, verdict, detail=first.response.message))
    return notes, checks


def _outside_the_box(made: Sequence[TrackerRun], about: dict[str, Any]) -> list[str]:
    """Count the measurements outside the clutter box into `about`, and warn of any."""
    counts = [sum(len(s.outside_clutter()) for s in run.scenario.all_sensor_scans) for run in made]
    total, runs = sum(counts), sum(count > 0 for count in counts)
    about["outside_clutter_box"] = {"measurements": total, "runs": runs}
    if not total:
        return []
    return [
        f"{total} measurement{'s' * (total > 1)} in {runs} of {len(made)} runs fell outside the "
        "clutter box, where the model allows no clutter. A filter that takes one clutter density "
        "for all measurements is graded badly for that. If yours does, set "
        '"everywhere": true in the model\'s clutter, and grade it again.'
    ]


def _overall(key: str, about: dict[str, Any]) -> Mean:
    """The overall figure, from the section of `OVERALL` with this key."""
    if key != "calibration":
        return about[key]["overall"]
    signed = about[key]["overconfidence"]
    return Mean(abs(signed.mean), signed.margin)


def _against(threshold: float, key: str | None, about: dict[str, Any]) -> Check:
    """The threshold passes only if the overall figure's whole interval is below it."""
    if key is None:
        return Check("threshold", "inconclusive", detail="there is no figure to hold to it")
    figure = about["overall"]["figure"]
    low, high = figure.interval
    whole = key == "calibration" or about[key]["runs"] == about["graded"]
    below = high <= threshold and whole
    verdict: Verdict = "fail" if low > threshold else "pass" if below else "inconclusive"
    detail = f"{figure} against {threshold:g}" + ", but some runs have no reference" * (not whole)
    return Check("threshold", verdict, None, key, None, threshold, figure.mean, (low, high), detail)
