"""How a flag is declared, and how `--help` lists the flags and the commands under headings."""

import functools
import inspect
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup

OTHER = "Other options"
"""The heading that comes last in a command's help, and holds `--help` itself."""
SHORT_LIST = 8
"""A command with no more flags than this lists them under one heading."""


def flag(usage: str, heading: str, text: str, **settings: Any) -> Any:
    """A Typer option, from its `usage` as the help shows it: "--runs N", or "--json"."""
    name, _, value = usage.partition(" ")
    return typer.Option(name, metavar=value or None, rich_help_panel=heading, help=text, **settings)


def argument(name: str, text: str) -> Any:
    return typer.Argument(metavar=name, help=text)


@dataclass(frozen=True)
class FlagGroup:
    """Marks a command's parameter that stands for several flags: the parameters of `build`.

    The command gets what `build` returns when it is called with those flags' values.
    """

    build: Callable[..., object]


def with_groups_expanded(command: Callable[..., None]) -> Callable[..., None]:
    """`command` as Typer needs it, with the flags of each `FlagGroup` as parameters of its own."""
    flags: list[inspect.Parameter] = []
    groups = {}
    for name, parameter in inspect.signature(command).parameters.items():
        mark = getattr(parameter.annotation, "__metadata__", [None])[0]
        if isinstance(mark, FlagGroup):
            groups[name] = mark.build, inspect.signature(mark.build).parameters
        flags += groups[name][1].values() if name in groups else [parameter]

    @functools.wraps(command)
    def run(**values: Any) -> None:
        for name, (build, members) in groups.items():
            values[name] = build(**{member: values.pop(member) for member in members})
        command(**values)

    declare_parameters(run, flags)
    return run


def declare_parameters(function: Any, parameters: list[inspect.Parameter]) -> None:
    """Make a function of `**values` show these parameters to `inspect`, and so to Typer."""
    function.__signature__ = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in parameters])
    function.__annotations__ = {p.name: p.annotation for p in parameters}


# Typer draws headings only through Rich, which is slow to load and would also box each error.


def _write_sections(formatter: Any, rows: list[tuple[str, tuple[str, str]]]) -> None:
    """Write each (name, help) under its heading. Headings keep the order of their first rows."""
    sections = defaultdict(list)
    for heading, row in sorted(rows, key=lambda row: row[0] == OTHER):
        sections[heading].append(row)
    for heading, section in sections.items():
        with formatter.section(heading):
            formatter.write_dl(section)


class CommandWithHeadings(TyperCommand):
    """A command whose help lists each flag under its heading."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        shown = [(p, row) for p in self.get_params(ctx) if (row := p.get_help_record(ctx))]
        is_short = sum(p.param_type_name == "option" for p, _ in shown) <= SHORT_LIST
        rows = []
        for parameter, (usage, text) in shown:
            heading = "Options" if is_short else getattr(parameter, "rich_help_panel", None)
            if parameter.param_type_name == "argument":  # without Python's name for its type
                heading, usage = "Arguments", str(parameter.metavar)
            rows.append((heading or OTHER, (usage, text)))
        _write_sections(formatter, rows)


class AppWithHeadings(TyperGroup):
    """The top-level help, which lists each command under its heading with its whole summary."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        commands: dict[str, Any] = dict(self.commands)
        rows = [(c.rich_help_panel, (name, c.help.split("\n")[0])) for name, c in commands.items()]
        _write_sections(formatter, rows)
