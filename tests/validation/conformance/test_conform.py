import itertools
import shlex
import sys
import time
from xml.etree import ElementTree

import pytest

import settraj as st
from tests.support import case, run, strict_json
from validation.faults.catalogue import FAULTS, KINDS


def python(code):
    return [sys.executable, "-c", code]


def only_cardinality(fault=None):
    def tracker(scenario):
        answers = (FAULTS[fault].solve if fault else st.solve)(scenario, only=["filtered"])
        return {
            "filtered": [
                {"target_cardinality": step.target_cardinality} for step in answers.filtered
            ]
        }

    return tracker


def test_a_correct_tracker_passes_and_is_told_what_went_untested():
    report = st.conform(only_cardinality(), count=9)
    assert report.verdict == "pass" and len(report.checks) == 9
    assert "9 of 9 cases judged" in report.summary() and "large" in report.about["features_not_run"]
    assert {"merging", "regions", "trajectories"} <= set(report.about["untested"])
    assert not {"survival", "clutter", "motion (F)"} & set(report.about["untested"])


@pytest.mark.parametrize(
    ("name", "steps"),
    [("survival-dropped", 2), ("empty-scan-skipped", 1), ("sensor-covariance-as-root", 1)],
)
def test_a_failure_is_shrunk_and_named(name, steps):
    support = st.Support(["linear_gaussian"], ["multi_bernoulli"])
    report = st.conform(only_cardinality(name), count=3, support=support)
    smallest = report.smallest
    assert report.verdict == "fail" and name in report.likely_faults
    assert (
        smallest.steps == steps
        and sum(map(len, smallest.scans)) <= steps
        and smallest.model.state_size == 1
    )
    assert st.check(smallest, only_cardinality(name)(smallest)).verdict == "fail"


def test_an_unknown_fault_is_not_given_a_name():
    report = st.conform(
        lambda s: {"log_evidence": st.solve(s, only="log_evidence").log_evidence + 0.123}, count=2
    )
    assert (
        report.verdict == "fail"
        and not report.likely_faults
        and not report.about["failure"]["parts"]
    )


@pytest.mark.parametrize(
    ("tracker", "verdict", "words"),
    [
        (
            python("raise SystemExit('matrix is singular')"),
            "fail",
            "crashed: exit code 1. matrix is singular",
        ),
        (python("print('{}'); raise SystemExit(4)"), "fail", "exit code 4"),
        (python("print('loading...')"), "fail", "It printed: loading..."),
        (python("pass"), "fail", "is empty"),
        (python("print('{\"cardinality\": 1}')"), "fail", "cardinality: unknown key"),
        (python("while True: print('x' * 10**6)"), "fail", "32 MiB"),
        (python("print('{}')"), "inconclusive", "nothing was compared"),
        (lambda scenario: 1 / 0, "fail", "ZeroDivisionError"),
        (lambda scenario: sys.exit(3), "fail", "SystemExit"),
        (lambda scenario: None, "fail", "unreadable"),
    ],
)
def test_misbehaviour_is_reported_and_never_passes(tracker, verdict, words):
    report = st.conform(tracker, count=1)
    assert report.verdict == verdict and words in report.checks[0].detail


def test_a_hang_is_reported_and_its_children_are_ended(tmp_path):
    beat = tmp_path / "beat"
    child = f"import time\nwhile True: open({str(beat)!r}, 'a').write('.'); time.sleep(0.02)"
    parent = "import subprocess, sys; print('working', file=sys.stderr)\n"
    parent += f"subprocess.run({python(child)!r})"
    report = st.conform(python(parent), count=1, timeout=2)
    assert (
        report.verdict == "inconclusive"
        and "timed out" in report.checks[0].detail
        and "working" in report.checks[0].detail
    )
    size = beat.stat().st_size
    time.sleep(0.3)
    assert beat.stat().st_size == size
    assert (
        st.conform(lambda scenario: time.sleep(60), count=1, timeout=0.2).verdict == "inconclusive"
    )


@pytest.mark.parametrize(("skipped", "verdict"), [(2, "pass"), (3, "inconclusive")])
def test_a_run_that_skips_over_half_is_thin(skipped, verdict):
    calls = itertools.count()

    def tracker(scenario):
        skip = next(calls) < skipped
        return {"unsupported": skip, **only_cardinality()(scenario)}

    report = st.conform(tracker, count=4)
    assert report.verdict == verdict and f"{4 - skipped} of 4 cases judged" in report.summary()


def test_a_loose_tolerance_is_thin_and_is_stated():
    reports = [st.conform(only_cardinality(), count=1, tolerance=x) for x in (0.05, 0.99)]
    assert [report.verdict for report in reports] == ["pass", "inconclusive"]
    assert "tolerance loosened to 0.99" in reports[1].summary()


def test_one_step_leaves_motion_and_survival_untested():
    def phd(scenario):
        return st.solve(scenario, filter="phd")

    report = st.conform(phd, count=6, support=st.Support(max_steps=1), filter="phd")
    untested = set(report.about["untested"])
    assert report.verdict == "pass" and {"motion (F)", "motion noise (Q)", "survival"} <= untested
    assert not {"clutter", "detection", "sensor (H)", "birth means"} & untested
    assert any("motion (F)" in note for note in report.notes)


def test_a_large_case_that_exhausts_the_tracker_is_skipped_and_a_small_one_is_not():
    def hungry(scenario):
        raise MemoryError

    large, small = case("reach-6x3"), case("crossing").up_to(1)
    assert st.conform(hungry, scenarios=[large]).about["skipped"][0]["name"] == large.name
    assert st.conform(hungry, scenarios=[small]).verdict == "fail"


def test_runs_that_all_crash_alike_stop_and_show_the_message_once(tmp_path):
    tracker = python("import sys; sys.exit('no module numpy at ' + sys.argv[1])")
    result = run("conform", "--count", 20, "--", *tracker, cwd=tmp_path)
    assert result.returncode == 1 and "4 of 20 cases judged" in result.stdout
    assert result.stdout.count("no module numpy at /") == 1


def test_skipping_every_case_is_inconclusive_with_everything_untested(tmp_path):
    report = st.conform(lambda scenario: {"unsupported": "<no\x00>"}, count=2)
    assert report.verdict == "inconclusive" and set(report.about["untested"]) > set(KINDS[:-2])
    st.write_junit(report, tmp_path / "out.xml")
    suite = ElementTree.parse(tmp_path / "out.xml").getroot()
    assert (suite.get("errors"), suite.get("skipped")) == ("1", "2")
    assert suite.find("testcase/skipped").get("message") == r"<no\x00>"


def test_the_command_uses_no_shell_saves_its_failure_and_can_repeat_it(tmp_path):
    tracker = [*python("print('{\"log_evidence\": 5}')"), "$(touch shell)", "; touch shell"]
    result = run(
        "conform",
        "--count",
        2,
        "--json",
        "--junit",
        "j.xml",
        "--report",
        "r.html",
        "--",
        *tracker,
        cwd=tmp_path,
    )
    failure = strict_json(result.stdout)["failure"]
    assert result.returncode == 1 and st.read_scenario(tmp_path / failure["path"]).steps == 1
    assert {path.name for path in tmp_path.iterdir()} == {"j.xml", "r.html", "settraj-failures"}
    assert ElementTree.parse(tmp_path / "j.xml").getroot().get("failures") == "2"
    assert run(*shlex.split(failure["repeat"])[1:], cwd=tmp_path).returncode == 1
