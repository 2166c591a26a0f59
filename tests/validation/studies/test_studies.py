import pytest

import settraj as st
from validation.studies import sensitivity


def smallest(name):
    result = st.study(name, runs=1, campaign=st.Campaign(workers=1))
    return result.verdict, list(result.to_dict()["tables"].values())


@pytest.mark.parametrize(
    ("name", "rows"),
    [("faults", [1, 1, 1, 1, 1, 5]), ("false-alarms", [3]), ("calibration", [4]), ("naming", [1])],
)
def test_a_study_runs_at_its_smallest_size(name, rows):
    verdict, tables = smallest(name)
    assert verdict == "pass" and list(map(len, tables)) == rows


def test_the_sensitivity_study_counts_a_caught_error_and_not_an_absent_one(monkeypatch):
    monkeypatch.setattr(sensitivity, "ERRORS", (0.0, 0.03))
    monkeypatch.setattr(sensitivity, "TARGETS", dict(list(sensitivity.TARGETS.items())[:1]))
    row = {"check": "trajectory_cardinality", "0.0": 0, "0.03": 1, "0.03, confirmed": 1}
    assert smallest("sensitivity") == ("pass", [[row]])


def test_the_pruning_study_shows_less_error_at_its_largest_cap_than_at_its_smallest():
    _, (rows,) = smallest("pruning")
    assert all(0 < rows[-1][rule] < rows[0][rule] for rule in ("joint", "paper"))
