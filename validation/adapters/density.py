"""Between the keys of one density in `settraj.density/1` and the `Density` record."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import chain, pairwise
from typing import Any

import numpy as np

from settraj.answers.density import NONE, POISSON, Density, Moments
from settraj.answers.given import LoggedMoments, are_particles
from settraj.answers.trajectories import TrajectoryMoments
from settraj.base import validate
from settraj.base.arrays import Bools, Floats, Ints
from settraj.base.errors import InputError
from settraj.files.documents import plain
from validation.adapters import given, trajectories
from validation.adapters.fields import Objects, as_list, is_set, require_finite, stacked
from validation.adapters.weights import is_log_of_zero

FORMAT = "settraj.density/1"
PARTS = ("mixture", "bernoullis", "hypotheses", "tracks")
"""The keys that hold Gaussians."""
_OTHER_KEYS = ("log_evidence", "clutter_probability", "predicted", "updated", "births", "model")
_LABEL = ("birth_step", "component")
_FURTHER = ("number", *trajectories.KEYS, *given.KEYS)
_ABSENT = {"existence": 0.0}


def density_from_dict(
    keys: Mapping[str, Any],
    state_size: int | None,
    strict: bool = False,
    step: int | None = None,
    is_predicted: bool = False,
    reader: trajectories.TrajectoryReader | None = None,
) -> Density:
    """The density that an entry holds, or its `predicted` or `updated`, in the order given.

    If a `step` is given, its Gaussians are over trajectories, as they stand at that step.
    A malformed one raises an `InputError`. Numbers that no density has, such as NaN or a negative
    weight, do so only if `strict`. Otherwise they are kept, for `validity.defect` to name.
    Particles are refused if `strict`. A Gaussian's own `p_detection` and `predicted_measurement`
    are read only if the density `is_predicted`. If a run's densities share a `reader`, a repeated
    trajectory is not parsed again.
    """
    if not isinstance(keys, Mapping):
        raise InputError(f"expected an object that holds a density, got {keys!r:.60}")
    Objects([keys], lambda _: "").keys((*PARTS, "cardinality", *_OTHER_KEYS))
    bernoullis, members, log_weight = _hypotheses(keys, strict)
    used = bernoullis.keys(("existence", "mean", "cov", "mixture", *_LABEL, *_FURTHER))
    existence = bernoullis.numbers("existence")
    for i in np.flatnonzero(strict & ~((existence >= 0) & (existence <= 1 + 1e-9))).tolist():
        require_finite(existence[i], f"{bernoullis.place(i)}existence")
        raise InputError(f"{bernoullis.place(i)}existence: must be from 0 to 1, got {existence[i]}")
    listed, owner, columns = _gaussians(keys.get("mixture"), bernoullis, existence, step is None)
    seen = listed.keys(("weight", "mean", "cov", *_FURTHER))
    brings = is_predicted and bool(seen.intersection(given.KEYS))
    if brings and step is not None:
        raise InputError(
            f"{min(seen.intersection(given.KEYS))}: a Gaussian over a trajectory cannot bring this"
        )
    if "start" in seen and step is None:
        raise InputError(
            "start: these Gaussians are over trajectories; give --trajectories alive or all"
        )
    weight = listed.numbers("weight")
    if strict:
        listed.require("weight", weight, non_negative=True)
    is_blank = (weight == 0) | (np.append(existence, 1.0)[owner] == 0)
    if step is None or state_size is None:
        gaussians = _moments(listed, is_blank, state_size, strict, brings)
    else:
        reader = reader or trajectories.TrajectoryReader()
        gaussians = reader.read(listed, is_blank, state_size, step, strict)
    if columns:
        parts = [_in_columns(*each, state_size, strict, is_predicted) for each in columns.values()]
        owner = np.append(owner, np.repeat(list(columns), [len(w) for w, _ in parts]))
        weight, gaussians = given.joined([(weight, gaussians), *parts])
        if (np.diff(owner) < 0).any():
            order = np.argsort(owner, kind="stable")
            owner, weight, gaussians = owner[order], weight[order], gaussians.take(order)
    total = np.bincount(1 + owner, weight, 1 + len(existence))[1:]
    for i in np.flatnonzero(strict & (total == 0)).tolist():
        place = bernoullis.place(i)
        raise InputError(f"{place}mixture: has no weight, though the existence is above 0")
    weight = weight / np.append(np.where((total > 0) & (total < np.inf), total, 1.0), 1.0)[owner]
    density = Density(
        gaussians,
        weight,
        owner,
        existence,
        members,
        log_weight,
        _labels(bernoullis, existence) if used.intersection(_LABEL) else None,
        _cardinality(keys.get("cardinality")),
        total if (np.abs(total - 1) > 1e-9).any() else None,
    )
    return _stored_once(density) if len(members) > 1 and not _has_table(keys) else density


def _has_table(keys: Mapping[str, Any]) -> bool:
    return keys.get("tracks") is not None


def _cardinality(value: Any) -> Floats | None:
    if value is None:
        return None
    return stacked(as_list(value), (), lambda i: f"cardinality[{i + 1}]")


def _hypotheses(keys: Mapping[str, Any], strict: bool) -> tuple[Objects, Ints, Floats]:
    """Every Bernoulli that is listed, those of each hypothesis, and the hypotheses' log weights."""
    key = "tracks" if _has_table(keys) else "bernoullis"
    table = Objects.under(key, keys.get(key))
    if keys.get("bernoullis") is not None:
        if _has_table(keys):
            raise InputError("bernoullis: give either these or a table of tracks")
        if keys.get("hypotheses") is not None:
            raise InputError("bernoullis: put them inside each of the hypotheses")
    if keys.get("hypotheses") is None:
        return table, np.arange(len(table.items))[None], np.zeros(1)
    hypotheses = Objects.under("hypotheses", keys["hypotheses"])
    used = hypotheses.keys(("weight", "log_weight", "bernoullis", "tracks"))
    if "tracks" in used and not _has_table(keys):
        raise InputError("tracks: is missing, though the hypotheses have numbers of tracks")
    if "bernoullis" in used and _has_table(keys):
        raise InputError("hypotheses: beside a table of tracks, each has tracks and no bernoullis")
    log_weight = _log_weights(hypotheses, strict)
    for i in (i for i, value in enumerate(hypotheses.values(key)) if strict and value is None):
        raise InputError(f"{hypotheses.place(i)}{key}: wrong shape: expected a list, got null")
    lists = [as_list(value) for value in hypotheses.values(key)]
    lists = [[] if w == -np.inf else x for x, w in zip(lists, log_weight.tolist(), strict=True)]
    lengths = np.array([len(x) for x in lists])
    is_listed = np.arange(lengths.max()) < lengths[:, None]
    rows, columns = np.nonzero(is_listed)
    members, items = np.full(is_listed.shape, NONE), list(chain.from_iterable(lists))

    def name(i: int) -> str:
        return f"hypotheses[{rows[i] + 1}].{key}[{columns[i] + 1}]"

    if not _has_table(keys):
        members[is_listed] = np.arange(len(items))
        return Objects(items, lambda i: name(i) + "."), members, log_weight
    numbers = stacked(items, (), name)
    for i in np.flatnonzero(np.clip(np.round(numbers), 0, len(table.items)) != numbers).tolist():
        validate.whole(plain(items[i]), name(i), 0, len(table.items))
    members[is_listed] = numbers - 1
    if strict:  # a track that no hypothesis holds has no weight, and may hold anything
        held = set(members.ravel().tolist())
        table = replace(
            table, items=[x if i in held else _ABSENT for i, x in enumerate(table.items)]
        )
    return table, members, log_weight


