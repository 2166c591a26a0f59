"""Judging whole trajectories: which states belong to which target, and how they join into paths.

Sums over all targets cannot tell two tracks from the same two swapped. Each statistic here is a
sum over trajectories of something about one whole path, whose exact value is a sum over tracks.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from settraj.answers.scales import ROUNDING, Scales
from settraj.base.arrays import Bools, Floats, Ints
from settraj.model.scenario import Scenario
from validation.judging.intervals import FALSE_ALARM, Confidence
from validation.judging.numbers import with_interval
from validation.judging.tracks import RARE, WeightedPaths
from validation.judging.verdicts import WIDEST, Check

NEIGHBOURHOODS = 4
"""Draws are also compared near this many of the likeliest tracks at each step."""


@dataclass(frozen=True)
class ListedPaths:
    """The trajectories in a tracker's hypotheses or draws, each with the weight of its set.

    Attributes
    ----------
    rows
        The trajectories.
    labelled
        Whether each has its birth component.
    associated
        Whether each has its associations.
    are_means
        Whether a state is a hypothesis's mean, and not a state that the target may really have.
    block, block_weight
        Draws are cut into blocks, whose spread gives standard errors. These are the block of each
        row, and each block's share of the weight.
    effective_draws
        The effective sample size of the draws.
    """

    rows: WeightedPaths
    labelled: bool
    associated: bool
    are_means: bool
    block: Ints | None = None
    block_weight: Floats | None = None
    effective_draws: float = math.inf

    def total(self, chosen: Bools, values: Floats) -> tuple[Floats, Floats]:
        """The expected sum of `values` over the `chosen` rows, and its standard error."""
        terms = self.rows.weight[chosen, None] * values
        total = terms.sum(axis=0)
        if self.block is None or self.block_weight is None:
            return total, np.zeros_like(total)
        parts = -np.outer(self.block_weight, total)
        np.add.at(parts, self.block[chosen], terms)
        return total, np.sqrt(np.square(parts).sum(axis=0) * len(parts) / (len(parts) - 1))


@dataclass(frozen=True)
class _Statistic:
    """One statistic of the paths at one step. Each array has an entry for each axis of the state.

    Attributes
    ----------
    exact, given
        Its exact value, and the tracker's.
    error
        The standard error of the tracker's.
    size
        The scale on which an error counts.
    noise
        The standard deviation of one draw.
    rounding
        The error that double precision leaves.
    looseness
        How many times wider than a probability's its interval may be, for a pass.
    merged
        The values that it would have under each of `_Statistics._merges`, the coarsest last.
    """

    name: str
    step: int
    exact: Floats
    given: Floats
    error: Floats
    size: Floats
    noise: Floats
    rounding: Floats
    looseness: float
    merged: tuple[Floats, ...] = ()


def _groups(
    rows: WeightedPaths, listed: ListedPaths, scenario: Scenario
) -> Iterator[tuple[str, Bools]]:
    """The name and the rows of each kind of trajectory that the tracker's output tells apart.

    The kinds are by lifespan, by measurement caused and by label, in the same order for any `rows`.
    """
    start, end = rows.start, rows.start + rows.present.sum(axis=1) - 1
    for first in range(1, scenario.steps + 1):
        for last in range(first, scenario.steps + 1):
            yield f"present from step {first} to {last}", (start == first) & (end == last)
    for k, scan in enumerate(scenario.all_sensor_scans if listed.associated else ()):
        for j in range(1, scan.size + 1):
            name = f"that caused measurement {scan.first + j} of step {scan.step}"
            yield name, rows.associations[:, k] == j
    for step, component in scenario.labels() if listed.labelled else ():
        yield f"of label {step}.{component}", (start == step) & (rows.component == component)


class _Statistics:
    """Computes each statistic twice: from the `exact` tracks, and from the tracker's paths."""

    def __init__(
        self, scenario: Scenario, exact: WeightedPaths, listed: ListedPaths, scales: Scales
    ) -> None:
        self.scenario, self.exact, self.listed, self.scales = scenario, exact, listed, scales
        self.least = RARE if listed.block is not None else 0.0

    def _typical(self, k: int) -> tuple[Floats, Floats]:
        """A single target's standard deviation at the step, and the rounding of its position."""
        spread = self.scales.spread(False, k + 1)
        ones = np.ones(self.scenario.model.state_size)
        return (spread.single, ROUNDING * spread.magnitude) if spread else (ones, ROUNDING * ones)

    def means(self) -> Iterator[_Statistic]:
        """The mean state, at each step, of each kind of trajectory."""
        exact, given = self.exact, self.listed.rows
        kinds = (_groups(rows, self.listed, self.scenario) for rows in (exact, given))
        for (name, ours), (_, theirs) in zip(*kinds, strict=True):
            for k in np.flatnonzero(exact.present[ours].any(axis=0)).tolist():
                here, there = ours & exact.present[:, k], theirs & given.present[:, k]
                weight, means = exact.weight[here], exact.mean[here, k]
                if (count := weight.sum()) <= max(self.least, 1e-12):
                    continue
                centre = weight @ means / count
                variance = weight @ (np.square(means - centre) + exact.variance[here, k]) / count
                total, error = self.listed.total(there, given.mean[there, k] - centre)
                single, rounding = self._typical(k)
                known = np.sqrt(variance) <= rounding
                deviation = np.where(known | self.scenario.is_finite, single, np.sqrt(variance))
                yield _Statistic(
                    f"the mean of the trajectories {name}",
                    k + 1,
                    centre,
                    centre + total / count,
                    error / count,
                    size=deviation / min(count, 1.0),
                    noise=np.sqrt(variance / count),
                    rounding=rounding,
                    looseness=3,
                )

    def jumps(self) -> Iterator[_Statistic]:
        """The squared jumps x_k - F x_{k-1}, which a swap of two tracks changes."""
        exact, given = self.exact, self.listed.rows
        ours, theirs = exact.jumps(self.scenario), given.jumps(self.scenario)
        kinds = self._merges() if self.listed.are_means else []
        for k in range(1, self.scenario.steps):
            square, within = np.square(ours[:, k]), exact.jump_variance[:, k]
            single, rounding = self._typical(k)
            fourth = (square / single**2) ** 2 + 3 * within * (2 * square + within) / single**4
            noise = single**2 * np.sqrt(exact.weight @ fourth)
            moved = given.present[:, k - 1] & given.present[:, k]
            yield _Statistic(
                "the sum of the squared jumps from the step before",
                k + 1,
                exact.weight @ (square if self.listed.are_means else square + within),
                *self.listed.total(moved, np.square(theirs[moved, k])),
                size=noise + single**2,
                noise=noise,
                rounding=8 * rounding * (np.sqrt(noise) + rounding),
                looseness=8,
                merged=tuple(_pooled_squares(exact.weight, ours[:, k], kind) for kind in kinds),
            )

    def _merges(self) -> list[Ints]:
        """Two ways in which a tracker may have merged the exact tracks, as a group number for each.

        The first joins tracks of one association history. The second joins all that the tracker's
        output cannot tell apart.
        """
        exact, listed = self.exact, self.listed
        label = exact.component * listed.labelled
        histories = exact.associations, exact.associations if listed.associated else exact.present
        tables = (np.column_stack([label, history]) for history in histories)
        return [np.unique(table, axis=0, return_inverse=True)[1].ravel() for table in tables]

    def neighbourhoods(self) -> Iterator[_Statistic]:
        """Sums over the drawn states of a Gaussian kernel at a likely track, and of its derivative.

        Unlike a sum over all targets, this stays sharp when their number is uncertain.
        """
        exact, given = self.exact, self.listed.rows
        for k in range(self.scenario.steps):
            here, there = np.flatnonzero(exact.present[:, k]), given.present[:, k]
            weight, (single, rounding) = exact.weight[here], self._typical(k)
            for rank, row in enumerate(here[np.argsort(-weight)[:NEIGHBOURHOODS]], 1):
                centre, deviation = exact.mean[row, k], np.sqrt(exact.variance[row, k])
                width = 2 * np.where(deviation > rounding, deviation, single)
                offset = (exact.mean[here, k] - centre) / width
                widened = 1 + exact.variance[here, k] / width**2
                near = np.exp(-(offset**2) / widened / 2) / np.sqrt(widened)
                drawn = (given.mean[there, k] - centre) / width
                bell = np.exp(-(drawn**2) / 2)
                size = np.maximum(weight @ near, 1.0)
                for name, value, values in (
                    ("the weight near", near, bell),
                    ("the lean about", near * offset / widened, bell * drawn),
                ):
                    totals = self.listed.total(there, values)
                    name = f"{name} likely track {rank}"
                    blur = rounding / width
                    yield _Statistic(name, k + 1, weight @ value, *totals, size, 0 * size, blur, 3)


