import json
from itertools import chain
from types import SimpleNamespace

import numpy as np
import pytest

import settraj as st
from tests.support import assert_refused, needs_octave, run
from validation.adapters.density import density_from_dict, density_to_dict
from validation.adapters.logs import Log

W, M = np.array([0.5, 1 / 3, 1 / 6]), np.array([[1.0, 2], [3, 4], [5, 6]])
P = np.array([[[2.0, 0.1], [0.2, 3]], [[4, 0], [0, 5]], [[6, 1], [1, 7]]])
MODEL = {
    **{"F": [[1, 1], [0, 1]], "Q": np.eye(2), "p_survival": 0.9, "birth_kind": "poisson"},
    **{"H": np.eye(2), "R": np.eye(2), "p_detection": 0.8},
}
MATLAB = """
w = [1/2, 1/3, 1/6]; m = [1 3 5; 2 4 6]; P = cat(3, [2 .1; .2 3], [4 0; 0 5], [6 1; 1 7]);
ms = num2cell(m, 1); Ps = {P(:, :, 1), P(:, :, 2), P(:, :, 3)}; labels = [1 1 2; 1 2 1];
model = {'F', [1 1; 0 1], 'Q', eye(2), 'p_survival', .9, 'birth_kind', 'poisson', ...
         'H', eye(2), 'R', eye(2), 'p_detection', .8};
"""
GAUSSIANS = [{"weight": w, "mean": m, "cov": c} for w, m, c in zip(W, M, P, strict=True)]
TRACKS = [{"existence": w, "mean": m, "cov": c} for w, m, c in zip(W, M, P, strict=True)]
LABELS = [(1, 1), (1, 2), (2, 1)]
LABELLED = [t | {"birth_step": k, "component": c} for t, (k, c) in zip(TRACKS, LABELS, strict=True)]
TRIPLES = list(zip(W, M, P, strict=True))
# Each is a density in the format, the Python calls that give it, and the MATLAB calls.
FORMS = [
    (
        {"mixture": GAUSSIANS},
        [
            {"mixture": form}
            for form in (
                *((W, M, P), [W, M, P], (W[:, None], M[:, :, None], P), TRIPLES, tuple(TRIPLES)),
                *(GAUSSIANS, (W.tolist(), M.tolist(), P.tolist()), {"w": W, "m": M, "P": P}),
                [SimpleNamespace(w=w, x=m[:, None], P=c) for w, m, c in TRIPLES],
            )
        ],
        [
            "'mixture', {w, m, P}",
            "'mixture', {w', ms, Ps}",
            "'mixture', struct('weight', num2cell(w), 'mean', ms, 'cov', Ps)",
            "'mixture', num2cell(struct('w', num2cell(w), 'x', ms, 'P', Ps))",
            "'mixture', struct('w', w, 'm', m, 'P', P)",
        ],
    ),
    (
        {"mixture": GAUSSIANS[:1], "cardinality": [0.25, 0.75]},
        [
            {"mixture": form, "cardinality": (0.25, 0.75)}
            for form in (TRIPLES[0], TRIPLES[:1], (W[:1], M[:1], P[:1]), ([0.5], [M[0]], [P[0]]))
        ],
        ["'mixture', {w(1), m(:, 1), P(:, :, 1)}, 'cardinality', [.25; .75]"],
    ),
    (
        {"mixture": [{"weight": 1, "mean": [np.nan, -np.inf], "cov": P[0]}]},
        [{"mixture": [(1, [np.nan, -np.inf], P[0])]}],
        ["'mixture', {1, [NaN; -Inf], P(:, :, 1)}"],
    ),
    (
        {"mixture": []},
        [{"mixture": form} for form in ([], ([], [], []), (W[:0], M[:0], P[:0]))],
        [
            "'mixture', []",
            "'mixture', {[], [], []}",
            "'bernoullis', {}",
            "'bernoullis', {[], [], []}",
        ],
    ),
    (
        {"bernoullis": LABELLED},
        [
            {"bernoullis": (W, M, P, np.array(LABELS) - [1, 0])},
            {"bernoullis": [(*t, (k - 1, c)) for t, (k, c) in zip(TRIPLES, LABELS, strict=True)]},
            {
                "bernoullis": {
                    i: t | {"birth_step": t["birth_step"] - 1} for i, t in enumerate(LABELLED)
                }
            },
        ],
        [
            "'bernoullis', {w, m, P, labels}",
            "'bernoullis', struct('r', num2cell(w), 'm', ms, 'P', Ps, 'l', num2cell(labels, 1))",
        ],
    ),
    (
        {"bernoullis": [{"existence": 0.5, "mixture": GAUSSIANS}] * 2},
        [
            {"bernoullis": [(0.5, (W, M, P)), (0.5, TRIPLES, None)]},
            {"bernoullis": [{"r": 0.5, "w": W, "m": M, "P": P}, {"r": 0.5, "mixture": GAUSSIANS}]},
        ],
        [
            "'bernoullis', {struct('r', .5, 'w', w, 'm', m, 'P', P), "
            "struct('r', .5, 'mixture', {{w, m, P}})}"
        ],
    ),
    (
        {
            "tracks": TRACKS,
            "hypotheses": [{"weight": 1, "tracks": [1, 2]}, {"weight": 1, "tracks": [3]}],
        },
        [
            {"tracks": (W, M, P), "hypotheses": ([2, 2], [[0, 1], [2, None]])},
            {"tracks": TRACKS, "hypotheses": [(0, [0, 1]), (0, [2])], "log_weights": True},
            {"hypotheses": [(2, TRIPLES[:2]), (2, TRIPLES[2:])]},
            {"hypotheses": [{"log_weight": 0, "bernoullis": x} for x in (TRACKS[:2], TRACKS[2:])]},
        ],
        [
            "'tracks', {w, m, P}, 'hypotheses', {[2 2], [1 2; 3 0]}",
            "'tracks', {w, m, P}, 'hypotheses', {[0; 0], {[1; 2], 3}}, 'log_weights', true",
            "'tracks', {w, m, P}, 'hypotheses', struct('w', 2, 'tracks', {[1 2], 3})",
            "'hypotheses', {[2 2], {{w(1:2), ms(1:2), Ps(1:2)}, {w(3), ms(3), Ps(3)}}}",
        ],
    ),
    (
        {"tracks": TRACKS, "hypotheses": [{"weight": 1, "tracks": x} for x in ([2, 3], [1, 0])]},
        [
            {
                "local_hypotheses": [TRIPLES[:2], TRIPLES[2:]],
                "hypotheses": (np.ones(2), np.array([[1, 0], [0, -1]])),
            }
        ],
        [
            "'local_hypotheses', {{w(1:2), ms(1:2), Ps(1:2)}, {w(3), ms(3), Ps(3)}}, "
            "'hypotheses', {[1 1], [2 1; 1 0]}"
        ],
    ),
    (
        {"tracks": [], "hypotheses": [{"weight": 1, "tracks": []}]},
        [{"tracks": [], "hypotheses": ([1], [[]])}, {"hypotheses": [(1, [])]}],
        ["'tracks', [], 'hypotheses', {1, {[]}}", "'local_hypotheses', {}, 'hypotheses', {1, []}"],
    ),
]


