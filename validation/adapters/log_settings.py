"""A log's `settings`: the filter's name, and the flags of `audit` that its logger recorded."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from settraj.base import validate
from settraj.base.errors import InputError, within
from settraj.files.documents import plain
from settraj.model.linearised import checked_sigma_points
from validation.adapters.fields import Objects, as_list

_NUMBERS = ("gate", "prune", "prune_existence", "prune_hypotheses", "merge", "association_error")
_SETTINGS = {
    **dict.fromkeys(("filter", "truncation", "linearise", "trajectories", "new_track"), str),
    **dict.fromkeys((*_NUMBERS, "clamp"), float),
    **dict.fromkeys(("cap", "largest_count", "window"), int),
    **dict.fromkeys(("recycle", "clutter_everywhere"), bool),
    "skip": tuple,
    "sigma_points": list,
}


def read_settings(given: Any) -> dict[str, Any]:
    """The settings as Python's types. One that is null, or an infinite cap, is left out."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise InputError(f"settings: expected an object, got {given!r:.60}")
    Objects([given], lambda _: "settings.").keys(tuple(_SETTINGS))
    settings: dict[str, Any] = {}
    for key, value in plain(given).items():
        kind, name = _SETTINGS[key], f"settings.{key}"
        if value is None or value in ([], "") or (kind is int and value == np.inf):
            continue
        if kind is list:
            with within("settings"):
                settings[key] = checked_sigma_points("unscented", value)
        elif kind is int:
            settings[key] = validate.whole(value, name, 0)
        elif kind is tuple and all(isinstance(x, str) for x in as_list(value)):
            settings[key] = tuple(y.strip() for x in as_list(value) for y in x.split(","))
        elif isinstance(value, str if kind in (str, tuple) else int | float):
            settings[key] = kind(value)
        else:
            wanted = "a number" if kind is float else "true or false" if kind is bool else "text"
            raise InputError(f"{name}: expected {wanted}, got {value!r:.60}")
    return settings
