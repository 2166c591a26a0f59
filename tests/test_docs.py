"""The manual's code runs, its table of models is true, and its links and paths lead somewhere."""

import contextlib
import json
import os
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import settraj as st
from settraj.cli import build_app
from tests.support import ROOT

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
EXIT_CODES = {"pass": 0, "fail": 1, "inconclusive": 3}
ONE_CORE = st.Campaign(workers=1)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def for_each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: str(page.relative_to(ROOT)))


@for_each([page for page in PAGES if blocks(page, "python")])
def test_the_python_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    script = tmp_path / "test_page.py"
    script.write_text("\n".join(blocks(page, "python")))
    if "def test_" in script.read_text():
        done = subprocess.run([sys.executable, "-m", "pytest", script], capture_output=True)
        assert done.returncode == 0, (done.stdout + done.stderr).decode()
    else:
        runpy.run_path(str(script), run_name="__main__")


def run_in_shell(command):
    done = subprocess.run(["bash", "-c", command], capture_output=True, text=True)
    return done.returncode, done.stdout, done.stderr


def run_in_process(command):
    """Run `settraj WORDS` or `settraj WORDS > FILE`, without the cost of starting Python."""
    words, _, file = command.removeprefix("settraj ").partition(" > ")
    done = CliRunner().invoke(build_app(), shlex.split(words), catch_exceptions=False)
    if file:
        Path(file).write_text(done.stdout)
    return done.exit_code, "" if file else done.stdout, done.stderr


