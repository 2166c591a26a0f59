"""A witness that shares nothing with settraj: it reads a scenario's JSON for itself.

Every other witness gets the model from the same reader and records, so a fault in those would
make them all wrong alike. This file imports nothing of ours, and must stay so.

It lists every possible track, with a textbook Kalman or forward filter, and sums over every way
of sharing out the measurements among the tracks and the clutter. Numbers are decimals of 120
digits with a vast range, so it needs no logarithms, square roots or care about cancellation.
"""

import decimal
import json
import math
from collections.abc import Iterator
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Decimals = NDArray[Any]
"""An array whose items are `Decimal` objects."""
BUDGET = 5_000_000
"""The witness stops before a step that would bring its multiplications to more than about this."""
_DIGITS = decimal.Context(prec=120, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX)
_ONE = Decimal(1)


class Track(NamedTuple):
    """One possible history of a label (birth step, component), and its `weight` if it is born.

    `claims` has a bit for each measurement that it caused, and `last` numbers those of this step.
    Its current state has `mean` and `cov`; in a finite model `mean` is a distribution over states.
    A dead track has no `mean`.
    """

    label: tuple[int, int]
    weight: Decimal
    claims: int
    last: tuple[int, ...] = ()
    mean: Any = None
    cov: Any = None


def filtered(text: bytes) -> Iterator[dict[str, Any]]:
    """The keys of `filtered` for the scenario in `text`, step by step, for as long as is cheap.

    Its sensors must be linear.
    """
    try:
        document = json.loads(text)
    except UnicodeDecodeError:  # only a name can hold such bytes
        document = json.loads(text.decode("latin-1"))
    tracks: list[Track] = []
    births, clutter, rate, work = list[_Model](), list[Decimal](), Decimal(0), 0
    for step, scan in enumerate(_listed(document["scans"]), 1):
        with decimal.localcontext(_DIGITS):
            model = _Model(document["model"], step, scan)
            living = len(model.components) + sum(track.mean is not None for track in tracks)
            work += living * model.work_per_track()
            if work > BUDGET:
                return
            tracks = _next_tracks(tracks, model, step, len(clutter))
            births.append(model)
            clutter += [sensor.clutter_at(z) for sensor in model.sensors for z in sensor.scan]
            rate += sum(sensor.clutter_rate() for sensor in model.sensors)
            work += _work_of_answers(tracks, births, len(clutter))
            if work > BUDGET:
                return
            keys = _answers(tracks, births, clutter, rate)
        yield keys


def _listed(value: Any) -> list[Any]:
    """MATLAB writes a list of one item as that item."""
    return value if isinstance(value, list) else [value]


def _leaves(value: Any) -> list[Any]:
    """The items of nested lists, in one flat list."""
    return [x for item in value for x in _leaves(item)] if isinstance(value, list) else [value]


def _numbers(value: Any, *shape: int) -> Decimals:
    """JSON numbers as an array of decimals, of this shape or else flat."""
    flat = np.array(value, dtype=float).ravel().tolist()
    return np.array([Decimal(x) for x in flat], dtype=object).reshape(shape or -1)


class _Sensor:
    """One sensor in force at one step, and its `scan`. A model with no list of them is its own."""

    def __init__(self, keys: dict[str, Any], n: int, scan: Any) -> None:
        self.keys, self.finite = keys, keys["kind"] == "finite"
        self.detection = _numbers(keys["p_detection"])
        if self.finite:
            self.matrix = _numbers(keys["emission"], n, -1)
            self.scan = [int(_listed(cell)[0]) - 1 for cell in _listed(scan)]
        else:
            self.matrix = _numbers(keys["H"], -1, n)
            self.R = _numbers(keys["R"], len(self.matrix), len(self.matrix))
            self.scan = list(_numbers(_leaves(scan), -1, len(self.matrix)))

    def clutter_rate(self) -> Decimal:
        clutter = self.keys.get("clutter") or {"rate": 0}
        return sum(_numbers(clutter.get("intensity", clutter.get("rate"))), Decimal(0))

    def clutter_at(self, z: Any) -> Decimal:
        """κ(z), the intensity of clutter at a measurement."""
        if not self.clutter_rate():
            return Decimal(0)
        clutter = self.keys["clutter"]
        if self.finite:
            return _numbers(clutter["intensity"])[z]
        low, high = _numbers(clutter["low"]), _numbers(clutter["high"])
        possible = clutter.get("everywhere") or (all(low <= z) and all(z <= high))
        return self.clutter_rate() / math.prod(high - low) * possible


