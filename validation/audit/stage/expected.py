"""The right density after a stage, with the origin of each of its Gaussians."""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from exact.filters.conversions import pmb_of
from exact.filters.pmb import PMB
from exact.single_target.density import MixtureDensities
from settraj.answers.density import POISSON, Density
from settraj.answers.given import LoggedMoments
from settraj.base.arrays import Ints
from validation.audit.stage.given import densities_of
from validation.audit.stage.record import Stage
from validation.audit.stage.traced import SOURCE, Traced, origins


@dataclass(frozen=True)
class Expected:
    """A right `density`, and a row of `origin` for each of its Gaussians, as `Traced` has them."""

    density: Density
    origin: Ints

    @classmethod
    def unchanged(cls, stage: Stage) -> "Expected":
        """The prior itself, without the Gaussians that have no weight."""
        whole = cls(stage.prior, origins(np.arange(len(stage.prior.weight))))
        return whole.with_gaussians(np.flatnonzero(stage.prior.intensity > 0))

    @classmethod
    def of(cls, stage: Stage, density: Density, pmb: PMB) -> "Expected":
        """The `density` that was made of `pmb`, with the labels that its Bernoullis should have."""
        origin = cast(Traced, pmb.densities).origin
        if stage.logged.label is None:
            return cls(density, origin)
        prior, source = stage.prior, origin[:, SOURCE]
        label = np.zeros((len(source), 2), int)
        if prior.label is not None:
            is_old = source >= 0
            label[is_old] = np.vstack([prior.label, [0, 0]])[prior.owner[source[is_old]]]
        if not stage.model.birth.is_poisson and not stage.model.births_are_logged:
            label[source < 0, 0], label[source < 0, 1] = stage.step, -source[source < 0]
        by_bernoulli = np.zeros((len(density.existence) + 1, 2), int)
        by_bernoulli[density.owner] = label
        return cls(replace(density, label=by_bernoulli[:POISSON]), origin)

    def with_gaussians(self, rows: Ints) -> "Expected":
        """With only those `rows`, which are in rising order."""
        if len(rows) == len(self.origin):
            return self
        return Expected(self.density.with_gaussians(rows), self.origin[rows])


def working_pmb(stage: Stage, expected: Expected) -> PMB:
    """The Bernoullis and the Poisson part of a density, in the form that takes exact steps."""
    density = expected.density
    # A Bernoulli with no Gaussian is in no hypothesis, and may hold anything.
    has_terms = np.isin(np.arange(len(density.existence)), density.owner)
    density = replace(density, existence=np.where(has_terms, density.existence, 0.0))
    densities: MixtureDensities
    if isinstance(density.gaussians, LoggedMoments):
        densities = densities_of(density.gaussians, stage.model.scans[0].is_silent)
    else:
        densities = stage.filter.densities(density.gaussians, stage.prior_step)
    return pmb_of(density, Traced(densities, expected.origin))
