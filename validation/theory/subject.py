"""What the theory checks examine, and the models that they examine it on."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from exact.association.propagation import loopy_marginals
from exact.engines.enumeration import recursion
from exact.engines.enumeration.mixture import EnumeratedPosterior
from exact.filters.recursion import solve_filter
from exact.solving.solving import solve
from exact.witnesses.general.recursion import SetDensity
from sampling.estimation.draws import Draws
from sampling.forward.process import Process
from sampling.forward.simulation import advance
from settraj.answers.keys import FilteredStep
from settraj.base.arrays import Floats
from settraj.base.errors import ImpossibleMeasurementsError
from settraj.files.bundled import bundled_scenario
from settraj.model.scenario import Scenario
from settraj.model.trajectories import Trajectory, TrajectorySet
from validation.scenarios.random_scenarios import random_scenario


class Subject:
    """The code under test. A planted fault is a subclass that gets one method wrong."""

    def predict(self, posterior: EnumeratedPosterior) -> EnumeratedPosterior:
        return recursion.predict(posterior)

    def update(self, predicted: EnumeratedPosterior, scan: Any) -> EnumeratedPosterior:
        return recursion.update(predicted, scan)

    def general_predict(self, density: SetDensity) -> SetDensity:
        return density.predict()

    def density(self, posterior: EnumeratedPosterior, members: Iterable[Trajectory]) -> float:
        return float(np.exp(posterior.log_density(members)))

    def target_density(
        self, posterior: EnumeratedPosterior, step: int, states: Any, labels: Any = None
    ) -> float:
        return float(np.exp(posterior.target_log_density(step, states, labels)))

    def targets_at(self, members: TrajectorySet, step: int) -> tuple[Any, ...]:
        return members.targets_at(step)

    def draw(self, posterior: EnumeratedPosterior, count: int, seed: int) -> list[TrajectorySet]:
        return posterior.draw(count, seed)

    def advance(self, draws: Draws, process: Process, step: int, seed: int) -> Draws:
        return advance(draws, process, step, np.random.default_rng(seed))

    def filtered(self, scenario: Scenario, name: str) -> tuple[FilteredStep, ...]:
        return solve_filter(scenario, name).filtered or ()

    def propagate(self, log_track: Floats, log_free: Floats) -> tuple[Floats, Floats]:
        marginals = loopy_marginals(log_track, log_free)
        assert marginals is not None
        return marginals.log_track, marginals.log_free

    def steps(
        self, scenario: Scenario
    ) -> Iterator[tuple[EnumeratedPosterior, EnumeratedPosterior]]:
        """The predicted and the updated density of each step."""
        posterior = recursion.initial(scenario.model)
        for scan in scenario.scans:
            predicted = self.predict(posterior)
            posterior = self.update(predicted, scan)
            yield predicted, posterior

    def posterior(self, scenario: Scenario) -> EnumeratedPosterior:
        return list(self.steps(scenario))[-1][1]


@dataclass(frozen=True)
class Models:
    """A fixed scenario of each kind, and random ones from `seed`."""

    seed: int

    def _random(self, finite: bool) -> Iterator[Scenario]:
        rng = np.random.default_rng([self.seed, finite])
        for steps, components in ((2, 2), (2, 2), (3, 1)):
            while True:
                number = int(rng.integers(10**6))
                scenario = random_scenario(
                    number, finite, steps=steps, edges=finite, most_components=components
                )
                try:
                    solve(scenario, "enumerate", "log_evidence")
                except ImpossibleMeasurementsError:
                    continue
                if scenario.model.state_size == 2 or not finite:  # every set can then be listed
                    yield scenario
                    break

    @cached_property
    def finite(self) -> list[Scenario]:
        return [bundled_scenario("finite-state-dependent").up_to(2), *self._random(True)]

    @cached_property
    def gaussian(self) -> list[Scenario]:
        return [bundled_scenario("crossing").up_to(2), *self._random(False)]

    @property
    def both(self) -> list[Scenario]:
        return self.finite + self.gaussian


@dataclass(frozen=True)
class Sides:
    """One number from each derivation. `margin` is set where one of them is a sample mean."""

    what: str
    computed: float
    expected: float
    margin: float | None = None


Comparison = Callable[[Subject, Models], Iterator[Sides]]
