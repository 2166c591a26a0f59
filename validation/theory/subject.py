"""What the theory checks examine, and the scenarios that they examine it on."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from exact.association.propagation import loopy_marginals
from exact.engines.enumeration import recursion
from exact.engines.enumeration.mixture import EnumeratedPosterior
from exact.filters.answers import solve_filter
from exact.filters.catalogue import Filter, named
from exact.filters.densities import densities
from exact.solving.solving import solve
from exact.witnesses.general.recursion import SetDensity
from sampling.estimation.draws import Draws
from sampling.forward.process import Process
from sampling.forward.simulation import advance
from settraj.answers.density import Density
from settraj.answers.keys import FilteredStep
from settraj.base.arrays import Floats
from settraj.base.errors import ImpossibleMeasurementsError
from settraj.files.bundled import bundled_scenario
from settraj.model.models import LinearGaussianModel
from settraj.model.scenario import Scenario
from settraj.model.trajectories import Trajectory, TrajectorySet
from validation.scenarios.random_scenarios import random_scenario

State = ArrayLike
Labels = Sequence[tuple[int, int]] | None
"""The (birth step, component) of each target, or `None` for a density without labels."""


class Subject:
    """The code under test, gathered behind one object.

    The checks call the exact engines and the simulator only through it, so that a planted fault can
    be a subclass that gets one method wrong.
    """

    def predict(self, posterior: EnumeratedPosterior) -> EnumeratedPosterior:
        return recursion.predict(posterior)

    def update(self, predicted: EnumeratedPosterior, scan: object) -> EnumeratedPosterior:
        return recursion.update(predicted, scan)

    def general_predict(self, density: SetDensity) -> SetDensity:
        """Theorem 1's prediction, of a finite model's density that is listed set by set."""
        return density.predict()

    def density(self, posterior: EnumeratedPosterior, members: Iterable[Trajectory]) -> float:
        """The multitrajectory density at the set `members`."""
        return float(np.exp(posterior.log_density(members)))

    def target_density(
        self,
        posterior: EnumeratedPosterior,
        step: int,
        states: Sequence[State],
        labels: Labels = None,
    ) -> float:
        """The multitarget density at `step`, by Theorem 2."""
        return float(np.exp(posterior.target_log_density(step, states, labels)))

    def targets_at(self, members: TrajectorySet, step: int) -> tuple[State, ...]:
        return members.targets_at(step)

    def draw(self, posterior: EnumeratedPosterior, count: int, seed: int) -> list[TrajectorySet]:
        return posterior.draw(count, seed)

    def advance(self, draws: Draws, process: Process, step: int, seed: int) -> Draws:
        return advance(draws, process, step, np.random.default_rng(seed))

    def filtered(self, scenario: Scenario, name: str) -> tuple[FilteredStep, ...]:
        return solve_filter(scenario, named(name)).filtered or ()

    def filter_densities(self, scenario: Scenario, chosen: Filter) -> list[Density]:
        """A trajectory filter's density after each step."""
        return list(densities(scenario, chosen))

    def of_targets(self, density: Density) -> Density:
        """The density of the current targets, from one on trajectories, by Theorem 2."""
        return density.of_targets()

    def propagate(self, log_track: Floats, log_free: Floats) -> tuple[Floats, Floats]:
        """The log association probabilities that belief propagation gives."""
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
        """The updated density of the last step."""
        return list(self.steps(scenario))[-1][1]


@dataclass(frozen=True)
class Scenarios:
    """The small scenarios on which statements are checked: `finite` ones and `gaussian` ones.

    Each list has one bundled scenario, and three random ones from `seed`.
    """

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


def linear_gaussian_models(scenario: Scenario) -> list[LinearGaussianModel]:
    """The model in force at each step of one of `Scenarios.gaussian`."""
    return [model for model in scenario.models() if model.kind == "linear_gaussian"]


@dataclass(frozen=True)
class Sides:
    """The two sides of an equation at one point, which `what` describes.

    `computed` comes from the code under test, and `expected` from another derivation. Where one of
    them is a sample mean, `margin` is how far they may differ.
    """

    what: str
    computed: float
    expected: float
    margin: float | None = None


Comparison = Callable[[Subject, Scenarios], Iterator[Sides]]
"""Computes both sides of one statement, at every point at which it is checked."""
