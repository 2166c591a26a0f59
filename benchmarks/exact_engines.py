"""Both exact engines: beside a plain Python enumeration, beside each other, and their reach.

Run: python benchmarks/exact_engines.py
"""

import dataclasses
import functools
import itertools
import math
from typing import Any

import numpy as np
from measure import CASES, case, isolated, row, timed

import settraj as st

CHEAP = "log_evidence,clutter_probability"


def warm_up() -> None:
    st.solve(case("crossing"), "enumerate")
    st.solve(case("crossing"), "sum-product")
    st.solve(case("reach-6x3").up_to(5), "sum-product", CHEAP)


def plain_python(scenario: Any) -> tuple[int, float]:
    """The same recursion on lists, with each track's Kalman step computed once. No answers."""
    model = scenario.model
    kappa = model.clutter.rate / np.prod(model.clutter.high - model.clutter.low)
    subsets = list(model.birth.subsets.items())

    @functools.cache
    def updated(track: tuple[int, ...]) -> tuple[float, Any, Any]:
        """`track` is (start, component, associations...)."""
        if len(track) == 3:
            mean, cov = dataclasses.astuple(model.birth.components[track[1] - 1])
        else:
            _, mean, cov = updated(track[:-1])
            mean, cov = model.F @ mean, model.F @ cov @ model.F.T + model.Q
        if not track[-1]:
            return 1 - model.p_detection, mean, cov
        residual = scenario.scans[track[0] + len(track) - 3][track[-1] - 1] - model.H @ mean
        spread = model.H @ cov @ model.H.T + model.R
        gain = cov @ model.H.T @ np.linalg.inv(spread)
        density = math.exp(-residual @ np.linalg.solve(spread, residual) / 2) / math.sqrt(
            np.linalg.det(2 * np.pi * spread)
        )
        return (
            float(model.p_detection * density / kappa),
            mean + gain @ residual,
            cov - gain @ spread @ gain.T,
        )

    hypotheses: list[Any] = [(1.0, (), ())]
    for k, scan in enumerate(scenario.scans):
        children = []
        for weight, alive, dead in hypotheses:
            for fates, (subset, chance) in itertools.product(
                itertools.product((1, 0), repeat=len(alive)), subsets
            ):
                ended = dead + tuple(t for t, f in zip(alive, fates, strict=True) if not f)
                survival = model.p_survival ** sum(fates) * (1 - model.p_survival) ** fates.count(0)
                partial: list[Any] = [(weight * survival * chance, (), ())]
                for track in (*itertools.compress(alive, fates), *((k, c) for c in subset)):
                    partial = [
                        (w * updated((*track, j))[0], (*done, (*track, j)), (*used, j))
                        for w, done, used in partial
                        for j in range(len(scan) + 1)
                        if not j or j not in used
                    ]
                children += [(w, done, ended) for w, done, _ in partial]
        hypotheses = children
    constant = sum(len(scan) * math.log(kappa) - model.clutter.rate for scan in scenario.scans)
    return len(hypotheses), math.log(sum(w for w, _, _ in hypotheses)) + constant


def enumeration() -> None:
    source = case("reach-6x3")
    small = source.with_scans([scan[:m] for scan, m in zip(source.scans, (2, 3, 2), strict=False)])
    large = source.with_scans(
        [scan[:m] for scan, m in zip(source.scans, (2, 1, 2, 1), strict=False)]
    )
    large = large.replace(queries=case("known-targets").queries)
    seconds, (count, log_evidence) = timed(plain_python, small)
    assert math.isclose(log_evidence, st.solve(small).log_evidence or 0.0)
    baseline = count / seconds
    row("run", "hypotheses", "seconds", "peak MB", "times the plain Python rate")
    row("plain Python, evidence", f"{count:,}", seconds, "", 1)
    count = st.solve(large, only="hypothesis_count").hypothesis_count or 0
    for method, (label, only) in itertools.product(
        ("enumerate", "sum-product"), (("evidence", "log_evidence"), ("every key", None))
    ):
        seconds, peak, _ = isolated(warm_up, st.solve, large, method, only)
        row(
            f"{method}, {label}",
            f"{count:,}",
            seconds,
            round(peak),
            round(count / seconds / baseline),
        )


def stored_reach() -> None:
    row("case", "keys", "seconds", "peak MB")
    listed = st.read_answers(CASES / "reach-6x3.answers.json").given()
    for name, label, only in (
        ("reach-6x3", "its answers file", listed),
        ("reach-6x3", "every key", None),
        ("reach-8x3", CHEAP, CHEAP),
    ):
        seconds, peak, _ = isolated(warm_up, st.solve, case(name), "sum-product", only)
        row(name, label, seconds, round(peak))


def reach() -> None:
    """Seconds for the evidence and the clutter probabilities, on the model of `crossing`."""
    rng, widths = np.random.default_rng(0), (1, 2, 3, 4, 6)
    row("scans", *(f"{m} a scan" for m in widths))
    for steps in (3, 4, 6, 8, 10, 14):
        cells: list[object] = []
        for m in widths:
            scenario = case("crossing").with_scans(rng.normal(0, 3, (steps, m, 1)))
            try:
                cells.append(float(f"{timed(st.solve, scenario, 'sum-product', CHEAP)[0]:.2g}"))
            except st.LimitError:
                cells.append("refused")
        row(steps, *cells)


if __name__ == "__main__":
    warm_up()
    for table in (enumeration, stored_reach, reach):
        table()
        print()
