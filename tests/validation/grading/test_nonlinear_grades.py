"""Grades on nonlinear models, whose reference is sampled."""

from functools import partial

import numpy as np
import pytest

import settraj as st
from tests.support import CASES, case
from validation.grading.distances import distances
from validation.grading.estimates import GospaSettings
from validation.grading.sampled import sampled_posterior

BIRTH = st.MultiBernoulliBirth([st.Gaussian([3, 0], np.diag([9, 7]))], [0.9])


def still(sensor):
    return st.Scenario("still", st.MultiSensorModel(np.eye(2), np.eye(2), 0.9, [sensor], BIRTH), [])


def test_the_sampled_reference_is_about_its_stated_error_from_an_exact_posterior():
    scenario = case("crossing").up_to(2)
    reference = sampled_posterior(scenario, 2, 0)
    found = distances(reference, st.solve(scenario, only="filtered"))
    assert set(found) == {"evidence", "count", "mean", "covariance"}
    assert 0 < max(map(max, found.values())) < 2.5 * reference.accuracy < 0.1


def test_an_unscented_tracker_on_the_turn_is_as_far_from_the_truth_as_that_filter():
    scenario = st.read_scenario(CASES / "turning.scenario.json")
    step = {"linearise": "unscented", "sigma_points": (1, 2, 2)}
    about = st.grade(scenario, partial(st.solve, **step), 2, 2, budget=2, **step).about
    assert about["overall"]["of"] == "filter" and about["overall"]["figure"].mean < 1e-9
    assert about["reference"]["sampled"] == 2 and 0 < about["reference"]["accuracy"] < 0.05
    tracker, unscented, extended = (
        about[k]["overall"].mean for k in ("bayes", "unscented", "extended")
    )
    assert tracker == pytest.approx(unscented) and tracker != pytest.approx(extended)


def test_linearising_a_function_costs_more_than_the_references_error(tmp_path):
    scenario = still(st.SensorFunction(lambda x: np.abs(x[:, :1]), [[1]], 0.9))
    tracker = partial(st.solve, linearise="extended")
    grade = st.grade(scenario, tracker, 3, 1, save_to=tmp_path)
    assert grade.about["overall"]["of"] == "bayes"
    assert grade.about["overall"]["figure"].mean > 3 * grade.about["reference"]["accuracy"]
    assert any("not saved" in note for note in grade.notes) and not any(tmp_path.iterdir())
    with pytest.raises(st.InputError, match="give a cut-off"):
        st.grade(scenario, lambda _: {"trajectories": []}, 1, 1)


def test_a_model_with_no_flat_form_is_refused_before_the_tracker_starts():
    calls = []
    with pytest.raises(st.UnsupportedError):
        st.grade(still(st.SensorFunction(np.square, np.eye(2), 0.9)), calls.append, flat=True)
    assert not calls


def test_a_long_run_says_that_it_has_no_sampled_reference():
    scenario = still(st.BearingSensor([0, 9], [1, 2], [[0.01]], 0.9))
    counts = {"filtered": [{"target_cardinality": [0.5, 0.5]}] * 6}
    grade = st.grade(scenario, lambda _: counts, 2, 6)
    assert grade.about["overall"]["of"] == "calibration"
    assert any("sampled only on runs of up to 5" in note for note in grade.notes)


def test_the_default_cutoff_of_a_bearing_is_a_distance_at_the_births_range():
    settings = GospaSettings.for_scenario(
        still(st.BearingSensor([0, 0], [1, 2], [[0.01]], 0.9)), None, 2, None, None
    )
    assert (settings.cutoff, settings.dims) == (10 * 0.1 * 5, (1, 2))
