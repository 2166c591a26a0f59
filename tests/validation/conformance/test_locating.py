"""What `conform` and `check` say of a small PHD filter, with one thing changed at a time."""

import sys

import numpy as np
import pytest

import settraj as st
from exact.filters.catalogue import named
from exact.filters.densities import densities
from settraj.model.linearised import linearised
from tests.support import case
from validation.adapters.density import density_to_dict
from validation.adapters.running import Runner
from validation.conformance.harness import Harness
from validation.corpus.suite import SuiteCase
from validation.judging.oracles import Oracle
from validation.scenarios.scope import Scope

PHD = """
import numpy as np
KEPT = {}

def entry(mix):
    return {"mixture": [{"weight": w, "mean": m.tolist(), "cov": P.tolist()} for w, m, P in mix]}

def track(flat):
    mix, entries = [], []
    for s in flat["steps"]:
        F, Q, H, R = (np.array(s[key]) for key in "FQHR")
        pd = s["p_detection"]
        mix = [(s["p_survival"] * w, F @ m, F @ P @ F.T + Q) for w, m, P in mix]
        mix += [(b["weight"], np.array(b["mean"]), np.array(b["cov"])) for b in s["births"]]
        stages = {"predicted": entry(mix)}
        new = [((1 - pd) * w, m, P) for w, m, P in mix]
        for z, clutter in zip(s["scan"], s["clutter_intensity"]):
            part = []
            for w, m, P in mix:
                S, v = H @ P @ H.T + R, z - H @ m
                K, d = np.linalg.solve(S, H @ P).T, v @ np.linalg.solve(S, v)
                like = np.exp(-d / 2) / np.sqrt(np.linalg.det(2 * np.pi * S))
                part.append((pd * w * like, m + K @ v, P - K @ S @ K.T))
            total = clutter + sum(p[0] for p in part)
            new += [(w / total, m, P) for w, m, P in part]
        mix = new
        entries.append(stages | entry(mix))
    return {"steps": entries}
"""
BATCH = """
import json, os, pathlib, time
folder = pathlib.Path(os.environ["SETTRAJ_BATCH"])
while True:
    if (folder / "scenario.json").exists():
        output = track(json.loads((folder / "scenario.json").read_text()))
        (folder / "answers.json").write_text(json.dumps(output))
        (folder / "scenario.json").unlink()
    time.sleep(0.002)
"""
NO_STAGES = "stages | entry", "entry"
NO_NOISE = "F.T + Q", "F.T"
HALF_GAIN = "m + K @ v", "m + K @ v / 2"
KEEPS_STATE = 'pd = s["p_detection"]', 'pd = KEPT.setdefault("pd", s["p_detection"])'


def source(*edits):
    text = PHD
    for old, new in edits:
        assert text.count(old) == 1
        text = text.replace(old, new)
    return text


def tracker(*edits):
    exec(source(*edits), names := {})
    return names["track"]


def line(scans, p_detection=0.8, rate=1.0, size=1, offset=0.0, side=10):
    """Targets that drift along `size` axes, seen by a sensor whose clutter box is around them."""
    eye, centre = np.eye(size), np.full(size, offset)
    birth = st.PoissonBirth([st.Gaussian(centre + 0.31, 2.3 * eye)], [0.6])
    clutter = st.UniformClutter(rate, centre - side, centre + side)
    keys = {"p_survival": 0.9, "p_detection": p_detection, "clutter": clutter, "birth": birth}
    model = st.LinearGaussianModel(F=eye, Q=0.37 * eye, H=eye, R=0.71 * eye, **keys)
    name = f"line-{size}-{p_detection}-{scans[0][0]}"
    return st.Scenario(name, model, [[centre + z for z in scan] for scan in scans])


def lines(count=4, **keys):
    scans = np.random.default_rng(0).uniform(-3, 3, (count, 3, 2))
    return [line(each.round(3), **keys) for each in scans]


def diagnosed(*edits, scenarios=None, **keys):
    report = st.conform(
        tracker(*edits), scenarios=scenarios or lines(), filter="phd", flat=True, **keys
    )
    assert report.verdict == "fail"
    return report.about["failure"], " ".join(report.notes)


@pytest.mark.parametrize(
    ("edits", "step", "stages", "wrong", "words"),
    [
        ([NO_NOISE], 2, ("prediction",), "covariance", "step 2, after the prediction"),
        ([HALF_GAIN], 1, ("update", "reduction"), "mean", "`predicted` is right"),
        ([HALF_GAIN, NO_STAGES], 1, ("prediction", "update", "reduction"), "mean", "together"),
    ],
)
def test_conform_and_check_locate_a_failure(edits, step, stages, wrong, words):
    scenario = lines()[0]
    checked = st.check(scenario, tracker(*edits)(st.scenario_to_flat(scenario)), filter="phd")
    for about, notes in (diagnosed(*edits), (checked.about, " ".join(checked.notes))):
        first = about["first"]
        assert (first["step"], first["stages"], first["wrong"]) == (step, stages, (wrong,))
        assert words in notes and "convention" not in notes
    assert checked.to_dict()["first"]["stage"] == stages[-1]


def test_a_predicted_that_lacks_the_births_is_not_blamed_for_a_later_failure():
    scenario, late = lines()[0], ("m + K @ v", "m + K @ v / (1 + len(entries))")
    unborn = '{"predicted": entry(mix)}', '{"predicted": entry(mix[:-1])}'
    output = tracker(late, unborn)(st.scenario_to_flat(scenario))
    first = st.check(scenario, output, filter="phd").about["first"]
    assert (first["step"], len(first["stages"]), first["wrong"]) == (2, 3, ("mean",))


