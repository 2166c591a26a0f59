"""The CPU seconds that `conform` takes on the cases of the equations, beside the tracker's own.

    python benchmarks/conform_time.py FOLDER

The folder is one that `blind_bugs.py` takes. Drafting the whole suite counts as settraj's time.
"""

import sys
import time
from pathlib import Path

from blind_bugs import Blind
from measure import row

from validation.corpus.cases import suite

if __name__ == "__main__":
    folder = Path(sys.argv[1])
    blind, spent = Blind(folder), []
    track = blind.tracker(next(iter(blind.variants)))

    def tracker(scenario):
        before = time.process_time()
        output = track(scenario)
        spent.append(time.process_time() - before)
        return output

    start = time.process_time()
    scenarios = [case.scenario for case in suite(0, None, blind.scope)]
    cases = [scenario for scenario in scenarios if not blind.scope.conditions(scenario)]
    report = blind.conform(tracker, scenarios=cases)
    own = time.process_time() - start - sum(spent)
    row(folder.name, report.verdict, len(cases), own, sum(spent))
