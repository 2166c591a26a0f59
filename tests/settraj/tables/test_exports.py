"""Files as other programs write them: `octave-*.mat` by Octave, `hdf5-*.mat` by hdf5storage."""

import re

import numpy as np
import pytest
import scipy.io

import settraj as st
from settraj.tables.detections import load_scans, read_detections
from tests.support import CASES, case

TABLES = CASES / "tables"
LINE, PLANE = (case(name).with_scans([[], []]) for name in ("crossing", "poisson-2d"))
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def paths(*members):
    """Each is a start, then its states."""
    return st.TrajectorySet(
        st.Trajectory(start, [x if x is None else np.array(x, float, ndmin=1) for x in states])
        for start, *states in members
    )


def written(tmp_path, text, encoding="utf-8"):
    (tmp_path / "t.csv").write_bytes(text.encode(encoding))
    return tmp_path / "t.csv"


def respelled(name, tmp_path):
    text = (TABLES / name).read_text()
    for delimiter, case_of, encoding in [
        (",", str, "utf-8"),
        (";", str.upper, "utf-16"),
        ("\t", str.title, "utf-8-sig"),
        (" ", str.lower, "cp1252"),
        ("|", str, "utf-32"),
        (", ", str.upper, "utf-16-be"),
    ]:
        marked = text.replace(",", delimiter).replace(".", "," if delimiter == ";" else ".")
        yield written(tmp_path, case_of(marked).replace("\n", "\r\n"), encoding)


TRACKS = {
    "comment-under-header.csv": ({}, paths((1, 0, 1), (1, 5, 6))),
    "hash-id.csv": ({}, paths((1, 0, 1), (1, 50, 51))),
    "long-ids.csv": ({}, paths((1, 0), (2, 0))),
    "step-and-time.csv": ({}, paths((1, [0, 0], [1, 1]))),
    "links.csv": ({}, paths((1, [1, 2], [1.5, 2], [2, 2]))),
    "nan-gap.csv": ({}, paths((1, [0, 0], None, [5, 6]))),
    "header-only.csv": ({}, paths()),
    "four-header-rows.csv": ({"first_step": 0}, paths((1, [1.5, 2.5], [1.6, 2.4]))),
    "dates.csv": ({"time_step": 1, "first_step": 1583053200}, paths((1, 0, 1))),
    "rounded-times.csv": ({"first_step": 0, "time_step": 0.0333333}, paths((1, 0, 0, 0, 0))),
    "mot-truth.txt": ({}, paths((1, [12.5, 24.5], [13.5, 24.5]))),
    "mot-estimate.txt": ({}, paths((1, [12.5, 24.5], [13.5, 24.5]))),
}


@pytest.mark.parametrize("name", TRACKS)
def test_a_table_of_tracks_reads_alike_however_it_is_spelled(name, tmp_path):
    layout, wanted = TRACKS[name]
    for path in respelled(name, tmp_path):
        assert st.read_trajectories(path, st.TableLayout(**layout)) == wanted, path.read_bytes()


def scans(path, scenario, **layout):
    loaded = st.read_scans(path, scenario, st.TableLayout(**layout))
    return [scan.tolist() for scan in loaded.scans]


@pytest.mark.parametrize(
    ("name", "wanted"),
    [
        ("units-under-header.csv", [[[2], [3]], [[1]]]),
        ("late-start.csv", [[], [], [], [[0.1]], [[0.2]], [[0.3]]]),
    ],
)
def test_a_table_of_scans_reads_alike_however_it_is_spelled(name, wanted, tmp_path):
    for path in respelled(name, tmp_path):
        assert scans(path, LINE) == wanted


