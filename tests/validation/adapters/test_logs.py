import json
import re
import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io

import settraj as st
from settraj.tables.matlab_reader import variables_in
from tests.several_sensors import stored
from validation.adapters.density import density_to_dict
from validation.adapters.log_cases import write_case
from validation.adapters.logs import Log
from validation.adapters.streamed import StreamedDocument
from validation.scenarios.random_scenarios import random_scenario

STORED = Path(__file__).parents[2] / "stored"
SCENARIO = st.read_scenario(STORED / "run.scenario.json")


def document():
    return json.loads((STORED / "run.log.json").read_text())


def contents(log):
    """All that the entries hold, in plain lists."""
    found = []
    for entry in log:
        motion, birth = entry.model.motion, entry.model.birth
        found.append([entry.step, motion.F, motion.Q, motion.p_survival, birth.is_poisson])
        found[-1] += [birth.expected_counts(), [[c.mean, c.cov] for c in birth.components]]
        for scan in entry.model.scans:
            sensor = scan.effective_sensor
            found[-1] += [sensor.R, sensor.p_detection, scan.measurements]
            found[-1] += [scan.log_clutter().round(12)]
        found[-1] += [
            x and density_to_dict(x) for x in (entry.predicted, entry.updated, entry.final)
        ]
    return found


def collapsed(value):
    """As MATLAB's jsonencode writes it, with no lists of one item."""
    if isinstance(value, dict):
        return {key: collapsed(item) for key, item in value.items()}
    if not isinstance(value, list):
        return value
    return collapsed(value[0]) if len(value) == 1 else [collapsed(item) for item in value]


ABOUT = {"about": {"steps": ['}]"{', "\\", "é" * 9000 + "\\" * 9001 + '"{']}}
LAYOUTS = {
    "one line": lambda d: json.dumps(d, separators=(",", ":")).encode(),
    "indented": lambda d: json.dumps(ABOUT | d, indent=4).replace("\n", "\r\n").encode(),
    "steps first": lambda d: json.dumps({"steps": d.pop("steps")} | ABOUT | d).encode(),
    "marked": lambda d: json.dumps(d).encode("utf-8-sig"),
    "utf-16": lambda d: json.dumps(d | ABOUT, ensure_ascii=False).encode("utf-16"),
    "cp1252": lambda d: json.dumps(d | ABOUT, ensure_ascii=False).encode("cp1252"),
    "collapsed": lambda d: json.dumps(collapsed(d)).encode(),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("steps", [1, 2])
def test_the_layout_does_not_matter(layout, steps, tmp_path):
    whole = document() | {"steps": document()["steps"][:steps]}
    (tmp_path / "a").write_bytes(LAYOUTS[layout](dict(whole)))
    log = Log(tmp_path / "a", None)
    assert log.settings == whole["settings"] and log.cut_short is None
    np.testing.assert_equal(contents(log), contents(Log(whole, None)))
    assert len(list(log)) == steps and log.fraction_read == 1


def test_random_documents_stream_as_they_parse(tmp_path):
    rng = np.random.default_rng(0)

    def value(depth):
        kind, size = rng.integers(4 if depth else 2), rng.integers(4)
        if kind < 2:
            text = "".join(rng.choice(list('{}[]"\\, '), rng.choice([3, 9000])))
            return text if kind else rng.normal()
        items = [value(depth - 1) for _ in range(size)]
        return items if kind == 2 else {f"{i}}}": item for i, item in enumerate(items)}

    for _ in range(30):
        whole = {"a": value(3), "steps": [value(3) for _ in range(4)], "b": value(1)}
        (tmp_path / "a").write_text(json.dumps(whole, indent=rng.choice([None, 1])))
        streamed = StreamedDocument(tmp_path / "a")
        assert streamed.keys | {"steps": list(streamed)} == whole


def test_numbers_that_are_not_finite_are_read_in_any_spelling(tmp_path):
    (tmp_path / "a").write_text('{"steps": [[NaN, -nan, Inf, -inf, -Infinity, null]]}')
    wanted = [np.nan, np.nan, np.inf, -np.inf, -np.inf, None]
    np.testing.assert_equal(StreamedDocument(tmp_path / "a")[0], wanted)


def test_a_file_cut_anywhere_gives_its_whole_entries(tmp_path):
    entry = json.dumps({"mixture": [{"weight": 1, "mean": [0, 0], "cov": [[1, 0], [0, 1]]}]})
    text = f'{{"first_step": 1, "steps": [{entry}, {entry}]}}'
    for size in range(len(text)):
        (tmp_path / "a").write_text(text[:size])
        if whole := text[:size].count(entry):
            log = Log(tmp_path / "a", SCENARIO)
            assert len(list(log)) == whole and f"cut short after step {whole}" in log.cut_short
        else:
            with pytest.raises(st.InputError, match="no whole entry" if size else "is empty"):
                Log(tmp_path / "a", SCENARIO)
    assert "step 1 of the scenario's 2" in Log({"steps": [{}]}, SCENARIO).cut_short


def test_only_one_entry_is_held(tmp_path):
    entry = document()["steps"][0] | {"mixture": document()["steps"][0]["mixture"] * 30}
    peaks = []
    for steps in (4, 40):
        (tmp_path / "a").write_text(json.dumps({"steps": [entry] * steps}))
        tracemalloc.start()
        assert sum(1 for _ in Log(tmp_path / "a", None)) == steps
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]


