"""The logs of trajectory filters."""

import copy
from itertools import combinations

import numpy as np
import pytest

import settraj as st
from exact.filters.catalogue import FILTERS, chosen_filter
from exact.filters.densities import densities
from tests.trackers.runs import INNER, printed, without
from tests.trackers.trajectories import Filter
from tests.trackers.worlds import world
from tests.validation.conformance.test_densities import scenario_for
from validation.adapters.density import density_to_dict
from validation.audit import explaining
from validation.reports.trajectory_plot import plot_trajectories


@pytest.mark.parametrize("name", ["bayes", *(x for x in FILTERS if "lbp" not in x)])
@pytest.mark.parametrize(
    "options", [{"trajectories": "alive"}, {"trajectories": "all", "window": 1}]
)
def test_the_exact_densities_pass_and_never_with_a_wrong_past(name, options, monkeypatch):
    monkeypatch.setattr(explaining, "explained", lambda *_: None)  # other tests ask for flags
    scenario = scenario_for(name)
    if name.startswith("pmb") and "window" in options:
        options = options | {"new_track": "heaviest"}
    steps = [density_to_dict(x) for x in densities(scenario, chosen_filter(name, **options))]
    for step in steps * scenario.has_poisson_birth:
        for track in step.get("tracks", step.get("bernoullis", ())):
            track.pop("birth_step", None), track.pop("component", None)
    log = {"settings": {"filter": name, **options}, "steps": steps}
    st.assert_audited(scenario, log)
    for owner in (steps[1], *steps[1].get("tracks", ()), *steps[1].get("bernoullis", ())):
        for gaussian in owner.get("mixture", ()):
            gaussian["mean"][0][0] += 0.01 * (len(gaussian["mean"]) > 1)
    first = st.audit(scenario, log).about["first"]
    assert (first["step"], first["wrong"], first["only_past"]) == (2, ("past mean",), True)
    assert "Its mean at step 1 is" in first["message"]
    assert first["message"].endswith("Its current state is right, and only its past is wrong.")


def run(name, steps=7, model=None, **switches):
    model = world(**{"axes": 1, "clutter_rate": 1.0} | (model or {})).simulated(3, steps)
    return Filter(name, model, **{"window": 3, "gate": 16} | switches).log()


def undeclared(log, *names):
    return log | {"settings": {k: x for k, x in log["settings"].items() if k not in names}}


ALL, HEAVIEST = {"trajectories": "all"}, {"new_track": "heaviest"}


@pytest.mark.parametrize(
    ("name", "switches", "words"),
    [
        ("phd", {"merge": 4}, "alive, whatever their starts"),
        ("phd", {"merge": 4, "merged": "absorbed by start", **ALL}, "have the same start"),
        ("phd", {"merge": 4, "merged": "moments", "cov": "whole"}, "with the spread of the means"),
        ("pmb", {"merge": 4, "window": None, "prune": 1e-4, **ALL}, "ended without being detected"),
        ("pmb-gaussian", {"keeps_undetected": True, "cov": "window alone", **ALL}, "`past_cov`"),
        ("bayes", {"states": 4, **ALL, **HEAVIEST}, "`omitted` were not judged"),
        ("bayes", {"gate": 4, **HEAVIEST}, "gates each Gaussian"),
    ],
)
def test_right_filters_pass_with_a_note_on_their_habit(name, switches, words):
    log = run(name, **switches)
    for form in (log, without(log, INNER)):
        report = st.audit(form)
        assert report and words in " ".join(report.notes), report.notes
    assert ("not judged: omitted states" in report.summary()) == ("states" in switches)


@pytest.mark.parametrize(
    ("name", "bug", "stage", "wrong"),
    [
        ("phd", "cross covariance", "prediction", "past covariance"),
        ("bayes", "leaving state", "prediction", "past mean"),
        ("pmb", "past mean kept", "update", "past mean"),
        ("bayes", "past covariance kept", "update", "past covariance"),
    ],
)
def test_a_wrong_past_is_named_though_states_are_omitted(name, bug, stage, wrong, monkeypatch):
    monkeypatch.setattr(explaining, "explained", lambda *_: None)
    first = st.audit(run(name, 4, bug=bug, states=4, **ALL)).about["first"]
    assert (first["stage"], first["wrong"], first["only_past"]) == (stage, (wrong,), True)


@pytest.mark.parametrize(
    ("name", "switches"),
    [
        ("phd", {"bug": "lightest absorbs", "merge": 4}),
        ("pmb", {"bug": "lightest opens", **HEAVIEST}),
    ],
)
def test_a_wrong_choice_of_gaussian_fails(name, switches, monkeypatch):
    monkeypatch.setattr(explaining, "explained", lambda *_: None)
    assert not st.audit(run(name, 3, **switches)).about["first"]["only_past"]


def test_tracks_that_parted_long_ago_are_told_apart(monkeypatch):
    """With no memory in the motion, the last states say nothing of the earlier measurements."""
    monkeypatch.setattr(explaining, "explained", lambda *_: None)
    model = {"order": 1, "F": np.zeros((1, 1)), "Q": np.eye(1) * 9, "p_survival": 0.99}
    for states in (2, None):
        log = run("bayes", 8, model, window=1, states=states, cap=30, **ALL, **HEAVIEST)
        st.assert_audited(log)

    def last_state(track):
        gaussian = track["mixture"][0]
        return gaussian["start"], round(track["existence"], 9), *np.round(gaussian["mean"][-1], 9)

    tracks = log["steps"][-1]["tracks"]
    a, b = next((a, b) for a, b in combinations(tracks, 2) if last_state(a) == last_state(b))
    a["mixture"], b["mixture"] = b["mixture"], a["mixture"]
    first = st.audit(log).about["first"]
    assert (first["step"], first["stage"]) == (8, "reduction")


