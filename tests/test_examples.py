import shutil
import subprocess
import sys

import numpy as np
import pytest
from scipy.stats import multivariate_normal, norm

import settraj as st
from tests.support import ROOT, case, needs_octave, with_model

EXAMPLES = ROOT / "examples"
OCTAVE = ["octave", "--quiet", "--no-history"]


def shrunk(name, filter="bayes"):
    """The oracle's last step on a published filter's smallest failure."""
    scenario = st.read_scenario(EXAMPLES / "peers" / f"{name}-shrunk.scenario.json")
    return st.solve(scenario, filter=filter).filtered[-1]


def as_printed(number):
    """What the published filter gave, to the digits that `conform` shows."""
    return pytest.approx(number, abs=1e-8)


@pytest.fixture
def beside_the_helper(tmp_path, monkeypatch):
    """Runs an adapter on the suite's first cases, from a copy of its folder with the helper."""
    monkeypatch.chdir(tmp_path)

    def conform(folder, command, flat=True, **options):
        st.write_adapter(".", "matlab" if command[0] == "octave" else "python")
        shutil.copytree(EXAMPLES / folder, ".", dirs_exist_ok=True)
        return st.conform(command, flat=flat, batch=True, **options)

    return conform


@pytest.mark.parametrize("name", ["track_before_detect.py", "infer_parameters.py"])
def test_an_example_agrees_with_the_exact_answer(name):
    """Each ends in its own assertion against the exact side."""
    done = subprocess.run([sys.executable, EXAMPLES / name], capture_output=True, text=True)
    assert done.returncode == 0 and "exact" in done.stdout, done.stderr


@needs_octave
def test_the_octave_tracker_passes():
    command = [*OCTAVE, str(EXAMPLES / "octave" / "adapter.m")]
    support = st.Support(births=["multi_bernoulli", "known"])
    report = st.conform(command, flat=True, count=16, support=support)
    assert report.verdict == "pass" and len(report.checks) == 16


@pytest.mark.parametrize(
    "command",
    [[sys.executable, "adapter.py"], pytest.param([*OCTAVE, "adapter.m"], marks=needs_octave)],
)
def test_the_textbook_phd_filter_passes_with_a_short_adapter(command, beside_the_helper):
    report = beside_the_helper("phd", command, filter="phd", count=30)
    assert report.verdict == "pass" and len(report.checks) == 30
    lines = (EXAMPLES / "phd" / command[-1]).read_text().splitlines()
    assert sum(map(bool, lines)) <= 16


@pytest.mark.parametrize(
    ("words", "name", "verdict"),
    [
        (["stonesoup_jpda_scans.py"], "jpda", "pass"),
        (["stonesoup_phd.py", "--own-survival"], "phd", "pass"),
        (["stonesoup_phd.py"], "phd", "fail"),
    ],
)
def test_stone_soup_over_several_scans(words, name, verdict, beside_the_helper):
    pytest.importorskip("stonesoup")
    options = {"filter": name, "count": 3, "shrinking": False, "require": "equations"}
    assert beside_the_helper("peers", [sys.executable, *words], **options).verdict == verdict


@pytest.mark.parametrize(("flags", "tolerance"), [([], 1e-4), (["--own-jacobian"], 1e-6)])
def test_stone_soup_follows_targets_across_a_bearing_of_pi(flags, tolerance, beside_the_helper):
    pytest.importorskip("stonesoup")
    radar = case("sensors/radar")
    known = st.MultiBernoulliBirth(radar.model.birth.components, [1, 1])
    nobody = st.MultiBernoulliBirth([], [])
    crossing = with_model(
        radar, p_survival=1, birth=nobody, overrides=[st.Override([1], birth=known)]
    )
    assert {np.sign(z[1]) for (scan,) in crossing.scans for z in scan} == {-1, 1}
    report = beside_the_helper(
        "peers",
        [sys.executable, "stonesoup_jpda_radar.py", *flags],
        flat=False,
        filter="jpda",
        linearise="extended",
        tolerance=tolerance,
        scenarios=[crossing],
    )
    assert report.verdict == "pass"


