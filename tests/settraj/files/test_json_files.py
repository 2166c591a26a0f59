import copy
import json
import math
import random
import shutil
import subprocess

import jsonschema
import numpy as np
import pytest

import settraj as st
from tests.support import CASES, ROOT, SOLVED, case, case_document, case_path, expected
from validation.scenarios.random_scenarios import random_scenario


def edited(name, path, value):
    document = container = case_document(name)
    for part in path[:-1]:
        container = container[part]
    if value is KeyError:
        del container[path[-1]]
    else:
        container[path[-1]] = value
    return document


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        (
            ("model", "p_detecton"),
            0.5,
            r"model\.p_detecton: unknown key; did you mean 'p_detection'",
        ),
        (("model", "R"), KeyError, r"model\.R: is missing"),
        (("model", "H"), [[1, 0, 0]], r"model\.H: wrong shape"),
        (("model", "F"), [[1, 1], [0]], r"model\.F: .*equal rows"),
        (("model", "Q"), [[1, 2], [2, 1]], r"model\.Q: .*positive semidefinite"),
        (("model", "Q"), [[1, 0.5], [0, 1]], r"model\.Q: .*not symmetric"),
        (("model", "R"), [[0]], r"model\.R: is singular"),
        (("model", "p_survival"), 1.2, r"model\.p_survival: .*0\.\.1"),
        (("model", "p_survival"), True, r"model\.p_survival: expected a number"),
        (("model", "p_survival"), "0.9", r"model\.p_survival: expected a number"),
        (("model", "kind"), "linear", r"model\.kind: expected one of"),
        (("model", "birth", "subsets", 0, "weight"), 0.5, r"model\.birth\.subsets: .*sum to 1"),
        (
            ("model", "birth", "subsets", 1, "components"),
            [0],
            r"subsets\[2\]\.components: .*count from 1",
        ),
        (("model", "birth", "components", 1, "mean"), [0, math.nan], r"components\[2\]\.mean: NaN"),
        (("model", "clutter", "high"), [-20], r"model\.clutter\.high: must be above"),
        (("model", "overrides"), [{"steps": [2], "R": [[-1]]}], r"model\.overrides\[1\]\.R: "),
        (("scans", 1, 0), [math.inf], r"scans\[2\]\[1\]: NaN and infinity"),
        (("scans", 2, 1), [1, 2], r"scans\[3\]\[2\]: wrong shape"),
        (
            ("queries", 0, "visits", 1, "step"),
            9,
            r"queries\[1\]\.visits\[2\]\.step: must be in 1\.\.3",
        ),
        (("queries", 1, "name"), "left-then-right", r"queries\[2\]\.name: .*twice"),
        (("format",), "settraj.scenario/2", "format: expected"),
    ],
)
def test_bad_input_names_its_key_and_cause(path, value, message):
    with pytest.raises(st.InputError, match=message):
        st.scenario_from_dict(edited("crossing", path, value))


def test_clutter_may_be_left_out():
    without = st.scenario_from_dict(
        edited("certain-detection-no-clutter", ("model", "clutter"), KeyError)
    )
    assert st.solve(without).log_evidence == pytest.approx(
        expected("certain-detection-no-clutter").log_evidence
    )


def test_scenarios_round_trip_and_fit_the_published_schemas(tmp_path):
    schemas = st.json_schemas()
    for number, scenario in enumerate([*map(case, SOLVED), *map(random_scenario, range(20))]):
        st.write_scenario(scenario, tmp_path / f"{number}.json")
        assert st.read_scenario(tmp_path / f"{number}.json") == scenario
        jsonschema.validate(
            json.loads((tmp_path / f"{number}.json").read_text()), schemas["scenario"]
        )
    jsonschema.validate(st.solve(case("crossing")).to_dict(), schemas["answers"])
    jsonschema.validate(
        json.loads((CASES / "paper-2d-model.truth.json").read_text()), schemas["trajectories"]
    )
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(edited("crossing", ("model", "p_survival"), 2), schemas["scenario"])


def test_the_published_schemas_are_current():
    def keys(schema):
        return {
            name: sorted(part.get("properties", ()))
            for name, part in {**schema["$defs"], "": schema}.items()
        }

    for name, schema in st.json_schemas().items():
        assert keys(
            json.loads((ROOT / "settraj" / "schemas" / f"{name}.schema.json").read_text())
        ) == keys(schema)


def as_matlab(value):
    """What `jsonencode` makes of a numeric array: no axis of length one, unless it has three."""
    if isinstance(value, dict):
        return {
            key: [as_matlab(x) for x in item] if key == "scans" else as_matlab(item)
            for key, item in value.items()
        }
    if not isinstance(value, list):
        return value
    items = [as_matlab(item) for item in value]
    return items[0] if len(items) == 1 else items


