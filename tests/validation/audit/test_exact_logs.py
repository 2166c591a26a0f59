"""The exact filters' own densities, read as logs."""

import numpy as np
import pytest

import settraj as st
from exact.filters.catalogue import FILTERS
from tests.validation.conformance.test_densities import (
    moved,
    nudged,
    printed,
    scenario_for,
    scrambled,
)
from validation.audit import explaining


@pytest.mark.parametrize("name", ["bayes", *FILTERS])
def test_they_pass_in_any_order_origin_and_units_and_never_once_nudged(name, monkeypatch):
    monkeypatch.setattr(explaining, "explained", lambda *_: None)  # other tests ask for flags
    rng = np.random.default_rng(list(name.encode()))
    scenario = moved(scenario_for(name), rng)
    log = printed(scenario, name)
    st.assert_audited(scenario, scrambled(log, rng), filter=name)
    for quantity in ("mean", "covariance"):
        wrong = scrambled(nudged(log, quantity, rng), rng)
        first = st.audit(scenario, wrong, filter=name).about["first"]
        assert first["step"] == scenario.steps and first["wrong"] == (quantity,), first["message"]
