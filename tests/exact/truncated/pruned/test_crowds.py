import dataclasses
import itertools

import numpy as np
import pytest

import settraj as st
from exact.truncated.pruned.density.clusters import Clusters
from exact.truncated.pruned.density.history import AssociationHistory
from exact.truncated.pruned.joint.splitting import split
from exact.truncated.pruned.readout.double_claims import without_double_claims
from exact.truncated.pruned.update import gating
from settraj.base.lists import distinct, sorted_lists
from tests.support import CASES, assert_same_answers, case, expected, with_model


def crowd_model(targets, spread, birth=None, p_detection=0.9, clutter=0.25):
    broad = st.Gaussian([0] * 4, np.diag([spread**2, 4, spread**2, 4]))
    return st.LinearGaussianModel(
        F=np.kron(np.eye(2), [[1, 1], [0, 1]]),
        Q=0.1 * np.kron(np.eye(2), [[1 / 3, 1 / 2], [1 / 2, 1]]),
        H=np.kron(np.eye(2), [1, 0]),
        R=np.eye(2),
        p_survival=0.99,
        p_detection=p_detection,
        clutter=st.UniformClutter(clutter * targets, [-5 * spread] * 2, [5 * spread] * 2),
        birth=st.PoissonBirth([broad], [targets / 100]),
        overrides=[st.Override([1], birth=birth or st.PoissonBirth([broad], [targets]))],
    )


def claims(trajectories):
    return [c for t in trajectories for c in enumerate(t.associations, t.start) if c[1]]


def test_poisson_birth_with_pruning_off_gives_the_exact_answers():
    scenario = case("poisson-2d").up_to(2)
    answers = st.track_answers(scenario, None, np.inf)
    assert_same_answers(answers, st.solve(scenario))
    assert answers.hypothesis_count is None and answers.top_weights is None


def test_draws_under_poisson_birth_include_the_targets_that_were_never_detected():
    posterior = st.track(case("poisson-2d").up_to(2), None, np.inf).posterior()
    counts = np.array([len(draw) for draw in posterior.draw(4000, seed=1)])
    wanted = st.solve(case("poisson-2d").up_to(2)).trajectory_cardinality
    assert abs(counts.mean() - np.arange(len(wanted)) @ wanted) < 4 * counts.std() / 4000**0.5
    with pytest.raises(st.UnsupportedError, match="Poisson"):
        posterior.log_density([])


def test_clusters_that_join_and_split_equal_one_list_under_the_same_gate():
    places = [st.Gaussian([x], [[1.0]]) for x in (-8.0, 0.0, 30.0)]
    model = st.LinearGaussianModel(
        [[1.0]], [[1.0]], [[1.0]], [[0.5]], 0.9, 0.8, st.UniformClutter(1, [-50], [50]),
        overrides=[st.Override([1], birth=st.MultiBernoulliBirth(places, [0.9, 0.6, 0.7]))],
    )  # fmt: skip
    scans = [[[-7], [-1], [30]], [[-4.2], [31]], [[-6], [-2.5], [45]]]
    scenario = st.Scenario("", model, scans)
    assert [step.factors for step in st.track(scenario, None, 12).pruned] == [3, 2, 2]
    one_list = st.track_answers(scenario, None, 12, pruning="paper")
    assert_same_answers(st.track_answers(scenario, None, 12), one_list)


def test_twenty_separate_targets_are_twenty_trajectories():
    found = st.track(case("track/twenty")).estimate()
    assert sorted(t.associations for t in found) == [(j,) * 10 for j in range(1, 21)]
    assert len({t.component for t in found}) == 20


def test_identical_births_do_not_crowd_out_four_targets():
    first = st.track_answers(case("track/four")).clutter_probability[0][0]
    assert first == pytest.approx(0.00577556, abs=1e-5)


