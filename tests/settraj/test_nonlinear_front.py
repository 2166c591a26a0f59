"""The turn, the further sensors and functions, in the commands and conversions that meet them."""

import dataclasses
import datetime
import json
import pickle

import numpy as np
import pytest

import settraj as st
from settraj.files.track_tables import require_boxes
from settraj.model.linearised import linearised_model
from tests.support import assert_same_answers, case, expected, with_model

BEARING = st.BearingSensor([28, -1], [1, 3], [[1e-3]], 0.8, st.UniformClutter(1, [-np.pi], [np.pi]))
RATE = st.RangeBearingRateSensor(
    [28, -1],
    [1, 3],
    [2, 4],
    [[0.5, 0.005, 0.1], [0.005, 1e-3, 0], [0.1, 0, 0.2]],
    0.8,
    st.UniformClutter(1, [0, -np.pi, -9], [80, np.pi, 9]),
)


def turning(steps=2):
    """Two steps of both new sensors, with bearings on each side of π."""
    scans = [[[[-3.1]], [[27.5, -3.05, -1.0]]], [[[3.1], [0.3]], [[26.5, 3.12, -1.4]]]]
    model = dataclasses.replace(case("turning").model, sensors=[BEARING, RATE])
    return st.Scenario("both", model, scans[:steps])


def test_a_filter_state_takes_sigma_points_and_writes_them():
    chosen = {"filter": "lmb-gaussian", "linearise": "unscented", "sigma_points": "1,2,2"}
    document = st.densities_to_dict(st.filter_states(case("turning"), **chosen))
    assert document["settings"]["sigma_points"] == [1, 2, 2]
    assert json.loads(json.dumps(document)) == document
    known = expected("turning.lmb-gaussian.unscented").filtered
    found = [sum(one["existence"] for one in step["bernoullis"]) for step in document["steps"]]
    assert found == pytest.approx(
        [np.arange(len(step.target_cardinality)) @ step.target_cardinality for step in known],
        abs=1e-9,
    )


def test_a_filter_state_names_the_step_of_an_indefinite_covariance():
    birth = st.MultiBernoulliBirth([st.Gaussian([0], [[1]])], [0.5])
    sensor = st.LinearSensor([[1]], [[1]], 0.5)
    model = st.MultiSensorModel(st.MotionFunction(np.square), [[0]], 0.9, [sensor], birth)
    state = st.FilterState(model, "phd", linearise="unscented", sigma_points=(1, 0, -0.5))
    with pytest.raises(st.UnsupportedError, match="at step 2, the unscented prediction"):
        state.predict().predict()


@pytest.mark.parametrize("step", ["extended", "cubature"])
def test_what_cannot_take_a_turn_refuses_it(step):
    plain = turning()
    linearised = plain.replace(model=st.FilterState(plain.model, linearise=step).model)
    for scenario in plain, linearised:
        for run in st.exact_posterior, lambda s: st.initial(s.model):
            with pytest.raises(st.UnsupportedError, match="nonlinear"):
                run(scenario)
        with pytest.raises(st.UnsupportedError):
            st.solve(scenario, accuracy=1e-3)
    with pytest.raises(st.UnsupportedError, match="method"):
        st.solve(plain, "enumerate", linearise=step)


def test_the_pruned_filter_with_nothing_pruned_is_the_listing_filter():
    pruned = st.track_answers(turning(), None, np.inf, linearise="extended")
    listed = st.solve(turning(), linearise="extended")
    for ours, theirs in zip(pruned.filtered, listed.filtered, strict=True):
        assert ours.log_evidence == pytest.approx(theirs.log_evidence, abs=1e-9)
        np.testing.assert_allclose(ours.target_second_moment, theirs.target_second_moment, 1e-8)


def test_the_smoother_of_a_turn_is_the_extended_rauch_tung_striebel_smoother():
    model, scans = case("turning").model, [[[[28.0, -3.05]]], [[[27.1, -3.1]]], [[[25.5, 3.1]]]]
    (radar,), birth, turn = model.sensors, model.birth.components[0], model.F
    known = [st.Override([1], birth=st.MultiBernoulliBirth([birth], [1]))]
    sure = dataclasses.replace(radar, p_detection=1)
    one = st.MultiSensorModel(turn, model.Q, 1, [sure], overrides=known)
    (found,) = st.track(st.Scenario("one", one, scans), linearise="extended").estimate()
    m, P, passed = birth.mean, birth.cov, []
    for ((z,),) in scans:
        H = radar.jacobian(m)
        K = P @ H.T @ np.linalg.inv(H @ P @ H.T + radar.R)
        m, P = m + K @ radar.residual(z, radar.measure(m)), P - K @ H @ P
        F = turn.jacobian(m)
        ahead = F @ P @ F.T + model.Q
        passed.append((m, P @ F.T @ np.linalg.inv(ahead)))
        m, P = turn.move(m), ahead
    means = [passed[-1][0]]
    for m, gain in passed[-2::-1]:
        means.insert(0, m + gain @ (means[0] - turn.move(m)))
    np.testing.assert_allclose(found.states, means, atol=1e-9)


