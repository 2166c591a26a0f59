"""Matching each logged Bernoulli with the right one that it is. No order or label is needed."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from settraj.answers.density import NONE, POISSON, Density, Moments
from settraj.answers.trajectories import TrajectoryMoments
from settraj.base.arrays import Floats, Ints
from validation.audit.conventions import Conventions
from validation.audit.stage.expected import Expected
from validation.audit.stage.findings import (
    Fault,
    Finding,
    beside,
    gaussian_fault,
    origin_of,
    past_words,
    text,
    values_of,
)
from validation.audit.stage.record import Stage
from validation.audit.stage.reduction import Reduced, reduced
from validation.audit.stage.traced import heaviest, numbered_pairs
from validation.judging.gaussians import connected, coordinates, distances, first_equal, nearest
from validation.judging.mixtures import MixtureComparison, Mixtures, compare_mixtures
from validation.judging.rounding import Tolerance
from validation.judging.trajectories import spans

_CANDIDATES, _MOST_CANDIDATES = 3, 200


class Bernoullis:
    """The Bernoullis of a density that may hold a target.

    `numbers` are their numbers in the density, and the other arrays are in that order. `moments`
    has the mean and covariance of each one's mixture, and `heaviest` its heaviest Gaussian.
    """

    def __init__(self, density: Density, least: float = 0.0) -> None:
        """Those of an existence of at most `least`, or in no hypothesis, are left out."""
        matters = np.append((density.existence > least) & (density.p_held > 0), False)
        self.density = density
        rows = np.flatnonzero(matters[density.owner] & (density.weight > 0))
        self.rows = rows[np.argsort(density.owner[rows], kind="stable")]
        self.numbers, self.starts, self.sizes = np.unique(
            density.owner[self.rows], return_index=True, return_counts=True
        )
        self.existence = density.existence[self.numbers]
        self.label = None if density.label is None else density.label[self.numbers]
        leaders = heaviest(density.weight[self.rows], density.owner[self.rows])
        self.heaviest_row = self.rows[leaders]
        self.heaviest = self.moments = density.gaussians.take(self.heaviest_row)
        if len(self.rows) > len(leaders):
            self.moments = _moments(
                density, self.rows, np.arange(len(self)).repeat(self.sizes), leaders
            )

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def has_mixed_trajectories(self) -> bool:
        """Whether some Bernoulli is a mixture of several Gaussians over trajectories."""
        return isinstance(self.moments, TrajectoryMoments) and self.moments is not self.heaviest

    def first_equal(self, group: Floats, tolerance: Tolerance) -> Ints:
        """For each, the position of the first of its `group` that has the same mixture."""
        first = first_equal(self.moments, group, tolerance)
        tied = np.flatnonzero(np.bincount(first)[first] > 1)
        if not self.has_mixed_trajectories or not len(tied):
            return first
        # Their moments have only one past, so a hash of all their Gaussians joins the group.
        terms = self.mixtures(tied)[1]
        hashes = np.cos(first_equal(terms.gaussians, 0 * terms.group, tolerance) ** 2.0) / 4
        group = group[tied] + np.bincount(terms.group, terms.weight * hashes)
        first[tied] = tied[first_equal(self.moments.take(tied), group, tolerance)]
        return first

    def mixtures(self, chosen: Ints) -> tuple[Ints, Mixtures]:
        """The rows of the `chosen` ones' Gaussians, and those as one mixture for each choice."""
        sizes = self.sizes[chosen]
        shift = (self.starts[chosen] - sizes.cumsum() + sizes).repeat(sizes)
        rows = self.rows[np.arange(sizes.sum()) + shift]
        group = np.arange(len(chosen)).repeat(sizes)
        return rows, Mixtures(self.density.gaussians.take(rows), self.density.weight[rows], group)


def _moments(density: Density, members: Ints, group: Ints, leaders: Ints) -> Moments:
    """The moments of each `group` of those `members`, given the position of one in each.

    Trajectories of different starts or ends have no moments but those of their last states. So the
    past is that of the likeliest start and end, which tells apart tracks that parted long ago.
    """
    gaussians, weight = density.gaussians, density.weight[members]
    last = Moments(gaussians.mean, gaussians.cov).take(members).matched(weight, leaders[group])
    if not isinstance(gaussians, TrajectoryMoments):
        return last
    cell = numbered_pairs(group, spans(gaussians)[members])
    # Round probabilities of survival and detection give ties, which this breaks alike everywhere.
    bias = 1 + np.cos(gaussians.start + 0.3 * gaussians.end)[members] / 20
    share = np.bincount(cell, weight)[cell] * bias
    best = heaviest(share, group)
    rows = np.flatnonzero(cell == cell[best[group]])
    likeliest = gaussians.take(members[rows])
    if len(rows) > len(best):
        likeliest = likeliest.matched(weight[rows], np.searchsorted(rows, best)[group[rows]])
    return replace(likeliest, mean=last.mean, cov=last.cov)


