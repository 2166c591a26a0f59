"""`check` and `conform` compare a density as a density, whatever its form."""

import copy
import itertools
import json
import runpy
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import settraj as st
from exact.filters import densities as exact
from exact.filters.catalogue import FILTERS, chosen_filter
from settraj.model.linearised import linearised
from tests.support import CASES, case, case_path, run
from validation.adapters.density import density_to_dict
from validation.scenarios.transforms import in_other_units, shifted

PHDFilter = runpy.run_path(str(Path(__file__).parents[3] / "examples/phd/gm_phd.py"))["PHDFilter"]


def printed(scenario, name, linearise=None):
    held = exact.densities(linearised(scenario, linearise), chosen_filter(name))
    if scenario.has_poisson_birth:
        held = (replace(density, label=None) for density in held)
    return {"steps": [density_to_dict(density) for density in held]}


def textbook_phd(scenario):
    tracker, steps = PHDFilter(), []
    for step in st.scenario_to_flat(scenario)["steps"]:
        F, Q, H, R, scan = (np.array(step[key]) for key in ("F", "Q", "H", "R", "scan"))
        births = [{key: np.array(x) for key, x in birth.items()} for birth in step["births"]]
        tracker.predict(F, Q, step["p_survival"], births)
        tracker.update(scan, H, R, step["p_detection"], step["clutter_intensity"])
        mixture = [{"weight": float(w), "mean": m, "cov": P} for w, m, P in tracker.mixture]
        steps.append({"mixture": mixture})
    return {"steps": steps}


def mixtures(step):
    owners = [step, *step.get("bernoullis", ()), *step.get("tracks", ())]
    return [owner["mixture"] for owner in owners if owner.get("mixture")]


def scrambled(document, rng):
    """The same densities in another order, with Gaussians and hypotheses split into copies."""
    document = copy.deepcopy(document)
    for step in document["steps"]:
        for mixture in mixtures(step):
            share, first = rng.uniform(0.1, 0.9), mixture.pop()
            mixture += [first | {"weight": first["weight"] * x} for x in (share, 1 - share)]
            rng.shuffle(mixture)
        rng.shuffle(step.get("bernoullis", []))
        if "hypotheses" in step:
            step["hypotheses"][0]["log_weight"] -= np.log(2)
            step["hypotheses"].append(copy.deepcopy(step["hypotheses"][0]))
            rng.shuffle(step["hypotheses"])
            for hypothesis in step["hypotheses"]:
                rng.shuffle(hypothesis["tracks"])
    return document


def nudged(document, quantity, rng):
    """With one Gaussian that matters changed by a thousandth of its deviation, or of its weight."""
    document = copy.deepcopy(document)
    step, candidates = document["steps"][-1], []
    candidates += [(g["weight"], step, g) for g in step.get("mixture", ())]
    for number, track in enumerate(step.get("bernoullis") or step.get("tracks", ()), 1):
        hypotheses = step.get("hypotheses", [{"log_weight": 0, "tracks": [number]}])
        held = sum(np.exp(h["log_weight"]) for h in hypotheses if number in h["tracks"])
        candidates += [
            (held * track["existence"] * g["weight"], track, g) for g in track["mixture"]
        ]
    heavy = [item for item in candidates if item[0] > 0.01]
    _, owner, gaussian = heavy[rng.integers(len(heavy))]
    cov = np.array(gaussian["cov"])
    direction = np.linalg.cholesky(cov)[:, rng.integers(len(cov))]
    if quantity == "mean":
        gaussian["mean"] = gaussian["mean"] + 1e-3 * direction
    elif quantity == "covariance":
        gaussian["cov"] = cov + 2e-3 * np.outer(direction, direction)
    else:
        total = 1 - 1e-3 * gaussian["weight"]
        gaussian["weight"] *= 1 - 1e-3
        if owner is not step:
            owner["existence"] *= total
            for each in owner["mixture"]:
                each["weight"] /= total
    return document


def moved(scenario, rng):
    """In other units, and up to 1e5 of them from the origin."""
    n, m = scenario.model.state_size, scenario.model.measurement_size
    scenario = shifted(scenario, 1e5 * rng.random() * (np.arange(n) == 0))
    return in_other_units(scenario, 10 ** rng.uniform(-4, 4, n), 10 ** rng.uniform(-4, 4, m))


def density_row(report):
    return next(c for c in report.checks if c.name == "filtered.density")


def two_steps(name):
    scenario = case(name).up_to(2)
    return scenario.with_scans([scan[:2] for scan in scenario.scans])


