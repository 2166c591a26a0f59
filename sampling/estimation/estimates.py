"""From tallies to `Answers`, with standard errors from the spread between replicates."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from sampling.estimation.draws import Draws
from sampling.estimation.moments import Moments
from sampling.estimation.tallies import Tallies, moments_at
from settraj.answers.entries import FIELDS, entries
from settraj.answers.keys import NEGLIGIBLE, Answers, label_answers
from settraj.base.arrays import Floats
from settraj.model.scenario import Scenario
from settraj.model.trajectories import TrajectorySet

if TYPE_CHECKING:
    import xarray

STEPWISE = (
    "target_cardinality",
    "birth_cardinality",
    "death_cardinality",
    "clutter_probability",
    "first_detection_probability",
)
"""The keys that are tallied step by step, and are then plain weighted means."""


@dataclass(frozen=True)
class Estimate:
    """What `sample` returns: Monte Carlo answers, and how far they can be trusted.

    Attributes
    ----------
    answers
        The estimates. Their `standard_error` holds the error of each, under the same keys.
    sampler
        The sampler that made them: "smc", "importance", "mcmc" or "pymc".
    draw_count
        How many sets of trajectories were drawn.
    replicates
        How many independent runs or chains they came from. The spread between those gives the
        standard errors.
    effective_draws
        The smallest effective sample size of any quantity that was monitored.
    problems
        Why the answers cannot be trusted, such as collapsed weights or chains that disagree. It
        is empty if all is well. Any problem makes a verdict of `verify` inconclusive.
    diagnostics
        `ess`, `largest_weight` and `log_evidence_error` for a weighted sampler, and `r_hat`,
        `ess` and `mcse` for Markov chains.
    """

    answers: Answers
    sampler: str
    draw_count: int
    replicates: int
    effective_draws: float
    problems: tuple[str, ...]
    diagnostics: Mapping[str, float]
    _series: Mapping[str, Floats] = field(repr=False)
    _kept: Draws = field(repr=False)

    def largest_error(self) -> float:
        """The largest standard error of any probability."""
        errors = (e.standard_error for e in entries(self.answers) if e.place.kind == "probability")
        return max(error or 0.0 for error in errors)

    def summary(self) -> dict[str, Any]:
        """The effort and the diagnostics, as strict JSON."""
        figures = {
            key: value if np.isfinite(value) else None for key, value in self.diagnostics.items()
        }
        return {"draws": self.draw_count, "replicates": self.replicates, "diagnostics": figures}

    def draws(self) -> list[TrajectorySet]:
        """Some thousands of the drawn sets of trajectories, resampled to equal weights."""
        return list(self._kept)

    def to_arviz(self) -> "xarray.Dataset":
        """Counts and indicators by (chain, draw), as an `xarray.Dataset` that ArviZ accepts.

        For a weighted sampler each replicate is a chain, resampled to equal weights.
        """
        from sampling.estimation.diagnostics import dataset

        return dataset(self._series)


class _Ratio:
    """Divides a sum over replicates by that of `denominator`; both have the replicate first.

    A call returns the ratio and its standard error, which the delta method takes from how far each
    replicate's numerator lies from the ratio times its denominator.
    """

    def __init__(self, denominator: Floats) -> None:
        self.denominator = denominator

    def __call__(self, numerator: Floats) -> tuple[Floats, Floats]:
        below = self.denominator.reshape(
            self.denominator.shape + (1,) * (numerator.ndim - self.denominator.ndim)
        )
        total, count = below.sum(axis=0), len(numerator)
        total = np.where(total > 0, total, 1.0)
        value = numerator.sum(axis=0) / total
        spread = np.square((numerator - value * below) / total).sum(axis=0)
        return value, np.sqrt(spread * count / max(count - 1, 1))


def answers_from(scenario: Scenario, tallies: Tallies, associated: bool = True) -> Answers:
    """Every key that the tallies determine, with its standard error.

    Pass `associated=False` for draws that have no associations, to leave out `ASSOCIATION_KEYS`.
    """
    ratio, steps = _Ratio(tallies["total",]), range(scenario.steps)
    pairs: dict[str, Any] = {key: [ratio(tallies[key, k]) for k in steps] for key in STEPWISE}
    for key in ("trajectory_cardinality", "lifespan_count", "same_target_probability"):
        if (key,) in tallies:
            pairs[key] = ratio(tallies[key,])
    intensities = [_intensity(tallies, k, ratio) for k in steps]
    pairs |= {key: [step[key] for step in intensities] for key in intensities[0]}
    counts = {query.name: tallies["region_cardinality", query.name] for query in scenario.queries}
    pairs["region_cardinality"] = {name: ratio(table) for name, table in counts.items()}
    pairs["regions"] = {
        name: {
            "probability": ratio(table[:, 1:].sum(axis=1)),
            "expected_count": ratio(table @ np.arange(table.shape[1])),
        }
        for name, table in counts.items()
    }
    at_points = [tallies["target_intensity", i] for i in range(len(scenario.points))]
    if at_points and np.isfinite(at_points).all():
        pairs["target_intensity"] = [ratio(values) for values in at_points]
    value, error = (_half(pairs, side) for side in (0, 1))
    if ("association", 0) in tallies:
        value["labels"], error["labels"] = _labels(scenario, tallies, ratio)
    answers = Answers(**value, standard_error=Answers(**error))
    return answers if associated else answers.only(value.keys() - ASSOCIATION_KEYS)


ASSOCIATION_KEYS = frozenset(
    {"clutter_probability", "first_detection_probability", "same_target_probability", "labels"}
)
"""The keys that need each trajectory's associations."""


