"""What tests share: the stored cases, one tolerance helper, and the command line."""

import json
import subprocess
import sys
from pathlib import Path

import settraj
from settraj.entries import Mismatch, pair

ROOT = Path(__file__).parent.parent
CASES = ROOT / "tests" / "cases"
SOLVED = sorted(path.name.removesuffix(".answers.json") for path in CASES.glob("*.answers.json"))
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
    keys = [
        key for key in settraj.answers.KEYS if key not in skip and getattr(wanted, key) is not None
    ]
    wanted = wanted.only(keys)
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
