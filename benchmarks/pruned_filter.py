"""The pruned filter beside a published LMB filter, Murty beside SciPy, and a ten times longer run.

Run: python benchmarks/pruned_filter.py [PYTHON]
where PYTHON is an interpreter that has multisensor-lmb-filters-rs 0.3.2.
"""

import heapq
import itertools
import json
import subprocess
import sys
import tracemalloc
from pathlib import Path
from typing import Any

import numpy as np
from measure import CASES, case, row, timed
from scipy.optimize import linear_sum_assignment

import settraj as st

SCENARIO, TRUTH = case("paper-2d-model"), st.read_trajectories(CASES / "paper-2d-model.truth.json")


def estimate(scenario: st.Scenario, pruning: str = "joint") -> st.TrajectorySet:
    return st.track(scenario, 300, 10, 2, pruning).estimate()


def filters(peer: str | None) -> None:
    estimate(SCENARIO.up_to(3))
    runs = {
        "settraj, joint rule": timed(estimate, SCENARIO, repeats=5),
        "settraj, the paper's rule": timed(estimate, SCENARIO, "paper", repeats=5),
        "settraj, delta-GLMB": timed(
            lambda: st.track_glmb(SCENARIO, 300, 10).estimate(), repeats=5
        ),
    }
    for components in (2, 1) if peer else ():
        program = [
            str(peer),
            Path(__file__).with_name("lmb_peer.py"),
            CASES / "paper-2d-model.scenario.json",
            components,
        ]
        document = json.loads(subprocess.check_output(list(map(str, program))))
        runs[f"LMB peer, birth components: {components}"] = (
            document["about"]["seconds"],
            st.trajectories_from_dict(document),
        )
    row("filter", "seconds", "trajectory GOSPA", "missed", "false")
    for name, (seconds, found) in runs.items():
        error = st.trajectory_gospa(TRUTH, found, 15, 2, 1, [1, 3])
        row(name, seconds, error.total, error.missed, error.false)


def murty_on_scipy(cost: Any, count: int) -> list[float]:
    """Each child is solved afresh, on the rows and columns that its fixed part leaves."""
    queue: list[Any] = []
    order = itertools.count()

    def push(matrix: Any, spent: float) -> None:
        rows, columns = linear_sum_assignment(matrix)
        heapq.heappush(
            queue, (spent + matrix[rows, columns].sum(), next(order), matrix, columns, spent)
        )

    push(cost, 0.0)
    totals = []
    while len(totals) < count:
        total, _, matrix, columns, spent = heapq.heappop(queue)
        totals.append(total)
        rest = matrix.copy()
        for i, column in enumerate(columns):
            child = rest[i:].copy()
            child[0, column] = np.inf
            push(child, spent)
            spent, rest[:, column] = spent + matrix[i, column], np.inf
    return totals


def assignments() -> None:
    cost = np.random.default_rng(0).random((10, 70))
    ours, (_, costs) = timed(st.best_assignments, cost, 300, repeats=51)
    theirs, totals = timed(murty_on_scipy, cost, 300, repeats=11)
    assert np.allclose(costs, totals)
    row("300 best of 10 by 70", "settraj, ms", "Murty on SciPy, ms", "ratio")
    row("", 1000 * ours, 1000 * theirs, theirs / ours)


def longer_run() -> None:
    """The same ten trajectories every 150 steps, so that the number of targets stays alike."""
    row("steps", "seconds", "peak MB allocated")
    for copies in (1, 10):
        truth = st.TrajectorySet(
            st.Trajectory(t.start + 150 * i, t.states) for i in range(copies) for t in TRUTH
        )
        scenario = st.simulate(SCENARIO, 150 * copies, 0, truth).scenario
        seconds, _ = timed(estimate, scenario, repeats=3)
        tracemalloc.start()
        estimate(scenario)
        row(scenario.steps, seconds, tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()


if __name__ == "__main__":
    filters(sys.argv[1] if len(sys.argv) > 1 else None)
    for table in (assignments, longer_run):
        print()
        table()
