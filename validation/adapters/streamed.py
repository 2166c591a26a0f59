"""Reading a JSON document of any size, one of its `steps` at a time.

One pass finds where each entry starts and ends, by counting brackets with NumPy, and parses the
document's other keys. An entry is parsed only when it is asked for.
"""

import io
import os
import re
import shutil
import sys
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

import numpy as np
from pydantic_core import from_json

from settraj.base.errors import InputError
from settraj.base.reading import FilePath, decode, encoding_of
from validation.adapters.mat_logs import as_json

_WINDOW = 2**18
"""The most bytes that are searched at once, few enough to stay in the processor's cache."""
_ESCAPE = re.compile(rb"\\.", re.DOTALL)
_SCALAR = re.compile(rb'"(?:[^"\\]++|\\.)*+"|[^\s,:\]}"]++(?=[\s,:\]}])', re.DOTALL)
_NOT_FINITE = re.compile(r"(?<=[\s,:\[])(?:([-+]?)inf(?:inity)?|[-+]?nan?)(?=[\s,\]}])", re.I)
_CLOSING = {b"{": b"}", b"[": b"]"}


class StreamedDocument:
    """The JSON object at `path`, or on standard input for "-". Errors do not repeat the path."""

    def __init__(self, path: FilePath) -> None:
        self.keys: dict[str, Any] = {}
        """Every key but `steps`."""
        self.has_steps = False
        self.is_cut_short = False
        """Whether the file ends before the object does. Only whole entries count."""
        self._spans: list[tuple[int, int]] = []
        with _reading():
            self._file = _opened(path)
            weakref.finalize(self, self._file.close)
            try:
                self._read_keys()
            except EOFError:
                self.is_cut_short = True

    def __len__(self) -> int:
        return len(self._spans)

    def __getitem__(self, position: int) -> Any:
        with _reading():
            return self._parsed(*self._spans[position])

    def _read_keys(self) -> None:
        if not self._peek():
            raise InputError("is empty")
        if self._file.read(1) != b"{":
            raise InputError("expected a JSON object, or a .mat file")
        while self._peek() != b"}":
            key = self._parsed(*self._skip_value())
            if not isinstance(key, str):
                raise InputError(f"is not valid JSON: expected a key, got {key!r:.40}")
            self._take(b":", f"the key {key!r:.40}")
            if key in self.keys or (key == "steps" and self.has_steps):
                raise InputError(f"duplicate key {key!r:.80}: it appears twice in one object")
            if key == "steps":
                self._find_entries()
            else:
                self.keys[key] = self._parsed(*self._skip_value(), f"{key:.40}: ")
            if self._peek() != b"}":
                self._take(b",", f"the value of {key!r:.40}")
        self._file.read(1)
        if self._peek():
            raise InputError("is not valid JSON: there is more text after the document's end")

    def _find_entries(self) -> None:
        self.has_steps = True
        if self._peek() != b"[":  # MATLAB writes a list of one struct as that struct
            self._spans.append(self._skip_value())
            return
        self._file.read(1)
        while self._peek() != b"]":
            self._spans.append(self._skip_value())
            if self._peek() != b"]":
                self._take(b",", f"steps[{len(self)}]")
        self._file.read(1)

    def _peek(self) -> bytes:
        """Skip white space, and give the next byte without taking it; none at the file's end."""
        while block := self._file.read(64):
            if rest := block.lstrip(b" \t\r\n\0"):  # a crash may leave a file padded with zeros
                self._file.seek(-len(rest), os.SEEK_CUR)
                return rest[:1]
        return b""

    def _take(self, mark: bytes, after: str) -> None:
        if not self._peek():
            raise EOFError
        if self._file.read(1) != mark:
            raise InputError(f"is not valid JSON: expected {mark.decode()!r} after {after}")

    def _skip_value(self) -> tuple[int, int]:
        """Move past the next value, and give the offsets of its start and its end."""
        first, start = self._peek(), self._file.tell()
        if first in _CLOSING:
            end = self._end_of_brackets(ord(first), ord(_CLOSING[first]))
        elif first in (b",", b":", b"]", b"}"):
            raise InputError(f"is not valid JSON: expected a value at byte {start + 1:,}")
        else:
            text = b""
            while not (found := _SCALAR.match(text)):
                if not (more := self._file.read(256 + len(text))):
                    raise EOFError
                text += more
            end = start + found.end()
        self._file.seek(end)
        return start, end

    def _end_of_brackets(self, opening: int, closing: int) -> int:
        """The offset after the bracket that closes the next one. Those in strings do not count."""
        depth, quotes, size = 0, 0, 2**13
        while True:
            start, block = self._file.tell(), self._file.read(size)
            if not block:
                raise EOFError
            if b"\\" in block:
                block = _ESCAPE.sub(b"  ", block)
                self._file.read(block.endswith(b"\\"))  # what the last byte escapes
            codes = np.frombuffer(block, np.uint8)
            places = np.flatnonzero((codes == opening) | (codes == closing) | (codes == ord('"')))
            marks = codes[places]
            counts = quotes + np.cumsum(marks == ord('"'))
            change = (marks == opening).astype(int) - (marks == closing)
            depths = depth + np.cumsum(change * (1 - (counts & 1)))
            if len(ends := np.flatnonzero(depths == 0)):
                return start + int(places[ends[0]]) + 1
            if len(places):
                depth, quotes = depths[-1], counts[-1]
            size = min(4 * size, _WINDOW)

    def _parsed(self, start: int, end: int, place: str = "") -> Any:
        self._file.seek(start)
        content = self._file.read(end - start)
        try:
            return from_json(content)
        except ValueError:
            text = _NOT_FINITE.sub(_in_javascript, f" {decode(content)} ")[1:]
        try:
            return from_json(text)
        except ValueError as error:
            where = f"of the value that starts at byte {start + 1:,}"
            raise InputError(f"{place}is not valid JSON: {error} {where}") from None


def _in_javascript(found: re.Match[str]) -> str:
    """NaN or an infinity as the parser spells it, from the spelling of C, MATLAB or R."""
    return "NaN" if found[1] is None else found[1].strip("+") + "Infinity"


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror or error}") from None


def _opened(path: FilePath) -> IO[bytes]:
    """The document as UTF-8 JSON, in a file in which one can seek. Any other is copied to one."""
    file: IO[bytes] = open(sys.stdin.fileno() if path == "-" else path, "rb", closefd=path != "-")  # noqa: SIM115
    if not file.seekable():
        file = _copied(file)
    start = file.read(520)
    file.seek(0)
    if start.startswith(b"MATLAB"):
        return as_json(file)
    if start.startswith((b"# Created by Octave", b"Octave-1-", b"\x89HDF")):
        file.close()
        raise InputError("is not a .mat file; in Octave, write one with save -v7")
    encoding = encoding_of(start)
    if encoding == "utf-8-sig":
        file.seek(3)
    elif encoding:
        file = _copied(file, encoding)
    return file


def _copied(source: IO[bytes], encoding: str | None = None) -> IO[bytes]:
    """A temporary file with the content of `source`, which is recoded if it has an `encoding`."""
    copy = tempfile.TemporaryFile()  # noqa: SIM115
    with source:
        if encoding:
            with io.TextIOWrapper(source, encoding, errors="replace") as text:
                copy.writelines(part.encode() for part in iter(lambda: text.read(_WINDOW), ""))
        else:
            shutil.copyfileobj(source, copy)
    copy.seek(0)
    return copy
