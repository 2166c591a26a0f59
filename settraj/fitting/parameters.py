"""The parameters that `fit` estimates, and the model that they describe."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from settraj.base import validate
from settraj.base.arrays import Floats, groups
from settraj.base.errors import InputError
from settraj.model.births import Gaussian, PoissonBirth
from settraj.model.clutter import UniformClutter
from settraj.model.models import LinearGaussianModel, Override

MARGIN = 0.05
"""The clutter box reaches at most this share of the detections' range beyond them."""
BIRTH_WIDTH = 1.5
"""During the search, and for data that do not fit, the birth density is this many times as wide as
the births that were seen. That keeps a birth at the edge of the scene from being pruned."""
PRIOR_COUNT = 2.0
"""The guess counts as this many observations, which keeps a small table's parameters sensible."""
MOTIONS = {
    "constant-velocity": ("process_noise", "speed"),
    "random-walk": ("diffusion",),
    "both": ("diffusion", "process_noise", "speed"),
}
"""Each kind of motion, and those of its parameters that are not 0."""
SCALES = ("noise", *MOTIONS["both"])
_PER_AXIS = (*SCALES, "birth_centre", "birth_spread")


@dataclass(frozen=True)
class Extent:
    """The region that the detections cover. Each field has one number for each axis.

    `low` and `high` bound the clutter box, whose intensity applies outside it too. `centre` and
    `spread` are the detections' mean and standard deviation. `resolution` is the unit to which they
    seem to have been rounded.
    """

    low: Floats
    high: Floats
    centre: Floats
    spread: Floats
    resolution: Floats

    @classmethod
    def of(cls, coordinates: Floats) -> "Extent":
        """The extent of detections of shape (detections, axes)."""
        gaps = np.diff(np.sort(coordinates, axis=0), axis=0)
        low, high = coordinates.min(axis=0), coordinates.max(axis=0)
        closest = np.where(gaps > 0, gaps, np.inf).min(axis=0, initial=np.inf)
        # The gaps between a few values are wide without any rounding, so the resolution is capped.
        # An axis that never changes has no scale, and gets 1.
        resolution = np.where(high > low, np.minimum(closest, (high - low) / 100), 1.0)
        margin = np.maximum(MARGIN * (high - low), resolution / 2)
        spread = np.maximum(coordinates.std(axis=0), resolution / np.sqrt(12))
        return cls(low - margin, high + margin, coordinates.mean(axis=0), spread, resolution)


