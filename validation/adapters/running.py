"""Running someone's tracker on one scenario after another, whatever it then does."""

import shlex
import shutil
import signal
import tempfile
import threading
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Self

from settraj.base import limits
from settraj.base.errors import InputError, LimitError, SettrajError, UnsupportedError
from settraj.base.reading import read_bytes
from settraj.files.documents import json_bytes
from settraj.files.scenario import scenario_to_dict
from settraj.model.scenario import Scenario
from validation.adapters.flat import scenario_to_flat
from validation.adapters.outputs import parse_output, read_output, reason_to_skip
from validation.adapters.processes import TrackerProcess, tail

Tracker = Sequence[str] | Callable[[Any], Any]
Status = Literal["answered", "skipped", "crashed", "timed out", "unreadable"]
TIMEOUT = 30.0
BATCH_FOLDER = "SETTRAJ_BATCH"
"""The environment variable that names the folder through which a batch is exchanged."""
START_UP = 3
"""A batch's first case gets this many times the time limit, as the tracker has yet to start."""


@dataclass(frozen=True)
class TrackerResponse:
    """How one run of a tracker ended.

    `output` is what it answered, if it did, as `Runner.run` read it. `message` has its error, or
    whatever else it said. `exhausted` says that time or memory ran out.
    """

    status: Status
    message: str = ""
    exhausted: bool = False
    output: Any = None


class _TimeIsUp(BaseException):
    """Not an `Exception`, so that a tracker's own handlers let it through."""


class Runner:
    """Runs a command's words, or a function. Use it in a `with`, which ends what is left running.

    A command gets the scenario's path as its last argument, and a function the scenario; under
    `flat`, either gets the flat form. Under `batch` the command starts once, and again only after
    a crash. It then waits for `scenario.json` in the folder that `BATCH_FOLDER` names, writes
    `answers.json` there, and deletes `scenario.json` to say that it has finished. Finishing with
    no `answers.json` says that this case crashed, and saves a new start.
    """

    def __init__(
        self, tracker: Tracker, timeout: float = TIMEOUT, flat: bool = False, batch: bool = False
    ) -> None:
        if not 0 < timeout < 1e6:
            raise InputError(f"timeout: must be a number of seconds above 0, got {timeout}")
        if callable(tracker):
            if batch:
                raise InputError("batch: is for a command; a function is never started anew")
        elif isinstance(tracker, str) or not tracker:
            raise InputError(
                "give the tracker's command as a list of words, after -- on the command line"
            )
        elif shutil.which(tracker[0]) is None:
            raise InputError(
                f"{tracker[0]}: command not found, or not executable; no shell is used"
            )
        self.tracker, self.timeout, self.flat, self.batch = tracker, timeout, flat, batch
        self._process: TrackerProcess | None = None

    def __enter__(self) -> Self:
        self._folder = Path(tempfile.mkdtemp(prefix="settraj-"))
        return self

    def __exit__(self, *error: object) -> None:
        self._stop()
        shutil.rmtree(self._folder, ignore_errors=True)

    def words(self) -> list[str] | None:
        """The end of a settraj command line that runs this tracker, or `None` for a function."""
        if callable(self.tracker):
            return None
        flags = ["--flat"] * self.flat + ["--batch"] * self.batch
        return [*flags, "--", shlex.join(map(str, self.tracker))]

    def run(
        self, scenario: Scenario, read: Callable[[Any, Scenario], Any] = read_output
    ) -> TrackerResponse:
        """Run the tracker on a scenario. `read` turns its JSON or object into the `output`."""
        try:
            document = scenario_to_flat(scenario) if self.flat else None
        except UnsupportedError as error:
            return TrackerResponse("skipped", str(error))
        if callable(self.tracker):
            response = _call(self.tracker, document or scenario, self.timeout)
        else:
            response = self._execute(self.tracker, document or scenario_to_dict(scenario))
        if response.status != "answered":
            return response
        if reason := reason_to_skip(response.output):
            return TrackerResponse("skipped", reason)
        try:
            return TrackerResponse("answered", output=read(response.output, scenario))
        except SettrajError as error:
            return TrackerResponse("unreadable", f"its output: {error}. {response.message}".strip())

    def _stop(self) -> None:
        if self._process is not None:
            self._process.end()
            self._process = None

    def _execute(self, command: Sequence[str], document: dict[str, Any]) -> TrackerResponse:
        """Give the command one scenario, starting it if it is not running, and parse its output."""
        path = self._folder / ("scenario.json" if self.batch else "case.scenario.json")
        answers, draft = self._folder / "answers.json", self._folder / "next"
        answers.unlink(missing_ok=True)
        if self._process is not None:
            self._process.forget()
        draft.write_bytes(json_bytes(document))
        draft.replace(path)
        seconds = self.timeout
        if self._process is None or self._process.code is not None:
            self._stop()
            words = [*map(str, command), *[str(path)] * (not self.batch)]
            variables = {BATCH_FOLDER: str(self._folder) * self.batch}
            self._process = TrackerProcess(words, self._folder, variables)
            seconds *= START_UP if self.batch else 1
        process = self._process
        output = answers if self.batch else process.out

        def done() -> bool:  # reading too large an output gives the error
            return not path.exists() if self.batch else output.stat().st_size > limits.FILE_BYTES

        in_time, code, said = process.wait(seconds, done), process.code, tail(process.err)
        finished = self.batch and done()
        if not finished:
            self._stop()
        if not in_time and not finished:
            message = f"no answer within {seconds:g} s. {said}".strip()
            return TrackerResponse("timed out", message, exhausted=True)
        if not (finished and answers.exists()) and (code or self.batch):
            said = said or tail(process.out)
            how = f"exit code {code}." + " It ended without deleting scenario.json." * (not code)
            how = "it gave no answer." if finished else how
            memory = code in (-9, 137) or "MemoryError" in said or "out of memory" in said.lower()
            return TrackerResponse("crashed", f"{how} {said}".strip(), memory)
        try:
            return TrackerResponse("answered", said, output=parse_output(read_bytes(output)))
        except SettrajError as error:
            printed = f" It printed: {tail(output, 200)}" if "JSON" in str(error) else ""
            return TrackerResponse("unreadable", f"its output: {error}.{printed} {said}".strip())


@contextmanager
def _time_limit(seconds: float) -> Iterator[None]:
    """Raise `_TimeIsUp` in the block after this long, and then every half second.

    It repeats because a bare `except` or a ctypes callback swallows the one that lands in it.
    It needs the main thread, and a system with alarms. Elsewhere there is no limit.
    """
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not (in_main_thread and hasattr(signal, "setitimer")):
        yield
        return

    def interrupt(number: int, frame: object) -> None:
        raise _TimeIsUp

    handler = signal.signal(signal.SIGALRM, interrupt)
    timer = signal.setitimer(signal.ITIMER_REAL, seconds, 0.5)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, *timer)
        signal.signal(signal.SIGALRM, handler)


def _call(tracker: Callable[[Any], Any], argument: Any, timeout: float) -> TrackerResponse:
    """Call a tracker that is a function, and report any exception as a crash."""
    try:
        with _time_limit(timeout):
            return TrackerResponse("answered", output=tracker(argument))
    except _TimeIsUp:
        return TrackerResponse("timed out", f"no answer within {timeout:g} s", exhausted=True)
    except (Exception, SystemExit) as error:
        frame = traceback.extract_tb(error.__traceback__)[-1]
        where = f"{Path(frame.filename).name}, line {frame.lineno}"
        message = f"{type(error).__name__}: {error} ({where})"
        return TrackerResponse("crashed", message, isinstance(error, MemoryError | LimitError))
