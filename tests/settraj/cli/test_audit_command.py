"""`settraj audit`, on the first steps of the example script and on wrong arguments."""

import json
import shlex
import subprocess
import sys

import pytest
from typer.testing import CliRunner

import settraj as st
from settraj.cli import build_app
from tests.support import ROOT, strict_json

APP = build_app()


def audit(*words):
    return CliRunner().invoke(APP, ["audit", *words], catch_exceptions=False)


def printed_command(output, after):
    (line,) = (line for line in output.splitlines() if after in line)
    return shlex.split(line.split(after)[1].removeprefix("settraj audit "))


@pytest.fixture(scope="module")
def logs(tmp_path_factory):
    """Three steps of the example's log, with its bug and without."""
    folder, script = tmp_path_factory.mktemp("logs"), (ROOT / "examples/phd_script.py").read_text()
    st.write_logger(folder, "python", "phd")
    found = {}
    for name, gain in (("wrong", "K[i] @ residual"), ("right", "K[j] @ residual")):
        code = script.replace("K[i] @ residual", gain).replace("range(STEPS)", "range(3)")
        subprocess.run([sys.executable, "-c", code], cwd=folder, check=True)
        found[name] = json.loads((folder / "run.log.json").read_text())
    return found


@pytest.fixture(autouse=True)
def files(logs, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    right = logs["right"]
    documents = logs | {
        "no flags": right | {"settings": {"filter": "phd"}},
        "unnamed": right | {"settings": {}},
        "flat": {"steps": [entry["model"] for entry in right["steps"]]},
        "bare": {"steps": [{"mixture": entry["mixture"]} for entry in right["steps"]]},
        "scenario": st.scenario_to_dict(st.bundled_scenario("crossing")),
    }
    for name, document in documents.items():
        (tmp_path / f"{name}.json").write_text(json.dumps(document))


def test_the_saved_step_repeats_the_failure_however_often_it_is_run():
    result = audit("wrong.json", "--out", "my cases")
    (failure,) = (line for line in result.stdout.splitlines() if line.startswith("First failure"))
    for _ in range(2):
        result = audit(*printed_command(result.stdout, "alone: "))
        assert result.exit_code == 1 and failure in result.stdout


def test_the_suggested_command_has_a_line_of_its_own_and_passes():
    result = audit("no flags.json")
    assert result.exit_code == 1 and "\nIf the filter is meant" in result.stdout
    assert audit(*printed_command(result.stdout, "run: ")).exit_code == 0


def test_json_is_all_that_is_printed_beside_a_report(tmp_path):
    document = strict_json(audit("wrong.json", "--json", "--report", "page.html").stdout)
    assert (document["first"]["step"], document["first"]["wrong"]) == (2, ["mean"])
    assert "The first failure, at step 2" in (tmp_path / "page.html").read_text()


def test_a_case_that_cannot_be_saved_does_not_cost_the_verdict():
    result = audit("wrong.json", "--out", "right.json/cases")
    assert result.exit_code == 1 and "not saved" in result.stdout and "alone" not in result.stdout


@pytest.mark.parametrize("words", [["unnamed.json"], ["right.json", "--filter", "pmb"]])
def test_an_intensity_that_is_judged_as_tracks_gets_the_filters_name(words):
    assert "give --filter phd" in audit(*words).stdout
    assert "give --filter" not in audit("wrong.json").stdout


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "LOG: is missing"),
        (["scenario.json"], "scenario.json: is a scenario; give the log after it"),
        (["crossing"], "crossing: is a scenario; give the log after it"),
        (["right.json", "scenario.json"], "right.json: is a log; give the scenario first"),
        (["bare.json", "flat.json"], "bare.json: is a log; give the scenario first"),
        (["bare.json"], "give a scenario before the log"),
        (["right.json", "--filter", "cphd"], "has no cardinality"),
        (["right.json", "--skip", "merge"], "expected some of prediction, update, reduction"),
        (["right.json", "--report", "wrong.json"], "already exists"),
    ],
)
def test_wrong_arguments_are_refused_with_the_cause(words, message):
    with pytest.raises(st.InputError, match=message):
        audit(*words)


def test_the_assertion_has_the_notes():
    st.assert_audited("right.json")
    with pytest.raises(AssertionError, match="step 2, in the update"):
        st.assert_audited("wrong.json")