class _Model:
    """The model in force at one step, with those of its `sensors` that were not silent."""

    def __init__(self, model: dict[str, Any], step: int, scans: Any) -> None:
        keys = dict(model)
        for override in _listed(model.get("overrides") or []):
            keys |= override if step in _listed(override["steps"]) else {}
        self.finite = keys["kind"] == "finite"
        self.n = n = math.isqrt(np.size(keys["transition" if self.finite else "F"]))
        self.survival = _numbers(keys["p_survival"])
        self.motion = _numbers(keys["transition" if self.finite else "F"], n, n)
        self.Q = None if self.finite else _numbers(keys["Q"], n, n)
        listed = _listed(keys.get("sensors", keys))
        pairs = zip(listed, scans if len(listed) > 1 else [scans], strict=True)
        self.sensors = [_Sensor(own, n, scan) for own, scan in pairs if _leaves(scan) != [None]]
        self.measurements = sum(len(sensor.scan) for sensor in self.sensors)
        birth = keys.get("birth") or {"kind": "multi_bernoulli", "components": []}
        self.poisson, self.components = birth["kind"] == "poisson", _listed(birth["components"])
        self.subsets = _listed(birth["subsets"]) if birth["kind"] == "mbm01" else None

    def work_per_track(self) -> int:
        """About how many multiplications this step costs a track, counting NumPy's overhead."""
        work, histories, step = 0, 1, 6 * self.n ** (2 if self.finite else 3)
        for sensor in self.sensors:
            work += histories * (step + (1 + len(sensor.scan)) * (self.n**2 + 400))
            histories *= 1 + len(sensor.scan)
        return work or step

    def newborn(self, step: int) -> Iterator[Track]:
        for number, component in enumerate(self.components, 1):
            mean = _numbers(component["pmf" if self.finite else "mean"])
            cov = None if self.finite else _numbers(component["cov"], self.n, self.n)
            yield Track((step, number), _ONE, 0, (), mean, cov)

    def chance(self, track: Track, probability: Decimals) -> Track:
        """The track after an event whose probability may depend on a finite state."""
        if not self.finite:
            return track._replace(weight=track.weight * probability[0])
        joint = track.mean * probability
        return track._replace(weight=track.weight * sum(joint), mean=joint / (sum(joint) or _ONE))

    def moved(self, track: Track) -> Track:
        """The track after it survives and moves into this step."""
        track = self.chance(track, self.survival)
        if self.finite:
            return track._replace(mean=track.mean @ self.motion)
        cov = self.motion @ track.cov @ self.motion.T + self.Q
        return track._replace(mean=self.motion @ track.mean, cov=cov)

    def detections(self, track: Track, sensor: _Sensor) -> Iterator[Track]:
        """The track after causing each measurement of the sensor's scan in turn."""
        track, H = self.chance(track, sensor.detection), sensor.matrix
        if self.finite:
            yield from (self.chance(track, H[:, z]) for z in sensor.scan)
        elif sensor.scan:
            inverse, determinant = _inverted(H @ track.cov @ H.T + sensor.R)
            gain = track.cov @ H.T @ inverse
            cov = track.cov - gain @ H @ track.cov
            peak = 1 / (determinant * Decimal(math.tau) ** len(inverse)).sqrt()
            for z in sensor.scan:
                residual = z - H @ track.mean
                weight = track.weight * peak * (-residual @ inverse @ residual / 2).exp()
                yield track._replace(weight=weight, mean=track.mean + gain @ residual, cov=cov)


def _inverted(matrix: Decimals) -> tuple[Decimals, Decimal]:
    """The inverse and the determinant of a positive definite matrix, by Gauss and Jordan."""
    size, determinant = len(matrix), _ONE
    table = np.hstack([matrix, _numbers(np.eye(size), size, size)])
    for i in range(size):
        determinant *= table[i, i]
        pivot = table[i] / table[i, i]
        table = table - np.outer(table[:, i], pivot)
        table[i] = pivot
    return table[:, size:], determinant


def _next_tracks(tracks: list[Track], model: _Model, step: int, earlier: int) -> list[Track]:
    """Every possible track up to `step`, before which there were `earlier` measurements."""
    living = [track for track in tracks if track.mean is not None]
    after = [track for track in tracks if track.mean is None]
    after += [model.chance(track, 1 - model.survival)._replace(mean=None) for track in living]
    present = [
        track._replace(last=()) for track in (*map(model.moved, living), *model.newborn(step))
    ]
    listed = 0
    for sensor in model.sensors:
        before, present = present, []
        for track in before:
            present.append(model.chance(track, 1 - sensor.detection))
            for j, seen in enumerate(model.detections(track, sensor), listed):
                claims = track.claims | 1 << earlier + j
                present.append(seen._replace(claims=claims, last=(*track.last, j + 1)))
        listed += len(sensor.scan)
    return [track for track in (*after, *present) if track.weight]


Claims = dict[int, Decimal]
"""The total weight of one label's tracks, by the measurements that they claim."""


