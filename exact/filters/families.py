"""The families of densities that the filters keep, and the projection onto each.

`predict` and `update` each take the exact Bayes step and project its result. `update` also
returns what that exact step says about the scan, and `keys` describes the projected density.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from exact.association.subsets import Marginals
from exact.filters.counts import Count
from exact.filters.parts import POISSON, Parts
from exact.witnesses.targets.mixture import poisson_pmf
from settraj.base.arrays import Floats
from settraj.base.logarithms import log_sum


class Explained(NamedTuple):
    """What the exact step from a filter's own prediction says about a scan."""

    log_likelihood: float | None
    clutter_probability: Floats
    association: Floats | None = None
    """(tracks, 1 + M): that each earlier track is present and is missed, or causes each."""


def in_turn(scans: Sequence[Explained]) -> Explained:
    """What is said about a step, from what was said about each sensor's scan in its turn.

    The filter keeps no memory of an association, so given that a track is present after the last
    scan, its misses by the sensors are independent.
    """
    likelihoods: Any = [scan.log_likelihood for scan in scans]
    total = None if None in likelihoods else sum(likelihoods)
    clutter = np.concatenate([scan.clutter_probability for scan in scans])
    tables = [scan.association for scan in scans if scan.association is not None]
    if not tables:
        return Explained(total, clutter)
    tables = [table[: len(tables[0])] for table in tables]
    missed = tables[-1][:, 0]
    for table in tables[:-1]:
        present = table.sum(axis=1)
        missed = missed * table[:, 0] / np.where(present > 0, present, 1.0)
    return Explained(total, clutter, np.column_stack([missed, *(t[:, 1:] for t in tables)]))


class Density(Protocol):
    @property
    def parts(self) -> Parts: ...

    def predict(self, model: Any) -> "Density": ...

    def update(self, sensor: Any, scan: Floats) -> "tuple[Density, Explained] | None":
        """`None` if the scan is impossible."""

    def keys(self) -> dict[str, Any]:
        """The distribution of the count, and the moments of the intensity."""


@dataclass(frozen=True)
class Poisson:
    """The PHD filter keeps the intensity."""

    parts: Parts

    def predict(self, model: Any) -> "Poisson":
        return Poisson(self.parts.predicted(model).pooled())

    def update(self, sensor: Any, scan: Floats) -> tuple["Poisson", Explained] | None:
        """With no tracks every measurement is free, so there is only one association."""
        outcomes = self.parts.outcomes(sensor, scan)
        if (total := outcomes.log_shared + outcomes.log_free.sum()) == -np.inf:
            return None
        return Poisson(outcomes.parts.pooled()), Explained(total, outcomes.clutter_probability())

    def keys(self) -> dict[str, Any]:
        return {"target_cardinality": poisson_pmf(self.parts.masses()[1]), **self.parts.intensity()}


@dataclass(frozen=True)
class Cluster:
    """The CPHD filter keeps the intensity, and the distribution of the count."""

    parts: Parts
    count: Count

    def predict(self, model: Any) -> "Cluster":
        count = self.count.predicted(model.p_survival, model.birth)
        return Cluster(self.parts.predicted(model).pooled(), count)

    def update(self, sensor: Any, scan: Floats) -> tuple["Cluster", Explained] | None:
        """Given who was detected, the targets' densities are those of a Poisson prior's update.

        So the parts are updated as Poisson ones, and the count decides only how much of each stays.
        """
        outcomes = self.parts.outcomes(sensor, scan)
        if (outcomes.log_free == -np.inf).any():
            return None
        log_mass = self.parts.log_masses()[-1] if len(self.parts.owner) else 0.0
        one_target = outcomes.parts.log_masses()[:-1] - log_mass
        sources = np.column_stack([outcomes.parts.log_absent, one_target])
        if (exact := self.count.updated(sensor.p_detection, sources)) is None:
            return None
        parts = outcomes.parts.pooled(np.append(exact.log_sources[:, 1], exact.log_missed))
        poisson_factor = -sensor.p_detection * self.parts.masses()[1]  # the count has its own
        total = outcomes.log_shared - poisson_factor + outcomes.log_free.sum() + exact.log_total
        return Cluster(parts, exact.posterior), Explained(total, np.exp(exact.log_sources[:, 0]))

    def keys(self) -> dict[str, Any]:
        return {"target_cardinality": self.count.pmf().tolist(), **self.parts.intensity()}


@dataclass(frozen=True)
class Independent:
    """The LMB and PMB filters keep each track's own distribution, and the Poisson part.

    `marginals` gives the association probabilities. With `merge`, a track keeps one Gaussian.
    A track keeps its place among the Bernoullis for ever, and new ones come last.
    """

    parts: Parts
    marginals: Callable[[Floats, Floats], Marginals | None]
    merge: bool

    def predict(self, model: Any) -> "Independent":
        return replace(self, parts=self.parts.predicted(model))

    def update(self, sensor: Any, scan: Floats) -> tuple["Independent", Explained] | None:
        outcomes = self.parts.outcomes(sensor, scan)
        chances = self.marginals(outcomes.log_track, outcomes.log_free)
        if chances is None:
            return None
        # An earlier track is each of its outcomes with that outcome's probability. Where there is
        # a Poisson part, each measurement opens a track, which is absent if an earlier one took it.
        tracks, width = chances.log_track.shape
        opened = len(scan) if POISSON in self.parts.owner else 0
        parts = outcomes.parts.mixed(
            np.append(chances.log_track, chances.log_free),
            np.append(np.arange(tracks).repeat(width), tracks + np.arange(len(scan))),
            np.append(np.full(tracks, -np.inf), log_sum(chances.log_track[:, 1:], axis=0)),
        )
        parts = replace(parts, log_absent=parts.log_absent[: tracks + opened])
        present = outcomes.parts.masses()[0][: tracks * width].reshape(tracks, width)
        explained = Explained(
            None if chances.log_total is None else outcomes.log_shared + chances.log_total,
            outcomes.clutter_probability(chances.log_free),
            np.exp(chances.log_track) * present,
        )
        return replace(self, parts=parts.merged() if self.merge else parts), explained

    def keys(self) -> dict[str, Any]:
        existence, undetected = self.parts.masses()
        pmf = np.array(poisson_pmf(undetected))
        for chances in np.column_stack([np.exp(self.parts.log_absent), existence])[existence > 0]:
            pmf = np.convolve(pmf, chances)
        return {"target_cardinality": pmf.tolist(), **self.parts.intensity()}
