"""Examples 1 to 7 of the paper. Each builds a model that realises it, and expects its result."""

import itertools
import math
from collections.abc import Iterator
from functools import cache

import numpy as np
from scipy import integrate, stats

from exact.engines.enumeration.mixture import EnumeratedPosterior
from exact.engines.enumeration.recursion import initial
from sampling.estimation.draws import Draws
from sampling.forward.process import Process
from settraj.model.births import Categorical, Gaussian, MBM01Birth, MultiBernoulliBirth
from settraj.model.models import FiniteModel, LinearGaussianModel, Override
from settraj.model.regions import Region, Visit
from settraj.model.scenario import Scenario
from settraj.model.trajectories import Trajectory, TrajectorySet
from validation.theory.integrals import ALPHA, DRAWS
from validation.theory.subject import Scenarios, Sides, Subject

THREE_TRAJECTORIES = TrajectorySet(
    [
        Trajectory(1, [1.0, 1.5, 2.0]),
        Trajectory(1, [0.5, 0.625, 0.75, 0.875, 1.0]),
        Trajectory(2, [2.4, 2.6, 2.8, 3.0]),
    ]
)
LANES = (1, 2)


def _two_lanes(steps: int) -> Scenario:
    """Two targets from identical components, seen without error, which never change lanes."""
    twins = MBM01Birth([Categorical([0.5, 0.5])] * 2, {(1, 2): 1.0})
    model = FiniteModel(np.eye(2), np.eye(2), 1.0, 1.0, overrides=[Override([1], birth=twins)])
    return Scenario("two lanes", model, [LANES] * steps)


def example_1(subject: Subject, scenarios: Scenarios) -> Iterator[Sides]:
    """The targets at steps 1 and 5 of the paper's three trajectories."""
    for step, stated in ((1, [0.5, 1.0]), (5, [1.0, 3.0])):
        states = sorted(np.asarray(x).item() for x in subject.targets_at(THREE_TRAJECTORIES, step))
        for ours, theirs in itertools.zip_longest(states, stated, fillvalue=math.nan):
            yield Sides(f"a target at step {step}", ours, theirs)


def example_2(subject: Subject, scenarios: Scenarios) -> Iterator[Sides]:
    """Two targets that are born alike: either labelling has the density 1/2 at every step."""
    stages = list(subject.steps(_two_lanes(5)))
    for step, labels in itertools.product(range(1, 6), itertools.permutations([(1, 1), (1, 2)])):
        for kind, (_, posterior) in (("filtering", stages[step - 1]), ("smoothing", stages[-1])):
            density = subject.target_density(posterior, step, LANES, labels)
            yield Sides(f"{kind} at step {step}", density, 0.5)


def example_3(subject: Subject, scenarios: Scenarios) -> Iterator[Sides]:
    """Written as sequences of labelled sets, two targets need 8 terms over 2 steps, and 64 over 5.

    A term is an argument of density above 0, with each step's two targets in some order.
    """
    for steps, stated in ((2, 8), (5, 64)):
        posterior = subject.posterior(_two_lanes(steps))

        @cache
        def density(
            a: tuple[int, ...], b: tuple[int, ...], posterior: EnumeratedPosterior = posterior
        ) -> float:
            return subject.density(posterior, [Trajectory(1, a, 1), Trajectory(1, b, 2)])

        values = []
        for sets in itertools.product(itertools.product(LANES, LANES, (0, 1)), repeat=steps):
            paths = (
                tuple(pair[(label + swapped) % 2] for *pair, swapped in sets) for label in (0, 1)
            )
            values.append(density(*paths))
        yield Sides(f"terms over {steps} steps", sum(value > 0 for value in values), stated)
        yield Sides(f"each term over {steps} steps", max(values), 0.5)


def example_4(subject: Subject, scenarios: Scenarios) -> Iterator[Sides]:
    """Written as a set of trajectories, the same two targets need only 2 terms."""
    posterior = subject.posterior(_two_lanes(5))
    paths = [Trajectory(1, states) for states in itertools.product(LANES, repeat=5)]
    values = [subject.density(posterior, pair) for pair in itertools.product(paths, repeat=2)]
    yield Sides("terms", sum(value > 0 for value in values), 2)
    yield Sides("each term", max(values), 1.0)


