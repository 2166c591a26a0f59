"""Running someone's tracker on one scenario after another, whatever it then does."""

import shutil
import tempfile
import traceback
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Self

from settraj.base import limits
from settraj.base.errors import (
    InputError,
    LimitError,
    NotFiniteError,
    SettrajError,
    UnsupportedError,
)
from settraj.base.reading import read_bytes
from settraj.base.text import command_line
from settraj.files.documents import json_bytes
from settraj.model.scenario import Scenario
from validation.adapters.batch import BATCH_FOLDER, ENDS_AFTER_ONE_CASE, Exchange
from validation.adapters.flat import scenario_for_adapters, scenario_to_flat
from validation.adapters.outputs import parse_output, read_output, reason_to_skip
from validation.adapters.processes import TrackerProcess, tail
from validation.adapters.time_limit import TimeIsUp, call_within

Tracker = Sequence[str] | Callable[[Any], Any]
Status = Literal["answered", "skipped", "crashed", "timed out", "unreadable", "not finite"]
TIMEOUT = 30.0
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
        elif found := shutil.which(tracker[0]):
            # Windows would look beside our own interpreter first, and only then on the PATH.
            self._command = [str(found), *map(str, tracker[1:])]
        else:
            raise InputError(
                f"{tracker[0]}: command not found, or not executable; no shell is used"
            )
        self.tracker, self.timeout, self.flat, self.batch = tracker, timeout, flat, batch
        self._process: TrackerProcess | None = None
        self._served, self._has_warned = 0, False

    def __enter__(self) -> Self:
        self._folder = Path(tempfile.mkdtemp(prefix="settraj-"))
        self._exchange = Exchange(self._folder, self._folder / "out")
        return self

    def __exit__(self, *error: object) -> None:
        self._stop()
        shutil.rmtree(self._folder, ignore_errors=True)

    def words(self) -> list[str] | None:
        """The end of a settraj command line that runs this tracker, or `None` for a function."""
        if callable(self.tracker):
            return None
        flags = ["--flat"] * self.flat + ["--batch"] * self.batch
        return [*flags, "--", command_line(map(str, self.tracker))]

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
            response = self._execute(json_bytes(document or scenario_for_adapters(scenario)))
        if response.status != "answered":
            return response
        if reason := reason_to_skip(response.output):
            return TrackerResponse("skipped", reason)
        try:
            return TrackerResponse("answered", output=read(response.output, scenario))
        except NotFiniteError as error:
            return TrackerResponse("not finite", str(error))
        except SettrajError as error:
            return TrackerResponse("unreadable", f"its output: {error}. {response.message}".strip())

    def restart(self) -> None:
        """Give the next case to a fresh process, if the tracker is a command."""
        self._stop()

    def _stop(self) -> None:
        if self._process is not None:
            self._process.end()
            self._process = None

    def _start(self, *arguments: str) -> TrackerProcess:
        self._stop()
        variables = {BATCH_FOLDER: str(self._folder) * self.batch}
        if self.batch:  # or else what a Python adapter prints would show only when it ends
            variables["PYTHONUNBUFFERED"] = "1"
        self._process = TrackerProcess([*self._command, *arguments], self._folder, variables)
        self._served = 0
        return self._process

    def _execute(self, scenario: bytes) -> TrackerResponse:
        """Give the command one scenario, and parse its output."""
        if self.batch:
            return self._serve(scenario)
        path = self._folder / "case.scenario.json"
        path.write_bytes(scenario)
        process = self._start(str(path))
        # Reading too large an output gives the error.
        in_time = process.wait(self.timeout, lambda: process.out.stat().st_size > limits.FILE_BYTES)
        code = process.code
        self._stop()
        if not in_time:
            return _timed_out(process, self.timeout)
        if code:
            return _crashed(process, f"exit code {code}.", code)
        return _parsed(process, process.out)

    def _serve(self, scenario: bytes) -> TrackerResponse:
        """Give one scenario to a batch, starting the command if it is not running."""
        exchange, draft, seconds = self._exchange, self._folder / "next", self.timeout
        exchange.begin()
        if process := self._process:
            process.forget()
        draft.write_bytes(scenario)
        draft.replace(exchange.scenario)
        if process is None or process.code is not None:
            if process and process.code == 0 and self._served == 1:
                self._warn_of_ending()
            process, seconds = self._start(), seconds * START_UP
        in_time, code = process.wait(seconds, exchange.is_over), process.code
        is_deleted = exchange.is_over() and not exchange.scenario.exists()
        self._served += 1
        if is_deleted and exchange.answers.exists():
            return _parsed(process, exchange.answers)
        mistake = None if code else exchange.mistake(has_stopped=is_deleted or code == 0)
        if not is_deleted:
            self._stop()
        if mistake:
            return TrackerResponse("crashed", f"{mistake} {tail(process.err)}".strip())
        if is_deleted:
            why = " It deleted scenario.json before writing answers.json." * (not _said(process))
            return _crashed(process, f"it gave no answer.{why}", code)
        if code is None or not in_time:
            return _timed_out(process, seconds)
        if code == 0 and self._served == 2:  # it may have been ending after its first case
            if (again := self._serve(scenario)).status == "answered":
                self._warn_of_ending()
            return again
        how = f"exit code {code}." + " It ended without deleting scenario.json." * (not code)
        return _crashed(process, how, code)

    def _warn_of_ending(self) -> None:
        if not self._has_warned:
            warnings.warn(ENDS_AFTER_ONE_CASE, stacklevel=1)
        self._has_warned = True


def _said(process: TrackerProcess) -> str:
    return tail(process.err) or tail(process.out)


def _timed_out(process: TrackerProcess, seconds: float) -> TrackerResponse:
    message = f"no answer within {seconds:g} s. {tail(process.err)}".strip()
    return TrackerResponse("timed out", message, exhausted=True)


def _crashed(process: TrackerProcess, how: str, code: int | None) -> TrackerResponse:
    said = _said(process)
    memory = code in (-9, 137) or "MemoryError" in said or "out of memory" in said.lower()
    return TrackerResponse("crashed", f"{how} {said}".strip(), memory)


def _parsed(process: TrackerProcess, output: Path) -> TrackerResponse:
    said = tail(process.err)
    try:
        return TrackerResponse("answered", said, output=parse_output(read_bytes(output)))
    except SettrajError as error:
        printed = f" It printed: {tail(output, 200)}" if "JSON" in str(error) else ""
        return TrackerResponse("unreadable", f"its output: {error}.{printed} {said}".strip())


def _call(tracker: Callable[[Any], Any], argument: Any, timeout: float) -> TrackerResponse:
    """Call a tracker that is a function, and report any exception as a crash."""
    try:
        return TrackerResponse("answered", output=call_within(timeout, lambda: tracker(argument)))
    except TimeIsUp:
        return TrackerResponse("timed out", f"no answer within {timeout:g} s", exhausted=True)
    except (Exception, SystemExit) as error:
        frame = traceback.extract_tb(error.__traceback__)[-1]
        where = f"{Path(frame.filename).name}, line {frame.lineno}"
        message = f"{type(error).__name__}: {error} ({where})"
        return TrackerResponse("crashed", message, isinstance(error, MemoryError | LimitError))
