"""The cases and the faults of models with several sensors."""

import numpy as np
import pytest

import settraj as st
from tests.support import assert_same_answers
from validation.corpus.cases import suite
from validation.faults.catalogue import FAULTS
from validation.faults.of_sensors import SENSOR_FAULTS
from validation.judging.oracles import Oracle
from validation.scenarios.scope import Scope
from validation.scenarios.transforms import model_with

SEVERAL = st.Support(["multi_sensor"], ["multi_bernoulli"])
EXTENDED = Oracle(linearise="extended")


@pytest.fixture(scope="module")
def cases():
    return suite(0, 45, Scope.of(SEVERAL, EXTENDED))


def test_new_kinds_of_model_come_only_when_asked_for(cases):
    assert not any(isinstance(case.scenario.model, st.MultiSensorModel) for case in st.corpus())
    assert all(case.scenario.model.is_linear for case in suite(0, 20, Scope.of(SEVERAL, Oracle())))
    assert not any(case.scenario.model.is_linear for case in cases)
    unasked = suite(0, 5, Scope.of(None, EXTENDED))
    assert all(isinstance(case.scenario.model, st.LinearGaussianModel) for case in unasked)


@pytest.mark.parametrize("fault", SENSOR_FAULTS, ids=lambda fault: fault.name)
def test_each_fault_fails_a_case(fault, cases):
    def fails(scenario):
        wrong = fault.solve(scenario, ["filtered"], EXTENDED)
        return st.compare(EXTENDED.solve(scenario), wrong, 1e-4).verdict == "fail"

    assert any(
        fails(case.scenario) for case in sorted(cases, key=lambda c: fault.name not in c.hunts)
    )


@pytest.mark.parametrize("name", ["bearing-from-north", "prediction-for-each-sensor"])
def test_a_fault_is_shrunk_and_named(name):
    report = st.conform(
        lambda scenario: FAULTS[name].solve(scenario, ["filtered"], EXTENDED),
        count=5,
        support=SEVERAL,
        linearise="extended",
    )
    assert report.likely_faults == (name,) and sum(report.smallest.scan_sizes) <= 2
    assert any("a known convention" in note for note in report.notes) == ("north" in name)


def test_a_bearing_from_north_is_right_once_the_bearings_are_converted(cases):
    """The planted convention is checked by turning the measurements instead of the sensor."""
    scenario = next(case.scenario for case in cases if case.traits[0].name == "radar")
    turned = [
        scan.scan if scan.is_silent or scan.sensor.is_linear
        else scan.sensor.residual(scan.scan * [1, -1], [0, -1.5707963267948966])
        for scan in scenario.all_sensor_scans
    ]  # fmt: skip
    uncorrelated = model_with(scenario, R=lambda R: R * np.eye(len(R)))
    scenario = scenario.replace(model=uncorrelated)
    north = FAULTS["bearing-from-north"].solve(
        scenario.with_sensor_scans(turned), ["filtered"], EXTENDED
    )
    assert_same_answers(north, EXTENDED.solve(scenario))


def test_generated_files_read_back(tmp_path):
    generated = st.generate(count=14, support=SEVERAL)
    st.write_cases(generated, tmp_path, ["csv", "mat"])
    for case in generated:
        assert st.read_scenario(tmp_path / f"{case.id}.scenario.json") == case.scenario
        assert st.read_scans(tmp_path / f"{case.id}.scans.csv", case.scenario) == case.scenario
