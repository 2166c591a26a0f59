"""The two verdicts, on filters in ordinary code that were written without sight of the suite."""

import dataclasses
import json
import sys
from functools import cache
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import settraj as st
from tests.support import case, run, strict_json
from validation.adapters.running import Runner
from validation.conformance.harness import Harness
from validation.corpus.cases import suite
from validation.corpus.suite import draft_cases, plans
from validation.judging.comparison import keys_with_numbers
from validation.judging.oracles import Oracle
from validation.scenarios.conditions import CONDITIONS
from validation.scenarios.scope import Scope
from validation.scenarios.support import BIRTHS
from validation.scenarios.transforms import in_other_units, shifted

BLIND = Path(__file__).parents[3] / "benchmarks" / "blind" / "conform-1"
pytestmark = [
    pytest.mark.filterwarnings("ignore::RuntimeWarning"),
    pytest.mark.xdist_group("verdicts"),
]


def ordinary(name, variant="plain", edits=()):
    source, names = (BLIND / name / "tracker.txt").read_text(), {"__name__": "tracker"}
    variants = json.loads((BLIND / name / "variants.json").read_text())
    for old, new in [*next(v["edits"] for v in variants if v["name"] == variant), *edits]:
        assert old in source
        source = source.replace(old, new)
    exec(source, names)
    return names["track"]


def with_bug(name, bug):
    bug = next(b for b in json.loads((BLIND / name / "bugs.json").read_text()) if b["name"] == bug)
    return ordinary(name, bug["variant"], bug["edits"])


def scope_of(name, **more):
    return Scope.of(None, Oracle(name), flat=True, **more)


@cache
def runs(name):
    scope = scope_of(name)
    return [c for plan in plans(0, scope, 0) if plan.is_run for c in draft_cases(plan, scope)]


def failures(tracker, name, cases):
    with Runner(tracker, flat=True) as runner:
        harness = Harness(runner, scope_of(name), 1e-6, len(cases))
        yield from (one.scenario.name for one in cases if harness.run(one).check.verdict != "pass")


def test_ordinary_code_passes_the_equations_of_another_seed_and_fails_on_robustness(tmp_path):
    tracker = ordinary("cphd", "vo-toolbox")
    report = st.conform(tracker, 1, filter="cphd", flat=True, require="equations", save_to=tmp_path)
    assert report and report.about["verdicts"] == {"equations": "pass", "robustness": "fail"}
    assert report.about["judged"] == report.about["cases"] and not list(tmp_path.iterdir())
    assert {"multi_bernoulli birth", "mbm01 birth"} <= set(report.about["untested"])
    rows = {row["without"]: row for row in report.about["conditions"]}
    assert set(rows) == set(CONDITIONS) - {"many-hypotheses", "slow-turn"}
    assert rows["outside-box"]["fail_alone"] and not rows["map-coordinates"]["fail_alone"]

    advice = next(note for note in report.notes if "--without" in note)
    without = advice.split("--without ")[1].split(".")[0]
    kept = Scope.of(st.Support(without=without), Oracle("cphd"), flat=True)
    names = {one.scenario.name for one in suite(1, None, kept)}
    assert {c.name for c in report.checks if not c.extra["conditions"]} <= names
    assert not names & {c.name for c in report.checks if c.verdict == "fail"}

    st.write_junit(report, tmp_path / "j.xml")
    root = ElementTree.parse(tmp_path / "j.xml").getroot()
    failed = report.about["outcomes"]["robustness"]["fail"]
    assert (root.get("failures"), root.get("skipped")) == ("0", str(failed))


def test_whole_runs_are_long_varied_and_free_of_conditions():
    scope, scenarios = scope_of("lmb"), [one.scenario for one in runs("lmb")]
    assert not any(map(scope.conditions, scenarios))
    assert max(s.steps for s in scenarios) > 20
    assert {s.model.measurement_size for s in scenarios} == {1, 2, 3, 4, 5}
    assert sum(sum(size > 1 for size in s.scan_sizes) >= 3 for s in scenarios) >= 5
    assert not list(failures(ordinary("lmb", "gated-ratio"), "lmb", runs("lmb")))


