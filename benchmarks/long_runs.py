"""The merging filter on long runs, beside the pruned filter as a baseline. Times are CPU seconds.

Run: python benchmarks/long_runs.py
"""

import time
from collections.abc import Callable
from functools import partial

import numpy as np
from measure import CASES, case, peak_megabytes, row

import settraj as st
from exact.truncated.merged.distance import distances
from exact.truncated.merged.refining import solve_to_accuracy
from settraj.answers.scales import Scales


def cpu_timed(function: Callable[[], st.Answers]) -> tuple[float, st.Answers]:
    start = time.process_time()
    answers = function()
    return time.process_time() - start, answers


def stored_runs() -> None:
    """The stored answers hold probabilities and the evidence, and are good to about 5e-5."""
    row("run", "method", "seconds", "nominal", "stated", "from stored", "from finest", "peak MB")
    for name in ("paper-22-steps", "busy-22-steps"):
        scenario = case(f"long/{name}")
        stored = st.read_answers(CASES / "long" / f"{name}.answers.json")
        methods = {"pruned, 1000": partial(st.track_answers, scenario, 1000, np.inf)} | {
            f"accuracy {accuracy:g}": partial(solve_to_accuracy, scenario, accuracy)
            for accuracy in (1e-2, 1e-3, 1e-4, 1e-5)
        }
        results = [(*cpu_timed(method), peak_megabytes()) for method in methods.values()]
        for method, (seconds, answers, megabytes) in zip(methods, results, strict=True):
            gaps = (
                max(distances(other.filtered or (), answers.filtered or (), Scales(other)))
                for other in (stored, results[-1][1])
            )
            nominal = (answers.about or {}).get("nominal_seconds", "")
            row(name, method, seconds, nominal, answers.accuracy or "", *gaps, round(megabytes))


def simulated_runs() -> None:
    row("model", "steps", "measurements", "seconds", "nominal", "stated, of 1e-3 in 20 s")
    for name, steps in (("paper-1d-model", 220), ("multi-bernoulli-2d", 30), ("poisson-2d", 30)):
        scenario = st.simulate(case(name), steps, np.random.default_rng(0)).scenario
        seconds, answers = cpu_timed(partial(solve_to_accuracy, scenario, 1e-3, budget=20))
        nominal = (answers.about or {})["nominal_seconds"]
        row(name, steps, sum(map(len, scenario.scans)), seconds, nominal, answers.accuracy)


if __name__ == "__main__":
    solve_to_accuracy(case("crossing"), 0.1)
    st.track_answers(case("crossing"))
    stored_runs()
    simulated_runs()