def assert_holds(path, densities):
    for entry, wanted in zip(Log(path, None), densities, strict=True):
        wanted = density_to_dict(density_from_dict(wanted, 2))
        np.testing.assert_equal(density_to_dict(entry.final), wanted, f"step {entry.step}")


def test_every_python_form_gives_the_same_density(logger):
    log = logger("a.json", **MODEL, clutter_density=0.1, first_label=(0, 1))
    for _, calls, _ in FORMS:
        for keys in calls:
            log.step([], **keys)
    assert_holds("a.json", [wanted for wanted, calls, _ in FORMS for _ in calls])


@needs_octave
def test_every_matlab_form_gives_the_same_density(octave):
    steps = "".join(f"a.step([], {call});\n" for _, _, calls in FORMS for call in calls)
    octave("a = settraj_log('a.json', model{:}, 'clutter_density', .1);\n" + steps)
    assert_holds("a.json", [wanted for wanted, _, calls in FORMS for _ in calls])


def python_run(logger):
    box = {"clutter_rate": 4, "clutter_low": [0, 0], "clutter_high": [4, 10]}
    settings = {"filter": "phd", "gate": np.float32(16), "cap": 100, "skip": ["reduction"]}
    log = logger(
        "a.json",
        **MODEL,
        **box,
        **settings,
        births=(W, M, P[[1] * 3]),
        initial={"mixture": TRIPLES},
    )
    held = W.copy()
    log.predicted(mixture=(held, M, P))
    held *= 2
    log.updated(mixture=(held, M, P))
    log.step(M, mixture=[])
    log.predicted(mixture=[], births=TRIPLES[1], F=np.eye(2))
    log.step(M[:2], mixture=[], clutter_intensity=[0.3, 0.4])
    log.step(M[0], mixture=[])
    log.predicted(mixture=TRIPLES)  # the script ends inside a step


