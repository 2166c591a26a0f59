"""Gaussians over trajectories reach settraj unchanged, through each logger, helper and .mat log."""

import json
import re
import sys
import tomllib
from pathlib import Path
from types import SimpleNamespace

import jsonschema
import numpy as np
import pytest
import scipy.io

import settraj as st
from tests.support import assert_refused, needs_octave, run
from validation.adapters.density import density_from_dict, density_to_dict
from validation.adapters.mat_logs import as_json
from validation.adapters.repeats import Repeats
from validation.adapters.running import Runner

LANGUAGES = ["python", pytest.param("matlab", marks=needs_octave)]
EYE = np.eye(2)
MODEL = {"F": EYE, "Q": EYE, "H": EYE, "R": EYE, "p_survival": 0.9, "p_detection": 0.8}
MODEL |= {"birth_kind": "poisson", "clutter_density": 0.1}


def counted(*shape):
    """Every entry differs, so that no mix-up of axes goes unseen."""
    return np.arange(1, 1 + np.prod(shape)).reshape(shape) / 7


# States of size 2, at step 4: a birth; a square mean; a cube of blocks; a whole joint covariance.
W, START = [0.125, 0.25, 0.5, 0.125], [4, 3, 1, 1]
M = [counted(length, 2) for length in (1, 2, 4, 3)]
P = [counted(side, side) for side in (2, 2, 4, 6)]
PAST = [counted(blocks, 2, 2) for blocks in (0, 1, 2, 0)]
TUPLES = list(zip(W, START, M, P, PAST, strict=True))
KEYS = ("weight", "start", "mean", "cov", "past_cov")
GAUSSIANS = [dict(zip(KEYS, each, strict=True)) for each in TUPLES]
TRACKS = [dict(zip(("existence", *KEYS[1:]), each, strict=True)) for each in TUPLES]
LABELLED = [track | {"birth_step": track["start"], "component": 1} for track in TRACKS]
MATLAB = """
w = [1 2 4 1] / 8; start = [4 3 1 1];
m = arrayfun(@(L) reshape(1:2 * L, 2, L) / 7, [1 2 4 3], 'UniformOutput', false);
P = arrayfun(@(s) reshape(1:s * s, s, s)' / 7, [2 2 4 6], 'UniformOutput', false);
past = arrayfun(@(b) permute(reshape(1:4 * b, 2, 2, b), [2 1 3]) / 7, [0 1 2 0], ...
                'UniformOutput', false);
stack = cellfun(@(x) x(:), m, 'UniformOutput', false);
g = struct('weight', num2cell(w), 'start', num2cell(start), 'mean', m, 'cov', P, 'past_cov', past);
t = struct('r', num2cell(w), 'start', num2cell(start), 'm', m, 'P', P, 'past_cov', past);
model = {'F', eye(2), 'Q', eye(2), 'H', eye(2), 'R', eye(2), 'p_survival', .9, ...
         'p_detection', .8, 'birth_kind', 'poisson', 'clutter_density', .1};
"""
# Each is a density in the format, the Python calls that give it, and the MATLAB calls.
FORMS = [
    (
        {"mixture": GAUSSIANS},
        [
            {"mixture": form}
            for form in (
                *(TUPLES, tuple(TUPLES), GAUSSIANS, (np.array(W), np.array(START), M, P, PAST)),
                [each if each[4].size else each[:4] for each in TUPLES],
                (W, START, [m.ravel() for m in M], P, [list(blocks) for blocks in PAST]),
                {"w": W, "start": START, "m": M, "P": P, "past_cov": PAST},
                [SimpleNamespace(**g | {"mean": g["mean"].reshape(-1, 1)}) for g in GAUSSIANS],
            )
        ],
        [
            "'mixture', g",
            "'mixture', num2cell(g)",
            "'mixture', {w, start, m, P, past}",
            "'mixture', {w', start', stack', P', past'}",
            "'mixture', struct('w', w, 'start', start, 'x', {m}, 'P', {P}, 'past_cov', {past})",
        ],
    ),
    (
        {"mixture": GAUSSIANS[2:3]},
        [{"mixture": form} for form in (TUPLES[2], TUPLES[2:3], GAUSSIANS[2])],
        [
            "'mixture', g(3)",
            "'mixture', {w(3), 1, m{3}, P{3}, past{3}}",
            "'mixture', {w(3), 1, m(3), P(3), past(3)}",
            "'mixture', setfield(g(3), 'past_cov', num2cell(past{3}, [1 2]))",
        ],
    ),
    (
        {"mixture": [{"weight": 1, "start": 1, "omitted": 3, "mean": M[0], "cov": P[0]}]},
        [{"mixture": [{"w": 1, "start": 1.0, "omitted": 3, "m": M[0], "P": P[0]}]}],
        ["'mixture', struct('w', 1, 'start', 1, 'omitted', 3, 'm', m{1}, 'P', P{1})"],
    ),
    (
        {"mixture": []},
        [{"mixture": []}, {"mixture": ([], [], [], [])}],
        ["'mixture', []", "'mixture', {[], [], {}, {}}", "'bernoullis', {[], [], {}, {}}"],
    ),
    (
        {"bernoullis": TRACKS},
        [{"bernoullis": form} for form in (TUPLES, TRACKS, (W, START, M, P, PAST))],
        ["'bernoullis', t", "'bernoullis', {w, start, m, P, past}"],
    ),
    (
        {"bernoullis": LABELLED},
        [{"bernoullis": [(*(t if t[4].size else t[:4]), (t[1], 1)) for t in TUPLES]}],
        ["'bernoullis', {w, start, m, P, past, [start; 1 1 1 1]}"],
    ),
    (
        {
            "tracks": [{"existence": 0.5, "mixture": GAUSSIANS}],
            "hypotheses": [{"weight": 1, "tracks": [1]}],
        },
        [
            {"hypotheses": [(1, [(0.5, TUPLES)])]},
            {"local_hypotheses": [[{"r": 0.5, "mixture": TUPLES}]], "hypotheses": ([1], [[0]])},
        ],
        [
            "'tracks', struct('r', .5, 'mixture', g), 'hypotheses', {1, 1}",
            "'tracks', struct('r', .5, 'w', w, 'start', start, 'm', {m}, 'P', {P}, "
            "'past_cov', {past}), 'hypotheses', {1, 1}",
        ],
    ),
]


