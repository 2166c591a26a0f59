"""Write the reference of the commands from the command line's own definitions."""

import html
from collections.abc import Iterator

import typer

from settraj.cli import COMMANDS, build_app
from settraj.cli.flags import OTHER

MARK = "<!-- commands -->"


def _describe(name: str, command: typer.core.TyperCommand) -> Iterator[str]:
    """A command's section: its usage, its help, and a table for each group of its flags."""
    context = typer.Context(command, info_name=f"settraj {name}")
    usage = " ".join(command.collect_usage_pieces(context))
    yield f"### {name}\n\n```text\nsettraj {name} {usage}\n```\n\n{command.help}"
    groups: dict[str, list[str]] = {}
    for parameter in command.params:
        if record := parameter.get_help_record(context):
            written, meaning = record
            heading = parameter.rich_help_panel
            if parameter.param_type_name == "argument":
                heading, written = "Arguments", parameter.metavar
            groups.setdefault(heading, []).append(f"| `{written}` | {html.escape(meaning)} |")
    for heading in sorted(groups, key=lambda heading: heading == OTHER):
        yield "\n".join([f"| {heading} | Meaning |", "| --- | --- |", *groups[heading]])


def on_page_markdown(markdown: str, **_: object) -> str:
    if MARK not in markdown:
        return markdown
    commands, parts = typer.main.get_command(build_app()).commands, []
    for heading, names in COMMANDS.items():
        parts.append(f"## {heading}")
        parts += [part for name in names for part in _describe(name, commands[name])]
    return markdown.replace(MARK, "\n\n".join(parts))
