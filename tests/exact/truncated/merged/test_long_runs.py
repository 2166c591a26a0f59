"""The merging filter against the exact engines, stored long answers, and identities."""

import json

import numpy as np
import pytest

import settraj as st
from exact.truncated.merged import passes
from exact.truncated.merged.budget import Budget
from exact.truncated.merged.distance import distances
from exact.truncated.merged.refining import solve_to_accuracy
from settraj.answers.scales import Scales
from tests.support import case, expected, with_model
from validation.scenarios.random_scenarios import random_scenario

BUSY = case("long/busy-22-steps")


def assert_within_its_accuracy(scenario, accuracy):
    exact = st.solve(scenario, only="log_evidence,filtered")
    merged = solve_to_accuracy(scenario, accuracy)
    assert merged.accuracy <= accuracy
    assert st.compare(exact, merged, merged.accuracy).verdict == "pass"
    assert merged.about["log_evidence_at_least"] <= exact.log_evidence
    return merged


@pytest.mark.parametrize("name", ["long/paper-22-steps", "long/busy-22-steps"])
def test_a_long_run_agrees_with_its_stored_answers(name):
    stored, merged = expected(name), solve_to_accuracy(case(name), 1e-3)
    assert merged.accuracy <= 1e-3
    error = max(distances(stored.filtered, merged.filtered, Scales(stored)))
    assert error <= merged.accuracy + stored.about["error"]
    assert merged.about["log_evidence_at_least"] < stored.log_evidence
    assert "estimate" in json.loads(json.dumps(merged.to_dict()))["about"]["note"]


@pytest.mark.parametrize("birth", ["mbm01", "multi_bernoulli", "poisson"])
def test_it_converges_to_the_exact_answers_and_agrees_on_what_is_impossible(birth):
    for seed in range(25):
        scenario = random_scenario(seed, False, birth, 3)
        try:
            assert_within_its_accuracy(scenario, 1e-7)
        except st.ImpossibleMeasurementsError as exact:
            with pytest.raises(st.ImpossibleMeasurementsError) as merged:
                solve_to_accuracy(scenario, 1e-7)
            assert merged.value.step == exact.step


@pytest.mark.parametrize(
    "name",
    [
        "suite/outsider-wins",
        "suite/late-decision",
        "verdicts/late",
        "verdicts/map",
        "verdicts/precise",
        "certain-detection-no-clutter",
        "known-targets",
        "time-varying",
    ],
)
def test_a_hard_small_case_is_within_its_accuracy(name):
    assert_within_its_accuracy(case(name), 1e-3)


def known(*components):
    return [st.Override([1], birth=st.MBM01Birth(components, {(1, 2)[: len(components)]: 1.0}))]


def test_a_diffuse_prior_and_a_distant_measurement_keep_their_digits():
    motion = {"F": [[1, 1], [0, 1]], "Q": np.zeros((2, 2)), "H": [[1, 0]], "R": [[1.0]]}
    start = known(st.Gaussian([0, 0], 1e16 * np.eye(2)))
    model = st.LinearGaussianModel(**motion, p_survival=1, p_detection=1, overrides=start)
    positions = [0.3, 2.4, 3.9, 6.6, 8.8]
    merged = assert_within_its_accuracy(st.Scenario("", model, [[[z]] for z in positions]), 1e-5)
    line = np.polyfit(range(-4, 1), positions, 1)[::-1]
    assert merged.filtered[-1].target_mean == pytest.approx(line, abs=merged.accuracy)

    start = known(st.Gaussian([0], [[1]]), st.Gaussian([1000], [[1]]))
    model = st.LinearGaussianModel([[1]], [[0.1]], [[1]], [[1]], 1, 0.9, overrides=start)
    assert_within_its_accuracy(st.Scenario("", model, [[[0], [1000]], [[0], [1]]]), 1e-5)


def with_outsider(probability):
    """A target born far off at step 1, which is not seen until the last eight steps."""
    outsider = st.Gaussian([80, 0], np.diag([1, 0.01]))
    birth = st.MultiBernoulliBirth([outsider], [probability])
    clutter = st.UniformClutter(7.0, [-10], [90])
    changed = with_model(BUSY, clutter=clutter, overrides=[st.Override([1], birth=birth)])
    changed = with_model(changed, Q=1e-2 * BUSY.model.Q, R=[[1e-6]], p_survival=0.99)
    inside = [scan[np.abs(scan[:, 0]) < 10] for scan in BUSY.scans]
    return changed.with_scans([*inside[:8], *([*scan, [80.0]] for scan in inside[8:])])