def written(path="a.json"):
    return json.loads(Path(path).read_text())


def assert_same(entries, densities, size=2):
    entries = map(Repeats().written_out, entries)
    for i, pair in enumerate(zip(entries, densities, strict=True)):
        given, wanted = (density_to_dict(density_from_dict(x, size, step=4)) for x in pair)
        assert given == wanted, i


@pytest.mark.parametrize("has_model", [True, False])
@pytest.mark.parametrize("language", LANGUAGES)
def test_every_form_gives_the_same_density(octave, logger, language, has_model):
    calls = [(form[0], call) for form in FORMS for call in form[1 if language == "python" else 2]]
    if language == "python":
        log = logger("a.json", trajectories="all", first_label=(1, 1), **MODEL if has_model else {})
        for _, keys in calls:
            log.step([], **keys)
    else:
        opening = f"a = settraj_log('a.json', 'trajectories', 'all'{', model{:}' * has_model});"
        octave(opening + "".join(f"a.step([], {call});\n" for _, call in calls))
    assert_same(written()["steps"], [wanted for wanted, _ in calls])
    jsonschema.validate(written(), st.json_schemas()["density"])


@pytest.mark.parametrize("language", LANGUAGES)
def test_keep_leaves_the_last_states_and_births_stay_states(octave, logger, language):
    settings = {"trajectories": "alive", "window": 1, "new_track": "heaviest"}
    if language == "python":
        log = logger("a.json", **MODEL, **settings, keep=2, births=[(0.5, [1, 2], EYE)])
        log.step([], mixture=[*TUPLES, GAUSSIANS[2] | {"omitted": 5, "cov": P[0], "past_cov": []}])
    else:
        octave(
            "a = settraj_log('a.json', model{:}, 'trajectories', 'alive', 'window', 1, 'keep', 2,"
            " 'new_track', 'heaviest', 'births', {.5, [1; 2], eye(2)});"
            "g(5) = g(3); g(5).omitted = 5; g(5).cov = P{1}; g(5).past_cov = [];"
            "a.step([], 'mixture', g);"
        )
    cut = [(0.5, 2, M[2][2:], P[2]), (0.125, 1, M[3][1:], P[3][2:, 2:]), (0.5, 7, M[2][2:], P[0])]
    cut = [{"weight": w, "start": 1, "omitted": k, "mean": m, "cov": c} for w, k, m, c in cut]
    (entry,) = written()["steps"]
    assert_same([entry], [{"mixture": GAUSSIANS[:2] + cut}])
    assert written()["settings"] == settings
    assert entry["model"]["births"] == [{"weight": 0.5, "mean": [1, 2], "cov": EYE.tolist()}]


