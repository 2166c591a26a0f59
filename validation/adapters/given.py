"""Reading a log's particles, and a Gaussian's own `p_detection` and `predicted_measurement`.

A mixture is a list of Gaussians, or is in columns: one object with an array under each key.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from settraj.answers.density import Moments
from settraj.answers.given import Given, LoggedMoments, are_particles, given_of
from settraj.base.arrays import Floats, Ints
from settraj.base.errors import InputError
from validation.adapters.fields import Objects, Shape, as_list, is_set, unpacked

KEYS = ("p_detection", "predicted_measurement")
_MEASUREMENT = ("mean", "cov", "cross_cov")


def is_in_columns(mixture: Any) -> bool:
    """Whether a mixture is one object that lists the weights of all its Gaussians."""
    weight = mixture.get("weight") if isinstance(mixture, Mapping) else None
    return isinstance(weight, Mapping) or (weight is not None and len(as_list(weight)) != 1)


def _array(value: Any, name: str) -> Floats:
    """The numbers of a column, which is nested lists or is packed. Null is NaN."""
    if isinstance(value, Mapping):
        return unpacked(value, name)
    try:
        if (array := np.asarray(value)).dtype.kind in "fiuO":
            return array.astype(float)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{name}: expected numbers in equal rows")


def _shaped(array: Floats, shape: Shape, name: str, may_be_shared: bool = False) -> Floats:
    """The array in that `shape`, from which it may differ only by axes of length 1.

    If it `may_be_shared`, it may also lack the first axis, and is then repeated along it.
    """
    for own in (shape, shape[may_be_shared:]):
        if array.squeeze().shape == tuple(size for size in own if size != 1):
            return np.broadcast_to(array.reshape(own), shape)
    raise InputError(f"{name}: wrong shape: expected {shape}, got {array.shape}")


def read_columns(
    keys: Mapping[str, Any], place: str, size: int | None, with_given: bool
) -> tuple[Floats, Moments]:
    """The weights and the Gaussians of a mixture that `is_in_columns`."""
    Objects([keys], lambda _: place).keys(("weight", "mean", "cov", *KEYS))

    def column(keys: Mapping[str, Any], key: str, inside: str = "") -> tuple[Floats, str]:
        (value,) = Objects([keys], lambda _: place + inside).values(key)
        return _array(value, place + inside + key), place + inside + key

    def shaped(read: tuple[Floats, str], *shape: int, may_be_shared: bool = False) -> Floats:
        return _shaped(read[0], (count, *shape), read[1], may_be_shared)

    weights, means = column(keys, "weight"), column(keys, "mean")
    count = weights[0].size
    n = size or max(means[0].size // max(count, 1), 1)
    if not count:
        return np.zeros(0), Moments(np.zeros((0, n)), np.zeros((0, n, n)))
    weight, mean, has_cov = shaped(weights), shaped(means, n), "cov" in keys
    given, everywhere = None, np.ones(count, bool)
    if with_given and is_set(keys.get("p_detection")):
        p_detection = shaped(column(keys, "p_detection"), may_be_shared=True)
        given = Given.none(count)._replace(has_p_detection=everywhere, p_detection=p_detection)
    if with_given and is_set(keys.get("predicted_measurement")):
        own, inside = keys["predicted_measurement"], "predicted_measurement."
        Objects([own], lambda _: place + inside).keys(_MEASUREMENT)
        expected = column(own, "mean", inside)
        m = max(expected[0].size // count, 1)
        cross = shaped(column(own, "cross_cov", inside), n, m) if has_cov else None
        given = (given or Given.none(count))._replace(
            has_measurement=everywhere,
            mean=shaped(expected, m),
            cov=shaped(column(own, "cov", inside), m, m, may_be_shared=True),
            cross_cov=np.zeros((count, 0, m)) if cross is None else cross,
        )
    if not (is_used := weight != 0).all():  # what has no weight may hold anything
        mean = np.where(is_used[:, None], mean, 0.0)
    if not has_cov:
        return weight, LoggedMoments.particles(mean, given)
    cov = np.where(is_used[:, None, None], shaped(column(keys, "cov"), n, n), 0.0)
    return weight, LoggedMoments(mean, cov, given) if given else Moments(mean, cov)


def read_given(listed: Objects, rows: Ints, n: int) -> Given | None:
    """The `KEYS` of the `listed` Gaussians at those `rows`. `n` is the state's size, or 0 for
    particles.
    """

    def having(key: str) -> tuple[list[int], Objects]:
        own = [i for i in rows.tolist() if is_set(listed.items[i].get(key))]
        return own, Objects([listed.items[i] for i in own], lambda i: listed.place(own[i]))

    (with_p, first), (with_measurement, second) = map(having, KEYS)
    if not with_p and not with_measurement:
        return None
    measurements = Objects(second.values(KEYS[1]), lambda i: f"{second.place(i)}{KEYS[1]}.")
    measurements.keys(_MEASUREMENT)
    for i, item in enumerate(measurements.items):
        if dict in map(type, item.values()):  # the columns of a mixture of one may be packed
            measurements.items[i] = {
                key: _array(value, measurements.place(i) + key) for key, value in item.items()
            }
    m = max(len(as_list(measurements.values("mean")[0])), 1) if with_measurement else 0
    if m == 1:  # the one mean may be a row inside a list
        m = max(_array(measurements.items[0]["mean"], f"{measurements.place(0)}mean").size, 1)
    given = Given.none(len(listed.items), n, m)
    given.has_p_detection[with_p], given.has_measurement[with_measurement] = True, True
    given.p_detection[with_p] = first.numbers("p_detection")
    if with_measurement:
        for key in _MEASUREMENT[: 3 if n else 2]:
            column = getattr(given, key)
            column[with_measurement] = measurements.numbers(key, column.shape[1:])
    return given


def joined(parts: Sequence[tuple[Floats, Moments]]) -> tuple[Floats, Moments]:
    """These mixtures end to end, as their weights and their Gaussians."""
    parts = [part for part in parts if len(part[0])] or parts[:1]
    if len(parts) == 1:
        return parts[0]
    weight, each = np.concatenate([w for w, _ in parts]), [gaussians for _, gaussians in parts]
    if len({gaussians.mean.shape[1] for gaussians in each}) > 1:
        raise InputError("mean: the states of the mixtures differ in size")
    mean, given = np.concatenate([gaussians.mean for gaussians in each]), None
    kinds = {are_particles(gaussians) for w, gaussians in parts if w.any() and gaussians.mean.any()}
    if len(kinds) > 1:
        raise InputError("cov: is missing from some mixtures; give only particles, or none")
    has_particles = kinds.pop() if kinds else any(map(are_particles, each))
    if brought := [own for gaussians in each if (own := given_of(gaussians))]:
        sizes = {own.cross_cov.shape[1:] for own in brought if own.mean.size} or {(0, 0)}
        if len(sizes) > 1:
            raise InputError("predicted_measurement: those of the mixtures differ in size")
        size, tables = sizes.pop(), []
        for gaussians in each:
            own, blank = given_of(gaussians), Given.none(len(gaussians), *size)
            tables.append(blank if own is None else own if own.mean.size else own[:3] + blank[3:])
        given = Given._make(map(np.concatenate, zip(*tables, strict=True)))
    if has_particles:
        return weight, LoggedMoments.particles(mean, given)
    cov = np.concatenate([gaussians.cov for gaussians in each])
    return weight, LoggedMoments(mean, cov, given) if given else Moments(mean, cov)


class Sample(NamedTuple):
    """What the first Gaussian of a log shows."""

    state_size: int
    is_particle: bool = False
    brings_keys: bool = False


def first_gaussian(value: Any) -> Sample | None:
    """The first Gaussian with any weight inside an entry. Nothing is checked."""
    if isinstance(value, list | tuple):
        items = (item for item in value if isinstance(item, Mapping))
        return next(filter(None, map(first_gaussian, items)), None)
    if not isinstance(value, Mapping):
        return None
    if any(isinstance(x := value.get(k), int | float) and not x for k in ("weight", "existence")):
        return None
    if is_set(value.get("mean")) and not is_set(value.get("mixture")):
        try:
            count = _array(value["weight"], "").size if is_in_columns(value) else 1
            shape = _array(value["mean"], "").shape
        except InputError:
            return None
        size = math.prod(shape[-1:]) if "start" in value else math.prod(shape) // max(count, 1)
        is_particle = "cov" not in value and "start" not in value
        return Sample(size, is_particle, any(key in value for key in KEYS)) if size else None
    parts = ("predicted", "updated", "mixture", "bernoullis", "tracks", "hypotheses")
    return next(filter(None, (first_gaussian(value.get(key)) for key in parts)), None)
