"""What earlier releases offered still works: their names, arguments, flags, keys and files.

A listing is what this file prints when it is run as a script on a release, and is never edited:
`released.txt` is of commit 0590187, and `released-2.txt` of ae0b4ee.

A line is a call with its arguments in order (`=` marks an optional one), an attribute, a command
with its words and flags, or the keys that a command prints under `--json`.
"""

import contextlib
import csv
import dis
import functools
import inspect
import json
import re
import tempfile
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

import settraj as st
from settraj.cli import build_app
from validation.adapters.logs import Log

HERE = Path(__file__).resolve().parent
STORED = HERE / "stored"
LISTINGS = ("released.txt", "released-2.txt")
SCENARIO, TRUTH = str(STORED / "run.scenario.json"), str(STORED / "run.truth.json")
OURS = ("settraj", "exact", "sampling", "validation")
RETURNED = {
    "Verification": "verify",
    "Run": "verify",
    "Study": "study",
    "Setting": "reproduce_one_dimensional",
    "ErrorTable": "reproduce_two_dimensional",
}
RUNS = {
    "solve": ["solve", SCENARIO],
    "sample": ["sample", SCENARIO, "--standard-error", "0.05"],
    "verify": ["verify", "finite-state-dependent"],
    "theory": ["theory"],
    "check": ["check", SCENARIO, str(STORED / "run.answers.json")],
    "conform": ["conform", "--case", SCENARIO, "--", "echo", '{"log_evidence": 1}'],
    "generate": ["generate", "--out", "cases", "--count", "1", "--workers", "1"],
    "simulate": ["simulate", SCENARIO, "--steps", "2", "--out", "run"],
    "track": ["track", SCENARIO],
    "track-answers": ["track", SCENARIO, "--answers"],
    "score": ["score", TRUTH, TRUTH, "--cutoff", "1"],
    "one-dimensional": ["reproduce", "one-dimensional"],
    "two-dimensional": ["reproduce", "two-dimensional", "--runs", "1", "--workers", "1"],
    "study": ["study", "calibration", "--runs", "1", "--workers", "1"],
}


def arguments(function):
    """Names in order, with `*` before those that must be named, and `=` after the optional."""
    words = []
    for p in inspect.signature(function).parameters.values():
        if p.kind is p.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        stars = {p.VAR_POSITIONAL: "*", p.VAR_KEYWORD: "**"}.get(p.kind, "")
        words.append(stars + p.name + "=" * (p.default is not p.empty or bool(stars)))
    return [word for word in words if word != "self"]


def members(kind):
    """The public names that our own classes give `kind`, or that their methods set."""
    names = set()
    for each in (each for each in kind.__mro__ if each.__module__.split(".")[0] in OURS):
        names |= {*vars(each), *each.__annotations__}
        if inspect.isfunction(init := vars(each).get("__init__")):
            names |= {i.argval for i in dis.get_instructions(init) if i.opname == "STORE_ATTR"}
    protocols = names & {"__len__", "__iter__", "__getitem__", "__bool__", "__contains__"}
    return sorted(protocols | {name for name in names if not name.startswith(("_", "model_"))})


def python_surface():
    """Each public name and member, with its arguments if it is called."""
    surface, waiting = {}, {name: getattr(st, name) for name in st.__all__}
    # These were returned by the release, though they could not be imported from it.
    for name, function in RETURNED.items():
        if name not in waiting:
            waiting[name] = getattr(inspect.getmodule(getattr(st, function)), name)
    for name, value in waiting.items():
        is_plain_error = isinstance(value, type) and not inspect.isfunction(value.__init__)
        surface[name] = None if is_plain_error else arguments(value)
        for key in members(value) if isinstance(value, type) else ():
            member = getattr(value, key, None)
            is_method = inspect.isroutine(member) and not hasattr(member, "attrname")
            surface[f"{name}.{key}"] = arguments(member) if is_method else None
    return surface


def command_surface():
    """Each command's arguments, then `*`, then its flags. `:` marks a flag that takes a value."""
    root, surface = typer.main.get_command(build_app()), {}
    for name, command in {"": root, **root.commands}.items():
        words, flags = [], []
        for p in command.params:
            optional = "=" * (not p.required)
            if p.param_type_name == "argument":
                words.append(f"{len(words) + 1}{optional}")
            else:
                flags += [f + ":" * (not p.is_flag) + optional for f in p.opts + p.secondary_opts]
        surface[f"settraj {name}".strip()] = [*words, "*", *flags]
    return surface


def printed(run, folder):
    name, *words = RUNS[run]
    with contextlib.chdir(folder):
        result = CliRunner().invoke(build_app(), [name, "--json", *words], catch_exceptions=False)
    return result.stdout


def json_keys(text):
    """The path of each key in a document. Items of a list share one path."""

    def paths(value, path):
        if isinstance(value, dict):
            return {p for k, v in value.items() for p in paths(v, f"{path}/{k}") | {f"{path}/{k}"}}
        return (
            {p for item in value for p in paths(item, path)} if isinstance(value, list) else set()
        )

    return paths(json.loads(text), "")


