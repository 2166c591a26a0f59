"""Comparing two multitarget densities, whatever their forms.

First the intensities are compared as mixtures, which finds a Gaussian that is wrong. Then the
generating functionals are, which finds right Gaussians in the wrong track or hypothesis. Since
|∏ h| = 1, half the difference of two functionals is a lower bound on the probability that differs.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from settraj.answers.density import POISSON, Density
from settraj.answers.trajectories import TrajectoryMoments
from settraj.base.arrays import Floats, Ints
from validation.judging.functionals import expected_pairs, fixed_functions, generating_functional
from validation.judging.gaussians import connected
from validation.judging.mixtures import MixtureComparison, Mixtures, compare_mixtures
from validation.judging.rounding import Tolerance
from validation.judging.trajectories import largest_gap

_MOST_CLASSES = 400
"""Among how many of the heaviest Gaussians a wrong pair is sought."""


class DensityComparison(NamedTuple):
    """The weight that must move to make a density right, and how much may."""

    moved: float
    allowed: float
    difference: str | None = None
    """A sentence on the largest difference, if more moved than is allowed."""
    counts: tuple[int, int] = (0, 0)
    """If the density has a Gaussian that it should not: its count of them, and the right count."""


def compare_densities(right: Density, given: Density, tolerance: Tolerance) -> DensityComparison:
    """Compare `given` with `right`. The labels that `given` has are judged, and no others."""
    allowed = tolerance.weight + 1e-12
    intensities = _compare_intensities(right, given, tolerance)
    if (moved := float(intensities.moved.sum())) > allowed:
        if given.label is not None:
            plain = _compare_intensities(right, replace(given, label=None), tolerance)
            if plain.moved.sum() <= allowed:
                return DensityComparison(moved, allowed, _wrong_label(given, intensities))
            intensities = plain
        difference = _wrong_gaussian(given, intensities)
        return DensityComparison(moved, allowed, difference, _counts(intensities))
    if all(len(x.existence) == 0 and x.cardinality is None for x in (right, given)):
        return DensityComparison(moved, allowed)  # an intensity is all that a Poisson process has

    class_of = _classes(intensities)
    sides = (right, class_of[: len(right.weight)]), (given, class_of[len(right.weight) :])
    h = fixed_functions(int(class_of.max(initial=0)) + 1)
    values = [generating_functional(*side, h, allowed / 100) for side in sides]
    apart = float(np.abs(values[0] - values[1]).max()) / 2
    # What each Gaussian's weight was allowed above shows here too.
    leeway = 2 * allowed + tolerance.share * float(right.intensity.sum())
    if apart <= leeway:
        return DensityComparison(moved, allowed)
    return DensityComparison(apart, leeway, _wrong_pair(sides, apart, leeway))


def _compare_intensities(right: Density, given: Density, tolerance: Tolerance) -> MixtureComparison:
    """The intensities compared, with one mixture for each label of `given` and one for the rest."""
    names = [] if given.label is None else [tuple(x) for x in given.label.tolist() if all(x)]
    number = {name: i for i, name in enumerate(dict.fromkeys(names), 1)}

    def mixtures(density: Density) -> Mixtures:
        group = np.zeros(len(density.existence) + 1, int)
        if number and density.label is not None:
            group[:-1] = [number.get(tuple(x), 0) for x in density.label.tolist()]
        return Mixtures(density.gaussians, density.intensity, group[density.owner])

    return compare_mixtures(mixtures(right), mixtures(given), len(number) + 1, tolerance)


def _classes(intensities: MixtureComparison) -> Ints:
    """For each Gaussian of both sides, its class of equal ones. The heaviest class is 0."""
    count = len(intensities.same_as)
    first = connected(count, *intensities.carried)[intensities.same_as]
    _, number = np.unique(first, return_inverse=True)
    order = np.argsort(-np.bincount(number, intensities.both.weight), kind="stable")
    return np.argsort(order)[number]


def _counts(intensities: MixtureComparison) -> tuple[int, int]:
    sides = intensities.given_weight, intensities.right_weight
    given, right = (int((x > intensities.tolerance.weight).sum()) for x in sides)
    is_new = (sides[0] > intensities.tolerance.weight) & (sides[1] == 0)
    return (given, right) if is_new.any() else (0, 0)


def _numbers(values: Floats) -> str:
    if not np.ndim(values):
        return f"{values:.9g}"
    return f"[{', '.join(f'{x:.9g}' for x in values[:6])}{', ...' * (len(values) > 6)}]"


def _wrong_gaussian(given: Density, intensities: MixtureComparison) -> str:
    """A sentence on the Gaussian that moves the most weight. Weights are those in the intensity."""
    right_row, row, right_weight, weight, wrong = intensities.largest_difference()
    gaussians = intensities.both.gaussians
    if row is None:
        assert right_row is not None
        mean = _numbers(gaussians.mean[right_row])
        return f"the Gaussian with mean {mean} and weight {right_weight:.9g} is missing"
    name, mean = given.gaussian_name(row), _numbers(given.gaussians.mean[row])
    if right_row is None:
        return f"{name}, with mean {mean} and weight {weight:.9g}, is not in the exact density"
    right_cov, cov = gaussians.cov[right_row], given.gaussians.cov[row]
    deviation = np.sqrt(np.abs(right_cov.diagonal()) + np.abs(cov.diagonal())) + 1e-150
    gap = np.abs(cov - right_cov) / deviation / deviation[:, None]
    i, j = np.unravel_index(gap.argmax(), gap.shape)
    copies = (intensities.same_as[intensities.right_count :] == right_row).sum() > 1
    summed = " in the intensity" * bool(copies or given.owner[row] != POISSON)
    says = {
        "weight": f"its weight{summed} is {weight:.9g}, and should be {right_weight:.9g}",
        "mean": f"its mean is {mean}, and should be {_numbers(gaussians.mean[right_row])}",
        "covariance": f"its covariance has {cov[i, j]:.9g} at ({i + 1}, {j + 1}), and should have "
        f"{right_cov[i, j]:.9g}",
    }
    fine = [quantity for quantity in says if quantity not in wrong]
    pair = given.gaussians.take(np.array([row])), gaussians.take(np.array([right_row]))
    if isinstance(pair[0], TrajectoryMoments) and isinstance(pair[1], TrajectoryMoments):
        fine = [quantity if quantity == "weight" else f"last {quantity}" for quantity in fine]
        for quantity in set(wrong) - set(says):
            words, own, due = largest_gap(pair[0], pair[1], quantity, intensities.tolerance)
            says[quantity] = f"its {words} is {_numbers(own)}, and should be {_numbers(due)}"
    named = ", ".join(fine[:-1]) + " and " * (len(fine) > 1) + "".join(fine[-1:])
    rest = [f"its {named} {'are' if len(fine) > 1 else 'is'} right"] * bool(fine)
    return f"{name} is wrong: " + "; ".join([*(says[quantity] for quantity in wrong), *rest])


def _wrong_label(given: Density, intensities: MixtureComparison) -> str:
    """A sentence on the Gaussian that has the most weight under a label that it should not have."""
    assert given.label is not None
    first = intensities.same_as[intensities.right_count :]
    surplus = (intensities.given_weight - intensities.right_weight)[first]
    row = int(np.lexsort([given.intensity, surplus])[-1])
    label = tuple(np.vstack([given.label, [0, 0]])[given.owner[row]].tolist())
    under = f"under the label {label}" if all(label) else "with no label"
    return (
        f"the Gaussians are right and their labels are not: {given.gaussian_name(row)} has a "
        f"weight of {intensities.given_weight[first[row]]:.9g} {under}, and should have "
        f"{intensities.right_weight[first[row]]:.9g}"
    )


def _wrong_pair(sides: tuple[tuple[Density, Ints], ...], apart: float, leeway: float) -> str:
    """A sentence on the two Gaussians of the second side whose joint weight is most wrong."""
    right, held = (
        expected_pairs(density, np.where(number < _MOST_CLASSES, number, -1), _MOST_CLASSES)
        for density, number in sides
    )
    given, class_of = sides[1]
    is_given = np.isin(np.arange(_MOST_CLASSES), class_of)
    gap = np.abs(held - right) * np.outer(is_given, is_given)
    a, b = np.unravel_index(gap.argmax(), gap.shape)
    start = "the intensity is right, but its Gaussians are in the wrong tracks or hypotheses"
    if not gap[a, b] > leeway:
        return f"{start}: a probability of at least {apart:.3g} is misplaced"
    first, second = (
        given.gaussian_name(int(np.argmax(np.where(class_of == c, given.intensity, -1))))
        for c in (a, b)
    )
    which = f"two targets both have {first}" if a == b else f"{first} and {second} occur together"
    return (
        f"{start}: {which} with a weight of {abs(held[a, b]):.6g}, which should be "
        f"{abs(round(float(right[a, b]), 14)):.6g}"
    )