@pytest.mark.parametrize("size", [1, 3, 5])
def test_listed_and_packed_arrays_are_written_with_every_digit(logger, size):
    rng, log = np.random.default_rng(size), logger("a.json", trajectories="all", state_size=size)
    rows, blocks = rng.normal(size=(9, size)), rng.normal(size=(9, size, size))
    rows[:3, 0] = np.nan, -np.inf, -0.0
    picks = [rng.integers(9, size=length) for length in range(2, 25)]
    mixture = [(1, 1, rows[i], blocks[i[0]].T, blocks[i[1:]]) for i in picks]
    log.step(mixture=mixture)
    entry = Repeats().written_out(written()["steps"][0])
    for given, wanted in zip(entry["mixture"], mixture, strict=True):
        for key, value in zip(KEYS, wanted, strict=True):
            np.testing.assert_equal(given[key], np.asarray(value).tolist())


@pytest.mark.parametrize(
    ("settings", "mixture", "words"),
    [
        ({"trajectories": True}, [], '"alive" or "all"'),
        ({"trajectories": None, "keep": 3}, [], "need trajectories"),
        ({"window": 5, "keep": 5}, [], "at least 6"),
        ({"keep": 2}, [(1, 1, M[2].ravel(), P[2])], "state_size"),
        ({"state_size": 2}, [(1, 1, M[2].T, P[2])], r"needs \(L, 2\)"),
        ({}, [(1, 1, M[0], P[2])], "cov is of its last states"),
        ({}, [(1, 1, M[2], P[2], PAST[1])], "one block for each"),
        ({}, [(1, 1, M[2], PAST[2])], "one square matrix"),
        ({}, [(1, 1.5, M[0], P[0])], "start is a whole number"),
        ({}, [(1, M[0], P[0])], "has a start"),
        ({}, (np.array(W), M, P), "starts"),
    ],
)
def test_a_bad_call_is_refused(logger, settings, mixture, words):
    with pytest.raises((TypeError, ValueError), match=words):
        logger("a.json", **{"trajectories": "all"} | settings).step(mixture=mixture)


@needs_octave
def test_a_bad_matlab_call_is_refused(octave):
    calls = {
        "settraj_log('b.json', 'trajectories', 'all', 'window', 5, 'keep', 5)": "at least 6",
        "settraj_log('b.json', 'keep', 5)": "need trajectories",
        "a.step([], 'mixture', {w, m, P})": "{w, start, m, P}",
        "a.step([], 'mixture', {w, start(1:3), m, P})": "as many starts",
        "a.step([], 'mixture', {1, 1, m{3}', P{3}})": "2 by L",
        "a.step([], 'mixture', {1, 1, m{3}, P{3}, past{2}})": "one page for each",
    }
    tries = "".join(f"try, {call}; catch e, disp(e.message); end\n" for call in calls)
    said = octave("a = settraj_log('a.json', model{:}, 'trajectories', 'all');\n" + tries)
    for line, words in zip(said.splitlines(), calls.values(), strict=True):
        assert words in line


def converted(path):
    with as_json(Path(path).open("rb")) as file:
        return json.load(file)


