"""The largest difference between two sets of `filtered` answers, as `accuracy` measures it."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from settraj.answers.keys import FilteredStep
from settraj.answers.scales import Scales, Spread

_PROBABILITIES = ("target_cardinality", "clutter_probability", "first_detection_probability")


def _moment_gaps(one: FilteredStep, other: FilteredStep, spread: Spread) -> Iterator[float]:
    """The differences in one step's moments, in units of `spread`.

    They are those of the mean, of the covariance, and of the second moment about the mean of `one`.
    Each is multiplied by the expected number of targets, since it is a sum over them.
    """
    count, other_count = one.target_count or 0.0, other.target_count or 0.0
    cov, other_cov = np.array(one.target_cov), np.array(other.target_cov)
    centre = np.array(one.target_mean) if count else spread.centre
    shift = (np.array(other.target_mean) - centre) * (other_count > 0)  # no targets have no mean
    yield np.max(max(count, other_count) * np.abs(shift) / spread.first)
    yield np.max(count * np.abs(other_cov - cov) / spread.second)
    sums = other_count * (other_cov + np.outer(shift, shift)) - count * cov
    yield np.max(np.abs(sums) / spread.second)


def _gaps(one: FilteredStep, other: FilteredStep, spread: Spread | None) -> Iterator[float]:
    """The difference in each number that both steps give. A count above 1 is taken relative."""
    if one.log_evidence is not None and other.log_evidence is not None:
        yield abs(one.log_evidence - other.log_evidence)
    for key in _PROBABILITIES:
        lists = getattr(one, key), getattr(other, key)
        if None not in lists:
            yield from (abs(p - q) for p, q in itertools.zip_longest(*lists, fillvalue=0.0))
    if one.target_count is not None and other.target_count is not None:
        yield abs(one.target_count - other.target_count) / max(1.0, one.target_count)
        if spread and one.target_cov and other.target_cov:
            yield from _moment_gaps(one, other, spread)


def distances(
    reference: Sequence[FilteredStep], other: Sequence[FilteredStep], scales: Scales
) -> list[float]:
    """By step: the largest difference in any key that both give, with moments on `scales`."""
    return [
        float(np.max([0.0, *_gaps(*pair, scales.spread(True, step))]))
        for step, pair in enumerate(zip(reference, other, strict=True), 1)
    ]
