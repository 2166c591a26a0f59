"""How much accuracy the pruned filter gets from a hypothesis, beside a textbook PMBM filter.

Run from the project's root: `python -m benchmarks.pruned_accuracy`.
The textbook filter lists every child, and keeps the heaviest after each update.
"""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import logsumexp

import settraj as st
from benchmarks.measure import case, row
from tests.trackers import pmbm

CAPS, RUNS, STEPS = (10, 30, 300), 20, 5
WIDEST_SCAN, MOST_MEASUREMENTS = 4, 14
"""Larger runs are passed over, so that the exact answer is quick."""
Counts = list[Sequence[float]]
"""The distribution of the number of targets, at each step."""


def scenarios() -> Iterator[st.Scenario]:
    for seed in itertools.count():
        scenario = st.simulate(case("poisson-2d"), STEPS, seed).scenario
        sizes = [len(scan) for scan in scenario.scans]
        if max(sizes) <= WIDEST_SCAN and sum(sizes) <= MOST_MEASUREMENTS:
            yield scenario


def pruned(scenario: st.Scenario, cap: int) -> Counts:
    tracker, counts = st.TrajectoryFilter(scenario.model, cap), []
    for scan in scenario.scans:
        tracker.update(scan)
        counts.append(tracker.filtered().target_cardinality)
    return counts


def textbook(scenario: st.Scenario, cap: int) -> Counts:
    document, state, counts = st.scenario_to_dict(scenario), ([], [], [(0.0, [])]), []
    for step, scan in enumerate(document["scans"], 1):
        model = pmbm.model_at(document["model"], step)
        (poisson, tracks, children), _ = pmbm.update(pmbm.predict(state, model), model, scan)
        kept = sorted(children, reverse=True)[:cap]
        total = logsumexp([weight for weight, _ in kept])
        held = sorted({track for _, members in kept for track in members})
        hypotheses = [(w - total, [held.index(t) for t in members]) for w, members in kept]
        state = poisson, [tracks[t] for t in held], hypotheses
        counts.append(pmbm.summary(state, len(model["F"]))["target_cardinality"])
    return counts


def largest_error(found: Counts, exact: Counts) -> float:
    steps = zip(found, exact, strict=True)
    return max(abs(p - q) for step in steps for p, q in itertools.zip_longest(*step, fillvalue=0))


if __name__ == "__main__":
    runs = [
        (s, [step.target_cardinality for step in st.solve(s, only="filtered").filtered])
        for s in itertools.islice(scenarios(), RUNS)
    ]
    row("mean largest error in the count's distribution, at a cap of", *CAPS)
    for name, counts in {"track": pruned, "textbook PMBM": textbook}.items():
        errors = [[largest_error(counts(s, cap), exact) for s, exact in runs] for cap in CAPS]
        row(name, *np.mean(errors, axis=1))
