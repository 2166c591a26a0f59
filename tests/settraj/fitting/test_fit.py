import dataclasses
import json

import numpy as np
import pytest
from typer.testing import CliRunner

import settraj as st
from settraj.cli import build_app
from settraj.fitting.timing import build_timeline
from settraj.tables.detections import read_detections
from tests.exact.truncated.pruned.test_crowds import crowd_model
from tests.support import CASES, case_path

TRACK = CASES / "track"


def command(*arguments):
    return CliRunner().invoke(build_app(), list(map(str, arguments)), catch_exceptions=False).stdout


def table(path, header, rows):
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]).lstrip())
    return path


def test_the_parameters_of_a_simulation_come_back_at_uneven_times_and_in_other_units(tmp_path):
    lengths = np.random.default_rng(0).uniform(0.4, 1.6, 20).round(3)
    model = crowd_model(60, 150, p_detection=0.8)
    motions = [
        st.Override(
            [k],
            F=np.kron(np.eye(2), [[1, t], [0, 1]]),
            Q=0.1 * np.kron(np.eye(2), [[t**3 / 3, t**2 / 2], [t**2 / 2, t]]),
        )
        for k, t in enumerate(lengths, 1)
    ]
    run = st.simulate(dataclasses.replace(model, overrides=[*model.overrides, *motions]), 20, 1)
    scale = np.array([1e-3, 50])
    times = zip(lengths.cumsum(), run.scenario.scans, strict=True)
    rows = [(f"{t:.3f}", *(z * scale + [4, 5e6])) for t, scan in times for z in scan]
    fitted = st.fit(table(tmp_path / "d.csv", "time,east,north", rows)).about["fit"]
    np.testing.assert_allclose(fitted["noise"] / scale, 1, rtol=0.3)
    np.testing.assert_allclose(fitted["drift"] / scale, 0.1**0.5, rtol=0.3)
    assert fitted["p_detection"] == pytest.approx(0.8, abs=0.07)
    assert fitted["clutter"] == pytest.approx(15, rel=0.25)


def test_milliseconds_since_1970_become_three_uneven_scans_and_one_track(tmp_path):
    scenario = st.scenario_from_dict(
        json.loads(command("fit", TRACK / "uneven-times.csv", "--json"))
    )
    assert [len(scan) for scan in scenario.scans] == [2, 1, 1]
    assert [scenario.model.at(k).F[0, 1] for k in (2, 3)] == [1.865, 0.805]
    out = tmp_path / "s.json"
    assert "x 0.2, y 0.3" in command(
        "fit", TRACK / "uneven-times.csv", "--out", out, "--set", "noise=.2,.3"
    )
    np.testing.assert_allclose(st.read_scenario(out).model.R, np.diag([0.04, 0.09]))
    (tmp_path / "t.csv").write_text(text := command("track", out, "--format", "csv"))
    assert text.startswith("step,id,x,vx,y,vy,time,time_s\n")
    assert text.endswith(",1700000002790,1700000002.79\n")
    (read,), (found,) = (
        st.read_trajectories(tmp_path / "t.csv"),
        st.track(st.read_scenario(out)).estimate(),
    )
    assert found.associations == (1, 1, 1) and np.array_equal(read.states, found.states)


@pytest.mark.parametrize(
    ("header", "unit", "length"),
    [
        ("time/ms,x", "s", 0.04),
        ("elapsed_ms,x", "s", 0.04),
        ("time,x\nms,m", "s", 0.04),
        ("Time (μs),x", "s", 4e-5),
        ("time_ns,x", "s", 4e-8),
        ("time (sec),x", "s", 40),
        ("time_min,x", "minute", 40),
        ("time,x", "unit of time", 40),
    ],
)
def test_the_unit_of_time_comes_from_the_header(tmp_path, header, unit, length):
    path = tmp_path / "d.csv"
    path.write_text(f"{header}\n0,0.5\n40,1.5\n100,3\n", encoding="utf-8")
    layout = st.TableLayout()
    timeline = build_timeline(read_detections(path, layout), layout, np.ones(3, bool))
    assert (timeline.unit, timeline.lengths[1]) == (unit, length)


def test_boxes_go_from_a_motchallenge_file_and_back_with_a_gap_filled(tmp_path):
    def box(frame, who):
        return 100 + 300 * who + (4 - 7 * who) * frame, 50 + frame, 40, 90 + 20 * who

    seen = [
        (k, -1, *box(k, who), 0.9, -1, -1, -1) for k in range(3, 15) for who in (0, 1) if k != 8
    ]
    out, plot = tmp_path / "s.json", tmp_path / "p.png"
    command("fit", table(tmp_path / "det.txt", "", seen), "--out", out)
    rows = np.loadtxt(
        command("track", out, "--format", "mot", "--plot", plot).splitlines(), delimiter=","
    )
    wanted = [(k, who + 1, *box(k, who), 1, -1, -1, -1) for k in range(3, 15) for who in (0, 1)]
    np.testing.assert_allclose(rows, wanted, atol=0.1)
    assert plot.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(("empty_rows", "first"), [([], 4), ([(2, "")], 2)])
