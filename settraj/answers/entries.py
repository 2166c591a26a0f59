"""Answers as a flat list of numbers, so that one comparison serves every source of them.

`pair(reference, other)` lines two `Answers` up on the keys that `other` gave. It pads count
distributions with zeros, matches labels and queries by name, and reports any other difference
of shape as a `Mismatch`.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

from settraj.answers.keys import KEYS, Answers

Kind = Literal["probability", "expectation", "moment", "log", "count"]
Path = tuple[str | int, ...]
NULL = "is null"
"""The `Mismatch.problem` of a number that the reference has, and the other left null."""

FIELDS: dict[str, tuple[Kind, tuple[str, ...]]] = {
    "log_evidence": ("log", ()),
    "hypothesis_count": ("count", ()),
    "top_weights": ("probability", ("rank",)),
    "trajectory_cardinality": ("probability", ("count",)),
    "target_cardinality": ("probability", ("step", "count")),
    "target_state_sum": ("moment", ("step", "axis")),
    "clutter_probability": ("probability", ("step", "measurement")),
    "probability": ("probability", ()),
    "expected_count": ("expectation", ()),
    "region_cardinality": ("probability", ("query", "count")),
    "birth_cardinality": ("probability", ("step", "count")),
    "death_cardinality": ("probability", ("step", "count")),
    "lifespan_count": ("expectation", ("first step", "step")),
    "target_second_moment": ("moment", ("step", "axis", "axis")),
    "target_count": ("expectation", ("step",)),
    "target_mean": ("moment", ("step", "axis")),
    "target_cov": ("moment", ("step", "axis", "axis")),
    "target_intensity": ("moment", ("point",)),
    "first_detection_probability": ("probability", ("step", "measurement")),
    "same_target_probability": ("probability", ("detection", "detection")),
    "existence": ("expectation", ("step",)),
    "association": ("expectation", ("step", "association")),
    "mean": ("moment", ("step", "axis")),
    "cov": ("moment", ("step", "axis", "axis")),
}
"""Each numeric field's kind and axes. Under `filtered`, a leading step axis is left out."""
_COUNT_FIELD = {
    "mean": "existence",
    "cov": "existence",
    "target_mean": "target_count",
    "target_cov": "target_count",
}
"""For each moment that is an average over some targets, the field that says how many they are."""


class Place(NamedTuple):
    """Where one number stands in `Answers`.

    Attributes
    ----------
    path
        The keys and indices that lead to it in the JSON form. A label is "birth_step.component".
    name
        The same for a reader, as in "target_mean, step 2, axis 1".
    step
        The step that it is about, if there is one.
    kind
        The kind of quantity, which decides how an error in it is judged.
    target_count
        For a mean or covariance, the reference's expected number of the targets that it averages.
    """

    path: Path = ()
    name: str = ""
    step: int | None = None
    kind: Kind = "probability"
    target_count: float = 1.0

    @property
    def key(self) -> str:
        """The outermost key, such as "filtered"."""
        return str(self.path[0])

    @property
    def field(self) -> str:
        """The name of the innermost key, which for a query is the query's own name."""
        for part in reversed(self.path):
            if isinstance(part, str):
                break
        return str(part)

    def child(self, part: str | int, words: str, step: int | None = None) -> "Place":
        """The place one level further in, at `part`, which a reader knows by these `words`."""
        name = f"{self.name}, {words}" if self.name else words
        return Place((*self.path, part), name, step or self.step, self.kind, self.target_count)


@dataclass(frozen=True)
class Pair:
    """One number in both answers, with the standard error that `other` gave for it, if any."""

    place: Place
    reference: float
    other: float
    standard_error: float | None


@dataclass(frozen=True)
class Mismatch:
    """A place where the two answers cannot be lined up."""

    place: Place
    problem: str


Aligned = Iterator[Pair | Mismatch]


def pair(reference: Answers, other: Answers) -> Aligned:
    """Line up each number that `other` gave. Keys that `reference` lacks are passed over."""
    left, right = reference.only(KEYS).to_dict(), other.to_dict()
    given = {key: right[key] for key in KEYS if key in right}
    return _record(Place(), left, given, right.get("standard_error"), has_steps=True)


def entries(answers: Answers) -> Iterator[Pair]:
    """Each number of `answers`, paired with itself."""
    return (item for item in pair(answers, answers) if isinstance(item, Pair))


def _get(container: Any, part: str | int) -> Any:
    """`container[part]`, or `None` if there is no such item."""
    try:
        return None if container is None else container[part]  # raising is slow, and None is usual
    except (KeyError, IndexError, TypeError):
        return None


