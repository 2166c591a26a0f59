"""Reading the weights of the hypotheses or draws that a tracker lists."""

import math
from typing import Any

import numpy as np

from settraj.base import validate
from settraj.base.arrays import Floats
from settraj.base.errors import InputError
from settraj.base.logarithms import log


def is_log_of_zero(value: object) -> bool:
    """Whether a `log_weight` is null or a text such as "-Inf", as programs print -inf in JSON."""
    if isinstance(value, str):
        return value.strip().lower() in ("-inf", "-infinity", "-1.#inf")
    return value is None


def with_zero_weights(items: list[Any]) -> list[Any]:
    """The items, in which a `log_weight` of null or of a text such as "-Inf" is now -inf."""
    weighed = [item for item in items if isinstance(item, dict) and "log_weight" in item]
    if any(item["log_weight"] is not None for item in weighed):
        for item in weighed:
            if is_log_of_zero(item["log_weight"]):
                item["log_weight"] = -math.inf
    return items


def log_weights(items: list[Any], key: str) -> Floats:
    """The log weights of the items under `key`, from each one's `weight` or `log_weight`.

    Draws may have neither, and are then equally weighted.
    """
    given = {(item.weight is not None, item.log_weight is not None) for item in items}
    if given == {(False, True)}:
        values = np.array([item.log_weight for item in items])
        validate.finite(values[values != -np.inf], f"{key}.log_weight", (None,))
    elif given == {(True, False)}:
        weights = [item.weight for item in items]
        values = log(validate.non_negative(weights, f"{key}.weight", (None,)))
    elif not items or (key == "draws" and given == {(False, False)}):
        values = np.zeros(len(items))
    else:
        raise InputError(f"{key}: give every one a weight, or every one a log_weight")
    if not np.isfinite(values).any():
        raise InputError(f"{key}: there are too few with any weight")
    return values
