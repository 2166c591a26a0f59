"""What a trajectory filter's output says of the past, and what it leaves out."""

from collections.abc import Iterable, Iterator

import numpy as np

from exact.filters.catalogue import Filter
from settraj.answers.density import Density
from settraj.answers.keys import NEGLIGIBLE
from settraj.answers.trajectories import COVS, JOINT, MEANS, TrajectoryMoments
from settraj.base.arrays import Ints
from validation.adapters.outputs import TrackerOutput
from validation.judging.comparison import keys_with_numbers
from validation.judging.verdicts import Check, Report

NAME = "past"
ONLY_THE_PAST = "the current step is right, and only the past is wrong"


def is_only_past(report: Report) -> bool:
    """Whether the report's first failure was shown to leave the current step right."""
    return any(check.extra.get("only_past") for check in report.checks[:1])


def _states_given(densities: Iterable[Density | None]) -> tuple[Ints, Ints]:
    """The length of each trajectory with weight, at any step, and how many states it gives."""
    lengths, counts = [np.zeros(0, int)], [np.zeros((0, 3), int)]
    for density in densities:
        if density is not None and isinstance(density.gaussians, TrajectoryMoments):
            lengths.append(density.gaussians.length[density.intensity > NEGLIGIBLE])
            counts.append(density.gaussians.held[density.intensity > NEGLIGIBLE])
    return np.concatenate(lengths), np.concatenate(counts)


def _keys_of_the_past(given: TrackerOutput, chosen: Filter) -> list[str]:
    """The keys of the answers that a filter of targets could not have given."""
    present = {"log_evidence", *["trajectory_cardinality"] * (chosen.trajectories == "alive")}
    keys = keys_with_numbers(given.answers) - present
    return sorted(key for key in keys if not key.startswith("filtered."))


def missing(given: TrackerOutput, chosen: Filter) -> list[Check]:
    """An inconclusive check if a filter of targets could have given this output."""
    if any(density is not None for density in given.densities):
        length, counts = _states_given(given.densities)
        if chosen.window == 1 or (length == 1).all() or (counts[:, MEANS] > 1).any():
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
    length, counts = _states_given(given.densities)
    if (counts[:, MEANS] < length).any():
        yield "States that are `omitted` were not judged."
    if (counts[:, COVS] < counts[:, MEANS]).any():
        yield "Covariances of past states were not judged where no `past_cov` was given."
    if (counts[:, JOINT] < np.minimum(counts[:, MEANS], chosen.window or length)).any():
        yield "Between steps, covariances were judged only as far back as `cov` goes."
