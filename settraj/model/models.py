"""The standard model: linear-Gaussian, with several sensors, or on finitely many states.

Every model has a `motion`, some `sensors` and a `birth`, and the engines read only those three.
`model.at(k)` is the model in force at step k. Its motion governs the move from k-1 into k; its
birth and sensors belong to step k itself.
"""

import dataclasses
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from settraj.base import limits, validate
from settraj.base.arrays import Floats
from settraj.base.errors import InputError, UnsupportedError, within
from settraj.base.records import FrozenDict, Record
from settraj.model import normal
from settraj.model.births import NO_BIRTH, Birth, Categorical, Gaussian
from settraj.model.clutter import CellClutter, UniformClutter
from settraj.model.motions import (
    Dynamics,
    FiniteMotion,
    GaussianMotion,
    LinearMotion,
    Motion,
    NonlinearMotion,
)
from settraj.model.sensors import CellSensor, GaussianSensor, LinearSensor, MeasuresLinearly, Sensor


@dataclass(frozen=True, eq=False, init=False)
class Override(Record):
    """Model fields that replace the model's own at some steps: `Override([2], p_detection=0.3)`.

    Where two overrides set one field at one step, the later wins. No size may change.

    Parameters
    ----------
    steps
        The steps, counted from 1. A motion at step k governs the move from k - 1 into k.
    **changes
        The fields, named as in the model's constructor.
    """

    steps: tuple[int, ...]
    changes: Mapping[str, Any]

    def __init__(self, steps: Iterable[int], **changes: Any) -> None:
        numbers = tuple(validate.whole(step, "steps", 1, limits.STEPS) for step in steps)
        self._set(steps=numbers, changes=FrozenDict(changes))


class _Model(Record):
    """What every kind of model shares: a motion, sensors and a birth, and their overrides."""

    motion: Motion
    """How a target survives and moves, which gathers those fields of the model."""
    sensors: tuple[Sensor, ...]
    """Each sensor, with its detection probability and its clutter."""
    birth: Birth
    overrides: tuple[Override, ...]
    _in_force: dict[int, Self]

    @property
    def state_size(self) -> int:
        """The dimension of a state, or the number of states."""
        raise NotImplementedError

    @property
    def measurement_size(self) -> int:
        """The dimension of a measurement, or the number of cells: the largest of any sensor."""
        return int(max(sensor.measurement_size for sensor in self.sensors))

    @property
    def is_linear(self) -> bool:
        """Whether the motion and every sensor are linear at every step. A finite model counts."""
        models: list[_Model] = [self, *self._in_force.values()]
        return all(part.is_linear for model in models for part in (model.motion, *model.sensors))

    def _require_closed_form(self) -> None:
        if not self.is_linear:
            raise UnsupportedError(
                "this model is nonlinear, so there is no exact answer. `settraj sample` estimates "
                "the true posterior, and --linearise extended, unscented or cubature gives the "
                "answer of a filter that takes that step"
            )

    def at(self, step: int) -> Self:
        """The model in force at `step`, with no overrides. Steps that agree share one object."""
        return self._in_force.get(step) or self._in_force.get(0) or self

    def _with(self, changes: Mapping[str, Any]) -> Self:
        """This model with some fields changed and no overrides. No size may change."""
        known = {f.name for f in dataclasses.fields(self)} - {"overrides"}  # type: ignore[arg-type]
        for key in changes.keys() - known:
            raise InputError(f"{key}: unknown key; an override may hold {', '.join(sorted(known))}")
        # The matrices fix every size. Left to the constructor, a new size would be blamed on
        # whichever key was next found to disagree with it.
        for key in sorted(changes):
            own = getattr(self, key)
            takes_dynamics = key == "F" and isinstance(self, MultiSensorModel)
            is_matrix = isinstance(own, np.ndarray) and own.ndim == 2
            if is_matrix and not (takes_dynamics and isinstance(changes[key], Dynamics)):
                try:
                    validate.shaped(changes[key], key, own.shape)
                except InputError as error:
                    raise InputError(
                        f"{error}; the sizes of states and measurements cannot change"
                    ) from None
        changed = dataclasses.replace(self, overrides=(), **changes)  # type: ignore[type-var]
        if len(changed.sensors) != len(self.sensors):
            raise InputError(
                f"sensors: an override replaces the whole list, so it needs {len(self.sensors)}, "
                f"got {len(changed.sensors)}; a null scan says that a sensor was silent"
            )
        return changed

    def _resolve(self, overrides: Iterable[Override]) -> None:
        """Check the overrides, and work out the model at each step. Key 0 is every other step."""
        checked = []
        models: dict[tuple[int, ...], _Model] = {}
        entries: dict[int, list[int]] = {}
        for position, override in enumerate(overrides):
            with within(f"overrides[{position + 1}]"):
                models[position,] = changed = self._with(override.changes)
            values = {key: getattr(changed, key) for key in override.changes}
            checked.append(Override(override.steps, **values))
            for step in override.steps:
                entries.setdefault(step, []).append(position)
        for chain in set(map(tuple, entries.values())) - models.keys():
            models[chain] = self._with({k: v for i in chain for k, v in checked[i].changes.items()})
        in_force = {step: models[tuple(chain)] for step, chain in entries.items()}
        if checked:
            in_force[0] = self._with({})
        self._set(overrides=tuple(checked), _in_force=in_force)


