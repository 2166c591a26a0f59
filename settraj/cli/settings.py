"""`settraj.toml`: the command and the flags of a `settraj conform` that is given no command."""

import os
from typing import Annotated, Any

import typer

from settraj.base.errors import InputError, within
from settraj.base.reading import decode, read_bytes
from settraj.base.text import command_line

FILE = "settraj.toml"
_NOT_SETTINGS = ("--help", "--json", "--force")
_BACKSLASH = "write a path that has backslashes in single quotes, or with /"


def _command_or_settings(context: typer.Context, words: list[str] | None) -> list[str]:
    """The command that was given, or else the file's, whose flags then become the defaults."""
    if words:
        return words
    if not os.path.lexists(FILE):
        raise InputError(
            f"give your tracker's command after --, or run this in a folder with a {FILE}, "
            "which `settraj adapter` writes"
        )
    with within(FILE, ": "):
        keys = _read()
        command = _command(keys.pop("command", None))
        context.default_map = _defaults(keys, context)
    return command


Command = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="-- COMMAND",
        help="Your tracker. It gets a scenario's path, and prints JSON answers. With no command, "
        f"{FILE} in this folder gives it, and defaults for the flags.",
        callback=_command_or_settings,
        is_eager=True,
    ),
]


def _read() -> dict[str, Any]:
    import tomllib

    text = decode(read_bytes(FILE, 2**20))
    try:
        return tomllib.loads("\n".join(text.splitlines()))
    except (ValueError, RecursionError) as error:
        hint = f"; {_BACKSLASH}" * ("\\" in text)
        raise InputError(f"is not valid TOML: {error}{hint}") from None


def _command(words: object) -> list[str]:
    if not (words and isinstance(words, list) and all(isinstance(word, str) for word in words)):
        problem = "is missing" if words is None else f"is {words!r:.60}"
        raise InputError(f'command: {problem}; give a list of words, as ["python", "adapter.py"]')
    return [_text(word, "command") for word in words]


def _text(value: object, key: str) -> str:
    """A value as it would be typed. In TOML's double quotes, the \\t of C:\\temp is a tab."""
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise InputError(f"{key}: expected a text or a number, got {value!r:.60}")
    if any(character < " " for character in str(value)):
        raise InputError(f"{key}: {value!r:.60} has a control character; {_BACKSLASH}")
    return str(value)


def _flags(context: typer.Context) -> dict[str, Any]:
    """The flags that the file may set, by their names less the dashes in front."""
    options = (p for p in context.command.params if p.param_type_name == "option")
    return {p.opts[0][2:]: p for p in options if p.opts[0] not in _NOT_SETTINGS}


def _defaults(keys: dict[str, Any], context: typer.Context) -> dict[str, Any]:
    """The file's values, checked as the command line's are, under their parameters' names."""
    from settraj.answers.keys import suggestion

    flags, defaults = _flags(context), {}
    for key, value in keys.items():
        if (flag := flags.get(key.replace("_", "-"))) is None:
            raise InputError(f"{key:.60}: unknown key{suggestion(key, ['command', *flags])}")
        if flag.name in defaults:
            raise InputError(f"{key}: is given twice")
        if not flag.is_flag:
            texts = [_text(x, key) for x in (value if isinstance(value, list) else [value])]
            value = texts if flag.multiple else ",".join(texts)
        elif not isinstance(value, bool):
            raise InputError(f"{key}: expected true or false, got {value!r:.60}")
        try:
            flag.process_value(context, value)
        except typer.BadParameter as error:
            raise InputError(f"{key}: {error.message}") from None
        defaults[flag.name] = value
    return defaults


def whole_command(context: typer.Context, tracker: list[str]) -> str | None:
    """The command line that does the same without the file, or `None` if that was not read."""
    if context.default_map is None:
        return None
    words = ["settraj", "conform"]
    for flag in _flags(context).values():
        value = context.params[flag.name]
        if value == flag.default or value in (None, (), []):
            continue
        if flag.is_flag:
            words.append((flag.opts if value else flag.secondary_opts)[0])
        else:
            for item in value if flag.multiple else [value]:
                words += [flag.opts[0], str(item)]
    return command_line([*words, "--", *tracker])
