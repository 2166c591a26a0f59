"""The turn, the further sensors and the sigma points, each against another derivation."""

import dataclasses

import numpy as np
import pytest
from scipy.linalg import expm

import settraj as st
from exact.filters.catalogue import chosen_filter
from exact.filters.densities import densities
from settraj.model.linearised import linearised
from tests.support import assert_same_answers, case, case_document, expected

STEPS = [
    ("extended", None),
    ("cubature", None),
    ("unscented", "0.5,2,-1"),
    ("unscented", "1,2,2,4"),
]


@pytest.mark.parametrize(("step", "points"), [("extended", None), ("unscented", "1,2,2")])
def test_the_turning_case_has_its_known_answers(step, points):
    answers = st.solve(case("turning"), filter="lmb-gaussian", linearise=step, sigma_points=points)
    assert_same_answers(answers, expected(f"turning.lmb-gaussian.{step}"), 1e-8)


def test_a_turn_is_written_as_it_was_read():
    assert st.scenario_to_dict(case("turning"))["model"] == case_document("turning")["model"]


@pytest.mark.parametrize("rate", [0, 1e-300, -1e-9, 1e-5, 0.099, -0.101, 0.7, -4])
def test_the_turn_and_its_jacobian_solve_the_differential_equation(rate):
    state, turn = np.array([3, -2, 5, 1.5, rate]), st.CoordinatedTurn(2)
    drift, spin = np.zeros((2, 5, 5))
    drift[0, 1] = drift[2, 3] = spin[3, 1] = 1
    spin[1, 3] = -1
    # The upper right block of this exponential is the derivative of the others by the rate.
    both = expm(2 * (np.kron(np.eye(2), drift + rate * spin) + np.kron(np.eye(2, k=1), spin)))
    slope = both[:5, :5] + np.outer(both[:5, 5:] @ state, np.eye(5)[4])
    assert turn.move(state) == pytest.approx(both[:5, :5] @ state, abs=1e-13)
    assert turn.jacobian(state) == pytest.approx(slope, abs=1e-12)


@pytest.mark.parametrize(
    "sensor",
    [
        st.BearingSensor([4, -1], [3, 1], [[0.01]], 0.9),
        st.RangeBearingRateSensor([4, -1], [1, 3], [2, 4], np.diag([1, 0.01, 1]), 0.9),
    ],
)
def test_a_sensors_jacobian_is_that_of_its_measurement(sensor):
    states = np.random.default_rng(0).normal(size=(20, 5)) * 5
    angles = [axis + 1 for axis in sensor.angles]
    numerical = st.SensorFunction(sensor.measure, sensor.R, 0.9, angle_axes=angles)
    assert sensor.jacobian(states) == pytest.approx(numerical.jacobian(states), abs=1e-7)


def test_the_range_rate_is_the_change_of_the_range():
    sensor = st.RangeBearingRateSensor([4, -1], [1, 3], [2, 4], np.diag([1, 0.01, 1]), 0.9)
    states = np.random.default_rng(0).normal(size=(20, 5)) * 5
    later = sensor.measure(st.CoordinatedTurn(1e-7).move(states))
    now = sensor.measure(states)
    assert now[:, 2] == pytest.approx((later - now)[:, 0] / 1e-7, abs=1e-3)


@pytest.mark.parametrize(("step", "points"), STEPS)
@pytest.mark.parametrize(("name", "trajectories"), [("bayes", "all"), ("cphd", None)])
def test_on_linear_functions_every_step_is_the_kalman_step(step, points, name, trajectories):
    plain = case("poisson-2d").up_to(3)
    model = plain.model
    sensor = st.SensorFunction(model.measure, model.R, model.p_detection, model.clutter)
    motion = st.MotionFunction(model.motion.move)
    general = st.MultiSensorModel(motion, model.Q, model.p_survival, [sensor], model.birth)
    scenario = plain.replace(model=general, scans=[[scan] for scan in plain.scans])
    options = {"filter": name, "trajectories": trajectories}
    answers = st.solve(scenario, linearise=step, sigma_points=points, **options)
    assert_same_answers(answers, st.solve(plain, **options), 1e-7)


def test_past_states_follow_the_sigma_points_of_the_last_by_regression():
    """For x' = x² + noise, the points give the true mean, and the true covariance 2 m P with x."""
    birth = st.Override([1], birth=st.MultiBernoulliBirth([st.Gaussian([3], [[0.5]])], [1]))
    blind = st.LinearSensor([[1]], [[1]], 0)
    model = st.MultiSensorModel(
        st.MotionFunction(np.square), [[0.1]], 1, [blind], overrides=[birth]
    )
    scenario = linearised(st.Scenario("", model, [[[]], [[]]]), "unscented", (1, 0, 2))
    *_, last = densities(scenario, chosen_filter("lmb", "alive"))
    means, joint, _ = last.gaussians.in_order(0)
    assert means.ravel() == pytest.approx([3, 9.5])
    assert joint == pytest.approx(np.array([[0.5, 3], [3, 4 * 9 * 0.5 + 2 * 0.25 + 0.1]]))


def test_a_covariance_that_is_not_one_names_the_step_and_the_setting():
    turning = case("turning")
    scenario = turning.replace(model=dataclasses.replace(turning.model, Q=0 * turning.model.Q))
    with pytest.raises(st.UnsupportedError, match=r"at step \d, the unscented .*1,-900,2"):
        st.solve(scenario, filter="phd", linearise="unscented", sigma_points="1,-900,2")


@pytest.mark.parametrize(
    ("step", "points", "words"),
    [
        (None, None, "this model is nonlinear"),
        ("unscented", None, "give yours as --sigma-points"),
        ("cubature", "1,2,2", "settings of --linearise unscented"),
        ("unscented", "1,2", "expected ALPHA"),
        ("unscented", "1,2,-5", "above -5"),
    ],
)
def test_bad_settings_are_named(step, points, words):
    with pytest.raises(st.SettrajError, match=words):
        st.solve(case("turning"), filter="phd", linearise=step, sigma_points=points)
