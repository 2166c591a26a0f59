import itertools
import json
import shlex
import sys
from functools import partial

import numpy as np
import pytest
from typer.testing import CliRunner

import settraj as st
from settraj.cli import build_app
from tests.support import case, run, strict_json, with_model

MODEL = case("crossing")


def pruned(cap):
    def tracker(scenario):
        steps, own = [], st.TrajectoryFilter(scenario.model, cap)
        for scan in scenario.scans:
            own.update(scan)
            steps.append(own.filtered())
        return st.Answers(filtered=steps)

    return tracker


def overall(grade, key="bayes"):
    return grade.to_dict()[key]["overall"]["mean"]


def test_caps_are_ranked_and_the_reference_is_within_its_accuracy():
    graded = [st.grade(MODEL, pruned(cap), 6, 4, timeout=600) for cap in (3, 30, 300)]
    assert overall(graded[0]) > overall(graded[1]) > overall(graded[2]) > 0
    exact = st.grade(MODEL, lambda s: st.solve(s, only="filtered"), 3, 4).to_dict()
    largest = max(aspect["largest"] for aspect in exact["bayes"]["aspects"].values())
    assert exact["verdict"] is None and largest <= exact["reference"]["accuracy"]


def test_the_worst_run_is_saved_and_shows_the_same_error(tmp_path):
    def counts(scenario):
        steps = pruned(2)(scenario).filtered
        return {"filtered": [{"target_cardinality": step.target_cardinality} for step in steps]}

    worst = st.grade(MODEL, counts, 4, 3, save_to=tmp_path).about["bayes"]["worst"]
    saved = st.read_scenario(worst["path"])
    given = counts(saved)["filtered"][-1]["target_cardinality"]
    exact = st.exact_posterior(saved).target_cardinality(worst["step"])
    errors = [abs(a - b) for a, b in itertools.zip_longest(given, exact, fillvalue=0)]
    assert saved.steps == worst["step"] and max(errors) == pytest.approx(worst["distance"])


def test_a_filter_costs_nothing_beyond_its_family():
    grade = st.grade(MODEL, lambda s: st.solve(s, filter="phd"), 3, 3, filter="phd", threshold=1e-6)
    assert grade.verdict == "pass" and overall(grade, "filter") < 1e-12
    assert overall(grade, "family") == pytest.approx(overall(grade)) and overall(grade) > 0.01


def test_a_threshold_passes_only_above_the_whole_interval():
    low, high = st.grade(MODEL, pruned(1), 8, 3).to_dict()["bayes"]["overall"]["interval"]
    thresholds = (0.99 * low, (low + high) / 2, 1.01 * high)
    verdicts = [st.grade(MODEL, pruned(1), 8, 3, threshold=x).verdict for x in thresholds]
    assert verdicts == ["fail", "inconclusive", "pass"]


def test_calibration_alone_finds_an_overconfident_tracker():
    """With no measurements to go on, the prior is the posterior. No work is allowed a reference."""
    blind = with_model(MODEL, p_detection=0.0, clutter=st.UniformClutter(30, [-9], [9]))
    prior = st.solve(blind.with_scans([[]] * 4), only="filtered").filtered

    def sharpened(power):
        pmfs = [np.power(step.target_cardinality, power) for step in prior]
        return lambda _: {"filtered": [{"target_cardinality": p / p.sum()} for p in pmfs]}

    def finding(power):
        return st.grade(blind, sharpened(power), 100, 4, budget=1e-9).about["calibration"][
            "finding"
        ]

    assert [finding(1), finding(5)] == ["none", "overconfident"]


@pytest.mark.parametrize(("tracker", "kind"), [(st.track, "smoothed"), (st.track_glmb, "online")])
def test_our_own_estimates_are_recognised_and_have_no_excess(tracker, kind):
    grade = st.grade(MODEL, lambda s: tracker(s).estimate(), 5, 8).to_dict()
    assert grade["estimates_are"] == kind and grade["estimates"]["overall"]["mean"] == 0


def test_a_tracker_that_finds_nothing_misses_every_target():
    grade = st.grade(MODEL, lambda _: {"trajectories": []}, 6, 6, cutoff=4).to_dict()
    parts = grade["estimates"]["gospa"]["parts"]
    truths = [st.simulate(MODEL, 6, np.random.default_rng([0, n])).truth for n in range(1, 7)]
    targets = sum(len(trajectory) for truth in truths for trajectory in truth)
    assert parts["missed"]["tracker"] == pytest.approx(targets * 4**2 / 2 / 36)
    assert parts["false"]["tracker"] == 0 and parts["total"]["excess"]["mean"] > 0


