import math

import numpy as np
import pytest
from scipy import stats

import settraj as st
from exact.engines.sum_product import forward_backward
from settraj.answers.entries import pair
from tests.support import assert_same_answers, case, possible_scenarios, with_model
from validation.scenarios.transforms import in_other_units, reordered

PROBABILITIES = (
    "trajectory_cardinality",
    "target_cardinality",
    "clutter_probability",
    "regions",
    "lifespan_count",
)


@pytest.fixture(params=["enumerate", "sum-product", "sum-product, scaled"])
def method(request, monkeypatch):
    if "scaled" in request.param:
        monkeypatch.setattr(forward_backward, "SCALED_FROM", 0)
    return request.param.split(",")[0]


def test_the_order_of_measurements_and_components_changes_nothing(method):
    for scenario in possible_scenarios(range(15)):
        keys = (*PROBABILITIES, "log_evidence", "target_state_sum")
        ours, theirs = (st.solve(s, method, keys) for s in (scenario, reordered(scenario)))
        restored = theirs.replace(
            clutter_probability=[row[::-1] for row in theirs.clutter_probability]
        )
        assert_same_answers(restored, ours, 1e-12)


def test_units_of_1e5_and_1e_minus_4_change_only_the_evidence(method):
    for scenario in possible_scenarios(range(15), finite=False):
        model, keys = scenario.model, (*PROBABILITIES, "log_evidence")
        state, sensor = (
            np.resize([1e5, 1e-4], model.state_size),
            np.resize([1e-4, 1e5], model.measurement_size),
        )
        ours, theirs = (
            st.solve(s, method, keys) for s in (scenario, in_other_units(scenario, state, sensor))
        )
        jacobian = sum(map(len, scenario.scans)) * np.log(sensor).sum()
        assert_same_answers(
            theirs.replace(log_evidence=theirs.log_evidence + jacobian), ours, 1e-11
        )


@pytest.mark.parametrize("seed", range(3))
def test_a_shift_of_the_origin_changes_nothing(method, seed):
    scenario, rng = case("multi-bernoulli-2d").up_to(2), np.random.default_rng(seed)
    model, shift = scenario.model, rng.normal(size=4) * [1e6, 0, 1e5, 0]  # a fixed point of F
    seen = model.H @ shift
    moved = with_model(
        scenario,
        clutter=st.UniformClutter(
            model.clutter.rate, model.clutter.low + seen, model.clutter.high + seen
        ),
        birth=st.MultiBernoulliBirth(
            [st.Gaussian(c.mean + shift, c.cov) for c in model.birth.components],
            model.birth.existence,
        ),
    ).replace(
        scans=[scan + seen for scan in scenario.scans],
        queries=[
            st.Region(q.name, [st.Visit(v.step, v.low + shift, v.high + shift) for v in q.visits])
            for q in scenario.queries
        ],
    )
    ours, theirs = (st.solve(s, method) for s in (scenario, moved))
    assert_same_answers(theirs, ours.only((*PROBABILITIES, "log_evidence")))
    np.testing.assert_allclose(theirs.labels[0].cov[1], ours.labels[0].cov[1], atol=1e-8)


def far_model(means, subsets):
    birth = st.MBM01Birth([st.Gaussian([mean], [[0.5]]) for mean in means], subsets)
    return st.LinearGaussianModel([[1]], [[1]], [[1]], [[0.5]], 1, 0.9, birth=birth)


def test_two_hypotheses_40_deviations_away_keep_their_odds(method):
    model = far_model([-40, 40.01], {(1,): 0.3, (2,): 0.7})
    answers = st.solve(st.Scenario("far", model, [[[0]]]), method)
    first, second = (label.existence[0] for label in answers.labels)
    assert first / second == pytest.approx(3 / 7 * math.exp((40.01**2 - 40**2) / 2), rel=1e-11)
    assert answers.log_evidence == pytest.approx(
        math.log(0.3 * 0.9 / first) + stats.norm.logpdf(40), abs=1e-10
    )


def test_a_target_forced_onto_a_distant_measurement_does_not_underflow(method):
    """Both measurements suit the first target, so no scaling by measurement can save the second."""
    answers = st.solve(
        st.Scenario("forced", far_model([0, 45], {(1, 2): 1}), [[[0], [0.01]]]), method
    )
    ways = stats.norm.logpdf([0, 0.01]) + stats.norm.logpdf([44.99, 45])
    assert answers.log_evidence == pytest.approx(2 * math.log(0.9) + np.logaddexp(*ways), abs=1e-10)
    assert answers.labels[0].association[0][1] == pytest.approx(
        1 / (1 + math.exp(ways[1] - ways[0]))
    )


def test_small_probabilities_keep_their_digits(method):
    birth = st.MultiBernoulliBirth([st.Gaussian([0], [[1]])] * 2, [1e-20, 1e-20])
    model = st.LinearGaussianModel([[1]], [[1]], [[1]], [[1]], 1, 0, birth=birth)
    counts = st.solve(st.Scenario("rare", model, [[], []]), method).trajectory_cardinality
    np.testing.assert_allclose(counts, [1, 4e-20, 6e-40, 4e-60, 1e-80], rtol=1e-12)


def test_an_underflowing_weight_still_counts_as_a_hypothesis(method):
    scenario = with_model(case("crossing").up_to(2), R=[[1e-10]], Q=1e-10 * np.eye(2))
    assert (
        st.solve(scenario, method).hypothesis_count
        == st.solve(case("crossing").up_to(2)).hypothesis_count
    )


def test_scaled_tables_equal_logarithms_on_a_large_case(monkeypatch):
    scenario = in_other_units(case("reach-6x3").up_to(5), np.array([1e30, 1e30]), np.array([1e30]))
    scaled = st.solve(scenario, only=(*PROBABILITIES, "log_evidence"))
    monkeypatch.setattr(forward_backward, "SCALED_FROM", np.inf)
    assert scaled.log_evidence < -1000
    for item in pair(scaled, st.solve(scenario, only=scaled.given())):
        assert item.other == pytest.approx(item.reference, rel=1e-11, abs=0)