@pytest.mark.parametrize(
    "text",
    [
        "y,x,mass,frame,particle\n2,1,90,1,0\n4,3,91,2,0\n",
        "Frame No.,Object ID,Center X [px],Center Y [px],Class,Score\n"
        "1,a,1,2,car,.9\n2,a,3,4,car,.8",
        "LABEL,ID,TRACK_ID,QUALITY,POSITION_X,POSITION_Y,POSITION_T,FRAME,RADIUS\n"
        "Label,Spot ID,Track ID,Quality,X,Y,T,Frame,R\n,,,(quality),(µm),(µm),(sec),,(µm)\n"
        "ID7,7,0,5,1,2,0.5,1,3\nID9,9,0,5,3,4,1.0,2,3\n",
        "origin,0,0\nrate,25,Hz\nid,step,x,y\n-,-,m,m\n7,1,1,2\n7.0,2,3,4\n",
        "# tracker output data now\n1 7 1 2\n2 7 3 4\n",
        "# columns: id, step, x, y\n7 1 1 2\n7 2 3 4\n",
        "track id step x (m) y (m)\n7 1 1 2\n7 2 3 4\n",
        "step\tid\tx\ty\n1\tTrack 1 2\t1\t2\n2\tTrack 1 2\t3\t4\n",
        '"step" "id" "x" "y"\n"1" 1 "a" 1 2\n"2" 2 "a" 3 4\n"3" 3 "a" NA NA\n',
        "id,step,x,y\n#1,1,1,2\n#1,2,3,4\n",
        "id,step,x,y\n7,1,1,2\n#7,2,9,9\n7,2,3,4\nid,step,x,y\n",
        "step,id,x,y,z,remarks\n1,a,1,2,,checked\n2,a,3,4,,\n",
        "ImageNumber,ObjectNumber,Location_Center_X,Location_Center_Y,TrackObjects_Label_50\n"
        "1,1,1,2,4\n2,2,3,4,4\n",
        "frame,label,centroid-0,centroid-1,area,track_id\n1,1,1,2,30,0\n2,5,3,4,31,0\n",
        "event-id,step,location-long,location-lat,individual-local-identifier\n7,1,1,2,a\n8,2,3,4,a",
        " ,Track n°,Slice n°,X,Y\n1,1,1,1,2\n2,1,2,3,4\n",
        "frame,animal,x,y\n1,4,1,2\n2,4,3,4\n",
        "frame,id,bb_left,bb_top,bb_width,bb_height\n1,1,0,0,2,4\n2,1,2,2,2,4\n",
        "1,1,0,0,2,4,1,4.4,5.5,0\n2,1,2,2,2,4,1,4.5,5.5,0\n2,2,9,9,2,4,0,3.1,5.5,0\n",
    ],
    ids=lambda text: text[:24],
)
def test_other_programs_exports_give_the_same_track(text, tmp_path):
    found = st.read_trajectories(written(tmp_path, text))
    assert [(t.start, t.states[:, :2].tolist()) for t in found] == [(1, [[1, 2], [3, 4]])]
    assert next(iter(found)).states.shape[1] == 2 + ("mass" in text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y,a,id\n1,2,1,1\n", "no column is named step"),
        ("step,x,y\n1,1,2\n2,3,4\n", "no column is named id"),
        ("from_frame,to_frame,id,x\n1,2,1,0\n", "'from_frame'.*'to_frame'.*--columns"),
        ("0,7,1,2\n1,7,3,4\n", "--first-step 0"),
        ("1,-1,0,0,2,4,.9,-1,-1,-1\n1,-1,5,5,2,4,.9,-1,-1,-1\n", "detections, not tracks"),
        ("id,step,x\n1,1,0\n1,2,1\nTotal,3,1\n", "totals"),
        ("step,id,x,y\n1,1,NaN,2\n", "line 2, column 3.*incomplete"),
        ("step,id,x\n1,1,1_0\n", "'1_0'"),
        ("Error, the run failed, try again\n", "no rows of numbers"),
    ],
)
def test_what_speaks_against_a_reading_refuses_it(text, message, tmp_path):
    with pytest.raises(st.InputError, match=message):
        st.read_trajectories(written(tmp_path, text))


