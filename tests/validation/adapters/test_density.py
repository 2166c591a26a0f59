"""Densities worked out here for one scan, by listing its associations, against the oracle."""

import itertools
import json
import math

import jsonschema
import numpy as np
import pytest
from scipy.stats import multivariate_normal, poisson

import settraj as st
from settraj.files.documents import plain
from tests.support import case
from validation.adapters.density import density_from_dict, density_to_dict

NAN = math.nan


def first_scan(name):
    scenario = case(name)
    return scenario.with_scans([next(scan for scan in scenario.scans if len(scan) > 1)])


def outcomes(scenario):
    """For each birth component, its weighted Gaussian if missed, and then with each measurement."""
    (step,) = st.scenario_to_flat(scenario)["steps"]
    H, R, detection = np.array(step["H"]), np.array(step["R"]), step["p_detection"]
    rows = []
    for birth in step["births"]:
        w, m, P = birth["weight"], np.array(birth["mean"]), np.array(birth["cov"])
        cov = np.linalg.inv(np.linalg.inv(P) + H.T @ np.linalg.solve(R, H))
        rows.append([{"weight": w * (1 - detection), "mean": m, "cov": P}])
        for z in step["scan"]:
            weight = w * detection * multivariate_normal.pdf(z, H @ m, H @ P @ H.T + R)
            mean = cov @ (np.linalg.solve(P, m) + H.T @ np.linalg.solve(R, z))
            rows[-1].append({"weight": weight, "mean": mean, "cov": cov})
    return step, rows


def weighed(gaussian, weight):
    return gaussian | {"weight": weight}


def of_poisson_birth(scenario, family):
    step, rows = outcomes(scenario)
    missed, tracks = [row[0] for row in rows], []
    for j, clutter in enumerate(step["clutter_intensity"], 1):
        total = clutter + sum(row[j]["weight"] for row in rows)
        mixture = [weighed(row[j], row[j]["weight"] / total) for row in rows]
        tracks.append({"existence": 1 - clutter / total, "mixture": mixture})
    pooled = missed + [gaussian for track in tracks for gaussian in track["mixture"]]
    count = poisson.pmf(range(30), sum(gaussian["weight"] for gaussian in missed))
    for track in tracks:
        count = np.convolve(count, [1 - track["existence"], track["existence"]])
    return {
        "phd": {"mixture": pooled},
        "cphd": {"mixture": pooled, "cardinality": count},
        "pmb": {"mixture": missed, "bernoullis": tracks},
        "pmbm": {"mixture": missed, "hypotheses": [{"log_weight": -900, "bernoullis": tracks}]},
    }[family]


def of_bernoulli_birth(scenario, family):
    step, rows = outcomes(scenario)
    hypotheses = []
    for choice in itertools.product(range(len(rows[0])), repeat=len(rows)):
        if len(set(choice) - {0}) < np.count_nonzero(choice):
            continue
        weight = math.prod(c for j, c in enumerate(step["clutter_intensity"], 1) if j not in choice)
        members = []
        for label, (birth, row, j) in enumerate(zip(step["births"], rows, choice, strict=True), 1):
            factor = row[j]["weight"] + (0 if j else 1 - birth["weight"])
            weight *= factor
            name = {"birth_step": 1, "component": label, "existence": row[j]["weight"] / factor}
            members.append(name | {"mean": row[j]["mean"], "cov": row[j]["cov"]})
        hypotheses.append({"weight": weight, "bernoullis": members})
    if family == "mbm":
        return {"hypotheses": hypotheses}
    total, tracks = sum(h["weight"] for h in hypotheses), []
    for i in range(len(rows)):
        pairs = [(h["weight"] / total, h["bernoullis"][i]) for h in hypotheses]
        mixture = [
            {"weight": w * b["existence"], "mean": b["mean"], "cov": b["cov"]} for w, b in pairs
        ]
        existence = sum(gaussian["weight"] for gaussian in mixture)
        label = {"birth_step": 1, "component": i + 1} if family == "lmb" else {}
        tracks.append(label | {"existence": existence, "mixture": mixture})
    return {"bernoullis": tracks}


def density(*steps):
    return plain({"format": "settraj.density/1", "steps": steps})


def collapsed(value):
    """As MATLAB's jsonencode writes it: no axis of length one, and null for NaN."""
    if isinstance(value, dict):
        return {key: collapsed(item) for key, item in value.items()}
    if isinstance(value, list):
        return collapsed(value[0]) if len(value) == 1 else [collapsed(item) for item in value]
    return None if value != value else value