def example_5(subject: Subject, scenarios: Scenarios) -> Iterator[Sides]:
    """One trajectory with probability 0.9 and two with 0.1, and the probability of a region.

    The second coordinate is a constant velocity of 1, which gives the paper's mean (10, 11).
    """
    noise = np.diag([1.0, 0.0])
    births = [
        Override([step], birth=MultiBernoulliBirth([Gaussian([mean, 1], noise)], [existence]))
        for step, mean, existence in ((1, 10, 1.0), (2, 100, 0.1))
    ]
    model = LinearGaussianModel(
        [[1, 1], [0, 1]], noise, [[1, 0]], [[1]], 1.0, 0.0, overrides=births
    )
    posterior = subject.posterior(Scenario("example 5", model, [[], []]))
    for n, ours in enumerate(np.pad(posterior.trajectory_cardinality(), (0, 3))[:3]):
        yield Sides(f"{n} trajectories", ours, (0.0, 0.9, 0.1)[n])
    region = Region(
        "B1 then B2", [Visit(1, [9, None], [10.5, None]), Visit(2, [10, None], [13, None])]
    )
    joint = stats.multivariate_normal([10, 11], [[1, 1], [1, 2]])
    mass = integrate.dblquad(
        lambda second, first: joint.pdf([first, second]), 9, 10.5, 10, 13, epsabs=1e-12
    )[0]
    yield Sides(
        "one trajectory, in B1 then B2", posterior.probability_of_one_in_each([region]), 0.9 * mass
    )


def example_6(subject: Subject, scenarios: Scenarios) -> Iterator[Sides]:
    """One more step of a random walk extends the living trajectories, and changes no past state."""
    process = Process(LinearGaussianModel([[1]], [[0.01]], [[1]], [[1]], 1.0, 1.0))
    now = Draws.from_sets([THREE_TRAJECTORIES], np.zeros(1), process.no_states(6)).take(
        np.zeros(DRAWS, np.int64)
    )
    later = subject.advance(now, process, 6, scenarios.seed)
    yield Sides("trajectories", len(later.owner) / DRAWS, 3)
    yield Sides(
        "change to the past", np.abs(later.states[: 3 * DRAWS, :5] - now.states[:, :5]).max(), 0
    )
    yield Sides("X1 present at step 6", later.present[0::3, 5].mean(), 0)
    low, high = np.array(stats.chi2.interval(1 - ALPHA, DRAWS)) * 0.01 / DRAWS
    for number, last in ((2, 1.0), (3, 3.0)):
        moves = later.states[number - 1 :: 3, 5, 0] - last
        yield Sides(
            f"X{number}'s mean move", moves.mean(), 0, stats.norm.isf(ALPHA / 2) * 0.1 / DRAWS**0.5
        )
        yield Sides(
            f"X{number}'s mean squared move",
            float(np.mean(moves**2)),
            0.01,
            max(0.01 - low, high - 0.01),
        )


def example_7(subject: Subject, scenarios: Scenarios) -> Iterator[Sides]:
    """The cardinality and the density of an MBM01 birth with two components."""
    weights = {(): 0.8, (1,): 0.1, (2,): 0.05, (1, 2): 0.05}
    birth = MBM01Birth([Gaussian([-1], [[0.25]]), Gaussian([2], [[4]])], weights)
    born = subject.predict(
        initial(LinearGaussianModel([[1]], [[1]], [[1]], [[1]], 1.0, 1.0, birth=birth))
    )
    for n, ours in enumerate(np.pad(born.target_cardinality(1), (0, 3))[:3]):
        yield Sides(f"{n} born", ours, (0.8, 0.15, 0.05)[n])
    (x, y), one, two = (-0.4, 0.3), stats.norm(-1, 0.5).pdf, stats.norm(2, 2).pdf
    yield Sides("one target", subject.target_density(born, 1, [[x]]), 0.1 * one(x) + 0.05 * two(x))
    both = 0.05 * (one(x) * two(y) + one(y) * two(x))
    yield Sides("two targets", subject.target_density(born, 1, [[x], [y]]), both)