def known_targets():
    model = st.LinearGaussianModel(
        F=[[1.0]],
        Q=[[0.3]],
        H=[[1.0]],
        R=[[0.5]],
        p_survival=1.0,
        p_detection=0.8,
        clutter=st.UniformClutter(1.0, [-10], [10]),
        birth=st.MultiBernoulliBirth([st.Gaussian([x], [[1.0]]) for x in (-1, 1)], [1.0, 1.0]),
        overrides=[st.Override([2], birth=st.MultiBernoulliBirth([], []))],
    )
    return st.Scenario("known", model, [[[-0.4], [0.7]], [[0.1], [1.2]]])


def scenario_for(name):
    if name.startswith("jpda"):
        return known_targets()
    return two_steps("multi-bernoulli-2d" if name.startswith("lmb") else "poisson-2d")


@pytest.mark.parametrize("name", ["textbook", "labelled bayes", "bayes", *FILTERS])
def test_exact_densities_pass_in_any_order_origin_and_units_and_never_once_nudged(name):
    rng = np.random.default_rng(list(name.encode()))
    scenario = moved(scenario_for("lmb" if "labelled" in name else name), rng)
    filter = {"textbook": "phd", "labelled bayes": "bayes"}.get(name, name)
    document = textbook_phd(scenario) if name == "textbook" else printed(scenario, filter)
    report = st.check(scenario, scrambled(document, rng), filter=filter)
    assert report, report.notes
    assert sum(c.name == "filtered.density" for c in report.checks) == scenario.steps
    for quantity in ("mean", "covariance", "weight"):
        wrong = scrambled(nudged(document, quantity, rng), rng)
        row = density_row(st.check(scenario, wrong, filter=filter))
        assert (row.verdict, row.step) == ("fail", scenario.steps)
        assert f"is wrong: its {quantity}" in row.detail


def as_mbm01(step):
    """Each Bernoulli is absent, or certain and one Gaussian, in a hypothesis of its own."""
    hypotheses = []
    for parent in step["hypotheses"]:
        options = [
            [(1 - track["existence"], [])]
            + [
                (
                    track["existence"] * g["weight"],
                    [track | {"existence": 1, "mixture": [g | {"weight": 1}]}],
                )
                for g in track["mixture"]
            ]
            for track in (step["tracks"][i - 1] for i in parent["tracks"] if i)
        ]
        for choice in itertools.product(*options):
            weight = np.exp(parent["log_weight"]) * np.prod([w for w, _ in choice])
            hypotheses.append({"weight": weight, "bernoullis": [b for _, x in choice for b in x]})
    return {"mixture": step.get("mixture", []), "hypotheses": hypotheses}


@pytest.mark.parametrize("name", ["multi-bernoulli-2d", "poisson-2d"])
def test_the_forms_of_one_posterior_all_pass(name):
    scenario = two_steps(name)
    steps = printed(scenario, "bayes")["steps"]
    if "hypotheses" not in steps[0]:
        tracks = steps[0].pop("bernoullis")
        every = list(range(1, len(tracks) + 1))
        steps[0] |= {"tracks": tracks, "hypotheses": [{"log_weight": 0, "tracks": every}]}
    assert st.check(scenario, {"steps": [as_mbm01(step) for step in steps]}, 1e-9)


def test_right_gaussians_in_the_wrong_hypotheses_fail():
    scenario = known_targets().up_to(1)
    document = printed(scenario, "lmb")  # the same marginals, with two targets on one measurement
    assert st.check(scenario, document, moments=True)
    report = st.check(scenario, document)
    assert "occur together" in density_row(report).detail
    assert "--filter lmb." in report.notes[-1]


def test_several_sensors_and_a_linearised_one():
    support = st.Support(models=["multi_sensor"], births=["poisson"])

    def tracker(scenario):
        return printed(scenario, "bayes", "extended")

    assert st.conform(tracker, count=4, support=support, linearise="extended")


@pytest.mark.parametrize(
    ("name", "verdict", "words"),
    [
        ("wide.five-times", "fail", "has 100 at (1, 1), and should have 20; its weight and mean"),
        ("wide.negative", "fail", "not positive semidefinite"),
        ("poisson.negative", "fail", "not positive semidefinite"),
        ("poisson.asymmetric", "fail", "not symmetric"),
        ("labelled.swapped", "fail", "Its label is [1, 2], and should be [1, 1]"),
        ("labelled.twice", "fail", "which Bernoulli 1 has too"),
        ("labelled.sums-to-seven", "pass", "sums to 7"),
    ],
)
def test_wrong_densities_with_all_but_the_right_moments(name, verdict, words):
    scenario, path = case(f"densities/{name.split('.')[0]}"), CASES / f"densities/{name}.json"
    filter = "bayes" if name.startswith("labelled") else "phd"
    report = st.check(scenario, path, filter=filter)
    assert report.verdict == verdict
    assert words in " ".join(report.notes)
    lenient = st.check(scenario, path, filter=filter, moments=True)
    assert bool(lenient) == name.endswith(("five-times", "seven"))