def _with_one(table: Decimals, options: Claims) -> Decimals:
    """`table` with one more target, which takes one of its `options`.

    `table[s]` is the total weight of the ways to explain exactly the measurements in the bit set s.
    """
    sets, after = np.arange(len(table)), table * 0
    for claims, weight in options.items():
        free = sets[sets & claims == 0]
        after[free | claims] += table[free] * weight
    return after


def _with_births(
    table: Decimals, model: _Model, options: list[Claims], given: int | None
) -> Decimals:
    """The table of weights by bit set of measurements, with the targets born at one step added.

    If a component is `given`, it is taken to be born, and its own track is left for the caller.
    """
    if model.subsets is not None:
        total = table * 0
        for subset in model.subsets:
            members, part = {int(c) for c in _listed(subset["components"])}, table
            if given is None or given in members:
                for number in members - {given}:
                    part = _with_one(part, options[number - 1])
                total = total + part * Decimal(subset["weight"])
        return total
    for number, (component, mine) in enumerate(zip(model.components, options, strict=True), 1):
        p = Decimal(component["rate" if model.poisson else "existence"])
        if model.poisson:  # any number of undetected targets, and at most one for any other claim
            table = table * (p * (mine.get(0, 0) - 1)).exp() * (p if number == given else 1)
            for claims in mine.keys() - {0}:
                free = np.flatnonzero(np.arange(len(table)) & claims == 0)
                table[free | claims] += table[free] * (p * mine[claims])
        elif number == given:
            table = table * p
        else:
            table = table * (1 - p) + _with_one(table, mine) * p
    return table


def _work_of_answers(tracks: list[Track], births: list[_Model], measurements: int) -> int:
    """About how many multiplications `_answers` takes: a pass for the evidence and each label."""
    labels, one_pass = sum(len(model.components) for model in births), 0
    for (step, _), claims in {(track.label, track.claims) for track in tracks}:
        subsets = len(births[step - 1].subsets or ())
        one_pass += (2 ** (measurements - claims.bit_count()) + 30) * max(subsets // 2, 1)
    return (labels + 1) * (one_pass + (labels + 1) * (2**measurements + 30) + len(tracks))


def _answers(
    tracks: list[Track], births: list[_Model], clutter: list[Decimal], rate: Decimal
) -> dict[str, Any]:
    """The keys of one filtered step.

    `births` has the model of each step so far, `clutter` the intensity at each measurement so far,
    and `rate` the expected number of clutter measurements in all.
    """
    options: list[list[Claims]] = [[{} for _ in model.components] for model in births]
    for track in tracks:
        mine = options[track.label[0] - 1][track.label[1] - 1]
        mine[track.claims] = mine.get(track.claims, 0) + track.weight
    all_clutter = np.array([(-rate).exp()], dtype=object)
    for intensity in clutter:
        all_clutter = np.concatenate([all_clutter, all_clutter * intensity])

    def explained(given: tuple[int, int] = (0, 0)) -> Decimals:
        """The weight of explaining each bit set of measurements, without the label `given`."""
        table = all_clutter
        for step, model in enumerate(births, 1):
            component = given[1] if step == given[0] else None
            table = _with_births(table, model, options[step - 1], component)
        return table

    evidence, everything = explained()[-1], len(all_clutter) - 1
    if not evidence:
        return {"log_evidence": -math.inf}
    labels, caused = [], np.zeros(1 + births[-1].measurements, dtype=object)
    for step, model in enumerate(births, 1):
        for label in ((step, number + 1) for number in range(len(model.components))):
            living = [t for t in tracks if t.label == label and t.mean is not None]
            rest = explained(label) if living else all_clutter
            shares = [t.weight * rest[everything ^ t.claims] / evidence for t in living]
            association = caused * 0
            for track, share in zip(living, shares, strict=True):
                association[list(track.last) or [0]] += share
            caused += association
            keys = {"association": association, **_moments(living, shares)}
            floats = {key: np.array(value, float).tolist() for key, value in keys.items()}
            labels.append({"birth_step": step, "component": label[1], **floats})
    return {
        "log_evidence": float(evidence.ln()),
        "clutter_probability": (1 - caused[1:]).astype(float).tolist(),
        "labels": labels,
    }


def _moments(tracks: list[Track], shares: list[Decimal]) -> dict[str, Any]:
    """A label's existence, mean and covariance, from its tracks and their probabilities."""
    total: Any = sum(shares)
    keys = {"existence": total}
    weighted = list(zip(tracks, shares, strict=True))
    if total:
        keys["mean"] = mean = sum(t.mean * share for t, share in weighted) / total
        if tracks[0].cov is not None:
            second = sum((t.cov + np.outer(t.mean, t.mean)) * share for t, share in weighted)
            keys["cov"] = second / total - np.outer(mean, mean)
    return keys
