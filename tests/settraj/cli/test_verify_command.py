"""What `settraj verify` prints."""

import pytest
from typer.testing import CliRunner

import settraj as st
from settraj.cli import build_app
from tests.support import case_path
from validation.studies.faulty_shared_code import SHARED_FAULTS

app = build_app()


@pytest.fixture(scope="module")
def report():
    return st.verify(case_path("verdicts/map"))


def printed(report, monkeypatch, *flags):
    monkeypatch.setattr(st, "verify", lambda *_, **__: report)
    return CliRunner().invoke(app, ["verify", *flags]).stdout.splitlines()


def test_a_pass_is_short_and_the_flags_show_more(report, monkeypatch):
    short, verbose, whole = (
        printed(report, monkeypatch, *flags) for flags in ((), ["--verbose"], ["--all-rows"])
    )
    assert len(short) + len(st.bundled_names()) <= 20 and max(map(len, short)) <= 80
    assert len(short) < len(verbose) < len(report.checks) < len(whole)
    assert any("brute force" in line for line in verbose)


def test_a_misread_file_fails_and_the_failure_is_shown():
    with SHARED_FAULTS["reader-swaps-probabilities"].planted():
        result = CliRunner().invoke(app, ["verify", str(case_path("finite-state-dependent"))])
    assert result.exit_code == 1 and "shared_code" in result.stdout
    assert "target filter" not in result.stdout