def test_a_crash_fails_and_stops_the_runs():
    calls = []
    grade = st.grade(MODEL, lambda s: calls.append(s) or 1 / 0, 20, 2)
    assert grade.verdict == "fail" and len(calls) == 3 and "ZeroDivisionError" in grade.notes[0]


def test_the_command_writes_a_page_and_json(tmp_path):
    answers = json.dumps({"filtered": [{"target_cardinality": [0.5, 0.5]}] * 2})
    words = "--", sys.executable, "-c", f"print({answers!r})"
    flags = "--runs", 3, "--steps", 2, "--workers", 1, "--report", "page.html", "--json"
    result = run("grade", "crossing", *flags, *words, cwd=tmp_path)
    grade = strict_json(result.stdout)
    assert result.returncode == 0 and len(grade["bayes"]["aspects"]["count"]["by_step"]) == 2
    assert (tmp_path / "page.html").read_text().count("<img") == 2
    assert (tmp_path / grade["bayes"]["worst"]["path"]).exists()


def edited(step, **changes):
    """The exact answers, with these keys of one step replaced."""

    def tracker(scenario):
        answers = st.solve(scenario, only="filtered").to_dict()
        answers["filtered"][step - 1] |= changes
        return answers

    return tracker


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"target_mean": []}, "the state's 2 axes"),
        ({"target_cov": [[1.0, 0.0]]}, "the state's 2 axes"),
        ({"target_mean": [float("nan")] * 2}, "target_mean[1]: is NaN"),
        ({"target_cardinality": [0.9, 0.9]}, "no distribution"),
    ],
)
def test_one_step_with_no_answer_is_not_averaged_away(changes, said):
    grade = st.grade(MODEL, edited(2, **changes), 3, 3, threshold=10)
    assert grade.verdict == "fail" and said in grade.notes[0]


@pytest.mark.parametrize(
    ("output", "key", "figure"),
    [
        ({"trajectories": []}, "estimates", "excess"),
        ({"filtered": [{"target_count": 0.0}] * 3}, "bayes", "distance"),
    ],
)
def test_the_replay_gives_the_worst_figure_again(output, key, figure, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code = f"d = {output!r}; n = len(json.load(open(sys.argv[1]))['scans'])"
    printed = "print(json.dumps({key: steps[:n] for key, steps in d.items()}))"
    command = [sys.executable, "-c", f"import json, sys; {code}; {printed}"]
    worst = st.grade(MODEL, command, 4, 3, cutoff=3, dims=[1, 2], save_to="out").about[key]["worst"]
    result = CliRunner().invoke(build_app(), ["grade", "--json", *shlex.split(worst["repeat"])[2:]])
    again = strict_json(result.stdout)[key]["worst"]
    assert again[figure] == pytest.approx(worst[figure]) and worst[figure] > 0


def test_the_saved_truth_ends_with_the_saved_run(tmp_path):
    wrong = edited(2, target_cardinality=[0.0] * 9 + [1.0])
    worst = st.grade(with_model(MODEL, p_survival=1.0), wrong, 3, 4, save_to=tmp_path).about
    truth = st.read_trajectories(worst["bayes"]["worst"]["path"].replace("scenario", "truth"))
    assert {trajectory.end for trajectory in truth} == {2}


def test_a_radar_is_graded_against_the_unpruned_extended_filter():
    radar = case("sensors/radar")

    def graded(cap):
        tracker = partial(st.track_answers, hypotheses=cap, gate=np.inf, linearise="extended")
        return st.grade(radar, tracker, 4, linearise="extended", budget=0.1, timeout=600).to_dict()[
            "overall"
        ]

    whole, capped = graded(None), graded(1)
    assert whole["of"] == "filter" and whole["figure"]["mean"] < 1e-9
    assert capped["figure"]["mean"] > 0.01
    assert st.grade(radar, lambda _: {"trajectories": []}, 3).about["overall"]["figure"].mean > 0


@pytest.mark.parametrize(
    ("options", "said"),
    [({"filter": "phd"}, "nonlinear"), ({"linearise": "x"}, "extended")],
)
def test_what_no_run_could_do_is_refused_before_the_tracker_starts(options, said):
    calls = []
    with pytest.raises(st.SettrajError, match=said):
        st.grade(case("sensors/radar"), calls.append, **options)
    assert not calls


def test_a_grade_with_no_figure_is_inconclusive():
    counts = {"filtered": [{"target_count": 1.0}] * 6}
    assert st.grade(case("sensors/radar"), lambda _: counts, 2, 6).verdict == "inconclusive"
