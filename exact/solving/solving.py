"""The two ways in to the exact engines: a posterior to question, or finished answers."""

from collections.abc import Iterable, Iterator, Set
from typing import Literal, overload

from exact.engines.enumeration import recursion
from exact.engines.enumeration.mixture import EnumeratedPosterior
from exact.engines.readout.posterior import Posterior
from exact.engines.readout.summary import collect
from exact.engines.sum_product import engine
from exact.engines.sum_product.estimate import pass_count
from exact.solving.choice import CHEAP_KEYS, choose_method, is_quick
from settraj.answers.keys import KEYS, Answers, wanted_keys
from settraj.base.errors import InputError, UnsupportedError
from settraj.base.progress import Progress, silent
from settraj.base.records import FrozenDict
from settraj.model.linearised import (
    Settings,
    checked_sigma_points,
    is_beyond_engines,
    linearised,
    require_closed_form,
)
from settraj.model.scenario import Scenario


def _posteriors(scenario: Scenario, method: str, keys: Set[str]) -> Iterator[Posterior]:
    if method == "enumerate":
        return recursion.posteriors(scenario)
    return engine.posteriors(scenario, "filtered" in keys, pass_count(scenario, keys))


@overload
def exact_posterior(scenario: Scenario, method: Literal["enumerate"]) -> EnumeratedPosterior: ...
@overload
def exact_posterior(scenario: Scenario, method: str = "auto") -> Posterior: ...
def exact_posterior(scenario: Scenario, method: str = "auto") -> Posterior:
    """The exact posterior on sets of trajectories, given all the scans, as an object to question.

    Parameters
    ----------
    scenario
        A scenario with a finite or linear-Gaussian model.
    method
        "enumerate", "sum-product" or "auto". Densities and lists of hypotheses need "enumerate",
        which "auto" chooses where it is quick.

    Returns
    -------
    Posterior
        An `EnumeratedPosterior` if the hypotheses were listed.

    Raises
    ------
    LimitError
        If the scenario is too large. The message says what would fit.
    ImpossibleMeasurementsError
        If the scans have density zero under the model.

    Examples
    --------
    >>> posterior = st.exact_posterior(st.bundled_scenario("crossing").up_to(2))
    >>> round(float(posterior.trajectory_cardinality().sum()), 9)
    1.0
    """
    method = choose_method(scenario, method, CHEAP_KEYS, prefer_list=True)
    for step in _posteriors(scenario, method, CHEAP_KEYS):
        last = step
    return last


