"""Placing measurements where they matter under a model, in whatever units it has.

A measurement that no target could have caused tests nothing. So a Kalman filter follows a few
imagined targets, and each measurement is put some standard deviations from what one predicts.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from settraj.base.arrays import Floats
from settraj.model.births import Gaussian
from settraj.model.by_sensor import step_scans
from settraj.model.models import GaussianModel, Model

Scans = list[Any]
"""A scenario's `scans`, with an entry for each step."""
Placer = Callable[[int, int], Floats]
"""Gives the measurement for a step and a position in its scan."""


class _Target:
    """One imagined target, whose state follows the measurements that are given to it."""

    def __init__(self, model: GaussianModel, component: Gaussian, start: int) -> None:
        self.model, self.mean, self.cov, self.step = model, component.mean, component.cov, start

    def measure(self, step: int, index: int, offset: Floats, follow: bool = True) -> Floats:
        """The measurement of the sensor at `index` whose whitened innovation is `offset`.

        It is rounded to a few digits of the sensor's noise. With `follow`, it updates the target.
        """
        while self.step < step:
            self.step += 1
            motion = self.model.at(self.step).motion
            F = motion.jacobian(self.mean)
            self.mean, self.cov = motion.move(self.mean), F @ self.cov @ F.T + motion.Q
        sensor = self.model.at(step).sensors[index]
        H = sensor.jacobian(self.mean)
        root = np.linalg.cholesky(H @ self.cov @ H.T + sensor.R)
        z = sensor.residual(sensor.measure(self.mean) + root @ offset, 0 * offset)
        if follow:
            gain = np.linalg.solve(root, H @ self.cov).T
            self.mean, self.cov = self.mean + gain @ offset, self.cov - gain @ gain.T
        decimals = 2 - np.floor(np.log10(np.diag(sensor.R)) / 2).astype(int)
        rounded = [round(x, d) for x, d in zip(z.tolist(), decimals.tolist(), strict=True)]
        return sensor.residual(np.array(rounded), 0 * offset)  # a bearing stays within pi


class ScanMaker:
    """Makes scans for `model`. Each public method lays the measurements out in its own way.

    `counts` is the number of measurements at each step from the sensor at the index `main`, and -1
    leaves it silent. `further` has each step's counts for the other sensors, with `None` for
    silence; by default a few are drawn.
    """

    def __init__(
        self,
        rng: np.random.Generator,
        model: Model,
        counts: tuple[int, ...],
        main: int = 0,
        further: Sequence[Sequence[int | None]] | None = None,
    ) -> None:
        self.rng, self.model, self.counts, self.main = rng, model, counts, main
        self.m = model.sensors[main].measurement_size
        births = [(k, model.at(k).birth.components) for k in range(1, len(counts) + 1)]
        self.start, self.components = next((birth for birth in births if birth[1]), (1, ()))
        self.further = self._drawn_counts() if further is None else further
        self._targets: list[_Target] = []

    def _drawn_counts(self) -> list[list[int | None]]:
        """Random counts for the further sensors.

        Each measurement multiplies the hypotheses, so they get at most two in all, and none in a
        case that is already large.
        """
        table: list[list[int | None]] = []
        left = 2 * (sum(self.counts) + len(self.components) < 7 and len(self.counts) < 5)
        for _ in self.counts:
            table.append([])
            for _ in self.model.sensors[1:]:
                count = (1, 1, 1, 0, None)[self.rng.integers(0 if left else 3, 5)]
                table[-1].append(count)
                left -= count or 0
        return table

    def _target(self, number: int) -> _Target:
        """A new imagined target, from the birth components in turn."""
        assert self.model.is_gaussian
        component = self.components[number % len(self.components)]
        self._targets.append(_Target(self.model, component, self.start))
        return self._targets[-1]

    def _direction(self) -> Floats:
        direction = self.rng.normal(size=self.m)
        return direction / np.linalg.norm(direction)

    def _scan(self, step: int, sensor: int, count: int | None, place: Placer) -> Floats | None:
        """One sensor's shuffled scan. Further sensors measure the targets that the first did."""
        if count is None or count < 0:
            return None
        size = self.model.sensors[sensor].measurement_size

        def beside(step: int, i: int) -> Floats:
            target = self._targets[i % len(self._targets)]
            return target.measure(step, sensor, 0.8 * self.rng.normal(size=size), i == 0)

        scan = [(place if sensor == self.main else beside)(step, i) for i in range(count)]
        return self.rng.permutation(np.reshape(scan, (-1, size)))

    def _scans(self, place: Placer) -> Scans:
        """The scans of every step, where `place(step, i)` gives the main sensor's measurement i."""
        scans = []
        for step, (count, further) in enumerate(zip(self.counts, self.further, strict=False), 1):
            counts = enumerate([*further[: self.main], count, *further[self.main :]])
            scans.append(step_scans(self.model, [self._scan(step, s, n, place) for s, n in counts]))
        return scans

    def near_targets(self, spread: float = 0.8, first: int = 0) -> Scans:
        """Measurements about `spread` standard deviations from their targets, some twice as far.

        The targets come from the birth components in turn, starting at the index `first`. A finite
        model gets random cells.
        """
        if self.model.is_finite:
            return [self.rng.integers(1, self.m + 1, count) for count in self.counts]
        if not self.components:
            return [step_scans(self.model, [[]] * len(self.model.sensors)) for _ in self.counts]
        targets = [self._target(first + i) for i in range(max(*self.counts, 1))]

        def place(step: int, i: int) -> Floats:
            stray = i > 0 and self.rng.random() < 0.25
            offset = spread * (1 + stray) * self.rng.normal(size=self.m)
            return targets[i].measure(step, self.main, offset, follow=not stray)

        return self._scans(place)

    def of_components(self, sources: Sequence[Sequence[int]]) -> Scans:
        """Measurements near one target of each component. `sources` has their indices by step."""
        targets = [self._target(i) for i in range(len(self.components))]

        def place(step: int, i: int) -> Floats:
            target = targets[sources[step - 1][i] % len(targets)]
            return target.measure(step, self.main, 0.5 * self.rng.normal(size=self.m))

        return self._scans(place)

    def at_distances(self, *distances: tuple[float, ...]) -> Scans:
        """Measurements at the given numbers of standard deviations from one target's prediction.

        There is a tuple of distances for each scan, and the last tuple serves any later scans. The
        target follows each scan's last measurement, which always lies in the same direction.
        """
        target, direction = self._target(0), self._direction()

        def place(step: int, i: int) -> Floats:
            wanted = distances[min(step, len(distances)) - 1]
            last = i == self.counts[step - 1] - 1
            way = direction if last else -direction if i == 0 else self._direction()
            return target.measure(step, self.main, wanted[-1 if last else i] * way, last)

        return self._scans(place)

    def between_targets(self) -> Scans:
        """Each measurement lies between two neighbouring components, so that gates form a chain."""
        targets = [self._target(i) for i in range(len(self.components))]

        def place(step: int, i: int) -> Floats:
            pair = [targets[(i + j) % len(targets)] for j in (0, 1)]
            ends = [t.measure(step, self.main, 0.3 * self._direction(), False) for t in pair]
            sensor = self.model.at(step).sensors[self.main]
            return ends[0] if not sensor.is_linear else np.mean(ends, axis=0)

        return self._scans(place)
