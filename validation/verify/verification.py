"""`verify`: the exact posterior against independent derivations and samplers."""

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
from validation.verify.probes import with_probes
from validation.verify.sequential import Estimator, SequentialTest
from validation.verify.sources import Source
from validation.verify.trajectory_density import density_answers

Solver = Callable[..., Answers]
"""Gives the exact answers to a scenario, and takes `only`, as `solve` does."""
CORE_KEYS = (
    "log_evidence,trajectory_cardinality,target_cardinality,target_count,target_state_sum,"
    "target_second_moment,target_mean,target_cov,clutter_probability,regions,filtered"
)
"""The keys that are checked when a scenario is too large to solve for them all."""


@dataclass(frozen=True)
class Run:
    """One scenario's part of a `Verification`.

    Attributes
    ----------
    scenario
        The scenario that was checked.
    exact
        The answers under test: the exact ones, or with `accuracy` the approximate ones.
    estimate
        The last estimate of the main sampler.
    checks
        Every comparison on this scenario. Each one's `extra["against"]` names the derivation or
        sampler that it was compared with.
    notes
        What could not be checked, and why a second sampler was run.
    """

    scenario: Scenario
    exact: Answers
    estimate: Estimate
    checks: tuple[Check, ...]
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Verification(Report):
    """What `verify` returns: a `Report` on all the scenarios together.

    Attributes
    ----------
    runs
        Each scenario's own answers, estimate and checks, in the order given.
    """

    runs: tuple[Run, ...] = field(default=(), repr=False)


def verify(
    scenario: Scenario | FilePath | Iterable[Scenario | FilePath] | None = None,
    sampler: str = "auto",
    seed: int = 0,
    progress: Progress = silent,
    *,
    accuracy: float | None = None,
) -> Verification:
    """Check settraj's own exact answers against independent derivations and against a sampler.

    The exact derivations are the other engine, a filter on sets of targets, and a brute force that
    shares no code with settraj. The sampler also tests the Bayes filter's density on trajectories,
    where that is small enough to list. A pass means that an error of 0.03 in any probability would
    have been exposed by the sampler too. The probability of any false alarm in the whole call is at
    most 0.001. A sampler's disagreement is a failure once a sampler of another kind confirms it,
    and is otherwise inconclusive.

    Parameters
    ----------
    scenario
        A scenario, the path of its file or a bundled name, or several of those. By default, all
        the bundled scenarios. With a path or a name, the reading of the file is checked too.
    sampler
        "smc", "importance", "mcmc" or "pymc". "auto" is SMC, and then MCMC wherever SMC is
        inconclusive.
    seed
        The same seed gives the same report.
    progress
        A function `(task, done, total)` that is called as the work goes on.
    accuracy
        For a run too long to solve exactly: check the answers of `solve` to this accuracy
        instead. Every check then allows for the accuracy that they state.

    Returns
    -------
    Verification
        The `verdict`, every check, and notes on what could not be checked. It is true only for a
        pass.

    Raises
    ------
    ImpossibleMeasurementsError
        If the model cannot have given the scans.
    UnsupportedError
        If the model has no exact answer, or the sampler does not take it.
    LimitError
        If a scenario is too large to solve or to sample.

    Examples
    --------
    >>> report = st.verify("crossing")  # doctest: +SKIP
    >>> report.verdict  # doctest: +SKIP
    'pass'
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
    seeds = np.random.SeedSequence(seed).spawn(len(sources))
    for source, child in zip(sources, seeds, strict=True):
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
    checks = tuple(check for run in runs for check in run.checks)
    return Verification(checks, tuple(notes), about, tuple(runs))


def _long(
    accuracy: float,
    source: Source,
    sampler: str,
    seed: np.random.SeedSequence,
    alpha: float,
    progress: Progress,
) -> Run:
    """Verify one scenario whose answers are computed only to `accuracy`."""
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
    estimator: Estimator = refine,
) -> Run:
    """Verify one scenario, with a probability of at most `alpha` of a false alarm.

    The studies plant a fault by passing their own `solver` for the exact side, or their own
    `estimator` for the samplers.
    """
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
    placed, reference = with_probes(scenario, exact, solver)
    density, tails = density_answers(scenario, placed, notes), Tails(scenario)
    comparisons = SequentialTest(
        scenario, placed, reference, estimator, seed, alpha, progress, notes, tails, density
    ).run(sampler)
    progress(scenario.name, 1, 1)
    checks += [check for comparison in comparisons for check in comparison.checks.values()]
    named = tuple(replace(check, scenario=scenario.name) for check in checks)
    return Run(scenario, exact, comparisons[0].estimate, named, tuple(notes))
