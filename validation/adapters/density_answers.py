"""`settraj.density/1`: what a filter holds after each scan, from which its answers are derived."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from settraj.answers.intensity import intensity_keys
from settraj.answers.keys import NEGLIGIBLE, Answers
from settraj.base import validate
from settraj.base.arrays import Floats
from settraj.base.errors import InputError, UnsupportedError, within
from settraj.files import documents
from settraj.files.collapsed import each, listed, restore_keys
from settraj.files.schema_types import Keys, List, Matrix, Number, Whole
from settraj.model.scenario import Scenario
from validation.adapters.flat import Component
from validation.adapters.weights import log_weights, with_zero_weights

FORMAT = "settraj.density/1"
Term = tuple[float, Floats, Floats]
"""One weighted Gaussian: its weight, mean and covariance."""


class BernoulliKeys(Keys):
    """A possible target, whose density is one Gaussian or a `mixture`. It may have a label."""

    existence: Number
    mean: List[Number] | None = None
    cov: Matrix | None = None
    mixture: List[Component] | None = None
    birth_step: Whole | None = None
    component: Whole | None = None


class HypothesisKeys(Keys):
    bernoullis: List[BernoulliKeys]
    weight: Number | None = None
    log_weight: Number | None = None


class DensityStep(Keys):
    """`mixture` is a Poisson intensity, unless `cardinality` gives its targets another count.

    `bernoullis`, or weighted `hypotheses` of them, are further targets, independent of those.
    """

    mixture: List[Component] | None = None
    cardinality: List[Number] | None = None
    bernoullis: List[BernoulliKeys] | None = None
    hypotheses: List[HypothesisKeys] | None = None
    log_evidence: Number | None = None
    clutter_probability: List[Number] | None = None


class DensityFile(Keys):
    """A filter's multitarget density after each scan."""

    format: Literal["settraj.density/1"] = "settraj.density/1"
    steps: List[DensityStep]
    about: dict[str, Any] | None = None


def _vector(value: Any) -> Any:
    """A mean, which many filters hold as a matrix of one column."""
    return [x[0] if isinstance(x, list) and len(x) == 1 else x for x in listed(value)]


def _blanked_if_zero(items: Any, share: str, **blank: Any) -> list[Any]:
    """The items, with the fields in `blank` reset in each whose key `share` is 0.

    What has no weight may hold anything, as it often does after a filter's 0 / 0.
    """
    return [x | blank if isinstance(x, dict) and x.get(share) == 0 else x for x in listed(items)]


def _restored(document: Any, n: int) -> Any:
    """The document with the axes of length 1 put back, which MATLAB drops. States have size `n`."""

    def gaussians(value: Any) -> Any:
        return _blanked_if_zero(each(mean=_vector, cov=(n, n))(value), "weight", mean=[], cov=[])

    def bernoullis(value: Any) -> Any:
        restored = each(mean=_vector, cov=(n, n), mixture=gaussians)(value)
        return _blanked_if_zero(restored, "existence", mean=None, cov=None, mixture=None)

    def hypotheses(value: Any) -> Any:
        return with_zero_weights(each(bernoullis=bernoullis)(value))

    parts = {"mixture": gaussians, "bernoullis": bernoullis, "hypotheses": hypotheses}
    steps = each(**parts, cardinality=listed, clutter_probability=listed)
    return restore_keys(documents.plain(document), steps=steps)


def _term(weight: float, keys: Component | BernoulliKeys, n: int) -> list[Term]:
    """The Gaussian of `keys` with this weight, in a list that is empty if the weight is 0."""
    if not validate.non_negative(weight, "weight", ()):
        return []
    mean, cov = keys.mean or [], keys.cov or []
    return [(weight, validate.finite(mean, "mean", (n,)), validate.finite(cov, "cov", (n, n)))]


def _mixture(components: list[Component], n: int) -> list[Term]:
    terms = []
    for position, component in enumerate(components, 1):
        with within(f"mixture[{position}]"):
            terms += _term(component.weight, component, n)
    return terms


def _bernoulli(keys: BernoulliKeys, n: int) -> list[Term]:
    """A Bernoulli's weighted Gaussians, whose weights sum to its existence."""
    if not 0 <= keys.existence <= 1 + 1e-9:
        raise InputError(f"existence: must be from 0 to 1, got {keys.existence}")
    if not keys.existence:
        return []
    if (keys.mixture is None) == (keys.mean is None or keys.cov is None):
        raise InputError("mixture: give either a mixture, or a mean and a cov")
    if keys.mixture is None:
        return _term(keys.existence, keys, n)
    terms = _mixture(keys.mixture, n)
    if not (total := sum(term[0] for term in terms)):
        raise InputError("mixture: has no weight, though the existence is above 0")
    return [(keys.existence * (weight / total), mean, cov) for weight, mean, cov in terms]


