"""Particles, and Gaussians with their own detection probability and predicted measurement."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from settraj.answers.density import Moments
from settraj.base.arrays import Bools, Floats, Ints


class Given(NamedTuple):
    """Each of T Gaussians' own detection probability and predicted measurement, if it has them."""

    has_p_detection: Bools
    p_detection: Floats
    has_measurement: Bools
    mean: Floats
    """(T, m), where m is 0 if none has a predicted measurement."""
    cov: Floats
    """(T, m, m), with the noise included."""
    cross_cov: Floats
    """(T, n, m): of the state with the measurement. For particles, n is 0."""

    @classmethod
    def none(cls, count: int, n: int = 0, m: int = 0) -> "Given":
        """For Gaussians that bring nothing."""
        zeros = (np.zeros((count, *shape)) for shape in ((m,), (m, m), (n, m)))
        return cls(np.zeros(count, bool), np.zeros(count), np.zeros(count, bool), *zeros)

    def take(self, rows: Ints) -> "Given":
        """Those of the Gaussians at these positions."""
        return Given._make(column.take(rows, axis=0) for column in self)


@dataclass(frozen=True)
class LoggedMoments(Moments):
    """Gaussians with what is `given` of them; or particles, whose covariances are zeros."""

    given: Given | None = None
    are_particles: bool = False

    @classmethod
    def particles(cls, states: Floats, given: Given | None = None) -> "LoggedMoments":
        """Particles at these `states`. Their covariances take no memory."""
        return cls(states, np.broadcast_to(0.0, (*states.shape, states.shape[1])), given, True)

    @property
    def noun(self) -> str:
        return "particle" if self.are_particles else "Gaussian"

    def __add__(self, other: Moments) -> Moments:
        if self.are_particles and (are_particles(other) or not len(other)):
            return self.particles(np.concatenate([self.mean, other.mean]))
        return super().__add__(other)

    def take(self, rows: Ints) -> "LoggedMoments":
        mean, given = self.mean.take(rows, axis=0), self.given and self.given.take(rows)
        if self.are_particles:
            return self.particles(mean, given)
        return LoggedMoments(mean, self.cov.take(rows, axis=0), given)

    def rows(self) -> Floats:
        arrays = self.mean, *[self.cov] * (not self.are_particles), *(self.given or ())
        return np.hstack([x.reshape(len(x), int(np.prod(x.shape[1:]))) for x in arrays])


def are_particles(gaussians: Moments) -> bool:
    """Whether these have no covariance, and so are the same only where their states are equal."""
    return isinstance(gaussians, LoggedMoments) and gaussians.are_particles


def given_of(gaussians: Moments) -> Given | None:
    """What these Gaussians bring, if any of them brings anything."""
    return gaussians.given if isinstance(gaussians, LoggedMoments) else None
