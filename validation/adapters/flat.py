"""`settraj.flat/1`: a scenario with the model spelled out for every step, for short adapters."""

from typing import Any, Literal

import numpy as np

from settraj.base.errors import UnsupportedError
from settraj.files.documents import plain
from settraj.files.scenario_schema import Keys, List, Matrix, Number
from settraj.model.births import MBM01Birth, PoissonBirth
from settraj.model.models import LinearGaussianModel
from settraj.model.scenario import Scenario


class Component(Keys):
    """One weighted Gaussian."""

    weight: Number
    mean: List[Number]
    cov: Matrix


class Subset(Keys):
    components: List[int]
    weight: Number


class FlatStep(Keys):
    """All that a filter needs for one prediction and one update."""

    F: Matrix
    Q: Matrix
    p_survival: Number
    birth_kind: Literal["poisson", "multi_bernoulli", "mbm01"]
    births: List[Component]
    birth_subsets: List[Subset]
    H: Matrix
    R: Matrix
    p_detection: Number
    clutter_rate: Number
    clutter_density: Number
    clutter_intensity: List[Number]
    scan: Matrix


class FlatFile(Keys):
    """A linear-Gaussian scenario, step by step."""

    format: Literal["settraj.flat/1"]
    name: str
    steps: List[FlatStep]


def _birth(birth: Any) -> dict[str, Any]:
    """A weight is the component's expected number of targets, under every kind of birth."""
    kind, subsets = "multi_bernoulli", []
    if isinstance(birth, PoissonBirth):
        kind, weights = "poisson", birth.rates
    elif isinstance(birth, MBM01Birth):
        numbers, listed = range(1, len(birth.components) + 1), birth.subsets.items()
        weights = np.array([sum(w for subset, w in listed if c in subset) for c in numbers], float)
        if birth.subset_count() > 1:  # else they are known targets, each with an existence of 1
            kind, subsets = "mbm01", [{"components": s, "weight": w} for s, w in listed]
    else:
        weights = birth.existence
    pairs = zip(weights, birth.components, strict=True)
    births = [{"weight": w, "mean": c.mean, "cov": c.cov} for w, c in pairs]
    return {"birth_kind": kind, "births": births, "birth_subsets": subsets}


def _step(model: LinearGaussianModel, scan: Any) -> dict[str, Any]:
    box = model.clutter
    return {
        **{key: getattr(model, key) for key in ("F", "Q", "p_survival")},
        **_birth(model.birth),
        **{key: getattr(model, key) for key in ("H", "R", "p_detection")},
        "clutter_rate": box.rate,
        "clutter_density": np.exp(box.log_intensity(box.low[None]))[0],
        "clutter_intensity": np.exp(box.log_intensity(scan)),
        "scan": scan,
    }


def scenario_to_flat(scenario: Scenario) -> dict[str, Any]:
    """The `settraj.flat/1` form: each step's whole model and scan, with the clutter worked out."""
    if not isinstance(scenario.model, LinearGaussianModel):
        raise UnsupportedError("the flat form holds only linear-Gaussian models")
    steps = list(map(_step, scenario.models(), scenario.scans))  # type: ignore[arg-type]
    return plain({"format": "settraj.flat/1", "name": scenario.name, "steps": steps})
