"""The density of one target's current state: a Kalman filter, or its finite counterpart.

Each step returns the log of a probability, and the density given that event. In an update,
`model` is one sensor, or a model that has only one.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from exact.witnesses.targets import kalman
from settraj.base.arrays import Floats, Ints
from settraj.base.errors import UnsupportedError
from settraj.base.logarithms import log
from settraj.model.births import Gaussian


@dataclass(frozen=True, eq=False)
class GaussianTarget:
    """A Gaussian density of one target's state at one step."""

    mean: Floats
    root: Floats

    @property
    def cov(self) -> Floats:
        return self.root @ self.root.T

    def log_death(self, model: Any) -> float:
        return float(log(1 - model.p_survival))

    def survived(self, model: Any) -> tuple[float, Self]:
        moved = kalman.predict(model, self.mean, self.root)
        return float(log(model.p_survival)), type(self)(*moved)

    def missed(self, model: Any) -> tuple[float, Self]:
        return float(log(1 - model.p_detection)), self

    def detections(self, model: Any, scan: Floats) -> list[tuple[float, Self]]:
        if not len(scan):
            return []
        log_likelihood, means, root = kalman.correct(model, self.mean, self.root, scan)
        gains = (log(model.p_detection) + log_likelihood).tolist()
        return [(gain, type(self)(mean, root)) for gain, mean in zip(gains, means, strict=True)]

    def log_density(self, state: Floats) -> float:
        root, white = kalman.narrowed(self.root), state - self.mean
        scale = np.diag(root)
        if (scale <= 1e-12 * np.linalg.norm(root, axis=1)).any():
            raise UnsupportedError("there is no density here: a target's covariance is singular")
        for axis in range(len(white)):
            white[axis] = (white[axis] - root[axis, :axis] @ white[:axis]) / scale[axis]
        return float(-white @ white / 2 - np.log(scale * np.sqrt(2 * np.pi)).sum())


@dataclass(frozen=True, eq=False)
class FiniteTarget:
    """The log probability of each state of one target at one step, on a finite model."""

    log_pmf: Floats

    @property
    def mean(self) -> Floats:
        return np.exp(self.log_pmf)

    @classmethod
    def _normalised(cls, log_mass: Floats) -> tuple[float, Self]:
        total = float(np.logaddexp.reduce(log_mass))
        return total, cls(log_mass - total if total > -np.inf else log_mass)

    def log_death(self, model: Any) -> float:
        return self._normalised(self.log_pmf + log(1 - model.p_survival))[0]

    def survived(self, model: Any) -> tuple[float, Self]:
        moves = (self.log_pmf + log(model.p_survival))[:, None] + log(model.transition)
        return self._normalised(np.logaddexp.reduce(moves, axis=0))

    def missed(self, model: Any) -> tuple[float, Self]:
        return self._normalised(self.log_pmf + log(1 - model.p_detection))

    def detections(self, model: Any, scan: Ints) -> list[tuple[float, Self]]:
        seen = self.log_pmf + log(model.p_detection)
        return [self._normalised(seen + log(model.emission[:, z - 1])) for z in scan]

    def log_density(self, state: int) -> float:
        return float(self.log_pmf[state - 1])


Target = GaussianTarget | FiniteTarget


def born(component: Any) -> Target:
    if isinstance(component, Gaussian):
        return GaussianTarget(component.mean, kalman.root_of(component.cov))
    return FiniteTarget(log(component.pmf))