@pytest.mark.parametrize("seed", range(12))
def test_the_flat_form_gives_the_scenarios_model(seed):
    scenario = random_scenario(seed, finite=False)
    log, flat = {"steps": [{}] * scenario.steps}, st.scenario_to_flat(scenario)
    wanted = contents(Log(log, scenario))
    own = {"steps": [{"model": step} for step in flat["steps"]]}
    for form in (Log(log, flat), Log(log, collapsed(flat)), Log(own, None)):
        np.testing.assert_equal(contents(form), wanted)


def test_a_scenario_may_be_a_name_or_a_file():
    assert Log({"steps": [{}]}, "crossing").steps == 3
    wanted = contents(Log(STORED / "run.log.json", None))
    for name in ("run.scenario.json", "run.flat.json"):
        np.testing.assert_equal(contents(Log(STORED / "run.log.json", STORED / name)), wanted)


def test_the_parts_of_the_model_are_reused():
    first, second = (entry.model for entry in Log(STORED / "run.log.json", None))
    assert first.motion is second.motion and first.birth is second.birth


def test_a_singular_covariance_may_be_rounded():
    log = document()
    log["steps"][0]["model"]["Q"] = [[0.111111, 0.333334], [0.333333, 1]]
    assert next(iter(Log(log, None))).model.motion.Q[0, 1] == pytest.approx(1 / 3, abs=1e-6)


BIRTH = {"weight": 0.5, "mean": [0, 0], "cov": [[1, 0], [0, 1]]}


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        (("model", "F"), [[1]], "step 2: model.F: wrong shape"),
        (("model", "Q"), [[1, 2], [2, 1]], "step 2: model.Q: a covariance"),
        (("model", "scan"), [[1, 2]], "step 2: model.scan[1]: wrong shape"),
        (("model", "scan"), None, "step 2: model.scan: is missing"),
        (("model", "p_detecton"), 1, "step 2: model.p_detecton: unknown key"),
        (("model", "p_detection"), 2, "step 2: model.p_detection: a probability"),
        (("model", "clutter_intensity"), [1], "step 2: model.clutter_intensity: wrong shape"),
        (("model", "birth_kind"), "ppp", "step 2: model.birth_kind: expected poisson"),
        (("model",), None, "step 2: model: is missing; give a scenario"),
        (("births",), [BIRTH, BIRTH | {"weight": 2}], "step 2: births[2].weight: a probability"),
        (("births",), BIRTH | {"cov": [[1, 0], [0, -1]]}, "step 2: births[1].cov: a covariance"),
        (("updated", "mixture"), [BIRTH | {"mean": [0]}], "step 2: updated.mixture[1].mean: wrong"),
        (("predicted",), 3, "step 2: predicted: expected an object"),
    ],
)
def test_a_malformed_entry_is_named(path, value, words):
    log = document()
    entry = log["steps"][1]
    (entry if len(path) == 1 else entry[path[0]])[path[-1]] = value
    with pytest.raises(st.InputError, match=re.escape(f"log: {words}")):
        list(Log(log, None))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('{"steps": [{}, {"mixture": [,]}]}', "step 2: is not valid JSON"),
        ('{"steps": [{} {}]}', "expected ',' after steps[1]"),
        ('{"steps": [{}]} {}', "more text"),
        ('{"steps": [{}], "steps": [{}]}', "duplicate key"),
        ('{"steps": [{}, {}, {}]}', "step 3, but the scenario has 2"),
        ('{"steps": [{"model": {"scan": [[9]]}}]}', "step 1: model.scan: is not the scenario's"),
        ('{"steps": [{}], "settings": {"gate": "wide"}}', "settings.gate: expected a number"),
        ('{"steps": [{}], "settings": {"gait": 1}}', "settings.gait: unknown key"),
        ('{"format": "settraj.answers/1"}', "format: expected"),
        ('{"steps": []}', "there are none"),
        ("a,b\n1,2", "expected a JSON object"),
        ("MATLAB 5.0 MAT-file", "damaged"),
        ("# Created by Octave", "save -v7"),
    ],
)
def test_a_malformed_file_is_named(text, words, tmp_path):
    (tmp_path / "a").write_text(text)
    with pytest.raises(st.InputError, match=re.escape(words)):
        list(Log(tmp_path / "a", SCENARIO))


