"""A tracker's process: started with no shell, watched, and ended with all of its children."""

import os
import signal
import subprocess
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from settraj.base import limits
from settraj.base.errors import InputError


class TrackerProcess:
    """A running command, whose standard output and error go to the files `out` and `err`.

    Those are in `folder`. `variables` are added to its environment, and an empty one is removed.
    """

    def __init__(self, command: Sequence[str], folder: Path, variables: Mapping[str, str]) -> None:
        self.out, self.err = folder / "out", folder / "err"
        self.forget()
        inherited = {name: text for name, text in os.environ.items() if name not in variables}
        with self.out.open("ab") as stdout, self.err.open("ab") as stderr:
            try:
                self._process = subprocess.Popen(
                    command,
                    stdin=subprocess.DEVNULL,
                    stdout=stdout,
                    stderr=stderr,
                    env=inherited | {name: text for name, text in variables.items() if text},
                    start_new_session=True,
                )
            except OSError as error:
                raise InputError(f"{command[0]}: cannot be run: {error.strerror}") from None

    @property
    def code(self) -> int | None:
        """The exit code, once it has ended."""
        return self._process.poll()

    def forget(self) -> None:
        """Drop what it has printed, so that one case's messages are not shown for the next."""
        for path in (self.out, self.err):
            path.write_bytes(b"")

    def wait(self, seconds: float, done: Callable[[], bool]) -> bool:
        """Wait until it ends or `done()` holds. False if time ran out, or it printed too much."""
        start = time.monotonic()
        while self.code is None and not done():
            waited = time.monotonic() - start
            printed = self.out.stat().st_size + self.err.stat().st_size
            if waited > seconds or printed > 8 * limits.FILE_BYTES:
                return False
            time.sleep(min(0.001 + waited / 50, 0.05))
        return True

    def end(self) -> None:
        """Kill it, and every process that it started."""
        if self.code is None:
            _kill_descendants(self._process.pid)
        # Where there are process groups, this also reaches those whose parents have ended.
        with suppress(OSError, AttributeError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.kill()
        self._process.wait()


def _kill_descendants(pid: int) -> None:
    import psutil

    with suppress(psutil.Error):
        for child in psutil.Process(pid).children(recursive=True):
            with suppress(psutil.Error):
                child.kill()


def tail(path: Path, size: int = 400) -> str:
    """The last lines that fit in `size` bytes, on one line, less a traceback's underlining."""
    with path.open("rb") as file:
        skipped = file.seek(max(0, path.stat().st_size - size))
        # On Windows a writer keeps its place in a file that was emptied, and zeros fill the gap.
        lines = file.read().lstrip(b"\0").decode(errors="replace").strip().splitlines()
    whole = lines[bool(skipped) and len(lines) > 1 :]
    return " ".join(" ".join(line for line in whole if line.strip(" ^~")).split())
