"""The whole density that a filter holds after each step, with the labels of its Bernoullis."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from exact.filters.catalogue import BAYES, named, refusal_error
from exact.filters.conversions import density_of
from exact.filters.families import FilterDensity
from exact.filters.pmbm import PMBM
from exact.single_target.gaussians import Gaussians
from exact.single_target.labelled import Labelled
from settraj.answers.density import NONE, Density
from settraj.base.errors import ImpossibleMeasurementsError, LimitError
from settraj.model.linearised import require_closed_form
from settraj.model.scenario import Scenario

MOST_NUMBERS = 10_000_000
"""In the Bayes filter's table of hypotheses, and in its Gaussians, at one step."""


def densities(scenario: Scenario, name: str) -> Iterator[Density]:
    """The named filter's density after each step. Under "bayes" it is the posterior, as a PMBM.

    A Bernoulli has the label of its birth, or of one of the births of the Poisson part that it
    opened from. A `LimitError` is raised at the first step that is too large to list.
    """
    chosen = BAYES if name == "bayes" else named(name)
    if chosen is not BAYES and (error := refusal_error(chosen, scenario)):
        raise error
    require_closed_form(scenario.model)
    size = scenario.model.state_size
    state = chosen.initial(Labelled(Gaussians.none(size), np.zeros((0, 2), int)))
    for step, model in enumerate(scenario.models(), 1):
        if chosen is BAYES:
            _require_room(state, size, len(model.birth.as_pmbm().subset_flags()[1]), 0)
        state = state.predict(model)
        for scan in scenario.sensor_scans(step):
            if chosen is BAYES:
                _require_room(state, size, 1, len(scan.measurements))
            if (updated := state.update(scan.effective_sensor, scan.measurements)) is None:
                raise ImpossibleMeasurementsError(step)
            state = updated[0]
        pmb = state.pmb
        assert isinstance(pmb.densities, Labelled)
        label = np.zeros((len(pmb) + 1, 2), int)
        label[pmb.owner] = pmb.densities.label
        yield replace(density_of(state), label=label[:-1])


def _require_room(state: FilterDensity, size: int, subsets: int, measurements: int) -> None:
    """Raise unless a PMBM can branch on that many `subsets` of births, and `measurements`."""
    assert isinstance(state, PMBM)
    by_tracks = np.bincount((state.members != NONE).sum(axis=1)).tolist()
    children = subsets * sum(
        count * math.comb(tracks, pairs) * math.perm(measurements, pairs)
        for tracks, count in enumerate(by_tracks)
        for pairs in range(min(tracks, measurements, 30) + 1)  # 30 pairs are far past the limit
    )
    for things, count, each in (
        ("hypotheses", children, state.members.shape[1] + measurements + 4),
        ("Gaussians", len(state.pmb.owner) * (1 + measurements), (size + 1) ** 2),
    ):
        if count * each > MOST_NUMBERS:
            raise LimitError(f"it may have over {MOST_NUMBERS // each:,} {things}")
