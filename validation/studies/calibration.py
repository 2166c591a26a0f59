"""Simulation-based calibration: under the true posterior, the truth's rank is uniform."""

from collections.abc import Callable

import numpy as np
from scipy import special, stats

from exact.solving.solving import exact_posterior
from sampling.forward.simulation import simulate
from sampling.paths.look_ahead import fill_by_look_ahead
from sampling.smc.guided import draw_histories
from settraj.base.arrays import Floats
from settraj.files.bundled import bundled_scenario
from settraj.model.births import Gaussian, MultiBernoulliBirth
from settraj.model.clutter import UniformClutter
from settraj.model.models import MultiSensorModel
from settraj.model.motions import CoordinatedTurn
from settraj.model.sensors import RangeBearingSensor
from settraj.model.trajectories import TrajectorySet
from validation.campaigns.campaign import Campaign
from validation.faults.catalogue import FAULTS
from validation.judging.intervals import FALSE_ALARM
from validation.judging.verdicts import Check
from validation.studies.results import Study, StudyTable, Task

SCENARIOS = ("crossing", "finite-state-dependent", "poisson-2d", "turning")
STEPS, DRAWS, BINS, BATCH = 3, 9, 10, 20
PARTICLES = 2048


def _rank(distribution: Floats, count: int, rng: np.random.Generator) -> float:
    """A count's rank in 0..1, with the tie broken at random."""
    return float(distribution[:count].sum() + rng.random() * distribution[count : count + 1].sum())


def _travel(members: TrajectorySet) -> float:
    """A statistic that depends on how states join into paths: the first states plus all moves."""
    return float(sum(np.abs(np.diff(t.states, axis=0)).sum() + t.states[0].sum() for t in members))


def _turning() -> MultiSensorModel:
    """Targets with uncertain turn rates and a singular Q, seen by a radar close by."""
    push = np.array([[0.25, 0.5, 0, 0, 0], [0, 0, 0.25, 0.5, 0], [0, 0, 0, 0, 0.05]])
    prior = Gaussian([0, 2, 0, 1, 0.2], np.diag([4, 1, 4, 1, 0.16]))
    clutter = UniformClutter(1, [0, -np.pi], [30, np.pi])
    radar = RangeBearingSensor([12, 0], [1, 3], np.diag([0.25, 0.0025]), 0.85, clutter)
    birth = MultiBernoulliBirth([prior], [0.5])
    return MultiSensorModel(CoordinatedTurn(1), push.T @ push, 0.9, [radar], birth)


def _sampled_ranks(rng: np.random.Generator) -> dict[str, float]:
    """Simulate one run of the turn, which has no exact posterior, and rank it among SMC's draws."""
    simulation = simulate(_turning(), STEPS, rng)
    scenario = simulation.scenario
    draws = fill_by_look_ahead(scenario, draw_histories(scenario, 1, PARTICLES, rng), rng)
    others = list(draws.take(rng.choice(PARTICLES, DRAWS, p=special.softmax(draws.log_weight))))
    statistics: dict[str, Callable[[TrajectorySet], float]] = {
        "trajectories": len,
        "targets at step 2": lambda members: len(members.targets_at(2)),
        "in a region": lambda members: sum(x[4] > 0.2 for x in members.targets_at(STEPS)),
        "distance travelled": _travel,
    }
    return {
        name: _rank_among(np.array(list(map(of, others))), of(simulation.truth), rng)
        for name, of in statistics.items()
    }


def _rank_among(others: Floats, value: float, rng: np.random.Generator) -> float:
    """A value's rank in 0..1 among `others`, with ties broken at random."""
    below, tied = (others < value).sum(), (others == value).sum()
    return float(below + rng.random() * (tied + 1)) / (len(others) + 1)


def ranks(task: Task) -> list[dict[str, float]]:
    """Simulate a batch of runs, and rank each truth under its posterior by four statistics.

    `task["fault"]`, if there is one, names a wrong model to compute the posterior with.
    """
    rng = np.random.default_rng([task["seed"], task["batch"]])
    if task["scenario"] == "turning":
        return [_sampled_ranks(rng) for _ in range(BATCH)]
    source, found = bundled_scenario(task["scenario"]), []
    for _ in range(BATCH):
        simulation = simulate(source, STEPS, rng)
        scenario, truth, query = simulation.scenario, simulation.truth, source.queries[0]
        posterior = exact_posterior(
            FAULTS[task["fault"]].believed(scenario) if "fault" in task else scenario, "sum-product"
        )
        others = np.array([_travel(members) for members in posterior.draw(DRAWS, rng)])
        found.append(
            {
                "trajectories": _rank(posterior.trajectory_cardinality(), len(truth), rng),
                "targets at step 2": _rank(
                    posterior.target_cardinality(2), len(truth.targets_at(2)), rng
                ),
                "in a region": _rank(
                    posterior.region_cardinality(query), sum(map(query.contains, truth)), rng
                ),
                "distance travelled": _rank_among(others, _travel(truth), rng),
            }
        )
    return found


def uniformity(values: list[float]) -> float:
    """The p-value of a chi-squared test on the histogram of ranks."""
    return float(stats.chisquare(np.histogram(np.clip(values, 0, 1), BINS, (0, 1))[0]).pvalue)


def calibration(runs: int | None, seed: int, campaign: Campaign) -> Study:
    """The study "calibration", with `runs` simulations of each scenario."""
    batches = -(-(runs or 2000) // BATCH)
    tasks = [
        {"scenario": name, "seed": seed, "batch": b} for name in SCENARIOS for b in range(batches)
    ]
    results, checks, rows = campaign.run("calibration", ranks, tasks), [], []
    every: list[float] = []
    for number, name in enumerate(SCENARIOS):
        found = [
            item for batch in results[number * batches : (number + 1) * batches] for item in batch
        ]
        p_values = {
            statistic: uniformity([item[statistic] for item in found]) for statistic in found[0]
        }
        rows.append((name, len(found), *(round(p, 3) for p in p_values.values())))
        every += p_values.values()
        least = FALSE_ALARM / (len(SCENARIOS) * len(p_values))
        checks += [
            Check(f"{name}: {statistic}", "pass" if p > least else "fail")
            for statistic, p in p_values.items()
        ]
    table = StudyTable("p-values for uniform ranks", ("model", "simulations", *p_values), rows)
    overall = min(1.0, len(every) * min(every))
    note = f"The least of {len(every)} p-values, times their number, is {overall:.2g}."
    return Study(tuple(checks), (note,), tables=(table,))
