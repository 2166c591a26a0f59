"""The package as a whole: its wheel, its version, its imports and its exit codes."""

import signal
import subprocess
import sys
import warnings
import zipfile

import pytest
from hatchling.builders.wheel import WheelBuilder

import hatch_build
import settraj as st
import settraj.cli
from settraj.base.sources import source_digest
from tests.support import ROOT, assert_refused, run

FOLDERS = ("settraj", *hatch_build.MOVED)


def test_the_wheel_holds_one_name_and_an_editable_install_the_checkout(tmp_path):
    builder = WheelBuilder(str(ROOT))
    (path,) = builder.build(directory=str(tmp_path), versions=["standard"])
    with zipfile.ZipFile(path) as wheel:
        names = [name for name in wheel.namelist() if ".dist-info/" not in name]
        wheel.extractall(tmp_path / "site")
    assert {name.split("/")[0] for name in names} == {"settraj"}
    assert f"settraj-{st.__version__}-" in path
    ready = [name for name in names if name.startswith("settraj/_validation/corpus/ready/")]
    assert len(ready) == len(list((ROOT / "validation/corpus/ready").iterdir()))
    for name in hatch_build.MOVED:
        (tmp_path / "site" / f"{name}.py").write_text("raise SystemExit('not ours')")
    code = "import settraj as st, settraj.base.sources as s; print(st.check.__module__)\n"
    code += "print(s.source_digest())"
    shown = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path / "site", text=True)
    assert shown.split() == [f"settraj._{st.check.__module__}", source_digest()]

    (path,) = builder.build(directory=str(tmp_path), versions=["editable"])
    with zipfile.ZipFile(path) as wheel:
        (link,) = [name for name in wheel.namelist() if ".dist-info/" not in name]
        assert wheel.read(link).decode().split() == [str(ROOT.resolve())]


def test_only_imports_are_rewritten():
    source = '"""\nfrom exact.a import b\n"""\nψ = exact.regions; from sampling import running\n'
    source += "from exactly import c\nfrom .exact import d\n"
    assert hatch_build.relocated(source) == source.replace("m sampling", "m settraj._sampling")


@pytest.mark.parametrize(
    "line",
    [
        "import exact.tracks",
        "import os, validation as v",
        "from \\\n  exact import tracks",
        "importlib.import_module('sampling')",
        "import_module(f'exact.{room}')",
        "HOMES = {'table': 'exact.tracks.table:Table'}",
    ],
)
def test_an_old_name_that_is_left_stops_the_build(line, tmp_path):
    for name in ("pyproject.toml", "hatch_build.py", "README.md"):
        (tmp_path / name).write_bytes((ROOT / name).read_bytes())
    for folder in FOLDERS:
        (tmp_path / folder / "tracks").mkdir(parents=True)
    (tmp_path / "settraj/base").mkdir()
    (tmp_path / "settraj/base/version.py").write_text('VERSION = "1.0"')
    (tmp_path / "validation" / "new.py").write_text(f"verdict = 'exact'\n{line}\n")
    with pytest.raises(ValueError, match=r"new\.py:2 names a module that the wheel moves"):
        list(WheelBuilder(str(tmp_path)).build(directory=str(tmp_path), versions=["standard"]))


def test_a_users_module_that_hides_a_folder_of_the_checkout_is_bad_input(tmp_path):
    (tmp_path / "validation.py").write_text("")
    assert_refused(run("theory", cwd=tmp_path), "validation.py hides the folder")
    assert run("solve", "finite-state-dependent", cwd=tmp_path).returncode == 0


@pytest.mark.parametrize("error", [ZeroDivisionError, EOFError, ImportError])
def test_a_fault_of_our_own_is_not_taken_for_a_failed_tracker(error, monkeypatch, capsys):
    def broken(*arguments, **options):
        raise error("planted")

    monkeypatch.setattr(st, "solve", broken)
    monkeypatch.setattr(sys, "argv", ["settraj", "solve", "crossing"])
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    monkeypatch.setattr(warnings, "formatwarning", warnings.formatwarning)
    with pytest.raises(SystemExit) as leaving:
        settraj.cli.main()
    shown = capsys.readouterr().err
    assert leaving.value.code == 4 and "Traceback" in shown and "planted" in shown


def test_a_reader_that_leaves_is_not_taken_for_a_failed_tracker():
    command = [sys.executable, "-u", "-m", "settraj", "--version"]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE) as process:
        process.stdout.close()
    assert process.returncode == 141


def test_importing_is_light():
    code = "import sys, settraj.cli; settraj.cli.build_app()\n"
    code += "print({'numpy', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