@pytest.mark.parametrize(
    ("twins", "existence", "targets", "cap"),
    [(7, 0.5, 4, 300), (5, 0.5, 5, 300), (5, 1.0, 4, 300), (8, 0.5, 4, 3000)],
)
def test_identical_births_give_the_exact_counts_and_clutter(twins, existence, targets, cap):
    birth = st.MultiBernoulliBirth([st.Gaussian([0], [[900]])] * twins, [existence] * twins)
    model = with_model(case("track/four"), overrides=[st.Override([1], birth=birth)]).model
    scan = np.linspace(-35, 35, targets)[:, None]
    scenario = st.Scenario("", model, [scan, scan[1:] + 0.1])
    ours = st.track_answers(scenario, cap)
    exact = st.solve(scenario, only="log_evidence,clutter_probability,target_cardinality")
    assert ours.log_evidence == pytest.approx(exact.log_evidence, abs=2e-4)
    np.testing.assert_allclose(
        np.hstack(ours.clutter_probability), np.hstack(exact.clutter_probability), atol=1e-4
    )
    earlier, last = (
        max(abs(p - q) for p, q in itertools.zip_longest(*step, fillvalue=0))
        for step in zip(ours.target_cardinality, exact.target_cardinality, strict=True)
    )
    # Merging forgets a birth that died unseen, which only the earlier count would show.
    assert last < 1e-4 and earlier < ours.about["pruned"][1]["merged"] + 1e-4


def test_merging_labels_keeps_the_dependence_of_an_mbm01():
    subsets = [((), 0.5), ((1, 2), 0.1), ((2, 3, 4), 0.1), ((1, 2, 3, 4, 5), 0.3)]
    birth = st.MBM01Birth([st.Gaussian([0], [[900]])] * 5, subsets)
    scenario = with_model(case("track/four").up_to(1), birth=birth, overrides=())
    keys = "log_evidence,clutter_probability,target_cardinality"
    ours = st.track_answers(scenario)
    assert ours.about["pruned"][0]["merged"] > 0
    assert_same_answers(ours, st.solve(scenario, only=keys))


def test_nearly_identical_births_give_one_scan_its_exact_probabilities():
    scenario = case("track/four").up_to(1)
    broad = [st.Gaussian([i - 4.0], [[900.0 + 20 * i]]) for i in range(8)]
    birth = st.MultiBernoulliBirth(broad, np.linspace(0.3, 0.7, 8))
    scenario = with_model(scenario, birth=birth, overrides=())
    keys = "log_evidence,clutter_probability"
    assert_same_answers(st.track_answers(scenario), st.solve(scenario, only=keys))


@pytest.mark.parametrize("rule", ["joint", "paper"])
@pytest.mark.parametrize("variance", [1e16, 1e30])
def test_a_diffuse_prior_gives_the_least_squares_line(rule, variance):
    birth = st.MultiBernoulliBirth([st.Gaussian([0, 0], variance * np.eye(2))], [1.0])
    scenario = with_model(case("track/diffuse"), overrides=[st.Override([1], birth=birth)])
    line = np.polyfit(range(5), np.ravel(scenario.scans), 1)
    (found,) = st.track(scenario, pruning=rule).estimate()
    np.testing.assert_allclose(found.states[:, 0], np.polyval(line, range(5)), atol=1e-7)


def test_the_crowd_is_tracked_nearly_as_well_as_with_known_associations():
    found = st.track(case("crowd")).estimate()
    truth = st.read_trajectories(CASES / "crowd.truth.json")
    assert st.trajectory_gospa(truth, found, 5, 2, 5, [1, 3]).total <= 90


@pytest.mark.parametrize("kind", ["dense", "no clutter", "bernoulli", "diffuse"])
def test_other_crowds_are_found_and_no_measurement_is_used_twice(kind):
    broad = st.Gaussian([0] * 4, np.diag([1e10 if kind == "diffuse" else 1e4, 4] * 2))
    births = {
        "bernoulli": st.MultiBernoulliBirth([broad] * 200, [0.5] * 200),
        "diffuse": st.PoissonBirth([broad], [100]),
    }
    spread, clutter = 40 if kind == "dense" else 100, 0.25 * (kind != "no clutter")
    run = st.simulate(crowd_model(100, spread, clutter=clutter), 10, seed=2)
    model = crowd_model(100, spread, births.get(kind), clutter=clutter)
    model = dataclasses.replace(model, birth=st.PoissonBirth([broad], [1]))
    found = st.track(run.scenario.replace(model=model)).estimate()
    error, states = st.gospa(run.truth, found, 5, 1, [1, 3]), sum(map(len, run.truth))
    assert (error.missed + error.false) / 2.5 < 0.08 * states
    assert len(claims(found)) == len(set(claims(found)))