def with_least_error(answers: Answers, least: float, least_of_log: float = 0.0) -> Answers:
    """`answers` with a floor under their standard errors.

    The floor is `least` for probabilities and expected counts, and `least_of_log` for the log
    evidence. The moments of states have units, and get none.
    """
    floors = {"probability": least, "expectation": least, "log": least_of_log}

    def raised(errors: Any, floor: float) -> Any:
        if isinstance(errors, dict):
            return {key: raised(item, floor) for key, item in errors.items()}
        if isinstance(errors, list):
            return [raised(item, floor) for item in errors]
        return max(errors, floor) if isinstance(errors, float) else errors

    def by_kind(record: dict[str, Any]) -> dict[str, Any]:
        kinds = {key: FIELDS[key][0] for key in record.keys() & FIELDS.keys()}
        return record | {k: raised(record[k], floors.get(kind, 0.0)) for k, kind in kinds.items()}

    assert answers.standard_error is not None
    errors = by_kind(answers.standard_error.to_dict())
    errors["regions"] = raised(errors["regions"], least)
    if "labels" in errors:
        errors["labels"] = list(map(by_kind, errors["labels"]))
    return answers.replace(standard_error=Answers(**errors))


def _half(pairs: Any, side: int) -> Any:
    """From nested pairs of a value and its error: the values for `side` 0, and the errors for 1."""
    if isinstance(pairs, dict):
        return {key: _half(item, side) for key, item in pairs.items()}
    return (
        [_half(item, side) for item in pairs] if isinstance(pairs, list) else pairs[side].tolist()
    )


def _mean_and_cov(moments: Moments) -> tuple[tuple[Floats, Floats], tuple[Floats, Floats]]:
    """The mean and the covariance over all replicates, each with its standard error."""
    centre, given = moments.pooled(axis=0).mean, _Ratio(moments.weight)
    (shift, error), cov = map(given, moments.about(centre))
    return (centre + shift, error), cov


def _intensity(tallies: Tallies, k: int, ratio: _Ratio) -> dict[str, tuple[Floats, Floats]]:
    """The keys about all the targets at the step of index k, whatever their labels."""
    keys = {
        "target_count": ratio(tallies["weight", k].sum(axis=1)),
        "target_state_sum": ratio(tallies["total", k].sum(axis=1)),
    }
    if ("scatter", k) in tallies:
        targets = moments_at(tallies, k).pooled(axis=1)
        keys["target_second_moment"] = ratio(targets.about(np.zeros(1))[1])
        keys["target_mean"], keys["target_cov"] = _mean_and_cov(targets)
    return keys


def _labels(scenario: Scenario, tallies: Tallies, ratio: _Ratio) -> list[object]:
    """The key `labels` twice over: first the values, and then their standard errors."""
    steps = range(scenario.steps)

    def by_step(name: str) -> Floats:
        return np.stack([tallies[name, k] for k in steps], axis=2)

    existence = ratio(by_step("weight"))
    association = [ratio(tallies["association", k]) for k in steps]
    cov: tuple[Floats | None, Floats | None] = (None, None)
    if scenario.is_finite:
        mean = _Ratio(by_step("weight"))(by_step("total"))
    else:
        mean, cov = _mean_and_cov(Moments(*map(by_step, Moments._fields)))
    return [
        label_answers(
            scenario.labels(),
            existence[side],
            [pair[side] for pair in association],
            mean[side],
            cov[side],
            existence[0] > NEGLIGIBLE,
        )
        for side in (0, 1)
    ]
