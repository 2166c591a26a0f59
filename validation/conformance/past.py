"""What a trajectory filter's output says of the past, and what it leaves out."""

from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np

from exact.filters.catalogue import Filter
from exact.filters.densities import densities
from exact.filters.new_tracks import ListedChoices
from exact.filters.smoothed import smoothed_keys
from settraj.answers.density import POISSON, Density
from settraj.answers.keys import NEGLIGIBLE, Answers
from settraj.answers.trajectories import COVS, JOINT, MEANS, TrajectoryMoments
from settraj.base.arrays import Ints
from settraj.model.scenario import Scenario
from validation.adapters.outputs import TrackerOutput
from validation.judging.comparison import keys_with_numbers
from validation.judging.oracles import Oracle
from validation.judging.trajectories import spans
from validation.judging.verdicts import Check, Report

NAME = "past"
ONLY_THE_PAST = "the current step is right, and only the past is wrong"
UNDETECTED = (
    "Trajectories that ended without being detected are left out of the Poisson part. That passes, "
    "since it changes no other weight."
)


def is_only_past(report: Report) -> bool:
    """Whether the report's first failure was shown to leave the current step right."""
    return any(check.extra.get("only_past") for check in report.checks[:1])


def may_lack_undetected(chosen: Filter) -> bool:
    """Whether the ended trajectories of the Poisson part are those that were never detected.

    No later step uses them, so a tracker may leave them out.
    """
    return chosen.trajectories == "all" and chosen.family in ("pmb", "pmbm")


def answers_without_undetected(scenario: Scenario, oracle: Oracle, reference: Answers) -> Answers:
    """The `reference` answers of a filter that drops the ended trajectories of its Poisson part."""
    ties = ListedChoices(oracle.choices)
    (last,) = deque(densities(oracle.linearised(scenario), oracle.chosen, ties), 1)
    kept = last.with_gaussians(np.flatnonzero((last.owner != POISSON) | last.gaussians.is_alive))
    keys = set(reference.given())
    return reference.replace(**smoothed_keys(kept, scenario.queries, keys)).only(keys)


def without_undetected(right: Density, given: Density, chosen: Filter) -> Density:
    """`right`, without the ended trajectories of the Poisson part that `given` may and does lack.

    Those of one start and end are left out together, or not at all.
    """
    if not may_lack_undetected(chosen):
        return right
    listed = spans(given.gaussians)[(given.owner == POISSON) & (given.weight > 0)]
    is_listed = np.isin(spans(right.gaussians), listed)
    kept = (right.owner != POISSON) | right.gaussians.is_alive | is_listed
    return right if kept.all() else right.with_gaussians(np.flatnonzero(kept))


def by_span(density: Density) -> Density:
    """The distribution of the count, and the intensity as one Gaussian for each start and end."""
    used = density.with_gaussians(rows := np.flatnonzero(density.intensity > 0))
    weight = density.intensity[rows]
    _, first, span = np.unique(spans(used.gaussians), return_index=True, return_inverse=True)
    leaders, group = np.unique(first[span], return_inverse=True)
    return Density(
        used.gaussians.matched(weight, first[span]),
        np.bincount(group, weight, len(leaders)).astype(float),
        np.full(len(leaders), POISSON),
        np.zeros(0),
        np.zeros((1, 0), int),
        np.zeros(1),
        cardinality=density.count_distribution(),
    )


def _held(densities: Iterable[Density | None]) -> tuple[Ints, Ints]:
    """The length of each trajectory that has weight, at any step, and what of it is held."""
    lengths, held = [np.zeros(0, int)], [np.zeros((0, 3), int)]
    for density in densities:
        if density is not None and isinstance(density.gaussians, TrajectoryMoments):
            lengths.append(density.gaussians.length[density.intensity > NEGLIGIBLE])
            held.append(density.gaussians.held[density.intensity > NEGLIGIBLE])
    return np.concatenate(lengths), np.concatenate(held)


def _keys_of_the_past(given: TrackerOutput, chosen: Filter) -> list[str]:
    """The keys of the answers that a filter of targets could not have given."""
    present = {"log_evidence", *["trajectory_cardinality"] * (chosen.trajectories == "alive")}
    keys = keys_with_numbers(given.answers) - present
    return sorted(key for key in keys if not key.startswith("filtered."))


def missing(given: TrackerOutput, chosen: Filter) -> list[Check]:
    """An inconclusive check if a filter of targets could have given this output."""
    if any(density is not None for density in given.densities):
        length, held = _held(given.densities)
        if chosen.window == 1 or (length == 1).all() or (held[:, MEANS] > 1).any():
            return []
        detail = "every past state is omitted, so none was judged"
    elif _keys_of_the_past(given, chosen):
        return []
    else:
        detail = (
            "the output says nothing of the past. Print the density over trajectories, or leave "
            "out --trajectories to judge the current step alone"
        )
    return [Check(NAME, "inconclusive", quantity="--trajectories", detail=detail)]


def not_given(given: TrackerOutput, chosen: Filter) -> Iterator[str]:
    """A sentence on each part of the past that the output leaves out."""
    if all(density is None for density in given.densities):
        if keys := _keys_of_the_past(given, chosen):
            yield (
                f"Of the past, only these answers were judged: {', '.join(keys)}. Print the "
                "density over trajectories to have every past state judged."
            )
        return
    length, held = _held(given.densities)
    if (held[:, MEANS] < length).any():
        yield "States that are `omitted` were not judged."
    if (held[:, COVS] < held[:, MEANS]).any():
        yield "Covariances of past states were not judged where no `past_cov` was given."
    if (held[:, JOINT] < np.minimum(held[:, MEANS], chosen.window or length)).any():
        yield "Between steps, covariances were judged only as far back as `cov` goes."
