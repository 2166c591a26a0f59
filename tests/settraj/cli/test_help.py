"""`--help`, in a terminal of 80 columns."""

import re

import pytest
import typer
from typer.testing import CliRunner

from settraj.cli import build_app

APP = build_app()
COMMANDS = typer.main.get_command(APP).commands


def sections(*words):
    """The help's lines under each heading."""
    result = CliRunner().invoke(APP, [*words, "--help"], prog_name="settraj", terminal_width=78)
    assert result.exit_code == 0 and max(map(len, result.stdout.splitlines())) <= 80
    found = re.findall(r"^(\S.*):\n((?: .*\n)+)", result.stdout, re.MULTILINE)
    return {heading: body.splitlines() for heading, body in found}


def test_each_command_has_its_whole_summary_on_one_line_under_a_heading():
    groups = [lines for heading, lines in sections().items() if heading != "Options"]
    listed = dict(line.split(maxsplit=1) for lines in groups for line in lines)
    assert listed == {name: c.help.split("\n\n")[0] for name, c in COMMANDS.items()}
    assert max(map(len, groups)) <= 6


@pytest.mark.parametrize("name", COMMANDS)
def test_each_flag_is_explained_once_in_a_short_list(name):
    shown = [p for p in COMMANDS[name].params if not p.hidden]
    assert [p.name for p in shown if not (p.help or "").endswith(".")] == []
    groups = [re.findall(r"^  (--[\w-]+)", "\n".join(x), re.M) for x in sections(name).values()]
    flags = [p.opts[0] for p in shown if p.param_type_name == "option"]
    assert sorted(flag for group in groups for flag in group) == sorted([*flags, "--help"])
    assert max(map(len, groups)) <= 11
