"""Clutter everywhere, against a box that holds every measurement at the same intensity."""

from dataclasses import replace

import numpy as np
import pytest

import settraj as st
from exact.filters.catalogue import FILTERS, refusal
from exact.truncated.merged.refining import solve_to_accuracy
from settraj.model.clutter import ListedClutter
from tests.support import ROOT, assert_same_answers, case, with_model
from validation.scenarios.transforms import in_other_units, shifted

STORED = st.read_scenario(ROOT / "tests" / "stored" / "clutter-everywhere.scenario.json")
NARROW = st.UniformClutter(0.14, [0], [2], everywhere=True)
LATER = st.UniformClutter(0.3, [3], [4], everywhere=True)
CROSSING = case("crossing").up_to(2)
BORN = CROSSING.model.birth.components


def everywhere(birth=CROSSING.model.birth, **keys):
    overrides = [st.Override([2], clutter=LATER), *keys.pop("overrides", ())]
    return with_model(CROSSING, birth=birth, clutter=NARROW, overrides=overrides, **keys)


def widened(scenario):
    """Boxes of 20 in place of 2 and 1, whose rates are higher by 1.26 and by 5.7."""
    overrides = [st.Override([2], clutter=st.UniformClutter(6, [-10], [10]))]
    overrides += scenario.model.overrides[1:]
    return with_model(scenario, clutter=st.UniformClutter(1.4, [-10], [10]), overrides=overrides)


def assert_same_but_for_the_evidence(ours, theirs, extra_rates=(1.26, 5.7)):
    wanted, extras = theirs.to_dict(), np.cumsum(extra_rates)
    for keys, extra in zip([*wanted["filtered"], wanted], [*extras, extras[-1]], strict=True):
        if keys.get("log_evidence") is not None:
            keys["log_evidence"] += extra
    assert_same_answers(ours, st.answers_from_dict(wanted))


POISSON = everywhere(st.PoissonBirth(BORN, [0.3, 0.2]))
BERNOULLI = everywhere(st.MultiBernoulliBirth(BORN, [0.3, 0.2]))
AT_FIRST = st.Override([1], birth=st.MultiBernoulliBirth(BORN, [1, 1]))
KNOWN = everywhere(st.MultiBernoulliBirth([], []), overrides=[AT_FIRST], p_survival=1)


@pytest.mark.parametrize("method", ["enumerate", "sum-product"])
def test_both_engines(method):
    ours, theirs = (st.solve(s, method) for s in (everywhere(), widened(everywhere())))
    assert_same_but_for_the_evidence(ours, theirs)
    assert min(map(min, ours.clutter_probability)) > 0.01


@pytest.mark.parametrize("name", FILTERS)
def test_every_filter(name):
    scenario = next(s for s in (POISSON, BERNOULLI, KNOWN) if not refusal(name, s))
    ours, theirs = (st.solve(s, filter=name) for s in (scenario, widened(scenario)))
    assert_same_but_for_the_evidence(ours, theirs)


def test_the_merged_and_the_pruned_filter():
    exact = st.solve(BERNOULLI).only(["filtered"])
    merged = solve_to_accuracy(BERNOULLI, 1e-6)
    assert_same_answers(exact, merged.only(["filtered"]), 1e-5)
    tracker = st.TrajectoryFilter(BERNOULLI.model, 10_000, gate=1e3)
    for scan in BERNOULLI.scans:
        tracker.update(scan)
    last = tracker.filtered()
    assert last.target_count == pytest.approx(exact.filtered[-1].target_count, abs=1e-4)
    assert last.log_evidence == pytest.approx(exact.filtered[-1].log_evidence, abs=1e-4)


def test_each_sensor_and_override_has_its_own_key():
    def wide(sensor):
        box = sensor.clutter
        low, high = ([-18], [22]) if sensor.is_linear else ([0, -np.pi], [60, np.pi])
        rate = box.rate * np.prod(np.subtract(high, low)) / np.prod(box.high - box.low)
        return replace(sensor, clutter=st.UniformClutter(rate, low, high))

    flags = [scan.sensor.clutter.everywhere for scan in STORED.all_sensor_scans]
    assert flags == [True, False, True, False, False, True]
    first, later = (STORED.model.at(step).sensors for step in (1, 3))
    overrides = [st.Override([3], sensors=[later[0], wide(later[1])])]
    boxed = with_model(STORED, sensors=[wide(first[0]), first[1]], overrides=overrides)
    ours, theirs = (st.solve(s, linearise="extended") for s in (STORED, boxed))
    # The first sensor is silent at step 2.
    assert_same_but_for_the_evidence(ours, theirs, (2.8, 0, 2 * np.pi - 2))


@pytest.mark.parametrize("scenario", [everywhere(), POISSON], ids=["mbm01", "poisson"])
def test_the_witnesses_and_the_samplers_agree(scenario, tmp_path):
    st.write_scenario(scenario, tmp_path / "run.scenario.json")
    assert st.verify(st.read_scenario(tmp_path / "run.scenario.json")).verdict == "pass"