def test_plain_states_as_wide_as_a_box_stay_plain(tmp_path):
    rows = np.column_stack([[1, 2], [1, 1], np.random.default_rng(0).uniform(1, 9, (2, 8))])
    for width in range(6, 11):
        np.savetxt(tmp_path / "t", rows[:, :width])
        assert st.read_trajectories(tmp_path / "t") == paths((1, *rows[:, 2:width]))
    boxes = st.read_trajectories(tmp_path / "t", st.TableLayout(["mot"]))
    assert boxes == paths((1, *(rows[:, 2:4] + rows[:, 4:6] / 2)))


@pytest.mark.parametrize(
    "spelling",
    [
        "2020-03-14T09:00:0{}Z",
        "2020-03-14 10:00:0{}.000+01:00",
        "2020-03-14 10:00:0{} UTC+01:00",
        "2020/03/14 09:00:0{}",
        "14.03.2020 09:00:0{}",
        "14/03/20 09:00:0{}",
        "3/14/2020 9:00:0{} AM",
        "14-Mar-2020 09:00:0{}",
        "Sat, 14 March 2020 09:00:0{} GMT",
        "Mar 14, 2020 09:00:0{}",
        "20200314T09000{}",
    ],
)
def test_each_spelling_of_a_date_gives_its_moment(spelling, tmp_path):
    for d in ";\t ":
        text = f"Time{d}x\n{spelling.format(0)}{d}1\n{spelling.format(2)}{d}2\n"
        assert read_detections(written(tmp_path, text)).times.tolist() == [1584176400, 1584176402]


def test_a_date_and_a_time_of_day_in_two_columns_cross_midnight(tmp_path):
    path = written(tmp_path, "date,time,x\n2020-03-14,23:59:59.5,1\n2020-03-15,00:00:00.5,2\n")
    assert scans(path, LINE, time_step=0.5) == [[[1]], [], [[2]]]


def test_dates_with_two_readings_name_the_flag(tmp_path):
    path = written(tmp_path, "date,x\n01/02/2021,1\n01/03/2021,2\n")
    with pytest.raises(st.InputError, match="--dates day-first or --dates month-first"):
        read_detections(path)
    for order, days in (("day-first", 28), ("month-first", 1)):
        assert np.ptp(read_detections(path, st.TableLayout(dates=order)).times) == days * 86400


@pytest.mark.parametrize("name", ["dates.csv", "four-header-rows.csv"])
def test_the_earliest_date_or_frame_0_is_step_1_with_a_warning(name):
    with pytest.warns(UserWarning, match="step 1"):
        found = st.read_trajectories(TABLES / name, st.TableLayout(time_step=1))
    assert found == TRACKS[name][1]


@pytest.mark.parametrize(
    ("times", "message"), [("0 1.2 2", "'1.2' is not a whole step"), ("0 0.01 1", "same step")]
)
def test_times_that_rounding_does_not_explain_are_refused(times, message, tmp_path):
    path = written(tmp_path, "t,x\n" + "".join(f"{t},0\n" for t in times.split()))
    with pytest.raises(st.InputError, match=message):
        scans(path, LINE, first_step=0, time_step=1)


def test_a_point_that_could_group_thousands_is_settled_by_a_flag():
    path, decimals = TABLES / "thousands.csv", [[[1.234, 2]], [[3.456, 950]]]
    with pytest.warns(UserWarning, match="thousands.*--decimal"):
        assert scans(path, PLANE) == decimals
    assert scans(path, PLANE, decimal="point") == decimals
    assert scans(path, PLANE, decimal="comma") == [[[1234, 2]], [[3456, 950]]]


def test_detections_keep_their_times_and_lines_and_a_box_fits_the_model(tmp_path):
    path = written(tmp_path, "2,-1,0,0,2,4,0.5,-1,-1,-1\n\n1,-1,2,2,2,4,0.75,-1,-1,-1\n")
    found = read_detections(path)
    assert found.clock.table.is_mot and found.confidence.tolist() == [0.5, 0.75]
    assert re.search("confidences from confidence; .*; not used: id$", found.description)
    assert found.coordinates.tolist() == [[1, 2, 2, 4], [3, 4, 2, 4]]
    assert scans(path, PLANE) == [[[3, 4]], [[1, 2]]]
    assert [rows.tolist() for rows in load_scans(path, PLANE).rows] == [[3], [1]]
    found = read_detections(
        written(tmp_path, "timestamp,y,x,snr\n1700000000120,2,1,9\n1700000001985,,,")
    )
    assert (found.names, found.coordinates.tolist()) == (("x", "y"), [[1, 2]])
    assert found.scan_times.tolist() == [1700000000120, 1700000001985]


