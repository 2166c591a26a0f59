"""Running tasks in processes on this machine."""

import multiprocessing
import os
import signal
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from multiprocessing.context import SpawnContext, SpawnProcess
from typing import Any, TypeVar

from settraj.base.errors import InputError, LimitError, SettrajError

T = TypeVar("T")
_WORKER = "settraj-worker"
_UNGUARDED = 86  # the exit code by which a worker says that the user's script has no guard
_GUARD = 'put its work under `if __name__ == "__main__":`, or use Campaign(workers=1)'


class _Workers(SpawnContext):
    """Gives a pool's processes our name, and keeps them, to read their exit codes."""

    def __init__(self) -> None:
        self.made: list[SpawnProcess] = []

    def Process(self, **arguments: Any) -> SpawnProcess:  # type: ignore[override]
        self.made.append(SpawnProcess(name=_WORKER, **arguments))
        return self.made[-1]


def on_cores(
    workers: int, work: Callable[[T], object], tasks: dict[int, T]
) -> Iterator[tuple[int, object]]:
    """Each task's number and result, as they arrive."""
    # A new worker first imports the user's script. If that brings it here, the script has no
    # guard. The worker leaves without a word, so that the parent can say so once.
    this = multiprocessing.current_process()
    if this.name == _WORKER and getattr(this, "_inheriting", False):
        os._exit(_UNGUARDED)
    context = _Workers()
    pool = ProcessPoolExecutor(workers, context, signal.signal, (signal.SIGINT, signal.SIG_IGN))
    try:
        futures = {pool.submit(work, task): number for number, task in tasks.items()}
        yield from ((futures[future], future.result()) for future in as_completed(futures))
    except BrokenProcessPool:
        pool.shutdown()
        raise _cause({process.exitcode for process in context.made}) from None
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        for process in context.made:
            if process.is_alive():
                process.terminate()


def _cause(exit_codes: set[int | None]) -> SettrajError:
    """The error that explains why a pool broke, from its processes' exit codes."""
    if _UNGUARDED in exit_codes:
        return InputError(f"each worker process runs your script again as it starts: {_GUARD}")
    if 1 in exit_codes:
        return InputError(
            "a worker process failed with the error above. Each runs your script again as it "
            f"starts, so the script must be a file: {_GUARD}"
        )
    return LimitError(
        "a worker process died, perhaps out of memory; run again to resume, with fewer --workers"
    )
