"""The examples that log a filter's run, audited as their reader would."""

import shutil
import subprocess
import sys

import pytest

import settraj as st
from tests.test_examples import EXAMPLES, OCTAVE, needs_octave


@pytest.fixture
def audited(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def audit(command):
        st.write_logger(".", "matlab" if command[0] == "octave" else "python")
        subprocess.run(command, check=True)
        return st.audit("run.log.json")

    return audit


@needs_octave
def test_the_octave_phd_filter_passes_until_its_merge_is_spoiled(audited, tmp_path):
    shutil.copytree(EXAMPLES / "phd", tmp_path, dirs_exist_ok=True)
    report = audited([*OCTAVE, "logged_run.m"])
    assert report.verdict == "pass" and len(report.checks) == 300

    for name, old, new in [
        ("phd_reduce", "c.cov + ", "c.cov + 2 * "),
        ("logged_run", ":100", ":3"),
    ]:
        script = tmp_path / f"{name}.m"
        script.write_text(script.read_text().replace(old, new))
    report = audited([*OCTAVE, "logged_run.m"])
    assert report.verdict == "fail" and report.to_dict()["first"]["stage"] == "reduction"


def test_the_trajectory_phd_filter_fails_on_its_past_until_it_is_mended(audited):
    script = (EXAMPLES / "trajectory_phd.py").read_text().replace("STEPS + 1", "12")
    report = audited([sys.executable, "-c", script])
    assert report.verdict == "fail" and report.to_dict()["first"]["stage"] == "update"
    script = script.replace("mean[-1] += shift[-1]", "mean[-len(shift):] += shift")
    for keep in (None, 6):
        report = audited([sys.executable, "-c", script.replace("prune=", f"keep={keep}, prune=")])
        assert report.verdict == "pass" and len(report.checks) == 33


def test_stone_soups_jpda_passes_with_its_default_gate(audited, tmp_path):
    pytest.importorskip("stonesoup")
    shutil.copytree(EXAMPLES / "peers" / "audit", tmp_path, dirs_exist_ok=True)
    shutil.copy(EXAMPLES / "peers" / "stonesoup_parts.py", tmp_path)
    report = audited([sys.executable, "log_stonesoup_jpda.py", "25"])
    assert report.verdict == "pass" and len(report.checks) == 50
    assert "1 - pD pG" in " ".join(report.to_dict()["conventions"])
