"""A history that only a late scan makes likely is kept, or else its loss is reported."""

import numpy as np
import pytest

import settraj as st
from sampling.estimation.estimates import answers_from
from sampling.estimation.tallies import tally
from sampling.mcmc.lost_histories import found_sets
from sampling.paths.states import StateSampler
from sampling.smc import guided
from tests.support import case, with_model

LATE = case("verdicts/late")


def rare(kind):
    """Stories that the first eight scans make next to impossible, and the last ones prove."""
    near, far = st.Gaussian([0.0], [[1.0]]), st.Gaussian([50.0], [[1.0]])
    scans = [[]] * 8 + [[[0.3]], [[0.31]], [[0.3]], [[0.3]]]
    births = {
        "poisson": st.PoissonBirth([near], [1e-6]),
        "beside another": st.MultiBernoulliBirth([near, far], [1e-6, 0.9]),
        "absence": st.MultiBernoulliBirth([near], [1 - 1e-6]),
    }
    overrides = [st.Override([1], birth=births[kind])]
    if kind == "absence":
        scans = [[]] * 12
        overrides += [
            st.Override(range(1, 12), p_detection=0),
            st.Override([12], p_detection=1 - 1e-9),
        ]
    return with_model(LATE, overrides=overrides).with_scans(scans)


@pytest.mark.parametrize("kind", ["poisson", "beside another", "absence"])
def test_smc_keeps_a_rare_history(kind):
    scenario = rare(kind)
    draws = guided.draw_histories(scenario, 8, 4096, np.random.default_rng(0))
    evidence = np.logaddexp.reduce(draws.log_weight) - np.log(len(draws))
    assert evidence == pytest.approx(st.solve(scenario, only="log_evidence").log_evidence, abs=0.2)


def test_sample_is_right_on_late_and_claims_no_certainty():
    answers = st.sample(LATE).answers
    assert answers.trajectory_cardinality[0] == pytest.approx(0.000245, abs=5e-5)
    assert min(answers.standard_error.trajectory_cardinality) > 0


def test_a_loss_is_reported_and_mcmc_takes_over_from_auto(monkeypatch):
    monkeypatch.setattr(guided, "_diversity", lambda *_: None)
    lost = st.sample(LATE, "smc")
    assert lost.answers.trajectory_cardinality[0] == pytest.approx(1)
    assert lost.answers.standard_error.trajectory_cardinality[0] > 0.5
    assert "lost a likely history" in lost.problems[0]
    found = st.sample(LATE)
    assert (found.sampler, found.problems) == ("mcmc", ()) and "took_over" in found.answers.about
    assert found.answers.trajectory_cardinality[0] < 0.002


@pytest.mark.parametrize("name", ["crossing", "finite-poisson", "poisson-2d", "verdicts/precise"])
def test_the_sets_found_hold_much_of_the_evidence_and_never_more(name):
    scenario = case(name).up_to(2)
    found = found_sets(scenario, np.random.default_rng(0))
    evidence = st.solve(scenario, only="log_evidence").log_evidence
    assert -0.3 < np.logaddexp.reduce(found.log_weight) - evidence < 1e-6


def test_paths_keep_their_digits_when_a_vague_prior_meets_a_precise_sensor():
    scenario, rng = case("verdicts/precise"), np.random.default_rng(0)
    one = st.MultiBernoulliBirth(scenario.model.birth.components, [1.0])
    overrides = [st.Override([2, 3, 4], birth=st.MultiBernoulliBirth([], []))]
    scenario = with_model(scenario, birth=one, overrides=overrides, p_detection=1, p_survival=1)
    draws = StateSampler(scenario).fill(guided.draw_histories(scenario, 8, 4096, rng), rng)
    weight = np.exp(draws.log_weight - draws.log_weight.max())
    found = answers_from(scenario, tally(scenario, draws, weight, 8)).labels[0].cov[2]
    exact = st.solve(scenario, only="labels").labels[0].cov[2]
    assert np.diag(exact).max() < 1e-10
    assert np.diag(found) == pytest.approx(np.diag(exact), rel=0.1, abs=0)
