"""The cache of compiled code, tried on a copy of the package whose sources the tests change."""

import os
import pty
import shutil
import subprocess
import sys

import pytest

from tests.support import ROOT

HELPER = """
from settraj.base.compiled import compiled_helper
@compiled_helper
def helper(x):
    return x + {}
"""
KERNEL = """
from exact.helper import helper
from settraj.base.compiled import compiled
@compiled
def kernel(x):
    return helper(x)
"""
REPORT = "print(kernel(0), sum(kernel.dispatcher().stats.cache_hits.values()))"


@pytest.fixture
def copy(tmp_path):
    shutil.copytree(ROOT / "settraj", tmp_path / "settraj", ignore=lambda *_: ["__pycache__"])
    (tmp_path / "exact").mkdir()
    for name, text in {"__init__": "", "helper": HELPER.format(1), "kernel": KERNEL}.items():
        (tmp_path / "exact" / f"{name}.py").write_text(text)
    return tmp_path


def run(copy, meanwhile="pass", terminal=True):
    """The kernel's value, its number of cache hits, and what was said on standard error."""
    program = [sys.executable, "-Bc", f"from exact.kernel import kernel; {meanwhile}; {REPORT}"]
    environment = {k: v for k, v in os.environ.items() if not k.startswith("NUMBA_")}
    ours, theirs = pty.openpty() if terminal else os.pipe()
    printed = subprocess.check_output(program, cwd=copy, env=environment, stderr=theirs)
    os.write(theirs, b".")
    said = os.read(ours, 4096).decode().removesuffix(".")
    os.close(ours)
    os.close(theirs)
    return *map(int, printed.split()), said


def test_a_changed_helper_is_compiled_again_and_its_old_files_go(copy):
    value, hits, said = run(copy)
    assert (value, hits, said.count("compiling")) == (1, 0, 1)
    assert run(copy) == (1, 1, "")
    before = set(copy.rglob("*.nb[ic]"))
    (copy / "exact" / "helper.py").write_text(HELPER.format(2))
    value, hits, said = run(copy, terminal=False)
    assert (value, hits, said.count("compiling")) == (2, 0, 1)
    after = set(copy.rglob("*.nb[ic]"))
    assert len(after) == len(before) == 2 and not after & before


def test_a_damaged_file_is_compiled_again_and_replaced(tmp_path, monkeypatch):
    import numba

    from settraj.base import machine_code

    def plus_one(x):
        return x + 1

    def hits():
        kernel = machine_code.jit(plus_one, 0.0, cache=True)
        assert kernel(1) == 2
        return sum(kernel.stats.cache_hits.values())

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(machine_code, "_digest_describes_loaded_code", lambda at: True)
    damages = (
        lambda content: b"",
        lambda content: content[: len(content) // 2],
        lambda content: b"not a pickle",
        lambda content: content[:120] + bytes(200) + content[320:],
    )
    assert (hits(), hits()) == (0, 1)
    for pattern in ("*.nbi", "*.nbc"):
        for damage in damages:
            (path,) = tmp_path.rglob(pattern)
            path.write_bytes(damage(path.read_bytes()))
            assert (hits(), hits()) == (0, 1)


def test_an_upgrade_under_a_running_program_leaves_no_old_code_behind(copy):
    upgrade = f"import pathlib; pathlib.Path('exact/helper.py').write_text({HELPER.format(2)!r})"
    assert run(copy, f"import time; time.sleep(0.05); {upgrade}")[:2] == (1, 0)
    assert run(copy)[:2] == (2, 0)


def test_compiling_leaves_numba_and_the_garbage_collector_as_they_were():
    import gc

    from numba.core import codegen, errors

    from settraj.base.machine_code import jit

    before = dict(vars(codegen.CPUCodeLibrary))
    assert jit(lambda x: x + 1, 0.0)(1) == 2
    with pytest.raises(errors.TypingError):
        jit(lambda x: x.missing, 0.0)(1)
    assert gc.isenabled() and dict(vars(codegen.CPUCodeLibrary)) == before
