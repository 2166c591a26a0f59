import warnings
from functools import cache

import pytest

import settraj as st
from settraj.base import compiled
from tests.support import ENUMERATED, case, expected, possible_scenarios, with_model

CONVERGING = [*ENUMERATED, "poisson-2d", "finite-poisson"]
pytestmark = pytest.mark.xdist_group("samplers")


@cache
def sampled(name, sampler):
    return st.sample(case(name), sampler)


@pytest.mark.parametrize("sampler", ["smc", "mcmc"])
@pytest.mark.parametrize("name", CONVERGING)
def test_it_converges_to_the_stored_answers(sampler, name):
    estimate = sampled(name, sampler)
    assert not estimate.problems and estimate.largest_error() <= 0.005
    report = st.compare(
        expected(name), estimate.answers.only(expected(name).given()), runs=2 * len(CONVERGING)
    )
    assert all(check.verdict != "fail" for check in report.checks), report.notes
    assert ("log_evidence" in estimate.answers.given()) == (sampler == "smc")


@pytest.mark.parametrize("sampler", ["smc", "mcmc"])
@pytest.mark.parametrize("name", ["singular-noise", "three-components"])
def test_every_sampled_key_agrees_on_our_own_cases(sampler, name):
    scenario = st.bundled_scenario(name)
    answers = st.sample(scenario, sampler).answers
    assert set(st.solve(scenario).given()) - set(answers.given()) <= {
        "hypothesis_count",
        "top_weights",
        "filtered",
        "log_evidence",
    }
    assert st.check(scenario, answers).verdict == "pass"


@pytest.mark.parametrize("birth", [None, "poisson"])
def test_smc_agrees_with_the_exact_engines_on_random_models(birth):
    report = st.verify(possible_scenarios(range(100, 105), birth=birth), "smc")
    assert report.verdict == "pass", report.notes


def test_mcmc_joins_sets_that_no_single_move_joins():
    scenario = case("crossing").up_to(1)
    pairs = st.MBM01Birth(scenario.model.birth.components, {(): 0.7, (1, 2): 0.3})
    assert st.verify(with_model(scenario, birth=pairs, p_detection=1), "mcmc").verdict == "pass"


@pytest.mark.parametrize("name", ["finite-state-dependent", "finite-poisson", "empty-scans"])
def test_importance_sampling_agrees_where_the_likelihood_is_wide(name):
    assert st.check(case(name), sampled(name, "importance").answers).verdict == "pass"


@pytest.mark.parametrize("name", ["paper-1d-model", "certain-detection-no-clutter"])
def test_importance_sampling_notices_its_collapse(name):
    assert "collapsed" in sampled(name, "importance").problems[0]


@pytest.mark.parametrize("sampler", ["smc", "mcmc"])
def test_a_seed_fixes_the_result_on_any_number_of_cores(sampler, monkeypatch):
    scenario = case("crossing").up_to(1)
    first, other = (st.sample(scenario, sampler, seed).answers for seed in (1, 2))
    monkeypatch.setattr(compiled, "cores", lambda: 1)
    assert st.sample(scenario, sampler, 1).answers == first
    assert first.trajectory_cardinality != other.trajectory_cardinality


@pytest.mark.parametrize("sampler", ["importance", "smc", "mcmc"])
def test_draws_are_real_sets_and_convert_to_arviz(sampler):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import arviz
    scenario = case("finite-state-dependent")
    estimate = sampled("finite-state-dependent", sampler)
    assert float(arviz.rhat(estimate.to_arviz())["trajectories"]) < 1.05
    report = st.check(scenario, estimate.draws())
    assert len(report.checks) > 10 and report.verdict != "fail"


@pytest.mark.parametrize("sampler", ["importance", "smc", "mcmc"])
def test_impossible_measurements_name_their_step(sampler):
    scenario = case("certain-detection-no-clutter").with_scans([[[0]], [[0], [1], [2], [3]]])
    with pytest.raises(st.ImpossibleMeasurementsError, match="step 2 "):
        st.sample(scenario, sampler)