def breaks(old, new):
    """Why a call that fitted the arguments `old` might not fit `new`, or nothing."""

    def ordered(words):
        return [word.rstrip("=") for word in words[: words.index("*") if "*" in words else None]]

    if old is None or new is None:
        return [] if old == new else ["one is called and the other is not"]
    return [
        *(["the order changed"] * (ordered(new)[: len(ordered(old))] != ordered(old))),
        *(f"{w} is gone or required" for w in old if w != "*" and not {w, f"{w}="} & set(new)),
        *(f"{w} is required" for w in new if w != "*" and w[-1] != "=" and w not in old),
    ]


def without_private(words):
    """An argument whose name starts with an underscore is no part of a surface."""
    return words and [word for word in words if not word.startswith("_")]


@functools.cache
def released(listing):
    lines = (HERE / listing).read_text(encoding="utf-8").splitlines()
    parts = (re.fullmatch(r"([^(]+)(?:\((.*)\))?", line).groups() for line in lines)
    return {name: None if words is None else re.findall(r"[^,]+", words) for name, words in parts}


@pytest.mark.parametrize("listing", LISTINGS)
def test_every_name_argument_command_and_flag_is_still_there(listing):
    now = python_surface() | command_surface()
    then = {name: words for name, words in released(listing).items() if "--json " not in name}
    assert len(then) > 400 and sorted(then.keys() - now.keys()) == []
    why = {name: breaks(without_private(then[name]), without_private(now[name])) for name in then}
    assert {name: reasons for name, reasons in why.items() if reasons} == {}


@pytest.mark.parametrize(
    "new, broken",
    [
        ("a= b= d= * c= e=", False),
        ("a b= c=", False),
        ("a d= b= * c=", True),
        ("a b * c=", True),
        ("a * b= c=", True),
        ("a b=", True),
        ("a b= * c= d", True),
    ],
)
def test_a_break_is_told_from_an_addition(new, broken):
    assert bool(breaks(["a", "b=", "*", "c="], new.split())) == broken


def missing_keys(run, text):
    promised = {key for listing in LISTINGS for key in released(listing)[f"--json {run}"]}
    return sorted(promised - json_keys(text))


@pytest.mark.parametrize("run", [run for run in RUNS if run != "one-dimensional"])
def test_every_key_is_still_printed(run, tmp_path):
    assert missing_keys(run, printed(run, tmp_path)) == []


@pytest.mark.xdist_group("one-dimensional")
def test_every_key_of_the_one_dimensional_experiment_is_still_printed(one_dimensional):
    text, _ = one_dimensional
    assert missing_keys("one-dimensional", text) == []


@pytest.mark.parametrize(
    "path", sorted(p for p in STORED.rglob("*") if p.is_file()), ids=lambda path: path.name
)
def test_every_stored_file_opens(path):
    stem, _, kind = path.name.partition(".")
    scenario = path.with_name(f"{stem}.scenario.json")
    match kind:
        case "scenario.json":
            assert st.read_scenario(path).steps
        case "truth.json":
            assert st.read_trajectories(path)
        case "answers.json" | "sampled.json":
            assert st.read_answers(path).given()
        case "hypotheses.json" | "draws.json":
            assert st.check(st.read_scenario(scenario), path).checks
        case "density.json":
            assert st.check(st.read_scenario(scenario), path, filter="phd").verdict == "pass"
        case "log.json" | "log.mat":
            counts = [entry.final.weight.sum() for entry in Log(path, None)]
            exact = st.solve(st.read_scenario(scenario), filter="phd").filtered
            assert counts == pytest.approx([step.target_count for step in exact])
        case "log-with-repeats.json":
            assert st.audit(path).verdict == "pass"
        case "flat.json":  # adapters read it, so its keys must stay
            flat = st.scenario_to_flat(st.read_scenario(scenario))
            for then, now in zip(json.loads(path.read_text())["steps"], flat["steps"], strict=True):
                for key, value in then.items():
                    is_derived = key in ("clutter_density", "clutter_intensity")
                    assert now[key] == (pytest.approx(value) if is_derived else value)
        case "mat" | "scans.csv":
            assert st.read_scans(path, st.read_scenario(scenario)) == st.read_scenario(scenario)
        case "answers.csv":  # this and the next two are for other programs: we only write them
            values = dict(csv.reader(path.read_text().splitlines()))
            answers = st.read_answers(path.with_suffix(".json"))
            assert float(values["log_evidence"]) == answers.log_evidence
        case "json" if stem == "manifest":
            listed = [case["id"] for case in json.loads(path.read_text())["cases"]]
            assert sorted(listed) == sorted(case.id for case in st.corpus(path.parent))
        case "json" if stem == "metrics":
            for case in json.loads(path.read_text()):
                sets = ({"trajectories": case[key]} for key in ("truth", "estimate"))
                settings = (case[key] for key in ("cutoff", "order", "switch_cost"))
                scores = st.score(*map(st.trajectories_from_dict, sets), *settings)
                assert scores.gospa.total == pytest.approx(case["gospa"])
        case _:
            pytest.fail("say here how this kind of file is opened")


if __name__ == "__main__":
    listing = python_surface() | command_surface()
    for run in RUNS:
        with tempfile.TemporaryDirectory() as scratch:
            keys = json_keys(printed(run, scratch))
        ends = [key for key in keys if not any(other.startswith(f"{key}/") for other in keys)]
        listing[f"--json {run}"] = sorted(ends)
    for name, words in listing.items():
        print(name if words is None else f"{name}({','.join(words)})")
