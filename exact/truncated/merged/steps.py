"""Each step's model and scan, in the form that every pass reads."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from exact.truncated.merged.budget import Budget
from exact.truncated.merged.gaussians import Gaussians, Update, lower_root
from settraj.base.arrays import Floats
from settraj.base.errors import ImpossibleMeasurementsError
from settraj.base.logarithms import log
from settraj.model.births import Birth, MBM01Birth, MultiBernoulliBirth, PoissonBirth
from settraj.model.models import LinearGaussianModel
from settraj.model.scenario import Scenario

UNDETECTED = -1
"""The last detection of a track that has had none."""


@dataclass(frozen=True)
class Births:
    """Any kind of birth as a choice of one subset, whose members each exist with `existence`.

    `subsets` maps positions in `densities` to a probability. `expected` is each density's mean
    number of targets. A Poisson birth has only the empty subset: its targets are listed in no
    hypothesis until they are detected.
    """

    densities: Gaussians
    existence: Floats
    subsets: dict[tuple[int, ...], float]
    expected: Floats
    poisson: bool = False


def _births(birth: Birth, size: int) -> Births:
    """Without labels, identical components are one density, which a subset may hold twice."""
    numbers = birth.possible_components()
    components = [birth.components[number - 1] for number in numbers]
    densities = Gaussians.of(components, size)
    if isinstance(birth, PoissonBirth):
        return Births(
            densities, np.ones(len(numbers)), {(): 1.0}, birth.rates[birth.rates > 0], True
        )
    if isinstance(birth, MultiBernoulliBirth):
        existence = birth.existence[birth.existence > 0]
        return Births(densities, existence, {tuple(range(len(numbers))): 1.0}, existence)
    assert isinstance(birth, MBM01Birth)
    first: dict[bytes, int] = {}
    twin = {
        number: first.setdefault(component.mean.tobytes() + component.cov.tobytes(), position)
        for position, (number, component) in enumerate(zip(numbers, components, strict=True))
    }
    subsets: dict[tuple[int, ...], float] = defaultdict(float)
    expected = np.zeros(len(numbers))
    for subset, _ in birth.possible_subsets():
        members = sorted(twin[number] for number in subset)
        subsets[tuple(members)] += birth.subsets[subset]
        np.add.at(expected, np.array(members, int), birth.subsets[subset])
    return Births(densities, np.ones(len(numbers)), dict(subsets), expected)


@dataclass(frozen=True)
class Step:
    """One sensor's turn at step `number`. After the first, nothing moves, dies or is born.

    `begins` and `ends` mark the step's first and last sensor. Measurements and labels are numbered
    through the run, from `first_measurement` and `first_label`.
    """

    model: LinearGaussianModel
    motion_root: Floats
    sensor_root: Floats
    births: Births
    scan: Floats
    log_clutter: Floats
    number: int
    begins: bool
    ends: bool
    first_measurement: int
    first_label: int

    @property
    def numbers_per_track(self) -> int:
        """About how many numbers the update and the options of one track take."""
        m, n = self.model.H.shape
        return int((len(self.scan) + 1) * (m + 8) + (m + n) ** 2)

    def predicted(self, tracks: Gaussians) -> Gaussians:
        return tracks.predicted(self.model.F, self.motion_root)

    def log_price(self, causes: Floats) -> Floats:
        """The log intensity of each measurement, from clutter and the rows of `causes`; else 0."""
        total = np.logaddexp.reduce(np.vstack([self.log_clutter, causes]))
        return np.where(np.isfinite(total), total, 0.0)

    def update(self, tracks: Gaussians, budget: Budget) -> tuple[Update, Floats]:
        """The Kalman update, and by [track, association] the log weight of a miss or detection."""
        (m, n), count = self.model.H.shape, len(tracks.mean)
        budget.spend_on_table(count * self.numbers_per_track, 3e-8)
        budget.spend(count * (m + n) ** 2 * n * 3e-9)
        update = Update(tracks, self.model.H, self.sensor_root, self.scan)
        missed, detected = log([1 - self.model.p_detection, self.model.p_detection])
        return update, np.hstack([np.full((count, 1), missed), detected + update.log_likelihood])


def _one_sensor(model: Any, sensor: Any, moves: bool) -> LinearGaussianModel:
    seeing = {key: getattr(sensor, key) for key in ("H", "R", "p_detection", "clutter")}
    if moves:
        return LinearGaussianModel(
            model.F, model.Q, p_survival=model.p_survival, birth=model.birth, **seeing
        )
    still = np.eye(model.state_size)
    return LinearGaussianModel(still, 0 * still, p_survival=1.0, **seeing)


def list_steps(scenario: Scenario) -> list[Step]:
    """One for each look of a linear-Gaussian scenario. Raises if its scans are impossible."""
    prepared: dict[tuple[int, int, bool], tuple[LinearGaussianModel, Floats, Floats, Births]] = {}
    steps, measurements, labels = [], 0, 0
    for number, whole in enumerate(scenario.models(), 1):
        scans = scenario.sensor_scans(number)
        for s, sensor_scan in enumerate(scans):
            (sensor, scan), key = (
                (sensor_scan.effective_sensor, sensor_scan.measurements),
                (id(whole), s, sensor_scan.is_silent),
            )
            if key not in prepared:
                model = _one_sensor(whole, sensor, moves=s == 0)
                births = _births(model.birth, model.state_size)
                prepared[key] = model, lower_root(model.Q), lower_root(model.R), births
            model, motion, noise, births = prepared[key]
            place = number, s == 0, s == len(scans) - 1, measurements, labels
            steps.append(
                Step(model, motion, noise, births, scan, sensor_scan.log_clutter(), *place)
            )
            measurements += len(scan)
            labels += len(births.expected)
    _require_possible(steps)
    return steps


def _require_possible(steps: list[Step]) -> None:
    """Any target can cause any measurement, so only the number of targets can be impossible."""
    many = max(len(step.scan) for step in steps) + 1  # stands for every larger count too
    counts = np.zeros(1, int)
    for step in steps:
        model, births = step.model, step.births
        if model.p_survival < 1:
            counts = np.arange(counts.max() + 1 if model.p_survival else 1)
        born = np.unique([len(subset) for subset in births.subsets])
        if births.poisson and len(births.expected):
            born = np.arange(many + 1)
        elif (births.existence < 1).any():
            born = np.arange((births.existence == 1).sum(), born[0] + 1)
        sums = np.convolve(np.bincount(counts) * 1.0, np.bincount(born) * 1.0)
        counts = np.unique(np.minimum(np.flatnonzero(sums), many))
        detections = counts * (model.p_detection > 0)
        possible = detections >= np.isneginf(step.log_clutter).sum()
        counts = counts[possible & ((counts <= len(step.scan)) | (model.p_detection < 1))]
        if not len(counts):
            raise ImpossibleMeasurementsError(step.number)
