"""The audit of PMBM, MBM, GLMB and MHT filters that share no code with it."""

import numpy as np
import pytest

import settraj as st
from tests.trackers import global_hypotheses as textbook
from tests.trackers.global_hypotheses import Tracker
from validation.audit import explaining

NEITHER, PREDICTED, UPDATED = (), ("predicted",), ("updated",)
SUBSETS = (((), 0.85), ((1,), 0.05), ((2,), 0.05), ((1, 2), 0.05))


@pytest.fixture
def no_search_for_flags(monkeypatch):
    monkeypatch.setattr(explaining, "explained", lambda *_: None)


def named(value):
    return ",".join(f"{k}={x}" for k, x in value.items()) if isinstance(value, dict) else None


def audited(seed=1, steps=5, **switches):
    tracker = Tracker(**switches)
    return st.audit(tracker.run(seed, steps), **tracker.flags)


@pytest.mark.parametrize(
    "switches",
    [
        {"kind": "pmbm", "gated": "track", "shuffled": True},
        {"kind": "pmbm", "merges": True, "with_p_gate": True, "logged": NEITHER},
        {"kind": "pmbm", "recycles": True, "prune_existence": 0.1},
        {"kind": "pmbm", "whole_metres": True, "inline": True, "logged": PREDICTED},
        {"kind": "pmbm", "clutter": 0, "gate": 40, "logged": UPDATED},
        {"kind": "pmbm", "merges": True, "digits": 6},
        {"kind": "mbm", "gated": "measurement", "origin": 5e6},
        {"kind": "mbm", "twin_births": True, "joins": False, "logged": NEITHER},
        {"kind": "mbm", "p_detection": 1, "births_at_measurements": True},
        {"kind": "mbm", "birth_subsets": SUBSETS, "labels": True},
        {"kind": "glmb", "birth_subsets": SUBSETS, "logged": NEITHER},
        {"kind": "glmb", "birth_subsets": SUBSETS, "separate": True},
        {"kind": "glmb", "labels": True, "joins_first": True, "logged": UPDATED},
        {"kind": "glmb", "separate": True, "twin_births": True, "inline": True},
        {"kind": "glmb", "sampled": True, "p_survival": 1, "logged": NEITHER},
        {"kind": "mht", "shuffled": True},
        {"kind": "mht", "keeps_tracks_whole": True, "logged": UPDATED},
    ],
    ids=named,
)
def test_a_right_filter_passes(switches):
    report = audited(**switches)
    assert report, report.notes


def test_tracks_of_different_pasts_may_become_equal():
    report = audited(5, 40, merges=True, clutter=0.5, prune_hypotheses=1e-5)
    assert report, report.notes


@pytest.mark.parametrize(
    ("kind", "sensors", "radar"), [("pmbm", 2, False), ("glmb", 2, False), ("mbm", 1, True)]
)
@pytest.mark.parametrize("bug", [None, "wrong parent"])
def test_several_sensors_and_a_radar(kind, sensors, radar, bug, no_search_for_flags):
    tracker = Tracker(kind, bug, sensors=sensors, radar=radar, clutter=1, cap=5)
    clutter = st.UniformClutter(1, [-20], [20])
    sensor = st.LinearSensor([[1, 0]], [[textbook.R]], tracker.p_detection, clutter)
    if radar:
        clutter = st.UniformClutter(1, [25, 1], [45, 3])
        sensor = st.RangeBearingSensor(textbook.RADAR, [1, 2], textbook.RADAR_R, 0.85, clutter)
    births = [st.Gaussian(mean, cov) for _, mean, cov in tracker.births([])]
    birth = (st.PoissonBirth if tracker.is_poisson else st.MultiBernoulliBirth)(births, [0.1, 0.1])
    model = st.MultiSensorModel(textbook.F, textbook.Q, 0.95, [sensor] * sensors, birth)
    scans = [[z.reshape(-1, 1 + radar) for z in step] for step in tracker.scans(1, 3)]
    flags = tracker.flags | {"clutter_everywhere": True, "linearise": "extended" if radar else None}
    report = st.audit(st.Scenario("run", model, scans), tracker.run(1, 3), **flags)
    if bug:
        assert (report.about["first"]["step"], report.about["first"]["stage"]) == (3, "update")
    else:
        assert report, report.notes


