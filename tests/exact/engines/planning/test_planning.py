import numpy as np
import pytest

import settraj as st
from exact.engines.planning import cost
from exact.solving import solving
from exact.solving.choice import choose_method, is_quick
from settraj.base import limits
from tests.support import assert_same_answers, case, with_model


@pytest.fixture
def no_work(monkeypatch):
    def refuse(*arguments):
        raise AssertionError("the work was started")

    monkeypatch.setattr(solving, "_posteriors", refuse)


def test_a_refusal_gives_the_size_and_what_would_fit_before_any_work(no_work):
    with pytest.raises(st.LimitError, match=r"3\.9e\+28.*first 3 of its 8 steps.*sum-product"):
        st.solve(case("reach-8x3"), "enumerate")
    for method in ("auto", "sum-product"):
        with pytest.raises(st.LimitError, match=r"What would fit: the first \d of its 150 steps"):
            st.solve(case("paper-2d-model"), method)


def test_a_long_run_and_a_huge_birth_are_refused_before_any_work(no_work):
    scenario = case("multi-bernoulli-2d")
    crowd = st.MultiBernoulliBirth(scenario.model.birth.components[:1] * 4000, [0.1] * 4000)
    for large in (
        scenario.with_scans([[]] * 50_000),
        with_model(scenario, birth=crowd).with_scans([np.zeros((40, 2))] * 3),
    ):
        with pytest.raises(st.LimitError, match="too large"):
            st.solve(large)


def test_auto_takes_the_cheaper_engine():
    names = ("certain-detection-no-clutter", "reach-6x3", "poisson-2d")
    methods = [st.solve(case(name), only="log_evidence").about["method"] for name in names]
    assert methods == ["enumerate", "sum-product", "sum-product"]


def test_a_posterior_that_is_quick_to_list_can_list_its_hypotheses():
    assert len(st.exact_posterior(case("crossing")).hypotheses(3)) == 3


def test_queries_and_points_are_counted_before_any_work(no_work):
    scenario = case("three-visits")
    many = [st.Region(str(i), scenario.queries[0].visits) for i in range(1000)]
    with pytest.raises(st.LimitError, match=r"1,000 queries.*fewer of them"):
        st.solve(scenario.replace(queries=many))
    wide = (
        case("six-dimensions")
        .with_scans([np.zeros((3, 1))] * 8 + [np.zeros((10, 1))])
        .replace(queries=())
    )
    points = [st.Point(9, np.zeros(6))] * 1000
    assert choose_method(wide, "auto", {"log_evidence", "target_intensity"})
    with pytest.raises(st.LimitError, match="1,000 points"):
        st.solve(wide.replace(points=points), only="target_intensity")


@pytest.mark.parametrize(("owner", "name"), [(limits, "WORK_BYTES"), (cost, "MOST_BYTES")])
def test_a_later_question_to_a_posterior_is_held_to_the_limit(monkeypatch, owner, name):
    posterior = st.exact_posterior(case("crossing"), "sum-product")
    monkeypatch.setattr(owner, name, 100)
    with pytest.raises(st.LimitError, match="past the limit"):
        posterior.region_probability(posterior.scenario.queries[0])


def test_two_hundred_queries_of_three_visits_fit_and_are_not_thought_quick():
    scenario = case("three-visits")
    many = scenario.replace(
        queries=[st.Region(str(i), scenario.queries[0].visits) for i in range(200)]
    )
    assert choose_method(many, "auto", {"regions"})
    assert is_quick(scenario, "sum-product") and not is_quick(many, "sum-product")


def test_three_visits_agree_with_exact_draws_and_in_both_engines():
    scenario = case("three-visits")
    query = scenario.queries[0]
    scenario = scenario.replace(queries=[query])
    listed, summed = (st.solve(scenario, m, "regions") for m in ("enumerate", "sum-product"))
    assert_same_answers(listed, summed, 1e-12)
    assert summed.quadrature_error[query.name] < 1e-9
    draws = st.exact_posterior(scenario, "sum-product").draw(10_000, seed=0)
    hits = np.mean([any(map(query.contains, drawn)) for drawn in draws])
    assert summed.regions[query.name].probability == pytest.approx(hits, abs=0.015)


def test_a_long_certain_track_is_enumerated_and_equals_a_kalman_filter():
    scenario = with_model(case("known-targets"), p_detection=1, clutter=None)
    one = st.MultiBernoulliBirth(scenario.model.at(1).birth.components[:1], [1])
    scenario = with_model(scenario, overrides=[st.Override([1], birth=one)])
    scenario = st.simulate(scenario, 60, seed=1).scenario
    filtered = [density.summary() for density in st.filter_targets(scenario)]
    assert_same_answers(st.solve(scenario), st.Answers(hypothesis_count=1, filtered=filtered))


def test_zeros_in_a_finite_model_make_a_long_run_fit():
    birth = st.MultiBernoulliBirth(map(st.Categorical, np.eye(4)), [1] * 4)
    model = st.FiniteModel(np.eye(4), np.eye(4), 1, 1, overrides=[st.Override([1], birth=birth)])
    assert (
        st.solve(st.Scenario("lanes", model, [[1, 2, 3, 4]] * 30), "enumerate").hypothesis_count
        == 1
    )


def test_enumeration_says_that_it_does_not_apply_to_poisson_birth():
    with pytest.raises(st.UnsupportedError, match="does not apply to Poisson"):
        st.solve(case("poisson-2d"), "enumerate")


def test_only_computes_just_those_keys_and_names_an_unknown_one():
    assert st.solve(case("crossing"), only="regions, log_evidence").given() == [
        "log_evidence",
        "regions",
    ]
    with pytest.raises(st.InputError, match="'log_evidnce'; did you mean 'log_evidence'"):
        st.solve(case("crossing"), only="log_evidnce")