def test_either_of_a_tie_may_open_a_track():
    births = [(0.1, np.array([0.0, speed]), np.eye(2)) for speed in (-1, 1)]
    for order in (births, births[::-1]):
        log = run("pmb", 3, {"births": order}, **HEAVIEST)
        st.assert_audited(log)
        st.assert_audited(printed(log, "{:.6g}".format))


@pytest.mark.parametrize(
    ("given", "flags"),
    [({}, "--window 3"), ({"window": 2}, "--window 3"), ({"window": 3}, "--new")],
)
def test_an_undeclared_window_or_opening_is_offered(given, flags):
    log = run("pmb", 5, cov="whole", **(HEAVIEST if "new" in flags else {}))
    report = st.audit(undeclared(log, "window", "new_track"), **given)
    assert report.verdict == "fail" and "the whole log is right" in report.notes[-2]
    assert flags in report.about["explained_by"]["command"]


@pytest.mark.parametrize(
    ("switches", "words"), [({"cov": "last"}, "of the last 3"), ({}, "give --window 3")]
)
def test_a_covariance_of_too_few_states_never_passes(switches, words):
    log = run("phd", **switches)
    report = st.audit(log if switches else undeclared(log, "window"))
    assert report.verdict == "inconclusive" and words in " ".join(report.notes)


@pytest.mark.parametrize("name", ["pmb", "pmb-gaussian"])
def test_approximate_association_never_fails_within_its_error(name):
    log = run(name, 5, assignments=3, **ALL)
    assert st.audit(log, association_error=0.4).verdict != "fail"


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("mean", [[0.0, "1"]]),
        ("mean", [[True, False]]),
        ("cov", [[1.0, 0.0, 0.0], [1.0]]),
        ("past_cov", [[[1.0, 0.0], [0.0, 1.0]]]),
        ("start", 1.5),
    ],
)
def test_one_malformed_gaussian_among_good_ones_is_named(key, value):
    log = run("phd", 1)
    log["steps"][0]["predicted"]["mixture"][1][key] = value
    with pytest.raises(st.InputError, match=rf"predicted.mixture\[2\].{key}: expected"):
        st.audit(log)


def test_the_saved_step_repeats_the_failure_and_its_page_draws_both(tmp_path):
    log = undeclared(run("phd", bug="far past", merge=4), "trajectories", "window")
    report = st.audit(log, trajectories="alive", window=3, save_to=tmp_path)
    first, case = report.about["first"], report.about["case"]
    assert "--trajectories alive --window 3" in case["command"] and first["step"] == 6
    again = st.audit(*case["paths"], trajectories="alive", window=3)
    assert again.about["first"]["message"] == first["message"]
    logged, right = plot_trajectories(first).axes[0].get_lines()[:2]
    assert logged.get_xdata().tolist() == [1, 2, 3, 4, 5, 6]
    assert logged.get_ydata() - right.get_ydata() == pytest.approx([0.01, 0, 0, 0, 0, 0])
    st.write_report(report, tmp_path / "page.html")
    assert "The logged trajectory" in (tmp_path / "page.html").read_text()


@pytest.mark.parametrize("key", ["mean", "cov", "past_cov"])
def test_every_number_of_a_trajectory_that_has_ended_is_still_judged(key, monkeypatch):
    monkeypatch.setattr(explaining, "explained", lambda *_: None)
    scenario = scenario_for("phd").with_scans([[]] * 4)
    options = {"trajectories": "all", "window": 2}
    steps = [density_to_dict(x) for x in densities(scenario, chosen_filter("phd", **options))]
    steps[3]["updated"] = copy.deepcopy(steps[3])
    ended = [g for g in steps[3]["mixture"] if g["start"] == 1 and len(g["mean"]) == 3]
    gaussian = max(ended, key=lambda g: g["weight"])
    gaussian[key] = np.array(gaussian[key])
    gaussian[key].flat[0] += 0.1
    first = st.audit(scenario, {"steps": steps}, filter="phd", **options).about["first"]
    assert (first["step"], first["stage"], first["only_past"]) == (4, "reduction", True)


def test_merging_among_many_lone_trajectories_is_merging_each_group_alone():
    *_, density = densities(scenario_for("phd"), chosen_filter("phd", "all"))
    rng = np.random.default_rng(0)
    gaussians = density.gaussians.take(rng.integers(len(density.weight), size=150))
    weight, leader = rng.random(150), np.arange(150)
    for members in ([], [3, 70, 71], [5, 149]):
        leader[members] = members[-1:]
        together = gaussians.matched(weight, leader)
        for row, own in enumerate(np.unique(leader)):
            rows = np.flatnonzero(leader == own)
            alone = gaussians.take(rows).matched(weight[rows], 0 * rows + len(rows) - 1)
            for a, b in zip(together.in_order(row), alone.in_order(0), strict=True):
                np.testing.assert_allclose(a, b, atol=1e-12)
