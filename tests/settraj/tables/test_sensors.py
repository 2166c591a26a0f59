"""Tables of scans with a sensor column, and with bearings."""

import numpy as np
import pytest
import scipy.io

import settraj as st
from tests.several_sensors import stored
from tests.support import case, case_path, run, strict_json, with_model

RADAR = stored("radar")
MIXED = with_model(
    RADAR.with_scans([]), sensors=[stored("two-sensors").model.sensors[1], *RADAR.model.sensors]
)
WANTED = [[[[1.5]], [[20, np.pi / 2], [30, -np.pi]]], [[], []], [[[2.5]], []]]


def read(tmp_path, text, scenario=MIXED, **layout):
    (tmp_path / "scans.csv").write_text(text, "utf-8")
    return st.load_scans(tmp_path / "scans.csv", scenario, st.TableLayout(**layout))


@pytest.mark.parametrize(
    ("text", "layout"),
    [
        ("step,sensor,z1,z2\n1,2,20,90\n1,1,1.5,\n1,2,30,-180\n3,1,2.5,\n", {}),
        ("step,sensor,z1,z2\n1,2,20,90\n1,1,1.5\n1,2,30,-180\n2,,,\n3,1,2.5\n", {}),
        ("1,2,20,90\n1,1,1.5\n1,2,30,-180\n3,1,2.5\n", {}),
        ("1 2 20 90\n1 1 1.5 NaN\n1 2 30 -180\n3 1 2.5 NaN\n", {}),
        (
            "Sensor ID;Frame;Azimuth (°);Range (m);x;SNR\n"
            "S02;1;90;20;;7\nS01;1;;;1,5;8\nS02;1;-180;30;;9\nS01;3;;;2,5;3\n",
            {},
        ),
        (
            "k,source,a,b\n1,Radar,20,90\n1,rail,1.5,NA\n1,Radar,30,-180\n3,rail,2.5,NA\n",
            {"sensors": ["rail", "radar"]},
        ),
        (
            "b,who,a,k\n90,1,20,1\n,0,1.5,1\n-180,1,30,1\n,0,2.5,3\n",
            {"sensors": [0, 1], "columns": ["k", "who", "a", "b"]},
        ),
    ],
)
def test_each_spelling_gives_the_same_scans(tmp_path, text, layout):
    loaded = read(tmp_path, text, degrees=True, **layout)
    assert loaded.scenario == MIXED.with_scans(WANTED)
    first = loaded.rows[0]
    assert (first - first.min()).tolist() == [1, 0, 2]


def test_a_sensor_with_no_row_may_be_silent_and_a_blank_row_is_then_an_empty_scan(tmp_path):
    loaded = read(tmp_path, "step,sensor,z1,z2\n1,1,1.5,\n2,2,,\n", no_rows="silent")
    assert loaded.scenario == MIXED.with_scans([[[[1.5]], None], [None, []]])
    assert "was silent" in loaded.description


def test_one_sensor_needs_no_column_and_names_give_the_order(tmp_path):
    loaded = read(tmp_path, "step,bearing,range\n2,0.5,20\n", RADAR)
    assert loaded.scenario == RADAR.with_scans([[[]], [[[20, 0.5]]], [[]]])
    cells = np.empty(3, object)
    cells[:] = [np.vstack([scan, [9, 1]]).T for (scan,) in RADAR.scans]
    scipy.io.savemat(tmp_path / "z.mat", {"Z": cells})
    (scan,) = st.read_scans(tmp_path / "z.mat", RADAR).scans[1]
    assert scan.tolist() == [*RADAR.scans[1][0].tolist(), [9, 1]]


@pytest.mark.parametrize(
    ("text", "layout", "message"),
    [
        ("step,sensor,z1,z2\n1,2,20,90\n", {}, "line 2.*-pi to pi.*pass --degrees"),
        ("step,sensor,z1,z2\n1,2,20,270\n", {"degrees": True}, "line 2.*-180 to 180"),
        ("step,sensor,range,bearing_deg\n1,2,20,1\n", {}, "in degrees; pass --degrees"),
        ("step,sensor,range,bearing [rad]\n1,2,20,1\n", {"degrees": True}, "leave out --degrees"),
        ("step,sensor,z1,z2\n1,0,20,\n1,1,2,1\n", {}, "line 2.*from 1 to 2.*--sensors"),
        ("step,sensor,z1,z2\n1,lidar1,20,\n1,radar2,2,1\n", {}, "line 3.*--sensors"),
        ("step,sensor,z1,z2\n1,,20,1\n", {}, "line 2.*names no sensor"),
        ("step,sensor,z1,z2\n1,1,20,1\n", {}, "sensor 1 has 1 coordinate, but its rows fill 2"),
        ("step,sensor,z1,z2\n1,2,20,1\n1,2,20,\n", {}, "line 3, column 4.*incomplete"),
        ("step,a,b\n1,2,1\n", {}, "no column is named sensor"),
    ],
)
def test_a_doubtful_table_is_refused_by_its_line(tmp_path, text, layout, message):
    with pytest.raises(st.InputError, match=message):
        read(tmp_path, text, **layout)


def test_a_flag_that_the_model_has_no_use_for_is_refused(tmp_path):
    for layout in ({"degrees": True}, {"no_rows": "silent"}):
        with pytest.raises(st.InputError, match=r"--degrees|--no-rows"):
            read(tmp_path, "1,2\n", case("crossing"), **layout)


def test_the_command_takes_bearings_in_degrees(tmp_path):
    (tmp_path / "t.csv").write_text("step,range,bearing\n1,27,-177\n")
    flags = "--linearise", "extended", "--scans", tmp_path / "t.csv", "--degrees", "--json"
    done = run("solve", case_path("sensors/radar"), *flags)
    wanted = RADAR.with_scans([[[[27, np.deg2rad(-177)]]], [[]], [[]]])
    assert strict_json(done.stdout) == st.solve(wanted, linearise="extended").to_dict()
