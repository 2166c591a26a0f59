import json
import resource

import pytest

import settraj as st
from tests.support import (
    CASES,
    assert_refused,
    assert_same_answers,
    case,
    case_document,
    case_path,
    expected,
    run,
    strict_json,
)

HOSTILE = "../<b>[red]=1+1\x1b[2J\n&"


def test_solve_prints_one_strict_document_and_takes_a_table(tmp_path):
    (tmp_path / "z.csv").write_text("0;-1,933\n0;2,044\n2;0,038\n")
    result = run(
        "solve", case_path("crossing"), "--scans", tmp_path / "z.csv", "--first-step", 0, "--json"
    )
    assert_same_answers(st.answers_from_dict(strict_json(result.stdout)), expected("empty-scans"))


def test_bad_input_impossible_measurements_and_limits_exit_2_with_one_message(tmp_path):
    document = case_document("certain-detection-no-clutter")
    document["scans"][1] += [[0], [1], [2]]
    (tmp_path / "s.json").write_text(json.dumps(document))
    for command in ("solve", "sample", "verify"):
        assert_refused(run(command, tmp_path / "s.json", "--json"), "step 2", "impossible")
    assert_refused(run("solve", tmp_path / "none.json"), "none.json", "cannot be read")
    assert_refused(run("sample", "crossing", "--sampler", "nuts"), "sampler", "nuts")
    assert_refused(run("track", "poisson-2d", "--pruning", "paper"), "step 1", "Poisson")
    assert_refused(run("conform", "--", "no-such-tracker"), "no-such-tracker")


def test_limits_hold_under_a_cap_on_memory(tmp_path):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))

    (tmp_path / "long.json").write_text(
        json.dumps({**case_document("crossing"), "scans": [[]] * 2_000_000})
    )
    assert_refused(run("solve", tmp_path / "long.json", preexec_fn=cap), "limit")
    assert_refused(run("solve", "/dev/zero", preexec_fn=cap), "640 MiB")
    assert_refused(
        run("solve", case_path("reach-8x3"), "--method", "enumerate", preexec_fn=cap),
        "3.9e+28",
        "would fit",
    )


def test_importance_sampling_on_the_papers_model_is_inconclusive():
    result = run("verify", case_path("paper-1d-model"), "--sampler", "importance", "--json")
    report = strict_json(result.stdout)
    assert (result.returncode, report["verdict"]) == (3, "inconclusive")
    assert "fail" not in {check["verdict"] for check in report["checks"]}


def test_sample_piped_into_check_passes_and_a_wrong_or_empty_answer_does_not():
    sampled = run("sample", "singular-noise", "--json").stdout
    assert run("check", "singular-noise", "-", input=sampled).returncode == 0
    assert run("check", "singular-noise", "-", input='{"log_evidence": 0}').returncode == 1
    assert run("check", "singular-noise", "-", input="{}").returncode == 3


def test_simulate_track_and_score_work_together(tmp_path):
    stem = tmp_path / "run"
    assert (
        run("simulate", "multi-bernoulli-2d", "--steps", 30, "--out", stem, "--seed", 1).returncode
        == 0
    )
    assert_refused(run("simulate", "multi-bernoulli-2d", "--steps", 30, "--out", stem), "--force")
    (tmp_path / "estimate.json").write_text(
        run("track", f"{stem}.scenario.json", "--window", 2, "--json").stdout
    )
    options = "--cutoff", 5, "--order", 2, "--switch-cost", 1, "--dims", "1,3", "--json"
    scores = strict_json(
        run("score", f"{stem}.truth.json", tmp_path / "estimate.json", *options).stdout
    )
    missing_all = st.gospa(st.read_trajectories(f"{stem}.truth.json"), st.TrajectorySet(), 5)
    assert scores["gospa"]["total"] <= scores["trajectory_gospa"]["total"] < missing_all.total
    assert len(scores["ospa"]["per_step"]["missed"]) == 30


@pytest.mark.parametrize("command", ["solve", "verify"])
def test_a_name_stays_text_in_the_terminal(command, tmp_path):
    scenario = case("crossing").up_to(1)
    st.write_scenario(
        scenario.replace(name=HOSTILE, queries=[st.Region(HOSTILE, [st.Visit(1)])]),
        tmp_path / "s.json",
    )
    result = run(command, "s.json", cwd=tmp_path)
    assert result.returncode == 0 and "\x1b" not in result.stdout
    assert r"../<b>[red]=1+1\x1b[2J\n&" in result.stdout
    assert [path.name for path in tmp_path.iterdir()] == ["s.json"]


def test_the_one_dimensional_experiment_draws_both_settings(tmp_path):
    document = strict_json(run("reproduce", "one-dimensional", "--out", tmp_path, "--json").stdout)
    assert len(document["settings"]) == len(list(tmp_path.glob("*.png"))) == 2
    for setting in document["settings"]:
        assert len(setting["weights"]) == 6 and setting["weights"] == sorted(
            setting["weights"], reverse=True
        )
        assert min(setting["glmb_switches"]) > setting["switches"]


def test_the_two_dimensional_experiment_is_the_same_on_any_number_of_workers():
    one, two = (
        run("reproduce", "two-dimensional", "--runs", 2, "--workers", n, "--json").stdout
        for n in (1, 2)
    )
    ratios = strict_json(one)["localisation_ratio"]
    assert one == two and 1 > ratios["L=2"]["ours"] > ratios["L=5"]["ours"]


def test_the_experiment_uses_the_papers_model():
    from validation.experiments.two_dimensional import paper_model, ten_trajectories

    assert paper_model() == case("paper-2d-model").model
    assert ten_trajectories() == st.read_trajectories(CASES / "paper-2d-model.truth.json")


def test_pooling_the_experiments_twin_births_changes_no_unlabelled_answer():
    from validation.experiments.two_dimensional import paper_model

    scans = [[[500, 500], [620, 410]], [[503, 501], [300, 800]], [[505, 504]]]
    apart, pooled = (st.solve(st.Scenario("", paper_model(x), scans)) for x in (True, False))
    assert pooled.hypothesis_count < apart.hypothesis_count
    assert_same_answers(
        pooled, apart, skip=["hypothesis_count", "top_weights", "labels", "filtered"]
    )
