"""A multitrajectory density as a table of its values, with Theorem 1 and the general update."""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

import numpy as np

from exact.witnesses.general import densities
from exact.witnesses.general.densities import PathSet, last_step, repeats, targets_at
from settraj.answers.keys import Answers, RegionAnswer
from settraj.base.errors import (
    ImpossibleMeasurementsError,
    InputError,
    LimitError,
    UnsupportedError,
)
from settraj.base.logarithms import log
from settraj.model.models import FiniteModel
from settraj.model.regions import Region
from settraj.model.scenario import Scenario
from settraj.model.trajectories import Trajectory, TrajectorySet

MOST_SETS = 2_000_000


@dataclass(frozen=True)
class SetDensity:
    """A multitrajectory density on a finite model, as a table of its values at every possible set.

    It uses no hypotheses and no conjugacy, only Theorem 1 and Bayes' rule. `general_posterior`
    gives one, and `SetDensity(model)` is the density before step 1.

    Parameters
    ----------
    model
        A `FiniteModel`.
    step
        The step k that it has reached.
    log_values
        The log density of each set at which that is above zero. A set is a sorted tuple of paths,
        and a path is (start, x_1, ..., x_i).
    log_evidence
        The log density of the measurements so far.
    """

    model: FiniteModel
    step: int = 0
    log_values: Mapping[PathSet, float] = field(default_factory=lambda: {(): 0.0}, repr=False)
    log_evidence: float = 0.0

    def __post_init__(self) -> None:
        if not self.model.is_finite:
            raise UnsupportedError(
                "the general recursion sums over states, so it needs a finite model"
            )

    def density(self, trajectories: Iterable[Trajectory]) -> float:
        """The multitrajectory density at one set of trajectories."""
        return math.exp(self.log_values.get(densities.path_set(trajectories), -math.inf))

    def items(self) -> Iterator[tuple[TrajectorySet, float]]:
        """Each possible set, with its density."""
        trajectory = cache(lambda path: Trajectory(path[0], path[1:]))
        return (
            (TrajectorySet(map(trajectory, s)), math.exp(v)) for s, v in self.log_values.items()
        )

    def _masses(self) -> Iterator[tuple[PathSet, float]]:
        """Each set with its probability, which is its density over its number of `repeats`."""
        return (
            (paths, math.exp(value) / repeats(paths)) for paths, value in self.log_values.items()
        )

    def integral(self, function: Callable[[TrajectorySet], Any] = lambda _: 1.0) -> Any:
        """The set integral ∫ f(X) π(X) δX."""
        return sum(function(members) * value / repeats(members) for members, value in self.items())

    def transition_density(
        self, after: Iterable[Trajectory], before: Iterable[Trajectory]
    ) -> float:
        """f^k(`after` | `before`), for the move into the next step."""
        sets = densities.path_set(after), densities.path_set(before)
        return densities.transition(self.model.at(self.step + 1), self.step + 1, *sets)

    def predict(self) -> "SetDensity":
        """Theorem 1 (general prediction), evaluated at each set that can follow."""
        step = self.step + 1
        model = self.model.at(step)
        born = cache(lambda states: densities.birth_density(model, states))
        values = {}
        for paths in self._successors():
            factor, earlier = born(tuple(p[1] for p in paths if p[0] == step)), []  # W
            for path in (path for path in paths if path[0] < step):
                if last_step(path) == step:  # X: survives
                    x, moved = path[-2] - 1, path[-1] - 1
                    factor *= model.p_survival[x] * model.transition[x, moved]
                    path = path[:-1]
                elif last_step(path) == step - 1:  # Y: dies now; Z, dead before, has no factor
                    factor *= 1 - model.p_survival[path[-1] - 1]
                earlier.append(path)
            if factor > 0:
                values[paths] = math.log(factor) + self.log_values[tuple(sorted(earlier))]
        return SetDensity(self.model, step, values, self.log_evidence)

    def _successors(self) -> list[PathSet]:
        """Every set of trajectories that could follow one of this density's at the next step."""
        step, states = self.step + 1, range(1, self.model.state_size + 1)
        model = self.model.at(step)
        if model.birth.is_poisson:
            raise UnsupportedError(
                "the general recursion lists every set, so it takes no Poisson birth"
            )
        most = len(model.birth.possible_components())
        growth = sum(
            (len(states) + 1) ** len(targets_at(paths, self.step)) for paths in self.log_values
        )
        size = growth * math.comb(len(states) + most, most)
        if size > MOST_SETS or most > 6:
            raise LimitError(
                f"step {step} has about {size:,} sets of trajectories and {most} birth components; "
                f"the limits are {MOST_SETS:,} and 6"
            )
        newborn = [(step, x) for x in states]
        births = [
            b for n in range(most + 1) for b in itertools.combinations_with_replacement(newborn, n)
        ]
        continued = set()
        for paths in self.log_values:
            fates = [[p, *((*p, x) for x in states if last_step(p) == self.step)] for p in paths]
            continued |= {tuple(sorted(choice)) for choice in itertools.product(*fates)}
        return [older + born for older in sorted(continued) for born in births]

    def update(self, log_likelihood: Callable[[tuple[int, ...]], float]) -> "SetDensity":
        """π^k(X) ∝ ℓ^k(τ^k(X)) π^{k|k-1}(X), given log ℓ^k as a function of the targets' states."""
        known = cache(lambda targets: float(log_likelihood(targets)))
        values = {s: v + known(targets_at(s, self.step)) for s, v in self.log_values.items()}
        if not all(value < math.inf for value in values.values()):
            raise InputError(f"likelihood: gave NaN or infinity at step {self.step}")
        total = float(np.logaddexp.reduce([v - math.log(repeats(s)) for s, v in values.items()]))
        if total == -math.inf:
            raise ImpossibleMeasurementsError(self.step)
        values = {paths: value - total for paths, value in values.items() if value > -math.inf}
        return SetDensity(self.model, self.step, values, self.log_evidence + total)

    def targets(self, step: int) -> dict[tuple[int, ...], float]:
        """Theorem 2's defining integral ∫ δ_{τ^k(X)}(y) π(X) δX, for each possible set y."""
        density: dict[tuple[int, ...], float] = defaultdict(float)
        for paths, mass in self._masses():
            states = targets_at(paths, step)
            density[states] += repeats(states) * mass
        return dict(density)

    def answers(self, queries: Iterable[Region] = ()) -> Answers:
        """The answers that do not mention measurements."""
        sets, masses = zip(*self._masses(), strict=True)
        weights, size = np.array(masses), self.model.state_size + 1
        cuts = [[targets_at(paths, k) for paths in sets] for k in range(1, self.step + 1)]
        sizes = [[len(targets) for targets in cut] for cut in cuts]
        regions = {}
        for query in queries:
            inside = cache(lambda path, query=query: query.contains(Trajectory(path[0], path[1:])))
            counts = np.array([sum(map(inside, paths)) for paths in sets])
            regions[query.name] = RegionAnswer(
                probability=weights @ (counts > 0), expected_count=weights @ counts
            )
        values: dict[str, Any] = {
            "trajectory_cardinality": np.bincount([len(paths) for paths in sets], weights),
            "target_cardinality": [np.bincount(counts, weights) for counts in sizes],
            "target_state_sum": [
                np.bincount(
                    np.fromiter(itertools.chain(*cut), int), np.repeat(weights, counts), size
                )[1:]
                for cut, counts in zip(cuts, sizes, strict=True)
            ],
        }
        return Answers(log_evidence=self.log_evidence, regions=regions, **values)


def general_posterior(
    scenario: Scenario, likelihood: Callable[[int, tuple[int, ...]], float] | None = None
) -> SetDensity:
    """The paper's general recursion on a finite model, with any multitarget likelihood.

    Parameters
    ----------
    scenario
        A scenario with a `FiniteModel` whose birth is not Poisson.
    likelihood
        `likelihood(step, targets)` is the log likelihood of that step's data, given the sorted
        states of the targets present. By default it is the standard model of the scans.

    Returns
    -------
    SetDensity
        The posterior after the last step.

    Raises
    ------
    UnsupportedError
        If the model is not finite, or the birth is Poisson.
    LimitError
        If there are too many sets of trajectories to list.

    Examples
    --------
    >>> scenario = st.bundled_scenario("finite-state-dependent").up_to(1)
    >>> round(st.general_posterior(scenario).integral(), 9)
    1.0
    """

    def standard(step: int, targets: tuple[int, ...]) -> float:
        scan = scenario.scans[step - 1].tolist()
        return float(log(densities.standard_likelihood(density.model.at(step), scan, targets)))

    density = SetDensity(scenario.model)  # type: ignore[arg-type]
    for step in range(1, scenario.steps + 1):
        density = density.predict().update(partial(likelihood or standard, step))
    return density
