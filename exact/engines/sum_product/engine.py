"""The posterior as a product of independent clusters, and the undetected Poisson trajectories."""

import hashlib
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, reduce

import numpy as np

from exact.engines.planning.counting import count_hypotheses
from exact.engines.readout.posterior import TOP, Posterior
from exact.engines.sum_product.chain import Chain, SumOutLink, build_chain, log_rates
from exact.engines.sum_product.forward_backward import ForwardBackward, heaviest_nonzero
from exact.engines.sum_product.slots import Slot, into_clusters, list_slots
from exact.tracks.lemmas import predict_tracks, update_tracks
from exact.tracks.table import TrackTable
from settraj.base.arrays import Bools, Floats, Ints, groups
from settraj.base.errors import ImpossibleMeasurementsError
from settraj.model.scenario import Scenario


class SumProductPosterior(Posterior):
    """π^k from its table of `tracks`, without a list of global hypotheses.

    `passes` is the work of all that will be asked, as a multiple of one forward pass.
    """

    def __init__(self, scenario: Scenario, tracks: TrackTable, passes: float = 1.0) -> None:
        self.scenario, self._tracks = scenario, tracks
        self._counted: dict[bytes, Floats] = {}
        models = scenario.models()
        poisson_steps = np.array([model.birth.is_poisson for model in models])
        poisson = poisson_steps[tracks.start - 1]
        self._undetected = np.flatnonzero(poisson & (tracks.first_detection == 0))
        self._undetected_mean = np.exp(
            tracks.log_weight[self._undetected] + log_rates(scenario, tracks, self._undetected)
        )
        members = _members_by_slot(scenario, tracks, poisson)
        self._clusters = [
            ForwardBackward(
                build_chain(cluster, [members(slot) for slot in cluster], scenario, tracks), passes
            )
            for cluster in into_clusters(list_slots(scenario))
        ]
        outside = [scan.log_clutter() for scan in scenario.all_sensor_scans]
        for cluster in self._clusters:
            for number, claimable in cluster.chain.measurements.items():
                outside[number - 1][np.array(claimable) - 1] = 0.0
        self.log_evidence = float(
            sum(cluster.total + cluster.chain.log_scale for cluster in self._clusters)
            + sum(values.sum() for values in outside)
            + self._undetected_mean.sum()
            - sum(m.birth.rates.sum() for m in models if m.birth.is_poisson)
            - sum(scan.clutter_rate for scan in scenario.all_sensor_scans)
        )

    @cached_property
    def hypothesis_count(self) -> int | float | None:
        if self.scenario.has_poisson_birth:
            return None
        counts = list(count_hypotheses(self.scenario))
        if len(counts) < self.scenario.steps:
            return None
        count = counts[-1].updated
        if not counts[-1].exact:
            count = reduce(int.__mul__, (_count(cluster.chain) for cluster in self._clusters), 1)
        return count if count < 2**53 else float(count)

    @cached_property
    def _probability(self) -> Floats:
        probability = np.zeros(len(self._tracks))
        probability[self._undetected] = self._undetected_mean
        for cluster in self._clusters:
            for tracks, values in cluster.track_probabilities():
                probability[tracks] = values
        return probability

    def _count_marked(self, marks: Sequence[Bools | Floats]) -> list[Floats]:
        return [self._count_one(mark.astype(float)) for mark in marks]

    def _count_one(self, chance: Floats) -> Floats:
        """The distribution of one count. It is cached, as keys may count the same tracks."""
        key = hashlib.blake2b(chance.data).digest()
        if key not in self._counted:
            counts = [cluster.count_marked(chance) for cluster in self._clusters]
            undetected = _poisson(float(self._undetected_mean @ chance[self._undetected]))
            self._counted[key] = np.trim_zeros(reduce(np.convolve, counts, undetected), "b")
        return self._counted[key].copy()

    @cached_property
    def _unclaimed(self) -> list[Floats]:
        unclaimed = [np.ones(size) for size in self.scenario.scan_sizes]
        for cluster in self._clusters:
            for number, measurements, values in cluster.clutter_probabilities():
                scan = self.scenario.all_sensor_scans[number - 1]
                unclaimed[scan.step - 1][scan.first + np.array(measurements) - 1] = values
        return unclaimed

    def _clutter_probability(self, steps: Sequence[int]) -> list[Floats]:
        return [self._unclaimed[step - 1] for step in steps]

    def _top_weights(self) -> Floats | None:
        if self.scenario.has_poisson_birth:
            return None
        best = np.zeros(1)
        for cluster in self._clusters:
            joint = np.add.outer(best, cluster.heaviest(TOP)).ravel()
            best = joint[heaviest_nonzero(joint, TOP)]
        return np.exp(best)

    def _draw_tracks(self, count: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
        undetected = np.repeat(self._undetected, rng.poisson(count * self._undetected_mean))
        drawn = [(rng.integers(max(count, 1), size=len(undetected)), undetected)]
        drawn += [filled for cluster in self._clusters for filled in cluster.draw(count, rng)]
        owners, tracks = map(np.concatenate, zip(*drawn, strict=True))
        return owners, tracks


def _members_by_slot(
    scenario: Scenario, tracks: TrackTable, poisson: Bools
) -> Callable[[Slot], Ints]:
    """A function from a slot to the numbers of the tracks that can fill it."""
    first = tracks.first_detection_scan - 1
    before = np.array([scan.first for scan in scenario.all_sensor_scans])
    step = np.where(poisson, tracks.first_detection, tracks.start)
    measurement = before[first] + tracks.associations[np.arange(len(tracks)), first]
    index = np.where(poisson, measurement, tracks.component)
    # One integer stands for (step, index, poisson), since an index is below 2^16.
    members = dict(groups((step * 2**16 + index) * 2 + poisson))
    nothing = np.empty(0, np.int64)
    return lambda slot: members.get((slot.step * 2**16 + slot.index) * 2 + slot.poisson, nothing)


def _poisson(mean: float) -> Floats:
    """The Poisson distribution, as far as a tail of less than 1e-30; `poisson_pmf` ends sooner."""
    if mean == 0:
        return np.ones(1)
    counts = np.arange(int(mean + 12 * np.sqrt(mean) + 40))
    log_factorials = np.array([math.lgamma(count + 1) for count in counts.tolist()])
    distribution = np.exp(counts * np.log(mean) - mean - log_factorials)
    return distribution[np.cumsum(distribution[::-1])[::-1] > 1e-30]


def _count(chain: Chain) -> int:
    """The number of hypotheses in `chain`: its sum, with every positive weight set to 1.

    The sum is in floating point, so a count above 1e12 is right only to 1e-13 of its size.
    """

    def ones(values: Floats) -> Floats:
        return np.where(np.isfinite(values), 0.0, -np.inf)

    links = tuple(
        replace(link, log_factor=ones(link.log_factor))
        if isinstance(link, SumOutLink)
        else replace(link, log_weight=ones(link.log_weight))
        for link in chain.links
    )
    return round(np.exp(ForwardBackward(replace(chain, links=links)).total))


def posteriors(scenario: Scenario, every_step: bool, passes: float) -> Iterator[Posterior]:
    """π^k for each step k in turn, or only for the last."""
    tracks = TrackTable()
    for step, model in enumerate(scenario.models(), 1):
        tracks = predict_tracks(tracks, model)[0]
        for scan in scenario.sensor_scans(step):
            tracks = update_tracks(tracks, scan.effective_sensor, scan.measurements)[0]
        if every_step or step == scenario.steps:
            posterior = SumProductPosterior(scenario.up_to(step), tracks, passes)
            if posterior.log_evidence == -np.inf:
                if not every_step:  # an earlier step may be the first impossible one
                    list(posteriors(scenario, True, 1.0))
                raise ImpossibleMeasurementsError(step)
            yield posterior
