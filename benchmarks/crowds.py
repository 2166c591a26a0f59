"""`track` against laptrack on a crowd, alone on a larger one, and against SORT on video.

Run: python benchmarks/crowds.py [--peers PYTHON] [--mot DETECTIONS[=TRUTH]] ...
PYTHON is an interpreter that has laptrack 0.17 and motmetrics. DETECTIONS is a MOTChallenge file,
and TRUTH is its gt.txt, or the name of a sequence whose truth comes with motmetrics. Times are CPU
seconds, after compilation and without imports.
"""

import argparse
import dataclasses
import json
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from measure import CASES, case, row
from sort_peer import sort_text

import settraj as st
from settraj.files.track_tables import mot_text

HERE = Path(__file__).parent
LAPTRACK = ("6,12,3,3", "8,16,3,3", "10,20,3,3", "12,24,4,3", "10,20,2,2", "10,20,3,5")
"""The settings that it is tuned over; see laptrack_peer.py."""


def cpu(function: Callable[..., Any], argument: Any, repeats: int = 1) -> tuple[float, Any]:
    """The median CPU seconds of a call, and its result."""
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        result = function(argument)
        seconds.append(time.process_time() - start)
    return float(np.median(seconds)), result


def estimate(scenario: st.Scenario) -> st.TrajectorySet:
    return st.track(scenario).estimate()


def positions(trajectories: st.TrajectorySet) -> st.TrajectorySet:
    return st.TrajectorySet(st.Trajectory(t.start, t.states[:, ::2]) for t in trajectories)


def beside_laptrack(peers: str | None) -> None:
    truth = positions(st.read_trajectories(CASES / "crowd.truth.json"))
    seconds, found = cpu(estimate, case("crowd"), 3)
    runs = {"settraj, default flags": (seconds, positions(found))}
    if peers:
        program = [peers, HERE / "laptrack_peer.py", CASES / "crowd.scenario.json", *LAPTRACK]
        lines = subprocess.check_output(list(map(str, program))).splitlines()
        for setting, document in zip(LAPTRACK, map(json.loads, lines), strict=True):
            result = st.trajectories_from_dict(document)
            runs[f"laptrack {setting}"] = document["about"]["seconds"], result
    row("tracker", "CPU seconds", "trajectory GOSPA")
    for name, (seconds, found) in runs.items():
        row(name, seconds, st.trajectory_gospa(truth, found, 5, 2, 5).total)


def enlarged(model: Any, times: int) -> Any:
    """The `model` with its births, its clutter and its area multiplied by `times`."""
    side, stretch = times**0.5, np.diag([times**0.5, 1] * 2)

    def births(birth: Any) -> st.PoissonBirth:
        wider = [st.Gaussian(c.mean, stretch @ c.cov @ stretch) for c in birth.components]
        return st.PoissonBirth(wider, birth.rates * times)

    box = model.clutter
    return dataclasses.replace(
        model,
        clutter=st.UniformClutter(
            box.rate * times, box.low * side, box.high * side, box.everywhere
        ),
        birth=births(model.birth),
        overrides=[st.Override([1], birth=births(model.at(1).birth))],
    )


def larger_crowd() -> None:
    row("true trajectories", "found", "CPU seconds")
    for times in (1, 10):
        run = st.simulate(enlarged(case("crowd").model, times), 50, 0)
        seconds, found = cpu(estimate, run.scenario, 3)
        row(len(run.truth), len(found), seconds)


def mot_scores(peers: str | None, truth: str, text: str) -> list[Any]:
    if not (peers and truth):
        return ["", ""]
    with tempfile.TemporaryDirectory() as folder:
        (result := Path(folder) / "result.txt").write_text(text)
        output = subprocess.check_output([peers, HERE / "mot_peer.py", truth, result])
    return [100 * json.loads(output)[key] for key in ("mota", "idf1")]


def real_sequences(peers: str | None, sequences: list[str]) -> None:
    row(
        "sequence",
        "fit, CPU seconds",
        "track",
        "trajectories",
        "MOTA",
        "IDF1",
        "SORT MOTA",
        "SORT IDF1",
    )
    for path, _, truth in (sequence.partition("=") for sequence in sequences):
        fitting, scenario = cpu(st.fit, path)
        tracking, found = cpu(estimate, scenario)
        ours = mot_scores(peers, truth, mot_text(found, scenario))
        theirs = mot_scores(peers, truth, sort_text(path))
        row(Path(path).name, fitting, tracking, len(found), *ours, *theirs)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers")
    parser.add_argument("--mot", action="append", default=[])
    arguments = parser.parse_args()
    estimate(case("crowd").up_to(3))
    beside_laptrack(arguments.peers)
    print()
    larger_crowd()
    print()
    real_sequences(arguments.peers, arguments.mot)
