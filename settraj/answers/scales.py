"""The scale against which an error in each number is judged, whatever the origin and the units.

A probability, a count and a logarithm have no units. A label's moment is measured in that label's
standard deviations. A sum over targets is taken about the targets' mean, and is measured by how
much it varies under the posterior. So two certain targets that are far apart do not loosen it.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from settraj.answers.entries import Place
from settraj.answers.keys import Answers, FilteredStep
from settraj.base.arrays import Floats

ROUNDING = 2.0**-46
"""The relative error of a position or a raw sum after some dozens of steps in double precision."""
FIRST_MOMENTS = ("target_state_sum", "target_mean", "mean")
SECOND_MOMENTS = ("target_second_moment", "target_cov", "cov")


@dataclass(frozen=True)
class Spread:
    """Where the targets of one step are, and how uncertain that is. Arrays are by axis.

    Attributes
    ----------
    count, centre, pooled
        The mass, mean and standard deviation of the intensity of targets.
    single
        The standard deviation of one typical target: the root mean square over labels.
    first, second
        The posterior standard deviations of Σ (x - centre) and of Σ (x - centre)(x - centre)ᵀ over
        the targets. One more typical target is added, so that neither is 0.
    labels
        Each label's mean and standard deviation.
    """

    count: float
    centre: Floats
    pooled: Floats
    single: Floats
    first: Floats
    second: Floats
    labels: Mapping[str, tuple[Floats, Floats]]

    @property
    def magnitude(self) -> Floats:
        """The magnitude of a target's coordinates, which sets their rounding."""
        return np.abs(self.centre) + self.pooled


@dataclass(frozen=True)
class _Terms:
    """The intensity at one step as a sum of terms: one for each label, or else one in all.

    Each has a name and an expected `count`, and by axis a `mean` and a standard `deviation`.
    """

    names: list[str]
    count: Floats
    mean: Floats
    deviation: Floats

    @property
    def single(self) -> Floats:
        return np.sqrt((self.count / self.count.sum()) @ np.square(self.deviation))


def at_step(answers: Answers, filtered: bool, step: int) -> dict[str, Any]:
    """The keys that `answers` gives about one step, under `filtered` or given all scans."""
    if filtered:
        steps = answers.filtered or ()
        keys = vars(steps[step - 1]) if step <= len(steps) else {}
        return {key: value for key, value in keys.items() if value is not None}
    keys = {key: getattr(answers, key) for key in FilteredStep.model_fields}
    return {
        key: value if key == "labels" else value[step - 1]
        for key, value in keys.items()
        if isinstance(value, tuple) and (key == "labels" or step <= len(value))
    }


def count_of(keys: Mapping[str, Any]) -> float | None:
    """The expected number of targets that the keys of one step state."""
    if "target_count" in keys:
        return float(keys["target_count"])
    if "target_cardinality" in keys:
        return math.fsum(n * p for n, p in enumerate(keys["target_cardinality"]))
    return None


def _terms(answers: Answers, filtered: bool, step: int) -> _Terms | None:
    """The intensity at `step`, or `None` if `answers` gives no covariance for it."""
    keys, rows = at_step(answers, filtered, step), []
    for label in keys.get("labels", ()):
        values = [label.existence, label.mean, label.cov]
        values = values if filtered else [value and value[step - 1] for value in values]
        if all(values):
            rows.append((f"{label.birth_step}.{label.component}", *values))
    if not rows and (count := count_of(keys)):
        if "target_mean" in keys and "target_cov" in keys:
            rows.append(("", count, keys["target_mean"], keys["target_cov"]))
        elif "target_state_sum" in keys and "target_second_moment" in keys:
            mean = np.array(keys["target_state_sum"]) / count
            cov = np.array(keys["target_second_moment"]) / count - np.outer(mean, mean)
            rows.append(("", count, mean, cov))
    if not rows:
        return None
    names, counts, means, covs = zip(*rows, strict=True)
    variances = np.maximum(np.diagonal(np.array(covs), axis1=1, axis2=2), 0)
    return _Terms(list(names), np.array(counts), np.array(means), np.sqrt(variances))


def _floors(every: list[_Terms]) -> tuple[Floats, Floats]:
    """By axis: the largest standard deviation that is only rounding, and what replaces such a one.

    A state that is known exactly would allow no error at all, so it borrows the least deviation
    that its axis has at any step. An axis that never has one gets a small share of its magnitude.
    """
    deviations = np.concatenate([terms.deviation for terms in every])
    magnitude = np.concatenate([np.abs(terms.mean) for terms in every]).max(axis=0)
    negligible = ROUNDING * np.maximum(magnitude, deviations.max(axis=0))
    least = np.where(deviations > negligible, deviations, np.inf).min(axis=0)
    others = 1e-3 * least.min() if np.isfinite(least).any() else 1e-3
    return negligible, np.where(np.isfinite(least), least, np.maximum(1e-6 * magnitude, others))