@pytest.mark.parametrize(
    ("name", "held", "family", "right", "wrong"),
    [
        ("poisson-2d", of_poisson_birth, "phd", "phd", "cphd"),
        ("poisson-2d", of_poisson_birth, "cphd", "cphd", "phd"),
        ("poisson-2d", of_poisson_birth, "pmb", "pmb", "phd"),
        ("poisson-2d", of_poisson_birth, "pmbm", "pmbm-gaussian", "phd"),
        ("poisson-2d", of_poisson_birth, "pmbm", "bayes", "phd"),
        ("multi-bernoulli-2d", of_bernoulli_birth, "mbm", "bayes", "lmb"),
        ("multi-bernoulli-2d", of_bernoulli_birth, "lmb", "lmb", "bayes"),
        ("multi-bernoulli-2d", of_bernoulli_birth, "pmb", "pmb-gaussian", "phd"),
        ("paper-1d-model", of_bernoulli_birth, "lmb", "lmb-gaussian", "phd"),
    ],
)
def test_a_density_passes_as_its_own_filter_only(name, held, family, right, wrong):
    scenario = first_scan(name)
    document = density(held(scenario, family))
    for form in (document, collapsed(document)):
        merges = right.endswith("gaussian")  # and these densities do not
        assert st.check(scenario, form, 1e-9, filter=right, moments=merges).verdict == "pass"
    assert st.check(scenario, document, 1e-9, filter=wrong).verdict == "fail"


def test_swapped_labels_fail():
    scenario = first_scan("multi-bernoulli-2d")
    step = of_bernoulli_birth(scenario, "lmb")
    first, second = step["bernoullis"][:2]
    first["component"], second["component"] = 2, 1
    assert st.check(scenario, density(step), filter="lmb").verdict == "fail"


def test_a_missing_step_fails():
    scenario = first_scan("poisson-2d")
    longer = scenario.with_scans([scenario.scans[0], []])
    document = density(of_poisson_birth(scenario, "phd"))
    assert st.check(longer, document, filter="phd").verdict == "fail"


def test_means_may_be_columns_and_what_has_no_weight_may_hold_anything(tmp_path):
    scenario = first_scan("poisson-2d")
    step = of_poisson_birth(scenario, "pmbm")
    step["mixture"] = [g | {"mean": g["mean"][:, None]} for g in step["mixture"]]
    step["mixture"].append({"weight": 0, "mean": [NAN] * 4, "cov": NAN})
    (hypothesis,) = step["hypotheses"]
    hypothesis["bernoullis"].append({"existence": 0, "mean": [NAN] * 4, "cov": [[NAN] * 4] * 4})
    step["hypotheses"].append({"log_weight": -math.inf, "bernoullis": [{"existence": 1}]})
    for form in (density(step), collapsed(density(step))):
        (tmp_path / "held.json").write_text(json.dumps(form))
        assert st.check(scenario, tmp_path / "held.json").verdict == "pass"


def test_an_existence_that_rounds_to_just_over_one_is_taken():
    scenario = first_scan("known-targets")
    step = of_bernoulli_birth(scenario, "lmb")
    for track in step["bernoullis"]:
        track["existence"] = 1 + 2**-52
    assert st.check(scenario, density(step), filter="lmb").verdict == "pass"


MOMENTS = {"mean": [0, 0, 0, 0], "cov": np.eye(4)}