def test_the_tracks_depend_on_neither_origin_nor_units_nor_the_index(monkeypatch):
    scenario = st.simulate(crowd_model(40, 50), 8, seed=3).scenario
    wanted, model = st.track(scenario), scenario.model
    scale, shift = np.array([1e-4, 1e3]), np.array([5.0, -7e9])
    to, at = np.diag(scale.repeat(2)), np.kron(shift, [1, 0])

    def moved(birth):
        components = [st.Gaussian(to @ c.mean + at, to @ c.cov @ to) for c in birth.components]
        return st.PoissonBirth(components, birth.rates)

    box = model.clutter
    other = dataclasses.replace(
        model,
        Q=to @ model.Q @ to,
        R=np.diag(scale**2),
        clutter=st.UniformClutter(box.rate, box.low * scale + shift, box.high * scale + shift),
        birth=moved(model.birth),
        overrides=[st.Override([1], birth=moved(model.at(1).birth))],
    )
    monkeypatch.setattr(gating, "FEW_PAIRS", 0)
    found = st.track(st.Scenario("", other, [scan * scale + shift for scan in scenario.scans]))
    assert claims(found.estimate()) == claims(wanted.estimate())
    units = sum(map(len, scenario.scans)) * np.log(scale).sum()
    assert found.log_evidence + units == pytest.approx(wanted.log_evidence, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "cap"),
    [
        *itertools.product(["paper-1d-model", "time-varying"], [2, 10, 300]),
        *itertools.product(["poisson-2d"], [2, 10, 30]),
    ],
)
def test_the_reported_loss_covers_the_error_in_a_probability(name, cap):
    answers = st.track_answers(case(name).replace(queries=()), cap, np.inf)
    pairs = zip(answers.clutter_probability, expected(name).clutter_probability, strict=True)
    error = max(np.abs(np.subtract(*pair)).max(initial=0) for pair in pairs)
    assert 1e-5 < error <= sum(step["at_most"] for step in answers.about["pruned"])


def test_a_poisson_case_that_fits_the_cap_is_exact_and_reports_no_loss():
    answers = st.track_answers(case("poisson-2d").replace(queries=()), 300, np.inf)
    wanted = expected("poisson-2d").clutter_probability
    np.testing.assert_allclose(
        np.hstack(answers.clutter_probability), np.hstack(wanted), atol=1e-12
    )
    assert sum(step["at_most"] for step in answers.about["pruned"]) == 0


def test_the_heaviest_products_equal_a_sort_of_all_of_them():
    rng = np.random.default_rng(0)
    for sizes in rng.integers(1, 6, (30, 4)):
        lists = [np.sort(rng.normal(size=size))[::-1] for size in sizes]
        first = np.append(0, sizes.cumsum())
        clusters = Clusters(np.arange(first[-1])[:, None], np.concatenate(lists), first)
        joined = clusters.joined(np.zeros(4, np.int64), 20)
        wanted = sorted(map(sum, itertools.product(*lists)), reverse=True)[:20]
        np.testing.assert_allclose(joined.log_weight, wanted)
        np.testing.assert_allclose(clusters.log_weight[joined.members].sum(axis=1), wanted)
        np.testing.assert_allclose(
            clusters.log_weight[clusters.product(2).members].sum(1), wanted[:2]
        )


def test_a_product_is_split_into_its_marginals():
    members = np.array([[0, 2], [1, 2], [0, -1], [1, -1]])
    whole = Clusters(members, np.log([0.48, 0.32, 0.12, 0.08]), np.array([0, 4]))
    parts, moved = split(whole, np.array([7, 8, 9]), 0.01, 300)
    assert parts.members.tolist() == [[0], [1], [2], [-1]] and moved < 1e-15
    np.testing.assert_allclose(parts.weights, [0.6, 0.4, 0.8, 0.2])


def test_the_compiled_sort_and_hash_table_equal_numpys():
    rng = np.random.default_rng(0)
    for size in (0, 1, 50, 3000):
        lists, values = rng.integers(5, size=size), rng.integers(-40, 40, size)
        assert np.array_equal(sorted_lists(lists, values * 1.0, 5)[0], np.lexsort((values, lists)))
        firsts, number = distinct(lists, values)
        _, wanted, inverse = np.unique(100 * lists + values, True, True)
        assert np.array_equal(firsts[number], wanted[inverse])


def test_a_measurement_that_two_trajectories_claim_goes_to_the_longer():
    histories = [
        AssociationHistory(2, 1, (1, 2, 2)),
        AssociationHistory(1, 1, (1, 1, 1, 1)),
        AssociationHistory(4, 1, (1,)),
    ]
    kept = without_double_claims(histories, crowd_model(1, 1))
    assert kept == [histories[1], AssociationHistory(3, 1, (2, 2))]