def _record(place: Place, left: Any, right: Any, errors: Any, has_steps: bool) -> Aligned:
    """Line up one JSON object of the reference (`left`) with that of the other (`right`).

    `errors` are the other's standard errors, in the same shape. `has_steps` says that the fields
    have a step axis, which they lack under `filtered`.
    """
    for key in right:
        if key not in left or key in ("birth_step", "component"):
            continue
        here, values = place.child(key, key), (left[key], right[key], _get(errors, key))
        if key == "filtered":
            yield from _filtered(here, *values)
        elif key == "regions":
            for named in _queries(here, *values):
                yield from [named] if isinstance(named, Mismatch) else _record(*named, has_steps)
        elif key == "labels":
            yield from _labels(here, *values, has_steps)
        else:
            kind, axes = FIELDS[key]
            existence = left.get(_COUNT_FIELD.get(key))
            count = existence if isinstance(existence, float) else here.target_count
            here = Place(here.path, here.name, here.step, kind, count)
            aligned = _array(here, *values, axes if has_steps else axes[1:])
            yield from _with_counts(aligned, existence) if isinstance(existence, list) else aligned


def _with_counts(aligned: Aligned, existence: list[Any]) -> Aligned:
    """Set each place's `target_count` from `existence`, which has a number for each step."""
    for item in aligned:
        count = item.place.step and _get(existence, item.place.step - 1)
        if isinstance(count, float):
            item = replace(item, place=item.place._replace(target_count=count))
        yield item


def _filtered(place: Place, left: Any, right: Any, errors: Any) -> Aligned:
    for k, (mine, theirs) in enumerate(zip(left, right, strict=False)):
        here = place.child(k, f"step {k + 1}", step=k + 1)
        yield from _record(here, mine, theirs, _get(errors, k), has_steps=False)
    if len(left) != len(right):
        yield _wrong_length(place, "step", len(left), len(right))


def _queries(
    place: Place, left: Any, right: Any, errors: Any
) -> Iterator[Mismatch | tuple[Place, Any, Any, Any]]:
    """For each query that `right` answers: its place and its three values, or a `Mismatch`."""
    for name in right:
        here = place.child(name, f"'{name}'")
        if name in left:
            yield here, left[name], right[name], _get(errors, name)
        else:
            yield Mismatch(here, "the scenario has no such query")


def _labels(place: Place, left: Any, right: Any, errors: Any, has_steps: bool) -> Aligned:
    """Line up two lists of labels by birth step and component, whatever their order."""

    def by_name(labels: Any) -> dict[str, Any]:
        return {f"{label['birth_step']}.{label['component']}": label for label in labels or ()}

    mine, theirs, spread = by_name(left), by_name(right), by_name(errors)
    if len(theirs) < len(right):
        yield Mismatch(place, "a label is listed twice")
    for name in {**mine, **theirs}:
        here = place.child(name, f"label {name}")
        if name not in mine:
            yield Mismatch(here, "the model has no such birth step and component")
        elif name in theirs:
            yield from _record(here, mine[name], theirs[name], spread.get(name), has_steps)
        elif "existence" in mine[name]:  # a label left out is one that does not exist
            absent = [0.0] * len(mine[name]["existence"]) if has_steps else 0.0
            yield from _record(here, mine[name], {"existence": absent}, None, has_steps)


def _wrong_length(place: Place, axis: str, expected: int, got: int) -> Mismatch:
    if axis == "step":
        place = place._replace(step=min(expected, got) + 1)
    return Mismatch(place, f"expected {expected} entries, one for each {axis}, got {got}")


def _array(place: Place, left: Any, right: Any, errors: Any, axes: tuple[str, ...]) -> Aligned:
    """Line up two nested lists that have these `axes`. Counts are padded with zeros."""
    if left is None:
        return
    if right is None:
        yield Mismatch(place, NULL)
    elif not axes:
        yield Pair(place, left, right, errors)
    elif axes[0] == "query":
        for named in _queries(place, left, right, errors):
            yield from [named] if isinstance(named, Mismatch) else _array(*named, axes[1:])
    elif axes[0] == "count":
        for n, (mine, theirs) in enumerate(itertools.zip_longest(left, right, fillvalue=0.0)):
            error = 0.0 if errors is not None and n >= len(right) else _get(errors, n)
            yield Pair(place.child(n, f"count {n}"), mine, theirs, error)
    else:
        axis = axes[0]
        for i, (mine, theirs) in enumerate(zip(left, right, strict=False)):
            number = i if axis == "association" else i + 1
            here = place.child(i, f"{axis} {number}", step=number if axis == "step" else None)
            yield from _array(here, mine, theirs, _get(errors, i), axes[1:])
        if len(left) != len(right):
            yield _wrong_length(place, axis, len(left), len(right))
