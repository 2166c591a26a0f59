"""The pruned multitrajectory density, with the same methods as the exact one."""

from collections.abc import Iterable, Sequence
from functools import cached_property, reduce
from typing import Any

import numpy as np
from scipy.special import gammaln

from exact.engines.enumeration.hypotheses import Hypotheses
from exact.engines.enumeration.mixture import EnumeratedPosterior
from exact.engines.readout.posterior import TOP
from exact.tracks.table import TrackTable
from exact.truncated.pruned.density.clusters import Clusters
from exact.truncated.pruned.density.expansion import BernoulliMixture
from settraj.base.arrays import Bools, Floats, Ints
from settraj.base.errors import UnsupportedError
from settraj.model.regions import Region
from settraj.model.scans import SensorScan, flat_outcomes
from settraj.model.scenario import Scenario
from settraj.model.trajectories import Trajectory


def count_distribution(clusters: Clusters, chance: Floats, poisson_mean: float) -> Floats:
    """The distribution of a number of targets, to which each track adds one with its `chance`.

    A Poisson number with the mean `poisson_mean` is added, for targets that were never detected.
    """
    mine = clusters.take(clusters.holding(chance > 0))
    counts = np.zeros((len(mine.members), mine.members.shape[1] + 1))
    counts[:, 0] = mine.weights
    for marked in np.append(chance, 0.0)[mine.members.T][..., None]:
        one_more = counts[:, :-1] * marked
        counts *= 1 - marked
        counts[:, 1:] += one_more
    total = np.ones(1)
    if poisson_mean > 0:
        n = np.arange(int(poisson_mean + 12 * np.sqrt(poisson_mean) + 40))
        total = np.exp(n * np.log(poisson_mean) - poisson_mean - gammaln(n + 1))
        total = total[total[::-1].cumsum()[::-1] > 1e-30]
    parts = (np.trim_zeros(part, "b") for part in np.add.reduceat(counts, mine.first[:-1]))
    return np.trim_zeros(reduce(np.convolve, parts, total), "b")


def unclaimed(
    cluster: Ints, probability: Floats, association: Ints, scans: Sequence[SensorScan]
) -> Floats:
    """For each measurement of one step's `scans`, the probability that it is clutter.

    Each possible target has a `cluster`, a `probability`, and a row of `association` with its
    measurement in each scan. Claims from one cluster exclude each other, and clusters are
    independent.
    """
    rows, outcome = flat_outcomes(scans, association)
    claimants, measurements = rows[outcome > 0], sum(scan.size for scan in scans)
    claims = cluster[claimants] * measurements + outcome[outcome > 0] - 1
    distinct, claim = np.unique(claims, return_inverse=True)
    taken = np.bincount(claim, probability[claimants], len(distinct))
    free = np.ones(measurements)
    np.multiply.at(free, distinct % max(measurements, 1), np.maximum(1 - taken, 0.0))
    return free


