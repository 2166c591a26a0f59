"""The folder through which a batch is exchanged, and an adapter's usual mistakes in using it."""

import re
import time
from pathlib import Path

from settraj.base.reading import decode

BATCH_FOLDER = "SETTRAJ_BATCH"
"""The environment variable that names the folder."""
GRACE = 3.0
"""The seconds that an adapter has between giving its first answer and deleting the scenario."""
NOT_DELETED = (
    "it wrote answers.json but did not delete scenario.json, which is how it says that it has "
    "finished under --batch."
)
PRINTED = (
    "it printed its answer. Under --batch it must write it to answers.json in the folder that "
    f"{BATCH_FOLDER} names, and then delete scenario.json."
)
ENDS_AFTER_ONE_CASE = (
    "the tracker ends after one case, so it is started again for each. Under --batch it should "
    "wait for the next scenario.json for as long as the folder exists"
)
_ANSWER = re.compile(
    r'"settraj\.(answers|density|hypotheses|draws|trajectories)/'
    r'|\{\s*"(steps|filtered|hypotheses|draws|trajectories|target_cardinality)"\s*:\s*[\[{]'
)
"""Matches an answer, and not an adapter's log or its echo of the scenario."""


class Exchange:
    """The files of a batch in `folder`. `printed` is the adapter's standard output."""

    def __init__(self, folder: Path, printed: Path) -> None:
        self.scenario, self.answers = folder / "scenario.json", folder / "answers.json"
        self._printed, self._grace = printed, GRACE
        self._has_finished_one = False
        self._written = b""
        self._answered_at: float | None = None

    def begin(self) -> None:
        """Forget the last case."""
        self.answers.unlink(missing_ok=True)
        self._written, self._answered_at = b"", None

    def is_over(self) -> bool:
        """Whether to stop waiting: scenario.json is deleted, or an answer has waited for `GRACE`.

        The second holds only until the adapter has finished one case properly.
        """
        if not self.scenario.exists():
            self._has_finished_one |= self.answers.exists()
            return True
        if self._has_finished_one:
            return False
        is_first_print = self._answered_at is None and _ANSWER.search(self._start_of_printed())
        if self._has_written_more() or is_first_print:
            self._answered_at = time.monotonic()
        if self._answered_at is None or time.monotonic() - self._answered_at < self._grace:
            return False
        self._grace = GRACE / 20  # it will do the same in every case
        return True

    def mistake(self, has_stopped: bool) -> str | None:
        """What the adapter did in place of finishing, if that is one of the usual mistakes.

        Once it `has_stopped` working on the case, any JSON object that it printed is its answer.
        """
        if self._has_finished_one and not has_stopped:
            return None
        if self.scenario.exists() and (self._has_written_more() or self._written):
            return NOT_DELETED
        printed = self._start_of_printed()
        is_object = re.search(r'^\{\s*"', printed, re.MULTILINE)
        is_echo = re.search(r'"settraj\.(flat|scenario)/', printed)
        is_answer = _ANSWER.search(printed) or (has_stopped and is_object and not is_echo)
        return PRINTED if is_answer else None

    def _has_written_more(self) -> bool:
        """Whether answers.json has changed and has no open brace. It may be written in parts."""
        try:
            content = self.answers.read_bytes()
        except OSError:
            return False
        is_whole = b"{" in content and content.count(b"{") == content.count(b"}")
        if content == self._written or not is_whole:
            return False
        self._written = content
        return True

    def _start_of_printed(self) -> str:
        with self._printed.open("rb") as file:
            return decode(file.read(2**16).replace(b"\0", b""))
