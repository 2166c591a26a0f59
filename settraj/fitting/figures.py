"""The few figures that describe a constant-velocity model, and the model that they give."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from settraj.base import validate
from settraj.base.arrays import Floats, groups
from settraj.base.errors import InputError
from settraj.model.births import Gaussian, PoissonBirth
from settraj.model.clutter import UniformClutter
from settraj.model.models import LinearGaussianModel, Override

MARGIN = 0.05
"""The clutter box reaches this share of the detections' range beyond them, on every side."""


@dataclass(frozen=True)
class Field:
    """Where the detections lie, axis by axis: a box, their mean and spread, and their rounding."""

    low: Floats
    high: Floats
    centre: Floats
    spread: Floats
    resolution: Floats

    @classmethod
    def of(cls, coordinates: Floats) -> "Field":
        gaps = np.diff(np.sort(coordinates, axis=0), axis=0)
        low, high = coordinates.min(axis=0), coordinates.max(axis=0)
        closest = np.where(gaps > 0, gaps, np.inf).min(axis=0, initial=np.inf)
        # Few values are far apart without being rounded; and a constant axis has no scale at all.
        resolution = np.where(high > low, np.minimum(closest, (high - low) / 100), 1.0)
        margin = np.maximum(MARGIN * (high - low), resolution / 2)
        spread = np.maximum(coordinates.std(axis=0), resolution / np.sqrt(12))
        return cls(low - margin, high + margin, coordinates.mean(axis=0), spread, resolution)


@dataclass(frozen=True)
class Figures:
    """The first three are standard deviations, with one for each axis.

    `noise` is a measurement's, and `speed` a new target's. `drift` is that of the change of
    velocity in one unit of time. `p_survival` and `births` are for a step of the usual length,
    `clutter` is for a scan, and `at_start` is the expected number of targets in the first one.
    """

    noise: Floats
    drift: Floats
    speed: Floats
    p_detection: float
    p_survival: float
    clutter: float
    births: float
    at_start: float

    def to_dict(self) -> dict[str, Any]:
        return {name: np.asarray(value).tolist() for name, value in vars(self).items()}

    def model(self, field: Field, lengths: Floats, first: int = 1) -> LinearGaussianModel:
        """The model for steps of those `lengths`, whose targets are first seen at step `first`.

        A state is the position and velocity on the first axis, then on the second, and so on.
        """
        usual = float(np.sort(lengths)[len(lengths) // 2])
        distinct, number = np.unique(lengths, return_inverse=True)
        overrides = [
            Override((steps + 1).tolist(), **self._step(field, float(distinct[i]), usual))
            for i, steps in groups(number)
            if distinct[i] != usual
        ]
        return LinearGaussianModel(
            H=np.kron(np.eye(len(self.noise)), [1, 0]),
            R=np.diag(self.noise**2),
            p_detection=self.p_detection,
            clutter=UniformClutter(self.clutter, field.low, field.high),
            overrides=[*overrides, Override([first], birth=self._birth(field, self.at_start))],
            **self._step(field, usual, usual),
        )

    def _step(self, field: Field, length: float, usual: float) -> dict[str, Any]:
        """What depends on the length of a step. The acceleration is white noise."""
        noise = [[length**3 / 3, length**2 / 2], [length**2 / 2, length]]
        # However long a pause, it ends with no more new targets than the field can keep.
        survival = self.p_survival ** (length / usual)
        steps = (1 - survival) / (1 - self.p_survival) if self.p_survival < 1 else length / usual
        return {
            "F": np.kron(np.eye(len(self.noise)), [[1, length], [0, 1]]),
            "Q": np.kron(np.diag(self.drift**2), noise),
            "p_survival": survival,
            "birth": self._birth(field, self.births * steps),
        }

    def _birth(self, field: Field, rate: float) -> PoissonBirth:
        mean = np.column_stack([field.centre, np.zeros(len(self.speed))]).ravel()
        spread = np.column_stack([1.5 * field.spread, self.speed]).ravel()
        return PoissonBirth([Gaussian(mean, np.diag(spread**2))], [rate])


def checked_changes(changes: Mapping[str, Any], axes: int) -> dict[str, Any]:
    """A user's own values for some figures. One number stands for every axis."""
    names, checked = [field.name for field in fields(Figures)], {}
    for name, value in changes.items():
        if name not in names:
            raise InputError(f"{name}: is not a figure; they are {', '.join(names)}")
        size = axes if name in names[:3] else 1
        check = validate.probabilities if name.startswith("p_") else validate.non_negative
        values = check(np.atleast_1d(value), name, (None,))
        if len(values) not in (1, size):
            wanted = "one number" + f", or {size}" * (size > 1)
            raise InputError(f"{name}: expected {wanted}, got {len(values)}")
        if name == "noise" and not values.all():
            raise InputError("noise: must be above 0")
        checked[name] = np.broadcast_to(values, size) if name in names[:3] else float(values[0])
    return checked