def _spread(terms: _Terms, negligible: Floats, replacement: Floats) -> Spread:
    """The `Spread` of these `terms`, once each `negligible` deviation has its `replacement`."""
    terms = replace(
        terms, deviation=np.where(terms.deviation > negligible, terms.deviation, replacement)
    )
    count, single = terms.count, terms.single
    shares = count / count.sum()
    centre = shares @ terms.mean
    # In units of a typical target, so that no fourth power overflows.
    variance = np.square(terms.deviation / single)
    offset = np.square((terms.mean - centre) / single)
    count_variance = np.minimum(count, 1) * np.abs(1 - count)
    mixed = (count * variance.T) @ offset
    second = (
        (count * variance.T) @ variance + mixed + mixed.T + (count_variance * offset.T) @ offset
    )
    return Spread(
        count=float(count.sum()),
        centre=centre,
        pooled=single * np.sqrt(shares @ (variance + offset)),
        single=single,
        first=single * np.sqrt(1 + count @ variance + count_variance @ offset),
        second=np.outer(single, single) * np.sqrt(1 + second),
        labels=dict(zip(terms.names, zip(terms.mean, terms.deviation, strict=True), strict=True)),
    )


class Scales:
    """The scales of the posterior that `exact` describes, from its labels or else its moments.

    `position_rounding` is how far the rounding of positions can move any number, as a share of its
    scale. It matters only where the targets lie about 1e9 standard deviations from the origin.
    """

    def __init__(self, exact: Answers) -> None:
        counts = exact.target_count or exact.target_cardinality or ()
        steps = {True: len(exact.filtered or ()), False: len(counts)}
        if exact.labels:
            steps[False] = len(exact.labels[0].existence or ())
        places = [(filtered, k + 1) for filtered, count in steps.items() for k in range(count)]
        found = {place: terms for place in places if (terms := _terms(exact, *place))}
        floors = _floors(list(found.values())) if found else ()
        self._spreads = {place: _spread(terms, *floors) for place, terms in found.items()}
        ratios = (np.max(s.magnitude / s.single) for s in self._spreads.values())
        self.position_rounding = float(max(ratios, default=0.0)) * ROUNDING / 16

    def spread(self, filtered: bool, step: int) -> Spread | None:
        """The `Spread` at `step`, or that of the nearest step with targets. `None` if finite."""
        if (filtered, step) in self._spreads or not self._spreads:
            return self._spreads.get((filtered, step))
        nearest = min(self._spreads, key=lambda other: (other[0] != filtered, abs(other[1] - step)))
        return replace(self._spreads[nearest], count=0.0, labels={})

    def _moment(self, place: Place) -> tuple[Spread, tuple[int, ...]] | None:
        """If `place` holds a mean, covariance or sum of states: its step's spread, and its axes."""
        if place.kind != "moment" or place.step is None:
            return None
        field = place.field
        if not (order := (field in FIRST_MOMENTS) + 2 * (field in SECOND_MOMENTS)):
            return None
        spread = self.spread(place.key == "filtered", place.step)
        axes = tuple(map(int, place.path[-order:]))
        return (spread, axes) if spread and max(axes) < len(spread.centre) else None

    def of(self, place: Place, exact: float) -> float:
        """The size against which an error counts, for a number whose value is `exact`.

        An average over some targets matters in proportion to their number, `place.target_count`.
        """
        if place.kind in ("probability", "log"):
            return 1.0
        if place.key == "target_intensity" and self._spreads:
            return max(abs(exact), self._lowest_peak())
        count = max(place.target_count, 1e-300)
        if not (moment := self._moment(place)):
            return max(1.0, abs(exact)) / min(count, 1.0)
        spread, axes = moment
        if "labels" in place.path:
            deviation = self._label(place, spread)[1]
            return math.prod(float(deviation[axis]) for axis in axes) / min(count, 1.0)
        return float((spread.first, spread.second)[len(axes) - 1][axes]) / count

    def of_one_draw(self, place: Place, exact: float) -> float:
        """The scale of one Monte Carlo draw's value, which is never less than `of`.

        For a sum over targets, it is what one more target anywhere among the others would add.
        """
        moment = self._moment(place)
        if not moment or "labels" in place.path:
            return self.of(place, exact)
        spread, axes = moment
        size = float(np.prod(spread.pooled[list(axes)])) * max(1.0, spread.count)
        return size / max(place.target_count, 1e-300)

    def rounding(self, place: Place, exact: float) -> float:
        """The error that double precision leaves in this number, at this origin."""
        if not (moment := self._moment(place)):
            return ROUNDING * abs(exact)
        spread, axes = moment
        is_label = "labels" in place.path
        mean, deviation = self._label(place, spread) if is_label else (spread.centre, spread.pooled)
        deviations = [deviation.item(axis) for axis in axes]
        magnitudes = [abs(mean.item(axis)) + deviation.item(axis) for axis in axes]
        if place.field in ("target_state_sum", "target_second_moment"):
            return ROUNDING * spread.count * len(axes) * math.prod(magnitudes)
        if len(axes) == 1:
            return ROUNDING * magnitudes[0]
        return ROUNDING * (magnitudes[0] * deviations[1] + magnitudes[1] * deviations[0])

    @staticmethod
    def _label(place: Place, spread: Spread) -> tuple[Floats, Floats]:
        """The mean and standard deviation of the label at `place`, or those of a typical target."""
        name = str(place.path[place.path.index("labels") + 1])
        return spread.labels.get(name, (spread.centre, spread.single))

    def _lowest_peak(self) -> float:
        """The peak density of a Gaussian as wide as the intensity at its widest step.

        The factor 2.5 stands for √(2π).
        """
        widest = max(np.log(2.5 * spread.pooled).sum() for spread in self._spreads.values())
        return math.exp(min(-widest, 700))