def test_matlabs_collapsed_arrays_are_restored():
    scenarios = [
        *map(case, ["crossing", "finite-poisson", "known-targets"]),
        *(random_scenario(i, edges=False) for i in range(40)),
    ]
    for scenario in scenarios:
        assert st.scenario_from_dict(as_matlab(st.scenario_to_dict(scenario))) == scenario
        answers = st.solve(scenario)
        assert st.answers_from_dict(as_matlab(answers.to_dict()), scenario) == answers


@pytest.mark.skipif(not shutil.which("octave"), reason="needs Octave")
@pytest.mark.parametrize("name", ["empty-scans", "time-varying", "finite-poisson", "poisson-2d"])
def test_a_scenario_that_octave_read_and_wrote_gives_the_same_answers(name):
    code = f"disp(jsonencode(jsondecode(fileread('{case_path(name)}'))))"
    document = json.loads(
        subprocess.run(["octave", "-qH", "--eval", code], capture_output=True, check=True).stdout
    )
    assert st.check(st.scenario_from_dict(document), expected(name), 1e-9).verdict == "pass"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_any_usual_encoding_reads_alike(encoding, tmp_path):
    text = json.dumps(edited("crossing", ("name",), "Göteborg"), ensure_ascii=False, indent=1)
    (tmp_path / "s.json").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert st.read_scenario(tmp_path / "s.json") == case("crossing").replace(name="Göteborg")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"a": 1, "a": 2}', "duplicate key 'a'"),
        ("[" * 100_000, "nesting"),
        ("", "empty"),
        ('{"a": ', "line 1"),
        ("1" * 5000, "digits"),
        (" " * (2**20 + 1), "1 MiB"),
    ],
    ids=lambda value: value[:12],
)
def test_a_broken_or_oversized_file_is_named(content, message, tmp_path, monkeypatch):
    monkeypatch.setattr("settraj.base.limits.SCENARIO_BYTES", 2**20)
    (tmp_path / "s.json").write_text(content)
    with pytest.raises(st.SettrajError, match=rf"s\.json: .*{message}"):
        st.read_scenario(tmp_path / "s.json")


@pytest.mark.parametrize(
    ("path", "value"),
    [
        (("scans",), [[]] * 100_001),
        (("scans", 0), [[0]] * 10_001),
        (("model", "F"), np.eye(65).tolist()),
        (("model", "birth", "components"), [{"mean": [0, 0], "cov": [[1, 0], [0, 1]]}] * 4097),
        (("scans", 0, 0), [1e200]),
    ],
    ids=["steps", "measurements", "dimensions", "components", "magnitude"],
)
def test_each_limit_is_stated(path, value):
    with pytest.raises(st.LimitError, match="limit of"):
        st.scenario_from_dict(edited("crossing", path, value))


JUNK = [
    None,
    True,
    "x",
    [],
    {},
    [[]],
    [None],
    -1,
    0,
    1,
    2,
    0.5,
    1e-300,
    1e99,
    10**400,
    math.nan,
    [1, 2, 3],
    [[1.0]],
    {"kind": "finite"},
]


def mutated(document, rng):
    document = container = copy.deepcopy(document)
    while True:
        key = rng.choice(list(container) if isinstance(container, dict) else range(len(container)))
        if not (isinstance(container[key], dict | list) and container[key] and rng.random() < 0.8):
            break
        container = container[key]
    if rng.random() < 0.2:
        del container[key]
    else:
        container[key] = rng.choice(JUNK)
    return document


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_fuzzed_documents_end_in_a_result_or_a_clear_error():
    rng, outcomes = random.Random(0), set()
    scenario = case("finite-poisson").up_to(2)
    path = {"start": 1, "states": [1, 2], "component": 1, "associations": [1, 0]}
    readers = [
        *(
            (
                st.scenario_to_dict(case(n).up_to(2)),
                lambda d: json.dumps(st.solve(st.scenario_from_dict(d)).to_dict(), allow_nan=False),
            )
            for n in ("time-varying", "finite-poisson", "finite-state-dependent", "poisson-2d")
        ),
        (
            st.solve(scenario).replace(standard_error=st.solve(scenario)).to_dict(),
            lambda d: st.check(scenario, d).to_dict(),
        ),
        ({"hypotheses": [{"weight": 1, "trajectories": [path]}]}, lambda d: st.check(scenario, d)),
        (
            {"draws": [{"trajectories": [path]}, {"trajectories": []}]},
            lambda d: st.check(scenario, d),
        ),
        (
            {"trajectories": [{"start": 2, "states": [[1.5], None, [2]]}, path]},
            lambda d: st.score(*[st.trajectories_from_dict(d)] * 2, 1),
        ),
    ]
    for document, read in readers:
        for _ in range(250):
            try:
                read(mutated(document, rng))
                outcomes.add("result")
            except st.SettrajError as error:
                outcomes.add("error")
                assert 10 < len(str(error)) < 500 and "\n" not in str(error)
    assert outcomes == {"result", "error"}


def test_answers_round_trip_through_a_file(tmp_path):
    answers = st.solve(case("crossing"))
    st.write_answers(answers, tmp_path / "answers.json")
    assert st.read_answers(tmp_path / "answers.json") == answers
