"""Write docs/api.md from the docstrings: `make api`.

It reads the source and imports none of it, so the text is the same on every Python.
"""

import ast
import inspect
from collections.abc import Iterator
from functools import cache
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[1]
PAGE = ROOT / "docs" / "api.md"
# A name goes under the longest of these prefixes that its module has.
SECTIONS = {
    "settraj.model": "Models, scenarios and trajectories",
    "settraj.answers": "What is asked of a posterior",
    "exact": "Exact posteriors",
    "exact.truncated.pruned": "The pruned filter",
    "sampling": "Monte Carlo",
    "validation": "Judging",
    "validation.corpus": "Test cases",
    "validation.reports": "Reports and plots",
    "validation.experiments": "The paper's experiments",
    "settraj.metrics": "Metrics",
    "settraj": "Files and other data",
    "settraj.base": "Errors",
}
OPAQUE = {"TrajectoryStep"}  # users only hand it to PyMC
OPENING = """# API reference

Every public name of `settraj`. [The Python API](python.md) shows them at work. A record that shows
no constructor takes its fields as arguments. `Floats`, `Ints` and `Bools` are NumPy arrays, and
`Vector` and `Matrix` are tuples. A `Progress` is called with a task's name, the work done and the
total.

This page is made from the docstrings: change those, and run `make api`.
"""


class Definition(NamedTuple):
    module: str
    node: ast.stmt
    doc: str = ""


@cache
def _tree(module: str) -> ast.Module | None:
    stem = ROOT.joinpath(*module.split("."))
    for path in (stem / "__init__.pyi", stem / "__init__.py", stem.with_suffix(".py")):
        if path.is_file():
            return ast.parse(path.read_text(encoding="utf-8"))
    return None


@cache
def find(module: str, name: str) -> Definition | None:
    """Where `name`, as `module` uses it, is defined. `None` if that is not in this project."""
    if (tree := _tree(module)) is None:
        return None
    for node in reversed(tree.body):  # the last of a function's overloads is the real one
        if _name(node) == name:
            return Definition(module, node, _doc(node))
    for node in ast.walk(tree):
        for alias in node.names if isinstance(node, ast.ImportFrom) else ():
            if (alias.asname or alias.name) == name:
                return find(node.module, alias.name)
    return None


def _name(node: ast.AST) -> str:
    match node:
        case ast.FunctionDef(name=name) | ast.ClassDef(name=name):
            return name
        case ast.AnnAssign(target=target) | ast.Assign(targets=[target]):
            return ast.unparse(target).removeprefix("self.")
    return ""


def public() -> dict[str, Definition]:
    imports = [node for node in _tree("settraj").body if isinstance(node, ast.ImportFrom)]
    return {a.asname: find(node.module, a.name) for node in imports for a in node.names}


def _bases(of: Definition) -> list[Definition]:
    return [base for node in of.node.bases if (base := find(of.module, ast.unparse(node)))]


def members(of: Definition) -> dict[str, Definition]:
    """A class's constructor, attributes and methods, with those of its private bases."""
    found: dict[str, Definition] = {}
    if of.node.name in OPAQUE:
        return found
    for base in _bases(of):
        if base not in public().values():
            found |= members(base)
    for node, following in zip_longest(of.node.body, of.node.body[1:]):
        name = _name(node)
        if name == "__init__":
            for target in ast.walk(node):
                if isinstance(target, ast.AnnAssign) and _is_stored(target.target):
                    found[target.target.attr] = Definition(of.module, target)
                elif _is_stored(target):
                    found.setdefault(target.attr, Definition(of.module, ast.Expr(target)))
        if name.isidentifier() and name != "model_config":
            doc = _doc(node, following) or (found[name].doc if name in found else "")
            found[name] = Definition(of.module, node, doc)
    return {name: found[name] for name in found if name == "__init__" or name[0] != "_"}


def _is_stored(node: ast.AST) -> bool:
    match node:
        case ast.Attribute(value=ast.Name(id="self"), ctx=ast.Store()):
            return True
    return False


def _doc(node: ast.AST, following: ast.AST | None = None) -> str:
    """A definition's docstring. An attribute's is the string that follows it."""
    match node, following:
        case ast.FunctionDef() | ast.ClassDef(), _:
            return ast.get_docstring(node) or ""
        case _, ast.Expr(value=ast.Constant(value=str(text))):
            return inspect.cleandoc(text)
    return ""


