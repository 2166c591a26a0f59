"""Each label's existence, associations and moments: posterior sums over its tracks."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from exact.single_target.paths import GaussianPaths
from exact.tracks.table import TrackTable
from settraj.answers.intensity import intensity_keys
from settraj.base.arrays import Floats
from settraj.model.scans import flat_outcomes
from settraj.model.scenario import Scenario


@dataclass(frozen=True)
class LabelMoments:
    """Arrays indexed by [label][step], with `association` split by step first.

    `mean` and `cov` are conditioned on presence. A finite model has no `cov`.
    """

    existence: Floats
    association: list[Floats]
    mean: Floats
    cov: Floats | None

    def intensity(self, k: int) -> dict[str, Any]:
        """The keys about all the targets present at the k-th of the steps held."""
        cov = None if self.cov is None else self.cov[:, k]
        return intensity_keys(self.existence[:, k], self.mean[:, k], cov)

    def intensities(self) -> dict[str, list[Any]]:
        """The same keys, each with a leading axis for the step."""
        steps = [self.intensity(k) for k in range(len(self.association))]
        return {key: [step[key] for step in steps] for key in steps[0]}


def label_moments(
    scenario: Scenario, tracks: TrackTable, probability: Floats, first_step: int
) -> LabelMoments:
    """The moments at the steps from `first_step` on."""
    label = scenario.label_numbers(tracks.start, tracks.component)
    labels, n = len(scenario.labels()), scenario.model.state_size
    existence, association = np.zeros((labels, scenario.steps + 1 - first_step)), []
    for k, step in enumerate(range(first_step, scenario.steps + 1)):
        width, present = scenario.scan_sizes[step - 1] + 1, tracks.present(step)
        owner, weight = label[present], probability[present]
        claims = tracks.associations_at(step)[present]
        existence[:, k] = np.bincount(owner, weight, labels)
        rows, outcome = flat_outcomes(scenario.sensor_scans(step), claims)
        totals = np.bincount(owner[rows] * width + outcome, weight[rows], labels * width)
        association.append(totals.reshape(labels, width).astype(float))

    parts = []
    mean = np.zeros((*existence.shape, n))
    for span, block in tracks.spans():
        if block.end >= first_step:
            offset = max(first_step - block.start, 0)
            steps = slice(block.start + offset - first_step, block.end + 1 - first_step)
            owners, firsts = np.unique(label[span], return_index=True)
            total = existence[label[span], steps]
            share = probability[span, None] / np.where(total > 0, total, 1.0)
            means = block.paths.means()[:, offset:]
            mean[owners, steps] += np.add.reduceat(share[..., None] * means, firsts)
            parts.append((span, block.paths, offset, steps, owners, firsts, share, means))
    if scenario.is_finite:
        return LabelMoments(existence, association, mean, None)

    cov = np.zeros((*mean.shape, n))
    for span, paths, offset, steps, owners, firsts, share, means in parts:
        assert isinstance(paths, GaussianPaths)
        spread = means - mean[label[span], steps]
        scatter = paths.covariances(offset) + spread[..., :, None] * spread[..., None, :]
        cov[owners, steps] += np.add.reduceat(share[..., None, None] * scatter, firsts)
    return LabelMoments(existence, association, mean, cov)