class FactoredPosterior(EnumeratedPosterior):
    """The pruned filter's multitrajectory density. Get one from `TrajectoryFilter.posterior`.

    It is a product of independent clusters of hypotheses. Counts, moments and draws use the whole
    product. The methods that list global hypotheses see only the heaviest.

    Parameters
    ----------
    scenario
        The model and the scans so far.
    tracks
        The single-trajectory hypotheses, with their densities.
    factors
        The clusters. Their outcomes are named by their rows of `tracks`, in order.
    unseen
        The expected numbers of the undetected Poisson trajectories, which are the last of `tracks`.
    log_evidence
        The log density of the scans.
    most
        How many global hypotheses are listed.
    """

    def __init__(
        self,
        scenario: Scenario,
        tracks: TrackTable,
        factors: BernoulliMixture,
        unseen: Floats,
        log_evidence: float,
        most: int,
    ) -> None:
        self.scenario, self.log_evidence, self.awaits_scan = scenario, log_evidence, False
        self._tracks, self._mixture, self._unseen, self._most = tracks, factors, unseen, most
        self._first_unseen = len(tracks) - len(unseen)
        # Each trajectory that is not Poisson is one outcome of a Bernoulli.
        self._bernoullis = int(factors.track.max(initial=-1)) + 1
        self._bernoulli = factors.track[factors.outcome_id >= 0]
        self._given_bernoulli = factors.probability[factors.outcome_id >= 0]

    @cached_property
    def _hypotheses(self) -> Hypotheses:  # type: ignore[override]
        listed, _ = self._mixture.heaviest(self._most).normalised()
        return Hypotheses(listed.members.astype(np.int32), listed.log_weight)

    @property
    def hypothesis_count(self) -> int | None:  # type: ignore[override]
        """The number of global hypotheses that are listed; `None` with Poisson birth."""
        return None if self.scenario.has_poisson_birth else len(self._hypotheses)

    def _top_weights(self) -> Floats | None:  # type: ignore[override]
        if self.scenario.has_poisson_birth:
            return None
        return self._mixture.heaviest(min(TOP, self._most), with_members=False).weights

    @cached_property
    def _probability(self) -> Floats:
        held = self._mixture.clusters.probability(self._bernoullis)
        return np.append(held[self._bernoulli] * self._given_bernoulli, self._unseen)

    def _count_marked(self, marks: Sequence[Bools | Floats]) -> list[Floats]:
        counts = []
        for mark in marks:
            seen, unseen = np.split(mark.astype(float), [self._first_unseen])
            by_outcome = np.append(seen, 0.0)[self._mixture.outcome_id]
            marked, unmarked = (
                np.bincount(self._mixture.track, self._mixture.probability * share)
                for share in (by_outcome, 1 - by_outcome)
            )
            chance = marked / (marked + unmarked)  # exactly 1 if every outcome is marked
            counts.append(count_distribution(self._mixture.clusters, chance, unseen @ self._unseen))
        return counts

    def _clutter_probability(self, steps: Sequence[int]) -> list[Floats]:
        cluster = self._mixture.clusters.cluster_of_track(self._bernoullis)[self._bernoulli]
        claims = (self._tracks.associations_at(k)[: self._first_unseen] for k in steps)
        return [
            unclaimed(cluster, self._probability, own, self.scenario.sensor_scans(k))
            for k, own in zip(steps, claims, strict=True)
        ]

    def _draw_tracks(self, count: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
        mixture, clusters = self._mixture, self._mixture.clusters
        unseen = np.arange(self._first_unseen, len(self._tracks)).repeat(
            rng.poisson(count * self._unseen)
        )
        drawn = [(rng.integers(max(count, 1), size=len(unseen)), unseen)]
        # The outcomes are in order of their Bernoulli, so those of Bernoulli b fill [b, b + 1).
        cumulative = mixture.probability.cumsum()[:-1]
        for span in clusters.spans():
            chances = clusters.weights[span] / clusters.weights[span].sum()
            members = clusters.members[span][rng.choice(len(chances), count, p=chances)]
            draw, bernoulli = np.nonzero(members >= 0)[0], members[members >= 0]
            ids = mixture.outcome_id[cumulative.searchsorted(bernoulli + rng.random(len(draw)))]
            drawn.append((draw[ids >= 0], ids[ids >= 0]))
        owners, tracks = map(np.concatenate, zip(*drawn, strict=True))
        return owners, tracks

    def log_density(self, trajectories: Iterable[Trajectory]) -> float:
        """log π({X_1, ..., X_n}), from the listed hypotheses. It takes no Poisson birth."""
        self._require_listed()
        return super().log_density(trajectories)

    def target_log_density(
        self, step: int, states: Iterable[Any], labels: Sequence[tuple[int, int]] | None = None
    ) -> float:
        """The log density of the set of `states` at `step`, from the listed hypotheses.

        `labels` has a (birth step, component) for each state, if the labelled density is wanted.
        """
        self._require_listed()
        return super().target_log_density(step, states, labels)

    def _atoms(self, regions: Sequence[Region]) -> Floats:
        self._require_listed()
        return super()._atoms(regions)

    def _require_listed(self) -> None:
        if self.scenario.has_poisson_birth:
            raise UnsupportedError(
                "this needs a list of global hypotheses, and Poisson birth has infinitely many"
            )
