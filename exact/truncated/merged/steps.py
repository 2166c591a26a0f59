"""A scenario as the list of steps that every pass reads: one for each scan of each sensor."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from exact.single_target.gaussians import Gaussians, KalmanUpdate
from exact.truncated.merged.budget import Budget
from settraj.base.arrays import Floats
from settraj.base.errors import ImpossibleMeasurementsError
from settraj.model.births import NO_BIRTH, Birth
from settraj.model.motions import LinearMotion, Motion
from settraj.model.scenario import Scenario
from settraj.model.sensors import Sensor

UNDETECTED = -1
"""In place of the number of its last detection, for a track that has had none."""


@dataclass(frozen=True)
class BirthComponents:
    """The components from which a target can be born at one step, without their labels."""

    densities: Gaussians
    subsets: dict[tuple[int, ...], float]
    """The probability of each set of components that is born together, as rows of `densities`.

    A Poisson birth has only the empty set: its targets are in no hypothesis until detected.
    """
    existence: Floats
    """The probability that each component gives a target, given that it is in the subset."""
    expected: Floats
    """The expected number of targets from each component."""
    is_poisson: bool


def _components(birth: Birth, state_size: int) -> BirthComponents:
    """Identical components that are certain become one density, which a subset may hold twice."""
    numbers, form = birth.possible_components(), birth.as_pmbm()
    rows = np.array(numbers, int) - 1
    components, existence = [birth.components[row] for row in rows], form.existence[rows]
    first_equal: dict[object, int] = {}
    position = {
        number: first_equal.setdefault(components[i], i) if existence[i] == 1 else i
        for i, number in enumerate(numbers)
    }
    subsets: dict[tuple[int, ...], float] = defaultdict(float)
    for subset, weight in form.subsets.items():
        if weight > 0:
            subsets[tuple(sorted(position[c] for c in subset if c in position))] += weight
    expected = np.zeros(len(numbers))
    np.add.at(expected, np.array(list(position.values()), int), birth.expected_counts()[rows])
    densities = Gaussians.none(state_size).born(components)
    return BirthComponents(densities, dict(subsets), existence, expected, birth.is_poisson)


@dataclass(frozen=True)
class SensorStep:
    """A prediction, and the update with one sensor's scan.

    Between the sensors of one time step nothing moves, dies or is born, so each sensor after the
    first has a `motion` that changes nothing, and no `births`.
    """

    motion: Motion
    births: BirthComponents
    sensor: Sensor
    scan: Floats
    log_clutter: Floats
    """log κ(z) for each measurement."""
    number: int
    """The time step, from 1."""
    is_first_sensor: bool
    is_last_sensor: bool
    first_measurement: int
    """The number of its first measurement, when all those of the run are counted from 0."""
    first_label: int
    """The number of its first birth component, when all those of the run are counted from 0."""

    @property
    def state_size(self) -> int:
        return int(self.births.densities.mean.shape[1])

    @property
    def numbers_per_track(self) -> int:
        """About how many numbers the update and the local hypotheses of one track hold."""
        m, n = self.sensor.measurement_size, self.state_size
        return int((len(self.scan) + 1) * (m + 8) + (m + n) ** 2)

    def log_intensity(self, log_causes: Floats) -> Floats:
        """The log intensity of each measurement: clutter plus every row of `log_causes` (T, M).

        Where that is zero the result is 0, so that it is always safe to divide by.
        """
        total = np.logaddexp.reduce(np.vstack([self.log_clutter, log_causes]))
        return np.where(np.isfinite(total), total, 0.0)

    def update(self, tracks: Gaussians, budget: Budget) -> tuple[KalmanUpdate, Floats]:
        """The Kalman update, and the log factors (T, 1 + M) of a miss and of each detection."""
        m, n = self.sensor.measurement_size, self.state_size
        budget.spend_on_table(len(tracks) * self.numbers_per_track, 3e-8)  # the likelihoods
        budget.spend(len(tracks) * (m + n) ** 2 * n * 3e-9)  # the factorisations
        update = KalmanUpdate(tracks, self.sensor)
        return update, update.log_factors(self.scan)


def list_steps(scenario: Scenario) -> list[SensorStep]:
    """The steps of a linear-Gaussian scenario. Raises if its scans are impossible."""
    n = scenario.model.state_size
    between_sensors = LinearMotion(np.eye(n), np.zeros((n, n)), 1.0), _components(NO_BIRTH, n)
    models = {id(model): model for model in scenario.models()}
    prepared = {key: (m.motion, _components(m.birth, n)) for key, m in models.items()}
    steps, measurements, labels = [], 0, 0
    for number, model in enumerate(scenario.models(), 1):
        scans = scenario.sensor_scans(number)
        for scan in scans:
            motion, births = prepared[id(model)] if scan is scans[0] else between_sensors
            seen = motion, births, scan.effective_sensor, scan.measurements, scan.log_clutter()
            place = number, scan is scans[0], scan is scans[-1], measurements, labels
            steps.append(SensorStep(*seen, *place))
            measurements += scan.size
            labels += len(births.expected)
    _require_possible(steps)
    return steps


def _require_possible(steps: list[SensorStep]) -> None:
    """Raise at the first scan that no number of targets can explain.

    Any target can cause any measurement, so it is enough to follow which counts are possible.
    """
    many = max(len(step.scan) for step in steps) + 1  # stands for every larger count too
    counts = np.zeros(1, int)
    for step in steps:
        p_survival, p_detection = step.motion.p_survival, step.sensor.p_detection
        if p_survival < 1:
            counts = np.arange(counts.max() + 1 if p_survival else 1)
        births = step.births
        born = np.unique([len(subset) for subset in births.subsets])
        if births.is_poisson and len(births.expected):
            born = np.arange(many + 1)
        elif (births.existence < 1).any():
            born = np.arange((births.existence == 1).sum(), born[0] + 1)
        sums = np.convolve(np.bincount(counts) * 1.0, np.bincount(born) * 1.0)
        counts = np.unique(np.minimum(np.flatnonzero(sums), many))
        enough = counts * (p_detection > 0) >= np.isneginf(step.log_clutter).sum()
        counts = counts[enough & ((counts <= len(step.scan)) | (p_detection < 1))]
        if not len(counts):
            raise ImpossibleMeasurementsError(step.number)
