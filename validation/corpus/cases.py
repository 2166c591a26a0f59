"""`generate`: the suite's scenarios, with their exact answers and the faults that they expose.

A case *hunts* a planted fault if a tracker with that fault would fail it.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import lru_cache
from typing import Any, TypeVar

from settraj.answers.keys import KEYS, Answers
from settraj.base import validate
from settraj.base.errors import ImpossibleMeasurementsError, InputError
from settraj.base.progress import Progress, silent
from settraj.files.answers import answers_from_dict
from settraj.files.scenario import scenario_from_dict, scenario_to_dict
from settraj.model.linearised import Settings, checked_sigma_points
from settraj.model.scenario import Scenario
from validation.campaigns.campaign import Campaign
from validation.corpus.suite import CasePlan, SuiteCase, draft_cases, plans
from validation.faults.catalogue import FAULTS
from validation.faults.planting import Fault
from validation.judging.comparison import differs
from validation.judging.oracles import Oracle
from validation.judging.verdicts import TOLERANCE, versions
from validation.scenarios.scope import Scope
from validation.scenarios.support import Support

T = TypeVar("T")
MARGIN = 100 * TOLERANCE
"""A case hunts a fault only if the fault moves one of its answers by this much."""
MOST_CASES = 100_000
LEAST_CASES = 100
"""A default suite gets up to two more rounds of plans, while it has fewer cases than this."""
_OF_SMALL_CASES = {"same_target_probability", "top_weights"}
"""Keys that are left out of a case with many measurements, for their size or their cost."""
_COMPARED = (["trajectory_cardinality"], ["filtered", "target_cardinality", "regions"])
"""The keys on which a fault is sought. The first is much the cheapest, and most faults move it."""
_ANY_CASE = (
    "survival-on-newborn",
    "sensor-covariance-as-root",
    "probabilities-clipped",
    "birth-covariance-as-root",
    "survival-dropped",
)
"""A case whose traits expose no fault of their own hunts the first of these that it exposes."""


@dataclass(frozen=True)
class Case:
    """A test case: a scenario with its exact answers. `generate` and `corpus` give them.

    Attributes
    ----------
    id
        The case's name. It ends in a hash of the scenario, so it never means another one.
    scenario
        What the tracker is given.
    answers
        What it should answer.
    hunts
        The names of planted faults that this case is known to expose.
    about
        How it was made: its traits, tolerance, seed and versions. If it restates another case, in
        other units or in another order, `agrees_with` names that one.
    """

    id: str
    scenario: Scenario
    answers: Answers = field(repr=False)
    hunts: tuple[str, ...] = ()
    about: Mapping[str, Any] = field(default_factory=dict)

    @property
    def size(self) -> tuple[int, int]:
        """A key that sorts cases from the smallest up."""
        return size_of(self.scenario)

    @classmethod
    def from_documents(cls, scenario: Mapping[str, Any], answers: Mapping[str, Any]) -> "Case":
        """A case from the JSON forms of its scenario and its answers."""
        about = dict(answers.get("about", {}))
        loaded, hunts = scenario_from_dict(scenario), tuple(about.get("hunts", ()))
        return cls(loaded.name, loaded, answers_from_dict(answers), hunts, about)


def size_of(scenario: Scenario) -> tuple[int, int]:
    """A key that sorts scenarios by their steps, measurements and labels, and then by dimension."""
    parts = scenario.steps * 2 + sum(scenario.scan_sizes) + len(scenario.labels())
    return parts, scenario.model.state_size


@lru_cache(1024)
def faulty_answers(
    fault: Fault, scenario: Scenario, keys: tuple[str, ...], oracle: Oracle | None = None
) -> Answers | None:
    """`Fault.solve`, or `None` if the fault does not apply or would stop a tracker answering.

    Results are kept, because each run of `conform` tries the same faults on the same first cases.
    """
    try:
        return fault.solve(scenario, keys, oracle)
    except ValueError:
        return None


def _moves(fault: Fault, scenario: Scenario, exact: Answers, oracle: Oracle) -> bool:
    """Whether a tracker with this fault would clearly fail on the scenario."""
    rounds = _COMPARED if oracle.is_exact_bayes else [["filtered"]]
    oracle = oracle.of_targets
    try:
        return any(differs(exact, fault.solve(scenario, k, oracle), MARGIN) for k in rounds)
    except ValueError as error:
        return isinstance(error, ImpossibleMeasurementsError)


def _documents(case: SuiteCase, oracle: Oracle, seed: int) -> list[Any]:
    """The JSON forms of a case's scenario and of its answers, which say what it hunts."""
    scenario = case.scenario
    many = sum(scenario.scan_sizes) > 50
    exact = oracle.solve(scenario, set(KEYS) - _OF_SMALL_CASES if many else None)

    def exposed(name: str) -> bool:
        return _moves(FAULTS[name], scenario, exact, oracle)

    hunts = list(filter(exposed, case.hunts)) or [*itertools.islice(filter(exposed, _ANY_CASE), 1)]
    about = {
        "id": scenario.name,
        "traits": [trait.name for trait in case.traits],
        "hunts": hunts,
        "tolerance": TOLERANCE,
        "seed": seed,
        "agrees_with": case.agrees_with,
        "oracle": None if oracle.is_exact_bayes else oracle.arguments(),
        "versions": versions(),
    }
    answers = exact.replace(about={key: value for key, value in about.items() if value is not None})
    return [scenario_to_dict(scenario), answers.to_dict()]


