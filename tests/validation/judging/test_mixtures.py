"""The weight that must move between two mixtures, against a linear programme and by definition."""

import numpy as np
import pytest
from scipy.linalg import eigh
from scipy.optimize import linprog

from settraj.answers.density import Moments
from validation.judging.gaussians import distances, first_equal
from validation.judging.mixtures import Mixtures, compare_mixtures
from validation.judging.rounding import Precision, Tolerance

TOLERANCE = Tolerance(1e-6, 1e-6)


def gaussians(rng, count, size=3):
    roots = rng.normal(size=(count, size, size)) + 2 * np.eye(size)
    return Moments(3 * rng.normal(size=(count, size)), roots @ roots.mT + 0.1 * np.eye(size))


def gap(a, i, b, j):
    """The larger of the Mahalanobis distance, and half the size of the relative change in cov."""
    cov, offset = (a.cov[i] + b.cov[j]) / 2, a.mean[i] - b.mean[j]
    changes = eigh(a.cov[i] - b.cov[j], cov, eigvals_only=True)
    return max(np.sqrt(offset @ np.linalg.solve(cov, offset)), np.linalg.norm(changes) / 2)


def one(moments, weight):
    return Mixtures(moments, np.asarray(weight), np.zeros(len(moments), int))


@pytest.mark.parametrize("seed", range(5))
def test_a_distance_is_on_the_gaussians_own_scale(seed):
    rng = np.random.default_rng(seed)
    a, b, unit = gaussians(rng, 6), gaussians(rng, 6), 10.0 ** rng.integers(-6, 6, 3)
    scaled = [Moments((x.mean + 1e4) * unit, x.cov * np.outer(unit, unit)) for x in (a, b)]
    wanted = [gap(a, i, b, i) for i in range(6)]
    assert distances(*scaled, TOLERANCE).max(axis=1) == pytest.approx(wanted, rel=1e-6)


@pytest.mark.parametrize("seed", range(10))
def test_the_weight_moved_is_near_the_cheapest_transport_and_never_below_it(seed):
    rng = np.random.default_rng(seed)
    right, weight = gaussians(rng, 6), rng.dirichlet(np.ones(6))
    shift = rng.normal(size=(6, 3)) * 10.0 ** rng.integers(-4, 1, (6, 1))
    given, own = Moments(right.mean + shift, right.cov), (weight + 0.01 * rng.random(6))
    own /= own.sum()
    cost = [[min(gap(right, i, given, j), 1) for j in range(6)] for i in range(6)]
    sums = np.vstack([np.kron(np.eye(6), np.ones(6)), np.kron(np.ones(6), np.eye(6))])
    cheapest = linprog(np.ravel(cost), A_eq=sums, b_eq=np.append(weight, own)).fun
    (moved,) = compare_mixtures(one(right, weight), one(given, own), 1, TOLERANCE).moved
    assert cheapest - 1e-5 <= moved <= 1.5 * cheapest


@pytest.mark.parametrize("seed", range(5))
def test_many_near_copies_are_one_gaussian_and_near_neighbours_are_not(seed):
    rng = np.random.default_rng(seed)
    base = gaussians(rng, 1).take(np.zeros(12, int))
    distinct = Moments(base.mean + 1e-4 * rng.normal(size=(12, 3)), base.cov)
    which = rng.integers(0, 12, 300)
    copies = distinct.take(which)
    noisy = Moments(copies.mean + 1e-10 * rng.normal(size=(300, 3)), copies.cov)
    first = first_equal(noisy, np.zeros(300), TOLERANCE)
    assert np.array_equal(first[:, None] == first, which[:, None] == which)


def test_only_optional_gaussians_may_be_dropped_and_only_their_weight_restored():
    right = one(gaussians(np.random.default_rng(0), 3), [0.6, 0.39, 0.01])

    def moved(factor, optional):
        kept = one(right.gaussians.take(np.arange(2)), factor * right.weight[:2])
        return compare_mixtures(right, kept, 1, TOLERANCE, np.arange(3) >= optional).moved[0]

    assert moved(1, 2) == 0 and moved(1 / 0.99, 2) == 0
    assert moved(1, 3) == pytest.approx(0.01)
    assert moved(1.1, 2) == pytest.approx(1.1 * 0.99 - 1, abs=1e-5)


@pytest.mark.parametrize(
    ("form", "wanted"),
    [("{:.6g}", (5e-6, 0)), ("{:.4f}", (2.2e-16, 5e-5)), ("{:.17g}", (2.2e-16, 0))],
)
def test_the_precision_of_printing_is_recognised(form, wanted):
    values = np.random.default_rng(0).lognormal(0, 3, 100)
    found = Precision.of(np.array([float(form.format(x)) for x in values]))
    assert found == pytest.approx(wanted, rel=0.01)


def test_a_mixture_that_is_wholly_optional_may_not_grow():
    right = one(gaussians(np.random.default_rng(0), 2), [0.004, 0.001])
    given = right._replace(weight=10 * right.weight)
    (moved,) = compare_mixtures(right, given, 1, TOLERANCE, np.ones(2, bool)).moved
    assert moved == pytest.approx(0.045, rel=1e-4)
