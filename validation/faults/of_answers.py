"""Faults in what is read off a correct posterior.

`without_spread` changes the posterior. The others take the scenario and its exact answers, which
always have `filtered` and `target_cardinality`, and return the faulty answers.
"""

import copy
import math
from dataclasses import replace

import numpy as np

from exact.engines.readout.moments import label_moments
from exact.engines.readout.posterior import Posterior
from exact.single_target.paths import GaussianPaths
from exact.solving.solving import solve
from settraj.answers.keys import Answers, RegionAnswer
from settraj.model.regions import Region
from settraj.model.scenario import Scenario


def without_spread(posterior: Posterior) -> Posterior:
    """Every track of a label is moved onto the label's mean, so that no spread is left."""
    scenario, tracks = posterior.scenario, posterior._tracks
    means = label_moments(scenario, tracks, posterior._probability, 1).mean
    label = scenario.label_numbers(tracks.start, tracks.component)
    blocks = list(tracks.blocks)
    for i, (span, block) in enumerate(tracks.spans()):
        if isinstance(block.paths, GaussianPaths):
            mean = means[label[span], block.start - 1 : block.end]
            blocks[i] = replace(block, paths=replace(block.paths, mean=mean))
    merged = copy.copy(posterior)
    merged._tracks = replace(tracks, blocks=tuple(blocks))
    return merged


def unsmoothed(scenario: Scenario, answers: Answers) -> Answers:
    keys = ("target_cardinality", "target_state_sum", "clutter_probability")
    return answers.replace(
        **{key: [getattr(step, key) for step in answers.filtered or ()] for key in keys}
    )


def dead_forgotten(scenario: Scenario, answers: Answers) -> Answers:
    return answers.replace(trajectory_cardinality=(answers.target_cardinality or ())[-1])


def clutter_constant_dropped(scenario: Scenario, answers: Answers) -> Answers:
    rates = np.cumsum([scan.clutter_rate for scan in scenario.all_sensor_scans])
    steps = zip(answers.filtered or (), rates, strict=True)
    filtered = [step.replace(log_evidence=step.log_evidence + rate) for step, rate in steps]
    return answers.replace(log_evidence=filtered[-1].log_evidence, filtered=filtered)


def count_for_probability(scenario: Scenario, answers: Answers) -> Answers:
    regions = (answers.regions or {}).items()
    return answers.replace(regions={n: r.replace(probability=r.expected_count) for n, r in regions})


def visits_by_any_target(scenario: Scenario, answers: Answers) -> Answers:
    """The visits of a query are treated as independent events about any targets."""
    if not answers.regions:
        return answers
    singles = [
        Region(f"{i} {j}", [v])
        for i, q in enumerate(scenario.queries)
        for j, v in enumerate(q.visits)
    ]
    alone = solve(scenario.replace(queries=singles), only="regions").to_dict()["regions"]
    regions = {}
    for i, query in enumerate(scenario.queries):
        parts = [alone[f"{i} {j}"] for j in range(len(query.visits))]
        regions[query.name] = RegionAnswer(
            probability=math.prod(part["probability"] for part in parts),
            expected_count=math.prod(part["expected_count"] for part in parts),
        )
    return answers.replace(regions=regions)


def nan_at_certainty(scenario: Scenario, answers: Answers) -> Answers:
    """NaN, as from 0 · log 0, from the first step that has a probability of exactly 0 or 1."""
    certain = [
        bool(np.isin(np.append(m.motion.p_survival, m.sensors[0].p_detection), (0, 1)).any())
        for m in scenario.models()
    ]
    if not any(certain):
        return answers
    lost = {"log_evidence": math.nan, "target_cardinality": [math.nan]}
    steps = enumerate(answers.filtered or ())
    filtered = [step.replace(**lost) if k >= certain.index(True) else step for k, step in steps]
    return answers.replace(log_evidence=math.nan, filtered=filtered)
