"""A filter's answers, read from its density after each step."""

from collections.abc import Iterable, Set
from typing import Any

import numpy as np

from exact.filters.catalogue import Filter
from exact.filters.conversions import density_of
from exact.filters.families import FilterDensity
from exact.filters.new_tracks import TieBreak
from exact.filters.recursion import Step, filter_steps, no_densities
from exact.filters.smoothed import defined_keys, smoothed_keys
from exact.single_target.labelled import Labelled
from settraj.answers.density import Density, Moments
from settraj.answers.intensity import intensity_keys
from settraj.answers.keys import KEYS, NEGLIGIBLE, Answers, FilteredLabel, FilteredStep
from settraj.base.arrays import Floats, Ints
from settraj.base.progress import Progress, silent
from settraj.model.scenario import Scenario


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
    initial = chosen.initial(no_densities(chosen, scenario), ties)
    scenario.require_scans()
    return answers_of(filter_steps(initial, scenario), scenario, chosen, keys, progress)


def answers_of(
    run: Iterable[Step],
    scenario: Scenario,
    chosen: Filter,
    keys: Set[str],
    progress: Progress = silent,
    with_histories: bool = False,
) -> Answers:
    """The answers of `solve_filter`, from the steps of that filter's `run`.

    `with_histories` adds `labels` and `first_detection_probability`, as the exact engines give
    them. It needs the Bayes filter on `Labelled` densities, and one sensor.
    """
    log_evidence, steps, names = 0.0, list[FilteredStep](), scenario.labels()
    for state, summary in run:
        found = _target_keys(density_of(state)) if chosen.trajectories else state.answer_keys()
        if chosen.gives_clutter(scenario.model):
            found["clutter_probability"] = summary.clutter_probability.tolist()
        if summary.log_likelihood is not None:
            found["log_evidence"] = log_evidence = log_evidence + summary.log_likelihood
        if chosen.has_labels and not chosen.trajectories:
            assert summary.association is not None  # the labels are the Bernoullis, in order
            single, existence = state.pmb.merged(), state.pmb.masses()[0]
            merged = single.densities.printed()
            found["labels"] = _labels(names, existence, summary.association, single.owner, merged)
        elif with_histories:
            found |= _history_keys(state, scenario, len(steps) + 1)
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


def _labels(
    names: list[tuple[int, int]], existence: Floats, table: Floats, owner: Ints, merged: Moments
) -> list[FilteredLabel]:
    """The answers for each label so far, which has a row of the `table` of associations.

    `merged` has one Gaussian for each label that is an `owner`.
    """
    moments = zip(merged.mean.tolist(), merged.cov.tolist(), strict=True)
    by_track = dict(zip(owner.tolist(), moments, strict=True))
    rows = zip(names, existence.tolist(), table.tolist(), strict=False)
    labels = []
    for track, ((step, component), count, association) in enumerate(rows):
        mean, cov = by_track[track] if count > NEGLIGIBLE else (None, None)
        labels.append(
            FilteredLabel(
                birth_step=step,
                component=component,
                existence=count,
                association=association,
                mean=mean,
                cov=cov,
            )
        )
    return labels


def _history_keys(state: FilterDensity, scenario: Scenario, step: int) -> dict[str, Any]:
    """The labels and first detections, as sums over Gaussians by their births and detections."""
    density, labelled = density_of(state), state.pmb.densities
    assert isinstance(labelled, Labelled)
    names = [name for name in scenario.labels() if name[0] <= step]
    rows, width = np.flatnonzero(density.intensity > 0), 1 + scenario.scan_sizes[step - 1]
    weight, (start, component, claim, detections) = (
        density.intensity[rows],
        labelled.history[rows].T,
    )
    label = scenario.label_numbers(start, component)
    association = np.bincount(label * width + claim, weight, len(names) * width).reshape(-1, width)
    _, first, group = np.unique(label, return_index=True, return_inverse=True)
    merged = density.gaussians.take(rows).matched(weight, first[group])
    firsts = np.bincount(claim, weight * (detections == 1), width)[1:]
    return {
        "labels": _labels(
            names, association.sum(axis=1), association, label[np.sort(first)], merged
        ),
        "first_detection_probability": firsts.tolist(),
    }
