import contextlib
import csv
import json

import jsonschema
import pytest
import scipy.io
from hypothesis import HealthCheck, given, settings

import settraj as st
from tests.support import assert_same_answers, run
from validation.corpus.suite import fingerprint
from validation.faults.catalogue import FAULTS, ONE_SENSOR_FAULTS
from validation.scenarios.support import FEATURES

READY = st.corpus()


@pytest.mark.parametrize("case", READY[::7], ids=lambda case: case.id)
def test_a_ready_case_has_todays_answers_on_every_key(case):
    assert case.id.endswith(fingerprint(case.scenario))
    assert {"seed", "tolerance", "versions", "traits"} <= set(case.about)
    st.assert_correct(case.scenario, case.answers, 1e-9)


@st.for_each_case(support=st.Support(["finite"]))
def test_a_filter_on_sets_of_targets_agrees_on_a_finite_case(case):
    steps = [density.summary() for density in st.filter_targets(case.scenario)]
    assert st.compare(case.answers, st.Answers(filtered=steps), 1e-9)


@pytest.mark.parametrize("name", ONE_SENSOR_FAULTS)
def test_each_fault_is_hunted_by_a_case_that_exposes_it(name):
    case = next(case for case in READY if name in case.hunts)
    with contextlib.suppress(st.ImpossibleMeasurementsError):  # that exposes it too
        assert st.compare(case.answers, FAULTS[name].solve(case.scenario), 1e-5).verdict == "fail"


def test_pairs_agree():
    by_id = {case.id: case for case in READY}
    pairs = [
        (case, by_id[case.about["agrees_with"]["id"]])
        for case in READY
        if "agrees_with" in case.about
    ]
    assert {first.about["agrees_with"]["relation"] for first, _ in pairs} == {
        "reordered",
        "in other units",
    }
    for first, second in pairs:
        assert_same_answers(
            first.answers,
            second.answers.only(["trajectory_cardinality", "target_cardinality", "regions"]),
        )


def test_the_same_seed_gives_the_same_valid_files_on_any_number_of_workers(tmp_path):
    def files(name, *options):
        assert (
            run(
                "generate", "--out", tmp_path / name, "--count", 5, "--format", "mat,csv", *options
            ).returncode
            == 0
        )
        return {path.name: path.read_bytes() for path in (tmp_path / name).iterdir()}

    first = files("a", "--workers", 1)
    assert first == files("b", "--workers", 2) and len(first) == 5 * 6 + 2
    assert {case.id for case in st.corpus(tmp_path / "a")} <= {case.id for case in READY}
    assert not {case.id for case in st.generate(seed=1, count=2)} & {case.id for case in READY}
    for name, content in first.items():
        if name.count(".") == 2 and name.endswith("json"):
            jsonschema.validate(json.loads(content), st.json_schemas()[name.split(".")[1]])


def test_mat_and_csv_hold_the_same_numbers(tmp_path):
    case = next(case for case in READY if case.id.startswith("empty-scans"))
    st.write_cases([case], tmp_path, ["mat", "csv"])
    loaded = scipy.io.loadmat(tmp_path / f"{case.id}.mat", simplify_cells=True)
    assert (loaded["scenario"]["model"]["F"] == case.scenario.model.F).all()
    assert loaded["answers"]["filtered"][1]["target_cardinality"].tolist() == list(
        case.answers.filtered[1].target_cardinality
    )
    values = dict(csv.reader((tmp_path / f"{case.id}.answers.csv").read_text().splitlines()))
    assert float(values["filtered, step 2, log_evidence"]) == case.answers.filtered[1].log_evidence
    assert st.read_scans(tmp_path / f"{case.id}.scans.csv", case.scenario) == case.scenario


@pytest.mark.parametrize(
    "support",
    [
        st.Support(
            births=["poisson"],
            without=list(FEATURES),
            max_steps=2,
            state_size=6,
            measurement_size=3,
        ),
        st.Support(models=["finite"], births=["known"], max_measurements=2, max_components=1),
    ],
)
def test_restrictions_hold(support):
    cases = st.generate(3, 6, support)
    assert len(cases) == 6 and all(support.admits(case.scenario) and case.hunts for case in cases)
    assert sum(support.admits(case.scenario) for case in READY) < len(cases)


@settings(
    max_examples=25,
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=list(HealthCheck),
)
@given(st.scenario_strategy())
def test_the_strategy_gives_solvable_scenarios(scenario):
    st.assert_correct(
        scenario, st.Answers(filtered=[d.summary() for d in st.filter_targets(scenario)])
    )
