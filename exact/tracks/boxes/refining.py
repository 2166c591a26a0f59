"""Spending one region's budget on the tracks whose error matters most.

What matters is Σ weight · error over the tracks. Each starts from bounds that need no quadrature,
and a track that is too light to matter keeps them. The others go through ever finer rules, the
largest weighted errors first, until the sum is small enough or the budget is spent.
"""

from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from exact.tracks.boxes.budget import CLOSED_FORM, SINGLE_INTEGRAL, QuadratureBudget, SpentError
from exact.tracks.boxes.genz import TRIALS, genz, genz_seconds
from exact.tracks.boxes.plackett import plackett
from exact.tracks.boxes.standard import (
    Boxes,
    closed_form,
    frechet_bounds,
    interval,
    standard_bounds,
)
from settraj.base.arrays import Bools, Floats, Ints, groups

TARGET = 1e-10
"""The weighted error to aim for. A rare region aims for this share of its own probability."""
GENZ_TARGET = 1e-7
"""The same where only Genz's rule applies, which converges slowly."""
ROUNDING = 1e-15
"""The share of a probability below which no rule is asked to settle it."""
NODES = (8, 12, 18, 28, 44, 70, 110, 180, 300, 512)
"""The levels of Plackett's rule. The error of each is put at three times its last change."""
POINTS = tuple(4**power for power in range(2, 9))
"""The levels of Genz's rule. The first is only for tracks too many to afford the second."""
DOUBLE_INTEGRAL = 6
"""Plackett's rule costs too much above this many dimensions."""
NUMBERS_AT_ONCE = 1_000_000


@dataclass(frozen=True)
class GaussianBoxes:
    """N events `low` <= x <= `high`, each (N, d), for centred Gaussians.

    Many share a covariance: `pattern` (N,) indexes `cov`, which is (patterns, d, d).
    """

    low: Floats
    high: Floats
    cov: Floats
    pattern: Ints

    def standardised(self, rows: Ints | slice) -> Boxes:
        return Boxes.of(self.low[rows], self.high[rows], self.cov[self.pattern[rows]])

    def on_axes(self, axes: Ints) -> "GaussianBoxes":
        cov = self.cov[:, axes[:, None], axes]
        return GaussianBoxes(self.low[:, axes], self.high[:, axes], cov, self.pattern)

    def distinct(self) -> tuple["GaussianBoxes", Ints]:
        """The events without repeats, and the number of each event among those."""
        cov_number = _numbered(self.cov.reshape(len(self.cov), -1))[1][self.pattern]
        rows, number = _numbered(np.column_stack([self.low, self.high, cov_number]))
        return GaussianBoxes(self.low[rows], self.high[rows], self.cov, self.pattern[rows]), number


def _numbered(table: Floats) -> tuple[Ints, Ints]:
    """The first of each set of equal rows, in their order, and the number of each row's set."""
    rows = np.ascontiguousarray(table).view(f"V{table.itemsize * table.shape[1]}").ravel()
    _, firsts, sets = np.unique(rows, return_index=True, return_inverse=True)
    return np.unique(firsts[sets], return_inverse=True)


class Integrals(NamedTuple):
    """For each box, its probability and the estimated error of that."""

    value: Floats
    error: Floats


def refined(events: GaussianBoxes, weight: Floats, budget: QuadratureBudget) -> Integrals:
    """The probability of each event, with Σ `weight` · error as small as `budget` allows."""
    refinement = _Refinement(events, weight, budget)
    with suppress(SpentError):
        refinement.run()
    return Integrals(refinement.value, refinement.error)


def _coarse(values: Floats) -> Floats:
    """The nearest power of 2, so that rounding errors seldom change what is refined, or when."""
    with np.errstate(divide="ignore"):
        return np.exp2(np.round(np.log2(values)))


