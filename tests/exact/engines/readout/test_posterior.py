import itertools
import math

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import settraj as st
from tests import brute_force
from tests.support import assert_same_answers, case, expected, with_model


def test_hypotheses_come_by_weight_with_their_joint_densities():
    scenario = case("crossing")
    best = st.exact_posterior(scenario, "enumerate").hypotheses(10)
    assert [h.weight for h in best] == pytest.approx(expected("crossing").top_weights, abs=1e-12)
    for track in best[0].trajectories:
        _, mean, cov = brute_force.track_density(
            scenario, track.start, track.component, track.associations
        )
        np.testing.assert_allclose(track.mean, mean, atol=1e-12)
        np.testing.assert_allclose(track.cov, cov, atol=1e-12)


def test_identical_components_tie_and_merge():
    posterior = st.exact_posterior(case("paper-1d-model").up_to(2), "enumerate")
    labelled, merged = posterior.hypotheses(None), posterior.hypotheses(None, merged=True)
    gathered = {}
    for hypothesis in labelled:
        key = tuple(sorted((t.start, t.associations) for t in hypothesis.trajectories))
        gathered[key] = gathered.get(key, 0) + hypothesis.weight
    assert [h.weight for h in merged] == pytest.approx(sorted(gathered.values(), reverse=True))
    assert sum(h.multiplicity for h in merged) == len(labelled) > len(merged)


def test_identical_measurements_merge():
    posterior = st.exact_posterior(case("finite-state-dependent").with_scans([[2, 2]]), "enumerate")
    assert (len(posterior.hypotheses(None)), len(posterior.hypotheses(None, merged=True))) == (
        14,
        9,
    )


def test_the_recursion_can_be_stepped_by_hand_and_keeps_its_order():
    scenario = case("time-varying")
    posterior = st.initial(scenario.model)
    for scan in scenario.scans:
        posterior = st.update(st.predict(posterior), scan)
    assert posterior.log_evidence == pytest.approx(expected("time-varying").log_evidence, abs=1e-9)
    with pytest.raises(st.InputError, match="predict first"):
        st.update(posterior, [])
    with pytest.raises(st.InputError, match="needs its update"):
        st.predict(st.predict(st.initial(scenario.model)))


def test_joint_events_equal_set_integrals():
    scenario = case("finite-state-dependent").up_to(2)
    posterior, general = st.exact_posterior(scenario, "enumerate"), st.general_posterior(scenario)
    regions = [
        st.Region("a", [st.Visit(1, states=[1, 2])]),
        st.Region("b", [st.Visit(1, states=[2, 3]), st.Visit(2)]),
        st.Region("c", [st.Visit(2, states=[2])]),
    ]

    def counts(members):
        cell = np.zeros((5, 5, 5))
        cell[tuple(sum(map(region.contains, members)) for region in regions)] = 1
        return cell

    def matched(members):
        orders = itertools.permutations(members) if len(members) == 3 else ()
        return any(all(map(st.Region.contains, regions, order)) for order in orders)

    np.testing.assert_allclose(
        posterior.joint_region_cardinality(regions), general.integral(counts), atol=1e-13
    )
    assert posterior.probability_of_one_in_each(regions) == pytest.approx(general.integral(matched))


def test_the_general_recursion_gives_the_standard_answers():
    scenario = case("finite-state-dependent")
    one = st.MultiBernoulliBirth(scenario.model.birth.components[:1], [0.3])
    scenario = with_model(scenario, overrides=[st.Override([2, 3], birth=one)])
    assert_same_answers(
        st.solve(scenario), st.general_posterior(scenario).answers(scenario.queries)
    )


def test_the_transition_density_integrates_to_one():
    density = st.general_posterior(case("finite-state-dependent").up_to(1))
    before = [st.Trajectory(1, [2]), st.Trajectory(1, [2])]
    total = sum(
        density.transition_density(after, before)
        * len(set(itertools.permutations(after)))
        / math.factorial(len(after))
        for after, _ in density.predict().items()
    )
    assert total == pytest.approx(1)


@pytest.mark.parametrize(
    ("name", "method"),
    [
        ("crossing", "enumerate"),
        ("crossing", "sum-product"),
        ("finite-state-dependent", "enumerate"),
        ("finite-poisson", "sum-product"),
        ("poisson-2d", "sum-product"),
    ],
)
def test_exact_draws_give_the_stored_answers(name, method):
    draws = st.exact_posterior(case(name), method).draw(24_000, seed=3)
    report = st.check(case(name), draws)
    assert report.verdict == "pass", report.notes
    assert {"regions", "same_target_probability", "labels"} <= {
        check.name for check in report.checks
    }


def test_a_singular_path_has_no_density_but_has_draws_and_marginals():
    scenario = with_model(case("crossing").up_to(2), Q=np.zeros((2, 2)))
    posterior = st.exact_posterior(scenario, "enumerate")
    path = next(t for members in posterior.draw(20) for t in members if len(t) == 2)
    np.testing.assert_allclose(path.states[1], scenario.model.F @ path.states[0])
    assert np.isfinite(posterior.target_log_density(2, [path.states[1]]))
    with pytest.raises(st.UnsupportedError, match="singular"):
        posterior.log_density([path])


def test_a_region_of_many_visits_is_an_orthant_of_a_random_walk():
    """Sparre Andersen: a symmetric walk stays positive for n steps with chance C(2n, n) / 4^n."""
    known = st.Override([1], birth=st.MultiBernoulliBirth([st.Gaussian([0], [[1]])], [1]))
    model = st.LinearGaussianModel([[1]], [[1]], [[1]], [[1]], 1, 0, overrides=[known])
    queries = [st.Region(str(n), [st.Visit(k + 1, [0]) for k in range(n)]) for n in range(1, 13)]
    answers = st.solve(st.Scenario("walk", model, [[]] * 12, queries))
    for n in range(1, 13):
        error = answers.quadrature_error[str(n)]
        assert error <= (0 if n <= 2 else 1e-9 if n <= 6 else 1e-4)
        assert answers.regions[str(n)].probability == pytest.approx(
            stats.binom.pmf(n, 2 * n, 0.5), abs=error + 1e-13
        )


def test_the_hypothesis_tree_is_a_tree_and_exports(tmp_path):
    tree = st.hypothesis_tree(case("certain-detection-no-clutter"))
    nx.write_graphml(tree, tmp_path / "tree.graphml")
    loaded = nx.read_graphml(tmp_path / "tree.graphml")
    leaves = sorted(
        (keys["weight"] for node, keys in loaded.nodes(data=True) if not loaded.out_degree(node)),
        reverse=True,
    )
    assert nx.is_arborescence(loaded) and len(leaves) == 576
    assert leaves[:10] == pytest.approx(expected("certain-detection-no-clutter").top_weights)
