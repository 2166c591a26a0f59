import runpy
import subprocess

import pytest

import settraj as st


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def logger():
    st.write_logger(".")
    return runpy.run_path("settraj_log.py")["Log"]


@pytest.fixture
def octave(request):
    """Runs a script beside the MATLAB logger, after the test file's `MATLAB`; gives its output."""

    def run(script):
        st.write_logger(".", "matlab")
        command = ["octave", "--quiet", "--no-history", "--eval", request.module.MATLAB + script]
        done = subprocess.run(command, capture_output=True, text=True, timeout=120)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run
