"""Both filters on current states keep their digits, against Kalman's equations in fractions."""

import math
from fractions import Fraction

import numpy as np
import pytest

import settraj as st
from tests.support import assert_same_answers

fractions = np.vectorize(Fraction, otypes=[object])
F = np.kron(np.eye(2), [[1, 0.7], [0, 1]])
JERK = np.kron(np.eye(2), [[0.25, 0.5], [0.5, 1]])
PLAIN, SKEW = np.eye(4)[::2], np.array([[1, 0.2, 0.5, 0], [-0.3, 0, 1, 0.1]])


def in_fractions(model, scans):
    (birth,) = model.birth.components
    f, q, h, r, mean, cov = map(
        fractions, (model.F, model.Q, model.H, model.R, birth.mean, birth.cov)
    )
    evidence = 0.0
    for (z,) in scans:
        (a, b), (_, d) = h @ cov @ h.T + r
        inverse, residual = np.array([[d, -b], [-b, a]]) / (a * d - b * b), fractions(z) - h @ mean
        evidence -= (
            residual @ inverse @ residual / 2 + math.log(4 * math.pi**2 * (a * d - b * b)) / 2
        )
        gain = cov @ h.T @ inverse
        mean, cov = mean + gain @ residual, cov - gain @ h @ cov
        yield evidence, mean.astype(float), cov.astype(float)
        mean, cov = f @ mean, f @ cov @ f.T + q


def by_the_witness(scenario):
    return [density.summary() for density in st.filter_targets(scenario)]


def by_a_projected_filter(scenario):
    return st.solve(scenario, filter="lmb").filtered


@pytest.mark.parametrize("steps_of", [by_the_witness, by_a_projected_filter])
@pytest.mark.parametrize("sensor", [PLAIN, SKEW], ids=["plain", "skew"])
@pytest.mark.parametrize(
    ("prior", "motion", "noise", "origin"),
    [(1e16, 0, 1, 0), (1e16, 1, 1, 0), (1e4, 2.0**-33, 1e-12, 0), (1, 1, 1, 6e6), (0, 1, 1e-12, 0)],
)
def test_one_certain_target(prior, motion, noise, origin, sensor, steps_of):
    start = np.array([origin, 0, -origin, 0])
    birth = st.MultiBernoulliBirth([st.Gaussian(start, prior * np.eye(4))], [1])
    later = st.Override([2, 3, 4, 5], birth=st.MultiBernoulliBirth([], []))
    r = noise * np.array([[1, 0.3], [0.3, 0.8]])
    model = st.LinearGaussianModel(F, motion * JERK, sensor, r, 1, 1, None, birth, [later])
    errors = np.random.default_rng(0).normal(size=(5, 1, 2)) * noise**0.5
    scenario = st.Scenario("one", model, sensor @ start + errors)
    wanted = in_fractions(model, scenario.scans)
    for step, (evidence, mean, cov) in zip(steps_of(scenario), wanted, strict=True):
        spread = np.sqrt(np.diag(cov))
        assert step.target_count == pytest.approx(1, abs=1e-14)
        assert step.log_evidence == pytest.approx(evidence, abs=1e-8)
        assert (abs(step.target_mean - mean) <= 1e-8 * spread).all()
        assert (abs(step.target_cov - cov) <= 1e-7 * np.outer(spread, spread)).all()


def test_a_precise_sensor_among_clutter_agrees_with_the_trajectory_filter():
    birth = st.MultiBernoulliBirth([st.Gaussian([0, 0], np.diag([1e4, 100]))], [0.3])
    q, clutter = 1e-10 * np.array([[1 / 3, 0.5], [0.5, 1]]), st.UniformClutter(1, [-100], [100])
    model = st.LinearGaussianModel(
        [[1, 1], [0, 1]], q, [[1, 0]], [[1e-12]], 0.95, 0.9, clutter, birth
    )
    scenario = st.Scenario("precise", model, [[[1]], [[3], [20]], [[5.00001]], [[7.00001]]])
    assert_same_answers(st.solve(scenario), st.Answers(filtered=by_the_witness(scenario)))
