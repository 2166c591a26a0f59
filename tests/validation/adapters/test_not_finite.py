"""A NaN or an infinity is named, with its place, in each form in which it can arrive."""

import json

import numpy as np
import pytest

import settraj as st
from tests.support import case
from validation.adapters.outputs import parse_output
from validation.adapters.running import Runner

SCENARIO = case("poisson-2d").with_scans([[], [[1, 2]]])
GAUSSIAN = {"weight": 1, "mean": [0] * (n := SCENARIO.model.state_size), "cov": np.eye(n).tolist()}
TRACK = {"existence": 1, "mixture": [GAUSSIAN]}
VECTOR = [0] * (n - 1) + ["@"]
SPELLINGS = {
    "NaN": ["NaN", "nan", "-nan", "-nan(ind)", '"NaN"', "null"],
    "infinite": ["Infinity", "Inf", "+inf", '"Inf"', "1e999"],
}


def second(**keys):
    return {"steps": [{"mixture": [GAUSSIAN], "log_evidence": 0}, keys]}


def sets(key, states=((0,) * n,), **keys):
    return {key: [{"trajectories": [{"start": 1, "states": states}], **keys}] * 2}


PLACES = {
    "steps[2].mixture[2].weight": second(mixture=[GAUSSIAN, GAUSSIAN | {"weight": "@"}]),
    f"steps[2].mixture[1].mean[{n}]": second(mixture=[GAUSSIAN | {"mean": VECTOR}]),
    f"steps[2].mixture[1].cov[1][{n}]": second(mixture=[GAUSSIAN | {"cov": [VECTOR] * n}]),
    "steps[2].bernoullis[1].existence": second(bernoullis=[TRACK | {"existence": "@"}]),
    "steps[2].hypotheses[1].weight": second(hypotheses=[{"weight": "@", "bernoullis": []}]),
    "steps[2].hypotheses[1].log_weight": second(hypotheses={"log_weight": "@", "bernoullis": []}),
    "steps[2].cardinality[2]": second(mixture=[GAUSSIAN], cardinality=[0.5, "@"]),
    "steps[2].log_evidence": second(mixture=[GAUSSIAN], log_evidence="@"),
    "hypotheses[1].weight": sets("hypotheses", weight="@"),
    "hypotheses[1].log_weight": sets("hypotheses", log_weight="@"),
    f"draws[1].trajectories[1].states[1][{n}]": sets("draws", [VECTOR]),
}


def printed(document, spelling):
    return parse_output(json.dumps(document).replace('"@"', spelling).encode())


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("name", SPELLINGS)
def test_every_spelling_is_named_with_its_place(place, name):
    for spelling in SPELLINGS[name]:
        with Runner(lambda _, x=spelling: printed(PLACES[place], x)) as runner:
            outcome = runner.run(SCENARIO)
        assert outcome.status == "not finite", (spelling, outcome.message)
        assert outcome.message.startswith(f"{place}: is ") and name in outcome.message


@pytest.mark.parametrize("name", SPELLINGS)
def test_answers_name_it_too(name):
    for spelling in SPELLINGS[name]:
        output = printed({"filtered": [{"target_count": "@"}] * 2}, spelling)
        report = st.conform(lambda _, x=output: x, scenarios=[SCENARIO], shrinking=False)
        assert report.verdict == "fail" and name in report.checks[0].detail


def test_a_functions_arrays_fail_and_are_not_called_unreadable():
    output = second(mixture=[GAUSSIAN | {"mean": np.full((n, 1), np.nan, np.float32)}])
    report = st.conform(lambda _: output, scenarios=[SCENARIO], shrinking=False)
    assert report.verdict == "fail"
    assert "steps[2].mixture[1].mean[1]: is NaN" in report.checks[0].detail
    assert "unreadable" not in json.dumps(report.to_dict())


def test_texts_and_keys_stay_as_they_are():
    text = '{"inf": {"nan" : "a nan, or inf"}, "info": ["inf x", "x", "nan\\""]}'
    assert parse_output(text.encode()) == json.loads(text)
