"""Writing out a document's repeated Gaussians and packed arrays, one entry after another.

A Gaussian with a `number` may stand again as `same_as` that number, with a weight of its own. The
number is forgotten once a whole entry has passed without it, so memory does not grow with a log.
"""

from collections.abc import Mapping
from typing import Any

from settraj.base.errors import InputError, within
from validation.adapters import trajectories
from validation.adapters.fields import as_list, exact_array, is_set, unpacked, whole_number
from validation.adapters.given import is_in_columns

_ARRAYS = ("mean", "cov", "past_cov")
_SHARED = frozenset({"mean", "cov", *trajectories.KEYS})
"""The keys that `same_as` stands for."""
_LISTS = ("initial", "predicted", "updated", "mixture", "bernoullis", "tracks", "hypotheses")
"""The keys that lead to Gaussians, in the order in which they are read."""
_NOT_PLAIN = frozenset({"number", "same_as", *_LISTS})


class Repeats:
    """The numbered Gaussians of the last two entries.

    If it `renumbers`, each of those keeps a `number` wherever it stands, which no other has.
    """

    def __init__(self, renumbers: bool = False) -> None:
        self._renumbers, self._count = renumbers, 0
        self._before: dict[int, dict[str, Any]] = {}
        self._now: dict[int, dict[str, Any]] = {}

    def written_out(self, entry: Any) -> Any:
        """The next entry, with no `same_as` or packed array in a listed Gaussian.

        The entry itself is not changed. What is malformed in any other way is left as it is.
        """
        self._before, self._now = self._now, {}
        return self._object(entry) if isinstance(entry, Mapping) else entry

    def _object(self, given: Mapping[str, Any]) -> dict[str, Any]:
        keys = dict(given)
        if is_set(keys.get("same_as")):
            return self._repeated(keys)
        keys.pop("same_as", None)
        for key in _ARRAYS:
            if isinstance(keys.get(key), dict):
                keys[key] = unpacked(keys[key], key)
        if "number" in keys:
            self._remember(keys.pop("number"), keys)
        for key in _LISTS:
            if key in keys:
                keys[key] = self._under(key, keys[key])
        return keys

    def _under(self, key: str, value: Any) -> Any:
        if isinstance(value, Mapping):
            with within(key):
                return value if key == "mixture" and is_in_columns(value) else self._object(value)
        listed = as_list(value)
        if not listed or not isinstance(listed[0], Mapping):
            return value
        items, now, before = list[Any](), self._now, self._before
        try:
            for item in listed:
                # Nearly all of a long log is one of the first two cases, so they take no call.
                if type(item) is dict:
                    number = item.get("same_as") if len(item) == 2 and "weight" in item else None
                    if type(number) is int and (shared := now.get(number) or before.get(number)):
                        now[number] = shared
                        items.append({**shared, "weight": item["weight"]})
                        continue
                    if _NOT_PLAIN.isdisjoint(item) and dict not in map(type, item.values()):
                        items.append(item)
                        continue
                items.append(self._object(item) if isinstance(item, Mapping) else item)
        except InputError as error:
            raise type(error)(f"{key}[{len(items) + 1}].{error}") from None
        return items

    def _remember(self, given: Any, keys: dict[str, Any]) -> None:
        if not is_set(given):
            return
        number = whole_number(given, "number")
        if number in self._now or number in self._before:
            raise InputError(f"number: {number} is another Gaussian's, in this entry or the last")
        if not is_set(keys.get("mean")):
            raise InputError("number: is for one Gaussian, and needs its mean")
        keys |= {key: exact_array(keys[key]) for key in _ARRAYS if key in keys}
        self._count += 1
        keys |= {"number": self._count} if self._renumbers else {}
        self._now[number] = {key: keys[key] for key in (*_SHARED, "number") if key in keys}

    def _repeated(self, keys: dict[str, Any]) -> dict[str, Any]:
        number = whole_number(keys.pop("same_as"), "same_as")
        for key in sorted(keys.keys() & {*_SHARED, "number", "mixture"}):
            if is_set(keys.pop(key)):
                raise InputError(f"{key}: cannot stand beside same_as")
        if (shared := self._now.get(number) or self._before.get(number)) is None:
            raise InputError(
                f"same_as: no Gaussian has the number {number}, in the last entry or so far in this"
            )
        self._now[number] = shared
        return keys | shared
