"""The CPU seconds that `conform` takes on the cases of the equations, beside the tracker's own.

    python benchmarks/conform_time.py [FOLDER]

The folder is one that `blind_bugs.py` takes. Without one, the tracker is `solve`, and the cases
are the default ones, with every kind of birth. The time covers drafting, solving and judging.
"""

import gc
import sys
import time
from functools import partial
from pathlib import Path

from blind_bugs import Blind
from measure import row

import settraj as st
from validation.corpus import cases
from validation.corpus.suite import draft_cases

if __name__ == "__main__":
    gc.set_threshold(50_000)  # as the command line does
    name, conform, track = "solve", st.conform, partial(st.solve, only="filtered")
    for name in sys.argv[1:2]:
        blind = Blind(Path(name))
        conform, track = blind.conform, blind.tracker(next(iter(blind.variants)))
    spent, others = [], []

    def tracker(scenario):
        before = time.process_time()
        output = track(scenario)
        spent.append(time.process_time() - before)
        return output

    def of_the_equations(plan, scope):
        before = time.process_time()
        kept = [case for case in draft_cases(plan, scope) if not scope.conditions(case.scenario)]
        others.append(0 if kept else time.process_time() - before)
        return kept

    cases.draft_cases = of_the_equations
    start = time.process_time()
    report = conform(tracker)
    own = time.process_time() - start - sum(spent) - sum(others)
    row(name, report.verdict, report.about["judged"], own, sum(spent))
