"""The pruned density, read out with the methods of the exact one."""

from collections.abc import Iterable, Sequence
from functools import cached_property, reduce
from typing import Any

import numpy as np
from scipy.special import gammaln

from exact.engines.enumeration.hypotheses import Hypotheses
from exact.engines.enumeration.mixture import EnumeratedPosterior
from exact.tracks.table import TrackTable
from exact.truncated.pruned.factors import Factors
from exact.truncated.pruned.tables import require_room
from settraj.base.arrays import Bools, Floats, Ints
from settraj.base.errors import UnsupportedError
from settraj.model.regions import Region
from settraj.model.scans import SensorScan, flat_outcomes
from settraj.model.scenario import Scenario
from settraj.model.trajectories import Trajectory


def count_distribution(factors: Factors, chance: Floats, poisson_mean: float) -> Floats:
    """The distribution of the number of marked tracks, where each is marked with its `chance`.

    A Poisson number with that mean is added for the targets that were never detected.
    """
    mine = factors.take(factors.holding(chance > 0))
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


def unclaimed(factors: Factors, association: Ints, scans: Sequence[SensorScan]) -> Floats:
    """For each measurement, the probability that no track has it in its row of `association`."""
    rows, outcome = flat_outcomes(scans, association)
    claimed, measurements = rows[outcome > 0], sum(scan.size for scan in scans)
    claims = factors.owner(len(association))[claimed] * measurements + outcome[outcome > 0] - 1
    distinct, claim = np.unique(claims, return_inverse=True)
    taken = np.bincount(claim, factors.probability(len(association))[claimed], len(distinct))
    free = np.ones(measurements)
    np.multiply.at(free, distinct % max(measurements, 1), np.maximum(1 - taken, 0.0))
    return free


class FactoredPosterior(EnumeratedPosterior):
    """A product of `factors` over `tracks`, the last of which are undetected Poisson trajectories.

    `unseen` has the expected number of each of those. Counts, moments and draws use the whole
    product. The methods that list global hypotheses see only the `most` heaviest.
    """

    def __init__(
        self,
        scenario: Scenario,
        tracks: TrackTable,
        factors: Factors,
        unseen: Floats,
        log_evidence: float,
        most: int,
    ) -> None:
        self.scenario, self.log_evidence, self.awaits_scan = scenario, log_evidence, False
        self._tracks, self._factors, self._unseen, self._most = tracks, factors, unseen, most
        self._first_unseen = len(tracks) - len(unseen)

    @cached_property
    def _hypotheses(self) -> Hypotheses:  # type: ignore[override]
        count = min(np.exp(min(np.log(self._factors.sizes).sum(), 99)), self._most)
        require_room(
            count * (self._factors.members[self._factors.first[:-1]] >= 0).sum(), self._tracks.step
        )
        product = self._factors.product(self._most)
        return Hypotheses(product.members.astype(np.int32), product.log_weight)

    @property
    def hypothesis_count(self) -> int | None:  # type: ignore[override]
        """The global hypotheses that can be listed; `None` with Poisson birth."""
        return None if self.scenario.has_poisson_birth else len(self._hypotheses)

    def _top_weights(self) -> Floats | None:  # type: ignore[override]
        if self.scenario.has_poisson_birth:
            return None
        best = self._factors.log_weight[self._factors.first[:-1]].sum()
        log_weight = self._factors.product(10).log_weight
        return np.exp(log_weight - log_weight[0] + best)

    @cached_property
    def _probability(self) -> Floats:
        return np.append(self._factors.probability(self._first_unseen), self._unseen)

    def _count_marked(self, marks: Sequence[Bools | Floats]) -> list[Floats]:
        parts = (np.split(mark.astype(float), [self._first_unseen]) for mark in marks)
        return [
            count_distribution(self._factors, held, unseen @ self._unseen) for held, unseen in parts
        ]

    def _clutter_probability(self, steps: Sequence[int]) -> list[Floats]:
        claims = (self._tracks.associations_at(k)[: self._first_unseen] for k in steps)
        return [
            unclaimed(self._factors, own, self.scenario.sensor_scans(k))
            for k, own in zip(steps, claims, strict=True)
        ]

    def _draw_tracks(self, count: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
        unseen = np.arange(self._first_unseen, len(self._tracks)).repeat(
            rng.poisson(count * self._unseen)
        )
        drawn = [(rng.integers(max(count, 1), size=len(unseen)), unseen)]
        for span in self._factors.spans():
            chances = self._factors.weights[span] / self._factors.weights[span].sum()
            members = self._factors.members[span][rng.choice(len(chances), count, p=chances)]
            drawn.append((np.nonzero(members >= 0)[0], members[members >= 0]))
        owners, tracks = map(np.concatenate, zip(*drawn, strict=True))
        return owners, tracks

    def log_density(self, trajectories: Iterable[Trajectory]) -> float:
        self._require_listed()
        return super().log_density(trajectories)

    def target_log_density(
        self, step: int, states: Iterable[Any], labels: Sequence[tuple[int, int]] | None = None
    ) -> float:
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
