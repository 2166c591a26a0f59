"""The distribution of a target's current state given its history, for a batch of targets.

SMC draws only births, deaths and associations as it goes. It integrates the states out, by Kalman
steps in a Gaussian model and by the forward algorithm in a finite one.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sampling.paths.converted import as_linear, is_convertible
from sampling.paths.linearised import conditioned, error_root, inverse, linearised, root_of_sum
from settraj.base.arrays import Floats, Ints
from settraj.base.errors import LimitError
from settraj.base.logarithms import log
from settraj.model import normal
from settraj.model.models import Model
from settraj.model.scans import SensorScan


def square_factor(cov: Floats) -> Floats:
    """A square A with A Aᵀ = `cov`, which is padded with zeros where `cov` is singular."""
    root = normal.square_root(cov)
    return np.pad(root, [(0, 0), (0, len(cov) - root.shape[1])])


def in_order(scans: tuple[SensorScan, ...]) -> list[tuple[int, SensorScan]]:
    """A step's scans with their sensors' positions, the highest p_D first.

    Silent sensors are left out. If all are silent the first stays, since targets still move.
    """
    reported = [(s, scan) for s, scan in enumerate(scans) if not scan.is_silent]
    reported.sort(key=lambda item: -np.max(item[1].sensor.p_detection))
    return reported or [(0, scans[0])]


@dataclass(frozen=True)
class GaussianBeliefs:
    """Each target's `mean` (targets, n), and a square `root` (targets, n, n) of its covariance.

    Square roots keep their digits when a vague prior meets a precise sensor.
    """

    mean: Floats
    root: Floats

    def predicted(self, model: Model) -> tuple[Floats, Self]:
        """The Kalman prediction into the step at which `model` is in force.

        Returns the log probabilities [target, dies or survives], and the new beliefs: these targets
        as survivors, followed by one newborn for each birth component.
        """
        assert model.is_gaussian
        motion, births = model.motion, model.birth.components
        spread = motion.jacobian(self.mean) @ self.root
        if not motion.is_linear:
            error = error_root(motion.move, np.subtract, self.mean, self.root)
            spread = np.dstack([spread, error])
        moved = root_of_sum(spread, normal.square_root(motion.Q))
        mean = np.concatenate([motion.move(self.mean), *([c.mean] for c in births)])
        root = np.concatenate([moved, *([square_factor(c.cov)] for c in births)])
        if max(np.abs(mean).max(initial=0), np.abs(root).max(initial=0)) > 1e140:
            raise LimitError("a state grows past 1e140; check F and the units of the model")
        log_die_survive = np.tile(
            log([1 - motion.p_survival, motion.p_survival]), (len(self.mean), 1)
        )
        return log_die_survive, type(self)(mean, root)

    def take(self, rows: Ints) -> Self:
        """The targets at these positions, which may repeat."""
        return type(self)(self.mean[rows], self.root[rows])

    def log_observations(self, scan: SensorScan) -> Floats:
        """[target, association]: the log weight of a miss, and then of causing each measurement."""
        p_detection = scan.sensor.p_detection
        missed = np.full(len(self.mean), log(1 - p_detection))
        return np.column_stack([missed, log(p_detection) + self._log_densities(scan)])

    def _log_densities(self, scan: SensorScan) -> Floats:
        """[target, measurement]: the log density of the linearised measurement."""
        if not is_convertible(scan.sensor):
            densities = np.empty((len(self.mean), scan.size))
            for j in range(scan.size):
                own = linearised(scan, np.full(len(self.mean), j), self.mean, self.root)
                densities[:, j] = conditioned(self.mean, self.root, own)[2]
            return densities
        linear = as_linear(scan, self.mean.shape[1])
        signal = np.repeat((linear.H @ self.root)[:, None], len(linear.noise), axis=1)
        spread = root_of_sum(signal, linear.noise)
        residual = linear.values - (self.mean @ linear.H.T)[:, None]
        white = (inverse(spread) * residual[:, :, None]).sum(axis=3)
        widths = np.abs(np.diagonal(spread, axis1=2, axis2=3)) * np.sqrt(2 * np.pi)
        return linear.log_scale - np.log(widths).sum(axis=2) - (white**2).sum(axis=2) / 2

    def observed(self, scan: SensorScan, rows: Ints, association: Ints) -> Self:
        """The targets numbered by `rows`, each updated by its `association`; 0 is a miss."""
        mean, root, seen = self.mean[rows], self.root[rows], association > 0
        linear = linearised(scan, association[seen] - 1, mean[seen], root[seen])
        mean[seen], root[seen], _ = conditioned(mean[seen], root[seen], linear)
        return type(self)(mean, root)


@dataclass(frozen=True)
class FiniteBeliefs:
    """Each target's `pmf` (targets, states), in a finite model."""

    pmf: Floats

    def predicted(self, model: Model) -> tuple[Floats, Self]:
        """The log probabilities [target, dies or survives], and the survivors, then newborns."""
        assert model.is_finite
        surviving = self.pmf * model.p_survival
        log_die_survive = log(
            np.column_stack([self.pmf @ (1 - model.p_survival), surviving.sum(axis=1)])
        )
        newborn = ([component.pmf] for component in model.birth.components)
        moved = _rescaled(surviving @ model.transition)
        return log_die_survive, type(self)(np.concatenate([moved, *newborn]))

    def take(self, rows: Ints) -> Self:
        """The targets at these positions, which may repeat."""
        return type(self)(self.pmf[rows])

    def log_observations(self, scan: SensorScan) -> Floats:
        """[target, association]: the log weight of a miss, and then of causing each measurement."""
        return log(self.pmf @ observation_table(scan).T)

    def observed(self, scan: SensorScan, rows: Ints, association: Ints) -> Self:
        """The targets numbered by `rows`, each updated by its `association`; 0 is a miss."""
        return type(self)(_rescaled(self.pmf[rows] * observation_table(scan)[association]))


Beliefs = GaussianBeliefs | FiniteBeliefs


def observation_table(scan: SensorScan) -> Floats:
    """[association, state]: a finite model's probability of a miss, and of each measurement."""
    sensor = scan.sensor
    assert sensor.is_finite
    emission = sensor.emission[:, scan.measurements - 1]
    return np.vstack([1 - sensor.p_detection, sensor.p_detection * emission.T])


def _rescaled(mass: Floats) -> Floats:
    """Each row divided by its sum. A row of zeros stays so."""
    total = mass.sum(axis=1, keepdims=True)
    return mass / np.where(total > 0, total, 1.0)


def no_beliefs(model: Model) -> Beliefs:
    """The batch of no targets, with which a filter starts."""
    n = model.state_size
    if model.is_finite:
        return FiniteBeliefs(np.empty((0, n)))
    return GaussianBeliefs(np.empty((0, n)), np.empty((0, n, n)))
