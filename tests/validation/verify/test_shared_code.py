"""The witness that shares nothing, and the faults that only it can see."""

import ast
import json
import sys
from pathlib import Path

import pytest

import settraj as st
from tests.support import case_document, case_path, expected, possible_scenarios
from validation.judging.verdicts import combine
from validation.studies.faulty_shared_code import SHARED_FAULTS
from validation.verify import brute_force, exact_checks
from validation.verify.sources import Source


def verdict(source, notes=None):
    rows = exact_checks.shared_code(
        source, st.solve(source.scenario), [] if notes is None else notes
    )
    return combine(row.verdict for row in rows)


def test_it_imports_only_numpy_and_the_standard_library():
    nodes = list(ast.walk(ast.parse(Path(brute_force.__file__).read_text())))
    names = [a.name for node in nodes if isinstance(node, ast.Import) for a in node.names]
    names += ["." * n.level + (n.module or "") for n in nodes if isinstance(n, ast.ImportFrom)]
    assert {name.split(".")[0] for name in names} - sys.stdlib_module_names == {"numpy"}


@pytest.mark.parametrize("name", ["crossing", "poisson-2d", "finite-poisson", "known-targets"])
def test_it_gives_the_stored_evidence(name):
    *_, last = brute_force.filtered(case_path(name).read_bytes())
    assert last["log_evidence"] == pytest.approx(expected(name).log_evidence, abs=1e-9)


@pytest.mark.parametrize("birth", [None, "poisson"])
def test_it_agrees_with_the_engines_on_random_models(birth):
    assert {verdict(Source(s)) for s in possible_scenarios(range(20), birth=birth)} == {"pass"}


def collapsed(value):
    """As MATLAB writes it, with no lists of one item."""
    if isinstance(value, dict):
        return {key: collapsed(item) for key, item in value.items()}
    if isinstance(value, list):
        return collapsed(value[0]) if len(value) == 1 else [collapsed(item) for item in value]
    return value


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("name", ["crossing", "finite-state-dependent", "verdicts/map"])
def test_it_reads_what_other_programs_write(name, encoding, tmp_path):
    text = json.dumps(collapsed(case_document(name)) | {"name": "café"}, ensure_ascii=False)
    (tmp_path / "s.json").write_text(text, encoding)
    assert verdict(Source.of(tmp_path / "s.json")) == "pass"


def test_it_checks_the_first_steps_of_a_large_case_and_says_so():
    notes = []
    assert verdict(Source.of(case_path("reach-6x3")), notes) == "pass"
    assert "reached 3 of 6 steps" in notes[0]


@pytest.mark.parametrize("name", sorted(SHARED_FAULTS.keys() - {"normal-without-constant"}))
def test_a_fault_in_shared_code_fails_against_it_and_no_other_exact_witness(name):
    fault = SHARED_FAULTS[name]
    with fault.planted():
        source = Source.bundled(fault.scenario)
        others = exact_checks.marginalisation(source.scenario, st.solve(source.scenario), [])
        assert (verdict(source), combine(row.verdict for row in others)) == ("fail", "pass")
    assert verdict(Source.bundled(fault.scenario)) == "pass"


def test_no_filter_keeps_a_faulty_square_root_after_the_fault_is_removed():
    document = case_document("multi-bernoulli-2d")
    document["model"]["R"] = [[1.0625, 0.4375], [0.4375, 0.9375]]  # which no other test has cached
    scenario = st.scenario_from_dict(document)
    with SHARED_FAULTS["normal-without-correlation"].planted():
        faulty = st.solve(scenario, trajectories="alive").log_evidence
    right = pytest.approx(st.solve(scenario, only="log_evidence").log_evidence)
    assert faulty != right
    assert st.solve(scenario, trajectories="alive").log_evidence == right
