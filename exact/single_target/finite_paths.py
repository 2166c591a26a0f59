"""Densities over whole paths of a finite model, each a Markov chain in the log domain.

The joint density is kept in factors: the density of the last state, and for each earlier state
its density given the next one. That is proportional to its filtered density times the kernel
p_S(x) g(x'|x) of the move between them.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from settraj.base.arrays import Floats, Ints
from settraj.base.logarithms import log
from settraj.model.births import Categorical
from settraj.model.motions import Motion
from settraj.model.regions import Visit
from settraj.model.sensors import Sensor


@dataclass(frozen=True)
class FinitePaths:
    """N densities over paths of L states, with the steps of `density.Densities`.

    `filtered` (N, L, states) is each state's distribution given the scans up to its own step, and
    `kernels` holds the L - 1 matrices of the moves. Both are logarithms.
    """

    filtered: Floats
    kernels: tuple[Floats, ...]

    @classmethod
    def born(cls, components: Sequence[Categorical]) -> Self:
        return cls(log([[component.pmf] for component in components]), ())

    @property
    def length(self) -> int:
        return int(self.filtered.shape[1])

    def take(self, rows: Ints) -> Self:
        return type(self)(self.filtered[rows], self.kernels)

    def survived(self, motion: Motion) -> tuple[Floats, Self]:
        """log γ_S and p_S of Lemma 1."""
        assert motion.is_finite
        kernel = log(motion.p_survival)[:, None] + log(motion.transition)
        log_gamma, last = _normalised(_log_matmul(self.filtered[:, -1], kernel))
        filtered = np.concatenate([self.filtered, last[:, None]], axis=1)
        return log_gamma, type(self)(filtered, (*self.kernels, kernel))

    def died(self, motion: Motion) -> tuple[Floats, Self]:
        """log γ_D and p_D of Lemma 1. Death is evidence about the last state."""
        log_gamma, paths = self._weighted(log(1 - motion.p_survival)[None])
        return log_gamma[:, 0], paths

    def updated(self, sensor: Sensor, scan: Ints) -> tuple[Floats, Self]:
        """log η of Lemma 2, undivided by κ, as (N, 1 + measurements); and p_U for each entry."""
        assert sensor.is_finite
        detected = log(sensor.p_detection) + log(sensor.emission[:, scan - 1].T)
        return self._weighted(np.vstack([log(1 - sensor.p_detection), detected]))

    def _weighted(self, factors: Floats) -> tuple[Floats, Self]:
        """Multiply the last state's density by each row of log `factors`, and normalise it."""
        filtered = np.repeat(self.filtered[:, None], len(factors), axis=1)
        log_mass, filtered[:, :, -1] = _normalised(filtered[:, :, -1] + factors)
        return log_mass, type(self)(filtered.reshape(-1, *filtered.shape[2:]), self.kernels)

    def _smoothed(self, allowed: Floats) -> Iterator[Floats]:
        """Smooth backwards, yielding the log probability of each state from the last to the first.

        `allowed` (L, states) is 0 or minus infinity. A state counts only together with the event
        that it and all later states are allowed.
        """
        later = self.filtered[:, -1] + allowed[-1]
        yield later
        for offset in reversed(range(len(self.kernels))):
            here, kernel = self.filtered[:, offset], self.kernels[offset]
            predicted = _log_matmul(here, kernel)
            ratio = later - np.where(np.isfinite(predicted), predicted, 0.0)
            later = here + allowed[offset] + _log_matmul(ratio, kernel.T)
            yield later

    def means(self) -> Floats:
        """The distribution of each state, which is the mean of its indicator vector."""
        marginals = list(self._smoothed(np.zeros(self.filtered.shape[1:])))
        return np.exp(np.stack(marginals[::-1], axis=1))

    def _log_probability(self, visits: Sequence[tuple[int, Visit]]) -> Floats:
        allowed = np.zeros_like(self.filtered[0])
        for offset, visit in visits:
            allowed[offset] += log(visit.admits(np.arange(1, allowed.shape[1] + 1)))
        *_, first = self._smoothed(allowed)
        return np.logaddexp.reduce(first, axis=1)

    def log_density(self, states: Ints, first: int = 0) -> Floats:
        """The log density of the consecutive `states` that begin at the offset `first`."""
        visits = [(offset, Visit(1, states=[x])) for offset, x in enumerate(states, first)]
        return self._log_probability(visits)

    def probability(self, visits: Sequence[tuple[int, Visit]]) -> Floats:
        """The probability of making each visit at its offset."""
        return np.minimum(np.exp(self._log_probability(visits)), 1.0)

    def draw(self, row: int, count: int, rng: np.random.Generator) -> Ints:
        """`count` draws of one path, sampled backwards: (count, L), with states from 1."""
        length, states = self.filtered.shape[1:]
        path = np.empty((count, length), dtype=np.int64)
        for offset in reversed(range(length)):
            scores = self.filtered[row, offset] + rng.gumbel(size=(count, states))
            if offset < length - 1:
                scores += self.kernels[offset].T[path[:, offset + 1]]
            path[:, offset] = scores.argmax(axis=1)
        return path + 1


def _normalised(values: Floats) -> tuple[Floats, Floats]:
    total = np.logaddexp.reduce(values, axis=-1)
    return total, values - np.where(np.isfinite(total), total, 0.0)[..., None]


def _log_matmul(rows: Floats, matrix: Floats) -> Floats:
    product = np.full((len(rows), matrix.shape[1]), -np.inf)
    for column, entries in zip(rows.T, matrix, strict=True):
        np.logaddexp(product, column[:, None] + entries, out=product)
    return product
