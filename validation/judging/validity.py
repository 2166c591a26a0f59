"""Whether what a filter holds is a density at all. One that is not never passes."""

from typing import NamedTuple

import numpy as np

from settraj.answers.density import Density
from validation.judging.gaussians import not_covariances
from validation.judging.rounding import Rounding


class Defect(NamedTuple):
    """Which quantity is impossible, where it stands, and a sentence that says so."""

    quantity: str
    place: str
    problem: str

    def __str__(self) -> str:
        return f"the {self.quantity} of {self.place} {self.problem}"


def defect(density: Density, rounding: Rounding) -> Defect | None:
    """The first reason why this is not a density. What has no weight may hold anything."""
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
    gaussians, weight = density.gaussians.take(used), density.weight[used]
    for quantity, values in (
        ("weight", weight),
        ("mean", gaussians.mean),
        ("covariance", gaussians.cov),
    ):
        is_bad = ~(np.abs(values) < 1e140) | ((values < -slack) & (quantity == "weight"))
        if is_bad.any():
            where = np.argwhere(is_bad)[0]
            problem = f"{'is' if quantity == 'weight' else 'holds'} {_text(values[tuple(where)])}"
            return Defect(quantity, density.gaussian_name(used[where[0]]), problem)
    asymmetric, indefinite = not_covariances(gaussians, rounding)
    for is_bad, problem in ((asymmetric, "symmetric"), (indefinite, "positive semidefinite")):
        if is_bad.any():
            row = used[np.argmax(is_bad * (1 + weight))]
            return Defect("covariance", density.gaussian_name(row), f"is not {problem}")
    return _repeated_label(density)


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
