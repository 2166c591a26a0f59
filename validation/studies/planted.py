"""Which check of `verify` and `theory` catches which planted fault."""

from collections import Counter
from collections.abc import Iterable

import numpy as np

from exact.solving.solving import solve
from sampling.running import SAMPLERS
from settraj.base.errors import ImpossibleMeasurementsError
from settraj.files.bundled import bundled_scenario
from settraj.model.scenario import Scenario
from validation.campaigns.campaign import Campaign
from validation.corpus.cases import faulty_answers
from validation.corpus.export import corpus
from validation.faults.catalogue import FAULTS, ONE_SENSOR_FAULTS
from validation.judging.comparison import compare
from validation.judging.verdicts import Check, combine
from validation.studies.faulty_samplers import SAMPLER_FAULTS
from validation.studies.faulty_shared_code import SHARED_FAULTS
from validation.studies.faulty_theory import THEORY_FAULTS
from validation.studies.faulty_trajectories import TRAJECTORY_FAULTS
from validation.studies.results import Study, StudyTable, Task
from validation.theory.statements import STATEMENTS, check_statement
from validation.theory.subject import Scenarios
from validation.verify.sequential import UNCONFIRMED
from validation.verify.sources import Source
from validation.verify.verification import Run, cross_check

BUNDLED = (
    "singular-noise",
    "three-components",
    "finite-state-dependent",
    "poisson-2d",
    "certain-detection-no-clutter",
    "paper-1d-model",
)
OUTCOMES = ("fail", "inconclusive", "refused as impossible", "pass")


def _exposing(name: str) -> Scenario:
    """The first bundled scenario whose answers the fault moves by 0.001, or a generated one."""
    hunting = [case.scenario for case in corpus() if name in case.hunts]
    for scenario in (*map(bundled_scenario, BUNDLED), *hunting):
        exact = solve(scenario)
        keys = tuple(key for key in exact.given() if key not in ("hypothesis_count", "top_weights"))
        faulty = faulty_answers(FAULTS[name], scenario, keys)
        if faulty is not None and compare(exact, faulty, 1e-3).verdict == "fail":
            return scenario
    return hunting[0]


def _row(name: str, run: Run) -> list[str]:
    """The fault, its scenario, the verdict, and the exact and the sampled checks that disagree."""
    exact, drawn = set[str](), set[str]()
    for check in run.checks:
        if check.verdict == "fail" or check.detail == UNCONFIRMED:
            (drawn if check.extra["against"] in SAMPLERS else exact).add(check.name)
    verdict = combine(check.verdict for check in run.checks)
    return [name, run.scenario.name, verdict, ", ".join(sorted(exact)), ", ".join(sorted(drawn))]


def plant(task: Task) -> list[str]:
    """Plant one fault, run `verify` or `theory` on it, and return its row of the table."""
    name, seed = task["fault"], np.random.SeedSequence(task["seed"])
    if task["side"] == "theory":
        scenarios = Scenarios(task["seed"])
        failed = [
            s.name
            for s in STATEMENTS
            if check_statement(s, THEORY_FAULTS[name], scenarios).verdict == "fail"
        ]
        return [name, "fail" if failed else "pass", "; ".join(failed)]
    if task["side"] == "sampler":
        fault = SAMPLER_FAULTS[name]
        return _row(
            name, cross_check(bundled_scenario("crossing"), fault.sampler, seed, estimator=fault)
        )
    if task["side"] in ("shared", "trajectories"):
        patch = (SHARED_FAULTS | TRAJECTORY_FAULTS)[name]
        with patch.planted():
            return _row(name, cross_check(Source.bundled(patch.scenario), "smc", seed))
    scenario = _exposing(name)
    try:
        return _row(name, cross_check(scenario, "smc", seed, solver=FAULTS[name].solve))
    except ImpossibleMeasurementsError:
        return [name, scenario.name, "refused as impossible", "", ""]


def planted_faults(runs: int | None, seed: int, campaign: Campaign) -> Study:
    """The study "faults", which fails if any planted fault passes.

    A fault lies in the exact engines, in a sampler, in the code that both share, in the density
    on trajectories, or in what `theory` checks. `runs` limits the number of faults of each kind.
    """
    sides: dict[str, Iterable[str]] = {
        "exact": ONE_SENSOR_FAULTS,
        "sampler": SAMPLER_FAULTS,
        "shared": SHARED_FAULTS,
        "trajectories": TRAJECTORY_FAULTS,
        "theory": THEORY_FAULTS,
    }
    tasks = [
        {"side": side, "fault": name, "seed": seed}
        for side, faults in sides.items()
        for name in list(faults)[:runs]
    ]
    results = campaign.run("planted faults", plant, tasks)
    rows = {
        side: [row for task, row in zip(tasks, results, strict=True) if task["side"] == side]
        for side in sides
    }
    columns = ("fault", "scenario", "verdict", "exact checks that fail", "sampled checks that fail")
    counts = {
        side: Counter(row[1 if side == "theory" else 2] for row in rows[side]) for side in sides
    }
    totals = [(side, len(rows[side]), *(counts[side][o] for o in OUTCOMES)) for side in sides]
    return Study(
        tuple(Check(row[0], "fail" if "pass" in row else "pass") for row in results),
        tables=(
            StudyTable("Faults on the exact side", columns, rows["exact"]),
            StudyTable("Faults in a sampler", columns, rows["sampler"]),
            StudyTable("Faults in shared code", columns, rows["shared"]),
            StudyTable("Faults in the density on trajectories", columns, rows["trajectories"]),
            StudyTable(
                "Faults under the theory checks",
                ("fault", "verdict", "statements that fail"),
                rows["theory"],
            ),
            StudyTable("Outcomes", ("side", "faults", *OUTCOMES), totals),
        ),
    )
