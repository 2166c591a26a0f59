"""Reading bytes and text from a file that anyone may have saved."""

import codecs
import os
import sys
from contextlib import nullcontext

from settraj.base import limits
from settraj.base.errors import InputError, LimitError

FilePath = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: FilePath, most: int = limits.FILE_BYTES) -> bytes:
    """The content of `path`, or of standard input for "-". Errors do not repeat the path."""
    parts, size = [], 0
    try:
        with nullcontext(sys.stdin.buffer) if path == "-" else open(path, "rb") as file:
            # `read` reserves all that it may fill, so a stream of unknown size comes in parts.
            known = 0 if path == "-" else min(os.fstat(file.fileno()).st_size, most)
            while size <= most and (part := file.read(max(known - size, 2**22))):
                parts.append(part)
                size += len(part)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', error)}") from None
    if size > most:
        raise LimitError(f"the file is past the size limit of {most // 2**20} MiB")
    return b"".join(parts)


def encoding_of(content: bytes) -> str | None:
    """The encoding that the start of a text shows, by its mark or by its zero bytes."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None and b"\0" in content[:200]:
        little = content[1:200:2].count(0) >= content[:200:2].count(0)
        encoding = "utf-16-le" if little else "utf-16-be"
    return encoding


def decode(content: bytes) -> str:
    """UTF-8, UTF-16 or UTF-32, marked or not; anything else is read as Windows-1252.

    Digits and punctuation are the same in every Windows code page, so the last guess can
    change a name but never a number.
    """
    encoding = encoding_of(content)
    try:
        return content.decode(encoding or "utf-8").lstrip("\ufeff")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"is not text: it starts as {encoding} but does not decode") from None
        return content.decode("cp1252", errors="replace")


def as_utf8(content: bytes) -> bytes:
    """The text that `decode` reads, in UTF-8. Plain ASCII is not copied."""
    return content if content.isascii() and not encoding_of(content) else decode(content).encode()
