"""The whole density that a filter holds after each step, with the labels of its Bernoullis."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from exact.filters.catalogue import Filter
from exact.filters.conversions import density_of
from exact.filters.families import FilterDensity
from exact.filters.new_tracks import TieBreak
from exact.filters.recursion import filter_steps, no_densities
from exact.single_target.labelled import Labelled
from settraj.answers.density import Density
from settraj.model.scenario import Scenario


def densities(
    scenario: Scenario, chosen: Filter, ties: TieBreak | None = None
) -> Iterator[Density]:
    """The filter's density after each step. Under "bayes" it is the posterior, as a PMBM.

    A `LimitError` is raised at the first step that is too large to list.
    """
    none = Labelled.none(no_densities(chosen, scenario))
    for state, _ in filter_steps(chosen.initial(none, ties), scenario):
        yield labelled_density(state)


def labelled_density(state: FilterDensity) -> Density:
    """The density of a filter on `Labelled` densities.

    A Bernoulli has the label of its birth, or of one of the births of the Poisson part that it
    opened from.
    """
    pmb = state.pmb
    assert isinstance(pmb.densities, Labelled)
    label = np.zeros((len(pmb) + 1, 2), int)
    label[pmb.owner] = pmb.densities.label
    return replace(density_of(state), label=label[:-1])
