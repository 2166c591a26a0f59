"""Every refusal that gives advice: it names the place, and following it gives the right result."""

import io
import json
import re
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from typer.testing import CliRunner

import settraj as st
from settraj.cli import build_app
from tests.support import CASES

APP = build_app()
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

# Each command, and a clean file for it. Every other file of its group holds the same data.
CLEAN = {
    "solve one-sensor.scenario.json --scans": "step,x,y\n1,1.5,0.5\n3,1.25,2\n",
    "solve two-sensors.scenario.json --linearise extended --scans": (
        "step,sensor,z1,z2\n1,1,1.5,0.5\n1,2,4,3.141592653589793\n"
    ),
    "score --cutoff 5 truth.csv": "frame,id,x,y\n1,1,10,40\n2,1,11,41\n",
    "score --cutoff 5 boxes.txt": "frame,id,x,y\n1,1,10,40\n2,1,11,41\n",
    "score --cutoff 5 timed.csv": "time,id,x (m),y (m)\n0.5,1,10,40\n1,1,11,41\n",
}
SCANS, SENSORS, SCORE, BOXES, TIMED = CLEAN
MOT = "1,1,8,36,4,8,1,-1,-1,-1\n2,1,9,37,4,8,1,-1,-1,-1\n"
ROWS, STATES = np.array([[1, 1.5, 0.5], [3, 1.25, 2]]), np.array([[1, 1, 10, 40], [2, 1, 11, 41]])
CUBE = np.array([[[1.5, np.nan, 1.25]], [[0.5, np.nan, 2]]])  # coordinate, measurement, step


def saved(save, *arrays, **named):
    save(stream := io.BytesIO(), *arrays, **named)
    return stream.getvalue()


def mat(**variables):
    return saved(scipy.io.savemat, variables)


def spreadsheet(stream):
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr("xl/workbook.xml", "")


def scans(header, first, third):
    return f"{header}\n{first},1.5,0.5\n{third},1.25,2\n".lstrip()


