"""The principles of docs/reference/tables.md, each on files that could be misread."""

import csv
import dataclasses
import io
import json
import re
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from typer.testing import CliRunner

import settraj as st
from settraj.cli import build_app
from settraj.files.track_tables import csv_text, mot_text
from settraj.fitting.reports import report_period
from settraj.tables.detections import read_detections
from tests.support import CASES

APP = build_app()
PLANE = st.read_scenario(CASES / "track" / "straight.scenario.json")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    shutil.copytree(CASES / "tables" / "misread", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def run(*words):
    """What a command prints, and its warnings. A word with a line break is a file's text."""
    words = [w for word in words for w in ([word] if "\n" in word else word.split())]
    for n, word in enumerate(words):
        if "\n" in word:
            Path(f"{n}.csv").write_text(word, "utf-8")
            words[n] = f"{n}.csv"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = CliRunner().invoke(APP, words, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout, "\n".join(str(w.message) for w in caught if w.category is UserWarning)


def gospa(*words):
    printed, said = run("score --cutoff 50", *words, "--only gospa --json")
    return json.loads(printed)["gospa"]["total"], said


XY = "frame,id,x,y\n1,1,10,40\n2,1,11,41\n"
MOT = "1,1,8,36,4,8,1,1,1\n2,1,9,37,4,8,1,1,1\n"
TIMED = "time (s),id,x,y\n0.5,1,10,40\n1.5,1,11,41\n"
FOUR = "frame,event_id,x,y,tag\n" + "".join(f"{k},a,{k},90,b\n" for k in range(1, 5))
KITTI = "".join(
    f"{k} {i} {kind} 0 0 -1.7 8 36 12 44 1.5 1.6 3.9 {9 + k} {39 + k} 20.5 0.1\n"
    for k in (1, 2)
    for i, kind in ((4, "Car"), (-1, "DontCare"), (-1, "DontCare"))
)


@pytest.mark.parametrize(
    ("words", "total", "warning"),
    [
        (["box-a.csv box-b.csv"], 0, "sizes are left out, and --dims x,y,width,height"),
        (["box-a.csv box-b.csv --dims x,y,width,height"], 32**0.5, ""),
        (["row-col.truth.csv row-col.est.csv"], 18**0.5, ""),
        (["corners-centre.truth.csv corners-centre.est.csv"], 5, ""),
        (["km.csv m.csv"], 0, "m, were converted to the truth's, km"),
        (["gt.txt est-xywh.csv"], 0, "top left corners"),
        (["gt.txt est-xywh.csv --estimate-anchor corner"], 0, ""),
        ([MOT, "1,1,7,35,6,10,.5,-1,-1,-1\n2,1,8,36,6,10,.5,-1,-1,-1\n", "--anchor corner"], 0, ""),
        (
            [
                XY,
                "frame,id,x,y,w,h\n1,1,8,36,4,8\n2,1,9,37,4,8\n",
                "--anchor corner --columns 1,2,3,4",
            ],
            0,
            "",
        ),
        (["gt-car.txt gt.txt"], 0, "6 rows of a class other than 1 .* line 2"),
        (["no-id.truth.csv no-id.est.csv"], 0, "2 unlinked rows .* line 6"),
        (["id-case.csv id-case.csv"], 0, "'SHIP' and 'ship'"),
        ([XY, "frame,label,row,col,area,score\n1,1,40,10,7,.5\n2,1,41,11,8,.5\n"], 0, ""),
        ([MOT, "id,frame,xmin,ymin,xmax,ymax,conf\n1,1,8,36,12,44,.9\n1,2,9,37,13,45,.9\n"], 0, ""),
        ([XY, "frame,id,x1,y1,x2,y2\n1,1,8,36,12,44\n2,1,9,37,13,45\n"], 0, ""),
        ([MOT, "frame,id,cx,cy,w,h\n1,1,10,40,4,8\n2,1,11,41,4,8\n"], 0, ""),
        (["frame,id,left,top,w,h,class\n1,1,8,36,4,8,0\n2,1,9,37,4,8,0\n", XY], 0, ""),
        ([XY, KITTI, "--estimate-columns 1,2,14,15"], 0, "4 unlinked rows"),
        (
            [
                "frame;id;x [mm];y [mm]\n1;1;0,01;0,04\n2;1;0,011;0,041\n",
                "ID,TRACK_ID,POSITION_X,POSITION_Y,FRAME\n,,(micron),(micron),\n"
                "7,0,10,40,1\n8,0,11,41,2\n9,None,99,9,2\n",
            ],
            0,
            "(?s)converted.*1 unlinked",
        ),
        ([TIMED, "time_ms,id,x,y\n500,1,10,40\n1500,1,11,41\n"], 0, ""),
        *(
            ([TIMED, f"{name},id,x,y\n{0.5 / size},1,10,40\n{1.5 / size},1,11,41\n"], 0, "")
            for name, size in (("time/ms", 1e-3), ("elapsed_ms", 1e-3), ("Zeit [µs]", 1e-6))
        ),
        ([TIMED, "Time,id,x,y\n0.5 sec,1,10,40\n1.5 sec,1,11,41\n"], 0, ""),
        ([TIMED, "t,id,x,y\n0 days 00:00:00.5,1,10,40\n0 days 00:00:01.5,1,11,41\n"], 0, ""),
        ([TIMED, "time,id,0,1\n0.5,1,10,40\n1.5,1,11,41\n"], 0, ""),
        (
            [
                "time,id,x\n2020-01-01T00:00:00,1,5\n2020-01-01T00:00:02,1,6\n",
                "timestamp,id,x\n1577836800000,1,5\n1577836802000,1,6\n",
            ],
            0,
            "",
        ),
        (["k,id,x/m\n1,1,2.54\n", "k,id,x (in)\n1,1,100\n"], 0, "in, were converted"),
        ([XY, "frame,id,x,y,w,h\n1,1,8,36,4,8\n2,1,9,37,4,8\n"], 0, "top left corners"),
        ([XY, "frame,id,x,y,w,h\n1,1,9,38,4,8\n2,1,10,39,4,8\n"], 10**0.5, ""),
        ([XY, "frame,y,x,frame,particle\n1,40,10,1,0\n2,41,11,2,0\n"], 0, ""),
        (["k,id,x,u,conf\n1,1,0,0,1\n", "k,id,x,u,conf\n1,1,3,4,1\n"], 5, "also counts u"),
        (["k,id,a,b,age\n1,1,0,0,1\n", "k,id,a,b,age\n1,1,0,0,3\n"], 2, "also counts .*age"),
        ([XY, "run,frame,id,x,y\n1,1,1,10,40\n2,2,1,11,41\n"], 0, "'run'.* 2 runs"),
        ([FOUR, FOUR.replace("a,", "{},").format(*"abcd")], 0, "no id repeats in column 2"),
        ([FOUR, FOUR.replace("x,y", "y,x")], 100, "hardly any estimate"),
        ([TIMED, "step,id,x,y\n1,1,10,40\n3,1,11,41\n", "--time-step 0.5"], 0, ""),
        (
            [
                "step,time,id,x\n1,0.5,1,0\n2,1.0,1,5\n3,1.5,1,9\n",
                "step,id,x,time\n1,1,0,0.5\n2,1,9,1.5\n",
            ],
            1250**0.5,
            "steps do not agree",
        ),
        (
            [
                "MMSI,BaseDateTime,LAT,LON,SOG,Heading,VesselName,Width\n"
                "36,2020-01-01T00:00:00,40.5,-70.5,9.1,511,ANN,\n"
                "36,2020-01-01T00:01:10,40.6,-70.4,9.2,12,ANN,8\n",
                "time,icao24,lat,lon,callsign\n"
                "1577836800,4e1234,40.5,-70.5,A\n1577836870,4e1234,40.6,-70.4,A\n",
            ],
            0,
            "",
        ),
    ],
    ids=lambda value: " ".join(w[:18] for w in value) if isinstance(value, list) else "",
)
def test_two_files_are_compared_like_with_like_and_nothing_is_left_out_unsaid(
    words, total, warning
):
    found, said = gospa(*words)
    assert found == pytest.approx(total, abs=1e-9)
    assert re.search(warning, said) if warning else not said


@pytest.mark.parametrize(
    ("words", "place", "advice"),
    [
        (["score gt.txt est-nan.txt --cutoff 50"], "line 5, column 3", r"--estimate-columns mot"),
        (["solve one-sensor.scenario.json --scans twos.csv"], "'sensor'", r"--columns \S+"),
        (["fit", "t,x,y,vx\n1,0,0,\n2,1,1,1\n"], "line 2.*'vx'", r"--columns \S+"),
        (
            ["score --cutoff 5", XY, "frame,id,x,y\n0,1,10,40\n"],
            "starts at 0",
            r"--estimate-first-step \d",
        ),
        (
            ["score --cutoff 5", MOT, "frame,id,x,y,w,h\n1,1,9,38,4,8\n2,1,10,39,4,8\n"],
            "corner or its centre",
            r"--estimate-anchor \w+",
        ),
        (
            ["score --cutoff 5", "km.csv", "step,id,x_px,y_px\n1,a,1,2\n"],
            "'x_px'.* px.* km",
            r"--truth-dims .*",
        ),
    ],
)
def test_a_refusal_names_the_place_and_a_flag_that_works(words, place, advice):
    with pytest.raises(st.InputError, match=place) as refusal:
        run(*words)
    assert run(*words, re.search(advice, str(refusal.value))[0])[0]


def test_a_measured_delay_is_no_clock_even_if_it_rises():
    printed, _ = run("solve one-sensor.scenario.json --scans delay.csv --json")
    assert json.loads(printed)["log_evidence"] == pytest.approx(-13.177, abs=1e-3)
    Path("t").write_text("step,time_delay,doppler\n1,1.5,0.5\n2,2.5,0.25\n")
    assert st.load_scans("t", PLANE).description.endswith("coordinates time_delay, doppler")
    Path("t").write_text("step,time,x\n1,1.5,0.5\n2,2.5,0.25\n")
    with pytest.raises(st.InputError, match="found 1"):
        st.load_scans("t", PLANE)


def test_cells_by_step_and_sensor_are_read_either_way_round_or_nested():
    scenario = st.read_scenario("two-sensors.scenario.json")
    wanted = scenario.with_scans([[[[1.5, 0.5]], [[4, 0.3]]], [[], None], [[[1, 3], [2, 4]], []]])
    cells, nested = scipy.io.loadmat("ms.mat")["Z"], np.empty(3, object)
    for step in range(3):
        nested[step] = cells[step]
    scipy.io.savemat("turned.mat", {"Z": cells.T})
    scipy.io.savemat("nested.mat", {"Z": nested})
    for name in ("ms.mat", "turned.mat", "nested.mat"):
        assert st.read_scans(name, scenario) == wanted


def tracked(name, flags=""):
    said = run(f"fit {name} --out s.json --force")[1]
    printed = run("track s.json --format csv", flags)[0]
    Path("tracks.csv").write_text(printed)
    return list(csv.DictReader(io.StringIO(printed))), said


@pytest.mark.parametrize(
    ("name", "flags", "total"),
    [("empty-scan", ["--truth-time-step 0.5", "--time-step 0.5", ""], 3.1), ("nth-frame", [""], 1)],
)
def test_our_own_tracks_are_scored_on_the_truths_clock(name, flags, total):
    tracked(f"{name}.det.csv")
    for flag in flags:
        found, said = gospa(f"{name}.truth.csv tracks.csv --cutoff 3", flag)
        assert found == pytest.approx(total, abs=0.25) and not said


def test_reports_on_their_own_clocks_are_gathered_and_each_state_names_its_detection():
    rows, said = tracked("own-clocks.csv", "--detections")
    assert len({row["id"] for row in rows}) == 30 and "10 apart" in said
    seen = [row for row in rows if row["detection"]]
    linked = sorted([float(row[f"detection_z{axis}"]) for axis in (1, 2)] for row in seen)
    assert linked == sorted(np.loadtxt("own-clocks.csv", delimiter=",", skiprows=1)[:, 1:].tolist())
    assert st.read_trajectories("tracks.csv").trajectories[0].states.shape[1] == 4
    assert "20 apart" in run("fit own-clocks.csv --time-step 20")[1]


@pytest.mark.parametrize("targets", [1, 3, 80])
@pytest.mark.parametrize("clutter", [0, 1, 20])
def test_common_scans_are_never_gathered_and_own_clocks_are(targets, clutter):
    rng = np.random.default_rng(targets + clutter)
    start, speed = rng.uniform(0, 1e4, (targets, 2)), rng.normal(0, 0.5, (targets, 2))

    def period(times):
        points = (start + speed * times[..., None]).reshape(-1, 2)
        false = rng.choice(times.ravel(), 40 * clutter)
        points = np.vstack([points, rng.uniform(0, 1e4, (len(false), 2))])
        return report_period(np.append(times, false), points)

    assert period(rng.uniform(30, 90, (40, 1)).cumsum(axis=0) + np.zeros(targets)) is None
    if targets > 2 * clutter + 1:
        own = 60 * np.arange(40)[:, None] + rng.uniform(0, 60, targets)
        assert period(own + rng.normal(0, 0.5, own.shape)) == pytest.approx(60, rel=0.02)


def test_a_latitude_and_longitude_stand_alone_and_a_wrap_is_named():
    assert read_detections("blank-extra.csv").names == ("lat", "lon")
    with pytest.warns(UserWarning, match="'lon'.* wraps"):
        read_detections("wrap.csv")


@pytest.mark.filterwarnings("error::UserWarning", "ignore:the distance also counts")
@pytest.mark.parametrize("seed", range(40))
def test_what_we_write_we_read_back_unchanged_times_included(seed):
    rng, steps = np.random.default_rng(seed), 12
    axes = [("x", "y"), ("lat", "lon"), ("row", "col"), ("x", "mass"), ("x (km)", "time_delay")]
    names = [name for axis in axes[seed % 5] for name in (axis, f"v{axis}")]
    unit, times = [
        ("frame", rng.integers(0, 3) + rng.integers(1, 4) * np.arange(steps)),
        ("s", rng.choice([0, -50, 1.7e9]) + rng.uniform(0.1, 3, steps).cumsum()),
        ("s", 1.7e12 + rng.integers(40, 4000, steps).cumsum()),
        ("s", np.arange(steps) / 30),
    ][seed % 4]
    about = {"names": names, "times": times.tolist(), "fit": {"time_unit": unit}}
    scenario = PLANE.with_scans([[]] * steps).replace(about=about)
    paths = rng.normal(0, 10.0 ** rng.integers(-6, 2), (3, steps, 4))
    paths[:, 1:-1][rng.random((3, steps - 2)) < 0.3] = np.nan
    starts = rng.integers(1, steps, 3)
    paths[range(3), starts - 1] = rng.normal(size=(3, 4))
    written = st.TrajectorySet(
        map(st.Trajectory, starts, (p[k - 1 :] for p, k in zip(paths, starts, strict=True)))
    )
    Path("ours.csv").write_text(csv_text(written, scenario))
    assert st.read_trajectories("ours.csv") == written

    # The truth has the same states at the same times, and one more target that is always there.
    rows = [
        (times[k - 1], n, *x)
        for n, t in enumerate(written)
        for k, x in enumerate(t.states, t.start)
    ]
    rows += [(time, 9, 50, 50, 50, 50) for time in times]
    heading = ",".join(["frame" if unit == "frame" else "time", "id", *names])
    np.savetxt("truth.csv", rows, "%.17g", ",", header=heading, comments="")
    if (times != np.arange(1, steps + 1)).any():
        pair = st.read_pair("truth.csv", "ours.csv")
        assert pair.truth.trajectories.trajectories[:3] == tuple(
            pair.estimate.trajectories.trajectories[pair.estimate.ids.index(n)] for n in "123"
        )


def test_tracks_fitted_in_milliseconds_are_scored_against_either_unit():
    fitted = {"time_unit": "s", "step_lengths": [0.5, 1.0]}
    about = {"times": [500, 1000, 2000], "names": ["x", "vx", "y", "vy"], "fit": fitted}
    written = st.TrajectorySet([st.Trajectory(1, [[k, 1.0, 0, 0] for k in range(3)])])
    ours = csv_text(written, PLANE.with_scans([[]] * 3).replace(about=about))
    for name, times in (("time (s)", (0.5, 1, 2)), ("t", about["times"])):
        rows = "".join(f"{time},1,{k},0\n" for k, time in enumerate(times))
        assert gospa(f"{name},id,x,y\n{rows}", ours) == (0, "")


def test_points_written_as_boxes_are_read_back_at_their_frames():
    about = {"times": [3, 6], "fit": {"time_unit": "frame"}}
    scenario = PLANE.with_scans([[], []]).replace(about=about)
    written = st.TrajectorySet([st.Trajectory(1, [[1.0, 0, 2, 0], [3, 0, 4, 0]])])
    Path("t").write_text(mot_text(written, scenario))
    assert st.read_trajectories("t") == st.TrajectorySet(
        [st.Trajectory(3, [[1.0, 2], None, None, [3, 4]])]
    )


@pytest.mark.parametrize(
    ("axes", "measured"),
    [
        ("x y width height", [10, 40, 4, 8]),
        ("cx cy w h", [10, 40, 4, 8]),
        ("left top w h", [8, 36, 4, 8]),
        ("xmin xmax ymin ymax", [8, 12, 36, 44]),
    ],
)
def test_a_fitted_box_is_written_as_its_columns_were_named(axes, measured):
    identity = np.eye(8)
    model = dataclasses.replace(
        PLANE.model,
        F=identity,
        Q=identity,
        H=identity[::2],
        R=np.eye(4),
        clutter=st.UniformClutter(1, [0] * 4, [99] * 4),
        birth=st.PoissonBirth([st.Gaussian(np.zeros(8), identity)], [1]),
    )
    names = [name for axis in axes.split() for name in (axis, f"v{axis}")]
    scenario = PLANE.replace(model=model, scans=[[]], about={"names": names, "fit": {}})
    written = st.TrajectorySet([st.Trajectory(1, [np.repeat(measured, 2) * 1.0])])
    with warnings.catch_warnings(record=True, action="always") as said:
        assert mot_text(written, scenario) == "1,1,8,36,4,8,1,-1,-1,-1\n"
    assert ["--anchor corner" in str(w.message) for w in said] == [True] * axes.startswith("x ")


def test_a_flat_z_and_a_missing_confidence_leave_a_measurement_its_size():
    for text in ("frame,x,y,z\n1,10,40,0\n", "1,-1,8,36,4,8\n"):
        Path("t").write_text(text)
        assert st.read_scans("t", PLANE).scans[0].tolist() == [[10, 40]]


def test_bare_times_that_pass_midnight_get_a_warning(tmp_path):
    (path := tmp_path / "night.csv").write_text("time,x\n23:59:59,1\n00:00:00,2\n")
    with pytest.warns(UserWarning, match="may pass midnight"):
        read_detections(path)


def test_minutes_and_seconds_need_no_fraction_in_every_row():
    Path("t").write_text("time,x\n0:01,1\n0:01.5,2\n0:02,3\n")
    assert read_detections("t").times.tolist() == [1, 1.5, 2]


def test_a_weekday_leaves_the_order_of_day_and_month_to_the_flag():
    Path("t").write_text("time;x\nMon 01/02/2021;1\nTue 02/02/2021;2\n")
    assert np.ptp(read_detections("t", st.TableLayout(dates="day-first")).times) == 86_400
    with pytest.raises(st.InputError, match=r"line 2, column 1.*--dates day-first"):
        read_detections("t")


@pytest.mark.parametrize("columns", [None, ["mot"]])
def test_a_motchallenge_box_that_is_said_to_start_at_its_corner_is_centred_once(columns):
    Path("t").write_text(MOT)
    found = read_detections("t", st.TableLayout(columns, anchor="corner"))
    assert found.coordinates[0].tolist() == [10, 40, 4, 8]


def test_an_id_with_thousands_is_not_cut_short(tmp_path):
    (path := tmp_path / "ids.csv").write_text("frame;id;x\n1;1;0\n2;1.000;5\n3;1,0;2\n")
    assert st.read_pair(path, path, st.TableLayout(decimal="comma")).truth.ids == ("1", "1.000")


def test_an_id_is_one_however_its_accent_is_encoded():
    Path("t").write_text("frame,id,x\n1,Zo\u00eb,0\n2,Zoe\u0308,1\n", "utf-8")
    assert st.read_pair("t", "t").truth.ids == ("Zo\u00eb",)


def test_numbered_record_arrays_are_tables_and_not_scans(tmp_path):
    rows = np.ones(2, [("step", int), ("x", float)])
    np.savez(path := tmp_path / "runs.npz", run1=rows, run2=rows)
    with pytest.raises(st.InputError, match="--variable"):
        read_detections(path)
    assert read_detections(path, st.TableLayout(variable="run2")).names == ("x",)


def test_a_box_keeps_its_unit_and_is_refused_in_several(tmp_path):
    def boxes(name, corner, size, row):
        header = f"frame,id,left ({corner}),top ({corner}),width ({size}),height ({size})"
        (tmp_path / name).write_text(f"{header}\n1,1,{row}\n")
        return tmp_path / name

    metres = boxes("m.csv", "m", "m", "1,2,0.5,0.8")
    with pytest.warns(UserWarning, match="cm, were converted"):
        pair = st.read_pair(metres, boxes("cm.csv", "cm", "cm", "100,200,50,80"))
    for (trajectory,) in (pair.truth.trajectories, pair.estimate.trajectories):
        np.testing.assert_allclose(trajectory.states, [[1.25, 2.4]])
    with pytest.raises(st.InputError, match=r"width \(cm\).* several units"):
        st.read_pair(metres, boxes("mixed.csv", "m", "cm", "1,2,50,80"))
