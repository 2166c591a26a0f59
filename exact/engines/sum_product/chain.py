"""One independent cluster, laid out as a chain of products that each turn one table into the next.

A table holds, for each way in which the slots so far can claim measurements, the total weight of
doing so. It has an axis for each scan that later slots can still claim from, whose states are the
subsets claimed so far. An MBM01 birth in progress has an axis too, whose states are the subsets
born so far. A subset is a bit mask.

A measurement leaves its axis once no later slot can claim it, and brings the clutter intensity κ
if it was not claimed. The birth axis ends likewise, with the subset's weight w_B. Where a whole
axis ends, that weight is summed in *before* the last slot, for each choice that the slot can make.
The slot's own product is then a dot product along the axis, which is several times cheaper.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from exact.engines.sum_product.product import Axis, Product
from exact.engines.sum_product.slots import Slot, last_claims, measurements_of
from exact.tracks.table import TrackTable
from settraj.base.arrays import Bools, Floats, Ints
from settraj.base.logarithms import log
from settraj.model.scenario import Scenario

BIRTH = 0
"""The key of the birth axis. The key of a scan's axis is its number in the run, from 1."""
EMPTY = -1
"""The option that leaves a slot without a track."""
_NOTHING = np.zeros(1, np.int64)
"""The states of an axis that has not begun, or has ended: only the empty subset."""


@dataclass(frozen=True)
class SlotLink:
    """The link that multiplies one slot into the table.

    The arrays have an entry for each way to fill the slot: each of its tracks, and last `EMPTY`.
    `cell` says what that way claims, as a position in the product's factor.
    """

    product: Product
    track: Ints
    cell: Ints
    log_weight: Floats


@dataclass(frozen=True)
class SumOutLink:
    """The link that sums some `measurements` of `scan` out of the table, or else a birth subset.

    `log_factor` is the weight of each outcome that is summed over: κ of the measurements that it
    leaves unclaimed, or w_B. `unclaimed` (outcomes, measurements) says which those are.
    """

    product: Product
    log_factor: Floats
    scan: int
    measurements: list[int]
    unclaimed: Bools


@dataclass(frozen=True)
class Chain:
    """The `links` of one cluster in order, and by scan the `measurements` that it can claim.

    The links' weights are divided by exp(`log_scale`) in all, to keep the tables near 1.
    """

    links: tuple[SlotLink | SumOutLink, ...]
    log_scale: float
    measurements: dict[int, list[int]]


@dataclass(frozen=True)
class _Options:
    """The ways to fill a slot. `choices` has, by axis, the number of the choice that each makes."""

    track: Ints
    choices: dict[int, Ints]
    log_weight: Floats


def _bits(positions: Sequence[int], width: int) -> Ints:
    """The masks of no position and then of each; Python integers where 64 bits are too few."""
    return np.array([0, *(1 << p for p in positions)], np.int64 if width < 63 else object)


def _advance(states: Ints, choices: Ints, allowed: Ints | None = None) -> tuple[Axis, Ints]:
    """The axis that adds each choice to each subset which lacks it, and the subsets that result.

    If `allowed` is given, only those subsets may result.
    """
    joined = states[:, None] | choices
    valid = (states[:, None] & choices) == 0
    if allowed is not None:
        valid &= np.isin(joined, allowed)
    after, position = np.unique(joined[valid], return_inverse=True)
    return Axis(
        np.stack([*np.nonzero(valid), position]), (len(states), len(choices), len(after))
    ), after


def _options(slot: Slot, members: Ints, scenario: Scenario, tracks: TrackTable) -> _Options:
    """The ways to fill `slot`, with every birth weight that belongs to this slot alone."""
    birth = scenario.model.at(slot.step).birth
    log_weight, empty = tracks.log_weight[members], 0.0
    if slot.poisson:
        log_weight = log_weight + log_rates(scenario, tracks, members)
    elif birth.kind == "multi_bernoulli":
        existence = birth.existence[slot.index - 1]
        log_weight, empty = log_weight + log(existence), float(log(1 - existence))
    choices = {
        scan: np.append(np.searchsorted(taken, tracks.associations[members, scan - 1], "right"), 0)
        for scan, taken in slot.claims.items()
    }
    track = np.append(members, EMPTY)
    if slot.coupled:
        choices[BIRTH] = (track != EMPTY).astype(np.int64)
    return _Options(track, choices, np.append(log_weight, empty))


def log_rates(scenario: Scenario, tracks: TrackTable, members: Ints) -> Floats:
    """The log of the Poisson birth rate of each of the tracks `members`."""
    rates = [model.birth.as_pmbm().rates for model in scenario.models()]
    labels = scenario.label_numbers(tracks.start[members], tracks.component[members])
    return log(np.concatenate(rates))[labels]


def _measurement_scales(
    cluster: Sequence[Slot], options: Sequence[_Options], log_clutter: dict[int, Floats]
) -> dict[int, Floats]:
    """By scan, a typical log weight for each measurement, after a 0 that stands for none.

    Every hypothesis explains each measurement once, so dividing by these changes no probability,
    and it takes the units out of the tables.
    """
    scales = {scan: np.append(0.0, values) for scan, values in log_clutter.items()}
    for slot, option in zip(cluster, options, strict=True):
        claimed = sum(option.choices[scan] > 0 for scan in slot.claims)
        share = option.log_weight / np.maximum(claimed, 1)
        for scan, taken in slot.claims.items():
            best = np.full(len(taken) + 1, -np.inf)
            np.maximum.at(best, option.choices[scan], share)
            scales[scan][list(taken)] = np.logaddexp(scales[scan][list(taken)], best[1:])
    return {scan: np.where(np.isfinite(values), values, 0.0) for scan, values in scales.items()}


