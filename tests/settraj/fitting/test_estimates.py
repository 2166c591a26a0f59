"""What `fit` finds on simulations that obey its model, and on ones that depart from it."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal

import settraj as st
from settraj.base import limits
from settraj.fitting.em import Problem
from settraj.fitting.motion import innovations
from settraj.fitting.parameters import Extent, Parameters
from settraj.fitting.places import with_births
from settraj.fitting.timing import Timeline
from settraj.fitting.tracks import WeightedTracks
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


def test_targets_that_leave_the_clutter_do_not_stretch_its_box(tmp_path):
    rng = np.random.default_rng(5)
    clutter = [(k, *z) for k in range(1, STEPS + 1) for z in rng.uniform(0, 1000, (5, 2))]
    measured = paths(rng) + rng.normal(size=(STEPS, TARGETS, 2))
    measured[:, 0, 0] += 1150 - measured[:, 0, 0].max()
    box = st.fit(written(tmp_path, measured, extra=clutter)).model.clutter
    # The log of the area has a standard error of 0.05. The detections' own box is 0.33 too large.
    assert np.log(np.prod(box.high - box.low) / 1000**2) == pytest.approx(0, abs=0.15)
    assert box.everywhere


@pytest.mark.parametrize("is_simple", [True, False])
def test_isotropy_and_a_steady_state_are_kept_unless_the_data_reject_them(tmp_path, is_simple):
    rng = np.random.default_rng(6)
    noise, seen = [1, 1 if is_simple else 1.6], np.ones((STEPS, TARGETS), bool)
    for target in range(TARGETS):  # the odd ones end, and the even ones take their place or end too
        is_before = np.arange(STEPS) < 8 + 3 * (target // 2)
        seen[:, target] = ~is_before if is_simple and target % 2 == 0 else is_before
    measured = paths(rng) + noise * rng.normal(size=(STEPS, TARGETS, 2))
    found = st.fit(written(tmp_path, measured, seen)).about["fit"]
    np.testing.assert_allclose(found["noise"], noise, rtol=0.2)
    assert found["at_start"] == pytest.approx(seen[0].sum(), rel=0.2)
    assert all(found[name][0] == found[name][1] for name in ("noise", "speed")) == is_simple
    steady = found["births"] / (1 - found["p_survival"])
    assert (found["at_start"] == pytest.approx(steady)) == is_simple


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
    assert st.fit(few, motion="constant-velocity").about["fit"]["motion"] == "constant-velocity"
    for given in ({"speed": 1}, {"diffusion": 0}):
        found = st.fit(few, parameters=given).about["fit"]
        assert found["motion"] == "constant-velocity" and min(found["drift"]) > 0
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


def test_an_evidence_that_pruning_raised_is_not_taken_for_misses_in_runs(tmp_path, monkeypatch):
    e_step = Problem.e_step

    def favouring_runs(problem, parameters):
        found = e_step(problem, parameters)
        bonus = 10 * (parameters.p_redetection is not None)
        return found._replace(log_evidence=found.log_evidence + bonus)

    monkeypatch.setattr(Problem, "e_step", favouring_runs)
    rng = np.random.default_rng(7)
    measured = paths(rng) + rng.normal(size=(STEPS, TARGETS, 2))
    found = st.fit(written(tmp_path, measured, rng.random((STEPS, TARGETS)) < 0.8)).about["fit"]
    assert found["p_redetection"] is None and not found["notes"]


def test_false_detections_that_persist_make_no_tracks(tmp_path):
    rng = np.random.default_rng(3)
    places = enumerate(rng.uniform(0, 1000, (20, 2)), 3)
    false = [(k + i, *(z + rng.normal(size=2))) for k, z in places for i in range(2 + k % 2)]
    measured = paths(rng) + rng.normal(size=(STEPS, TARGETS, 2))
    scenario = st.fit(written(tmp_path, measured, extra=false))
    assert scenario.about["fit"]["min_detections"] == 4
    assert len(st.track(scenario).estimate()) == TARGETS


def with_confidences(tmp_path, rng, weak_are_missed):
    """Clutter and the first four targets have low confidences, on a scale of 0 to 100."""
    seen = np.ones((STEPS, TARGETS), bool)
    for target in range(4) if weak_are_missed else range(TARGETS):
        seen[:, target] = (np.arange(STEPS) + target) % 7 > 2
    measured = paths(rng) + rng.normal(size=(STEPS, TARGETS, 2))
    rows = [
        (k + 1, *measured[k, i], rng.uniform(*(50, 70) if i < 4 else (85, 100)))
        for k, i in np.argwhere(seen)
    ]
    rows += [(k, *rng.uniform(0, 1000, 2), rng.uniform(50, 80)) for k in range(1, STEPS + 1)]
    return table(tmp_path / "d.csv", "frame,x,y,confidence", rng.permutation(rows))


def test_tracks_with_the_confidence_of_clutter_are_left_out_if_they_are_also_missed_more(tmp_path):
    path, out = with_confidences(tmp_path, np.random.default_rng(8), True), tmp_path / "s.json"
    assert "the confidence of clutter" in command("fit", path, "--out", out)
    scenario = st.read_scenario(out)
    assert 62 < scenario.about["fit"]["min_track_confidence"] < 85
    assert [all(t.associations) for t in st.track(scenario).estimate()] == [True] * (TARGETS - 4)
    assert len(st.track(scenario.up_to(20)).estimate()) == TARGETS - 4

    # The confidences say nothing of other scans, and a threshold of 0 keeps every track.
    with pytest.warns(UserWarning, match="min_track_confidence was not applied"):
        assert len(st.track(scenario.with_scans(scenario.scans[1:])).estimate()) == TARGETS
    with pytest.warns(UserWarning, match="min_track_confidence was not applied"):
        assert command("track", out, "--scans", path).startswith(f"{TARGETS} trajectories")
    kept = {**scenario.about, "fit": {**scenario.about["fit"], "min_track_confidence": 0}}
    assert len(st.track(scenario.replace(about=kept)).estimate()) == TARGETS
    with pytest.raises(st.InputError, match=r"about\.confidences"):
        st.track(scenario.replace(about={**kept, "confidences": [["high"]]}))


def test_targets_of_low_confidence_are_kept_if_they_are_detected_like_the_others(tmp_path):
    scenario = st.fit(with_confidences(tmp_path, np.random.default_rng(8), False))
    assert scenario.about["fit"]["min_track_confidence"] is None
    assert "confidences" not in scenario.about and len(st.track(scenario).estimate()) == TARGETS


def test_a_blank_confidence_gives_no_threshold_and_a_warning(tmp_path):
    path = with_confidences(tmp_path, np.random.default_rng(8), True)
    path.write_text(path.read_text() + "\n1,500,500,")
    with pytest.warns(UserWarning, match="some detections have no confidence"):
        assert st.fit(path).about["fit"]["min_track_confidence"] is None


def test_equal_confidences_give_no_threshold_and_reach_one_of_their_own_value(tmp_path):
    path = with_confidences(tmp_path, np.random.default_rng(8), True)
    rows = [(*row[:3], 0.9) for row in np.loadtxt(path, delimiter=",", skiprows=1)]
    scenario = st.fit(
        table(path, "frame,x,y,confidence", rows), parameters={"min_track_confidence": 0.9}
    )
    assert not any("confidence" in note for note in scenario.about["fit"]["notes"])
    assert len(st.track(scenario).estimate()) == TARGETS


@pytest.mark.parametrize(
    ("centre", "outlier", "is_centred"), [(500, 0, True), (300, 0, False), (300, 420, False)]
)
def test_births_are_centred_unless_the_data_reject_it_and_none_is_left_too_far_out(
    centre, outlier, is_centred
):
    births = centre + 100 * np.random.default_rng(9).normal(size=(60, 2)).clip(-2, 2)
    births[0, 0] += outlier
    first, rows = np.arange(0, 121, 2), np.arange(120)
    tracks = WeightedTracks(np.ones(60), first, rows % 2, rows, births.repeat(2, 0), np.zeros(120))
    extent = Extent(np.zeros(2), np.full(2, 1000.0), births.mean(0), births.std(0), np.ones(2))
    given = Parameters(*np.ones((4, 2)), 0.9, 0.9, 1, 1, 1, np.zeros(2), np.ones(2))
    found = with_births(tracks, extent, given, 0.0, 0.01)
    distances = np.linalg.norm((births - found.birth_centre) / found.birth_spread, axis=1)
    np.testing.assert_allclose(found.birth_centre, 500 if is_centred else births.mean(0))
    if outlier:
        assert distances.max() == pytest.approx(3)
    else:  # maximum likelihood gives a mean squared distance of 1 on each axis
        assert np.mean(distances**2) == pytest.approx(2)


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
    tracks = WeightedTracks(
        np.array([0.7]), np.array([0, 4]), scans, np.arange(4), values, np.zeros(4)
    )
    noise, diffusion, acceleration, speed = scales = np.array([[0.5], [0.7], [0.3], [2.0]])
    parameters = Parameters(*scales, 0.9, 0.9, 1, 1, 1, np.zeros(1), np.ones(1))
    found = innovations(tracks, Timeline((), lengths.cumsum(), lengths, "s"), parameters)

    # The later detections less the first, with the covariance of integrated Brownian motion.
    t = lengths.cumsum()[scans[1:]] - lengths[0]
    early, late = np.minimum.outer(t, t), np.maximum.outer(t, t)
    cov = noise**2 * (1 + np.eye(3)) + diffusion**2 * early + speed**2 * early * late
    cov += acceleration**2 * early**2 * (3 * late - early) / 6
    wanted = multivariate_normal(cov=cov).logpdf(values[1:, 0] - 3) + 1.5 * np.log(2 * np.pi)
    assert found.log_likelihood == pytest.approx([0.7 * wanted], rel=1e-12)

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
    assert limits.SCENARIO_BYTES // 32 > 5 * limits.TABLE_ROWS + 3 * limits.STEPS
    monkeypatch.setattr(limits, "SCENARIO_BYTES", 1000)
    with pytest.raises(st.LimitError, match="numbers is past the limit"):
        st.fit(path)
