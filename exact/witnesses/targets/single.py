"""The density of one target's current state: a Kalman filter, or its finite counterpart.

Each step returns the log of a probability, and the density given that event. In an update,
`model` is one sensor, or a model that has only one.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from exact.witnesses.targets import kalman
from settraj.base.arrays import Floats, Ints
from settraj.base.errors import UnsupportedError
from settraj.base.logarithms import log
from settraj.model.births import Categorical, Gaussian
from settraj.model.models import FiniteModel, LinearGaussianModel, Model
from settraj.model.sensors import Sensor

SensorModel = LinearGaussianModel | FiniteModel
"""The models that have one sensor, and can stand in for it."""


@dataclass(frozen=True, eq=False)
class GaussianTarget:
    """A Gaussian density of one target's state at one step, in a `TargetDensity`.

    Parameters
    ----------
    mean
        The mean, of shape (n,).
    root
        A square root of the covariance, of shape (n, n).
    """

    mean: Floats
    root: Floats

    @property
    def cov(self) -> Floats:
        """The covariance."""
        return self.root @ self.root.T

    def log_death(self, model: Model) -> float:
        """The log probability of dying before the step of this `model`."""
        return float(log(1 - model.p_survival))

    def survived(self, model: Model) -> tuple[float, Self]:
        """The log probability of surviving into the step of this `model`, and the prediction."""
        assert not model.is_finite
        moved = kalman.predict(model.motion, self.mean, self.root)
        return float(log(model.p_survival)), type(self)(*moved)

    def missed(self, model: Sensor | SensorModel) -> tuple[float, Self]:
        """The log probability of being missed by this sensor, and the density given that."""
        return float(log(1 - model.p_detection)), self

    def detections(self, model: Sensor | SensorModel, scan: Floats) -> list[tuple[float, Self]]:
        """For each measurement, the log density of causing it, and the posterior given that."""
        if not len(scan):
            return []
        assert not model.is_finite
        log_likelihood, means, root = kalman.correct(model, self.mean, self.root, scan)
        factors = (log(model.p_detection) + log_likelihood).tolist()
        return [
            (factor, type(self)(mean, root)) for factor, mean in zip(factors, means, strict=True)
        ]

    def log_density(self, state: Floats) -> float:
        """The log density at `state`."""
        root, white = kalman.triangular_root(self.root), state - self.mean
        scale = np.diag(root)
        if (scale <= 1e-12 * np.linalg.norm(root, axis=1)).any():
            raise UnsupportedError("there is no density here: a target's covariance is singular")
        for axis in range(len(white)):
            white[axis] = (white[axis] - root[axis, :axis] @ white[:axis]) / scale[axis]
        return float(-white @ white / 2 - np.log(scale * np.sqrt(2 * np.pi)).sum())


@dataclass(frozen=True, eq=False)
class FiniteTarget:
    """The distribution of one target's state at one step of a finite model, in a `TargetDensity`.

    Parameters
    ----------
    log_pmf
        The log probability of each state.
    """

    log_pmf: Floats

    @property
    def mean(self) -> Floats:
        """The probability of each state, which is the mean of its indicator vector."""
        return np.exp(self.log_pmf)

    @classmethod
    def _normalised(cls, log_mass: Floats) -> tuple[float, Self]:
        total = float(np.logaddexp.reduce(log_mass))
        return total, cls(log_mass - total if total > -np.inf else log_mass)

    def log_death(self, model: Model) -> float:
        """The log probability of dying before the step of this `model`."""
        return self._normalised(self.log_pmf + log(1 - model.p_survival))[0]

    def survived(self, model: Model) -> tuple[float, Self]:
        """The log probability of surviving into the step of this `model`, and the prediction."""
        assert model.is_finite
        moves = (self.log_pmf + log(model.p_survival))[:, None] + log(model.transition)
        return self._normalised(np.logaddexp.reduce(moves, axis=0))

    def missed(self, model: Sensor | SensorModel) -> tuple[float, Self]:
        """The log probability of being missed by this sensor, and the density given that."""
        return self._normalised(self.log_pmf + log(1 - model.p_detection))

    def detections(self, model: Sensor | SensorModel, scan: Ints) -> list[tuple[float, Self]]:
        """For each measurement, the log density of causing it, and the posterior given that."""
        assert model.is_finite
        seen = self.log_pmf + log(model.p_detection)
        return [self._normalised(seen + log(model.emission[:, z - 1])) for z in scan]

    def log_density(self, state: int) -> float:
        """The log density at `state`."""
        return float(self.log_pmf[state - 1])


Target = GaussianTarget | FiniteTarget


def born(component: Gaussian | Categorical) -> Target:
    """The density of a target that is born from this component."""
    if isinstance(component, Gaussian):
        return GaussianTarget(component.mean, kalman.root_of(component.cov))
    return FiniteTarget(log(component.pmf))