class _Refinement:
    """The best `value` and `error` so far for each event, and the level that each has reached."""

    def __init__(self, events: GaussianBoxes, weight: Floats, budget: QuadratureBudget) -> None:
        self.events, self.weight, self.budget = events, _coarse(weight), budget
        count, d = events.low.shape
        variance = np.diagonal(events.cov, axis1=1, axis2=2)[events.pattern]
        inside = interval(*standard_bounds(events.low, events.high, variance))
        self.least, self.most = frechet_bounds(inside)
        self.value = np.clip(inside.prod(axis=1), self.least, self.most)
        self.error = np.maximum(self.most - self.value, self.value - self.least)
        target = TARGET if d <= DOUBLE_INTEGRAL else GENZ_TARGET
        self.goal = target * min(float(_coarse(self.weight @ self.most)), 1.0)
        # The share of the goal that each event may lose by skipping what lies far out.
        self.slack = np.maximum(
            self.goal / np.maximum(4 * count * self.weight, max(self.goal, 1e-300)),
            ROUNDING * self.most,
        )
        self.plackett_level, self.genz_level = np.zeros((2, count), np.int64)
        self.genz_level += genz_seconds(count, d, POINTS[1]) < budget.seconds / 2
        self.last_plackett = np.full(count, np.inf)
        self.final = np.zeros(count, bool)

    def run(self) -> None:
        """Refine the events with the largest weighted errors, until the sum reaches the goal."""
        while self.weight @ (self.error * ~self.final) > self.goal:
            matters = _coarse(self.weight * self.error * ~self.final)
            order = np.argsort(-matters, kind="stable")
            at_once = max(1, NUMBERS_AT_ONCE // self.events.low.shape[1] ** 2)
            worst = order[: min((matters > matters.max() / 100).sum(), at_once)]
            self._refine(worst)

    def _refine(self, rows: Ints) -> None:
        """Take each of `rows` to its next rule, on only those of its axes whose bounds matter."""
        d = self.events.low.shape[1]
        # Seconds for a round, for ranking every track, and for standardising these boxes.
        self.budget.spend(5e-4 + len(self.weight) * 1e-7 + len(rows) * d * (2e-7 + d * 3e-8))
        boxes = self.events.standardised(rows)
        outside = 1 - interval(boxes.a, boxes.b)
        binds = outside > self.slack[rows, None] / (2 * d)
        for size, chosen in groups(binds.sum(axis=1)):
            axes = np.argsort(~binds[chosen], axis=1, kind="stable")[:, :size]
            dropped = np.where(binds[chosen], 0.0, outside[chosen]).sum(axis=1)
            self._by_next_rule(rows[chosen], boxes[chosen].on_axes(axes), dropped)

    def _by_next_rule(self, rows: Ints, boxes: Boxes, dropped: Floats) -> None:
        """Integrate boxes of one dimension, each by the next level of the rule that suits it.

        `dropped` bounds the probability that was lost by leaving out the other axes.
        """
        d = boxes.dimensions
        if d <= CLOSED_FORM:
            self.budget.spend(3e-4 + 2e-6 * len(rows))  # seconds for the call, and for each box
            self._offer(rows, closed_form(boxes), dropped)
            self.final[rows] = True
            return
        self.budget.spend(len(rows) * (d * 1e-6 + d**3 * 1e-9))  # seconds for the eigenvalues
        singular = np.linalg.eigvalsh(boxes.r)[:, 0] < 1e-7
        # Near a singular matrix, conditioning once loses half the digits, and twice loses them all.
        smooth = self._suits_plackett(rows, d) & ~(singular & (d > SINGLE_INTEGRAL))
        for level, part in groups(np.where(smooth, self.plackett_level[rows], -1)):
            if level >= 0:
                self._by_plackett(
                    rows[part], boxes[part], NODES[level], dropped[part], singular[part]
                )
        for level, part in groups(np.where(smooth, -1, self.genz_level[rows])):
            if level >= 0:
                self._by_genz(rows[part], boxes[part], POINTS[level], dropped[part], singular[part])

    def _suits_plackett(self, rows: Ints, dimensions: int) -> Bools:
        """Which events take Plackett's rule next, and not Genz's.

        Above four dimensions it needs a costly double integral, so it waits until Genz's first
        levels have proved too rough.
        """
        if dimensions <= SINGLE_INTEGRAL:
            return self.plackett_level[rows] < len(NODES)
        waited = (self.genz_level[rows] >= 2) & (self.plackett_level[rows] < 6)
        return waited & (dimensions <= DOUBLE_INTEGRAL)

    def _by_plackett(
        self, rows: Ints, boxes: Boxes, nodes: int, dropped: Floats, singular: Bools
    ) -> None:
        at_once = 2000 if boxes.dimensions <= SINGLE_INTEGRAL else 16  # little is lost if cut short
        for first in range(0, len(rows), at_once):
            part = slice(first, first + at_once)
            here, slack = rows[part], self.slack[rows[part]] / 2
            value = plackett(boxes[part], nodes, slack, self.budget)
            change = 3 * np.abs(value - self.last_plackett[here])
            floor = slack + dropped[part] + 3e-8 * singular[part]
            self._offer(here, value, change + floor)
            self.last_plackett[here] = value
            self.plackett_level[here] += 1
            self.final[here] = change <= 4 * floor

    def _by_genz(
        self, rows: Ints, boxes: Boxes, points: int, dropped: Floats, singular: Bools
    ) -> None:
        d = boxes.dimensions
        at_once = max(1, NUMBERS_AT_ONCE // 4 // (d * (points + d)))
        for first in range(0, len(rows), at_once):
            part = slice(first, first + at_once)
            here = rows[part]
            self.budget.spend(genz_seconds(len(here), d, points))
            trials = genz(boxes[part], points)
            # Trials can agree by chance, above all where a singular matrix makes them jump.
            floor = np.where(singular[part], 2.0, 0.01) / points * self.most[here]
            spread = 4 * trials.std(axis=1, ddof=1) / np.sqrt(TRIALS)
            self._offer(here, trials.mean(axis=1), spread + floor + dropped[part])
            self.genz_level[here] += 1
            self.final[here] = self.genz_level[here] == len(POINTS)

    def _offer(self, rows: Ints, value: Floats, error: Floats) -> None:
        """Keep a new estimate if it is better, or if it shows the old one's error to be too low."""
        better = (error < self.error[rows]) | (
            np.abs(value - self.value[rows]) > error + self.error[rows]
        )
        rows = rows[better]
        self.value[rows] = np.clip(value[better], self.least[rows], self.most[rows])
        self.error[rows] = error[better]