@pytest.mark.parametrize(
    ("name", "bug"),
    [
        ("lmb", "cluster-first-overlap-only"),
        ("lmb", "union-without-root"),
        ("lmb", "predict-cache-by-diagonal"),
        ("pmbm-gaussian", "bridge-joins-two-clusters-only"),
        ("cphd", "gated-means-misaligned"),
        ("cphd", "gain-cache-by-diagonal"),
    ],
)
def test_bugs_in_clusters_gates_and_caches_fail_a_whole_run(name, bug):
    assert next(failures(with_bug(name, bug), name, runs(name)), None)


JOINS_EQUAL_EXISTENCES = (
    "        table, weights = normalise(table, weights)\n",
    """        joined = {}
        for row, w in zip(table, weights):
            key = tuple(round(tracks[i][a][0], 12) if a >= 0 else -1 for i, a in enumerate(row))
            joined.setdefault(key, [row, 0.0])[1] += w
        table, weights = normalise(*zip(*joined.values()))
""",
)


def test_joining_hypotheses_with_equal_existences_fails_even_on_moments():
    tracker = ordinary("pmbm-gaussian", edits=[JOINS_EQUAL_EXISTENCES])
    options = {"filter": "pmbm-gaussian", "flat": True, "moments": True, "shrinking": False}
    for scenarios in ([case("suite/three-scans")], [c.scenario for c in runs("pmbm-gaussian")[:8]]):
        report = st.conform(tracker, scenarios=scenarios, require="equations", **options)
        assert report.verdict == "fail"


def test_the_bridge_is_a_case_of_the_equations():
    bridge = case("suite/bridge")
    assert st.solve(bridge).filtered[0].target_cardinality[0] == pytest.approx(0.018484, abs=1e-6)
    tracker = with_bug("lmb", "cluster-first-overlap-only")
    report = st.conform(tracker, scenarios=[bridge], filter="lmb", flat=True, require="equations")
    assert report.verdict == "fail"


def line(scans=((0.3,), (0.9,)), rates=(0.3,), means=(0,), rate=1.0, **changes):
    births = st.PoissonBirth([st.Gaussian([mean], [[1]]) for mean in means], rates)
    clutter = st.UniformClutter(rate, [-50], [50])
    model = st.LinearGaussianModel([[1]], [[0.1]], [[1]], [[1]], 0.9, 0.8, clutter, births)
    scans = [np.reshape(scan, (-1, 1)) for scan in scans]
    return st.Scenario("ordinary", dataclasses.replace(model, **changes), scans)


@pytest.mark.parametrize(
    ("scenario", "conditions"),
    [
        (line(), set()),
        (line(scans=[[0.3, 40], [0.9]]), set()),  # far outside the gate, and plainly clutter
        (line(rates=[0.3, 1e-20], means=[0, 30]), set()),  # faint, and it stays so
        (line([[30]] * 7, [0.3, 1e-16], [0, 30], rate=0.01), {"tiny-weights"}),
        (line([[11.1]], rate=2e-7, p_detection=0.999), {"tiny-weights", "tiny-densities"}),
        (line(rate=0), {"no-clutter"}),
        (line(scans=[[49.3], [50.1]], means=[49]), {"outside-box"}),
        (line(p_detection=1), {"certain-detection"}),
        (line(p_survival=0), {"certain-survival"}),
        (line(rates=[0.3, 0], means=[0, 1]), {"certain-birth"}),
        (line(Q=[[0]]), {"singular"}),
        (shifted(line(), np.array([5e6])), {"map-coordinates"}),
        (in_other_units(line(), np.array([1e-5]), np.array([1e-5])), {"extreme-units"}),
        (line(rate=40), {"tiny-densities"}),
        (line(rates=[9]), {"many-tracks"}),
        (line(scans=[[0.1, 0.5]] * 9), {"many-hypotheses"}),
    ],
)
def test_conditions_come_from_a_cases_own_numbers(scenario, conditions):
    assert scope_of("phd").conditions(scenario) == conditions
    for name in conditions:
        assert not Scope.of(st.Support(without=name), Oracle("phd")).admits(scenario)


