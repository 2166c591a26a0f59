"""Shrinking: making a failing scenario as small and as round as it can be while it still fails.

Each way to simplify takes the scenario's JSON form, and yields candidates. A candidate need not be
valid: those that are not are passed over.
"""

import copy
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from settraj.base.errors import SettrajError
from settraj.files.scenario import scenario_from_dict, scenario_to_dict
from settraj.model.scenario import Scenario

Document = dict[str, Any]
MOST_TRIALS = 150
MOST_SECONDS = 30.0
_SUM_TO_ONE = ("subsets", "pmf")


def shrink(
    scenario: Scenario, still_fails: Callable[[Scenario], bool | None], share: float = 1.0
) -> Scenario:
    """Take each simplification that still fails, until none does.

    It stops early at this `share` of `MOST_TRIALS` or `MOST_SECONDS`. `still_fails` gives `None`
    for a scenario that the tracker may not be given, and that does not count as a trial.
    """
    tried, runs = {scenario}, 0
    deadline = time.monotonic() + MOST_SECONDS * share
    smaller = _fewer_steps, _fewer_sensors, _fewer_parts, _fewer_measurements, _fewer_dimensions
    while True:
        before = scenario
        for simplify in (*smaller, _rounder):
            improved = True
            while improved:
                improved = False
                for candidate in _valid(simplify(scenario_to_dict(scenario))):
                    if candidate in tried:
                        continue
                    if runs >= MOST_TRIALS * share or time.monotonic() > deadline:
                        return scenario
                    tried.add(candidate)
                    verdict = still_fails(candidate)
                    runs += verdict is not None
                    if verdict:
                        scenario, improved = candidate, True
                        break
        if scenario == before:
            return scenario


