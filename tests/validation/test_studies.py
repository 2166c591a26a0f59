import pytest

import settraj as st
from validation.studies.running import STUDIES

ROWS = {
    "faults": [1, 1, 1],
    "sensitivity": [6],
    "false-alarms": [3],
    "calibration": [3],
    "naming": [1],
    "pruning": [9],
}


@pytest.mark.parametrize("name", STUDIES)
def test_each_study_runs_at_its_smallest_size(name):
    result = st.study(name, runs=1, campaign=st.Campaign(workers=1))
    assert result.verdict == "pass"
    assert [len(rows) for rows in result.to_dict()["tables"].values()] == ROWS[name]
