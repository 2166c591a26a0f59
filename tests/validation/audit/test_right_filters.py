"""Right filters with no global hypotheses pass, whatever their conventions and their model."""

from dataclasses import replace

import numpy as np
import pytest

import settraj as st
from tests.trackers.runs import INNER, printed, run, scrambled, without
from tests.trackers.worlds import world

USUAL = {"gate": 9, "merge": 4}
CLOSE = {"places": (-1, 0, 1)}


@pytest.mark.parametrize(
    ("name", "switches", "words"),
    [
        ("phd", {"gate": 6}, "each Gaussian on its own"),
        ("phd", {"gate": 6, "p_gate": True}, "1 - pD pG"),
        ("cphd", {"gate": 6, "gated": "measurement"}, "in no gate"),
        ("lmb", {"gate": 6, "gated": "track"}, "by any of its Gaussians"),
        ("lmb", {"gate": 6, "gated": "moments", "p_gate": True}, "by the moments"),
        ("pmb-gaussian", {"gate": 6, "poisson_gated": "never"}, "Poisson part is not gated"),
        ("phd", {"merge": 4, "rescale": True}, "with the spread"),
        ("phd", {"merge": 4, "merged": "averages", "merge_by": "other"}, "without the spread"),
        ("phd", {"merge": 4, "merged": "weight", "prune_after": True}, "only absorbed"),
        ("lmb", {"merge": 4, "merged": "mean"}, "keeping the heaviest one's covariance"),
    ],
)
def test_the_convention_is_named(name, switches, words):
    log, flags = run(name, **switches)
    report = st.audit(log, **flags)
    assert report.verdict == "pass" and words in " ".join(report.about["conventions"])


@pytest.mark.parametrize(
    ("switches", "declared"),
    [
        ({}, USUAL),
        ({"gate": 17.3}, {"gate": 6}),
        ({"gate": 11.829, "p_gate": True}, {"gate": 11.83}),
        ({"gate": 13.8, "p_gate": 0.999}, {}),
        ({"merge": 2.7}, {"merge": 4}),
        ({"merge": 4, "prune": 3e-5}, {"prune": 1e-3}),
        ({"merge": 4, "cap": 4, "cap_before": True}, {}),
    ],
)
def test_a_filter_may_do_less_than_it_declares(switches, declared):
    log, flags = run("phd", **switches)
    st.assert_audited(log, **flags | declared)


@pytest.mark.parametrize("left_out", [(), INNER[1:], INNER])
@pytest.mark.parametrize(
    ("name", "switches"),
    [
        ("phd", {"births_from": "spawning"}),
        ("cphd", {"largest_count": 3}),
        ("lmb", {"labels": True, "clamp": 0.01}),
        ("lmb-gaussian-lbp", {"births_from": "measurements"}),
        ("jpda", {"labels": True}),
        ("pmb", {"recycle": True, "prune_existence": 0.1}),
    ],
)
def test_habits_pass_however_little_is_logged(name, switches, left_out):
    log, flags = run(name, steps=4, **USUAL, **switches)
    st.assert_audited(without(log, left_out), **flags)


@pytest.mark.parametrize(
    ("name", "model"),
    [
        ("cphd", {"p_detection": 1.0}),
        ("lmb", {"clutter_rate": 0.0, "p_survival": 1.0}),
        ("pmb", {"p_detection": 0.2, "clutter_rate": 0.2}),
        ("lmb", {"places": (0, 0, 0), "singular": True}),
        ("phd", {"axes": 1, "order": 1}),
        ("pmb-gaussian", {"axes": 3, "order": 3}),
        ("lmb", world().simulated(0, 4).moved(origin=5e6, unit=1)),
        ("phd", world().simulated(0, 4).moved(origin=0, unit=1e-6)),
    ],
)
def test_unusual_models(name, model):
    log, flags = run(name, model, seed=3, steps=4, **USUAL)
    st.assert_audited(log, **flags)


@pytest.mark.parametrize("name", ["phd", "lmb", "pmb"])
def test_order_and_copies_do_not_matter(name):
    log, flags = run(name, steps=4, cap=4, **USUAL)
    st.assert_audited(scrambled(log, np.random.default_rng(0)), **flags)


@pytest.mark.parametrize("form", ["{:.6g}".format, "{:.10g}".format, "{:.6f}".format, np.float32])
@pytest.mark.parametrize("name", ["phd", "lmb"])
def test_rounded_logs(name, form):
    log, flags = run(name, steps=4, **USUAL)
    st.assert_audited(printed(log, form), **flags)


@pytest.mark.parametrize(
    ("name", "switches"),
    [
        ("lmb", {"assignments": 10}),
        ("lmb-gaussian", {"assignments": 10}),
        ("jpda", {"assignments": 3}),
        ("pmb-gaussian", {"assignments": 3}),
        ("lmb-lbp", {"sweeps": 2}),
    ],
)
def test_approximate_association(name, switches):
    log, flags = run(name, CLOSE, steps=4, gate=9, **switches)
    assert flags["association_error"] > 1e-4
    st.assert_audited(log, **flags)


def scenario_of(model, is_poisson):
    clutter = st.UniformClutter(model.clutter_rate, model.low, model.high)
    sensor = st.LinearSensor(model.H, model.R, model.p_detection, clutter)
    if model.radar is not None:
        sensor = st.RangeBearingSensor(model.radar, [1, 3], model.R, model.p_detection, clutter)
    birth = (st.PoissonBirth if is_poisson else st.MultiBernoulliBirth)(
        [st.Gaussian(m, P) for _, m, P in model.births], [w for w, _, _ in model.births]
    )
    sensors = [sensor] * len(model.scans[0])
    whole = st.MultiSensorModel(model.F, model.Q, model.p_survival, sensors, birth)
    return st.Scenario("textbook", whole, model.scans)


@pytest.mark.parametrize("name", ["phd", "cphd", "lmb", "lmb-gaussian", "pmb-gaussian"])
def test_two_sensors(name):
    model = world(clutter_rate=1.0).simulated(1, 3, sensors=2)
    log, flags = run(name, model, gated="track" if name == "lmb" else "gaussian", **USUAL)
    scenario = scenario_of(model, "lmb" not in name)
    st.assert_audited(scenario, without(log, ["model"]), clutter_everywhere=True, **flags)


@pytest.mark.parametrize("name", ["phd", "lmb"])
def test_a_radar(name):
    box = {"low": np.array([20, -0.6]), "high": np.array([70, 0.6])}
    model = replace(world(**box), radar=np.array([-45.0, 0]), R=np.diag([0.7, 0.02]) ** 2)
    model = model.simulated(0, 4)
    log, flags = run(name, model, **USUAL)
    scenario = scenario_of(model, name == "phd")
    st.assert_audited(scenario, without(log, ["model"]), linearise="extended", **flags)


@pytest.mark.parametrize("declared", [{}, {"association_error": 1e-4}])
def test_a_filter_may_prune_and_cap_inside_its_update(declared):
    log, flags = run("lmb", cap=3, prune=0.01, rescale=True)
    for entry in log["steps"]:
        entry["updated"] = {"bernoullis": entry["bernoullis"]}
    assert any(len(b["mixture"]) == 3 for entry in log["steps"] for b in entry["bernoullis"])
    st.assert_audited(log, **flags | declared)


def test_a_filter_need_not_recycle_because_it_may():
    log, flags = run("pmb-gaussian", prune=1e-4, prune_existence=0.1)
    st.assert_audited(log, **flags | {"recycle": True})
