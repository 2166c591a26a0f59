"""Several sensors and the extended Kalman step, against stored answers and other derivations."""

import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose

import settraj as st
from exact.filters.catalogue import FILTERS, refusal
from settraj.model.linearised import linearised
from tests.several_sensors import BIRTHS, possible, stored, twin, unfolded, with_each_sensor
from tests.support import CASES, assert_same_answers, possible_scenarios


def wanted(name):
    return st.read_answers(CASES / "sensors" / f"{name}.answers.json")


def methods(scenario):
    return ["sum-product", "enumerate"][: 2 - scenario.has_poisson_birth]


def filters(scenario):
    return [name for name in FILTERS if not refusal(name, scenario)]


@pytest.mark.parametrize("method", ["enumerate", "sum-product"])
def test_the_stored_answers_are_reached(method):
    assert_same_answers(st.solve(stored("two-sensors"), method), wanted("two-sensors"))
    extended = st.solve(stored("radar"), method, linearise="extended")
    assert_same_answers(extended, wanted("radar.extended"))
    assert extended.given() == ["filtered"] and extended.filtered[0].labels


def test_the_stored_lmb_answers_are_reached():
    assert_same_answers(st.solve(stored("two-sensors"), filter="lmb"), wanted("two-sensors.lmb"))


@pytest.mark.parametrize("birth", BIRTHS)
def test_one_sensor_in_a_list_is_the_linear_gaussian_model(birth):
    for scenario in possible_scenarios(range(10), finite=False, birth=birth):
        scenario = scenario.replace(points=())
        for method in methods(scenario):
            assert_same_answers(st.solve(twin(scenario), method), st.solve(scenario, method), 1e-12)
        for name in filters(scenario)[::2]:
            for how in (None, "extended"):
                same = st.solve(twin(scenario), filter=name, linearise=how)
                assert_same_answers(same, st.solve(scenario, filter=name), 1e-12)


def test_a_further_sensor_is_a_step_at_which_nothing_happens():
    for scenario in possible(range(18)):
        scenario, count = scenario.replace(points=()), len(scenario.model.sensors)
        long, last = st.solve(unfolded(scenario), "sum-product"), slice(count - 1, None, count)
        same = {
            key: getattr(long, key)
            for key in (
                "log_evidence",
                "hypothesis_count",
                "top_weights",
                "trajectory_cardinality",
                "same_target_probability",
            )
        }
        same |= {
            key: getattr(long, key)[last] for key in ("target_cardinality", "target_second_moment")
        }
        for key in ("clutter_probability", "first_detection_probability"):
            same[key] = [sum(getattr(long, key)[k : k + count], ()) for k in (0, count)]
        for method in methods(scenario):
            answers = st.solve(scenario, method)
            assert_same_answers(answers, st.Answers(**same))
            for ours, theirs in zip(answers.labels, long.labels, strict=True):
                caused = [
                    sum((row[1:] for row in theirs.association[k : k + count]), ())
                    for k in (0, count)
                ]
                assert_allclose(
                    sum((row[1:] for row in ours.association), ()), sum(caused, ()), atol=1e-9
                )
        for name in filters(scenario):
            steps = st.solve(unfolded(scenario), filter=name).filtered
            merged = [
                step.replace(
                    labels=None,
                    clutter_probability=sum(
                        (s.clutter_probability for s in steps[k : k + count]), ()
                    ),
                )
                for k, step in zip((0, count), steps[last], strict=True)
            ]
            assert_same_answers(st.solve(scenario, filter=name), st.Answers(filtered=merged))


def test_a_label_is_missed_when_no_sensor_detects_it():
    scenario = stored("two-sensors").up_to(2)
    missed = {}
    for hypothesis in st.exact_posterior(scenario, "enumerate").hypotheses(None):
        for track in hypothesis.trajectories:
            if track.associations[0] == (0, 0):
                label = track.start, track.component
                missed[label] = missed.get(label, 0) + hypothesis.weight
    for label in st.solve(scenario, "sum-product").labels:
        expected = missed[label.birth_step, label.component]
        assert label.association[label.birth_step - 1][0] == pytest.approx(expected, abs=1e-12)


