"""Showing values, and a user's text, safely."""

import re
import shlex
import sys
from collections.abc import Iterable


def printable(text: str, encoding: str | None = None) -> str:
    """`text` with control characters, and whatever `encoding` lacks, written as escapes."""
    escaped = "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
    encoding = encoding or "utf-8"
    return escaped.encode(encoding, "backslashreplace").decode(encoding)


def cell(value: object) -> str:
    """A value in a table."""
    if value is None:
        return ""
    if isinstance(value, tuple | list):
        return "  ".join(map(cell, value))
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def command_line(words: Iterable[str]) -> str:
    """The words as one line to paste into this system's shell, which on Windows is cmd.exe."""
    return " ".join(map(_quoted_for_cmd if sys.platform == "win32" else shlex.quote, words))


def _quoted_for_cmd(word: str) -> str:
    """Double quotes hide all of cmd.exe's special characters but %, which is escaped outside them.

    A quote inside is doubled, and so are the backslashes before any quote.
    """
    if re.fullmatch(r"[\w@+:./\\-]+", word):
        return word
    parts = (re.sub(r'(\\+)(?="|\Z)', r"\1\1", part).replace('"', '""') for part in word.split("%"))
    return "^%".join(f'"{part}"' for part in parts)
