import datetime
import zoneinfo

import numpy as np
import pytest

import settraj as st
from tests.several_sensors import random_sensors, stored, with_each_sensor
from tests.support import case, with_model

pytest.importorskip("stonesoup")
CLOCK = {"interval": datetime.timedelta(seconds=2)}


def test_stone_soups_kalman_filter_on_our_models_and_detections_gives_our_mean():
    from stonesoup.predictor.kalman import KalmanPredictor
    from stonesoup.types.hypothesis import SingleHypothesis
    from stonesoup.types.state import GaussianState
    from stonesoup.updater.kalman import KalmanUpdater

    soup, birth = st.StoneSoup(**CLOCK), st.Gaussian([1, 2], [[2, 0.3], [0.3, 1]])
    one = st.Override([1], birth=st.MultiBernoulliBirth([birth], [1]))
    scenario = with_model(
        case("known-targets"), H=[[1, 0.5]], clutter=None, overrides=[one]
    ).with_scans([[[1.5]], [[4.0]]])
    motion, sensor = soup.to_models(scenario.model.at(2))
    state = GaussianState(birth.mean, birth.cov, soup.time(1))
    for step, (detection,) in enumerate(soup.to_detections(scenario), 1):
        state = KalmanPredictor(motion).predict(state, soup.time(step)) if step > 1 else state
        state = KalmanUpdater(sensor).update(SingleHypothesis(state, detection))
    np.testing.assert_allclose(np.ravel(state.mean), st.solve(scenario).target_state_sum[-1])


def test_a_constant_velocity_model_takes_the_clocks_interval():
    from stonesoup.models.measurement.linear import LinearGaussian
    from stonesoup.models.transition.linear import ConstantVelocity

    sensor = LinearGaussian(ndim_state=2, mapping=[0], noise_covar=np.array([[0.25]]))
    model = st.StoneSoup(**CLOCK).from_models(
        ConstantVelocity(0.1), sensor, p_survival=0.5, p_detection=0.8
    )
    wanted = case("time-varying").model.at(3)
    for key in "FQHR":
        np.testing.assert_allclose(getattr(model, key), getattr(wanted, key))


def test_detections_and_tracks_round_trip():
    soup, scenario = st.StoneSoup(**CLOCK), case("empty-scans")
    detections = [d for scan in soup.to_detections(scenario) for d in scan]
    assert scenario.with_scans(soup.from_detections(detections)) == scenario
    paths = st.TrajectorySet(
        [st.Trajectory(2, [[1.0, 2], None, [3, 4]]), st.Trajectory(1, [[0.0, 0]])]
    )
    assert soup.from_tracks(soup.to_tracks(paths)) == paths
    with pytest.raises(st.InputError, match="not on a step"):
        st.StoneSoup(interval=datetime.timedelta(seconds=3)).from_detections(detections)


def detection(time, z=0.0, sensor=None):
    from stonesoup.types.detection import Detection

    return Detection([[z]], timestamp=time, measurement_model=sensor)


def linear(variance, axis=0):
    from stonesoup.models.measurement.linear import LinearGaussian

    return LinearGaussian(ndim_state=2, mapping=[axis], noise_covar=np.array([[variance]]))


NOON, SECOND = datetime.datetime(2024, 5, 1, 12, 0, 0, 250_000), datetime.timedelta(seconds=1)


@pytest.mark.parametrize(
    "first",
    [
        NOON,
        NOON.replace(year=1970),
        NOON.replace(tzinfo=datetime.UTC),
        datetime.datetime(2000, 1, 1, 0, 0, 7, tzinfo=datetime.timezone(19_800 * SECOND)),
    ],
    ids=str,
)
def test_the_earliest_detection_sets_the_clock_for_tracks_too(first):
    soup = st.StoneSoup()
    scans = soup.from_detections(detection(first + k * SECOND, k) for k in (3, 0, 1))
    assert [np.ravel(scan).tolist() for scan in scans] == [[0], [1], [], [3]]
    late = st.TrajectorySet([st.Trajectory(2, [[1.0], [2.0]])])
    (track,) = soup.to_tracks(late)
    assert [state.timestamp for state in track] == [first + SECOND, first + 2 * SECOND]
    assert soup.from_tracks([track]) == late
    assert st.StoneSoup().from_tracks([track]) == st.TrajectorySet([st.Trajectory(1, [[1.0], [2]])])
    with pytest.raises(st.InputError, match="not on a step"):
        soup.from_detections([detection(first - SECOND)])


def test_a_given_start_and_the_year_2000_keep_their_empty_first_scans():
    assert len(st.StoneSoup(NOON).from_detections([detection(NOON + 2 * SECOND)])) == 3
    third = detection(datetime.datetime(2000, 1, 1, 0, 0, 2))
    assert list(map(len, st.StoneSoup().from_detections([third], 4))) == [0, 0, 1, 0]


def test_steps_are_even_across_the_change_to_summer_time():
    times = [
        datetime.datetime(2024, 3, 31, hour, tzinfo=zoneinfo.ZoneInfo("Europe/Oslo"))
        for hour in (1, 3, 4)
    ]
    soup = st.StoneSoup(interval=3600 * SECOND)
    assert list(map(len, soup.from_detections(map(detection, times)))) == [1, 1, 1]
    assert [soup.time(step).hour for step in (1, 2, 3)] == [1, 3, 4]


