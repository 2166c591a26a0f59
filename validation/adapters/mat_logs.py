"""A log in a .mat file of structs, which is read by turning it into JSON.

That is done by this module as a program, since SciPy and HDF5 can crash on a damaged file.
"""

import itertools
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
from pydantic_core import to_json

from settraj.base.errors import InputError
from settraj.tables.matlab_reader import variables_in

_KEYS = ("format", "settings", "initial", "first_step")
_REFUSED = 4
"""The exit code with which the program says why a file that it could read holds no log."""


def as_json(source: IO[bytes]) -> IO[bytes]:
    """A temporary file with the JSON of the log in the .mat file `source`."""
    converted = tempfile.TemporaryFile()  # noqa: SIM115
    with source:
        os.lseek(source.fileno(), 0, os.SEEK_SET)
        done = subprocess.run(
            [sys.executable, "-P", "-W", "ignore", "-m", __name__],
            stdin=source,
            stdout=converted,
            stderr=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        )
    if done.returncode:
        converted.close()
        if done.returncode == _REFUSED:
            raise InputError(done.stderr.decode(errors="replace").strip())
        raise InputError("is damaged or cut short: it cannot be read as a .mat file")
    converted.seek(0)
    return converted


def _is_unset(value: Any) -> bool:
    """Whether it is `[]`, which a struct array holds in each field that was not assigned."""
    return isinstance(value, np.ndarray) and not value.size


def _plain(value: Any, kept: tuple[str, ...] = ()) -> Any:
    """A value as JSON holds it, with no axes of length 1. Unset fields go, but for those `kept`."""
    if isinstance(value, np.ndarray):
        return value.squeeze().tolist() if value.size else []
    if isinstance(value, list):
        return [_plain(item, kept) for item in value]
    if not isinstance(value, dict):
        return value
    plain = {}
    for key, item in value.items():
        if key in kept or not _is_unset(item):
            lists = {"model": ("scan", "births"), "hypotheses": (_members(value),)}
            plain[key] = _plain(item, lists.get(key, ()))
    if "hypotheses" in plain and _members(value) == "tracks":
        plain.setdefault("tracks", [])
    return plain


def _members(density: dict[str, Any]) -> str:
    """The key under which this density's hypotheses list their Bernoullis, even if none has any."""
    hypotheses = _listed(density.get("hypotheses"))
    has_table = isinstance(density.get("tracks"), dict | list)
    is_inline = any(isinstance(item, dict) and "bernoullis" in item for item in hypotheses)
    return "bernoullis" if is_inline and not has_table else "tracks"


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _turn_columns(value: Any, sizes: list[int]) -> None:
    """List each mixture that is in columns along its first axis, if it is along its last.

    `sizes` gathers those of the predicted measurements.
    """
    if isinstance(value, list):
        for item in value:
            _turn_columns(item, sizes)
    if not isinstance(value, dict):
        return
    count, own = getattr(value.get("weight"), "size", 1), value.get("predicted_measurement")
    own = own if isinstance(own, dict) else {}
    if isinstance(own.get("mean"), np.ndarray) and own["mean"].size:
        sizes.append(own["mean"].size // max(count, 1))
    if (
        count > 1
        and isinstance(mean := value.get("mean"), np.ndarray)
        and mean.shape[-1:] == (count,)
    ):
        for keys, key in itertools.product((value, own), ("mean", "cov", "cross_cov")):
            if isinstance(array := keys.get(key), np.ndarray) and array.ndim == 3 - (key == "mean"):
                keys[key] = np.moveaxis(array, -1, 0)
    for key in ("predicted", "updated", "mixture", "bernoullis", "tracks", "hypotheses"):
        _turn_columns(value.get(key), sizes)


def _turn_scans(steps: list[Any], predicted_sizes: list[int]) -> None:
    """Make the measurements rows, if some scan shows that the run has them as columns."""
    given = [step.get("model") for step in steps if isinstance(step, dict)]
    models = [model for model in given if isinstance(model, dict)]
    sizes = [
        len(model["R"]) for model in models if np.size(model.get("R", ())) and np.ndim(model["R"])
    ] or predicted_sizes
    scanned = [model for model in models if isinstance(model.get("scan"), np.ndarray)]
    shapes = [model["scan"].shape for model in scanned if model["scan"].size]
    if sizes and any(shape[0] == sizes[0] != shape[-1] for shape in shapes):
        for model in scanned:
            model["scan"] = model["scan"].T


def _trajectories(value: Any) -> Iterator[dict[str, Any]]:
    """Every struct inside `value` that is a Gaussian over a trajectory."""
    if isinstance(value, dict) and "start" in value:
        yield value
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _trajectories(item)


def _turn_trajectories(steps: list[Any], initial: Any) -> None:
    """Make the states rows, and list the blocks of `past_cov` along its first axis.

    A square mean cannot show its own layout, so the whole log has one. That is MATLAB's, with
    columns and pages, unless the shapes show otherwise.
    """
    gaussians = list(_trajectories([initial, steps]))
    means = [g for g in gaussians if isinstance(g.get("mean"), np.ndarray) and g["mean"].ndim == 2]
    shapes = {g["mean"].shape for g in means}
    models = [step.get("model") for step in steps if isinstance(step, dict)]
    moves = [model.get("F") for model in models if isinstance(model, dict)]
    sizes = {len(F) for F in moves if isinstance(F, np.ndarray) and F.ndim and F.size}
    heights, widths = (sizes | {s[axis] for s in shapes if min(s) > 1} for axis in (0, 1))
    if len(widths) != 1 or (len(heights) == 1 and (1, *widths) not in shapes):
        for gaussian in means:
            gaussian["mean"] = gaussian["mean"].T
    paged = [g for g in gaussians if getattr(g.get("past_cov"), "ndim", 0) == 3]
    if all(g["past_cov"].shape[0] == g["past_cov"].shape[1] for g in paged if g["past_cov"].size):
        for gaussian in paged:
            gaussian["past_cov"] = np.moveaxis(gaussian["past_cov"], 2, 0)


def _log_in(variables: dict[str, Any]) -> dict[str, Any] | None:
    """The variables if `steps` is one; or the one struct with that field, or that is the steps."""
    if "steps" in variables:
        return variables
    structs = [value for value in variables.values() if isinstance(value, dict | list)]
    logs = [value for value in structs if isinstance(value, dict) and "steps" in value]
    logs = logs or [{"steps": value} for value in structs]
    return logs[0] if len(logs) == 1 else None


def main() -> None:
    log = _log_in(variables_in(sys.stdin.buffer.read(), sys.maxsize, everything=True))
    if log is None:
        print(
            "has no log: expected a variable steps, or one struct with that field", file=sys.stderr
        )
        sys.exit(_REFUSED)
    steps = [] if _is_unset(log["steps"]) else _listed(log["steps"])
    while steps and _is_unset(steps[-1]):  # cells that were allocated, and never reached
        steps.pop()
    sizes: list[int] = []
    _turn_columns([log.get("initial"), steps], sizes)
    _turn_scans(steps, sizes)
    _turn_trajectories(steps, log.get("initial"))
    write = sys.stdout.buffer.write
    head = _plain({key: log[key] for key in _KEYS if key in log})
    write(to_json(head | {"steps": []})[:-2])
    for position, step in enumerate(steps):
        write(b"," * (position > 0) + to_json(_plain(step)))
    write(b"]}")


if __name__ == "__main__":
    main()
