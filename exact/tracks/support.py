"""Which events of a scenario are possible at all, read from its zeros before any work is done.

A set of states is a bit mask. A linear-Gaussian model behaves as one with a single state.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from settraj.model.models import FiniteModel, Model
from settraj.model.scans import SensorScan
from settraj.model.scenario import Scenario
from settraj.model.sensors import CellSensor


def _mask(flags: Any) -> int:
    return int.from_bytes(np.packbits(np.atleast_1d(flags), bitorder="little").tobytes(), "little")


@dataclass(frozen=True)
class ScanSupport:
    """For each outcome of one look, the states in which it is possible.

    `number` is the look's place among all those of the scenario, counted from 1.
    """

    number: int
    scan: SensorScan

    @cached_property
    def associate(self) -> list[int]:
        """For a missed detection, and then for each measurement."""
        sensor, scan = self.scan.effective_sensor, self.scan.measurements
        missed, detected = _mask(sensor.p_detection < 1), _mask(sensor.p_detection > 0)
        if isinstance(sensor, CellSensor):
            return [missed, *(detected & _mask(sensor.emission[:, z - 1] > 0) for z in scan)]
        return [missed, *[detected] * len(scan)]

    @cached_property
    def not_clutter(self) -> int:
        """The number of measurements that clutter cannot explain."""
        return int(np.isneginf(self.scan.log_clutter()).sum())

    def updated(self, live: Counter[int]) -> Counter[int]:
        """From a count of tracks by their set of possible states, the same after this look."""
        updated: Counter[int] = Counter()
        for mask, ways in Counter(self.associate).items():
            for states, count in live.items():
                if states & mask:
                    updated[states & mask] += count * ways
        return updated


@dataclass(frozen=True)
class StepSupport:
    """For each event of one step, the states in which it is possible."""

    model: Model
    scans: tuple[ScanSupport, ...]

    @cached_property
    def survive(self) -> int:
        return _mask(self.model.p_survival > 0)

    @cached_property
    def die(self) -> int:
        return _mask(self.model.p_survival < 1)

    @cached_property
    def born(self) -> dict[int, int]:
        """By component, for those that can be born."""
        birth = self.model.birth
        pmfs = {c: getattr(birth.components[c - 1], "pmf", 1) for c in birth.possible_components()}
        return {component: _mask(pmf > 0) for component, pmf in pmfs.items()}

    @cached_property
    def moved(self) -> Any:
        """A function from a set of states to those in which a survivor can arrive."""
        model = self.model
        if not isinstance(model, FiniteModel):
            return lambda states: states & self.survive

        @cache
        def arrivals(states: int) -> int:
            sources = [i for i in range(model.state_size) if (states & self.survive) >> i & 1]
            return _mask(model.transition[sources].any(axis=0))

        return arrivals

    @property
    def same_in_every_state(self) -> bool:
        everywhere = 2**self.model.state_size - 1 if isinstance(self.model, FiniteModel) else 1
        seen = (mask for scan in self.scans for mask in scan.associate)
        return all(mask in (0, everywhere) for mask in (self.survive, self.die, *seen))

    def predicted(self, live: Counter[int]) -> Counter[int]:
        """From a count of tracks by their set of possible states, the same for the survivors."""
        moved: Counter[int] = Counter()
        for states, count in live.items():
            if arrivals := self.moved(states):
                moved[arrivals] += count
        return moved


def supports(scenario: Scenario) -> Iterator[StepSupport]:
    for step, model in enumerate(scenario.models(), 1):
        numbered = enumerate(scenario.sensor_scans(step), (step - 1) * len(model.sensors) + 1)
        yield StepSupport(model, tuple(ScanSupport(number, scan) for number, scan in numbered))
