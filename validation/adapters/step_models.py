"""The model of one step of a log, and how it is read from the flat form."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from settraj.base import limits, validate
from settraj.base.arrays import Floats, frozen
from settraj.base.errors import InputError, within
from settraj.base.logarithms import log
from settraj.files.documents import plain
from settraj.model import normal
from settraj.model.births import Birth, Gaussian, MBM01Birth, MultiBernoulliBirth, PoissonBirth
from settraj.model.clutter import ListedClutter, UniformClutter
from settraj.model.linearised import Settings, linearised_model
from settraj.model.models import Model, MultiSensorModel
from settraj.model.motions import CoordinatedTurn, LinearMotion, Motion
from settraj.model.scans import SensorScan
from settraj.model.sensors import (
    BearingSensor,
    GaussianSensor,
    LinearSensor,
    RangeBearingRateSensor,
    RangeBearingSensor,
    SensorFunction,
    checked_vectors,
)
from validation.adapters.fields import Objects, as_list
from validation.adapters.flat import FlatSensor, FlatStep

T = TypeVar("T")
_STEP_KEYS = (*FlatStep.model_fields, "angles", "motion", "sensors")
_OF_ONE_SCAN = ("scan", "clutter_intensity", "sensors")
_POLAR = {each.kind: each for each in (RangeBearingSensor, BearingSensor, RangeBearingRateSensor)}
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
    lacks: frozenset[str] = frozenset()
    """Which of "birth_kind", "H" and "p_detection" the log leaves out, and are stand-ins."""
    whole: Model | None = None
    """The model that these are parts of, if it may be one that needs `--linearise`."""


class FlatSteps:
    """Reads the steps of the flat form in turn. A key that one leaves out keeps its last value."""

    def __init__(
        self,
        state_size: int | None = None,
        needs_prediction: bool = True,
        linearise: str | None = None,
        sigma_points: Settings = None,
    ) -> None:
        """Unless it `needs_prediction`, the motion and the births may be left out."""
        self._needs_prediction, self._measurement_size = needs_prediction, 0
        self._linearise, self._sigma_points = linearise, sigma_points
        self.keys: dict[str, Any] = {}
        """The keys in force."""
        self._state_size = state_size
        self._built: dict[str, tuple[list[Any], Any]] = {}

    def advance(self, keys: Any, known: tuple[str, ...] = _STEP_KEYS) -> None:
        """Move on to the step with these keys."""
        if not isinstance(keys, Mapping):
            raise InputError(f"expected an object with a step of the flat form, got {keys!r:.60}")
        Objects([keys], lambda _: "").keys(known)
        given = {
            key: value
            for key, value in plain(keys).items()
            if value is not None and (value != [] or key in _MAY_BE_EMPTY)
        }
        replaced = (*_OF_ONE_SCAN, *("F", "motion") * ("F" in given or "motion" in given))
        self.keys = {k: v for k, v in self.keys.items() if k not in replaced} | given

    def state_size(self, in_log: int) -> int:
        """The size of a state by the motion; or if that may be left out, by H or as `in_log`."""
        if "motion" in self.keys:
            return len(self._matrix("Q"))
        if "F" in self.keys or self._needs_prediction:
            return len(self._matrix("F"))
        if "H" in self.keys and "R" in self.keys and (m := len(self._matrix("R"))):
            return max(np.size(np.array(self.keys["H"], object)) // m, 1)
        return in_log

    def model(self, step: int, measurement_size: int = 0) -> StepModel:
        """The model in force. Its parts are the same objects for as long as their keys are.

        `measurement_size` is that of the step's predicted measurements, if it has any.
        """
        if "sensors" in self.keys or "motion" in self.keys:
            return self._with_sensors(step)
        motion = self._part(self._motion, "F", "Q", "p_survival")
        if "H" in self.keys and "p_detection" in self.keys and "angles" not in self.keys:
            sensor: GaussianSensor = self._part(self._sensor, "H", "R", "p_detection")
        else:
            sensor = self._partial_sensor(measurement_size)
        birth = self._part(self._birth, "birth_kind", "births", "birth_subsets")
        scan = _scan(self._required("scan"), sensor.measurement_size)
        sensor = sensor.with_clutter(self._clutter(scan))
        lacks = frozenset({"birth_kind", "H", "p_detection"} - self.keys.keys())
        return StepModel(motion, birth, False, (SensorScan(step, sensor, scan),), lacks)

    def _with_sensors(self, step: int) -> StepModel:
        """The model of a step that lists its `sensors`."""
        n, sensors, readers = self._state_size, [], []
        for number, keys in enumerate(as_list(self._required("sensors")), 1):
            readers.append(reader := FlatSteps(n))
            with within(f"sensors[{number}]"):
                reader.advance(keys, tuple(FlatSensor.model_fields))
                sensors.append(reader._of_its_kind())
        move: Floats | CoordinatedTurn
        if (motion := self.keys.get("motion")) is None:
            move = self._matrix("F", n, n)
        elif isinstance(motion, dict) and motion.get("kind") == CoordinatedTurn.kind:
            Objects([motion], lambda _: "motion.").keys(("kind", "dt"))
            with within("motion"):
                move = CoordinatedTurn(Objects([motion], lambda _: "").numbers("dt")[0])
        else:
            raise InputError(f"motion: expected a {CoordinatedTurn.kind}, got {motion!r:.60}")
        Q = _covariances(self._matrix("Q", n, n)[None], lambda _: "Q")[0]
        birth = self._part(self._birth, "birth_kind", "births", "birth_subsets")
        p_survival = self._number("p_survival", validate.probabilities)
        whole: Model = MultiSensorModel(
            F=move, Q=Q, p_survival=p_survival, birth=birth, sensors=sensors
        )
        whole = linearised_model(whole, self._linearise, self._sigma_points)
        scans: list[SensorScan] = []
        for number, (reader, sensor) in enumerate(zip(readers, whole.sensors, strict=True), 1):
            assert not sensor.is_finite
            with within(f"sensors[{number}]"):
                scan = _scan(reader._required("scan"), sensor.measurement_size)
                sensor = sensor.with_clutter(reader._clutter(scan))
                if (is_silent := reader.keys.get("silent", False)) and len(scan):
                    raise InputError("scan: must be empty, since the sensor is silent")
            first = sum(each.size for each in scans)
            scans.append(SensorScan(step, sensor, None if is_silent else scan, first))
        return StepModel(whole.motion, birth, False, tuple(scans), whole=whole)

    def _of_its_kind(self) -> GaussianSensor:
        """The sensor, if these are the keys of one among `sensors`."""
        if (kind := self._required("kind")) == "linear":
            return self._sensor()
        if not isinstance(kind, str) or kind not in _POLAR:
            raise InputError(f"kind: expected linear, {', '.join(_POLAR)}, got {kind!r:.60}")
        places = ("position", "axes", "velocity_axes")[: 2 + (kind == RangeBearingRateSensor.kind)]
        R = _covariances(self._matrix("R")[None], lambda _: "R")[0]
        p_detection = self._number("p_detection", validate.probabilities)
        build: Callable[..., GaussianSensor] = _POLAR[kind]
        return build(*(self._matrix(key, 1, 2)[0] for key in places), R, p_detection)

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
        if not self._needs_prediction and not self.keys.keys() >= {"F", "Q", "p_survival"}:
            identity = np.eye(self._state_size or 1)
            return LinearMotion(identity, identity, 1.0)
        F = self._matrix("F", self._state_size, self._state_size)
        n = self._state_size = len(F)
        Q = _covariances(self._matrix("Q", n, n)[None], lambda _: "Q")[0]
        return LinearMotion(F, Q, self._number("p_survival", validate.probabilities))

    def _sensor(self) -> LinearSensor:
        R = _covariances(self._matrix("R")[None], lambda _: "R")[0]
        H = self._matrix("H", len(R), self._state_size)
        return LinearSensor(H, R, self._number("p_detection", validate.probabilities))

    def _partial_sensor(self, size: int) -> SensorFunction:
        """A sensor that has `angles`, or that leaves some of its keys to the Gaussians."""
        if "H" in self.keys:
            R = _covariances(self._matrix("R")[None], lambda _: "R")[0]
            H = self._matrix("H", len(R), self._state_size)
        else:
            rows = as_list(self.keys.get("scan"))
            size = size or (len(rows[0]) if rows and isinstance(rows[0], list) else 0)
            size = size or len(as_list(self.keys.get("clutter_low"))) or self._measurement_size
            self._measurement_size = size
            size = size or (1 if rows else limits.DIMENSIONS)  # an empty scan fits any `angles`
            R, H = np.eye(size), np.zeros((size, self._state_size or 1))
        has_p = "p_detection" in self.keys
        sensor = SensorFunction(
            lambda states: states @ H.T,
            R,
            self._number("p_detection", validate.probabilities) if has_p else 0.0,
            jacobian=lambda states: np.broadcast_to(H, (len(states), *H.shape)),
        )
        axes = (validate.whole(x, "angles", 1, len(R)) for x in as_list(self.keys.get("angles")))
        sensor._set(angles=tuple({axis - 1 for axis in axes}))
        return sensor

    def _birth(self) -> Birth:
        if not self._needs_prediction and "birth_kind" not in self.keys:
            return independent_birth([], self._state_size or 1, True)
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
