"""What differs on Windows, tried by taking away what it lacks."""

import os
import subprocess
import sys

import psutil
import pytest

from settraj.base.text import command_line
from tests.support import case
from validation.adapters.running import Runner

LAUNCHER = """
import os, pathlib, subprocess, sys
folder = pathlib.Path(os.environ["SETTRAJ_BATCH"])
child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(60)"])
(folder / "answers.json").write_text('{"pid": %d}' % child.pid)
(folder / "scenario.json").unlink()
child.wait()
"""


def test_a_launchers_child_is_ended_without_process_groups(monkeypatch):
    monkeypatch.delattr(os, "killpg", raising=False)
    with Runner([sys.executable, "-c", LAUNCHER], batch=True) as runner:
        child = psutil.Process(runner.run(case("crossing"), lambda x, _: x["pid"]).output)
    psutil.wait_procs([child], timeout=1)
    assert not child.is_running() or child.status() == psutil.STATUS_ZOMBIE


def test_the_program_that_is_started_is_the_one_on_the_path(monkeypatch):
    folder, name = os.path.split(sys.executable)
    monkeypatch.setenv("PATH", folder)
    started, popen = [], subprocess.Popen
    monkeypatch.setattr(
        subprocess, "Popen", lambda words, **keys: started.append(words) or popen(words, **keys)
    )
    with Runner([name, "-c", "print('{}')"]) as runner:
        assert runner.run(case("crossing")).status == "answered"
    assert started[0][0] == sys.executable and runner.words()[1].startswith(f"{name} -c")


@pytest.mark.parametrize(
    ("word", "quoted"),
    [
        (r"failures\a.json", r"failures\a.json"),
        (r"C:\My Files\a.json", r'"C:\My Files\a.json"'),
        ("C:\\My Files\\", r'"C:\My Files\\"'),
        ("run('a')&b", "\"run('a')&b\""),
        ('say "a|b"', '"say ""a|b"""'),
        ("%PATH%", '""^%"PATH"^%""'),
        ("", '""'),
    ],
)
def test_a_word_is_quoted_for_cmd(word, quoted, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        line = command_line(["settraj", word])
    assert line == f"settraj {quoted}"
