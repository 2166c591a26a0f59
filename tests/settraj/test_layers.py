"""Imports run downward: the front, `validation`, `exact` and `sampling`, then the vocabulary."""

import ast
import re
import shutil
import subprocess
import sys

import hatch_build
import settraj as st
from tests.support import ROOT, assert_refused, run

UPWARD = {
    "validation.theory.bare": ("import settraj", "settraj"),
    "exact.solving.bare": ("from settraj import verify", "settraj"),
    "sampling.mcmc.bare": ("def later():\n    import settraj as st", "settraj"),
    "settraj.metrics.bare": ("import settraj", "settraj"),
    "settraj.fitting.bare": ("import settraj", "settraj"),
    "validation.judging.front": ("import settraj.fitting", "settraj.fitting"),
    "settraj.model.engine": ("import exact", "exact"),
    "sampling.forward.engine": ("import exact", "exact"),
}
"""For each module to plant: its code, and the module that it must not import."""


def test_the_contracts_refuse_each_planted_import_and_no_other(tmp_path):
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    for folder in ("settraj", *hatch_build.MOVED):
        unneeded = shutil.ignore_patterns("__pycache__", "*.json")
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=unneeded)
    for module, (code, _) in UPWARD.items():
        tmp_path.joinpath(*module.split(".")).with_suffix(".py").write_text(code)
    lint = "from importlinter.cli import lint_imports_command as lint; lint()"
    done = subprocess.run(
        [sys.executable, "-c", lint, "--no-cache"], cwd=tmp_path, capture_output=True, text=True
    )
    refused = set(re.findall(r"([\w.]+)\s+->\s+([\w.]+)\s+\(l\.", done.stdout))
    assert done.returncode == 1
    assert refused == {(module, imported) for module, (_, imported) in UPWARD.items()}


def test_the_front_takes_only_one_name_that_is_not_public_from_the_engines():
    taken = {
        alias.name
        for path in (ROOT / "settraj").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] in hatch_build.MOVED
        for alias in node.names
    }
    # `fit` needs the weighted association histories, which are no part of the public API.
    assert "TrajectoryFilter" in taken and taken - set(st.__all__) == {"weighted_histories"}


def test_fit_says_when_a_users_module_hides_the_tracker(tmp_path):
    (tmp_path / "exact.py").write_text("")
    assert_refused(run("fit", "detections.csv", cwd=tmp_path), "exact.py hides the folder")