def solve(
    scenario: Scenario,
    method: str = "auto",
    only: Iterable[str] | str | None = None,
    progress: Progress = silent,
    *,
    filter: str = "bayes",
    linearise: str | None = None,
    accuracy: float | None = None,
    budget: float | None = None,
    trajectories: str | None = None,
    window: int | None = None,
    new_track: str | None = None,
    sigma_points: Settings = None,
) -> Answers:
    """The exact answers of a scenario, or those of a named filter.

    Parameters
    ----------
    scenario
        The model, the scans and the questions.
    method
        "enumerate", "sum-product", or "auto" for whichever is estimated to be cheaper.
    only
        The keys to compute, as a list or a string with commas. By default, all of them.
    progress
        Called as `progress(task, done, total)` while the work goes on.
    filter
        "bayes" for the true posterior, or a projected filter such as "phd" or "lmb-gaussian", which
        gives only `filtered`, unless it is on `trajectories`.
    linearise
        "extended", "unscented" or "cubature": the step that each Gaussian takes through a nonlinear
        motion or sensor. It gives only `filtered`, unless the filter is on `trajectories`.
    accuracy
        Lets a long run be merged and pruned, until the estimated error is below this. Only
        `log_evidence` and `filtered` are then given.
    budget
        With `accuracy`, the most work in nominal seconds: 300 by default. If it ends first, the
        result's `accuracy` is above the one asked for.
    trajectories
        "alive" or "all" makes each Gaussian of the filter one over a whole trajectory. The answers
        then have the smoothed keys that its last density defines. Under "alive" they are of the
        trajectories that are alive at the last step.
    window
        With `trajectories`, the L-scan approximation: only this many last states are updated.
    new_track
        "heaviest" opens each track from one Gaussian of the Poisson part, and not from them all.
    sigma_points
        With "unscented": α, β and κ, and perhaps a fourth number, which is the update's own κ.

    Returns
    -------
    Answers
        The keys that were asked for.

    Raises
    ------
    LimitError
        If the scenario is too large. The message says what would fit.
    UnsupportedError
        If the method or the filter does not apply to the model.
    ImpossibleMeasurementsError
        If the scans have density zero under the model.

    Examples
    --------
    >>> st.solve(st.bundled_scenario("crossing"), only="log_evidence").given()
    ['log_evidence']
    """
    options = trajectories, window, new_track
    sigma_points = checked_sigma_points(linearise, sigma_points)
    if accuracy is not None:
        if (filter, method, linearise, *options) != ("bayes", "auto", None, None, None, None):
            raise UnsupportedError(
                "accuracy: merges the exact posterior of the current states, so it does not go "
                "with --filter, --method, --linearise, --trajectories, --window or --new-track"
            )
        return _to_accuracy(scenario, accuracy, only, budget, progress)
    if budget is not None:
        raise InputError("budget: limits the work of --accuracy, which was not given")
    keys = wanted_keys(only)
    if linearise is not None:
        scenario = linearised(scenario, linearise, sigma_points)
    about: dict[str, object] = {"linearise": linearise} if linearise else {}
    about |= {"sigma_points": list(sigma_points)} if sigma_points else {}
    if filter != "bayes" or options != (None, None, None) or is_beyond_engines(scenario.model):
        from exact.filters.answers import solve_filter
        from exact.filters.catalogue import chosen_filter
        from exact.filters.smoothed import defined_keys

        chosen = chosen_filter(filter, *options)
        if method != "auto":
            subject = (
                "the bayes filter with these options" if filter == "bayes" else f"--filter {filter}"
            )
            raise UnsupportedError(f"method: chooses an exact engine, and {subject} uses none")
        if only is not None and not keys <= (defined := defined_keys(chosen)):
            listed = ", ".join(key for key in KEYS if key in defined)
            subject = f"with --trajectories {trajectories}, " * bool(trajectories) + f"the {filter}"
            raise UnsupportedError(
                f"only: {subject} filter gives only the key{'s' * (len(defined) > 1)} {listed}"
            )
        answers = solve_filter(scenario, chosen, keys, progress)
        return answers.replace(about={**(answers.about or {}), **about})
    if linearise is not None:
        if only is not None and keys != {"filtered"}:
            raise UnsupportedError("only: a linearised filter gives only the key filtered")
        answers = solve(scenario, method, "filtered", progress)
        return answers.replace(about={"filter": filter, **(answers.about or {}), **about})
    if only is not None and "top_weights" in keys and scenario.has_poisson_birth:
        raise UnsupportedError(
            "only: top_weights does not apply to Poisson birth, which has no end of hypotheses"
        )
    method = choose_method(scenario, method, keys)

    def reported() -> Iterator[Posterior]:
        progress("solving", 0, scenario.steps + 1)
        for posterior in _posteriors(scenario, method, keys):
            yield posterior
            progress("solving", posterior.scenario.steps, scenario.steps + 1)

    answers = collect(reported(), keys)
    progress("solving", 1, 1)
    return answers.model_copy(update={"about": FrozenDict(method=method)})


def _to_accuracy(
    scenario: Scenario,
    accuracy: float,
    only: Iterable[str] | str | None,
    budget: float | None,
    progress: Progress,
) -> Answers:
    """Answers to a stated accuracy. They are exact where that is quick, or the model is finite."""
    from exact.truncated.merged import refining
    from exact.truncated.merged.budget import SECONDS

    budget = SECONDS if budget is None else budget
    keys = refining.checked_request(accuracy, only, budget)
    require_closed_form(scenario.model)
    scenario.require_scans()
    if scenario.is_finite or is_quick(scenario, "sum-product", frozenset(refining.GIVEN_KEYS)):
        exact = solve(scenario, only=refining.GIVEN_KEYS, progress=progress)
        return refining.from_exact(scenario, exact, keys)
    return refining.solve_to_accuracy(scenario, accuracy, keys, budget, progress)


def require_possible(scenario: Scenario) -> None:
    """Raise for measurements that are impossible under the model, where that is quick to decide."""
    require_closed_form(scenario.model)
    scenario.require_scans()
    if is_quick(scenario, "sum-product", frozenset({"log_evidence"})):
        solve(scenario, "sum-product", "log_evidence")