def test_models_without_a_kalman_step_are_refused():
    finite = random_scenario(0, finite=True)
    with pytest.raises(st.UnsupportedError, match="holds Gaussians"):
        Log({"steps": [{}]}, finite)
    with pytest.raises(st.UnsupportedError, match="--linearise"):
        Log({"steps": [{}]}, stored("radar"))
    assert len(list(Log({"steps": [{}]}, stored("radar"), "extended"))) == 1


@pytest.mark.parametrize(
    "scenario", [None, "run.flat.json", "run.scenario.json", "sensors.scenario.json"]
)
def test_a_saved_case_repeats_its_step(scenario, tmp_path):
    whole = document()
    if scenario == "sensors.scenario.json":
        n = st.read_scenario(STORED / scenario).model.state_size
        held = [[{"weight": w, "mean": np.ones(n), "cov": np.eye(n)}] for w in (0.1, 0.2)]
        whole = {"steps": [{"mixture": x, "births": x} for x in held]}
    log = Log(whole, scenario and STORED / scenario, "extended")
    *model, path = write_case(log, tmp_path, 2, 2, overwrite=False)
    saved = Log(path, model[0] if model else None, "extended")
    np.testing.assert_equal(contents(saved), contents(log)[1:])
    assert density_to_dict(saved.initial) == density_to_dict(next(iter(log)).final)
    assert saved.settings == log.settings and saved.cut_short is None


def as_cells(value):
    """For `savemat`: each list of objects as a cell array."""
    if isinstance(value, dict):
        return {key: as_cells(item) for key, item in value.items()}
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return np.array([as_cells(item) for item in value], object)
    return value


def write_hdf5(group, name, value):
    """Write a value as version 7.3 does, with each list of objects as a struct array."""
    if isinstance(value, list) and value and isinstance(value[0], dict):
        node, kind = group.create_group(name), "struct"
        cells = group.file.require_group("#refs#")
        for key in {key: None for item in value for key in item}:
            links = [
                [
                    write_hdf5(
                        cells, f"{node.name}.{key}{i}".replace("/", "."), item.get(key, [])
                    ).ref
                ]
                for i, item in enumerate(value)
            ]
            node.create_dataset(key, data=links, dtype=h5py.ref_dtype)
    elif isinstance(value, dict):
        node, kind = group.create_group(name), "struct"
        for key, item in value.items():
            write_hdf5(node, key, item)
    elif isinstance(value, str):
        node, kind = group.create_dataset(name, data=np.uint16([[ord(c)] for c in value])), "char"
    elif value == []:
        node, kind = group.create_dataset(name, data=np.uint64([0, 0])), "double"
        node.attrs["MATLAB_empty"] = 1
    else:
        node, kind = group.create_dataset(name, data=np.atleast_2d(value).T), "double"
    node.attrs["MATLAB_class"] = np.bytes_(kind)
    return node


def test_a_text_is_read_from_version_7_3(tmp_path):
    with h5py.File(path := tmp_path / "a.mat", "w", userblock_size=512) as file:
        write_hdf5(file, "format", "a text")
    assert variables_in(path.read_bytes(), 100, everything=True) == {"format": "a text"}


@pytest.mark.parametrize("version", ["5", "7.3"])
def test_a_mat_file_reads_as_its_json(version, tmp_path):
    whole, path = document(), tmp_path / "a.mat"
    first, second = whole["steps"]
    first["model"] |= {"H": np.eye(2).tolist(), "R": np.eye(2).tolist(), "scan": [[1, 2], [3, 4]]}
    second["model"] |= {"scan": [[1, 2], [3, 4], [5, 6]], "clutter_intensity": [1, 2, 3]}
    del first["updated"]
    first["predicted"] = {"tracks": [], "hypotheses": [{"weight": 1, "tracks": []}]}
    track = {"existence": 1, "mean": [1, 2], "cov": [[1, 2], [3, 4]]}
    second["hypotheses"] = [{"weight": 1, "bernoullis": x} for x in ([], [track, track])]
    wanted = contents(Log(whole, None))
    for entry in whole["steps"]:
        entry["model"]["scan"] = np.transpose(entry["model"]["scan"]).tolist()
    if version == "5":
        scipy.io.savemat(path, {"log": as_cells(whole), "other": 1})
    else:
        with h5py.File(path, "w", userblock_size=512) as file:
            for key, value in whole.items():
                write_hdf5(file, key, value)
        path.write_bytes(b"MATLAB 7.3" + path.read_bytes()[10:])
    log = Log(path, None)
    np.testing.assert_equal(contents(log), wanted)
    assert log.settings == whole["settings"]
