"""Which events of a scenario are possible at all, read from its zeros before any work is done.

A set of states is a bit mask. A linear-Gaussian model behaves as one with a single state.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.typing import ArrayLike

from settraj.model.models import Model
from settraj.model.scans import SensorScan
from settraj.model.scenario import Scenario


def _mask(flags: ArrayLike) -> int:
    """The set of states that `flags` marks, as a bit mask."""
    if isinstance(flags, bool):
        return int(flags)
    return int.from_bytes(np.packbits(np.atleast_1d(flags), bitorder="little").tobytes(), "little")


@dataclass(frozen=True)
class ScanSupport:
    """For each outcome of one scan, the states in which it is possible.

    `number` is the scan's place among all those of the scenario, counted from 1.
    """

    number: int
    scan: SensorScan

    @cached_property
    def by_outcome(self) -> list[int]:
        """The states in which a miss is possible, and then those in which each measurement is."""
        sensor, scan = self.scan.effective_sensor, self.scan.measurements
        missed, detected = _mask(sensor.p_detection < 1), _mask(sensor.p_detection > 0)
        if sensor.is_finite:
            return [missed, *(detected & _mask(sensor.emission[:, z - 1] > 0) for z in scan)]
        return [missed, *[detected] * len(scan)]

    @cached_property
    def forced_detections(self) -> int:
        """The number of measurements that clutter cannot explain."""
        return int(np.isneginf(self.scan.log_clutter()).sum())

    def updated(self, live: Counter[int]) -> Counter[int]:
        """From a count of tracks by their set of possible states, the same after this scan."""
        updated: Counter[int] = Counter()
        for mask, ways in Counter(self.by_outcome).items():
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
        """The states from which a target can survive into this step."""
        return _mask(self.model.motion.p_survival > 0)

    @cached_property
    def die(self) -> int:
        """The states in which a target can die before this step."""
        return _mask(self.model.motion.p_survival < 1)

    @cached_property
    def born(self) -> dict[int, int]:
        """For each component that can be born, the states in which it can be."""
        birth = self.model.birth
        pmfs = {c: getattr(birth.components[c - 1], "pmf", 1) for c in birth.possible_components()}
        return {component: _mask(pmf > 0) for component, pmf in pmfs.items()}

    @cached_property
    def moved(self) -> Callable[[int], int]:
        """A function from a set of states to those in which a survivor can arrive."""
        motion = self.model.motion
        if not motion.is_finite:
            return lambda states: states & self.survive

        @cache
        def arrivals(states: int) -> int:
            alive = states & self.survive
            sources = [i for i in range(len(motion.transition)) if alive >> i & 1]
            return _mask(motion.transition[sources].any(axis=0))

        return arrivals

    @property
    def same_in_every_state(self) -> bool:
        """Whether each event is possible in every state or in none, so that counts are exact."""
        everywhere = 2**self.model.state_size - 1 if self.model.is_finite else 1
        seen = (mask for scan in self.scans for mask in scan.by_outcome)
        return all(mask in (0, everywhere) for mask in (self.survive, self.die, *seen))

    def predicted(self, live: Counter[int]) -> Counter[int]:
        """From a count of tracks by their set of possible states, the same for the survivors."""
        moved: Counter[int] = Counter()
        for states, count in live.items():
            if arrivals := self.moved(states):
                moved[arrivals] += count
        return moved


def supports(scenario: Scenario) -> Iterator[StepSupport]:
    """What is possible at each step in turn."""
    for step, model in enumerate(scenario.models(), 1):
        numbered = enumerate(scenario.sensor_scans(step), (step - 1) * len(model.sensors) + 1)
        yield StepSupport(model, tuple(ScanSupport(number, scan) for number, scan in numbered))
