"""`settraj.toml`, from `settraj adapter` to a bare `settraj conform`."""

import json
import os
import shlex
import shutil
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

import settraj as st
from settraj.cli import build_app
from tests.support import ROOT

APP = build_app()
COMMAND = 'command = ["python", "adapter.py"]\n'


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)


def run(*words):
    return CliRunner().invoke(APP, words, catch_exceptions=False)


def fill_in():
    assert run("adapter", "python", "--filter", "phd").stdout.endswith("\n  settraj conform\n")
    shutil.copytree(ROOT / "examples/phd", ".", dirs_exist_ok=True)


def test_the_file_gives_the_command_and_the_command_line_overrides_its_flags():
    fill_in()
    with open("settraj.toml", "a") as file:
        file.write('count = 9\nmax_steps = 2\nwithout = ["large", "singular"]\nshrink = false\n')
    result = run("conform", "--count", "2", "--no-batch")
    first = result.stderr.splitlines()[0]
    assert result.exit_code == 0 and "2 of 2 cases" in result.stdout
    assert first.endswith(" -- python adapter.py") and "--batch" not in first
    for words in ("--filter phd", "--require equations", "--without large,singular", "--no-shrink"):
        assert words in first
    result = run("conform", "--count", "1", "--json")
    assert json.loads(result.stdout)["filter"] == "phd" and "adapter.py" in result.stderr


def test_a_failure_is_repeated_by_its_command_which_reads_no_file():
    fill_in()
    source = Path("gm_phd.py")
    source.write_text(source.read_text().replace("(1 - p_detection) * w", "w"))
    result = run("conform", "--count", "1", "--no-shrink", "--json")
    assert result.exit_code == 1
    Path("settraj.toml").write_text("not TOML")
    again = run(*shlex.split(json.loads(result.stdout)["failure"]["repeat"])[1:])
    assert again.exit_code == 1 and "settraj.toml" not in again.output


def test_the_other_cases_of_an_explained_failure_are_not_listed():
    fill_in()
    source = Path("gm_phd.py")
    source.write_text(source.read_text().replace("(1 - p_detection) * w", "w"))
    result = run("conform", "--count", "4")
    assert "First wrong at step 1" in result.stdout and "Some cases" not in result.stdout


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "command: is missing"),
        ('command = "python adapter.py"', "give a list of words"),
        (r'command = ["C:\Users\me.exe"]', "not valid TOML.*single quotes"),
        (r'command = ["C:\temp\run.exe"]', "control character.*single quotes"),
        (COMMAND + 'filtre = "phd"', "did you mean 'filter'"),
        (COMMAND + "force = true", "force: unknown key"),
        (COMMAND + 'flat = "no"', "flat: expected true or false"),
        (COMMAND + "count = 0", "count: .*1"),
        (COMMAND + "count = 2.5", "count: .*valid int"),
        (COMMAND + "timeout = true", "timeout: expected a text or a number"),
        (COMMAND + "max-steps = 1\nmax_steps = 2", "given twice"),
    ],
)
def test_a_bad_file_gets_one_message(text, words):
    Path("settraj.toml").write_text(text)
    with pytest.raises(st.InputError, match=f"^settraj.toml: .*{words}"):
        run("conform")


def test_with_no_file_a_command_is_asked_for():
    with pytest.raises(st.InputError, match="give your tracker's command after --"):
        run("conform")


def test_a_users_file_is_kept_unless_forced():
    Path("settraj.toml").write_text(COMMAND)
    assert "--flat --batch" in run("adapter", "matlab").stdout
    assert Path("settraj.toml").read_text() == COMMAND and Path("adapter.m").exists()
    run("adapter", "octave", "--force")
    assert '"octave"' in Path("settraj.toml").read_text()


def test_a_refusal_writes_nothing_and_the_function_writes_no_settings_unasked():
    Path("adapter.py").write_text("mine")
    with pytest.raises(st.InputError, match="already exists"):
        run("adapter", "python")
    assert os.listdir() == ["adapter.py"]
    st.write_adapter("other")
    assert sorted(os.listdir("other")) == ["adapter.py", "settraj_serve.py"]