# The command, the file, what the refusal must say, and how to follow it: with the flags that it
# spells out, which the pattern's group takes; with the flags given here, which it must name; or
# with the file changed as it asks.
ADVICE = [
    # Files and arrays
    (SCANS, saved(spreadsheet), "save it as CSV", CLEAN[SCANS]),
    (SCANS, saved(np.save, np.array([None])), "pickled.*arrays of numbers", saved(np.save, ROWS)),
    (f"{SCANS} --variable Z", mat(rows=ROWS), "--variable: no 'Z' among rows", "--variable rows"),
    (SCANS, mat(note="text"), "no numbers; save arrays", mat(rows=ROWS)),
    (SCANS, mat(a=ROWS, b=2 * ROWS), "holds a, b", "--variable a"),
    (SCORE, saved(np.savez, a=STATES, b=2 * STATES), "holds a, b", "--estimate-variable a"),
    (
        SCANS,
        mat(step=[1, 2, 3], x=[1.5, 1.25], y=[0.5, 2]),
        "holds step, x, y.*equally long",
        mat(step=[1, 3], x=[1.5, 1.25], y=[0.5, 2]),
    ),
    (SCANS, saved(np.save, CUBE), "wrong shape", "--axes coordinate,measurement,step"),
    (SCORE, saved(np.save, STATES[None, :, 2:]), r"no ids.* or (--\S+ \S+)", None),
    # Text
    (SCANS, "x pos y pos step\n1.5 0.5 1\n1.25 2 3\n", "without spaces", CLEAN[SCANS]),
    (
        TIMED,
        "t\tid\tx\ty\n0,5\t1\t10,000\t40\n1\t1\t11\t41,000\n",
        r"line 2, column 3.*(--\S+ comma)",
        None,
    ),
    # Columns
    (SCANS, "x,y,n\n1.5,0.5,1\n1.25,2,3\n", "no column is named step", "--columns n,x,y"),
    (
        SCANS,
        scans("from_frame,to_frame,x,y", "1,2", "3,4"),
        "column 1.*column 2",
        "--columns 1,3,4",
    ),
    (SCANS, "1,1.5,0.5,a\n3,1.25,2,b\n", "column 4 holds text", "--columns 1,2,3"),
    (SCANS, scans("step,a,b,c", "1,9", "3,9"), r"found 3 \(a, b, c\)", "--columns step,b,c"),
    (SCANS, scans("step,sensor,x,y", "1,1", "3,2"), r"column 2.*(--columns \S+)", None),
    (SCORE, "frame,x,y,n\n1,10,40,1\n2,11,41,1\n", "named id", "--estimate-columns frame,n,x,y"),
    (SCORE, "frame,a,b,c\n1,10.5,10,40\n2,10.5,11,41\n", "named id", "--estimate-columns 1,2,3,4"),
    (SCORE, "1,1,10,40\n1,2,11,41\n", "column 1.*may be the id", "--estimate-columns 2,1,3,4"),
    (
        SCORE,
        "frame,id,score,quality\n1,1,10,40\n2,1,11,41\n",
        "no column holds coordinates",
        "--estimate-columns frame,id,score,quality",
    ),
    (
        SCORE,
        "frame,id,n,x,y\n1,,1,10,40\n2,,1,11,41\n",
        "line 2, column 2",
        "--estimate-columns 1,3,4,5",
    ),
    (SCORE, "id,frame,x,y\n1,1,10,40\n1,2,11,41\nTotal,3,21,81\n", "line 4.*delete", CLEAN[SCORE]),
    # Steps, times and dates
    (SCANS, scans("step,x,y", 0, 2), r"line 2, column 1.*(--first-step 0)", None),
    (SCANS, scans("time,x,y", 0, 1), "column 1.*holds times", "--time-step 0.5 --first-step 0"),
    (SCANS, scans("", 0.5, 1.5), "line 1, column 1.*not a whole step", "--time-step 0.5"),
    (SCANS, scans("", 10, 30), "line 1, column 1.*looks like a time", "--time-step 10"),
    (SCANS, scans("", 2e9, 2e9 + 2), "line 1, column 1.*limit", "--time-step 1 --first-step 2e9"),
    (f"{SCANS} --time-step 1", scans("t,x,y", 0.5, 2.5), "line 2.*whole step", "--first-step 0.5"),
    (
        f"{SCANS} --time-step 100 --first-step 1",
        scans("t,x,y", 1, 3),
        "line 3, column 1.*same step",
        "--time-step 1",
    ),
    (
        f"{SCANS} --time-step 86400",
        scans("date,x,y", "01/02/2021", "03/02/2021"),
        "line 2, column 1.*(--dates day-first)",
        None,
    ),
    (SCORE, "frame,id,x,y\n0,1,10,40\n1,1,11,41\n", "at 0.*(--estimate-first-step 0)", None),
    (SCORE, "track_id,t,y,x\n1,1,40,10\n1,2,41,11\n", "are 1 apart", "--time-step 1"),
    (SCORE, "time,id,x,y\n0.1,1,10,40\n0.2,1,11,41\n", "column 1.*times", "--time-step 0.1"),
    (
        TIMED,
        "time,id,x,y\n7.2,1,10,40\n7.7,1,11,41\n",
        "share few times",
        "--time-step 0.5 --truth-first-step 0.5 --estimate-first-step 7.2",
    ),
    # Sensors
    (
        SENSORS,
        "k,n,a,b\n1,1,1.5,0.5\n1,2,4,3.141592653589793\n",
        "named sensor",
        "--columns 1,2,3,4",
    ),
    (
        SENSORS,
        "step,sensor,a,b\n1,eye,1.5,0.5\n1,radar,4,3.141592653589793\n",
        "line 2, column 2",
        "--sensors eye,radar",
    ),
    (
        SENSORS,
        "step,sensor,a,b,c\n1,1,1.5,0.5,9\n1,2,4,3.141592653589793,9\n",
        r"sensor 2 .* fill 3 \(a, b, c\)",
        "--columns step,sensor,a,b",
    ),
    (SENSORS, "1,1,1.5,0.5\n1,2,4,180\n", "line 2, column 4.*(--degrees)", None),
    (SENSORS, "k,sensor,a,b_deg\n1,1,1.5,0.5\n1,2,4,180\n", "column 4.*(--degrees)", None),
    (
        f"{SENSORS} --sensors a,b",
        "1,eye,1.5,0.5\n1,radar,4,3.141592653589793\n",
        "line 1, column 2.*none of",
        "--sensors eye,radar",
    ),
    # Two files
    (SCORE, "1,1,10,1,40,1\n2,1,11,1,41,1\n", "2 dimensions.*estimate 4", "--estimate-dims 1,3"),
    (f"{SCORE} --dims x,z", CLEAN[SCORE], "names among x, y", "--dims x,y"),
    (TIMED, "time,id,x_px,y_px\n0.5,1,10,40\n1,1,11,41\n", "column 3.*(--truth-dims .*)", None),
    (BOXES, MOT + "3,1,NaN,NaN,NaN,NaN,1,-1,-1,-1\n", r"line 3, column 3.*(--\S+ mot)", None),
]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    shutil.copytree(CASES / "tables" / "misread", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    for name, text in {
        "truth.csv": CLEAN[SCORE],
        "boxes.txt": MOT,
        "timed.csv": CLEAN[TIMED],
    }.items():
        Path(name).write_text(text)


def run(command):
    result = CliRunner().invoke(APP, command.split(), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def answer(command, content, flags=""):
    """The posterior, or the score, that the command gives on a file with this content."""
    Path("file").write_bytes(content.encode() if isinstance(content, str) else content)
    found = json.loads(run(f"{command} file {flags} --json"))
    return found if command.startswith("solve") else found["gospa"]["total"]


@pytest.mark.parametrize(
    ("command", "content", "said", "remedy"), ADVICE, ids=[a[2] for a in ADVICE]
)
def test_following_a_refusals_advice_gives_the_clean_result(command, content, said, remedy):
    plain = next(known for known in CLEAN if command.startswith(known))
    flags = command.removeprefix(plain)
    with pytest.raises(st.InputError, match=said) as refusal:
        answer(plain, content, flags)
    remedy = remedy or re.search(said, str(refusal.value))[1]
    if isinstance(remedy, str) and remedy.startswith("--"):
        assert set(re.findall(r"--[a-z-]+", remedy)) <= set(
            re.findall(r"--[a-z-]+", f"{refusal.value} {flags}")
        )
        flags += f" {remedy}"
    else:
        content = remedy
    assert answer(plain, content, flags) == answer(plain, CLEAN[plain])


def test_bearings_in_radians_are_read_without_the_flag_that_the_refusal_names():
    radians = CLEAN[SENSORS].replace("z2", "z2 [rad]")
    with pytest.raises(st.InputError, match=r"column 4.*leave out --degrees"):
        answer(SENSORS, radians, "--degrees")
    assert answer(SENSORS, radians) == answer(SENSORS, CLEAN[SENSORS])


def test_a_column_with_blanks_is_left_out_as_the_refusal_advises():
    blank = "frame,id,x,y,z\n1,1,10,40,\n2,1,11,41,7\n"
    Path("truth.csv").write_text(blank.replace("40,", "40,3"))
    with pytest.raises(st.InputError, match=r"line 2.*column 5") as refusal:
        answer(SCORE, blank)
    assert answer(SCORE, blank, re.search(r"--estimate-columns [\w,]+", str(refusal.value))[0]) == 0


def test_a_bad_cell_in_a_box_names_its_file():
    for header in ("left,top,w,h,n", "x,y,w,h,n"):
        with pytest.raises(st.InputError, match=r"^file: line 2, column 3"):
            answer(BOXES, f"id,frame,{header}\n1,1,eight,36,4,8,0\n1,2,9,37,4,8,0\n")


@pytest.mark.parametrize("scenario", ["crossing", "two-sensors.scenario.json --linearise extended"])
def test_tracks_that_are_no_boxes_are_written_as_the_refusal_advises(scenario):
    with pytest.raises(st.InputError, match="use --format csv"):
        run(f"track {scenario} --format mot")
    assert run(f"track {scenario} --format csv").startswith("step,id,x1")
