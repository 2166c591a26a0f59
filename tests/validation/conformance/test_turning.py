import json
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import settraj as st
from tests.support import case
from tests.trackers.turning import tracker
from validation.adapters.flat import FlatFile
from validation.corpus.cases import suite
from validation.judging.oracles import Oracle
from validation.scenarios.scope import Scope
from validation.scenarios.support import SENSORS, motion_kinds, sensor_kinds

EVERY = st.Support(motions="coordinated_turn", sensors=SENSORS)
STEP = {"filter": "phd", "linearise": "unscented", "sigma_points": (1, 2, 2)}
SCOPE = Scope.of(EVERY, Oracle(**STEP))


def conform(run, count, **keys):
    options = {"support": EVERY, "flat": True, "shrinking": False, "require": "equations"}
    return st.conform(run, count=count, **(options | STEP | keys))


def test_an_unscented_filter_in_ordinary_code_passes():
    report = conform(tracker(), 24)
    assert report.verdict == "pass"
    assert report.about["outcomes"]["equations"]["pass"] >= 20


def test_the_cases_have_the_kinds_that_were_asked_for_and_no_others():
    cases = [each.scenario for each in suite(0, 16, SCOPE)]
    assert set().union(*map(sensor_kinds, cases)) == set(SENSORS)
    assert set().union(*map(motion_kinds, cases)) == {"coordinated_turn"}
    bearings = Scope.of(st.Support(sensors="bearing", state_size=4), Oracle(**STEP))
    for scenario in (each.scenario for each in suite(0, 8, bearings)):
        assert (motion_kinds(scenario), sensor_kinds(scenario)) == ({"linear"}, {"bearing"})
    assert not st.Support(models="multi_sensor").admits(cases[0])
    assert st.Support(models="finite", sensors="linear").models == ("finite", "multi_sensor")


def test_bugs_are_named():
    report = conform(tracker(bugs=["wrap"]), 20, support=st.Support(sensors="bearing"))
    assert report.likely_faults == ("bearing-not-wrapped",)
    cause = conform(tracker(bugs=["dt"]), 3).about["failure"]
    assert cause["first"]["step"] == 2
    assert cause["acts_as_if"] == ["the time step were 2 times as large in each"]


def test_another_step_is_recognised():
    assert conform(tracker(1, 0, 0), 3).about["matching_filters"] == ["phd --linearise cubature"]


@pytest.mark.parametrize(("rate", "met"), [(0, set()), (-3e-7, {"slow-turn"}), (1e-3, set())])
def test_a_tiny_turn_rate_is_a_condition_and_a_noise_of_rank_3_is_not(rate, met):
    gain = np.zeros((5, 3))
    gain[:2, 0], gain[2:4, 1], gain[4, 2] = (0.5, 1), (0.5, 1), 0.1
    birth = st.PoissonBirth([st.Gaussian([9, 1, 9, 1, rate], np.eye(5) / 50)], [0.3])
    sensors = [st.BearingSensor([0, 0], (1, 3), [[0.01]], 0.8)]
    model = st.MultiSensorModel(st.CoordinatedTurn(1), gain @ gain.T, 0.9, sensors, birth)
    assert SCOPE.conditions(st.Scenario("slow", model, [[[]], [[]]])) == met


def test_a_built_in_turn_keeps_all_but_its_time_step():
    like = case("turning")
    cases = suite(0, 4, Scope.of(None, Oracle(**STEP), like, "motion"))
    assert len({each.scenario.model.F.dt for each in cases}) > 1
    assert all(replace(each.scenario.model, F=like.model.F) == like.model for each in cases)


def test_what_cannot_be_drafted_is_refused():
    with pytest.raises(st.InputError, match="--linearise"):
        st.generate(support=EVERY)
    like = case("turning")
    like = like.replace(model=replace(like.model, F=st.MotionFunction(np.sin)))
    with pytest.raises(st.UnsupportedError, match="like: a motion or a sensor that is a function"):
        st.generate(like=like, **STEP)


def test_check_takes_sigma_points():
    scenario = case("turning").up_to(2)
    output = tracker(0.5, 2, -2)(st.scenario_to_flat(scenario))
    st.assert_correct(scenario, output, **STEP | {"sigma_points": "0.5,2,-2"})
    assert st.check(scenario, output, **STEP).verdict == "fail"


def mixed_scenario():
    """A turn and then a linear motion, seen by two kinds of sensor that are silent or empty."""
    birth = st.PoissonBirth([st.Gaussian([9, 1, 9, 1, 0.1], np.eye(5) / 50)], [0.3])
    sensors = [
        st.BearingSensor([0, 0], (1, 3), [[0.01]], 0.8),
        st.LinearSensor(np.eye(5)[:4:2], np.eye(2), 0.7),
    ]
    later = [st.Override([2], F=np.eye(5))]
    model = st.MultiSensorModel(st.CoordinatedTurn(2), np.eye(5), 0.9, sensors, birth, later)
    return st.Scenario("mixed", model, [[[[0.7], [0.8]], None], [[], [[9, 8]]]])


_REPORTS = {
    "python": """from settraj_serve import read
for step in read("flat.json"):
    for s in step["sensors"]:
        print(int("F" in step), s["kind"], int(s["silent"]), *s["scan"].shape)
""",
    "octave": """1;
function held = show(steps)
held = 'done';
for step = steps'
    for s = step.sensors
        printf('%d %s %d %d %d\\n', ~isempty(step.F), s.kind, s.silent, size(s.scan'));
    end
end
end
settraj_serve(@show);
""",
}


@pytest.mark.parametrize("language", _REPORTS)
def test_a_starter_tells_silence_from_an_empty_scan_among_sensors_of_two_kinds(language, tmp_path):
    program = [sys.executable] if language == "python" else ["octave", "--quiet"]
    if not shutil.which(program[0]):
        pytest.skip("Octave is not installed")
    flat = st.scenario_to_flat(mixed_scenario())
    FlatFile.model_validate(flat)
    (tmp_path / "flat.json").write_text(json.dumps(flat))
    command = st.write_adapter(tmp_path, language, sensors="bearing", **STEP)[-1]
    assert "--sensors bearing --linearise unscented --sigma-points 1,2,2 --flat" in command
    script = tmp_path / ("report.py" if language == "python" else "report.m")
    script.write_text(_REPORTS[language])
    words = [*program, script.name, "flat.json"]
    done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True, check=True)
    wanted = ["0 bearing 0 2 1", "0 linear 1 0 2", "1 bearing 0 0 1", "1 linear 0 1 2"]
    assert done.stdout.splitlines()[:4] == wanted