@pytest.mark.parametrize("step", ["unscented", "cubature"])
@pytest.mark.parametrize("run", [st.track, st.track_glmb, st.track_answers])
def test_the_pruned_filters_refuse_sigma_points(run, step):
    with pytest.raises(st.UnsupportedError, match="only the extended step"):
        run(turning(), linearise=step)


@dataclasses.dataclass
class Scaled:
    """A function that cannot be hashed."""

    factor: float

    def __call__(self, states):
        return self.factor * states


def sevens(states):
    return np.full((len(states), 1, 1), 7.0)


def test_a_function_keeps_its_own_jacobian_when_it_is_replaced():
    x = np.array([3.0])
    sensor = st.SensorFunction(np.square, [[1]], 0.9, jacobian=sevens, angle_axes=[])
    assert dataclasses.replace(sensor, p_detection=0.5).jacobian(x) == 7
    assert dataclasses.replace(st.MotionFunction(np.sin, sevens), function=np.cos).jacobian(x) == 7
    for old in st.MotionFunction(np.sin), st.SensorFunction(np.sin, [[1]], 0.9):
        assert dataclasses.replace(old, function=np.square).jacobian(x) == pytest.approx(6)
        assert pickle.loads(pickle.dumps(old)) == old != dataclasses.replace(old, jacobian=sevens)


def test_a_linearised_motion_or_sensor_keeps_its_sigma_points_when_it_is_replaced():
    sensors = [
        st.RangeBearingSensor([0, 0], [1, 3], np.diag([1, 0.01]), 0.9),
        st.BearingSensor([0, 0], [1, 3], [[0.01]], 0.9),
        st.RangeBearingRateSensor([0, 0], [1, 3], [2, 4], np.diag([1, 0.01, 1]), 0.9),
        st.SensorFunction(np.square, np.eye(5), 0.9),
    ]

    def parts(motion, p_detection):
        own = [dataclasses.replace(sensor, p_detection=p_detection) for sensor in sensors]
        model = st.MultiSensorModel(motion, np.eye(5), 0.9, own)
        seen = linearised_model(model, "unscented", (0.5, 2, 1, 3))
        return seen.F, *seen.sensors

    for motion, change in (
        (st.CoordinatedTurn(1), {"dt": 2}),
        (st.MotionFunction(np.sin), {"function": np.cos}),
    ):
        changes = change, *[{"p_detection": 0.5}] * 4
        wanted = parts(plain := dataclasses.replace(motion, **change), 0.5)
        for part, keys, right in zip(parts(motion, 0.9), changes, wanted, strict=True):
            assert dataclasses.replace(part, **keys) == right == pickle.loads(pickle.dumps(right))
        assert [part.sigma_points.kappa for part in wanted] == [1, 3, 3, 3, 3]
        assert plain.sigma_points is None and plain != wanted[0]


def test_functions_may_be_overridden_and_hashed():
    birth = st.MultiBernoulliBirth([st.Gaussian([1], [[1]])], [0.5])
    clutter, double = st.UniformClutter(1, [-9], [9]), Scaled(2)

    def scenario(first, second, sensor):
        model = st.MultiSensorModel(
            first, [[1]], 0.9, [sensor], birth, [st.Override([3], F=second)]
        )
        return st.Scenario("one", model, [[[[2.0]]], [[[1.0]]], [[[3.0]]]])

    linear = scenario([[2]], [[0.5]], st.LinearSensor([[2]], [[1]], 0.8, clutter))
    sensor = st.SensorFunction(double, [[1]], 0.8, clutter)
    given, again = (scenario(st.MotionFunction(double), [[0.5]], sensor) for _ in range(2))
    other = scenario([[2]], st.MotionFunction(Scaled(0.5)), sensor)
    assert len({given, again, other, linear}) == 3
    for each in given, other:
        found = st.solve(each, filter="pmb", linearise="cubature")
        assert_same_answers(st.solve(linear, filter="pmb"), found)


