import numpy as np
import pytest

import settraj as st
from exact.engines.enumeration import hypotheses
from exact.engines.sum_product import forward_backward
from exact.engines.sum_product.slots import into_clusters, list_slots
from settraj.answers.entries import pair
from tests.support import (
    ENUMERATED,
    SOLVED,
    assert_same_answers,
    case,
    case_document,
    expected,
    possible_scenarios,
    with_model,
)
from validation.scenarios.random_scenarios import random_scenario


@pytest.mark.parametrize("name", ENUMERATED)
def test_enumeration_matches_the_stored_answers(name):
    assert_same_answers(st.solve(case(name), "enumerate"), expected(name))


@pytest.mark.parametrize("chunk", [1, 7])
def test_enumeration_in_many_chunks_matches_the_stored_answers(chunk, monkeypatch):
    monkeypatch.setattr(hypotheses, "_CHUNK", chunk)
    for name in ("known-targets", "certain-detection-no-clutter"):
        assert_same_answers(st.solve(case(name), "enumerate"), expected(name))


def test_enumeration_with_more_tracks_than_sixteen_bits_can_number():
    known = case_document("crossing")
    one = known["model"]["birth"]["components"][:1]
    births = [
        {"kind": "multi_bernoulli", "components": [{**one[0], "existence": existence}]}
        for existence in (0.0, 0.9)
    ]
    known["model"].update(birth=births[0], overrides=[{"steps": [1], "birth": births[1]}])
    known["scans"] = [*np.random.default_rng(0).normal(0, 2, (3, 33, 1)).tolist(), []]
    posterior = st.exact_posterior(st.scenario_from_dict(known), "enumerate")
    assert posterior.hypothesis_count > 2 * 33**3
    other = st.solve(posterior.scenario, "sum-product", "log_evidence,target_state_sum")
    assert_same_answers(st.solve(posterior.scenario, "enumerate", other.given()), other)


@pytest.mark.parametrize("name", SOLVED)
def test_sum_product_matches_the_stored_answers(name):
    keys = set(expected(name).given())
    answers = st.solve(case(name), "sum-product", keys)
    assert set(answers.given()) == keys
    assert_same_answers(answers, expected(name))


@pytest.mark.parametrize("name", [name for name in SOLVED if not name.startswith("reach")])
def test_the_filter_on_sets_of_targets_matches_the_stored_filtered_answers(name):
    filtered = [density.summary() for density in st.filter_targets(case(name))]
    assert_same_answers(st.Answers(filtered=filtered), expected(name).only(["filtered"]))


@pytest.mark.parametrize("scaled_from", [0, np.inf], ids=["scaled", "logarithms"])
def test_sum_product_equals_enumeration_on_random_scenarios(scaled_from, monkeypatch):
    monkeypatch.setattr(forward_backward, "SCALED_FROM", scaled_from)
    impossible = 0
    for scenario in map(random_scenario, range(70)):
        try:
            listed = st.solve(scenario, "enumerate")
        except st.ImpossibleMeasurementsError as error:
            impossible += 1
            for only in (None, "log_evidence"):
                with pytest.raises(st.ImpossibleMeasurementsError, match=f"step {error.step} "):
                    st.solve(scenario, "sum-product", only)
        else:
            assert_same_answers(st.solve(scenario, "sum-product"), listed, 1e-11)
    assert 0 < impossible < 20


def test_poisson_birth_equals_the_filter_on_sets_of_targets_on_random_scenarios():
    for scenario in possible_scenarios(range(25), birth="poisson"):
        filtered = [density.summary() for density in st.filter_targets(scenario)]
        assert_same_answers(st.solve(scenario), st.Answers(filtered=filtered), 1e-11)


def test_births_may_change_kind_between_steps():
    scenario = case("crossing")
    poisson = st.PoissonBirth(scenario.model.birth.components, [0.4, 0.2])
    scenario = with_model(scenario, overrides=[st.Override([2], birth=poisson)])
    filtered = [density.summary() for density in st.filter_targets(scenario)]
    assert_same_answers(st.solve(scenario), st.Answers(filtered=filtered))


@pytest.mark.parametrize("name", ["finite-poisson", "poisson-2d"])
def test_many_small_bernoulli_components_converge_to_poisson(name):
    scenario = case(name).up_to(2)
    keys, birth = "log_evidence,trajectory_cardinality,clutter_probability", scenario.model.birth
    limit, errors = st.solve(scenario, only=keys), []
    for copies in (4, 16, 64):
        small = st.MultiBernoulliBirth(
            birth.components * copies, np.tile(birth.rates / copies, copies)
        )
        answers = st.solve(with_model(scenario, birth=small), only=keys)
        errors.append(max(abs(item.reference - item.other) for item in pair(limit, answers)))
    assert errors[1] < errors[0] / 3.5 and errors[2] < errors[1] / 3.5 and errors[2] < 0.02


def test_independent_parts_are_found_and_an_mbm01_birth_couples_them():
    lanes = [st.Categorical([1, 0]), st.Categorical([0, 1])]
    births = st.MultiBernoulliBirth(lanes, [0.3, 0.6]), st.MBM01Birth(lanes, {(): 0.5, (1, 2): 0.5})
    for birth, parts in zip(births, (2, 1), strict=True):
        model = st.FiniteModel(np.eye(2), np.eye(2), 0.8, 0.7, st.CellClutter([0.2, 0.3]), birth)
        scenario = st.Scenario("lanes", model, [[1, 2], [2, 1], [2, 1]])
        assert len(into_clusters(list_slots(scenario))) == parts
        assert_same_answers(st.solve(scenario, "sum-product"), st.solve(scenario, "enumerate"))


def test_a_scan_of_more_than_64_measurements():
    scenario = case("paper-2d-model").up_to(1)
    scenario = scenario.with_scans([np.vstack([scenario.scans[0], scenario.scans[0] + 0.5])[:80]])
    assert_same_answers(st.solve(scenario, "sum-product"), st.solve(scenario, "enumerate"))
