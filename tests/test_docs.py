"""The manual's `python`, `console` and `json` blocks run, and its links lead somewhere."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import settraj as st
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
EXIT_CODES = {"pass": 0, "fail": 1, "inconclusive": 3}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def pages_with(language):
    pages = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pages_with("python")
def test_the_python_runs(page, tmp_path):
    script = tmp_path / "test_page.py"
    script.write_text("\n".join(blocks(page, "python")))
    runner = ["-m", "pytest"] if "def test_" in script.read_text() else []
    done = subprocess.run([sys.executable, *runner, script], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, (done.stdout + done.stderr).decode()


@pages_with("console")
def test_the_commands_print_what_is_shown(page, tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    for entry in re.split(r"^\$ ", "".join(blocks(page, "console")), flags=re.MULTILINE)[1:]:
        command, *shown = entry.splitlines()
        done = subprocess.run(
            ["bash", "-c", command],
            cwd=tmp_path,
            env={**os.environ, "PATH": path},
            capture_output=True,
            text=True,
        )
        verdict = re.search(r"^Verdict: (\w+)", entry, re.MULTILINE)
        assert done.returncode == (EXIT_CODES[verdict[1]] if verdict else 0), done.stderr
        for line in shown:
            assert line.removesuffix("...") in done.stdout


def test_the_formats_shown_are_read():
    scenario, trajectories, hypotheses = map(
        json.loads, blocks(ROOT / "docs/reference/formats.md", "json")
    )
    walk = st.scenario_from_dict(scenario)
    assert st.trajectories_to_dict(st.trajectories_from_dict(trajectories)) == trajectories
    assert st.check(walk, hypotheses).verdict == "fail"
    text = (ROOT / "docs/reference/formats.md").read_text()
    assert [key for key in st.solve(walk).given() if f"| `{key}` |" not in text] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]
