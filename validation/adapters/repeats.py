"""Writing out a document's repeated Gaussians and packed arrays, one entry after another.

`same_as` refers to the earlier Gaussian with that `number`, and has a weight of its own. A number
is forgotten once a whole entry has passed without it, so memory does not grow with a log.
"""

from collections.abc import Mapping
from typing import Any

from settraj.base.errors import InputError, within
from validation.adapters import trajectories
from validation.adapters.fields import array_if_numbers, as_list, is_set, unpacked, whole_number
from validation.adapters.given import is_in_columns

_ARRAYS = ("mean", "cov", "past_cov")
_SHARED = frozenset({"mean", "cov", *trajectories.KEYS})
"""The keys that `same_as` stands for."""
_GAUSSIANS = ("mixture", "bernoullis", "tracks")
"""The keys whose items may have a `number` or be `same_as` one."""
_NESTED = ("initial", "predicted", "updated", *_GAUSSIANS, "hypotheses")
"""The keys that lead to Gaussians, in the order in which they are read."""
_NOT_PLAIN = frozenset({"number", "same_as", *_NESTED})


class Repeats:
    """The numbered Gaussians of the last two entries.

    With `renumbers`, a numbered Gaussian and its repeats get a `number` that is unique in the whole
    document. Otherwise the numbers are dropped.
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
        """A copy in which the Gaussians under its keys are written out."""
        keys = dict(given)
        for key in _NESTED:
            if key in keys:
                keys[key] = self._under(key, keys[key])
        return keys

    def _gaussian(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """A Gaussian or a Bernoulli, written out."""
        keys = dict(given)
        if is_set(keys.get("same_as")):
            return self._repeated(keys)
        keys.pop("same_as", None)
        for key in _ARRAYS:
            if isinstance(keys.get(key), dict):
                keys[key] = unpacked(keys[key], key)
        if "number" in keys:
            self._remember(keys.pop("number"), keys)
        return self._object(keys)

    def _under(self, key: str, value: Any) -> Any:
        are_gaussians = key in _GAUSSIANS
        write_out = self._gaussian if are_gaussians else self._object
        if isinstance(value, Mapping):
            with within(key):
                return value if key == "mixture" and is_in_columns(value) else write_out(value)
        listed = as_list(value)
        if not listed or not isinstance(listed[0], Mapping):
            return value
        items, now, before = list[Any](), self._now, self._before
        try:
            for item in listed:
                # For speed: nearly every Gaussian is a repeat, or has nothing to write out.
                if are_gaussians and type(item) is dict:
                    number = item.get("same_as") if len(item) == 2 and "weight" in item else None
                    if type(number) is int and (shared := now.get(number) or before.get(number)):
                        now[number] = shared
                        items.append({**shared, "weight": item["weight"]})
                        continue
                    if _NOT_PLAIN.isdisjoint(item) and dict not in map(type, item.values()):
                        items.append(item)
                        continue
                items.append(write_out(item) if isinstance(item, Mapping) else item)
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
        keys |= {key: array_if_numbers(keys[key]) for key in _ARRAYS if key in keys}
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