def _checked_birth(birth: Birth, kind: type, field: str, size: int) -> Birth:
    """The birth, once each component is known to be a `kind` whose `field` has this `size`."""
    if not isinstance(birth, Birth):
        raise InputError("birth: expected an MBM01Birth, MultiBernoulliBirth or PoissonBirth")
    for position, component in enumerate(birth.components, 1):
        key = f"birth.components[{position}]"
        if not isinstance(component, kind):
            raise InputError(f"{key}: this model needs a {kind.__name__} component")
        validate.shaped(getattr(component, field), f"{key}.{field}", (size,))
    return birth


class _GaussianModel(_Model):
    """A model whose states are vectors, with Gaussian births and Gaussian noise."""

    is_finite: ClassVar[Literal[False]] = False
    is_gaussian: ClassVar[Literal[True]] = True
    motion: GaussianMotion
    sensors: tuple[GaussianSensor, ...]

    def _set_motion(
        self, F: ArrayLike | Dynamics, Q: ArrayLike, p_survival: float, size: int
    ) -> None:
        def rest() -> tuple[Floats, float]:
            noise = normal.covariance(Q, "Q", size)
            return noise, float(validate.probabilities(p_survival, "p_survival", ()))

        motion: GaussianMotion
        if not isinstance(F, Dynamics):
            motion = LinearMotion(validate.finite(F, "F", (size, size)), *rest())
        else:
            F.check_state_size(size)
            motion = NonlinearMotion(F, *rest())
        self._set(motion=motion, **vars(motion))

    @property
    def state_size(self) -> int:
        """The dimension of a state."""
        return len(self.motion.Q)


@dataclass(frozen=True, eq=False, init=False)
class LinearGaussianModel(_GaussianModel, MeasuresLinearly):
    """The linear-Gaussian model with one sensor: g(x'|x) = N(x'; F x, Q), l(z|x) = N(z; H x, R).

    Parameters
    ----------
    F
        The transition matrix, (n, n).
    Q
        The covariance of the process noise, (n, n). It may be singular.
    H
        The measurement matrix, (m, n).
    R
        The covariance of the measurement noise, (m, m). It may not be singular, because a
        measurement needs a density to be weighed against clutter.
    p_survival
        The probability that a target survives from one step to the next.
    p_detection
        The probability that a target is detected.
    clutter
        The false alarms. By default, none.
    birth
        The targets that appear at each step. By default, none.
    overrides
        Fields that differ at some steps.
    """

    kind: ClassVar[Literal["linear_gaussian"]] = "linear_gaussian"
    is_multi_sensor: ClassVar[Literal[False]] = False
    F: Floats
    Q: Floats
    H: Floats
    R: Floats
    p_survival: float
    p_detection: float
    clutter: UniformClutter
    birth: Birth
    overrides: tuple[Override, ...]

    def __init__(
        self,
        F: ArrayLike,
        Q: ArrayLike,
        H: ArrayLike,
        R: ArrayLike,
        p_survival: float,
        p_detection: float,
        clutter: UniformClutter | None = None,
        birth: Birth = NO_BIRTH,
        overrides: Iterable[Override] = (),
    ) -> None:
        n = validate.square(F, "F", limits.DIMENSIONS, "dimensions")
        sensor = LinearSensor(validate.finite(H, "H", (None, n)), R, p_detection, clutter)
        self._set_motion(F, Q, p_survival, n)
        self._set(
            sensors=(sensor,), birth=_checked_birth(birth, Gaussian, "mean", n), **vars(sensor)
        )
        self._resolve(overrides)


