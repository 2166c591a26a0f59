"""Stepping a filter through a scenario: a prediction, then an update by each sensor in turn."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from exact.filters.catalogue import Filter, refusal_error
from exact.filters.cost import branched
from exact.filters.families import FilterDensity, ScanSummary
from exact.filters.pmbm import PMBM
from exact.single_target.density import MixtureDensities
from exact.single_target.sigma_points import naming_step
from settraj.answers.density import NONE, Density
from settraj.base.errors import ImpossibleMeasurementsError, LimitError
from settraj.model.linearised import require_closed_form
from settraj.model.models import Model
from settraj.model.scans import SensorScan
from settraj.model.scenario import Scenario

MOST_NUMBERS = 10_000_000
"""In the Bayes filter's table of hypotheses, and in its Gaussians, at one step."""

Step = tuple[FilterDensity, ScanSummary]
"""The density after a step, with the summary of that step's scans."""


def no_densities(chosen: Filter, scenario: Scenario) -> MixtureDensities:
    """The empty batch that the filter starts from, once it is known to take the scenario."""
    if error := refusal_error(chosen, scenario):
        raise error
    require_closed_form(scenario.model)
    return chosen.densities(Density.empty(scenario.model.state_size).gaussians)


def filter_steps(density: FilterDensity, scenario: Scenario) -> Iterator[Step]:
    """From the initial `density`, each step in turn. It projects after each sensor."""
    for step, model in enumerate(scenario.models(), 1):
        with naming_step(step):
            density = predicted(density, model)
            density, summary = updated(density, model, scenario.sensor_scans(step))
        yield density, summary


def predicted(density: FilterDensity, model: Model) -> FilterDensity:
    """The density after the motion and the births of one step's `model`."""
    _require_room(density, model, len(model.birth.as_pmbm().subsets), 0)
    return density.predict(model)


def updated(density: FilterDensity, model: Model, scans: Sequence[SensorScan]) -> Step:
    """The density given each sensor's scan of one step in turn, and their summary."""
    summaries = []
    for scan in scans:
        _require_room(density, model, 1, scan.size)
        if (found := density.update(scan.effective_sensor, scan.measurements)) is None:
            raise ImpossibleMeasurementsError(scan.step)
        density, summary = found
        summaries.append(summary)
    return density, combined(summaries)


def hypotheses_by_tracks(density: FilterDensity) -> Counter[int]:
    """For each number of Bernoullis, how many global hypotheses have that many."""
    if not isinstance(density, PMBM):
        return Counter([len(density.pmb)])
    return Counter(dict(enumerate(np.bincount((density.members != NONE).sum(axis=1)).tolist())))


def _require_room(state: FilterDensity, model: Model, subsets: int, measurements: int) -> None:
    """Raise if the Bayes filter would be too large after that many births or measurements.

    `subsets` is the number of sets of birth components on which each hypothesis branches.
    """
    if not isinstance(state, PMBM) or state.merges:  # the others are counted before they start
        return
    children = subsets * branched(hypotheses_by_tracks(state), measurements).total()
    for things, count, each in (
        ("hypotheses", children, state.members.shape[1] + measurements + 4),
        ("Gaussians", len(state.pmb.owner) * (1 + measurements), (model.state_size + 1) ** 2),
    ):
        if count * each > MOST_NUMBERS:
            raise LimitError(f"the exact density may have over {MOST_NUMBERS // each:,} {things}")


def combined(summaries: Sequence[ScanSummary]) -> ScanSummary:
    """One summary for a step, from that of each sensor's scan.

    The filter keeps no memory of an association, so given that a track is present after the last
    scan, its misses by the sensors are independent.
    """
    likelihoods = [each.log_likelihood for each in summaries if each.log_likelihood is not None]
    total = sum(likelihoods) if likelihoods else None
    clutter = np.concatenate([each.clutter_probability for each in summaries])
    tables = [each.association for each in summaries if each.association is not None]
    if not tables:
        return ScanSummary(total, clutter)
    tables = [table[: len(tables[0])] for table in tables]
    missed = tables[-1][:, 0]
    for table in tables[:-1]:
        present = table.sum(axis=1)
        missed = missed * table[:, 0] / np.where(present > 0, present, 1.0)
    return ScanSummary(total, clutter, np.column_stack([missed, *(t[:, 1:] for t in tables)]))