def test_stone_soups_unscented_filter_follows_turning_targets(beside_the_helper):
    pytest.importorskip("stonesoup")
    turning = case("turning")
    known = st.Override([1], birth=st.MultiBernoulliBirth(turning.model.birth.components, [1, 1]))
    nobody = st.MultiBernoulliBirth([], [])
    report = beside_the_helper(
        "peers",
        [sys.executable, "stonesoup_jpda_radar.py", "--unscented", "--own-mean"],
        flat=False,
        filter="jpda",
        linearise="unscented",
        sigma_points=(0.5, 2, 0),
        scenarios=[with_model(turning, p_survival=1, birth=nobody, overrides=[known])],
    )
    assert report.verdict == "pass"


def test_the_shrunk_stone_soup_phd_case_is_survival_applied_to_a_detected_birth():
    def nobody(factor):
        detected = factor * 0.6 * 0.8 * norm.pdf(-0.6, 0.8, 1.9**0.5)
        return np.exp(-0.6 * 0.2 - detected / (2 / 15 + detected))

    exact = shrunk("stonesoup-phd", "phd").target_cardinality[0]
    assert exact == pytest.approx(nobody(1), abs=1e-12)
    assert nobody(0.8) == as_printed(0.636172306)


def test_the_shrunk_carbs_cphd_case_is_death_taken_for_a_miss():
    def nobody(miss):
        detected = 0.6 * 0.77 * norm.pdf(-0.6, 0.8, 1.9**0.5)
        return np.exp(-0.6 * miss) * (2 / 15) / (2 / 15 + detected)

    exact = shrunk("carbs-cphd", "cphd").target_cardinality[0]
    assert exact == pytest.approx(nobody(1 - 0.77), abs=1e-12)
    assert nobody(1 - 0.8) == as_printed(0.554765158)


def test_the_shrunk_pyrecest_phd_case_is_a_transpose_in_the_gain():
    H, R = np.array([[0.7, 0.3], [0.03, 0.8]]), np.array([[0.4, 0.1], [0.1, 0.3]])
    m, P, z = np.array([-1, 0.9]), np.array([[2, -1], [-1, 2]]), np.array([-0.6, 1])
    S = H @ P @ H.T + R
    detected = 0.2 * 0.8 * multivariate_normal.pdf(z, H @ m, S)
    weight = detected / (2 / 210 + detected)

    def mean(cross):
        return m + weight / (weight + 0.2 * 0.2) * cross @ np.linalg.solve(S, z - H @ m)

    assert shrunk("pyrecest-phd", "phd").target_mean == pytest.approx(mean(P @ H.T), abs=1e-12)
    assert mean(H @ P)[0] == as_printed(-1.18423074)


def test_the_shrunk_pyrecest_mbm_case_is_an_existence_raised_to_a_floor():
    """The measurement is far from the first birth component, and on the second."""
    H, P = np.array([[1, 0.3], [0.4, 1]]), np.array([[4, 0.4], [0.4, 1]])
    likelihood = multivariate_normal.pdf(
        [80, 30], H @ [80, 1], H @ P @ H.T + [[1, -0.5], [-0.5, 1]]
    )

    def nobody(existence):
        odds = existence * 0.8 * likelihood / (8e-8 / 900)
        return 0.8 / (1 - 0.2 * 0.8) * (1 - existence) / (1 - existence * 0.8 + odds)

    assert shrunk("pyrecest-mbm").target_cardinality[0] == pytest.approx(nobody(1e-19), abs=1e-13)
    assert nobody(1e-12) == as_printed(0.95231787)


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
    assert shrunk("lmbm").target_cardinality[0] == pytest.approx(nobody / evidence, abs=1e-12)
