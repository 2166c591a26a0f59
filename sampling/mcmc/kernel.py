"""The Metropolis-Hastings kernel over sets of histories, and one chain that runs it."""

import math
from collections.abc import Sequence

import numpy as np

from sampling.estimation.draws import ABSENT, Draws
from sampling.forward.process import Generator
from sampling.mcmc.moves import MOVES, Stream, choose, propose, uniform
from sampling.mcmc.target import (
    ASSOCIATIONS,
    COMPONENT,
    FIRST,
    LAST,
    POISSON,
    Problem,
    Rows,
    Sizes,
    Workspace,
    log_density,
)
from settraj.base.arrays import Ints
from settraj.base.compiled import compiled_helper, compiled_lean
from settraj.model.by_sensor import association_shape
from settraj.model.scenario import Scenario

ONE_MORE = 4
"""With probability 1 in this, a proposal goes on to make another move before it is judged.

Such compound moves pass through sets of density 0. They are what joins the possible sets when
probabilities are exactly 0 or 1, as when targets are only ever born in pairs.
"""


@compiled_helper
def _copy(source: Rows, count: int, target: Rows) -> None:
    for i in range(count):
        for column in range(source.shape[1]):
            target[i, column] = source[i, column]


@compiled_lean
def iterate(
    p: Problem, w: Workspace, moves: Ints, rows: Rows, trial: Rows, count: int, stream: Stream,
    thinning: int, temperature: float, out: Rows, counts: Ints,
) -> float:  # fmt: skip
    """Run a chain from the set `rows[:count]`, and return the log density of its last set.

    After every `thinning` proposals it copies the set to `out` and its size to `counts`, until they
    are full. Proposals are made on the scratch array `trial`. The target is the posterior to the
    power 1 / `temperature`.
    """
    current, sizes = log_density(p, w, rows, count), Sizes(p.measurements, p.components)
    for draw in range(len(counts)):
        for _ in range(thinning):
            _copy(rows, count, trial)
            size, ratio = count, 1.0
            while ratio > 0:
                size, factor = propose(
                    moves[choose(stream, len(moves))], sizes, trial, size, stream
                )
                ratio *= factor
                if choose(stream, ONE_MORE):
                    break
            if ratio > 0:
                proposed = log_density(p, w, trial, size)
                if uniform(stream) < ratio * math.exp((proposed - current) / temperature):
                    _copy(trial, size, rows)
                    count, current = size, proposed
        _copy(rows, count, out[draw])
        counts[draw] = count
    return current


def capacity(problem: Problem) -> int:
    """The most trajectories that one set may hold.

    Poisson births have no such bound, but pass this one with a probability below 1e-20.
    """
    poisson = problem.birth_kind == POISSON
    room = problem.components[~poisson].sum() + 2
    if poisson.any():
        real = np.arange(problem.birth_log_weight.shape[1]) < problem.components[:, None]
        mean = np.exp(problem.birth_log_weight[poisson[:, None] & real, 0]).sum()
        room += problem.measurements.sum() + int(mean + 10 * np.sqrt(mean) + 30)
    return int(room)


def rows_of(draws: Draws) -> Rows:
    """Each trajectory's history as a row of the kind that `sampling.mcmc.target` describes."""
    labels = draws.start - 1, draws.end - 1, draws.component - 1
    return np.column_stack([*labels, np.maximum(draws.by_scan, 0)]).astype(np.int32)


def draws_of(scenario: Scenario, rows: Rows, counts: Ints) -> Draws:
    """The inverse of `rows_of`: draws with no states yet. The i-th has `counts[i]` rows."""
    steps = np.array([scan.step - 1 for scan in scenario.all_sensor_scans])
    present = (rows[:, FIRST, None] <= steps) & (steps <= rows[:, LAST, None])
    associations = np.where(present, rows[:, ASSOCIATIONS:], ABSENT).astype(np.int16)
    associations = associations.reshape(
        len(rows), scenario.steps, *association_shape(scenario.model)
    )
    owner = np.repeat(np.arange(len(counts)), counts)
    return Draws(
        np.zeros(len(counts)), owner, rows[:, COMPONENT] + np.int64(1), associations, owner
    )


class MarkovChain:
    """One chain, which starts at the set of histories `start` and proposes the named `moves`.

    Its current set is `rows[:count]`. After `record`, `log_density` is that set's.
    """

    def __init__(
        self, problem: Problem, start: Rows, rng: Generator, moves: Sequence[str] = MOVES
    ) -> None:
        self.problem, self.moves = problem, np.array([MOVES.index(name) for name in moves])
        self.rows, self.trial = np.zeros((2, capacity(problem), start.shape[1]), np.int32)
        self.place(start, rng)

    def place(self, rows: Rows, rng: Generator) -> None:
        """Put the chain at this set, with a fresh stream of random numbers."""
        self.stream = rng.bit_generator.random_raw(1)
        self.count = len(rows)
        self.rows[: self.count] = rows

    def record(
        self, workspace: Workspace, draws: int, thinning: int, temperature: float = 1.0
    ) -> tuple[Rows, Ints]:
        """Draw sets `thinning` proposals apart. Returns all their rows, and each set's size."""
        out, counts = np.empty((draws, *self.rows.shape), np.int32), np.empty(draws, np.int64)
        state = self.rows, self.trial, self.count, self.stream
        self.log_density = iterate(
            self.problem, workspace, self.moves, *state, thinning, temperature, out, counts
        )
        self.count = int(counts[-1])
        return out[np.arange(len(self.rows)) < counts[:, None]], counts

    def warm_up(self, workspace: Workspace, proposals: int) -> None:
        """Cool from a high temperature, so that an absurd start does not trap the chain."""
        for temperature in np.geomspace(300.0, 1.0, 20):
            self.record(workspace, 1, proposals // 40, temperature)
        self.record(workspace, 1, proposals // 2)


def sweep(problem: Problem) -> int:
    """The number of proposals between draws: enough to touch each part of a set many times."""
    return 25 * int(len(problem.components) + problem.measurements.sum())
