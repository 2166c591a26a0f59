"""What `conform` and `audit` make of trajectory filters that were written without sight of them.

    python benchmarks/blind_trajectories.py FOLDER... [--runs N] [--verbose]

A folder is one that `blind_bugs.py` takes, whose tracker is also a script that simulates a run and
logs it, as for `blind_audits.py`. Each bug leaves the current step right. One that has no scenario
lies in the pruning, so only `audit` can see it.
"""

import argparse
import warnings
from collections import Counter
from pathlib import Path

from blind_audits import logger, run
from blind_bugs import Blind, share_the_work

import settraj as st

STEPS = 40


def measure(folder, log, runs, verbose):
    blind, counts = Blind(folder), Counter()
    report = blind.conform(blind.tracker("right"), require="equations")
    counts[f"right, equations {report.verdict}"] += 1
    print(f"{folder.name}, conform:", *report.notes, sep="\n  ")
    for seed in range(1, runs + 1):
        run(blind.source, seed, STEPS, log)
        report = st.audit(log)
        counts[f"right, audit {report.verdict}"] += 1
        if verbose or not report:
            print(f"{folder.name}, seed {seed}:", report.summary(), *report.notes, sep="\n  ")
    for bug in blind.bugs:
        run(blind.edited("right", bug["edits"]), bug["seed"], bug["steps"], log)
        report = st.audit(log)
        stage = report.about.get("first", {}).get("stage")
        by_conform = bug["scenario"] and blind.first_failure(blind.tracker("right", bug["edits"]))
        found = {
            "fail audit": report.verdict == "fail",
            "at the right stage": stage == bug["stage"],
            "open to conform": bool(bug["scenario"]),
            "fail the equations": by_conform == "equations",
        }
        counts.update(["bugs", *(key for key in found if found[key])])
        if verbose or not all(found.values()):
            print(f"{folder.name}, {bug['name']}: {found}", bug["description"], sep="\n  ")
            print("  " + next((n for n in report.notes if "First" in n), report.summary()))
    return counts


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--verbose", action="store_true")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    share_the_work()
    with logger() as log:
        for folder in arguments.folders:
            print(folder.name, dict(measure(folder, log, arguments.runs, arguments.verbose)))
