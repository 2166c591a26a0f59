"""One step's answers, from the weights of its tracks."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, xlogy

from exact.truncated.merged.tracks import ActiveTracks
from settraj.answers.intensity import intensity_keys
from settraj.answers.keys import FilteredLabel, FilteredStep
from settraj.base.arrays import Floats


@dataclass(frozen=True)
class Reading:
    """One step's `answers`, and rough `labels` that serve only to set the scale of its moments."""

    answers: FilteredStep
    labels: tuple[FilteredLabel, ...]


def _with_poisson(pmf: Floats, mean: float) -> Floats:
    if mean == 0:
        return pmf
    counts = np.arange(int(mean + 9 * math.sqrt(mean)) + 12)
    return np.convolve(pmf, np.exp(xlogy(counts, mean) - mean - gammaln(counts + 1)))


def _rough_labels(weight: Floats, tracks: ActiveTracks) -> tuple[FilteredLabel, ...]:
    """A merged track counts wholly for its leader's label."""
    rows = np.flatnonzero(weight > 1e-9 * weight.max(initial=0.0))
    _, leaders, cluster = np.unique(tracks.label[rows], return_index=True, return_inverse=True)
    merged = tracks.density[rows].merged(weight[rows], cluster, leaders)
    moments = np.bincount(cluster, weight[rows]).tolist(), merged.mean.tolist(), merged.cov.tolist()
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
    tracks: ActiveTracks,
) -> Reading:
    """`listed_counts` is the distribution of the count without the Poisson `undetected` targets."""
    answers = FilteredStep(
        log_evidence=float(log_evidence),
        target_cardinality=np.minimum(_with_poisson(listed_counts, undetected), 1.0).tolist(),
        clutter_probability=clutter.tolist(),
        first_detection_probability=np.minimum(first_detections, 1.0).tolist(),
        **intensity_keys(weight, tracks.density.mean, tracks.density.cov),
    )
    return Reading(answers, _rough_labels(weight, tracks))