def test_the_extended_step_is_the_same_on_trajectories_and_on_sets_of_targets():
    for scenario in possible(range(14), radar=True):
        densities = st.filter_targets(linearised(scenario, "extended"))
        other = st.Answers(filtered=[density.summary() for density in densities])
        for method in methods(scenario):
            assert_same_answers(st.solve(scenario, method, linearise="extended"), other)


@pytest.mark.parametrize("name", ["bayes", *(name for name in FILTERS if "jpda" not in name)])
def test_turning_the_world_away_from_the_cut_changes_no_probability(name):
    scenario, angle = stored("radar"), 2.0
    model, turn = (
        scenario.model,
        np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]),
    )
    whole = np.kron(turn, np.eye(2))
    moved = [st.Gaussian(whole @ c.mean, whole @ c.cov @ whole.T) for c in model.birth.components]
    birth = st.MultiBernoulliBirth(moved, model.birth.existence)
    scans = [
        [[[r, (b + angle + np.pi) % (2 * np.pi) - np.pi] for r, b in scan]]
        for (scan,) in scenario.scans
    ]
    turned = scenario.replace(model=dataclasses.replace(model, birth=birth), scans=scans)
    turned = with_each_sensor(turned, position=turn @ model.sensors[0].position)
    ours, theirs = (
        st.solve(s, filter=name, linearise="extended").filtered[-1] for s in (scenario, turned)
    )
    assert_allclose(ours.clutter_probability, theirs.clutter_probability, atol=1e-9)
    assert_allclose(whole @ ours.target_state_sum, theirs.target_state_sum, atol=1e-9)


def test_the_tree_has_the_weights_of_the_listed_hypotheses():
    scenario = stored("two-sensors").up_to(2)
    tree = st.hypothesis_tree(scenario)
    leaves = sorted(node["weight"] for _, node in tree.nodes(data=True) if node["step"] == 2)
    listed = st.exact_posterior(scenario, "enumerate").hypotheses(None)
    assert_allclose(leaves, sorted(h.weight for h in listed), atol=1e-12)


def test_silence_tells_nothing_and_an_empty_scan_does():
    scenario = stored("two-sensors")
    silent, empty = (st.solve(scenario.with_scans([[scan, scan]])) for scan in (None, []))
    assert silent.log_evidence == pytest.approx(0) and silent.target_count[0] == pytest.approx(0.45)
    unseen = [r * 0.2 * 0.4 / (1 - r + r * 0.2 * 0.4) for r in (0.3, 0.15)]
    assert empty.target_count[0] == pytest.approx(sum(unseen))


def test_a_nonlinear_sensor_is_refused_until_it_is_linearised():
    scenario = stored("radar")
    ways = (st.solve, st.exact_posterior, st.hypothesis_tree, lambda s: st.solve(s, filter="phd"))
    for way in ways:
        with pytest.raises(st.UnsupportedError, match=r"settraj sample.*--linearise extended"):
            way(scenario)
    with pytest.raises(st.InputError, match="linearise: expected extended"):
        st.solve(scenario, linearise="iterated")
    on_a_birth = with_each_sensor(scenario, position=[-2, -2])
    for name in ("bayes", "lmb"):
        with pytest.raises(st.UnsupportedError, match="at the sensor's position"):
            st.solve(on_a_birth, filter=name, linearise="extended")


def test_check_takes_the_extended_oracle_and_sees_an_unwrapped_bearing(monkeypatch):
    scenario = stored("radar")
    assert st.check(scenario, wanted("radar.extended"), linearise="extended")
    with monkeypatch.context() as patch:
        patch.setattr(st.RangeBearingSensor, "residual", lambda self, z, h: z - h)
        unwrapped = st.solve(scenario, linearise="extended")
    assert st.check(scenario, unwrapped, linearise="extended").verdict == "fail"