def _log_weights(hypotheses: Objects, strict: bool) -> Floats:
    """The normalised log weights. One is NaN if it was negative, and all are if none is above 0."""
    items = hypotheses.items
    if not items:
        raise InputError("hypotheses: there are too few with any weight")
    kinds = [key for key in ("weight", "log_weight") if any(key in x for x in items)]
    kinds = [key for key in kinds if any(x.get(key) is not None for x in items)] or kinds[:1]
    if len(kinds) != 1 or not all(kinds[0] in x for x in items):
        raise InputError("hypotheses: give every one a weight, or every one a log_weight")
    if kinds == ["weight"]:
        weight = hypotheses.numbers("weight")
        if strict:
            hypotheses.require("weight", weight, non_negative=True)
        with np.errstate(divide="ignore", invalid="ignore"):
            logs = np.log(weight)
    else:
        values = [-np.inf if is_log_of_zero(x) else x for x in hypotheses.values("log_weight")]
        logs = stacked(values, (), lambda i: hypotheses.place(i) + "log_weight")
        if strict and all(x is None for x in hypotheses.values("log_weight")):
            require_finite(None, hypotheses.place(0) + "log_weight")
        if strict:
            hypotheses.require("log_weight", np.where(logs == -np.inf, 0, logs))
    if len(finite := logs[np.isfinite(logs)]):
        return logs - finite.max() - np.log(np.exp(finite - finite.max()).sum())
    if strict:
        raise InputError("hypotheses: there are too few with any weight")
    return np.full(len(logs), np.nan)


