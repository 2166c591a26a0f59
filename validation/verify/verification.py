"""`verify`: the exact posterior against independent witnesses of the same model."""

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from exact.solving.solving import solve
from sampling.estimation.estimates import Estimate
from sampling.running import refine, resolve, rounds_for
from settraj.answers.keys import Answers
from settraj.base import validate
from settraj.base.errors import LimitError
from settraj.base.progress import Progress, silent
from settraj.base.reading import FilePath
from settraj.files.bundled import bundled_names
from settraj.model.scenario import Scenario
from validation.judging.intervals import FALSE_ALARM, RESOLUTION
from validation.judging.oracles import Oracle
from validation.judging.tracks import Tails
from validation.judging.verdicts import Check, Report, combine, versions
from validation.verify import exact_checks
from validation.verify.long_runs import long_checks
from validation.verify.probes import probes, with_regions
from validation.verify.sources import Source
from validation.verify.testimony import Hearing, Witness

Solver = Callable[..., Answers]
CORE_KEYS = (
    "log_evidence,trajectory_cardinality,target_cardinality,target_count,target_state_sum,"
    "target_second_moment,target_mean,target_cov,clutter_probability,regions,filtered"
)


@dataclass(frozen=True)
class Run:
    """One scenario's part of a verification, with the main sampler's `estimate`.

    `notes` says what could not be checked, and why a second sampler was run.
    """

    scenario: Scenario
    exact: Answers
    estimate: Estimate
    checks: tuple[Check, ...]
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Verification(Report):
    """The report of `verify`, with one of `runs` for each scenario."""

    runs: tuple[Run, ...] = field(default=(), repr=False)


def verify(
    scenario: Scenario | FilePath | Iterable[Scenario | FilePath] | None = None,
    sampler: str = "auto",
    seed: int = 0,
    progress: Progress = silent,
    *,
    accuracy: float | None = None,
) -> Verification:
    """Cross-check one scenario, several, or the bundled ones, within one false-alarm budget.

    Give a file's path or a bundled name in place of a `Scenario`, and the reading of the file is
    checked too. The sampler "auto" is SMC, and then MCMC where SMC is inconclusive. A sampler's
    disagreement is a failure once a sampler of another kind confirms it, and else inconclusive.
    With `accuracy`, the answers checked are those of `solve` to that accuracy, which rows allow.
    """
    resolve(sampler)
    seed, notes = validate.whole(seed, "seed", 0), []
    if scenario is None:
        sources = [Source.bundled(name) for name in bundled_names()]
        if sampler == "pymc":
            notes.append("The PyMC model has no Poisson birth, so those scenarios are left out.")
            sources = [source for source in sources if not source.scenario.has_poisson_birth]
    else:
        items = [scenario] if isinstance(scenario, Scenario | str | os.PathLike) else scenario
        sources = [Source.of(item) for item in items]
    runs: list[Run] = []
    for source, child in zip(
        sources, np.random.SeedSequence(seed).spawn(len(sources)), strict=True
    ):
        progress("verifying", len(runs), len(sources))
        arguments = source, sampler, child, FALSE_ALARM / len(sources), progress
        runs.append(cross_check(*arguments) if accuracy is None else _long(accuracy, *arguments))
    progress("verifying", 1, 1)
    notes += [f"{run.scenario.name}: {note}" for run in runs for note in run.notes]
    notes.append(
        f"The chance of any false alarm in this run is at most {FALSE_ALARM}. A pass means that "
        f"an error of {RESOLUTION} in a probability would have been exposed."
    )
    about = {
        "sampler": sampler,
        "seed": seed,
        "false_alarm_budget": FALSE_ALARM,
        "resolution": RESOLUTION,
        "versions": versions("arviz", "pymc"),
        "scenarios": [
            {
                "name": run.scenario.name,
                "verdict": combine(check.verdict for check in run.checks),
                "sampler": run.estimate.sampler,
                "budget_rounds": rounds_for(run.scenario, run.estimate.sampler),
                **run.estimate.summary(),
                "problems": run.estimate.problems,
            }
            for run in runs
        ],
    }
    return Verification(
        tuple(c for run in runs for c in run.checks), tuple(notes), about, tuple(runs)
    )


def _long(
    accuracy: float,
    source: Source,
    sampler: str,
    seed: np.random.SeedSequence,
    alpha: float,
    progress: Progress,
) -> Run:
    scenario, notes = source.scenario, list[str]()
    scenario.require_scans()
    rounds_for(scenario, resolve(sampler))
    merged = Oracle(accuracy=accuracy).solve(scenario)
    estimate, checks = long_checks(source, merged, sampler, seed, alpha, progress, notes)
    named = tuple(replace(check, scenario=scenario.name) for check in checks)
    return Run(scenario, merged, estimate, named, tuple(notes))


def cross_check(
    subject: Scenario | Source,
    sampler: str,
    seed: np.random.SeedSequence,
    alpha: float = FALSE_ALARM,
    progress: Progress = silent,
    solver: Solver = solve,
    witness: Witness = refine,
) -> Run:
    """Verify one scenario. The studies put a faulty `solver` or `witness` in place of a side."""
    source, notes = Source.of(subject), list[str]()
    scenario = source.scenario
    scenario.require_scans()
    rounds_for(scenario, resolve(sampler))  # refuses what is too large to sample, before any work
    try:
        exact = solver(scenario)
    except LimitError:
        exact = solver(scenario, only=CORE_KEYS)
        notes.append(f"only these keys fit the limits and were checked: {CORE_KEYS}")
    checks = [
        *exact_checks.marginalisation(scenario, exact, notes),
        *exact_checks.last_step(exact),
        *exact_checks.shared_code(source, exact, notes),
        *exact_checks.other_engine(scenario, exact),
    ]
    placed = probes(scenario, exact)
    reference = with_regions(exact, solver(scenario.replace(queries=placed), only="regions"))
    hearing = Hearing(
        scenario, placed, reference, witness, seed, alpha, progress, notes, Tails(scenario)
    )
    testimonies = hearing.hear(sampler)
    progress(scenario.name, 1, 1)
    checks += [row for testimony in testimonies for row in testimony.rows.values()]
    named = tuple(replace(check, scenario=scenario.name) for check in checks)
    return Run(scenario, exact, testimonies[0].estimate, named, tuple(notes))
