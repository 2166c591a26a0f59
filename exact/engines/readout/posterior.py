"""What both exact engines offer once they have weighed the tracks."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from exact.tracks.regions import Membership, membership
from exact.tracks.table import TrackTable
from settraj.base import validate
from settraj.base.arrays import Bools, Floats, Ints, groups
from settraj.model.by_sensor import associations_of
from settraj.model.regions import Region
from settraj.model.scenario import Scenario
from settraj.model.trajectories import Trajectory, TrajectorySet

TOP = 10
"""The number of global hypotheses whose weights `top_weights` lists."""


class Posterior(ABC):
    """The exact multitrajectory density π^k. `exact_posterior` gives one.

    Attributes
    ----------
    scenario
        The model, and the k scans that it is conditioned on.
    log_evidence
        The log density of those scans under the model.
    """

    scenario: Scenario
    log_evidence: float
    _tracks: TrackTable

    @property
    @abstractmethod
    def hypothesis_count(self) -> int | float | None:
        """Labelled global hypotheses of weight above zero; `None` if past 1e300 or infinite."""

    @property
    @abstractmethod
    def _probability(self) -> Floats:
        """Each track's posterior probability; for an undetected Poisson track, its mean count."""

    @abstractmethod
    def _count_marked(self, marks: Sequence[Bools | Floats]) -> list[Floats]:
        """For each of `marks`, the distribution of the number of marked trajectories.

        A mark gives, for each track, the probability that its trajectory counts.
        """

    @abstractmethod
    def _clutter_probability(self, steps: Sequence[int]) -> list[Floats]:
        """For each of `steps`, the probability that each of its measurements is clutter."""

    @abstractmethod
    def _draw_tracks(self, count: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
        """Draw `count` global hypotheses, as parallel arrays of draw and track numbers."""

    def _top_weights(self) -> Floats | None:
        """The weights of the `TOP` heaviest global hypotheses, if they are finitely many."""
        return None

    def trajectory_cardinality(self) -> Floats:
        """ρ(n): the distribution of the number of trajectories that ever existed."""
        return self.region_cardinality(Region("every trajectory", []))

    def target_cardinality(self, step: int) -> Floats:
        """The distribution of the number of targets present at `step`."""
        self.scenario.check_step(step)
        return self._count_marked([self._tracks.present(step)])[0]

    def region_cardinality(self, region: Region) -> Floats:
        """The distribution of the number of trajectories in `region`."""
        return self._count_marked([self._in_region(region).inside])[0]

    def region_probability(self, region: Region) -> float:
        """The probability that some trajectory lies in `region`."""
        return float(self.region_cardinality(region)[1:].sum())

    def quadrature_error(self, region: Region) -> float:
        """The estimated error in the answers about `region`.

        It is 0 if the region bounds at most two coordinates.
        """
        return self._in_region(region).error

    def _in_region(self, region: Region) -> Membership:
        self.scenario.check_region(region)
        return membership(self._tracks, region, self._probability)

    def draw(self, count: int, seed: int | np.random.Generator = 0) -> list[TrajectorySet]:
        """Exact, independent draws of the set of trajectories.

        Parameters
        ----------
        count
            The number of sets to draw.
        seed
            A seed, or the generator to draw with.

        Returns
        -------
        list of TrajectorySet
            Each trajectory carries its birth component and its associations.
        """
        rng = np.random.default_rng(seed)
        count = validate.whole(count, "count", 0, 10**7)
        owners, tracks = self._draw_tracks(count, rng)
        draws: list[list[Trajectory]] = [[] for _ in range(count)]
        for track, positions in groups(tracks):
            block, row = self._tracks.locate(track)
            associations = associations_of(self.scenario.model, self._tracks.associations_of(track))
            label = int(block.component[row]), associations
            paths = block.paths.draw(row, len(positions), rng)
            for owner, states in zip(owners[positions], paths, strict=True):
                draws[owner].append(Trajectory._drawn(block.start, states, *label))
        return [TrajectorySet(trajectories) for trajectories in draws]
