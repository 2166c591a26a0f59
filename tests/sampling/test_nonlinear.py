"""The samplers give the true posterior of nonlinear models, and not a linearised one."""

import numpy as np
import pytest
from scipy import stats

import settraj as st
from sampling.running import refine
from tests.support import CASES, case
from validation.studies import calibration


def sampled(scenario, sampler="smc", particles=512):
    return next(refine(scenario, sampler, np.random.SeedSequence(0), particles=particles))


def turning():
    return st.read_scenario(CASES / "turning.scenario.json")


def one_target(motion, Q, sensor, prior, measurements):
    model = st.MultiSensorModel(
        motion,
        Q,
        1,
        [sensor],
        st.MultiBernoulliBirth([prior], [1]),
        overrides=[st.Override([2], birth=st.MultiBernoulliBirth([prior], [0]))],
    )
    return st.Scenario("one", model, [[[z]] for z in measurements])


def assert_matches_grid(scenario, states, joint):
    """`joint` is the probability of each cell times its likelihood, with the last `states`."""
    estimate = sampled(scenario)
    wanted = np.r_[joint @ states, joint @ states**2, 0] / joint.sum()
    wanted[-1] = np.log(joint.sum())
    got, error = (
        np.r_[a.target_state_sum[-1], np.diag(a.target_second_moment[-1]), a.log_evidence]
        for a in (estimate.answers, estimate.answers.standard_error)
    )
    assert not estimate.problems and error[-1] < 0.03
    assert (abs(got - wanted) < 5 * error + 1e-9).all(), (got - wanted) / error


def grid(size, axes):
    """The points of a grid over a standard normal, and the probability of each one's cell."""
    line = np.linspace(-5.5, 5.5, size)
    points = np.stack(np.meshgrid(*[line] * axes), axis=-1).reshape(-1, axes)
    return points, stats.norm.pdf(points).prod(axis=1) * (line[1] - line[0]) ** axes


@pytest.mark.parametrize("position", [[6, 0], [2, 0]], ids=["far", "within the prior"])
def test_a_bearing_sensor_agrees_with_a_grid(position):
    white, mass = grid(700, 2)
    states = [1, 1] + 2 * white
    angle = np.angle(np.exp(-3.1j) / ((states - position) @ [1, 1j]))
    sensor = st.BearingSensor(position, [1, 2], [[0.01]], 1)
    scenario = one_target(
        np.eye(2), np.eye(2), sensor, st.Gaussian([1, 1], 4 * np.eye(2)), [[-3.1]]
    )
    assert_matches_grid(scenario, states, mass * stats.norm.pdf(angle, scale=0.1))


def test_a_range_rate_sensor_agrees_with_a_grid():
    white, mass = grid(90, 3)
    loading = np.array([[1, 0, 0], [0.3, 0, 1], [0, 1, 0], [0, 0.5, -0.5]])
    states = [3, 1, 1, -1] + white @ loading.T
    place, velocity = states[:, ::2] @ [1, 1j], states[:, 1::2] @ [1, 1j]
    rate = (velocity * np.exp(-1j * np.angle(place))).real
    residual = np.column_stack([2.5 - abs(place), np.angle(np.exp(0.9j) / place), 0.8 - rate])
    R, prior = np.diag([0.09, 0.04, 0.09]), st.Gaussian([3, 1, 1, -1], loading @ loading.T)
    sensor = st.RangeBearingRateSensor([0, 0], [1, 3], [2, 4], R, 1)
    scenario = one_target(np.eye(4), np.eye(4), sensor, prior, [[2.5, 0.9, 0.8]])
    assert_matches_grid(scenario, states, mass * stats.multivariate_normal.pdf(residual, cov=R))


