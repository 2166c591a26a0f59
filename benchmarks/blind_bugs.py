"""What `conform` makes of right filters and of bugs that were written without sight of its suite.

    python benchmarks/blind_bugs.py FOLDER... [--catch-only] [--bugs-only]

A folder holds `tracker.txt`, a right tracker in Python; `bugs.json`, the edits that each plant one
bug in it; and `flags.json`, the arguments of `conform` that suit it. It may hold `variants.json`,
with edits that keep the tracker right, and each bug then names the variant that it is planted in.
A bug counts only if it changes an answer on the scenario that its author gave.

`--catch-only` stops at a bug's first failing case, and prints no diagnosis.
"""

import functools
import json
import sys
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

import settraj as st
from validation.adapters.running import Runner
from validation.conformance import conformance
from validation.conformance.harness import Harness
from validation.corpus.cases import suite
from validation.judging.oracles import Oracle
from validation.scenarios.scope import Scope

TIMEOUT = 20.0


def share_the_work():
    """Every tracker meets the same cases, so they are drafted and solved once."""
    cases, solve = functools.cache(suite), functools.lru_cache(2000)(Oracle.solve)
    conformance.suite = lambda seed, count, scope, progress=None: cases(seed, count, scope)
    conformance.untested = lambda *_: ({}, [])
    Oracle.solve = lambda self, scenario, keys=None: solve(self, scenario, keys and frozenset(keys))


class Blind:
    """One folder: a tracker, its right variants and its bugs."""

    def __init__(self, folder):
        def read(name, default=None):
            path = folder / name
            return json.loads(path.read_text()) if path.exists() else default

        self.source, self.bugs = (folder / "tracker.txt").read_text(), read("bugs.json")
        variants = read("variants.json", [{"name": "right", "edits": []}])
        self.variants = {variant["name"]: variant["edits"] for variant in variants}
        flags = read("flags.json")
        self.flat, choice = flags.get("flat", False), flags.get("oracle", {})
        support = st.Support(**flags["support"])
        self.scope = Scope.of(support, Oracle(**choice), flat=self.flat)
        self.conform = functools.partial(
            st.conform, support=support, timeout=TIMEOUT, flat=self.flat, **choice
        )

    def edited(self, variant, edits=()):
        """The source of a variant, after these further edits."""
        source = self.source
        for old, new in (*self.variants[variant], *edits):
            source = source.replace(old, new)
        return source

    def program(self, variant, edits=()):
        """The function `track` of that source."""
        names = {"__name__": "tracker", "__file__": "."}
        exec(compile(self.edited(variant, edits), "tracker.py", "exec"), names)
        return names["track"]

    def tracker(self, variant, edits=()):
        track = self.program(variant, edits)
        return track if self.flat else lambda scenario: track(st.scenario_to_dict(scenario))

    def counts(self, bug, variant):
        """Whether the bug changes an answer on its author's scenario, and that is a legal one."""
        try:
            self.flat or st.scenario_from_dict(bug["scenario"])
        except st.InputError:
            return False
        right = numbers(self.program(variant)(bug["scenario"]))
        try:
            wrong = numbers(self.program(variant, bug["edits"])(bug["scenario"]))
        except Exception:
            return True
        return len(right) != len(wrong) or not np.allclose(right, wrong, rtol=0, atol=1e-6)

    def first_failure(self, tracker):
        """The kind of the first case that fails: "equations", "robustness" or `None`."""
        cases = conformance.suite(0, None, self.scope)
        with Runner(tracker, TIMEOUT, self.flat) as runner:
            harness = Harness(runner, self.scope, 1e-6, len(cases))
            for case in sorted(cases, key=lambda case: conformance._order(case, self.scope)):
                if harness.run(case).failed:
                    return "robustness" if self.scope.conditions(case.scenario) else "equations"
        return None


def numbers(value):
    """Every number in a tracker's output, in order."""
    if isinstance(value, dict | list | tuple):
        items = value.values() if isinstance(value, dict) else value
        return [number for item in items for number in numbers(item)]
    return [] if value is None or isinstance(value, str) else np.ravel(value).tolist()


def main(folder, flags, totals):
    blind = Blind(folder)
    for name in () if "--bugs-only" in flags else blind.variants:
        report = blind.conform(blind.tracker(name), require="equations")
        verdicts = report.about["verdicts"]
        print(f"{folder.name}, right variant {name}: {verdicts}", *report.notes, sep="\n    ")
        totals.update(["right", *(f"right, {kind} {verdicts[kind]}" for kind in verdicts)])
    for bug in blind.bugs:
        variant = bug.get("variant", "right")
        title = f"{folder.name}, {bug['name']} in {variant}"
        if not blind.counts(bug, variant):
            print(f"{title} does not count: it changes no answer on a legal scenario")
            continue
        tracker = blind.tracker(variant, bug["edits"])
        if "--catch-only" in flags:
            caught, notes = blind.first_failure(tracker), []
        else:
            report = blind.conform(tracker, require="equations")
            failed = [kind for kind, found in report.about["verdicts"].items() if found == "fail"]
            caught = failed[0] if failed else None
            notes = [f"Its author: ({bug.get('stage')}) {bug['description']}", *report.notes]
        print(f"{title}: fails {caught or 'NOTHING'}", *notes, sep="\n    ", flush=True)
        totals.update(["bugs", f"bugs, fail {caught or 'nothing'}"])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    share_the_work()
    flags, totals = {word for word in sys.argv[1:] if word.startswith("--")}, Counter()
    for word in sys.argv[1:]:
        if word not in flags:
            main(Path(word), flags, totals)
    print(dict(sorted(totals.items())))
