"""Comparing Gaussian mixtures as densities: how much weight must move to turn one into the other.

Gaussians that are the same are first added up, so neither their order nor their being split into
copies matters. What one side then has too much of is carried to the nearest Gaussian that has too
little. Carrying a weight w over d deviations moves w min(1, d).
"""

from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

import numpy as np

from settraj.answers.density import Moments
from settraj.base.arrays import Bools, Floats, Ints
from validation.judging.gaussians import QUANTITIES, coordinates, distances, first_equal, nearest
from validation.judging.rounding import Tolerance

_ROUNDS = 4


class Mixtures(NamedTuple):
    """Several Gaussian mixtures in one list. Gaussian t has `weight[t]` in mixture `group[t]`."""

    gaussians: Moments
    weight: Floats
    group: Ints

    def take(self, rows: Ints) -> "Mixtures":
        """The Gaussians at those positions."""
        return Mixtures(self.gaussians.take(rows), self.weight[rows], self.group[rows])


class Difference(NamedTuple):
    """One Gaussian on which two mixtures differ. It is missing from a side whose row is `None`."""

    right_row: int | None
    given_row: int | None
    right_weight: float
    given_weight: float
    wrong: tuple[str, ...]
    """Which of "weight" and `gaussians.QUANTITIES` differ, if both sides have it."""


@dataclass(frozen=True)
class MixtureComparison:
    """Right and given mixtures, compared. The arrays after `same_as` are indexed by its values."""

    moved: Floats
    """(groups,): the weight that must move in each mixture, beyond what the tolerance allows."""
    dropped: Floats
    """(groups,): the weight of the Gaussians that were optional, and were left out."""
    both: Mixtures
    """The right Gaussians, and after them the given ones."""
    right_count: int
    same_as: Ints
    """For each of `both`, the position of the first that is the same Gaussian."""
    right_weight: Floats
    given_weight: Floats
    cost: Floats
    """Each Gaussian's part of `moved`."""
    carried: tuple[Ints, Ints]
    """The pairs of Gaussians between which weight was carried, over less than one deviation."""
    tolerance: Tolerance

    def largest_difference(self) -> Difference:
        """The difference that moves the most weight, in any of the mixtures.

        A Gaussian that only one side has is set beside the likest that only the other side has.
        """
        right, given = self.right_weight, self.given_weight
        row = int(np.argmax(self.cost))
        own_row = self._given_row(row)
        if right[row] and given[row]:
            return Difference(row, own_row, right[row], given[row], ("weight",))
        others = (given > 0) & (right == 0) if right[row] else (right > 0) & (given == 0)
        others = np.flatnonzero(others & (self.both.group == self.both.group[row]))
        gaussians, weight = self.both.gaussians, right + given
        gaps = distances(gaussians.take(others), gaussians.take(0 * others + row), self.tolerance)
        gaps = np.column_stack([np.abs(np.log(weight[others] / weight[row])), gaps])
        differs = gaps > 2 * self.tolerance.share
        # A like covariance alone says little, since all detections of one Gaussian share it.
        is_like = ~differs[:, 0] | (gaps[:, 1] < 3)
        if not is_like.any():
            return Difference(row if right[row] else None, own_row, right[row], given[row], ())
        unlikeness = differs.sum(axis=1) + np.log1p(gaps).sum(axis=1)
        best = np.argmin(np.where(is_like, unlikeness, np.inf))
        a, b = (row, int(others[best])) if right[row] else (int(others[best]), row)
        wrong = tuple(compress(("weight", *QUANTITIES), differs[best]))
        return Difference(a, self._given_row(b), right[a], given[b], wrong or ("mean",))

    def _given_row(self, row: int) -> int | None:
        """The heaviest given Gaussian that is the same as this one of `both`."""
        rows = np.flatnonzero(self.same_as[self.right_count :] == row)
        return (
            int(rows[np.argmax(self.both.weight[self.right_count + rows])]) if len(rows) else None
        )