def test_a_late_winner_is_found_in_a_long_run_and_only_by_looking_ahead(monkeypatch):
    """The evidence is linear in the outsider's probability, so a sure one gives the answer."""
    sure, absent = (solve_to_accuracy(with_outsider(p), 1e-2) for p in (1.0, 0.0))
    right = np.logaddexp(np.log(1e-12) + sure.log_evidence, absent.log_evidence)
    assert right > absent.log_evidence + 5
    merged = solve_to_accuracy(with_outsider(1e-12), 1e-2)
    assert abs(merged.log_evidence - right) <= merged.accuracy <= 1e-2

    monkeypatch.setattr(passes, "_criteria", lambda own, *_: np.zeros((len(own), 7)))
    assert solve_to_accuracy(with_outsider(1e-12), 1e-2).log_evidence < right - 5


def test_resampling_keeps_the_weight_that_dropping_loses():
    scenario = case("crossing")
    exact, runs = st.solve(scenario, only="log_evidence"), passes.Passes(scenario, Budget(60))

    def evidence(rng):
        return np.exp(runs.run(0.01, rng).log_evidence - exact.log_evidence)

    resampled = [evidence(np.random.default_rng(seed)) for seed in range(60)]
    error = 4 * np.std(resampled) / np.sqrt(60)
    assert abs(np.mean(resampled) - 1) < error < (1 - evidence(None)) / 2


def test_the_origin_and_the_unit_change_nothing():
    short, model, unit, origin = BUSY.up_to(12), BUSY.model, 1e-20, 1e-14
    components = [st.Gaussian([origin, 0], unit**2 * c.cov) for c in model.birth.components]
    moved = with_model(
        short,
        Q=unit**2 * model.Q,
        R=unit**2 * model.R,
        clutter=st.UniformClutter(1.4, [origin - 10 * unit], [origin + 10 * unit]),
        birth=st.MBM01Birth(components, model.birth.subsets),
    ).with_scans([origin + unit * scan for scan in short.scans])
    here, there = (solve_to_accuracy(scenario, 1e-3) for scenario in (short, moved))
    assert there.accuracy == pytest.approx(here.accuracy, rel=0.5)
    for one, other in zip(here.filtered, there.filtered, strict=True):
        assert other.clutter_probability == pytest.approx(one.clutter_probability, abs=1e-3)
        assert np.divide(other.target_cov, unit**2) == pytest.approx(
            np.array(one.target_cov), rel=0.02, abs=1e-3
        )


@pytest.mark.parametrize("poisson", [False, True])
def test_several_sensors_are_taken_in_turn_and_read_together(poisson):
    scenario = case("sensors/two-sensors")
    if poisson:
        components = scenario.model.birth.components
        birth = st.PoissonBirth(components, [0.3] * len(components))
        scenario = with_model(scenario, birth=birth)
    assert_within_its_accuracy(scenario, 1e-4)


def test_a_budget_that_ends_first_gives_what_was_reached_and_the_same_each_time():
    merged, stored = solve_to_accuracy(BUSY, 1e-8, budget=0.7), expected("long/busy-22-steps")
    assert merged == solve_to_accuracy(BUSY, 1e-8, budget=0.7)
    assert merged.about["nominal_seconds"] <= 0.7 and merged.accuracy > 1e-3
    assert max(distances(stored.filtered, merged.filtered, Scales(stored))) <= merged.accuracy


@pytest.mark.parametrize(
    ("name", "arguments", "error", "words"),
    [
        ("paper-2d-model", {"budget": 0.3}, st.LimitError, "raise --budget"),
        ("crossing", {"only": "labels"}, st.UnsupportedError, "and not labels"),
        ("crossing", {"accuracy": 0}, st.InputError, "accuracy: must be"),
        ("crossing", {"budget": np.nan}, st.InputError, "budget: must be"),
        ("sensors/radar", {}, st.UnsupportedError, "nonlinear"),
        ("finite-poisson", {}, st.UnsupportedError, "linear-Gaussian"),
    ],
)
def test_a_refusal_names_its_cause(name, arguments, error, words):
    with pytest.raises(error, match=words):
        solve_to_accuracy(case(name), **{"accuracy": 1e-3, **arguments})