def label_numbers(right: Bernoullis, own: Bernoullis) -> tuple[Ints, Ints]:
    """A number for each one's label, which is 0 where there is none to judge."""
    if right.label is None or own.label is None:
        return np.zeros(len(right), int), np.zeros(len(own), int)
    keys = np.concatenate([each.density.label_key[each.numbers] for each in (right, own)])
    number = (1 + np.unique(keys, return_inverse=True)[1]) * (keys != 0)
    return number[: len(right)], number[len(right) :]


def points_of(right: Moments, own: Moments, last: Floats) -> tuple[Floats, Floats]:
    """Coordinates for a search of neighbours, on each side, with `last` as further columns."""
    points = np.column_stack([coordinates(right + own)[0], last])
    return points[: len(right)], points[len(right) :]


@dataclass(frozen=True)
class Matching:
    """The `right` and the logged, or `own`, Bernoullis of a stage, sorted into kinds.

    Those of one kind are the same Bernoulli, but for Gaussians that may be pruned.
    """

    stage: Stage
    conventions: Conventions
    expected: Reduced
    right: Bernoullis
    own: Bernoullis

    @classmethod
    def of(cls, stage: Stage, right: Expected, conventions: Conventions) -> "Matching":
        tracks = right.with_gaussians(np.flatnonzero(right.density.owner != POISSON))
        expected = reduced(stage, tracks, conventions)
        own = Bernoullis(stage.logged, stage.tolerance.negligible)
        return cls(stage, conventions, expected, Bernoullis(expected.density), own)

    def _candidates(self) -> tuple[Ints, Ints]:
        """Pairs of an own and a right Bernoulli: the nearest, and those that nearly tie with it.

        Moments tell mixtures apart, and the heaviest Gaussian stays as it is under pruning.
        """
        right, own, pairs = self.right, self.own, [np.zeros(0, int)]
        if not len(right) or not len(own):
            return pairs[0], pairs[0]
        existence = self._clamped(np.append(right.existence, own.existence))
        labels = label_numbers(right, own)
        searches = [(right.moments, own.moments, existence)]
        if labels[0].any():
            last = np.column_stack([existence, 1e3 * np.concatenate(labels)])
            searches.append((right.heaviest, own.heaviest, last))
        if right.moments is not right.heaviest:
            searches.append((right.heaviest, own.heaviest, existence))
        rows, share = np.arange(len(own)), self.stage.tolerance.share
        for search in searches:
            among, points = points_of(*search)
            a, b = nearest(points[rows], among, self._candidate_count(points[rows], among))
            a = rows[a]
            gap = np.linalg.norm(points[a] - among[b], axis=1)
            pairs.append((a * len(right) + b)[gap <= 2 * gap[np.searchsorted(a, a)] + share])
            is_found = (gap <= 1e-3 * share) & (labels[0][b] == labels[1][a])
            if not len(rows := np.setdiff1d(rows, a[is_found])):
                break
        a, b = np.divmod(np.unique(np.concatenate(pairs)), len(right))
        return a, b

    def _candidate_count(self, points: Floats, among: Floats) -> int:
        """Enough for all that tie. Many tracks may differ only in their light trajectories."""
        count, share = _CANDIDATES, self.stage.tolerance.share
        while self.right.has_mixed_trajectories and count < _MOST_CANDIDATES:
            if count not in np.bincount(nearest(points, among, count, share)[0]):
                break
            count *= 4
        return count

    def _clamped(self, existence: Floats) -> Floats:
        return np.clip(existence, self.conventions.clamp, 1 - self.conventions.clamp)

    def _compared(self, own: Ints, right: Ints) -> tuple[Floats, MixtureComparison]:
        """(pairs, 3): the weight moved by existence, by the mixture and by the label."""
        rows, mixtures = self.right.mixtures(right)
        tolerance, optional = self.stage.tolerance, self.expected.optional[rows]
        comparison = compare_mixtures(
            mixtures, self.own.mixtures(own)[1], len(own), tolerance, optional
        )
        r, due = self._clamped(self.own.existence[own]), self._clamped(self.right.existence[right])
        labels = label_numbers(self.right, self.own)
        a, b = labels[0][right], labels[1][own]
        moved = [
            np.abs(r - due) - tolerance.share * due,
            r * comparison.moved,
            r * (a * b * (a - b) != 0),
        ]
        return np.maximum(np.column_stack(moved), 0), comparison

    @cached_property
    def _matched(self) -> tuple[Ints, Ints, Floats, Floats]:
        """The right and the own kinds; and the weight that each own Bernoulli moves and drops."""
        right, count = self.right, len(self.right)
        own, candidate = self._candidates()
        moved, comparison = self._compared(own, candidate)
        cost, r = moved.sum(axis=1), self.own.existence[own]
        is_link = cost <= 1e-3 * self.stage.tolerance.share * r
        best = heaviest(-cost, own)
        is_link[best] = cost[best] <= r[best] / 2
        group = self._clamped(right.existence) + 2 * label_numbers(right, self.own)[0]
        first = np.append(np.arange(count), candidate[is_link])
        second = np.append(right.first_equal(group, self.stage.tolerance), count + own[is_link])
        kind = connected(count + len(self.own), first, second)
        least, dropped = self.own.existence.copy(), np.zeros(len(self.own))
        least[own[best]] = np.minimum(cost[best], r[best])
        dropped[own[best]] = comparison.dropped[best]
        return kind[:count], kind[count:], least, dropped

    @property
    def right_kind(self) -> Ints:
        return self._matched[0]

    @property
    def own_kind(self) -> Ints:
        """The kind of each own Bernoulli. One that is like no right one has a kind to itself."""
        return self._matched[1]

    @property
    def moved(self) -> Floats:
        """The weight that each own Bernoulli moves, by how it differs from the likest right one."""
        return self._matched[2] * self.stage.logged.p_held[self.own.numbers]

    @property
    def pruned(self) -> float:
        """The expected number of targets in the Gaussians that matched Bernoullis left out."""
        held = self.stage.logged.p_held[self.own.numbers]
        return float(self._matched[3] @ (held * self.own.existence))

    @cached_property
    def may_be_dropped(self) -> float:
        """The existence up to which a Bernoulli may be pruned."""
        tolerance = self.stage.tolerance
        return self.conventions.prune_existence * (1 + 2 * tolerance.share) + tolerance.negligible

    def unlogged_existence(self) -> Floats:
        """The existence of each Bernoulli of the right density, or 0 if the log holds it."""
        existence = np.zeros(len(self.expected.density.existence))
        is_unlogged = ~np.isin(self.right_kind, self.own_kind)
        existence[self.right.numbers] = self.right.existence * is_unlogged
        return existence

    def kinds_by_number(self) -> tuple[Ints, Ints]:
        """The kind of each Bernoulli of the right density, and of the logged one.

        Each array ends with an extra `NONE`, so that a density's `members` can index it. The kind
        is `NONE` too for a Bernoulli that may be pruned or that hardly exists, so that two
        hypotheses are the same if they differ only in such.
        """
        kinds = np.append(self.right_kind, self.own_kind)
        existence = np.append(self.right.existence, self.own.existence)
        is_light = existence <= max(self.may_be_dropped, self.stage.tolerance.weight)
        kinds = np.where(np.isin(kinds, kinds[is_light]), NONE, kinds)
        right = np.full(len(self.expected.density.existence) + 1, NONE)
        own = np.full(len(self.stage.logged.existence) + 1, NONE)
        right[self.right.numbers], own[self.own.numbers] = np.split(kinds, [len(self.right)])
        return right, own

    def finding(self) -> Finding:
        """The logged Bernoullis that are none of the right ones."""

        def fault() -> Fault:
            return self.fault_of_own(int(np.argmax(self.moved)), np.arange(len(self.right)))

        return Finding("bernoullis", float(self.moved.sum()), fault)

    def _likest(self, own: Ints, right: Ints) -> int | None:
        """Which of these pairs is one Bernoulli, logged wrongly; or `None` if none is like that."""
        gaps = np.minimum(
            *(
                distances(a.take(right), b.take(own), self.stage.tolerance)
                for a, b in (
                    (self.right.moments, self.own.moments),
                    (self.right.heaviest, self.own.heaviest),
                )
            )
        )
        r, due = self.own.existence[own], self.right.existence[right]
        gaps = np.column_stack([np.abs(np.log(r / due)), gaps])
        differs = gaps > 2 * self.stage.tolerance.share
        labels = label_numbers(self.right, self.own)
        has_label = (labels[0][right] == labels[1][own]) & (labels[1][own] > 0)
        is_like = (gaps[:, 1] < 5) | (~differs[:, 0] & (r < 1)) | has_label
        unlikeness = differs[:, 1:].sum(axis=1) + differs[:, 1] + differs[:, 0] / 2
        unlikeness += np.log1p(gaps).sum(axis=1)
        # Another label is believed only where all the numbers agree.
        unlikeness -= 3 * has_label + 6 * ~differs.any(axis=1)
        return int(np.argmin(np.where(is_like, unlikeness, np.inf))) if is_like.any() else None

    def fault_of_own(self, own: int, among: Ints) -> Fault:
        """The words for an own Bernoulli, beside the likest `among` the right ones."""
        if (best := self._likest(0 * among + own, among)) is not None:
            return self._pair_fault(own, int(among[best]))
        place = self.stage.logged.bernoulli_name(self.own.numbers[own])
        logged = {"existence": self.own.existence[own], "mean": self.own.moments.mean[own]}
        is_copy = self.own_kind[own] in self.right_kind
        sentence = f"{place}, of existence {text(logged['existence'])} at {text(logged['mean'])}, "
        sentence += (
            "is listed too often."
            if is_copy
            else f"is like none that follows from {self.stage.prior_name}."
        )
        return Fault(sentence, place, ("extra",), logged)

    def fault_of_right(self, right: int, among: Ints) -> Fault:
        """The words for a right Bernoulli that is not logged, beside the likest `among` the own."""
        if (best := self._likest(among, 0 * among + right)) is not None:
            return self._pair_fault(int(among[best]), right)
        phrase, source, measurement = origin_of(
            self.stage, self.expected, self.right.heaviest_row[right]
        )
        values = {"existence": self.right.existence[right], "mean": self.right.moments.mean[right]}
        sentence = (
            f"A Bernoulli of existence {text(values['existence'])} at {text(values['mean'])} is "
            f"missing. It comes from {phrase}."
        )
        return Fault(sentence, None, ("missing",), {}, values, source, measurement)

    def _pair_fault(self, own: int, right: int) -> Fault:
        """The words for the difference between an own Bernoulli and a right one."""
        stage, pair = self.stage, (np.array([own]), np.array([right]))
        (moved,), comparison = self._compared(*pair)
        is_wrong = moved > min(1e-3 * moved.max(), stage.tolerance.weight)
        logged: dict[str, Any] = {"existence": self.own.existence[own]}
        values: dict[str, Any] = {"existence": self.right.existence[right]}
        if is_wrong[2] and self.own.label is not None and self.right.label is not None:
            logged["label"], values["label"] = self.own.label[own], self.right.label[right]
        wrong = ("existence",) * bool(is_wrong[0]) + ("label",) * bool(is_wrong[2])
        place = stage.logged.bernoulli_name(self.own.numbers[own])
        row, own_row = self.right.heaviest_row[right], self.own.heaviest_row[own]
        if is_wrong[1]:
            difference = comparison.largest_difference()
            rows = self.right.mixtures(pair[1])[0], self.own.mixtures(pair[0])[0]
            a, b = difference.right_row, difference.given_row
            a, b = None if a is None else int(rows[0][a]), None if b is None else int(rows[1][b])
            if self.right.sizes[right] == self.own.sizes[own] == 1 and not difference.wrong:
                a, b, difference = row, own_row, difference._replace(wrong=("mean",))
                difference = difference._replace(right_weight=1.0, given_weight=1.0)
            fault = gaussian_fault(
                stage, self.expected, difference._replace(right_row=a, given_row=b)
            )
            own_words = beside(logged, values, wrong).replace("Its", "The Bernoulli's")
            if (
                self.right.sizes[right] == self.own.sizes[own] == 1
                and a is not None
                and b is not None
            ):
                return self._single_fault(place, a, b, logged, values, wrong + fault.wrong)
            return fault._replace(
                sentence=f"{fault.sentence} {own_words}",
                place=fault.place or place,
                wrong=wrong + fault.wrong,
                logged={**fault.logged, **logged},
                right={**fault.right, **values},
            )
        if self.right.sizes[right] == 1:
            return self._single_fault(place, row, own_row, logged, values, wrong)
        source = origin_of(stage, self.expected, row)[1]
        sentence = (
            f"{place} comes from the track that holds {source}. {beside(logged, values, wrong)}"
        )
        return Fault(sentence, place, wrong, logged, values, source)

    def _single_fault(
        self,
        place: str,
        row: int,
        own_row: int,
        logged: dict[str, Any],
        right: dict[str, Any],
        wrong: tuple[str, ...],
    ) -> Fault:
        """The words for a Bernoulli of one Gaussian, whose rows these are on each side."""
        logged |= values_of(self.stage.logged, own_row, 1.0)
        right |= values_of(self.expected.density, row, 1.0)
        del logged["weight"], right["weight"]
        wrong = tuple(key for key in wrong if key != "weight")
        phrase, source, measurement = origin_of(self.stage, self.expected, row)
        sentence = f"{place} comes from {phrase}. {beside(logged, right, wrong)}"
        sentence += past_words(self.stage, self.expected, row, own_row, wrong)
        return Fault(sentence, place, wrong, logged, right, source, measurement)
