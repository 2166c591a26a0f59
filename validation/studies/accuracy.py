"""Whether `solve --accuracy` states its error honestly, on scenarios with exact answers.

The merging filter runs on each, although `solve` would answer so small a scenario exactly. The
accuracies asked for are coarse, so that it merges and thins heavily.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from exact.solving.solving import solve
from exact.truncated.merged.distance import distances
from exact.truncated.merged.refining import solve_to_accuracy
from sampling.forward.simulation import simulate
from settraj.answers.keys import Answers
from settraj.answers.scales import Scales
from settraj.base.errors import ImpossibleMeasurementsError
from settraj.model.births import Birth, Gaussian, MBM01Birth, MultiBernoulliBirth, PoissonBirth
from settraj.model.clutter import UniformClutter
from settraj.model.models import LinearGaussianModel, Override
from settraj.model.scenario import Scenario
from validation.campaigns.campaign import Campaign
from validation.judging.comparison import compare
from validation.judging.verdicts import Check
from validation.scenarios.random_scenarios import random_scenario
from validation.studies.results import Study, StudyTable, Task, rate

ASKED = (0.1, 0.03, 0.01, 0.001)
"""The accuracies that a run may ask for."""
BUDGET = 3.0
COVERAGE, LOOSEST = 0.99, 100.0
_BIRTHS = ("mbm01", "multi_bernoulli", "poisson")
_HISTORIES = (100, 1500)
"""The range of a scenario's size: the number of ways for one target to pick its measurements."""


def _random_model(rng: np.random.Generator) -> Scenario:
    birth, steps = str(rng.choice(_BIRTHS)), int(rng.integers(5, 9))
    return random_scenario(int(rng.integers(2**31)), False, birth, steps)


