"""The counts behind a refusal, against what the filters then hold."""

import pytest

from exact.filters import cost
from exact.filters.catalogue import FILTERS
from exact.single_target.gaussians import Gaussians
from validation.scenarios.random_scenarios import random_scenario


@pytest.mark.parametrize("name", ["phd", "cphd", "pmb", "pmb-gaussian", "pmbm-gaussian"])
@pytest.mark.parametrize("edges", [False, True])
def test_counts_are_exact_without_certainties_and_never_too_low_with_them(name, edges):
    chosen = FILTERS[name]
    for seed in range(12):
        birth = ("poisson", "multi_bernoulli")[seed % 2]
        scenario = random_scenario(seed, False, birth, steps=3, edges=edges)
        density = chosen.initial(Gaussians.none(scenario.model.state_size))
        counted = cost.demands(scenario, chosen.family, chosen.merges, chosen.loopy)
        for model, scan, demands in zip(scenario.models(), scenario.scans, counted, strict=True):
            predicted = density.predict(model)
            if (updated := predicted.update(model, scan)) is None:
                break
            density, held = updated[0], {"Gaussians": len(predicted.pmb.owner) * (1 + len(scan))}
            if name == "pmbm-gaussian":
                held["hypotheses"] = len(density.members)
            for things, count, *_ in (demand for demand in demands if demand.things in held):
                assert held[things] <= count if edges else held[things] == count
