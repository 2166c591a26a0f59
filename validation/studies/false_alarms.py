"""How often `verify` fails a correct posterior, and how often the samplers' intervals cover it."""

import numpy as np
from scipy import stats

from settraj.files.bundled import bundled_scenario
from validation.campaigns.campaign import Campaign
from validation.judging.intervals import FALSE_ALARM
from validation.judging.verdicts import Check, combine
from validation.studies.results import Study, StudyTable, Task, rate
from validation.verify.verification import cross_check

SCENARIOS = {
    "smc": "paper-1d-model",
    "mcmc": "singular-noise",
    "importance": "finite-state-dependent",
}
"""Each sampler's scenario, of which two steps are used. PyMC is too slow for this study."""


def one_seed(task: Task) -> dict[str, str | bool]:
    """The verdict of one run of `verify`, and whether one random 95% interval of it covers."""
    scenario = bundled_scenario(SCENARIOS[task["sampler"]]).up_to(2)
    seed = np.random.SeedSequence([task["seed"], task["run"]])
    run = cross_check(scenario, task["sampler"], seed)
    rows = [
        c
        for c in run.checks
        if c.extra["against"] == task["sampler"]
        and c.extra.get("standard_error")
        and c.exact is not None
        and 0.01 < c.exact < 0.99
    ]
    # One row a run, so that the trials of coverage are independent.
    row = rows[np.random.default_rng(task["run"]).integers(len(rows))]
    assert row.estimate is not None and row.exact is not None
    quantile = stats.t.isf(0.025, run.estimate.replicates - 1)
    covered = abs(row.estimate - row.exact) <= quantile * row.extra["standard_error"]
    return {"verdict": combine(check.verdict for check in run.checks), "covered": bool(covered)}


def false_alarms(runs: int | None, seed: int, campaign: Campaign) -> Study:
    """The study "false-alarms", with `runs` seeds for each sampler.

    It fails if a binomial test finds too many false alarms, or too little coverage.
    """
    runs, checks, rows = runs or 1000, [], []
    tasks = [
        {"sampler": sampler, "seed": seed, "run": run}
        for sampler in SCENARIOS
        for run in range(runs)
    ]
    results = campaign.run("false alarms", one_seed, tasks)
    for number, sampler in enumerate(SCENARIOS):
        ours = results[number * runs : (number + 1) * runs]
        verdicts, covered = [r["verdict"] for r in ours], sum(r["covered"] for r in ours)
        alarms = verdicts.count("fail")
        low, high = stats.binomtest(covered, runs).proportion_ci()
        coverage = f"{covered / runs:.3f} ({low:.3f} to {high:.3f})"
        undecided = verdicts.count("inconclusive")
        rows.append((sampler, SCENARIOS[sampler], rate(alarms, runs), undecided, coverage))
        consistent = stats.binomtest(alarms, runs, FALSE_ALARM, "greater").pvalue > 0.01
        covers = stats.binomtest(covered, runs, 0.95, "less").pvalue > 0.001
        checks += [
            Check(f"{sampler}: {name}", "pass" if held else "fail")
            for name, held in (("false alarms", consistent), ("coverage", covers))
        ]
    columns = (
        "sampler",
        "scenario, 2 steps",
        "false alarms (95% bounds)",
        "inconclusive",
        "coverage of 95% intervals",
    )
    return Study(tuple(checks), tables=(StudyTable("False alarms and coverage", columns, rows),))
