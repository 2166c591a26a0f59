"""What `audit` makes of filters, and of bugs in them, that were written without sight of it.

    python benchmarks/blind_audits.py FOLDER... [--runs N] [--verbose]

A folder holds `tracker.txt`, a right filter in Python that simulates a run and logs it; and
`bugs.json`, the edits that each plant one bug in it, with the stage that holds the bug and a run on
which it changes an answer. The right filter is audited on N runs of 100 steps, 10 by default.
"""

import argparse
import contextlib
import io
import json
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import settraj as st


def run(source, *words):
    """Run a filter's script with these arguments, and give the CPU seconds that it took."""
    sys.argv, start = ["tracker.py", *map(str, words)], time.process_time()
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        exec(compile(source, "tracker.py", "exec"), {"__name__": "__main__", "__file__": "."})
    return time.process_time() - start


@contextlib.contextmanager
def logger():
    """Put the logger where the filters can import it, and give a path for their logs."""
    with tempfile.TemporaryDirectory() as folder:
        st.write_logger(folder, "python")
        sys.path.insert(0, folder)
        yield Path(folder, "run.log.json")


def files(log):
    """The arguments of `audit`: the log, after the scenario if the filter wrote one beside it."""
    scenario = Path(f"{log}.scenario.json")
    return [scenario, log] if scenario.exists() else [log]


def measure(folder, log, runs, verbose):
    source, counts = (folder / "tracker.txt").read_text(), Counter()
    Path(f"{log}.scenario.json").unlink(missing_ok=True)
    for seed in range(1, runs + 1):
        run(source, seed, 100, log)
        report = st.audit(*files(log))
        counts["right runs", report.verdict] += 1
        if not report:
            print(f"{folder.name}, seed {seed}:", report.summary(), *report.notes, sep="\n  ")
    for bug in json.loads((folder / "bugs.json").read_text()):
        run(source.replace(bug["old"], bug["new"]), bug["seed"], bug["steps"], log)
        report = st.audit(*files(log))
        outcome = report.verdict
        if first := report.about.get("first"):
            outcome = "caught" if first["stage"] == bug["stage"] else "caught at another stage"
        counts["bugs", outcome] += 1
        if verbose or outcome != "caught":
            print(f"{folder.name}, {bug['name']}: {outcome}", *report.notes, sep="\n  ")
    return counts


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--runs", type=int, default=10)
    parser.add_argument("--verbose", action="store_true")
    arguments = parser.parse_args()
    with logger() as log:
        for folder in arguments.folders:
            counts = measure(folder, log, arguments.runs, arguments.verbose)
            print(
                folder.name, *(f"{what}: {n} {how}" for (what, how), n in counts.items()), sep="; "
            )