def _pooled_squares(weight: Floats, values: Floats, kind: Ints) -> Floats:
    """Σ w v², after the values of each kind are replaced by their mean."""
    sums = np.zeros((kind.max(initial=-1) + 1, values.shape[1]))
    np.add.at(sums, kind, weight[:, None] * values)
    return (np.square(sums) / np.bincount(kind, weight)[:, None]).sum(axis=0)


def path_checks(
    scenario: Scenario,
    exact: WeightedPaths,
    listed: ListedPaths,
    scales: Scales,
    tolerance: float,
    runs: int,
) -> Iterator[Check]:
    """A check of each statistic on each axis. Draws get half of the false-alarm budget."""
    source = _Statistics(scenario, exact, listed, scales)
    statistics, confidence = [*source.means(), *source.jumps()], None
    if listed.block_weight is not None:
        statistics += [] if scenario.is_finite else source.neighbourhoods()
        count = max(len(statistics), 1) * scenario.model.state_size * runs
        blocks = len(listed.block_weight)
        confidence = Confidence(FALSE_ALARM / 2 / count, blocks, listed.effective_draws)
    for statistic in statistics:
        for axis in range(len(statistic.exact)):
            yield _check(statistic, axis, tolerance + scales.position_rounding, confidence)


def _check(s: _Statistic, i: int, tolerance: float, confidence: Confidence | None) -> Check:
    """The check of one statistic on the axis of index `i`."""
    name, given = f"paths, step {s.step}, {s.name}, axis {i + 1}", float(s.given[i])
    check = Check("paths", "fail", None, name, s.step, float(s.exact[i]), given)
    margin = float(tolerance * s.size[i] + s.rounding[i])
    widest = (tolerance + 1e-3) * s.size[i]
    if confidence:
        unseen = math.sqrt(confidence.half_width(0.0)) * s.noise[i]
        margin += max(confidence.half_width(s.error[i], s.size[i] * s.looseness / 2), unseen)
        widest = (2 * tolerance + WIDEST * s.looseness) * s.size[i]
    check = with_interval(check, given, margin, widest)
    if check.verdict != "fail" or not s.merged:
        return check
    # Merging hypotheses replaces jumps by their mean, which can only lower the sum of squares.
    for merged in s.merged:
        if abs(given - merged[i]) <= margin:
            return with_interval(replace(check, exact=float(merged[i])), given, margin, widest)
    if s.merged[-1][i] < given < s.exact[i]:
        doubt = "either states are joined wrongly or hypotheses are merged; list them unmerged"
        return replace(check, verdict="inconclusive", detail=doubt)
    return check