@dataclass(frozen=True, eq=False, init=False)
class MultiSensorModel(_GaussianModel):
    """Motion with Gaussian noise, seen by sensors that are independent given the targets.

    In a scenario, `scans[k - 1][s - 1]` is the scan of sensor s at step k, or `None` if it was
    silent.

    Parameters
    ----------
    F
        The transition matrix, (n, n); or in its place a `CoordinatedTurn` or a `MotionFunction`.
    Q
        The covariance of the process noise, (n, n). It may be singular.
    p_survival
        The probability that a target survives from one step to the next.
    sensors
        Such as a `LinearSensor` or a `RangeBearingSensor`. They may differ in kind and dimension.
    birth
        The targets that appear at each step. By default, none.
    overrides
        Fields that differ at some steps.
    """

    kind: ClassVar[Literal["multi_sensor"]] = "multi_sensor"
    is_multi_sensor: ClassVar[Literal[True]] = True
    F: Floats | Dynamics
    Q: Floats
    p_survival: float
    sensors: tuple[GaussianSensor, ...]
    birth: Birth
    overrides: tuple[Override, ...]

    def __init__(
        self,
        F: ArrayLike | Dynamics,
        Q: ArrayLike,
        p_survival: float,
        sensors: Iterable[GaussianSensor],
        birth: Birth = NO_BIRTH,
        overrides: Iterable[Override] = (),
    ) -> None:
        matrix, key = (Q, "Q") if isinstance(F, Dynamics) else (F, "F")
        n = validate.square(matrix, key, limits.DIMENSIONS, "dimensions")
        listed = tuple(sensors) if isinstance(sensors, Iterable) else ()
        if not listed:
            raise InputError("sensors: expected a list of at least one sensor")
        limits.require_at_most(len(listed), limits.SENSORS, "sensors", "sensors")
        for position, sensor in enumerate(listed, 1):
            key = f"sensors[{position}]"
            if not isinstance(sensor, GaussianSensor):
                raise InputError(
                    f"{key}: expected a LinearSensor, a RangeBearingSensor or the like"
                )
            with within(key):
                sensor.check_state_size(n)
        self._set_motion(F, Q, p_survival, n)
        self._set(sensors=listed, birth=_checked_birth(birth, Gaussian, "mean", n))
        self._resolve(overrides)


@dataclass(frozen=True, eq=False, init=False)
class FiniteModel(_Model):
    """A model with finitely many states and measurement cells, where p_S and p_D may vary by state.

    Each state and cell is a region of unit volume with constant density, so two targets may share
    one. States and cells count from 1 wherever they are values, as in scans and paths.

    Parameters
    ----------
    transition
        g: the probability of each move, by [from, to].
    emission
        l: the probability that a detection falls in each cell, by [state, cell].
    p_survival
        The probability of survival: one number, or one for each state.
    p_detection
        The probability of detection: one number, or one for each state.
    clutter
        The false alarms. By default, none.
    birth
        The targets that appear at each step. By default, none.
    overrides
        Fields that differ at some steps.
    """

    kind: ClassVar[Literal["finite"]] = "finite"
    is_finite: ClassVar[Literal[True]] = True
    is_gaussian: ClassVar[Literal[False]] = False
    is_multi_sensor: ClassVar[Literal[False]] = False
    transition: Floats
    emission: Floats
    p_survival: Floats
    p_detection: Floats
    clutter: CellClutter
    birth: Birth
    overrides: tuple[Override, ...]

    def __init__(
        self,
        transition: ArrayLike,
        emission: ArrayLike,
        p_survival: ArrayLike,
        p_detection: ArrayLike,
        clutter: CellClutter | None = None,
        birth: Birth = NO_BIRTH,
        overrides: Iterable[Override] = (),
    ) -> None:
        n = validate.square(transition, "transition", limits.FINITE_STATES, "states")
        sensor = validate.distributions(emission, "emission", (n, None))
        cells = sensor.shape[1]
        limits.require_at_most(cells, limits.FINITE_STATES, "emission", "cells")
        if clutter is None:
            clutter = CellClutter(np.zeros(cells))
        if not isinstance(clutter, CellClutter):
            raise InputError("clutter: this model needs a CellClutter")
        validate.shaped(clutter.intensity, "clutter.intensity", (cells,))
        self._set(
            transition=validate.distributions(transition, "transition", (n, n)),
            emission=sensor,
            p_survival=_per_state(p_survival, "p_survival", n),
            p_detection=_per_state(p_detection, "p_detection", n),
            clutter=clutter,
            birth=_checked_birth(birth, Categorical, "pmf", n),
        )
        self._set(
            motion=FiniteMotion(self.transition, self.p_survival),
            sensors=(CellSensor(sensor, self.p_detection, clutter),),
        )
        self._resolve(overrides)

    @property
    def state_size(self) -> int:
        """The number of states."""
        return len(self.transition)


def _per_state(value: ArrayLike, key: str, states: int) -> Floats:
    return validate.probabilities(
        np.full(states, value) if np.isscalar(value) else value, key, (states,)
    )


GaussianModel = LinearGaussianModel | MultiSensorModel
Model = GaussianModel | FiniteModel
