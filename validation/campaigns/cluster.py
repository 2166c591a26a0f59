"""Running tasks on a Dask cluster, whose workers must have the same settraj as we do."""

from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from typing import TypeVar

from settraj.base.errors import InputError, LimitError

T = TypeVar("T")


def on_cluster(
    address: str, work: Callable[[T], object], tasks: dict[int, T]
) -> Iterator[tuple[int, object]]:
    """Each task's number and result, as they arrive. If a worker dies, Dask reruns its tasks."""
    try:
        import distributed
        from distributed.protocol import pickle
    except ImportError:
        raise InputError(
            '--scheduler needs Dask: install the extra, as in pip install ".[dask]"'
        ) from None

    # Dask sends nested functions by value, so these two run where settraj is old or missing.
    def installed() -> dict[str, str]:
        found = {}
        try:
            import settraj

            found["version"] = settraj.__version__
            from settraj.base.sources import source_digest

            found["sources"] = source_digest()
            found["layout"] = settraj.Campaign.__module__
        except (ImportError, AttributeError):
            pass
        return found

    def checked(task: T) -> tuple[str, dict[str, str], object]:
        """A worker can join at any time, so each task checks the one that it finds itself on."""
        theirs = installed()
        result = pickle.loads(packed)(task) if theirs == ours else None
        return distributed.get_worker().address, theirs, result

    ours, packed = installed(), pickle.dumps(work)
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler: cannot reach {address}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=60)
            for worker, theirs in client.run(installed).items():
                _require_same(worker, theirs, ours)
            futures = {
                client.submit(checked, task, pure=False): number for number, task in tasks.items()
            }
            for future, (worker, theirs, result) in distributed.as_completed(
                futures, loop=client.loop, with_results=True
            ):
                _require_same(worker, theirs, ours)
                yield futures[future], result
        except (OSError, distributed.KilledWorker, CancelledError) as error:
            raise LimitError(
                f"--scheduler: the cluster failed: {error}; run again to resume"
            ) from None


def _require_same(worker: str, theirs: dict[str, str], ours: dict[str, str]) -> None:
    """Raise an `InputError` that says how a worker's settraj differs from ours, if it does."""
    if theirs == ours:
        return
    if not theirs:
        problem = "has no settraj"
    elif theirs["version"] != ours["version"]:
        problem = f"has settraj {theirs['version']}, and this is {ours['version']}"
    elif theirs.get("sources") != ours["sources"]:
        problem = f"has settraj {ours['version']} too, but from other sources"
    else:
        problem = "has settraj installed another way: one side runs a checkout, the other a wheel"
    raise InputError(
        f"--scheduler: the worker at {worker} {problem}; install the same settraj on every "
        "worker, and start them again"
    )