MATLAB_RUN = """
a = settraj_log('a.json', model{:}, 'clutter_rate', 4, 'clutter_low', [0 0], ...
    'clutter_high', [4 10], 'filter', 'phd', 'gate', 16, 'cap', 100, 'skip', {'reduction'}, ...
    'births', {w, m, P(:, :, [2 2 2])}, 'initial', {'mixture', {w, m, P}});
a.predicted('mixture', {w, m, P});
a.updated('mixture', {2 * w, m, P});
a.step(m, 'mixture', []);
a.predicted('mixture', [], 'births', {w(2), ms(2), Ps(2)}, 'F', eye(2));
a.step(m(:, 1:2), 'mixture', [], 'clutter_intensity', [.3 .4]);
a.step(m(:, 1), 'mixture', []);
a.predicted('mixture', {w, m, P});
"""


@pytest.mark.parametrize("language", ["python", pytest.param("matlab", marks=needs_octave)])
def test_the_model_the_scans_and_the_settings_are_recorded(octave, logger, language):
    python_run(logger) if language == "python" else octave(MATLAB_RUN)
    with open("a.json") as file:
        assert "Q" not in json.load(file)["steps"][1]["model"]
    log = Log("a.json", None)
    assert log.settings == {"filter": "phd", "gate": 16, "cap": 100, "skip": ("reduction",)}
    assert log.cut_short is None and log.initial.weight.tolist() == W.tolist()
    first, second, third = log
    assert first.predicted.weight.tolist() == W.tolist() == (first.updated.weight / 2).tolist()
    assert second.updated is None and third.predicted is None
    models = [entry.model for entry in (first, second, third)]
    assert [model.motion.F[0, 1] for model in models] == [1, 0, 1]
    assert [model.birth.rates.tolist() for model in models] == [[*W], [W[1]], [*W]]
    assert [model.births_are_logged for model in models] == [False, True, False]
    for model, clutter in zip(models, ([0.1, 0.1, 0], [0.3, 0.4], [0.1]), strict=True):
        assert model.scans[0].measurements.tolist() == M[: len(clutter)].tolist()
        assert np.exp(model.scans[0].log_clutter()) == pytest.approx(clutter)


@pytest.mark.parametrize("language", ["python", pytest.param("matlab", marks=needs_octave)])
def test_clutter_may_be_a_rate_and_a_volume(octave, logger, language):
    if language == "python":
        logger("a.json", **MODEL, clutter_rate=4, clutter_volume=16).step(M, mixture=[])
    else:
        octave(
            "a = settraj_log('a.json', model{:}, 'clutter_rate', 4, 'clutter_volume', 16);"
            "a.step(m, 'mixture', []);"
        )
    (entry,) = Log("a.json", None)
    assert np.exp(entry.model.scans[0].log_clutter()) == pytest.approx([0.25] * 3)


@pytest.mark.parametrize("language", ["python", pytest.param("matlab", marks=needs_octave)])
def test_a_step_s_clutter_replaces_the_run_s_in_any_form(octave, logger, language):
    forms = [
        ({"clutter_density": 0.5}, [0.5] * 3),
        ({"clutter_intensity": 0.75}, [0.75] * 3),
        ({"clutter_volume": 16}, [0.25] * 3),
        ({"clutter_low": [0, 0], "clutter_high": [4, 10]}, [0.1, 0.1, 0]),
    ]
    steps, script = [*forms, ({}, None)] * 2, ""
    for i, (form, _) in enumerate(forms):
        log = logger(f"{i}.json", **MODEL, clutter_rate=4, **form)
        names = [str([*chain(*keys.items())])[1:-1] for keys, _ in [forms[i], *steps]]
        script += f"a = settraj_log('{i}.json', model{{:}}, 'clutter_rate', 4, {names[0]});"
        for (keys, _), own in zip(steps, names[1:], strict=True):
            log.step(M, mixture=[], **keys)
            script += f"a.step(m, 'mixture', []{', ' * bool(own)}{own});"
    if language == "matlab":
        octave(script)
    for i, (_, usual) in enumerate(forms):
        for entry, (_, wanted) in zip(Log(f"{i}.json", None), steps, strict=True):
            assert np.exp(entry.model.scans[0].log_clutter()) == pytest.approx(wanted or usual)
    with pytest.raises(TypeError, match="clutter_volume needs clutter_rate"):
        logger("a.json", **MODEL, clutter_density=0.1).step([], mixture=[], clutter_volume=2)


def test_states_of_one_number_may_be_scalars(logger):
    log = logger("a.json", **MODEL | {"F": 1, "Q": 1, "H": 1, "R": 1}, clutter_density=0.1)
    log.step([7, 8], mixture=([1, 2, 3], [4, 5, 6], [7, 8, 9]))
    log.step([7, 8], mixture=[(1, 4, 7), (2, 5, 8), (3, 6, 9)])
    for entry in Log("a.json", None):
        assert entry.final.gaussians.mean.tolist() == [[4], [5], [6]]
        assert entry.model.scans[0].size == 2


