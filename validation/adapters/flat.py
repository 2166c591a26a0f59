"""What an adapter is given: a scenario, or `settraj.flat/1`, which spells out each step's model."""

from typing import Any, Literal

import numpy as np

from settraj.base.arrays import Floats
from settraj.base.errors import UnsupportedError
from settraj.files.documents import plain
from settraj.files.scenario import scenario_to_dict
from settraj.files.schema_types import Keys, List, Matrix, Number
from settraj.model.births import Birth
from settraj.model.clutter import UniformClutter
from settraj.model.models import LinearGaussianModel
from settraj.model.scenario import Scenario

FORMAT = "settraj.flat/1"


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
    clutter_low: List[Number] | None = None
    clutter_high: List[Number] | None = None
    clutter_volume: Number | None = None


class FlatFile(Keys):
    """A linear-Gaussian scenario, step by step."""

    format: Literal["settraj.flat/1"]
    name: str
    steps: List[FlatStep]


def _birth(birth: Birth) -> dict[str, Any]:
    """A step's keys for its birth. A weight is always a component's expected number of targets."""
    listed = birth.as_pmbm().subsets
    # With only one possible subset the components are independent, as known targets are.
    dependent = sum(weight > 0 for weight in listed.values()) > 1
    pairs = zip(birth.expected_counts(), birth.components, strict=True)
    return {
        "birth_kind": birth.kind if dependent or birth.is_poisson else "multi_bernoulli",
        "births": [{"weight": w, "mean": c.mean, "cov": c.cov} for w, c in pairs],
        "birth_subsets": [{"components": s, "weight": w} for s, w in listed.items() if dependent],
    }


def _box(clutter: UniformClutter) -> dict[str, Any]:
    """A step's keys for the clutter box. Code divides by its volume, so that is never 0.

    Only a box with no clutter can be flat, and the unit box then does as well.
    """
    low, high = clutter.low, clutter.high
    if (low == high).any():
        low, high = np.zeros(len(low)), np.ones(len(low))
    with np.errstate(over="ignore"):
        volume = np.clip(np.prod(high - low), np.finfo(float).tiny, np.finfo(float).max)
    return {"clutter_low": low, "clutter_high": high, "clutter_volume": volume}


def step_keys(model: LinearGaussianModel, scan: Floats) -> dict[str, Any]:
    """One step of the flat form, from the model in force."""
    box = model.clutter
    return {
        **{key: getattr(model, key) for key in ("F", "Q", "p_survival")},
        **_birth(model.birth),
        **{key: getattr(model, key) for key in ("H", "R", "p_detection")},
        "clutter_rate": box.rate,
        "clutter_density": np.exp(box.log_density),
        "clutter_intensity": np.exp(box.log_intensity(scan)),
        **_box(box),
        "scan": scan,
    }


def scenario_to_flat(scenario: Scenario) -> dict[str, Any]:
    """A scenario in the flat form, which spells out the whole model at each step.

    A filter can then loop over the steps, with no overrides to resolve and no clutter to work out.

    Parameters
    ----------
    scenario
        A scenario with a `LinearGaussianModel`.

    Returns
    -------
    dict
        The `settraj.flat/1` document, in plain lists and numbers.

    Raises
    ------
    UnsupportedError
        For any other kind of model.

    Examples
    --------
    >>> step = st.scenario_to_flat(st.bundled_scenario("crossing"))["steps"][0]
    >>> len(step["clutter_intensity"]) == len(step["scan"])
    True
    """
    model = scenario.model
    if model.kind != "linear_gaussian":
        raise UnsupportedError("the flat form holds only linear-Gaussian models")
    steps = [step_keys(model.at(k), scan) for k, scan in enumerate(scenario.scans, 1)]
    return plain({"format": FORMAT, "name": scenario.name, "steps": steps})


def scenario_for_adapters(scenario: Scenario) -> dict[str, Any]:
    """A scenario's JSON form. With several sensors, `about.silent[k][s]` says which were silent.

    The scans say so too, by null, but MATLAB's `jsondecode` reads that as an empty scan.
    """
    document = scenario_to_dict(scenario)
    if scenario.model.is_multi_sensor:
        silent = [[scan is None for scan in scans] for scans in document["scans"]]
        document["about"] = {**document.get("about", {}), "silent": silent}
    return document
