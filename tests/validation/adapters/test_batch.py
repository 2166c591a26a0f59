"""One start for many cases, with a tracker that does what each case's name tells it."""

import os
import signal
import subprocess
import sys
import time

import pytest

import settraj as st
from tests.support import case, case_path
from validation.adapters import batch
from validation.adapters.running import Runner

TRACKER = """
import json, os, pathlib, sys, time
folder = pathlib.Path(os.environ["SETTRAJ_BATCH"])
while True:
    if (folder / "scenario.json").exists():
        name = json.loads((folder / "scenario.json").read_text())["name"]
        print("on", name, file=sys.stderr, flush=True)
        if sys.argv[1:]:
            pathlib.Path(sys.argv[1]).write_text(str(os.getpid()))
        if name == "hang" or sys.argv[1:]:
            time.sleep(60)
        if name in ("crash", "leave"):
            sys.exit(3 * (name == "crash"))
        if name != "give-up":
            (folder / "answers.json").write_text(json.dumps({"pid": os.getpid()}))
        (folder / "scenario.json").unlink()
    time.sleep(0.002)
"""


def outcomes(*names, timeout=30):
    with Runner([sys.executable, "-c", TRACKER], timeout, batch=True) as runner:
        scenarios = [case("crossing").replace(name=name) for name in names]
        return [runner.run(scenario, lambda output, _: output["pid"]) for scenario in scenarios]


def is_running(pid):
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return False
    return True


def test_one_start_serves_all_cases_and_ends_with_them():
    (pid,) = {outcome.output for outcome in outcomes("a", "b", "c")}
    assert not is_running(pid)


@pytest.mark.parametrize(
    ("name", "status", "message", "restarted"),
    [
        ("crash", "crashed", "exit code 3. on crash", True),
        ("leave", "crashed", "without deleting scenario.json. on leave", True),
        ("give-up", "crashed", "it gave no answer. on give-up", False),
        ("hang", "timed out", "no answer within 2 s. on hang", True),
    ],
)
def test_a_bad_case_loses_only_itself_and_is_told_in_its_own_words(
    name, status, message, restarted
):
    before, bad, after = outcomes("a", name, "b", timeout=2 if name == "hang" else 30)
    assert (before.status, bad.status, after.status) == ("answered", status, "answered")
    assert bad.message.endswith(message) and "on a" not in bad.message
    assert (before.output != after.output) == restarted and not is_running(before.output)


MISTAKES = """
import os, pathlib, sys, time
folder = pathlib.Path(os.environ["SETTRAJ_BATCH"])
text = '{"format": "settraj.answers/1", "log_evidence": 1}'
write = lambda: (folder / "answers.json").write_text(text)
delete = (folder / "scenario.json").unlink
while True:
    if (folder / "scenario.json").exists():
        exec(sys.argv[1])
    time.sleep(0.002)
"""


def mistaken(code, runs=2):
    with Runner([sys.executable, "-c", MISTAKES, code], 20, batch=True) as runner:
        return [runner.run(case("crossing")) for _ in range(runs)]


@pytest.mark.parametrize(
    ("code", "words"),
    [
        ("write()", "did not delete scenario.json"),
        ("write(); time.sleep(99)", "did not delete scenario.json"),
        ("write(); sys.exit()", "did not delete scenario.json"),
        ("print(text); delete()", "it printed its answer"),
        ("print(text); time.sleep(99)", "it printed its answer"),
        ("print('{\"log_evidence\": 1}'); sys.exit()", "it printed its answer"),
        ("delete(); time.sleep(0.3)", "before writing answers.json"),
    ],
)
def test_a_usual_mistake_is_named_and_is_no_time_out(code, words, monkeypatch):
    monkeypatch.setattr(batch, "GRACE", 0.3)
    for outcome in mistaken(code):
        assert outcome.status == "crashed" and words in outcome.message


@pytest.mark.parametrize("lingers", [0, 0.2])
def test_a_program_that_ends_after_one_case_is_told_so_and_loses_no_case(lingers):
    with pytest.warns(UserWarning, match="ends after one case") as said:
        found = mistaken(f"write(); delete(); time.sleep({lingers}); sys.exit()", 3)
    assert [outcome.status for outcome in found] == ["answered"] * 3 and len(said) == 1


def test_a_slow_adapter_that_logs_json_has_made_no_mistake(monkeypatch):
    monkeypatch.setattr(batch, "GRACE", 0.05)
    logs = "print((folder / 'scenario.json').read_text()); print('{\"steps\": 3}')"
    opens = "(folder / 'answers.json').write_text('{\"filtered\": [{}')"
    (outcome,) = mistaken(f"{logs}; {opens}; time.sleep(0.4); write(); delete()", 1)
    assert outcome.status == "answered"


def test_a_tracker_that_is_run_case_by_case_does_not_inherit_a_batch(monkeypatch, tmp_path):
    monkeypatch.setenv("SETTRAJ_BATCH", str(tmp_path))
    code = "import os, json; print(json.dumps({'has': 'SETTRAJ_BATCH' in os.environ}))"
    with Runner([sys.executable, "-c", code]) as runner:
        assert runner.run(case("crossing"), lambda output, _: output).output == {"has": False}


def test_a_function_has_no_batch():
    with pytest.raises(st.InputError, match="batch: is for a command"):
        st.conform(st.solve, count=1, batch=True)


@pytest.mark.skipif(not hasattr(signal, "SIGHUP"), reason="needs POSIX signals")
def test_a_hang_up_ends_the_tracker_and_leaves_no_folder(tmp_path):
    scratch, note = tmp_path / "scratch", tmp_path / "pid"
    scratch.mkdir()
    words = ["conform", "--batch", "--case", case_path("paper-1d-model"), "--"]
    command = [sys.executable, "-m", "settraj", *words, sys.executable, "-c", TRACKER, note]
    with subprocess.Popen(
        command,
        env={**os.environ, "TMPDIR": str(scratch)},
        preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL),  # even under nohup
    ) as process:
        while process.poll() is None and not (note.exists() and note.read_text()):
            time.sleep(0.02)
        assert list(scratch.iterdir())
        process.send_signal(signal.SIGHUP)
    assert process.returncode == 128 + signal.SIGHUP
    assert not is_running(int(note.read_text())) and not list(scratch.iterdir())
