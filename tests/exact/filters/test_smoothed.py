"""A trajectory filter's smoothed answers, against the exact engines and against closed forms."""

import numpy as np
import pytest
from scipy.stats import poisson

import settraj as st
from tests.support import assert_same_answers, case


def assert_is_the_posterior(scenario):
    ours = st.solve(scenario, trajectories="all")
    keys = set(ours.given()) - {"filtered"}
    assert len(keys) == 13
    exact = st.solve(scenario, only=keys)
    error = sum(ours.quadrature_error.values()) + sum(exact.quadrature_error.values())
    assert_same_answers(ours.only(keys), exact, 1e-9 + error, skip=("quadrature_error",))


@pytest.mark.parametrize("name", ["poisson-2d", "multi-bernoulli-2d", "crossing"])
def test_bayes_on_all_trajectories_is_the_posterior(name):
    assert_is_the_posterior(case(name).up_to(3))


def test_alive_trajectories_are_those_of_all_that_reach_the_last_step():
    scenario = case("poisson-2d")
    last = st.Visit(scenario.steps)
    reaching = [st.Region(query.name, [*query.visits, last]) for query in scenario.queries]
    alive, exact = (
        st.solve(scenario, trajectories="alive"),
        st.solve(scenario.replace(queries=reaching)),
    )
    assert reaching and alive.target_cardinality is alive.death_cardinality is None
    lifespans = np.array(exact.lifespan_count)
    lifespans[:, :-1] = 0
    wanted = st.Answers(
        lifespan_count=lifespans.tolist(),
        trajectory_cardinality=exact.target_cardinality[-1],
        regions=exact.regions,
        region_cardinality=exact.region_cardinality,
    )
    assert_same_answers(alive.only(wanted.given()), wanted, 1e-7, skip=("quadrature_error",))


@pytest.mark.parametrize(("window", "both"), [(None, 3 / 8), (3, 3 / 8), (2, 1 / 4), (1, 1 / 4)])
def test_states_outside_the_window_are_independent(window, both):
    """An unseen random walk, whose first two states have a correlation of 1 / √2."""
    birth = st.PoissonBirth([st.Gaussian([0], [[1]])], [2])
    model = st.LinearGaussianModel(
        [[1]], [[1]], [[1]], [[1]], 1, 0, None, overrides=[st.Override([1], birth=birth)]
    )
    region = st.Region("above", [st.Visit(1, [0]), st.Visit(2, [0])])
    scenario = st.Scenario("", model, [[]] * 3, [region])
    answers = st.solve(scenario, filter="phd", trajectories="all", window=window)
    assert answers.regions["above"].expected_count == pytest.approx(2 * both)
    assert answers.region_cardinality["above"][:5] == pytest.approx(poisson.pmf(range(5), 2 * both))


def test_only_gives_the_keys_that_were_asked_for_and_refuses_those_that_are_not_defined():
    scenario, options = case("poisson-2d"), {"filter": "pmb", "trajectories": "alive"}
    assert st.solve(scenario, only="regions", **options).given() == ["regions"]
    with pytest.raises(st.UnsupportedError, match=r"alive.*lifespan_count"):
        st.solve(scenario, only="death_cardinality", **options)
    with pytest.raises(st.UnsupportedError, match="pmb-lbp"):
        st.solve(scenario, only="log_evidence", filter="pmb-lbp", trajectories="all")
