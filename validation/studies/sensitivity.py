"""The smallest error in one exact number that the sampled checks catch at the default budget."""

import copy
import itertools
from collections.abc import Iterator

import numpy as np

from exact.solving.solving import solve
from sampling.estimation.estimates import Estimate
from sampling.running import refine
from settraj.answers.entries import Path
from settraj.answers.keys import Answers
from settraj.base.progress import silent
from settraj.files.bundled import bundled_scenario
from settraj.model.scenario import Scenario
from validation.campaigns.campaign import Campaign
from validation.judging.intervals import FALSE_ALARM, RESOLUTION
from validation.judging.tracks import Tails
from validation.judging.verdicts import Check
from validation.studies.results import Study, StudyTable, Task
from validation.verify.probes import with_probes
from validation.verify.sequential import Estimator, SequentialTest
from validation.verify.sources import Source
from validation.verify.verification import Solver

ERRORS = (0.005, 0.01, 0.015, 0.02, RESOLUTION)
TARGETS: dict[str, Path] = {
    "trajectory_cardinality": ("trajectory_cardinality", 2),
    "target_cardinality": ("target_cardinality", 0, 2),
    "clutter_probability": ("clutter_probability", 0, 0),
    "region_probability": ("regions", "left-then-right", "probability"),
    "marginalisation": ("target_state_sum", 1, 1),
    "evidence": ("log_evidence",),
}
"""For each check of `verify`, the path in `Answers` of the number that is moved."""


def _moved(answers: Answers, path: Path, error: float) -> Answers:
    """`answers` with `error` added to the number at `path`."""
    document = container = answers.to_dict()
    *parents, last = path
    for part in parents:
        container = container[part]  # type: ignore[index]
    container[last] += error  # type: ignore[index]
    return Answers(**document)


def shifted(path: Path, error: float) -> Solver:
    """The exact solver, with one number of its full answers moved by `error`."""

    def solver(scenario: Scenario, only: str | None = None) -> Answers:
        answers = solve(scenario, only=only)
        return answers if only else _moved(answers, path, error)

    return solver


def cached_estimator() -> Estimator:
    """An estimator that runs each sampler once on a scenario, and replays it when asked again."""
    runs: dict[tuple[str, bytes], Iterator[Estimate]] = {}

    def estimator(
        scenario: Scenario, sampler: str, seed: np.random.SeedSequence
    ) -> Iterator[Estimate]:
        key = sampler, Source(scenario).text()
        if key not in runs:
            runs[key] = itertools.tee(refine(scenario, sampler, seed), 1)[0]
        return copy.copy(runs[key])

    return estimator


def one_seed(task: Task) -> list[list[bool]]:
    """For each check: whether SMC exposes each error, and then whether MCMC confirms the largest.

    An error that is exposed never passes, confirmed or not. Every error meets the same draws.
    """
    scenario, estimator = bundled_scenario("crossing"), cached_estimator()
    exact, seed = solve(scenario), np.random.SeedSequence([task["seed"], task["run"]])
    (placed, reference), tails = with_probes(scenario, exact, solve), Tails(scenario)

    def outcomes(path: Path) -> list[bool]:
        tests = [
            SequentialTest(scenario, placed, wrong, estimator, seed, FALSE_ALARM, silent, [], tails)
            for wrong in (_moved(reference, path, error) for error in ERRORS)
        ]
        exposed = [test.until_decided("smc").verdict == "fail" for test in tests]
        return [*exposed, tests[-1].run("smc")[0].verdict == "fail"]

    return list(map(outcomes, TARGETS.values()))


def sensitivity(runs: int | None, seed: int, campaign: Campaign) -> Study:
    """The study "sensitivity". It passes if an error of 0.03 in a probability always fails."""
    tasks = [{"seed": seed, "run": run} for run in range(runs or 10)]
    caught = np.sum(campaign.run("sensitivity", one_seed, tasks), axis=0).tolist()
    rows = [(name, *counts) for name, counts in zip(TARGETS, caught, strict=True)]
    checks = (
        Check(row[0], "pass" if row[-1] == len(tasks) else "fail")
        for row in rows
        if "probability" in row[0] or "cardinality" in row[0]
    )
    title = f"Runs of {len(tasks)} on 'crossing' in which the error was caught"
    columns = ("check", *map(str, ERRORS), f"{ERRORS[-1]}, confirmed")
    return Study(tuple(checks), tables=(StudyTable(title, columns, rows),))
