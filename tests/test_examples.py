import shutil
import subprocess
import sys

import pytest
from scipy.stats import norm

import settraj as st
from tests.support import ROOT

EXAMPLES = ROOT / "examples"


@pytest.mark.parametrize("name", ["track_before_detect.py", "infer_parameters.py"])
def test_an_example_agrees_with_the_exact_answer(name):
    """Each ends in its own assertion against the exact side."""
    done = subprocess.run([sys.executable, EXAMPLES / name], capture_output=True, text=True)
    assert done.returncode == 0 and "exact" in done.stdout, done.stderr


@pytest.mark.skipif(not shutil.which("octave"), reason="needs Octave on the PATH")
def test_the_octave_tracker_passes():
    command = ["octave", "--quiet", "--no-history", str(EXAMPLES / "octave" / "adapter.m")]
    support = st.Support(["linear_gaussian"], ["multi_bernoulli"], ["overrides"], max_steps=3)
    report = st.conform(command, scenarios=[case.scenario for case in st.corpus(support=support)])
    assert report.verdict == "pass" and len(report.checks) >= 10


def test_the_stone_soup_adapter_passes():
    pytest.importorskip("stonesoup")
    command = [sys.executable, str(EXAMPLES / "peers" / "stonesoup_jpda.py")]
    support = st.Support(["linear_gaussian"], ["known"], max_steps=1)
    assert st.conform(command, count=3, support=support).verdict == "pass"


def test_the_shrunk_lmbm_case_in_scalars():
    """Two Bernoulli targets and two hypotheses a scan, in scalars."""
    kappa, survival, detection, birth = 1 / 17, 0.6, 0.7, 0.3

    def detected(existence, mean, variance, z):
        return existence * detection * norm.pdf(z, mean, (variance + 0.5) ** 0.5)

    missed = 1 - birth * detection
    first_scan = [
        (kappa * missed, birth * (1 - detection) / missed, -1.0, 2.0),
        (detected(birth, -1.0, 2.0, -0.08), 1.0, -1.0 + 0.8 * 0.92, 0.4),
    ]
    nobody = evidence = 0.0
    for weight, existence, mean, variance in first_scan:
        old = survival * existence
        nobody += weight * kappa * (1 - old) * (1 - birth)
        evidence += weight * (
            kappa * (1 - old * detection) * missed
            + detected(old, mean, variance + 0.4, -1.0) * missed
            + (1 - old * detection) * detected(birth, -1.0, 2.0, -1.0)
        )
    scenario = st.read_scenario(EXAMPLES / "peers" / "lmbm-shrunk.scenario.json")
    exact = st.solve(scenario).filtered[1].target_cardinality[0]
    assert exact == pytest.approx(nobody / evidence, abs=1e-12)
