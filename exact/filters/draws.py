"""Exact draws of the set that a filter's density describes: of states, or of trajectories."""

from collections.abc import Iterator

import numpy as np

from settraj.answers.density import NONE, POISSON, Density
from settraj.answers.trajectories import TrajectoryMoments
from settraj.base.arrays import Floats, Ints
from settraj.model.normal import square_root
from settraj.model.trajectories import Trajectory, TrajectorySet


def draw_states(density: Density, count: int, rng: np.random.Generator) -> list[Floats]:
    """`count` sets of states, each as an array with one target to a row."""
    gaussians = density.gaussians
    drawn: list[list[Floats]] = [[] for _ in range(count)]
    for row, sets in _members(density, count, rng):
        states = gaussians.mean[row] + _noise(gaussians.cov[row], len(sets), rng)
        for number, state in zip(sets.tolist(), states, strict=True):
            drawn[number].append(state)
    return [np.reshape(states, (-1, gaussians.mean.shape[1])) for states in drawn]


def draw_trajectories(
    density: Density, count: int, rng: np.random.Generator
) -> list[TrajectorySet]:
    """`count` sets of trajectories. A state outside the joint covariance is drawn on its own."""
    whole = density.gaussians
    assert isinstance(whole, TrajectoryMoments)
    drawn: list[list[Trajectory]] = [[] for _ in range(count)]
    for row, sets in _members(density, count, rng):
        mean, joint, earlier = whole.in_order(row)
        noise = np.hstack([_noise(cov, len(sets), rng) for cov in (*earlier, joint)])
        for number, states in zip(sets, mean + noise.reshape(-1, *mean.shape), strict=True):
            drawn[number].append(Trajectory(int(whole.start[row]), states))
    return [TrajectorySet(trajectories) for trajectories in drawn]


def _members(density: Density, count: int, rng: np.random.Generator) -> Iterator[tuple[int, Ints]]:
    """Each Gaussian that is drawn from, with the number of the set that each of its draws joins."""
    members = density.members[_choice(np.exp(density.log_weight), count, rng)]
    exists = rng.random(members.shape) < np.append(density.existence, 0.0)[members]
    sets, places = np.nonzero(exists & (members != NONE))
    if density.cardinality is None:
        others = rng.poisson(density.weight[density.owner == POISSON].sum(), count)
    else:
        others = _choice(density.cardinality, count, rng)
    owners = np.append(members[sets, places], np.full(others.sum(), POISSON))
    sets = np.append(sets, np.arange(count).repeat(others))
    mixtures = dict(_positions(density.owner))
    for owner, draws in _positions(owners):
        rows = mixtures[owner]
        for row, chosen in _positions(rows[_choice(density.weight[rows], len(draws), rng)]):
            yield row, sets[draws[chosen]]


def _positions(values: Ints) -> Iterator[tuple[int, Ints]]:
    """Each distinct value, with its positions."""
    order = np.argsort(values, kind="stable")
    distinct, firsts = np.unique(values[order], return_index=True)
    return zip(distinct.tolist(), np.split(order, firsts)[1:], strict=True)


def _choice(weight: Floats, count: int, rng: np.random.Generator) -> Ints:
    return rng.choice(len(weight), count, p=weight / weight.sum())


def _noise(cov: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Draws of N(0, `cov`), which may be singular, and have a variance that rounded below 0."""
    varies = np.diag(cov) > 0
    root = square_root(np.where(varies[:, None] & varies, cov, 0.0))
    return rng.standard_normal((count, root.shape[1])) @ root.T