@pytest.mark.parametrize("birth", BIRTHS)
def test_the_run_that_finds_conditions_gives_the_answers_of_the_exact_engines(birth, monkeypatch):
    scope = Scope.of(st.Support("linear_gaussian", birth), Oracle())
    runs = [plan for plan in plans(1, scope, 0) if plan.is_run][::6]
    cases = [*suite(1, 6, scope), *(one for plan in runs for one in draft_cases(plan, scope))]
    kept = [one for one in cases if scope.exact_steps(one.scenario)]
    right = {one.scenario: st.solve(one.scenario, only="filtered") for one in kept}
    assert len(kept) >= 10 and max(scenario.steps for scenario in right) >= 4
    monkeypatch.setattr(Oracle, "solve", None)
    with Runner(right.get) as runner:
        for one in kept:
            result = Harness(runner, scope, 1e-10, 1).run(one)
            reference, engines = result.seen.reference, right[one.scenario]
            assert result.check.verdict == st.compare(engines, reference, 1e-10).verdict == "pass"
            assert keys_with_numbers(reference) == keys_with_numbers(engines)
            for own, due in zip(reference.filtered, engines.filtered, strict=True):
                assert [x.association for x in own.labels] == [
                    pytest.approx(x.association, abs=1e-10) for x in due.labels
                ]


def test_a_trackers_own_model_is_no_condition():
    like = line(rate=40, Q=[[0]], p_survival=1)
    scope = scope_of("phd", like=like)
    cases = suite(0, 20, scope)
    assert sum(not scope.conditions(one.scenario) for one in cases) >= 15
    assert all(scope_of("phd").conditions(one.scenario) for one in cases)


def test_the_exit_code_is_that_of_the_required_verdict(tmp_path):
    for name, scenario in (("plain", line()), ("sure", line(p_detection=1))):
        st.write_scenario(scenario, tmp_path / f"{name}.json")
    right = json.dumps({"log_evidence": st.solve(line()).log_evidence})
    tracker = "--", sys.executable, "-c", f"print({right!r})"
    cases = "conform", "--case", "plain.json", "--case", "sure.json"
    everything = run(*cases, *tracker, cwd=tmp_path)
    assert everything.returncode == 1 and "a detection probability of 0 or 1" in everything.stdout
    assert "Equations: pass (cases: 1 pass)\nRobustness: fail (cases: 1 fail)" in everything.stdout
    equations = run(*cases, "--require", "equations", "--json", *tracker, cwd=tmp_path)
    verdicts = strict_json(equations.stdout)["verdicts"]
    assert equations.returncode == 0 and verdicts == {"equations": "pass", "robustness": "fail"}


def test_the_equations_cannot_pass_unseen(tmp_path):
    def only_extremes(scenario):
        return st.solve(scenario) if scenario.model.p_detection == 1 else {"unsupported": "no"}

    for scenarios in ([line(p_detection=1)], [line(), line(p_detection=1), line(p_detection=1)]):
        report = st.conform(only_extremes, scenarios=scenarios, require="equations")
        assert report.verdict == "inconclusive" and report.about["verdicts"]["robustness"] == "pass"
        st.write_junit(report, tmp_path / "j.xml", overwrite=True)
        assert ElementTree.parse(tmp_path / "j.xml").getroot().get("errors") == "1"
    report = st.conform(only_extremes, scenarios=scenarios, require="all")
    assert report.verdict == "inconclusive"
    assert any("skipped 1 of 1 cases of the equations" in note for note in report.notes)
    with pytest.raises(st.InputError, match="require: expected equations or all"):
        st.conform(only_extremes, require="both")
