"""pandas parses a long table, and must give what the reader gives for a short one."""

import csv
import warnings
from pathlib import Path

import numpy as np
import pytest

import settraj as st


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("delimiter", [",", "\t", " "])
def test_a_long_table_is_read_as_a_short_one_is(delimiter):
    states = np.random.default_rng(0).normal(size=(3, 7000, 2))
    ids = ["1.1", "1.10", '"a"']
    rows = [
        [str(k), i, *map(repr, x)]
        for i, s in zip(ids, states.tolist(), strict=True)
        for k, x in enumerate(s, 1)
    ]
    for blank in (False, True):
        if blank:
            rows[900][2:], states[0, 900] = ["NA", "NA"], np.nan
        Path("t").write_text("\n".join(map(delimiter.join, [["frame", "id", "x", "y"], *rows])))
        assert st.read_trajectories("t") == st.TrajectorySet(st.Trajectory(1, s) for s in states)


@pytest.mark.parametrize(
    "odd",
    [
        "",
        "# 9;1;2,5",
        "frame;id;x",
        "1.000;07;1.500",
        "9;7.0;",
        "9;7;NA",
        "9;7",
        "9;7;1;2",
        "9;7;1_0",
        "9;07;2.5",
        "9;7;null",
        "9;7;2,5",
        "#9;7;2.5",
    ],
)
@pytest.mark.parametrize("decimal", [None, "point"])
def test_an_odd_line_deep_in_a_long_table_is_read_as_in_a_short_one(odd, decimal, monkeypatch):
    rows = [f"{k};{i};{k / 7}" for k in range(10, 40) for i in (7, 8)]
    Path("t").write_text("\n".join(["Run 3", "frame;id;x", *rows[:50], odd, *rows[50:], "8;8;0.5"]))

    def outcome():
        try:
            table = st.read_pair("t", "t", st.TableLayout(decimal=decimal)).truth
        except st.InputError as error:
            return str(error)
        return table.trajectories, table.ids, table.steps

    with warnings.catch_warnings(action="ignore"):
        short = outcome()
        monkeypatch.setattr("settraj.tables.delimited._PREAMBLE", 10)
        monkeypatch.setattr("settraj.tables.delimited.LONG", 20)
        monkeypatch.setattr("settraj.tables.table.LONG", 20)
        assert outcome() == short


@pytest.mark.parametrize(
    ("delimiter", "point", "decimal"),
    [(";", ",", None), ("\t", ",", None), (",", ",", "comma"), (",", ".", None)],
)
def test_a_long_table_in_any_order_and_spelling_is_exact(delimiter, point, decimal, monkeypatch):
    monkeypatch.setattr("settraj.tables.delimited.LONG", 20)
    monkeypatch.setattr("settraj.tables.table.LONG", 20)
    rng = np.random.default_rng(1)
    states = rng.normal(0, 1e3, (5, 9, 2))
    states[2, 3:5] = np.nan
    rows = [
        [f"ship {n} ", f"2020-03-01T00:00:0{k}", *(repr(x).replace(".", point) for x in state)]
        for n, path in enumerate(states.tolist())
        for k, state in enumerate(path)
    ]
    with open("t", "w", newline="") as file:
        rows = [["id", "time", "x", "y"], *rng.permutation(rows).tolist()]
        csv.writer(file, delimiter=delimiter).writerows([*rows[:9], [], ["# a note"], *rows[9:]])
    found = st.read_pair("t", "t", st.TableLayout(decimal=decimal)).truth
    wanted = (st.Trajectory(1, states[int(label[5:])]) for label in found.ids)
    assert len(found.ids) == 5 and found.trajectories.trajectories == tuple(wanted)
