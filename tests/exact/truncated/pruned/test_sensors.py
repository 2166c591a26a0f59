"""The pruned filter with several sensors, and with the extended Kalman step."""

import numpy as np
import pytest

import settraj as st
from exact.truncated.pruned.update import gating
from tests.several_sensors import possible, stored, twin, with_each_sensor
from tests.support import assert_same_answers, case, with_model


@pytest.mark.parametrize("rule", ["joint", "paper"])
def test_with_nothing_pruned_it_is_exact(rule):
    for scenario in possible(range(12), birth="mbm01" if rule == "paper" else None):
        scenario = scenario.replace(points=())
        assert_same_answers(
            st.track_answers(scenario, None, np.inf, pruning=rule), st.solve(scenario)
        )


def test_with_nothing_pruned_it_is_the_extended_oracle():
    at_origin = with_each_sensor(stored("radar").up_to(2), position=[0, 0])
    for scenario in (stored("radar").up_to(2), at_origin, *possible(range(9), radar=True)):
        tracked = st.track_answers(scenario, None, np.inf, linearise="extended")
        assert_same_answers(tracked, st.solve(scenario, linearise="extended"))
    with pytest.raises(st.UnsupportedError, match="--linearise extended"):
        st.track(stored("radar"))


def test_one_sensor_in_a_list_is_pruned_as_its_twin():
    scenario = case("reach-6x3")
    assert_same_answers(st.track_answers(twin(scenario), 20), st.track_answers(scenario, 20), 1e-12)


def test_the_estimate_is_the_best_exact_hypothesis():
    scenario = stored("two-sensors")
    (best,) = st.exact_posterior(scenario, "enumerate").hypotheses(1)
    estimate = st.track(scenario).estimate()
    for ours, exact in zip(estimate, best.trajectories, strict=True):
        assert (ours.start, ours.associations) == (exact.start, exact.associations)
        np.testing.assert_allclose(ours.states, exact.mean, atol=1e-10)


def test_the_tree_finds_the_pairs_on_both_sides_of_the_cut(monkeypatch):
    scenario = stored("radar")
    every_pair = st.track_answers(scenario, linearise="extended")
    monkeypatch.setattr(gating, "FEW_PAIRS", 0)
    assert_same_answers(st.track_answers(scenario, linearise="extended"), every_pair)


def test_a_second_radar_makes_a_long_run_more_accurate():
    radar = stored("radar").model.sensors[0]
    other = st.RangeBearingSensor([0, 40], radar.axes, radar.R, 0.8, radar.clutter)
    births = st.PoissonBirth(stored("radar").model.birth.components, [0.2, 0.1])
    run = st.simulate(
        with_model(stored("radar").with_scans([]), sensors=[radar, other], birth=births), 40
    )
    alone = run.scenario.with_scans([[first, None] for first, _ in run.scenario.scans])
    both, one = (
        st.score(run.truth, st.track(s, linearise="extended").estimate(), 5).gospa.total
        for s in (run.scenario, alone)
    )
    assert both < 0.85 * one