@pytest.mark.parametrize("mean", [0, 0.5])
def test_functions_with_two_modes_agree_with_a_grid(mean):
    white, mass = grid(600, 2)
    first = mean + white[:, 0]
    second = 2 * np.sin(first) + 0.5 * white[:, 1]
    likelihood = stats.norm.pdf(1.2, first**2, 0.5) * stats.norm.pdf(2.5, second**2, 0.5)
    motion, sensor = (
        st.MotionFunction(lambda x: 2 * np.sin(x)),
        st.SensorFunction(np.square, [[0.25]], 1),
    )
    scenario = one_target(motion, [[0.25]], sensor, st.Gaussian([mean], [[1]]), [[1.2], [2.5]])
    estimate = sampled(scenario, particles=2048)
    joint, answers = mass * likelihood, estimate.answers
    error = answers.standard_error
    assert not estimate.problems and error.log_evidence < 0.05
    assert abs(answers.log_evidence - np.log(joint.sum())) < 5 * error.log_evidence
    wanted = joint @ second / joint.sum()
    assert abs(answers.target_mean[1][0] - wanted) < 5 * error.target_mean[1][0]


def test_a_turn_with_no_process_noise_agrees_with_a_grid():
    white, mass = grid(400, 2)
    speed, rate = 2 + 0.5 * white[:, 0], 0.3 + 0.6 * white[:, 1]
    place, velocity = speed * (np.exp(1j * rate) - 1) / (1j * rate), speed * np.exp(1j * rate)
    states = np.column_stack([place.real, velocity.real, place.imag, velocity.imag, rate])
    joint = mass * np.exp(-(abs(place - (1.5 + 1j)) ** 2) / 0.18) / (0.18 * np.pi) ** 2
    sensor = st.LinearSensor(np.eye(5)[[0, 2]], 0.09 * np.eye(2), 1)
    prior = st.Gaussian([0, 2, 0, 0, 0.3], np.diag([0, 0.25, 0, 0, 0.36]))
    scans = [[0, 0], [1.5, 1]]
    scenario = one_target(st.CoordinatedTurn(1), np.zeros((5, 5)), sensor, prior, scans)
    assert_matches_grid(scenario, states, joint)


def test_a_linear_model_written_as_functions_gets_its_exact_posterior():
    scenario = case("crossing")
    model = scenario.model
    sensor = st.SensorFunction(lambda x: x @ model.H.T, model.R, model.p_detection, model.clutter)
    motion = st.MotionFunction(lambda x: x @ model.F.T)
    twin = st.MultiSensorModel(motion, model.Q, model.p_survival, [sensor], model.birth)
    answers = sampled(st.Scenario("twin", twin, [[scan] for scan in scenario.scans])).answers
    keys = {"log_evidence", "target_cardinality", "target_mean", "target_cov"}
    assert st.check(scenario, answers.only(keys)).verdict == "pass"


def test_smc_agrees_with_draws_from_the_prior_on_turning_targets():
    guided, plain = sampled(turning().up_to(2)), sampled(turning().up_to(2), "importance", 4096)
    assert not guided.problems
    for key in ("log_evidence", "target_count", "target_state_sum"):
        values = [np.array(getattr(e.answers, key)) for e in (guided, plain)]
        errors = [np.array(getattr(e.answers.standard_error, key)) for e in (guided, plain)]
        assert (abs(values[0] - values[1]) < 5 * np.hypot(*errors)).all(), key


def test_the_truth_has_a_uniform_rank_among_the_draws_on_the_turn():
    tasks = ({"scenario": "turning", "seed": 1, "batch": batch} for batch in range(4))
    found = [item for task in tasks for item in calibration.ranks(task)]
    assert min(calibration.uniformity([item[key] for item in found]) for key in found[0]) > 1e-3


def test_what_needs_a_linear_model_refuses_a_turn_under_a_linear_sensor():
    sensor = st.LinearSensor(np.eye(5)[:1], [[1]], 1)
    prior = st.Gaussian(np.ones(5), np.eye(5))
    scenario = one_target(st.CoordinatedTurn(1), np.eye(5), sensor, prior, [[0], [1]])
    for sampler in ("mcmc", "pymc"):
        with pytest.raises(st.UnsupportedError, match="linear motion"):
            st.sample(scenario, sampler)
    with pytest.raises(st.UnsupportedError):
        st.verify(scenario)
