"""The model of one step of a log, and how it is read from the flat form."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from settraj.base import limits, validate
from settraj.base.arrays import Floats, frozen
from settraj.base.errors import InputError
from settraj.base.logarithms import log
from settraj.files.documents import plain
from settraj.model import normal
from settraj.model.births import Birth, Gaussian, MBM01Birth, MultiBernoulliBirth, PoissonBirth
from settraj.model.clutter import ListedClutter, UniformClutter
from settraj.model.motions import LinearMotion, Motion
from settraj.model.scans import SensorScan
from settraj.model.sensors import LinearSensor, checked_vectors
from validation.adapters.fields import Objects, as_list
from validation.adapters.flat import FlatStep

T = TypeVar("T")
_OF_ONE_SCAN = ("scan", "clutter_intensity")
_MAY_BE_EMPTY = ("scan", "births", "birth_subsets")
_ROUNDING = 1e-5
"""How far from a covariance a logged one may be, as a correlation: six digits leave less."""


@dataclass(frozen=True)
class StepModel:
    """All that one prediction and one update need."""

    motion: Motion
    birth: Birth
    """The entry's `births` if it has them, and otherwise the model's."""
    births_are_logged: bool
    scans: tuple[SensorScan, ...]
    """One for each sensor."""


class FlatSteps:
    """Reads the steps of the flat form in turn. A key that one leaves out keeps its last value."""

    def __init__(self) -> None:
        self.keys: dict[str, Any] = {}
        """The keys in force."""
        self._state_size: int | None = None
        self._built: dict[str, tuple[list[Any], Any]] = {}

    def advance(self, keys: Any) -> None:
        """Move on to the step with these keys."""
        if not isinstance(keys, Mapping):
            raise InputError(f"expected an object with a step of the flat form, got {keys!r:.60}")
        Objects([keys], lambda _: "").keys(tuple(FlatStep.model_fields))
        given = {
            key: value
            for key, value in plain(keys).items()
            if value is not None and (value != [] or key in _MAY_BE_EMPTY)
        }
        self.keys = {k: v for k, v in self.keys.items() if k not in _OF_ONE_SCAN} | given

    def model(self, step: int) -> StepModel:
        """The model in force. Its parts are the same objects for as long as their keys are."""
        motion = self._part(self._motion, "F", "Q", "p_survival")
        sensor = self._part(self._sensor, "H", "R", "p_detection")
        birth = self._part(self._birth, "birth_kind", "births", "birth_subsets")
        scan = _scan(self._required("scan"), sensor.measurement_size)
        sensor = sensor.with_clutter(self._clutter(scan))
        return StepModel(motion, birth, False, (SensorScan(step, sensor, scan),))

    def _required(self, key: str) -> Any:
        if key not in self.keys:
            raise InputError(f"{key}: is missing")
        return self.keys[key]

    def _part(self, build: Callable[[], T], *keys: str) -> T:
        values = [self.keys.get(key) for key in keys]
        if keys[0] not in self._built or self._built[keys[0]][0] != values:
            self._built[keys[0]] = values, build()
        part: T = self._built[keys[0]][1]
        return part

    def _matrix(self, key: str, rows: int | None = None, columns: int | None = None) -> Floats:
        """A matrix, which is square if no sizes are given. It may have lost an axis of length 1."""
        value = as_list(self._required(key))
        if not isinstance(value[0], list):
            value = [[x] for x in value] if columns == 1 else [value]
        if rows is None:
            rows = columns = validate.square(value, key, limits.DIMENSIONS, "dimensions")
        return validate.finite(value, key, (rows, columns))

    def _number(self, key: str, check: Callable[..., Floats]) -> float:
        value = self._required(key)
        while isinstance(value, list) and len(value) == 1:
            value = value[0]
        return float(check(value, key, ()))

    def _motion(self) -> LinearMotion:
        F = self._matrix("F", self._state_size, self._state_size)
        n = self._state_size = len(F)
        Q = _covariances(self._matrix("Q", n, n)[None], lambda _: "Q")[0]
        return LinearMotion(F, Q, self._number("p_survival", validate.probabilities))

    def _sensor(self) -> LinearSensor:
        R = _covariances(self._matrix("R")[None], lambda _: "R")[0]
        H = self._matrix("H", len(R), self._state_size)
        return LinearSensor(H, R, self._number("p_detection", validate.probabilities))

    def _birth(self) -> Birth:
        kind = self._required("birth_kind")
        if kind not in ("poisson", "multi_bernoulli", "mbm01"):
            raise InputError(
                f"birth_kind: expected poisson, multi_bernoulli or mbm01, got {kind!r:.60}"
            )
        births, size = self.keys.get("births"), self._state_size or 0
        if kind != "mbm01":
            return independent_birth(births, size, kind == "poisson")
        subsets = Objects.under("birth_subsets", self._required("birth_subsets"))
        pairs = zip(
            map(as_list, subsets.values("components")), subsets.numbers("weight"), strict=True
        )
        return MBM01Birth(independent_birth(births, size, False).components, pairs)

    def _clutter(self, scan: Floats) -> ListedClutter:
        density, rate, volume = (
            self._number(key, validate.non_negative) if key in self.keys else None
            for key in ("clutter_density", "clutter_rate", "clutter_volume")
        )
        box = None
        if self.keys.keys() & {"clutter_low", "clutter_high"}:
            low, high = (self._matrix(f"clutter_{k}", 1, scan.shape[1])[0] for k in ("low", "high"))
            if (high <= low).any():
                raise InputError("clutter_high: must be above clutter_low on every axis")
            box = UniformClutter(1, low, high)
        if density is None and rate is not None:
            if box:
                density = rate * math.exp(box.log_density)
            elif volume:
                density = rate / volume
        if "clutter_intensity" in self.keys:
            values = [
                x[0] if isinstance(x, list) and len(x) == 1 else x
                for x in as_list(self.keys["clutter_intensity"])
            ]
            intensity = validate.non_negative(values, "clutter_intensity", (len(scan),))
        elif density is not None or not len(scan):
            intensity = np.full(len(scan), density or 0.0) * (box.in_box(scan) if box else 1)
        else:
            raise InputError("clutter_density: is missing, and so is clutter_intensity")
        if density is None:
            density = float(intensity.max(initial=0))
        return ListedClutter(log(intensity), float(log(density)), rate or 0.0, scan.shape[1])


def _scan(value: Any, size: int) -> Floats:
    """The measurements as rows. A flat list is one of them, or all if each is one number."""
    rows = as_list(value)
    if rows and not isinstance(rows[0], list):
        rows = [[x] for x in rows] if size == 1 else [rows]
    return checked_vectors([] if rows == [[]] else rows, size, "scan")


def _covariances(covs: Floats, name: Callable[[int], str]) -> Floats:
    """The matrices made symmetric, once each is known to be a covariance but for rounding."""
    scale = np.sqrt(np.abs(covs.diagonal(0, 1, 2)))
    scale = np.where(scale > 0, scale, math.sqrt(np.finfo(float).tiny))
    with np.errstate(over="ignore"):
        correlation = np.clip(covs / scale[:, :, None] / scale[:, None], -2, 2)
    is_bad = np.abs(correlation - correlation.swapaxes(1, 2)).max(axis=(1, 2)) > _ROUNDING
    is_bad |= np.linalg.eigvalsh(correlation)[:, 0] < -_ROUNDING * covs.shape[1]
    for i in np.flatnonzero(is_bad):
        normal.covariance(covs[i], name(int(i)), covs.shape[1])
    return frozen((covs + covs.swapaxes(1, 2)) / 2)


def independent_birth(births: Any, size: int, is_poisson: bool) -> Birth:
    """The Poisson or multi-Bernoulli birth of a list of Gaussians, which are checked together."""
    listed = Objects.under("births", births)
    listed.keys(("weight", "mean", "cov"))
    weight, mean = listed.numbers("weight"), listed.numbers("mean", (size,))
    cov = listed.numbers("cov", (size, size))
    listed.require("weight", weight, non_negative=True)
    mean[weight == 0], cov[weight == 0] = 0.0, np.eye(size)  # these may hold anything
    listed.require("mean", mean)
    listed.require("cov", cov)
    for i in np.flatnonzero((weight > 1) & (not is_poisson)).tolist():
        validate.probabilities(weight[i], f"{listed.place(i)}weight", ())
    cov = _covariances(cov, lambda i: f"{listed.place(i)}cov")
    components = [object.__new__(Gaussian) for _ in weight]
    for component, own_mean, own_cov in zip(components, frozen(mean), cov, strict=True):
        component._set(mean=own_mean, cov=own_cov)
    return (PoissonBirth if is_poisson else MultiBernoulliBirth)(components, weight)


def logged_birth(births: Any, size: int, model: Birth, is_poisson: bool) -> Birth:
    """An entry's `births`, in place of the `model`'s.

    An MBM01 birth keeps its subsets if they give each component the weight that is logged.
    """
    birth = independent_birth(births, size, is_poisson)
    if not isinstance(model, MBM01Birth) or len(model.components) != len(birth.components):
        return birth
    is_same = np.allclose(model.expected_counts(), birth.expected_counts(), rtol=_ROUNDING, atol=0)
    return MBM01Birth(birth.components, model.subsets) if is_same and birth.components else birth
