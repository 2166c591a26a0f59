"""Reading and writing `Answers` in the format `settraj.answers/1`."""

import math
import os
from collections.abc import Mapping
from typing import Any

from settraj.answers.entries import FIELDS
from settraj.answers.keys import Answers
from settraj.base.errors import within
from settraj.base.reading import FilePath
from settraj.files import documents
from settraj.files.collapsed import Size, listed, restore
from settraj.model.scenario import Scenario

FORMAT = "settraj.answers/1"


def read_answers(path: FilePath, scenario: Scenario | None = None) -> Answers:
    """Read a `settraj.answers/1` file.

    Parameters
    ----------
    path
        The file, or "-" for standard input.
    scenario
        The scenario that was answered. MATLAB's `jsonencode` drops axes of length one, and the
        scenario's sizes say which to put back.

    Returns
    -------
    Answers
        The keys that the file gives. The others are `None`.

    Raises
    ------
    InputError
        If the file is malformed. The message names the key and the cause.
    LimitError
        If it is past a limit on size.

    Examples
    --------
    >>> st.write_answers(st.Answers(log_evidence=-3.5), "mine.answers.json")
    >>> st.read_answers("mine.answers.json").log_evidence
    -3.5
    """
    with within(os.fspath(path), ": "):
        return answers_from_dict(documents.read_json(path), scenario)


def answers_from_dict(document: Mapping[str, Any], scenario: Scenario | None = None) -> Answers:
    """Build `Answers` from their JSON form.

    Parameters
    ----------
    document
        The keys of `settraj.answers/1`. Arrays may stand for lists. A null number is read as NaN,
        since MATLAB writes NaN that way.
    scenario
        The scenario that was answered. Its sizes say which axes of length one MATLAB dropped.

    Returns
    -------
    Answers
        The keys that the document gives. The others are `None`.

    Raises
    ------
    InputError
        If a key is unknown or has the wrong type.

    Examples
    --------
    >>> st.answers_from_dict({"target_count": np.array([0.5, 1.25])}).target_count
    (0.5, 1.25)
    """
    keys = documents.plain(document)
    documents.require_format(keys, FORMAT, optional=True)
    return documents.validated(Answers, _record(keys, _sizes(scenario), None))


def write_answers(answers: Answers, path: FilePath, *, overwrite: bool = False) -> None:
    """Write a `settraj.answers/1` file, whole or not at all.

    Parameters
    ----------
    answers
        The answers. Keys that are `None` are left out.
    path
        The file to write.
    overwrite
        Whether to replace a file that exists and has other content.

    Raises
    ------
    InputError
        If the file exists and `overwrite` is false, or it cannot be written.

    Examples
    --------
    >>> st.write_answers(st.Answers(log_evidence=-3.5), "mine.answers.json", overwrite=True)
    """
    documents.write_json(answers.to_dict(), path, overwrite=overwrite)


def _sizes(scenario: Scenario | None) -> dict[str, Size]:
    """The length of each axis that `FIELDS` names, as far as the scenario fixes it."""
    if scenario is None:
        return {}
    counts = scenario.scan_sizes
    return {
        "step": scenario.steps,
        "first step": scenario.steps,
        "axis": scenario.model.state_size,
        "measurement": counts,
        "association": [count + 1 for count in counts],
        "detection": sum(counts),
    }


def _record(record: Any, sizes: dict[str, Size], step: int | None) -> Any:
    """One JSON object with its dropped axes put back.

    `step` is set for an entry of `filtered`, whose fields have no step axis.
    """
    if not isinstance(record, dict):
        return record
    return {key: _field(key, value, sizes, step) for key, value in record.items()}


def _field(key: str, value: Any, sizes: dict[str, Size], step: int | None) -> Any:
    """The `value` of one `key` with its dropped axes put back, and NaN for each null number."""
    if value is None and key not in FIELDS:
        return None
    if key == "standard_error":
        return _record(value, sizes, step)
    if key == "filtered":
        return [_record(item, sizes, k) for k, item in enumerate(listed(value), 1)]
    if key == "labels":
        return [_record(item, sizes, step) for item in listed(value)]
    if key in ("regions", "region_cardinality"):
        if not isinstance(value, dict):
            return value or {}
        if key == "regions":
            return {name: _record(item, sizes, step) for name, item in value.items()}
        return {name: _nan_for_null(listed(item)) for name, item in value.items()}
    if key not in FIELDS:
        return value
    shape = [sizes.get(axis) for axis in FIELDS[key][1][1 if step else 0 :]]
    if key not in ("mean", "cov"):
        return _nan_for_null(restore(value, *shape))
    if step:
        return _moment(restore(value, *shape))
    return [_moment(item) for item in restore(value, *shape)]


def _moment(value: Any) -> Any:
    """A label's mean or covariance, which is null, or in MATLAB empty, where it does not exist."""
    return None if value in ([], [None], [[]], [[None]]) else _nan_for_null(value)


def _nan_for_null(value: Any) -> Any:
    if isinstance(value, list):
        return [_nan_for_null(item) for item in value]
    return math.nan if value is None else value
