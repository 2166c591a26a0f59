"""The pairs of a true and an estimated state that are closer than the cut-off.

Only such a pair costs less when it is assigned than when it is not, so every metric starts here.
"""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from settraj.base import limits, validate
from settraj.base.arrays import Bools, Floats, Ints
from settraj.base.errors import InputError, LimitError
from settraj.metrics.costs import FALSE, LOCALISATION, MISSED, Powers, check_parameters
from settraj.model.trajectories import TrajectorySet

MOST_LINKS = 50_000_000
_DENSE = 40_000
"""Up to this many pairs in a step, measuring them all is quicker than a tree."""


@dataclass(frozen=True, eq=False)
class States:
    """Every state of a set of trajectories, in order of trajectory and then of step.

    State n is at `points[n]`, and belongs to trajectory `owner[n]` at `step[n]`. Both count from 0.
    """

    owner: Ints
    step: Ints
    points: Floats

    @classmethod
    def of(cls, members: TrajectorySet, axes: slice | list[int], scored: Bools) -> "States":
        """The states of `members` on these `axes`, without gaps or steps that are not `scored`."""
        owners, steps, points = [np.empty(0, np.int64)], [np.empty(0, np.int64)], []
        for number, item in enumerate(members):
            states = item.states.reshape(len(item), -1)[:, axes].astype(float)
            kept = np.flatnonzero(~np.isnan(states[:, 0]) & scored[item.start - 1 : item.end])
            owners.append(np.full(len(kept), number))
            steps.append(item.start - 1 + kept)
            points.append(states[kept])
        return cls(*map(np.concatenate, (owners, steps, points or [np.empty((0, 1))])))

    def __len__(self) -> int:
        return len(self.step)

    def by_step(self, steps: int) -> Iterator[Ints]:
        """For each of the first `steps` steps, the positions of its states."""
        order = np.argsort(self.step, kind="stable").astype(np.int32)
        bounds = np.searchsorted(self.step[order], np.arange(steps + 1)).tolist()
        return (order[low:high] for low, high in itertools.pairwise(bounds))


class LinkGraph:
    """The bipartite graph of *links*: true and estimated states of one step within the cut-off.

    Attributes
    ----------
    sides
        The states of the truth (side 0) and of the estimate (side 1).
    ends, lengths
        Link n joins state `ends[0][n]` of the truth to state `ends[1][n]` of the estimate, which
        lie `lengths[n]` apart.
    bounds
        The links of step k, from 0, are those from `bounds[k]` up to `bounds[k + 1]`.
    counts
        The number of states, by step and side.
    powers, penalty
        How lengths are raised to the power p, and the cut-off to that power.
    """

    def __init__(
        self,
        truth: TrajectorySet,
        estimate: TrajectorySet,
        cutoff: float,
        order: float,
        dims: Sequence[int] | None,
        steps: Iterable[int] | None = None,
        switch_cost: float = 0.0,
    ) -> None:
        check_parameters(cutoff, order, switch_cost)
        axes = _axes(truth, estimate, dims)
        self.steps = max((item.end for item in (*truth, *estimate)), default=0)
        scored = np.full(limits.STEPS, steps is None)
        for step in () if steps is None else steps:
            scored[validate.whole(step, "steps", 1, limits.STEPS) - 1] = True
        self.sides = States.of(truth, axes, scored), States.of(estimate, axes, scored)
        self.counts = np.column_stack(
            [np.bincount(side.step, minlength=self.steps) for side in self.sides]
        )
        self._find_links(cutoff)
        # A switch that costs more than all links can gain is never made, whatever it costs.
        self.switch_cost = min(switch_cost, cutoff * (4 * len(self.lengths) + 4) ** (1 / order))
        shortest = self.lengths.min(
            where=self.lengths > 0, initial=min(self.switch_cost or cutoff, cutoff)
        )
        self.powers = Powers.spanning(shortest, cutoff, order)
        self.penalty = self.powers.of(float(cutoff))

    def _find_links(self, cutoff: float) -> None:
        truth, estimate = self.sides
        firsts, seconds, lengths = [np.empty(0, np.int32)], [np.empty(0, np.int32)], [np.empty(0)]
        bounds = [0]
        for rows, columns in zip(*(side.by_step(self.steps) for side in self.sides), strict=True):
            i, j, length = _near(truth.points[rows], estimate.points[columns], cutoff)
            firsts.append(rows[i])
            seconds.append(columns[j])
            lengths.append(length)
            bounds.append(bounds[-1] + len(length))
            if bounds[-1] > MOST_LINKS:
                raise LimitError(
                    f"the pairs of states within the cut-off pass the limit of {MOST_LINKS:,}; "
                    "score fewer steps or use a smaller cut-off"
                )
        self.ends = np.concatenate(firsts), np.concatenate(seconds)
        del firsts, seconds
        self.lengths, self.bounds = np.concatenate(lengths), np.array(bounds)

    def errors(self, links: Ints | slice) -> Floats:
        """The lengths of these links to the power p."""
        return self.powers.of(self.lengths[links])

    def step_of(self, links: Ints) -> Ints:
        return self.sides[0].step[self.ends[0][links]]

    def owners(self, links: Ints) -> list[Ints]:
        """The true and the estimated trajectory of each of these links."""
        return [side.owner[end[links]] for side, end in zip(self.sides, self.ends, strict=True)]

    def contested(self, links: Ints | slice) -> Bools:
        """Whether each of these links shares a state with another of them."""
        first, second = ((np.bincount(end[links]) > 1)[end[links]] for end in self.ends)
        return first | second

    @cached_property
    def best(self) -> Ints:
        """The links that GOSPA's optimal assignment uses, with each step assigned on its own."""
        contested = self.contested(slice(None))
        chosen = [np.flatnonzero(~contested)]
        for low, high in itertools.pairwise(self.bounds.tolist()):
            if contested[low:high].any():
                links = low + np.flatnonzero(contested[low:high])
                i, j = (np.unique(end[links], return_inverse=True)[1] for end in self.ends)
                chosen.append(links[_assignment(i, j, self.errors(links), self.penalty)])
        return np.sort(np.concatenate(chosen))

    def costs(self, links: Ints, weights: Floats | float = 1.0) -> Floats:
        """GOSPA's p-th powers, by step and by `PARTS`, if `links` are assigned with `weights`."""
        self.powers.require_in_range(self.lengths[links].max(initial=0))
        costs, steps = np.zeros((self.steps, 4)), self.step_of(links)
        costs[:, LOCALISATION] = np.bincount(steps, weights * self.errors(links), self.steps)
        left = self.counts - np.bincount(steps, weights * np.ones(len(links)), self.steps)[:, None]
        costs[:, [MISSED, FALSE]] = self.penalty / 2 * np.where(left > 1e-9, left, 0.0)
        return costs


