"""The PMBM filter with every global hypothesis kept, and one Gaussian for each Bernoulli."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from exact.association.listing import list_associations
from exact.filters.families import ScanSummary, Transition
from exact.filters.new_tracks import HeaviestOnly
from exact.filters.pmb import PMB
from settraj.answers.density import NONE, count_in_bernoullis
from settraj.base.arrays import Floats, Ints
from settraj.base.logarithms import log, log_sum, normalised
from settraj.model.births import MultiBernoulliBirth
from settraj.model.poisson import poisson_pmf
from settraj.model.sensors import Sensor


@dataclass(frozen=True)
class PMBM:
    """A weighted mixture of multi-Bernoullis, which share a table of Bernoullis and a Poisson part.

    The methods are those of `families.FilterDensity`.
    """

    pmb: PMB
    """Every local hypothesis of every track, as one Bernoulli each; and the Poisson part."""
    members: Ints
    """(hypotheses, tracks): each track's Bernoulli in `pmb`, or `NONE`."""
    log_weight: Floats
    """(hypotheses,): the log weight of each global hypothesis."""
    merges: bool = True
    """Whether a track that opens as a mixture is merged. If not, the filter is exact."""
    opening: HeaviestOnly | None = None

    def _compacted(self) -> "PMBM":
        """Without the Bernoullis that hold no target or are in no hypothesis, nor empty tracks."""
        used = np.zeros(len(self.pmb) + 1, bool)
        used[self.members] = True
        number, pmb = self.pmb.select(used[:-1] & (self.pmb.log_masses()[:-1] > -np.inf))
        members = np.append(number, NONE).astype(np.int32)[self.members]
        return replace(self, pmb=pmb, members=members[:, (members != NONE).any(axis=0)])

    def predict(self, model: Transition) -> "PMBM":
        """Each hypothesis has one child for each subset of components that may be born."""
        birth, form = model.birth, model.birth.as_pmbm()
        if birth.kind == "mbm01":
            birth = MultiBernoulliBirth(birth.components, form.existence)
        pmb = self.pmb.predicted(model.motion).pmb.with_births(birth)
        flags, weight = form.subset_flags()
        newborn = np.arange(len(self.pmb), len(pmb))
        born = np.where(flags[weight > 0, : len(newborn)], newborn, NONE)
        parents = self.members.repeat(len(born), axis=0)
        members = np.hstack([parents, np.tile(born, (len(self.members), 1))])
        log_weight = np.add.outer(self.log_weight, np.log(weight[weight > 0])).ravel()
        return replace(self, pmb=pmb, members=members, log_weight=log_weight)._compacted()

    def update(self, sensor: Sensor, scan: Floats) -> tuple["PMBM", ScanSummary] | None:
        """Only a track that opens from the Poisson part is a mixture, so only it is merged."""
        local = self.pmb.local_hypotheses(sensor, scan, self.opening)
        parent, choice, free = list_associations(self.members, local.log_track, local.log_free)
        members = self.members[parent]
        old = np.where(members == NONE, NONE, members * (1 + len(scan)) + choice)
        log_weight = (
            self.log_weight[parent]
            + np.append(local.log_track, 0.0)[old].sum(axis=1)
            + np.where(free, local.log_free, 0.0).sum(axis=1)
        )
        if not (possible := log_weight > -np.inf).any():
            return None
        new = np.where(free, local.log_track.size + np.arange(len(scan), dtype=np.int32), NONE)
        members = np.hstack([old, new])[possible]
        weights = normalised(log_weight[possible])
        exact = replace(self, pmb=local.pmb, members=members, log_weight=weights)._compacted()
        clutter = np.exp(exact.log_weight) @ free[possible] * local.clutter_probability()
        summary = ScanSummary(local.log_likelihood(float(log_sum(log_weight))), clutter)
        return replace(exact, pmb=exact.pmb.merged()) if self.merges else exact, summary

    def answer_keys(self) -> dict[str, Any]:
        existence, undetected = self.pmb.masses()
        weight, tracks = np.exp(self.log_weight), self.members.shape[1]
        # A Bernoulli enters the intensity with the weight of the hypotheses that hold it.
        share = np.bincount(1 + self.members.ravel(), weight.repeat(tracks), 1 + len(self.pmb))
        intensity = self.pmb.as_poisson(log(np.append(share[1:] * existence, undetected)))
        absent = np.exp(self.pmb.log_absent)
        tracked = count_in_bernoullis(self.log_weight, self.members, existence, absent)
        pmf = np.convolve(np.trim_zeros(tracked, "b"), poisson_pmf(undetected))
        return {"target_cardinality": pmf.tolist(), **intensity.intensity()}
