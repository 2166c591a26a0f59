"""CPU time of the projected filters, beside the textbook PHD and CPHD equations in plain NumPy.

Run: python benchmarks/projected_filters.py
"""

import dataclasses
import time

import numpy as np
from measure import case, row

import settraj as st
from exact.filters.catalogue import refusal
from validation.theory.projections import textbook

NAMES = "phd", "cphd", "lmb", "lmb-gaussian", "lmb-gaussian-lbp", "pmb-gaussian", "pmbm-gaussian"
SIZES = {
    "2 births a step, 3 scans of 2": (2, True, [2] * 3),
    "2 births a step, 6 scans of 3": (2, True, [3] * 6),
    "2 births a step, 10 scans of 3": (2, True, [3] * 10),
    "120 tracks, 1 scan of 2": (120, False, [2]),
    "2 tracks, 1 scan of 120": (2, False, [120]),
    "120 tracks, 1 scan of 120": (120, False, [120]),
}


def solve_filter(scenario, name):
    return st.solve(scenario, filter=name)


def scenario(components: int, every_step: bool, scans: list[int]) -> st.Scenario:
    rng, base = np.random.default_rng(0), case("multi-bernoulli-2d")
    places = [st.Gaussian(rng.normal(0, 4, 4), np.diag([4, 1, 4, 1])) for _ in range(components)]
    birth = st.MultiBernoulliBirth(places, [0.4] * components)
    usual = birth if every_step else st.MultiBernoulliBirth([], [])
    model = dataclasses.replace(base.model, birth=usual, overrides=[st.Override([1], birth=birth)])
    return st.Scenario("timed", model, [rng.normal(0, 4, (size, 2)) for size in scans])


def milliseconds(function, *arguments) -> int:
    start = time.process_time()
    function(*arguments)
    return round(1000 * (time.process_time() - start))


if __name__ == "__main__":
    solve_filter(scenario(20, False, [20]), "lmb-lbp")  # loads what the filters import
    row("Case", *NAMES, "textbook phd", "textbook cphd")
    for title, size in SIZES.items():
        made = scenario(*size)
        ours = [
            "refused" if refusal(n, made) else milliseconds(solve_filter, made, n) for n in NAMES
        ]
        small = len(made.scans) < 10 and "120 tracks" not in title
        row(
            title,
            *ours,
            *(milliseconds(list, textbook(made, n)) if small else "" for n in NAMES[:2]),
        )