def test_the_targets_at_the_start_are_born_at_the_first_row(tmp_path, empty_rows, first):
    rows = [*empty_rows, *((k, 2.5 * k) for k in range(4, 9))]
    scenario = st.fit(table(tmp_path / "d.csv", "frame,x", rows), parameters={"at_start": 7})
    assert [k for k in range(1, 9) if scenario.model.at(k).birth.rates[0] == 7] == [first]


def test_a_name_that_looks_like_a_formula_stays_text(tmp_path):
    path = table(tmp_path / "d.csv", "frame,=a1", [(k, 2 * k) for k in range(1, 6)])
    st.write_scenario(st.fit(path), tmp_path / "s.json")
    assert command("track", tmp_path / "s.json", "--format", "csv").startswith(
        "step,id,'=a1,v=a1\n"
    )


@pytest.mark.parametrize(
    ("rows", "options", "words"),
    [
        ([(1, 0), (1, 5)], {}, "two times"),
        ([(1, 0), (2, 1)], {"min_confidence": 0.5}, "no column of confidences"),
        ([(1, 0), (2, 1)], {"parameters": {"min_track_confidence": 0.5}}, "needs a confidence"),
        ([(1, 0), (2, 1)], {"parameters": {"pd": 1}}, "p_detection"),
        ([(1, 0), (2, 1)], {"figures": {"noise": [1, 2]}}, "one number"),
        ([(1, 0), (2, 1)], {"parameters": {"speed": 1}, "motion": "random-walk"}, "--motion both"),
    ],
)
def test_what_cannot_be_fitted_is_refused_by_its_cause(tmp_path, rows, options, words):
    with pytest.raises(st.InputError, match=words):
        st.fit(table(tmp_path / "d.csv", "frame,x", rows), **options)


def test_confidences_that_are_blank_or_on_another_scale_are_pointed_out(tmp_path):
    rows = [(k, 2.5 * k, "" if k == 3 else -k) for k in range(1, 7)]
    path = table(tmp_path / "d.csv", "frame,x,confidence", rows)
    with pytest.raises(st.InputError, match="0 leaves no detection; the highest confidence is -1"):
        st.fit(path, min_confidence=0)
    with (
        pytest.warns(UserWarning, match="no confidence: 1 of 6"),
        pytest.warns(UserWarning, match="is -1, so no track will be reported"),
    ):
        scenario = st.fit(path, min_confidence=-9, parameters={"min_track_confidence": 0})
    assert scenario.scan_sizes == (1, 1, 0, 1, 1, 1) and not len(st.track(scenario).estimate())


def test_the_older_names_for_the_parameters_and_the_process_noise_still_work():
    path = TRACK / "uneven-times.csv"
    scenario = st.fit(path, parameters={"process_noise": 0.25})
    assert scenario == st.fit(path, figures={"drift": 0.25}) != st.fit(path)
    assert scenario.about["fit"]["drift"] == [0.25, 0.25]


def test_two_detections_give_a_guess_and_say_so(tmp_path):
    with pytest.warns(UserWarning, match="only a guess"):
        assert st.fit(table(tmp_path / "d.csv", "frame,x", [(1, 0), (2, 1)])).steps == 2


def test_track_names_the_rows_outside_the_clutter_box_and_the_box_that_holds_them():
    words = r"line 4 .*line 5 .*low \[-0.4, 0.0\] and high \[100.3, 100.0\]"
    with pytest.warns(UserWarning, match=words):
        command("track", TRACK / "straight.scenario.json", "--scans", TRACK / "outside-box.csv")


def test_track_warns_when_the_cap_decides_and_not_otherwise(recwarn):
    assert "likelier past" in command("track", TRACK / "twenty.scenario.json")
    assert "lost nothing" in command(
        "track", case_path("crossing"), "--hypotheses", 0, "--gate", "inf"
    )
    assert not recwarn
    with pytest.warns(UserWarning, match="cap on hypotheses may have decided"):
        command("track", TRACK / "four.scenario.json", "--pruning", "paper", "--json")
    with pytest.warns(UserWarning, match="cap on hypotheses may have decided"):
        command("track", case_path("crossing"), "--hypotheses", 2, "--answers")