FIRST = [[1, 10], [2, 20], [3, 30]]


@pytest.mark.parametrize(
    ("name", "wanted"),
    [
        *((name, [FIRST, [[3, 30]]]) for name in ("struct", "struct-beside-truth")),
        *(
            (f"octave-{n}", [FIRST, [], [[4, 40]]])
            for n in ("run", "array", "columns", "cube", "frames")
        ),
        *((f"hdf5-{n}", [FIRST, [], [[4, 40]]]) for n in ("struct", "array")),
    ],
)
def test_matlab_structs_and_arrays_give_their_scans(name, wanted):
    assert scans(TABLES / f"{name}.mat", PLANE) == wanted


def test_arrays_with_two_readings_name_the_flag_that_settles_them():
    with pytest.warns(UserWarning, match="--axes step,coordinate,measurement"):
        assert scans(TABLES / "cube.mat", PLANE)[2] == [[3, 30], [3.5, 35]]
    with pytest.warns(UserWarning, match="--axes coordinate,measurement"):
        assert scans(TABLES / "square-scans.mat", PLANE)[0] == [[1, 2], [10, 20]]
    axes = ["coordinate", "measurement"]
    assert scans(TABLES / "square-scans.mat", PLANE, axes=axes)[0] == FIRST[:2]
    assert scans(TABLES / "struct-beside-truth.mat", PLANE, variable="X") == [[[7, 70]], [[8, 80]]]


def test_times_beside_the_scans_are_their_times():
    assert read_detections(TABLES / "octave-array.mat").scan_times.tolist() == [0.5, 1, 1.5]


@pytest.mark.parametrize("times", [[0.5, 1], [0, 0.5, 1, 1.5]])
def test_times_of_another_length_than_the_scans_get_a_warning(times, tmp_path):
    cells, path = np.fromiter(map(np.array, [FIRST, [], [[4, 40]]]), object), tmp_path / "z.mat"
    scipy.io.savemat(path, {"T": 3, "Z": cells, "time": times})
    with pytest.warns(UserWarning, match=f"time was not used: it has {len(times)} times for 3"):
        assert read_detections(path).scan_times.tolist() == [1, 2, 3]
    with pytest.warns(UserWarning, match="time was not used"):
        assert scans(path, PLANE) == [FIRST, [], [[4, 40]]]


def test_a_period_beside_the_scans_does_not_hide_their_times(tmp_path):
    cells, path = np.fromiter(map(np.array, [FIRST, [[4, 40]]]), object), tmp_path / "z.mat"
    scipy.io.savemat(path, {"T": 0.5, "Z": cells, "time": [7, 7.5]})
    assert read_detections(path).scan_times.tolist() == [7, 7.5]


def test_matlab_tracks_come_from_structs_or_from_an_array_with_its_axes(tmp_path):
    wanted = paths((1, [1, 10], None, [2, 11]), (1, [5, 50]))
    for name in ("tracks", "xstate"):
        assert st.read_trajectories(TABLES / f"octave-{name}.mat") == wanted
    cube = np.full((2, 3, 2), np.nan)
    cube[0, [0, 2]], cube[1, 0] = [[1, 10], [2, 11]], [5, 50]
    scipy.io.savemat(tmp_path / "c.mat", {"paths": cube.T})
    with pytest.raises(st.InputError, match="--axes coordinate,step,track"):
        st.read_trajectories(tmp_path / "c.mat")
    layout = st.TableLayout(axes=["coordinate", "step", "track"])
    assert st.read_trajectories(tmp_path / "c.mat", layout) == wanted
