import math

import numpy as np
import pytest

import settraj as st
from tests.support import case, expected

SCENARIO = case("empty-scans")


def filtered(*keys):
    return [
        {key: step[key] for key in keys} for step in expected("empty-scans").to_dict()["filtered"]
    ]


def verdict(document, **options):
    return st.check(SCENARIO, document, **options).verdict


def test_any_subset_of_keys_passes_with_or_without_trailing_zeros():
    steps = filtered("target_cardinality")
    steps[0]["target_cardinality"] += [0, 0]
    assert verdict({"filtered": steps}) == verdict(expected("empty-scans")) == "pass"


def test_the_earliest_difference_comes_first():
    document = expected("empty-scans").to_dict()
    document["trajectory_cardinality"][0] += 0.5
    document["filtered"][2]["log_evidence"] += 1
    document["filtered"][1]["target_state_sum"][1] += 1e-4
    first = st.check(SCENARIO, document).checks[0]
    assert (first.verdict, first.step, first.quantity) == (
        "fail",
        2,
        "filtered, step 2, target_state_sum, axis 2",
    )
    with pytest.raises(
        AssertionError,
        match=r"fail.*\n  filtered, step 2, target_state_sum, axis 2: the tracker has",
    ):
        st.assert_correct(SCENARIO, document)


def test_the_tolerance_on_a_logarithm_is_absolute_and_a_loose_one_allows_no_pass():
    value = expected("empty-scans").log_evidence
    assert [verdict({"log_evidence": value + e}) for e in (9e-7, 2e-6)] == ["pass", "fail"]
    loosened = st.check(SCENARIO, {"log_evidence": value + 0.04}, 0.05)
    assert loosened.verdict == "pass" and "tolerance loosened to 0.05" in loosened.summary()
    assert verdict({"log_evidence": value}, tolerance=0.051) == "inconclusive"
    assert verdict({"log_evidence": value + 1}, tolerance=0.99) == "fail"


@pytest.mark.parametrize(
    "document",
    [
        {"log_evidence": math.nan},
        {"log_evidence": None},
        {"log_evidence": math.inf},
        {"trajectory_cardinality": []},
        {"filtered": filtered("log_evidence")[:2]},
        {"filtered": [*filtered("log_evidence"), {"log_evidence": 0}]},
        {"filtered": [*filtered("log_evidence")[:2], {}]},
        {"filtered": []},
        {"target_state_sum": [row[:1] for row in expected("empty-scans").target_state_sum]},
        {"clutter_probability": [[], [], []]},
        {"regions": {"nowhere": {"probability": 0}}},
        {"labels": []},
        {"labels": [{"birth_step": 7, "component": 1}]},
        {"log_evidence": 0, "standard_error": {"log_evidence": math.inf}},
        {"log_evidence": 0, "standard_error": {"log_evidence": -20}},
    ],
    ids=lambda document: str(document)[:40],
)
def test_nan_a_missing_step_or_a_wrong_shape_fails(document):
    assert verdict(document) == "fail"


@pytest.mark.parametrize(
    "document",
    [{}, {"filtered": [{}] * 3}, {"regions": {}}, {"about": {"a": 1}}, {"target_intensity": [1]}],
)
def test_comparing_nothing_is_inconclusive(document):
    assert verdict(document) == "inconclusive"


def test_a_key_that_cannot_be_judged_does_not_pass_in_silence():
    document = {"log_evidence": expected("poisson-2d").log_evidence, "top_weights": [1.0]}
    assert st.check(case("poisson-2d"), document).verdict == "inconclusive"


def test_an_unknown_key_is_named():
    with pytest.raises(st.InputError, match=r"filtered\[1\]\.cardinality: unknown key"):
        verdict({"filtered": [{"cardinality": [1]}]})


def test_a_stochastic_tracker_is_judged_by_its_errors():
    exact, rng = np.array(expected("empty-scans").trajectory_cardinality), np.random.default_rng(0)

    def sampled(draws, bias=0.0):
        share = rng.multinomial(draws, exact) / draws + bias * np.array([0, 1, -1, 0, 0, 0, 0])
        errors = np.sqrt(share * (1 - share) / draws)
        return {
            "trajectory_cardinality": share,
            "standard_error": {"trajectory_cardinality": errors},
        }

    reference = expected("empty-scans")
    assert {
        st.compare(reference, st.answers_from_dict(sampled(20_000)), runs=200).verdict
        for _ in range(200)
    } == {"pass"}
    assert (verdict(sampled(20_000, 0.03)), verdict(sampled(50))) == ("fail", "inconclusive")


def test_weighted_hypotheses_give_the_answers_that_they_determine():
    scenario = case("crossing").up_to(2)
    hypotheses = [
        {
            "weight": 7 * h.weight,
            "trajectories": [
                {"start": t.start, "states": t.mean, "associations": t.associations}
                for t in h.trajectories
            ],
        }
        for h in st.exact_posterior(scenario, "enumerate").hypotheses(None)
    ]
    report = st.check(scenario, {"hypotheses": hypotheses})
    names = {check.name for check in report.checks}
    assert (
        report.verdict == "pass"
        and {"target_state_sum", "clutter_probability"} <= names
        and "regions" not in names
    )
    assert st.check(scenario, {"hypotheses": hypotheses[:100]}).verdict == "fail"
    heavy = [h for h in hypotheses if h["weight"] / 7 > 1e-6]
    assert st.check(scenario, {"hypotheses": heavy}).verdict == "fail"
    assert st.check(scenario, {"hypotheses": heavy}, 0.01).verdict == "pass"
    twice = {"weight": 1, "trajectories": hypotheses[0]["trajectories"][:1] * 2}
    with pytest.raises(st.InputError, match="taken twice"):
        st.check(scenario, {"hypotheses": [twice]})


def test_draws_from_the_wrong_posterior_fail():
    assert (
        verdict(st.exact_posterior(SCENARIO.with_scans([*SCENARIO.scans[:2], [[3.0]]])).draw(5000))
        == "fail"
    )