class _Builder:
    """Collects the links of a chain, and keeps the subsets that each axis can hold after them."""

    def __init__(self, measurements: dict[int, list[int]], log_clutter: dict[int, Floats]) -> None:
        self.measurements, self.log_clutter = measurements, log_clutter
        self.states = dict.fromkeys([BIRTH, *measurements], _NOTHING)
        self.links: list[SlotLink | SumOutLink] = []

    def product(self, active: dict[int, Axis]) -> Product:
        """The product that moves along the `active` axes, and leaves the others as they are."""
        sizes = {key: len(states) for key, states in self.states.items()}
        kept = (key for key, size in sizes.items() if key in active or size > 1)
        return Product(tuple(active.get(key) or Axis.identity(sizes[key]) for key in kept))

    def masks(self, scan: int, measurements: Sequence[int]) -> Ints:
        """The subset that holds none of these measurements, and then each that holds one."""
        here = self.measurements[scan]
        return _bits(np.searchsorted(here, measurements).tolist(), len(here))

    def sum_clutter(self, scan: int, axis: Axis, done: Sequence[int], subsets: Ints) -> None:
        """Sum out the measurements `done`. The choices of `axis` are these claimed `subsets`."""
        unclaimed = (subsets[:, None] & self.masks(scan, done)[1:]) == 0
        clutter = np.where(unclaimed, self.log_clutter[scan][np.array(done) - 1], 0.0).sum(axis=1)
        self.links.append(
            SumOutLink(self.product({scan: axis}), clutter, scan, list(done), unclaimed)
        )

    def sum_out(self, scan: int, done: Sequence[int]) -> None:
        """Take the measurements `done` out of an axis that goes on."""
        states = self.states[scan]
        claimed = states & self.masks(scan, done).sum()
        subsets, outcome = np.unique(claimed, return_inverse=True)
        after, position = np.unique(states ^ claimed, return_inverse=True)
        moves = np.array([np.arange(len(states)), outcome, position])
        self.sum_clutter(scan, Axis(moves, (len(states), len(subsets), len(after))), done, subsets)
        self.states[scan] = after

    def summed(self, key: int, choices: int) -> Axis:
        """The axis `key` for its last slot, after a `SumOutLink` has summed out its subsets.

        The table then has one entry for each of the slot's `choices`, and the slot sums over those.
        """
        each = self.states[key] = np.arange(choices)
        return Axis(np.array([each, each, 0 * each]), (choices, choices, 1))


def _ending(axis: Axis) -> Axis:
    """`axis` with its choices and results exchanged, to sum out the subsets before the last slot.

    The factor is then indexed by the final subset, and the next table by that slot's choice.
    """
    before, choices, after = axis.sizes
    return Axis(axis.triples[[0, 2, 1]], (before, after, choices))


def build_chain(
    cluster: Sequence[Slot], members: Sequence[Ints], scenario: Scenario, tracks: TrackTable
) -> Chain:
    """The chain of `cluster`, whose slots hold the tracks `members`."""
    measurements, last = measurements_of(cluster), last_claims(cluster)
    last_claimant = {scan: slot for slot in cluster for scan in slot.claims}
    last_born = {slot.step: slot for slot in cluster if slot.coupled}
    log_clutter = {scan: scenario.all_sensor_scans[scan - 1].log_clutter() for scan in measurements}
    options = [
        _options(slot, m, scenario, tracks) for slot, m in zip(cluster, members, strict=True)
    ]
    scales = _measurement_scales(cluster, options, log_clutter)
    chain = _Builder(measurements, {k: log_clutter[k] - scales[k][1:] for k in measurements})
    for slot, option in zip(cluster, options, strict=True):
        active: dict[int, Axis] = {}
        after: dict[int, Ints] = {}
        log_weight = option.log_weight
        for scan, taken in slot.claims.items():
            active[scan], after[scan] = _advance(chain.states[scan], chain.masks(scan, taken))
            log_weight = log_weight - scales[scan][[0, *taken]][option.choices[scan]]
            if last_claimant[scan] is slot:
                chain.sum_clutter(scan, _ending(active[scan]), taken, after[scan])
                active[scan], after[scan] = chain.summed(scan, len(taken) + 1), _NOTHING
        if slot.coupled:
            birth = scenario.model.at(slot.step).birth
            assert birth.kind == "mbm01"
            weights = {sum(1 << c - 1 for c in subset): w for subset, w in birth.possible_subsets()}
            choices = _bits([slot.index - 1], len(birth.components))
            prefixes = np.array([mask % 2**slot.index for mask in weights], choices.dtype)
            active[BIRTH], after[BIRTH] = _advance(chain.states[BIRTH], choices, prefixes)
            if last_born[slot.step] is slot:
                product = chain.product({BIRTH: _ending(active[BIRTH])})
                born = np.array([weights[mask] for mask in after[BIRTH].tolist()])
                chain.links.append(SumOutLink(product, born, BIRTH, [], np.empty((0, 0), bool)))
                active[BIRTH], after[BIRTH] = chain.summed(BIRTH, 2), _NOTHING
        cell = np.zeros(len(option.track), np.int64)
        for key in sorted(active):
            cell = cell * active[key].sizes[1] + option.choices[key]
        chain.links.append(SlotLink(chain.product(active), option.track, cell, log_weight))
        chain.states |= after
        for scan, done in last[slot].items():
            if done and last_claimant[scan] is not slot:
                chain.sum_out(scan, done)
    log_scale = sum(scales[scan][here].sum() for scan, here in measurements.items())
    return Chain(tuple(chain.links), float(log_scale), measurements)
