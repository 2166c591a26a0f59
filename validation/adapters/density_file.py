"""A whole `settraj.density/1` document: each step's density, and the answers that follow."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from settraj.answers.density import POISSON, Density
from settraj.answers.intensity import intensity_keys
from settraj.answers.keys import NEGLIGIBLE, Answers
from settraj.base import validate
from settraj.base.arrays import Bools
from settraj.base.errors import InputError, UnsupportedError, within
from settraj.files import documents
from settraj.files.collapsed import listed, restore_keys
from settraj.model.scenario import Scenario
from validation.adapters.density import FORMAT, PARTS, density_from_dict
from validation.adapters.density_schema import DensityFile
from validation.adapters.fields import as_list, require_finite
from validation.adapters.repeats import Repeats

_FOR_AUDIT = ("predicted", "updated", "births", "model")


def read_densities(
    document: Mapping[str, Any], scenario: Scenario, trajectories: str | None = None
) -> tuple[Answers, tuple[Density | None, ...]]:
    """The `filtered` answers, and each step's density: `None` if it has no key for Gaussians.

    With `trajectories`, the densities are over those, and the answers are of their current states.
    """
    if scenario.is_finite:
        raise UnsupportedError(f"{FORMAT} holds Gaussians; give a finite model's answers instead")
    steps, densities = list[dict[str, Any]](), list[Density | None]()
    entries = zip(_outline(document).steps, as_list(document["steps"]), strict=True)
    repeats = Repeats()
    for position, (outline, logged) in enumerate(entries, 1):
        with within(f"steps[{position}]"):
            entry = repeats.written_out(logged)
        keys: dict[str, Any] = {
            "log_evidence": outline.log_evidence,
            "clutter_probability": outline.clutter_probability,
            "target_cardinality": None if trajectories == "all" else outline.cardinality,
        }
        density = None
        # A null is a key that was left out, unless the step before gave a number there.
        if steps and steps[-1]["log_evidence"] is not None:
            require_finite(entry.get("log_evidence", 0), f"steps[{position}].log_evidence")
        if any(entry.get(key) is not None for key in PARTS):
            with within(f"steps[{position}]"):
                step = position if trajectories else None
                density = density_from_dict(entry, scenario.model.state_size, True, step)
                _require_countable(density)
                targets = density.of_targets()
                keys |= _moments(targets)
                keys["target_cardinality"] = targets.count_distribution().tolist()
            # A label's moments include its undetected targets, and a `mixture` has no labels.
            if entry.get("mixture") is None or not scenario.has_poisson_birth:
                keys["labels"] = _labels(targets)
        steps.append(keys)
        densities.append(density)
    labels = [step.get("labels") for step in steps]
    if None in labels or not any(labels):
        steps = [{**step, "labels": None} for step in steps]
    return documents.validated(Answers, {"filtered": steps}), tuple(densities)


def _outline(document: Mapping[str, Any]) -> DensityFile:
    """The document without its Gaussians, checked. It must start where the scenario does."""

    def small(position: int, entry: Any) -> Any:
        if not isinstance(entry, Mapping):
            return documents.plain(entry)
        keys = {key: x for key, x in entry.items() if key not in (*PARTS, *_FOR_AUDIT)}
        keys = restore_keys(documents.plain(keys), cardinality=listed, clutter_probability=listed)
        for key in ("cardinality", "clutter_probability"):
            require_finite(keys.get(key) or [], f"steps[{position}].{key}")
        return keys

    keys = {key: x for key, x in document.items() if key not in ("settings", "initial")}
    if keys.get("steps") is not None:
        keys["steps"] = [small(*item) for item in enumerate(as_list(keys["steps"]), 1)]
    outline = documents.validated(DensityFile, documents.plain(keys))
    is_late = (
        outline.first_step is not None and validate.whole(outline.first_step, "first_step") > 1
    )
    if is_late or document.get("initial") is not None:
        raise InputError(
            f"{'first_step' if is_late else 'initial'}: the exact filter starts at step 1 with no "
            "targets, and this log does not; settraj audit takes such a log"
        )
    return outline


def _moments(density: Density, is_counted: Bools | bool = True) -> dict[str, Any]:
    """The count, mean and covariance of the intensity, or of some of its Gaussians."""
    rows = np.flatnonzero(is_counted & (density.intensity > 0))
    gaussians = density.gaussians.take(rows)
    keys = intensity_keys(density.intensity[rows], gaussians.mean, gaussians.cov)
    # Raw sums would only say the same again, with fewer digits.
    return {key: keys[key] for key in ("target_count", "target_mean", "target_cov")}


def _require_countable(density: Density) -> None:
    """Raise if the distribution of the count is too long to list."""
    if (mean := density.weight[density.owner == POISSON].sum()) > 1e6:
        raise InputError(f"mixture: its weights sum to {mean:.3g} targets")


def _labels(density: Density) -> list[dict[str, Any]] | None:
    """The entries of `labels`, or `None` if some target has no label."""
    used = density.intensity > 0
    if density.label is None:
        return None if used.any() else []
    of_gaussian = np.vstack([density.label, [0, 0]])[density.owner]
    if not of_gaussian[used].all():
        return None
    labels = []
    for step, component in np.unique(of_gaussian[of_gaussian.all(axis=1)], axis=0).tolist():
        keys = _moments(density, (of_gaussian == (step, component)).all(axis=1))
        label = {"birth_step": step, "component": component, "existence": keys["target_count"]}
        moments = {"mean": keys["target_mean"], "cov": keys["target_cov"]}
        labels.append(label | (moments if label["existence"] > NEGLIGIBLE else {}))
    return labels
