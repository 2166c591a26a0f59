"""`check`, `conform` and `generate` for trajectory filters, against one written here on its own."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.stats import multivariate_normal

import settraj as st
from tests.support import run
from validation.conformance import ties
from validation.corpus.suite import RUN_TRAITS, draft_cases, plans
from validation.judging.oracles import Oracle
from validation.scenarios.scope import Scope

PHD = {"filter": "phd", "trajectories": "alive"}
PMBM = {"filter": "bayes", "trajectories": "all"}
POISSON = st.Support(births=["poisson"])


def runs(*names, **options):
    """The whole runs of the suite whose names begin so."""
    scope = Scope.of(POISSON, Oracle(**options))
    traits = [*(trait.name for trait in RUN_TRAITS), *["past"] * 99]
    wanted = (p for p in plans(0, scope, 0) if p.is_run and names[0].startswith(traits[p.trait]))
    found = (case.scenario for plan in wanted for case in draft_cases(plan, scope))
    return [scenario for scenario in found if scenario.name.startswith(names)]


@pytest.fixture(scope="module")
def long_run():
    return runs("past-two-starts", **PHD)[0]


def trajectory_phd(scenario, window=None, keeps_ended=False):
    """The trajectory PHD filter on stacked states, with one full covariance for each Gaussian."""
    n, mixture, steps = scenario.model.state_size, [], []
    for k, step in enumerate(st.scenario_to_flat(scenario)["steps"], 1):
        F, Q, H, R, scan = (np.array(step[key]) for key in ("F", "Q", "H", "R", "scan"))
        survival, detection, alive, ended = step["p_survival"], step["p_detection"], [], []
        for w, start, m, P in mixture:
            if start + len(m) // n < k:
                ended.append((w, start, m, P))
                continue
            ended += [((1 - survival) * w, start, m, P)] * keeps_ended
            A = np.vstack([np.eye(len(m)), F @ np.eye(len(m))[-n:]])
            P = A @ P @ A.T + block_diag(0 * P, Q)
            block = np.minimum(np.arange(len(P)) // n, max(len(P) // n - (window or k), 0))
            alive.append((survival * w, start, A @ m, P * (block[:, None] == block)))
        alive += [(b["weight"], k, np.array(b["mean"]), np.array(b["cov"])) for b in step["births"]]
        mixture = ended + [((1 - detection) * w, *rest) for w, *rest in alive]
        for z, clutter in zip(scan, step["clutter_intensity"], strict=True):
            seen = []
            for w, start, m, P in alive:
                G = H @ np.eye(len(m))[-n:]
                S = G @ P @ G.T + R
                K, w = P @ G.T @ np.linalg.inv(S), w * multivariate_normal.pdf(z, G @ m, S)
                seen.append((detection * w, start, m + K @ (z - G @ m), P - K @ S @ K.T))
            total = clutter + sum(w for w, *_ in seen)
            mixture += [(w / total, *rest) for w, *rest in seen]
        listed = [
            {"weight": float(w), "start": start, "mean": m.reshape(-1, n).copy(), "cov": P.copy()}
            for w, start, m, P in mixture
        ]
        steps.append({"mixture": listed})
    return {"steps": steps}


def changed(document, change):
    """The document, with `change` done to each Gaussian of its Poisson part that has a past."""
    for step in document["steps"]:
        for gaussian in step["mixture"]:
            if len(gaussian["mean"]) > 1:
                change(gaussian)
    return document


def solved(scenario, filter, **options):
    return st.densities_to_dict(st.filter_states(scenario, filter, **options))


def first_state_moved(gaussian):
    gaussian["mean"][0] += 0.01


def steps_uncorrelated(gaussian):
    gaussian["cov"][:2, 2:] = gaussian["cov"][2:, :2] = 0


def first_state_lost(gaussian):
    gaussian.update(start=gaussian["start"] + 1, mean=gaussian["mean"][1:])
    gaussian["cov"] = gaussian["cov"][2:, 2:]


@pytest.mark.parametrize(("trajectories", "window"), [("alive", None), ("alive", 5), ("all", 2)])
def test_a_trajectory_phd_filter_passes_the_runs_that_outlast_its_window(trajectories, window):
    options = {"filter": "phd", "trajectories": trajectories, "window": window}
    scenarios = runs("past-changes", "past-rivals", "past-plane", **options)
    assert len(scenarios) == 4 and min(scenario.steps for scenario in scenarios) >= 8
    report = st.conform(
        lambda s: trajectory_phd(s, window, trajectories == "all"), scenarios=scenarios, **options
    )
    assert report.about["outcomes"]["equations"] == {"pass": 4}
    assert not any("judged" in note for note in report.notes)


def test_a_filter_that_keeps_every_hypothesis_gets_runs_that_outlast_a_window_of_5():
    scenarios = runs("past", window=5, **PMBM)
    assert sum(s.steps >= 8 and s.scan_sizes[-1] > 0 for s in scenarios) >= 10


@pytest.mark.parametrize("moments", [False, True])
@pytest.mark.parametrize("change", [first_state_moved, steps_uncorrelated, first_state_lost])
def test_an_error_in_the_past_alone_fails_and_is_called_so(long_run, change, moments):
    assert st.check(long_run, trajectory_phd(long_run), moments=moments, **PHD)
    report = st.check(long_run, changed(trajectory_phd(long_run), change), moments=moments, **PHD)
    assert report.verdict == "fail" and report.checks[0].step == 2
    assert report.checks[0].extra["only_past"] and "only the past is wrong" in report.notes[0]


def test_an_error_in_the_last_state_is_not_put_down_to_the_past(long_run):
    def moved(gaussian):
        gaussian["mean"] += 0.01

    report = st.check(long_run, changed(trajectory_phd(long_run), moved), **PHD)
    assert report.verdict == "fail" and "only the past" not in " ".join(report.notes)


def test_output_that_says_nothing_of_the_past_does_not_pass(long_run):
    def last_alone(gaussian):
        gaussian["omitted"] = len(gaussian["mean"]) - 1
        gaussian.update(mean=gaussian["mean"][-1:], cov=gaussian["cov"][-2:, -2:])

    for output in st.solve(long_run, filter="phd"), changed(trajectory_phd(long_run), last_alone):
        report = st.check(long_run, output, **PHD)
        assert report.verdict == "inconclusive" and report.checks[0].name == "past"
    with pytest.raises(st.InputError, match="start: is missing"):
        st.check(long_run, solved(long_run, "phd"), **PHD)


def test_what_is_not_given_is_named(long_run):
    document = changed(trajectory_phd(long_run), lambda g: g.update(cov=g["cov"][-2:, -2:]))
    report = st.check(long_run, document, **PHD)
    assert report and "past_cov" in report.notes[0] and "Between steps" in report.notes[1]


def test_smoothed_answers_are_judged(long_run):
    right = st.solve(long_run, only="lifespan_count", **PHD)
    assert st.check(long_run, right, **PHD)
    wrong = {"lifespan_count": np.flipud(right.lifespan_count).tolist()}
    assert st.check(long_run, wrong, **PHD).verdict == "fail"


@pytest.mark.parametrize(
    ("window", "keeps_ended", "flags"),
    [
        (3, False, "alive --window 3"),
        (None, False, "alive."),
        (5, True, "all --window 5"),
        (2, True, "all --window 2"),
    ],
)
def test_other_options_are_recognised(long_run, window, keeps_ended, flags):
    report = st.check(long_run, trajectory_phd(long_run, window, keeps_ended), window=5, **PHD)
    assert report.verdict == "fail" and f"--filter phd --trajectories {flags}" in report.notes[-1]


def test_only_a_filter_with_tracks_may_leave_out_what_ends_undetected(long_run):
    def alive_in_the_poisson_part(document):
        for k, step in enumerate(document["steps"], 1):
            step["mixture"] = [g for g in step["mixture"] if g["start"] + len(g["mean"]) > k]
        return document

    document = alive_in_the_poisson_part(solved(long_run, **PMBM))
    report = st.check(long_run, document, **PMBM)
    assert report and "without being detected" in report.notes[-1]
    assert not st.check(long_run, solved(long_run, **PMBM), **PMBM).notes
    last, lifespans = document["steps"][-1], np.zeros((8, 8))
    parts = [(1.0, last["mixture"])]
    for hypothesis in last["hypotheses"]:
        tracks = (last["tracks"][i - 1] for i in hypothesis["tracks"] if i)
        parts += [(np.exp(hypothesis["log_weight"]) * t["existence"], t["mixture"]) for t in tracks]
    for share, mixture in parts:
        for g in mixture:
            lifespans[g["start"] - 1, g["start"] + len(g["mean"]) - 2] += share * g["weight"]
    report = st.check(long_run, {"lifespan_count": lifespans.tolist()}, **PMBM)
    assert report and "without being detected" in report.notes[0]
    options = {"filter": "phd", "trajectories": "all"}
    document = alive_in_the_poisson_part(solved(long_run, **options))
    assert st.check(long_run, document, **options).verdict == "fail"


def test_tracks_that_open_from_the_heaviest_gaussian_are_recognised(long_run):
    document = solved(long_run, "pmbm-gaussian", new_track="heaviest")
    report = st.check(long_run, document, filter="pmbm-gaussian")
    assert report.verdict == "fail" and "pmbm-gaussian --new-track heaviest" in report.notes[-1]


@pytest.mark.parametrize(("share", "verdict"), [(0, "pass"), (1e-7, "pass"), (1e-3, "fail")])
def test_any_of_a_tie_passes(share, verdict, monkeypatch):
    options = {"filter": "pmb", "trajectories": "alive", "new_track": "heaviest"}
    (scenario,) = runs("equal-positions", **options)
    scenario = scenario.up_to(2)

    def favouring(number, share):
        birth = scenario.model.birth
        weights = birth.expected_counts() * (1 + share * (np.arange(2) == number))
        birth = type(birth)(birth.components, weights)
        return scenario.replace(model=replace(scenario.model, birth=birth))

    # The tracker's rounding tips each tie to the second birth.
    document, given = solved(favouring(1, 1e-8), **options), favouring(0, share)
    assert st.check(given, document, **options).verdict == verdict
    if verdict == "pass":
        changed(document, lambda gaussian: gaussian["mean"][0].__setitem__(0, 9.0))
        assert st.check(given, document, **options).verdict == "fail"
        monkeypatch.setattr(ties, "MOST_TRIES", 2)
        assert st.check(given, document, **options).verdict == "inconclusive"


def test_conform_shrinks_and_locates_an_error_in_the_past():
    report = st.conform(lambda s: changed(trajectory_phd(s), first_state_moved), count=4, **PHD)
    failure = report.about["failure"]
    assert report.verdict == "fail" and report.smallest.steps == 2 and failure["only_past"]
    assert failure["first"]["step"] == 2 and not failure["acts_as_if"] and not report.likely_faults
    assert "only the past" in " ".join(report.notes)


@pytest.mark.parametrize("options", [{}, {"filter": "pmb", "trajectories": "all", "window": 2}])
def test_generate_writes_densities_that_pass(tmp_path, options):
    flags = Oracle(**options).flags()
    assert run("generate", "--out", tmp_path, "--count", 8, *flags).returncode == 0
    manifest = json.loads((tmp_path / "manifest.json").read_text())
    written = [c["id"] for c in manifest["cases"] if c["id"] not in manifest["without_density"]]
    assert len(written) == len(list(tmp_path.glob("*.density.json"))) >= 5
    for name in written:
        scenario = st.read_scenario(tmp_path / f"{name}.scenario.json")
        assert st.check(scenario, tmp_path / f"{name}.density.json", **options)