def _axes(
    truth: TrajectorySet, estimate: TrajectorySet, dims: Sequence[int] | None
) -> slice | list[int]:
    sizes = [next(iter(members)).states[0].size for members in (truth, estimate) if len(members)]
    if dims is None:
        if len(set(sizes)) > 1:
            raise InputError(
                f"the truth has {sizes[0]} dimensions and the estimate {sizes[1]}; `dims` picks "
                "the same from both, and `read_pair` picks those of each file"
            )
        return slice(None)
    axes = [validate.whole(dim, "dims", 1, min(sizes, default=None)) - 1 for dim in dims]
    if not axes or len(set(axes)) < len(axes):
        raise InputError("dims: name each dimension once")
    return axes


def _near(first: Floats, second: Floats, cutoff: float) -> tuple[Ints, Ints, Floats]:
    """The rows of `first` and of `second` that are within the cut-off, and their distances."""
    if not len(first) or not len(second):
        return np.empty(0, int), np.empty(0, int), np.empty(0)
    if len(first) * len(second) <= _DENSE:
        distances = cdist(first, second)
        i, j = np.nonzero(distances < cutoff)
        return i, j, distances[i, j]
    found = KDTree(first).sparse_distance_matrix(KDTree(second), cutoff, output_type="ndarray")
    found = found[found["v"] < cutoff]
    return found["i"], found["j"], found["v"].copy()


def _assignment(rows: Ints, columns: Ints, errors: Floats, penalty: float) -> Bools:
    """Which links, from `rows` to `columns` at the cost of `errors`, make the best assignment.

    A pair that is left unassigned costs `penalty`. One that is far larger than the errors hides
    them in rounding. Any penalty above their sum gives the same assignment, so it is then lowered
    and the assignment is found again.
    """
    while True:
        matrix = np.full((rows.max() + 1, columns.max() + 1), penalty)
        matrix[rows, columns] = np.minimum(errors, penalty)
        partner = np.full(len(matrix), -1)
        i, j = linear_sum_assignment(matrix)
        partner[i] = j
        used = (partner[rows] == columns) & (errors <= penalty)
        total = errors[used].sum()
        if not 0 < total < 1e-4 * penalty or used.sum() == len(i):
            return used
        penalty = 2 * total


def ranges(lows: Ints, highs: Ints) -> Ints:
    """The whole numbers from each low up to its high, one range after another."""
    sizes = highs - lows
    return np.arange(sizes.sum()) + np.repeat(highs - np.cumsum(sizes), sizes)