def _moving(rng: np.random.Generator, origin: float, **fields: Any) -> LinearGaussianModel:
    """Nearly constant velocity in one or two dimensions, with a birth of any kind."""
    axes = np.eye(len(fields["birth"].components[0].mean) // 2)
    usual = {
        "F": np.kron(axes, [[1, 1], [0, 1]]),
        "Q": np.kron(axes, [[1 / 3, 1 / 2], [1 / 2, 1]]) * rng.choice([0, 1e-3, 0.1, 0.1]),
        "H": np.kron(axes, [[1, 0]]),
        "R": axes * 10 ** rng.uniform(-3, 0),
        "p_survival": rng.choice([0.8, 0.95, 1.0]),
        "p_detection": rng.choice([0.5, 0.8, 0.95, 1.0]),
        "clutter": _clutter(rng.choice([0, 0.3, 1, 1]), origin, len(axes)),
    }
    return LinearGaussianModel(**usual | fields)


def _clutter(mean: float, origin: float, axes: int) -> UniformClutter:
    return UniformClutter(mean, np.full(axes, origin - 10), np.full(axes, origin + 10))


def _birth(rng: np.random.Generator, origin: float, axes: int) -> Birth:
    cov = np.diag([rng.uniform(1, 9), 0.3] * axes)
    one, two = (Gaussian([origin + rng.normal(), 0] * axes, cov) for _ in range(2))
    births: list[Birth] = [
        MBM01Birth([one, two], {(): 0.8, (1,): 0.1, (1, 2): 0.1}),
        MultiBernoulliBirth([one], [0.25]),
        PoissonBirth([one], [0.25]),
    ]
    return births[rng.integers(3)]


def _simulated(rng: np.random.Generator) -> Scenario:
    origin = rng.choice([0.0, 1e6])
    model = _moving(rng, origin, birth=_birth(rng, origin, int(rng.integers(1, 3))))
    return simulate(model, int(rng.integers(6, 9)), rng).scenario


def _late_winner(rng: np.random.Generator, likely: int, true: int) -> Scenario:
    """A scenario whose early steps favour the wrong number of targets in a group.

    The group has `true` lasting targets, but the prior is all but sure of `likely` of them. They
    are hard to detect at first, and other targets and clutter appear as usual.
    """
    group, doubt = [Gaussian([7, 0], np.diag([0.01, 1e-4]))] * 2, 10 ** -rng.uniform(5, 12)
    birth, dim = _birth(rng, -3.0, 1), range(1, int(rng.integers(2, 4)))
    fields = {"Q": 1e-4 * np.eye(2), "R": [[1e-3]], "p_survival": 1.0, "p_detection": 0.99}
    fields |= {"birth": birth, "clutter": _clutter(rng.choice([0.05, 0.3]), 0.0, 1)}

    def model(counts: dict[int, float]) -> LinearGaussianModel:
        start = MBM01Birth(group, {(1, 2)[:count]: p for count, p in counts.items()})
        overrides = [Override([1], birth=start), Override(dim, p_detection=0.1)]
        return _moving(rng, 0.0, **fields, overrides=overrides)

    scans = simulate(model({true: 1.0}), 7, rng).scenario.scans
    return Scenario("late winner", model({likely: 1 - doubt, true: doubt}), scans)


FAMILIES: dict[str, Callable[[np.random.Generator], Scenario]] = {
    "random models and scans": _random_model,
    "runs of random models": lambda rng: simulate(_random_model(rng), 7, rng).scenario,
    "runs of moving targets": _simulated,
    "an unlikely target wins late": partial(_late_winner, likely=0, true=1),
    "its unlikely twin wins late": partial(_late_winner, likely=1, true=2),
    "a likely target loses late": partial(_late_winner, likely=2, true=1),
}
_TURNS = (0, 1, 2, 3, 0, 1, 2, 4, 2, 5)
"""The families in the order in which runs take them."""


def solved_scenario(family: str, rng: np.random.Generator) -> tuple[Scenario, Answers]:
    """A scenario of that family that is neither trivial nor slow, with its exact answers."""
    while True:
        scenario = FAMILIES[family](rng)
        if _HISTORIES[0] <= math.prod(len(scan) + 1 for scan in scenario.scans) <= _HISTORIES[1]:
            try:
                return scenario, solve(scenario, "sum-product", "log_evidence,filtered")
            except ImpossibleMeasurementsError:
                continue


def one_scenario(task: Task) -> dict[str, Any]:
    """Solve one random scenario exactly and to an accuracy, and compare the stated error."""
    rng = np.random.default_rng([task["seed"], task["run"]])
    family = list(FAMILIES)[_TURNS[task["run"] % len(_TURNS)]]
    scenario, exact = solved_scenario(family, rng)
    merged = solve_to_accuracy(scenario, float(rng.choice(ASKED)), budget=BUDGET)
    stated, about = merged.accuracy or 0.0, merged.about or {}
    error = max(distances(exact.filtered or (), merged.filtered or (), Scales(exact)))
    return {
        "family": family,
        "stated": stated,
        "error": error,
        "held": error <= stated and compare(exact, merged, stated).verdict != "fail",
        "lossy": about["exact_steps"] < scenario.steps,
        "bounded": about.get("log_evidence_at_least", -math.inf) <= exact.log_evidence,
    }


def _looseness(results: list[dict[str, Any]]) -> float:
    """The median of the stated accuracy over the true error."""
    return float(np.median([r["stated"] / max(r["error"], 1e-16) for r in results]))


def _row(name: str, results: list[dict[str, Any]]) -> tuple[object, ...]:
    figures = (
        np.median([r["error"] for r in results]),
        _looseness(results),
        max(r["error"] / r["stated"] for r in results),
    )
    return (
        name,
        rate(sum(r["held"] for r in results), len(results)),
        sum(r["lossy"] for r in results),
        *(float(f"{figure:.2g}") for figure in figures),
    )


def accuracy(runs: int | None, seed: int, campaign: Campaign) -> Study:
    """The study "accuracy", on `runs` random scenarios."""
    tasks = [{"seed": seed, "run": run} for run in range(runs or 400)]
    results = campaign.run("accuracy", one_scenario, tasks)
    groups = {name: [r for r in results if r["family"] == name] for name in FAMILIES}
    claims = {
        f"the error is within the stated accuracy in {COVERAGE:.0%} of scenarios": (
            sum(r["held"] for r in results) >= COVERAGE * len(results)
        ),
        f"the stated accuracy is at most {LOOSEST:g} times the error, in the median": (
            _looseness(results) <= LOOSEST
        ),
        "the proven bound on the evidence always holds": all(r["bounded"] for r in results),
    }
    columns = (
        "scenarios",
        "within the stated accuracy",
        "merged or thinned",
        "median error",
        "median stated / error",
        "largest error / stated",
    )
    rows = [_row(name, group) for name, group in (groups | {"all": results}).items() if group]
    return Study(
        tuple(Check(claim, "pass" if held else "fail") for claim, held in claims.items()),
        tables=(StudyTable("The stated accuracy against the true error", columns, rows),),
    )
