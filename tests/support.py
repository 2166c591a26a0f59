"""What tests share: the stored cases, one tolerance helper, and the command line."""

import contextlib
import dataclasses
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import settraj
from settraj.answers.entries import Mismatch, pair
from validation.scenarios.random_scenarios import random_scenario

needs_octave = pytest.mark.skipif(not shutil.which("octave"), reason="needs Octave on the PATH")
ROOT = Path(__file__).parent.parent
CASES = ROOT / "tests" / "cases"
_ANSWERED = (path.name.removesuffix(".answers.json") for path in CASES.glob("*.answers.json"))
SOLVED = sorted(name for name in _ANSWERED if "." not in name)  # a dot adds a filter's name
ENUMERATED = [
    name for name in SOLVED if "top_weights" in (CASES / f"{name}.answers.json").read_text()
]


def case_path(name):
    return CASES / f"{name}.scenario.json"


def case(name):
    return settraj.read_scenario(case_path(name))


def case_document(name):
    return json.loads(case_path(name).read_text())


def expected(name):
    return settraj.read_answers(CASES / f"{name}.answers.json")


def assert_same_answers(actual, wanted, tolerance=1e-9, skip=()):
    """Every number of `wanted` is in `actual`, in the same shape; relative above 1."""
    wanted = wanted.only(set(wanted.given()) - set(skip))
    compared = set()
    for item in pair(actual, wanted):
        assert not isinstance(item, Mismatch), f"{item.place.name}: {item.problem}"
        allowed = 1e-12 if item.place.kind == "count" else tolerance
        difference = abs(item.reference - item.other)
        assert difference <= allowed * max(1, abs(item.other)), (
            f"{item.place.name}: got {item.reference!r}, wanted {item.other!r}"
        )
        compared.add(item.place.path)
    missing = [item.place.name for item in pair(wanted, wanted) if item.place.path not in compared]
    assert compared and not missing, f"not given: {missing[:5]}"


def run(*arguments, **options):
    """Run the `settraj` command in a new process."""
    command = [sys.executable, "-m", "settraj", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=600, **options)


def strict_json(text):
    def refuse(constant):
        raise AssertionError(f"{constant} is not strict JSON")

    return json.loads(text, parse_constant=refuse)


def assert_refused(result, *words):
    """Exit 2, with one line that holds each of `words`, and nothing on standard output."""
    assert result.returncode == 2, result.stderr
    assert result.stdout == "" and len(result.stderr.splitlines()) == 1, result.stderr
    for word in words:
        assert word in result.stderr


def with_model(scenario, **changes):
    return scenario.replace(model=dataclasses.replace(scenario.model, **changes))


def possible_scenarios(seeds, **options):
    """The seeded random scenarios whose measurements are possible."""
    for seed in seeds:
        scenario = random_scenario(seed, **options)
        with contextlib.suppress(settraj.ImpossibleMeasurementsError):
            settraj.solve(scenario, only="log_evidence")
            yield scenario
