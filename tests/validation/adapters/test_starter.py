import re
import sys

import pytest

import settraj as st
from tests.support import ROOT, case, needs_octave
from validation.adapters.running import Runner

COMMANDS = {
    "python": [sys.executable, "adapter.py"],
    "matlab": ["octave", "--quiet", "--no-history", "adapter.m"],
}
LANGUAGES = ["python", pytest.param("matlab", marks=needs_octave)]
# Each gives back what it was given, and how many cases it has seen. A lone step is an error.
ECHO = {
    "python": """
from settraj_serve import serve
seen = []
def run(steps):
    print({"a log": "that looks like JSON"})
    seen.append(1)
    assert len(steps) > 1, "too short"
    held = {}
    for step in steps:
        held.update(H=step["H"], size=step["scan"].shape, third=1e-20 / 3, seen=len(seen))
        yield held
serve(run)
""",
    "matlab": """function adapter()
settraj_serve(@run);
end
function held = run(steps)
persistent seen
seen = [seen, 1];
assert(numel(steps) > 1, 'too short');
for k = 1:numel(steps)
    s = steps(k);
    held{k} = struct('H', s.H, 'size', flip(size(s.scan)), 'third', 1e-20 / 3, 'seen', numel(seen));
end
end
""",
}
# The names that the starter leaves to the user, for a filter that never holds a target.
EMPTY_PYTHON = """
class MyFilter:
    mixture = tracks = []
    cardinality, hypotheses = [1], [(1, [])]
    def predict(self, *model): pass
    def update(self, *scan): pass
"""
EMPTY_MATLAB = """
function state = my_predict(varargin)
state = struct('mixture', [], 'cardinality', 1, 'bernoullis', []);
state.hypotheses = struct('weight', 1, 'bernoullis', []);
end
function state = my_update(state, varargin)
end
"""


def runner(language, **options):
    return Runner(COMMANDS[language], **{"flat": True, "batch": True, **options})


@pytest.mark.parametrize("language", LANGUAGES)
def test_an_untouched_starter_skips_and_asks_for_the_flat_form(language):
    st.write_adapter(".", language)
    with runner(language, batch=False) as flat, runner(language, flat=False) as nested:
        assert "is not filled in yet" in flat.run(case("crossing")).message
        assert "give settraj --flat" in nested.run(case("crossing")).message


@pytest.mark.parametrize("language", LANGUAGES)
@pytest.mark.parametrize("name", ["bayes", "phd", "cphd", "jpda", "pmb-gaussian-lbp"])
def test_a_starter_runs_once_its_names_are_given(language, name, tmp_path):
    st.write_adapter(".", language, name)
    path = tmp_path / COMMANDS[language][-1]
    text = re.sub(".*delete this line\n", "", path.read_text())
    path.write_text(EMPTY_PYTHON + text if language == "python" else text + EMPTY_MATLAB)
    with runner(language) as running:
        outcome = running.run(case("crossing"))
        entry = running.run(case("crossing"), lambda output, _: output["steps"][0]).output
    assert entry.pop("predicted") == entry
    assert outcome.status == "answered", outcome.message
    steps = outcome.output.answers.filtered
    assert [step.target_cardinality for step in steps] == [(1,)] * case("crossing").steps


@pytest.mark.parametrize("language", LANGUAGES)
def test_the_helper_keeps_shapes_and_digits_and_outlives_an_error(language, tmp_path):
    st.write_adapter(".", language)
    (tmp_path / COMMANDS[language][-1]).write_text(ECHO[language])
    plane = case("poisson-2d")
    scenario = plane.with_scans([[], [[1, 2]], [[1, 2], [3, 4], [5, 6]]])
    with runner(language) as running:
        crash = running.run(plane.with_scans([[]]))
        steps = running.run(scenario, lambda output, _: output["steps"]).output
    assert crash.status == "crashed" and "too short" in crash.message
    assert [step.pop("size") for step in steps] == [[0, 2], [1, 2], [3, 2]]
    assert steps == [{"H": plane.model.H.tolist(), "third": 1e-20 / 3, "seen": 2}] * 3


def test_nothing_is_written_over_or_for_an_unknown_name(tmp_path):
    (tmp_path / "adapter.py").write_text("mine")
    for arguments, words in [
        (["python"], "already exists"),
        (["julia"], "expected python or matlab"),
        (["matlab", "pdh"], "pdh"),
    ]:
        with pytest.raises(st.InputError, match=words):
            st.write_adapter(".", *arguments)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"adapter.py": "mine"}


@needs_octave
def test_a_matlab_string_is_a_reason_to_skip(tmp_path):
    """Octave has no strings, so a class stands in for them."""
    st.write_adapter(".", "matlab")
    (tmp_path / "quoted.m").write_text(
        "classdef quoted\nmethods\nfunction y = isstring(x)\ny = true;\nend\n"
        "function y = char(x)\ny = 'no births';\nend\nend\nend\n"
    )
    (tmp_path / "adapter.m").write_text("settraj_serve(@(steps) quoted());")
    with runner("matlab") as running:
        outcome = running.run(case("crossing"))
    assert (outcome.status, outcome.message) == ("skipped", "no births")


@needs_octave
def test_jsondecode_can_tell_a_silent_sensor_from_an_empty_scan(tmp_path):
    (tmp_path / "adapter.m").write_text(
        "s = jsondecode(fileread(argv(){end})); [k, j] = find(s.about.silent);"
        "disp(jsonencode(struct('step', k, 'sensor', j)))"
    )
    scenario = st.read_scenario(ROOT / "tests/stored/sensors.scenario.json")
    others = [[]] * (len(scenario.model.sensors) - 1)
    with runner("matlab", flat=False, batch=False) as running:
        outcome = running.run(scenario.with_scans([[[], *others], [None, *others]]), lambda x, _: x)
    assert outcome.output == {"step": 2, "sensor": 1}