@pytest.mark.parametrize(
    ("step", "words"),
    [
        ({"mixture": [{"weight": -0.1, **MOMENTS}]}, r"steps\[1\].mixture\[1\].weight"),
        ({"mixture": [{"weight": NAN, **MOMENTS}]}, "NaN"),
        ({"mixture": [{"weight": 1e30, **MOMENTS}]}, "sum to 1e.30 targets"),
        ({"mixture": [{"weight": 1, **MOMENTS, "mean": [0, 0]}]}, r"mixture\[1\].mean"),
        ({"mixture": [{"weight": 1, **MOMENTS, "cov": [[NAN] * 4] * 4}]}, r"cov\[1\]\[1\]: is NaN"),
        ({"mixture": [{"weight": "1", **MOMENTS}]}, "weight"),
        ({"mixture": [{"weight": True, **MOMENTS}]}, "weight: expected a number"),
        ({"mixture": [{"weight": 1, **MOMENTS, "mean": [0, 0, 0.5, True]}]}, "expected a number"),
        ({"mixture": [{"weight": 1, "mean": [0] * 4}]}, r"mixture\[1\].cov: is missing"),
        ({"mixture": [{"weight": 1, **MOMENTS, "covs": 1}]}, "covs: unknown key"),
        ({"bernoullis": [{"existence": 1, **MOMENTS, "component": 0}]}, "count from 1"),
        ({"tracks": [], "hypotheses": [{"weight": 1, "tracks": [1]}]}, r"tracks\[1\]: must be in"),
        ({"hypotheses": [{"weight": 1, "tracks": [1]}]}, "tracks: is missing"),
        ({"hypotheses": [{"weight": 1, "bernoullis": None}]}, "expected a list"),
        ({"hypotheses": [{"weight": -1, "bernoullis": []}]}, "must not be negative"),
        ({"mixture": 3}, "mixture"),
        ({"mixtures": []}, "mixtures: unknown key"),
        ({"bernoullis": [{"existence": 1.2, **MOMENTS}]}, "existence: must be from 0 to 1"),
        ({"bernoullis": [{"existence": NAN, **MOMENTS}]}, "existence: is NaN"),
        ({"bernoullis": [{"existence": 0.5}]}, "either a mixture, or a mean and a cov"),
        ({"bernoullis": [{"existence": 0.5, "mixture": []}]}, "has no weight"),
        ({"hypotheses": []}, "too few with any weight"),
        ({"hypotheses": [{"bernoullis": []}]}, "give every one a weight"),
        ({"hypotheses": [{"weight": 1, "bernoullis": []}], "bernoullis": []}, "inside each"),
    ],
)
def test_bad_input_is_refused_by_name(step, words):
    with pytest.raises(st.InputError, match=words):
        st.check(first_scan("poisson-2d"), density(step))


def test_a_finite_model_has_no_such_density():
    with pytest.raises(st.UnsupportedError, match="holds Gaussians"):
        st.check(case("finite-poisson"), density({"mixture": []}))


def test_a_table_of_tracks_says_the_same_as_hypotheses_that_spell_them_out():
    scenario = first_scan("multi-bernoulli-2d")
    step = of_bernoulli_birth(scenario, "mbm")
    held = density_from_dict(step, None)
    assert len(held.existence) == held.members.shape[1] * (1 + len(scenario.scans[0]))
    table = density_to_dict(held)
    for hypothesis in table["hypotheses"]:
        hypothesis["tracks"].insert(1, 0)
    table["tracks"].append({"existence": 0.5, "mean": [0] * 4, "cov": -np.eye(4)})  # held by none
    for form in (density(table), collapsed(density(table))):
        assert st.check(scenario, form, 1e-9).verdict == "pass"


def test_numbers_that_no_density_has_are_kept_for_an_audit_to_name():
    blank, bad = {"weight": 0, "mean": "?"}, {"weight": -1, "mean": [None], "cov": math.inf}
    hypotheses = [{"weight": w, "tracks": 1} for w in (1, -1, 0)]
    track = {"existence": 1.5, "mixture": {"weight": 4, "mean": 2, "cov": 3}}
    held = density_from_dict(
        {"mixture": [blank, bad], "tracks": track, "hypotheses": hypotheses}, 1
    )
    np.testing.assert_equal(held.weight, [0, -1, 1])
    np.testing.assert_equal(held.gaussians.mean.ravel(), [0, NAN, 2])
    np.testing.assert_equal(held.log_weight, [0, NAN, -math.inf])
    assert (held.existence.tolist(), held.mixture_sum.tolist()) == ([1.5], [4])


def test_a_log_is_checked_on_its_entries_own_keys_if_it_starts_at_step_one():
    scenario = first_scan("poisson-2d")
    step, empty = of_poisson_birth(scenario, "phd"), {"mixture": []}
    step |= {"predicted": empty, "updated": empty, "births": [], "model": {"scan": []}}
    log = density(step) | {"settings": {"gate": 9}, "first_step": 1}
    jsonschema.validate(log | {"initial": empty}, st.json_schemas()["density"])
    assert st.check(scenario, log, filter="phd").verdict == "pass"
    for key, value in (("initial", empty), ("first_step", 2)):
        with pytest.raises(st.InputError, match=f"{key}: .*audit takes"):
            st.check(scenario, log | {key: value}, filter="phd")
