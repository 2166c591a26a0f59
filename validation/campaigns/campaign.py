"""Many independent runs: on local cores or a Dask cluster, with progress, and resumable.

A task is a function's JSON argument, which holds its seed, and its result is JSON too. So results
do not depend on who computed them, and each is saved as it arrives: the same campaign, started
again after an interruption, does only what is missing.
"""

import hashlib
import json
import os
import shutil
from collections.abc import Callable, Generator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from settraj.base.errors import InputError
from settraj.base.progress import Progress, silent
from settraj.base.sources import source_digest
from settraj.files.atomic import write_text
from validation.campaigns.cluster import on_cluster
from validation.campaigns.local import on_cores
from validation.judging.verdicts import versions

T = TypeVar("T")


@dataclass(frozen=True)
class Campaign:
    """Where the many independent runs of a study or of `grade` are computed.

    The result does not depend on it. Each run is saved as it finishes, so a campaign that is
    interrupted and started again does only what is missing.

    Parameters
    ----------
    workers
        The number of local processes, or `None` for one on each core. With more than one, a
        script must put its work under `if __name__ == "__main__":`.
    scheduler
        The address of a Dask scheduler, whose workers are used in place of local ones. Each must
        have the same settraj as this process, or the campaign is refused.
    folder
        Where finished runs are kept until the campaign ends. By default, in the user's cache.
    progress
        A function `(task, done, total)` that is called after each run.
    """

    workers: int | None = 1
    scheduler: str | None = None
    folder: str | os.PathLike[str] | None = None
    progress: Progress = silent

    def run(self, name: str, work: Callable[[T], object], tasks: Sequence[T]) -> list[Any]:
        """Call `work` on each task, and return the results in the order of the tasks.

        Parameters
        ----------
        name
            What `progress` is told that the work is called.
        work
            A function of one task, which other processes can import by its name. Its result must be
            JSON, and comes back as JSON does: a tuple becomes a list.
        tasks
            JSON values. Each should hold its own seed.
        """
        folder = self._folder(work, tasks)
        results = _saved(folder, len(tasks))
        missing = {number: task for number, task in enumerate(tasks) if number not in results}
        self.progress(name, len(results), len(tasks))
        with closing(self._compute(work, missing)) as computed:
            for number, result in computed:
                text = json.dumps(result)
                results[number] = json.loads(text)
                with suppress(InputError):  # with nowhere to save, it still runs; it cannot resume
                    write_text(folder / f"{number}.json", text, overwrite=True)
                self.progress(name, len(results), len(tasks))
        shutil.rmtree(folder, ignore_errors=True)
        return [results[number] for number in range(len(tasks))]

    def _folder(self, work: Callable[[T], object], tasks: Sequence[T]) -> Path:
        """Where results are kept. Those of other tasks, or of other code, are not resumed."""
        identity = json.dumps(
            [work.__module__, work.__qualname__, list(tasks), versions(), source_digest()]
        )
        cache_home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
        root = Path(cache_home, "settraj") if self.folder is None else Path(self.folder)
        return root / f"campaign-{hashlib.sha256(identity.encode()).hexdigest()[:20]}"

    def _compute(
        self, work: Callable[[T], object], tasks: dict[int, T]
    ) -> Generator[tuple[int, object]]:
        """Each task's number and result, in the order in which they finish."""
        from settraj.base.compiled import cores

        workers = min(self.workers or cores(), len(tasks))
        if self.scheduler is not None:
            yield from on_cluster(self.scheduler, work, tasks)
        elif workers > 1:
            yield from on_cores(workers, work, tasks)
        else:
            yield from ((number, work(task)) for number, task in tasks.items())


def _saved(folder: Path, count: int) -> dict[int, Any]:
    """The results that an earlier, interrupted campaign left in `folder`, by task number."""
    results = {}
    for number in range(count):
        with suppress(OSError, ValueError):
            results[number] = json.loads((folder / f"{number}.json").read_text())
    return results