def test_particles_may_have_further_fields(logger):
    log = logger("a.json", **MODEL, clutter_density=0.1)
    log.step([], mixture=SimpleNamespace(w=W[:2], x=M[:2], F=np.eye(2), ids=[[1], [2, 3]]))
    log.step([], mixture=[{"w": w, "x": x, "variant": 1, "before": x} for w, x, _ in TRIPLES[:2]])
    read = Log("a.json", None)
    assert read.has_particles
    assert [entry.final.gaussians.mean.tolist() for entry in read] == [M[:2].tolist()] * 2


def test_equal_bernoullis_of_one_hypothesis_stay_apart(logger):
    logger("a.json").step(hypotheses=[(1, [TRIPLES[0]] * 2), (1, TRIPLES[:1])])
    with open("a.json") as file:
        assert [h["tracks"] for h in json.load(file)["steps"][0]["hypotheses"]] == [[1, 2], [1]]


@pytest.mark.parametrize(
    ("scan", "keys", "words"),
    [
        (M.T, {"mixture": []}, "transpose"),
        ([], {"mixture": (W, M.T, P)}, r"means are \(N, n\)"),
        ([], {"mixture": [SimpleNamespace(w=1, x=M[0], L=P[0])]}, "'L' looks like a covariance"),
        ([], {"mixture": SimpleNamespace(w=W, m=M, spread=P)}, "'spread' looks like a covariance"),
        ([], {"mixture": [{"w": 1, "m": 2, "var": 3}]}, "'var' looks like a covariance"),
        ([], {"bernoullis": [{"r": 1, "x": M[0], "Sigma": P[0]}]}, "'Sigma' looks like"),
        ([], {"bernoullis": [{"r": 1, "w": W, "x": M, "S": list(P)}]}, "'S' looks like"),
        ([], {"mixtrue": []}, "unknown key 'mixtrue'"),
        ([], {"bernoullis": LABELLED}, "first_label"),
        ([], {"tracks": TRACKS, "hypotheses": [(1, [1, 3])]}, "count from 0"),
        ([], {"hypotheses": [(1, [1, 2])]}, "tracks="),
        ([], {"mixture": [(1, M[0] * 1j, P[0])]}, "complex"),
        (M, {"mixture": [], "clutter_intensity": [1, 2]}, "each measurement"),
    ],
)
def test_a_bad_call_is_refused_and_leaves_the_file_whole(logger, scan, keys, words):
    log = logger("a.json", **MODEL, clutter_density=0.1)
    with pytest.raises((TypeError, ValueError, IndexError), match=words):
        log.step(scan, **keys)
    log.step([], mixture=TRIPLES)
    assert_holds("a.json", [{"mixture": GAUSSIANS}])


@needs_octave
def test_a_bad_matlab_call_is_refused(octave):
    calls = {
        "m', 'mixture', []": "a column of 2",
        "[], 'mixture', {w, m', P}": "n by 3",
        "[], 'mixture', struct('w', w, 'm', m, 'S', P)": "S looks like a covariance",
        "[], 'mixture', struct('w', w, 'm', m, 'S', {Ps})": "S looks like a covariance",
        "[], 'bernoullis', struct('r', 1, 'x', 2, 'var', 3)": "var looks like a covariance",
        "[], 'mixtrue', []": "unknown key mixtrue",
        "[], 'tracks', {w, m, P}, 'hypotheses', {1, [1 4]}": "count from 1",
    }
    tries = "".join(f"try, a.step({call}); catch e, disp(e.message); end\n" for call in calls)
    said = octave("a = settraj_log('a.json', model{:}, 'clutter_density', .1);\n" + tries)
    for line, words in zip(said.splitlines(), calls.values(), strict=True):
        assert words in line


@pytest.mark.parametrize("name", ["phd", "cphd", "lmb", "pmb", "bayes"])
def test_the_lines_to_add_run(logger, name, monkeypatch):
    monkeypatch.syspath_prepend(".")
    values = MODEL | {"pS": 0.9, "pD": 0.8, "kappa": 0.1, "wb": W[1:], "mb": M[1:], "Pb": P[1:]}
    values |= {"w": W, "m": M, "P": P, "scan": M, "cardinality": [1], "tracks": TRACKS}
    exec("\n".join(st.write_logger(".", filter=name)), values | {"weights": [1], "rows": [[0]]})
    log = Log("run.log.json", None)
    assert log.settings == {"filter": name} and len(next(iter(log)).updated.weight) >= 3


def test_the_command_writes_a_logger_and_keeps_an_edited_one(tmp_path):
    done = run("adapter", "matlab", "--log", "--filter", "lmb")
    assert "logger.step(Z, 'bernoullis', tracks);" in done.stdout and "settraj audit" in done.stdout
    (tmp_path / "settraj_log.m").write_text("mine")
    assert_refused(run("adapter", "matlab", "--log"), "settraj_log.m")