@dataclass(frozen=True)
class Parameters:
    """The parameters of a linear Gaussian model with Poisson birth and uniform clutter.

    A usual step is one of the median length, since scans may come at uneven times.

    Attributes
    ----------
    noise
        The standard deviation of the measurement noise, on each axis.
    diffusion
        The standard deviation of a random walk's move in one unit of time, on each axis.
    process_noise
        The standard deviation of the change of velocity in one unit of time, on each axis.
    speed
        The standard deviation of a new target's velocity, on each axis.
    p_detection, p_survival
        The probabilities of being detected in a scan, and of surviving a usual step.
    clutter
        The expected number of false detections in a scan.
    births, at_start
        The expected number of new targets in a usual step, and of targets in the first scan.
    birth_centre, birth_spread
        The mean and standard deviation of a new target's position, on each axis.
    p_redetection
        The probability of detection after a miss, or `None` if misses are independent.
    min_detections
        A track with fewer detections is taken to be false.
    min_track_confidence
        A track with a lower mean confidence is taken to be false, unless this is `None`.
    """

    noise: Floats
    diffusion: Floats
    process_noise: Floats
    speed: Floats
    p_detection: float
    p_survival: float
    clutter: float
    births: float
    at_start: float
    birth_centre: Floats
    birth_spread: Floats
    p_redetection: float | None = None
    min_detections: int = 1
    min_track_confidence: float | None = None

    @property
    def motion(self) -> str:
        """The simplest of `MOTIONS` that has these parameters."""
        used = {name for name in MOTIONS["both"] if getattr(self, name).any()}
        return next(motion for motion, names in MOTIONS.items() if used <= set(names))

    def under(self, motion: str) -> "Parameters":
        """These parameters, with 0 for those that the `motion` does not have."""
        unused = set(MOTIONS["both"]) - set(MOTIONS[motion])
        zeros: dict[str, Any] = dict.fromkeys(unused, 0 * self.noise)
        return replace(self, **zeros)

    def widened(self, factor: Floats) -> "Parameters":
        """These parameters, with all `SCALES` on each axis multiplied by its `factor`."""
        scales = {name: factor * getattr(self, name) for name in SCALES}
        return replace(self, **scales)

    def to_dict(self) -> dict[str, Any]:
        """The form in a scenario's `about["fit"]`, where the process noise has the key "drift"."""
        keys = {"process_noise": "drift"}
        values = {"motion": self.motion, **vars(self)}
        return {keys.get(name, name): np.asarray(x).tolist() for name, x in values.items()}

    def model(self, extent: Extent, lengths: Floats, first: int = 1) -> LinearGaussianModel:
        """The model for steps of these `lengths`, in which `at_start` targets are born at `first`.

        A state is the position and velocity on the first axis, then on the second, and so on. In
        a random walk the velocity is always 0. A step of unusual length gets an override.
        """
        usual = float(np.sort(lengths)[len(lengths) // 2])
        distinct, number = np.unique(lengths, return_inverse=True)
        overrides = [
            Override((steps + 1).tolist(), **self._step(float(distinct[i]), usual))
            for i, steps in groups(number)
            if distinct[i] != usual
        ]
        return LinearGaussianModel(
            H=np.kron(np.eye(len(self.noise)), [1, 0]),
            R=np.diag(self.noise**2),
            p_detection=self.p_detection,
            clutter=UniformClutter(self.clutter, extent.low, extent.high, everywhere=True),
            overrides=[*overrides, Override([first], birth=self._birth(self.at_start))],
            **self._step(usual, usual),
        )

    def _step(self, length: float, usual: float) -> dict[str, Any]:
        """F, Q, survival and birth for a step of this `length`."""
        noise = [[length**3 / 3, length**2 / 2], [length**2 / 2, length]]
        walk = np.kron(np.diag(self.diffusion**2), [[length, 0], [0, 0]])
        # However long a pause, it ends with no more new targets than a steady state would hold.
        survival = self.p_survival ** (length / usual)
        steps = (1 - survival) / (1 - self.p_survival) if self.p_survival < 1 else length / usual
        return {
            "F": np.kron(np.eye(len(self.noise)), [[1, length], [0, 1]]),
            "Q": np.kron(np.diag(self.process_noise**2), noise) + walk,
            "p_survival": survival,
            "birth": self._birth(self.births * steps),
        }

    def _birth(self, rate: float) -> PoissonBirth:
        mean = np.column_stack([self.birth_centre, np.zeros(len(self.speed))]).ravel()
        spread = np.column_stack([self.birth_spread, self.speed]).ravel()
        return PoissonBirth([Gaussian(mean, np.diag(spread**2))], [rate])


def checked_changes(changes: Mapping[str, Any], axes: int) -> dict[str, Any]:
    """Check the values that a user gives in place of estimates. One number may serve all `axes`."""
    names, checked = [field.name for field in fields(Parameters)], {}
    for key, value in changes.items():
        name = "process_noise" if key == "drift" else key
        if name not in names:
            raise InputError(f"{name}: is not a parameter; they are {', '.join(names)}")
        size = axes if name in _PER_AXIS else 1
        check = validate.probabilities if name.startswith("p_") else validate.non_negative
        check = validate.finite if name in ("birth_centre", "min_track_confidence") else check
        values = check(np.atleast_1d(value), key, (None,))
        if len(values) not in (1, size):
            wanted = "one number" + f", or {size}" * (size > 1)
            raise InputError(f"{key}: expected {wanted}, got {len(values)}")
        if name == "noise" and not values.all():
            raise InputError("noise: must be above 0")
        checked[name] = np.broadcast_to(values, size) if name in _PER_AXIS else float(values[0])
        if name == "min_detections":
            count = float(values[0])
            checked[name] = validate.whole(int(count) if count.is_integer() else count, name)
    return checked
