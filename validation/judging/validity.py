"""Whether what a filter holds is a density at all. One that is not never passes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from settraj.answers.density import Density
from settraj.answers.given import are_particles
from settraj.answers.trajectories import TrajectoryMoments
from settraj.base.arrays import Bools
from validation.judging.gaussians import not_covariances
from validation.judging.rounding import AMPLIFICATION, Rounding
from validation.judging.trajectories import correlation_beyond


class Defect(NamedTuple):
    """Which quantity is impossible, where it stands, and a sentence that says so."""

    quantity: str
    place: str
    problem: str

    def __str__(self) -> str:
        return f"the {self.quantity} of {self.place} {self.problem}"


def defect(density: Density, rounding: Rounding, window: int | None = None) -> Defect | None:
    """The first reason why this is not a density. What has no weight may hold anything.

    With a `window`, states before the last so many of a trajectory must be independent.
    """
    if len(rows := np.flatnonzero(~(density.log_weight < np.inf))):
        return Defect("weight", f"hypothesis {rows[0] + 1}", "is NaN, infinite or negative")
    slack = 1e-9 + rounding.weight.relative + rounding.weight.absolute
    is_held, r = density.p_held > 0, density.existence
    if len(rows := np.flatnonzero(is_held & ~((r >= -slack) & (r <= 1 + slack)))):
        return Defect("existence", density.bernoulli_name(rows[0]), f"is {_text(r[rows[0]])}")
    sums = density.mixture_sum
    if sums is not None and len(rows := np.flatnonzero(is_held & (r > slack) & (sums == 0))):
        return Defect("mixture", density.bernoulli_name(rows[0]), "has no weight")
    counts = density.cardinality
    if counts is not None and len(
        rows := np.flatnonzero(~((counts >= -slack) & (counts < np.inf)))
    ):
        return Defect("probability", f"a count of {rows[0]}", f"is {_text(counts[rows[0]])}")
    used = np.flatnonzero(np.append(is_held & (r > 0), True)[density.owner] & (density.weight != 0))
    gaussians, weight = density.gaussians, density.weight[used]
    gaussians = gaussians if len(used) == len(gaussians) else gaussians.take(used)
    for quantity, values in (
        ("weight", weight),
        ("mean", gaussians.mean),
        ("covariance", gaussians.cov),
    )[: 3 - are_particles(gaussians)]:
        is_bad = ~(np.abs(values) < 1e140) | ((values < -slack) & (quantity == "weight"))
        if is_bad.any():
            where = np.argwhere(is_bad)[0]
            problem = f"{'is' if quantity == 'weight' else 'holds'} {_text(values[tuple(where)])}"
            return Defect(quantity, density.gaussian_name(used[where[0]]), problem)
    if are_particles(gaussians):
        return _repeated_label(density)
    asymmetric, indefinite = not_covariances(gaussians, rounding)
    for is_bad, problem in ((asymmetric, "symmetric"), (indefinite, "positive semidefinite")):
        if is_bad.any():
            row = used[np.argmax(is_bad * (1 + weight))]
            return Defect("covariance", density.gaussian_name(row), f"is not {problem}")
    if isinstance(gaussians, TrajectoryMoments):
        for quantity, is_bad, problem in _of_trajectories(gaussians, rounding, window):
            if is_bad.any():
                row = used[np.argmax(is_bad * (1 + weight))]
                return Defect(quantity, density.gaussian_name(row), problem)
    return _repeated_label(density)


def _of_trajectories(
    trajectories: TrajectoryMoments, rounding: Rounding, window: int | None
) -> Iterator[tuple[str, Bools, str]]:
    """Each further quantity of trajectories, which of them cannot have it, and why."""
    step = trajectories.step
    yield "end", trajectories.end > step, f"is after step {step}, by its start and its states"
    for quantity, values in (
        ("past mean", trajectories.means),
        ("past covariance", trajectories.covs),
        ("past covariance", trajectories.joint),
    ):
        if not -1e140 < values.min(initial=0) <= values.max(initial=0) < 1e140:
            is_bad = ~(np.abs(values).max(axis=tuple(range(1, values.ndim))) < 1e140)
            yield quantity, is_bad, "holds a NaN or an infinity"
    if window:
        allowed = 1e-6 + AMPLIFICATION * rounding.cov.relative
        problem = f"correlates a state before the last {window} with another, against --window"
        yield "past covariance", correlation_beyond(trajectories, window) > allowed, problem


def _text(value: float) -> str:
    return "NaN" if np.isnan(value) else f"{value:.9g}"


def _repeated_label(density: Density) -> Defect | None:
    """A label that two Bernoullis of one hypothesis have."""
    if density.label is None:
        return None
    number = np.where((density.label_key != 0) & (density.existence > 0), density.label_key, -1)
    held = np.append(number, -1)[density.members]
    order = np.argsort(held, axis=1, kind="stable")
    held = np.take_along_axis(held, order, axis=1)
    twice = (held[:, 1:] == held[:, :-1]) & (held[:, 1:] >= 0)
    for row, column in np.argwhere(twice & (density.log_weight > -np.inf)[:, None])[:1]:
        first, second = order[row, column : column + 2]
        label = tuple(density.label[density.members[row, second]].tolist())
        place = f"Bernoulli {second + 1}" + f" of hypothesis {row + 1}" * (len(held) > 1)
        return Defect("label", place, f"is {label}, which Bernoulli {first + 1} has too")
    return None
