"""The time and memory of `settraj audit`, beside the time of the NumPy filter that wrote the log.

Times are CPU seconds. The audit's is that of the whole command, start-up included. "no log"
is the filter's script with no logger; "filter" also has the lines that gather what it logs.

Run: python benchmarks/audits.py [pmbm] [lmb] [phd] [long] [trajectories] [--steps-only]

`--steps-only` logs no `predicted` or `updated`, which are most of a log.
"""

import sys
import time
from pathlib import Path

from blind_audits import logger, run
from commands import python
from measure import row

FILTERS = Path(__file__).with_name("blind")
RUNS = {
    "pmbm": [("audit-1/pmbm", 100, 10, 20, 200)],
    "lmb": [("audit-1/lmb", 100, 100, 110)],
    "phd": [("audit-1/phd", 100, 100, 120)],
    "long": [("audit-1/lmb", 100, 10, 10), ("audit-1/lmb", 1000, 10, 10)],
    "trajectories": [("trajectories-2/pmbm", 100, 10, 5, 6)],
}
"""Each filter with its steps and targets. Then come its clutter measurements in a scan and its
hypotheses, or for trajectories its window and the number of states that it logs."""


def time_the_logger(seconds, steps_only):
    """Make the logger's calls add their time to `seconds[0]`, and perhaps leave out the stages."""
    from settraj_log import Log

    def timed(method):
        def call(*arguments, **keys):
            start = time.process_time()
            method(*arguments, **keys)
            seconds[0] += time.process_time() - start

        return call

    Log.predicted, Log.updated, Log.step = map(timed, (Log.predicted, Log.updated, Log.step))
    if steps_only:
        Log.predicted = Log.updated = lambda *arguments, **keys: None


if __name__ == "__main__":
    parts, logging = [word for word in sys.argv[1:] if word in RUNS] or list(RUNS), [0.0]
    row("run", "no log", "filter", "logger", "log, MB", "audit", "audit, peak MB", "exit code")
    with logger() as log:
        time_the_logger(logging, "--steps-only" in sys.argv)
        for name, steps, *sizes in (each for part in parts for each in RUNS[part]):
            source = (FILTERS / name / "tracker.txt").read_text()
            run(source, 1, 3, log, *sizes)
            python("-m", "settraj", "audit", log)  # compiles, if that is needed
            logging[0], bare = 0.0, run(source, 1, steps, "-", *sizes)
            whole = run(source, 1, steps, log, *sizes)
            megabytes, audit = (
                round(log.stat().st_size / 1e6),
                python("-m", "settraj", "audit", log),
            )
            row((name, steps, *sizes), bare, whole - logging[0], logging[0], megabytes, *audit)
