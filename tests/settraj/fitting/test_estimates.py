"""What `fit` finds on simulations that obey its model, and on ones that depart from it."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal

import settraj as st
from settraj.base import limits
from settraj.fitting.links import Links
from settraj.fitting.motion import innovations
from settraj.fitting.parameters import Extent, Parameters
from settraj.fitting.timing import Timeline
from tests.settraj.fitting.test_fit import command, table

TARGETS, STEPS = 12, 30


def paths(rng, diffusion=0.0, speed=2.0, acceleration=0.1):
    """(steps, targets, 2) positions, far apart."""
    shape = (STEPS, TARGETS, 2)
    velocity = speed * rng.normal(size=shape[1:]) + acceleration * rng.normal(size=shape).cumsum(0)
    moves = velocity + diffusion * rng.normal(size=shape)
    return rng.uniform(0, 1000, shape[1:]) + moves.cumsum(0)


def written(tmp_path, positions, seen=None, extra=()):
    seen = np.ones(positions.shape[:2], bool) if seen is None else seen
    rows = [(k + 1, *positions[k, i]) for k, i in np.argwhere(seen)]
    return table(tmp_path / "d.csv", "frame,x,y", sorted([*rows, *extra]))


def test_independent_misses_give_the_realised_probability_of_detection_and_no_note(tmp_path):
    rng = np.random.default_rng(0)
    seen = rng.random((STEPS, TARGETS)) < 0.9
    clutter = [(k, *rng.uniform(0, 1000, 2)) for k in range(1, STEPS + 1)]
    measured = paths(rng) + rng.normal(size=(STEPS, TARGETS, 2))
    found = st.fit(written(tmp_path, measured, seen, clutter)).about["fit"]
    assert found["p_detection"] == pytest.approx(seen.mean(), abs=0.01)
    assert found["clutter"] == pytest.approx(1, abs=0.1)
    np.testing.assert_allclose(found["noise"], 1, rtol=0.15)
    assert (found["motion"], found["p_redetection"]) == ("constant-velocity", None)
    assert not found["notes"] and found["tracks"] == TARGETS


def test_diffusing_particles_get_a_random_walk_unless_a_flag_forbids_it(tmp_path):
    rng = np.random.default_rng(1)
    truth = paths(rng, diffusion=1.5, speed=0, acceleration=0)
    path = written(tmp_path, truth + 0.1 * rng.normal(size=truth.shape))
    out = tmp_path / "s.json"
    said = command("fit", path, "--out", out)
    assert "The motion is a random walk" in said and "process_noise" not in said
    scenario = st.read_scenario(out)
    np.testing.assert_allclose(scenario.about["fit"]["diffusion"], 1.5, rtol=0.15)
    states = np.stack([t.states for t in st.track(scenario).estimate()], axis=1)
    assert states.shape == (STEPS, TARGETS, 4) and not states[..., 1::2].any()
    # The noise shows only in the covariance of consecutive moves, which has this standard error.
    error = 1.5**2 / np.sqrt(STEPS * TARGETS)
    np.testing.assert_allclose(np.square(scenario.about["fit"]["noise"]), 0.1**2, atol=3 * error)

    few = written(tmp_path, truth[:5, :3])
    for forced in ({"motion": "constant-velocity"}, {"parameters": {"speed": 1}}):
        assert st.fit(few, **forced).about["fit"]["motion"] == "constant-velocity"
    with pytest.raises(st.InputError, match="--motion: expected one of"):
        st.fit(few, motion="brownian")


def test_misses_that_come_in_runs_are_found_and_break_no_track(tmp_path):
    rng = np.random.default_rng(2)
    seen = np.ones((STEPS, TARGETS), bool)
    for target in range(TARGETS):
        seen[6 + target : 8 + target + target % 7, target] = False
    scenario = st.fit(written(tmp_path, paths(rng) + rng.normal(size=(STEPS, TARGETS, 2)), seen))
    found = scenario.about["fit"]
    assert found["p_redetection"] == pytest.approx(TARGETS / (~seen).sum(), abs=0.03)
    assert [note[:19] for note in found["notes"]] == ["Misses come in runs"]
    assert [(t.start, t.end) for t in st.track(scenario).estimate()] == [(1, STEPS)] * TARGETS


def test_false_detections_that_persist_make_no_tracks(tmp_path):
    rng = np.random.default_rng(3)
    places = enumerate(rng.uniform(0, 1000, (20, 2)), 3)
    false = [(k + i, *(z + rng.normal(size=2))) for k, z in places for i in range(2 + k % 2)]
    measured = paths(rng) + rng.normal(size=(STEPS, TARGETS, 2))
    scenario = st.fit(written(tmp_path, measured, extra=false))
    assert scenario.about["fit"]["min_detections"] == 4
    assert len(st.track(scenario).estimate()) == TARGETS


def test_rare_sharp_turns_widen_the_noises_and_seldom_break_a_track(tmp_path):
    rng = np.random.default_rng(4)
    turns = (rng.random((STEPS, TARGETS, 1)) < 0.08) * rng.normal(size=(STEPS, TARGETS, 2))
    measured = paths(rng, acceleration=0.02) + turns.cumsum(0).cumsum(0)
    scenario = st.fit(written(tmp_path, measured + 0.1 * rng.normal(size=turns.shape)))
    assert any("heavy tails" in note for note in scenario.about["fit"]["notes"])
    assert len(st.track(scenario).estimate()) <= TARGETS + 1  # the likeliest parameters give 23


def test_the_likelihood_of_a_track_is_that_of_its_joint_normal_density():
    scans, lengths = np.array([0, 1, 4, 5]), np.array([1, 0.5, 2, 1, 1, 3.0])
    values = np.array([[3.0], [4], [9], [7]])
    links = Links(np.array([0.7]), np.array([0, 4]), scans, np.arange(4), values, np.zeros(4))
    noise, diffusion, acceleration, speed = scales = np.array([[0.5], [0.7], [0.3], [2.0]])
    parameters = Parameters(*scales, 0.9, 0.9, 1, 1, 1, np.zeros(1), np.ones(1))
    found = innovations(links, Timeline((), lengths.cumsum(), lengths, "s"), parameters)

    # The later detections less the first, with the covariance of integrated Brownian motion.
    t = lengths.cumsum()[scans[1:]] - lengths[0]
    early, late = np.minimum.outer(t, t), np.maximum.outer(t, t)
    cov = noise**2 * (1 + np.eye(3)) + diffusion**2 * early + speed**2 * early * late
    cov += acceleration**2 * early**2 * (3 * late - early) / 6
    wanted = multivariate_normal(cov=cov).logpdf(values[1:, 0] - 3) + 1.5 * np.log(2 * np.pi)
    assert found.log_likelihood == pytest.approx(0.7 * wanted, rel=1e-12)

    # The scenario's matrices describe the same motion.
    model, state = parameters.model(Extent.of(values), lengths), np.diag([0, speed[0] ** 2])
    for step in range(2, 7):
        state = model.at(step).F @ state @ model.at(step).F.T + model.at(step).Q
    assert state[0, 0] + 2 * noise[0] ** 2 == pytest.approx(cov[-1, -1], rel=1e-12)


def test_a_scenario_may_be_as_large_as_a_table_and_fit_refuses_a_larger_one(tmp_path, monkeypatch):
    path, out = table(tmp_path / "d.csv", "frame,x", [(k, k) for k in range(1, 6)]), tmp_path / "s"
    st.write_scenario(scenario := st.fit(path), out)
    out.write_text(out.read_text() + " " * limits.FILE_BYTES)
    assert st.read_scenario(out) == scenario
    assert limits.SCENARIO_BYTES // 32 > 4 * limits.TABLE_ROWS + 2 * limits.STEPS
    monkeypatch.setattr(limits, "SCENARIO_BYTES", 1000)
    with pytest.raises(st.LimitError, match="numbers is past the limit"):
        st.fit(path)