@for_each([page for page in PAGES if blocks(page, "console")])
def test_the_commands_print_what_is_shown(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    for entry in re.split(r"^\$ ", "".join(blocks(page, "console")), flags=re.MULTILINE)[1:]:
        command, *shown = entry.splitlines()
        run = run_in_process if command.startswith("settraj ") else run_in_shell
        code, printed, errors = run(command)
        verdict = re.search(r"^Verdict: (\w+)", entry, re.MULTILINE)
        assert code == (EXIT_CODES[verdict[1]] if verdict else 0), errors
        for line in shown:
            assert line.removesuffix("...") in printed


def test_the_formats_shown_are_read():
    page = DOCS / "reference/formats.md"
    scenario, trajectories, hypotheses = map(json.loads, blocks(page, "json"))
    walk = st.scenario_from_dict(scenario)
    assert st.trajectories_to_dict(st.trajectories_from_dict(trajectories)) == trajectories
    assert st.check(walk, hypotheses).verdict == "fail"
    assert [key for key in st.solve(walk).given() if f"| `{key}` |" not in page.read_text()] == []


def one_scenario_of_each_kind():
    """A small scenario for each column of the table of models."""
    eye, box = np.eye(2), st.UniformClutter(1, [-9, -3], [19, 3])
    components = [st.Gaussian([0, 0], eye)]
    birth, poisson = st.MultiBernoulliBirth(components, [0.3]), st.PoissonBirth(components, [0.3])
    linear = st.LinearSensor(eye, eye, 0.8, box)
    radar = st.RangeBearingSensor([0, -5], [1, 2], np.diag([1, 0.01]), 0.8, box)
    finite_birth = st.MultiBernoulliBirth([st.Categorical([1])], [0.3])
    functions = st.CallableModel(
        state_size=2,
        measurement_size=2,
        transition=lambda rng, step, x: x,
        measure=lambda rng, step, x: x + rng.normal(size=x.shape),
        log_likelihood=lambda step, z, x: -((z - x) ** 2).sum(axis=1) / 2 - np.log(2 * np.pi),
        p_survival=0.9,
        p_detection=0.8,
        clutter=box,
        birth=birth,
    )
    scan = [[0, 1]]
    turn, camera = st.CoordinatedTurn(1), st.LinearSensor(np.eye(5)[[0, 2]], eye, 0.8, box)
    turning = st.MultiBernoulliBirth([st.Gaussian(np.zeros(5), np.eye(5))], [0.3])
    kinds = {
        "Linear-Gaussian": (st.LinearGaussianModel(eye, eye, eye, eye, 0.9, 0.8, box, birth), scan),
        "Several linear sensors": (
            st.MultiSensorModel(eye, eye, 0.9, [linear] * 2, birth),
            [scan, []],
        ),
        "Nonlinear motion": (st.MultiSensorModel(turn, np.eye(5), 0.9, [camera], turning), [scan]),
        "Nonlinear sensor": (st.MultiSensorModel(eye, eye, 0.9, [radar], birth), [[[5, 1.5]]]),
        "Finite": (st.FiniteModel([[1]], [[1]], 0.9, 0.8, st.CellClutter([1]), finite_birth), [1]),
        "`CallableModel`": (functions, scan),
        "Poisson birth": (st.LinearGaussianModel(eye, eye, eye, eye, 0.9, 0.8, box, poisson), scan),
    }
    return {name: st.Scenario("kind", model, [first]) for name, (model, first) in kinds.items()}


def guess(scenario):
    return {"filtered": [{"target_cardinality": [0.5, 0.5]}] * scenario.steps}


def sampled_by(sampler):
    return lambda scenario: st.sample(scenario, sampler, standard_error=0.1)


# The calls behind each row of the table. Where a row has several, all must agree.
CALLS = {
    "`solve`, `check`": [st.solve, lambda s, **options: st.check(s, guess(s), **options)],
    "`solve --method enumerate`": [lambda s, **options: st.solve(s, "enumerate", **options)],
    "`solve --filter`": [lambda s, **options: st.solve(s, filter="phd", **options)],
    "`solve --accuracy`": [lambda s, **options: st.solve(s, accuracy=0.01, **options)],
    "`conform`, `generate`": [  # `conform` runs the cases that `generate` makes
        lambda s, **options: st.generate(0, 1, campaign=ONE_CORE, like=s, **options),
    ],
    "`audit`": [lambda s, **options: st.audit(s, {"steps": [{"mixture": []}]}, **options)],
    "`grade`": [lambda s: st.grade(s, guess, runs=2, campaign=ONE_CORE)],
    "`verify`": [st.verify],
    "`simulate`": [lambda s: st.simulate(s.model, 2)],
    "`sample --sampler importance`, `smc`": [sampled_by("importance"), sampled_by("smc")],
    "`sample --sampler mcmc`": [sampled_by("mcmc")],
    "`sample --sampler pymc`": [st.pymc_model],
    "`track`": [st.track],
    "`track --pruning paper`": [lambda s, **options: st.track(s, pruning="paper", **options)],
}


def takes(call, scenario):
    """What the table should say. A call that has no `linearise` raises a `TypeError` for it."""
    with contextlib.suppress(st.UnsupportedError):
        call(scenario)
        return "Yes"
    for step, word in ("cubature", "Linearised"), ("extended", "Extended"):
        with contextlib.suppress(st.SettrajError, TypeError):
            call(scenario, linearise=step)
            return word
    return "No"


def test_the_table_of_models_is_true():
    text = (DOCS / "reference/models.md").read_text()
    lines = re.search(r"^\| Command \|.*?(?=\n\n)", text, re.DOTALL | re.MULTILINE)[0].splitlines()
    (_, *kinds), _, *rows = (line.strip("| ").split(" | ") for line in lines)
    scenarios = one_scenario_of_each_kind()
    assert [row[0] for row in rows] == list(CALLS)
    for name, *cells in rows:
        for call in CALLS[name]:
            assert [takes(call, scenarios[kind]) for kind in kinds] == cells, name


@for_each(PAGES)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


@for_each(PAGES)
def test_the_source_files_named_exist(page):
    folders = "settraj|exact|sampling|validation|tests|examples|benchmarks|docs"
    paths = re.findall(rf"[` ]((?:{folders})/(?!_)[\w./*-]*[\w/])[` ]", page.read_text())
    assert [path for path in paths if not any(ROOT.glob(path.rstrip("/")))] == []


def test_the_functions_named_are_where_the_manual_says():
    text = "\n".join(page.read_text() for page in PAGES)
    assert set(re.findall(r"`st\.(\w+)", text)) - set(st.__all__) == set()
    placed = re.findall(r"`([\w.]+)`\s+in\s+`([\w/]+\.py)`", text)
    assert placed
    for name, path in placed:
        for part in name.split("."):
            definition = rf"^ *((def|class) {part}\b|{part}\b.* = )"
            assert re.search(definition, (ROOT / path).read_text(), re.MULTILINE), (name, path)


def test_the_files_that_the_source_names_exist():
    folders = ("settraj", "exact", "sampling", "validation", "examples", "benchmarks")
    text = "".join(file.read_text() for top in folders for file in (ROOT / top).rglob("*.py"))
    paths = set(re.findall(rf"\b(?:docs|tests|{'|'.join(folders)})/[\w/-]+\.(?:md|py)\b", text))
    assert paths and [path for path in paths if not (ROOT / path).exists()] == []
