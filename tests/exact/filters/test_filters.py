"""Each filter against stored textbook answers, the Bayes filter, and a slow projection."""

import contextlib
from dataclasses import replace

import numpy as np
import pytest

import settraj as st
from exact.filters.catalogue import FILTERS, refusal
from exact.witnesses.targets.bernoulli import Bernoulli
from exact.witnesses.targets.mixture import TargetDensity
from exact.witnesses.targets.single import GaussianTarget
from settraj.model import normal
from tests.support import CASES, assert_same_answers, case, with_model
from validation.scenarios.random_scenarios import random_scenario
from validation.theory.projections import textbook

STORED = sorted((CASES / "filters").glob("*.answers.json"))


def solve_filter(scenario, name):
    return st.solve(scenario, filter=name)


def line(scans, birth, p_survival=1.0, p_detection=0.9, rate=1.0, at=0.0, once=True):
    """Targets on a line, with clutter within 50 of `at`. With `once`, births are at step 1 only."""
    clutter = st.UniformClutter(rate, [at - 50], [at + 50])
    births = {"overrides": [st.Override([1], birth=birth)]} if once else {"birth": birth}
    model = st.LinearGaussianModel(
        [[1]], [[0.5]], [[1]], [[1]], p_survival, p_detection, clutter, **births
    )
    return st.Scenario("line", model, [[[at + z] for z in scan] for scan in scans])


def bernoullis(means, existence=1.0):
    return st.MultiBernoulliBirth(
        [st.Gaussian([x], [[2]]) for x in means], [existence] * len(means)
    )


def without(answers, *keys):
    return st.Answers(filtered=[step.replace(**dict.fromkeys(keys)) for step in answers.filtered])


def assert_is_bayes(scenario, name, *dropped):
    """Equal to the exact posterior, or impossible at the same step."""
    try:
        exact = st.solve(scenario, only="filtered")
    except st.ImpossibleMeasurementsError as error:
        with pytest.raises(st.ImpossibleMeasurementsError, match=f"step {error.step}"):
            solve_filter(scenario, name)
        return
    dropped += ("first_detection_probability",) + ("labels",) * (not FILTERS[name].has_labels)
    dropped += ("log_evidence",) * FILTERS[name].loopy
    assert_same_answers(solve_filter(scenario, name), without(exact, *dropped))


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.name)
def test_the_stored_answers_of_textbook_filters(path):
    scenario, name, *_ = path.name.split(".")
    answers = solve_filter(case(scenario), name)
    assert_same_answers(answers, st.read_answers(path))
    assert answers.given() == ["filtered"] and answers.about == {"filter": name}


@pytest.mark.parametrize(
    ("name", "birth", "dropped"),
    [
        ("phd", "poisson", ["target_cardinality"]),
        ("cphd", "poisson", []),
        ("pmb", "poisson", []),
        ("pmb-gaussian-lbp", "poisson", []),
        ("lmb", "multi_bernoulli", ["target_cardinality"]),
        ("lmb-gaussian", "multi_bernoulli", ["target_cardinality"]),
    ],
)
def test_the_first_projection_keeps_what_it_should_of_the_posterior(name, birth, dropped):
    for seed in range(25):
        assert_is_bayes(random_scenario(seed, False, birth, steps=1), name, *dropped)


def test_pmbm_with_no_poisson_part_merges_nothing():
    for seed in range(40):
        assert_is_bayes(random_scenario(seed, False, "multi_bernoulli"), "pmbm-gaussian")


@pytest.mark.parametrize("name", ["lmb", "lmb-lbp", "pmb", "pmb-lbp", "cphd"])
@pytest.mark.parametrize("scans", [[[0, 1], [], [2, 60], [61]], [[1], [1e5], [1e5, 3]], [[70, 80]]])
@pytest.mark.parametrize("chances", [(0.8, 0.7), (1, 1), (1, 0.5), (0.5, 1), (0, 0.5), (0.5, 0)])
def test_with_one_target_at_most_nothing_is_lost(name, scans, chances):
    assert_is_bayes(line(scans, bernoullis([0], 0.6), *chances), name)


def slowly(scenario, name):
    """The filter on sets of targets, with each projection made on its list of hypotheses."""

    def merged(member):
        weights = np.exp([w for w, _ in member.terms]) / member.existence
        mean = weights @ [t.mean for _, t in member.terms]
        squares = [t.cov + np.outer(t.mean - mean, t.mean - mean) for _, t in member.terms]
        root = normal.square_root(np.tensordot(weights, squares, 1))
        return Bernoulli(
            member.log_absent, ((np.log(member.existence), GaussianTarget(mean, root)),)
        )

    def marginal(hypotheses, track):
        absent = np.logaddexp.reduce([w + members[track].log_absent for w, members in hypotheses])
        terms = [(w + v, t) for w, members in hypotheses for v, t in members[track].terms]
        return Bernoulli(absent, tuple(terms))

    density = TargetDensity(scenario.model)
    for scan in scenario.scans:
        density = density.predict().update(scan)
        hypotheses = density.hypotheses
        if name == "lmb-gaussian":
            hypotheses = [(0.0, [marginal(hypotheses, i) for i in range(len(hypotheses[0][1]))])]
        hypotheses = [
            (w, tuple(merged(m) for m in members if m.terms)) for w, members in hypotheses
        ]
        density = replace(density, hypotheses=tuple(hypotheses))
        yield density.summary()