def compare_mixtures(
    right: Mixtures,
    given: Mixtures,
    groups: int,
    tolerance: Tolerance,
    optional: Bools | None = None,
) -> MixtureComparison:
    """Compare each of that many `groups` of `given` with the same group of `right`.

    The right Gaussians that are `optional` may be left out. Their mixture may be scaled up by one
    factor, of at most what would restore its sum if all of those were left out.
    """
    count, size = len(right.weight), len(right.weight) + len(given.weight)
    both = Mixtures(
        right.gaussians + given.gaussians,
        np.append(right.weight, given.weight),
        np.append(right.group, given.group),
    )
    same_as, matter = np.arange(size), np.flatnonzero(both.weight > tolerance.negligible)
    weighty = both if len(matter) == size else both.take(matter)
    same_as[matter] = matter[first_equal(weighty.gaussians, weighty.group, tolerance)]
    due: Floats = np.bincount(same_as[:count], right.weight, size).astype(float)
    held = np.bincount(same_as[count:], given.weight, size)
    needed = (
        due if optional is None else np.bincount(same_as[:count], right.weight * ~optional, size)
    )

    def by_group(values: Floats) -> Floats:
        return np.bincount(both.group, values, groups)

    is_plain = (needed == due) & (due > 0) & (held > 0)
    is_plain |= (by_group(is_plain) == 0)[both.group] & (due > 0) & (held > 0)
    seen = by_group(held * is_plain) / np.maximum(by_group(due * is_plain), 1e-300)
    kept = np.clip(held / np.maximum(seen, 1.0)[both.group], needed, due)
    most = by_group(due) / np.maximum(by_group(kept), 1e-100)
    factor = np.clip(seen, 1.0, np.maximum(most, 1.0))[both.group]
    dropped = by_group(np.clip(due - held / factor, 0, due - needed))
    due, needed, allowed = factor * due, factor * needed, tolerance.share * held
    surplus, lack = np.maximum(held - due - allowed, 0), np.maximum(needed - held - allowed, 0)
    cost, carried = _carry(both, surplus, lack, np.maximum(due - held, 0), tolerance)
    return MixtureComparison(
        by_group(cost), dropped, both, count, same_as, due, held, cost, carried, tolerance
    )


def _carry(
    both: Mixtures, surplus: Floats, lack: Floats, room: Floats, tolerance: Tolerance
) -> tuple[Floats, tuple[Ints, Ints]]:
    """Carry each `surplus` to near Gaussians that have `room`, and give what each Gaussian costs.

    Weight that is left over in one place and lacking in another is counted once.
    """
    cost, pairs = np.zeros(len(surplus)), []
    for _ in range(_ROUNDS * (surplus.sum() + lack.sum() > tolerance.weight / 100)):
        sources, sinks = (np.flatnonzero(x > tolerance.negligible) for x in (surplus, room))
        if not len(sources) or not len(sinks):
            break
        rows = np.append(sources, sinks)
        points = np.column_stack(
            [coordinates(both.gaussians.take(rows))[0], 1e4 * both.group[rows]]
        )
        a, b = nearest(points[: len(sources)], points[len(sources) :], 2)
        a, b = sources[a], sinks[b]
        gap = distances(both.gaussians.take(a), both.gaussians.take(b), tolerance).max(axis=1)
        near = np.flatnonzero((gap < 1) & (both.group[a] == both.group[b]))
        if not len(near):
            break
        for i in near[np.argsort(gap[near])]:
            if amount := min(surplus[a[i]], room[b[i]]):
                surplus[a[i]] -= amount
                room[b[i]] -= amount
                lack[b[i]] = max(lack[b[i]] - amount, 0)
                cost[a[i]] += amount * max(gap[i] - tolerance.share, 0)
                pairs.append((a[i], b[i]))
    excess = np.bincount(both.group, surplus) - np.bincount(both.group, lack)
    cost += np.where(excess[both.group] >= 0, surplus, lack)
    sources, sinks = np.reshape(pairs, (-1, 2)).astype(int).T
    return cost, (sources, sinks)
