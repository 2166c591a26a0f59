"""Running a projected filter over a scenario, and reading its answers at each step."""

from collections.abc import Iterator, Sequence

import numpy as np

from exact.filters.catalogue import named, refusal_error
from exact.filters.families import FilterDensity, ScanSummary
from exact.filters.pmb import PMB
from exact.single_target.gaussians import Gaussians
from settraj.answers.keys import NEGLIGIBLE, Answers, FilteredLabel, FilteredStep
from settraj.base.errors import ImpossibleMeasurementsError
from settraj.base.progress import Progress, silent
from settraj.model.linearised import require_closed_form
from settraj.model.scenario import Scenario


def filter_steps(
    density: FilterDensity, scenario: Scenario
) -> Iterator[tuple[FilterDensity, ScanSummary]]:
    """From the initial `density`, the one after each step, with the summary of that step's scans.

    It takes the sensors in order, and projects after each.
    """
    for step, model in enumerate(scenario.models(), 1):
        density, summaries = density.predict(model), []
        for scan in scenario.sensor_scans(step):
            if (updated := density.update(scan.effective_sensor, scan.measurements)) is None:
                raise ImpossibleMeasurementsError(step)
            density, summary = updated
            summaries.append(summary)
        yield density, _combined(summaries)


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


def solve_filter(scenario: Scenario, name: str, progress: Progress = silent) -> Answers:
    """The answers of the named filter with nothing gated, pruned or capped: only `filtered`."""
    chosen = named(name)
    if error := refusal_error(chosen, scenario):
        raise error
    require_closed_form(scenario.model)
    scenario.require_scans()
    initial, names = chosen.initial(Gaussians.none(scenario.model.state_size)), scenario.labels()
    log_evidence, steps = 0.0, []
    for density, summary in filter_steps(initial, scenario):
        keys = density.answer_keys() | {"clutter_probability": summary.clutter_probability.tolist()}
        if summary.log_likelihood is not None:
            keys["log_evidence"] = log_evidence = log_evidence + summary.log_likelihood
        if chosen.has_labels:
            keys["labels"] = _labels(names, density.pmb, summary)
        steps.append(FilteredStep(**keys))
        progress("solving", len(steps), scenario.steps)
    return Answers(filtered=tuple(steps), about={"filter": name})
