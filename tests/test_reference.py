"""The API reference holds every public name, explains every argument, and its examples run."""

import doctest
import inspect
import re

import griffe
import numpy as np
import pytest

import settraj as st
from docs.hooks.members import PLUMBING, Members, described
from settraj.base.records import Record
from tests.support import ROOT

FOLDERS = ("exact", "sampling", "validation", "settraj")
OPAQUE = {"TrajectoryStep"}  # users only hand it to PyMC
OLDER_NAMES = {"Scenario.looks", "Scenario.with_looks"}  # the page on upgrading lists them
NOT_EXPORTED = {
    "FrozenDict",  # a dict, to its reader
    "LinearMotion",  # the rest are parts that a model makes for itself
    "NonlinearMotion",
    "SigmaPoints",
    "FiniteMotion",
    "CellSensor",
}


@pytest.fixture(scope="module")
def public():
    """Each public name's definition, as the site reads it from the source."""
    loader = griffe.GriffeLoader(search_paths=[ROOT], extensions=griffe.load_extensions(Members))
    packages = {folder: loader.load(folder) for folder in FOLDERS}
    return {name: packages["settraj"][name].final_target for name in st.__all__}


def test_the_pages_list_each_public_name_once():
    text = "".join(page.read_text() for page in (ROOT / "docs/reference/api").glob("*.md"))
    assert sorted(re.findall(r"^::: settraj\.(\w+)$", text, re.MULTILINE)) == st.__all__


def test_each_name_has_a_docstring(public):
    assert [name for name, definition in public.items() if not definition.docstring] == []


def test_each_argument_is_explained_and_each_function_has_an_example(public):
    missing = []
    for name, definition in public.items():
        if definition.is_function:
            arguments = inspect.signature(getattr(st, name)).parameters
            missing += [f"{name}({each})" for each in arguments.keys() - described(definition)]
            missing += [f"{name}: no example"] * (">>> " not in definition.docstring.value)
    assert not missing, " ".join(missing)


def test_each_record_shows_the_public_arguments_of_its_constructor(public):
    for name, definition in public.items():
        if definition.is_class and issubclass(record := getattr(st, name), Record):
            arguments = [each for each in inspect.signature(record).parameters if each[0] != "_"]
            assert [each.name for each in definition.parameters] == ["self", *arguments], name


def test_each_member_that_python_finds_is_listed(public):
    missing = []
    for name, definition in public.items():
        if not definition.is_class or name in OPAQUE:
            continue
        listed = definition.all_members.keys() | described(definition)
        for base in definition.mro():
            listed |= described(base) if base in public.values() else set()
        for each in getattr(st, name).__mro__:
            if each.__module__.split(".")[0] in FOLDERS:
                missing += [
                    f"{name}.{member}"
                    for member in {*vars(each), *each.__annotations__} - listed
                    if not member.startswith(("_", "model_"))
                    and not PLUMBING.fullmatch(f"{each.__module__}.{each.__name__}.{member}")
                ]
    assert set(missing) <= OLDER_NAMES


def classes_in(annotation, modules):
    """Our own classes that an annotation names, through any aliases."""
    for part in annotation.iterate(flat=True) if isinstance(annotation, griffe.Expr) else ():
        if isinstance(part, griffe.ExprName) and part.canonical_path.split(".")[0] in FOLDERS:
            found = modules[part.canonical_path]
            if found.is_class:
                yield found.final_target if found.is_alias else found
            elif found.is_attribute:
                yield from classes_in(found.value, modules)


def test_every_type_that_the_api_returns_can_be_imported(public):
    returned = {}
    for name, definition in public.items():
        parts = {"": definition}
        if definition.is_class and name not in OPAQUE:
            parts = {key: part for key, part in definition.all_members.items() if key[0] != "_"}
            if "__init__" in definition.members and "dataclass" in definition.labels:
                parts |= {p.name: p for p in definition.parameters if p.name[0] != "_"}
        for key, part in parts.items():
            classes = classes_in(getattr(part, "annotation", None), definition.modules_collection)
            returned |= dict.fromkeys(classes, f"{name}.{key}")
    assert public["Verification"] in returned and public["PoissonBirth"] in returned
    hidden = {each.name: by for each, by in returned.items() if each not in public.values()}
    assert {name: by for name, by in hidden.items() if name not in NOT_EXPORTED} == {}


@pytest.mark.parametrize("name", st.__all__)
def test_the_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    runner, failures = doctest.DocTestRunner(verbose=False, optionflags=flags), []
    for examples in doctest.DocTestFinder().find(getattr(st, name), globs={"st": st, "np": np}):
        runner.run(examples, out=failures.append)
    assert not failures, "".join(failures)
