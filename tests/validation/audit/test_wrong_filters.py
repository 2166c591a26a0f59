"""Faults in filters with no global hypotheses fail at their stage, and habits are explained."""

import numpy as np
import pytest

import settraj as st
from tests.trackers.runs import INNER, printed, run, without
from tests.trackers.worlds import world

USUAL = {"gate": 9, "merge": 4}


@pytest.mark.parametrize(
    ("name", "bug", "stage"),
    [
        ("phd", "process noise", "prediction"),
        ("lmb", "no deaths", "prediction"),
        ("pmb-gaussian", "births moved", "prediction"),
        ("phd", "miss", "update"),
        ("phd", "gate by R", "update"),
        ("phd", "last measurement", "update"),
        ("cphd", "stale cardinality", "update"),
        ("jpda", "no spread", "update"),
        ("lmb-gaussian", "independent tracks", "update"),
        ("lmb-gaussian", "labels swapped", "update"),
        ("phd", "merge too far", "reduction"),
        ("phd", "merge loses weight", "reduction"),
        ("lmb", "merge unweighted", "reduction"),
        ("lmb-gaussian", "track twice", "reduction"),
    ],
)
def test_a_fault_fails_at_its_stage(name, bug, stage):
    # For three steps, merging too far gives just what merging by the other covariance does.
    steps = 5 if bug == "merge too far" else 3
    log, flags = run(name, steps=steps, bug=bug, labels="labels" in bug, **USUAL)
    assert st.audit(log, **flags).about["first"]["stage"] == stage


def test_two_rules_of_gating_in_one_run_fail():
    log, flags = run("phd", steps=2, gate=6, later={"p_gate": True})
    first = st.audit(log, **flags).about["first"]
    assert (first["step"], first["stage"]) == (2, "update")


@pytest.mark.parametrize(("name", "bug"), [("lmb", "covariance"), ("lmb-gaussian", "gain")])
def test_an_association_error_hides_no_other_fault(name, bug):
    log, flags = run(name, steps=2, assignments=10, bug=bug)
    report = st.audit(log, **flags | {"association_error": 0.1})
    assert report.about["first"]["stage"] == "update"


def test_an_association_error_is_a_bound():
    log, flags = run("jpda", steps=2, assignments=2)
    flags["association_error"] /= 2
    assert st.audit(log, **flags).about["first"]["stage"] == "update"


def test_a_rounded_log_still_shows_a_fault():
    log, flags = run("phd", steps=2, bug="likelihood", **USUAL)
    assert st.audit(printed(log, "{:.6g}".format), **flags).about["first"]["stage"] == "update"


def test_a_skipped_stage_may_do_anything():
    log, flags = run("phd", steps=3, bug="merge loses weight", **USUAL)
    assert st.audit(log, skip="reduction", **flags).verdict == "pass"
    assert st.audit(without(log, INNER), skip="reduction", **flags).verdict == "inconclusive"


def test_a_cluster_that_is_too_large_is_inconclusive():
    crowd = world(places=np.linspace(-1, 1, 26), p_detection=1.0, known=True).simulated(0, 1)
    log, _ = run("lmb-lbp", crowd, prune=0.0, cap=None)
    report = st.audit(log, filter="lmb")
    assert report.verdict == "inconclusive" and "too large" in " ".join(report.notes)


@pytest.mark.parametrize(
    ("name", "switches", "left_out"),
    [
        ("phd", {"gate": 9, "merge": 4, "prune": 1e-3}, ()),
        ("phd", {"gate": 9, "cap": 5}, INNER),
        ("cphd", {"prune": 1e-3, "largest_count": 4}, ()),
        ("lmb-gaussian", {"gate": 9, "prune": 0.02, "clamp": 0.01}, ()),
        ("pmb-gaussian", {"prune": 1e-3, "prune_existence": 0.05, "recycle": True}, ()),
    ],
)
def test_undeclared_habits_are_named(name, switches, left_out):
    log = without(run(name, **{"cap": None} | switches)[0], left_out)
    found = st.audit(log, filter=name).about["explained_by"]
    assert "first" not in found and set(found["flags"]) <= set(switches)
    for flag, value in switches.items():
        assert found["flags"][flag] == pytest.approx(value, rel=0.6 if "prune" in flag else 0.15)
    st.assert_audited(log, filter=name, **found["flags"])


def test_clutter_everywhere_is_named():
    log, flags = run("phd", {"low": np.full(2, -3.0), "high": np.full(2, 3.0)})
    for model in (entry["model"] for entry in log["steps"]):
        is_inside = (np.abs(np.reshape(model["scan"], (-1, 2))) <= 3).all(axis=1)
        model["clutter_intensity"] = model["clutter_density"] * is_inside
    assert st.audit(log, **flags).about["explained_by"]["flags"]["clutter_everywhere"]


@pytest.mark.parametrize("bug", ["likelihood", "merge loses weight"])
def test_a_fault_is_not_explained_away(bug):
    report = st.audit(run("phd", steps=3, bug=bug, **USUAL)[0], filter="phd")
    assert "first" in report.about.get("explained_by", report.about)


def test_a_wide_gate_is_not_mistaken_for_a_narrow_one_that_fits_the_first_steps():
    log, _ = run("phd", steps=8, gate=16, merge=4, prune=1e-5, cap=None)
    found = st.audit(log, filter="phd").about["explained_by"]
    assert "first" not in found and found["flags"]["gate"] == pytest.approx(16, rel=0.15)


def test_a_gate_that_fits_one_step_by_chance_is_not_offered():
    log, flags = run("phd", seed=6, steps=3, bug="last measurement")
    about = st.audit(log, **flags).about
    assert about["first"]["step"] == 1 and "explained_by" not in about


def test_no_gate_is_offered_where_an_association_error_is_enough():
    log, flags = run("jpda", seed=2, steps=3, assignments=12)
    error = flags.pop("association_error")
    found = st.audit(log, **flags).about["explained_by"]["flags"]
    assert "gate" not in found and found["association_error"] == pytest.approx(error, rel=0.5)


@pytest.mark.parametrize(
    ("steps", "bug", "first"),
    [(2, "process noise", (2, "prediction")), (6, "likelihood", (4, "update"))],
)
def test_a_real_gate_is_offered_beside_a_later_fault(steps, bug, first):
    log, flags = run("phd", steps=steps, later={"bug": bug}, **USUAL)
    found = st.audit(log, **flags | {"gate": None}).about["explained_by"]
    assert found["flags"]["gate"] == pytest.approx(9, rel=0.15)
    assert (found["first"]["step"], found["first"]["stage"]) == first


def test_only_the_flags_that_the_log_bears_out_are_offered():
    log, _ = run("phd", steps=3, merge=4, later={"gate": 4})
    log["steps"][2]["updated"]["mixture"][0]["weight"] += 0.1
    found = st.audit(log, filter="phd", prune=1e-3, cap=12).about["explained_by"]
    assert "merge" in found["flags"] and "gate" not in found["flags"]
    assert (found["first"]["step"], found["first"]["stage"]) == (2, "update")


def test_a_fault_is_found_beside_the_least_weight_that_a_float_can_hold():
    log, flags = run("phd", steps=1, bug="miss")
    mixture = log["steps"][0]["mixture"]
    mixture.append(mixture[0] | {"weight": 5e-324, "mean": [9.0, 0.0, 9.0, 0.0]})
    assert st.audit(log, **flags).about["first"]["step"] == 1
