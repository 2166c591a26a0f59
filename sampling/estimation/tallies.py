"""Weighted sums over draws of each quantity in `Answers`, kept apart for each replicate.

Everything is read off the drawn sets of trajectories: the targets at a step are the draws cut at
that step, and a region's count is the number of drawn paths that lie in it.
"""

from collections.abc import Callable, Iterator

import numpy as np
import scipy.sparse

from sampling.estimation.draws import Draws, unique_rows
from sampling.estimation.moments import Moments
from settraj.base.arrays import Bools, Floats, Ints
from settraj.model.regions import Point, Region
from settraj.model.scans import flat_outcomes
from settraj.model.scenario import Scenario

Key = tuple[str | int, ...]
Tallies = dict[Key, Floats]
"""Arrays whose first axis is the replicate. A key is a name, with any step index or query.

("total",) holds the sum of the weights. ("weight", k), ("total", k) and ("scatter", k) are the
fields of the `Moments` of the states at the step of index k.
"""
Densities = Callable[[Draws, Point], Floats | None]
"""Each trajectory's density at a point, given its history; `None` if one of them has none."""
MOST_LABEL_NUMBERS = 20_000
"""`labels` is left out if it would hold more numbers than this."""
MOST_PAIRED_MEASUREMENTS = 200
"""`same_target_probability` is left out if there are more measurements than this."""


def in_region(draws: Draws, region: Region) -> Ints:
    """The rows of the trajectories that satisfy the query."""
    inside = np.ones(len(draws.owner), bool)
    for visit in region.visits:
        inside &= (draws.start <= visit.step) & (visit.step <= draws.end)
        inside &= visit.admits(draws.states[:, visit.step - 1])
    return np.flatnonzero(inside)


def count_per_draw(draws: Draws, rows: Ints | Bools | slice) -> Ints:
    """How many of the trajectories in `rows` each draw holds."""
    return np.bincount(draws.owner[rows], minlength=len(draws))


def tally(
    scenario: Scenario,
    draws: Draws,
    weight: Floats,
    replicates: int,
    densities: Densities | None = None,
    labelled: bool = True,
) -> Tallies:
    """Sum each quantity over the draws of each replicate, with `weight` for each draw.

    The draws come one replicate after another, equally many in each. Continuous states need
    `densities` for `target_intensity`. Pass `labelled=False` if the components are unknown.
    """
    return dict(_Tally(scenario, draws, weight, replicates).everything(densities, labelled))