@pytest.mark.parametrize(
    ("name", "birth"), [("lmb-gaussian", "multi_bernoulli"), ("pmbm-gaussian", "poisson")]
)
def test_merging_filters_equal_a_projection_of_listed_hypotheses(name, birth):
    compared = 0
    for seed in range(25):
        scenario = random_scenario(seed, False, birth, steps=3)
        with contextlib.suppress(st.ImpossibleMeasurementsError):
            wanted = st.Answers(filtered=list(slowly(scenario, name)))
            compared += 1
            assert_same_answers(solve_filter(scenario, name), wanted)
    assert compared > 15


def test_an_mbm01_birth_is_projected_onto_independent_labels_before_the_update():
    parts = bernoullis([0, 3]).components
    either = st.MBM01Birth(parts, {(1,): 0.3, (2,): 0.5, (1, 2): 0.2})
    apart = st.MultiBernoulliBirth(parts, [0.5, 0.7])
    ours, theirs = (solve_filter(line([[1, 2], [2]], b), "lmb") for b in (either, apart))
    assert_same_answers(ours, theirs)


@pytest.mark.parametrize("name", FILTERS)
def test_a_far_origin_moves_only_the_mean(name):
    def at(origin):
        birth = bernoullis([origin, origin + 2])
        return solve_filter(line([[0.5, 1], [], [2, 1, -1]], birth, at=origin), name).filtered

    for near, far in zip(at(0), at(2.0**23), strict=True):
        assert far.target_mean[0] - 2**23 == pytest.approx(near.target_mean[0], abs=1e-8)
        assert far.target_cov[0] == pytest.approx(near.target_cov[0], rel=1e-8)
        assert far.clutter_probability == pytest.approx(near.clutter_probability, abs=1e-8)


@pytest.mark.parametrize("name", sorted(set(FILTERS) - {"phd"}))
def test_twins_share_a_measurement_a_billion_deviations_away(name):
    (step,) = solve_filter(line([[1e9]], bernoullis([0, 0])), name).filtered
    assert step.target_count == pytest.approx(2, abs=1e-12) and step.clutter_probability == (0,)
    assert step.target_mean[0] == pytest.approx(1e9 / 3, rel=1e-12)
    with pytest.raises(st.ImpossibleMeasurementsError, match="step 2"):
        solve_filter(line([[], [60, 70, 80]], bernoullis([0, 0])), name)


def test_a_cphd_count_is_never_cut_off():
    """Only targets explain 150 measurements outside the box, though 0.1 were expected."""
    birth = st.PoissonBirth([st.Gaussian([60], [[2]])], [0.1])
    steps = solve_filter(line([np.linspace(55, 65, 150), []], birth), "cphd").filtered
    assert steps[0].target_cardinality[150] == pytest.approx(np.exp(-0.01))
    assert steps[1].target_count == pytest.approx(150.001, abs=1e-9)


@pytest.mark.parametrize("name", ["phd", "cphd"])
def test_a_scan_of_120_measurements_equals_the_textbook(name):
    birth = st.PoissonBirth([st.Gaussian([0], [[9]])], [2])
    scenario = line([[1], np.linspace(-45, 45, 120)], birth, rate=100.0)
    ours, theirs = solve_filter(scenario, name).filtered[-1], list(textbook(scenario, name))[-1]
    assert ours.target_count == pytest.approx(theirs["target_count"], rel=1e-9)
    assert ours.clutter_probability == pytest.approx(theirs["clutter_probability"], abs=1e-9)


@pytest.mark.parametrize("sizes", [(120, 2), (2, 120)])
def test_many_tracks_or_many_measurements_by_subsets_equal_listed_hypotheses(sizes):
    means, scan = (np.linspace(-9, 9, size) for size in sizes)
    scenario = line([scan], bernoullis(means, 0.4))
    listed = without(solve_filter(scenario, "pmbm-gaussian"), "target_cardinality")
    assert_same_answers(solve_filter(scenario, "lmb"), listed)


@pytest.mark.parametrize(
    ("name", "scenario", "words"),
    [
        ("phd", case("finite-poisson"), "only linear-Gaussian"),
        ("lmb-lbp", case("poisson-2d"), "step 1 has Poisson birth"),
        ("pmb", case("paper-1d-model"), "step 1 has mbm01"),
        ("jpda", case("multi-bernoulli-2d"), "step 1 has other births"),
        ("jpda", line([[], []], bernoullis([0]), once=False), "step 2 has other births"),
        ("jpda", line([[], []], bernoullis([0]), 0.9), "p_survival is 0.9 at step 2"),
        ("phd", line([[0] * 9] * 30, bernoullis([0])), "Gaussians at step 7"),
        ("lmb", line([[0] * 40], bernoullis(range(40))), "subsets"),
        ("pmbm-gaussian", line([[0] * 3] * 9, bernoullis(range(3))), "hypotheses"),
    ],
)
def test_a_refusal_says_why_before_any_work(name, scenario, words):
    assert words in refusal(name, scenario)
    with pytest.raises((st.UnsupportedError, st.LimitError), match=words):
        solve_filter(scenario, name)


def test_survival_into_the_first_step_does_not_trouble_jpda():
    scenario = line([[0], [1]], bernoullis([0, 2]))
    first = with_model(
        scenario, overrides=[*scenario.model.overrides, st.Override([1], p_survival=0)]
    )
    assert_same_answers(solve_filter(first, "jpda"), solve_filter(scenario, "lmb-gaussian"))


def test_an_unknown_name_lists_the_choices():
    with pytest.raises(st.InputError, match=r"'PHD'.*bayes, phd, cphd.*jpda-lbp"):
        refusal("PHD", case("poisson-2d"))