def test_nothing_is_located_if_the_densities_are_right_or_need_not_be():
    scenario = lines()[0]
    output = tracker(HALF_GAIN)(st.scenario_to_flat(scenario))
    assert "first" not in st.check(scenario, output, filter="phd", moments=True).about
    output = tracker()(st.scenario_to_flat(scenario))
    output["steps"][1]["log_evidence"] = 1.0
    report = st.check(scenario, output, filter="phd")
    assert report.verdict == "fail" and "first" not in report.about


def test_a_linearised_filter_of_several_sensors_is_located():
    support = st.Support(["multi_sensor"], ["poisson"])
    for each in st.generate(count=3, support=support, filter="phd", linearise="extended"):
        scenario = each.scenario
        steps = [
            density_to_dict(x) for x in densities(linearised(scenario, "extended"), named("phd"))
        ]
        max(steps[-1]["mixture"], key=lambda gaussian: gaussian["weight"])["weight"] *= 1.5
        report = st.check(scenario, {"steps": steps}, filter="phd", linearise="extended")
        first = report.about["first"]
        assert (first["step"], first["wrong"]) == (scenario.steps, ("weight",))


def test_a_tracker_with_a_built_in_model_is_located():
    report = st.conform(
        tracker(NO_NOISE), count=3, like=case("poisson-2d"), filter="phd", flat=True
    )
    first = report.about["failure"]["first"]
    assert (first["step"], first["stage"], first["wrong"]) == (2, "prediction", ("covariance",))


def test_a_failure_in_one_dimension_alone_is_said_to_be():
    summed = "z - H @ m", '(z if len(z) > 1 else np.sum(s["scan"], 0)) - H @ m'
    failure, notes = diagnosed(summed, scenarios=[*lines(), *lines(8, size=2, side=4)])
    assert "of one dimension fail: 4 of 4 such cases, and none of the 8 others" in notes
    assert not failure["parts"]


def test_a_dimension_is_not_blamed_for_what_its_cases_have_in_common():
    scenarios = [*lines(p_detection=0.4), *lines(8, size=2)]
    edit = "(1 - pd) * w", "min(1 - pd, 0.5) * w"
    assert "dimension" not in diagnosed(edit, scenarios=scenarios)[1]


@pytest.mark.parametrize(
    ("edit", "keys", "words"),
    [
        (("total = clutter", 'total = s["clutter_density"]'), {"side": 1}, "clutter everywhere"),
        (("total = clutter", "total = max(clutter, 1e-6)"), {"rate": 1e-9}, "a floor of 1e-06"),
        (('= s["p_detection"]', '= min(s["p_detection"], 0.999)'), {"p_detection": 1}, "a clamp"),
        (("like = ", "like = (d < 4) * "), {}, "a gate (as with audit --gate 4)"),
        (("mix = new", "mix = [x for x in new if x[0] > 0.01]"), {}, "--prune 0.01"),
        (("z - H @ m", "np.float32(z) - H @ m"), {"offset": 1e5}, "single precision"),
    ],
)
def test_a_convention_is_named_as_one(edit, keys, words):
    failure, notes = diagnosed(edit, scenarios=lines(**keys), shrinking=False)
    assert words in failure["convention"] and words in notes and "fault" not in notes


def test_a_measurement_that_is_ignored_is_not_taken_for_clutter_everywhere():
    ignored = "for w, m, P in part]", "for w, m, P in part if clutter]"
    scenarios = [line([[0.5, far]]) for far in (12, 13, 14)]
    assert diagnosed(ignored, scenarios=scenarios)[0]["convention"] is None


def test_shrinking_keeps_the_measurements_in_their_box():
    scenario = line([[0.4, 1.2]], offset=5_299_993.279)
    edits = ("z - H @ m", "np.float32(z) - H @ m"), ("total = clutter", "total = (clutter or 1)")
    smallest = st.conform(tracker(*edits), scenarios=[scenario], filter="phd", flat=True).smallest
    assert smallest.scan_sizes == (1,) and smallest.model.clutter.in_box(smallest.scans[0]).all()


def test_an_altered_case_gains_nothing_even_if_another_case_had_it():
    plain, certain = case("poisson-2d").up_to(1), line([[0.5]], p_detection=1)
    with Runner(tracker(), flat=True) as runner:
        harness = Harness(runner, Scope(oracle=Oracle("phd")), 1e-6, 1)
        results = [harness.run(SuiteCase(scenario)) for scenario in (plain, certain)]
        assert [harness.experiment(certain, result) is None for result in results] == [True, False]


def test_a_failure_that_depends_on_earlier_cases_is_said_to_and_gets_no_diagnosis(tmp_path):
    scenarios = [line([[0.5]]), line([[0.5, 1.0]], p_detection=0.6)]
    command = [sys.executable, "-c", source(KEEPS_STATE) + BATCH]
    report = st.conform(
        command, scenarios=scenarios, filter="phd", flat=True, batch=True, save_to=tmp_path
    )
    failure, notes = report.about["failure"], " ".join(report.notes)
    assert report.verdict == "fail" and not failure["first"] and not failure["parts"]
    assert (
        f"passes in a fresh process, but the failure comes back after {scenarios[0].name}" in notes
    )
    assert "Repeat it" not in notes
    assert "is not ruled out" in diagnosed(KEEPS_STATE, scenarios=scenarios)[1]
