"""What `conform` makes of bugs that were written without sight of its suite.

    python benchmarks/blind_bugs.py FOLDER [--catch-only]

A folder holds `tracker.txt`, a correct tracker in Python; `bugs.json`, the edits that each plant
one bug in it; and `flags.json`, the arguments of `conform` that suit it. A bug counts only if it
changes an answer on the scenario that its author gave.
"""

import dataclasses
import functools
import json
import sys
import warnings
from collections import Counter
from pathlib import Path

import settraj as st
from validation.adapters.running import Runner
from validation.conformance import conformance
from validation.conformance.harness import Harness
from validation.corpus.cases import suite
from validation.corpus.suite import SuiteCase
from validation.judging.oracles import Oracle
from validation.scenarios.scope import Scope

TUTORIAL = {"births": ["multi_bernoulli"], "without": ["overrides", "certainty", "zero-clutter"]}
CONSTANT_VELOCITY = Path(__file__).with_name("blind") / "constant-velocity.scenario.json"
TIMEOUT = 20.0


def share_the_work():
    """Every bug meets the same cases, so they are drafted and solved once."""
    cases, solve = functools.cache(suite), functools.lru_cache(2000)(Oracle.solve)
    conformance.suite = lambda seed, count, scope, progress=None: cases(seed, count, scope)
    conformance.untested_parts = conformance.untested_kinds = lambda *_: []
    Oracle.solve = lambda self, scenario, keys=None: solve(self, scenario, keys and frozenset(keys))


def program(source, edits=(), too_large=()):
    for old, new in edits:
        source = source.replace(old, new)
    names = {"__name__": "tracker"}
    exec(compile(source, "tracker.py", "exec"), names)

    def tracker(scenario):
        if scenario.name in too_large:  # the correct tracker ran out of time on it
            return {"unsupported": "too large"}
        return names["track"](st.scenario_to_dict(scenario))

    return tracker


def fails(tracker, scope, scenarios=None):
    """Whether any case fails. It stops at the first that does."""
    cases = scenarios or sorted(conformance.suite(0, None, scope), key=conformance._order)
    with Runner(tracker, TIMEOUT) as runner:
        harness = Harness(runner, scope, 1e-6, len(cases))
        return any(harness.run(case).failed for case in cases)


def narrower_scopes(support, whole):
    """A projected filter is also run under `--like`, and a Bayes one as in the tutorial."""
    if whole.oracle.filter != "bayes":
        like = st.read_scenario(CONSTANT_VELOCITY)
        if "poisson" not in whole.support.births:
            birth = st.MultiBernoulliBirth(like.model.birth.components, like.model.birth.rates)
            like = like.replace(model=dataclasses.replace(like.model, birth=birth))
        return {"like": Scope.of(support, whole.oracle, like)}
    if "linear_gaussian" in support.models:
        return {"tutorial": Scope.of(st.Support(["linear_gaussian"], **TUTORIAL), whole.oracle)}
    return {}


def counts(bug, tracker, scope):
    """Whether its author's scenario is legal, and shows it."""
    try:
        return fails(tracker, scope, [SuiteCase(st.scenario_from_dict(bug["scenario"]))])
    except st.InputError:
        return False


def diagnosed(bug, report):
    parts = report.about.get("failure", {}).get("parts", ())
    print(f"{bug['name']}, in {bug['parts']}: {bug['description']}", *report.notes, sep="\n    ")
    return {
        "caught": report.verdict == "fail",
        "right part first": bool(parts) and parts[0] in bug["parts"],
        "right part of two": bool(set(parts) & set(bug["parts"])),
        "named": bool(report.likely_faults),
    }


def main(folder, catch_only):
    source = (folder / "tracker.txt").read_text()
    flags = json.loads((folder / "flags.json").read_text())
    support, choice = st.Support(**flags["support"]), flags.get("oracle", {})
    whole = Scope.of(support, Oracle(**choice))
    narrower = narrower_scopes(support, whole)
    conform = functools.partial(st.conform, support=support, timeout=TIMEOUT, **choice)
    correct = conform(program(source))
    print("The correct tracker.", correct.summary(), *correct.notes, sep="\n    ", flush=True)
    too_large = {case["name"] for case in correct.about["skipped"] if "large" in case["reason"]}
    for name, scope in narrower.items():
        print(f"    Fails under {name}:", fails(program(source, (), too_large), scope), flush=True)

    totals = Counter()
    for bug in json.loads((folder / "bugs.json").read_text()):
        tracker = program(source, bug["edits"], too_large)
        if not counts(bug, tracker, whole):
            print(bug["name"], "does not count: it changes no answer on a legal scenario")
            continue
        row = {"caught": fails(tracker, whole)} if catch_only else diagnosed(bug, conform(tracker))
        for name, scope in narrower.items():
            if name == "like" or (not bug["needs"] and "multi_bernoulli" in bug["births"]):
                row[f"open to {name}"], row[f"caught by {name}"] = True, fails(tracker, scope)
        print(bug["name"], "MISSED:", [key for key, value in row.items() if not value], flush=True)
        totals.update(["bugs", *(key for key, value in row.items() if value)])
    print(dict(totals))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    share_the_work()
    main(Path(sys.argv[1]), "--catch-only" in sys.argv)