class _Tally:
    """Computes the sums of `tally`. Its methods index steps by k, which counts from 0."""

    def __init__(self, scenario: Scenario, draws: Draws, weight: Floats, replicates: int) -> None:
        self.scenario, self.draws, self.weight = scenario, draws, weight
        self.replicates = replicates
        self.replicate = np.arange(len(draws)) // (len(draws) // replicates)
        self.row_weight, self.row_replicate = weight[draws.owner], self.replicate[draws.owner]

    def over_draws(self, cell: Ints | int, size: int) -> Floats:
        """[replicate, cell]: the total weight of the draws that fall in each of `size` cells."""
        totals = np.bincount(self.replicate * size + cell, self.weight, self.replicates * size)
        return totals.reshape(self.replicates, size)

    def over_rows(
        self, rows: Ints | slice, cell: Ints | int, size: int, values: Floats | float = 1.0
    ) -> Floats:
        """[replicate, cell]: the sum of `values` over the trajectories `rows`, by their weights."""
        cells, weights = self.row_replicate[rows] * size + cell, self.row_weight[rows] * values
        totals = np.bincount(cells, weights, self.replicates * size)
        return totals.reshape(self.replicates, size).astype(float)

    def distribution(self, rows: Ints | slice) -> Floats:
        """[replicate, n]: the weight of the draws that hold n of the trajectories `rows`."""
        counts = count_per_draw(self.draws, rows)
        return self.over_draws(counts, int(counts.max()) + 1)

    def everything(
        self, densities: Densities | None, labelled: bool
    ) -> Iterator[tuple[Key, Floats]]:
        """Every tally, with its key."""
        scenario, draws, every = self.scenario, self.draws, slice(None)
        start, end, steps = draws.start, draws.end, scenario.steps
        label = scenario.label_numbers(start, draws.component) if labelled else None
        detected = np.zeros(len(start), bool)
        yield ("total",), self.over_draws(0, 1)[:, 0]
        yield ("trajectory_cardinality",), self.distribution(every)
        lifespans = self.over_rows(every, (start - 1) * steps + end - 1, steps**2)
        yield ("lifespan_count",), lifespans.reshape(-1, steps, steps)
        for k in range(steps):
            present = draws.alive_at(k + 1)
            yield ("target_cardinality", k), self.distribution(present)
            yield ("birth_cardinality", k), self.distribution(np.flatnonzero(start == k + 1))
            yield ("death_cardinality", k), self.distribution(np.flatnonzero(end == k))
            yield from self.origins(k, detected)
            yield from self.moments(k, present, label)
        for query in scenario.queries:
            yield ("region_cardinality", query.name), self.distribution(in_region(draws, query))
        if sum(scenario.scan_sizes) <= MOST_PAIRED_MEASUREMENTS:
            yield ("same_target_probability",), self.same_target()
        for number, point in enumerate(scenario.points):
            if scenario.is_finite:
                values = draws.states[:, point.step - 1] == point.state
            else:
                values = densities(draws, point) if densities else None
            unknown = np.full(self.replicates, np.nan)
            sums = unknown if values is None else self.over_rows(every, 0, 1, values)[:, 0]
            yield ("target_intensity", number), sums

    def origins(self, k: int, detected: Bools) -> Iterator[tuple[Key, Floats]]:
        """Which measurements of step k are clutter, and which are a trajectory's first detection.

        `detected` marks the trajectories that an earlier scan detected, and is kept up to date.
        """
        draws, size = self.draws, self.scenario.scan_sizes[k]
        clutter = np.repeat(self.weight[:, None], size, axis=1)
        firsts = np.zeros((self.replicates, size))
        for sensor, scan in enumerate(self.scenario.sensor_scans(k + 1)):
            if scan.size:
                rows = np.flatnonzero(draws.by_sensor[:, k, sensor] > 0)
                measurement = draws.by_sensor[:, k, sensor][rows] + (scan.first - 1)
                new = np.flatnonzero(~detected[rows])
                clutter[draws.owner[rows], measurement], detected[rows] = 0.0, True
                firsts += self.over_rows(rows[new], measurement[new], size)
        by_replicate = clutter.reshape(self.replicates, len(draws) // self.replicates, size)
        yield ("clutter_probability", k), np.einsum("rdm->rm", by_replicate)
        yield ("first_detection_probability", k), firsts

    def moments(self, k: int, rows: Ints, label: Ints | None) -> Iterator[tuple[Key, Floats]]:
        """Each label's associations and states, for the `rows` that are alive at step k.

        `label` numbers each row's label. If it is `None`, or there are too many, all rows form one
        group.
        """
        n, labels = self.scenario.model.state_size, len(self.scenario.labels())
        width, states = self.scenario.scan_sizes[k] + 1, self.draws.states[:, k].take(rows, axis=0)
        size = labels * self.scenario.steps * (max(self.scenario.scan_sizes) + n * n)
        per_label = label is not None and size <= MOST_LABEL_NUMBERS
        labels, owner = (labels, label[rows]) if per_label and label is not None else (1, 0 * rows)
        shape = (self.replicates, labels)
        if per_label:
            scans = self.scenario.sensor_scans(k + 1)
            who, outcome = flat_outcomes(scans, self.draws.by_sensor[rows, k])
            claims = self.over_rows(rows[who], owner[who] * width + outcome, labels * width)
            yield ("association", k), claims.reshape(*shape, width)
        if self.scenario.is_finite:  # a state stands for its indicator vector
            counts = self.over_rows(rows, owner * n + states - 1, labels * n).reshape(*shape, n)
            yield ("weight", k), counts.sum(axis=2)
            yield ("total", k), counts
            return
        group = self.row_replicate[rows] * labels + owner
        moments = Moments.of(states, self.row_weight[rows], group, shape)
        yield from zip(_moment_keys(k), moments, strict=True)

    def same_target(self) -> Floats:
        """[replicate, a, b]: the weight of the trajectories that claim both measurements."""
        sizes = np.array([scan.size for scan in self.scenario.all_sensor_scans])
        size, offsets = int(sizes.sum()), (np.cumsum(sizes) - sizes)[sizes > 0]
        # Trajectories of one replicate that have the same associations are summed first.
        associations = self.draws.by_scan[:, sizes > 0]
        first, kind = unique_rows(np.column_stack([self.row_replicate, associations]))
        rows, scans = np.nonzero(associations[first] > 0)
        column = offsets[scans] + associations[first[rows], scans] - 1
        claims = scipy.sparse.csr_array((np.ones(len(rows)), (rows, column)), (len(first), size))
        cells = self.row_replicate[first[rows]] * size + column, rows
        weights = np.bincount(kind, self.row_weight)[rows]
        weighted = scipy.sparse.csr_array((weights, cells), (self.replicates * size, len(first)))
        return (weighted @ claims).toarray().reshape(self.replicates, size, size)


def _moment_keys(k: int) -> list[Key]:
    return [(name, k) for name in Moments._fields]


def moments_at(tallies: Tallies, k: int) -> Moments:
    """The continuous states at the step of index k, grouped by replicate and by label."""
    return Moments(*(tallies[key] for key in _moment_keys(k)))


def side_by_side(batches: list[Tallies]) -> Tallies:
    """The tallies of batches that each hold replicates of their own."""
    return _joined(batches, np.concatenate)


def end_to_end(batches: list[Tallies]) -> Tallies:
    """The tallies of batches that each continue the same replicates, as a chain's pieces do."""
    stacked = _joined(batches, np.stack)
    joined = {key: array.sum(axis=0) for key, array in stacked.items()}
    for key in joined:
        if key[0] == "scatter":
            joined[key] = moments_at(stacked, int(key[1])).pooled(axis=0).scatter
    return joined


def _joined(batches: list[Tallies], combine: Callable[[list[Floats]], Floats]) -> Tallies:
    """Combine batches key by key, after padding their count distributions to one length."""
    joined = {}
    for key in batches[0]:
        arrays = [batch[key] for batch in batches]
        if str(key[0]).endswith("cardinality"):
            width = max(array.shape[1] for array in arrays)
            arrays = [np.pad(array, [(0, 0), (0, width - array.shape[1])]) for array in arrays]
        joined[key] = combine(arrays)
    return joined
