"""Trajectories that ended without being detected, which a tracker may leave out."""

from collections import deque

import numpy as np

from exact.filters.catalogue import Filter
from exact.filters.densities import densities
from exact.filters.new_tracks import ListedChoices
from exact.filters.smoothed import smoothed_keys
from settraj.answers.density import POISSON, Density
from settraj.answers.keys import Answers
from settraj.model.scenario import Scenario
from validation.judging.oracles import Oracle
from validation.judging.trajectories import spans

REMARK = (
    "Trajectories that ended without being detected are left out of the Poisson part. That passes, "
    "since it changes no other weight."
)


def may_be_left_out(chosen: Filter) -> bool:
    """Whether the ended trajectories of the Poisson part are those that were never detected.

    No later step uses them, so a tracker may leave them out.
    """
    return chosen.trajectories == "all" and chosen.family in ("pmb", "pmbm")


def answers_without(scenario: Scenario, oracle: Oracle, reference: Answers) -> Answers:
    """The `reference` answers of a filter that drops the ended trajectories of its Poisson part."""
    ties = ListedChoices(oracle.choices)
    (last,) = deque(densities(oracle.linearised(scenario), oracle.chosen, ties), 1)
    kept = last.with_gaussians(np.flatnonzero((last.owner != POISSON) | last.gaussians.is_alive))
    keys = set(reference.given())
    return reference.replace(**smoothed_keys(kept, scenario.queries, keys)).only(keys)


def density_without(right: Density, given: Density, chosen: Filter) -> Density:
    """`right`, without the ended trajectories of the Poisson part that `given` may and does lack.

    Those of one start and end are left out together, or not at all.
    """
    if not may_be_left_out(chosen):
        return right
    listed = spans(given.gaussians)[(given.owner == POISSON) & (given.weight > 0)]
    is_listed = np.isin(spans(right.gaussians), listed)
    kept = (right.owner != POISSON) | right.gaussians.is_alive | is_listed
    return right if kept.all() else right.with_gaussians(np.flatnonzero(kept))