def _gaussians(
    mixture: Any, bernoullis: Objects, existence: Floats, of_states: bool
) -> tuple[Objects, Ints, dict[int, tuple[Mapping[str, Any], str]]]:
    """The Gaussians of the `mixture` and then those of the Bernoullis, with the owner of each.

    Mixtures that are in columns are set apart by their owners, each with its place.
    """
    columns = {}

    def items(value: Any, owner: int) -> list[Any]:
        if isinstance(value, list) or not (of_states and given.is_in_columns(value)):
            return as_list(value)
        columns[owner] = value, ("" if owner == POISSON else bernoullis.place(owner)) + "mixture."
        return []

    lists = [items(mixture, POISSON)]
    for i, (item, r) in enumerate(zip(bernoullis.items, existence.tolist(), strict=True)):
        mean, cov, own = item.get("mean"), item.get("cov"), item.get("mixture")
        if r == 0 or (own is None and "mean" in item and "cov" in item):
            further = {key: item[key] for key in _FURTHER if item.get(key) is not None}
            lists.append([{"weight": 1.0, "mean": mean, "cov": cov, **further}])
        elif own is not None and (mean is None or cov is None):
            if key := next((key for key in given.KEYS if is_set(item.get(key))), None):
                raise InputError(
                    f"{bernoullis.place(i)}{key}: put it in each Gaussian of the mixture"
                )
            lists.append(items(own, i))
        elif own is None and of_states and is_set(mean) and "cov" not in item:
            lists.append([{"weight": 1.0} | {k: item[k] for k in ("mean", *_FURTHER) if k in item}])
        else:
            where = bernoullis.place(i)
            raise InputError(f"{where}mixture: give either a mixture, or a mean and a cov")
    owner = np.arange(POISSON, len(existence)).repeat([len(x) for x in lists])

    def place(row: int) -> str:
        position = f"mixture[{row + 1 - np.searchsorted(owner, owner[row])}]."
        if (i := int(owner[row])) == POISSON:
            return position
        return bernoullis.place(i) + position * (bernoullis.items[i].get("mixture") is not None)

    return Objects(list(chain.from_iterable(lists)), place), owner, columns


def _in_columns(
    keys: Mapping[str, Any], place: str, size: int | None, strict: bool, is_predicted: bool
) -> tuple[Floats, Moments]:
    weight, gaussians = given.read_columns(keys, place, size, is_predicted)
    if strict:
        if are_particles(gaussians):
            raise InputError(f"{place}cov: is missing")
        rows = Objects([], lambda i: f"{place[:-1]}[{i + 1}].")
        rows.require("weight", weight, non_negative=True)
        rows.require("mean", gaussians.mean)
        rows.require("cov", gaussians.cov)
    return weight, gaussians


def _moments(
    listed: Objects, is_blank: Bools, size: int | None, strict: bool, brings: bool
) -> Moments:
    """The means and covariances, which are zeros for the Gaussians that have no weight."""
    rows = np.flatnonzero(~is_blank)
    used = Objects([listed.items[i] for i in rows.tolist()], lambda i: listed.place(int(rows[i])))
    if size is None:
        size = max((len(as_list(item.get("mean"))) for item in used.items[:10]), default=0) or 1
    has_cov = strict or not len(rows) or any("cov" in item for item in used.items)
    arrays = []
    for key, shape in (("mean", (size,)), ("cov", (size, size)))[: 1 + has_cov]:
        arrays.append(np.zeros((len(is_blank), *shape)))
        arrays[-1][rows] = used.numbers(key, shape)
        if strict:
            listed.require(key, arrays[-1])
    own = given.read_given(listed, rows, size * has_cov) if brings else None
    if not has_cov:
        return LoggedMoments.particles(arrays[0], own)
    return LoggedMoments(arrays[0], arrays[1], own) if own else Moments(*arrays)