@pytest.mark.parametrize(
    "other, words",
    [
        (NOON.replace(tzinfo=datetime.UTC), "has a time zone"),
        (None, "expected a datetime"),
        (NOON.replace(year=2048), "past the limit of 100,000 steps"),
        (NOON + SECOND / 2, "`interval`"),
    ],
)
def test_timestamps_that_fit_no_clock_are_refused_and_set_none(other, words):
    soup = st.StoneSoup()
    with pytest.raises(st.SettrajError, match=words):
        soup.from_detections([detection(NOON), detection(other)])
    assert soup == st.StoneSoup()


def test_a_scan_has_one_measurement_model_compared_by_value():
    from stonesoup.models.measurement.nonlinear import Cartesian2DToBearing

    def bearing(x):
        return Cartesian2DToBearing(2, (0, 1), np.eye(1), translation_offset=np.array([[x], [0]]))

    def one_scan(*sensors):
        return st.StoneSoup().from_detections(detection(NOON, 0, sensor) for sensor in sensors)

    assert len(one_scan(linear(1), None, linear(1))[0]) == 3
    assert len(one_scan(bearing(5), bearing(5))[0]) == 2
    for pair in [(linear(1), linear(4)), (linear(1), linear(1, 1)), (bearing(0), bearing(5))]:
        with pytest.raises(st.UnsupportedError, match="different measurement models"):
            one_scan(*pair)
    changing = [detection(NOON, 0, linear(1)), detection(NOON + SECOND, 0, linear(4))]
    with pytest.warns(UserWarning, match="changes at step 2"):
        assert len(st.StoneSoup().from_detections(changing)) == 2


def test_stone_soups_extended_kalman_filter_on_our_radar_gives_our_mean():
    from stonesoup.predictor.kalman import KalmanPredictor
    from stonesoup.types.hypothesis import SingleHypothesis
    from stonesoup.types.state import GaussianState
    from stonesoup.updater.kalman import ExtendedKalmanUpdater

    radar = with_each_sensor(stored("radar"), R=[[0.5, 0.01], [0.01, 0.001]], clutter=None)
    soup, birth = st.StoneSoup(), radar.model.birth.components[0]
    one = st.Override([1], birth=st.MultiBernoulliBirth([birth], [1]))
    scenario = with_model(radar, birth=st.MultiBernoulliBirth([], []), overrides=[one])
    scenario = scenario.with_scans([[scan[:1]] for (scan,) in radar.scans])
    motion, (sensor,) = soup.to_models(scenario.model.at(2))
    state = GaussianState(birth.mean, birth.cov, soup.time(1))
    for step, (detection,) in enumerate(soup.to_detections(scenario), 1):
        state = KalmanPredictor(motion).predict(state, soup.time(step)) if step > 1 else state
        state = ExtendedKalmanUpdater(sensor).update(SingleHypothesis(state, detection))
    ours = st.solve(scenario, linearise="extended").filtered[-1].target_mean
    np.testing.assert_allclose(np.ravel(state.mean), ours, atol=1e-5)


def test_several_sensors_round_trip_and_their_detections_are_sorted_by_model():
    soup = st.StoneSoup()
    for scenario in (random_sensors(seed, radar=True) for seed in range(6)):
        model = scenario.model.at(2)
        own = {key: [getattr(s, key) for s in model.sensors] for key in ("p_detection", "clutter")}
        again = soup.from_models(
            *soup.to_models(model), **own, p_survival=model.p_survival, birth=model.birth
        )
        assert again == model
        detections = [d for step in soup.to_detections(scenario) for d in step]
        for d in detections:
            d.metadata.clear()
        read = scenario.with_scans(soup.from_detections(detections, 2, scenario.model))
        for ours, theirs in zip(read.all_sensor_scans, scenario.all_sensor_scans, strict=True):
            np.testing.assert_allclose(ours.scan, theirs.measurements, atol=1e-12)


def test_a_radar_that_faces_another_way_gives_bearings_from_the_x_axis():
    from stonesoup.models.measurement.nonlinear import CartesianToBearingRange
    from stonesoup.types.detection import Detection
    from stonesoup.types.state import State

    place, turn = np.array([[4.0], [1.0]]), np.array([[0], [0], [2.5]])
    radar = CartesianToBearingRange(
        2, (0, 1), np.diag([0.01, 1]), translation_offset=place, rotation_offset=turn
    )
    seen = Detection(radar.function(State([1.0, -3.0])), timestamp=NOON, measurement_model=radar)
    ((scan,),) = st.StoneSoup().from_detections([seen], sensors=[radar])
    np.testing.assert_allclose(scan, [[5, np.arctan2(-4, -3)]])
    with pytest.warns(UserWarning, match="bearing and then range"):
        st.StoneSoup().from_detections([seen])


def test_sensors_that_measure_alike_are_told_apart_or_refused():
    twins = [linear(1), linear(1)]
    (scans,) = st.StoneSoup().from_detections([detection(NOON, 7, twins[1])], sensors=twins)
    assert list(map(len, scans)) == [0, 1]
    for sensor, words in ((linear(1), "sensors 1 and 2 alike"), (linear(3), "fits none")):
        with pytest.raises(st.InputError, match=words):
            st.StoneSoup().from_detections([detection(NOON, 7, sensor)], sensors=twins)
