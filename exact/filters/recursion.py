"""Running a projected filter over a scenario, and reading its answers at each step."""

import math
from collections.abc import Iterator, Sequence, Set
from typing import Any

import numpy as np

from exact.filters.catalogue import Filter, refusal_error
from exact.filters.conversions import density_of
from exact.filters.families import FilterDensity, ScanSummary
from exact.filters.new_tracks import TieBreak
from exact.filters.pmb import PMB
from exact.filters.pmbm import PMBM
from exact.filters.smoothed import defined_keys, smoothed_keys
from exact.single_target.density import MixtureDensities
from exact.single_target.sigma_points import naming_step
from settraj.answers.density import NONE, Density
from settraj.answers.intensity import intensity_keys
from settraj.answers.keys import KEYS, NEGLIGIBLE, Answers, FilteredLabel, FilteredStep
from settraj.base.errors import ImpossibleMeasurementsError, LimitError
from settraj.base.progress import Progress, silent
from settraj.model.linearised import require_closed_form
from settraj.model.models import Model
from settraj.model.scans import SensorScan
from settraj.model.scenario import Scenario

MOST_NUMBERS = 10_000_000
"""In the Bayes filter's table of hypotheses, and in its Gaussians, at one step."""


def no_densities(chosen: Filter, scenario: Scenario) -> MixtureDensities:
    """The empty batch that the filter starts from, once it is known to take the scenario."""
    if error := refusal_error(chosen, scenario):
        raise error
    require_closed_form(scenario.model)
    return chosen.densities(Density.empty(scenario.model.state_size).gaussians)


def filter_steps(
    density: FilterDensity, scenario: Scenario
) -> Iterator[tuple[FilterDensity, ScanSummary]]:
    """From the initial `density`, the one after each step, with the summary of that step's scans.

    It takes the sensors in order, and projects after each.
    """
    for step, model in enumerate(scenario.models(), 1):
        with naming_step(step):
            density = predicted(density, model)
            density, summary = updated(density, model, scenario.sensor_scans(step), step)
        yield density, summary


def predicted(density: FilterDensity, model: Model) -> FilterDensity:
    """The density after the motion and the births of one step's `model`."""
    _require_room(density, model, len(model.birth.as_pmbm().subset_flags()[1]), 0)
    return density.predict(model)


def updated(
    density: FilterDensity, model: Model, scans: Sequence[SensorScan], step: int
) -> tuple[FilterDensity, ScanSummary]:
    """The density given each sensor's scan of that `step` in turn, and their summary."""
    summaries = []
    for scan in scans:
        _require_room(density, model, 1, scan.size)
        if (found := density.update(scan.effective_sensor, scan.measurements)) is None:
            raise ImpossibleMeasurementsError(step)
        density, summary = found
        summaries.append(summary)
    return density, _combined(summaries)


def _require_room(state: FilterDensity, model: Model, subsets: int, measurements: int) -> None:
    """Raise if the Bayes filter would be too large after that many births or measurements.

    `subsets` is the number of sets of birth components on which each hypothesis branches.
    """
    if not isinstance(state, PMBM) or state.merges:  # the others are counted before they start
        return
    by_tracks = np.bincount((state.members != NONE).sum(axis=1)).tolist()
    children = subsets * sum(
        count * math.comb(tracks, pairs) * math.perm(measurements, pairs)
        for tracks, count in enumerate(by_tracks)
        for pairs in range(min(tracks, measurements, 30) + 1)  # 30 pairs are far past the limit
    )
    for things, count, each in (
        ("hypotheses", children, state.members.shape[1] + measurements + 4),
        ("Gaussians", len(state.pmb.owner) * (1 + measurements), (model.state_size + 1) ** 2),
    ):
        if count * each > MOST_NUMBERS:
            raise LimitError(f"the exact density may have over {MOST_NUMBERS // each:,} {things}")


def _combined(summaries: Sequence[ScanSummary]) -> ScanSummary:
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


def _labels(names: list[tuple[int, int]], pmb: PMB, summary: ScanSummary) -> list[FilteredLabel]:
    """The answers for each label so far. The labels are the Bernoullis, in order."""
    assert summary.association is not None
    single = pmb.merged()
    moments = zip(*(array.tolist() for array in single.densities.moments()), strict=True)
    by_track = dict(zip(single.owner.tolist(), moments, strict=True))
    rows = zip(names, pmb.masses()[0].tolist(), summary.association.tolist(), strict=False)
    labels = []
    for track, ((step, component), existence, association) in enumerate(rows):
        mean, cov = by_track[track] if existence > NEGLIGIBLE else (None, None)
        labels.append(
            FilteredLabel(
                birth_step=step,
                component=component,
                existence=existence,
                association=association,
                mean=mean,
                cov=cov,
            )
        )
    return labels


def solve_filter(
    scenario: Scenario,
    chosen: Filter,
    keys: Set[str] = frozenset(KEYS),
    progress: Progress = silent,
    ties: TieBreak | None = None,
) -> Answers:
    """The filter's answers with nothing gated, pruned or capped.

    They are `filtered`, and for a trajectory filter those smoothed `keys` that its density defines.
    """
    initial, names = chosen.initial(no_densities(chosen, scenario), ties), scenario.labels()
    scenario.require_scans()
    log_evidence, steps = 0.0, []
    for state, summary in filter_steps(initial, scenario):
        found = _target_keys(density_of(state)) if chosen.trajectories else state.answer_keys()
        if chosen.gives_clutter(scenario.model):
            found["clutter_probability"] = summary.clutter_probability.tolist()
        if summary.log_likelihood is not None:
            found["log_evidence"] = log_evidence = log_evidence + summary.log_likelihood
        if chosen.has_labels and not chosen.trajectories:
            found["labels"] = _labels(names, state.pmb, summary)
        steps.append(FilteredStep(**found))
        progress("solving", len(steps), scenario.steps)
    values: dict[str, Any] = {"filtered": tuple(steps), "about": chosen.about()}
    if chosen.trajectories:
        values["log_evidence"] = steps[-1].log_evidence
        values |= smoothed_keys(density_of(state), scenario.queries, keys & defined_keys(chosen))
    return Answers(**values).only(keys)


def _target_keys(density: Density) -> dict[str, Any]:
    """The distribution of the count and the moments of the intensity, of the targets present."""
    targets = density.of_targets()
    moments = intensity_keys(targets.intensity, targets.gaussians.mean, targets.gaussians.cov)
    return {"target_cardinality": targets.count_distribution().tolist(), **moments}
