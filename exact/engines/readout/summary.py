"""From an exact posterior to `Answers`. Each key is a sum over tracks, or a count of them."""

from collections.abc import Iterable, Set
from typing import Any

import numpy as np

from exact.engines.readout.moments import label_moments
from exact.engines.readout.posterior import Posterior
from exact.tracks.table import TrackTable
from settraj.answers.intensity import INTENSITY_KEYS
from settraj.answers.keys import Answers, FilteredLabel, FilteredStep, RegionAnswer, label_answers
from settraj.base.arrays import Floats
from settraj.base.errors import within
from settraj.model.scenario import Scenario


def summarise(posterior: Posterior, keys: Set[str]) -> Answers:
    """Each of `keys` that this posterior defines, but for `filtered`."""
    scenario, tracks = posterior.scenario, posterior._tracks
    steps = range(1, scenario.steps + 1)
    values: dict[str, Any] = {"log_evidence": posterior.log_evidence}
    recipes = {
        "hypothesis_count": lambda: posterior.hypothesis_count,
        "top_weights": posterior._top_weights,
        "clutter_probability": lambda: posterior._clutter_probability(steps),
        "first_detection_probability": lambda: [_first_detections(posterior, k) for k in steps],
        "same_target_probability": lambda: _same_target(scenario, tracks, posterior._probability),
        "lifespan_count": lambda: _lifespans(tracks, posterior._probability),
        "target_intensity": lambda: _intensities(posterior),
    }
    values |= {key: recipe() for key, recipe in recipes.items() if key in keys}
    values |= _cardinalities(posterior, keys)
    if keys & {"regions", "region_cardinality"}:
        values |= _regions(posterior)
    if keys & {*INTENSITY_KEYS, "labels"}:
        moments = label_moments(scenario, tracks, posterior._probability, 1)
        values |= moments.intensities()
        if "labels" in keys:
            values["labels"] = label_answers(scenario.labels(), **vars(moments))
    return Answers(**values).only(keys)


def summarise_step(posterior: Posterior) -> FilteredStep:
    """The entry of `filtered` for the posterior's last step."""
    scenario, step = posterior.scenario, posterior.scenario.steps
    moments = label_moments(scenario, posterior._tracks, posterior._probability, step)
    values: dict[str, Any] = {
        "log_evidence": posterior.log_evidence,
        "target_cardinality": posterior.target_cardinality(step),
        **moments.intensity(0),
        "clutter_probability": posterior._clutter_probability([step])[0],
        "first_detection_probability": _first_detections(posterior, step),
        "labels": [
            FilteredLabel(**{k: v[0] if isinstance(v, tuple) else v for k, v in label})
            for label in label_answers(scenario.labels(), **vars(moments))
        ],
    }
    return FilteredStep(**values)


def _cardinalities(posterior: Posterior, keys: Set[str]) -> dict[str, Any]:
    """The distributions of counts among `keys`. Each counts the tracks that its mark flags."""
    tracks = posterior._tracks
    steps = range(1, tracks.step + 1)
    marks = {
        "trajectory_cardinality": [np.ones(len(tracks), bool)],
        "target_cardinality": [tracks.present(k) for k in steps],
        "birth_cardinality": [tracks.start == k for k in steps],
        "death_cardinality": [tracks.end == k - 1 for k in steps],
    }
    marks = {key: listed for key, listed in marks.items() if key in keys}
    counted = iter(posterior._count_marked([mark for listed in marks.values() for mark in listed]))
    values: dict[str, Any] = {key: [next(counted) for _ in listed] for key, listed in marks.items()}
    if "trajectory_cardinality" in values:
        (values["trajectory_cardinality"],) = values["trajectory_cardinality"]
    return values


def _regions(posterior: Posterior) -> dict[str, Any]:
    regions, cardinality, errors = {}, {}, {}
    for query in posterior.scenario.queries:
        inside, errors[query.name] = posterior._in_region(query)
        (cardinality[query.name],) = posterior._count_marked([inside])
        regions[query.name] = RegionAnswer(
            probability=cardinality[query.name][1:].sum(),
            expected_count=float(posterior._probability @ inside),
        )
    return {"regions": regions, "region_cardinality": cardinality, "quadrature_error": errors}


def _first_detections(posterior: Posterior, step: int) -> Floats:
    """For each measurement of `step`, the probability that it is a target's first detection."""
    tracks, totals = posterior._tracks, []
    for k, scan in enumerate(posterior.scenario.sensor_scans(step), (step - 1) * tracks.sensors):
        first = tracks.first_detection_scan == k + 1
        weights = posterior._probability[first]
        totals.append(np.bincount(tracks.associations[first, k], weights, scan.size + 1)[1:])
    return np.concatenate(totals).astype(float)


def _same_target(scenario: Scenario, tracks: TrackTable, probability: Floats) -> Floats:
    """For each two measurements, the total probability of the tracks that claim both."""
    sizes = [scan.size for scan in scenario.all_sensor_scans]
    offsets = np.cumsum([0, *sizes])
    same = np.zeros((offsets[-1], offsets[-1]))
    for k in np.flatnonzero(sizes):
        rows = np.flatnonzero(tracks.associations[:, k] > 0)
        claims, weights = tracks.associations[rows].astype(np.int64), probability[rows]
        for j in np.flatnonzero(sizes[: k + 1]):
            width = sizes[j] + 1  # absence and a missed detection share a first column
            cells = (claims[:, k] - 1) * width + np.maximum(claims[:, j], 0)
            both = np.bincount(cells, weights, sizes[k] * width).reshape(-1, width)[:, 1:]
            late, early = slice(*offsets[k : k + 2]), slice(*offsets[j : j + 2])
            same[late, early], same[early, late] = both, both.T
    return same


def _lifespans(tracks: TrackTable, probability: Floats) -> Floats:
    """The expected number of trajectories with each first and last step."""
    counts = np.zeros((tracks.step, tracks.step))
    np.add.at(counts, (tracks.start - 1, tracks.end - 1), probability)
    return counts


def _intensities(posterior: Posterior) -> list[float] | None:
    """At each of the scenario's points, the tracks' densities weighted by their probabilities."""
    points = posterior.scenario.points
    totals = [0.0] * len(points)
    for span, block in posterior._tracks.spans() if points else ():
        rows = np.flatnonzero(posterior._probability[span] > 0)
        paths, weights = block.paths.take(rows), posterior._probability[span][rows]
        for number, point in enumerate(points):
            if len(rows) and block.start <= point.step <= block.end:
                with within(f"points[{number + 1}]", ": "):
                    density = paths.log_density(np.array([point.state]), point.step - block.start)
                totals[number] += float(weights @ np.exp(density))
    return totals or None


def collect(posteriors: Iterable[Posterior], keys: Set[str]) -> Answers:
    """The answers of the last of `posteriors`, with `filtered` from each in turn."""
    filtered = []
    for posterior in posteriors:
        if "filtered" in keys:
            filtered.append(summarise_step(posterior))
    answers = summarise(posterior, keys)
    return answers.model_copy(update={"filtered": tuple(filtered) or None})