def _labels(bernoullis: Objects, existence: Floats) -> Ints | None:
    """Each Bernoulli's birth step and component, with a zero for one that it does not give."""
    label = np.zeros((len(existence), 2), int)
    for column, key in enumerate(_LABEL):
        given = [item.get(key) for item in bernoullis.items]
        rows = [i for i, x in enumerate(given) if x is not None and as_list(x)]

        def name(i: int, rows: list[int] = rows, key: str = key) -> str:
            return bernoullis.place(rows[i]) + key

        numbers = stacked([given[i] for i in rows], (), name)
        is_bad = np.clip(np.round(numbers), 1, 2**53) != numbers
        for i in np.flatnonzero(is_bad & (existence[rows] != 0)).tolist():
            validate.whole(plain(given[rows[i]]), name(i))
            raise InputError(f"{name(i)}: is too large")
        label[rows, column] = np.where(is_bad, 0, numbers)
    return label if label.any() else None


def _stored_once(density: Density) -> Density:
    """The same density, in which the hypotheses share their equal Bernoullis."""
    count = len(density.existence)
    rows = np.column_stack([density.weight, density.gaussians.rows()])
    content = rows.tobytes()
    ends = np.searchsorted(density.owner, np.arange(count + 1)) * 8 * rows.shape[1]
    parts = [density.existence.tolist(), [content[a:b] for a, b in pairwise(ends.tolist())]]
    parts += [] if density.label is None else density.label.T.tolist()
    parts += [] if density.mixture_sum is None else [density.mixture_sum.tolist()]
    seen: dict[tuple[object, ...], int] = {}
    first = [seen.setdefault(key, i) for i, key in enumerate(zip(*parts, strict=True))]
    kept, number = np.unique(np.array(first, int), return_inverse=True)
    number = np.append(number, NONE)
    is_kept = np.append(np.isin(np.arange(count), kept), True)
    density = density.with_gaussians(np.flatnonzero(is_kept[density.owner]))
    return replace(
        density,
        owner=number[density.owner],
        existence=density.existence[kept],
        members=number[density.members],
        label=None if density.label is None else density.label[kept],
        mixture_sum=None if density.mixture_sum is None else density.mixture_sum[kept],
    )


def density_to_dict(density: Density) -> dict[str, Any]:
    """The keys that `density_from_dict` reads back. Hypotheses point into a table of `tracks`."""
    count, gaussians = len(density.existence), density.gaussians
    sums = np.ones(count) if density.mixture_sum is None else density.mixture_sum
    weight = (
        density.weight
        * np.append(np.where((sums > 0) & (sums < np.inf), sums, 1), 1)[density.owner]
    )
    mixtures: list[list[dict[str, Any]]] = [[] for _ in range(count + 1)]
    for row, (owner, w) in enumerate(zip(density.owner.tolist(), weight.tolist(), strict=True)):
        if isinstance(gaussians, TrajectoryMoments):
            own = trajectories.trajectory_keys(gaussians, row)
        else:
            own = {"mean": gaussians.mean[row].tolist(), "cov": gaussians.cov[row].tolist()}
        mixtures[owner].append({"weight": w, **own})
    labels = np.zeros((count, 2), int) if density.label is None else density.label
    tracks = [
        {key: x for key, x in zip(_LABEL, label, strict=True) if x}
        | {"existence": r, "mixture": mixture}
        for label, r, mixture in zip(
            labels.tolist(), density.existence.tolist(), mixtures[:-1], strict=True
        )
    ]
    keys: dict[str, Any] = {"mixture": mixtures[POISSON]} if mixtures[POISSON] or not count else {}
    if density.cardinality is not None:
        keys["cardinality"] = density.cardinality.tolist()
    if density.members.tolist() == [list(range(count))] and density.log_weight[0] == 0:
        return keys | ({"bernoullis": tracks} if count else {})
    # A weight may be too small for a double. JSON has no -inf, so null stands for it.
    logs = [None if x == -np.inf else x for x in density.log_weight.tolist()]
    pairs = zip(logs, (density.members + 1).tolist(), strict=True)
    return keys | {
        "tracks": tracks,
        "hypotheses": [{"log_weight": w, "tracks": x} for w, x in pairs],
    }
