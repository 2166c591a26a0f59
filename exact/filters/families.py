"""The families of multitarget density that the filters keep, and the projection onto each.

Each class is one filter's state. Its `predict` and `update` take the exact Bayes step, and project
the result back onto the family. The PMBM filter, which is longer, is in `pmbm`.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from exact.association.marginals import Marginals
from exact.filters.cardinality import Cardinality
from exact.filters.new_tracks import HeaviestOnly
from exact.filters.pmb import PMB
from settraj.answers.density import POISSON
from settraj.base.arrays import Floats
from settraj.base.logarithms import log_sum
from settraj.model.births import Birth
from settraj.model.motions import Motion
from settraj.model.poisson import poisson_pmf
from settraj.model.sensors import Sensor


class ScanSummary(NamedTuple):
    """What the exact update of a filter's own prediction says about a scan, before projection."""

    log_likelihood: float | None
    """The log density of the scan, or `None` if the method of association does not give it."""
    clutter_probability: Floats
    """(M,): the probability that each measurement is clutter."""
    association: Floats | None = None
    """(tracks, 1 + M): that each earlier track is present and is missed, or causes each."""


class Transition(Protocol):
    """The part of one step's model that a prediction needs."""

    @property
    def motion(self) -> Motion: ...

    @property
    def birth(self) -> Birth: ...


class FilterDensity(Protocol):
    """The multitarget density that a filter holds between its steps."""

    @property
    def pmb(self) -> PMB:
        """Its Bernoullis and its Poisson part."""

    def predict(self, model: Transition) -> Self:
        """The density after the motion and the births of `model`, which is one step's."""

    def update(self, sensor: Sensor, scan: Floats) -> tuple[Self, ScanSummary] | None:
        """The density given one sensor's scan, or `None` if that scan is impossible."""

    def answer_keys(self) -> dict[str, Any]:
        """The distribution of the count and the moments of the intensity, as keys of answers."""


@dataclass(frozen=True)
class PoissonProcess:
    """The PHD filter keeps only the intensity, so its `pmb` has no Bernoullis."""

    pmb: PMB

    def predict(self, model: Transition) -> "PoissonProcess":
        survivors = self.pmb.predicted(model.motion).pmb
        return PoissonProcess(survivors.with_births(model.birth).as_poisson())

    def update(self, sensor: Sensor, scan: Floats) -> tuple["PoissonProcess", ScanSummary] | None:
        """With no tracks every measurement is free, so there is only one association."""
        local = self.pmb.local_hypotheses(sensor, scan)
        if (total := local.log_likelihood(local.log_free.sum())) == -np.inf:
            return None
        summary = ScanSummary(total, local.clutter_probability())
        return PoissonProcess(local.pmb.as_poisson()), summary

    def answer_keys(self) -> dict[str, Any]:
        return {"target_cardinality": poisson_pmf(self.pmb.masses()[1]), **self.pmb.intensity()}


@dataclass(frozen=True)
class IIDCluster:
    """The CPHD filter keeps an i.i.d. cluster process: the intensity, and the cardinality."""

    pmb: PMB
    cardinality: Cardinality

    def predict(self, model: Transition) -> "IIDCluster":
        survivors, *fates = self.pmb.predicted(model.motion)
        log_survival, log_death = map(self.pmb.log_poisson_average, fates)
        cardinality = self.cardinality.thinned(log_survival, log_death).with_births(model.birth)
        return IIDCluster(survivors.with_births(model.birth).as_poisson(), cardinality)

    def update(self, sensor: Sensor, scan: Floats) -> tuple["IIDCluster", ScanSummary] | None:
        """Update the intensity as a PHD filter does, and let the cardinality rescale its parts.

        That is exact: given which measurements are detections, the targets' densities do not
        depend on the prior of their number.
        """
        local = self.pmb.local_hypotheses(sensor, scan)
        if (local.log_free == -np.inf).any():
            return None
        log_mass = self.pmb.log_masses()[-1] if len(self.pmb.owner) else 0.0
        one_target = local.pmb.log_masses()[:-1] - log_mass
        sources = np.column_stack([local.pmb.log_absent, one_target])
        update = self.cardinality.updated(self.pmb.log_poisson_average(local.log_missed), sources)
        if update is None:
            return None
        pmb = local.pmb.as_poisson(np.append(update.log_sources[:, 1], update.log_missed_count))
        total = local.log_common + local.log_free.sum() + update.log_total
        summary = ScanSummary(total, np.exp(update.log_sources[:, 0]))
        return IIDCluster(pmb, update.posterior), summary

    def answer_keys(self) -> dict[str, Any]:
        return {"target_cardinality": self.cardinality.pmf().tolist(), **self.pmb.intensity()}


@dataclass(frozen=True)
class IndependentTracks:
    """The LMB, JPDA and PMB filters keep each track's marginal, and the Poisson part.

    `marginals` gives the association probabilities, exactly or by belief propagation. With
    `merges`, each track is moment matched after an update. A track keeps its place among the
    Bernoullis for ever, and new ones come last.
    """

    pmb: PMB
    marginals: Callable[[Floats, Floats], Marginals | None]
    merges: bool
    opening: HeaviestOnly | None = None

    def predict(self, model: Transition) -> "IndependentTracks":
        return replace(self, pmb=self.pmb.predicted(model.motion).pmb.with_births(model.birth))

    def update(
        self, sensor: Sensor, scan: Floats
    ) -> tuple["IndependentTracks", ScanSummary] | None:
        local = self.pmb.local_hypotheses(sensor, scan, self.opening)
        chances = self.marginals(local.log_track, local.log_free)
        if chances is None:
            return None
        # An earlier track is the mixture of its local hypotheses. Where there is a Poisson part,
        # each measurement also opens a track, which is absent if an earlier one took it.
        tracks, width = chances.log_track.shape
        opened = len(scan) if POISSON in self.pmb.owner else 0
        pmb = local.pmb.mixed(
            np.append(chances.log_track, chances.log_free),
            np.append(np.arange(tracks).repeat(width), tracks + np.arange(len(scan))),
            np.append(np.full(tracks, -np.inf), log_sum(chances.log_track[:, 1:], axis=0)),
        )
        pmb = replace(pmb, log_absent=pmb.log_absent[: tracks + opened])
        present = local.pmb.masses()[0][: tracks * width].reshape(tracks, width)
        summary = ScanSummary(
            None if chances.log_total is None else local.log_likelihood(chances.log_total),
            local.clutter_probability(chances.log_free),
            np.exp(chances.log_track) * present,
        )
        return replace(self, pmb=pmb.merged() if self.merges else pmb), summary

    def answer_keys(self) -> dict[str, Any]:
        existence, undetected = self.pmb.masses()
        pmf = np.array(poisson_pmf(undetected))
        for chances in np.column_stack([np.exp(self.pmb.log_absent), existence])[existence > 0]:
            pmf = np.convolve(pmf, chances)
        return {"target_cardinality": pmf.tolist(), **self.pmb.intensity()}
