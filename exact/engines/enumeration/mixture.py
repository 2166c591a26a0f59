"""The multitrajectory MBM01 density: weighted global hypotheses over one table of tracks."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from exact.engines.enumeration import events, kernels, listing
from exact.engines.enumeration.hypotheses import UNBORN, Hypotheses
from exact.engines.readout.posterior import TOP, Posterior
from exact.tracks.table import TrackTable
from settraj.base import validate
from settraj.base.arrays import Bools, Floats, Ints
from settraj.base.compiled import sized
from settraj.base.errors import InputError
from settraj.model.regions import Region
from settraj.model.scenario import Scenario
from settraj.model.trajectories import Trajectory


class EnumeratedPosterior(Posterior):
    """The multitrajectory MBM01 density, with every global hypothesis listed.

    Get one from `exact_posterior` with the method "enumerate", or from `initial`, `predict` and
    `update`. Beyond what every `Posterior` answers, it can list its hypotheses and be evaluated.

    Attributes
    ----------
    awaits_scan
        Whether it is the predicted density π^{k|k-1}, and not yet the posterior π^k.
    """

    def __init__(
        self,
        scenario: Scenario,
        tracks: TrackTable,
        hypotheses: Hypotheses,
        log_evidence: float,
        awaits_scan: bool = False,
    ) -> None:
        self.scenario, self.log_evidence, self.awaits_scan = scenario, log_evidence, awaits_scan
        self._tracks, self._hypotheses = tracks, hypotheses

    @property
    def hypothesis_count(self) -> int:
        return len(self._hypotheses)

    def hypotheses(
        self, count: int | None = 10, *, merged: bool = False
    ) -> list[listing.GlobalHypothesis]:
        """The `count` heaviest global hypotheses, or all of them, heaviest first.

        `merged` adds up those that describe one set of trajectories, because they differ only by
        exchanging identical birth components or identical measurements.
        """
        if count is not None:
            count = validate.whole(count, "count", 0)
        return listing.heaviest(self.scenario, self._tracks, self._hypotheses, count, merged)

    def log_density(self, trajectories: Iterable[Trajectory]) -> float:
        """The log multitrajectory density at one set of trajectories: log π({X_1, ..., X_n}).

        Trajectories that have a `component` give the labelled density.
        """
        tracks, listed = self._tracks, list(trajectories)
        table = np.full((len(listed), len(tracks)), -np.inf)
        for row, trajectory in zip(table, listed, strict=True):
            for state in trajectory.states:
                self.scenario.check_state(state, "states")
            for span, block in tracks.spans():
                if (block.start, block.end) == (trajectory.start, trajectory.end):
                    row[span] = block.paths.log_density(trajectory.states)
            if trajectory.component is not None:
                row[tracks.component != trajectory.component] = -np.inf
        return events.log_set_density(self._hypotheses, np.ones(len(tracks), bool), table)

    def target_log_density(
        self, step: int, states: Iterable[Any], labels: Sequence[tuple[int, int]] | None = None
    ) -> float:
        """Theorem 2 (marginalisation): log π_τ^k({x_1, ..., x_n}) at any step k so far.

        `labels`, a (birth step, component) for each state, gives the labelled density.
        """
        self.scenario.check_step(step)
        tracks, listed = self._tracks, list(states)
        if labels is not None and len(labels) != len(listed):
            raise InputError(f"labels: expected {len(listed)}, one for each state")
        table = np.full((len(listed), len(tracks)), -np.inf)
        for row, state in zip(table, listed, strict=True):
            self.scenario.check_state(state)
            for span, block in tracks.spans():
                if block.start <= step <= block.end:
                    row[span] = block.paths.log_density(np.array([state]), step - block.start)
        for row, (start, component) in zip(table, labels or (), strict=False):
            row[(tracks.start != start) | (tracks.component != component)] = -np.inf
        return events.log_set_density(self._hypotheses, tracks.present(step), table)

    def probability_of_one_in_each(self, regions: Sequence[Region]) -> float:
        """The probability that there are exactly as many trajectories as `regions`, one in each.

        The regions may overlap.
        """
        return events.one_in_each(self._hypotheses, self._atoms(regions))

    def joint_region_cardinality(self, regions: Sequence[Region]) -> Floats:
        """The joint distribution of the numbers of trajectories in `regions`, one axis for each."""
        return events.joint_counts(self._hypotheses, self._atoms(regions))

    def _atoms(self, regions: Sequence[Region]) -> Floats:
        return events.atoms(regions, lambda region: self._in_region(region).inside)

    @cached_property
    def _weights(self) -> Floats:
        return np.exp(self._hypotheses.log_weight)

    def _summed(self, kernel: Callable[..., Floats], argument: Any) -> Floats:
        """A compiled sum over all the hypotheses, taken in chunks on every core."""
        members, weights = self._hypotheses.members, self._weights
        kernel = sized(kernel, members.size * (2 + np.prod(np.shape(argument)[1:])))
        parts = self._hypotheses.in_chunks(lambda c: kernel(members[c], weights[c], argument))
        return np.sum(parts, axis=0)

    @cached_property
    def _probability(self) -> Floats:
        return self._summed(kernels.track_totals, len(self._tracks))

    def _count_marked(self, marks: Sequence[Bools | Floats]) -> list[Floats]:
        flags = np.array([mark for mark in marks if mark.dtype == bool], np.uint16)
        flagged = iter(self._summed(kernels.count_flagged, flags.T.copy()) if len(flags) else ())
        counts = (
            next(flagged) if mark.dtype == bool else self._summed(kernels.count_random, mark)
            for mark in marks
        )
        return [np.trim_zeros(distribution, "b") for distribution in counts]

    def _clutter_probability(self, steps: Sequence[int]) -> list[Floats]:
        sizes = [self.scenario.scan_sizes[k - 1] for k in steps]
        marks = [
            claims == j + 1
            for k in steps
            for scan, claims in zip(
                self.scenario.sensor_scans(k), self._tracks.associations_at(k).T, strict=True
            )
            for j in range(scan.size)
        ]
        unclaimed = np.array([distribution[0] for distribution in self._count_marked(marks)])
        return np.split(unclaimed, np.cumsum(sizes)[:-1])

    def _draw_tracks(self, count: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
        chances = self._weights / self._weights.sum()
        members = self._hypotheses.members[rng.choice(len(chances), count, p=chances)]
        return np.nonzero(members != UNBORN)[0], members[members != UNBORN].astype(np.int64)

    def _top_weights(self) -> Floats:
        return self._weights[listing.largest(self._hypotheses.log_weight, TOP)]
