"""Write the reference of the commands from the command line's own definitions."""

import html
from collections.abc import Iterator

import typer

from settraj.cli import build_app

MARK = "<!-- commands -->"


def _describe(name: str, command: typer.core.TyperCommand) -> Iterator[str]:
    context = typer.Context(command, info_name=f"settraj {name}")
    usage = " ".join(command.collect_usage_pieces(context))
    yield f"## {name}\n\n```text\nsettraj {name} {usage}\n```\n\n{command.help}"
    groups: dict[str, list[str]] = {}
    for parameter in command.params:
        if record := parameter.get_help_record(context):
            kind = "Argument" if parameter.param_type_name == "argument" else "Option"
            written, meaning = record
            row = f"| `{written}` | {html.escape(meaning).replace('|', '&#124;')} |"
            groups.setdefault(parameter.rich_help_panel or kind, []).append(row)
    for title, rows in groups.items():
        yield "\n".join([f"| {title} | Meaning |", "| --- | --- |", *rows])


def on_page_markdown(markdown: str, **_: object) -> str:
    if MARK not in markdown:
        return markdown
    commands = typer.main.get_command(build_app()).commands
    parts = [part for name, command in commands.items() for part in _describe(name, command)]
    return markdown.replace(MARK, "\n\n".join(parts))
