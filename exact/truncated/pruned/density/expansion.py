"""From hypotheses about Bernoulli tracks to the paper's hypotheses, which leave nothing in doubt.

A track may stand for several outcomes: the target is present or not, or has one of several births
and ends. A hypothesis of the paper's MBM01 density chooses one outcome for each of its tracks, and
its weight is the product of their probabilities.
"""

from dataclasses import dataclass

import numpy as np

from exact.association.assignment import packed
from exact.association.augmenting import PRIVATE
from exact.association.murty import UNLIMITED, Limits, Problems, Ranking, rank
from exact.truncated.pruned.density.clusters import Clusters
from exact.truncated.pruned.density.tables import (
    MOST_ENTRIES,
    left_packed,
    mapped,
    require_room,
    row_sums,
)
from settraj.base.arrays import Floats, Ints
from settraj.base.logarithms import log


def best_outcomes(
    problems: Problems, track: Ints, probability: Floats, limits: Limits, step: int
) -> Ranking:
    """The likeliest ways to give each track of a hypothesis one outcome, by Murty's method.

    Each outcome has a `track` and a `probability`. The `edges` of the result are outcomes.
    """
    column, tracks = np.full(len(track), PRIVATE), track.max(initial=0) + 1
    edges, order = packed(tracks, track, column, -log(probability), np.zeros_like(track))
    most_listed = MOST_ENTRIES // max(problems.rows.shape[1], 1) + 1
    limits = limits._replace(most=min(limits.most, most_listed))
    found = rank(edges, problems, 0, limits, np.full(len(problems.first) - 1, np.inf))
    require_room(found.edges.size, step)
    return found._replace(edges=mapped(found.edges, order))


@dataclass(frozen=True)
class BernoulliMixture:
    """Clusters of hypotheses about tracks, and the outcomes of those tracks.

    Attributes
    ----------
    clusters
        The hypotheses.
    track, probability
        For each outcome, its track and its probability given the track.
    outcome_id
        What the caller calls each outcome: a number from 0, or -1 if it is that of no target.
    step
        The latest step, for error messages.
    """

    clusters: Clusters
    track: Ints
    probability: Floats
    outcome_id: Ints
    step: int

    def expanded(self, most: int, cost_gap: float = np.inf) -> Clusters:
        """The `most` heaviest MBM01 hypotheses of each cluster, with outcome ids as their members.

        None has a log weight more than `cost_gap` below its cluster's best.
        """
        before = self.clusters
        # Rounding keeps tied hypotheses in their order, whatever their last digits are.
        cost, quota = -before.log_weight.round(11), np.full(len(before.members), UNLIMITED)
        problems = Problems(before.members, cost, quota, before.first)
        limits = Limits(most, cost_gap=cost_gap)
        found = best_outcomes(problems, self.track, self.probability, limits, self.step)
        log_weight = before.log_weight[found.problem] + row_sums(found.edges, log(self.probability))
        first = before.cluster[found.problem].searchsorted(np.arange(len(before) + 1))
        return Clusters(left_packed(mapped(found.edges, self.outcome_id)), log_weight, first)

    def heaviest(self, most: int, *, with_members: bool = True) -> Clusters:
        """The `most` heaviest global MBM01 hypotheses, as one cluster. They are not scaled up."""
        parts = self.expanded(most)
        if not with_members:
            parts = Clusters(parts.members[:, :0].copy(), parts.log_weight, parts.first)
        count = min(np.exp(min(np.log(parts.sizes).sum(), 99)), most)
        require_room(count * max((parts.members[parts.first[:-1]] >= 0).sum(), 1), self.step)
        return parts.product(most)
