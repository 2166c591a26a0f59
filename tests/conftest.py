import gc
import os

import pytest
from typer.testing import CliRunner

from settraj.cli import build_app

for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
    os.environ.setdefault(name, "1")
gc.set_threshold(50_000)  # as the command line does


@pytest.fixture(autouse=True)
def private_cache(tmp_path_factory, monkeypatch):
    """Campaigns must not resume from, or leave anything in, the user's own cache."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.getbasetemp() / "cache"))


@pytest.fixture(scope="session")
def one_dimensional(tmp_path_factory):
    """What `reproduce one-dimensional --json` prints, and the folder of its figures.

    Mark a test that takes this with `xdist_group("one-dimensional")`, so that it runs only once.
    """
    folder = tmp_path_factory.mktemp("one-dimensional")
    words = ["reproduce", "one-dimensional", "--out", str(folder), "--json"]
    return CliRunner().invoke(build_app(), words, catch_exceptions=False).stdout, folder