@pytest.mark.parametrize(
    ("kind", "bug", "stage", "words"),
    [
        ("pmbm", "stale track", "prediction", "Its mean is"),
        ("mbm", "prediction flattens", "prediction", "Its weight"),
        ("pmbm", "miss keeps existence", "update", "Its existence is"),
        ("mbm", "detection lacks existence", "update", "Its Bernoullis are right"),
        ("glmb", "measurement twice", "update", "both take measurement"),
        ("pmbm", "skips second", "update", "is left out"),
        ("glmb", "skips best", "update", "is left out"),
        ("pmbm", "wrong last", "update", "is left out"),
        ("pmbm", "repeats", "update", "listed more than once"),
        ("mht", "costs misordered", "update", "Its weight"),
        ("glmb", "normalised alone", "update", "Its weight"),
        ("pmbm", "dropped parent", "update", "has no listed child"),
        ("pmbm", "joins unequal", "reduction", "is missing"),
        ("glmb", "cap unsorted", "reduction", "is missing"),
        ("mbm", "weights not reordered", "reduction", "hypothesis"),
        ("pmbm", "pruned weight to best", "reduction", "Its weight"),
        ("pmbm", "drops second", "reduction", "is missing"),
        ("pmbm", "prunes too much", "reduction", "it lacks the Bernoulli"),
        ("pmbm", "table shifted", "reduction", "is none of those"),
    ],
)
def test_a_bug_fails_at_its_stage(kind, bug, stage, words, no_search_for_flags):
    first = audited(steps=4, kind=kind, bug=bug).about["first"]
    assert first["step"] >= 3
    assert first["stage"] == stage
    assert words in first["message"]


def test_equal_hypotheses_must_add_their_weights(no_search_for_flags):
    first = audited(3, 6, kind="glmb", bug="joins by max").about["first"]
    assert (first["stage"], first["wrong"]) == ("reduction", ("weight",))


def test_recycling_excuses_no_fault_in_the_hypotheses(no_search_for_flags):
    report = audited(steps=3, bug="normalised alone", recycles=True, logged=NEITHER)
    assert report.about["first"]["step"] == 3


def test_an_unlogged_truncation_of_the_prediction_is_no_failure():
    report = audited(kind="glmb", separate=True, logged=NEITHER)
    assert "first" not in report.about
    assert any("log `predicted`" in note for note in report.notes)


@pytest.mark.parametrize("kind", ["pmbm", "glmb", "mht"])
def test_the_costs_are_those_of_brute_force(kind):
    tracker = Tracker(kind, gate=6)
    report = st.audit(tracker.run(2, 4, with_losses=True), **tracker.flags)
    for right, reported in zip(tracker.lost, report.about["lost"], strict=True):
        for key, value in right.items():
            assert reported[key] == pytest.approx([value, value], abs=1e-7)


def test_pruned_bernoullis_are_counted_whether_or_not_the_update_is_logged():
    reports = [audited(logged=ends, prune_existence=0.1) for ends in (UPDATED, NEITHER)]
    apart, together = ([step["pruned_targets"] for step in r.about["lost"]] for r in reports)
    assert np.max(apart) > 0.01
    assert np.allclose(together, apart, atol=1e-6)


def test_the_flags_are_found():
    log = Tracker().run(3, 7)
    flags = st.audit(log).about["explained_by"]["flags"]
    assert (flags["gate"], flags["cap"], flags["prune_existence"]) == (12, 12, 0.01)
    assert "truncation" not in flags
    assert st.audit(log, **flags)


def test_a_wrong_ranking_is_named_even_if_sampling_would_explain_it():
    report = st.audit(Tracker(bug="skips second").run(3, 4))
    assert report.about["explained_by"]["otherwise"]["wrong"] == ("ranking",)
    assert "is left out" in report.notes[-1]


def test_a_child_too_light_to_matter_is_not_taken_for_another():
    """Its track took a measurement 28 deviations away. It is no child of the empty hypothesis."""

    def track(mean, variance):
        return [{"existence": 1, "mean": [mean], "cov": [[variance]]}]

    def child(z):
        weight = 0.9 * np.exp(-(z**2) / 4) / np.sqrt(4 * np.pi) / 0.01
        return {"weight": weight, "bernoullis": track(z / 2, 0.5)}

    model = {"F": 1, "Q": 1, "p_survival": 0.9, "H": 1, "R": 1, "p_detection": 0.9}
    model |= {"birth_kind": "multi_bernoulli", "clutter_density": 0.01, "scan": [[0.2], [40]]}
    model["births"] = [{"weight": 0.99, "mean": [0], "cov": [[1]]}]
    parents = [{"weight": 0.99, "bernoullis": track(0, 1)}, {"weight": 0.01, "bernoullis": []}]
    updated = {"hypotheses": [child(0.2), {"weight": 0.1, "bernoullis": track(0, 1)}, child(40)]}
    entry = {"model": model, "predicted": {"hypotheses": parents}, "updated": updated} | updated
    st.assert_audited({"steps": [entry]})