def _cuts(count: int) -> Iterator[range]:
    """Stretches to cut from a list: each item of a short one; ever shorter tails of a long."""
    if count <= 8:
        yield from (range(i, i + 1) for i in range(count))
        return
    yield range(count // 2)
    yield from (range(count - (count >> power), count) for power in range(1, count.bit_length()))


def _valid(documents: Iterator[Document]) -> Iterator[Scenario]:
    for document in documents:
        try:
            yield scenario_from_dict(document)
        except SettrajError:
            continue


def _models(document: Document) -> list[Document]:
    """The model and its overrides, which have the same keys."""
    return [document["model"], *document["model"].get("overrides", ())]


def _visits(document: Document) -> list[Document]:
    return [visit for query in document.get("queries", ()) for visit in query["visits"]]


def _births(document: Document) -> list[Document]:
    return [model["birth"] for model in _models(document) if "birth" in model]


def _keeping_steps(original: Document, kept: list[int]) -> Document:
    """The scenario with only these steps, renumbered from 1."""
    document, new = copy.deepcopy(original), {old: k for k, old in enumerate(kept, 1)}
    document["scans"] = [document["scans"][k - 1] for k in kept]
    for override in document["model"].get("overrides", ()):
        override["steps"] = [new[k] for k in override["steps"] if k in new]
    document["model"]["overrides"] = [o for o in _models(document)[1:] if o["steps"]]
    document["queries"] = [
        q for q in document.get("queries", ()) if all(v["step"] in new for v in q["visits"])
    ]
    document["points"] = [point for point in document.get("points", ()) if point["step"] in new]
    for item in (*document["points"], *_visits(document)):
        item["step"] = new[item["step"]]
    return document


def _fewer_steps(document: Document) -> Iterator[Document]:
    """Each run of first steps, the shortest first, and then the scenario without each step."""
    steps = list(range(1, len(document["scans"]) + 1))
    for count in steps[:-1]:
        yield _keeping_steps(document, steps[:count])
        yield _keeping_steps(document, steps[:count]) | {"model": document["model"]}
    yield from (_keeping_steps(document, [k for k in steps if k != gone]) for gone in steps[:-1])


def _without(original: Document, *path: str | int | slice) -> Document:
    """A copy in which the item that `path` leads to is deleted."""
    container: Any = (document := copy.deepcopy(original))
    for part in path[:-1]:
        container = container[part]
    del container[path[-1]]
    return document


def _fewer_parts(original: Document) -> Iterator[Document]:
    """Without some queries, points, overrides, keys of an override, or birth components."""
    for key in ("queries", "points"):
        if key in original:
            yield _without(original, key)
            yield from (_without(original, key, i) for i in range(len(original[key])))
    for i, override in enumerate(original["model"].get("overrides", ())):
        yield _without(original, "model", "overrides", i)
        keys = [key for key in override if key != "steps" and len(override) > 2]
        yield from (_without(original, "model", "overrides", i, key) for key in keys)
    for b, birth in enumerate(_births(original)):
        for cut in _cuts(len(birth["components"])) if len(birth["components"]) > 1 else ():
            document = copy.deepcopy(original)
            for index in reversed(cut):
                _drop_component(_births(document)[b], index + 1)
            yield document


def _drop_component(birth: Document, number: int) -> None:
    del birth["components"][number - 1]
    if "subsets" in birth:
        weights: dict[tuple[int, ...], float] = {}
        for subset in birth["subsets"]:
            kept = tuple(c - (c > number) for c in subset["components"] if c != number)
            weights[kept] = round(weights.get(kept, 0.0) + subset["weight"], 12)
        birth["subsets"] = [{"components": list(s), "weight": w} for s, w in weights.items()]


def _fewer_measurements(document: Document) -> Iterator[Document]:
    several = "sensors" in document["model"]
    for k, scans in reversed(list(enumerate(document["scans"]))):
        for s, scan in enumerate(scans if several else [scans]):
            path = ("scans", k, s)[: 2 + several]
            for cut in _cuts(len(scan or ())):
                yield _without(document, *path, slice(cut.start, cut.stop))


def _fewer_sensors(original: Document) -> Iterator[Document]:
    count = len(original["model"].get("sensors", ()))
    for s in reversed(range(count) if count > 1 else ()):
        document = copy.deepcopy(original)
        sensors = [model["sensors"] for model in _models(document) if "sensors" in model]
        for listed in (*sensors, *document["scans"]):
            del listed[s]
        yield document


def _fewer_dimensions(original: Document) -> Iterator[Document]:
    """Without one axis of the measurement, or one of the state."""
    model = original["model"]
    if model["kind"] != "linear_gaussian":
        return
    m, n = len(model["R"]), len(model["F"])
    for axis in reversed(range(m) if m > 1 else ()):
        document = copy.deepcopy(original)
        for part in _models(document):
            _delete(part, axis, H=(0,), R=(0, 1))
            _delete(part.get("clutter", {}), axis, low=(0,), high=(0,))
        document["scans"] = [[z[:axis] + z[axis + 1 :] for z in scan] for scan in document["scans"]]
        yield document
    for axis in reversed(range(n) if n > m else ()):
        document = copy.deepcopy(original)
        for part in _models(document):
            _delete(part, axis, F=(0, 1), Q=(0, 1), H=(1,))
        components = (component for birth in _births(document) for component in birth["components"])
        for part in (*_visits(document), *components, *document.get("points", ())):
            _delete(part, axis, low=(0,), high=(0,), state=(0,), mean=(0,), cov=(0, 1))
        if np.any(document["model"]["H"], axis=1).all():
            yield document


def with_fewer_dimensions(scenario: Scenario) -> Iterator[Scenario]:
    """The scenario without each axis of the measurement, and without each of the state."""
    return _valid(_fewer_dimensions(scenario_to_dict(scenario)))


def _delete(record: Document, index: int, **axes: tuple[int, ...]) -> None:
    """Delete the entry `index` from each named array of `record`, along the given axes."""
    for key in axes.keys() & record.keys():
        array = np.array(record[key], dtype=object)
        for axis in axes[key]:
            array = np.delete(array, index, axis)
        record[key] = array.tolist()


def _rounded(value: Any, digits: int) -> Any:
    """`value` to this many significant digits, but for weights that must sum to 1."""
    if isinstance(value, dict):
        return value | {k: _rounded(v, digits) for k, v in value.items() if k not in _SUM_TO_ONE}
    if isinstance(value, list):
        return [_rounded(item, digits) for item in value]
    return float(f"{value:.{digits}g}") if isinstance(value, float) else value


def _rounder(document: Document) -> Iterator[Document]:
    """With fewer digits: everywhere, in the scans alone, or in one key of the model."""
    for digits in (1, 2):
        yield _rounded(document, digits)
        yield {**document, "scans": _rounded(document["scans"], digits)}
        for key, value in document["model"].items():
            yield {**document, "model": {**document["model"], key: _rounded(value, digits)}}
