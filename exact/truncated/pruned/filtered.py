"""A step's `filtered` answers, from the current states alone."""

import numpy as np

from exact.truncated.pruned.history import History
from exact.truncated.pruned.live import ALIVE, ENDED, UNSEEN
from exact.truncated.pruned.posterior import count_distribution, unclaimed
from exact.truncated.pruned.step import Density
from settraj.answers.intensity import intensity_keys
from settraj.answers.keys import NEGLIGIBLE, FilteredLabel, FilteredStep
from settraj.base.arrays import groups
from settraj.model.scans import flat_outcomes
from settraj.model.scenario import Scenario


def filtered_step(
    density: Density, history: History, scenario: Scenario, log_evidence: float
) -> FilteredStep:
    """The answers of `density`, which is the posterior after the last scan of `scenario`."""
    live, factors, size = density.live, density.factors, scenario.scan_sizes[-1]
    alive, unseen = live.kind == ALIVE, live.kind == UNSEEN
    weight = np.where(unseen, live.presence, factors.probability(len(live)) * alive)
    scans = scenario.sensor_scans(scenario.steps)
    association = history.associations(np.where(alive, live.node, -1), scenario.steps)
    cov = live.root @ live.root.mT

    present = np.flatnonzero(live.kind != ENDED)
    members = dict(groups(scenario.label_numbers(*live.label[present].T)))
    labels = []
    for number, (birth_step, component) in enumerate(scenario.labels()):
        rows = present[members.get(number, present[:0])]
        keys = intensity_keys(weight[rows], live.mean[rows], cov[rows])
        who, outcome = flat_outcomes(scans, association[rows])
        is_defined = keys["target_count"] > NEGLIGIBLE
        labels.append(
            FilteredLabel(
                birth_step=birth_step,
                component=component,
                existence=keys["target_count"],
                association=np.bincount(outcome, weight[rows][who], size + 1)
                .astype(float)
                .tolist(),
                mean=keys["target_mean"] if is_defined else None,
                cov=keys["target_cov"] if is_defined else None,
            )
        )
    is_new = history.detections(live.node) == (association > 0).sum(axis=1)
    who, outcome = flat_outcomes(scans, association * ((association > 0).cumsum(axis=1) == 1))
    firsts = np.bincount(outcome, (weight * is_new)[who], size + 1)[1:].astype(float)
    return FilteredStep(
        log_evidence=log_evidence,
        target_cardinality=count_distribution(factors, alive * 1.0, weight[unseen].sum()).tolist(),
        clutter_probability=unclaimed(factors, association, scans).tolist(),
        first_detection_probability=firsts.tolist(),
        labels=tuple(labels),
        **intensity_keys(weight, live.mean, cov),
    )
