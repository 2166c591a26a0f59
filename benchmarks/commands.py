"""Whole commands, start-up included: at the usual size, at ten times that, and refusing.

Times are CPU seconds, user and system, of the command and its children.

Run: python benchmarks/commands.py [start-up] [limits] [commands]
"""

import os
import shutil
import subprocess
import sys
import tempfile
from typing import NamedTuple

import numpy as np
from measure import CASES, ROOT, case, row

import settraj as st

# A child inherits its parent's peak memory, so a small process starts each command.
LAUNCHER = """
import resource, subprocess, sys
code = subprocess.run(sys.argv[1:], capture_output=True).returncode
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss, code)
"""


class Run(NamedTuple):
    seconds: float
    megabytes: int
    code: int


def python(*words: object, **environment: str) -> Run:
    program = [sys.executable, "-c", LAUNCHER, sys.executable, *map(str, words)]
    seconds, kilobytes, code = subprocess.check_output(
        program, env=os.environ | environment
    ).split()
    return Run(float(seconds), round(int(kilobytes) / 1024), int(code))


def command(label: str, *words: object) -> None:
    row(label, *python("-m", "settraj", *words))


def start_up() -> None:
    """The first run has neither bytecode nor machine code. Later ones take turns, nine times."""
    st.write_answers(st.solve(case("crossing")), "crossing.answers.json")
    programs = {
        "import numpy, scipy.special": ["-c", "import numpy, scipy.special"],
        "solve crossing": ["-m", "settraj", "solve", "crossing"],
        "check crossing": ["-m", "settraj", "check", "crossing", "crossing.answers.json"],
        "solve reach-6x3": ["-m", "settraj", "solve", CASES / "reach-6x3.scenario.json"],
        "track paper-2d-model": ["-m", "settraj", "track", CASES / "paper-2d-model.scenario.json"],
    }
    first = {}
    for number, (name, words) in enumerate(programs.items()):
        for package in ("settraj", "exact", "sampling", "validation"):
            uncompiled = shutil.ignore_patterns("__pycache__")
            shutil.copytree(ROOT / package, f"copy-{number}/{package}", ignore=uncompiled)
        fresh = {"PYTHONPATH": f"copy-{number}", "PYTHONDONTWRITEBYTECODE": ""}
        first[name] = fresh, python(*words, **fresh).seconds
    rounds = [[python(*words, **first[n][0]) for n, words in programs.items()] for _ in range(9)]
    later = [sorted(runs)[len(runs) // 2] for runs in zip(*rounds, strict=True)]
    columns = "first run", "in later runs", "later, median", "times the imports", "peak MB"
    row("command", *columns, "exit code")
    for name, run in zip(programs, later, strict=True):
        cold, warm = first[name][1], run.seconds
        row(name, cold, cold / warm, warm, warm / later[0].seconds, *run[1:])


def limits() -> None:
    """Requests whose work is mostly quadrature."""
    visits = case("three-visits")
    for count in (200, 1000):
        queries = [st.Region(f"q{i}", visits.queries[i % 5].visits) for i in range(count)]
        st.write_scenario(visits.replace(queries=queries), f"{count}.json")
    row("command", "seconds", "peak MB", "exit code")
    command("solve, 5 queries of three visits", "solve", CASES / "three-visits.scenario.json")
    command("solve, 200 queries of three visits", "solve", "200.json")
    command("solve, refusing 1,000 such queries", "solve", "1000.json")
    command("solve, a box of 48 coordinates", "solve", CASES / "six-dimensions.scenario.json")


def commands() -> None:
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


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        parts = {"start-up": start_up, "limits": limits, "commands": commands}
        for part in sys.argv[1:] or parts:
            parts[part]()
