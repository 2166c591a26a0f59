"""The `filtered` answers of the latest step, read from the current states without any smoothing."""

import numpy as np

from exact.truncated.pruned.density.history import History
from exact.truncated.pruned.density.tracks import IDS_PER_STEP, POISSON
from exact.truncated.pruned.readout.posterior import count_distribution, unclaimed
from exact.truncated.pruned.update.step import Density
from settraj.answers.intensity import intensity_keys
from settraj.answers.keys import NEGLIGIBLE, FilteredLabel, FilteredStep
from settraj.base.arrays import groups
from settraj.model.scans import flat_outcomes
from settraj.model.scenario import Scenario


def filtered_step(
    density: Density, history: History, scenario: Scenario, log_evidence: float
) -> FilteredStep:
    """The answers of `density`, which is the posterior after the last scan of `scenario`.

    A label's `existence` is an expected count, which can pass 1 under Poisson birth or recycling.
    """
    tracks, clusters, components = density.tracks, density.clusters, density.tracks.components
    scans, size = scenario.sensor_scans(scenario.steps), scenario.scan_sizes[-1]
    association = history.associations(tracks.node, scenario.steps)
    present = clusters.probability(len(tracks)) * tracks.existence
    # The expected number of targets that each Gaussian component stands for.
    weight = np.exp(components.log_weight)
    weight *= np.where(components.track == POISSON, 1.0, present[components.track])
    mean, cov = components.gaussians.moments()

    rows_of_label = dict(groups(scenario.label_numbers(*components.label.T)))
    labels = []
    for number, (birth_step, component) in enumerate(scenario.labels()):
        rows = rows_of_label.get(number, components.track[:0])
        keys = intensity_keys(weight[rows], mean[rows], cov[rows])
        component_of_outcome, outcome = flat_outcomes(scans, association[components.track[rows]])
        by_outcome = np.bincount(outcome, weight[rows][component_of_outcome], size + 1)
        is_defined = keys["target_count"] > NEGLIGIBLE
        labels.append(
            FilteredLabel(
                birth_step=birth_step,
                component=component,
                existence=keys["target_count"],
                association=by_outcome.astype(float).tolist(),
                mean=keys["target_mean"] if is_defined else None,
                cov=keys["target_cov"] if is_defined else None,
            )
        )
    first_measurement = np.maximum(tracks.first_detection - scenario.steps * IDS_PER_STEP, 0)
    firsts = np.bincount(first_measurement, present, size + 1)[1:]
    undetected = tracks.intensity()[1].sum()
    return FilteredStep(
        log_evidence=log_evidence,
        target_cardinality=count_distribution(clusters, tracks.existence, undetected).tolist(),
        clutter_probability=unclaimed(
            clusters.cluster_of_track(len(tracks)), present, association, scans
        ).tolist(),
        first_detection_probability=firsts.tolist(),
        labels=tuple(labels),
        **intensity_keys(weight, mean, cov),
    )
