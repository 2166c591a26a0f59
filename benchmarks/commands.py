"""Whole commands, start-up included: at the usual size, at ten times that, and refusing.

Run: python benchmarks/commands.py
"""

import os
import subprocess
import sys
import tempfile

import numpy as np
from measure import CASES, case, row

import settraj as st

# A child inherits its parent's peak memory, so a small process starts each command.
LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
code = subprocess.run(sys.argv[1:], capture_output=True).returncode
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, code)
"""


def command(label: str, *words: object) -> None:
    program = [sys.executable, "-c", LAUNCHER, sys.executable, "-m", "settraj", *map(str, words)]
    seconds, kilobytes, code = subprocess.check_output(program, text=True).split()
    row(label, float(seconds), round(int(kilobytes) / 1024), code)


def main() -> None:
    crossing, long = case("crossing"), case("paper-2d-model")
    truth = st.read_trajectories(CASES / "paper-2d-model.truth.json")
    truth = st.TrajectorySet(
        st.Trajectory(t.start + 150 * i, t.states) for i in range(10) for t in truth
    )
    st.simulate(long, 1500, 0, truth).write("long")
    st.write_scenario(crossing.with_scans([*crossing.scans, *[[]] * 27]), "thirty.json")
    st.write_scenario(crossing.with_scans([np.linspace(-9, 9, 20)[:, None]] * 2), "wide.json")
    rows = [
        [k, *z]
        for k, scan in enumerate(st.read_scenario("long.scenario.json").scans, 1)
        for z in scan
    ]
    np.savetxt("long.csv", rows, "%.6f", ",")
    st.write_trajectories(st.track(st.read_scenario("long.scenario.json")).estimate(), "found.json")
    st.solve(crossing)
    paper = CASES / "paper-2d-model.scenario.json"
    row("command", "seconds", "peak MB", "exit code")
    command("--help", "--help")
    command("solve, 3 scans of 2", "solve", "crossing")
    command("solve, 30 scans with 6 measurements", "solve", "thirty.json")
    command("solve, 2 scans of 20", "solve", "wide.json")
    command(
        "solve, refusing to enumerate reach-8x3",
        "solve",
        CASES / "reach-8x3.scenario.json",
        "--method",
        "enumerate",
    )
    command("solve, refusing 1,500 scans of 70", "solve", "long.scenario.json")
    command("sample, 3 scans of 2", "sample", "paper-1d-model")
    command("sample, 30 scans with 6 measurements", "sample", "thirty.json")
    command("track, 150 scans of 70", "track", paper, "--gate", 10)
    command(
        "track, 1,500 scans of 70 from CSV", "track", paper, "--gate", 10, "--scans", "long.csv"
    )
    command(
        "score, 1,500 steps",
        "score",
        "long.truth.json",
        "found.json",
        "--cutoff",
        15,
        "--dims",
        "1,3",
    )
    command("verify, the bundled scenarios", "verify")
    command("theory", "theory")
    command("generate, the default suite", "generate", "--out", "suite")
    at_once = ["sh", "-c", """echo '{"log_evidence": 0}'"""]
    command(
        "conform, the default suite, on a wrong tracker that answers at once",
        "conform",
        "--",
        *at_once,
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        main()