def make_cases(task: dict[str, Any]) -> list[list[Any]]:
    """A campaign's task: the documents of one plan's cases, of which there may be none, or two."""
    scope, plan = Scope.from_dict(task["scope"]), CasePlan(**task["plan"])
    return [_documents(case, scope.oracle, plan.seed[0]) for case in draft_cases(plan, scope)]


def _gathered(
    seed: int, count: int | None, scope: Scope, make: Callable[[list[CasePlan]], dict[str, T]]
) -> list[T]:
    """Call `make` on round after round of plans, until there are `count` cases or a whole suite."""
    seed = validate.whole(seed, "seed", 0)
    wanted = math.inf if count is None else validate.whole(count, "count", 1, MOST_CASES)
    cases: dict[str, T] = {}
    for round_number in itertools.count():
        remaining, before = plans(seed, scope, round_number), len(cases)
        while len(cases) < wanted and (
            batch := list(itertools.islice(remaining, count and count - len(cases)))
        ):
            cases |= make(batch)
        if len(cases) == before:
            raise InputError("no case fits these restrictions; allow more")
        whole = count is None and (len(cases) >= LEAST_CASES or round_number == 2)
        if whole or len(cases) >= wanted:
            break
    return list(cases.values())[:count]


def suite(
    seed: int, count: int | None, scope: Scope, progress: Progress = silent
) -> list[SuiteCase]:
    """The scenarios of `generate`, without their answers."""

    def make(batch: Sequence[CasePlan]) -> dict[str, SuiteCase]:
        made: dict[str, SuiteCase] = {}
        for done, plan in enumerate(batch, 1):
            made |= {case.scenario.name: case for case in draft_cases(plan, scope)}
            progress("drafting cases", done, len(batch))
        return made

    return _gathered(seed, count, scope, make)


def generate(
    seed: int = 0,
    count: int | None = None,
    support: Support | None = None,
    campaign: Campaign | None = None,
    *,
    filter: str = "bayes",
    linearise: str | None = None,
    sigma_points: Settings = None,
    trajectories: str | None = None,
    window: int | None = None,
    new_track: str | None = None,
    like: Scenario | None = None,
    vary: Iterable[str] | str = (),
) -> list[Case]:
    """Generate test cases with their exact answers.

    The same arguments give the same cases, and a smaller `count` gives the first of them.

    Parameters
    ----------
    seed
        Seeds the random models and scans.
    count
        How many cases to make. The default is the whole suite, of a few hundred.
    support
        Restricts the cases to those that the tracker takes.
    campaign
        Where to solve them. The default is in this process.
    filter
        The filter whose answers the cases hold, as on `solve`.
    linearise
        "extended", "unscented" or "cubature" gives the answers of that step. Unless `support` names
        the `sensors`, it puts range-bearing ones into the "multi_sensor" cases.
    sigma_points
        For "unscented": α, β and κ, and perhaps the update's own κ, as on `solve`.
    trajectories
        "alive" or "all", for a filter whose Gaussians are over those trajectories.
    window
        With `trajectories`, how many of the last states the filter updates. By default, all.
    new_track
        "heaviest" for a filter that opens a track from one Gaussian of the Poisson part.
    like
        For a tracker with a built-in model: every case has this scenario's model.
    vary
        The keys of that model which may still differ from case to case, such as "p_detection".

    Returns
    -------
    list[Case]
        The cases, the ordinary ones first.

    Raises
    ------
    InputError
        If no case fits the restrictions, or they contradict the filter.

    Examples
    --------
    >>> cases = st.generate(count=2, filter="phd")
    >>> [len(case.answers.filtered) == case.scenario.steps for case in cases]
    [True, True]
    """
    points = checked_sigma_points(linearise, sigma_points)
    oracle = Oracle(filter, None, linearise, trajectories, window, new_track, points)
    scope = Scope.of(support, oracle, like, vary)

    def make(batch: Sequence[CasePlan]) -> dict[str, Case]:
        tasks = [{"plan": asdict(plan), "scope": scope.to_dict()} for plan in batch]
        results = (campaign or Campaign()).run("generating cases", make_cases, tasks)
        return {pair[0]["name"]: Case.from_documents(*pair) for made in results for pair in made}

    return _gathered(seed, count, scope, make)
