"""One step's answers, from the weights of its tracks."""

from dataclasses import dataclass

import numpy as np

from exact.truncated.merged.tracks import CurrentTracks
from settraj.answers.intensity import intensity_keys
from settraj.answers.keys import FilteredLabel, FilteredStep
from settraj.base.arrays import Floats
from settraj.model.poisson import poisson_pmf


@dataclass(frozen=True)
class StepAnswers:
    """One step's entry of `filtered`, and rough `labels` that only set the scale of its moments."""

    filtered: FilteredStep
    labels: tuple[FilteredLabel, ...]


def _rough_labels(weight: Floats, tracks: CurrentTracks) -> tuple[FilteredLabel, ...]:
    """The moments of each label, where a merged track counts wholly for its leader's label."""
    rows = np.flatnonzero(weight > 1e-9 * weight.max(initial=0.0))
    _, leaders, label_of = np.unique(tracks.label[rows], return_index=True, return_inverse=True)
    merged = tracks.density.take(rows).moment_matched(weight[rows], label_of, leaders)
    moments = np.bincount(label_of, weight[rows]).tolist(), *(a.tolist() for a in merged.moments())
    return tuple(
        FilteredLabel(birth_step=1, component=number, existence=count, mean=mean, cov=cov)
        for number, (count, mean, cov) in enumerate(zip(*moments, strict=True), 1)
    )


def read_step(
    log_evidence: float,
    listed_counts: Floats,
    undetected: float,
    clutter: Floats,
    first_detections: Floats,
    weight: Floats,
    tracks: CurrentTracks,
) -> StepAnswers:
    """The answers of one step.

    `listed_counts` is the distribution of the number of targets in the hypotheses, and `undetected`
    the mean of the Poisson number of others. `clutter` and `first_detections` have a probability
    for each measurement. `tracks` with their `weight` make up the intensity.
    """
    answers = FilteredStep(
        log_evidence=float(log_evidence),
        target_cardinality=np.minimum(
            np.convolve(listed_counts, poisson_pmf(undetected)), 1.0
        ).tolist(),
        clutter_probability=clutter.tolist(),
        first_detection_probability=np.minimum(first_detections, 1.0).tolist(),
        **intensity_keys(weight, *tracks.density.moments()),
    )
    return StepAnswers(answers, _rough_labels(weight, tracks))