def _text(node: ast.AST) -> str:
    return ast.unparse(node).replace("'", '"')


def _type(node: ast.expr) -> str:
    match node:
        case ast.Constant(value=str(text)):
            return text
        case ast.BinOp(left=left, right=right):
            return f"{_type(left)} | {_type(right)}"
        case ast.Subscript(value=ast.Name(id="Annotated"), slice=ast.Tuple(elts=[kind, *_])):
            return _type(kind)
    return _text(node)


def _default(node: ast.expr | None) -> str:
    """A field's default, or an ellipsis for one that is computed or private."""
    if isinstance(node, ast.Call) and _text(node.func).lower() == "field":
        given = {keyword.arg: keyword.value for keyword in node.keywords}
        return " = ..." if "default_factory" in given else _default(given.get("default"))
    return "" if node is None else " = ..." if _text(node)[0] == "_" else f" = {_text(node)}"


def _signature(name: str, node: ast.FunctionDef) -> tuple[str, list[str], str]:
    """The text before the arguments, each argument, and the text after them."""

    def argument(arg: ast.arg, default: ast.expr | None = None, stars: str = "") -> str:
        kind = f": {_type(arg.annotation)}" if arg.annotation else ""
        return f"{stars}{arg.arg}{kind}" + _default(default)

    args = node.args
    ordered = args.posonlyargs + args.args
    defaults = [None] * (len(ordered) - len(args.defaults)) + args.defaults
    parts = [part for part in map(argument, ordered, defaults) if part not in ("self", "cls")]
    parts += [argument(args.vararg, stars="*")] if args.vararg else ["*"] * bool(args.kwonlyargs)
    parts += map(argument, args.kwonlyargs, args.kw_defaults)
    parts += [argument(args.kwarg, stars="**")] if args.kwarg else []
    returns = f" -> {_type(node.returns)}" if node.returns and node.name != "__init__" else ""
    return f"{name}(", parts, f"){returns}"


def _block(name: str, node: ast.FunctionDef) -> str:
    before, parts, after = _signature(name, node)
    lines = [before + ", ".join(parts) + after]
    if len(lines[0]) > 96:
        lines = [before, *(f"    {part}," for part in parts), after]
    return "\n".join(["```text", *lines, "```"])


def _member(name: str, member: Definition) -> str:
    shown, node = name, member.node
    if isinstance(node, ast.AnnAssign):
        default = _default(node.value) if node.simple else ""
        shown = f"{name}: {_type(node.annotation)}{default}"
    elif isinstance(node, ast.FunctionDef):
        before, parts, after = _signature(name, node)
        shown = before + ", ".join(parts) + after
        if any(_text(decorator).endswith("property") for decorator in node.decorator_list):
            shown = f"{name}: {_type(node.returns)}"
    lines = [f"- `{shown}`" + ":" * bool(member.doc), *member.doc.splitlines()]
    return "\n".join(f"  {line}".rstrip() for line in lines).lstrip()


def _entry(name: str, of: Definition) -> Iterator[str]:
    yield f"### {name}"
    if isinstance(of.node, ast.FunctionDef):
        yield from (_block(name, of.node), of.doc)
        return
    listed = members(of)
    if constructor := listed.pop("__init__", None):
        yield _block(name, constructor.node)
    yield of.doc
    for base in _bases(of):
        if base in public().values():
            yield f"It extends [{base.node.name}](#{base.node.name.lower()})."
    if listed:
        yield "\n".join(_member(key, member) for key, member in listed.items())


def page() -> str:
    sections: dict[str, dict[str, Definition]] = {prefix: {} for prefix in SECTIONS}
    for name, definition in sorted(public().items()):
        prefix = max((p for p in SECTIONS if definition.module.startswith(f"{p}.")), key=len)
        sections[prefix][name] = definition
    contents, paragraphs = ["| Topic | Names |", "| --- | --- |"], []
    for prefix, names in sections.items():
        links = ", ".join(f"[{name}](#{name.lower()})" for name in names)
        contents.append(f"| {SECTIONS[prefix]} | {links} |")
        paragraphs.append(f"## {SECTIONS[prefix]}")
        paragraphs += [part for name in names for part in _entry(name, names[name])]
    return "\n\n".join([OPENING.rstrip(), "\n".join(contents), *paragraphs]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