def test_simulated_clutter_stays_in_the_box():
    clutter = replace(NARROW, rate=30)
    drawn = st.simulate(with_model(CROSSING, clutter=clutter, p_detection=0), 3, seed=0)
    z = np.concatenate(drawn.scenario.scans)
    assert len(z) > 50 and z.min() >= 0 and z.max() <= 2
    assert drawn.scenario.model.clutter == clutter


def test_files_have_the_key_only_when_it_is_true():
    document = st.scenario_to_dict(everywhere())
    assert document["model"]["clutter"]["everywhere"] is True
    assert st.scenario_from_dict(document) == everywhere()
    document["model"]["clutter"]["everywhere"] = False
    assert (
        "everywhere" not in st.scenario_to_dict(st.scenario_from_dict(document))["model"]["clutter"]
    )
    document["model"]["clutter"]["everywhere"] = "no"
    with pytest.raises(st.InputError, match=r"clutter\.everywhere"):
        st.scenario_from_dict(document)
    with pytest.raises(st.InputError, match="everywhere"):
        st.UniformClutter(1, [0], [1], "no")


def test_the_flat_form_gives_every_measurement_the_density():
    for step, density in zip(st.scenario_to_flat(BERNOULLI)["steps"], (0.07, 0.3), strict=True):
        assert [step["clutter_density"], *step["clutter_intensity"]] == pytest.approx([density] * 3)


def test_other_origins_and_units_keep_the_clutter_probabilities():
    wanted = st.solve(BERNOULLI).only(["clutter_probability"])
    assert_same_answers(st.solve(shifted(BERNOULLI, np.array([50.0, 0]))), wanted)
    assert_same_answers(
        st.solve(in_other_units(BERNOULLI, np.full(2, 3.0), np.full(1, 7.0))), wanted
    )


@pytest.mark.parametrize("vary", [(), "clutter,overrides,H,R"])
def test_cases_like_such_a_model_keep_it(vary):
    like = with_model(BERNOULLI, overrides=[])
    scans = [
        s for c in st.generate(0, 16, like=like, vary=vary) for s in c.scenario.all_sensor_scans
    ]
    assert all(scan.sensor.clutter.everywhere for scan in scans if scan.clutter_rate)
    assert any(not scan.sensor.clutter.in_box(scan.measurements).all() for scan in scans)


def confined(scenario):
    """A tracker that ignores the key."""
    box = replace(scenario.model.clutter, everywhere=False)
    return st.solve(with_model(scenario, clutter=box), only="filtered")


def spread(scenario):
    """A tracker that takes one density for all measurements."""
    box = scenario.model.clutter.spread_everywhere()
    return st.solve(with_model(scenario, clutter=box), only="filtered")


def test_conform_like_tells_the_two_kinds_of_tracker_apart(tmp_path):
    like = with_model(POISSON, overrides=[])
    assert st.conform(spread, count=8, like=like).verdict == "pass"
    assert st.conform(confined, count=8, like=like, save_to=tmp_path).verdict == "fail"
    saved = [st.read_scenario(path) for path in tmp_path.rglob("*.scenario.json")]
    assert saved and all(scenario.model.clutter.everywhere for scenario in saved)


def test_grade_says_when_measurements_fall_outside_the_box():
    seen = []

    def tracker(scenario):
        seen.append(sum(not 0 <= z[0] <= 2 for scan in scenario.scans for z in scan))
        return spread(scenario)

    model = with_model(BERNOULLI, overrides=[])
    bad = st.grade(with_model(model, clutter=replace(NARROW, everywhere=False)), tracker, runs=6)
    counts = {"measurements": sum(seen), "runs": np.count_nonzero(seen)}
    assert bad.to_dict()["outside_clutter_box"] == counts
    (note,) = (note for note in bad.notes if '"everywhere": true' in note)
    assert note.startswith(f"{sum(seen)} measurement") and f"in {counts['runs']} of 6 runs" in note
    good = st.grade(model, spread, runs=6)
    assert good.about["overall"]["figure"].mean < 1e-9 < 0.01 < bad.about["overall"]["figure"].mean
    assert good.to_dict()["outside_clutter_box"]["measurements"] == 0
    assert not any("everywhere" in note for note in good.notes)


def test_listed_clutter_gives_its_list_until_it_is_spread():
    listed, scan = ListedClutter(np.array([-2.0, -np.inf]), -2.0, 3.0, 1), np.zeros((2, 1))
    sensor = CROSSING.model.sensors[0].with_clutter(listed)
    assert sensor.clutter.log_intensity(scan).tolist() == [-2, -np.inf]
    assert listed.spread_everywhere().log_intensity(scan).tolist() == [-2, -2]
    assert CROSSING.model.sensors[0].clutter.rate == 1.4