@pytest.mark.parametrize(
    "header", ["range_rate,azimuth,range", "doppler,bearing,range", "rate,bearing,range"]
)
def test_a_table_names_the_new_sensors_columns_in_any_order(header, tmp_path):
    path, wanted = tmp_path / "scans.csv", turning(1)
    path.write_text(f"step,sensor,{header}\n1,1,,-3.1,\n1,2,-1.0,-3.05,27.5\n")
    assert st.load_scans(path, wanted).scenario == wanted
    path.write_text(f"step,{header}\n1,-1.0,-90,27.5\n")
    alone = st.Scenario("rate", dataclasses.replace(wanted.model, sensors=[RATE]), [])
    loaded = st.load_scans(path, alone, st.TableLayout(degrees=True)).scenario
    np.testing.assert_allclose(loaded.scans[0][0], [[27.5, -np.pi / 2, -1]])


def test_a_turn_does_not_make_a_linear_sensor_a_radar(tmp_path):
    camera = with_model(case("turning"), sensors=[st.LinearSensor(np.eye(5)[[0, 2]], np.eye(2), 1)])
    assert require_boxes(camera) is camera.model
    with pytest.raises(st.InputError, match="no sensor that measures a bearing"):
        st.load_scans(tmp_path / "scans.csv", camera, st.TableLayout(degrees=True))


def test_an_error_names_the_sensors_own_coordinates():
    with pytest.raises(st.InputError, match="got 90; the bearing is in radians"):
        turning().with_scans([[[[90]], []]])
    with pytest.raises(st.InputError, match="the order is range, bearing, range rate, and"):
        turning().with_scans([[[], [[1, 90, 0]]]])


def test_the_plots_label_each_sensor():
    figure = st.plot_tracks(turning(), st.track(turning(), linearise="extended").estimate())
    assert [each.get_ylabel() for each in figure.axes if each.get_visible()] == [
        "bearing",
        "x",
        "y",
    ]


def test_stone_soup_moves_and_measures_as_we_do():
    pytest.importorskip("stonesoup")
    from stonesoup.types.state import State

    soup, scenario, x = st.StoneSoup(), turning(), np.array([3, 1, -4, 2, 0.3])
    model = scenario.model
    turn, sensors = soup.to_models(model)
    moved = turn.function(State(x), time_interval=soup.interval)
    np.testing.assert_allclose(np.ravel(moved), model.F.move(x))
    for theirs, ours, order in zip(sensors, model.sensors, ([0], [1, 0, 2]), strict=True):
        measured = np.ravel(theirs.function(State(x))).astype(float)
        np.testing.assert_allclose(measured[order], ours.measure(x))
    fields = {"p_survival": 0.9, "p_detection": 0.8, "birth": model.birth}
    clutter = [sensor.clutter for sensor in model.sensors]
    assert soup.from_models(turn, sensors, clutter=clutter, **fields) == model
    detections = [one for step in soup.to_detections(scenario) for one in step]
    scans = soup.from_detections(detections, sensors=model)
    for step, wanted in zip(scans, scenario.scans, strict=True):
        for scan, known in zip(step, wanted, strict=True):
            np.testing.assert_allclose(scan, known)


def test_stone_soups_own_turns_convert_or_are_refused():
    pytest.importorskip("stonesoup")
    from stonesoup.models.measurement.linear import LinearGaussian
    from stonesoup.models.transition.linear import ConstantVelocity, KnownTurnRate
    from stonesoup.models.transition.nonlinear import ConstantTurn, ConstantTurnSandwich

    soup, fields = st.StoneSoup(interval=datetime.timedelta(seconds=2)), {"p_detection": 1}
    fields["p_survival"], camera = 1, LinearGaussian(5, [0, 2], np.eye(2))
    model = soup.from_models(ConstantTurn([0.1, 0.2], 0.01), camera, **fields)
    back = soup.to_models(model)[0]
    assert (model.F.dt, type(back), back.turn_noise_coeff) == (2, ConstantTurn, 0.01)
    known = KnownTurnRate(np.ones(2), 0.3)
    linear = soup.from_models(known, LinearGaussian(4, [0, 2], np.eye(2)), **fields)
    x = np.array([3, 1, -4, 2, 0.3])
    np.testing.assert_allclose(linear.F @ x[:4], model.F.move(x)[:4])
    with pytest.raises(st.InputError, match="interval: is 1 s, but the turn's dt is 2"):
        st.StoneSoup().to_models(model)
    with pytest.raises(st.UnsupportedError, match="not ConstantTurnSandwich"):
        soup.from_models(ConstantTurnSandwich([1, 1], 1, [ConstantVelocity(1)]), camera, **fields)
    with pytest.raises(st.UnsupportedError, match="MotionFunction"):
        soup.to_models(dataclasses.replace(model, F=st.MotionFunction(np.sin)))
