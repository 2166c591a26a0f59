import json

import numpy as np
import pytest

import settraj as st
from tests.support import case, case_document, with_model
from validation.adapters.flat import FlatFile
from validation.adapters.step_models import FlatSteps


@pytest.mark.parametrize(
    "name", ["time-varying", "known-targets", "poisson-2d", "outside-clutter-region", "empty-scans"]
)
def test_each_step_holds_the_model_in_force(name):
    scenario = case(name)
    flat = json.loads(json.dumps(st.scenario_to_flat(scenario), allow_nan=False))
    FlatFile.model_validate(flat)
    assert [step["scan"] for step in flat["steps"]] == case_document(name)["scans"]
    for k, step in enumerate(flat["steps"], 1):
        model = scenario.model.at(k)
        for key in ("F", "Q", "H", "R", "p_survival", "p_detection"):
            assert np.array_equal(step[key], getattr(model, key))
        held = [(c.mean.tolist(), c.cov.tolist()) for c in model.birth.components]
        assert [(birth["mean"], birth["cov"]) for birth in step["births"]] == held
        box = model.clutter
        density = box.rate / np.prod(box.high - box.low)
        inside = [bool(((box.low <= z) & (z <= box.high)).all()) for z in step["scan"]]
        assert step["clutter_rate"] == box.rate
        assert (step["clutter_low"], step["clutter_high"]) == (box.low.tolist(), box.high.tolist())
        assert step["clutter_rate"] / step["clutter_volume"] == pytest.approx(density, rel=1e-14)
        assert step["clutter_density"] == pytest.approx(density, rel=1e-14)
        assert step["clutter_intensity"] == pytest.approx([density * i for i in inside], rel=1e-14)


def test_a_birth_weight_is_the_expected_number_of_targets():
    scenario = case("multi-bernoulli-2d")
    pair = scenario.model.birth.components[:2]
    for birth, kind, weights, subsets in [
        (st.PoissonBirth(pair, [2.5, 0.1]), "poisson", [2.5, 0.1], 0),
        (st.MultiBernoulliBirth(pair, [1.0, 0.25]), "multi_bernoulli", [1.0, 0.25], 0),
        (st.MBM01Birth(pair, {(): 0.25, (1,): 0.25, (1, 2): 0.5}), "mbm01", [0.75, 0.5], 3),
        (st.MBM01Birth(pair, {(2,): 1.0}), "multi_bernoulli", [0.0, 1.0], 0),
    ]:
        step = st.scenario_to_flat(with_model(scenario, birth=birth))["steps"][0]
        assert (step["birth_kind"], len(step["birth_subsets"])) == (kind, subsets)
        assert [component["weight"] for component in step["births"]] == weights


def test_a_finite_model_has_no_flat_form():
    with pytest.raises(st.UnsupportedError, match="only linear-Gaussian"):
        st.scenario_to_flat(case("finite-poisson"))


@pytest.mark.parametrize("clutter", [None, st.UniformClutter(0, [3, 3], [3, 4])])
def test_no_clutter_has_a_volume_to_divide_by(clutter):
    step = st.scenario_to_flat(with_model(case("poisson-2d"), clutter=clutter))["steps"][0]
    assert step["clutter_rate"] / step["clutter_volume"] == 0


@pytest.mark.parametrize(
    ("keys", "intensity"),
    [
        ({"clutter_low": [0, -1], "clutter_high": [2, 3]}, [0.5, 0]),
        ({"clutter_volume": 16}, [0.25, 0.25]),
        ({"clutter_density": 0.1, "clutter_low": [0, -1], "clutter_high": [2, 3]}, [0.1, 0]),
    ],
)
def test_a_step_may_give_its_clutter_by_a_box_or_a_volume(keys, intensity):
    step = st.scenario_to_flat(case("poisson-2d"))["steps"][0]
    step = {key: value for key, value in step.items() if "clutter" not in key}
    (steps := FlatSteps()).advance(step | keys | {"clutter_rate": 4, "scan": [[1, 1], [5, 1]]})
    (scan,) = steps.model(1).scans
    assert np.exp(scan.sensor.clutter.log_intensity(scan.scan)) == pytest.approx(intensity)
