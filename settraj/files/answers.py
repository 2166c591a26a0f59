"""`settraj.answers/1` to `Answers` and back."""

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
    """Read answers. With their `scenario`, every axis that MATLAB dropped can be put back."""
    with within(os.fspath(path), ": "):
        return answers_from_dict(documents.read_json(path), scenario)


def answers_from_dict(document: Mapping[str, Any], scenario: Scenario | None = None) -> Answers:
    """The answers that a JSON document holds. A null number, which is MATLAB's NaN, is NaN."""
    keys = documents.plain(document)
    documents.require_format(keys, FORMAT, optional=True)
    return documents.validated(Answers, _record(keys, _sizes(scenario), None))


def write_answers(answers: Answers, path: FilePath, *, overwrite: bool = False) -> None:
    """Write a `settraj.answers/1` file, whole or not at all."""
    documents.write_json(answers.to_dict(), path, overwrite=overwrite)


def _sizes(scenario: Scenario | None) -> dict[str, Size]:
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
    """Restore one object. `step` is set under `filtered`, whose fields have no step axis."""
    if not isinstance(record, dict):
        return record
    return {key: _field(key, value, sizes, step) for key, value in record.items()}


def _field(key: str, value: Any, sizes: dict[str, Size], step: int | None) -> Any:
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
