"""A log that writes each Gaussian once is read as the one that writes them all out."""

import copy
import json
from pathlib import Path

import jsonschema
import numpy as np
import pytest

import settraj as st
from exact.filters.catalogue import chosen_filter
from exact.filters.densities import densities
from settraj.answers.given import given_of
from tests.validation.conformance.test_densities import scenario_for
from validation.adapters.density import density_from_dict, density_to_dict
from validation.adapters.log_cases import write_case
from validation.adapters.logs import Log

MODEL = {"F": np.eye(3), "Q": np.eye(3), "H": np.eye(3), "R": np.eye(3), "p_survival": 0.9}
MODEL |= {"p_detection": 0.8, "birth_kind": "poisson", "clutter_density": 0.1}


def trajectory(rng):
    length = int(rng.integers(1, 9))
    window = int(rng.integers(1, length + 1))
    return {
        "start": int(rng.integers(1, 3)),
        "mean": rng.normal(size=(length, 3)),
        "cov": rng.normal(size=(3 * window, 3 * window)),
        "past_cov": rng.normal(size=(length - window, 3, 3)),
    }


@pytest.mark.parametrize("seed", range(4))
def test_trajectories_that_come_and_go_and_change_are_read_as_they_were_given(logger, seed):
    rng, wanted = np.random.default_rng(seed), []
    pool = [trajectory(rng) for _ in range(12)]

    def density(step):
        changed = pool[rng.integers(12)]  # in place, and in one bit of one number
        if (array := changed[rng.choice(["mean", "cov", "past_cov"])]).size:
            array.flat[0] = np.nextafter(array.flat[0], 9)
        pool[rng.integers(12)]["start"] += 1
        held = [pool[i] | {"weight": rng.choice([0, 0.25, 1])} for i in rng.integers(12, size=9)]
        alone = pool[rng.integers(12)] | {"existence": 0.5}
        keys = {"mixture": held[: rng.integers(7)]}
        keys["bernoullis"] = [alone, {"existence": 1, "mixture": held[6:]}][: rng.integers(3)]
        wanted.append(density_to_dict(density_from_dict(keys, 3, step=step)))
        return keys

    log = logger("a.json", **MODEL, trajectories="all", initial=density(0))
    for step in range(1, 9):
        log.predicted(**density(step))
        log.updated(**density(step))
        log.step([], **density(step))
    text = Path("a.json").read_text()
    assert text.count("same_as") > 20 and "float64" in text

    def held(log):
        stages = [x for entry in log for x in (entry.predicted, entry.updated, entry.final)]
        assert [x.gaussians.step for x in stages[::3]] == [entry.step for entry in log]
        return [density_to_dict(x) for x in (log.initial, *stages)]

    document = json.loads(text, parse_int=float if seed % 2 else int)
    for read in (Log("a.json", None), Log(document, None)):
        assert held(read) == held(read) == wanted
    assert document == json.loads(text)
    for first in (1, 5):
        (path,) = write_case(read, ".", first, first + 1, overwrite=False)
        assert "same_as" not in Path(path).read_text()
        assert held(Log(path, None)) == wanted[3 * first - 3 : 3 * first + 4]
    if not seed:
        jsonschema.validate(
            document | {"steps": document["steps"][:2]}, st.json_schemas()["density"]
        )


def test_audit_and_check_see_a_wrong_repeat(logger):
    scenario, settings = scenario_for("phd"), {"filter": "phd", "trajectories": "all"}
    log = logger("a.json", **settings)
    for density in densities(scenario, chosen_filter("phd", "all")):
        log.step(**density_to_dict(density))
    document = json.loads(Path("a.json").read_text())
    assert st.audit(scenario, document) and st.check(scenario, document, **settings)
    repeated = [g for g in document["steps"][1]["mixture"] if "same_as" in g]
    repeated.sort(key=lambda g: g["weight"])
    repeated[-1]["same_as"] = repeated[0]["same_as"]
    for report in (st.audit(scenario, document), st.check(scenario, document, **settings)):
        assert report.verdict == "fail"


FIRST = {"weight": 1, "number": 7, "mean": [1, 2, 3], "cov": np.eye(3).tolist()}
AGAIN = {"weight": 0.5, "same_as": 7}


def finals(*mixtures):
    steps = [{"model": MODEL | {"scan": []}, "mixture": copy.deepcopy(x)} for x in mixtures]
    return [entry.final for entry in Log({"steps": steps}, None)]


def test_a_gaussian_over_a_state_may_be_repeated_as_matlab_writes_it():
    other = FIRST | {"mean": [4, 5, 6], "same_as": []}
    unset = AGAIN | {"same_as": 7.0, "mean": [], "cov": [], "number": []}
    read = finals([FIRST | {"weight": 0}, AGAIN], AGAIN, [unset], [], [other], [AGAIN])
    assert [x.gaussians.mean[-1:].sum() for x in read] == [6, 6, 6, 0, 15, 15]


@pytest.mark.parametrize(
    ("mixtures", "words"),
    [
        ([[AGAIN, FIRST]], r"step 1: mixture\[1\].same_as: no Gaussian has the number 7"),
        ([[FIRST], [], [AGAIN]], r"step 3: mixture\[1\].same_as: no Gaussian"),
        ([[FIRST], [FIRST]], r"step 2: mixture\[1\].number: 7 is another"),
        ([[FIRST, AGAIN | {"mean": [0, 0, 0]}]], r"mixture\[2\].mean: cannot stand beside"),
        ([[FIRST, AGAIN | {"same_as": [7, 8]}]], "same_as: expected a whole number"),
        ([[FIRST | {"number": True}]], "number: expected a whole number"),
        ([[FIRST, {"same_as": 7}]], r"mixture\[2\].weight: is missing"),
        ([[{"weight": 1, "number": 7}]], "needs its mean"),
        ([[FIRST | {"cov": {"shape": [3, 3], "float64": "AAAA"}}]], "cov: expected a shape"),
        ([[FIRST | {"mean": {"shape": [1] * 64, "float64": "A" * 11 + "="}}]], "expected a shape"),
        ([[FIRST, FIRST | {"number": 8, "mean": [True, 2, 3]}]], "expected a number, got True"),
    ],
)
def test_a_bad_repeat_is_named(mixtures, words):
    with pytest.raises(st.InputError, match=words):
        finals(*mixtures)


@pytest.mark.parametrize(
    "keys", [{"same_as": 7}, {"updated": {"same_as": 7}}, {"hypotheses": [AGAIN]}]
)
def test_only_a_gaussian_may_be_a_repeat(keys):
    entry = {"model": MODEL | {"scan": []}, "predicted": {"mixture": [FIRST]}} | keys
    with pytest.raises(st.InputError, match="same_as: unknown key"):
        list(Log({"steps": [entry]}, None))


def test_a_log_may_start_with_particles(logger):
    particles = {"mixture": (np.ones(40), np.arange(120.0).reshape(40, 3))}
    logger("a.json", **MODEL, initial=particles).step([], **particles)
    assert (Log("a.json", None).initial.gaussians.mean == particles["mixture"][1]).all()


def test_one_gaussian_in_columns_may_have_a_packed_measurement(logger):
    w, m, P = np.ones(1), np.zeros((1, 10)), np.eye(10)[None]
    log = logger("a.json", skip="prediction", clutter_density=0.1, p_detection=0.5)
    log.predicted(mixture={"w": w, "m": m, "P": P, "predicted_measurement": (m, 2 * P, P)})
    log.step([], mixture=(w / 2, m, P))
    (entry,) = Log("a.json", None)
    assert (given_of(entry.predicted.gaussians).cov == 2 * P).all()
