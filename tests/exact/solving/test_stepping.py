"""A filter's density as a record: stepped by hand, drawn from and plotted."""

import numpy as np
import pytest

import settraj as st
from tests.support import case, with_model

POISSON = case("poisson-2d")
DRAWS = 3000


def last(scenario, *name, **options):
    return list(st.filter_states(scenario, *name, **options))[-1]


def assert_frequencies(counts, pmf):
    seen = np.bincount(counts, minlength=len(pmf)) / len(counts)
    assert seen == pytest.approx(pmf, abs=4.5 * 0.5 / len(counts) ** 0.5)


def test_stepping_by_hand_gives_the_exact_engines_answers_and_changes_no_earlier_state():
    states = [st.FilterState(POISSON.model)]
    for scan, exact in zip(POISSON.scans, st.solve(POISSON, only="filtered").filtered, strict=True):
        predicted = states[-1].predict()
        predicted.update([])
        states.append(predicted.update(scan.tolist()))
        assert states[-1].log_evidence == pytest.approx(exact.log_evidence)
        assert states[-1].clutter_probability == pytest.approx(exact.clutter_probability)
        assert states[-1].target_cardinality()[:5] == pytest.approx(exact.target_cardinality[:5])
    assert states[0].target_cardinality().tolist() == [1]


def test_two_predictions_are_a_step_at_which_nothing_could_be_detected():
    blind = with_model(POISSON, p_detection=0.0).with_scans([[], []])
    twice = st.FilterState(POISSON.model, "cphd", trajectories="alive").predict().predict()
    wanted = st.solve(blind, only="target_cardinality").target_cardinality[-1]
    assert twice.target_cardinality()[:6] == pytest.approx(wanted[:6])


def test_misuse_is_one_clear_error():
    state = st.FilterState(POISSON.model, "pmb")
    for wrong in (state, state.predict().update([])):
        with pytest.raises(st.InputError, match="call predict"):
            wrong.update([])
    with pytest.raises(st.InputError, match="scan"):
        state.predict().update([[1, 2, 3]])
    with pytest.raises(st.UnsupportedError, match="draw_targets"):
        state.draw(1)
    with pytest.raises(st.UnsupportedError, match="Poisson birth"):
        st.FilterState(POISSON.model, "lmb").predict()
    for model in (POISSON, case("finite-poisson").model):
        with pytest.raises(st.UnsupportedError, match="holds Gaussians"):
            st.FilterState(model)
    crowd = np.random.default_rng(0).normal(size=(40, 2))
    with pytest.raises(st.LimitError, match="subsets"):
        state.predict().update(crowd).predict().update(crowd)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("bayes", {"trajectories": "all"}),
        ("cphd", {"trajectories": "alive", "window": 1}),
        ("pmb", {"trajectories": "all", "window": 2}),
    ],
)
def test_drawn_trajectories_have_the_counts_that_quadrature_gives(name, options):
    sets = last(POISSON, name, **options).draw(DRAWS, seed=0)
    answers = st.solve(POISSON, filter=name, **options)
    assert_frequencies(list(map(len, sets)), answers.trajectory_cardinality)
    for query in POISSON.queries:
        counts = [sum(map(query.contains, drawn)) for drawn in sets]
        assert_frequencies(counts, answers.region_cardinality[query.name])


@pytest.mark.parametrize("options", [{}, {"trajectories": "all"}])
@pytest.mark.parametrize("name", ["crossing", "singular-noise"])
def test_drawn_targets_have_the_posteriors_count_and_moments(name, options):
    scenario = st.bundled_scenario(name).up_to(2)
    state, exact = last(scenario, **options), st.solve(scenario, only="filtered").filtered[-1]
    sets = state.draw_targets(DRAWS, seed=0)
    assert_frequencies(list(map(len, sets)), state.target_cardinality())
    states, scale = np.vstack(sets), np.sqrt(np.diag(exact.target_cov))
    assert (abs(states.mean(axis=0) - exact.target_mean) <= 0.1 * scale + 1e-9).all()
    assert (abs(np.cov(states.T) - exact.target_cov) <= 0.2 * np.outer(scale, scale) + 1e-9).all()
    assert np.array_equal(states, np.vstack(state.draw_targets(DRAWS, seed=0)))


@pytest.mark.parametrize("options", [{}, {"trajectories": "all"}])
def test_the_plotted_intensity_holds_the_expected_count(options):
    panel = st.plot_density(last(POISSON, "pmb", **options), axes=[3]).axes[0]
    if options:
        mesh = panel.collections[0]
        heights, edges = mesh.get_array()[:, -1], mesh.get_coordinates()[:, 0, 1]
    else:
        heights, edges, _ = panel.patches[0].get_data()
    wanted = st.solve(POISSON, filter="pmb").filtered[-1].target_count
    assert np.sum(heights * np.diff(edges)) == pytest.approx(wanted, rel=0.01)
    empty = st.FilterState(POISSON.model, "pmb", **options)
    assert st.plot_density(empty).axes[0].get_title() == "no targets"
    assert [len(drawn) for drawn in empty.draw_targets(2)] == [0, 0]
