"""The trajectory metric on long runs, beside the plain linear programme. Times are CPU seconds.

Run from the project's root: `python -m benchmarks.metric [STEPS]`.
"""

import contextlib
import io
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import settraj as st
from benchmarks.measure import peak_megabytes, row
from settraj.cli import build_app
from tests.metric_references import by_plain_programme

SETTINGS = 5.0, 2, 5.0  # the cut-off, the order and the switch cost
KINDS = ("apart", "crossing, with misses", "always within the cut-off")
READ_BOTH = "import sys, pandas; [pandas.read_csv(path) for path in sys.argv[1:]]"


def run(kind: str, tracks: int, steps: int, every: int) -> list[st.TrajectorySet]:
    """After each `every` steps, each estimate moves on to the next true track."""
    rng = np.random.default_rng(0)
    grid = np.column_stack(np.divmod(np.arange(tracks), 7))[:, None] + np.zeros((steps, 2))
    if kind == "crossing, with misses":  # straight lines that bounce around a box of side 200
        speed = rng.normal(0, 0.5, (tracks, 1, 2))
        lines = rng.uniform(0, 400, speed.shape) + speed * np.arange(steps)[:, None]
        truth = np.abs(lines % 400 - 200)
    else:
        truth = grid * (20 if kind == "apart" else 3)
    followed = (np.arange(tracks)[:, None] + np.arange(steps) // every) % tracks
    estimate = truth[followed, np.arange(steps)] + rng.normal(0, 0.3, truth.shape)
    if kind == "crossing, with misses":
        estimate[rng.random((tracks, steps)) < 0.1] = np.nan
    return [st.TrajectorySet(st.Trajectory(1, path) for path in side) for side in (truth, estimate)]


def seconds(function: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    start = time.process_time()
    result = function(*arguments)
    return time.process_time() - start, result


def write_table(members: st.TrajectorySet, path: Path) -> None:
    with path.open("w") as file:
        file.write("frame,id,x,y\n")
        for number, item in enumerate(members, 1):
            states = enumerate(item.states.tolist(), item.start)
            file.writelines(f"{step},{number},{x!r},{y!r}\n" for step, (x, y) in states)


def whole_command(sets: list[st.TrajectorySet], suffix: str) -> dict[str, float]:
    """The seconds that `score` takes on two files, and for CSV those of its two baselines."""
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        paths = [Path(folder, name + suffix) for name in ("truth", "estimate")]
        for members, path in zip(sets, paths, strict=True):
            (write_table if suffix == ".csv" else st.write_trajectories)(members, path)
        arguments = ["score", *map(str, paths), "--cutoff", "5", "--switch-cost", "5", "--json"]
        whole = seconds(lambda: build_app()(arguments, standalone_mode=False))[0]
        taken = {f"the command, from {suffix}": whole}
        if suffix == ".csv":
            taken["pandas, reading both"] = sum(seconds(pd.read_csv, path)[0] for path in paths)
            taken["the three metrics alone"] = seconds(st.score, *sets, *SETTINGS)[0]
            for method, words in (
                ("the command, from a shell", ["-m", "settraj", *arguments]),
                ("pandas, from a shell", ["-c", READ_BOTH, *map(str, paths)]),
            ):
                before = sum(os.times()[2:4])
                subprocess.run([sys.executable, *words], stdout=subprocess.DEVNULL, check=True)
                taken[method] = sum(os.times()[2:4]) - before
        return taken


def other_forms(members: st.TrajectorySet) -> dict[str, tuple[pd.DataFrame, dict[str, Any]]]:
    """The same rows as other programs write them, each with its arguments for `to_csv`."""
    plain = pd.concat(
        pd.DataFrame({"frame": range(1, len(item) + 1), "id": n, "x": x, "y": y})
        for n, item in enumerate(members, 1)
        for x, y in [item.states.T.round(5)]
    )
    named = plain.assign(id="ship " + plain.id.astype(str))[["id", "frame", "x", "y"]]
    dates = pd.to_datetime(plain.frame + 1_600_000_000, unit="s")
    return {
        "shuffled": (plain.sample(frac=1, random_state=0), {}),
        "text ids first, quoted, CRLF": (named, {"quoting": 1, "lineterminator": "\r\n"}),
        "ISO dates": (plain.assign(frame=dates).rename(columns={"frame": "time"}), {}),
        "decimal commas": (plain, {"sep": ";", "decimal": ","}),
        "MOTChallenge": (plain.assign(w=4, h=8, c=1, i=-1, j=-1, k=-1), {"header": False}),
        "tracks of 15 steps": (plain.assign(id=plain.id + 100 * (plain.frame // 15)), {}),
    }


def reading(members: st.TrajectorySet) -> None:
    """Time `read_pair` beside pandas, on each of the `other_forms` against itself."""
    row("Form", "read_pair", "pandas")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "tracks.csv")
        for form, (table, options) in other_forms(members).items():
            table.to_csv(path, index=False, **options)
            read = partial(
                pd.read_csv, **{k: options[k] for k in options.keys() & {"sep", "decimal"}}
            )
            row(
                form,
                seconds(st.read_pair, path, path)[0],
                sum(seconds(read, path)[0] for _ in "ab"),
            )


def main(steps: int) -> None:
    row("Tracks", "Size", "Method", "Seconds", "Trajectory GOSPA", "Switches")
    for kind in KINDS:
        small = run(kind, 20, 100, 25)
        taken, value = seconds(by_plain_programme, *small, *SETTINGS)
        row(kind, "20 by 100", "plain programme", taken, f"{value:.9g}", "")
        for size, sets in (("20 by 100", small), (f"40 by {steps:,}", run(kind, 40, steps, 1000))):
            taken, found = seconds(st.trajectory_gospa, *sets, *SETTINGS)
            switches = sum(switch.weight for switch in found.each_switch)
            row(kind, size, "settraj", taken, f"{found.total:.9g}", f"{switches:g}")
    for suffix in (".csv", ".json"):
        for method, taken in whole_command(run("apart", 40, steps, 1000), suffix).items():
            row("apart", f"40 by {steps:,}", method, taken, "", "")
    reading(run("apart", 40, steps // 4, 1000)[1])
    print(f"Peak memory: {peak_megabytes():.0f} MB")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 30_000)