def test_a_covariance_that_is_none_fails_under_a_merged_reference_too():
    scenario = two_steps("poisson-2d")
    document = printed(scenario, "bayes")
    assert st.check(scenario, document, accuracy=1e-3)
    document["steps"][1]["mixture"].append({"weight": 1e-9, "mean": [0] * 4, "cov": -np.eye(4)})
    assert "semidefinite" in st.check(scenario, document, accuracy=1e-3).checks[0].detail


def test_merging_fails_and_names_the_flags_that_allow_it():
    scenario = two_steps("multi-bernoulli-2d").up_to(1)
    merged = printed(scenario, "lmb-gaussian")
    notes = " ".join(st.check(scenario, merged, filter="lmb").notes)
    assert all(x in notes for x in ("has merged", "--moments", "--filter lmb-gaussian."))
    st.assert_correct(scenario, merged, filter="lmb", moments=True)
    report = st.check(scenario, printed(scenario, "lmb"), filter="lmb-gaussian")
    assert "keeps apart what the exact filter merges" in report.checks[0].detail


def test_labels_are_judged_in_the_density_or_a_note_says_why_not():
    scenario = two_steps("multi-bernoulli-2d")
    document = printed(scenario, "pmb")  # whose answers have no labels
    assert st.check(scenario, document, filter="pmb")
    first, second = document["steps"][1]["bernoullis"][:2]
    first["component"], second["component"] = second["component"], first["component"]
    assert "labels are not" in st.check(scenario, document, filter="pmb").checks[0].detail
    assert "not judged" in st.check(scenario, document, filter="pmb", moments=True).notes[-1]

    scenario = two_steps("poisson-2d")
    document = {
        "steps": [density_to_dict(x) for x in exact.densities(scenario, chosen_filter("bayes"))]
    }
    report = st.check(scenario, document)
    assert report
    assert "not judged: with Poisson birth" in report.notes[-1]


def test_a_density_that_is_too_large_to_list_is_inconclusive(monkeypatch):
    scenario = two_steps("multi-bernoulli-2d")
    document = printed(scenario, "bayes")
    monkeypatch.setattr("exact.filters.recursion.MOST_NUMBERS", 300)
    report = st.check(scenario, document)
    assert (report.verdict, report.checks[0].step) == ("inconclusive", 2)
    assert "--moments" in report.notes[-1]


def test_rounding_in_print_widens_the_tolerance_and_round_numbers_do_not():
    scenario = case("densities/wide")
    text = json.dumps(printed(scenario, "phd"))
    assert st.check(
        scenario, json.loads(text, parse_float=lambda x: float(f"{float(x):.10g}")), filter="phd"
    )
    means = [[x, x + 1.1] for x in (10_000.1, 20_000.3, -30_000.7, -5_000.9)]
    covs = [np.diag([x, x + 0.1]) for x in (1.1, 2.3, 3.7, 4.5)]
    birth = st.PoissonBirth([st.Gaussian(*x) for x in zip(means, covs, strict=True)], [1.0] * 4)
    eye, clutter = np.eye(2), st.UniformClutter(1.0, [0, 0], [1, 1])
    model = st.LinearGaussianModel(
        F=eye, Q=eye, H=eye, R=eye, p_survival=1, p_detection=0.5, clutter=clutter, birth=birth
    )
    mixture = [{"weight": 0.5, "mean": m, "cov": P} for m, P in zip(means, covs, strict=True)]
    scenario, document = st.Scenario("round", model, [[]]), {"steps": [{"mixture": mixture}]}
    assert st.check(scenario, document, filter="phd")
    mixture[0]["cov"] = np.diag([1.2, 1.3])
    assert st.check(scenario, document, filter="phd").verdict == "fail"


def collapsed_phd(scenario):
    steps = st.solve(scenario, filter="phd").filtered
    one = [{"weight": x.target_count, "mean": x.target_mean, "cov": x.target_cov} for x in steps]
    return {"steps": [{"mixture": [gaussian]} for gaussian in one]}


def test_conform_shrinks_a_failure_of_the_density_alone():
    report = st.conform(collapsed_phd, count=3, filter="phd")
    assert report.verdict == "fail"
    assert report.smallest.steps == 1
    assert report.about["failure"]["parts"] == ("pruning",)
    assert "--moments" in " ".join(report.notes)
    assert st.conform(collapsed_phd, count=3, filter="phd", moments=True)


def test_the_command_line_takes_moments_and_repeats_it(tmp_path):
    arguments = case_path("densities/wide"), CASES / "densities/wide.five-times.json"
    assert run("check", *arguments, "--filter", "phd").returncode == 1
    assert run("check", *arguments, "--filter", "phd", "--moments").returncode == 0
    flags = "--moments", "--count", 1, "--no-shrink", "--json", "--out", tmp_path
    result = run("conform", *flags, "--", sys.executable, "-c", "print('{')")
    assert " --moments " in json.loads(result.stdout)["failure"]["repeat"]
