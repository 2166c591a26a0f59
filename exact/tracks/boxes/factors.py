"""A box's probability as a product over groups of coordinates that are independent.

Motion along x is often independent of that along y. The groups are then much cheaper than the
whole, and many tracks agree on a group, such as one that no sensor observes.
"""

import numpy as np

from exact.tracks.boxes.budget import CLOSED_FORM, QuadratureBudget, quadrature_seconds
from exact.tracks.boxes.refining import GaussianBoxes, Integrals, refined
from exact.tracks.boxes.standard import closed_form
from settraj.base.arrays import Floats, Ints

UNCORRELATED = 1e-15
"""A correlation below this is rounding away from 0."""


def box_probabilities(events: GaussianBoxes, weight: Floats) -> Integrals:
    """The probability of each event, with errors that are small in the sum Σ `weight` · error."""
    count, dimensions = events.low.shape
    left = quadrature_seconds(count, dimensions)
    value, upper, error = np.ones(count), np.ones(count), np.zeros(count)
    groups = _independent_groups(events.cov)
    to_integrate = sum(len(axes) > CLOSED_FORM for axes in groups)
    for axes in groups:
        group = events.on_axes(axes)
        if len(axes) <= CLOSED_FORM:  # only rounding is clipped
            factor = np.clip(closed_form(group.standardised(slice(None))), 0.0, 1.0)
            factor_error = np.zeros(count)
        else:
            distinct, number = group.distinct()
            allowed = min(quadrature_seconds(len(distinct.low), len(axes)), left / to_integrate)
            budget = QuadratureBudget(allowed)
            found = refined(distinct, np.bincount(number, weight * upper), budget)
            factor, factor_error = found.value[number], found.error[number]
            left, to_integrate = left - (allowed - budget.seconds), to_integrate - 1
        error = error * factor + upper * factor_error
        value, upper = value * factor, upper * np.minimum(factor + factor_error, 1.0)
    return Integrals(value, error)


def _independent_groups(cov: Floats) -> list[Ints]:
    """The axes, in groups that no covariance of `cov` (patterns, d, d) joins; smallest first."""
    scale = np.sqrt(np.diagonal(cov, axis1=1, axis2=2))
    joined = (np.abs(cov) > UNCORRELATED * scale[:, :, None] * scale[:, None]).any(axis=0)
    group = np.arange(len(joined))
    for axis, neighbours in enumerate(joined):
        group[np.isin(group, group[neighbours])] = group[axis]
    return sorted((np.flatnonzero(group == name) for name in set(group.tolist())), key=len)