def _moments(terms: list[Term], n: int) -> dict[str, Any]:
    """The count and the moments of an intensity that is the sum of these Gaussians."""
    nothing = 0.0, np.zeros(n), np.zeros((n, n))  # gives the arrays their shape if there are none
    return intensity_keys(*map(np.array, zip(*terms, nothing, strict=True)))


def _poisson(mean: float) -> Floats:
    """The Poisson distribution of counts, as far as its tail matters."""
    if mean > 1e6:
        raise InputError(f"mixture: its weights sum to {mean:.3g} targets")
    counts = np.arange(int(mean + 9 * mean**0.5 + 20) if mean else 1)
    log_factorials = np.array([math.lgamma(count + 1) for count in counts])
    return np.exp(counts * math.log(mean or 1.0) - mean - log_factorials)


def _hypotheses(step: DensityStep) -> list[tuple[str, float, list[BernoulliKeys]]]:
    """Each hypothesis's place in the file, its normalised weight, and its Bernoullis."""
    if step.hypotheses is None:
        return [("", 1.0, step.bernoullis or [])]
    if step.bernoullis is not None:
        raise InputError("bernoullis: put them inside each of the hypotheses")
    logs = log_weights(step.hypotheses, "hypotheses")
    weights = np.exp(logs - logs.max())
    pairs = enumerate(zip(weights / weights.sum(), step.hypotheses, strict=True), 1)
    return [(f"hypotheses[{i}].", w, item.bernoullis) for i, (w, item) in pairs if w]


def _step(step: DensityStep, n: int) -> dict[str, Any]:
    """One entry of the answers' `filtered`, from the density after that step."""
    given = {"log_evidence": step.log_evidence, "clutter_probability": step.clutter_probability}
    if step.mixture is None and step.bernoullis is None and step.hypotheses is None:
        return given | {"target_cardinality": step.cardinality}
    terms, labels = _mixture(step.mixture or [], n), defaultdict[Any, list[Term]](list)
    others = _poisson(sum(t[0] for t in terms)) if step.cardinality is None else step.cardinality
    hypotheses = _hypotheses(step)
    counts = np.zeros(1 + max(len(members) for _, _, members in hypotheses))
    for place, weight, members in hypotheses:
        count = np.array([weight])
        for position, member in enumerate(members, 1):
            with within(f"{place}bernoullis[{position}]"):
                own = [(weight * w, mean, cov) for w, mean, cov in _bernoulli(member, n)]
            labels[member.birth_step, member.component] += own
            count = np.convolve(count, [1 - member.existence, member.existence])
        counts[: len(count)] += count
    keys = _moments([*terms, *(term for own in labels.values() for term in own)], n)
    # Raw sums would only say the same again, with fewer digits.
    del keys["target_state_sum"], keys["target_second_moment"]
    keys["target_cardinality"] = np.convolve(counts, list(others) or [0.0]).tolist()
    if not terms and step.mixture is None and all(None not in name for name in labels):
        keys["labels"] = [_label(name, _moments(own, n)) for name, own in labels.items()]
    return given | keys


def _label(name: tuple[float, float], keys: dict[str, Any]) -> dict[str, Any]:
    """One entry of `labels`, from its (birth step, component) and the moments of its intensity."""
    label = {"birth_step": name[0], "component": name[1], "existence": keys["target_count"]}
    moments = {"mean": keys["target_mean"], "cov": keys["target_cov"]}
    return label | (moments if label["existence"] > NEGLIGIBLE else {})


def read_density(document: Mapping[str, Any], scenario: Scenario) -> Answers:
    """The `filtered` answers of a `settraj.density/1` document."""
    if scenario.is_finite:
        raise UnsupportedError(f"{FORMAT} holds Gaussians; give a finite model's answers instead")
    n, steps = scenario.model.state_size, []
    parsed = documents.validated(DensityFile, _restored(document, n))
    for position, step in enumerate(parsed.steps, 1):
        with within(f"steps[{position}]"):
            steps.append(_step(step, n))
    if not (all("labels" in step for step in steps) and any(step["labels"] for step in steps)):
        steps = [{**step, "labels": None} for step in steps]
    return documents.validated(Answers, {"filtered": steps})