@needs_octave
def test_a_mat_log_of_octave_has_columns_and_pages(octave):
    octave("steps = struct('mixture', {g(2), g(1:3), g}); save('-v7', 'a.mat', 'steps');")
    wanted = [{"mixture": x} for x in (GAUSSIANS[1:2], GAUSSIANS[:3], GAUSSIANS)]
    assert_same(converted("a.mat")["steps"], wanted)


@pytest.mark.parametrize("rows", [slice(4), slice(2)], ids=["long", "square and newborn"])
def test_a_mat_log_whose_shapes_show_rows_keeps_them(rows):
    scipy.io.savemat("a.mat", {"steps": {"mixture": np.array(GAUSSIANS[rows], object)}})
    assert_same(converted("a.mat")["steps"], [{"mixture": GAUSSIANS[rows]}])


STATE = {
    "python": """
import numpy as np
class MyFilter:
    mixture = {mixture}
    tracks = [(1, mixture)]
    hypotheses = [(1, tracks)]
    def predict(self, *model): pass
    def update(self, *scan): pass
""",
    "matlab": """
function state = my_predict(varargin)
{values}
state.mixture = g;
state.hypotheses = struct('weight', 1, 'bernoullis', struct('existence', 1, 'mixture', g));
end
function state = my_update(state, varargin)
end
""",
}


@pytest.mark.parametrize("language", LANGUAGES)
def test_a_starter_prints_ragged_trajectories(language):
    st.write_adapter(".", language, trajectories="all")
    is_python = language == "python"
    path = Path("adapter.py" if is_python else "adapter.m")
    mixture = [(w, start, m.tolist(), c.tolist()) for w, start, m, c, _ in TUPLES]
    state = STATE[language].format(mixture=mixture, values=MATLAB)
    text = re.sub(".*delete this line\n", "", path.read_text())
    path.write_text(state + text if is_python else text + state)
    command = [sys.executable] if is_python else ["octave", "--quiet", "--no-history"]
    box, birth = (
        st.UniformClutter(1, [0, 0], [1, 1]),
        st.PoissonBirth([st.Gaussian(M[0][0], EYE)], [1]),
    )
    scenario = st.Scenario(
        "a", st.LinearGaussianModel(EYE, EYE, EYE, EYE, 1, 0.8, box, birth), [[]]
    )
    with Runner([*command, path.name], flat=True, batch=True) as running:
        entry = running.run(scenario, lambda output, _: output["steps"][0]).output
    held = [g | {"past_cov": None} for g in GAUSSIANS] if is_python else GAUSSIANS
    wanted = {"mixture": held, "bernoullis": [{"existence": 1, "mixture": held}]}
    assert_same([entry, entry["predicted"]], [wanted] * 2)


def test_the_options_reach_the_settings_file_and_the_lines_to_add(logger, monkeypatch):
    flags = ["--trajectories", "all", "--window", "2", "--new-track", "heaviest"]
    assert run("adapter", "python", *flags).returncode == 0
    settings = tomllib.loads(Path("settraj.toml").read_text())
    assert [settings[flag[2:]] for flag in flags[::2]] == ["all", 2, "heaviest"]
    assert " ".join(flags) in Path("adapter.py").read_text()
    assert_refused(run("adapter", "python", "--window", "2"), "--trajectories")
    assert "'window', 2" in run("adapter", "matlab", "--log", *flags).stdout
    monkeypatch.syspath_prepend(".")
    lines = st.write_logger(".", filter="phd", trajectories="alive", window=2)
    values = {"pS": 0.9, "pD": 0.8, "kappa": 0.1, "wb": [], "mb": [], "Pb": [], "scan": []}
    exec("\n".join(lines), MODEL | values | {"w": W, "start": START, "m": M, "P": P})
    log = written("run.log.json")
    assert log["settings"] == {"filter": "phd", "trajectories": "alive", "window": 2}
    entry = Repeats().written_out(log["steps"][0])
    assert [g["start"] for g in entry["updated"]["mixture"]] == START
